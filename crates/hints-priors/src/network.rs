//! Perceptrons with two hidden layers, and the file that holds their weights.

use std::array::from_fn;

use multiversion::multiversion;

use crate::vector::greater;

/// The pixels that are worked out side by side.
pub(crate) const LANES: usize = 16;
const FIRST: usize = Network::HIDDEN[0];
const SECOND: usize = Network::HIDDEN[1];
/// The units whose sums are held in registers at once.
const UNITS: usize = 4;

pub(crate) type Lanes = [f32; LANES];

/// Its hidden units are rectified, and its one output is added to a cost.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    of_features: Vec<[f32; FIRST]>,
    /// The last row is the bias, here and below.
    of_facts: Vec<[f32; FIRST]>,
    of_first: Vec<[f32; SECOND]>,
    of_second: Vec<f32>,
}

impl Network {
    /// The units of each hidden layer.
    pub const HIDDEN: [usize; 2] = [32, 16];

    /// From a row of weights for each feature, each fact and the bias; then for each unit of the
    /// first layer and the bias; then a weight for each unit of the second.
    pub fn new(features: usize, weights: &[f32]) -> Self {
        let (rest, of_second) = weights.split_at(weights.len() - SECOND);
        let (rest, of_first) = rest.split_at(rest.len() - (FIRST + 1) * SECOND);
        let (of_features, of_facts) = rest.as_chunks().0.split_at(features);
        Self {
            of_features: of_features.into(),
            of_facts: of_facts.into(),
            of_first: of_first.as_chunks().0.into(),
            of_second: of_second.into(),
        }
    }

    fn weights(&self) -> Vec<f32> {
        let first = [&self.of_features, &self.of_facts].map(|rows| rows.as_flattened());
        [
            first[0],
            first[1],
            self.of_first.as_flattened(),
            &self.of_second,
        ]
        .concat()
    }

    /// What the facts about a label add to the first layer at each of its pixels.
    pub(crate) fn biases(&self, features: usize, facts: &[f32]) -> [f32; FIRST] {
        let counts = (self.of_features.len(), self.of_facts.len() - 1);
        assert_eq!(
            counts,
            (features, facts.len()),
            "the cascade must be learnt again"
        );
        let rows = || self.of_facts.iter().zip(facts.iter().chain(&[1.0]));
        from_fn(|unit| rows().map(|(row, fact)| row[unit] * fact).sum())
    }
}

/// The outputs at some pixels, whose features begin every `stride` in `rows`.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(crate) fn evaluate(
    network: &Network,
    biases: &[f32; FIRST],
    (rows, stride): (&[i8], usize),
    features: &mut [Lanes],
) -> Lanes {
    for (row, feature) in features.iter_mut().enumerate() {
        let row = &rows[row * stride..][..LANES];
        *feature = from_fn(|lane| row[lane].into());
    }
    let first = layer(features, &network.of_features, biases);
    let second = layer(&first, &network.of_first, &network.of_first[FIRST]);
    let mut outputs = [0.0; LANES];
    for (unit, weight) in second.iter().zip(&network.of_second) {
        outputs = from_fn(|lane| outputs[lane] + weight * unit[lane]);
    }
    outputs
}

#[inline(always)]
fn layer<const N: usize>(inputs: &[Lanes], weights: &[[f32; N]], biases: &[f32; N]) -> [Lanes; N] {
    let mut outputs = [[0.0; LANES]; N];
    for group in 0..N / UNITS {
        let mut sums: [Lanes; UNITS] = from_fn(|unit| [biases[group * UNITS + unit]; LANES]);
        for (input, weights) in inputs.iter().zip(weights) {
            for (unit, sums) in sums.iter_mut().enumerate() {
                let weight = weights[group * UNITS + unit];
                *sums = from_fn(|lane| sums[lane] + weight * input[lane]);
            }
        }
        for (unit, sums) in sums.iter().enumerate() {
            outputs[group * UNITS + unit] = from_fn(|lane| greater(sums[lane], 0.0));
        }
    }
    outputs
}

/// The networks in the order in which they work.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cascade(Vec<Network>);

impl Cascade {
    /// Those that it has so far.
    pub fn networks(&self) -> &[Network] {
        &self.0
    }

    /// Adds the next.
    pub fn push(&mut self, network: Network) {
        self.0.push(network);
    }

    /// For each network the numbers of its features and of its weights, and then those, all as
    /// little-endian `f32`.
    pub fn to_bytes(&self) -> Vec<u8> {
        let numbers = self.0.iter().flat_map(|network| {
            let weights = network.weights();
            let counts = [network.of_features.len(), weights.len()];
            counts.map(|count| count as f32).into_iter().chain(weights)
        });
        numbers.flat_map(f32::to_le_bytes).collect()
    }

    /// The reverse.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let numbers = Vec::from_iter(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        let (mut cascade, mut rest) = (Self::default(), &numbers[..]);
        while let [features, count, more @ ..] = rest {
            cascade.push(Network::new(*features as usize, &more[..*count as usize]));
            rest = &more[*count as usize..];
        }
        cascade
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_is_its_layers_multiplied_out_and_survives_its_file() {
        let (features, facts) = (5, [0.5, -2.0]);
        let count = (features + facts.len() + 1) * FIRST + (FIRST + 2) * SECOND;
        let weights = Vec::from_iter((0..count).map(|place| (place as f32 * 1.7).sin() / 4.0));
        let rows = Vec::from_iter((0..features * LANES).map(|place| (place * 37) as i8));
        let cascade = Cascade(vec![Network::new(features, &weights); 2]);
        assert_eq!(Cascade::from_bytes(&cascade.to_bytes()), cascade);

        let (network, mut scratch) = (&cascade.0[1], vec![[0.0; LANES]; features]);
        let biases = network.biases(features, &facts);
        let outputs = evaluate(network, &biases, (&rows, LANES), &mut scratch);
        for (lane, output) in outputs.into_iter().enumerate() {
            let own = rows
                .iter()
                .skip(lane)
                .step_by(LANES)
                .map(|&value| f32::from(value));
            let (mut values, mut rest) = (Vec::from_iter(own.chain(facts)), &weights[..]);
            for units in Network::HIDDEN {
                values.push(1.0);
                let layer = rest.split_off(..values.len() * units).unwrap();
                let sum = |unit: usize| {
                    values
                        .iter()
                        .zip(layer.chunks(units))
                        .map(|(v, row)| v * row[unit])
                        .sum::<f32>()
                };
                values = Vec::from_iter((0..units).map(|unit| sum(unit).max(0.0)));
            }
            let expected: f32 = values
                .iter()
                .zip(rest)
                .map(|(value, weight)| value * weight)
                .sum();
            assert!((output - expected).abs() < 1e-3, "{output} {expected}");
        }
    }
}
