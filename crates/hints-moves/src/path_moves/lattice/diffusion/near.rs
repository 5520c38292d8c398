//! Diffusion along the arcs between neighbours, and along each pixel's chain.

use std::array::from_fn;

use multiversion::multiversion;

use super::MOST;
use crate::path_moves::lattice::numbering::{CHUNK, Numbering, bits, lane_masks, ones};
use crate::path_moves::lattice::residuals::Residuals;
use crate::path_moves::lattice::storage::Slab;

/// The arcs of so many chunks lie together: enough for the processor to read ahead, and few
/// enough to fit where other memory was freed.
const GROUP: usize = 64;
/// So many chunks send along a short step before their heads receive.
pub(super) const AT_ONCE: usize = 16;
/// For each direction, the steps of deficit below which nodes count as level. Flow among those
/// would only take memory.
const DEPTH: i16 = 64;

/// The near arcs of the chunks that take part.
pub(super) struct NearArcs {
    /// By direction.
    neighbours: Vec<StepArcs<u8>>,
    chain: StepArcs<i16>,
}

impl NearArcs {
    pub(super) fn new(numbering: &Numbering) -> Self {
        Self {
            neighbours: vec![StepArcs::default(); numbering.forward_arcs.len()],
            chain: StepArcs::default(),
        }
    }

    /// Takes out the arcs that lead to chunks which have no part.
    pub(super) fn close_border(&mut self, is_member: &[bool], numbering: &Numbering) {
        for (arcs, &step) in self.neighbours.iter_mut().zip(&numbering.forward_steps) {
            arcs.close_border(is_member, step);
        }
        self.chain.close_border(is_member, numbering.pitch as u32);
    }

    /// All directions in one pass would be quicker, but leave the engine a fifth more to do.
    pub(super) fn sweep(&mut self, slab: &mut Slab, halvings: u32) {
        for (arcs, &step) in self
            .neighbours
            .iter_mut()
            .zip(&slab.numbering.forward_steps)
        {
            sweep(arcs, step as usize, slab, halvings);
        }
        sweep(&mut self.chain, slab.numbering.pitch, slab, halvings);
    }
}

/// How a number of steps is stored. Sweeps wait for memory, so it is as narrow as it can be.
trait Steps: Copy + Into<i16> {
    fn narrow(steps: i16) -> Self;
}

impl Steps for u8 {
    #[inline(always)]
    fn narrow(steps: i16) -> Self {
        steps as u8
    }
}

impl Steps for i16 {
    #[inline(always)]
    fn narrow(steps: i16) -> Self {
        steps
    }
}

/// A chunk's arcs of one step, by lane. Both numbers are 0 where there is none.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Room<T> {
    /// What an arc can still carry forth.
    forth: [T; CHUNK],
    /// That and what it can carry back, which no flow changes.
    both_ways: [T; CHUNK],
}

/// The arcs of one forward step, from the chunks that have any.
#[derive(Clone, Default)]
struct StepArcs<T> {
    /// In order.
    chunks: Vec<u32>,
    /// For each, a bit for each lane that has an arc, however small.
    lanes: Vec<u64>,
    groups: Vec<Vec<Room<T>>>,
    /// How many of `chunks` have had their flows stored.
    drained: usize,
}

impl<T: Steps> StepArcs<T> {
    /// What it takes for each chunk, with room for the lists to grow.
    const CHUNK_BYTES: usize = size_of::<Room<T>>() + 2 * (size_of::<u32>() + size_of::<u64>());

    /// Returns the bytes that it took.
    #[inline(always)]
    fn push(&mut self, chunk: usize, lanes: u64, room: impl FnOnce() -> Room<T>) -> usize {
        if lanes == 0 {
            return 0;
        }
        let (group, is_first) = (
            self.chunks.len() / GROUP,
            self.chunks.len().is_multiple_of(GROUP),
        );
        if is_first {
            self.groups.push(Vec::with_capacity(GROUP));
        }
        self.groups[group].push(room());
        self.chunks.push(chunk as u32);
        self.lanes.push(lanes);
        usize::from(is_first) * GROUP * Self::CHUNK_BYTES
    }

