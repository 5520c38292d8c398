//! A network's inputs, kept in a byte for each feature, label and pixel.

use rayon::prelude::*;

use super::focus::Focus;
use crate::evidence::level::Block;
use crate::evidence::{Level, Looks, Planes};
use crate::network::{LANES, Network, evaluate};
use crate::vector::{combine, greater, lesser, ln};

/// The steps of a byte to a feature's unit. A feature so runs from −4 to 4.
pub(super) const STEPS: f32 = 32.0;
/// The pixels whose inputs fit the processor's cache.
const BLOCK: usize = 2048;
/// A label that is less likely than about a thousandth, or so nearly sure, is settled.
const UNSETTLED: std::ops::Range<f32> = 0.001..7.0;

/// Whose value of a feature a label sees.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum View {
    Own,
    /// The least of the other labels'.
    Rival,
    /// Only on a whole grid.
    Parent,
    /// The feature is the image's, and has one plane.
    Shared,
}

pub(crate) struct Inputs {
    /// An empty plane is 0.
    features: Vec<(Vec<Vec<i8>>, &'static [View])>,
    /// Of each label.
    pub(crate) facts: Vec<Vec<f32>>,
    /// The root is its own.
    parents: Vec<usize>,
    pub(super) skips_settled: bool,
}

impl Inputs {
    pub(super) fn new(looks: &Looks) -> Self {
        let place = |parent| looks.labels.iter().position(|&label| Some(label) == parent);
        let parent = |label: usize| place(looks.roles[label].parent).or(looks.root());
        Self {
            features: Vec::new(),
            facts: vec![Vec::new(); looks.roles.len()],
            parents: Vec::from_iter((0..looks.roles.len()).map(|l| parent(l).unwrap_or(l))),
            skips_settled: false,
        }
    }

    pub(super) fn push(
        &mut self,
        planes: &[Vec<f32>],
        views: &'static [View],
        map: impl Fn(f32) -> f32 + Copy + Sync,
    ) {
        let bytes = planes.par_iter().map(|plane| quantise(plane, map));
        self.push_bytes(bytes.collect(), views);
    }

    pub(super) fn push_bytes(&mut self, mut planes: Vec<Vec<i8>>, views: &'static [View]) {
        planes.resize(self.parents.len(), Vec::new());
        self.features.push((planes, views));
    }

    /// A feature that a label sees beside its best rival's.
    pub(super) fn push_contested(
        &mut self,
        planes: &Planes,
        map: impl Fn(f32) -> f32 + Copy + Sync,
    ) {
        self.push(planes, &[View::Own, View::Rival], map);
    }

    /// The numbers of features and of facts, for [`Inputs::truncate`].
    pub(super) fn counts(&self) -> (usize, usize) {
        (self.features.len(), self.facts[0].len())
    }

    pub(super) fn truncate(&mut self, (features, facts): (usize, usize)) {
        self.features.truncate(features);
        self.facts.iter_mut().for_each(|own| own.truncate(facts));
    }

    pub(super) fn crop(&mut self, focus: &Focus) {
        let planes = self.features.par_iter_mut().flat_map(|(planes, _)| planes);
        planes.for_each(|plane| *plane = focus.part(plane));
    }

    /// How many values a label has at a pixel.
    pub(crate) fn width(&self) -> usize {
        self.features.iter().map(|(_, views)| views.len()).sum()
    }

    /// Whether the network corrects a label that has this cost.
    #[inline(always)]
    pub(crate) fn is_open(&self, cost: f32) -> bool {
        !self.skips_settled | UNSETTLED.contains(&cost)
    }

    /// Adds the network's output to the costs that are open.
    pub(super) fn correct(&self, level: &Level, network: &Network, costs: &mut Planes) {
        let width = self.width();
        let biases = Vec::from_iter(self.facts.iter().map(|facts| network.biases(width, facts)));
        let any_open = |costs: &[f32]| costs.iter().fold(false, |any, &c| any | self.is_open(c));
        level.in_blocks(costs, BLOCK, |block, parts| {
            let (mut least, mut rows) = (None, Vec::new());
            let mut scratch = vec![[0.0; LANES]; width];
            for (label, costs) in parts.into_iter().enumerate().filter(|(_, c)| any_open(c)) {
                let least = least.get_or_insert_with(|| self.least_two(&block));
                let stride = self.gather(&block, least, label, &mut rows);
                for (group, costs) in costs.chunks_mut(LANES).enumerate() {
                    if any_open(costs) {
                        let rows = (&rows[group * LANES..], stride);
                        let outputs = evaluate(network, &biases[label], rows, &mut scratch);
                        for (cost, output) in costs.iter_mut().zip(outputs) {
                            *cost += if self.is_open(*cost) { output } else { 0.0 };
                        }
                    }
                }
            }
        });
    }

