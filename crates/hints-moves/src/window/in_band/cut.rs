//! One move in a band: the graph of [`explicit`](crate::path_moves::explicit), with a node only for
//! an edge that a pixel may cross.
//!
//! A wide margin has hundreds of arcs for each node, of which nearly none matter. So a cut is made
//! without them, and made again with some of those that it breaks, until it breaks none.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hints_maxflow::INFINITE;
use hints_tree::Label;
use rayon::prelude::*;

use super::{Lists, pieces};
use crate::Error;
use crate::counted_graph::CountedGraph;
use crate::passes::BLOCK;
use crate::path_moves::explicit::{Push, balls};
use crate::path_moves::toward::Toward;
use crate::rules::partners::ball_spans;
use crate::window::{PixelBits, Window};

/// The most arcs that a node gets for one margin in one round.
const ARCS_PER_ROUND: usize = 3;

/// Pixels by their places, with their new labels.
type Changes = Vec<(usize, Label)>;
/// Crossing at one node needs crossing at another, or is impossible.
type Requirement = (u32, Option<u32>);

pub(super) struct Move<'a> {
    window: &'a Window<'a>,
    lists: &'a Lists,
    toward: &'a Toward<'a>,
    labels: &'a [Label],
    is_cancelled: &'a (dyn Fn() -> bool + Sync),
    /// For each label, the edges on its way to α, by layer.
    edges: Vec<Vec<Label>>,
    /// For each pixel, the layer of the last edge that it may cross. It has a node in that layer
    /// and in each one above.
    lowest: Vec<u16>,
    /// For each pixel, that layer's node in the graph of its group.
    first_nodes: Vec<AtomicU32>,
}

impl<'a> Move<'a> {
    pub(super) fn new(
        window: &'a Window,
        lists: &'a Lists,
        toward: &'a Toward,
        labels: &'a [Label],
        is_cancelled: &'a (dyn Fn() -> bool + Sync),
    ) -> Self {
        let edges_of = |label| Vec::from_iter((0..).map_while(|layer| toward.edge(label, layer)));
        let lowest = |(place, &label): (usize, &Label)| {
            let is_allowed =
                |stop: &Label| lists.choices_of(place).iter().any(|own| own.0 == *stop);
            let lowest = toward.path(label).iter().position(is_allowed);
            lowest.expect("a pixel may keep its label") as u16
        };
        Self {
            window,
            lists,
            toward,
            labels,
            is_cancelled,
            edges: toward.tree.labels().map(edges_of).collect(),
            lowest: (labels
                .par_iter()
                .enumerate()
                .with_min_len(BLOCK)
                .map(lowest))
            .collect(),
            first_nodes: labels.iter().map(|_| AtomicU32::new(0)).collect(),
        }
    }

    /// Holds all pixels but those within `reach` of one whose farthest stop `is_new` to it.
    pub(super) fn only_around(
        mut self,
        is_new: impl Fn(usize, Label) -> bool + Sync,
        reach: [usize; 3],
    ) -> Self {
        let grid = &self.window.rules.grid;
        let farthest =
            |place: usize| self.toward.path(self.labels[place])[self.layers(place).start];
        let is_wanted =
            |&place: &usize| !self.layers(place).is_empty() && is_new(place, farthest(place));
        let places = (0..self.labels.len()).into_par_iter().with_min_len(BLOCK);
        let is_known = |place: usize| !self.layers(place).is_empty() && !is_wanted(&place);
        if !places.clone().any(is_known) {
            return self;
        }
        let wanted = places
            .filter(is_wanted)
            .map(|place| self.lists.pixels[place]);
        let mut near = PixelBits::none(grid);
        (wanted.collect_vec_list().iter().flatten()).for_each(|&pixel| near.insert(pixel as usize));
        near.dilate(grid, reach);
        let each = (&mut self.lowest, self.labels, &self.lists.pixels).into_par_iter();
        each.with_min_len(BLOCK)
            .for_each(|(lowest, label, &pixel)| {
                if !near.contains(pixel as usize) {
                    *lowest = self.edges[label.index()].len() as u16;
                }
            });
        self
    }

