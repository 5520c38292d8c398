//! Diffusion along the arcs between neighbours, and along each pixel's chain.

use std::array::from_fn;
use std::ops::Range;

use multiversion::multiversion;

use super::MOST;
use crate::path_moves::lattice::numbering::{CHUNK, bits, lane_masks, ones};
use crate::path_moves::lattice::residuals::Residuals;
use crate::path_moves::lattice::storage::Slab;

/// The arcs of so many chunks lie together: enough for the processor to read ahead, and few
/// enough to fit where other memory was freed.
const GROUP: usize = 64;
/// So many chunks send along a short step before their heads receive.
pub(super) const AT_ONCE: usize = 16;
/// For each direction, the steps of deficit below which nodes count as level. Flow among those
/// would only take memory.
const DEPTH: i16 = 160;

/// A chunk's arcs of one step, by lane. Both numbers are 0 where there is none.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Room {
    /// What an arc can still carry forth.
    forth: [i16; CHUNK],
    /// That and what it can carry back, which no flow changes.
    both_ways: [i16; CHUNK],
}

/// The arcs of one forward step, from the chunks that have any.
#[derive(Clone, Default)]
pub(super) struct StepArcs {
    /// In order.
    chunks: Vec<u32>,
    /// For each, a bit for each lane that has an arc, however small.
    lanes: Vec<u64>,
    groups: Vec<Vec<Room>>,
    /// How many of `chunks` have had their flows stored.
    drained: usize,
}

impl StepArcs {
    /// What it takes for each chunk, with room for the lists to grow.
    pub(super) const CHUNK_BYTES: usize =
        size_of::<Room>() + 2 * (size_of::<u32>() + size_of::<u64>());

    /// Returns the bytes that it took.
    #[inline(always)]
    fn push(&mut self, chunk: usize, lanes: u64, room: impl FnOnce() -> Room) -> usize {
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

    /// Takes out the arcs that lead to chunks which have no part.
    pub(super) fn close_border(&mut self, is_member: &[bool], step: u32) {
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
                    (0..CHUNK).for_each(|lane| way[lane] &= masks[lane]);
                }
            }
        }
    }

    /// Takes out the arcs from the chunks before `end`, and frees their memory.
    #[inline(always)]
    fn drain_to(&mut self, end: usize, mut take: impl FnMut(usize, [i16; CHUNK], &Room)) {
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

    /// The places of those of some chunks that it has.
    fn places(&self, chunks: &Range<usize>) -> Range<usize> {
        let before = |end: usize| self.chunks.partition_point(|&chunk| (chunk as usize) < end);
        before(chunks.start)..before(chunks.end)
    }
}

