//! The lattice as a max-flow engine sees it.

use std::ops::RangeInclusive;

use hints_maxflow::implicit::{Arc, Network, Node, UNLIMITED, shallowest_by_search};

use super::flows::Link;
use super::numbering::{CHUNK, DOWN, UP, is_forward};
use super::scan::{FAR, MAX_NODES};
use super::storage::{DEEP, Slab, code};

#[inline(always)]
fn is_backward(far_arc: Arc) -> bool {
    far_arc % 2 == 1
}

impl Slab<'_> {
    /// This end of an infinite arc and its place, if the arc has carried flow.
    #[inline(always)]
    fn link_at(&self, node: Node, other: Node, is_tail: bool) -> Option<(usize, &Link)> {
        let step = other.wrapping_sub(node);
        (self.links(node)).find(|(_, link)| (link.step == step) & (link.is_tail() == is_tail))
    }

    #[inline(never)]
    fn send_far(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool) {
        let (other, is_tail) = (self.head(node, arc), !is_backward(arc));
        self.chunk_of_mut(node).is_stirred = true;
        self.chunk_of_mut(other).is_stirred = true;
        let ends = self.link_at(node, other, is_tail);
        let ends = ends.and_then(|own| Some((own, self.link_at(other, node, !is_tail)?.0)));
        let Some(((own, &Link { flow, .. }), twin)) = ends else {
            if is_tail {
                self.link(node, other, wanted);
            }
            return (if is_tail { wanted } else { 0 }, !is_tail);
        };
        let (amount, left) = match is_tail {
            true => (wanted, flow.saturating_add(wanted)),
            false => (wanted.min(flow), flow - wanted.min(flow)),
        };
        self.flows[node as usize / CHUNK].links[own].flow = left;
        self.flows[other as usize / CHUNK].links[twin].flow = left;
        (amount, left == 0)
    }

    /// The end at which a near arc's flow is kept, and the sign of that flow as `node` sees it.
    #[inline(always)]
    fn keeper(&self, node: Node, arc: Arc) -> (Node, i64) {
        let other = node.wrapping_add(self.numbering.steps[arc as usize % 32]);
        if is_forward(arc) {
            (node, 1)
        } else {
            (other, -1)
        }
    }

    /// A near arc's flow as its keeper sees it, and how much more it can carry from `node`.
    #[inline(always)]
    fn flow_and_residual(&self, node: Node, arc: Arc) -> (i64, i64) {
        let (keeper, sign) = self.keeper(node, arc);
        let (flows, lane) = (
            &self.flows[keeper as usize / CHUNK],
            keeper as usize % CHUNK,
        );
        if arc == UP || arc == DOWN {
            let flow = flows.chain.as_ref().map_or(0, |chain| chain[lane]);
            let is_infinite = arc == UP || self.chunk_of(keeper).far_forbidden >> lane & 1 == 1;
            return (flow, if is_infinite { UNLIMITED } else { flow });
        }
        let direction = usize::from(self.numbering.directions[arc as usize % 32]);
        let flow = flows.near(self.numbering, direction, lane);
        let capacity = self
            .terms
            .capacity(direction, self.pixel(keeper), self.edge(keeper));
        (flow, capacity - sign * flow)
    }

    /// The flows from a chunk to the next layer.
    #[inline(always)]
    pub(super) fn chain_mut(&mut self, chunk: usize) -> &mut [i64; CHUNK] {
        self.flows[chunk].chain.get_or_insert_with(|| {
            self.watch.charge_flows(size_of::<[i64; CHUNK]>());
            Box::new([0; CHUNK])
        })
    }

    #[cold]
    fn deep_level(&self, node: Node) -> i32 {
        let levels = self.chunk_of(node).deep_levels.as_ref();
        levels.map_or(0, |levels| levels[node as usize % CHUNK])
    }

    #[cold]
    fn set_deep_level(&mut self, node: Node, level: i32) {
        if self.chunk_of(node).deep_levels.is_none() {
            self.watch.charge_nodes(size_of::<[i32; CHUNK]>());
        }
        let levels = &mut self.chunk_of_mut(node).deep_levels;
        levels.get_or_insert_with(|| Box::new([0; CHUNK]))[node as usize % CHUNK] = level;
    }

    #[cold]
    #[inline(never)]
    fn shallowest_slowly<const OUTWARD: bool>(
        &self,
        node: Node,
        enough: i32,
    ) -> Option<(Arc, Node)> {
        shallowest_by_search::<OUTWARD>(self, node, enough)
    }
}

