//! The pixels at which each label's terms are wanted, and planes on them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::Geometry;
use crate::cells::{Between, Cells};
use crate::domain::Domain;
use crate::vector::{apply, combine, vectorised};

/// The pixels that a thread takes at a time.
pub(super) const RUN: usize = 1 << 13;

/// A plane for each label that was drawn, or for each channel.
pub(crate) type Planes = Vec<Vec<f32>>;

#[derive(Clone)]
pub(crate) struct Level {
    /// The fine pixels to one of its own, along each axis.
    pub(super) pixel_size: [usize; 3],
    /// Where its first pixel lies, if it is a box in a grid of such pixels.
    pub(super) origin: [usize; 3],
    /// All pixels at which any label's terms are wanted.
    pub(crate) shared: Arc<Domain>,
    /// Those of each label.
    pub(crate) own: Vec<Arc<Domain>>,
    /// Where each of a label's runs begins in the shared domain.
    starts: Vec<Vec<u32>>,
    /// The pixels of each label's strokes, wherever they lie.
    pub(crate) seeds: Vec<Vec<usize>>,
}

impl Level {
    pub(crate) fn whole(
        geometry: Geometry,
        pixel_size: [usize; 3],
        seeds: Vec<Vec<usize>>,
    ) -> Self {
        let shared = Arc::new(Domain::whole(geometry));
        let own = vec![shared.clone(); seeds.len()];
        Self {
            pixel_size,
            ..Self::band(shared, own, seeds)
        }
    }

    pub(crate) fn band(shared: Arc<Domain>, own: Vec<Arc<Domain>>, seeds: Vec<Vec<usize>>) -> Self {
        let starts = |own: &Arc<Domain>| {
            let places = (own.runs.iter()).map(|run| shared.place(run.row(), run.columns().start));
            (places.map(|place| place.expect("it holds each label's pixels") as u32)).collect()
        };
        Self {
            pixel_size: [1; 3],
            origin: [0; 3],
            starts: own.par_iter().map(starts).collect(),
            shared,
            own,
            seeds,
        }
    }

    /// As [`Cells::neighbours`], for its own positions.
    pub(super) fn neighbours(&self, cells: &Cells) -> [Vec<Between>; 3] {
        let (all, extent) = (
            cells.neighbours(self.pixel_size),
            self.shared.geometry.extent,
        );
        std::array::from_fn(|axis| all[axis][self.origin[axis]..][..extent[axis]].to_vec())
    }

    pub(crate) fn zeros(&self) -> Planes {
        self.own.iter().map(|own| vec![0.0; own.len()]).collect()
    }

    pub(super) fn each_label(&self, plane: impl Fn(usize) -> Vec<f32> + Send + Sync) -> Planes {
        let labels = (0..self.own.len()).into_par_iter();
        labels.with_max_len(1).map(plane).collect()
    }

    /// The places of those of a label's seeds that lie in the domain `of` some label.
    pub(super) fn seed_places(&self, label: usize, of: usize) -> impl Iterator<Item = usize> {
        (self.seeds[label].iter()).filter_map(move |&pixel| self.own[of].place_of(pixel))
    }

