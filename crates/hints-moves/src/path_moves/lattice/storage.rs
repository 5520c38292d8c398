//! The memory of a move's graph. It holds flows; capacities and heads are worked out as needed.

use bytemuck::{Zeroable, zeroed_vec};
use hints_maxflow::implicit::Node;
use hints_tree::Label;

use super::numbering::{CHUNK, DOWN, Numbering, UP, is_interior, ones};
use super::rule_arcs::RuleArcs;
use super::terms::{ChunkTerms, Terms};
use super::watch::Watch;

/// What a search reads of a node.
#[derive(Clone, Copy, Zeroable)]
pub(super) struct NodeState {
    pub(super) scratch: [u32; 3],
    pub(super) level: i32,
    /// A bit for each near arc that can take flow out, and for each whose reverse can bring it in.
    pub(super) outward: u32,
    pub(super) inward: u32,
    /// The place in its chunk's links, from 1, of the node's latest link; 0 if it has none.
    pub(super) links: u32,
    edge: u16,
    /// Whether the arc from the next layer is infinite too.
    pub(super) far_forbidden: bool,
    /// Whether every ball around it lies inside the grid's sides.
    pub(super) interior: bool,
}

impl NodeState {
    #[inline(always)]
    pub(super) fn edge(&self) -> Label {
        Label::new(self.edge.into())
    }
}

/// What only sending flow reads of a node.
#[derive(Clone, Copy, Zeroable)]
pub(super) struct NodeFlow {
    pub(super) excess: i64,
    /// The flow to the next layer.
    pub(super) chain_flow: i64,
}

/// One end of a rule's infinite arc that has carried flow.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// What leads to the other end, wrapping.
    pub(super) step: u32,
    /// As [`NodeState::links`]: the other end, and the same node's link before this one.
    pub(super) twin: u32,
    pub(super) next: u32,
    pub(super) is_tail: bool,
    pub(super) flow: i64,
}

/// What is kept for [`CHUNK`] nodes together.
#[derive(Clone, Default)]
pub(super) struct Chunk {
    pub(super) links: Vec<Link>,
    /// A bit for each node that may keep a flow.
    pub(super) carrying: u64,
    pub(super) first_pixel: u32,
    /// Whether its nodes' states and flows are this move's.
    pub(super) fresh: bool,
    pub(super) loaded: bool,
    /// Whether every chunk that its arcs lead to is loaded.
    pub(super) opened: bool,
}

/// A level in 16 bits, for scanning rows. It keeps the order of levels, and no level's is 0.
#[inline(always)]
pub(super) fn code(level: i32) -> u16 {
    (level.clamp(-0x7fff, 0x7fff) + 0x8000) as u16
}

/// The memory of a lattice. Pages that no move needs are never touched.
pub(super) struct Storage {
    states: Vec<NodeState>,
    node_flows: Vec<NodeFlow>,
    /// Each node's [`code`]; 0 if there is no such node or it is not loaded.
    codes: Vec<u16>,
    /// For each node, the flow in each direction, in one word or two.
    flows: Vec<i32>,
    chunks: Vec<Chunk>,
}

impl Storage {
    pub(super) fn new(numbering: &Numbering) -> Self {
        let nodes = numbering.node_count();
        Self {
            states: zeroed_vec(nodes),
            node_flows: zeroed_vec(nodes),
            codes: zeroed_vec(nodes),
            flows: zeroed_vec(nodes * numbering.flow_words()),
            chunks: vec![Chunk::default(); nodes / CHUNK],
        }
    }

    /// The bytes if every node is needed, with the engine's queues but with no links.
    pub(super) fn bytes(numbering: &Numbering) -> usize {
        let own = size_of::<(NodeState, NodeFlow)>()
            + size_of::<u16>()
            + numbering.flow_words() * size_of::<i32>();
        let chunk = size_of::<Chunk>() + size_of::<[u64; 5]>();
        numbering.node_count() * (own + 2 * size_of::<Node>())
            + numbering.node_count() / CHUNK * chunk
    }

