//! The table that opens the report: each F1 of the paper's four tables beside ours.

use hints_eval::f1_of;

use super::published::NEVER;
use super::record::Solver;
use super::rows::Series;
use super::study::Study;
use crate::table::Table;

/// In the paper's order.
const SOLVERS: [Solver; 3] = [Solver::PathMoves, Solver::Qpbo, Solver::Expansion];

/// `None` if nothing was run that the paper has a table of.
pub(super) fn summary(studies: &[(&Study, Vec<Series>)]) -> Option<Table> {
    let mut rows = Vec::new();
    for (study, runs) in studies {
        for variant in study.variants {
            let runs = Vec::from_iter(runs.iter().filter(|run| run.variant.name == variant.name));
            let (Some(mut headline), Some(paper), [_, ..]) =
                (variant.headline, variant.published, &runs[..])
            else {
                continue;
            };
            let columns = study.scored.iter().take(paper.row(Solver::PathMoves).len());
            for (index, &(column, _)) in columns.enumerate() {
                let mut row = vec![std::mem::take(&mut headline).to_owned(), column.to_owned()];
                for solver in SOLVERS {
                    let run = runs.iter().find(|run| run.solver == solver);
                    row.extend([our_f1(run, column), published_f1(paper.row(solver)[index])]);
                }
                rows.push(row);
            }
        }
    }
    let methods = ["Path-Moves", "QPBO", "expansion"].map(|name| [name, "*paper*"]);
    let mut table = Table::new(["table", "label"].into_iter().chain(methods.concat()));
    rows.iter().for_each(|row| table.row(row));
    (!rows.is_empty()).then_some(table)
}

fn our_f1(run: Option<&&Series>, column: &str) -> String {
    let scores = run.and_then(|run| run.precision_and_recall(column));
    scores.map_or_else(String::new, |(p, r)| format!("{:.3}", f1_of(p, r)))
}

fn published_f1(hundredths: [u8; 3]) -> String {
    match hundredths {
        NEVER => "*none*".to_owned(),
        [f1, ..] => format!("*{:.2}*", f64::from(f1) / 100.0),
    }
}
