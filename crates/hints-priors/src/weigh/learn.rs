//! Learns each label's mix from images with strokes and truth.

use rayon::prelude::*;

use super::mix::Mix;
use crate::evidence::{Evidence, Looks, TERMS};
use crate::samples::stratified;
use crate::{Error, Geometry, Image, Strokes, Term};

/// About how many pixels of an example are kept, for each label that it has.
const SAMPLES_PER_LABEL: usize = 1500;
/// With more labels than this, an example keeps no more pixels, and each only so many contenders.
const MOST_CONTENDERS: usize = 16;
/// The share of cross-entropy in the loss. It keeps the costs on the scale of log odds.
const CALIBRATION: f64 = 0.3;
/// What a label pays for departing from the mix that all share.
const OWN_PENALTY: f64 = 1e-3;
/// What the shared mix pays for departing from the adaptive term alone.
const SHARED_PENALTY: f64 = 2e-4;
const STEPS: i32 = 400;

type Weights = [f64; TERMS];
/// The chance of each contender of one sample, and those.
type Contest<'a> = (&'a [f64], &'a [Contender]);

/// Takes examples one at a time, and keeps only a sample of each one's pixels.
///
/// It maximises the mean soft Dice of the inner labels, by Adam (Kingma and Ba, 2015) on all samples
/// at once. Labels share a mix as far as their own examples do not speak against it. Nothing is random.
#[derive(Clone, Debug, Default)]
pub struct MixLearner {
    examples: Vec<Example>,
}

/// Lists by label hold only the labels that were drawn.
#[derive(Clone, Debug)]
struct Example {
    labels: Vec<usize>,
    is_scored: Vec<bool>,
    /// The pixels of each label's strokes, which are right whatever the mix.
    pinned: Vec<f64>,
    /// The pixels that each label truly has.
    sizes: Vec<f64>,
    /// Each sample's true label, and how many pixels it stands for.
    samples: Vec<(usize, f64)>,
    /// For each sample, the labels that may get it and their terms.
    contenders: Vec<Contender>,
}

#[derive(Clone, Copy, Debug)]
struct Contender {
    place: u32,
    terms: [f32; TERMS],
}

impl MixLearner {
    /// The bytes that it holds.
    pub fn memory(&self) -> u64 {
        let bytes =
            |own: &Example| size_of_val(&own.contenders[..]) + size_of_val(&own.samples[..]);
        self.examples.iter().map(bytes).sum::<usize>() as u64
    }

    /// The most that [`Self::add`] takes for the samples of these strokes, beside [`Strokes::memory`].
    pub fn memory_to_add(strokes: &Strokes) -> u64 {
        let labels = strokes.drawn().count() + 1;
        let samples =
            (SAMPLES_PER_LABEL * labels.min(MOST_CONTENDERS)).min(strokes.geometry.pixels());
        (samples * (labels + 1) * size_of::<Contender>()) as u64
    }

    /// Adds an example. Pixels with no `truth`, or that of a label with no stroke, are left out.
    pub fn add(
        &mut self,
        image: &Image,
        strokes: &Strokes,
        truth: impl Fn(usize) -> Option<usize>,
    ) -> Result<(), Error> {
        let slices = strokes.slices_of(image)?;
        let labels: Vec<_> = strokes.drawn().collect();
        let place_of = |label| labels.iter().position(|&drawn| drawn == label);
        let true_place = |pixel| Some(place_of(truth(slices.original(pixel))?)? as u32);
        let places: Vec<_> = (0..slices.geometry.pixels()).map(true_place).collect();
        let mut is_free = vec![true; places.len()];
        (strokes.pixels.iter().flatten()).for_each(|&pixel| is_free[slices.turned(pixel)] = false);
        let (pixels, samples) = sample(slices.geometry, &places, &is_free, labels.len());

        let contender = |row: usize| Contender {
            place: (row % labels.len()) as u32,
            terms: [0.0; TERMS],
        };
        let mut contenders = Vec::from_iter((0..pixels.len() * labels.len()).map(contender));
        if labels.len() > 1 {
            let (looks, level, picture) = Looks::on_whole_grid(strokes, &slices, image)?;
            Evidence::new(&looks, &level, picture).visit(
                |_| true,
                |term, planes| {
                    for (place, plane) in planes.iter().enumerate().filter(|(_, p)| !p.is_empty()) {
                        let of_label = contenders.iter_mut().skip(place).step_by(labels.len());
                        (of_label.zip(&pixels))
                            .for_each(|(own, &p)| own.terms[term as usize] = plane[p]);
                    }
                    Ok(())
                },
            )?;
        }
        let pinned: Vec<_> = labels.iter().map(|&l| strokes.count(l) as f64).collect();
        let mut sizes = pinned.clone();
        (samples.iter()).for_each(|&(place, weight)| sizes[place] += weight);
        let is_scored = labels.iter().map(|&l| strokes.roles[l].parent.is_some());
        let is_scored: Vec<_> = is_scored.collect();
        if labels.len() > 1 && is_scored.contains(&true) && !samples.is_empty() {
            self.examples.push(Example {
                labels,
                is_scored,
                pinned,
                sizes,
                contenders: likeliest(contenders, &samples),
                samples,
            });
        }
        Ok(())
    }

