//! The experiment's scores, and their means over the subjects.

use anyhow::Result;
use hints_segment::{Evaluation, Inputs, Measurement, Model, check, evaluate, measure};
use ndarray::ArrayD;

use super::methods::Method;
use crate::data::Scan;
use crate::table::{Table, mean_cell};

/// How one method did on one subject.
pub(super) struct Score {
    pub(super) evaluation: Evaluation,
    sizes: Measurement,
    /// Of all the model's rules, whichever the method kept.
    pub(super) violations: usize,
    seconds: Option<f64>,
}

impl Score {
    pub(super) fn of(
        model: &Model,
        scan: &Scan,
        labels: &ArrayD<i32>,
        seconds: Option<f64>,
    ) -> Result<Self> {
        let (labels, spacing) = (labels.view(), &scan.spacing[..]);
        Ok(Self {
            evaluation: evaluate(None, labels.view(), scan.truth.view(), Some(spacing))?,
            sizes: measure(Some(model), labels.view(), Some(spacing))?,
            violations: check(model, labels, Inputs::new().spacing(spacing))?.violations,
            seconds,
        })
    }

    fn of_label(&self, value: i32) -> Option<&hints_segment::Scores> {
        (self.evaluation.labels.iter()).find(|scores| scores.value == Some(value))
    }

    fn hd95(&self, value: i32) -> Option<f64> {
        self.of_label(value)?.hd95
    }

    /// Of a label with all inside it, which is what the rules are on.
    pub(super) fn parts(&self, value: i32) -> Option<f64> {
        let mut extents = self.sizes.subtrees.iter().chain(&self.sizes.labels);
        Some(extents.find(|extent| extent.value == Some(value))?.parts as f64)
    }
}

/// For each method, subject by subject.
#[derive(Default)]
pub(super) struct Scores([Vec<Score>; Method::ALL.len()]);

impl Scores {
    pub(super) fn add(&mut self, method: Method, score: Score) {
        self.0[method as usize].push(score);
    }

    pub(super) fn of(&self, method: Method) -> &[Score] {
        &self.0[method as usize]
    }

    pub(super) fn subjects(&self) -> usize {
        self.of(Method::Argmax).len()
    }

    pub(super) fn table(&self, model: &Model) -> Table {
        let mut table = Table::new([""].into_iter().chain(Method::ALL.map(Method::name)));
        let mut row = |name: String, digits, figure: &dyn Fn(&Score) -> Option<f64>| {
            let cell = |scores: &Vec<Score>| mean_cell(scores.iter().map(figure).collect(), digits);
            table.row([name].into_iter().chain(self.0.iter().map(cell)));
        };
        for (value, name) in structures(model) {
            row(format!("Dice, {name}"), 3, &|s| s.of_label(value)?.f1);
        }
        row("**Dice, mean**".into(), 4, &|s| s.evaluation.mean.f1);
        for (value, name) in structures(model) {
            row(format!("HD95 in mm, {name}"), 2, &|s| s.hd95(value));
        }
        row("**HD95 in mm, mean**".into(), 2, &|s| {
            s.evaluation.mean.hd95
        });
        for (value, name) in structures(model) {
            row(format!("parts, {name}"), 1, &|s| s.parts(value));
        }
        row("**violations**".into(), 0, &|s| Some(s.violations as f64));
        let seconds = |scores: &Vec<Score>| match scores.iter().any(|s| s.seconds.is_some()) {
            true => mean_cell(scores.iter().map(|s| s.seconds).collect(), 2),
            false => String::new(),
        };
        table.row(
            ["seconds".into()]
                .into_iter()
                .chain(self.0.iter().map(seconds)),
        );
        table
    }

    /// What the means hide: how all rules compare with the argmax on single subjects.
    pub(super) fn remarks(&self, model: &Model) -> String {
        let pairs = || {
            self.of(Method::Argmax)
                .iter()
                .zip(self.of(Method::AllRules))
        };
        let means = pairs().map(|(theirs, ours)| (theirs.evaluation.mean, ours.evaluation.mean));
        let dice = means
            .clone()
            .filter(|(theirs, ours)| ours.f1 > theirs.f1)
            .count();
        let is_nearer =
            |theirs: Option<f64>, ours: Option<f64>| ours.zip(theirs).is_some_and(|(a, b)| a < b);
        let hd95 = means
            .filter(|(theirs, ours)| is_nearer(theirs.hd95, ours.hd95))
            .count();
        let worst = |(value, name)| {
            let rises = pairs().map(|(theirs, ours)| Some(ours.hd95(value)? - theirs.hd95(value)?));
            let rises = rises.map(|rise| rise.unwrap_or(f64::INFINITY));
            format!("{name} {:+.2}", rises.fold(f64::NEG_INFINITY, f64::max))
        };
        format!(
            "Beside the argmax, all rules raise the mean Dice on {dice} subjects and lower the mean HD95 on {hd95}.\n\
             The worst change of HD95 on one subject, in mm: {}.",
            Vec::from_iter(structures(model).map(worst)).join(", ")
        )
    }
}

fn structures(model: &Model) -> impl Iterator<Item = (i32, &str)> {
    let tree = model.tree();
    let inner = model.channels().filter(|&(_, label)| label != tree.root());
    inner.map(|(value, label)| (value, tree.name(label)))
}
