//! The data term and the capacities of a move, worked out from the problem as they are needed.

use std::ops::Range;

use hints_maxflow::implicit::Node;
use hints_tree::{Label, Tree};

use super::numbering::{CHUNK, Numbering, ones};
use super::pair_arcs::PairArcs;
use crate::path_moves::toward::Toward;
use crate::problem::data_term::DataTerm;
use crate::problem::rounding::Rounding;

/// The excess of a node that may not cross: a deficit beyond all supply.
pub(super) const NEVER: i64 = -(1 << 62);

/// A label's place in the tree's preorder, where any subtree is an interval.
pub(super) type Rank = u16;

/// A labelling.
pub(super) struct Ranks {
    pub(super) of_label: Vec<Rank>,
    pub(super) of_pixel: Vec<Rank>,
}

impl Ranks {
    pub(super) fn new(tree: &Tree, labels: &[Label]) -> Self {
        let mut of_label = vec![0; tree.label_count()];
        let preorder = (0..).zip(tree.subtree(tree.root()));
        preorder.for_each(|(rank, label)| of_label[label.index()] = rank);
        Self {
            of_pixel: labels.iter().map(|label| of_label[label.index()]).collect(),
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
    weight: f64,
}

impl PathEdge {
    /// Whether a pixel of this rank has yet to cross it.
    #[inline(always)]
    fn is_ahead_of(&self, rank: Rank) -> bool {
        rank.wrapping_sub(self.low) < self.span
    }
}

/// How many ranks pass the test before one fails. Often all do, which is seen a vector at a time.
#[inline(always)]
fn leading(ranks: &[Rank], passes: impl Fn(Rank) -> bool) -> usize {
    if ranks.iter().fold(true, |all, &rank| all & passes(rank)) {
        ranks.len()
    } else {
        ranks.iter().take_while(|&&rank| passes(rank)).count()
    }
}

/// The data term of one chunk's nodes.
pub(super) struct DataTerms {
    pub(super) present: u64,
    /// Nodes that the same pixel's node in the next layer may not cross without.
    pub(super) far_forbidden: u64,
    /// Nodes that may not cross without the same pixel's node in the layer before.
    pub(super) near_forbidden: u64,
    /// Nodes whose pixel has one in the next layer.
    pub(super) chained: u64,
    pub(super) edges: [Label; CHUNK],
    /// Each node's [`PathEdge`].
    pub(super) low: [Rank; CHUNK],
    pub(super) span: [Rank; CHUNK],
    pub(super) weight: [f64; CHUNK],
}

pub(super) struct Terms<'a> {
    pub(super) rounding: Rounding<'a>,
    pub(super) numbering: &'a Numbering,
    pub(super) toward: &'a Toward<'a>,
    pub(super) ranks: &'a [Rank],
    pub(super) arcs_inside: &'a [u32],
    pub(super) pair_arcs: PairArcs<'a>,
    /// By rank, then layer.
    paths: Vec<Vec<PathEdge>>,
    /// By edge, then direction: a pair's cost before contrast.
    strengths: Vec<[f64; 16]>,
    pub(super) contrast: [&'a [f32]; 16],
    /// The sum of the strengths of all of a pixel's neighbours.
    strength_around: f64,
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
            let (low, span) = if toward.grows(edge) {
                (low + span, span.wrapping_neg())
            } else {
                (low, span)
            };
            PathEdge {
                edge,
                low,
                span,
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
            arcs_inside,
            pair_arcs: PairArcs::new(&problem.rules, toward, numbering),
            paths: tree.subtree(tree.root()).iter().map(path).collect(),
            strength_around: (problem.directions.iter())
                .map(|step| 2.0 * step.strength)
                .sum(),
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
        let mut end = 0;
        for run in self.ranks[pixels.clone()].chunk_by(|a, b| a == b) {
            let own = end..end + run.len();
            end = own.end;
            let path = &self.paths[usize::from(run[0])];
            let Some(path_edge) = path.get(layer) else {
                continue;
            };
            let bits = u64::MAX >> (CHUNK - run.len()) << own.start;
            let (label, first) = (self.label(run[0]), pixels.start + own.start);
            let [near, far] = self.fill_gains(label, layer, first, &mut gains[own.clone()]);
            data.present |= bits;
            data.chained |= if path.len() > layer + 1 { bits } else { 0 };
            data.near_forbidden |= if layer > 0 { near << own.start } else { 0 };
            data.far_forbidden |= far << own.start;
            data.edges[own.clone()].fill(path_edge.edge);
            data.low[own.clone()].fill(path_edge.low);
            data.span[own.clone()].fill(path_edge.span);
            data.weight[own].fill(path_edge.weight);
        }
    }

    /// False only if no node of the chunk that begins at `first` has excess. Most chunks are far
    /// from where α could be, and this sees that in a fraction of the time that their terms take.
    pub(super) fn may_gain(&self, first: Node) -> bool {
        let (mut rest, layer) = (self.numbering.pixels(first), self.numbering.locate(first).1);
        while let Some(&rank) = self.ranks[rest.clone()].first() {
            let Some(edge) = self.paths[usize::from(rank)].get(layer) else {
                rest.start += leading(&self.ranks[rest.clone()], |other| other == rank);
                continue;
            };
            let end =
                rest.start + leading(&self.ranks[rest.clone()], |rank| edge.is_ahead_of(rank));
            let labels = &self.toward.path(self.label(rank))[layer..];
            if self.crossing_may_gain(edge, [labels[0], labels[1]], layer, rest.start..end) {
                return true;
            }
            rest.start = end;
        }
        false
    }

    /// For some pixels that all have a node for `edge`, which leads from `far` to `near`.
    #[inline(always)]
    fn crossing_may_gain(
        &self,
        edge: &PathEdge,
        [near, far]: [Label; 2],
        layer: usize,
        pixels: Range<usize>,
    ) -> bool {
        let (problem, ceiling) = (self.rounding.problem, self.rounding.ceiling);
        if problem.may_prefer(near, far, pixels.clone()) {
            return true;
        }
        // Rounding may be out by a step for each cost.
        let boundary = edge.weight * self.strength_around + 2.0 / self.rounding.scale;
        let is_dear = |pixel| {
            let cost = problem.cost(near, pixel);
            // A forbidden label on the way costs what the one before it does.
            cost >= problem.cost(far, pixel) + boundary && (cost <= ceiling || layer == 0)
        };
        let has_all_nodes = |stride: isize| {
            let shift = |pixel: usize| pixel.saturating_add_signed(stride).min(self.ranks.len());
            let ranks = &self.ranks[shift(pixels.start)..shift(pixels.end)];
            (ranks.iter()).fold(true, |all, &rank| all & edge.is_ahead_of(rank))
        };
        let mut strides = self.numbering.forward_arcs.iter().map(|arc| arc.stride);
        // Smoothness gives excess only beside a neighbour that is across already.
        let is_inside = self.strength_around == 0.0
            || strides.all(|stride| has_all_nodes(stride) && has_all_nodes(-stride));
        !is_inside && !pixels.clone().all(is_dear)
    }

    /// The data term of some pixels that share a label. A forbidden label on the path costs what
    /// the one before it does, and the pixel may not stop there.
    #[inline(always)]
    fn fill_gains(
        &self,
        label: Label,
        layer: usize,
        first_pixel: usize,
        gains: &mut [i64],
    ) -> [u64; 2] {
        let path = &self.toward.path(label)[layer..];
        let pixels = first_pixel..first_pixel + gains.len();
        let mut forbidden = [0; 2];
        if !self.fill_finite_gains([path[0], path[1]], first_pixel, gains) {
            for (lane, (gain, pixel)) in gains.iter_mut().zip(pixels.clone()).enumerate() {
                let cost = |label: &Label| self.rounding.cost(*label, pixel);
                let (near, far) = (cost(&path[0]), path[1..].iter().find_map(cost));
                *gain = near.zip(far).map_or(0, |(near, far)| far - near);
                forbidden[0] |= u64::from(near.is_none()) << lane;
                forbidden[1] |= u64::from(cost(&path[1]).is_none()) << lane;
            }
        }
        if !self.pair_arcs.is_empty() {
            for (lane, pixel) in pixels.clone().enumerate() {
                for (bits, &label) in forbidden.iter_mut().zip(path) {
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
            for (lane, _) in pixels
                .enumerate()
                .filter(|&(_, pixel)| pins.at(pixel).is_some())
            {
                gains[lane] = NEVER;
                forbidden = forbidden.map(|bits| bits & !(1 << lane));
            }
        }
        forbidden
    }

    /// What going from `far` to `near` saves, a vector at a time. Says whether both are allowed at
    /// every pixel, without which the gains mean nothing.
    #[inline(always)]
    fn fill_finite_gains(&self, [near, far]: [Label; 2], first: usize, gains: &mut [i64]) -> bool {
        let (rounding, pixels) = (self.rounding, first..first + gains.len());
        match &rounding.problem.data {
            DataTerm::Planes(planes) => {
                let (Some(near), Some(far)) = (planes.of(near), planes.of(far)) else {
                    return false;
                };
                let [spare, other_spare] = &mut [[0.0; CHUNK]; 2];
                let near = near.run(pixels.clone(), spare);
                let costs = near.iter().zip(far.run(pixels.clone(), other_spare));
                let mut are_allowed = true;
                for ((gain, (&near, &far)), &floor) in
                    gains.iter_mut().zip(costs).zip(&planes.floor[pixels])
                {
                    let near = f64::from(near) - f64::from(floor);
                    let far = f64::from(far) - f64::from(floor);
                    are_allowed &= (near <= rounding.ceiling) & (far <= rounding.ceiling);
                    *gain = rounding.round(far).wrapping_sub(rounding.round(near));
                }
                are_allowed
            }
            DataTerm::Changes(changes) => {
                let (tree, change) = (self.toward.tree, rounding.round(1.0));
                for (gain, &given) in gains.iter_mut().zip(&changes.given()[pixels.clone()]) {
                    *gain = change * (i64::from(given == near) - i64::from(given == far));
                }
                let are_real = !tree.is_artificial(near) && !tree.is_artificial(far);
                are_real && rounding.ceiling >= 1.0
            }
        }
    }
}
