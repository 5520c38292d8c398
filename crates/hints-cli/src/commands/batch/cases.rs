//! The case list: a CSV file as people type it and spreadsheets save it.

use std::collections::HashSet;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use hints_segment::Input;
use unicode_normalization::UnicodeNormalization;

use crate::console::{join, warn};
use crate::text::read_text;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Column {
    Name,
    Input(Input),
    /// A file of the image after the first, by its number.
    Channel(usize),
    Truth,
    Output,
}

/// Each column's usual heading comes first.
const HEADINGS: &[(&[&str], Column)] = &[
    (&["case", "name", "id", "case id", "subject"], Column::Name),
    (&["image", "scan"], Column::Input(Input::Image)),
    (&["scribbles"], Column::Input(Input::Scribbles)),
    (&["examples"], Column::Input(Input::Examples)),
    (&["probabilities"], Column::Input(Input::Probabilities)),
    (&["costs"], Column::Input(Input::Costs)),
    (&["mask"], Column::Input(Input::Mask)),
    (&["init"], Column::Input(Input::Init)),
    (&["labels"], Column::Input(Input::Labels)),
    (&["truth"], Column::Truth),
    (&["output"], Column::Output),
];

/// How R, pandas, databases and spreadsheets write a cell that has no value.
const MISSING: [&str; 8] = ["na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"];

/// One row of the list.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Row {
    pub(super) name: String,
    /// In the list, if there is one.
    pub(super) line: Option<usize>,
    pub(super) inputs: Vec<(Input, PathBuf)>,
    pub(super) truth: Option<PathBuf>,
    pub(super) output: Option<String>,
    /// Why the row cannot be run. It fails alone.
    pub(super) fault: Option<String>,
}

impl Row {
    /// Takes its files, which each have a column of their own.
    pub(super) fn with_files(mut self, mut files: Vec<(Column, PathBuf)>) -> Self {
        files.sort_by_key(|&(column, _)| match column {
            Column::Channel(number) => (1, number),
            _ => (
                HEADINGS.iter().position(|own| own.1 == column).unwrap_or(0),
                0,
            ),
        });
        for (column, path) in files {
            match column {
                Column::Input(input) => self.inputs.push((input, path)),
                Column::Channel(number) => {
                    if number != self.inputs.len() + 1 {
                        let fault = format!(
                            "image {number} has no image {} before it; give every channel",
                            number - 1
                        );
                        self.fault.get_or_insert(fault);
                    }
                    self.inputs.push((Input::Image, path));
                }
                _ => self.truth = Some(path),
            }
        }
        self
    }
}

/// A line's number and its cells, without trailing empty ones.
type Line = (usize, Vec<String>);

pub(super) fn read(path: &Path) -> Result<Vec<Row>> {
    let folder = path.parent().unwrap_or(path);
    let (rows, ignored) =
        parse(&read_text(path)?, folder).with_context(|| path.display().to_string())?;
    warn(
        ignored
            .iter()
            .map(|remark| format!("{}: {remark}", path.display())),
    );
    Ok(rows)
}

/// The rows, and remarks on what was passed over.
fn parse(text: &str, folder: &Path) -> Result<(Vec<Row>, Vec<String>)> {
    let tables = b",;\t|".iter().filter_map(|&delimiter| {
        let lines = split(text, delimiter);
        let header = lines.iter().position(|(_, cells)| is_header(cells))?;
        Some((lines, header))
    });
    let Some((lines, header)) = tables.min_by_key(|(lines, header)| lines[*header].0) else {
        bail!(
            "no line names a column of input files; start with a header such as `case,image,scribbles`. {}",
            known_columns()
        );
    };
    let headings = &lines[header].1;
    let columns = columns(headings)?;
    let unknown = (headings.iter().zip(&columns))
        .filter(|(heading, column)| column.is_none() && !heading.is_empty());
    let mut remarks: Vec<_> = unknown
        .map(|(heading, _)| format!("the column `{heading}` is ignored. {}", known_columns()))
        .collect();
    // `sep=;` is Excel's own way to name the delimiter.
    let titles = lines[..header]
        .iter()
        .filter(|(_, cells)| !cells[0].starts_with("sep="));
    remarks.extend(
        titles.map(|(line, _)| format!("line {line} is ignored, since it is above the header")),
    );

    let body = lines[header + 1..]
        .iter()
        .filter(|(_, cells)| cells != headings);
    let mut rows = body
        .map(|line| row(line, &columns, folder))
        .collect::<Result<Vec<_>>>()?;
    ensure!(
        !rows.is_empty(),
        "there are no cases below the header; add a row for each"
    );
    name_the_nameless(&mut rows, folder);
    Ok((rows, remarks))
}

