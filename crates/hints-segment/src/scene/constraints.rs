//! A model's hard constraints on one grid.

use hints_moves::{AllowedPairs, Costs, Grid, Problem, ProblemBuilder, Rules};
use hints_tree::{Label, Tree};

use crate::model::Direction;
use crate::{Error, Model};

/// The parts that both a check and an energy are made of.
#[derive(Clone)]
pub(crate) struct Constraints {
    pub(crate) tree: Tree,
    pub(crate) grid: Grid,
    pub(crate) shapes: Vec<(Label, Vec<(u32, u32)>)>,
    directions: Vec<AllowedPairs>,
}

impl Constraints {
    /// All but the shape priors, which need scribbles.
    pub(crate) fn new(model: &Model, shape: &[usize], spacing: &[f64]) -> Result<Self, Error> {
        let directions = model.keys.directions.iter();
        Ok(Self {
            tree: model.tree().clone(),
            grid: Grid::new(shape, spacing)?,
            shapes: Vec::new(),
            directions: directions
                .map(|keys| allowed_pairs(model.tree(), keys))
                .collect(),
        })
    }

    pub(crate) fn into_rules(self) -> Result<Rules, Error> {
        let rules = Rules::new(self.tree, self.grid)?;
        let rules = self
            .directions
            .iter()
            .try_fold(rules, Rules::with_allowed_pairs)?;
        let with_shape = |rules: Rules, (label, pairs)| rules.with_shape(label, pairs);
        Ok(self.shapes.into_iter().try_fold(rules, with_shape)?)
    }

    pub(crate) fn into_problem(self, costs: Costs) -> ProblemBuilder {
        let builder = Problem::builder(self.tree, self.grid, costs);
        let builder = self
            .directions
            .iter()
            .fold(builder, ProblemBuilder::allowed_pairs);
        (self.shapes.into_iter()).fold(builder, |builder, (label, pairs)| {
            builder.shape(label, pairs)
        })
    }
}

/// A label that has no list allows every label.
fn allowed_pairs(tree: &Tree, keys: &Direction) -> AllowedPairs {
    let is_allowed = |&(here, there): &(Label, Label)| {
        let listed = keys.allow.get(tree.name(here));
        listed.is_none_or(|names| names.iter().any(|name| name == tree.name(there)))
    };
    let all = tree
        .real_labels()
        .flat_map(|here| tree.real_labels().map(move |there| (here, there)));
    let pairs = AllowedPairs::new(&keys.offset, all.filter(is_allowed));
    if keys.relax {
        pairs.relaxed(tree)
    } else {
        pairs
    }
}
