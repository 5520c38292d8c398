//! The lattice as a max-flow engine sees it.

use std::ops::RangeInclusive;

use hints_maxflow::implicit::{Arc, Network, Node, UNLIMITED};
use wide::i16x8;

use super::numbering::{CHUNK, DOWN, UP, is_forward, ones};
use super::rule_arcs::{BallRow, LANES};
use super::storage::{Link, Slab, code};
use crate::rules::partners::Lists;

/// The most nodes that a lattice may have, so that any step fits in an arc.
pub(super) const MAX_NODES: u32 = (1 << 30) - 64;
/// Arcs from here on belong to rules. Each holds its step, and whether it is an infinite arc's reverse.
const FAR: Arc = 32;

#[inline(always)]
fn far_arc(step: u32, backward: bool) -> Arc {
    FAR + (step.wrapping_add(MAX_NODES) << 1 | u32::from(backward))
}

#[inline(always)]
fn is_backward(far_arc: Arc) -> bool {
    far_arc % 2 == 1
}

/// Tells the codes of some levels from all others, by one addition and one signed comparison.
pub(super) struct LevelFilter {
    shift: i16x8,
    limit: i16x8,
}

impl From<RangeInclusive<i32>> for LevelFilter {
    #[inline(always)]
    fn from(levels: RangeInclusive<i32>) -> Self {
        let (low, high) = (code(*levels.start()), code(*levels.end()));
        Self {
            shift: i16x8::splat(0x8000u16.wrapping_sub(low) as i16),
            limit: i16x8::splat((high - low).wrapping_add(0x8001) as i16),
        }
    }
}

