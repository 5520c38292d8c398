//! The data term and the capacities of a move, worked out from the problem as they are needed.

use std::ops::Range;

use bytemuck::Zeroable;
use hints_maxflow::implicit::Node;
use hints_tree::{Label, Tree};
use rayon::prelude::*;

use super::numbering::{CHUNK, Numbering, bits, ones};
use super::pair_arcs::PairArcs;
use crate::path_moves::toward::Toward;
use crate::problem::data_term::DataTerm;
use crate::problem::rounding::{Rounding, strongest_pair};

/// The excess of a node that may not cross: a deficit beyond all supply.
pub(super) const NEVER: i64 = -(1 << 62);

/// Stands for a gain that is yet to be worked out.
const UNKNOWN: i64 = i64::MIN;

/// A label's place in the tree's preorder, where any subtree is an interval.
pub(super) type Rank = u16;

/// A labelling.
pub(super) struct Ranks {
    pub(super) of_label: Vec<Rank>,
    pub(super) of_pixel: Vec<Rank>,
    /// By label, whether any pixel has had it.
    pub(super) is_used: Vec<bool>,
}

impl Ranks {
    pub(super) fn new(tree: &Tree, labels: &[Label]) -> Self {
        let mut of_label = vec![0; tree.label_count()];
        let preorder = (0..).zip(tree.subtree(tree.root()));
        preorder.for_each(|(rank, label)| of_label[label.index()] = rank);
        let mut is_used = vec![false; tree.label_count()];
        labels
            .iter()
            .for_each(|label| is_used[label.index()] = true);
        Self {
            is_used,
            of_pixel: (labels.par_iter().with_min_len(1 << 18))
                .map(|label| of_label[label.index()])
                .collect(),
            of_label,
        }
    }
}

/// An edge as one layer of a label's path has it.
#[derive(Clone, Copy)]
struct PathEdge {
    edge: Label,
    /// The ranks on its far side from α are the `span` from `low` on, wrapping.
    low: Rank,
    span: Rank,
    /// The label at its end that is further from α.
    far: Rank,
    weight: f64,
}

impl PathEdge {
    /// Whether a pixel of this rank has yet to cross it.
    #[inline(always)]
    fn is_ahead_of(&self, rank: Rank) -> bool {
        rank.wrapping_sub(self.low) < self.span
    }
}

/// The data term of one chunk's nodes.
#[derive(Zeroable)]
#[repr(C)]
pub(super) struct DataTerms {
    /// Each node's [`PathEdge`].
    pub(super) edges: [u16; CHUNK],
    low: [Rank; CHUNK],
    pub(super) span: [Rank; CHUNK],
    pub(super) weight: [f64; CHUNK],
    /// The weight that all nodes have, or else −1.
    pub(super) even_weight: f64,
    pub(super) present: u64,
    /// Nodes that the same pixel's node in the next layer may not cross without.
    pub(super) far_forbidden: u64,
    /// Nodes that may not cross without the same pixel's node in the layer before.
    pub(super) near_forbidden: u64,
    /// Nodes whose pixel has one in the next layer.
    pub(super) chained: u64,
}

impl DataTerms {
    /// Whether a pixel of this rank has a node for the same edge as `lane` has.
    #[inline(always)]
    pub(super) fn has_same_edge(&self, lane: usize, rank: Rank) -> bool {
        rank.wrapping_sub(self.low[lane]) < self.span[lane]
    }
}

pub(super) struct Terms<'a> {
    pub(super) rounding: Rounding<'a>,
    pub(super) numbering: &'a Numbering,
    pub(super) toward: &'a Toward<'a>,
    pub(super) ranks: &'a [Rank],
    alpha_rank: Rank,
    pub(super) arcs_inside: &'a [u32],
    pub(super) pair_arcs: PairArcs<'a>,
    /// By rank, then layer.
    paths: Vec<Vec<PathEdge>>,
    /// By edge, then direction: a pair's cost before contrast.
    strengths: Vec<[f64; 16]>,
    pub(super) contrast: [&'a [f32]; 16],
    pub(super) pairs_are_below_ceiling: bool,
}

