//! A head start for the engine: excess spreads along arcs as heat does, a vector at a time.
//!
//! This is coordinate descent on the dual of total-variation denoising, whose level set at 0 is the
//! minimum cut (Chambolle, 2005). Where costs are noisy, a few sweeps cancel most excess against
//! the deficits beside it, and fill the arcs along edges. They run on 8 and 16 bits and leave most
//! arcs of rules out; that costs nothing but time, since the engine goes on from any flow.
//!
//! Excess flows down the nodes' *heights*, which are their excess and their [`momentum`].

mod margins;
mod momentum;
mod near;

use std::collections::VecDeque;

use multiversion::multiversion;

use self::margins::Margins;
use self::momentum::Momentum;
use self::near::{AT_ONCE, NearArcs};
use super::numbering::CHUNK;
use super::storage::Slab;
use super::thresholds::{Path, Thresholds};
use crate::budget::Lease;
use crate::problem::rounding::{Rounding, strongest_pair};

/// The strongest arc has from `2^PRECISION` steps to twice that, so both its ways fit in a byte.
const PRECISION: u32 = 6;
/// The greatest height, and what stands for an infinite capacity.
const MOST: i16 = 14_000;
/// The height of a lane that has no node.
const ABSENT: i16 = i16::MIN;

/// Some sweeps that are alike.
struct Stage {
    sweeps: usize,
    /// An arc sends the difference in height, less its `2^halvings`th part.
    halvings: u32,
    /// The share of a node's height that it keeps as momentum.
    inertia: f32,
}

/// To overshoot spreads excess fastest. Each time, the arcs of margins that the level set then breaks are added.
const SPREADING: Stage = Stage {
    sweeps: 4,
    halvings: 2,
    inertia: 0.91,
};
const MOST_STAGES: usize = 12;
/// To send half the difference calms the excess. In the end, heights are excess alone.
const CALMING: [Stage; 2] = [
    Stage {
        sweeps: 2,
        halvings: 1,
        inertia: 0.55,
    },
    Stage {
        sweeps: 2,
        halvings: 1,
        inertia: 0.0,
    },
];

/// How the slabs of one cut are diffused.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// The power of 2 that is a step.
    shift: u32,
    /// Without it, excess only flows downhill, and its sum grows by no more than rounding adds.
    has_momentum: bool,
}

impl Plan {
    /// `None` if there is nothing to spread along, or flows are wide.
    pub(super) fn new(
        rounding: Rounding,
        candidates: usize,
        thresholds: &Thresholds,
    ) -> Option<Self> {
        let strongest = rounding.round(strongest_pair(rounding.problem));
        let shift = strongest.checked_ilog2()?.checked_sub(PRECISION)?;
        rounding.pairs_fit_32_bits().then(|| Self {
            shift,
            has_momentum: (candidates as u64) << shift <= thresholds.most_momentum,
        })
    }
}

/// Spreads the excess of some `candidates`, which are chunks in order, over those that have any and the
/// next layer there. Returns the chunks that may have some left.
pub(super) fn diffuse(slab: &mut Slab, candidates: &[u32], plan: Plan) -> Vec<u32> {
    let mut diffusion = Diffusion::new(slab, plan.shift);
    let origin = slab.origin;
    let candidates = candidates.iter().map(|&chunk| chunk as usize - origin);
    let (mut candidates, mut above) = (candidates.peekable(), VecDeque::new());
    while let Some(&chunk) = candidates.peek().into_iter().chain(above.front()).min() {
        candidates.next_if_eq(&chunk);
        let is_above = above.pop_front_if(|next| *next == chunk).is_some();
        if slab.watch.is_cancelled() || !slab.examine(chunk) {
            continue;
        }
        let has_source = slab.residuals.has_source();
        if has_source && slab.residuals.data.chained != 0 {
            above.push_back(chunk + slab.numbering.pitch / CHUNK);
        }
        if has_source || is_above {
            diffusion.add(slab, chunk);
        }
    }
    diffusion.run(slab, plan.has_momentum)
}

/// The heights of the chunks that take part are held in their codes.
struct Diffusion<'a> {
    shift: u32,
    /// In order.
    chunks: Vec<u32>,
    /// For each, whether it has more excess than 16 bits hold.
    is_cut_short: Vec<bool>,
    is_member: Vec<bool>,
    arcs: NearArcs,
    lease: Lease<'a>,
}

