//! The memory of a move's graph. A chunk takes some only once a search comes near it.

use std::ops::Range;

use bytemuck::{Zeroable, zeroed_box, zeroed_vec};
use hints_maxflow::implicit::Node;
use hints_tree::Label;
use multiversion::multiversion;

use super::flows::{FlowView, Flows, Link};
use super::numbering::{CHUNK, Numbering, bits, is_interior, ones};
use super::residuals::Residuals;
use super::rule_arcs::{OPENED_AT_ONCE, RuleArcs};
use super::terms::{NEVER, Terms};
use super::watch::Watch;

#[derive(Clone, Copy, Zeroable)]
pub(super) struct NodeState {
    pub(super) excess: i64,
    pub(super) scratch: [u32; 3],
    /// As in [`Residuals`].
    pub(super) outward: u32,
    pub(super) inward: u32,
    /// The place in its chunk's links, from 1, of the node's latest link; 0 if it has none.
    pub(super) links: u32,
}

/// What a search needs of a loaded chunk, which lasts for one move.
#[derive(Zeroable)]
pub(super) struct Nodes {
    pub(super) states: [NodeState; CHUNK],
    edges: [u16; CHUNK],
    /// As in [`DataTerms`](super::terms::DataTerms).
    pub(super) far_forbidden: u64,
    /// The nodes whose balls all lie inside the grid's sides.
    pub(super) interior: u64,
    /// The levels that are too deep for a [`code`].
    pub(super) deep_levels: Option<Box<[i32; CHUNK]>>,
    /// [`Flows::unbounded`] when it was loaded.
    pub(super) unbounded: f64,
    pub(super) first_pixel: u32,
    /// The nodes for which every chunk that they can send flow to is loaded.
    pub(super) opened: u64,
    /// Whether the flow at any of its nodes has changed.
    pub(super) is_stirred: bool,
}

/// What a loaded chunk takes, with its share of the engine's queues.
pub(super) const LOADED_BYTES: usize = size_of::<Nodes>() + 2 * CHUNK * size_of::<Node>();
/// The deepest level that a [`code`] tells.
pub(super) const DEEP: i32 = 0x7fff;

/// A level in 16 bits, for scanning rows. It keeps the order of levels, and no level's is 0.
#[inline(always)]
pub(super) fn code(level: i32) -> u16 {
    (level.clamp(-DEEP, DEEP) + 0x8000) as u16
}

/// The memory of a lattice. Between moves, no chunk is loaded.
pub(super) struct Storage {
    nodes: Vec<Option<Box<Nodes>>>,
    /// Whether each chunk is loaded, or known to have no nodes.
    is_known: Vec<bool>,
    /// Each node's [`code`]; 0 if there is no such node or it is not loaded.
    codes: Vec<u16>,
    pub(super) flows: Vec<Flows>,
}

impl Storage {
    pub(super) fn new(numbering: &Numbering) -> Self {
        let chunks = numbering.chunk_count();
        Self {
            nodes: zeroed_vec(chunks),
            is_known: vec![false; chunks],
            codes: zeroed_vec(chunks * CHUNK),
            flows: vec![Flows::default(); chunks],
        }
    }

    /// What it takes with no chunk loaded and no flow.
    pub(super) fn bytes(numbering: &Numbering) -> usize {
        numbering.chunk_count() * (size_of::<(Box<Nodes>, [u16; CHUNK], Flows)>() + 1)
    }

    /// About the most that a loaded chunk takes, with the flows of so many `families`. Few problems
    /// need more than a link for each node.
    pub(super) fn most_chunk_bytes(numbering: &Numbering, families: usize) -> usize {
        let flows =
            numbering.flow_words() * size_of::<i32>() + size_of::<i64>() + size_of::<Link>();
        LOADED_BYTES + families * CHUNK * flows
    }

    pub(super) fn slab<'a>(
        &'a mut self,
        terms: &'a Terms<'a>,
        rule_arcs: &'a RuleArcs<'a>,
        watch: Watch<'a>,
        held: Range<usize>,
    ) -> Slab<'a> {
        Slab {
            numbering: terms.numbering,
            terms,
            rule_arcs,
            watch,
            held,
            origin: 0,
            nodes: &mut self.nodes,
            is_known: &mut self.is_known,
            codes: &mut self.codes,
            flows: &mut self.flows,
            halo: &[],
            log: SlabLog::default(),
            residuals: Residuals::new(),
        }
    }
}

