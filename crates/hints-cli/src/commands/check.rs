//! `hints check`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use hints_case::Overlay;
use hints_eval::Output;
use hints_segment::{BrokenRule, Input, Model, RuleKind, check, unit_warnings};

use super::Status;
use crate::case::Case;
use crate::console::{self, count, pixel_word, warn};
use crate::flags::{LabelMap, Reading};
use crate::length::Unit;
use crate::memory::ensure_fit;
use crate::outputs::Claims;
use crate::text::read_model;

/// Say which of the model's rules a label map breaks, how often and where
#[derive(Debug, Args)]
#[command(after_help = "\
Example:
  hints check labels.nii.gz --model heart.toml --overlay violations.png

The exit status is 1 if a rule is broken.")]
pub(super) struct Check {
    #[command(flatten)]
    labels: LabelMap,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Write a PNG picture of the slices with most violations
    #[arg(long, value_name = "FILE")]
    overlay: Option<PathBuf>,
    /// Write a map that holds, at each pixel, 0 or the number of the first rule that it breaks
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Check {
    pub(super) fn run(self) -> Result<Status> {
        let model = read_model(&self.labels.model)?;
        let case = Case::open(&self.labels.paths(), Some(&model), &self.reading)?;
        let mut claims = Claims::new(case.paths().chain([&self.labels.model]));
        let map = (claims.optional(self.map.as_deref())?)
            .map(|map| map.with_scan(case.file(Input::Image)));
        let picture = claims.picture(self.overlay.as_deref())?;
        if let Some(map) = &map {
            map.check_labels(case.grid(), 0..=1)?;
        }
        let writing = (1 + case.maps_to_write()) * case.map_bytes()
            + Output::memory_to_write_labels(case.grid(), 0, u16::MAX.into());
        let stages = [
            Some(case.reading_stage()),
            map.as_ref().map(|_| ("writing the map", writing)),
            picture.as_ref().map(|_| case.drawing_stage()),
        ];
        ensure_fit(case.lead().path(), stages.into_iter().flatten(), None)?;
        warn(case.warnings());
        warn(unit_warnings(&model, case.grid().shape(), case.spacing()));

        let labels = case
            .read_labels(Input::Labels)?
            .context("there is no label map")?;
        let found = check(&model, labels.view(), case.read_inputs(None)?)
            .map_err(|error| case.blame(error))?;
        warn(case.warnings());
        warn(&found.warnings);
        if let Some(map) = map {
            map.write_labels(found.map.view(), &case.output_grid(&model))?;
        }
        if let Some(picture) = picture {
            let overlay = Overlay::of_case(&model, &case)?;
            picture.write_bytes(overlay.of_violations(labels.view(), found.map.view()))?;
        }
        match self.json {
            true => console::print_json(&found)?,
            false => console::print(&describe(&found, &model, &case))?,
        }
        Ok(if found.violations == 0 {
            Status::Done
        } else {
            Status::FoundFaults
        })
    }
}

fn describe(found: &hints_segment::Check, model: &Model, case: &Case) -> String {
    let own = Unit::of_model(model);
    let steps = Vec::from_iter(found.spacing.iter().map(|&step| own.in_millimetres(step)));
    // Millimetres are only the default, and say nothing of a grid that has no spacing.
    let unit = match own.name() {
        "px" => own,
        "mm" => case.unit(Some(model)),
        _ => Unit::fitting(&steps),
    };
    let spacing = unit.lengths(&steps);
    let length = |length| unit.lengths(&[own.in_millimetres(length)]);
    if found.violations == 0 {
        return format!("0 violations: every rule holds, at spacing {spacing}.");
    }
    let entry = |(number, rule): (usize, &BrokenRule)| {
        let pixels = count(rule.count, pixel_word(rule.first.len()));
        let mut entry = format!(
            "{number:>3}. {}\n     {pixels}; the first is {:?}",
            demand(rule, model, length),
            rule.first
        );
        if rule.clashes_with != rule.first {
            entry += &format!(", which clashes with {:?}", rule.clashes_with);
        }
        entry
    };
    format!(
        "{} of {}, at spacing {spacing}:\n{}\n`hints repair` mends them; `--overlay FILE.png` shows them.",
        count(found.violations, "violation"),
        count(found.rules.len(), "rule"),
        console::join((1..).zip(&found.rules).map(entry), "\n"),
    )
}

/// The rule, and what it asks for.
fn demand(rule: &BrokenRule, model: &Model, length: impl Fn(f64) -> String) -> String {
    let (words, found) = (&rule.rule, rule.found.unwrap_or(0));
    let label = (rule.labels.first()).and_then(|name| model.tree().find(name));
    let (most, least) = label
        .map(|l| (model.parts(l), model.min_size(l)))
        .unwrap_or_default();
    match (rule.kind, rule.distance, most, least) {
        (_, Some(distance), ..) => format!("{words} must be at least {}", length(distance)),
        (RuleKind::Parts, _, Some(most), _) => {
            format!("{words} must be at most {most}, and is {found}")
        }
        (RuleKind::MinSize, .., Some(least)) => {
            let (unit, power) = (model.unit(), if rule.first.len() == 2 { '²' } else { '³' });
            let parts = count(found, "smaller part");
            format!("{words} is {least} {unit}{power}, and it has {parts}")
        }
        (RuleKind::MaxThickness, ..) => {
            let most = label
                .and_then(|label| model.max_thickness(label))
                .unwrap_or_default();
            format!(
                "{words} is {most} {}, and it is thicker in {}",
                model.unit(),
                count(found, "place")
            )
        }
        (RuleKind::Holes, ..) => format!("{words}, which has {found}"),
        _ => words.clone(),
    }
}