    fn close_border(&mut self, is_member: &[bool], step: u32) {
        let has_part = |node: usize| u64::from(is_member.get(node / CHUNK) == Some(&true));
        for (place, (&chunk, lanes)) in self.chunks.iter().zip(&mut self.lanes).enumerate() {
            let head = chunk as usize * CHUNK + step as usize;
            let low = u64::MAX >> (head % CHUNK);
            let kept = (low * has_part(head)) | (!low * has_part(head + CHUNK - 1));
            // The heads are read as one run, which must lie in the slab.
            let kept = kept * u64::from(head + CHUNK <= is_member.len() * CHUNK);
            let had_others = std::mem::replace(lanes, *lanes & kept) & !kept != 0;
            if had_others && *lanes != 0 {
                let (room, masks) = (
                    &mut self.groups[place / GROUP][place % GROUP],
                    lane_masks(kept),
                );
                for way in [&mut room.forth, &mut room.both_ways] {
                    (0..CHUNK)
                        .for_each(|lane| way[lane] = T::narrow(way[lane].into() & masks[lane]));
                }
            }
        }
    }

    /// Takes out the arcs from the chunks before `end`, and frees their memory.
    #[inline(always)]
    fn drain_to(&mut self, end: usize, mut take: impl FnMut(usize, [i16; CHUNK], &Room<T>)) {
        while let Some(&chunk) = self
            .chunks
            .get(self.drained)
            .filter(|&&chunk| (chunk as usize) < end)
        {
            let (rooms, lanes) = (
                &mut self.groups[self.drained / GROUP],
                self.lanes[self.drained],
            );
            if lanes != 0 {
                take(
                    chunk as usize,
                    lane_masks(lanes),
                    &rooms[self.drained % GROUP],
                );
            }
            self.drained += 1;
            if self.drained.is_multiple_of(GROUP) {
                *rooms = Vec::new();
            }
        }
    }
}

/// Adds a chunk's arcs to those of each step. Returns the bytes that it took.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn quantise(arcs: &mut NearArcs, chunk: usize, own: &Residuals, shift: u32) -> usize {
    let NearArcs { neighbours, chain } = arcs;
    let mut bytes = 0;
    for (arcs, (capacities, flows)) in neighbours
        .iter_mut()
        .zip(own.capacities.iter().zip(&own.flows))
    {
        let steps = |residual: i32| residual as u32 >> shift;
        let forth = |lane: usize| steps(capacities[lane].wrapping_sub(flows[lane]));
        let back = |lane: usize| steps(capacities[lane].wrapping_add(flows[lane]));
        bytes += arcs.push(chunk, bits(|lane| capacities[lane] > 0), || Room {
            forth: from_fn(|lane| forth(lane) as u8),
            both_ways: from_fn(|lane| (forth(lane) + back(lane)) as u8),
        });
    }
    bytes
        + chain.push(chunk, own.data.chained, || {
            let masks = lane_masks(own.data.chained);
            let back = |lane: usize| (own.chain[lane] >> shift).clamp(0, MOST.into()) as i16;
            Room {
                forth: from_fn(|lane| MOST & masks[lane]),
                both_ways: from_fn(|lane| (MOST & masks[lane]) + back(lane)),
            }
        })
}

/// A `difference` less its `2^halvings`th part, rounded alike on both sides lest excess drift one way.
#[inline(always)]
pub(super) fn overshoot(difference: i16, halvings: u32) -> i16 {
    let half = (1 << (halvings % 16) >> 1) + (difference >> 15);
    difference.wrapping_sub(difference.wrapping_add(half) >> (halvings % 16))
}

/// Sends along the `arcs` of a `step`.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
fn sweep<T: Steps>(arcs: &mut StepArcs<T>, step: usize, slab: &mut Slab, halvings: u32) {
    let excess = &mut *slab.codes;
    let floor = -DEPTH * slab.numbering.forward_arcs.len() as i16;
    let sender = Sender {
        step,
        halvings,
        floor,
    };
    let mut sent = [[0; CHUNK]; AT_ONCE];
    // Where a chunk's arcs end in itself, they take turns, so that no two at once share a node.
    let (mut turns, period) = ([0; 4 * CHUNK], 2 * step.clamp(1, CHUNK));
    for own in turns.chunks_mut(period / 2).step_by(2) {
        own.fill(-1);
    }
    for (start, chunks) in (0..).step_by(AT_ONCE).zip(arcs.chunks.chunks(AT_ONCE)) {
        let lanes = &arcs.lanes[start..];
        let rooms = &mut arcs.groups[start / GROUP][start % GROUP..];
        let open = (0..chunks.len()).fold(0, |open, place| {
            open | u64::from(lanes[place] != 0) << place
        });
        let first = |place: u32| chunks[place as usize] as usize * CHUNK;
        if step >= CHUNK {
            for place in ones(open) {
                let excess = &mut excess[first(place)..];
                let sent = sender.send(excess, &mut rooms[place as usize], &[-1; CHUNK]);
                receive(&mut excess[step..], &sent);
            }
        } else {
            for turn in [0, step] {
                for place in ones(open) {
                    let (first, place) = (first(place), place as usize);
                    let has_turn = &turns[first % period + turn..];
                    sent[place] = sender.send(&mut excess[first..], &mut rooms[place], has_turn);
                }
                // A load that straddles a fresh store waits for it, so the heads come last.
                for place in ones(open) {
                    receive(&mut excess[first(place) + step..], &sent[place as usize]);
                }
            }
        }
    }
}

