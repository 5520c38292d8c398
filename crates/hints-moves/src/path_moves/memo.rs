//! The flow that a move leaves, kept for the next move on the same label.
//!
//! With that flow back in place, there is excess only next to the pixels that have changed since.

use bytemuck::Zeroable;
use hints_maxflow::implicit::{Network, Node};

use super::lattice::{Flow, State, Window};
use super::layout::{CHUNK, Layout, ones};

/// The flow from `tail` along one of its arcs, or along a link.
#[derive(Clone, Copy)]
struct Carried {
    tail: Node,
    head: Node,
    flow: i64,
    /// `LINK`, or a direction, or the number of directions for the next layer.
    kind: u8,
    full: bool,
}

const LINK: u8 = u8::MAX;

/// What a move found and left in some planes.
#[derive(Default)]
pub(super) struct Harvest {
    /// The energy that the move saves.
    pub(super) gain: i64,
    /// Chunks, with the bits of their nodes that cross.
    pub(super) crossings: Vec<(usize, u64)>,
    flows: Vec<Carried>,
}

pub(super) struct Memo {
    flows: Vec<Vec<Carried>>,
    /// For each chunk of pixels, the bits of those that have changed since.
    changed: Vec<u64>,
}

impl Memo {
    pub(super) fn new(layout: &Layout, harvests: Vec<Harvest>) -> Self {
        let flows = harvests.into_iter().map(|harvest| harvest.flows).collect();
        Self {
            flows,
            changed: vec![0; layout.planes * layout.pitch / CHUNK],
        }
    }

    pub(super) fn len(&self) -> usize {
        self.flows.iter().map(Vec::len).sum()
    }

    /// Whether no excess can overflow, whichever of the flows are dropped.
    pub(super) fn is_safe(&self) -> bool {
        self.flows.iter().flatten().fold(0u64, |sum, carried| {
            sum.saturating_add(carried.flow.unsigned_abs())
        }) < 1 << 59
    }

    pub(super) fn note_crossings(&mut self, layout: &Layout, crossings: &[(usize, u64)]) {
        for &(chunk, bits) in crossings {
            let (plane, _, index) = layout.locate((chunk * CHUNK) as Node);
            self.changed[(plane * layout.pitch + index) / CHUNK] |= bits;
        }
    }

    /// Puts back the flows between unchanged pixels. Returns, for each chunk, whether it may hold excess.
    pub(super) fn restore<F: Flow>(&self, window: &mut Window<F>) -> Vec<bool> {
        let layout = window.terms.layout;
        let (mut seeds, mut changed) = (
            vec![false; window.chunks.len()],
            vec![0; window.chunks.len()],
        );
        for (chunk, &bits) in self
            .changed
            .iter()
            .enumerate()
            .filter(|(_, bits)| **bits != 0)
        {
            for layer in 0..layout.layers {
                let first = layout.node(
                    chunk * CHUNK / layout.pitch,
                    layer,
                    chunk * CHUNK % layout.pitch,
                );
                changed[first as usize / CHUNK] = bits;
                for node in [first + bits.trailing_zeros(), first + bits.ilog2()] {
                    for &step in [0].iter().chain(&layout.steps[..layout.chain() as usize]) {
                        if let Some(seed) = seeds.get_mut(node.wrapping_add(step) as usize / CHUNK)
                        {
                            *seed = true;
                        }
                    }
                }
            }
        }
        let has_changed =
            |node: Node| changed[node as usize / CHUNK] >> (node as usize % CHUNK) & 1 == 1;
        for carried in self.flows.iter().flatten() {
            if has_changed(carried.tail) || has_changed(carried.head) {
                seeds[carried.tail as usize / CHUNK] = true;
            } else {
                window.put_back(carried);
            }
        }
        seeds
    }
}

