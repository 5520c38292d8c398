//! Between a model and the table by which files are read and written.

use hints_eval::picture::Legend;
use hints_eval::{LabelTable, NamedLabel};
use hints_segment::{Model, ModelError, ModelLabel};

/// The model's real labels by rising value, each inside the nearest real one that holds it.
pub fn table_of(model: &Model) -> LabelTable {
    let tree = model.tree();
    let named = |(value, label)| {
        let parent = tree.ancestors(label).skip(1).find_map(|l| model.value(l));
        NamedLabel::new(tree.name(label), value)
            .with_parent(parent)
            .with_colour(model.colour(label))
            .with_stroke(model.scribble(label).unwrap_or(value))
    };
    model.channels().map(named).collect()
}

/// The table by which scribbles are written: every real label, the root too, has the value that it
/// is drawn as, and the colour that pictures give its strokes.
pub fn stroke_table_of(model: &Model) -> LabelTable {
    let legend = Legend::of(&table_of(model));
    let named = |(value, label)| {
        let drawn = model.scribble(label).unwrap_or(value);
        let colour = model.colour(label).unwrap_or(legend.stroke_colour(value));
        NamedLabel::new(model.tree().name(label), drawn).with_colour(colour)
    };
    model.channels().map(named).collect()
}

/// A model with the table's labels, and no margins yet.
pub fn model_of(table: &LabelTable) -> Result<Model, ModelError> {
    // Viewers repeat a few colours, but a colour must tell which label a stroke is of.
    let is_unique = |colour: &[u8; 3]| {
        let labels = table.labels().iter();
        labels
            .filter(|label| label.colour() == Some(*colour))
            .count()
            == 1
    };
    let keys = |label: &NamedLabel| {
        let keys = match label.parent().and_then(|value| table.label(value)) {
            Some(parent) => ModelLabel::child(label.name(), parent.name()),
            None => ModelLabel::root(label.name()),
        };
        let colour = label.colour().filter(is_unique);
        colour
            .into_iter()
            .fold(keys.value(label.value()), ModelLabel::colour)
    };
    let labels = table.labels().iter().map(keys);
    labels
        .fold(Model::builder(), |model, label| model.label(label))
        .build()
}