impl Network for Slab<'_> {
    #[inline(always)]
    fn node_count(&self) -> usize {
        self.codes.len()
    }

    #[inline(always)]
    fn excess(&self, node: Node) -> i64 {
        self.state(node).excess
    }

    #[inline(always)]
    fn excess_mut(&mut self, node: Node) -> &mut i64 {
        &mut self.state_mut(node).excess
    }

    #[inline(always)]
    fn head(&self, node: Node, arc: Arc) -> Node {
        let (near, far) = (
            self.numbering.steps[arc as usize % 32],
            (arc.wrapping_sub(FAR) >> 1).wrapping_sub(MAX_NODES),
        );
        node.wrapping_add(if arc < FAR { near } else { far })
    }

    #[inline(always)]
    fn reverse(&self, _: Node, arc: Arc) -> Arc {
        const FAR_SUM: Arc = 2 * FAR + 4 * MAX_NODES + 1;
        if arc < FAR { UP } else { FAR_SUM }.wrapping_sub(arc)
    }

    #[inline(always)]
    fn residual(&self, node: Node, arc: Arc) -> i64 {
        match arc {
            ..FAR => self.flow_and_residual(node, arc).1,
            _ if is_backward(arc) => {
                let link = self.link_at(node, self.head(node, arc), false);
                link.map_or(0, |(_, link)| link.flow)
            }
            _ => UNLIMITED,
        }
    }

    #[inline(always)]
    fn send(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool) {
        if arc >= FAR {
            return self.send_far(node, arc, wanted);
        }
        let (flow, residual) = self.flow_and_residual(node, arc);
        if residual == 0 {
            return (0, true);
        }
        let (amount, full) = (wanted.min(residual), wanted >= residual);
        let (keeper, sign) = self.keeper(node, arc);
        let (chunk, lane) = (keeper as usize / CHUNK, keeper as usize % CHUNK);
        if arc == UP || arc == DOWN {
            self.chain_mut(chunk)[lane] = flow.saturating_add(sign * amount);
        } else {
            let (flows, numbering) = (&mut self.flows[chunk], self.numbering);
            if flows.near.is_empty() {
                self.watch.charge_flows(flows.make_room(numbering));
            }
            let direction = usize::from(numbering.directions[arc as usize]);
            flows.set_near(numbering, direction, lane, flow + sign * amount);
        }
        let (head, back) = (self.head(node, arc), UP - arc);
        let nodes = self.chunk_of_mut(node);
        let this = &mut nodes.states[node as usize % CHUNK];
        this.inward |= 1 << arc;
        this.outward &= !(u32::from(full) << arc);
        nodes.is_stirred = true;
        let nodes = self.chunk_of_mut(head);
        let other = &mut nodes.states[head as usize % CHUNK];
        other.outward |= 1 << back;
        other.inward &= !(u32::from(full) << back);
        nodes.is_stirred = true;
        (amount, full)
    }

    #[inline(always)]
    fn level(&self, node: Node) -> i32 {
        let level = i32::from(self.codes[node as usize]) - 0x8000;
        if (1 - DEEP..DEEP).contains(&level) {
            level
        } else {
            self.deep_level(node)
        }
    }

    #[inline(always)]
    fn set_level(&mut self, node: Node, level: i32) {
        if (1 - DEEP..DEEP).contains(&level) {
            self.codes[node as usize] = (level + 0x8000) as u16;
        } else {
            self.codes[node as usize] = code(level);
            self.set_deep_level(node, level);
        }
    }

    #[inline(always)]
    fn scratch(&self, node: Node) -> &[u32; 3] {
        &self.state(node).scratch
    }

    #[inline(always)]
    fn scratch_mut(&mut self, node: Node) -> &mut [u32; 3] {
        &mut self.state_mut(node).scratch
    }

    #[inline(always)]
    fn find<const OUTWARD: bool>(
        &self,
        node: Node,
        levels: RangeInclusive<i32>,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        self.find_arc::<OUTWARD>(node, levels, accept)
    }

    #[inline(always)]
    fn shallowest<const OUTWARD: bool>(&self, node: Node, enough: i32) -> Option<(Arc, Node)> {
        (self.shallowest_in_rows::<OUTWARD>(node, enough))
            .unwrap_or_else(|()| self.shallowest_slowly::<OUTWARD>(node, enough))
    }

    fn restart(&mut self, sources: &mut Vec<Node>) {
        sources.clear();
        for (chunk, nodes) in self.nodes.iter_mut().enumerate() {
            let states = nodes.iter_mut().flat_map(|nodes| &mut nodes.states);
            for (node, state) in (chunk * CHUNK..).zip(states) {
                if self.codes[node] != 0 {
                    self.codes[node] = code(state.excess.signum() as i32);
                    state.scratch = [0; 3];
                    sources.extend((state.excess > 0).then_some(node as Node));
                }
            }
        }
    }

    #[inline(always)]
    fn open(&mut self, node: Node) {
        if self.chunk_of(node).opened >> (node as usize % CHUNK) & 1 == 0 {
            self.open_around(node);
        }
    }

    #[inline(always)]
    fn is_abandoned(&mut self) -> bool {
        self.watch.is_cancelled()
    }
}
