//! The residual graph of a move. It stores flows, and works out capacities and heads as needed.

use bytemuck::{Zeroable, zeroed_vec};
use hints_maxflow::implicit::{Arc, Network, Node, UNLIMITED};
use hints_tree::Label;

use super::layout::{CHUNK, Layout, ones};
use super::terms::{Lanes, Terms};

/// The flow between neighbours, in as few bits as their capacities allow.
pub(super) trait Flow: Copy + Zeroable + Into<i64> + Send + Sync {
    fn narrow(flow: i64) -> Self;
}

impl Flow for i32 {
    #[inline(always)]
    fn narrow(flow: i64) -> Self {
        flow as Self
    }
}

impl Flow for i64 {
    #[inline(always)]
    fn narrow(flow: i64) -> Self {
        flow
    }
}

/// All zeros until its chunk is loaded, but for what a restored flow added.
#[derive(Clone, Copy, Zeroable)]
pub(super) struct State {
    pub(super) excess: i64,
    /// The flow to the next layer.
    pub(super) chain_flow: i64,
    /// A bit for each arc that can take flow out, and for each whose reverse can bring flow in.
    pub(super) outward: u32,
    pub(super) inward: u32,
    /// The arc of the node's latest link, or 0.
    pub(super) links: Arc,
    edge: u16,
    /// Whether the arc from the next layer is infinite too.
    rigid: bool,
}

impl State {
    #[inline(always)]
    pub(super) fn edge(&self) -> Label {
        Label::new(self.edge.into())
    }
}

/// One end of an infinite arc that a rule has turned out to need.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// What leads to the other end, wrapping.
    pub(super) step: u32,
    twin: Arc,
    /// The same node's link before this one, or 0.
    pub(super) next: Arc,
    pub(super) is_tail: bool,
    pub(super) flow: i64,
}

/// What is kept for [`CHUNK`] nodes together. Each `u64` has a bit for each of them.
#[derive(Clone, Default)]
pub(super) struct Chunk {
    pub(super) present: u64,
    pub(super) source_side: u64,
    /// The nodes on the source's side whose needs have been seen to.
    pub(super) checked: u64,
    /// The nodes that a checked one may rely on to cross.
    pub(super) promised: u64,
    /// Arc `arcs() + i` of these nodes is link `i`.
    pub(super) links: Vec<Link>,
    first_pixel: u32,
    /// Whether any of its nodes' memory is not zero.
    pub(super) touched: bool,
    pub(super) loaded: bool,
    /// Whether every chunk that its arcs lead to is loaded.
    pub(super) opened: bool,
    /// Whether it is in its window's list of changes.
    pub(super) listed: bool,
}

/// The memory of a lattice. It is zero between moves, and pages that no move needs are never touched.
pub(super) struct Storage<F> {
    states: Vec<State>,
    scratch: Vec<[u32; 2]>,
    /// For each node, the flow in each direction.
    flows: Vec<F>,
    chunks: Vec<Chunk>,
}

impl<F: Flow> Storage<F> {
    pub(super) fn new(layout: &Layout) -> Self {
        let nodes = layout.node_count();
        Self {
            states: zeroed_vec(nodes),
            scratch: zeroed_vec(nodes),
            flows: zeroed_vec(nodes * layout.directions),
            chunks: vec![Chunk::default(); nodes / CHUNK],
        }
    }

    pub(super) fn window<'a>(&'a mut self, terms: &'a Terms<'a>) -> Window<'a, F> {
        let Self {
            states,
            scratch,
            flows,
            chunks,
        } = self;
        Window {
            terms,
            steps: terms.layout.steps,
            directions: terms.layout.directions,
            origin: 0,
            states,
            scratch,
            flows,
            chunks,
            changes: Vec::new(),
        }
    }
}

