//! A box within a grid, to which the work can be cut down.

use std::array::from_fn;
use std::ops::Range;

/// A box of pixels. A 2D grid is held as a volume of one slice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crop {
    axes: usize,
    grid: [usize; 3],
    start: [usize; 3],
    end: [usize; 3],
}

impl Crop {
    /// All of a 2D or 3D grid.
    pub(crate) fn whole(shape: &[usize]) -> Self {
        let grid = three(shape, 1);
        Self {
            axes: shape.len(),
            grid,
            start: [0; 3],
            end: grid,
        }
    }

    /// One pixel of the same grid.
    pub(crate) fn pixel(&self, pixel: usize) -> Self {
        let [_, rows, columns] = self.grid;
        let start = [
            pixel / columns / rows,
            pixel / columns % rows,
            pixel % columns,
        ];
        let end = start.map(|x| x + 1);
        Self {
            start,
            end,
            ..*self
        }
    }

    /// The least box in the same grid that holds all of a `mask` on this one; `None` if that is empty.
    pub(crate) fn around(&self, mask: &[bool]) -> Option<Self> {
        let runs = mask
            .chunks(self.side(2))
            .zip(self.rows())
            .filter_map(|(line, row)| {
                let first = self.pixel(row.start + line.iter().position(|&inside| inside)?);
                let last = self.pixel(row.start + line.iter().rposition(|&inside| inside)?);
                Some(first.union(&last))
            });
        runs.reduce(|a, b| a.union(&b))
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self {
            start: from_fn(|axis| self.start[axis].min(other.start[axis])),
            end: from_fn(|axis| self.end[axis].max(other.end[axis])),
            ..*self
        }
    }

    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.start[axis] < other.end[axis] && other.start[axis] < self.end[axis])
    }

    /// Larger by `pixels` at both ends of each axis, as far as the grid goes.
    pub(crate) fn padded(&self, pixels: &[usize]) -> Self {
        let pad = three(pixels, 0);
        Self {
            start: from_fn(|axis| self.start[axis].saturating_sub(pad[axis])),
            end: from_fn(|axis| {
                self.end[axis]
                    .saturating_add(pad[axis])
                    .min(self.grid[axis])
            }),
            ..*self
        }
    }

    pub(crate) fn shape(&self) -> Vec<usize> {
        (3 - self.axes..3).map(|axis| self.side(axis)).collect()
    }

    pub(crate) fn pixels(&self) -> usize {
        (0..3).map(|axis| self.side(axis)).product()
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.start == [0; 3] && self.end == self.grid
    }

    /// The index in the box of a pixel of the grid, if it is inside.
    pub(crate) fn local(&self, pixel: usize) -> Option<usize> {
        let single = self.pixel(pixel);
        let fold = |index, axis| index * self.side(axis) + single.start[axis] - self.start[axis];
        self.overlaps(&single).then(|| (0..3).fold(0, fold))
    }

    /// The reverse.
    pub(crate) fn global(&self, place: usize) -> usize {
        let (line, column) = (place / self.side(2), place % self.side(2));
        let point = [line / self.side(1), line % self.side(1), column];
        (0..3).fold(0, |index, axis| {
            index * self.grid[axis] + self.start[axis] + point[axis]
        })
    }

    /// Turns coordinates in the box into coordinates in the grid.
    pub(crate) fn translate(&self, position: &mut [usize]) {
        let starts = &self.start[3 - self.axes..];
        (position.iter_mut().zip(starts)).for_each(|(x, start)| *x += start);
    }

    /// The box's part of each of the grid's `planes`.
    pub(crate) fn copy<T: Copy>(&self, planes: &[T]) -> Vec<T> {
        let planes = planes.chunks(self.grid.iter().product());
        let mut part = Vec::with_capacity(planes.len() * self.pixels());
        for plane in planes {
            (self.runs()).for_each(|run| part.extend_from_slice(&plane[run]));
        }
        part
    }

    /// As [`Crop::copy`], but with no copy where the box is the whole grid.
    pub(crate) fn crop<T: Copy>(&self, planes: Vec<T>) -> Vec<T> {
        if self.is_whole() {
            planes
        } else {
            self.copy(&planes)
        }
    }

    /// Writes the box's `parts` into the grid's `planes`.
    pub(crate) fn paste<T: Copy>(&self, parts: &[T], planes: &mut [T]) {
        let planes = planes.chunks_mut(self.grid.iter().product());
        for (part, plane) in parts.chunks(self.pixels()).zip(planes) {
            for (run, values) in self.runs().zip(part.chunks(self.joined().side(2))) {
                plane[run].copy_from_slice(values);
            }
        }
    }

    /// A plane of the grid that has `part` in the box and `fill` around it.
    pub(crate) fn embed<T: Copy>(&self, part: Vec<T>, fill: T) -> Vec<T> {
        if self.is_whole() {
            return part;
        }
        let mut plane = vec![fill; self.grid.iter().product()];
        self.paste(&part, &mut plane);
        plane
    }

    /// The stretches of a plane of the grid that are not in the box.
    pub(crate) fn runs_outside(&self) -> impl Iterator<Item = Range<usize>> {
        let pixels = self.grid.iter().product();
        let rows = self.runs().chain(std::iter::once(pixels..pixels));
        rows.scan(0, |end, row| {
            Some(std::mem::replace(end, row.end)..row.start)
        })
    }

    fn side(&self, axis: usize) -> usize {
        self.end[axis] - self.start[axis]
    }

    /// The same pixels with the last two axes as one, if its rows are whole.
    fn joined(&self) -> Self {
        if self.side(2) < self.grid[2] {
            return *self;
        }
        let join = |[slice, row, _]: [usize; 3], first| [first, slice, row * self.grid[2]];
        Self {
            axes: 3,
            grid: join(self.grid, 1),
            start: join(self.start, 0),
            end: join(self.end, 1),
        }
    }

    /// As [`Crop::rows`], with whole rows of a slice as one: a last axis can be very short.
    pub(crate) fn runs(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        self.joined().rows()
    }

    /// Where each row of the box lies in a plane of the grid.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let Self {
            grid, start, end, ..
        } = *self;
        (start[0]..end[0]).flat_map(move |slice| {
            (start[1]..end[1]).map(move |row| {
                let first = (slice * grid[1] + row) * grid[2];
                first + start[2]..first + end[2]
            })
        })
    }
}

fn three(values: &[usize], fill: usize) -> [usize; 3] {
    let mut three = [fill; 3];
    three[3 - values.len()..].copy_from_slice(values);
    three
}
