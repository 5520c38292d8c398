//! A set of pixels, on which a plane has its values one after another: a whole grid, or a band.

use std::ops::Range;
use std::sync::OnceLock;

use crate::Geometry;
use crate::geometry::Point;

/// To the slice before and to the row before.
const FACES: [Point; 2] = [[-1, 0, 0], [0, -1, 0]];

/// Pixels that follow one another in a row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    row: u32,
    column: u32,
    /// The place of its first pixel in a plane.
    start: u32,
    length: u32,
}

impl Run {
    /// Rows are counted through all slices.
    #[inline(always)]
    pub(crate) fn row(&self) -> usize {
        self.row as usize
    }

    #[inline(always)]
    pub(crate) fn columns(&self) -> Range<usize> {
        self.column as usize..(self.column + self.length) as usize
    }

    #[inline(always)]
    pub(crate) fn places(&self) -> Range<usize> {
        self.start as usize..(self.start + self.length) as usize
    }
}

/// Pixels of one run, whose neighbours at some offset lie in one earlier run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    here: u32,
    there: u32,
    length: u32,
}

impl Link {
    /// The places of the first pixel and of its neighbour, and the number of such pairs.
    #[inline(always)]
    pub(crate) fn parts(&self) -> [usize; 3] {
        [self.here, self.there, self.length].map(|part| part as usize)
    }
}

#[derive(Debug)]
pub(crate) struct Domain {
    pub(crate) geometry: Geometry,
    pub(crate) runs: Vec<Run>,
    /// Where each row's runs begin, and the last one's end.
    row_starts: Vec<u32>,
    face_links: OnceLock<[Vec<Link>; 2]>,
    diagonal_links: OnceLock<Vec<(Point, Vec<Link>)>>,
}

impl Domain {
    pub(crate) fn whole(geometry: Geometry) -> Self {
        Self::new(geometry, |_| std::iter::once(0..geometry.extent[2]))
    }

    /// From the columns that each row has, in order of their starts. They may overlap.
    pub(crate) fn new<I>(geometry: Geometry, mut columns_of: impl FnMut(usize) -> I) -> Self
    where
        I: IntoIterator<Item = Range<usize>>,
    {
        let (mut runs, mut row_starts) = (Vec::<Run>::new(), vec![0]);
        for row in 0..geometry.extent[0] * geometry.extent[1] {
            for columns in columns_of(row) {
                match runs.last_mut() {
                    Some(last) if last.row() == row && last.columns().end >= columns.start => {
                        last.length = last.length.max(columns.end as u32 - last.column);
                    }
                    last => {
                        let start = last.map_or(0, |last| last.start + last.length);
                        runs.push(Run {
                            row: row as u32,
                            column: columns.start as u32,
                            start,
                            length: columns.len() as u32,
                        });
                    }
                }
            }
            row_starts.push(runs.len() as u32);
        }
        runs.shrink_to_fit();
        Self {
            geometry,
            runs,
            row_starts,
            face_links: OnceLock::new(),
            diagonal_links: OnceLock::new(),
        }
    }

    /// These pixels, and all that touch one.
    pub(crate) fn around(geometry: Geometry, pixels: impl Iterator<Item = usize>) -> Self {
        let columns = geometry.extent[2];
        let mut rows = geometry.window(1);
        rows.retain(|offset| offset[2] == 0);
        rows.push([0; 3]);
        let beside = |pixel| {
            let point = geometry.point(pixel);
            (rows.iter()).filter_map(move |&offset| geometry.neighbour(point, offset))
        };
        let mut centres = Vec::from_iter(pixels.flat_map(beside).map(|pixel| pixel as u32));
        centres.sort_unstable();
        let mut rest = &centres[..];
        Self::new(geometry, |row| {
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|&p| p as usize / columns <= row));
            let along = own.iter().map(|&pixel| pixel as usize % columns);
            along.map(|column| column.saturating_sub(1)..columns.min(column + 2))
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.runs.last().map_or(0, |run| run.places().end)
    }