/// Some whole planes of a lattice, with nodes numbered from the first. Arcs that leave are unseen.
pub(super) struct Window<'a, F> {
    pub(super) terms: &'a Terms<'a>,
    steps: [u32; 32],
    directions: usize,
    /// The number in the whole lattice of node 0.
    pub(super) origin: Node,
    pub(super) states: &'a mut [State],
    pub(super) scratch: &'a mut [[u32; 2]],
    pub(super) flows: &'a mut [F],
    pub(super) chunks: &'a mut [Chunk],
    /// The chunks in which a node has changed sides.
    pub(super) changes: Vec<u32>,
}

impl<F: Flow> Window<'_, F> {
    pub(super) fn planes(&self) -> std::ops::Range<usize> {
        let size = self.terms.layout.nodes_in_plane();
        self.origin as usize / size..(self.origin as usize + self.states.len()) / size
    }

    /// The first `planes` planes, and the rest.
    pub(super) fn split(&mut self, planes: usize) -> [Window<'_, F>; 2] {
        let nodes = planes * self.terms.layout.nodes_in_plane();
        let (states, scratch) = (
            self.states.split_at_mut(nodes),
            self.scratch.split_at_mut(nodes),
        );
        let (flows, chunks) = (
            self.flows.split_at_mut(nodes * self.directions),
            self.chunks.split_at_mut(nodes / CHUNK),
        );
        let Self {
            terms,
            steps,
            directions,
            origin,
            ..
        } = *self;
        let part = |origin, states, scratch, flows, chunks| Window {
            terms,
            steps,
            directions,
            origin,
            states,
            scratch,
            flows,
            chunks,
            changes: Vec::new(),
        };
        [
            part(origin, states.0, scratch.0, flows.0, chunks.0),
            part(
                origin + nodes as Node,
                states.1,
                scratch.1,
                flows.1,
                chunks.1,
            ),
        ]
    }

    pub(super) fn lanes(&self, chunk: usize) -> Option<Lanes> {
        self.terms.lanes(self.origin + (chunk * CHUNK) as Node)
    }

    #[inline(always)]
    pub(super) fn load(&mut self, chunk: usize) {
        if self.chunks.get(chunk).is_some_and(|chunk| !chunk.loaded) {
            self.load_now(chunk);
        }
    }

    #[inline(never)]
    fn load_now(&mut self, chunk: usize) {
        self.chunks[chunk].loaded = true;
        if let Some(lanes) = &self.lanes(chunk) {
            self.store(chunk, lanes);
        }
    }

    /// Adds a chunk's own terms to what restored flows have left in its nodes.
    pub(super) fn store(&mut self, index: usize, lanes: &Lanes) {
        let (layout, first) = (self.terms.layout, self.origin + (index * CHUNK) as Node);
        let chunk = &mut self.chunks[index];
        (chunk.loaded, chunk.touched, chunk.present) = (true, true, lanes.present);
        chunk.first_pixel = layout.pixels(first).start as u32;
        let (up, down) = (layout.chain(), layout.chain() + 1);
        let from_below = u32::from(layout.locate(first).1 > 0) << down;
        for (lane, state) in self.states[index * CHUNK..][..CHUNK].iter_mut().enumerate() {
            let bit = |bits: u64| (bits >> lane) as u32 & 1;
            state.excess += lanes.excess[lane];
            state.outward = (state.outward ^ lanes.arcs[lane])
                | bit(lanes.chained) << up
                | bit(lanes.hurried) << down;
            state.inward = (state.inward ^ lanes.arcs[lane]) | bit(lanes.rigid) << up | from_below;
            (state.edge, state.rigid) = (lanes.edges[lane].index() as u16, bit(lanes.rigid) == 1);
        }
    }

    #[cold]
    pub(super) fn open_chunk(&mut self, index: usize) {
        self.chunks[index].opened = true;
        let first = (index * CHUNK) as Node;
        for arc in 0..self.terms.layout.arcs() {
            for end in [first, first + CHUNK as Node - 1] {
                self.load(end.wrapping_add(self.steps[arc as usize]) as usize / CHUNK);
            }
        }
        if !self.chunks[index].links.is_empty() {
            let heads: Vec<_> = (first..first + CHUNK as Node)
                .flat_map(|node| {
                    self.links(node)
                        .map(move |link| node.wrapping_add(link.step))
                })
                .collect();
            heads
                .into_iter()
                .for_each(|head| self.load(head as usize / CHUNK));
        }
    }

    #[inline(always)]
    pub(super) fn list_change(&mut self, chunk: usize) {
        if !std::mem::replace(&mut self.chunks[chunk].listed, true) {
            self.changes.push(chunk as u32);
        }
    }

    /// Adds an infinite arc that carries `flow`.
    pub(super) fn link(&mut self, tail: Node, head: Node, flow: i64) {
        let next_arc =
            |node: Node| self.first_link() + self.chunks[node as usize / CHUNK].links.len() as Arc;
        let arcs = [
            next_arc(tail),
            next_arc(head) + Arc::from(tail as usize / CHUNK == head as usize / CHUNK),
        ];
        for (node, other, arc, twin) in [
            (tail, head, arcs[0], arcs[1]),
            (head, tail, arcs[1], arcs[0]),
        ] {
            let next = std::mem::replace(&mut self.states[node as usize].links, arc);
            self.chunks[node as usize / CHUNK].links.push(Link {
                step: other.wrapping_sub(node),
                twin,
                next,
                is_tail: node == tail,
                flow,
            });
        }
    }

    pub(super) fn links(&self, node: Node) -> impl Iterator<Item = &Link> {
        let at = move |arc: Arc| (arc != 0).then(|| self.link_at(node, arc));
        std::iter::successors(at(self.states[node as usize].links), move |link| {
            at(link.next)
        })
    }

    #[inline(always)]
    fn first_link(&self) -> Arc {
        2 * self.directions as Arc + 2
    }

    #[inline(always)]
    fn link_at(&self, node: Node, arc: Arc) -> &Link {
        &self.chunks[node as usize / CHUNK].links[(arc - self.first_link()) as usize]
    }

    #[inline(always)]
    fn link_mut(&mut self, node: Node, arc: Arc) -> &mut Link {
        let index = (arc - self.first_link()) as usize;
        &mut self.chunks[node as usize / CHUNK].links[index]
    }

    /// The end at which a pair's flow is kept, and the sign of that flow as `node` sees it.
    #[inline(always)]
    fn keeper(&self, node: Node, arc: Arc) -> (usize, i64) {
        if arc % 2 == 0 {
            (node as usize, 1)
        } else {
            (
                node.wrapping_add(self.steps[arc as usize % 32]) as usize,
                -1,
            )
        }
    }

    #[inline(always)]
    fn find<const OUT: bool>(
        &self,
        node: Node,
        from: Arc,
        mut accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        let state = &self.states[node as usize];
        let mut arc = from;
        if from < self.first_link() {
            for arc in ones((if OUT { state.outward } else { state.inward } >> from << from).into())
            {
                let head = node.wrapping_add(self.steps[arc as usize % 32]);
                if (head as usize) < self.scratch.len() && accept(arc, head) {
                    return Some((arc, head));
                }
            }
            arc = state.links;
        }
        while arc != 0 {
            let link = self.link_at(node, arc);
            let head = node.wrapping_add(link.step);
            if (link.is_tail == OUT || link.flow > 0)
                && (head as usize) < self.scratch.len()
                && accept(arc, head)
            {
                return Some((arc, head));
            }
            arc = link.next;
        }
        None
    }
}