/// Some whole planes of a lattice, with nodes numbered from the first. Arcs that leave are unseen,
/// and keep the flow that they have.
pub(super) struct Slab<'a> {
    pub(super) numbering: &'a Numbering,
    pub(super) terms: &'a Terms<'a>,
    pub(super) rule_arcs: &'a RuleArcs<'a>,
    pub(super) watch: Watch<'a>,
    /// As in [`PartialMove`](super::partial_move::PartialMove).
    pub(super) held: Range<usize>,
    /// The number in the whole lattice of chunk 0.
    pub(super) origin: usize,
    pub(super) nodes: &'a mut [Option<Box<Nodes>>],
    pub(super) is_known: &'a mut [bool],
    pub(super) codes: &'a mut [u16],
    pub(super) flows: &'a mut [Flows],
    /// As in [`FlowView`].
    halo: &'a [Flows],
    pub(super) log: SlabLog,
    pub(super) residuals: Box<Residuals>,
}

/// What has been done in a slab. Chunks go by their numbers in the whole lattice.
#[derive(Default)]
pub(super) struct SlabLog {
    /// The known chunks.
    pub(super) touched: Vec<u32>,
    /// Those whose flows diffusion has changed.
    pub(super) diffused: Vec<u32>,
    pub(super) unpacked: Vec<u32>,
    /// At least what it has added to [`Flows::unbounded`].
    pub(super) unbounded: f64,
}