    /// The mixes of the labels `0..labels`, to two decimals. One that no example drew gets the
    /// mix that the others share. It is an error if no example drew two labels.
    pub fn finish(&self, labels: usize) -> Result<Vec<Mix>, Error> {
        let drawn = self.examples.iter().flat_map(|example| &example.labels);
        let count = labels.max(drawn.max().ok_or(Error::NoSamples)? + 1);
        // Each label's departure from the shared mix, and last that one's from the adaptive term.
        let mut departures = vec![[0.0; TERMS]; count + 1];
        let mut moments = vec![[(0.0, 0.0); TERMS]; count + 1];
        for step in 1..=STEPS {
            let slopes = self.slopes(&departures);
            let rate = 0.05 * (1.0 - f64::from(step - 1) / f64::from(STEPS));
            let each = departures
                .as_flattened_mut()
                .iter_mut()
                .zip(moments.as_flattened_mut());
            for ((weight, (mean, square)), slope) in each.zip(slopes.as_flattened()) {
                *mean = 0.9 * *mean + 0.1 * slope;
                *square = 0.99 * *square + 0.01 * slope * slope;
                let size = (*square / (1.0 - 0.99f64.powi(step))).sqrt();
                *weight -= rate * *mean / (1.0 - 0.9f64.powi(step)) / (size + 1e-9);
            }
            // A local label must lose in the end, however far the image goes.
            for distance in Term::DISTANCES.map(|term| term as usize) {
                let shared = departures[count][distance].max(0.0);
                departures[count][distance] = shared;
                (departures.iter_mut()).for_each(|own| own[distance] = own[distance].max(-shared));
            }
        }
        let rounded = |weights: Weights| Mix(weights.map(|w| (w * 100.0).round() / 100.0 + 0.0));
        Ok(mixes(&departures)
            .into_iter()
            .take(labels)
            .map(rounded)
            .collect())
    }

    /// The mean Dice of the cheapest label by `mixes`, as the samples estimate it. A label that
    /// they lack has the unfitted mix.
    pub fn dice(&self, mixes: &[Mix]) -> f64 {
        let of_example = |example: &Example| {
            let mix = |label| mixes.get(label).unwrap_or(&Mix::UNFITTED).0;
            let last = example.labels.iter().copied().max().unwrap_or(0);
            example.dice(&Vec::from_iter((0..=last).map(mix)))
        };
        self.examples.iter().map(of_example).sum::<f64>() / self.examples.len() as f64
    }

    fn slopes(&self, departures: &[Weights]) -> Vec<Weights> {
        let mixes = mixes(departures);
        let by_example: Vec<_> = self.examples.par_iter().map(|e| e.slopes(&mixes)).collect();
        let penalty = |label| {
            if label < mixes.len() {
                OWN_PENALTY
            } else {
                SHARED_PENALTY
            }
        };
        let mut slopes: Vec<Weights> = (departures.iter().enumerate())
            .map(|(label, own)| own.map(|weight| 2.0 * penalty(label) * weight))
            .collect();
        for (example, own) in self.examples.iter().zip(&by_example) {
            for (&label, own) in example.labels.iter().zip(own) {
                for (term, slope) in own.iter().enumerate() {
                    slopes[label][term] += slope / by_example.len() as f64;
                    slopes[mixes.len()][term] += slope / by_example.len() as f64;
                }
            }
        }
        slopes
    }
}

/// For each sample, its true label and those that the adaptive term likes best.
fn likeliest(mut contenders: Vec<Contender>, samples: &[(usize, f64)]) -> Vec<Contender> {
    let labels = contenders.len() / samples.len();
    if labels <= MOST_CONTENDERS {
        return contenders;
    }
    for (sample, &(truth, _)) in samples.iter().enumerate() {
        let (start, cost) = (sample * labels, |own: &Contender| {
            own.terms[Term::Adaptive as usize]
        });
        let own = &mut contenders[start..][..labels];
        own.swap(0, truth);
        own[1..].sort_by(|a, b| cost(a).total_cmp(&cost(b)));
        contenders.copy_within(start..start + MOST_CONTENDERS, sample * MOST_CONTENDERS);
    }
    contenders.truncate(samples.len() * MOST_CONTENDERS);
    contenders.shrink_to_fit();
    contenders
}

fn mixes(departures: &[Weights]) -> Vec<Weights> {
    let (own, shared) = departures.split_at(departures.len() - 1);
    let start = |term: usize| f64::from(term == Term::Adaptive as usize);
    let mix = |own: &Weights| std::array::from_fn(|t| start(t) + shared[0][t] + own[t]);
    own.iter().map(mix).collect()
}