struct Sender {
    step: usize,
    halvings: u32,
    floor: i16,
}

impl Sender {
    /// Takes what each arc sends out of the tails, with which `excess` begins, and returns it.
    #[inline(always)]
    fn send<T: Steps>(
        &self,
        excess: &mut [u16],
        room: &mut Room<T>,
        has_turn: &[i16],
    ) -> [i16; CHUNK] {
        let (tails, heads) = (&excess[..CHUNK], &excess[self.step..][..CHUNK]);
        let (has_turn, forth, mut sent) = (&has_turn[..CHUNK], room.forth, [0; CHUNK]);
        let height = |excess: u16| self.floor.max(excess as i16);
        for lane in 0..CHUNK {
            let difference = height(tails[lane]).wrapping_sub(height(heads[lane]));
            let forth: i16 = forth[lane].into();
            let back = room.both_ways[lane].into().wrapping_sub(forth);
            sent[lane] = overshoot(difference, self.halvings)
                .min(forth)
                .max(back.wrapping_neg())
                & has_turn[lane];
        }
        room.forth = from_fn(|lane| T::narrow(forth[lane].into().wrapping_sub(sent[lane])));
        let tails = &mut excess[..CHUNK];
        (0..CHUNK).for_each(|lane| tails[lane] = tails[lane].wrapping_sub(sent[lane] as u16));
        sent
    }
}

#[inline(always)]
fn receive(heads: &mut [u16], sent: &[i16; CHUNK]) {
    let heads = &mut heads[..CHUNK];
    (0..CHUNK).for_each(|lane| heads[lane] = heads[lane].wrapping_add(sent[lane] as u16));
}

/// Stores the flows of the `arcs` from the chunks before `end`, but for those stored already.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn write_flows(arcs: &mut NearArcs, end: usize, slab: &mut Slab, shift: u32) {
    let (numbering, NearArcs { neighbours, chain }) = (slab.numbering, arcs);
    let mut bytes = 0;
    for (direction, arcs) in neighbours.iter_mut().enumerate() {
        let step = numbering.forward_steps[direction] as usize;
        arcs.drain_to(
            end,
            #[inline(always)]
            |chunk, masks, room| {
                let tails = &slab.codes[chunk * CHUNK..];
                let (tails, heads) = (&tails[..CHUNK], &tails[step..][..CHUNK]);
                // With a branch, this would not vectorise on AVX2.
                let flows: [i32; CHUNK] = from_fn(|lane| {
                    let forth = i16::from(room.forth[lane]);
                    let back = i16::from(room.both_ways[lane]).wrapping_sub(forth);
                    let is_downhill = (forth < back)
                        | ((forth == back) & (tails[lane] as i16 >= heads[lane] as i16));
                    let flow = i32::from(back.wrapping_sub(forth) / 2) << (shift % 32);
                    // An arc that is full in steps is filled exactly, when loading cuts this down.
                    let filled = i32::from((forth == 0) & is_downhill)
                        - i32::from((back == 0) & !is_downhill);
                    if filled == 0 { flow } else { filled * i32::MAX }
                });
                if slab.flows[chunk].near.is_empty() {
                    bytes += slab.flows[chunk].make_room(numbering);
                }
                let words = &mut slab.flows[chunk].near[direction];
                for lane in 0..CHUNK {
                    let mask = i32::from(masks[lane]);
                    words[lane] = flows[lane] & mask | words[lane] & !mask;
                }
            },
        );
    }
    slab.watch.charge_flows(bytes);
    chain.drain_to(
        end,
        #[inline(always)]
        |chunk, masks, room| {
            let sent: [i16; CHUNK] =
                from_fn(|lane| MOST.wrapping_sub(room.forth[lane]) & masks[lane]);
            let total: i32 = sent.iter().map(|&sent| i32::from(sent).abs()).sum();
            if total > 0 {
                slab.log.unbounded += (i64::from(total) << shift) as f64;
                let flows = slab.chain_mut(chunk).iter_mut();
                flows
                    .zip(sent)
                    .for_each(|(flow, sent)| *flow += i64::from(sent) << shift);
            }
        },
    );
}
