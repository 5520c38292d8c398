//! Reads a model file, and finds the line of what is wrong with it.

use std::mem::take;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::validate::{Step, validate};
use super::{Model, ModelBuilder, ModelError, ModelFault};

const WHOLE_KEYS: [&str; 8] = [
    "version",
    "value",
    "scribble",
    "parts",
    "bins",
    "components",
    "rounds",
    "offset",
];

impl Model {
    /// Reads the text of a model file.
    pub fn from_toml(text: &str) -> Result<Self, ModelError> {
        let text = text.trim_start_matches('\u{feff}');
        let refuse = |text: &str, (offset, fault): (Option<usize>, ModelFault)| {
            let newlines = |end| text.bytes().take(end).filter(|&b| b == b'\n').count();
            ModelError::new(offset.map(|end| newlines(end) + 1), fault)
        };
        // What is pasted from a page or a word processor has spaces that only look like TOML's.
        read(text).or_else(|_| {
            let plain = with_plain_spaces(text);
            read(&plain).map_err(|fault| refuse(&plain, fault))
        })
    }
}

fn with_plain_spaces(text: &str) -> String {
    let is_invisible = |letter: &char| {
        matches!(
            letter,
            '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}'
        )
    };
    let plain = |letter: char| match letter.is_whitespace() && !letter.is_ascii() {
        true => ' ',
        false => letter,
    };
    text.chars()
        .filter(|letter| !is_invisible(letter))
        .map(plain)
        .collect()
}

/// The model, or a fault and the byte at which it lies.
fn read(text: &str) -> Result<Model, (Option<usize>, ModelFault)> {
    let start = |error: &toml::de::Error| error.span().map(|span| span.start);
    let mut table = DeTable::parse(text).map_err(|e| (start(&e), syntax(e.message(), text)))?;
    tidy(table.get_mut(), text)?;
    let root = DeValue::Table(table.get_ref().clone());
    // A newer file may have keys that are unknown here, so its version is the first thing to say.
    if let Some(version) = version(&root).filter(|&version| version > Model::VERSION) {
        let offset = locate(&root, &[Step::Key("version")]);
        return Err((offset, ModelFault::NewerVersion(version)));
    }
    let keys = ModelBuilder::deserialize(Deserializer::from(table))
        .map_err(|e| (start(&e), ModelFault::Text(plain_words(e.message()))))?;
    validate(keys).map_err(|flaw| (locate(&root, &flaw.path), flaw.fault))
}

fn version(root: &DeValue) -> Option<i64> {
    let number = root.get("version")?.get_ref().as_integer()?;
    i64::from_str_radix(number.as_str(), number.radix()).ok()
}

/// Lets keys come in any letter case, except where they are the names of labels, and whole numbers
/// with a point, as spreadsheets and pandas write them.
fn tidy<'a>(table: &mut DeTable<'a>, text: &'a str) -> Result<(), (Option<usize>, ModelFault)> {
    for (key, mut value) in take(table) {
        let (span, lower) = (key.span(), key.get_ref().to_lowercase());
        let is_whole = WHOLE_KEYS.contains(&lower.as_str());
        match value.get_mut() {
            DeValue::Table(inner) if lower != "allow" => tidy(inner, text)?,
            DeValue::Array(items) => {
                for item in items.iter_mut() {
                    match item.get_mut() {
                        DeValue::Table(inner) => tidy(inner, text)?,
                        _ if is_whole => drop_zero_fraction(item, text),
                        _ => {}
                    }
                }
            }
            _ if is_whole => drop_zero_fraction(&mut value, text),
            _ => {}
        }
        if table.contains_key(lower.as_str()) {
            let message = format!("`{lower}` is spelt in two letter cases; keep to one");
            return Err((Some(span.start), ModelFault::Text(message)));
        }
        table.insert(Spanned::new(span, lower.into()), value);
    }
    Ok(())
}

fn drop_zero_fraction<'a>(value: &mut Spanned<DeValue<'a>>, text: &'a str) {
    if let Some((whole, fraction)) = text.get(value.span()).and_then(|own| own.split_once('.'))
        && fraction.bytes().all(|digit| digit == b'0')
        && let Ok(number) = DeValue::parse(whole)
    {
        *value.get_mut() = number.into_inner();
    }
}

/// Where the last part of `path` that the file holds begins.
fn locate(mut value: &DeValue, path: &[Step]) -> Option<usize> {
    let mut offset = None;
    for &step in path {
        let next = match step {
            Step::Key(key) => value.get(key),
            Step::Item(index) => value.get(index),
        };
        let Some(next) = next else { break };
        (offset, value) = (Some(next.span().start), next.get_ref());
    }
    offset
}

fn syntax(message: &str, text: &str) -> ModelFault {
    let remedy = if message.contains("duplicate key") {
        "give each key once, and begin each label with its own [[label]]"
    } else if text.contains(['“', '”']) {
        "write TOML, with straight quotes (\") in place of curly ones"
    } else {
        "write TOML: `key = value`, with words in quotes and a point in decimals"
    };
    ModelFault::Text(format!("{message}; {remedy}"))
}

/// Serde's messages speak of Rust's fields and types, and give no remedy.
fn plain_words(message: &str) -> String {
    if let Some(rest) = message.strip_prefix("unknown field") {
        let rest = rest.replace(", expected", "; remove it, or use");
        return format!("unknown key{rest}");
    }
    if let Some(key) = message.strip_prefix("missing field ") {
        return format!("the key {key} is missing; add it");
    }
    let phrases = [
        (
            "invalid type: map, expected a sequence",
            "found one table; write its name in double brackets, as in [[label]]",
        ),
        ("invalid type:", "found"),
        ("invalid value:", "found"),
        (", expected", "; use"),
        ("use f64", "use a number"),
        ("use usize", "use a whole number that is 0 or more"),
        ("use isize", "use a whole number"),
        ("use i64", "use a whole number"),
        ("use i32", "use a whole number up to 2147483647"),
        ("use a sequence", "use a list in square brackets"),
        ("use a string", "use a word in quotes"),
        ("use a boolean", "use true or false"),
    ];
    let swap = |text: String, &(theirs, ours): &(&str, &str)| text.replace(theirs, ours);
    phrases.iter().fold(message.into(), swap)
}