impl Example {
    /// The gradient of the loss in the weights of each label that was drawn.
    fn slopes(&self, mixes: &[Weights]) -> Vec<Weights> {
        let count = self.labels.len();
        let chances = self.chances(mixes);
        let (right, found) = self.overlaps(&chances);
        let scored = || self.scored();
        let per_pixel = CALIBRATION / scored().map(|place| self.sizes[place]).sum::<f64>();
        // What a pixel more that is found, and one more that is right, add to the loss.
        let (mut per_found, mut per_right) = (vec![0.0; count], vec![0.0; count]);
        for place in scored() {
            let both = found[place] + self.sizes[place];
            per_right[place] = -2.0 / (both * scored().count() as f64);
            per_found[place] = -per_right[place] * right[place] / both;
        }
        let mut slopes = vec![[0.0; TERMS]; count];
        for ((chances, contenders), &(truth, weight)) in self.by_sample(&chances) {
            let each = || {
                (chances.iter().zip(contenders))
                    .map(|(&p, own)| (p, own.place as usize, &own.terms))
            };
            let is_true = |place| f64::from(place == truth);
            let loss = |place: usize| per_found[place] + is_true(place) * per_right[place];
            let mean: f64 = each().map(|(chance, place, _)| chance * loss(place)).sum();
            for (chance, place, terms) in each() {
                let slope = chance * (loss(place) - mean) + per_pixel * (chance - is_true(place));
                for (sum, &term) in slopes[place].iter_mut().zip(terms) {
                    *sum -= weight * slope * f64::from(term);
                }
            }
        }
        slopes
    }

    fn dice(&self, mixes: &[Weights]) -> f64 {
        let mut chances = self.chances(mixes);
        for chances in chances.chunks_mut(self.width()) {
            let best = (0..chances.len()).max_by(|&a, &b| chances[a].total_cmp(&chances[b]));
            (chances.iter_mut().enumerate()).for_each(|(l, p)| *p = f64::from(Some(l) == best));
        }
        let (right, found) = self.overlaps(&chances);
        let dice = |place: usize| 2.0 * right[place] / (found[place] + self.sizes[place]);
        self.scored().map(dice).sum::<f64>() / self.scored().count() as f64
    }

    /// The contenders of one sample.
    fn width(&self) -> usize {
        self.labels.len().min(MOST_CONTENDERS)
    }

    fn by_sample<'a>(
        &'a self,
        chances: &'a [f64],
    ) -> impl Iterator<Item = (Contest<'a>, &'a (usize, f64))> {
        (chances
            .chunks(self.width())
            .zip(self.contenders.chunks(self.width())))
        .zip(&self.samples)
    }

    fn scored(&self) -> impl Iterator<Item = usize> {
        (0..self.labels.len()).filter(|&place| self.is_scored[place])
    }

    /// For each label, the pixels that are expected to get it rightly, and to get it at all.
    fn overlaps(&self, chances: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut right, mut found) = (self.pinned.clone(), self.pinned.clone());
        for ((chances, contenders), &(truth, weight)) in self.by_sample(chances) {
            for (chance, place) in chances
                .iter()
                .zip(contenders.iter().map(|own| own.place as usize))
            {
                found[place] += weight * chance;
                right[place] += weight * chance * f64::from(place == truth);
            }
        }
        (right, found)
    }

    /// The softmax of the costs, for each sample and contender.
    fn chances(&self, mixes: &[Weights]) -> Vec<f64> {
        let cost = |own: &Contender| -> f64 {
            let mix = &mixes[self.labels[own.place as usize]];
            (own.terms.iter().zip(mix))
                .map(|(&t, w)| f64::from(t) * w)
                .sum()
        };
        let mut chances = Vec::from_iter(self.contenders.iter().map(cost));
        for costs in chances.chunks_mut(self.width()) {
            let best = costs.iter().copied().fold(f64::INFINITY, f64::min);
            (costs.iter_mut()).for_each(|cost| *cost = (best - *cost).exp());
            let total: f64 = costs.iter().sum();
            costs.iter_mut().for_each(|chance| *chance /= total);
        }
        chances
    }
}

/// Picks pixels, the more densely in small labels and near boundaries, where mixes differ.
/// Returns them, and for each its label and how many pixels it stands for.
fn sample(
    geometry: Geometry,
    places: &[Option<u32>],
    is_free: &[bool],
    labels: usize,
) -> (Vec<usize>, Vec<(usize, f64)>) {
    let columns = geometry.extent[2] as isize;
    let offsets = [3, -3, 3 * columns, -3 * columns, 1, -1, columns, -columns];
    let stratum = |pixel: usize| {
        let place = places[pixel].filter(|_| is_free[pixel])?;
        let beside = |&offset| places.get(pixel.wrapping_add_signed(offset));
        let is_near = offsets.iter().filter_map(beside).any(|&p| p != Some(place));
        Some((pixel, 2 * place as usize + usize::from(is_near)))
    };
    let chosen = stratified(
        (0..places.len()).filter_map(stratum),
        SAMPLES_PER_LABEL * labels.min(MOST_CONTENDERS),
    );
    (chosen
        .into_iter()
        .map(|(pixel, stratum, weight)| (pixel, (stratum / 2, weight))))
    .unzip()
}
