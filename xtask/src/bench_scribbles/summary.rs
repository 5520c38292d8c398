//! Each method's means over the cases of a set.

use anyhow::Result;
use hints_eval::Comparison;
use hints_segment::{Inputs, Model, check};
use ndarray::ArrayD;

use super::case::Case;
use crate::table::Table;

pub(super) struct Summary<'a> {
    model: &'a Model,
    scored: Vec<i32>,
    methods: Vec<(String, Vec<Scores>)>,
}

/// One method on one case. Means are over the scored labels that the truth has.
struct Scores {
    dice: f64,
    /// Of the labels that were found at all.
    hd95: f64,
    missed: usize,
    violations: usize,
    seconds: f64,
}

impl<'a> Summary<'a> {
    pub(super) fn new(model: &'a Model, scored: Vec<i32>) -> Self {
        Self {
            model,
            scored,
            methods: Vec::new(),
        }
    }

    pub(super) fn add(
        &mut self,
        method: &str,
        case: &Case,
        labels: &ArrayD<i32>,
        seconds: f64,
    ) -> Result<()> {
        let comparison =
            Comparison::new(labels.view(), case.truth.view())?.with_spacing(&case.spacing)?;
        let present = self
            .scored
            .iter()
            .filter(|&&value| comparison.overlap(&[value]).truth() > 0);
        let dice = present
            .clone()
            .map(|&value| comparison.overlap(&[value]).f1().unwrap_or(0.0));
        let surfaces: Vec<_> = present.map(|&value| comparison.surface(&[value])).collect();
        let scores = Scores {
            dice: mean(dice),
            hd95: mean(surfaces.iter().flatten().map(|surface| surface.hd95())),
            missed: surfaces.iter().filter(|surface| surface.is_none()).count(),
            violations: check(
                self.model,
                labels.view(),
                Inputs::new().spacing(&case.spacing),
            )?
            .violations,
            seconds,
        };
        match self.methods.iter_mut().find(|(name, _)| name == method) {
            Some((_, all)) => all.push(scores),
            None => self.methods.push((method.into(), vec![scores])),
        }
        Ok(())
    }

    pub(super) fn table(&self) -> Table {
        let header = [
            "method",
            "Dice",
            "least Dice",
            "HD95",
            "labels missed",
            "violations",
            "seconds",
        ];
        let mut table = Table::new(header);
        for (method, cases) in &self.methods {
            let dice = cases.iter().map(|case| case.dice);
            let hd95 = cases
                .iter()
                .map(|case| case.hd95)
                .filter(|hd95| !hd95.is_nan());
            table.row([
                method.clone(),
                format!("{:.3}", mean(dice.clone())),
                format!("{:.3}", dice.fold(1.0, f64::min)),
                format!("{:.1}", mean(hd95)),
                cases
                    .iter()
                    .map(|case| case.missed)
                    .sum::<usize>()
                    .to_string(),
                cases
                    .iter()
                    .map(|case| case.violations)
                    .sum::<usize>()
                    .to_string(),
                format!("{:.2}", mean(cases.iter().map(|case| case.seconds))),
            ]);
        }
        table
    }
}

pub(super) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
