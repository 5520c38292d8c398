//! Primal-dual iterations: Pock and Chambolle, "Diagonal preconditioning for first order
//! primal-dual algorithms in convex optimization", ICCV 2011.
//!
//! Where the point has come to rest an iteration changes nothing, so only the chunks that move, and
//! those next to them, are visited.

use multiversion::multiversion;
use rayon::prelude::*;

use super::lanes::{LANES, Lanes, Mask, lanes, mask, max, min, shifted};
use super::live::Live;
use super::program::RowFamily;
use super::rows::Row;
use super::{Primal, ROW_PACE, Relaxation, Setting};
use crate::Error;
use crate::certify::meter::Meter;

/// Chunks to a task.
const TASK: usize = 1 << 10;
/// The iterations between two looks at what moves.
const BURST: usize = 8;
/// The most work between two renewals of the rows, in iterations over everything.
const ROUND: usize = 16;
/// The work of a renewal and a bound, in iterations over everything.
const RENEWAL: u64 = 8;
/// The work of an iteration that visits nothing, in chunks.
const OVERHEAD: usize = 64;

impl Relaxation<'_> {
    /// Renews the rows, then iterates for several times as long as that and a bound take.
    pub(crate) fn advance(&mut self, meter: &Meter) -> Result<(), Error> {
        self.renew_rows(meter)?;
        self.precondition();
        let mut live = Live::everything(self);
        let mut budget = ROUND * live.size();
        let (most, mut done) = ((self.iterations / 4).clamp(BURST, 32 * BURST), 0);
        meter.spend(RENEWAL * live.size() as u64);
        self.iterate(&live);
        while done < most && budget > 0 && !meter.is_stopped() {
            live = live.still_moving(self);
            if live.size() == 0 {
                done = most;
                break;
            }
            (0..BURST).for_each(|_| self.iterate(&live));
            meter.spend((BURST * (live.size() + OVERHEAD)) as u64);
            done += BURST;
            budget = budget.saturating_sub(BURST * live.size());
        }
        self.iterations += done;
        self.lower_threshold(done);
        Ok(())
    }

    fn iterate(&mut self, live: &Live) {
        let (setting, pace) = (self.setting, self.pace);
        let alone = live.size() < 2 * TASK;
        let grain = if alone { usize::MAX } else { 1 };
        let Primal { now, ahead } = &mut self.primal;
        let dual = Dual {
            setting,
            flows: &self.flows,
            prices: &self.prices,
            slopes: &self.slopes,
            steps: &self.steps,
        };
        let planes = now
            .par_chunks_mut(setting.span)
            .zip(ahead.par_chunks_mut(setting.span));
        planes
            .enumerate()
            .with_min_len(grain)
            .for_each(|(plane, (now, ahead))| {
                let kernel = |out: [&mut [Lanes]; 2], first, chunks: &_| {
                    descend(&dual, plane, out, first, chunks)
                };
                share([now, ahead], 0, &live.planes[plane], &kernel);
            });

        let ahead = Ahead {
            setting,
            pace,
            values: ahead,
        };
        let mut pull = || {
            let families = setting.program.families.iter().zip(&mut self.rows);
            for ((family, rows), chosen) in families.zip(&live.rows) {
                ahead.pull(family, rows, chosen, self.slopes.as_flattened_mut());
            }
        };
        let mut stencils = || {
            let flows = self.flows.par_chunks_mut(setting.span).enumerate();
            flows.with_min_len(grain).for_each(|(index, flows)| {
                let (layer, direction) =
                    (index / setting.strides.len(), index % setting.strides.len());
                let kernel = |[out]: [&mut [Lanes]; 1], first, chunks: &_| {
                    push(&ahead, layer, direction, out, first, chunks)
                };
                share([flows], 0, &live.planes[layer], &kernel);
            });
            let prices = self.prices.par_chunks_mut(setting.span).enumerate();
            prices.with_min_len(grain).for_each(|(balance, prices)| {
                let kernel = |[out]: [&mut [Lanes]; 1], first, chunks: &_| {
                    reprice(&ahead, balance, out, first, chunks)
                };
                share([prices], 0, &live.balances[balance], &kernel);
            });
        };
        if alone {
            pull();
            stencils();
        } else {
            rayon::join(pull, stencils);
        }
    }

    /// The pixels of a chunk at which the next iteration would change a variable or a flow.
    #[inline(always)]
    pub(crate) fn restless(&self, plane: usize, chunk: usize, rest: f32) -> Mask {
        let (setting, at) = (self.setting, plane * self.setting.span + chunk);
        let dual = Dual {
            setting,
            flows: &self.flows,
            prices: &self.prices,
            slopes: &self.slopes,
            steps: &self.steps,
        };
        let (now, ahead) = (self.primal.now[at], self.primal.ahead[at]);
        let next = dual.next(plane, chunk, now);
        let mut change =
            lanes(|lane| (next[lane] - now[lane]).abs() + (ahead[lane] - now[lane]).abs());
        for direction in 0..setting.strides_of(plane).len() {
            let flow = setting.plane(&self.flows, setting.flow_plane(plane, direction))[chunk];
            let next = self.ahead().next_flow(plane, direction, chunk, flow);
            change = lanes(|lane| change[lane] + (next[lane] - flow[lane]).abs());
        }
        mask(|lane| change[lane] > rest)
    }

    #[inline(always)]
    pub(crate) fn ahead(&self) -> Ahead<'_> {
        Ahead {
            setting: self.setting,
            pace: self.pace,
            values: &self.primal.ahead,
        }
    }
}

