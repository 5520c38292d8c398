//! What one method did on one variant of one case.

use std::collections::BTreeMap;

use hints_eval::Weighted;
use hints_segment::{Method, Report};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Solver {
    Expansion,
    Qpbo,
    PathMoves,
    /// Path-Moves, and then the certificate, which may improve its labels
    Certified,
}

impl Solver {
    pub(super) const ALL: [Self; 4] = [
        Self::Expansion,
        Self::Qpbo,
        Self::PathMoves,
        Self::Certified,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Expansion => "expansion",
            Self::Qpbo => "qpbo",
            Self::PathMoves => "path-moves",
            Self::Certified => "certified",
        }
    }

    pub(super) fn method(self) -> Method {
        match self {
            Self::Expansion => Method::Expansion,
            Self::Qpbo => Method::Qpbo,
            Self::PathMoves | Self::Certified => Method::PathMoves,
        }
    }
}

/// All that a run found, as `results.json` holds it.
#[derive(Default, Serialize)]
pub(super) struct Results {
    /// Whether the cases are phantoms. They are never mixed with scans.
    pub(super) phantoms: bool,
    pub(super) records: Vec<Record>,
    /// The data sets that could not be had.
    pub(super) skipped: Vec<String>,
    /// The cases that could not be read or solved, and why.
    pub(super) failed: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Record {
    pub(super) experiment: &'static str,
    pub(super) set: &'static str,
    pub(super) case: String,
    pub(super) variant: &'static str,
    pub(super) method: Solver,
    pub(super) pixels: usize,
    /// The scores of each column whose labels the truth has.
    pub(super) scores: BTreeMap<&'static str, Score>,
    pub(super) report: Report,
}

impl Record {
    /// Whether the certificate lowered the energy of Path-Moves by more than rounding.
    pub(super) fn improved(&self) -> bool {
        let energies = self.report.energy_before_certify.zip(self.report.energy);
        energies.is_some_and(|(before, after)| before - after > 1e-9 * before.abs())
    }
}

#[derive(Serialize)]
pub(super) struct Score {
    f1: f64,
    pub(super) precision: f64,
    pub(super) recall: f64,
}

impl From<Weighted> for Score {
    fn from(weighted: Weighted) -> Self {
        Self {
            f1: weighted.f1(),
            precision: weighted.precision(),
            recall: weighted.recall(),
        }
    }
}