fn split(text: &str, delimiter: u8) -> Vec<Line> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .trim(csv::Trim::All);
    let line = |record: csv::StringRecord| {
        // The reader's position lies before any blank lines that it skipped.
        let position = record.position()?;
        let blank = text
            .bytes()
            .skip(position.byte() as usize)
            .take_while(|&byte| byte == b'\n');
        let last = (0..record.len()).rfind(|&cell| !record[cell].is_empty())?;
        let cells = record
            .iter()
            .take(last + 1)
            .map(|cell| unquoted(cell).to_owned());
        Some((position.line() as usize + blank.count(), cells.collect()))
    };
    builder
        .from_reader(text.as_bytes())
        .into_records()
        .flatten()
        .filter_map(line)
        .collect()
}

/// Quotes survive after `, `, and Windows' "Copy as path" adds a pair of its own.
fn unquoted(cell: &str) -> &str {
    let inner = cell
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).unwrap_or(cell)
}

pub(super) fn column(heading: &str) -> Option<Column> {
    let plain = heading
        .trim_start_matches(['#', '-', ' '])
        .to_lowercase()
        .replace(['_', '-'], " ");
    let word = plain.trim_end_matches(|c: char| c.is_ascii_digit());
    let found = (HEADINGS.iter()).find(|(names, _)| names.contains(&word.trim_end()));
    match (found?.1, &plain[word.len()..]) {
        (column, "") | (column @ Column::Input(Input::Image), "1") => Some(column),
        (Column::Input(Input::Image), number) => {
            number.parse().ok().filter(|&n| n > 1).map(Column::Channel)
        }
        _ => None,
    }
}

fn is_header(cells: &[String]) -> bool {
    cells
        .iter()
        .any(|cell| matches!(column(cell), Some(Column::Input(_))))
}

fn columns(headings: &[String]) -> Result<Vec<Option<Column>>> {
    let columns: Vec<_> = headings.iter().map(|heading| column(heading)).collect();
    for (later, this) in columns
        .iter()
        .enumerate()
        .filter(|(_, column)| column.is_some())
    {
        if let Some(first) = columns[..later].iter().position(|other| other == this) {
            let (first, later) = (&headings[first], &headings[later]);
            bail!("the columns `{first}` and `{later}` mean the same; remove or rename one");
        }
    }
    Ok(columns)
}

fn known_columns() -> String {
    format!(
        "The columns are: {}, and image_2 and so on for more channels",
        join(HEADINGS.iter().map(|(names, _)| names[0]), ", ")
    )
}

fn row((line, cells): &Line, columns: &[Option<Column>], folder: &Path) -> Result<Row> {
    let mut row = Row {
        line: Some(*line),
        ..Row::default()
    };
    let mut files = Vec::new();
    for (cell, column) in cells
        .iter()
        .zip(columns)
        .filter(|(cell, _)| !cell.is_empty())
    {
        let Some(column) = column else { continue };
        // Such a quote swallows the rows after it, so no part of the list can be trusted.
        ensure!(
            !cell.contains('\n'),
            "line {line}: a cell runs on to the next line; close its quote or remove the line break"
        );
        match column {
            Column::Name => row.name.clone_from(cell),
            Column::Output => row.output = Some(cell.clone()).filter(|cell| !is_missing(cell)),
            _ if is_missing(cell) && !folder.join(cell).exists() => {}
            _ => files.push((*column, locate(cell, folder))),
        }
    }
    let mut row = row.with_files(files);
    if cells.len() > columns.len() {
        row.fault = Some(
            "it has more cells than the header; put quotes round a cell that holds the delimiter"
                .into(),
        );
    } else if row.inputs.is_empty() {
        row.fault = Some("it names no input file; fill the row in or remove it".into());
    }
    Ok(row)
}

fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Paths are relative to the list. One that was written on another system also works: Windows has
/// other slashes, and macOS spells an accent as a letter and a mark.
fn locate(cell: &str, folder: &Path) -> PathBuf {
    let slashed = cell.replace('\\', "/");
    let spellings = [
        cell.to_owned(),
        slashed.nfc().collect(),
        slashed.nfd().collect(),
        slashed,
    ];
    let found = spellings
        .iter()
        .map(|name| folder.join(name))
        .find(|path| path.exists());
    found.unwrap_or_else(|| folder.join(cell))
}