    /// Makes the best move, and of those the smallest, on the labels of the whole `grid`. `None`
    /// if it was cancelled.
    pub(super) fn make(
        &self,
        grid: &mut [Label],
        place_of: &(impl Fn(usize) -> Option<usize> + Sync),
    ) -> Result<Option<Changes>, Error> {
        let places = 0..self.labels.len() as u32;
        let movers =
            Vec::from_iter(places.filter(|&place| !self.layers(place as usize).is_empty()));
        let clauses = Vec::from_iter(self.window.rules.clauses());
        let mut pushes = balls(&clauses, self.toward);
        (pushes.iter_mut()).for_each(|own| own.retain(|push| push.0.lines != [[0; 3]]));
        if pushes.iter().all(Vec::is_empty) {
            let cut = |group: Vec<u32>| self.cut(&mut self.graph_of(&group)?, &group);
            // Each thread takes the largest that is left.
            let groups =
                pieces::groups(self.lists, movers, |p, q| self.are_joined(p, q)).into_iter();
            let changes: Option<Vec<_>> = groups.par_bridge().map(cut).collect::<Result<_, _>>()?;
            let changes = changes.map(|changes| changes.concat());
            (changes.iter().flatten()).for_each(|&(place, label)| grid[self.pixel(place)] = label);
            return Ok(changes);
        }
        let mut graph = self.graph_of(&movers)?;
        while let Some(changes) = self.cut(&mut graph, &movers)? {
            (changes.iter()).for_each(|&(place, label)| grid[self.pixel(place)] = label);
            let broken = |&change: &(usize, Label)| self.broken_by(change, &pushes, grid, place_of);
            let broken: Vec<_> = changes.par_iter().flat_map_iter(broken).collect();
            if broken.is_empty() {
                return Ok(Some(changes));
            }
            (changes.iter()).for_each(|&(place, _)| grid[self.pixel(place)] = self.labels[place]);
            (broken.into_iter()).for_each(|requirement| require(&mut graph, requirement));
        }
        Ok(None)
    }

    fn pixel(&self, place: usize) -> usize {
        self.lists.pixels[place] as usize
    }

    /// Those in which a pixel has a node.
    #[inline]
    fn layers(&self, place: usize) -> std::ops::Range<usize> {
        self.lowest[place].into()..self.edges[self.labels[place].index()].len()
    }

    /// Whether two pixels have a node for the same edge. Ways that have met go on together.
    #[inline]
    fn are_joined(&self, place: usize, other: usize) -> bool {
        let layer = usize::from(self.lowest[place].max(self.lowest[other]));
        let [own, other] = [place, other].map(|p| self.edges[self.labels[p].index()].get(layer));
        own.is_some() && own == other
    }

    /// `None` if the pixel may not cross its edge in this layer.
    #[inline]
    fn node(&self, place: usize, layer: usize) -> Option<u32> {
        let above = layer.checked_sub(self.lowest[place].into())?;
        Some(self.first_nodes[place].load(Relaxed) + above as u32)
    }

    #[inline]
    fn round(&self, term: f64) -> i64 {
        (term * self.lists.scale) as i64
    }

