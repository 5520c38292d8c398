//! The infinite arcs of allowed pairs (section 3.2). They depend on the labels of both pixels, so
//! they are looked up as a search meets them.

use hints_tree::Label;

use super::numbering::Numbering;
use crate::grid::{Grid, Offset};
use crate::path_moves::toward::Toward;
use crate::rules::Rules;
use crate::rules::allowed_pairs::{Demand, Table};

/// A direction as one of its two pixels sees it.
struct PairEnd {
    offset: Offset,
    /// What leads from a node to the other pixel's in the same layer, wrapping.
    step: u32,
    /// By the label that this pixel reaches, then by the label that the other has.
    demands: Vec<Vec<Demand>>,
}

pub(super) struct PairArcs<'a> {
    toward: &'a Toward<'a>,
    grid: &'a Grid,
    /// What leads to the next layer.
    pitch: u32,
    /// The two sides of a direction lie next to each other.
    sides: Vec<PairEnd>,
}

impl<'a> PairArcs<'a> {
    pub(super) fn new(rules: &'a Rules, toward: &'a Toward, numbering: &Numbering) -> Self {
        let side = |offset: Offset, table: &Table, backward| {
            let offset = offset.map(|step| if backward { -step } else { step });
            let demands = |own| {
                let demand = |other| table.demand(own, toward.path(other), backward);
                rules.tree.labels().map(demand).collect()
            };
            PairEnd {
                offset,
                step: numbering.step(&rules.grid, offset, 0),
                demands: rules.tree.labels().map(demands).collect(),
            }
        };
        let sides = (rules.allowed_pairs.iter())
            .flat_map(|(offset, table)| [false, true].map(|back| side(*offset, table, back)));
        Self {
            toward,
            grid: &rules.grid,
            pitch: numbering.pitch as u32,
            sides: sides.collect(),
        }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.sides.is_empty()
    }

    /// Whether no label that some partner of `pixel` can reach is allowed with `label` there.
    pub(super) fn forbids(&self, label: Label, pixel: usize, at: impl Fn(usize) -> Label) -> bool {
        self.partners(pixel).any(|(side, other)| {
            self.sides[side].demands[label.index()][at(other).index()] == Demand::Impossible
        })
    }

    /// Visits the steps from a pixel's node in `layer` along its arcs, or back along those that lead
    /// to it. `at` gives a pixel's label.
    pub(super) fn for_each(
        &self,
        pixel: usize,
        layer: usize,
        outward: bool,
        at: impl Fn(usize) -> Label,
        mut visit: impl FnMut(u32),
    ) {
        let own = at(pixel);
        for (side, other) in self.partners(pixel) {
            let mut visit = |theirs: usize| {
                let rise = (theirs as u32)
                    .wrapping_sub(layer as u32)
                    .wrapping_mul(self.pitch);
                visit(rise.wrapping_add(self.sides[side].step))
            };
            if outward {
                let demands = &self.sides[side].demands[self.toward.path(own)[layer].index()];
                if let Demand::Cross(theirs) = demands[at(other).index()] {
                    visit(theirs);
                }
            } else {
                let (path, demands) = (self.toward.path(at(other)), &self.sides[side ^ 1].demands);
                let pulls = |&theirs: &usize| {
                    demands[path[theirs].index()][own.index()] == Demand::Cross(layer)
                };
                (0..path.len() - 1).filter(pulls).for_each(visit);
            }
        }
    }

    /// Each side at which `pixel` has a partner, with that partner.
    fn partners(&self, pixel: usize) -> impl Iterator<Item = (usize, usize)> {
        let from = self.grid.coordinates(pixel);
        let sides = self.sides.iter().enumerate();
        sides.filter_map(move |(index, side)| Some((index, self.grid.shifted(from, side.offset)?)))
    }
}
