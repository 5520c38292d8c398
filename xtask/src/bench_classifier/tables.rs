//! The experiment's scores, and their means over the subjects.

use hints_segment::{Evaluation, Model};

use crate::table::{Table, mean_cell};

/// How one way of labelling did on one subject.
pub(super) struct Score {
    pub(super) evaluation: Evaluation,
    pub(super) violations: usize,
    pub(super) seconds: f64,
}

/// The scores of the classifier's most likely label and of our result, subject by subject.
#[derive(Default)]
pub(super) struct Comparison {
    pub(super) classifier: Vec<Score>,
    pub(super) hints: Vec<Score>,
}

impl Comparison {
    pub(super) fn table(&self, model: &Model) -> Table {
        let mut table = Table::new(["", "classifier", "with HINTS"]);
        let mut row = |name: String, digits: usize, measure: &dyn Fn(&Score) -> Option<f64>| {
            let cell =
                |scores: &Vec<Score>| mean_cell(scores.iter().map(measure).collect(), digits);
            table.row([name, cell(&self.classifier), cell(&self.hints)]);
        };
        let tree = model.tree();
        let structures = || model.channels().filter(|&(_, label)| label != tree.root());
        let of = |score: &Score, value| {
            let scores = score
                .evaluation
                .labels
                .iter()
                .find(|scores| scores.value == Some(value));
            scores.map_or((None, None), |scores| (scores.f1, scores.hd95))
        };
        for (value, label) in structures() {
            row(format!("F1, {}", tree.name(label)), 3, &|score| {
                of(score, value).0
            });
        }
        row("F1, mean".into(), 3, &|score| score.evaluation.mean.f1);
        for (value, label) in structures() {
            row(format!("HD95 in mm, {}", tree.name(label)), 1, &|score| {
                of(score, value).1
            });
        }
        row("HD95 in mm, mean".into(), 1, &|score| {
            score.evaluation.mean.hd95
        });
        row("violations".into(), 0, &|score| {
            Some(score.violations as f64)
        });
        row("seconds".into(), 2, &|score| Some(score.seconds));
        table
    }

    /// On how many subjects our result has the higher mean F1.
    pub(super) fn wins(&self) -> usize {
        let pairs = self.classifier.iter().zip(&self.hints);
        pairs
            .filter(|(alone, ours)| ours.evaluation.mean.f1 > alone.evaluation.mean.f1)
            .count()
    }
}
