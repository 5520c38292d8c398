//! A head start for the engine: excess spreads along arcs as heat does, a vector at a time.
//!
//! This is coordinate descent on the dual of total-variation denoising, whose level set at 0 is the
//! minimum cut (Chambolle, 2005). Where costs are noisy, a few sweeps cancel most excess against
//! the deficits beside it, and fill the arcs along edges. They run on 16-bit numbers and leave most
//! arcs of rules out; that costs nothing but time, since the engine goes on from any flow.
//!
//! Excess only ever flows downhill, so its sum grows by no more than rounding adds.

mod margins;
mod near;

use std::collections::VecDeque;
use std::ops::Range;

use multiversion::multiversion;

use self::margins::Margins;
use self::near::{AT_ONCE, StepArcs};
use super::numbering::CHUNK;
use super::storage::Slab;
use crate::budget::Lease;
use crate::problem::rounding::{Rounding, strongest_pair};

/// The bits of the strongest arc's capacity that are kept.
const PRECISION: u32 = 8;
/// The most steps of excess, and what stands for an infinite capacity.
const MOST: i16 = 14_000;
/// The excess of a lane that has no node.
const ABSENT: i16 = i16::MIN;

/// The halvings of each [sweep](Diffusion::sweep), in stages. To overshoot spreads excess fastest.
/// After each stage, the arcs of margins that the level set breaks are added.
const STAGES: [&[u32]; 3] = [&[3; 3], &[3; 3], &[3; 4]];
/// More stages for a slab of [`LARGE`] chunks, on which the engine is slower. They end once no more
/// than one chunk in [`FEW_BROKEN`] gets a new arc.
const FURTHER_STAGES: [&[u32]; 4] = [&[3; 8]; 4];
const LARGE: usize = 1 << 13;
const FEW_BROKEN: usize = 12;
/// To send half the difference calms the excess.
const LAST_STAGE: &[u32] = &[3, 3, 3, 2, 2, 1, 1];
/// A stage is run on about so many bytes of arcs at a time, which then stay in the cache.
const BLOCK_BYTES: usize = 6 << 20;

/// The power of 2 that is a step. `None` if there is nothing to spread along, or flows are wide.
pub(super) fn shift_for(rounding: Rounding) -> Option<u32> {
    let strongest = rounding.round(strongest_pair(rounding.problem));
    let shift = strongest.checked_ilog2()?.checked_sub(PRECISION)?;
    rounding.pairs_fit_32_bits().then_some(shift)
}

/// Spreads the excess of some `seeds`, which are chunks in order, over those that have any and the
/// next layer there. Returns the chunks that may have some left.
pub(super) fn diffuse(slab: &mut Slab, seeds: &[usize], shift: u32) -> Vec<usize> {
    let mut diffusion = Diffusion::new(slab, shift);
    let (mut seeds, mut above) = (seeds.iter().copied().peekable(), VecDeque::new());
    while let Some(&chunk) = seeds.peek().into_iter().chain(above.front()).min() {
        seeds.next_if_eq(&chunk);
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
    diffusion.run(slab)
}

/// The excess of the chunks that take part is held in their codes.
struct Diffusion<'a> {
    shift: u32,
    /// In order.
    chunks: Vec<u32>,
    /// For each, whether it has more excess than 16 bits hold.
    is_cut_short: Vec<bool>,
    is_member: Vec<bool>,
    /// The near arcs of `chunks`, by forward step.
    arcs: Vec<StepArcs>,
    lease: Lease<'a>,
}

impl<'a> Diffusion<'a> {
    fn new(slab: &mut Slab<'a>, shift: u32) -> Self {
        Self {
            shift,
            chunks: Vec::new(),
            is_cut_short: Vec::new(),
            is_member: vec![false; slab.nodes.len()],
            arcs: vec![StepArcs::default(); slab.numbering.forward_steps.len()],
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

    fn run(mut self, slab: &mut Slab) -> Vec<usize> {
        let mut sources = Vec::new();
        if self.chunks.is_empty() {
            return sources;
        }
        for (arcs, &step) in self.arcs.iter_mut().zip(&slab.numbering.forward_steps) {
            arcs.close_border(&self.is_member, step);
        }
        let mut margins = Margins::new(slab);
        let (mut broken, count) = (0, self.chunks.len());
        for (stage, sweeps) in STAGES.into_iter().chain(FURTHER_STAGES).enumerate() {
            if stage >= STAGES.len() && (count < LARGE || broken <= count / FEW_BROKEN) {
                break;
            }
            self.run_stage(slab, &mut margins, sweeps);
            broken = margins.add_broken(slab, &self.chunks);
        }
        self.run_stage(slab, &mut margins, LAST_STAGE);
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
            sources.extend(may_have_excess.then_some(chunk as usize));
            codes.fill(0);
            slab.log.diffused.push(slab.origin as u32 + chunk);
        }
        sources
    }

    /// Goes through the chunks a block at a time. Each sweep stays a plane behind the one
    /// before it, and so finds nearly what it would if that had been through all.
    fn run_stage(&mut self, slab: &mut Slab, margins: &mut Margins, sweeps: &[u32]) {
        let block = BLOCK_BYTES.div_ceil(self.arcs.len() * StepArcs::CHUNK_BYTES);
        let lag = slab.numbering.nodes_in_plane() / CHUNK;
        let mut done = vec![0; sweeps.len()];
        for end in (block..self.chunks.len() + block).step_by(block) {
            let front = (self.chunks.get(end)).map_or(usize::MAX, |&chunk| chunk as usize);
            for (behind, (&halvings, done)) in sweeps.iter().zip(&mut done).enumerate() {
                let end = front.saturating_sub(behind * lag);
                if *done < end {
                    self.sweep(slab, margins, std::mem::replace(done, end)..end, halvings);
                }
            }
        }
    }

    /// Along each arc from some `chunks`, sends the difference in excess less its `2^halvings`th part.
    fn sweep(
        &mut self,
        slab: &mut Slab,
        margins: &mut Margins,
        chunks: Range<usize>,
        halvings: u32,
    ) {
        if slab.watch.is_cancelled_now() {
            return;
        }
        // All directions in one pass would be quicker, but leave the engine a fifth more to do.
        for (arcs, &step) in self.arcs.iter_mut().zip(&slab.numbering.forward_steps) {
            near::sweep(arcs, step as usize, &chunks, slab, halvings);
        }
        margins.sweep(slab.codes, &chunks, halvings);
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
