//! Sets of pixels as runs along the last axis, and their connected parts and holes.
//!
//! Time and space grow with the number of runs, so with a set's boundary and not its volume.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use crate::error::{Error, check_length};
use crate::grid::Grid;
use crate::passes::BLOCK;

/// Consecutive pixels of one line.
pub(crate) type Run = Range<u32>;

/// Some of a grid's pixels.
///
/// ```
/// # use hints_moves::*;
/// let map = [
///     7, 7, 7, 0, 0,
///     7, 0, 7, 0, 7,
///     7, 7, 7, 0, 0,
/// ];
/// let sets = PixelSet::of_each_value(&Grid::new(&[3, 5], &[1.0, 1.0])?, &map)?;
/// let sizes = |sets: Vec<PixelSet>| Vec::from_iter(sets.iter().map(PixelSet::count));
/// assert_eq!(sizes(sets[&7].parts()), [8, 1]);
/// assert_eq!(sizes(sets[&7].holes()), [1]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PixelSet {
    dims: [usize; 3],
    /// In order. No two of one line touch.
    runs: Vec<Run>,
}

impl PixelSet {
    /// About the most bytes that the sets of a map, and the parts or holes of one, take for each
    /// run of one value along the last axis.
    pub const RUN_BYTES: usize = 96;

    /// The pixels of each value that `map` has.
    pub fn of_each_value<T: Copy + Ord + Send + Sync>(
        grid: &Grid,
        map: &[T],
    ) -> Result<BTreeMap<T, Self>, Error> {
        check_length("labels", map.len(), grid.pixel_count())?;
        let (dims, width) = (grid.dims, grid.dims[2]);
        let block = (8 * BLOCK).next_multiple_of(width);
        let runs_in = |(index, values): (usize, &[T])| {
            let (mut runs, mut start) = (Vec::new(), (index * block) as u32);
            for mut line in values.chunks(width) {
                while let Some(&value) = line.first() {
                    let length = run_length(line);
                    runs.push((value, start..start + length as u32));
                    (start, line) = (start + length as u32, &line[length..]);
                }
            }
            runs
        };
        let blocks: Vec<_> = map.par_chunks(block).enumerate().map(runs_in).collect();
        let mut sets = BTreeMap::new();
        for (value, run) in blocks.into_iter().flatten() {
            let set = sets.entry(value).or_insert_with(|| Self::empty(dims));
            set.runs.push(run);
        }
        Ok(sets)
    }

