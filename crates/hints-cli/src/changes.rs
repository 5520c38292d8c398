//! What a repair, a correction or the rules on parts did to each label, as tables.

use hints_segment::{Change, Fix, Report};

use crate::console::{pixel_word, table};
use crate::length::Sizes;

/// `spacing` is in mm, if there is one.
pub(crate) fn tables(report: &Report, spacing: Option<&[f64]>) -> Vec<String> {
    let (changes, fixes) = (
        report.changes.iter().flatten(),
        report.fixes.iter().flatten(),
    );
    let counts = changes.clone().flat_map(|own| [own.added, own.removed]);
    let counts = counts.chain(fixes.clone().map(|fix| fix.voxels));
    let sizes = spacing.map(|spacing| Sizes::fitting(spacing, counts.map(|count| count as u64)));
    let size = |voxels: usize| sizes.map(|sizes| sizes.cell(voxels as u64));
    let heading = |what: &str| sizes.map(|sizes| format!("{what}{}", sizes.unit()));
    let text = |text: &str| Some(text.to_owned());
    let number = |number: usize| Some(number.to_string());

    let of_change = |own: &Change| {
        let (added, removed) = (own.added, own.removed);
        vec![
            text(&own.name),
            number(added),
            number(removed),
            size(added),
            size(removed),
        ]
    };
    let of_fix = |fix: &Fix| {
        let noun = if matches!(fix.action, "filled" | "opened") {
            "holes"
        } else {
            "parts"
        };
        let (action, share) = (
            format!("{noun} {}", fix.action),
            format!("{:.1}%", 100.0 * fix.share),
        );
        vec![
            text(&fix.name),
            Some(action),
            number(fix.count),
            number(fix.voxels),
            size(fix.voxels),
            Some(share),
        ]
    };
    let pixels = format!("{}s", pixel_word(report.spacing.len()));
    let all = [
        (
            vec![
                text("label"),
                text("added"),
                text("removed"),
                heading("added "),
                heading("removed "),
            ],
            Vec::from_iter(changes.map(of_change)),
        ),
        (
            vec![
                text("label"),
                text("fix"),
                text("count"),
                Some(pixels),
                heading(""),
                text("of the label"),
            ],
            Vec::from_iter(fixes.map(of_fix)),
        ),
    ];
    let lay_out = |(header, rows): (_, Vec<_>)| {
        let cells = |row: Vec<Option<String>>| Vec::from_iter(row.into_iter().flatten());
        (!rows.is_empty())
            .then(|| table(&Vec::from_iter([header].into_iter().chain(rows).map(cells))))
    };
    all.into_iter().filter_map(lay_out).collect()
}