impl<'a> Diffusion<'a> {
    fn new(slab: &mut Slab<'a>, shift: u32) -> Self {
        Self {
            shift,
            chunks: Vec::new(),
            is_cut_short: Vec::new(),
            is_member: vec![false; slab.nodes.len()],
            arcs: NearArcs::new(slab.numbering),
            lease: slab.watch.lease(slab.nodes.len()),
        }
    }

    /// Takes in the chunk that was examined last.
    fn add(&mut self, slab: &mut Slab, chunk: usize) {
        let mut bytes = near::quantise(&mut self.arcs, chunk, &slab.residuals, self.shift);
        if self.chunks.len().is_multiple_of(CHUNK) {
            // The lists of chunks, with room to grow.
            bytes += 6 * CHUNK * size_of::<u32>();
        }
        if bytes > 0 {
            slab.watch.charge(&self.lease, bytes);
        }
        self.chunks.push(chunk as u32);
        self.is_member[chunk] = true;
        self.is_cut_short
            .push(quantise_excess(slab, chunk, self.shift));
    }

    fn run(mut self, slab: &mut Slab, has_momentum: bool) -> Vec<u32> {
        let (mut sources, thresholds) = (Vec::new(), &slab.numbering.thresholds);
        if self.chunks.is_empty() {
            return sources;
        }
        self.arcs.close_border(&self.is_member, slab.numbering);
        let (mut margins, mut momentum) = (Margins::new(slab), Momentum::new(slab, &self.chunks));
        let mut run =
            |slab: &mut Slab, margins: &mut Margins, momentum: &mut Momentum, stage: &Stage| {
                for _ in 0..stage.sweeps {
                    if slab.watch.is_cancelled_now() {
                        return;
                    } else if has_momentum {
                        momentum.renew(slab.codes, stage.inertia);
                    } else {
                        thresholds.reach(Path::NoMomentum);
                    }
                    self.arcs.sweep(slab, stage.halvings);
                    margins.sweep(slab.codes, stage.halvings);
                }
            };
        for stage in 0..MOST_STAGES {
            run(slab, &mut margins, &mut momentum, &SPREADING);
            margins.add_broken(slab, &self.chunks);
            let flips = 100 * momentum.count_flips(slab.codes);
            match stage {
                0 => {}
                _ if flips <= thresholds.settled_flips * self.chunks.len() => break,
                _ => thresholds.reach(Path::FurtherStage),
            }
        }
        (CALMING.iter()).for_each(|stage| run(slab, &mut margins, &mut momentum, stage));
        drop(momentum);
        for chunks in self.chunks.chunks(AT_ONCE) {
            if !slab.watch.is_cancelled() {
                let end = chunks[chunks.len() - 1] as usize + 1;
                near::write_flows(&mut self.arcs, end, slab, self.shift);
            }
        }
        margins.write_flows(slab, self.shift);
        // Each near arc's flow, and the excess itself, is out by under three steps.
        let error = 3 * (2 * slab.numbering.forward_steps.len() as i16 + 1);
        for (&chunk, &is_cut_short) in self.chunks.iter().zip(&self.is_cut_short) {
            let codes = &mut slab.codes[chunk as usize * CHUNK..][..CHUNK];
            let may_have_excess =
                (codes.iter()).fold(is_cut_short, |any, &code| any | (code as i16 > -error));
            sources.extend(may_have_excess.then_some(slab.origin as u32 + chunk));
            codes.fill(0);
            slab.log.diffused.push(slab.origin as u32 + chunk);
        }
        sources
    }
}

/// Puts the excess of the chunk that was examined last in its codes. Returns whether some is left out.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn quantise_excess(slab: &mut Slab, chunk: usize, shift: u32) -> bool {
    let (own, most) = (&*slab.residuals, i64::from(MOST) << shift);
    let steps: [u16; CHUNK] =
        std::array::from_fn(|lane| (own.excess[lane].clamp(-most, most) as u64 >> shift) as u16);
    let codes = &mut slab.codes[chunk * CHUNK..][..CHUNK];
    for lane in 0..CHUNK {
        codes[lane] = if own.data.span[lane] == 0 {
            ABSENT as u16
        } else {
            steps[lane]
        };
    }
    (own.excess.iter()).fold(false, |any, &excess| any | (excess > most))
}
