//! The rows of margins, gaps and shapes. Few of them matter, so only those that were broken are
//! kept.

use multiversion::multiversion;
use rayon::prelude::*;

use super::lanes::{LANES, Lanes, Mask, lanes, mask, min, set_lanes, shifted};
use super::program::{Pairs, RowFamily, StepRange};
use super::{Relaxation, Setting};
use crate::Error;
use crate::certify::meter::Meter;

/// A row counts as broken when it is off by more than a threshold. That starts high, as most of what
/// the first iterations break mends itself.
pub(crate) const FIRST_THRESHOLD: f32 = 0.7;
const LAST_THRESHOLD: f32 = 1e-4;
/// The iterations in which the threshold halves.
const HALF_LIFE: f32 = 24.0;
/// The most rows of a family that a pixel gains at a time.
pub(crate) const NEW_ROWS: usize = 2;
/// For each pixel of the grid, the most rows that are kept in all.
pub(crate) const MAX_ROWS: usize = 12;
/// What a row takes, with room to grow and its place in a list of live rows.
pub(crate) const ROW_BYTES: usize = 2 * size_of::<Row>();
/// A margin or gap with more runs of steps than this is tried only from the edges of a region.
const WIDE: usize = 14;
/// Chunks to a task.
const TASK: usize = 256;

/// The rows of a family, in order of their pixels.
pub(crate) type Rows = Vec<Row>;

#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub(crate) p: u32,
    pub(crate) q: u32,
    /// Its multiplier, 0 or more.
    pub(crate) value: f32,
}

impl Setting<'_> {
    /// Visits the node and the sign of each term of a row.
    #[inline(always)]
    pub(crate) fn for_each_term(
        &self,
        family: &RowFamily,
        row: &Row,
        mut visit: impl FnMut(usize, f32),
    ) {
        visit(self.node(family.head, row.p as usize), 1.0);
        for &plane in &family.tails {
            visit(self.node(plane, row.q as usize), family.sign_and_limit().0);
        }
    }
}

impl Relaxation<'_> {
    pub(crate) fn lower_threshold(&mut self, iterations: usize) {
        self.threshold =
            LAST_THRESHOLD.max(self.threshold * (-(iterations as f32) / HALF_LIFE).exp2());
    }

    /// Drops the rows that do not pull, and adds some that are broken.
    pub(crate) fn renew_rows(&mut self, meter: &Meter) -> Result<(), Error> {
        let (setting, ahead, broken) = (self.setting, &self.primal.ahead[..], self.threshold);
        for rows in &mut self.rows {
            rows.retain(|row| row.value > 0.0);
            rows.shrink_to_fit();
        }
        let count = |rows: &[Rows]| rows.iter().map(Vec::len).sum::<usize>();
        let allowance = (MAX_ROWS * setting.pixels()).max(1 << 16);
        for (index, family) in setting.program.families.iter().enumerate() {
            let room = allowance.saturating_sub(count(&self.rows)) / (self.rows.len() - index);
            let finder = RowFinder {
                setting,
                family,
                ahead,
                broken,
                known: &self.rows[index],
            };
            let task = |first: usize| {
                let mut found = Vec::new();
                let chunks = first..setting.span.min(first + TASK);
                find_broken(&finder, chunks, &mut found, meter);
                found
            };
            let firsts = (0..setting.span).into_par_iter().step_by(TASK);
            let found: Rows = firsts.flat_map_iter(task).collect();
            let thinning = found.len().div_ceil(room.max(1)).max(1);
            let added = found.len().div_ceil(thinning).min(room);
            (setting.rows_lease).cover((count(&self.rows) + added) * ROW_BYTES)?;
            let rows = &mut self.rows[index];
            rows.reserve_exact(added);
            rows.extend(found.into_iter().step_by(thinning).take(room));
            rows.sort_by_key(|row| (row.p, row.q));
        }
        Ok(())
    }
}

/// A search for broken rows of one family.
struct RowFinder<'a> {
    setting: &'a Setting<'a>,
    family: &'a RowFamily<'a>,
    ahead: &'a [Lanes],
    known: &'a [Row],
    broken: f32,
}

