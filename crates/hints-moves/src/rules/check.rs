//! Finds where a labelling breaks the rules.
//!
//! Margins are compared run against run, so the time grows with the boundaries and not with the
//! volume or the number of labels.

use std::collections::BTreeMap;
use std::ops::Range;

use hints_tree::Label;
use rayon::prelude::*;

use super::ball::Ball;
use super::{Clause, Pairing, Rule, Rules};
use crate::Error;
use crate::budget::Budget;
use crate::grid::Offset;
use crate::passes::for_each_difference;

/// Lines to a block of runs.
const BLOCK_LINES: usize = 256;
/// About how many runs are checked before what was found is handed on.
const BATCH_RUNS: usize = 1 << 13;

/// A pixel that breaks a rule, and one that it clashes with.
type Witness = (usize, usize);

/// The pixels that break one rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Breach {
    rule: Rule,
    witness: Witness,
    spans: Vec<Range<usize>>,
}

impl Breach {
    /// The rule that is broken.
    pub fn rule(&self) -> Rule {
        self.rule
    }

    /// How many pixels break it.
    pub fn count(&self) -> usize {
        self.spans.iter().map(Range::len).sum()
    }

    /// The first pixel that breaks it, and one that it clashes with.
    pub fn witness(&self) -> (usize, usize) {
        self.witness
    }

    /// The pixels that break it, in order: those in the rule's subtrees that lack what it asks.
    pub fn pixels(&self) -> impl Iterator<Item = usize> {
        self.spans.iter().cloned().flatten()
    }
}

/// All that is wrong with a labelling.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Violations {
    breaches: Vec<Breach>,
}

impl Violations {
    /// The sum of the breaches' counts: 0 only if every rule holds.
    pub fn count(&self) -> usize {
        self.breaches.iter().map(Breach::count).sum()
    }

    /// One entry for each rule that is broken.
    pub fn breaches(&self) -> &[Breach] {
        &self.breaches
    }
}

/// Pixels that break a rule, and a pixel that the first of them clashes with.
struct Finding {
    rule: Rule,
    span: Range<usize>,
    other: usize,
}

impl Rules {
    /// Finds every pixel of `labels` that breaks a rule.
    pub fn check(&self, labels: &[Label]) -> Result<Violations, Error> {
        let mut by_rule = BTreeMap::new();
        self.for_each_violation(labels, |rule, span, other| {
            let first = || Breach {
                rule,
                witness: (span.start, other),
                spans: Vec::new(),
            };
            let spans = &mut by_rule.entry(rule).or_insert_with(first).spans;
            match spans.last_mut() {
                Some(last) if last.end == span.start => last.end = span.end,
                _ => spans.push(span),
            }
        })?;
        Ok(Violations {
            breaches: by_rule.into_values().collect(),
        })
    }

    /// As [`Rules::check`], but keeps nothing: `visit` gets a rule, consecutive pixels that break
    /// it, and a pixel that the first of them clashes with. Each rule's pixels come once, in order.
    ///
    /// It holds 8 bytes for each run of one label along the last axis, and 4 for each line.
    pub fn for_each_violation(
        &self,
        labels: &[Label],
        mut visit: impl FnMut(Rule, Range<usize>, usize) + Send,
    ) -> Result<(), Error> {
        self.check_fit(labels)?;
        // Handing each batch from outside to the pool would take longer than the batch.
        rayon::scope(|_| Runs::new(self, labels).check(&mut visit));
        for (&label, pairs) in &self.shapes {
            let inside = |pixel: u32| self.tree.contains(label, labels[pixel as usize]);
            for own in pairs.chunk_by(|a, b| a.0 == b.0) {
                if let Some(&(p, q)) = own.iter().find(|&&(p, q)| inside(p) && !inside(q)) {
                    visit(Rule::Shape(label), p as usize..p as usize + 1, q as usize);
                }
            }
        }
        for (index, (offset, table)) in self.allowed_pairs.iter().enumerate() {
            let pairs = self.grid.pairs(*offset);
            let broken = pairs.filter(|&(p, q)| !table.allows(labels[p], labels[q]));
            broken.for_each(|(p, q)| visit(Rule::Direction(index), p..p + 1, q));
        }
        Ok(())
    }