impl<'a> Terms<'a> {
    pub(super) fn new(
        rounding: Rounding<'a>,
        numbering: &'a Numbering,
        toward: &'a Toward<'a>,
        ranks: &'a Ranks,
        arcs_inside: &'a [u32],
    ) -> Self {
        let (problem, tree) = (rounding.problem, toward.tree);
        let path_edge = |edge: Label| {
            let (low, span) = (
                ranks.of_label[edge.index()],
                tree.subtree(edge).len() as Rank,
            );
            let (low, span, far) = match tree.parent(edge).filter(|_| toward.grows(edge)) {
                Some(parent) => (low + span, span.wrapping_neg(), parent),
                None => (low, span, edge),
            };
            PathEdge {
                edge,
                low,
                span,
                far: ranks.of_label[far.index()],
                weight: tree.weight(edge),
            }
        };
        let path = |&label: &Label| {
            (0..)
                .map_while(|layer| toward.edge(label, layer))
                .map(path_edge)
                .collect()
        };
        let strengths = |edge| {
            std::array::from_fn(|k| {
                problem
                    .directions
                    .get(k)
                    .map_or(0.0, |direction| direction.strength * tree.weight(edge))
            })
        };
        Self {
            rounding,
            numbering,
            toward,
            ranks: &ranks.of_pixel,
            alpha_rank: ranks.of_label[toward.alpha.index()],
            arcs_inside,
            pair_arcs: PairArcs::new(&problem.rules, toward, numbering),
            paths: tree.subtree(tree.root()).iter().map(path).collect(),
            pairs_are_below_ceiling: strongest_pair(problem) < rounding.ceiling,
            strengths: tree.labels().map(strengths).collect(),
            contrast: std::array::from_fn(|k| {
                (k < numbering.forward_arcs.len())
                    .then(|| problem.contrast_plane(k))
                    .flatten()
                    .unwrap_or(&[])
            }),
        }
    }

    /// As [`Rounding::pair`].
    #[inline(always)]
    pub(super) fn capacity(&self, direction: usize, pixel: usize, edge: Label) -> i64 {
        let contrast = self.contrast[direction % 16]
            .get(pixel)
            .copied()
            .unwrap_or(1.0);
        self.rounding
            .round(f64::from(contrast) * self.strengths[edge.index()][direction % 16])
    }

    pub(super) fn label(&self, rank: Rank) -> Label {
        let tree = self.toward.tree;
        tree.subtree(tree.root())[usize::from(rank)]
    }

    pub(super) fn label_at(&self, pixel: usize) -> Label {
        self.label(self.ranks[pixel])
    }

    /// The edge of a pixel's node in `layer`, if it has one.
    #[inline(always)]
    pub(super) fn edge_at(&self, pixel: usize, layer: usize) -> Option<Label> {
        Some(self.paths[usize::from(self.ranks[pixel])].get(layer)?.edge)
    }

