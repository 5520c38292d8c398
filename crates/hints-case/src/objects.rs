//! What finding objects needs beside the pipeline: a model where none was given, and a file of the table.

use hints_eval::LabelTable;
use hints_segment::{Model, ModelLabel, Objects};

use crate::Error;

/// A model in which the label `of` lies in `within`, or else in the background. Each is one of the
/// table's names, or a value.
pub fn model_for_objects(
    table: &LabelTable,
    of: &str,
    within: Option<&str>,
) -> Result<Model, Error> {
    let (mut parent, mut builder) = ("the background", Model::builder());
    builder = builder.label(ModelLabel::root(parent).value(0));
    for name in within
        .into_iter()
        .filter(|&within| within != of)
        .chain([of])
    {
        let named = table.labels().iter().find(|label| label.name() == name);
        let value = named
            .map(|label| label.value())
            .or(name.parse().ok().filter(|&value| value > 0));
        let value = value.ok_or_else(|| Error::UnknownName { name: name.into() })?;
        // Only a model that is drawn with needs 255 for its background.
        let label = ModelLabel::child(name, parent)
            .value(value)
            .scribble(1 + i32::from(name == of));
        (builder, parent) = (builder.label(label), name);
    }
    Ok(builder.build()?)
}

/// The table as a spreadsheet opens it. What is undefined is empty, and no heading starts with a label's name.
pub fn objects_csv(objects: &Objects) -> Vec<u8> {
    let mut table = csv::Writer::from_writer(Vec::new());
    // A spreadsheet may also split at a semicolon, and take what follows for a formula.
    let heading = |(name, _): &(String, _)| {
        name.replace(|letter: char| letter.is_control() || letter == ';', " ")
    };
    let headings = objects
        .columns
        .iter()
        .map(heading)
        .chain(["volume_unit".into(), "length_unit".into()]);
    let row = |row: usize| {
        let cell = |(_, numbers): &(_, Vec<f64>)| match numbers[row] {
            number if !number.is_finite() => String::new(),
            number if number.fract() == 0.0 => number.to_string(),
            number => (number as f32).to_string(),
        };
        Vec::from_iter(
            objects
                .columns
                .iter()
                .map(cell)
                .chain([objects.volume_unit.into(), objects.length_unit.into()]),
        )
    };
    for record in [Vec::from_iter(headings)]
        .into_iter()
        .chain((0..objects.count).map(row))
    {
        table
            .write_record(record)
            .expect("the rows are alike, and go to memory");
    }
    let table = table.into_inner().expect("it goes to memory");
    // Without a byte-order mark, Excel reads accents in the local code page.
    let mark = if table.is_ascii() { "" } else { "\u{feff}" };
    [mark.as_bytes(), &table].concat()
}