    /// Refuses a start that breaks a rule which `counts`.
    pub(crate) fn check_start(
        &self,
        labels: &[Label],
        budget: &Budget,
        counts: impl Fn(Rule) -> bool + Sync,
    ) -> Result<(), Error> {
        match self.first_breach(labels, budget, counts)? {
            Some((rule, (pixel, _))) => Err(Error::InvalidStart {
                rule: rule.describe(&self.tree),
                position: self.grid.position(pixel),
            }),
            None => Ok(()),
        }
    }

    /// The first rule that `counts` and is broken, with its [witness](Breach::witness).
    pub(crate) fn first_breach(
        &self,
        labels: &[Label],
        budget: &Budget,
        counts: impl Fn(Rule) -> bool + Sync,
    ) -> Result<Option<(Rule, Witness)>, Error> {
        let (changes, lines) = (count_changes(labels), self.grid.line_count());
        let _runs =
            budget.lease((changes + lines) * size_of::<LabelRun>() + lines * size_of::<u32>())?;
        let mut first: Option<(Rule, _)> = None;
        self.for_each_violation(labels, |rule, span, other| {
            if counts(rule) && first.is_none_or(|(earlier, _)| rule < earlier) {
                first = Some((rule, (span.start, other)));
            }
        })?;
        Ok(first)
    }
}

/// The pixels whose label is not that of the one before.
fn count_changes(labels: &[Label]) -> usize {
    let pairs = labels.iter().zip(&labels[1..]);
    pairs.map(|(a, b)| u32::from(a != b)).sum::<u32>() as usize
}

fn merged(mut findings: Vec<Finding>) -> Vec<Finding> {
    findings.sort_by_key(|finding| (finding.rule, finding.span.start));
    findings.dedup_by(|next, kept| {
        let joins = next.rule == kept.rule && next.span.start <= kept.span.end;
        if joins {
            kept.span.end = kept.span.end.max(next.span.end);
        }
        joins
    });
    findings.shrink_to_fit();
    findings
}

/// A stretch of one label in a line.
#[derive(Clone, Copy)]
struct LabelRun {
    end: u32,
    label: Label,
}

/// The clauses that a label is under and that share a ball.
struct Demands<'a> {
    ball: &'a Ball,
    /// For each label of another pixel in the ball, the rules that it breaks.
    broken_by: Vec<Vec<Rule>>,
}

/// The runs of [`BLOCK_LINES`] lines.
struct LineRuns {
    /// Where each line's runs begin, and the last one's end.
    starts: Vec<u32>,
    runs: Vec<LabelRun>,
}

impl LineRuns {
    fn new(labels: &[Label], width: usize) -> Self {
        let lines = labels.len() / width;
        let mut starts = Vec::with_capacity(lines + 1);
        // A list that grew would take up to twice what callers count on.
        let mut runs = Vec::with_capacity(count_changes(labels) + lines);
        starts.push(0);
        for line in labels.chunks(width) {
            for_each_difference(line, &line[1..], |column, label, _| {
                let end = column as u32 + 1;
                runs.push(LabelRun { end, label });
            });
            runs.push(LabelRun {
                end: width as u32,
                label: line[width - 1],
            });
            starts.push(runs.len() as u32);
        }
        Self { starts, runs }
    }
}

struct Runs<'a> {
    rules: &'a Rules,
    blocks: Vec<LineRuns>,
    demands: Vec<Vec<Demands<'a>>>,
}

impl<'a> Runs<'a> {
    fn new(rules: &'a Rules, labels: &[Label]) -> Self {
        let width = rules.grid.dims[2];
        let blocks = labels.par_chunks(BLOCK_LINES * width);
        let demands = rules
            .tree
            .labels()
            .map(|label| demands_on(rules, label))
            .collect();
        Self {
            rules,
            blocks: blocks.map(|block| LineRuns::new(block, width)).collect(),
            demands,
        }
    }

    #[inline]
    fn line(&self, line: usize) -> &[LabelRun] {
        let LineRuns { starts, runs } = &self.blocks[line / BLOCK_LINES];
        &runs[starts[line % BLOCK_LINES] as usize..starts[line % BLOCK_LINES + 1] as usize]
    }

    fn check(&self, visit: &mut impl FnMut(Rule, Range<usize>, usize)) {
        let (mut first, mut runs, lines) = (0, 0, self.rules.grid.line_count());
        for line in 0..lines {
            runs += self.line(line).len();
            if runs < BATCH_RUNS && line + 1 < lines {
                continue;
            }
            let batch = (first..line + 1).into_par_iter().with_min_len(16);
            let findings: Vec<_> = batch.map(|line| self.check_line(line)).collect();
            for Finding { rule, span, other } in findings.into_iter().flatten() {
                visit(rule, span, other);
            }
            (first, runs) = (line + 1, 0);
        }
    }