    /// The pixels that are in any of `sets`, which are of this grid.
    pub fn union<'a>(grid: &Grid, sets: impl IntoIterator<Item = &'a Self>) -> Self {
        let runs = sets.into_iter().flat_map(Self::runs).cloned();
        Self::of_runs(grid, runs.collect())
    }

    /// The number of pixels.
    pub fn count(&self) -> usize {
        self.runs.iter().map(ExactSizeIterator::len).sum()
    }

    /// The pixels, in order.
    pub fn pixels(&self) -> impl Iterator<Item = usize> + Clone {
        self.spans().flatten()
    }

    /// The parts whose pixels are joined by faces, in the order of their first pixels.
    pub fn parts(&self) -> Vec<Self> {
        self.parts_without(|_| false)
    }

    /// Whether a pixel lies on the grid's border. An axis of length 1 has none.
    pub fn touches_border(&self) -> bool {
        let [_, rows, width] = self.dims;
        let is_on_border = |pixel: usize| {
            let place = [pixel / width / rows, pixel / width % rows, pixel % width];
            (place.into_iter().zip(self.dims)).any(|(at, side)| side > 1 && at % (side - 1) == 0)
        };
        (self.spans()).any(|span| is_on_border(span.start) || is_on_border(span.end - 1))
    }

    /// The parts of the other pixels that do not reach the grid's border, likewise.
    ///
    /// An axis of length 1 has no border, so one slice has the holes of a picture.
    pub fn holes(&self) -> Vec<Self> {
        let [_, rows, width] = self.dims;
        let place = |run: &Run| {
            let line = run.start as usize / width;
            [line / rows, line % rows]
        };
        let ends = |axis: usize| {
            let places = self.runs.iter().map(|run| place(run)[axis]);
            places.clone().min().zip(places.max())
        };
        let is_line = self.dims.iter().filter(|&&side| side > 1).count() < 2;
        let (Some(planes), Some(lines), false) = (ends(0), ends(1), is_line) else {
            return Vec::new();
        };
        // From the outermost lines of the set, a straight way leads to the border.
        let is_open = |run: &Run| {
            let mut axes = [planes, lines].into_iter().zip(place(run)).zip(self.dims);
            let is_end = |pixel: u32| (pixel as usize).is_multiple_of(width);
            axes.any(|(((low, high), at), side)| side > 1 && (at == low || at == high))
                || width > 1 && (is_end(run.start) || is_end(run.end))
        };
        let lines = (planes.0..=planes.1)
            .flat_map(|plane| (lines.0..=lines.1).map(move |row| plane * rows + row));
        self.complement_in(lines).parts_without(is_open)
    }

    /// From runs in any order, which may overlap.
    pub(crate) fn of_runs(grid: &Grid, mut runs: Vec<Run>) -> Self {
        runs.sort_by_key(|run| run.start);
        runs.dedup_by(|next, kept| {
            let joins =
                next.start < kept.end || next.start == kept.end && !grid.starts_line(next.start);
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        Self {
            dims: grid.dims,
            runs,
        }
    }

    pub(crate) fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The pixels in order, as runs along the last axis.
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        (self.runs.iter()).map(|run| run.start as usize..run.end as usize)
    }

    fn empty(dims: [usize; 3]) -> Self {
        let runs = Vec::new();
        Self { dims, runs }
    }

    /// The other pixels of these lines, which rise and hold all of the set.
    fn complement_in(&self, lines: impl Iterator<Item = usize>) -> Self {
        let (mut others, mut runs) = (Self::empty(self.dims), self.runs.iter().peekable());
        for line in lines {
            let [mut start, end] = [line, line + 1].map(|line| (line * self.dims[2]) as u32);
            while let Some(run) = runs.next_if(|run| run.start < end) {
                others
                    .runs
                    .extend((start < run.start).then_some(start..run.start));
                start = run.end;
            }
            others.runs.extend((start < end).then_some(start..end));
        }
        others
    }

    /// The parts that have no such run.
    fn parts_without(&self, is_unwanted: impl Fn(&Run) -> bool) -> Vec<Self> {
        const UNWANTED: u32 = u32::MAX;
        let firsts = self.first_runs_of_parts();
        let mut places = vec![0; firsts.len()];
        for (run, &first) in self.runs.iter().zip(&firsts) {
            if places[first as usize] != UNWANTED && is_unwanted(run) {
                places[first as usize] = UNWANTED;
            }
        }
        let mut parts: Vec<Self> = Vec::new();
        for (index, (run, first)) in self.runs.iter().zip(firsts).enumerate() {
            let place = &mut places[first as usize];
            if *place == UNWANTED {
                continue;
            }
            if index == first as usize {
                *place = parts.len() as u32;
                let (dims, runs) = (self.dims, vec![run.clone()]);
                parts.push(Self { dims, runs });
            } else {
                parts[*place as usize].runs.push(run.clone());
            }
        }
        parts
    }

    /// For each run, the first of its part: a union-find in which every link leads to an earlier run.
    fn first_runs_of_parts(&self) -> Vec<u32> {
        fn find(links: &mut [u32], mut run: usize) -> usize {
            while links[run] as usize != run {
                links[run] = links[links[run] as usize];
                run = links[run] as usize;
            }
            run
        }
        let (runs, [_, rows, width]) = (&self.runs, self.dims.map(|side| side as u32));
        let mut links = Vec::from_iter(0..runs.len() as u32);
        for (stride, is_within_plane) in [(width, true), (rows * width, false)] {
            let mut next = 0;
            for (index, run) in runs.iter().enumerate() {
                if is_within_plane && run.start / width % rows == rows - 1 {
                    continue;
                }
                while next < runs.len() && runs[next].end <= run.start + stride {
                    next += 1;
                }
                for other in (next..runs.len()).take_while(|&k| runs[k].start < run.end + stride) {
                    let (a, b) = (find(&mut links, index), find(&mut links, other));
                    links[a.max(b)] = a.min(b) as u32;
                }
            }
        }
        (0..links.len()).for_each(|run| links[run] = links[links[run] as usize]);
        links
    }
}

/// How often the first value repeats. Runs are long, so most are compared a vector at a time.
fn run_length<T: Copy + Eq>(values: &[T]) -> usize {
    const LANES: usize = 16;
    let first = values[0];
    let is_even = |chunk: &&[T; LANES]| chunk.iter().fold(true, |all, &own| all & (own == first));
    let even = LANES * values.as_chunks().0.iter().take_while(is_even).count();
    even + values[even..].iter().take_while(|&&v| v == first).count()
}
