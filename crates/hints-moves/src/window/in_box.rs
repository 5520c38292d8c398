//! A box with its rim, as a problem of its own on some of the labels.

use std::ops::ControlFlow;

use hints_tree::{Label, LabelSpec, Tree};

use super::{Solved, Window, WindowTerms, hold};
use crate::problem::ProblemBuilder;
use crate::subgrid::Subgrid;
use crate::{Costs, Error, Options, Problem, Rules, path_moves};

impl Window<'_> {
    /// Frees the pixels of a box, in `labels` that keep the rules. The labels `in_play` are in
    /// rising order, and hold all of the box and its rim, every ancestor of each and every child
    /// of an artificial one.
    pub(crate) fn solve_in_box(
        &self,
        free: Subgrid,
        labels: &[Label],
        in_play: &[Label],
        terms: &impl WindowTerms,
    ) -> Result<Solved, Error> {
        let part = Part {
            window: self,
            free,
            outer: self.with_rim(free),
            in_play,
        };
        let planes = in_play.len() + self.rules.grid.forward_offsets(self.neighbours).len();
        let bytes = part.outer.pixel_count() * (4 * planes + 16) + 2 * part.shape_bytes();
        let budget = &self.options.budget;
        let problem = budget
            .lease(bytes)
            .and_then(|_lease| part.pose(labels, terms))?;
        let start = part.pixels().filter_map(|p| part.own_label(labels[p]));
        let options = Options::new()
            .engine(self.options.engine)
            .start(start.collect())
            .max_memory(budget.room());
        let (outer, progress) = (self.options, self.progress);
        let options = options.observer(move |own| match outer.is_cancelled(&progress.after(own)) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        });
        let solution = path_moves(&problem, &options).map_err(|error| budget.explain(error))?;
        if !solution.converged() {
            return Err(Error::Cancelled);
        }
        let found = solution.labels().iter().map(|own| in_play[own.index()]);
        let changed = (part.pixels().zip(found)).filter(|&(p, label)| labels[p] != label);
        Ok(Solved {
            changes: changed.map(|(p, label)| (p as u32, label)).collect(),
            moves: solution.moves(),
        })
    }
}

struct Part<'a> {
    window: &'a Window<'a>,
    free: Subgrid,
    /// With the rim, so that what is valid here is valid everywhere.
    outer: Subgrid,
    in_play: &'a [Label],
}

impl Part<'_> {
    fn pixels(&self) -> impl Iterator<Item = usize> {
        self.outer.lines(&self.window.rules.grid).flatten()
    }

    fn own_label(&self, label: Label) -> Option<Label> {
        self.in_play.binary_search(&label).ok().map(Label::new)
    }

    fn pose(&self, labels: &[Label], terms: &impl WindowTerms) -> Result<Problem, Error> {
        let Rules { tree, grid, .. } = self.window.rules;
        let offsets = grid.forward_offsets(self.window.neighbours);
        let real = self.in_play.iter().filter(|&&l| !tree.is_artificial(l));
        let (real, count) = (Vec::from_iter(real.copied()), self.outer.pixel_count());
        let mut costs = vec![0.0; real.len() * count];
        let (mut contrast, mut own) = (vec![0.0; offsets.len() * count], vec![0.0; real.len()]);
        for (place, pixel) in self.pixels().enumerate() {
            match self.free.place(grid, pixel) {
                Some(_) => terms.costs(pixel, labels, &real, &mut own),
                None => hold(labels[pixel], &real, &mut own),
            }
            (own.iter().enumerate()).for_each(|(plane, &cost)| costs[plane * count + place] = cost);
            let from = grid.coordinates(pixel);
            for (direction, &offset) in offsets.iter().enumerate() {
                if let Some(other) = grid.shifted(from, offset) {
                    contrast[direction * count + place] = terms.contrast(direction, [pixel, other]);
                }
            }
        }
        ProblemBuilder::new(self.rules(), Costs::from_f32(costs))
            .lambda(self.window.lambda)
            .neighbours(self.window.neighbours)
            .contrast(contrast)
            .build()
    }

    fn rules(&self) -> Result<Rules, Error> {
        let (whole, grid) = (self.window.rules, &self.window.rules.grid);
        let mut rules = Rules::new(self.tree(), self.outer.grid(grid)?)?;
        rules.allowed_pairs.clone_from(&whole.allowed_pairs);
        let place = |pixel: u32| Some(self.outer.place(grid, pixel as usize)? as u32);
        for (&label, pairs) in &whole.shapes {
            if let Some(label) = self.own_label(label) {
                let pairs = self.pairs_from_box(pairs).flatten();
                let pairs = pairs.filter_map(|&(p, q)| Some((place(p)?, place(q)?)));
                rules = rules.with_shape(label, pairs.collect())?;
            }
        }
        Ok(rules)
    }

    /// Of sorted pairs, those that begin in each line of the box.
    fn pairs_from_box<'p>(
        &self,
        pairs: &'p [(u32, u32)],
    ) -> impl Iterator<Item = &'p [(u32, u32)]> {
        let from = move |pixel| pairs.partition_point(|pair| (pair.0 as usize) < pixel);
        (self.outer.lines(&self.window.rules.grid))
            .map(move |line| &pairs[from(line.start)..from(line.end)])
    }

    fn shape_bytes(&self) -> usize {
        let shapes = self.window.rules.shapes.values();
        (shapes
            .flat_map(|pairs| self.pairs_from_box(pairs))
            .map(size_of_val))
        .sum()
    }

    fn tree(&self) -> Tree {
        let whole = &self.window.rules.tree;
        let spec = |&label: &Label| {
            let spec = match whole.parent(label) {
                Some(parent) => LabelSpec::child(whole.name(label), whole.name(parent)),
                None => LabelSpec::root(whole.name(label)),
            };
            let weight = if self.window.has_weights {
                whole.weight(label)
            } else {
                1.0
            };
            (spec.with_weight(weight).with_margin(whole.margin(label)))
                .with_artificial(whole.is_artificial(label))
        };
        let mut gaps = (whole.gaps()).filter_map(|(a, b, distance)| {
            Some((self.own_label(a)?, self.own_label(b)?, distance))
        });
        Tree::new(self.in_play.iter().map(spec))
            .and_then(|tree| gaps.try_fold(tree, |tree, (a, b, gap)| tree.with_gap(a, b, gap)))
            .expect("labels that have their ancestors and their children form a tree")
    }
}
