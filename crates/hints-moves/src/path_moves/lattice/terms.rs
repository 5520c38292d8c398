//! The finite part of a move's graph, worked out from the problem a chunk at a time.

use std::ops::Range;

use hints_maxflow::implicit::Node;
use hints_tree::Label;
use multiversion::multiversion;

use super::numbering::{CHUNK, Numbering, UP, ones};
use super::pair_arcs::PairArcs;
use crate::path_moves::toward::Toward;
use crate::problem::data_term::DataTerm;
use crate::problem::rounding::Rounding;

/// The excess of a node that may not cross: a deficit beyond all supply.
pub(super) const NEVER: i64 = -(1 << 62);

/// A labelling by each label's place in the tree's preorder, where any subtree is an interval.
pub(super) type Rank = u16;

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

/// The nodes of one chunk, before any flow.
pub(super) struct ChunkTerms {
    pub(super) present: u64,
    /// Nodes that the same pixel's node in the next layer may not cross without.
    pub(super) far_forbidden: u64,
    /// Nodes that may not cross without the same pixel's node in the layer before.
    pub(super) near_forbidden: u64,
    /// Nodes whose pixel has one in the next layer.
    pub(super) chained: u64,
    pub(super) edges: [Label; CHUNK],
    pub(super) excess: [i64; CHUNK],
    /// A bit for each arc to a neighbour that has capacity.
    pub(super) arcs: [u32; CHUNK],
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
    contrast: [&'a [f32]; 16],
    /// The sum of the strengths of all of a pixel's neighbours.
    strength_around: f64,
}

impl<'a> Terms<'a> {
    pub(super) fn new(
        rounding: Rounding<'a>,
        numbering: &'a Numbering,
        toward: &'a Toward<'a>,
        ranks: &'a [Rank],
        rank_of: &[Rank],
        arcs_inside: &'a [u32],
    ) -> Self {
        let (problem, tree) = (rounding.problem, toward.tree);
        let path_edge = |edge: Label| {
            let (low, span) = (rank_of[edge.index()], tree.subtree(edge).len() as Rank);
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
            ranks,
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

    /// The chunk that begins at `first`; `None` if it has no nodes.
    pub(super) fn lanes(&self, first: Node) -> Option<ChunkTerms> {
        fill(self, first)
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
            for (lane, pixel) in pixels.enumerate() {
                for (bits, &label) in forbidden.iter_mut().zip(path) {
                    let at = |other| self.label_at(other);
                    *bits |= u64::from(self.pair_arcs.forbids(label, pixel, at)) << lane;
                }
            }
        }
        if layer == 0 {
            ones(forbidden[0]).for_each(|lane| gains[lane as usize] = NEVER);
        }
        forbidden
    }

    /// What going from `far` to `near` saves, a vector at a time. Says whether both are allowed at
    /// every pixel, without which the gains mean nothing.
    #[inline(always)]
    fn fill_finite_gains(&self, [near, far]: [Label; 2], first: usize, gains: &mut [i64]) -> bool {
        let (rounding, pixels) = (self.rounding, first..first + gains.len());
        match &rounding.problem.data {
            _ if rounding.problem.pins.may_hold(&pixels) => false,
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

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2"))]
fn fill(terms: &Terms, first: Node) -> Option<ChunkTerms> {
    let numbering = terms.numbering;
    let ((plane, layer, index), pixels) = (numbering.locate(first), numbering.pixels(first));
    let mut lanes = ChunkTerms {
        present: 0,
        far_forbidden: 0,
        near_forbidden: 0,
        chained: 0,
        edges: [Label::new(0); CHUNK],
        excess: [0; CHUNK],
        arcs: [0; CHUNK],
    };
    let (mut low, mut span, mut weight) = ([0; CHUNK], [0; CHUNK], [0.0; CHUNK]);
    let mut end = 0;
    for run in terms.ranks[pixels.clone()].chunk_by(|a, b| a == b) {
        let own = end..end + run.len();
        end = own.end;
        let path = &terms.paths[usize::from(run[0])];
        let Some(path_edge) = path.get(layer) else {
            continue;
        };
        let bits = u64::MAX >> (CHUNK - run.len()) << own.start;
        let [near, far] = terms.fill_gains(
            terms.label(run[0]),
            layer,
            pixels.start + own.start,
            &mut lanes.excess[own.clone()],
        );
        lanes.present |= bits;
        lanes.chained |= if path.len() > layer + 1 { bits } else { 0 };
        lanes.near_forbidden |= if layer > 0 { near << own.start } else { 0 };
        lanes.far_forbidden |= far << own.start;
        lanes.edges[own.clone()].fill(path_edge.edge);
        low[own.clone()].fill(path_edge.low);
        span[own.clone()].fill(path_edge.span);
        weight[own].fill(path_edge.weight);
    }
    if lanes.present == 0 {
        return None;
    }
    let inside: &[u32; CHUNK] = terms.arcs_inside[index..].first_chunk()?;
    let (mut spare_ranks, mut spare_contrast, rounding) =
        ([0; CHUNK], [1.0; CHUNK], terms.rounding);
    for (direction, sign) in
        (0..numbering.forward_arcs.len()).flat_map(|direction| [(direction, 1), (direction, -1)])
    {
        let forward_arc = numbering.forward_arcs[direction];
        if plane.wrapping_add_signed(sign * forward_arc.offset[0]) >= numbering.planes {
            continue;
        }
        let arc = if sign > 0 {
            forward_arc.arc
        } else {
            UP - forward_arc.arc
        };
        let neighbour = pixels.start as isize + sign * forward_arc.stride;
        let ranks = chunk_of(terms.ranks, neighbour, &mut spare_ranks);
        let contrast = chunk_of(
            terms.contrast[direction],
            if sign > 0 {
                pixels.start as isize
            } else {
                neighbour
            },
            &mut spare_contrast,
        );
        let strength = rounding.problem.directions[direction].strength;
        for lane in 0..CHUNK {
            let on_grid = inside[lane] >> arc & 1 == 1;
            let capacity = if on_grid {
                rounding.round(f64::from(contrast[lane]) * (strength * weight[lane]))
            } else {
                0
            };
            // A neighbour with no node for this edge is across it, and crossing saves their cost.
            let has_node = ranks[lane].wrapping_sub(low[lane]) < span[lane];
            lanes.arcs[lane] |= u32::from(has_node & (capacity > 0)) << arc;
            lanes.excess[lane] += if has_node { 0 } else { capacity };
        }
    }
    Some(lanes)
}

/// A chunk's worth of `values` from `start`. ChunkTerms past either end keep what `spare` had.
#[inline(always)]
fn chunk_of<'a, T: Copy>(
    values: &'a [T],
    start: isize,
    spare: &'a mut [T; CHUNK],
) -> &'a [T; CHUNK] {
    if let Some(whole) = values.get(start as usize..).and_then(<[T]>::first_chunk) {
        return whole;
    }
    if !values.is_empty() {
        for (index, lane) in (start..).zip(spare.iter_mut()) {
            *lane = values.get(index as usize).copied().unwrap_or(*lane);
        }
    }
    spare
}
