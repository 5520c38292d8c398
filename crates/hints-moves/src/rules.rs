//! The hard constraints: what a labelling must keep, whatever it costs.

pub(crate) mod allowed_pairs;
pub(crate) mod ball;
pub(crate) mod check;
pub(crate) mod partners;
pub(crate) mod parts;
pub(crate) mod thickness;

use std::collections::BTreeMap;
use std::sync::Arc;

use hints_tree::{Label, Tree};
use rayon::prelude::*;

use self::allowed_pairs::{AllowedPairs, Table};
use self::ball::Ball;
use crate::error::{Error, check_index, check_length};
use crate::grid::{Grid, Offset};
use crate::passes::BLOCK;

/// One hard constraint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Rule {
    /// All that is within this label's margin of its subtree lies in its parent's subtree.
    Margin(Label),
    /// The subtrees of the two, the lower first, keep their [separation](Tree::separation).
    Separation(Label, Label),
    /// The label's subtree keeps its shape prior.
    Shape(Label),
    /// No pixel has this artificial label.
    Artificial(Label),
    /// Pixels keep the [`AllowedPairs`] that were added in this place, from 0.
    Direction(usize),
    /// The label's subtree has no more parts than its [`PartRule`](crate::PartRule) allows.
    Parts(Label),
    /// None of those parts is too small.
    MinSize(Label),
    /// The label's subtree has no holes.
    Holes(Label),
    /// Each of the label's own pixels is near enough to a label inside it.
    MaxThickness(Label),
}

impl Rule {
    /// The rule in words, such as "the margin of `cavity` inside `wall`".
    pub fn describe(self, tree: &Tree) -> String {
        let name = |label| tree.name(label);
        match self {
            Self::Margin(label) => {
                let parent = tree.parent(label).unwrap_or(label);
                format!("the margin of `{}` inside `{}`", name(label), name(parent))
            }
            Self::Separation(a, b) => {
                format!("the distance between `{}` and `{}`", name(a), name(b))
            }
            Self::Shape(label) => format!("the shape prior of `{}`", name(label)),
            Self::Artificial(label) => format!("the ban on artificial `{}`", name(label)),
            Self::Direction(index) => format!("the allowed pairs of direction {}", index + 1),
            Self::Parts(label) => format!("the number of parts of `{}`", name(label)),
            Self::MinSize(label) => format!("the least size of a part of `{}`", name(label)),
            Self::Holes(label) => format!("the ban on holes in `{}`", name(label)),
            Self::MaxThickness(label) => format!("the greatest thickness of `{}`", name(label)),
        }
    }
}

/// A rule as a clause on subtrees: a pixel in that of `label` needs the pixels that it is paired
/// with to be inside, or outside, that of `other`.
#[derive(Clone, Copy)]
pub(crate) struct Clause<'a> {
    pub(crate) rule: Rule,
    pub(crate) label: Label,
    pub(crate) other: Label,
    pub(crate) inside: bool,
    pub(crate) pairing: Pairing<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Pairing<'a> {
    Within(&'a Ball),
    /// Sorted, without repeats.
    Listed(&'a [(u32, u32)]),
}

impl Pairing<'_> {
    #[cfg(test)]
    pub(crate) fn for_each(self, grid: &Grid, mut visit: impl FnMut(usize, usize)) {
        match self {
            Self::Within(ball) => ball
                .offsets()
                .flat_map(|offset| grid.pairs(offset))
                .for_each(|(p, q)| visit(p, q)),
            Self::Listed(pairs) => pairs
                .iter()
                .for_each(|&(p, q)| visit(p as usize, q as usize)),
        }
    }

    /// Visits the pixels that `pixel` is paired with.
    pub(crate) fn for_each_of(self, grid: &Grid, pixel: usize, mut visit: impl FnMut(usize)) {
        match self {
            Self::Within(ball) => {
                let from = grid.coordinates(pixel);
                ball.offsets()
                    .filter_map(|offset| grid.shifted(from, offset))
                    .for_each(visit);
            }
            Self::Listed(pairs) => {
                let own = &pairs[pairs.partition_point(|pair| (pair.0 as usize) < pixel)..];
                own.iter()
                    .take_while(|pair| pair.0 as usize == pixel)
                    .for_each(|pair| visit(pair.1 as usize));
            }
        }
    }
}

