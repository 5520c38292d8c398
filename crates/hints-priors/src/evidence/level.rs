//! The pixels at which each label's terms are wanted, and planes on them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::Geometry;
use crate::domain::Domain;
use crate::vector::{apply, combine, vectorised};

/// The pixels that a thread takes at a time.
pub(super) const RUN: usize = 1 << 13;

/// A plane for each label that was drawn, or for each channel.
pub(crate) type Planes = Vec<Vec<f32>>;

pub(crate) struct Level {
    /// The fine pixels to one of its own, along each axis.
    pub(super) pixel_size: [usize; 3],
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
            starts: own.par_iter().map(starts).collect(),
            shared,
            own,
            seeds,
        }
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
        let mut rests = Vec::from_iter(planes.iter_mut().map(Vec::as_mut_slice));
        let split = |rows: Range<usize>| {
            let lengths = (self.own.iter()).map(|own| own.places_in(rows.clone()).len());
            let parts = rests.iter_mut().zip(lengths);
            let parts =
                parts.map(|(rest, length)| rest.split_off_mut(..length).unwrap_or_default());
            (rows.clone(), Vec::from_iter(parts))
        };
        let blocks = Vec::from_iter(self.blocks().map(split));
        blocks.into_par_iter().for_each(|(rows, mut parts)| {
            let places = self.shared.places_in(rows.clone());
            let mut summaries = vec![start; places.len()];
            let runs_of = |label: usize| {
                let (own, first) = (&self.own[label], places.start);
                let runs = own.run_numbers(rows.clone());
                let offset = own.places_in(rows.clone()).start;
                let runs = own.runs[runs.clone()].iter().zip(&self.starts[label][runs]);
                runs.map(move |(run, &start)| {
                    let own = run.places();
                    (own.start - offset..own.end - offset, start as usize - first)
                })
            };
            vectorised(
                #[inline(always)]
                || {
                    for (label, part) in parts.iter().enumerate() {
                        for (own, shared) in runs_of(label) {
                            let pairs = summaries[shared..].iter_mut().zip(&part[own]);
                            pairs.for_each(|(so_far, &value)| *so_far = fold(*so_far, value));
                        }
                    }
                    for (label, part) in parts.iter_mut().enumerate() {
                        for (own, shared) in runs_of(label) {
                            let pairs = part[own].iter_mut().zip(&summaries[shared..]);
                            pairs.for_each(|(value, &summary)| *value = change(*value, summary));
                        }
                    }
                },
            );
        });
    }

    /// Ranges of rows that each have about a [`RUN`] of pixels.
    fn blocks(&self) -> impl Iterator<Item = Range<usize>> {
        let (rows, mut first) = (self.shared.row_count(), 0);
        (1..=rows).filter_map(move |end| {
            let is_full = end == rows || self.shared.places_in(first..end).len() >= RUN;
            is_full.then(|| std::mem::replace(&mut first, end)..end)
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
