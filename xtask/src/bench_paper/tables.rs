//! The results as Markdown, with the paper's figures beside ours.

use std::collections::BTreeSet;

use hints_eval::{Mean, f1_of};

use super::published::NEVER;
use super::record::{Record, Results, Solver};
use super::rows::{Series, runs};
use super::study::{STUDIES, Study};
use super::summary::summary;
use crate::data::Split;
use crate::table::Table;

const KEY: &str = "Scores below are F1 (precision, recall). F1 comes from the mean precision and the mean recall, as in the paper.\n";
const PHANTOMS: &str = "**These are phantoms: drawn slices, not scans.** Their scores show that the experiments run and how the\noptimisers differ. They neither reproduce the paper's figures nor say how accurate HINTS is.\n";

pub(super) fn markdown(results: &Results, split: Split) -> String {
    let studies: Vec<_> = STUDIES
        .iter()
        .map(|study| (study, runs(study, &results.records)))
        .collect();
    let mut parts = match results.phantoms {
        true => vec!["## Results on phantoms\n".to_owned(), PHANTOMS.to_owned()],
        false => vec![format!("## Results on the `{split}` split\n")],
    };
    parts.extend(
        summary(&studies)
            .map(|table| format!("F1 here, and *in the paper* on its own scans:\n\n{table}")),
    );
    parts.push(KEY.to_owned());
    let noun = if results.phantoms { "phantom" } else { "slice" };
    for (study, runs) in studies.iter().filter(|(_, runs)| !runs.is_empty()) {
        let cases: BTreeSet<_> = runs[0].records.iter().map(|record| &record.case).collect();
        let plural = if cases.len() == 1 { "" } else { "s" };
        parts.push(format!(
            "### {}, {} {noun}{plural}\n",
            study.title,
            cases.len()
        ));
        parts.extend([scores(study, runs), energies(runs)].map(|table| table.to_string()));
    }
    if results
        .records
        .iter()
        .any(|record| record.method == Solver::Certified)
    {
        parts.extend([
            "### Certificates\n".to_owned(),
            certificates(&studies).to_string(),
        ]);
    }
    parts.extend(
        results
            .skipped
            .iter()
            .filter(|_| !results.phantoms)
            .map(|title| format!("Skipped, since its data could not be had: {title}.\n")),
    );
    parts.extend(
        results
            .failed
            .iter()
            .map(|failure| format!("Failed, and in no table: {failure}\n")),
    );
    parts.join("\n")
}

fn scores(study: &Study, runs: &[Series]) -> Table {
    let names = || study.scored.iter().map(|&(name, _)| name);
    let mut table = Table::new(["variant", "method"].into_iter().chain(names()));
    for run in runs {
        table.row(
            run.cells()
                .into_iter()
                .chain(names().map(|name| our_score(run, name))),
        );
        let published = run
            .variant
            .published
            .map_or(&[][..], |paper| paper.row(run.solver));
        if !published.is_empty() {
            let cells = (0..study.scored.len()).map(|column| {
                published
                    .get(column)
                    .map_or_else(String::new, published_score)
            });
            table.row(
                [String::new(), "*in the paper*".to_owned()]
                    .into_iter()
                    .chain(cells),
            );
        }
    }
    table
}

/// A case whose truth lacks the column's labels has no score, and the cell says so.
fn our_score(run: &Series, column: &str) -> String {
    let Some((p, r)) = run.precision_and_recall(column) else {
        return "not in the truth".to_owned();
    };
    let scored = (run.records.iter()).filter(|record| record.scores.contains_key(column));
    let note = match scored.count() {
        all if all == run.records.len() => String::new(),
        some => format!(" on {some}"),
    };
    format!("{:.3} ({p:.2}, {r:.2}){note}", f1_of(p, r))
}

fn published_score(&hundredths: &[u8; 3]) -> String {
    let [f1, precision, recall] = hundredths.map(|x| f64::from(x) / 100.0);
    if hundredths == NEVER {
        "*never assigned*".to_owned()
    } else {
        format!("*{f1:.2} ({precision:.2}, {recall:.2})*")
    }
}

fn energies(runs: &[Series]) -> Table {
    let mut table = Table::new([
        "variant",
        "method",
        "energy",
        "lower bound",
        "certified gap",
        "unlabelled",
        "seconds",
    ]);
    let show = |mean: Mean, digits: usize| {
        mean.value()
            .map_or_else(String::new, |value| format!("{value:.digits$}"))
    };
    for run in runs {
        let share =
            run.mean(|record| Some(100.0 * record.report.unlabelled as f64 / record.pixels as f64));
        let paper = run.variant.published.filter(|_| run.solver == Solver::Qpbo);
        let note = paper.map_or_else(String::new, |paper| {
            format!(" (*paper: {:.1}%*)", paper.unlabelled)
        });
        let gap = run.mean(|record| {
            record
                .report
                .gap
                .filter(|_| run.solver == Solver::Certified)
        });
        table.row(run.cells().into_iter().chain([
            show(run.mean(|record| record.report.energy), 1),
            show(run.mean(|record| record.report.lower_bound), 1),
            gap.value().map_or_else(String::new, percent),
            format!("{}%{note}", show(share, 1)),
            show(run.mean(|record| Some(record.report.seconds)), 2),
        ]));
    }
    table
}

fn certificates(studies: &[(&Study, Vec<Series>)]) -> Table {
    let mut table = Table::new([
        "experiment",
        "variant",
        "slices",
        "proven optimal",
        "under 0.1%",
        "largest gap",
        "labelling improved",
    ]);
    let gap = |record: &Record| record.report.gap.unwrap_or(f64::INFINITY);
    for (study, runs) in studies {
        for run in runs.iter().filter(|run| run.solver == Solver::Certified) {
            table.row([
                study.title.to_owned(),
                run.variant.name.to_owned(),
                run.records.len().to_string(),
                run.count(|record| record.report.optimal == Some(true)),
                run.count(|record| gap(record) < 1e-3),
                percent(
                    run.records
                        .iter()
                        .map(|record| gap(record))
                        .fold(0.0, f64::max),
                ),
                run.count(Record::improved),
            ]);
        }
    }
    table
}

fn percent(share: f64) -> String {
    format!("{:.4}%", 100.0 * share)
}
