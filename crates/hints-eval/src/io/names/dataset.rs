//! The labels of nnU-Net's `dataset.json`: plain in versions 1 and 2, or nested regions.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::io::error::{Error, ErrorKind, Result, damaged, unsupported, within};
use crate::io::limits::MAX_METADATA_BYTES;
use crate::io::text::Text;
use crate::label_table::{LabelTable, NamedLabel};

/// Nesting compares every pair of regions.
const MAX_REGIONS: u64 = 1024;

/// A name, and the values of the training labels that it stands for.
type NamedValues<'a> = (&'a str, BTreeSet<i32>);

pub(super) fn read(path: &Path) -> Result<LabelTable, Error> {
    let size = path.metadata().map_or(0, |found| found.len());
    within(MAX_METADATA_BYTES, size.into(), "bytes of JSON").map_err(|kind| kind.at(path))?;
    parse(Text::read(path)?.as_str()).map_err(|kind| kind.at(path))
}

fn parse(text: &str) -> Result<LabelTable> {
    // Text that was pasted from a page may have spaces that only look like JSON's.
    let plain = || {
        text.replace(
            |letter: char| letter.is_whitespace() && !letter.is_ascii(),
            " ",
        )
    };
    let dataset: Value = (serde_json::from_str(text).or_else(|_| serde_json::from_str(&plain())))
        .map_err(|error| ErrorKind::NotJson {
        detail: error.to_string(),
    })?;
    let labels = dataset["labels"]
        .as_object()
        .ok_or_else(|| unsupported("JSON with no `labels`", "give nnU-Net's dataset.json"))?;
    // The label `ignore` marks what nobody drew, and has no channel.
    let mut regions = (labels.iter().filter(|(key, _)| *key != "ignore"))
        .map(|(key, value)| region(key, value).ok_or_else(|| no_label(key)))
        .collect::<Result<Vec<_>>>()?;
    let is_background = |(_, values): &NamedValues| values.iter().eq(&[0]);
    let background = regions.iter().position(is_background);
    let background = background.map_or("background", |place| regions.remove(place).0);

    let values = match regions.iter().any(|(_, values)| values.len() > 1) {
        true => class_order(&dataset, regions.len())?,
        false => {
            regions.sort_by(|a, b| a.1.cmp(&b.1));
            (regions.iter().flat_map(|(_, values)| values).copied()).collect()
        }
    };
    within(MAX_REGIONS, regions.len() as u128, "labels")?;
    let mut table = LabelTable::from_iter([NamedLabel::new(background, 0)]);
    for (place, (&value, (name, _))) in values.iter().zip(&regions).enumerate() {
        if table.label(value).is_some() {
            return Err(damaged(format!("two of its labels have the value {value}")));
        }
        let parent = parent(&regions, place)?.map_or(0, |parent| values[parent]);
        table.add(NamedLabel::new(*name, value).with_parent(parent));
    }
    let mut unwritten = BTreeSet::from_iter(regions.iter().flat_map(|(_, own)| own));
    unwritten.retain(|value| table.label(**value).is_none());
    for value in unwritten {
        let holders = regions.iter().filter(|(_, own)| own.contains(value));
        let name = holders
            .min_by_key(|(_, own)| own.len())
            .map_or("", |(name, _)| name);
        table.omissions.push(format!(
            "the value {value} of the region `{name}` has no label, since nnU-Net never writes it; for maps that have it, add a label inside `{name}`"
        ));
    }
    if let Some(value) = labels.get("ignore").and_then(whole) {
        table.omissions.push(format!(
            "the value {value} marks what is to be ignored, and has no label"
        ));
    }
    Ok(table)
}

fn no_label(key: &str) -> ErrorKind {
    unsupported(
        format!("the value of the label `{key:.40}`"),
        "give it a whole number up to 2147483647, or a list of those",
    )
}

fn region<'a>(key: &'a str, value: &'a Value) -> Option<NamedValues<'a>> {
    match value {
        // Version 1 maps values to names.
        Value::String(name) if whole(value).is_none() => Some((name, [whole(&key.into())?].into())),
        Value::Array(values) if !values.is_empty() => {
            Some((key, values.iter().map(whole).collect::<Option<_>>()?))
        }
        _ => Some((key, [whole(value)?].into())),
    }
}

fn whole(value: &Value) -> Option<i32> {
    let quoted = || value.as_str()?.trim().parse().ok();
    let number = value.as_f64().or_else(quoted)?;
    Some(number as i32).filter(|&whole| f64::from(whole) == number)
}

/// The value that nnU-Net writes for each region.
fn class_order(dataset: &Value, regions: usize) -> Result<Vec<i32>> {
    let listed = dataset["regions_class_order"].as_array();
    let values: Option<Vec<_>> = listed.and_then(|all| all.iter().map(whole).collect());
    values.filter(|all| all.len() == regions).ok_or_else(|| {
        damaged(format!(
            "its `regions_class_order` does not give a value for each of its {regions} regions"
        ))
    })
}

/// The place of the smallest other region that holds the one at `place`.
fn parent(regions: &[NamedValues], place: usize) -> Result<Option<usize>> {
    let (name, own) = &regions[place];
    let holds = |other: &BTreeSet<i32>| other.len() > own.len() && other.is_superset(own);
    for (other_name, other) in &regions[..place] {
        let nested = holds(other) || (own.len() > other.len() && own.is_superset(other));
        if !nested && !own.is_disjoint(other) {
            return Err(unsupported(
                format!(
                    "the overlap of `{other_name}` and `{name}`, of which neither lies inside the other,"
                ),
                "write the model by hand, since its labels must form a tree",
            ));
        }
    }
    let outer = (0..regions.len()).filter(|&other| holds(&regions[other].1));
    Ok(outer.min_by_key(|&other| regions[other].1.len()))
}