/// A case with no name takes that of its first file, with the folders if the names alone repeat.
fn name_the_nameless(rows: &mut [Row], folder: &Path) {
    let name = |row: &Row, with_folders: bool| match row.inputs.first() {
        Some((_, path)) => {
            let folders = path
                .strip_prefix(folder)
                .unwrap_or(path)
                .parent()
                .filter(|_| with_folders);
            let folders = folders
                .into_iter()
                .flat_map(Path::components)
                .filter_map(|part| match part {
                    Component::Normal(name) => Some(name.to_string_lossy().into_owned()),
                    _ => None,
                });
            join(folders.chain([split_extension(path).0]), "_")
        }
        None => format!("line_{}", row.line.unwrap_or_default()),
    };
    // One `NA` may be a patient's initials.
    if rows.iter().filter(|row| is_missing(&row.name)).count() > 1 {
        (rows.iter_mut().filter(|row| is_missing(&row.name))).for_each(|row| row.name.clear());
    }
    let mut seen = HashSet::new();
    let mut nameless = rows.iter().filter(|row| row.name.is_empty());
    let repeated = nameless.any(|row| !seen.insert(name(row, false).to_lowercase()));
    for row in rows.iter_mut().filter(|row| row.name.is_empty()) {
        row.name = name(row, repeated);
    }
}

/// A file's name without its extension, and that extension in lower case, `.gz` included.
pub(super) fn split_extension(path: &Path) -> (String, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let lower = name.to_ascii_lowercase();
    let unzipped = lower.strip_suffix(".gz").unwrap_or(&lower);
    // The dots in a DICOM identifier such as 1.2.840 start no extension.
    let dot = unzipped
        .rfind('.')
        .filter(|&dot| dot > 0 && lower[dot + 1..].starts_with(char::is_alphabetic));
    match dot {
        Some(dot) => (name[..dot].to_owned(), lower[dot + 1..].to_owned()),
        None => (name.into_owned(), String::new()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn names_and_images(text: &str) -> Vec<(String, String)> {
        let (rows, _) = parse(text, Path::new("")).unwrap();
        let pair = |row: Row| (row.name, row.inputs[0].1.display().to_string());
        rows.into_iter().map(pair).collect()
    }

    #[test]
    fn spreadsheets_dialects_read_alike() {
        for text in [
            "case,image\nZoë 1,my scan.nii\n",
            "Case;IMAGE;\n\n;;\nZoë 1;my scan.nii;\n",
            "sep=;\nname;image\nZoë 1;my scan.nii",
            "Our cohort\n\nimage\tnotes\tCase ID\nmy scan.nii\t\"two\nlines\"\tZoë 1\n",
            "case, image\n\"Zoë 1\", \"my scan.nii\"\ncase,image\n",
        ] {
            assert_eq!(
                names_and_images(text),
                [("Zoë 1".into(), "my scan.nii".into())],
                "{text}"
            );
        }
    }

    #[test]
    fn names_come_from_files_and_then_from_folders() {
        let names = |text| {
            names_and_images(text)
                .into_iter()
                .map(|(name, _)| name)
                .collect::<Vec<_>>()
        };
        assert_eq!(
            names("image\na/sub.01.NII.GZ\nb/1.2.840"),
            ["sub.01", "1.2.840"]
        );
        assert_eq!(names("image\na/t1.nii\nb/t1.nii"), ["a_t1", "b_t1"]);
    }

    #[test]
    fn a_cell_that_says_it_has_no_value_is_empty() {
        let text = "case,image,mask,truth,output\nNA,a.nii,NA,#N/A,NULL\nb,b.nii,nan,None,<NA>";
        for (row, name) in parse(text, Path::new(""))
            .unwrap()
            .0
            .iter()
            .zip(["NA", "b"])
        {
            assert_eq!((&*row.name, row.inputs.len()), (name, 1));
            assert_eq!((&row.truth, &row.output), (&None, &None));
        }
        let unnamed = names_and_images("case,image\nNA,a.nii\nNA,b.nii");
        assert_eq!([&unnamed[0].0, &unnamed[1].0], ["a", "b"]);
    }

    #[test]
    fn a_bad_row_fails_alone_and_knows_its_line() {
        let (rows, _) = parse("case,image\n\n\na,b,c.nii\nd\ne,f.nii", Path::new("")).unwrap();
        let faults: Vec<_> = rows
            .iter()
            .map(|row| (row.line.unwrap(), row.fault.is_some()))
            .collect();
        assert_eq!(faults, [(4, true), (5, true), (6, false)]);
    }

    #[test]
    fn what_is_ambiguous_is_refused() {
        for (text, cause) in [
            ("a.nii,b.nii", "start with a header"),
            ("image,Scan\na,b", "mean the same"),
            ("image\n", "no cases"),
            ("image\n\"a.nii\nb.nii\n", "close its quote"),
        ] {
            let error = parse(text, Path::new("")).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_row_of_a_mangled_list_has_inputs_or_a_fault(
            text in "(case|mask|)[,;\t]image\n(image|\\.gz|[,;\t\n\"./\\\\aİé ]){0,40}"
        ) {
            for row in parse(&text, Path::new("list")).map_or(Vec::new(), |(rows, _)| rows) {
                prop_assert!(row.fault.is_some() || !row.inputs.is_empty());
                prop_assert!(row.line.unwrap() <= text.lines().count());
            }
        }
    }
}