/// Shares the listed chunks of some planes, which begin at chunk `first`, among threads.
fn share<const N: usize>(
    planes: [&mut [Lanes]; N],
    first: usize,
    chunks: &[u32],
    kernel: &(impl Fn([&mut [Lanes]; N], usize, &[u32]) + Sync),
) {
    if chunks.len() < 2 * TASK {
        return kernel(planes, first, chunks);
    }
    let (early, late) = chunks.split_at(chunks.len() / 2);
    let middle = late[0] as usize;
    let mut halves = planes.map(|plane| plane.split_at_mut(middle - first));
    let before = halves.each_mut().map(|half| std::mem::take(&mut half.0));
    rayon::join(
        || share(before, first, early, kernel),
        || share(halves.map(|half| half.1), middle, late, kernel),
    );
}

/// What a primal step reads.
struct Dual<'a> {
    setting: &'a Setting<'a>,
    flows: &'a [Lanes],
    prices: &'a [Lanes],
    slopes: &'a [Lanes],
    steps: &'a [Lanes],
}

impl Dual<'_> {
    #[inline(always)]
    fn next(&self, plane: usize, chunk: usize, now: Lanes) -> Lanes {
        let (setting, span) = (self.setting, self.setting.span);
        let roles = &setting.program.planes[plane];
        let (slope, paid) = (
            self.slopes[plane * span + chunk],
            self.prices[roles.part_of * span + chunk],
        );
        let mut slope = lanes(|lane| slope[lane] - paid[lane]);
        if let Some(balance) = roles.whole_of {
            let earned = self.prices[balance * span + chunk];
            slope = lanes(|lane| slope[lane] + earned[lane]);
        }
        for (direction, stride) in setting.strides_of(plane).iter().enumerate() {
            let flows = setting.plane(self.flows, setting.flow_plane(plane, direction));
            let (out, back) = (flows[chunk], shifted(flows, chunk, -stride));
            slope = lanes(|lane| slope[lane] + (out[lane] - back[lane]));
        }
        let step = self.steps[plane * span + chunk];
        lanes(|lane| min(max(now[lane] - step[lane] * slope[lane], 0.0), 1.0))
    }
}

/// What a dual step reads.
pub(crate) struct Ahead<'a> {
    setting: &'a Setting<'a>,
    pace: f32,
    values: &'a [Lanes],
}

impl Ahead<'_> {
    #[inline(always)]
    fn next_flow(&self, layer: usize, direction: usize, chunk: usize, flow: Lanes) -> Lanes {
        let setting = self.setting;
        let plane = setting.plane(self.values, layer);
        let (here, there) = (
            plane[chunk],
            shifted(plane, chunk, setting.strides[direction]),
        );
        let link = setting.links[direction * setting.span + chunk];
        let (rate, weight) = (setting.flow_rate(layer, self.pace), setting.weights[layer]);
        lanes(|lane| {
            let wish = flow[lane] + rate * link[lane] * (here[lane] - there[lane]);
            min(max(wish, -weight * link[lane]), weight * link[lane])
        })
    }

    /// By how much the whole of a balance exceeds its parts.
    #[inline(always)]
    pub(crate) fn surplus(&self, balance: usize, chunk: usize) -> Lanes {
        let (balance, span) = (&self.setting.program.balances[balance], self.setting.span);
        let mut surplus = match balance.whole {
            Some(plane) => self.values[plane * span + chunk],
            None => [1.0; LANES],
        };
        for &plane in &balance.parts {
            let part = self.values[plane * span + chunk];
            surplus = lanes(|lane| surplus[lane] - part[lane]);
        }
        surplus
    }

    #[inline(always)]
    pub(crate) fn next_multiplier(&self, family: &RowFamily, row: &Row) -> f32 {
        let (values, mut excess) = (self.values.as_flattened(), -family.sign_and_limit().1);
        self.setting
            .for_each_term(family, row, |node, sign| excess += sign * values[node]);
        let rate = ROW_PACE * self.pace / (1 + family.tails.len()) as f32;
        max(row.value + rate * excess, 0.0)
    }

    fn pull(&self, family: &RowFamily, rows: &mut [Row], chosen: &[u32], slopes: &mut [f32]) {
        for &index in chosen {
            let row = &mut rows[index as usize];
            let next = self.next_multiplier(family, row);
            let change = next - std::mem::replace(&mut row.value, next);
            self.setting
                .for_each_term(family, row, |node, sign| slopes[node] += sign * change);
        }
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn descend(dual: &Dual, plane: usize, out: [&mut [Lanes]; 2], first: usize, chunks: &[u32]) {
    let [now, ahead] = out;
    for &chunk in chunks {
        let at = chunk as usize - first;
        let (last, next) = (now[at], dual.next(plane, chunk as usize, now[at]));
        (now[at], ahead[at]) = (next, lanes(|lane| 2.0 * next[lane] - last[lane]));
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn push(
    ahead: &Ahead,
    layer: usize,
    direction: usize,
    flows: &mut [Lanes],
    first: usize,
    chunks: &[u32],
) {
    for &chunk in chunks {
        let flow = &mut flows[chunk as usize - first];
        *flow = ahead.next_flow(layer, direction, chunk as usize, *flow);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn reprice(ahead: &Ahead, balance: usize, prices: &mut [Lanes], first: usize, chunks: &[u32]) {
    let terms = &ahead.setting.program.balances[balance];
    let terms = terms.parts.len() + usize::from(terms.whole.is_some());
    let rate = ahead.pace / terms as f32;
    for &chunk in chunks {
        let (price, surplus) = (
            &mut prices[chunk as usize - first],
            ahead.surplus(balance, chunk as usize),
        );
        *price = lanes(|lane| price[lane] + rate * surplus[lane]);
    }
}
