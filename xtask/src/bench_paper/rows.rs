//! Records, gathered into the rows of the tables.

use hints_eval::Mean;

use super::record::{Record, Solver};
use super::study::{Study, Variant};

/// One method on one variant of all cases: a row of the tables.
pub(super) struct Series<'a> {
    pub(super) variant: &'static Variant,
    pub(super) solver: Solver,
    pub(super) records: Vec<&'a Record>,
}

impl Series<'_> {
    pub(super) fn mean(&self, measure: impl Fn(&Record) -> Option<f64>) -> Mean {
        self.records.iter().map(|record| measure(record)).collect()
    }

    /// The precision and recall of a column, over the cases whose truth has its labels.
    pub(super) fn precision_and_recall(&self, column: &str) -> Option<(f64, f64)> {
        let precision = self.mean(|record| Some(record.scores.get(column)?.precision));
        let recall = self.mean(|record| Some(record.scores.get(column)?.recall));
        precision.of_defined().zip(recall.of_defined())
    }

    pub(super) fn count(&self, holds: impl Fn(&Record) -> bool) -> String {
        self.records
            .iter()
            .filter(|record| holds(record))
            .count()
            .to_string()
    }

    pub(super) fn cells(&self) -> Vec<String> {
        vec![self.variant.name.to_owned(), self.solver.name().to_owned()]
    }
}

pub(super) fn runs<'a>(study: &Study, records: &'a [Record]) -> Vec<Series<'a>> {
    let run = |variant: &'static Variant, solver| {
        let belongs = |record: &&Record| {
            (record.set, record.variant, record.method) == (study.set, variant.name, solver)
        };
        Series {
            variant,
            solver,
            records: records.iter().filter(belongs).collect(),
        }
    };
    let all = study
        .variants
        .iter()
        .flat_map(|variant| Solver::ALL.map(|solver| run(variant, solver)));
    all.filter(|run| !run.records.is_empty()).collect()
}