impl Slab<'_> {
    /// A bit for each of the [`LANES`] nodes from `first` that is in the slab and passes the filter.
    #[inline(always)]
    pub(super) fn matches(&self, first: Node, filter: &LevelFilter) -> u32 {
        let codes = match self
            .codes
            .get(first as usize..first as usize + LANES)
            .and_then(<[u16]>::first_chunk)
        {
            Some(&codes) => codes,
            None => self.codes_at_an_end(first),
        };
        (bytemuck::cast::<[u16; LANES], i16x8>(codes) + filter.shift)
            .simd_lt(filter.limit)
            .to_bitmask()
    }

    #[cold]
    fn codes_at_an_end(&self, first: Node) -> [u16; LANES] {
        if first.wrapping_add(LANES as Node) as usize > self.codes.len() + LANES {
            return [0; LANES];
        }
        std::array::from_fn(|lane| {
            self.codes
                .get(first.wrapping_add(lane as Node) as usize)
                .copied()
                .unwrap_or(0)
        })
    }

    /// The lanes of a row that are on the grid, and do not wrap to another line.
    #[cold]
    fn lanes_on_grid(&self, node: Node, row: &BallRow) -> u32 {
        let [_, height, width] = self
            .terms
            .rounding
            .problem
            .rules
            .grid
            .dims
            .map(|length| length as isize);
        let index = (node % self.numbering.pitch as u32) as isize;
        let (line, column) = (
            index / width + isize::from(row.offset[0]),
            index % width + isize::from(row.offset[1]),
        );
        let below = |end: isize| (1 << end.clamp(0, LANES as isize)) - 1;
        if (0..height).contains(&line) {
            below(width - column) & !below(-column)
        } else {
            0
        }
    }

    #[inline(always)]
    fn pixel(&self, node: Node) -> usize {
        self.chunks[node as usize / CHUNK].first_pixel as usize + node as usize % CHUNK
    }

    /// The nodes that allowed pairs lead to from `node`, or from which they lead to it.
    #[cold]
    pub(super) fn paired_nodes(&self, node: Node, outward: bool) -> Vec<Node> {
        let terms = self.terms;
        let layer = terms.toward.layer(self.states[node as usize].edge());
        let mut nodes = Vec::new();
        let (at, visit) = (
            |pixel| terms.label_at(pixel),
            |step| nodes.push(node.wrapping_add(step)),
        );
        (terms.pair_arcs).for_each(self.pixel(node), layer, outward, at, visit);
        nodes
    }

    /// Where the nodes that a shape prior pairs with `node` would be.
    #[inline(always)]
    pub(super) fn partners<'p>(
        &self,
        node: Node,
        partners: &'p Lists,
    ) -> impl Iterator<Item = Node> + use<'p> {
        partners
            .of(self.pixel(node))
            .iter()
            .map(move |&step| node.wrapping_add(step))
    }

    /// The head's end of an infinite arc, if it has carried flow.
    #[inline(always)]
    fn link_into(&self, head: Node, tail: Node) -> Option<&Link> {
        self.links(head)
            .find(|link| !link.is_tail && link.step == tail.wrapping_sub(head))
    }

    fn send_far(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool) {
        let other = self.head(node, arc);
        let (tail, head) = if is_backward(arc) {
            (other, node)
        } else {
            (node, other)
        };
        let Some(&Link { twin, flow, .. }) = self.link_into(head, tail) else {
            self.link(tail, head, wanted);
            return (wanted, false);
        };
        let (amount, full) = if is_backward(arc) {
            (wanted.min(flow), wanted >= flow)
        } else {
            (wanted, false)
        };
        let flow = flow.saturating_add(if is_backward(arc) { -amount } else { amount });
        let mut place = twin;
        for end in [tail, head] {
            let link = &mut self.chunks[end as usize / CHUNK].links[place as usize - 1];
            (link.flow, place) = (flow, link.twin);
        }
        (amount, full)
    }

    /// The end at which a near arc's flow is kept, and the sign of that flow as `node` sees it.
    #[inline(always)]
    fn keeper(&self, node: Node, arc: Arc) -> (usize, i64) {
        let other = node.wrapping_add(self.numbering.steps[arc as usize % 32]);
        if is_forward(arc) {
            (node as usize, 1)
        } else {
            (other as usize, -1)
        }
    }

    /// Offers the arcs of rules: those with no limit, and the reverses of those that carry flow.
    #[inline(always)]
    fn find_far<const OUTWARD: bool>(
        &self,
        node: Node,
        filter: &LevelFilter,
        mut offer: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        let state = &self.states[node as usize];
        let mut offer = |other: Node, backward| {
            let arc = far_arc(other.wrapping_sub(node), backward);
            offer(arc, other).then_some((arc, other))
        };
        let arcs = &self.rule_arcs.by_edge[state.edge().index()][usize::from(OUTWARD)];
        for ball_arcs in &arcs.balls {
            for row in &ball_arcs.rows {
                let first = node.wrapping_add(row.step);
                let mut lanes = self.matches(first, filter) & row.lanes;
                if lanes != 0 && !state.interior {
                    lanes &= self.lanes_on_grid(node, row);
                }
                for other in ones(lanes.into()).map(|lane| first.wrapping_add(lane)) {
                    if ball_arcs.edges[self.states[other as usize].edge().index()]
                        && let found @ Some(_) = offer(other, !OUTWARD)
                    {
                        return found;
                    }
                }
            }
        }
        if let Some(partners) = arcs.shape {
            for other in self.partners(node, partners) {
                let is_tied = self.matches(other, filter) & 1 == 1
                    && self.states[other as usize].edge() == state.edge();
                if is_tied && let found @ Some(_) = offer(other, !OUTWARD) {
                    return found;
                }
            }
        }
        if !self.terms.pair_arcs.is_empty() {
            for other in self.paired_nodes(node, OUTWARD) {
                if self.matches(other, filter) & 1 == 1
                    && let found @ Some(_) = offer(other, !OUTWARD)
                {
                    return found;
                }
            }
        }
        for link in self.links(node) {
            let other = node.wrapping_add(link.step);
            if link.is_tail != OUTWARD
                && link.flow > 0
                && self.matches(other, filter) & 1 == 1
                && let found @ Some(_) = offer(other, OUTWARD)
            {
                return found;
            }
        }
        None
    }
}

