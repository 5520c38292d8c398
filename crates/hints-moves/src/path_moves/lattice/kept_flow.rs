//! The flow that a move leaves, kept for the next move on the same label.
//!
//! With that flow back in place, there is excess only next to the pixels that have changed since.

use hints_maxflow::implicit::{Arc, Network, Node};

use super::numbering::{CHUNK, Numbering, UP, ones};
use super::storage::Slab;
use crate::budget::Lease;

/// The flow from `tail` along one of its arcs, or along a link.
#[derive(Clone, Copy)]
struct Carried {
    tail: Node,
    head: Node,
    flow: i64,
    /// A forward arc of the cube, `UP` or `LINK`.
    arc: u8,
    full: bool,
}

const LINK: Arc = u8::MAX as Arc;

/// What a move found and left in some planes.
#[derive(Default)]
pub(super) struct Readout {
    /// The energy that the move saves.
    pub(super) gain: i64,
    /// Chunks, with the bits of their nodes that cross.
    pub(super) crossings: Vec<(usize, u64)>,
    flows: Flows,
}

/// The memory that the flows of one move may take.
pub(super) struct Allowance<'a> {
    pub(super) lease: Lease<'a>,
    pub(super) most: usize,
}

impl Allowance<'_> {
    fn grants(&self, bytes: usize) -> bool {
        self.lease.bytes() + bytes <= self.most && self.lease.grow(bytes).is_ok()
    }
}

/// A list that grows by blocks, as far as an allowance lets it.
#[derive(Default)]
struct Flows {
    full: Vec<Vec<Carried>>,
    last: Vec<Carried>,
    is_cut_short: bool,
}

impl Flows {
    #[inline(always)]
    fn push(&mut self, carried: Carried, allowance: &Allowance) {
        if self.last.len() < self.last.capacity() || self.add_block(allowance) {
            self.last.push(carried);
        }
    }

    #[cold]
    fn add_block(&mut self, allowance: &Allowance) -> bool {
        let length = (2 * self.last.len()).clamp(32, 1 << 11);
        self.is_cut_short |= !allowance.grants(length * size_of::<Carried>());
        if !self.is_cut_short {
            let block = std::mem::replace(&mut self.last, Vec::with_capacity(length));
            self.full.push(block);
        }
        !self.is_cut_short
    }
}

pub(super) struct KeptFlow<'a> {
    lease: Lease<'a>,
    flows: Vec<Vec<Carried>>,
    /// For each chunk of pixels, the bits of those that have changed since.
    changed: Vec<u64>,
}

impl<'a> KeptFlow<'a> {
    /// `None` if the flows did not fit.
    pub(super) fn new(
        numbering: &Numbering,
        readouts: Vec<Readout>,
        allowance: Allowance<'a>,
    ) -> Option<Self> {
        let chunks = numbering.planes * numbering.pitch / CHUNK;
        let is_whole = readouts.iter().all(|readout| !readout.flows.is_cut_short);
        let blocks = |Readout { flows, .. }| flows.full.into_iter().chain([flows.last]);
        let kept = (is_whole && allowance.grants(chunks * size_of::<u64>())).then(|| Self {
            lease: allowance.lease,
            flows: readouts.into_iter().flat_map(blocks).collect(),
            changed: vec![0; chunks],
        });
        kept.filter(Self::is_safe)
    }

    pub(super) fn bytes(&self) -> usize {
        self.lease.bytes()
    }

    /// Whether no excess can overflow, whichever of the flows are dropped.
    fn is_safe(&self) -> bool {
        self.flows.iter().flatten().fold(0u64, |sum, carried| {
            sum.saturating_add(carried.flow.unsigned_abs())
        }) < 1 << 59
    }

    pub(super) fn note_crossings(&mut self, numbering: &Numbering, crossings: &[(usize, u64)]) {
        for &(chunk, bits) in crossings {
            let (plane, _, index) = numbering.locate((chunk * CHUNK) as Node);
            self.changed[(plane * numbering.pitch + index) / CHUNK] |= bits;
        }
    }

    /// Puts back the flows between unchanged pixels. Returns, for each chunk, whether it may hold excess.
    pub(super) fn restore(&self, slab: &mut Slab) -> Vec<bool> {
        let numbering = slab.numbering;
        let (mut seeds, mut changed) = (vec![false; slab.chunks.len()], vec![0; slab.chunks.len()]);
        for (chunk, &bits) in self
            .changed
            .iter()
            .enumerate()
            .filter(|(_, bits)| **bits != 0)
        {
            for layer in 0..numbering.layers {
                let first = numbering.node(
                    chunk * CHUNK / numbering.pitch,
                    layer,
                    chunk * CHUNK % numbering.pitch,
                );
                changed[first as usize / CHUNK] = bits;
                for node in [first + bits.trailing_zeros(), first + bits.ilog2()] {
                    for step in numbering.neighbour_steps().chain([0]) {
                        if let Some(seed) = seeds.get_mut(node.wrapping_add(step) as usize / CHUNK)
                        {
                            *seed = true;
                        }
                    }
                }
            }
        }
        for carried in self.flows.iter().flatten() {
            if has_bit(&changed, carried.tail) || has_bit(&changed, carried.head) {
                seeds[carried.tail as usize / CHUNK] = true;
            } else {
                slab.put_back(carried);
            }
        }
        seeds
    }
}