impl<F: Flow> Network for Window<'_, F> {
    #[inline(always)]
    fn node_count(&self) -> usize {
        self.states.len()
    }

    #[inline(always)]
    fn excess(&self, node: Node) -> i64 {
        self.states[node as usize].excess
    }

    #[inline(always)]
    fn excess_mut(&mut self, node: Node) -> &mut i64 {
        &mut self.states[node as usize].excess
    }

    #[inline(always)]
    fn head(&self, node: Node, arc: Arc) -> Node {
        node.wrapping_add(if arc < self.first_link() {
            self.steps[arc as usize % 32]
        } else {
            self.link_at(node, arc).step
        })
    }

    #[inline(always)]
    fn reverse(&self, node: Node, arc: Arc) -> Arc {
        if arc < self.first_link() {
            arc ^ 1
        } else {
            self.link_at(node, arc).twin
        }
    }

    #[inline(always)]
    fn residual(&self, node: Node, arc: Arc) -> i64 {
        if arc >= self.first_link() {
            let link = self.link_at(node, arc);
            return if link.is_tail { UNLIMITED } else { link.flow };
        }
        let ((keeper, sign), direction) = (self.keeper(node, arc), arc as usize / 2);
        let state = &self.states[keeper];
        if direction == self.directions {
            return if sign > 0 || state.rigid {
                UNLIMITED
            } else {
                state.chain_flow
            };
        }
        let pixel = self.chunks[keeper / CHUNK].first_pixel as usize + keeper % CHUNK;
        self.terms.capacity(direction, pixel, state.edge())
            - sign * self.flows[keeper * self.directions + direction].into()
    }

    #[inline(always)]
    fn send(&mut self, node: Node, arc: Arc, wanted: i64) -> (i64, bool) {
        let residual = self.residual(node, arc);
        let (amount, full) = (wanted.min(residual), wanted >= residual);
        let head = self.head(node, arc);
        if arc >= self.first_link() {
            let link = self.link_mut(node, arc);
            link.flow = link
                .flow
                .saturating_add(if link.is_tail { amount } else { -amount });
            let (twin, flow) = (link.twin, link.flow);
            self.link_mut(head, twin).flow = flow;
            return (amount, full);
        }
        let ((keeper, sign), direction) = (self.keeper(node, arc), arc as usize / 2);
        if direction == self.directions {
            let flow = &mut self.states[keeper].chain_flow;
            *flow = flow.saturating_add(sign * amount);
        } else {
            let flow = &mut self.flows[keeper * self.directions + direction];
            *flow = F::narrow((*flow).into() + sign * amount);
        }
        let this = &mut self.states[node as usize];
        this.inward |= 1 << arc;
        this.outward &= !(u32::from(full) << arc);
        let other = &mut self.states[head as usize];
        other.outward |= 1 << (arc ^ 1);
        other.inward &= !(u32::from(full) << (arc ^ 1));
        (amount, full)
    }

    #[inline(always)]
    fn find_out(
        &self,
        node: Node,
        from: Arc,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        self.find::<true>(node, from, accept)
    }

    #[inline(always)]
    fn find_in(
        &self,
        node: Node,
        from: Arc,
        accept: impl FnMut(Arc, Node) -> bool,
    ) -> Option<(Arc, Node)> {
        self.find::<false>(node, from, accept)
    }

    #[inline(always)]
    fn scratch(&self, node: Node) -> [u32; 2] {
        self.scratch[node as usize]
    }

    #[inline(always)]
    fn set_scratch(&mut self, node: Node, words: [u32; 2]) {
        self.scratch[node as usize] = words;
    }

    #[inline(always)]
    fn is_source_side(&self, node: Node) -> bool {
        self.chunks[node as usize / CHUNK].source_side >> (node as usize % CHUNK) & 1 == 1
    }

    #[inline(always)]
    fn set_source_side(&mut self, node: Node, source_side: bool) {
        let (index, lane) = (node as usize / CHUNK, node as usize % CHUNK);
        let bits = &mut self.chunks[index].source_side;
        *bits = *bits & !(1 << lane) | u64::from(source_side) << lane;
        self.list_change(index);
    }

    #[inline(always)]
    fn open(&mut self, node: Node) {
        if !self.chunks[node as usize / CHUNK].opened {
            self.open_chunk(node as usize / CHUNK);
        }
    }
}
