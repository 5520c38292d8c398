//! The least Path-Move that takes some pixels to α.
//!
//! With no costs, all that is left of a move's graph is its infinite arcs, and the cut is what they
//! lead to from those pixels. Each arc starts at a pixel that moves. So a rule that was broken
//! elsewhere is not looked at, and none is broken anew.

use std::collections::VecDeque;

use hints_tree::Label;

use super::explicit::{Push, balls};
use super::toward::Toward;
use crate::error::check_index;
use crate::rules::partners::{PairIndex, ball_spans};
use crate::rules::{Clause, Pairing};
use crate::{Error, Rule, Rules};

/// Takes pixels to one label, and moves just those others toward it that the rules then ask for.
/// Its time follows the pixels that move, and not the grid, unless there are shape priors.
///
/// ```
/// use hints_moves::{Grid, Label, LabelSpec, LeastMove, Rules, Tree};
///
/// let specs = [
///     LabelSpec::root("outside"),
///     LabelSpec::child("wall", "outside"),
///     LabelSpec::child("cavity", "wall").with_margin(1.5),
/// ];
/// let rules = Rules::new(Tree::new(specs)?, Grid::new(&[1, 5], &[1.0, 1.0])?)?;
/// let mut labels = [Label::new(0); 5];
/// let moved = LeastMove::new(&rules, Label::new(2))?.take(&mut labels, [1], |_, _, _| true);
/// assert_eq!(moved.map(|moved| moved.len()), Ok(3));
/// assert_eq!(labels.map(Label::index), [1, 2, 1, 0, 0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct LeastMove<'a> {
    rules: &'a Rules,
    toward: Toward<'a>,
    clauses: Vec<Clause<'a>>,
    /// By edge.
    balls: Vec<Vec<Push<'a>>>,
    shapes: Vec<(Label, PairIndex)>,
}

/// Why a pixel cannot be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Obstacle {
    /// The pixel that was to be taken.
    pub taken: usize,
    /// One that would have to move, and may not.
    pub held: usize,
    /// The rule that asks that of it; `None` if it is the pixel itself.
    pub rule: Option<Rule>,
}

impl<'a> LeastMove<'a> {
    /// A move on `alpha`.
    pub fn new(rules: &'a Rules, alpha: Label) -> Result<Self, Error> {
        check_index("label", alpha.index(), rules.tree.label_count())?;
        let toward = Toward::new(&rules.tree, alpha);
        // A subtree that shrinks comes no nearer to any other.
        let of_label = |label| {
            let grows = toward.grows(label);
            (rules.clauses_of(label)).take_while(move |clause| grows || clause.inside)
        };
        let reaches_out = |clause: &Clause| matches!(clause.pairing, Pairing::Within(ball) if ball.lines != [[0; 3]]);
        let clauses = Vec::from_iter(rules.tree.labels().flat_map(of_label).filter(reaches_out));
        Ok(Self {
            balls: balls(&clauses, &toward),
            shapes: PairIndex::of_shapes(rules),
            rules,
            toward,
            clauses,
        })
    }

    /// Takes `pixels` to α, which is quickest if they are in order. A pixel goes from one label to
    /// another only if `may_go(pixel, from, to)`, and else further toward α.
    ///
    /// Returns each step of a pixel, with the label that it left. An obstacle changes nothing.
    ///
    /// # Panics
    ///
    /// If `labels` or a pixel does not fit the grid, or a label is not the tree's.
    pub fn take(
        &self,
        labels: &mut [Label],
        pixels: impl IntoIterator<Item = usize>,
        may_go: impl Fn(usize, Label, Label) -> bool,
    ) -> Result<Vec<(u32, Label)>, Obstacle> {
        assert_eq!(labels.len(), self.rules.grid.pixel_count());
        let mut closure = Closure {
            of: self,
            labels,
            may_go,
            steps: Vec::new(),
            unseen: VecDeque::new(),
        };
        let outcome = closure.close(pixels);
        if outcome.is_err() {
            for &(pixel, label) in closure.steps.iter().rev() {
                closure.labels[pixel as usize] = label;
            }
        }
        outcome.map(|()| closure.steps)
    }