/// Adds a chunk's arcs to those of each step. Returns the bytes that it took.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn quantise(arcs: &mut [StepArcs], chunk: usize, own: &Residuals, shift: u32) -> usize {
    let Some((chain, neighbours)) = arcs.split_last_mut() else {
        return 0;
    };
    let mut bytes = 0;
    for (arcs, (capacities, flows)) in neighbours
        .iter_mut()
        .zip(own.capacities.iter().zip(&own.flows))
    {
        let steps = |residual: i32| residual as u32 >> shift;
        let forth = |lane: usize| steps(capacities[lane].wrapping_sub(flows[lane]));
        let back = |lane: usize| steps(capacities[lane].wrapping_add(flows[lane]));
        bytes += arcs.push(chunk, bits(|lane| capacities[lane] > 0), || Room {
            forth: from_fn(|lane| forth(lane) as i16),
            both_ways: from_fn(|lane| (forth(lane) + back(lane)) as i16),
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

/// Sends along the `arcs` of a `step` from some `chunks`.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn sweep(
    arcs: &mut StepArcs,
    step: usize,
    chunks: &Range<usize>,
    slab: &mut Slab,
    halvings: u32,
) {
    let excess = &mut *slab.codes;
    let floor = -DEPTH * slab.numbering.forward_arcs.len() as i16;
    let sender = Sender {
        step,
        halvings,
        floor,
    };
    let (mut sent, mut places) = ([[0; CHUNK]; AT_ONCE], arcs.places(chunks));
    // Where a chunk's arcs end in itself, they take turns, so that no two at once share a node.
    let (mut turns, period) = ([0; 4 * CHUNK], 2 * step.clamp(1, CHUNK));
    for own in turns.chunks_mut(period / 2).step_by(2) {
        own.fill(-1);
    }
    while !places.is_empty() {
        let start = places.start;
        places.start = (start + 1).next_multiple_of(AT_ONCE).min(places.end);
        let (chunks, lanes) = (&arcs.chunks[start..places.start], &arcs.lanes[start..]);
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
        } else if step == 1 && cfg!(target_endian = "little") {
            for place in ones(open) {
                sender.send_in_pairs::<0>(&mut excess[first(place)..], &mut rooms[place as usize]);
            }
            for place in ones(open) {
                sender.send_in_pairs::<1>(&mut excess[first(place)..], &mut rooms[place as usize]);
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
    /// What each arc sends from its tail to its head.
    #[inline(always)]
    fn flows(&self, tails: &[u16], heads: &[u16], room: &Room) -> [i16; CHUNK] {
        let (tails, heads, mut sent) = (&tails[..CHUNK], &heads[..CHUNK], [0; CHUNK]);
        let height = |excess: u16| self.floor.max(excess as i16);
        for lane in 0..CHUNK {
            let difference = height(tails[lane]).wrapping_sub(height(heads[lane]));
            let wanted = difference.wrapping_sub(difference >> (self.halvings % 16));
            let forth = room.forth[lane];
            sent[lane] = wanted
                .min(forth)
                .max(forth.wrapping_sub(room.both_ways[lane]));
        }
        sent
    }

    /// Takes what is sent out of the tails, with which `excess` begins, and returns it.
    #[inline(always)]
    fn send(&self, excess: &mut [u16], room: &mut Room, has_turn: &[i16]) -> [i16; CHUNK] {
        let (mut sent, has_turn) = (
            self.flows(excess, &excess[self.step..], room),
            &has_turn[..CHUNK],
        );
        let tails = &mut excess[..CHUNK];
        (0..CHUNK).for_each(|lane| sent[lane] &= has_turn[lane]);
        (0..CHUNK).for_each(|lane| room.forth[lane] = room.forth[lane].wrapping_sub(sent[lane]));
        (0..CHUNK).for_each(|lane| tails[lane] = tails[lane].wrapping_sub(sent[lane] as u16));
        sent
    }

    /// Sends from every second node, from the `FIRST`, to the one beside it. The two share a word.
    #[inline(always)]
    fn send_in_pairs<const FIRST: usize>(&self, excess: &mut [u16], room: &mut Room) {
        let Some(pairs) = excess[FIRST..].first_chunk_mut::<CHUNK>() else {
            return;
        };
        // Each arc is worked out in the lane that has its room.
        let (tails, heads) = match FIRST {
            0 => (*pairs, map_pairs(*pairs, |pair| pair >> 16)),
            _ => (map_pairs(*pairs, |pair| pair << 16), *pairs),
        };
        let sent = bytemuck::cast(self.flows(&tails, &heads, room));
        let sent = map_pairs(sent, |pair| pair & 0xffff << (16 * FIRST));
        let (from_tails, to_heads) = match FIRST {
            0 => (sent, map_pairs(sent, |pair| pair << 16)),
            _ => (map_pairs(sent, |pair| pair >> 16), sent),
        };
        for lane in 0..CHUNK {
            room.forth[lane] = room.forth[lane].wrapping_sub(sent[lane] as i16);
            pairs[lane] = (pairs[lane].wrapping_sub(from_tails[lane])).wrapping_add(to_heads[lane]);
        }
    }
}

#[inline(always)]
fn map_pairs(lanes: [u16; CHUNK], map: impl Fn(u32) -> u32) -> [u16; CHUNK] {
    let mut pairs: [u32; CHUNK / 2] = bytemuck::cast(lanes);
    pairs.iter_mut().for_each(|pair| *pair = map(*pair));
    bytemuck::cast(pairs)
}

#[inline(always)]
fn receive(heads: &mut [u16], sent: &[i16; CHUNK]) {
    let heads = &mut heads[..CHUNK];
    (0..CHUNK).for_each(|lane| heads[lane] = heads[lane].wrapping_add(sent[lane] as u16));
}

/// Stores the flows of the `arcs` from the chunks before `end`, but for those stored already.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn write_flows(arcs: &mut [StepArcs], end: usize, slab: &mut Slab, shift: u32) {
    let (numbering, Some((chain, neighbours))) = (slab.numbering, arcs.split_last_mut()) else {
        return;
    };
    let mut bytes = 0;
    for (direction, arcs) in neighbours.iter_mut().enumerate() {
        let step = numbering.forward_steps[direction] as usize;
        arcs.drain_to(
            end,
            #[inline(always)]
            |chunk, masks, room| {
                let tails = &slab.codes[chunk * CHUNK..];
                let (tails, heads) = (&tails[..CHUNK], &tails[step..][..CHUNK]);
                let mut flows = [0; CHUNK];
                for lane in 0..CHUNK {
                    let (forth, back) = (room.forth[lane], room.both_ways[lane] - room.forth[lane]);
                    let is_downhill = tails[lane] as i16 >= heads[lane] as i16;
                    let flow = i32::from((back - forth) / 2) << (shift % 32);
                    // An arc that is full in steps is filled exactly, when loading cuts this down.
                    let flow = if (forth == 0) & is_downhill {
                        i32::MAX
                    } else {
                        flow
                    };
                    flows[lane] = if (back == 0) & !is_downhill {
                        -i32::MAX
                    } else {
                        flow
                    };
                }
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
