//! The model that scribbles alone imply: each value that was drawn is a child of the background.
//!
//! ```
//! let model = hints_case::flat::model([0, 2, 255, 7, 2], &[(7, "tumour")], true)?;
//! let names = Vec::from_iter(model.tree().labels().map(|label| model.tree().name(label)));
//! assert_eq!(names, ["background", "label_2", "tumour"]);
//! # Ok::<(), hints_case::Error>(())
//! ```

mod nesting;

use std::collections::{BTreeMap, BTreeSet};

use hints_eval::{Format, ImageFile};
use hints_segment::{Model, ModelLabel};

pub use self::nesting::nesting;
use crate::{Error, table_of};

const BACKGROUND: &str = "background";
/// How the label whose value is 0 is drawn.
const BACKGROUND_SCRIBBLE: i32 = 255;
/// With more values than this, a map is more likely an image than scribbles.
pub(crate) const MOST_LABELS: usize = 100;
const MOST_LISTED: usize = 4;

/// A label for each value in `scribbles` but 0, and for each that has one of the `names`. The
/// background is what bears that name, and else what is drawn as 255.
pub fn model(
    scribbles: impl IntoIterator<Item = i32>,
    names: &[(i32, &str)],
    is_local: bool,
) -> Result<Model, Error> {
    let mut labels = BTreeMap::from_iter(drawn_values(scribbles)?.into_iter().map(|v| (v, None)));
    let named = names.iter().filter(|(value, _)| *value > 0);
    labels.extend(named.map(|&(value, name)| (value, Some(name))));
    let is_background = |name: &str| name.trim().eq_ignore_ascii_case(BACKGROUND);
    let by_name = labels
        .iter()
        .find(|(_, name)| name.is_some_and(is_background));
    let drawn_as = by_name.map_or(BACKGROUND_SCRIBBLE, |(&value, _)| value);
    let background = labels.remove(&drawn_as).flatten().unwrap_or(BACKGROUND);
    if labels.get(&BACKGROUND_SCRIBBLE) == Some(&None) {
        labels.remove(&BACKGROUND_SCRIBBLE);
    }
    if labels.is_empty() {
        return Err(Error::NoObject);
    }
    let stated = Some(drawn_as).filter(|&value| value != BACKGROUND_SCRIBBLE);
    let root = stated
        .into_iter()
        .fold(ModelLabel::root(background), ModelLabel::scribble);
    let child = |(value, name): (i32, Option<&str>)| {
        let name = name.map_or_else(|| format!("label_{value}"), str::to_owned);
        ModelLabel::child(&name, background).value(value)
    };
    let keys = Model::builder().local(is_local).label(root);
    Ok((labels
        .into_iter()
        .map(child)
        .fold(keys, |keys, label| keys.label(label)))
    .build()?)
}

/// The model for correcting a label map that comes with none: a label for each positive value that
/// it has or that is `drawn`, with any of the `names`. The background is 0. It is drawn as 255, or if
/// the map has that value, as the next lower one that the map lacks.
pub fn model_of_map(
    map: &[i32],
    drawn: impl IntoIterator<Item = i32>,
    names: &[(i32, &str)],
) -> Result<Model, Error> {
    let mut values = BTreeSet::new();
    for run in map.chunk_by(|a, b| a == b).filter(|run| run[0] > 0) {
        values.insert(run[0]);
    }
    let mut free = (1..=BACKGROUND_SCRIBBLE).rev().chain(BACKGROUND_SCRIBBLE..);
    let drawn_as = free
        .find(|value| !values.contains(value))
        .unwrap_or_default();
    values.extend(
        drawn
            .into_iter()
            .filter(|&value| value > 0 && value != drawn_as),
    );
    let root = match drawn_as {
        BACKGROUND_SCRIBBLE => ModelLabel::root(BACKGROUND),
        _ => ModelLabel::root(BACKGROUND).scribble(drawn_as),
    };
    let (mut keys, mut taken) = (
        Model::builder().local(true).label(root),
        BTreeSet::from([BACKGROUND]),
    );
    values.extend(values.is_empty().then_some(1));
    for value in values {
        let name = names
            .iter()
            .find(|(own, name)| *own == value && taken.insert(name));
        let name = name.map_or_else(|| format!("label_{value}"), |(_, name)| (*name).into());
        keys = keys.label(ModelLabel::child(&name, BACKGROUND).value(value));
    }
    Ok(keys.build()?)
}

/// The [`model`] of a file of scribbles, with the names that it gives them.
pub fn model_of_file(file: ImageFile, is_local: bool) -> Result<Model, Error> {
    let (path, segments) = (file.path().to_owned(), file.segments().to_vec());
    let mut names: Vec<(i32, &str)> = Vec::new();
    for segment in &segments {
        // Slicer numbers each layer from 1.
        let is_free = |value: &i32| names.iter().all(|(taken, _)| taken != value);
        let is_spare = |value: &i32| segments.iter().all(|other| other.value() != *value);
        let value = [segment.value()]
            .into_iter()
            .chain((1..).filter(is_spare))
            .find(is_free);
        let is_new = names.iter().all(|(_, name)| *name != segment.name());
        names.extend(
            value
                .filter(|_| is_new)
                .map(|value| (value, segment.name())),
        );
    }
    // A label table may name far more than was drawn.
    let is_table = matches!(file.format(), Format::Nifti1 | Format::Nifti2);
    let table = match model([], &names, is_local) {
        Ok(named) if !is_table => table_of(&named),
        _ => Default::default(),
    };
    let scribbles = file.with_strokes(&table)?.read_labels()?;
    let of_values = |drawn: BTreeSet<i32>| {
        names.retain(|(value, _)| !is_table || drawn.contains(value));
        model(drawn, &names, is_local)
    };
    let in_file = |error: Error| Error::Scribbles {
        path,
        error: error.into(),
    };
    let values = scribbles.as_slice_memory_order().unwrap_or_default();
    (drawn_values(values.iter().copied()).and_then(of_values)).map_err(in_file)
}

/// What such a model assumes, in a line.
pub fn describe(model: &Model) -> String {
    let tree = model.tree();
    let inner = Vec::from_iter(tree.labels().filter(|&label| label != tree.root()));
    let listed = inner
        .iter()
        .take(MOST_LISTED)
        .map(|&label| format!("`{}`", tree.name(label)));
    let mut listed = Vec::from_iter(listed);
    listed
        .extend((inner.len() > MOST_LISTED).then(|| format!("{} more", inner.len() - MOST_LISTED)));
    let last = listed.pop().unwrap_or_default();
    let subject = match listed.is_empty() {
        true => format!("{last} is"),
        false => format!("{} and {last} are each", listed.join(", ")),
    };
    let place = match inner.iter().any(|&label| model.is_local(label)) {
        true => "around its own strokes",
        false => "wherever the image looks like its strokes",
    };
    let background = tree.name(tree.root());
    format!("with no model, {subject} assumed to lie in `{background}`, {place}")
}

fn drawn_values(scribbles: impl IntoIterator<Item = i32>) -> Result<BTreeSet<i32>, Error> {
    let mut values = BTreeSet::new();
    for value in scribbles.into_iter().filter(|&value| value != 0) {
        values.insert(value);
        if value < 0 {
            return Err(Error::NegativeScribble { value });
        } else if values.len() > MOST_LABELS {
            return Err(Error::TooManyValues);
        }
    }
    Ok(values)
}