    /// The edges of some nodes of the chunk that begins at `first`, each with the lanes that have it.
    #[inline(always)]
    pub(super) fn edges_of(
        &self,
        first: Node,
        mut rest: u64,
    ) -> impl Iterator<Item = (Label, u64)> {
        let (ranks, layer) = (
            &self.ranks[self.numbering.pixels(first)],
            self.numbering.locate(first).1,
        );
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let rank = *ranks.get(rest.trailing_zeros() as usize)?;
                let edge = &self.paths[usize::from(rank)][layer];
                let lanes = rest
                    & match ranks.first_chunk::<CHUNK>() {
                        Some(ranks) => bits(|lane| edge.is_ahead_of(ranks[lane])),
                        None => {
                            bits(|lane| ranks.get(lane).is_some_and(|&rank| edge.is_ahead_of(rank)))
                        }
                    };
                rest &= !lanes;
                Some((edge.edge, lanes))
            },
        )
    }

    /// Whether some infinite arcs are no steps on the lattice: those of shape priors and allowed pairs.
    #[inline(always)]
    pub(super) fn has_listed_arcs(&self) -> bool {
        !self.rounding.problem.rules.shapes.is_empty() || !self.pair_arcs.is_empty()
    }

    /// Works out the nodes of some pixels in a layer, with what each gains by crossing.
    #[inline(always)]
    pub(super) fn fill_data(
        &self,
        pixels: Range<usize>,
        layer: usize,
        data: &mut DataTerms,
        gains: &mut [i64; CHUNK],
    ) {
        (
            data.present,
            data.chained,
            data.near_forbidden,
            data.far_forbidden,
        ) = (0, 0, 0, 0);
        (data.span, data.weight, *gains) = ([0; CHUNK], [0.0; CHUNK], [0; CHUNK]);
        // Lanes past the plane's end are given α, which has no nodes.
        let mut ranks = [self.alpha_rank; CHUNK];
        match self.ranks[pixels.clone()].first_chunk() {
            Some(whole) => ranks = *whole,
            None => ranks[..pixels.len()].copy_from_slice(&self.ranks[pixels.clone()]),
        }
        let mut rest = u64::MAX;
        while rest != 0 {
            let rank = ranks[rest.trailing_zeros() as usize % CHUNK];
            let Some(&edge) = self.paths[usize::from(rank)].get(layer) else {
                rest &= !bits(|lane| ranks[lane] == rank);
                continue;
            };
            let has_node = |lane: usize| edge.is_ahead_of(ranks[lane]);
            let (lanes, mut own) = (bits(has_node), [0; CHUNK]);
            let ends = &self.toward.path(self.label(rank))[layer..];
            self.fill_finite_gains([ends[0], ends[1]], pixels.start, &mut own[..pixels.len()]);
            let [near, far] = self.mend_gains(layer, pixels.clone(), lanes, &mut own);
            rest &= !lanes;
            let is_even = data.present == 0 || data.even_weight == edge.weight;
            data.even_weight = if is_even { edge.weight } else { -1.0 };
            data.present |= lanes;
            data.chained |= lanes & bits(|lane| ranks[lane] != edge.far);
            data.near_forbidden |= if layer > 0 { near } else { 0 };
            data.far_forbidden |= far;
            for lane in 0..CHUNK {
                let mask = -i16::from(has_node(lane));
                data.edges[lane] =
                    data.edges[lane] & !mask as u16 | edge.edge.index() as u16 & mask as u16;
                data.low[lane] = data.low[lane] & !mask as u16 | edge.low & mask as u16;
                data.span[lane] |= edge.span & mask as u16;
            }
            for lane in 0..CHUNK {
                let mask = -i64::from(has_node(lane));
                gains[lane] |= own[lane] & mask;
                data.weight[lane] = f64::from_bits(
                    data.weight[lane].to_bits() | edge.weight.to_bits() & mask as u64,
                );
            }
        }
    }

    /// Works out the gains of some `lanes` where a label is forbidden. It costs what the one before
    /// it on the path does, and the pixel may not stop there. Returns the lanes at which that is so
    /// of the edge's near label, and of its far one.
    #[inline(always)]
    fn mend_gains(
        &self,
        layer: usize,
        pixels: Range<usize>,
        lanes: u64,
        gains: &mut [i64; CHUNK],
    ) -> [u64; 2] {
        let mut forbidden = [0; 2];
        let with_pixel = |lane: u32| (lane as usize, pixels.start + lane as usize);
        let path = |pixel| &self.toward.path(self.label_at(pixel))[layer..];
        if gains
            .iter()
            .fold(false, |any, &gain| any | (gain == UNKNOWN))
        {
            for (lane, pixel) in ones(lanes & bits(|lane| gains[lane] == UNKNOWN)).map(with_pixel) {
                let (path, cost) = (path(pixel), |label: &Label| {
                    self.rounding.cost(*label, pixel)
                });
                let (near, far) = (cost(&path[0]), cost(&path[1]));
                let before = far.or_else(|| path[2..].iter().find_map(cost));
                gains[lane] = near.zip(before).map_or(0, |(near, far)| far - near);
                forbidden[0] |= u64::from(near.is_none()) << lane;
                forbidden[1] |= u64::from(far.is_none()) << lane;
            }
        }
        if !self.pair_arcs.is_empty() {
            for (lane, pixel) in ones(lanes).map(with_pixel) {
                for (bits, &label) in forbidden.iter_mut().zip(path(pixel)) {
                    let at = |other| self.label_at(other);
                    *bits |= u64::from(self.pair_arcs.forbids(label, pixel, at)) << lane;
                }
            }
        }
        if layer == 0 {
            ones(forbidden[0]).for_each(|lane| gains[lane as usize] = NEVER);
        }
        // A pinned pixel has its pin's label already, and none of its nodes may cross.
        let pins = &self.rounding.problem.pins;
        if pins.may_hold(&pixels) {
            let pinned = ones(lanes)
                .map(with_pixel)
                .filter(|&(_, pixel)| pins.at(pixel).is_some());
            for (lane, _) in pinned {
                gains[lane] = NEVER;
                forbidden = forbidden.map(|bits| bits & !(1 << lane));
            }
        }
        forbidden
    }

    /// What going from `far` to `near` saves, a vector at a time; [`UNKNOWN`] where one is forbidden.
    #[inline(always)]
    fn fill_finite_gains(&self, [near, far]: [Label; 2], first: usize, gains: &mut [i64]) {
        let (rounding, pixels) = (self.rounding, first..first + gains.len());
        match &rounding.problem.data {
            DataTerm::Planes(planes) => {
                let (Some(near), Some(far)) = (planes.of(near), planes.of(far)) else {
                    return gains.fill(UNKNOWN);
                };
                let [spare, other_spare] = &mut [[0.0; CHUNK]; 2];
                let near = near.run(pixels.clone(), spare);
                let costs = near.iter().zip(far.run(pixels.clone(), other_spare));
                for ((gain, (&near, &far)), &floor) in
                    gains.iter_mut().zip(costs).zip(&planes.floor[pixels])
                {
                    let near = f64::from(near) - f64::from(floor);
                    let far = f64::from(far) - f64::from(floor);
                    let are_allowed = (near <= rounding.ceiling) & (far <= rounding.ceiling);
                    let saved = rounding
                        .round_allowed(far)
                        .wrapping_sub(rounding.round_allowed(near));
                    *gain = if are_allowed { saved } else { UNKNOWN };
                }
            }
            DataTerm::Changes(changes) => {
                let (tree, change) = (self.toward.tree, rounding.round(1.0));
                if tree.is_artificial(near) || tree.is_artificial(far) || rounding.ceiling < 1.0 {
                    return gains.fill(UNKNOWN);
                }
                for (gain, &given) in gains.iter_mut().zip(&changes.given()[pixels.clone()]) {
                    *gain = change * (i64::from(given == near) - i64::from(given == far));
                }
            }
        }
    }
}