/// How far a row is broken, and its second pixel.
type Candidate = (f32, usize);

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn find_broken(
    finder: &RowFinder,
    chunks: std::ops::Range<usize>,
    found: &mut Rows,
    meter: &Meter,
) {
    let mut known = from_pixel(finder.known, chunks.start * LANES, |row| row.p);
    let mut candidates = Vec::new();
    for chunk in chunks {
        let heads = finder.heads(chunk, 0);
        let mut suspects = mask(|lane| heads[lane] > finder.broken);
        if suspects == 0 {
            continue;
        }
        let mut listed = match &finder.family.pairs {
            Pairs::Listed(pairs) => from_pixel(pairs, chunk * LANES, |pair| pair.0),
            Pairs::Steps(runs) => {
                if runs.len() > WIDE {
                    suspects &= finder.edges(chunk, &heads);
                    if suspects == 0 || meter.is_stopped() {
                        continue;
                    }
                }
                suspects &= finder.short_of_room(runs, chunk, &heads);
                &[]
            }
        };
        let pixels = set_lanes(suspects).map(|lane| (chunk * LANES + lane, heads[lane]));
        for (p, head) in pixels.filter(|&(p, _)| p < finder.setting.pixels()) {
            candidates.clear();
            if let Pairs::Steps(runs) = &finder.family.pairs {
                finder.worst_of_each_run(runs, p, head, &mut candidates);
            }
            let partners = take_pixel(&mut listed, p, |pair| pair.0).iter();
            candidates.extend(partners.map(|&(_, q)| (head - finder.room(q as usize), q as usize)));
            let own = take_pixel(&mut known, p, |row| row.p);
            candidates
                .retain(|&(by, q)| by > finder.broken && own.iter().all(|row| row.q != q as u32));
            candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
            found.extend(candidates.iter().take(NEW_ROWS).map(|&(_, q)| Row {
                p: p as u32,
                q: q as u32,
                value: 0.0,
            }));
        }
    }
}

/// The part of a sorted list from `pixel` on.
pub(crate) fn from_pixel<T>(sorted: &[T], pixel: usize, key: impl Fn(&T) -> u32) -> &[T] {
    &sorted[sorted.partition_point(|item| (key(item) as usize) < pixel)..]
}

/// Moves along a sorted list to past the items of `pixel`, and returns those.
#[inline(always)]
fn take_pixel<'a, T>(sorted: &mut &'a [T], pixel: usize, key: impl Fn(&T) -> u32) -> &'a [T] {
    let before = sorted
        .iter()
        .take_while(|item| key(item) < pixel as u32)
        .count();
    let rest = &sorted[before..];
    let own;
    (own, *sorted) = rest.split_at(
        rest.iter()
            .take_while(|item| key(item) == pixel as u32)
            .count(),
    );
    own
}

impl RowFinder<'_> {
    #[inline(always)]
    fn heads(&self, chunk: usize, stride: isize) -> Lanes {
        shifted(
            self.setting.plane(self.ahead, self.family.head),
            chunk,
            stride,
        )
    }

    #[inline(always)]
    fn tails(&self, chunk: usize, stride: isize) -> Lanes {
        let mut sum = [0.0; LANES];
        for &plane in &self.family.tails {
            let values = shifted(self.setting.plane(self.ahead, plane), chunk, stride);
            sum = lanes(|lane| sum[lane] + values[lane]);
        }
        sum
    }

    /// The most that the head of a row may be, given its second pixel.
    #[inline(always)]
    fn room(&self, q: usize) -> f32 {
        let (sign, limit) = self.family.sign_and_limit();
        let tail = |&plane: &usize| self.ahead.as_flattened()[self.setting.node(plane, q)];
        limit - sign * self.family.tails.iter().map(tail).sum::<f32>()
    }

    /// The pixels beside one with a smaller head. If another's row is broken, so is that of a pixel
    /// one step nearer.
    #[inline(always)]
    fn edges(&self, chunk: usize, heads: &Lanes) -> Mask {
        let [planes, lines, width] = self.setting.program.rules.grid.dims;
        let mut edges = 0;
        for (length, stride) in [(planes, lines * width), (lines, width), (width, 1)] {
            for stride in [stride as isize, -(stride as isize)] {
                let beside = self.heads(chunk, stride);
                edges |= mask(|lane| (length > 1) & (beside[lane] < heads[lane]));
            }
        }
        edges
    }

    /// All pixels with a broken row, and some at the grid's border, where steps wrap round.
    #[inline(always)]
    fn short_of_room(&self, runs: &[StepRange], chunk: usize, heads: &Lanes) -> Mask {
        let (sign, limit) = self.family.sign_and_limit();
        let mut least = [f32::INFINITY; LANES];
        for run in runs {
            let first = self.setting.program.rules.grid.stride(run.first);
            for stride in first..first + run.length {
                let tails = self.tails(chunk, stride);
                least = lanes(|lane| min(least[lane], limit - sign * tails[lane]));
            }
        }
        mask(|lane| heads[lane] - least[lane] > self.broken)
    }

    fn worst_of_each_run(&self, runs: &[StepRange], p: usize, head: f32, out: &mut Vec<Candidate>) {
        let grid = &self.setting.program.rules.grid;
        let from = grid.coordinates(p);
        for &StepRange {
            first: [a, b, c],
            length,
        } in runs
        {
            let Some(origin) = grid.shifted([from[0], from[1], 0], [a, b, 0]) else {
                continue;
            };
            let first = from[2] as isize + c;
            let columns = first.max(0)..(first + length).min(grid.dims[2] as isize);
            let pixels = columns.map(|column| origin + column as usize);
            let candidates = pixels.map(|q| (head - self.room(q), q));
            out.extend(
                candidates.reduce(|worst, next| if next.0 > worst.0 { next } else { worst }),
            );
        }
    }
}