impl Slab<'_> {
    /// Until a chunk is loaded, its nodes' bits are those that differ from having no flow.
    #[inline(always)]
    fn put_back(
        &mut self,
        &Carried {
            tail,
            head,
            flow,
            arc,
            full,
        }: &Carried,
    ) {
        let arc = Arc::from(arc);
        for (node, gained) in [(tail, -flow), (head, flow)] {
            self.freshen(node as usize / CHUNK);
            *self.excess_mut(node) += gained;
        }
        if arc == LINK {
            return self.link(tail, head, flow);
        }
        self.carry(tail as usize);
        if arc == UP {
            self.node_flows[tail as usize].chain_flow = flow;
        } else {
            let direction = usize::from(self.numbering.directions[arc as usize]);
            self.set_flow(tail as usize, direction, flow);
        }
        // Flow to the next layer opens the way back; flow that fills an arc closes it.
        let differs = u32::from(full || arc == UP);
        let (from, to, arc) = if arc != UP && flow > 0 {
            (tail, head, arc)
        } else {
            (head, tail, UP - arc)
        };
        self.states[from as usize].outward |= differs << arc;
        self.states[to as usize].inward |= differs << (UP - arc);
    }

    /// Reads the cut and the flow, and clears the memory. `sides` has every chunk's source side.
    pub(super) fn read_out(&mut self, sides: &[u64], allowance: &Allowance) -> Readout {
        let mut readout = Readout::default();
        for index in 0..self.chunks.len() {
            let (chunk, first) = (&self.chunks[index], index * CHUNK);
            let number = self.origin as usize / CHUNK + index;
            if sides[number] != 0 {
                readout.crossings.push((number, sides[number]));
                readout.gain += ones(sides[number])
                    .map(|lane| self.node_flows[first + lane as usize].excess)
                    .sum::<i64>();
            }
            if allowance.most > 0 && !readout.flows.is_cut_short {
                for lane in ones(chunk.carrying & !sides[number]) {
                    self.collect_flows(first as Node + lane, chunk.loaded, sides, |carried| {
                        readout.flows.push(carried, allowance)
                    });
                }
            }

            if chunk.fresh {
                self.codes[first..][..CHUNK].fill(0);
            }
            self.chunks[index] = Default::default();
        }
        readout
    }

    /// Flow from a node that crosses is not kept: it becomes the reward for following it.
    #[inline(always)]
    fn collect_flows(
        &self,
        node: Node,
        loaded: bool,
        sides: &[u64],
        mut push: impl FnMut(Carried),
    ) {
        let (numbering, state, tail) = (
            self.numbering,
            &self.states[node as usize],
            self.origin + node,
        );
        let mut keep = |step: u32, flow, arc, full| {
            let head = tail.wrapping_add(step);
            if !has_bit(sides, head) {
                push(Carried {
                    tail,
                    head,
                    flow,
                    arc: arc as u8,
                    full,
                });
            }
        };
        let flow = |direction| self.flow(node as usize, direction);
        let directions = (0..numbering.forward_arcs.len()).rev();
        for direction in ones(directions.fold(0, |bits, direction| {
            bits << 1 | u64::from(flow(direction) != 0)
        })) {
            let (flow, arc) = (
                flow(direction as usize),
                numbering.forward_arcs[direction as usize].arc,
            );
            let bits = if flow > 0 {
                state.outward
            } else {
                state.inward
            };
            keep(
                numbering.steps[arc as usize],
                flow,
                arc,
                (bits >> arc & 1 == 1) != loaded,
            );
        }
        let chain_flow = self.node_flows[node as usize].chain_flow;
        if chain_flow != 0 {
            keep(numbering.steps[UP as usize], chain_flow, UP, false);
        }
        for link in self
            .links(node)
            .filter(|link| link.is_tail && link.flow > 0)
        {
            keep(link.step, link.flow, LINK, false);
        }
    }
}

#[inline(always)]
fn has_bit(chunks: &[u64], node: Node) -> bool {
    chunks[node as usize / CHUNK] >> (node as usize % CHUNK) & 1 == 1
}
