//! A head start for the engine: excess spreads along near arcs as heat does, a vector at a time.
//!
//! This is coordinate descent on the dual of total-variation denoising, whose level set at 0 is the
//! minimum cut (Chambolle, 2005). Where costs are noisy, a few sweeps cancel most excess against
//! the deficits beside it, and fill the arcs along edges. They run on 16-bit numbers and leave the
//! rules out; that costs nothing but time, since the engine goes on from any flow.

use std::iter::repeat_n;

use multiversion::multiversion;

use super::numbering::{CHUNK, bits, chunk_steps};
use super::storage::Slab;
use crate::budget::Lease;
use crate::problem::rounding::{Rounding, strongest_pair};

/// The bits of the strongest arc's capacity that are kept.
const PRECISION: u32 = 8;
/// The most steps of excess, and what stands for an infinite capacity.
const MOST: i64 = 14_000;
/// So many [`sweep`]s that overshoot, which spreads excess faster, and so many that then calm it.
const SWEEPS: [(usize, u32); 2] = [(12, 2), (4, 1)];

/// By lane, what an arc can still carry forth and back. Both are 0 where there is none.
type Arcs = [[i16; CHUNK]; 2];

/// Some chunks, and for each a bit for each lane that has an arc.
type Tails<'a> = (&'a [u32], &'a [u64]);

/// The excess of the chunks that take part is held in their codes.
pub(super) struct Diffusion<'a> {
    /// A step is 2 to this power.
    shift: u32,
    chunks: Vec<u32>,
    /// Those with more excess than 16 bits hold.
    cut_short: Vec<u32>,
    is_member: Vec<bool>,
    /// By forward step, then as `chunks`.
    arcs: Vec<Vec<Arcs>>,
    /// Likewise, a bit for each lane that has an arc, however small.
    lanes: Vec<Vec<u64>>,
    lease: Lease<'a>,
}

impl<'a> Diffusion<'a> {
    /// `None` if there is nothing to spread along, or the flows could come to overflow.
    pub(super) fn shift_for(rounding: Rounding, nodes: usize) -> Option<u32> {
        let strongest = rounding.round(strongest_pair(rounding.problem));
        let shift = strongest.checked_ilog2()?.checked_sub(PRECISION)?;
        (rounding.pairs_fit_32_bits() && nodes.checked_ilog2()? + 16 + shift < 62).then_some(shift)
    }

    /// The most that it adds to the flows to the next layer, in so many chunks.
    pub(super) fn most_flow(shift: u32, chunks: usize) -> f64 {
        (MOST << shift) as f64 * (chunks * CHUNK) as f64
    }

    pub(super) fn new(slab: &mut Slab<'a>, shift: u32) -> Self {
        let steps = slab.numbering.forward_steps.len();
        Self {
            shift,
            chunks: Vec::new(),
            cut_short: Vec::new(),
            is_member: vec![false; slab.nodes.len()],
            arcs: vec![Vec::new(); steps],
            lanes: vec![Vec::new(); steps],
            lease: slab.watch.lease(slab.nodes.len()),
        }
    }

    /// Takes in the chunk that was examined last.
    pub(super) fn add(&mut self, slab: &mut Slab, chunk: usize) {
        if self.chunks.len() == self.arcs[0].capacity() {
            let more = (self.chunks.len() / 2).max(16);
            let bytes = more * self.arcs.len() * (size_of::<Arcs>() + 4 * size_of::<u64>());
            slab.watch.charge(&self.lease, bytes);
            self.arcs
                .iter_mut()
                .for_each(|arcs| arcs.reserve_exact(more));
        }
        self.chunks.push(chunk as u32);
        self.is_member[chunk] = true;
        quantise(self, slab, chunk);
    }

    /// Spreads the excess over these chunks and their neighbours. Adds to `sources` those that
    /// may have some left.
    pub(super) fn run(mut self, slab: &mut Slab, sources: &mut Vec<u32>) {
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
        sources.append(&mut self.cut_short);
        self.close_border(slab);
        for halvings in SWEEPS
            .into_iter()
            .flat_map(|(count, halvings)| repeat_n(halvings, count))
        {
            if slab.watch.is_cancelled_now() {
                break;
            }
            for (index, &step) in slab.numbering.forward_steps.iter().enumerate() {
                let (tails, arcs) = (
                    (&self.chunks[..], &self.lanes[index][..]),
                    &mut self.arcs[index],
                );
                match step as usize {
                    step @ ..CHUNK => sweep_in_turns(slab.codes, tails, arcs, step, halvings),
                    step => sweep(slab.codes, tails, arcs, step, halvings),
                }
            }
        }
        for place in 0..self.chunks.len() {
            if !slab.watch.is_cancelled() {
                write_flows(&self, slab, place);
            }
        }
        // Each arc's flow, and the excess itself, is out by under three steps.
        let error = 3 * (2 * self.arcs.len() as i16 + 1);
        for &chunk in &self.chunks {
            let codes = &mut slab.codes[chunk as usize * CHUNK..][..CHUNK];
            if codes
                .iter()
                .fold(false, |any, &code| any | (code as i16 > -error))
            {
                sources.push(chunk);
            }
            codes.fill(0);
            slab.diffused.push(slab.origin as u32 + chunk);
        }
    }