    /// A label's part of a plane on the shared domain.
    pub(super) fn pick<'a, T: Copy>(&self, label: usize, plane: &'a [T]) -> Cow<'a, [T]> {
        let own = &self.own[label];
        if own.len() == plane.len() {
            return plane.into();
        }
        let mut part = Vec::with_capacity(own.len());
        for (run, &start) in own.runs.iter().zip(&self.starts[label]) {
            part.extend_from_slice(&plane[start as usize..][..run.places().len()]);
        }
        part.into()
    }

    /// At each pixel, folds the labels' planes into one summary and then `change`s each value in
    /// its light.
    pub(super) fn against<T: Copy + Sync>(
        &self,
        planes: &mut Planes,
        start: T,
        fold: impl Fn(T, f32) -> T + Sync,
        change: impl Fn(f32, T) -> f32 + Sync,
    ) {
        self.in_blocks(planes, RUN, |block, mut parts| {
            let mut summaries = vec![start; block.shared().len()];
            vectorised(
                #[inline(always)]
                || {
                    for (label, part) in parts.iter().enumerate() {
                        for (own, shared) in block.runs(label) {
                            let pairs = summaries[shared..].iter_mut().zip(&part[own]);
                            pairs.for_each(|(so_far, &value)| *so_far = fold(*so_far, value));
                        }
                    }
                    for (label, part) in parts.iter_mut().enumerate() {
                        for (own, shared) in block.runs(label) {
                            let pairs = part[own].iter_mut().zip(&summaries[shared..]);
                            pairs.for_each(|(value, &summary)| *value = change(*value, summary));
                        }
                    }
                },
            );
        });
    }

    /// Hands out whole rows of about `size` pixels in all, with each label's part of its plane.
    pub(super) fn in_blocks(
        &self,
        planes: &mut Planes,
        size: usize,
        work: impl Fn(Block, Vec<&mut [f32]>) + Sync,
    ) {
        let mut rests = Vec::from_iter(planes.iter_mut().map(Vec::as_mut_slice));
        let (rows, mut first, mut blocks) = (self.shared.row_count(), 0, Vec::new());
        for end in 1..=rows {
            if end == rows || self.shared.places_in(first..end).len() >= size {
                let block = self.block(std::mem::replace(&mut first, end)..end);
                let parts = (rests.iter_mut().enumerate())
                    .map(|(label, rest)| rest.split_off_mut(..block.own(label).len()));
                let parts = Vec::from_iter(parts.map(Option::unwrap_or_default));
                blocks.push((block, parts));
            }
        }
        (blocks.into_par_iter()).for_each(|(block, parts)| work(block, parts));
    }

    pub(super) fn block(&self, rows: Range<usize>) -> Block<'_> {
        Block { level: self, rows }
    }
}

/// Some whole rows of a level.
pub(super) struct Block<'a> {
    level: &'a Level,
    rows: Range<usize>,
}

impl Block<'_> {
    /// Its places in the shared domain.
    pub(super) fn shared(&self) -> Range<usize> {
        self.level.shared.places_in(self.rows.clone())
    }

    /// Its places in a label's domain.
    pub(super) fn own(&self, label: usize) -> Range<usize> {
        self.level.own[label].places_in(self.rows.clone())
    }

    /// Each run of a label among its own places here, and where it begins among the shared ones.
    #[inline(always)]
    pub(super) fn runs(&self, label: usize) -> impl Iterator<Item = (Range<usize>, usize)> {
        let (own, offset, first) = (
            &self.level.own[label],
            self.own(label).start,
            self.shared().start,
        );
        let runs = own.run_numbers(self.rows.clone());
        let runs = own.runs[runs.clone()]
            .iter()
            .zip(&self.level.starts[label][runs]);
        runs.map(move |(run, &start)| {
            let own = run.places();
            (own.start - offset..own.end - offset, start as usize - first)
        })
    }
}

/// Adds each label's plane, times its weight, to its sum.
pub(crate) fn add_weighted(sums: &mut Planes, weights: &[f32], planes: &Planes) {
    let each = sums.par_iter_mut().zip(weights).zip(planes);
    (each.filter(|((_, weight), _)| **weight != 0.0)).for_each(|((sums, &weight), plane)| {
        (sums.par_chunks_mut(RUN).zip(plane.par_chunks(RUN)))
            .for_each(|(sums, part)| combine(sums, part, |sum, value| *sum += weight * value));
    });
}

pub(super) fn mapped(mut planes: Planes, map: impl Fn(f32) -> f32 + Copy + Sync) -> Planes {
    let parts = (planes.par_iter_mut()).flat_map(|plane| plane.par_chunks_mut(RUN));
    parts.for_each(|part| apply(part, map));
    planes
}