impl Network for Slab<'_> {
    #[inline(always)]
    fn node_count(&self) -> usize {
        self.states.len()
    }

    #[inline(always)]
    fn excess(&self, node: Node) -> i64 {
        self.node_flows[node as usize].excess
    }

    #[inline(always)]
    fn excess_mut(&mut self, node: Node) -> &mut i64 {
        &mut self.node_flows[node as usize].excess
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
        if arc >= FAR {
            return if is_backward(arc) {
                self.link_into(node, self.head(node, arc))
                    .map_or(0, |link| link.flow)
            } else {
                UNLIMITED
            };
        }
        let (keeper, sign) = self.keeper(node, arc);
        let state = &self.states[keeper];
        if arc == UP || arc == DOWN {
            return if arc == UP || state.far_forbidden {
                UNLIMITED
            } else {
                self.node_flows[keeper].chain_flow
            };
        }
        let direction = usize::from(self.numbering.directions[arc as usize]);
        let pixel = self.pixel(keeper as Node);
        self.terms.capacity(direction, pixel, state.edge()) - sign * self.flow(keeper, direction)
    }

    #[inline(always)]
    fn send(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool) {
        if arc >= FAR {
            return self.send_far(node, arc, wanted);
        }
        let residual = self.residual(node, arc);
        if residual == 0 {
            return (0, true);
        }
        let (amount, full) = (wanted.min(residual), wanted >= residual);
        let (keeper, sign) = self.keeper(node, arc);
        if arc == UP || arc == DOWN {
            let flow = &mut self.node_flows[keeper].chain_flow;
            *flow = flow.saturating_add(sign * amount);
        } else {
            let direction = usize::from(self.numbering.directions[arc as usize]);
            self.set_flow(
                keeper,
                direction,
                self.flow(keeper, direction) + sign * amount,
            );
        }
        self.carry(keeper);
        let (head, back) = (self.head(node, arc), UP - arc);
        let this = &mut self.states[node as usize];
        this.inward |= 1 << arc;
        this.outward &= !(u32::from(full) << arc);
        let other = &mut self.states[head as usize];
        other.outward |= 1 << back;
        other.inward &= !(u32::from(full) << back);
        (amount, full)
    }

    #[inline(always)]
    fn level(&self, node: Node) -> i32 {
        self.states[node as usize].level
    }

    #[inline(always)]
    fn set_level(&mut self, node: Node, level: i32) {
        self.states[node as usize].level = level;
        self.codes[node as usize] = code(level);
    }

    #[inline(always)]
    fn scratch(&self, node: Node) -> &[u32; 3] {
        &self.states[node as usize].scratch
    }

    #[inline(always)]
    fn scratch_mut(&mut self, node: Node) -> &mut [u32; 3] {
        &mut self.states[node as usize].scratch
    }

    #[inline(always)]
    fn find<const OUTWARD: bool>(
        &self,
        node: Node,
        levels: RangeInclusive<i32>,
        mut accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        let (state, steps, filter) = (
            &self.states[node as usize],
            &self.numbering.steps,
            LevelFilter::from(levels.clone()),
        );
        // Very deep levels share a code, so the filter may let too many through.
        let mut offer = |arc, head| levels.contains(&self.level(head)) && accept(arc, head);
        let row = |arc: Arc, lanes: u32| {
            (self.matches(node.wrapping_add(steps[arc as usize % 32]), &filter) & lanes) << arc
        };
        let near = self
            .numbering
            .rows
            .iter()
            .fold(row(DOWN, 1) | row(UP, 1), |near, &arc| {
                near | row(arc, 0b111)
            });
        for arc in ones((near & if OUTWARD { state.outward } else { state.inward }).into()) {
            let head = node.wrapping_add(steps[arc as usize % 32]);
            if offer(arc, head) {
                return Some((arc, head));
            }
        }
        self.find_far::<OUTWARD>(node, &filter, offer)
    }

    fn restart(&mut self, sources: &mut Vec<Node>) {
        sources.clear();
        for chunk in 0..self.chunks.len() {
            let nodes = if self.chunks[chunk].fresh { CHUNK } else { 0 };
            for node in (chunk * CHUNK..).take(nodes) {
                if self.codes[node] != 0 {
                    let level = self.node_flows[node].excess.signum() as i32;
                    self.set_level(node as Node, level);
                    self.states[node].scratch = [0; 3];
                    sources.extend((level > 0).then_some(node as Node));
                }
            }
        }
    }

    #[inline(always)]
    fn open(&mut self, node: Node) {
        if !self.chunks[node as usize / CHUNK].opened {
            self.open_chunk(node as usize / CHUNK);
        }
    }

    #[inline(always)]
    fn is_abandoned(&mut self) -> bool {
        self.watch.is_cancelled()
    }
}
