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

use multiversion::multiversion;

use self::margins::Margins;
use self::near::{GROUP, Group};
use super::numbering::{CHUNK, chunk_steps};
use super::storage::Slab;
use crate::budget::Lease;
use crate::problem::rounding::{Rounding, strongest_pair};

/// The bits of the strongest arc's capacity that are kept.
const PRECISION: u32 = 8;
/// The most steps of excess, and what stands for an infinite capacity.
const MOST: i16 = 14_000;
/// The excess of a lane that has no node.
const ABSENT: i16 = i16::MIN;

#[derive(Clone, Copy)]
enum Stage {
    /// So many sweeps that send three quarters of each difference, which spreads excess fastest.
    Overshoot(usize),
    /// So many that send half.
    Calm(usize),
    /// Adds the arcs of margins that the level set breaks.
    AddMargins,
}

const STAGES: [Stage; 8] = [
    Stage::Overshoot(3),
    Stage::AddMargins,
    Stage::Overshoot(2),
    Stage::AddMargins,
    Stage::Overshoot(2),
    Stage::AddMargins,
    Stage::Overshoot(3),
    Stage::Calm(2),
];

/// The excess of the chunks that take part is held in their codes.
pub(super) struct Diffusion<'a> {
    /// A step is 2 to this power.
    shift: u32,
    chunks: Vec<u32>,
    /// Those with more excess than 16 bits hold.
    cut_short: Vec<u32>,
    is_member: Vec<bool>,
    /// The near arcs of `chunks`.
    groups: Vec<Group>,
    lease: Lease<'a>,
}

impl<'a> Diffusion<'a> {
    /// `None` if there is nothing to spread along, or flows are wide.
    pub(super) fn shift_for(rounding: Rounding) -> Option<u32> {
        let strongest = rounding.round(strongest_pair(rounding.problem));
        let shift = strongest.checked_ilog2()?.checked_sub(PRECISION)?;
        rounding.pairs_fit_32_bits().then_some(shift)
    }

    pub(super) fn new(slab: &mut Slab<'a>, shift: u32) -> Self {
        Self {
            shift,
            chunks: Vec::new(),
            cut_short: Vec::new(),
            is_member: vec![false; slab.nodes.len()],
            groups: Vec::new(),
            lease: slab.watch.lease(slab.nodes.len()),
        }
    }

    /// Takes in the chunk that was examined last.
    pub(super) fn add(&mut self, slab: &mut Slab, chunk: usize) {
        let place = self.chunks.len();
        if place.is_multiple_of(GROUP) {
            // The lists of chunks take the rest, with room to grow.
            let bytes = Group::bytes(slab.numbering) + 8 * GROUP * size_of::<u32>();
            slab.watch.charge(&self.lease, bytes);
            self.groups.push(Group::new(slab.numbering));
        }
        self.chunks.push(chunk as u32);
        self.is_member[chunk] = true;
        let is_cut_short = quantise_excess(slab, chunk, self.shift);
        self.cut_short.extend(is_cut_short.then_some(chunk as u32));
        near::quantise(
            &mut self.groups[place / GROUP],
            place % GROUP,
            &slab.residuals,
            self.shift,
        );
    }

    /// Spreads the excess over these chunks and their neighbours. Adds to `sources` those that
    /// may have some left.
    pub(super) fn run(mut self, slab: &mut Slab, sources: &mut Vec<u32>) {
        self.add_neighbours(slab);
        sources.append(&mut self.cut_short);
        for (chunks, group) in self.chunks.chunks(GROUP).zip(&mut self.groups) {
            group.close_border(chunks, &self.is_member, slab.numbering);
        }
        let mut margins = Margins::new(slab);
        for stage in STAGES {
            match stage {
                Stage::Overshoot(sweeps) => {
                    (0..sweeps).for_each(|_| self.sweep(slab, &mut margins, 2))
                }
                Stage::Calm(sweeps) => (0..sweeps).for_each(|_| self.sweep(slab, &mut margins, 1)),
                Stage::AddMargins => margins.add_broken(slab, &self.chunks),
            }
        }
        for (chunks, group) in self.chunks.chunks(GROUP).zip(self.groups) {
            if !slab.watch.is_cancelled() {
                near::write_flows(&group, chunks, slab, self.shift);
            }
        }
        margins.write_flows(slab, self.shift);
        // Each near arc's flow, and the excess itself, is out by under three steps.
        let error = 3 * (2 * slab.numbering.forward_steps.len() as i16 + 1);
        for &chunk in &self.chunks {
            let codes = &mut slab.codes[chunk as usize * CHUNK..][..CHUNK];
            let may_have_excess =
                (codes.iter()).fold(false, |any, &code| any | (code as i16 > -error));
            sources.extend(may_have_excess.then_some(chunk));
            codes.fill(0);
            slab.log.diffused.push(slab.origin as u32 + chunk);
        }
    }

    fn add_neighbours(&mut self, slab: &mut Slab) {
        let steps = chunk_steps(slab.numbering.near_steps());
        for place in 0..self.chunks.len() {
            for step in &steps {
                let other = (self.chunks[place] as usize).wrapping_add_signed(*step);
                if self.is_member.get(other) == Some(&false)
                    && !slab.watch.is_cancelled()
                    && slab.examine(other)
                {
                    self.add(slab, other);
                }
            }
        }
    }

    /// Along each arc, sends the difference in excess less its `2^halvings`th part.
    fn sweep(&mut self, slab: &mut Slab, margins: &mut Margins, halvings: u32) {
        if slab.watch.is_cancelled_now() {
            return;
        }
        // All directions in one pass would be quicker, but leave the engine a fifth more to do.
        for index in 0..slab.numbering.forward_steps.len() {
            near::sweep(&mut self.groups, &self.chunks, slab, index, halvings);
        }
        margins.sweep(slab.codes, halvings);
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