    fn graph_of(&self, group: &[u32]) -> Result<CountedGraph<'a>, Error> {
        let (places, mut nodes) = (group.iter().map(|&place| place as usize), 0);
        for place in places.clone() {
            self.first_nodes[place].store(nodes as u32, Relaxed);
            nodes += self.layers(place).len();
        }
        let mut graph = CountedGraph::new(&self.window.options.budget);
        graph.reset(nodes)?;
        let mut gains = vec![0; nodes];
        for place in places {
            self.add_data(&mut graph, &mut gains, place);
            self.add_smoothness(&mut graph, &mut gains, place);
        }
        for (node, gain) in (0..).zip(gains) {
            graph.add_terminals(node, gain.max(0) as u64, (-gain).max(0) as u64);
        }
        Ok(graph)
    }

    /// A pixel crosses its edges in order, and stops only at a label that it may have.
    fn add_data(&self, graph: &mut CountedGraph, gains: &mut [i64], place: usize) {
        let (path, choices) = (
            self.toward.path(self.labels[place]),
            self.lists.choices_of(place),
        );
        let cost =
            |stop: usize| Some(self.round(choices.iter().find(|c| c.0 == path[stop])?.1.into()));
        let (layers, first) = (self.layers(place), self.first_nodes[place].load(Relaxed));
        let mut before = cost(layers.end).unwrap_or(0);
        for (node, layer) in (first..first + layers.len() as u32)
            .zip(layers.clone())
            .rev()
        {
            if layer + 1 < layers.end {
                require(graph, (node, Some(node + 1)));
            }
            match cost(layer) {
                Some(after) => {
                    gains[node as usize] += std::mem::replace(&mut before, after) - after
                }
                None => require(graph, (node, Some(node - 1))),
            }
        }
    }

    /// Neighbours pay for each edge that just one is across.
    fn add_smoothness(&self, graph: &mut CountedGraph, gains: &mut [i64], place: usize) {
        let edges = &self.edges[self.labels[place].index()];
        for (other, weight, is_forward) in self.lists.neighbours_of(place) {
            let others = &self.edges[self.labels[other].index()];
            for (node, layer) in (self.first_nodes[place].load(Relaxed)..).zip(self.layers(place)) {
                let weight = self.round(f64::from(weight) * self.toward.tree.weight(edges[layer]));
                let must_cross = others.get(layer) == Some(&edges[layer]);
                match self.node(other, layer).filter(|_| must_cross) {
                    Some(other) if is_forward => {
                        graph.add_edge(node, other, weight as u64, weight as u64)
                    }
                    Some(_) => {}
                    None => gains[node as usize] += if must_cross { -weight } else { weight },
                }
            }
        }
    }

    fn cut(&self, graph: &mut CountedGraph, group: &[u32]) -> Result<Option<Changes>, Error> {
        if graph
            .solve(self.window.options.engine, self.is_cancelled)?
            .is_none()
        {
            return Ok(None);
        }
        let change = |place: usize| {
            let (layers, first) = (self.layers(place), self.first_nodes[place].load(Relaxed));
            let crossings = &graph.source_side()[first as usize..][..layers.len()];
            let stop = layers.start + crossings.iter().position(|&crosses| crosses)?;
            Some((place, self.toward.path(self.labels[place])[stop]))
        };
        Ok(Some(
            group
                .iter()
                .filter_map(|&place| change(place as usize))
                .collect(),
        ))
    }

    /// Some of the margins' arcs that a change breaks, in a `grid` that has all changes.
    fn broken_by(
        &self,
        (place, label): (usize, Label),
        pushes: &[Vec<Push>],
        grid: &[Label],
        place_of: impl Fn(usize) -> Option<usize>,
    ) -> Vec<Requirement> {
        let (shape, mut broken) = (&self.window.rules.grid, Vec::new());
        let (from, edges) = (
            shape.coordinates(self.pixel(place)),
            &self.edges[self.labels[place].index()],
        );
        for layer in self.toward.distance(label)..edges.len() {
            let node = self.node(place, layer).expect("it has crossed");
            for (ball, layers) in &pushes[edges[layer].index()] {
                let around = ball_spans(ball, shape, from, false).flatten();
                let lacking =
                    around.filter_map(|other| Some((other, layers[grid[other].index()]?)));
                let needed = lacking.map(|(other, layer)| self.node(place_of(other)?, layer));
                match needed.collect::<Option<Vec<_>>>() {
                    None => broken.push((node, None)),
                    Some(needed) => {
                        // The last lie farthest, and so ask the most.
                        let step = needed.len().div_ceil(ARCS_PER_ROUND).max(1);
                        broken.extend(
                            needed
                                .into_iter()
                                .rev()
                                .step_by(step)
                                .map(|n| (node, Some(n))),
                        );
                    }
                }
            }
        }
        broken
    }
}

fn require(graph: &mut CountedGraph, (node, needed): Requirement) {
    match needed {
        Some(needed) => graph.add_edge(node, needed, INFINITE, 0),
        None => graph.add_terminals(node, 0, INFINITE),
    }
}
