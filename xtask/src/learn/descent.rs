//! Learns one network by Adam with decoupled weight decay (Loshchilov and Hutter, 2019).

use hints_priors::training::Network;
use ndarray::{Array1, Array2, Axis, s};
use rayon::prelude::*;

use super::batch::Batch;

const BATCHES_PER_STEP: usize = 12;
/// The largest step size. It rises to this at first, and then falls to 0.
const RATE: f32 = 8e-3;
const DECAY: f32 = 0.03;
/// The longest gradient of one batch, so that a hopeless scan cannot outweigh the others.
const LONGEST: f32 = 1.0;

/// The weights of features, of facts, of the first layer and of the second, as a [`Network`] has them.
type Weights = [Array2<f32>; 4];

/// What brings each column to a mean of 0 and a deviation of 1.
struct Standard {
    means: Array1<f32>,
    factors: Array1<f32>,
}

impl Standard {
    fn of(values: Vec<f32>, width: usize) -> Self {
        let rows = Array2::from_shape_vec((values.len() / width, width), values);
        let rows = rows.expect("all rows are as wide").mapv(f64::from);
        Self {
            means: (rows.sum_axis(Axis(0))).mapv(|sum| (sum / rows.nrows() as f64) as f32),
            factors: (rows.std_axis(Axis(0), 0.0)).mapv(|own| 1.0 / (own as f32).max(0.1)),
        }
    }
}

pub(super) fn learn(batches: &[Batch], steps: usize) -> Network {
    let (first, mut random) = (&batches[0], fastrand::Rng::with_seed(1));
    let (features, facts) = (
        first.features.len() / first.labels().len(),
        first.facts[0].len(),
    );
    let some = batches.iter().step_by(batches.len() / 500 + 1);
    let values = some.flat_map(|batch| batch.features.iter().map(|&value| f32::from(value)));
    let standards = [
        Standard::of(values.collect(), features),
        Standard::of(
            batches
                .iter()
                .flat_map(|batch| batch.facts.concat())
                .collect(),
            facts,
        ),
    ];
    let [wide, narrow] = Network::HIDDEN;
    let shapes = [
        (features, wide, 2.0),
        (facts + 1, wide, 0.5),
        (wide + 1, narrow, 2.0),
        (narrow, 1, 0.2),
    ];
    let mut weights = shapes.map(|(rows, columns, size)| {
        let draw = || size * (2.0 * random.f32() - 1.0) / (rows as f32).sqrt();
        Array2::from_shape_simple_fn((rows, columns), draw)
    });
    let zeros = || {
        weights
            .each_ref()
            .map(|own| Array2::<f32>::zeros(own.dim()))
    };
    let (mut means, mut squares) = (zeros(), zeros());
    for step in 1..=steps {
        let drawn = [(); BATCHES_PER_STEP].map(|()| random.usize(..batches.len()));
        let of_batch = |&batch: &usize| gradient(&weights, &standards, &batches[batch]);
        let gradients: Vec<_> = drawn.par_iter().map(of_batch).collect();
        let done = step as f32 / steps as f32;
        let rate = RATE * (30.0 * done).min(1.0 - done);
        let unbias = |kept: f32| 1.0 - kept.powi(step as i32);
        for part in 0..weights.len() {
            let slopes = (gradients[1..].iter())
                .fold(gradients[0][part].clone(), |sum, own| sum + &own[part]);
            means[part].zip_mut_with(&slopes, |mean, slope| {
                *mean = 0.9 * *mean + 0.1 * slope + 1e-20
            });
            squares[part].zip_mut_with(&slopes, |sum, slope| {
                *sum = 0.99 * *sum + 0.01 * slope * slope + 1e-20
            });
            let sizes =
                squares[part].mapv(|square| unbias(0.9) * (square / unbias(0.99)).sqrt() + 1e-7);
            weights[part] *= 1.0 - rate * DECAY;
            weights[part].scaled_add(-rate, &(&means[part] / &sizes));
        }
    }
    // The network takes its inputs as they are.
    for (part, Standard { means, factors }) in standards.iter().enumerate() {
        let mut rows = weights[part].slice_mut(s![..means.len(), ..]);
        rows *= &factors.view().insert_axis(Axis(1));
        let shift = means.dot(&rows);
        weights[1].row_mut(facts).scaled_add(-1.0, &shift);
    }
    Network::new(features, &Vec::from_iter(weights.into_iter().flatten()))
}

fn gradient(weights: &Weights, [of_features, of_facts]: &[Standard; 2], batch: &Batch) -> Weights {
    let count = of_facts.means.len();
    let fact = |(label, fact): (usize, usize)| match batch.facts[label].get(fact) {
        Some(value) => (value - of_facts.means[fact]) * of_facts.factors[fact],
        None => 1.0,
    };
    let facts = Array2::from_shape_fn((batch.facts.len(), count + 1), fact);
    let shape = (batch.labels().len(), of_features.means.len());
    let values = batch
        .features
        .iter()
        .map(|&value| f32::from(value))
        .collect();
    let features = Array2::from_shape_vec(shape, values).expect("all rows are as wide");
    let features = (features - &of_features.means) * &of_features.factors;

    let (biases, mut first) = (facts.dot(&weights[1]), features.dot(&weights[0]));
    for (mut row, label) in first.rows_mut().into_iter().zip(batch.labels()) {
        row.zip_mut_with(&biases.row(label), |sum, bias| {
            *sum = (*sum + bias).max(0.0)
        });
    }
    let (of_first, bias) = weights[2].view().split_at(Axis(0), first.ncols());
    let second = (first.dot(&of_first) + bias).mapv_into(|sum| sum.max(0.0));
    let outputs = second.dot(&weights[3].column(0)).to_vec();

    let slopes = Array1::from(batch.slopes(&outputs)).insert_axis(Axis(1));
    let through = |mut slopes: Array2<f32>, units: &Array2<f32>| {
        slopes.zip_mut_with(units, |slope, &unit| {
            *slope = if unit > 0.0 { *slope } else { 0.0 }
        });
        slopes
    };
    let of_second = through(&slopes * &weights[3].t(), &second);
    let of_sums = through(of_second.dot(&of_first.t()), &first);
    let mut of_biases = Array2::zeros(biases.dim());
    for (row, label) in of_sums.rows().into_iter().zip(batch.labels()) {
        of_biases.row_mut(label).scaled_add(1.0, &row);
    }
    let mut between = first.t().dot(&of_second);
    (between.push_row(of_second.sum_axis(Axis(0)).view())).expect("it is as wide");
    let gradient = [
        features.t().dot(&of_sums),
        facts.t().dot(&of_biases),
        between,
        second.t().dot(&slopes),
    ];
    let length = gradient
        .iter()
        .flatten()
        .map(|slope| slope * slope)
        .sum::<f32>()
        .sqrt();
    gradient.map(|part| part * (LONGEST / length.max(LONGEST)))
}