    /// Takes out the arcs that lead to chunks which have no part.
    fn close_border(&mut self, slab: &Slab) {
        for (index, &step) in slab.numbering.forward_steps.iter().enumerate() {
            for (place, &chunk) in self.chunks.iter().enumerate() {
                let head = chunk as usize * CHUNK + step as usize;
                let is_member = |node: usize| self.is_member.get(node / CHUNK) == Some(&true);
                let (low, lanes) = (u64::MAX >> (head % CHUNK), &mut self.lanes[index][place]);
                let kept = (low * u64::from(is_member(head)))
                    | (!low * u64::from(is_member(head + CHUNK - 1)));
                // The heads are read as one run, which must lie in the slab.
                let kept = if head + CHUNK <= slab.codes.len() {
                    kept
                } else {
                    0
                };
                if *lanes & !kept != 0 {
                    *lanes &= kept;
                    for (lane, left) in self.arcs[index][place]
                        .iter_mut()
                        .flat_map(|way| way.iter_mut().enumerate())
                    {
                        *left *= (kept >> lane & 1) as i16;
                    }
                }
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn quantise(diffusion: &mut Diffusion, slab: &mut Slab, chunk: usize) {
    let (own, shift) = (&*slab.residuals, diffusion.shift);
    let (codes, mut is_cut_short) = (&mut slab.codes[chunk * CHUNK..][..CHUNK], false);
    for lane in 0..CHUNK {
        let excess = if own.data.span[lane] == 0 {
            i64::MIN
        } else {
            own.excess[lane]
        };
        is_cut_short |= excess > MOST << shift;
        codes[lane] = (excess.clamp(-MOST << shift, MOST << shift) as u64 >> shift) as u16;
    }
    diffusion
        .cut_short
        .extend(is_cut_short.then_some(chunk as u32));
    let directions = diffusion.arcs.len() - 1;
    for direction in 0..directions {
        let (capacities, flows) = (&own.capacities[direction], &own.flows[direction]);
        let mut arcs = [[0; CHUNK]; 2];
        for lane in 0..CHUNK {
            arcs[0][lane] = (capacities[lane].wrapping_sub(flows[lane]) as u32 >> shift) as i16;
            arcs[1][lane] = (capacities[lane].wrapping_add(flows[lane]) as u32 >> shift) as i16;
        }
        diffusion.arcs[direction].push(arcs);
        diffusion.lanes[direction].push(bits(|lane| capacities[lane] > 0));
    }
    let mut arcs = [[0; CHUNK]; 2];
    for lane in 0..CHUNK {
        arcs[0][lane] = MOST as i16 * (own.data.chained >> lane & 1) as i16;
        arcs[1][lane] = (own.chain[lane] >> shift).clamp(0, MOST) as i16;
    }
    diffusion.arcs[directions].push(arcs);
    diffusion.lanes[directions].push(own.data.chained);
}

/// Along each arc of one step, sends the difference in excess less its `2^halvings`th part.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn sweep(
    excess: &mut [u16],
    (chunks, lanes): Tails,
    arcs: &mut [Arcs],
    step: usize,
    halvings: u32,
) {
    for ((&chunk, &lanes), arcs) in chunks.iter().zip(lanes).zip(arcs) {
        if lanes != 0 {
            let span = &mut excess[chunk as usize * CHUNK..][..step + CHUNK];
            let sent = send(span, step, arcs, &[-1; CHUNK], halvings);
            receive(&mut span[step..], &sent);
        }
    }
}

/// As [`sweep`], where a chunk's arcs end in itself. They take turns, so that no two at once share a node.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn sweep_in_turns(
    excess: &mut [u16],
    (chunks, lanes): Tails,
    arcs: &mut [Arcs],
    step: usize,
    halvings: u32,
) {
    /// A load that straddles a fresh store waits for it, so heads lag this many chunks behind.
    const LAG: usize = 16;
    let turns: [i16; 4 * CHUNK] =
        std::array::from_fn(|node| -i16::from(node / step.max(1) % 2 == 0));
    let (mut sent, period) = ([[0; CHUNK]; LAG], 2 * step.max(1) as u32);
    for ((chunks, lanes), arcs) in chunks
        .chunks(LAG)
        .zip(lanes.chunks(LAG))
        .zip(arcs.chunks_mut(LAG))
    {
        let firsts = chunks
            .iter()
            .map(|&chunk| chunk as usize * CHUNK)
            .enumerate();
        let firsts = firsts.filter(|&(place, _)| lanes[place] != 0);
        for turn in [0, step] {
            for (place, first) in firsts.clone() {
                let has_turn = &turns[(first as u32 % period) as usize + turn..][..CHUNK];
                sent[place] = send(
                    &mut excess[first..][..step + CHUNK],
                    step,
                    &mut arcs[place],
                    has_turn,
                    halvings,
                );
            }
            (firsts.clone())
                .for_each(|(place, first)| receive(&mut excess[first + step..], &sent[place]));
        }
    }
}

#[inline(always)]
fn receive(heads: &mut [u16], sent: &[i16; CHUNK]) {
    let heads = &mut heads[..CHUNK];
    (0..CHUNK).for_each(|lane| heads[lane] = heads[lane].wrapping_add(sent[lane] as u16));
}

/// Takes what is sent out of the tails, with which `span` begins, and returns it.
#[inline(always)]
fn send(
    span: &mut [u16],
    step: usize,
    [forth, back]: &mut Arcs,
    has_turn: &[i16],
    halvings: u32,
) -> [i16; CHUNK] {
    let (mut sent, tails, heads) = ([0; CHUNK], &span[..CHUNK], &span[step..][..CHUNK]);
    for lane in 0..CHUNK {
        let difference = tails[lane].wrapping_sub(heads[lane]) as i16;
        let wanted = difference.wrapping_sub(difference >> (halvings % 16));
        sent[lane] =
            wanted.min(forth[lane]).max(back[lane].wrapping_neg()) & has_turn[..CHUNK][lane];
    }
    for lane in 0..CHUNK {
        forth[lane] = forth[lane].wrapping_sub(sent[lane]);
        back[lane] = back[lane].wrapping_add(sent[lane]);
    }
    let tails = &mut span[..CHUNK];
    (0..CHUNK).for_each(|lane| tails[lane] = tails[lane].wrapping_sub(sent[lane] as u16));
    sent
}

#[multiversion(targets("x86_64+avx2"))]
fn write_flows(diffusion: &Diffusion, slab: &mut Slab, place: usize) {
    let (numbering, shift) = (slab.numbering, diffusion.shift);
    let (chunk, directions) = (diffusion.chunks[place] as usize, diffusion.arcs.len() - 1);
    for direction in (0..directions).filter(|&direction| diffusion.lanes[direction][place] != 0) {
        if slab.flows[chunk].near.is_empty() {
            slab.watch
                .charge_flows(slab.flows[chunk].make_room(numbering));
        }
        let ([forth, back], lanes) = (
            &diffusion.arcs[direction][place],
            diffusion.lanes[direction][place],
        );
        let span = &slab.codes[chunk * CHUNK..];
        let (tails, heads) = (
            &span[..CHUNK],
            &span[numbering.forward_steps[direction] as usize..][..CHUNK],
        );
        for (lane, word) in slab.flows[chunk].near[direction].iter_mut().enumerate() {
            let is_downhill = tails[lane] as i16 >= heads[lane] as i16;
            let mut flow = (i32::from(back[lane]) - i32::from(forth[lane])) / 2 * (1 << shift);
            // An arc that is full in steps is filled exactly, when loading cuts this down.
            flow = if (forth[lane] == 0) & is_downhill {
                i32::MAX
            } else {
                flow
            };
            flow = if (back[lane] == 0) & !is_downhill {
                -i32::MAX
            } else {
                flow
            };
            *word = if lanes >> lane & 1 == 1 { flow } else { *word };
        }
    }
    let (forth, lanes) = (
        &diffusion.arcs[directions][place][0],
        diffusion.lanes[directions][place],
    );
    let sent: [i64; CHUNK] =
        std::array::from_fn(|lane| (MOST - i64::from(forth[lane])) * (lanes >> lane & 1) as i64);
    if sent != [0; CHUNK] {
        let chain = slab.chain_mut(chunk);
        (chain.iter_mut().zip(sent)).for_each(|(flow, sent)| *flow += sent << shift);
    }
}