    pub(crate) fn row_count(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// The numbers of the runs in these rows.
    #[inline]
    pub(crate) fn run_numbers(&self, rows: Range<usize>) -> Range<usize> {
        self.row_starts[rows.start] as usize..self.row_starts[rows.end] as usize
    }

    #[inline]
    pub(crate) fn runs_in(&self, rows: Range<usize>) -> &[Run] {
        &self.runs[self.run_numbers(rows)]
    }

    /// Where the pixels of these rows lie in a plane.
    pub(crate) fn places_in(&self, rows: Range<usize>) -> Range<usize> {
        let start = |run: usize| {
            self.runs
                .get(run)
                .map_or(self.len(), |run| run.start as usize)
        };
        let runs = self.run_numbers(rows);
        start(runs.start)..start(runs.end)
    }

    /// Where a pixel lies in a plane, if it is in the domain.
    #[inline]
    pub(crate) fn place(&self, row: usize, column: usize) -> Option<usize> {
        let runs = self.runs_in(row..row + 1);
        let run = runs.get(runs.partition_point(|run| run.columns().end <= column))?;
        Some(run.places().start + column.checked_sub(run.columns().start)?)
    }

    pub(crate) fn place_of(&self, pixel: usize) -> Option<usize> {
        let columns = self.geometry.extent[2];
        self.place(pixel / columns, pixel % columns)
    }

    /// The runs of the row that `offset` leads to from this one; `None` if the grid ends before.
    pub(crate) fn runs_beside(&self, row: usize, offset: Point) -> Option<&[Run]> {
        let [slices, rows, _] = self.geometry.extent;
        let slice = (row / rows).wrapping_add_signed(offset[0]);
        let line = (row % rows).wrapping_add_signed(offset[1]);
        let other = (slice < slices && line < rows).then(|| slice * rows + line)?;
        Some(self.runs_in(other..other + 1))
    }

    /// All pairs of pixels that are `offset` apart, in the order of the first.
    pub(crate) fn links(&self, offset: Point) -> Vec<Link> {
        let mut links = Vec::with_capacity(self.runs.len());
        for row in 0..self.row_count() {
            let mut own = self.runs_in(row..row + 1);
            if own.is_empty() {
                continue;
            }
            let mut others = self.runs_beside(row, offset).unwrap_or_default();
            while let (Some(run), Some(other)) = (own.first(), others.first()) {
                // All in the columns of `run`.
                let [start, other_start] = [run.column as isize, other.column as isize - offset[2]];
                let [end, other_end] = [
                    start + run.length as isize,
                    other_start + other.length as isize,
                ];
                let (first, last) = (start.max(other_start), end.min(other_end));
                if first < last {
                    links.push(Link {
                        here: run.start + (first - start) as u32,
                        there: other.start + (first - other_start) as u32,
                        length: (last - first) as u32,
                    });
                }
                match end < other_end {
                    true => own = &own[1..],
                    false => others = &others[1..],
                }
            }
        }
        links
    }

    /// The links to the slice before and to the row before.
    pub(crate) fn face_links(&self) -> &[Vec<Link>; 2] {
        (self.face_links).get_or_init(|| FACES.map(|offset| self.links(offset)))
    }

    /// The links along which a path may go, each kind with its length. It goes diagonally only
    /// across two axes whose spacings differ by less than a factor of 2.
    pub(crate) fn steps_to_earlier_rows(&self) -> Vec<(f32, &[Link])> {
        let geometry = self.geometry;
        let is_diagonal = |offset: &Point| {
            let axes = (0..3).filter(|&axis| offset[axis] != 0);
            match Vec::from_iter(axes.map(|axis| geometry.step[axis]))[..] {
                [a, b] => offset[..2] < [0, 0][..] && a.max(b) < 2.0 * a.min(b),
                _ => false,
            }
        };
        let diagonals = self.diagonal_links.get_or_init(|| {
            let offsets = geometry.window(1).into_iter().filter(is_diagonal);
            offsets.map(|offset| (offset, self.links(offset))).collect()
        });
        let all =
            (FACES.iter().zip(self.face_links())).chain(diagonals.iter().map(|(o, l)| (o, l)));
        let length = |offset| geometry.dot(offset, offset).sqrt() as f32;
        all.map(|(&offset, links)| (length(offset), &links[..]))
            .collect()
    }
}
