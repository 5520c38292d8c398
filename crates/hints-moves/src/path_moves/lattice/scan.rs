//! Finds a node's neighbours by their levels, a row of the lattice at a time.

use std::ops::RangeInclusive;

use hints_maxflow::implicit::{Arc, Network, Node};
use wide::i16x8;

use super::numbering::{CHUNK, DOWN, UP, ones};
use super::rule_arcs::{BallRow, LANES};
use super::storage::{DEEP, Slab, code};
use crate::rules::partners::Lists;

/// The most nodes that a lattice may have, so that any step fits in an arc.
pub(super) const MAX_NODES: u32 = (1 << 30) - 64;
/// Arcs from here on belong to rules. Each holds its step, and whether it is an infinite arc's reverse.
pub(super) const FAR: Arc = 32;
/// The rows of a ball that are scanned between two looks at what was found.
const ROWS_AT_ONCE: usize = 16;

#[inline(always)]
fn far_arc(step: u32, backward: bool) -> Arc {
    FAR + (step.wrapping_add(MAX_NODES) << 1 | u32::from(backward))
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

/// By the bits of some lanes: what keeps a key in those, as a floor, and spoils it in the others.
static FLOORS: [[i16; LANES]; 256] = {
    let (mut floors, mut place) = ([[i16::MAX; LANES]; 256], 0);
    while place < 256 * LANES {
        if (place / LANES) >> (place % LANES) & 1 == 1 {
            floors[place / LANES][place % LANES] = i16::MIN;
        }
        place += 1;
    }
    floors
};

/// The same keys in some `lanes`, and the greatest there is in the others.
#[inline(always)]
pub(super) fn only_in(lanes: u8, keys: i16x8) -> i16x8 {
    keys.max(i16x8::from_array(FLOORS[usize::from(lanes)]))
}

/// The shallowest node of one forest in some rows, found with no branch.
struct Shallowest<const IN_SINK: bool> {
    /// By lane: a node's depth less [`DEEP`] and 2, or else −1 or more; and the row that it is in.
    keys: i16x8,
    rows: i16x8,
}

impl<const IN_SINK: bool> Shallowest<IN_SINK> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            keys: i16x8::splat(-1),
            rows: i16x8::splat(0),
        }
    }

    /// Rows must come in rising order.
    #[inline(always)]
    fn add(&mut self, row: i16x8, codes: i16x8, lanes: u8) {
        let keys = if IN_SINK {
            !codes
        } else {
            codes - i16x8::splat(1)
        };
        let keys = only_in(lanes, keys);
        self.rows = self.rows.max(row & keys.simd_lt(self.keys));
        self.keys = self.keys.min(keys);
    }

    /// Past [`DEEP`] if there is none.
    #[inline(always)]
    fn depth(&self) -> i32 {
        i32::from(self.keys.reduce_min()) + DEEP + 2
    }

    /// The row and lane of a node of that `depth`.
    #[inline(always)]
    fn place(&self, depth: i32) -> (usize, u32) {
        let is_least = self.keys.simd_eq(i16x8::splat((depth - DEEP - 2) as i16));
        let lane = is_least.to_bitmask().trailing_zeros();
        (self.rows.to_array()[lane as usize % LANES] as usize, lane)
    }
}