    fn check_line(&self, line: usize) -> Vec<Finding> {
        let grid = &self.rules.grid;
        let origin = line * grid.dims[2];
        let from = grid.coordinates(origin);
        let (mut findings, mut start) = (Vec::new(), 0);
        for run in self.line(line) {
            let own = start..run.end as usize;
            start = own.end;
            if self.rules.tree.is_artificial(run.label) {
                let span = origin + own.start..origin + own.end;
                findings.push(Finding {
                    rule: Rule::Artificial(run.label),
                    other: span.start,
                    span,
                });
            }
            for demands in &self.demands[run.label.index()] {
                for &step in &demands.ball.lines {
                    self.compare(from, origin, &own, step, &demands.broken_by, &mut findings);
                }
            }
        }
        merged(findings)
    }

    /// Checks the columns `own` of a line against the line of the ball that `step` ends.
    fn compare(
        &self,
        from: [usize; 3],
        origin: usize,
        own: &Range<usize>,
        step: Offset,
        broken_by: &[Vec<Rule>],
        findings: &mut Vec<Finding>,
    ) {
        let Some(other_origin) = self.rules.grid.shifted(from, [step[0], step[1], 0]) else {
            return;
        };
        let (runs, reach) = (
            self.line(other_origin / self.rules.grid.dims[2]),
            step[2] as usize,
        );
        let first = runs.partition_point(|run| run.end as usize + reach <= own.start);
        let mut start = if first == 0 {
            0
        } else {
            runs[first - 1].end as usize
        };
        for run in &runs[first..] {
            if start >= own.end + reach {
                break;
            }
            let columns =
                own.start.max(start.saturating_sub(reach))..own.end.min(run.end as usize + reach);
            let other = other_origin + columns.start.clamp(start, run.end as usize - 1);
            let span = origin + columns.start..origin + columns.end;
            findings.extend(broken_by[run.label.index()].iter().map(|&rule| Finding {
                rule,
                span: span.clone(),
                other,
            }));
            start = run.end as usize;
        }
    }
}

fn demands_on(rules: &Rules, label: Label) -> Vec<Demands<'_>> {
    let tree = &rules.tree;
    let mut all: Vec<Demands> = Vec::new();
    for Clause {
        rule,
        other,
        inside,
        pairing,
        ..
    } in tree
        .ancestors(label)
        .flat_map(|outer| rules.clauses_of(outer))
    {
        let Pairing::Within(ball) = pairing else {
            continue;
        };
        if ball.lines == [[0; 3]] {
            continue;
        }
        let index = all
            .iter()
            .position(|demands| std::ptr::eq(demands.ball, ball))
            .unwrap_or_else(|| {
                all.push(Demands {
                    ball,
                    broken_by: vec![Vec::new(); tree.label_count()],
                });
                all.len() - 1
            });
        for culprit in tree
            .labels()
            .filter(|&culprit| tree.contains(other, culprit) != inside)
        {
            all[index].broken_by[culprit.index()].push(rule);
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::testing::{cases, config, labellings};

    proptest! {
        #![proptest_config(config(500))]

        #[test]
        fn it_finds_the_pixels_that_break_equation_3((case, labels) in cases(60).prop_flat_map(labellings)) {
            let violations = case.problem().rules().check(&labels).unwrap();
            let mut found: Vec<_> = violations.breaches().iter().flat_map(|breach| breach.pixels()).collect();
            found.sort();
            found.dedup();
            let pixels = 0..labels.len();
            let clashes = |p: usize, q: usize| case.clashes(&labels, p, q) || case.too_near(&labels, q, p) && case.are_apart(labels[p], labels[q]);
            let certain = pixels.clone().filter(|&p| pixels.clone().any(|q| case.clashes(&labels, p, q)));
            prop_assert!(certain.clone().all(|p| found.contains(&p)));
            prop_assert!(found.iter().all(|&p| pixels.clone().any(|q| clashes(p, q))));
            for (p, q) in violations.breaches().iter().map(|breach| breach.witness()) {
                prop_assert!(clashes(p, q));
            }
        }
    }
}
