//! What the studies are run on: their scans, or else phantoms.

use anyhow::{Result, ensure};

use super::args::{Args, passes};
use super::study::{STUDIES, Study};
use crate::data::{Case, Scan, Split};
use crate::fetch_data;

const PHANTOMS_A_STUDY: u64 = 2;

pub(super) enum Subject {
    Scanned(Case),
    Phantom { seed: u64 },
}

impl Subject {
    pub(super) fn name(&self, study: &Study) -> String {
        match self {
            Self::Scanned(case) => case.name.clone(),
            // The two hearts share a folder.
            Self::Phantom { seed } => format!("phantom-{}-{seed}", study.set),
        }
    }

    pub(super) fn load(&self, study: &Study) -> Result<Scan> {
        match self {
            Self::Scanned(case) => (study.load)(case),
            Self::Phantom { seed } => Ok(study.phantom.draw(*seed)),
        }
    }
}

#[derive(Default)]
pub(super) struct Subjects {
    pub(super) found: Vec<(&'static Study, Subject)>,
    pub(super) are_phantoms: bool,
    /// The titles of the studies whose data could not be had.
    pub(super) skipped: Vec<String>,
}

impl Subjects {
    /// Phantoms stand in only if no scan can be had, so that no table or folder mixes the two.
    pub(super) fn find(args: &Args) -> Self {
        let studies = (STUDIES.iter()).filter(|study| passes(&args.only, study.experiment));
        let mut subjects = Self::default();
        for study in studies.clone().filter(|_| !args.phantoms) {
            match find_cases(args, study) {
                Ok(cases) => (subjects.found).extend(
                    cases
                        .into_iter()
                        .map(|case| (study, Subject::Scanned(case))),
                ),
                Err(error) => {
                    eprintln!("{}: {error:#}", study.title);
                    subjects.skipped.push(study.title.to_owned());
                }
            }
        }
        if subjects.found.is_empty() {
            if !args.phantoms {
                let folder = args.data.data.display();
                eprintln!(
                    "\nNo scan is in {folder} and none could be fetched, so phantoms are drawn in their place.\n"
                );
            }
            let first = 1 + PHANTOMS_A_STUDY * u64::from(args.split == Split::Tune);
            let seeds = first..first + PHANTOMS_A_STUDY;
            let of = |study| {
                seeds
                    .clone()
                    .map(move |seed| (study, Subject::Phantom { seed }))
            };
            (subjects.found, subjects.are_phantoms) = (studies.flat_map(of).collect(), true);
        }
        subjects
    }
}

/// The cases that the study's folder holds. If it holds none, they are fetched.
fn find_cases(args: &Args, study: &Study) -> Result<Vec<Case>> {
    let part = study.folder(args.split);
    let folder = args.data.data.join(&part);
    if (study.cases)(&folder)?.is_empty() {
        fetch_data::ensure(&args.data.data, &part)?;
    }
    let cases = (study.cases)(&folder)?;
    ensure!(!cases.is_empty(), "{} holds no case", folder.display());
    Ok(cases)
}