    /// The margin or gap by which crossing `edge` moves a pixel that has `label`.
    fn rule(&self, edge: Label, ball: &Push, label: Label) -> Option<Rule> {
        let pushes = |clause: &&Clause| {
            matches!(clause.pairing, Pairing::Within(own) if std::ptr::eq(own, ball.0))
                && (self.toward.need(clause)).is_some_and(|need| {
                    need.edge == edge && self.toward.must_cross(label, need.needed)
                })
        };
        self.clauses.iter().find(pushes).map(|clause| clause.rule)
    }
}

struct Closure<'a, F> {
    of: &'a LeastMove<'a>,
    labels: &'a mut [Label],
    may_go: F,
    steps: Vec<(u32, Label)>,
    /// The steps whose arcs have not been followed yet.
    unseen: VecDeque<Step>,
}

#[derive(Clone, Copy)]
struct Step {
    pixel: u32,
    from: Label,
    to: Label,
    /// The pixel whose taking led to it.
    taken: u32,
}

impl<F: Fn(usize, Label, Label) -> bool> Closure<'_, F> {
    fn close(&mut self, pixels: impl IntoIterator<Item = usize>) -> Result<(), Obstacle> {
        for pixel in pixels {
            self.cross(pixel, 0, pixel as u32, || None)?;
        }
        let mut last = None::<Step>;
        while let Some(step) = self.unseen.pop_front() {
            let follows_its_like = last.replace(step).is_some_and(|last| {
                (last.pixel + 1, last.from, last.to) == (step.pixel, step.from, step.to)
                    && !self.of.rules.grid.starts_line(step.pixel)
            });
            let toward = &self.of.toward;
            for layer in toward.distance(step.to)..toward.distance(step.from) {
                let edge = toward.edge(step.from, layer).expect("it is on the path");
                self.push_balls(step, edge, follows_its_like)?;
                self.push_shapes(step, edge)?;
            }
            self.push_partners(step)?;
        }
        Ok(())
    }

    /// Moves a pixel over its edge in `layer`, if it is not across yet.
    fn cross(
        &mut self,
        pixel: usize,
        layer: usize,
        taken: u32,
        rule: impl FnOnce() -> Option<Rule>,
    ) -> Result<(), Obstacle> {
        let (from, toward) = (self.labels[pixel], &self.of.toward);
        if toward.distance(from) <= layer {
            return Ok(());
        }
        let may_stop =
            |&&to: &&Label| !toward.tree.is_artificial(to) && (self.may_go)(pixel, from, to);
        let &to = (toward.path(from)[..=layer].iter().rfind(may_stop)).ok_or_else(|| Obstacle {
            taken: taken as usize,
            held: pixel,
            rule: rule(),
        })?;
        self.labels[pixel] = to;
        let pixel = pixel as u32;
        self.steps.push((pixel, from));
        self.unseen.push_back(Step {
            pixel,
            from,
            to,
            taken,
        });
        Ok(())
    }

    /// If the pixel before has made the same step, only the end of each line of a ball is new.
    fn push_balls(&mut self, step: Step, edge: Label, is_next: bool) -> Result<(), Obstacle> {
        let (of, grid) = (self.of, &self.of.rules.grid);
        for push in &of.balls[edge.index()] {
            for span in ball_spans(push.0, grid, grid.coordinates(step.pixel as usize), false) {
                for other in if is_next {
                    span.end - 1..span.end
                } else {
                    span
                } {
                    let label = self.labels[other];
                    if let Some(layer) = push.1[label.index()] {
                        self.cross(other, layer, step.taken, || of.rule(edge, push, label))?;
                    }
                }
            }
        }
        Ok(())
    }

    fn push_shapes(&mut self, step: Step, edge: Label) -> Result<(), Obstacle> {
        let (toward, mut outcome) = (&self.of.toward, Ok(()));
        for (_, pairs) in self.of.shapes.iter().filter(|shape| shape.0 == edge) {
            pairs.for_each(step.pixel as usize, !toward.grows(edge), |other| {
                if outcome.is_ok() && toward.must_cross(self.labels[other], edge) {
                    let rule = || Some(Rule::Shape(edge));
                    outcome = self.cross(other, toward.layer(edge), step.taken, rule);
                }
            });
        }
        outcome
    }

    /// The partner gives way where it can, and else the pixel goes on.
    fn push_partners(&mut self, step: Step) -> Result<(), Obstacle> {
        let (rules, toward, pixel) = (self.of.rules, &self.of.toward, step.pixel as usize);
        for backward in [false, true]
            .into_iter()
            .filter(|_| rules.has_allowed_pairs())
        {
            for (index, other) in rules.direction_partners(rules.grid.coordinates(pixel), backward)
            {
                let (own, path) = (self.labels[pixel], toward.path(self.labels[other]));
                let (table, rule) = (&rules.allowed_pairs[index].1, Some(Rule::Direction(index)));
                let is_allowed = |&label: &Label| table.allows_from(own, label, backward);
                match (path.iter().rposition(is_allowed), toward.distance(own)) {
                    (Some(stop), _) => self.cross(other, stop, step.taken, || rule)?,
                    (None, 0) => {
                        let taken = step.taken as usize;
                        return Err(Obstacle {
                            taken,
                            held: other,
                            rule,
                        });
                    }
                    (None, layers) => self.cross(pixel, layers - 1, step.taken, || rule)?,
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;
    use proptest::sample::Index;

    use super::*;
    use crate::testing::{Case, cases, cases_with_directions, config, labellings};

    /// Each pixel that breaks a rule, with the rule.
    fn faults(rules: &Rules, labels: &[Label]) -> BTreeSet<(Rule, usize)> {
        let violations = rules.check(labels).unwrap();
        let each = violations.breaches().iter();
        each.flat_map(|breach| breach.pixels().map(|pixel| (breach.rule(), pixel)))
            .collect()
    }

    /// The label, the pixels to take, and those that are held.
    fn request(case: &Case, (alpha, draws): (Index, Vec<u8>)) -> (Label, Vec<usize>, Vec<bool>) {
        let alpha = *alpha.get(&Vec::from_iter(case.tree.real_labels()));
        let taken = (0..case.pixels()).filter(|&pixel| draws[pixel] < 3);
        (
            alpha,
            taken.collect(),
            draws.iter().map(|&draw| draw == 11).collect(),
        )
    }

    fn requests() -> impl Strategy<Value = (Index, Vec<u8>)> {
        (any::<Index>(), prop::collection::vec(0..12u8, 60))
    }

    proptest! {
        #![proptest_config(config(1500))]

        #[test]
        fn it_breaks_no_rule_anew(
            (case, before) in prop_oneof![cases(60), cases_with_directions(20)].prop_flat_map(labellings),
            draws in requests(),
        ) {
            let (problem, (alpha, taken, is_held)) = (case.problem(), request(&case, draws));
            let (rules, mut after) = (problem.rules(), before.clone());
            let least = LeastMove::new(rules, alpha).unwrap();
            match least.take(&mut after, taken.clone(), |pixel, _, _| !is_held[pixel]) {
                Ok(_) => prop_assert!(taken.iter().all(|&pixel| after[pixel] == alpha)),
                Err(_) => prop_assert_eq!(&after, &before),
            }
            prop_assert!((0..after.len()).all(|pixel| !is_held[pixel] || after[pixel] == before[pixel]));
            prop_assert!(faults(rules, &after).is_subset(&faults(rules, &before)));
        }

        #[test]
        fn it_is_the_least_of_all_valid_moves(
            (case, start) in cases(6).prop_flat_map(labellings),
            draws in requests(),
        ) {
            let (problem, (alpha, taken, is_held)) = (case.problem(), request(&case, draws));
            let (rules, tree) = (problem.rules(), &case.tree);
            let is_valid = |labels: &Vec<Label>| faults(rules, labels).is_empty();
            let plain = vec![*tree.real_labels().collect::<Vec<_>>().last().unwrap(); start.len()];
            let Some(before) = [start, plain].into_iter().find(is_valid) else {
                return Err(TestCaseError::reject("no valid start"));
            };
            let mut moves = vec![Vec::new()];
            for (pixel, &own) in before.iter().enumerate() {
                let mut stops = if is_held[pixel] { vec![own] } else { tree.path(own, alpha) };
                stops.retain(|&stop| stop == alpha || !taken.contains(&pixel));
                moves = Vec::from_iter(moves.iter().flat_map(|m| stops.iter().map(|&stop| [&m[..], &[stop]].concat())));
            }
            let steps = |labels: &Vec<Label>| labels.iter().map(|&l| tree.path(l, alpha).len()).sum::<usize>();
            let expected = moves.into_iter().filter(is_valid).max_by_key(steps);
            let mut after = before.clone();
            let found = LeastMove::new(rules, alpha).unwrap().take(&mut after, taken, |pixel, _, _| !is_held[pixel]);
            prop_assert_eq!(found.ok().map(|_| after), expected);
        }
    }
}