impl Slab<'_> {
    pub(super) fn planes(&self) -> usize {
        self.codes.len() / self.numbering.nodes_in_plane()
    }

    /// By their numbers in the whole lattice.
    pub(super) fn chunks(&self) -> Range<usize> {
        self.origin..self.origin + self.nodes.len()
    }

    /// Runs `work` at once on the first `planes` planes and on the rest.
    pub(super) fn in_halves<T: Send>(
        &mut self,
        planes: usize,
        has_halo: bool,
        work: impl Fn(&mut Slab) -> T + Sync,
    ) -> [T; 2] {
        let in_plane = self.numbering.nodes_in_plane() / CHUNK;
        let seam = planes * in_plane;
        let before = &self.flows[seam - in_plane * usize::from(has_halo)..seam];
        let with_flows = before.iter().filter(|flows| !flows.is_empty()).count();
        let near = self.numbering.flow_words() * size_of::<[i32; CHUNK]>();
        let _halo = self.watch.lease(size_of_val(before) + with_flows * near);
        let halo = Vec::from_iter(before.iter().map(|flows| flows.near_only(self.numbering)));
        let (nodes, is_known) = (
            self.nodes.split_at_mut(seam),
            self.is_known.split_at_mut(seam),
        );
        let (codes, flows) = (
            self.codes.split_at_mut(seam * CHUNK),
            self.flows.split_at_mut(seam),
        );
        let run = |(origin, nodes, is_known, codes, flows, halo)| {
            let mut half = Slab {
                numbering: self.numbering,
                terms: self.terms,
                rule_arcs: self.rule_arcs,
                watch: self.watch,
                held: self.held.clone(),
                origin,
                nodes,
                is_known,
                codes,
                flows,
                halo,
                log: SlabLog::default(),
                residuals: Residuals::new(),
            };
            (work(&mut half), half.log)
        };
        let first = (
            self.origin,
            nodes.0,
            is_known.0,
            codes.0,
            flows.0,
            self.halo,
        );
        let second = (
            self.origin + seam,
            nodes.1,
            is_known.1,
            codes.1,
            flows.1,
            &halo[..],
        );
        let (first, second) = rayon::join(|| run(first), || run(second));
        for log in [first.1, second.1] {
            self.log.touched.extend(log.touched);
            self.log.diffused.extend(log.diffused);
            self.log.unpacked.extend(log.unpacked);
            self.log.unbounded += log.unbounded;
        }
        [first.0, second.0]
    }

    /// The number in the whole lattice of a chunk's first node.
    pub(super) fn first_node(&self, chunk: usize) -> Node {
        ((self.origin + chunk) * CHUNK) as Node
    }

    /// Works out a chunk's [`Slab::residuals`]. Returns whether it has any nodes.
    pub(super) fn examine(&mut self, chunk: usize) -> bool {
        if self.numbering.packs_flows() {
            self.unpack_around(chunk);
        }
        let view = FlowView {
            own: self.flows,
            halo: self.halo,
            origin: self.origin,
        };
        let has_nodes = (self.residuals).fill(self.terms, view, self.first_node(chunk));
        if self.held.contains(&(self.origin + chunk)) {
            let own = &mut *self.residuals;
            ones(own.data.present).for_each(|lane| own.excess[lane as usize] = NEVER);
        }
        has_nodes
    }

    /// Unpacks the flows of all arcs at a chunk.
    fn unpack_around(&mut self, chunk: usize) {
        for keeper in self.numbering.keepers((chunk * CHUNK) as Node) {
            let keeper = keeper as usize / CHUNK;
            if let Some(flows) = self.flows.get_mut(keeper).filter(|flows| flows.is_packed()) {
                self.watch.charge_flows(flows.unpack(self.numbering));
                self.log.unpacked.push((self.origin + keeper) as u32);
            }
        }
    }

    #[inline(always)]
    pub(super) fn load(&mut self, chunk: usize) {
        if self.is_known.get(chunk) == Some(&false) {
            self.load_now(chunk);
        }
    }

    #[inline(never)]
    fn load_now(&mut self, chunk: usize) {
        if self.examine(chunk) {
            install(self, chunk);
        } else {
            self.is_known[chunk] = true;
            self.log.touched.push((self.origin + chunk) as u32);
        }
    }

    /// A bit for each node of a chunk that is on the source's side.
    pub(super) fn source_side(&self, chunk: usize) -> u64 {
        let rows = (0..CHUNK).step_by(8).map(|lane| {
            u64::from(self.matches((chunk * CHUNK + lane) as Node, &(1..=i32::MAX).into())) << lane
        });
        rows.sum()
    }

    /// The loaded chunk that holds `node`.
    #[inline(always)]
    pub(super) fn chunk_of(&self, node: Node) -> &Nodes {
        self.nodes[node as usize / CHUNK]
            .as_deref()
            .expect(NOT_LOADED)
    }

    #[inline(always)]
    pub(super) fn chunk_of_mut(&mut self, node: Node) -> &mut Nodes {
        self.nodes[node as usize / CHUNK]
            .as_deref_mut()
            .expect(NOT_LOADED)
    }

    #[inline(always)]
    pub(super) fn state(&self, node: Node) -> &NodeState {
        &self.chunk_of(node).states[node as usize % CHUNK]
    }

    #[inline(always)]
    pub(super) fn state_mut(&mut self, node: Node) -> &mut NodeState {
        &mut self.chunk_of_mut(node).states[node as usize % CHUNK]
    }

    #[inline(always)]
    pub(super) fn edge(&self, node: Node) -> Label {
        Label::new(self.chunk_of(node).edges[node as usize % CHUNK].into())
    }

    /// Loads what the [`OPENED_AT_ONCE`] nodes around `node` can send flow to. An arc that is full
    /// gets room only from its head, which is then loaded.
    #[inline(never)]
    pub(super) fn open_around(&mut self, node: Node) {
        let (chunk, first) = (node as usize / CHUNK, node & !(OPENED_AT_ONCE as Node - 1));
        let (nodes, lane) = (self.chunk_of_mut(node), first as usize % CHUNK);
        let lanes = u64::MAX >> (CHUNK - OPENED_AT_ONCE) << lane;
        nodes.opened |= lanes;
        let states = &nodes.states[lane..][..OPENED_AT_ONCE];
        let outward = states.iter().fold(0, |arcs, state| arcs | state.outward);
        for arc in ones(outward.into()) {
            let head = first.wrapping_add(self.numbering.steps[arc as usize]);
            self.load(head as usize / CHUNK);
            self.load(head.wrapping_add(OPENED_AT_ONCE as Node - 1) as usize / CHUNK);
        }
        let layer = self.terms.toward.layer(self.edge(node));
        for &step in &self.rule_arcs.ball_steps[layer][lane / OPENED_AT_ONCE] {
            self.load(chunk.wrapping_add_signed(step));
        }
        for place in 0..self.flows[chunk].links.len() {
            let link = &self.flows[chunk].links[place];
            if !link.is_tail() && lanes >> link.lane() & 1 == 1 {
                self.load(link.ends(chunk)[1] as usize / CHUNK);
            }
        }
        let mut heads = Vec::new();
        let has_listed = self.terms.has_listed_arcs();
        for node in (first..first + OPENED_AT_ONCE as Node)
            .filter(|&node| has_listed && self.codes[node as usize] != 0)
        {
            if let Some(partners) = self.rule_arcs.by_edge[self.edge(node).index()][1].shape {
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
        for (node, other) in [(tail, head), (head, tail)] {
            let links = &mut self.flows[node as usize / CHUNK].links;
            if links.len() == links.capacity() {
                let more = (links.len() / 2).max(8);
                let is_full = links.len() + 2 * more > Link::MOST;
                (self.watch).charge_flows(if is_full {
                    usize::MAX
                } else {
                    more * size_of::<Link>()
                });
                links.reserve_exact(more);
            }
            let (mut link, place) = (
                Link::new(node, other, node == tail, flow),
                links.len() as u32 + 1,
            );
            link.set_next(std::mem::replace(&mut self.state_mut(node).links, place));
            self.flows[node as usize / CHUNK].links.push(link);
        }
    }

    /// A node's links, with their places in its chunk's.
    #[inline(always)]
    pub(super) fn links(&self, node: Node) -> impl Iterator<Item = (usize, &Link)> {
        let mut next = self.state(node).links;
        std::iter::from_fn(move || {
            let place = next.checked_sub(1)? as usize;
            let link = &self.flows[node as usize / CHUNK].links[place];
            next = link.next();
            Some((place, link))
        })
    }
}

const NOT_LOADED: &str = "an engine touches only the nodes that it was shown";

/// Loads the chunk that was examined last.
#[multiversion(targets("x86_64+avx2"))]
pub(super) fn install(slab: &mut Slab, chunk: usize) {
    let (first, numbering) = (slab.first_node(chunk), slab.numbering);
    let (own, flows) = (&*slab.residuals, &mut slab.flows[chunk]);
    slab.watch.charge_nodes(LOADED_BYTES);
    let unbounded = flows.unbounded();
    // An arc that this move lacks keeps its flow, for the moves that have it.
    for (words, (capacities, carried)) in flows
        .near
        .iter_mut()
        .zip(own.capacities.iter().zip(&own.flows))
    {
        for lane in 0..CHUNK {
            words[lane] = carried[lane] | words[lane] & -i32::from(capacities[lane] == 0);
        }
    }
    if let Some(chain) = &mut flows.chain {
        for lane in 0..CHUNK {
            chain[lane] = own.chain[lane] | chain[lane] & -i64::from(own.data.span[lane] == 0);
        }
    }
    let arcs_inside = &slab.terms.arcs_inside[numbering.locate(first).2..][..CHUNK];
    let mut nodes = zeroed_box::<Nodes>();
    for (lane, state) in nodes.states.iter_mut().enumerate() {
        (state.excess, state.outward, state.inward) =
            (own.excess[lane], own.outward[lane], own.inward[lane]);
    }
    (nodes.edges, nodes.far_forbidden) = (own.data.edges, own.data.far_forbidden);
    nodes.interior = bits(|lane| is_interior(arcs_inside[lane]));
    (nodes.unbounded, nodes.first_pixel) = (unbounded, numbering.pixels(first).start as u32);
    for (link, place) in flows.links.iter_mut().zip(1..) {
        link.set_next(std::mem::replace(
            &mut nodes.states[link.lane()].links,
            place,
        ));
    }
    let codes = &mut slab.codes[chunk * CHUNK..][..CHUNK];
    for lane in 0..CHUNK {
        let level = i32::from(own.excess[lane] > 0) - i32::from(own.excess[lane] < 0);
        codes[lane] = code(level) * u16::from(own.data.span[lane] != 0);
    }
    (slab.nodes[chunk], slab.is_known[chunk]) = (Some(nodes), true);
    slab.log.touched.push((slab.origin + chunk) as u32);
}