/// A tree's margins and gaps on a grid, and any shape priors and allowed pairs.
#[derive(Clone, Debug)]
pub struct Rules {
    pub(crate) tree: Tree,
    pub(crate) grid: Grid,
    /// By the bits of the radius.
    balls: BTreeMap<u64, Ball>,
    /// Copies of the rules share these.
    pub(crate) shapes: BTreeMap<Label, Arc<Vec<(u32, u32)>>>,
    pub(crate) allowed_pairs: Vec<(Offset, Table)>,
}

impl Rules {
    /// The most pixels that a margin or gap may span along an axis of a 2D grid.
    pub const MAX_RADIUS_2D: usize = 512;
    /// The most voxels that a margin or gap may span along an axis of a 3D grid.
    pub const MAX_RADIUS_3D: usize = 128;

    /// The rules that `tree` sets on `grid`.
    pub fn new(tree: Tree, grid: Grid) -> Result<Self, Error> {
        let long_axes = || (0..3).filter(|&axis| grid.dims[axis] > 1);
        let limit = if long_axes().count() < 3 {
            Self::MAX_RADIUS_2D
        } else {
            Self::MAX_RADIUS_3D
        };
        let margins = tree.subtree(tree.root())[1..]
            .iter()
            .map(|&label| (label, tree.margin(label)));
        let mut balls = BTreeMap::new();
        for (label, distance) in margins.chain(tree.gaps().map(|(a, _, distance)| (a, distance))) {
            if long_axes().any(|axis| distance / grid.steps[axis] > limit as f64) {
                return Err(Error::TooWide {
                    label: tree.name(label).into(),
                    distance,
                    limit,
                });
            }
            balls
                .entry(distance.to_bits())
                .or_insert_with(|| Ball::new(&grid, distance));
        }
        Ok(Self {
            tree,
            grid,
            balls,
            shapes: BTreeMap::new(),
            allowed_pairs: Vec::new(),
        })
    }

    /// Adds a shape prior: for each pair, if the first pixel is in the subtree of `label`, so is
    /// the second.
    pub fn with_shape(mut self, label: Label, mut pairs: Vec<(u32, u32)>) -> Result<Self, Error> {
        check_index("label", label.index(), self.tree.label_count())?;
        let last = pairs.iter().map(|&(p, q)| p.max(q)).max().unwrap_or(0);
        check_index("pixel", last as usize, self.grid.pixel_count())?;
        if label != self.tree.root() {
            pairs.extend(self.shapes.remove(&label).unwrap_or_default().iter());
            pairs.sort_unstable();
            pairs.dedup();
            pairs.shrink_to_fit();
            self.shapes.insert(label, Arc::new(pairs));
        }
        Ok(self)
    }

    /// Adds the pairs of labels that are allowed in one direction. Any can be checked, but a
    /// [`Problem`](crate::Problem) takes only those with no [conflict](AllowedPairs::conflict).
    pub fn with_allowed_pairs(mut self, pairs: &AllowedPairs) -> Result<Self, Error> {
        self.allowed_pairs
            .push(pairs.checked(&self.tree, &self.grid)?);
        Ok(self)
    }

    /// The number of pairs in all shape priors.
    pub(crate) fn shape_pairs(&self) -> usize {
        self.shapes.values().map(|pairs| pairs.len()).sum()
    }

    /// Whether there are constraints that [`Rules::clauses`] leaves out.
    pub(crate) fn has_allowed_pairs(&self) -> bool {
        !self.allowed_pairs.is_empty()
    }

    /// Each entry of `allowed_pairs` with the pixel that it pairs with the one at `from`.
    pub(crate) fn direction_partners(
        &self,
        from: [usize; 3],
        backward: bool,
    ) -> impl Iterator<Item = (usize, usize)> {
        let partner = move |(index, (offset, _)): (usize, &(Offset, Table))| {
            let step = offset.map(|step| if backward { -step } else { step });
            Some((index, self.grid.shifted(from, step)?))
        };
        self.allowed_pairs.iter().enumerate().filter_map(partner)
    }

    pub(crate) fn check_representable(&self) -> Result<(), Error> {
        for (index, (_, table)) in self.allowed_pairs.iter().enumerate() {
            if let Some(conflict) = table.conflict(&self.tree) {
                return Err(Error::NotRepresentable {
                    rule: Rule::Direction(index).describe(&self.tree),
                    conflict: conflict.describe(&self.tree),
                });
            }
        }
        Ok(())
    }

    /// The tree of labels.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// The grid of pixels.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The ball of a margin or gap of the tree.
    pub(crate) fn ball(&self, radius: f64) -> &Ball {
        &self.balls[&radius.to_bits()]
    }

