//! Diffusion along the arcs between neighbours, and along each pixel's chain.

use std::array::from_fn;

use bytemuck::{Zeroable, zeroed_slice_box};
use multiversion::multiversion;

use super::MOST;
use crate::path_moves::lattice::numbering::{CHUNK, Numbering, bits};
use crate::path_moves::lattice::residuals::Residuals;
use crate::path_moves::lattice::storage::Slab;

/// So many chunks share their memory.
pub(super) const GROUP: usize = 16;
/// For each direction, the steps of deficit below which nodes count as level. Flow among those
/// would only take memory.
const DEPTH: i16 = 160;

/// By lane, what an arc can still carry forth and back. Both are 0 where there is none.
type Room = [[i16; CHUNK]; 2];

/// The arcs of one forward step from a group of chunks.
#[derive(Clone, Copy, Zeroable)]
#[repr(C, align(64))]
struct StepArcs {
    rooms: [Room; GROUP],
    /// A bit for each lane that has an arc, however small.
    lanes: [u64; GROUP],
}

/// The arcs from some chunks, by forward step.
pub(super) struct Group(Box<[StepArcs]>);

impl Group {
    pub(super) fn new(numbering: &Numbering) -> Self {
        Self(zeroed_slice_box(numbering.forward_steps.len()))
    }

    pub(super) fn bytes(numbering: &Numbering) -> usize {
        numbering.forward_steps.len() * size_of::<StepArcs>()
    }

    /// Takes out the arcs that lead to chunks which have no part.
    pub(super) fn close_border(
        &mut self,
        chunks: &[u32],
        is_member: &[bool],
        numbering: &Numbering,
    ) {
        let has_part = |node: usize| u64::from(is_member.get(node / CHUNK) == Some(&true));
        for (arcs, &step) in self.0.iter_mut().zip(&numbering.forward_steps) {
            for (place, &chunk) in chunks.iter().enumerate() {
                let head = chunk as usize * CHUNK + step as usize;
                let low = u64::MAX >> (head % CHUNK);
                let kept = (low * has_part(head)) | (!low * has_part(head + CHUNK - 1));
                // The heads are read as one run, which must lie in the slab.
                let kept = kept * u64::from(head + CHUNK <= is_member.len() * CHUNK);
                if arcs.lanes[place] & !kept != 0 {
                    arcs.lanes[place] &= kept;
                    let masks = lane_masks(kept);
                    for way in &mut arcs.rooms[place] {
                        (0..CHUNK).for_each(|lane| way[lane] &= masks[lane]);
                    }
                }
            }
        }
    }
}

/// By lane, −1 if its bit is set, and else 0.
#[inline(always)]
fn lane_masks(lanes: u64) -> [i16; CHUNK] {
    let quarters: [[i16; 16]; 4] = from_fn(|quarter| {
        let bits = (lanes >> (16 * quarter)) as u16;
        from_fn(|lane| -i16::from(bits & 1 << lane != 0))
    });
    bytemuck::cast(quarters)
}

/// Puts a chunk's arcs at a place in a group.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn quantise(group: &mut Group, place: usize, own: &Residuals, shift: u32) {
    let Some((chain, neighbours)) = group.0.split_last_mut() else {
        return;
    };
    for (arcs, (capacities, flows)) in neighbours
        .iter_mut()
        .zip(own.capacities.iter().zip(&own.flows))
    {
        let steps = |residual: i32| (residual as u32 >> shift) as i16;
        arcs.rooms[place] = [
            from_fn(|lane| steps(capacities[lane].wrapping_sub(flows[lane]))),
            from_fn(|lane| steps(capacities[lane].wrapping_add(flows[lane]))),
        ];
        arcs.lanes[place] = bits(|lane| capacities[lane] > 0);
    }
    if own.data.chained != 0 {
        let masks = lane_masks(own.data.chained);
        chain.rooms[place] = [
            from_fn(|lane| MOST & masks[lane]),
            from_fn(|lane| (own.chain[lane] >> shift).clamp(0, MOST.into()) as i16),
        ];
        chain.lanes[place] = own.data.chained;
    }
}