    /// A label's values at some of its pixels, which are in order, one pixel after another.
    pub(crate) fn at(&self, level: &Level, label: usize, pixels: &[usize]) -> Vec<i8> {
        let (columns, domain) = (level.shared.geometry.extent[2], &level.own[label]);
        let (mut values, mut rows) = (Vec::new(), Vec::new());
        for pixels in pixels.chunk_by(|a, b| a / columns == b / columns) {
            let block = level.block(pixels[0] / columns..pixels[0] / columns + 1);
            let stride = self.gather(&block, &self.least_two(&block), label, &mut rows);
            for &pixel in pixels {
                let place = domain.place_of(pixel).expect("the label has this pixel");
                values.extend(
                    rows[place - block.own(label).start..]
                        .iter()
                        .step_by(stride),
                );
            }
        }
        values
    }

    /// For each feature with rivals, its least and second least value at each pixel of a block.
    fn least_two(&self, block: &Block) -> Vec<[Vec<i8>; 2]> {
        let of_feature = |(planes, views): &(Vec<Vec<i8>>, &[View])| {
            let length = block.shared().len() * usize::from(views.contains(&View::Rival));
            let [mut first, mut second] = [(); 2].map(|()| vec![i8::MAX; length]);
            for (label, plane) in planes.iter().enumerate() {
                let part = plane.get(block.own(label)).filter(|_| length > 0);
                for (own, start) in block.runs(label).take_while(|_| part.is_some()) {
                    let least = first[start..].iter_mut().zip(&mut second[start..]);
                    for ((first, second), &value) in least.zip(&part.unwrap_or_default()[own]) {
                        (*first, *second) = (value.min(*first), value.max(*first).min(*second));
                    }
                }
            }
            [first, second]
        };
        self.features.iter().map(of_feature).collect()
    }

    /// Writes a row for each of a label's values in a block, and returns their length.
    fn gather(
        &self,
        block: &Block,
        least: &[[Vec<i8>; 2]],
        label: usize,
        rows: &mut Vec<i8>,
    ) -> usize {
        let places = block.own(label);
        let stride = places.len().next_multiple_of(LANES);
        rows.clear();
        rows.resize(stride * self.width(), 0);
        let views = (self.features.iter().zip(least)).flat_map(|((planes, views), least)| {
            views.iter().map(move |view| (planes, view, least))
        });
        for (row, (planes, view, [first, second])) in rows.chunks_mut(stride).zip(views) {
            let (plane, range) = match view {
                View::Own | View::Rival => (&planes[label], places.clone()),
                View::Parent => (&planes[self.parents[label]], places.clone()),
                View::Shared => (&planes[0], block.shared()),
            };
            let Some(part) = plane.get(range) else {
                continue;
            };
            match view {
                View::Own | View::Parent => row[..part.len()].copy_from_slice(part),
                View::Shared => block.runs(label).for_each(|(own, start)| {
                    row[own.clone()].copy_from_slice(&part[start..][..own.len()]);
                }),
                View::Rival => block.runs(label).for_each(|(own, start)| {
                    let least = first[start..].iter().zip(&second[start..]);
                    let each = row[own.clone()].iter_mut().zip(&part[own]).zip(least);
                    for ((rival, value), (&first, &second)) in each {
                        *rival = if *value == first { second } else { first };
                    }
                }),
            }
        }
        stride
    }
}

/// The nearest step to a function of each value.
pub(crate) fn quantise(plane: &[f32], map: impl Fn(f32) -> f32) -> Vec<i8> {
    /// Adding this rounds to a whole number, and leaves it in the low bits.
    const ROUND: f32 = (3 << 22) as f32;
    let mut bytes = vec![0; plane.len()];
    combine(&mut bytes, plane, |byte, value| {
        *byte = (greater(lesser(STEPS * map(value), 127.0), -127.0) + ROUND).to_bits() as i8;
    });
    bytes
}

/// The log odds against, kept within ±4.
#[inline(always)]
pub(super) fn odds_against(probability: f32) -> f32 {
    ln((1.02 - probability) / (probability + 0.02))
}

/// The logarithm of a length, kept above −4.
#[inline(always)]
pub(crate) fn log_length(length: f32) -> f32 {
    ln(length + 0.02)
}
