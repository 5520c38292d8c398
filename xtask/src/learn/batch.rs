//! A part of a lesson, and the loss on it.

use hints_priors::training::Lesson;

/// About how many pixels it has.
const PIXELS: usize = 400;
/// The share of cross-entropy beside soft Dice. It keeps the costs on the scale of log odds.
const CALIBRATION: f64 = 0.4;

pub(super) struct Batch {
    pub(super) facts: Vec<Vec<f32>>,
    /// A row for each open cost, label by label.
    pub(super) features: Vec<i8>,
    /// The place of each row's cost.
    rows: Vec<usize>,
    /// For each pixel and label.
    costs: Vec<f32>,
    samples: Vec<(usize, f64)>,
    is_inner: Vec<bool>,
    settled: Vec<[f64; 3]>,
}

impl Batch {
    /// Each of them stands for the whole scan.
    pub(super) fn split(lesson: &Lesson) -> Vec<Self> {
        let (labels, count) = (lesson.facts.len(), lesson.samples.len().div_ceil(PIXELS));
        let empty = |_| Self {
            facts: lesson.facts.clone(),
            features: Vec::new(),
            rows: Vec::new(),
            costs: Vec::new(),
            samples: Vec::new(),
            is_inner: lesson.is_inner.clone(),
            settled: lesson.settled.clone(),
        };
        let mut batches = Vec::from_iter((0..count).map(empty));
        for (pixel, &(truth, weight)) in lesson.samples.iter().enumerate() {
            let (batch, costs) = (&mut batches[pixel % count], &lesson.costs[pixel * labels..]);
            batch.samples.push((truth, weight * count as f64));
            batch.costs.extend(costs[..labels].iter().map(|own| own.0));
        }
        for (label, features) in lesson.features.iter().enumerate() {
            let is_open = |pixel: &usize| lesson.costs[pixel * labels + label].1;
            let open = Vec::from_iter((0..lesson.samples.len()).filter(is_open));
            let width = (features.len() / open.len().max(1)).max(1);
            for (pixel, row) in open.iter().zip(features.chunks(width)) {
                batches[pixel % count].features.extend(row);
                batches[pixel % count]
                    .rows
                    .push(pixel / count * labels + label);
            }
        }
        batches
    }

    /// The label of each row.
    pub(super) fn labels(&self) -> impl ExactSizeIterator<Item = usize> {
        self.rows.iter().map(|place| place % self.facts.len())
    }

    /// The gradient of the loss in a network's `outputs`, one for each row.
    pub(super) fn slopes(&self, outputs: &[f32]) -> Vec<f32> {
        let (labels, mut chances) = (self.facts.len(), self.costs.clone());
        (self.rows.iter().zip(outputs)).for_each(|(&place, output)| chances[place] += output);
        let mut overlaps = self.settled.clone();
        for (chances, &(truth, weight)) in chances.chunks_mut(labels).zip(&self.samples) {
            let least = chances.iter().copied().fold(f32::INFINITY, f32::min);
            (chances.iter_mut()).for_each(|cost| *cost = (least - *cost).max(-25.0).exp());
            let total: f32 = chances.iter().sum();
            for (chance, [_, found, _]) in chances.iter_mut().zip(&mut overlaps) {
                *chance /= total;
                *found += weight * f64::from(*chance);
            }
            overlaps[truth][0] += weight * f64::from(chances[truth]);
            overlaps[truth][2] += weight;
        }
        let inner = || (0..labels).filter(|&label| self.is_inner[label]);
        let per_pixel = CALIBRATION / inner().map(|l| overlaps[l][2] + 1.0).sum::<f64>().max(1.0);
        // What a pixel more that is right, and one more that is found, add to the loss.
        let mut losses = vec![(0.0, 0.0); labels];
        for label in inner() {
            let [right, found, size] = overlaps[label];
            let per_right = -2.0 / ((found + size + 1.0) * inner().count() as f64);
            losses[label] = (per_right, -per_right * right / (found + size + 1.0));
        }
        for (chances, &(truth, weight)) in chances.chunks_mut(labels).zip(&self.samples) {
            let loss = |label: usize| losses[label].1 + f64::from(label == truth) * losses[label].0;
            let mean: f64 = (0..labels).map(|l| f64::from(chances[l]) * loss(l)).sum();
            for (label, slot) in chances.iter_mut().enumerate() {
                let chance = f64::from(*slot);
                let entropy = per_pixel * (chance - f64::from(label == truth));
                *slot = (-weight * (chance * (loss(label) - mean) + entropy)) as f32;
            }
        }
        self.rows.iter().map(|&place| chances[place]).collect()
    }
}