impl<F: Flow> Window<'_, F> {
    /// Until a chunk is loaded, its nodes' bits are those that differ from having no flow.
    #[inline(always)]
    fn put_back(
        &mut self,
        &Carried {
            tail,
            head,
            flow,
            kind,
            full,
        }: &Carried,
    ) {
        let directions = self.terms.layout.directions;
        for (node, gained) in [(tail, -flow), (head, flow)] {
            self.chunks[node as usize / CHUNK].touched = true;
            *self.excess_mut(node) += gained;
        }
        if kind == LINK {
            return self.link(tail, head, flow);
        }
        let arc = 2 * u32::from(kind);
        let differs = if usize::from(kind) == directions {
            self.states[tail as usize].chain_flow = flow;
            true
        } else {
            self.flows[tail as usize * directions + usize::from(kind)] = F::narrow(flow);
            full
        };
        let (from, to, arc) = if (flow > 0) == (usize::from(kind) < directions) {
            (tail, head, arc)
        } else {
            (head, tail, arc + 1)
        };
        self.states[from as usize].outward |= u32::from(differs) << arc;
        self.states[to as usize].inward |= u32::from(differs) << (arc ^ 1);
    }

    /// Reads the cut and the flow, and zeroes the memory. `crosses` tells of nodes outside too.
    pub(super) fn harvest(
        &mut self,
        keep_flows: bool,
        crosses: &(impl Fn(Node) -> bool + Sync),
    ) -> Harvest {
        let directions = self.terms.layout.directions;
        let mut harvest = Harvest::default();
        for index in 0..self.chunks.len() {
            let (chunk, nodes) = (&self.chunks[index], index * CHUNK..(index + 1) * CHUNK);
            if chunk.source_side != 0 {
                harvest
                    .crossings
                    .push((self.origin as usize / CHUNK + index, chunk.source_side));
                harvest.gain += ones(chunk.source_side)
                    .map(|lane| self.states[nodes.start + lane as usize].excess)
                    .sum::<i64>();
            }
            if chunk.touched {
                if keep_flows {
                    for lane in ones(!chunk.source_side) {
                        self.collect_flows(
                            nodes.start as Node + lane,
                            chunk.loaded,
                            crosses,
                            &mut harvest.flows,
                        );
                    }
                }
                self.states[nodes.clone()].fill(State::zeroed());
                self.scratch[nodes.clone()].fill([0; 2]);
                self.flows[nodes.start * directions..nodes.end * directions].fill(F::zeroed());
            }
            self.chunks[index] = Default::default();
        }
        harvest
    }

    /// Flow from a node that crosses is not kept: it becomes the reward for following it.
    #[inline(always)]
    fn collect_flows(
        &self,
        node: Node,
        loaded: bool,
        crosses: impl Fn(Node) -> bool,
        flows: &mut Vec<Carried>,
    ) {
        let (layout, state) = (self.terms.layout, &self.states[node as usize]);
        let tail = self.origin + node;
        let mut keep = |step: u32, flow, kind, full| {
            let head = tail.wrapping_add(step);
            if !crosses(head) {
                flows.push(Carried {
                    tail,
                    head,
                    flow,
                    kind,
                    full,
                });
            }
        };
        for (kind, &flow) in self.flows[node as usize * layout.directions..][..layout.directions]
            .iter()
            .enumerate()
        {
            let flow: i64 = flow.into();
            if flow != 0 {
                let bits = if flow > 0 {
                    state.outward
                } else {
                    state.inward
                };
                keep(
                    layout.steps[2 * kind],
                    flow,
                    kind as u8,
                    (bits >> (2 * kind) & 1 == 1) != loaded,
                );
            }
        }
        if state.chain_flow != 0 {
            keep(
                layout.pitch as u32,
                state.chain_flow,
                layout.directions as u8,
                false,
            );
        }
        for link in self
            .links(node)
            .filter(|link| link.is_tail && link.flow > 0)
        {
            keep(link.step, link.flow, LINK, false);
        }
    }
}