    pub(super) fn slab<'a>(
        &'a mut self,
        terms: &'a Terms<'a>,
        rule_arcs: &'a RuleArcs<'a>,
        watch: Watch<'a>,
    ) -> Slab<'a> {
        let Self {
            states,
            node_flows,
            codes,
            flows,
            chunks,
        } = self;
        Slab {
            numbering: terms.numbering,
            terms,
            rule_arcs,
            watch,
            origin: 0,
            states,
            node_flows,
            codes,
            flows,
            chunks,
        }
    }
}

/// Some whole planes of a lattice, with nodes numbered from the first. Arcs that leave are unseen.
pub(super) struct Slab<'a> {
    pub(super) numbering: &'a Numbering,
    pub(super) terms: &'a Terms<'a>,
    pub(super) rule_arcs: &'a RuleArcs<'a>,
    pub(super) watch: Watch<'a>,
    /// The number in the whole lattice of node 0.
    pub(super) origin: Node,
    pub(super) states: &'a mut [NodeState],
    pub(super) node_flows: &'a mut [NodeFlow],
    pub(super) codes: &'a mut [u16],
    pub(super) flows: &'a mut [i32],
    pub(super) chunks: &'a mut [Chunk],
}

impl Slab<'_> {
    pub(super) fn planes(&self) -> usize {
        self.states.len() / self.numbering.nodes_in_plane().max(1)
    }

    /// The first `planes` planes, and the rest.
    pub(super) fn split(&mut self, planes: usize) -> [Slab<'_>; 2] {
        let Self {
            numbering,
            terms,
            rule_arcs,
            watch,
            origin,
            ..
        } = *self;
        let nodes = planes * numbering.nodes_in_plane();
        let (states, node_flows, codes) = (
            self.states.split_at_mut(nodes),
            self.node_flows.split_at_mut(nodes),
            self.codes.split_at_mut(nodes),
        );
        let (flows, chunks) = (
            self.flows.split_at_mut(nodes * numbering.flow_words()),
            self.chunks.split_at_mut(nodes / CHUNK),
        );
        let part = |origin, states, node_flows, codes, flows, chunks| Slab {
            numbering,
            terms,
            rule_arcs,
            watch,
            origin,
            states,
            node_flows,
            codes,
            flows,
            chunks,
        };
        [
            part(origin, states.0, node_flows.0, codes.0, flows.0, chunks.0),
            part(
                origin + nodes as Node,
                states.1,
                node_flows.1,
                codes.1,
                flows.1,
                chunks.1,
            ),
        ]
    }

    pub(super) fn lanes(&self, chunk: usize) -> Option<ChunkTerms> {
        self.terms.lanes(self.origin + (chunk * CHUNK) as Node)
    }

    /// A bit for each node of a chunk that is on the source's side.
    pub(super) fn source_side(&self, chunk: usize) -> u64 {
        if !self.chunks[chunk].fresh {
            return 0;
        }
        let rows = (0..CHUNK).step_by(8).map(|lane| {
            u64::from(self.matches((chunk * CHUNK + lane) as Node, &(1..=i32::MAX).into())) << lane
        });
        rows.sum()
    }

    /// Wipes what an earlier move left in a chunk.
    #[inline(always)]
    pub(super) fn freshen(&mut self, chunk: usize) {
        if !std::mem::replace(&mut self.chunks[chunk].fresh, true) {
            self.states[chunk * CHUNK..][..CHUNK].fill(NodeState::zeroed());
            self.node_flows[chunk * CHUNK..][..CHUNK].fill(NodeFlow::zeroed());
            let flows = CHUNK * self.numbering.flow_words();
            self.flows[chunk * flows..][..flows].fill(0);
        }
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
    pub(super) fn store(&mut self, index: usize, lanes: &ChunkTerms) {
        self.freshen(index);
        let first = self.origin + (index * CHUNK) as Node;
        let (_, layer, place) = self.numbering.locate(first);
        self.chunks[index].loaded = true;
        self.chunks[index].first_pixel = self.numbering.pixels(first).start as u32;
        let nodes = index * CHUNK..(index + 1) * CHUNK;
        let (states, node_flows, codes) = (
            &mut self.states[nodes.clone()],
            &mut self.node_flows[nodes.clone()],
            &mut self.codes[nodes],
        );
        for lane in ones(lanes.present).map(|lane| lane as usize % CHUNK) {
            let (state, node_flow) = (&mut states[lane], &mut node_flows[lane]);
            let bit = |bits: u64| (bits >> lane) as u32 & 1;
            node_flow.excess += lanes.excess[lane];
            state.level = node_flow.excess.signum() as i32;
            state.outward = (state.outward ^ lanes.arcs[lane])
                | bit(lanes.chained) << UP
                | bit(lanes.near_forbidden) << DOWN;
            state.inward = (state.inward ^ lanes.arcs[lane])
                | bit(lanes.far_forbidden) << UP
                | u32::from(layer > 0) << DOWN;
            (state.edge, state.far_forbidden) = (
                lanes.edges[lane].index() as u16,
                bit(lanes.far_forbidden) == 1,
            );
            state.interior = is_interior(self.terms.arcs_inside[place + lane]);
            codes[lane] = code(state.level);
        }
    }

    #[cold]
    pub(super) fn open_chunk(&mut self, index: usize) {
        self.chunks[index].opened = true;
        let first = (index * CHUNK) as Node;
        for &step in &self.rule_arcs.chunk_steps[self.numbering.locate(self.origin + first).1] {
            self.load(index.wrapping_add_signed(step));
        }
        let mut heads = Vec::new();
        for node in first..first + CHUNK as Node {
            heads.extend(self.links(node).map(|link| node.wrapping_add(link.step)));
            if self.codes[node as usize] == 0 {
                continue;
            }
            let edge = self.states[node as usize].edge();
            if let Some(partners) = self.rule_arcs.by_edge[edge.index()][1].shape {
                heads.extend(self.partners(node, partners));
            }
            if !self.terms.pair_arcs.is_empty() {
                heads.extend(self.paired_nodes(node, true));
            }
        }
        heads
            .into_iter()
            .for_each(|head| self.load(head as usize / CHUNK));
    }

    /// Records that an infinite arc carries `flow`.
    pub(super) fn link(&mut self, tail: Node, head: Node, flow: i64) {
        let next_place = |node: Node| self.chunks[node as usize / CHUNK].links.len() as u32 + 1;
        let places = [
            next_place(tail),
            next_place(head) + u32::from(tail as usize / CHUNK == head as usize / CHUNK),
        ];
        self.carry(tail as usize);
        for (node, other, place, twin) in [
            (tail, head, places[0], places[1]),
            (head, tail, places[1], places[0]),
        ] {
            let next = std::mem::replace(&mut self.states[node as usize].links, place);
            let links = &mut self.chunks[node as usize / CHUNK].links;
            if links.len() == links.capacity() {
                let more = (links.len() / 2).max(8);
                self.watch.charge(more * size_of::<Link>());
                links.reserve_exact(more);
            }
            links.push(Link {
                step: other.wrapping_sub(node),
                twin,
                next,
                is_tail: node == tail,
                flow,
            });
        }
    }

    #[inline(always)]
    pub(super) fn links(&self, node: Node) -> impl Iterator<Item = &Link> {
        let at = move |place: u32| {
            (place != 0).then(|| &self.chunks[node as usize / CHUNK].links[place as usize - 1])
        };
        std::iter::successors(at(self.states[node as usize].links), move |link| {
            at(link.next)
        })
    }

    /// The flow from `node` in one direction.
    #[inline(always)]
    pub(super) fn flow(&self, node: usize, direction: usize) -> i64 {
        let index = node * self.numbering.forward_arcs.len() + direction;
        if self.numbering.wide_flows {
            bytemuck::cast([self.flows[2 * index], self.flows[2 * index + 1]])
        } else {
            self.flows[index].into()
        }
    }

    #[inline(always)]
    pub(super) fn set_flow(&mut self, node: usize, direction: usize, flow: i64) {
        let index = node * self.numbering.forward_arcs.len() + direction;
        if self.numbering.wide_flows {
            [self.flows[2 * index], self.flows[2 * index + 1]] = bytemuck::cast(flow);
        } else {
            self.flows[index] = flow as i32;
        }
    }

    #[inline(always)]
    pub(super) fn carry(&mut self, node: usize) {
        self.chunks[node / CHUNK].carrying |= 1 << (node % CHUNK);
    }
}