impl Slab<'_> {
    /// The codes of the [`LANES`] nodes from `first`; 0 for those outside the slab.
    #[inline(always)]
    pub(super) fn row(&self, first: Node) -> i16x8 {
        let codes = self.codes.get(first as usize..first as usize + LANES);
        match codes.and_then(<[u16]>::first_chunk::<LANES>) {
            Some(&codes) => bytemuck::cast(codes),
            None if first.wrapping_add(LANES as Node) as usize > self.codes.len() + LANES => {
                i16x8::splat(0)
            }
            None => self.row_at_an_end(first),
        }
    }

    #[cold]
    fn row_at_an_end(&self, first: Node) -> i16x8 {
        let code = |lane| self.codes.get(first.wrapping_add(lane as Node) as usize);
        i16x8::from_array(std::array::from_fn(|lane| {
            code(lane).map_or(0, |&code| code as i16)
        }))
    }

    /// A bit for each of the [`LANES`] nodes from `first` that is in the slab and passes the filter.
    #[inline(always)]
    pub(super) fn matches(&self, first: Node, filter: &LevelFilter) -> u32 {
        (self.row(first) + filter.shift)
            .simd_lt(filter.limit)
            .to_bitmask()
    }

    #[inline(always)]
    fn is_interior(&self, node: Node) -> bool {
        self.chunk_of(node).interior >> (node as usize % CHUNK) & 1 == 1
    }

    /// The lanes of a row that are on the grid, and do not wrap to another line.
    #[cold]
    pub(super) fn lanes_on_grid(&self, node: Node, row: &BallRow) -> u32 {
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
    pub(super) fn pixel(&self, node: Node) -> usize {
        self.chunk_of(node).first_pixel as usize + node as usize % CHUNK
    }

    /// The nodes that allowed pairs lead to from `node`, or from which they lead to it.
    #[cold]
    pub(super) fn paired_nodes(&self, node: Node, outward: bool) -> Vec<Node> {
        let terms = self.terms;
        let layer = terms.toward.layer(self.edge(node));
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

    /// As [`Network::find`].
    #[inline(always)]
    pub(super) fn find_arc<const OUTWARD: bool>(
        &self,
        node: Node,
        levels: RangeInclusive<i32>,
        mut accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        let (state, steps) = (self.state(node), &self.numbering.steps);
        let filter = &LevelFilter::from(levels.clone());
        // Very deep levels share a code, so the filter may let too many through.
        macro_rules! offer {
            ($arc:expr, $head:expr) => {
                let (arc, head) = ($arc, $head);
                if levels.contains(&self.level(head)) && accept(arc, head) {
                    return Some((arc, head));
                }
            };
        }
        let row = |arc: Arc, lanes: u32| {
            (self.matches(node.wrapping_add(steps[arc as usize % 32]), filter) & lanes) << arc
        };
        let rows = self.numbering.rows.iter();
        let near = rows.fold(row(DOWN, 1) | row(UP, 1), |near, &arc| {
            near | row(arc, 0b111)
        });
        for arc in ones((near & if OUTWARD { state.outward } else { state.inward }).into()) {
            offer!(arc, node.wrapping_add(steps[arc as usize % 32]));
        }
        let arcs = &self.rule_arcs.by_edge[self.edge(node).index()][usize::from(OUTWARD)];
        for ball_arcs in &arcs.balls {
            for row in &ball_arcs.rows {
                let first = node.wrapping_add(row.step);
                let mut lanes = self.matches(first, filter) & u32::from(row.lanes);
                if lanes != 0 && !self.is_interior(node) {
                    lanes &= self.lanes_on_grid(node, row);
                }
                for other in ones(lanes.into()).map(|lane| first.wrapping_add(lane)) {
                    if ball_arcs.edges[self.edge(other).index()] {
                        offer!(far_arc(other.wrapping_sub(node), !OUTWARD), other);
                    }
                }
            }
        }
        if let Some(partners) = arcs.shape {
            for other in self.partners(node, partners) {
                if self.matches(other, filter) & 1 == 1 && self.edge(other) == self.edge(node) {
                    offer!(far_arc(other.wrapping_sub(node), !OUTWARD), other);
                }
            }
        }
        if !self.terms.pair_arcs.is_empty() {
            for other in self.paired_nodes(node, OUTWARD) {
                if self.matches(other, filter) & 1 == 1 {
                    offer!(far_arc(other.wrapping_sub(node), !OUTWARD), other);
                }
            }
        }
        for (_, link) in self.links(node) {
            let other = node.wrapping_add(link.step);
            if link.is_tail() != OUTWARD && link.flow > 0 && self.matches(other, filter) & 1 == 1 {
                offer!(far_arc(link.step, OUTWARD), other);
            }
        }
        None
    }

    /// As [`Network::shallowest`]. Rows are scanned as if all their nodes had arcs, and an error
    /// says that this found one that has none, or one too deep to tell.
    #[inline(always)]
    pub(super) fn shallowest_in_rows<const OUTWARD: bool>(
        &self,
        node: Node,
        enough: i32,
    ) -> Result<Option<(Arc, Node)>, ()> {
        let (state, steps) = (self.state(node), &self.numbering.steps);
        let open = if OUTWARD { state.outward } else { state.inward };
        let mut near = Shallowest::<OUTWARD>::new();
        let mut add = |arc: Arc, lanes: u32| {
            let codes = self.row(node.wrapping_add(steps[arc as usize % 32]));
            near.add(i16x8::splat(arc as i16), codes, (open >> arc & lanes) as u8);
        };
        add(DOWN, 1);
        self.numbering.rows.iter().for_each(|&arc| add(arc, 0b111));
        add(UP, 1);
        let mut least = near.depth();
        let (row, lane) = near.place(least);
        let mut arc = row as Arc + lane;
        let enough = enough.min(DEEP - 1);
        if least <= enough {
            return Ok(Some((arc, node.wrapping_add(steps[arc as usize % 32]))));
        }
        let depth_of = |other: Node| {
            // A node that is not there comes out past `DEEP`, or below 0.
            let level = i32::from(self.codes.get(other as usize).copied().unwrap_or(0)) - 0x8000;
            if OUTWARD { -level } else { level }
        };
        for (_, link) in self.links(node) {
            let depth = depth_of(node.wrapping_add(link.step));
            // A link that leads the same way as its rule's arc saves making another.
            let is_forward = link.is_tail() == OUTWARD;
            if (is_forward | (link.flow > 0)) & (depth > 0) & (depth < least) {
                (least, arc) = (depth, far_arc(link.step, is_forward != OUTWARD));
            }
        }
        let arcs = &self.rule_arcs.by_edge[self.edge(node).index()][usize::from(OUTWARD)];
        for ball_arcs in &arcs.balls {
            for rows in ball_arcs.rows.chunks(ROWS_AT_ONCE) {
                if least <= enough {
                    break;
                }
                let (mut far, mut place) = (Shallowest::<OUTWARD>::new(), i16x8::splat(0));
                for row in rows {
                    far.add(place, self.row(node.wrapping_add(row.step)), row.lanes);
                    place += i16x8::splat(1);
                }
                let depth = far.depth();
                if depth < least {
                    let (row, lane) = far.place(depth);
                    let step = rows[row].step.wrapping_add(lane);
                    let is_on_grid = self.is_interior(node)
                        || self.lanes_on_grid(node, &rows[row]) >> lane & 1 == 1;
                    if !is_on_grid || !ball_arcs.edges[self.edge(node.wrapping_add(step)).index()] {
                        return Err(());
                    }
                    (least, arc) = (depth, far_arc(step, !OUTWARD));
                }
            }
        }
        if let Some(partners) = arcs.shape.filter(|_| least > enough) {
            for other in self.partners(node, partners) {
                let depth = depth_of(other);
                if (depth > 0) & (depth < least) && self.edge(other) == self.edge(node) {
                    (least, arc) = (depth, far_arc(other.wrapping_sub(node), !OUTWARD));
                }
            }
        }
        match least {
            _ if least == DEEP || !self.terms.pair_arcs.is_empty() => Err(()),
            ..DEEP => Ok(Some((arc, self.head(node, arc)))),
            _ => Ok(None),
        }
    }
}