/// Sends along the arcs of the forward step with this `index`.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn sweep(
    groups: &mut [Group],
    chunks: &[u32],
    slab: &mut Slab,
    index: usize,
    halvings: u32,
) {
    let (excess, step) = (
        &mut *slab.codes,
        slab.numbering.forward_steps[index] as usize,
    );
    let floor = -DEPTH * slab.numbering.forward_arcs.len() as i16;
    let sender = Sender {
        step,
        halvings,
        floor,
    };
    // Where a chunk's arcs end in itself, they take turns, so that no two at once share a node.
    let (mut turns, period) = ([0; 4 * CHUNK], 2 * step.clamp(1, CHUNK));
    for own in turns.chunks_mut(period / 2).step_by(2) {
        own.fill(-1);
    }
    let mut sent = [[0; CHUNK]; GROUP];
    for (chunks, group) in chunks.chunks(GROUP).zip(groups) {
        let StepArcs { rooms, lanes } = &mut group.0[index];
        let firsts = (0..GROUP).zip(chunks.iter().map(|&chunk| chunk as usize * CHUNK));
        let firsts = firsts.filter(|&(place, _)| lanes[place] != 0);
        if step >= CHUNK {
            for (place, first) in firsts {
                let sent = sender.send(&mut excess[first..], &mut rooms[place], &[-1; CHUNK]);
                receive(&mut excess[first + step..], &sent);
            }
            continue;
        }
        for turn in [0, step] {
            for (place, first) in firsts.clone() {
                let has_turn = &turns[(first as u32 % period as u32) as usize + turn..];
                sent[place] = sender.send(&mut excess[first..], &mut rooms[place], has_turn);
            }
            // A load that straddles a fresh store waits for it, so the heads come last.
            (firsts.clone())
                .for_each(|(place, first)| receive(&mut excess[first + step..], &sent[place]));
        }
    }
}

struct Sender {
    step: usize,
    halvings: u32,
    floor: i16,
}

impl Sender {
    /// Takes what is sent out of the tails, with which `excess` begins, and returns it.
    #[inline(always)]
    fn send(&self, excess: &mut [u16], [forth, back]: &mut Room, has_turn: &[i16]) -> [i16; CHUNK] {
        let (tails, heads) = (&excess[..CHUNK], &excess[self.step..][..CHUNK]);
        let (has_turn, height) = (&has_turn[..CHUNK], |excess: u16| {
            self.floor.max(excess as i16)
        });
        let sent: [i16; CHUNK] = from_fn(|lane| {
            let difference = height(tails[lane]).wrapping_sub(height(heads[lane]));
            let wanted = difference.wrapping_sub(difference >> (self.halvings % 16));
            wanted.min(forth[lane]).max(back[lane].wrapping_neg()) & has_turn[lane]
        });
        for lane in 0..CHUNK {
            forth[lane] = forth[lane].wrapping_sub(sent[lane]);
            back[lane] = back[lane].wrapping_add(sent[lane]);
        }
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

/// Stores the flows of a group's arcs.
#[multiversion(targets("x86_64+avx512f+avx512bw", "x86_64+avx2"))]
pub(super) fn write_flows(group: &Group, chunks: &[u32], slab: &mut Slab, shift: u32) {
    let (numbering, Some((chain, neighbours))) = (slab.numbering, group.0.split_last()) else {
        return;
    };
    let mut bytes = 0;
    for (place, chunk) in chunks.iter().map(|&chunk| chunk as usize).enumerate() {
        for (direction, arcs) in neighbours
            .iter()
            .enumerate()
            .filter(|(_, arcs)| arcs.lanes[place] != 0)
        {
            let ([forth, back], masks) = (&arcs.rooms[place], lane_masks(arcs.lanes[place]));
            let (tails, step) = (
                &slab.codes[chunk * CHUNK..],
                numbering.forward_steps[direction],
            );
            let (tails, heads) = (&tails[..CHUNK], &tails[step as usize..][..CHUNK]);
            let flows: [i32; CHUNK] = from_fn(|lane| {
                let is_downhill = tails[lane] as i16 >= heads[lane] as i16;
                let flow = (i32::from(back[lane]) - i32::from(forth[lane])) / 2 * (1 << shift);
                // An arc that is full in steps is filled exactly, when loading cuts this down.
                let flow = if (forth[lane] == 0) & is_downhill {
                    i32::MAX
                } else {
                    flow
                };
                if (back[lane] == 0) & !is_downhill {
                    -i32::MAX
                } else {
                    flow
                }
            });
            if slab.flows[chunk].near.is_empty() {
                bytes += slab.flows[chunk].make_room(numbering);
            }
            let words = &mut slab.flows[chunk].near[direction];
            for lane in 0..CHUNK {
                words[lane] = if masks[lane] != 0 {
                    flows[lane]
                } else {
                    words[lane]
                };
            }
        }
        let (forth, masks) = (&chain.rooms[place][0], lane_masks(chain.lanes[place]));
        let sent: [i16; CHUNK] = from_fn(|lane| MOST.wrapping_sub(forth[lane]) & masks[lane]);
        let total: i32 = sent.iter().map(|&sent| i32::from(sent).abs()).sum();
        if total > 0 {
            slab.log.unbounded += (i64::from(total) << shift) as f64;
            let flows = slab.chain_mut(chunk).iter_mut();
            flows
                .zip(sent)
                .for_each(|(flow, sent)| *flow += i64::from(sent) << shift);
        }
    }
    slab.watch.charge_flows(bytes);
}