    /// The most pixels that a margin or gap reaches from one, itself included.
    pub(crate) fn largest_ball(&self) -> usize {
        let sizes = self.balls.values().map(|ball| ball.offsets().count());
        sizes.max().unwrap_or(1)
    }

    /// How many pixels apart, along each inner axis, two that share a rule can lie.
    pub(crate) fn reach(&self) -> [usize; 3] {
        let balls = self.balls.values().flat_map(|ball| &ball.lines);
        let offsets = balls.chain(self.allowed_pairs.iter().map(|(offset, _)| offset));
        let pairs = self.shapes.values().flat_map(|pairs| pairs.iter());
        let step = |&(p, q): &(u32, u32)| {
            let [p, q] = [p, q].map(|pixel| self.grid.coordinates(pixel as usize));
            [0, 1, 2].map(|axis| p[axis].abs_diff(q[axis]))
        };
        let steps = offsets.map(|offset| offset.map(isize::unsigned_abs));
        (steps.chain(pairs.map(step))).fold([0; 3], |a, b| [0, 1, 2].map(|i| a[i].max(b[i])))
    }

    /// How far apart the margins and gaps keep a pixel labelled `a` and one labelled `b`.
    pub(crate) fn least_distance(&self, a: Label, b: Label) -> f64 {
        let tree = &self.tree;
        let margins = |own, other| {
            let is_outside = move |parent| !tree.contains(parent, other);
            tree.ancestors(own)
                .filter(move |&label| tree.parent(label).is_some_and(is_outside))
                .map(|label| tree.margin(label))
        };
        let separations = tree
            .ancestors(a)
            .flat_map(|a| tree.ancestors(b).filter_map(move |b| tree.separation(a, b)));
        margins(a, b)
            .chain(margins(b, a))
            .chain(separations)
            .fold(0.0, f64::max)
    }

    /// Each ball that a pixel labelled `alpha` must keep clear, and of which labels.
    pub(crate) fn clearances(&self, alpha: Label) -> Vec<(&Ball, Vec<bool>)> {
        let tree = &self.tree;
        let mut all: Vec<(&Ball, Vec<bool>)> = Vec::new();
        for label in tree.labels() {
            let distance = self.least_distance(alpha, label);
            if !self.grid.reaches_a_neighbour(distance) {
                continue;
            }
            let ball = self.ball(distance);
            let index = all.iter().position(|(other, _)| *other == ball);
            let index = index.unwrap_or_else(|| {
                all.push((ball, vec![false; tree.label_count()]));
                all.len() - 1
            });
            all[index].1[label.index()] = true;
        }
        all
    }

    /// What a pixel in the subtree of `label` asks of others. A separation is a clause of both its
    /// labels. Balls hold the zero step, so the clauses also say that a pixel has just one label.
    pub(crate) fn clauses_of(&self, label: Label) -> impl Iterator<Item = Clause<'_>> {
        let tree = &self.tree;
        let clause = move |rule, other, inside, pairing| Clause {
            rule,
            label,
            other,
            inside,
            pairing,
        };
        let within = |radius| Pairing::Within(self.ball(radius));
        let parent = tree.parent(label).filter(|&parent| parent != tree.root());
        let margin = parent.map(|parent| {
            clause(
                Rule::Margin(label),
                parent,
                true,
                within(tree.margin(label)),
            )
        });
        let separations = tree.labels().filter_map(move |other| {
            let rule = Rule::Separation(label.min(other), label.max(other));
            Some(clause(
                rule,
                other,
                false,
                within(tree.separation(label, other)?),
            ))
        });
        let shape = self
            .shapes
            .get(&label)
            .map(|pairs| clause(Rule::Shape(label), label, true, Pairing::Listed(pairs)));
        margin.into_iter().chain(separations).chain(shape)
    }

    pub(crate) fn clauses(&self) -> impl Iterator<Item = Clause<'_>> {
        self.tree.labels().flat_map(|label| self.clauses_of(label))
    }

    /// Whether `labels` has one label of the tree for each pixel.
    pub(crate) fn check_fit(&self, labels: &[Label]) -> Result<(), Error> {
        check_length("labels", labels.len(), self.grid.pixel_count())?;
        let last = |labels: &[Label]| {
            labels
                .iter()
                .fold(0, |last, label| last.max(label.index() as u16))
        };
        let last = labels
            .par_chunks(32 * BLOCK)
            .map(last)
            .max()
            .map_or(0, usize::from);
        check_index("label", last, self.tree.label_count())
    }
}
