//! The names of a label map's values, in the XML extension that TotalSegmentator, Caret and
//! Connectome Workbench write.

use std::collections::HashSet;
use std::path::Path;

use super::header::Header;
use crate::io::error::Result;
use crate::io::file::{Format, Segment};
use crate::io::formats::spelling::{colour_from_shares, shares_of};
use crate::io::formats::stream::start_of;
use crate::io::limits::MAX_METADATA_BYTES;
use crate::io::text::is_printable;
use crate::label_table::NamedLabel;

/// The size and the code that start an extension.
const PREAMBLE: usize = 8;
/// Each label is parsed alone, with so few nodes that no nesting can exhaust the stack.
const MAX_XML_NODES: u32 = 16;

/// The labels but 0 in the first extension that has a table.
pub(super) fn read(
    header: &Header,
    path: &Path,
    warnings: &mut Vec<String>,
) -> Result<Vec<Segment>> {
    let first = header.size + 4;
    let end = if header.detached {
        u64::MAX
    } else {
        header.offset
    };
    let has_room = header.format != Format::Analyze && end > (first + PREAMBLE) as u64;
    if !has_room
        || start_of(path, first as u64)?
            .get(header.size)
            .is_none_or(|&flag| flag == 0)
    {
        return Ok(Vec::new());
    }
    let bytes = start_of(path, end.min(MAX_METADATA_BYTES))?;
    let mut rest = bytes.get(first..).unwrap_or_default();
    let extensions = std::iter::from_fn(|| {
        let [size] = header.endian.numbers::<u32, 1>(rest.get(..PREAMBLE)?, 0);
        rest.split_off(..(size as usize).min(rest.len()))?
            .get(PREAMBLE..)
    });
    let mut texts = extensions.map(String::from_utf8_lossy);
    let Some(xml) =
        texts.find(|text| text.contains("<CaretExtension") && text.contains("<LabelTable"))
    else {
        return Ok(Vec::new());
    };
    Ok(parse(&xml).unwrap_or_else(|| {
        warnings.push("its label table is damaged, so values count by their numbers".into());
        Vec::new()
    }))
}

fn parse(xml: &str) -> Option<Vec<Segment>> {
    let (_, table) = xml.split_once("<LabelTable")?;
    let end = markup(table, "</LabelTable>").next();
    let table = &table[..end.or(table.starts_with("/>").then_some(0))?];
    let starts = Vec::from_iter(markup(table, "<Label").chain([table.len()]));
    let (mut segments, mut keys) = (Vec::new(), HashSet::from([0]));
    for element in starts.windows(2).map(|ends| &table[ends[0]..ends[1]]) {
        let options = roxmltree::ParsingOptions {
            nodes_limit: MAX_XML_NODES,
            ..Default::default()
        };
        let document = roxmltree::Document::parse_with_options(element, options).ok()?;
        let label = document.root_element();
        let key = label.attribute("Key").or(label.attribute("Index"))?;
        let key = key.trim().parse().ok()?;
        let name = label.text().unwrap_or_default().trim();
        let share = |part| label.attribute(part)?.trim().parse().ok();
        if keys.insert(key) && !name.is_empty() {
            let mut segment = Segment::new(name, 0, key, key);
            if let [Some(red), Some(green), Some(blue)] = ["Red", "Green", "Blue"].map(share) {
                segment.colour = Some(colour_from_shares([red, green, blue]));
            }
            segments.push(segment);
        }
    }
    Some(segments)
}

/// Where `tag` starts in `xml`, outside character data, in which a name may hold anything.
fn markup<'a>(xml: &'a str, tag: &'a str) -> impl Iterator<Item = usize> + 'a {
    let mut text_end = 0;
    (xml.match_indices('<').map(|(at, _)| at)).filter(move |&at| {
        if at >= text_end && xml[at..].starts_with("<![CDATA[") {
            text_end = xml[at..]
                .find("]]>")
                .map_or(xml.len(), |length| at + length);
        }
        at >= text_end && xml[at..].starts_with(tag)
    })
}

/// A little-endian extension that lists `labels`.
pub(super) fn extension(labels: &[NamedLabel]) -> Vec<u8> {
    let line = |label: &NamedLabel| {
        let [red, green, blue] = shares_of(label.colour.unwrap_or_default());
        let name = (label.name.replace(|letter| !is_printable(letter), " "))
            .replace("]]>", "]]]]><![CDATA[>");
        format!(
            "<Label Key=\"{}\" Red=\"{red}\" Green=\"{green}\" Blue=\"{blue}\" Alpha=\"1\"><![CDATA[{name}]]></Label>\n",
            label.value
        )
    };
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<CaretExtension><VolumeInformation Index=\"0\"><LabelTable>\n{}</LabelTable><VolumeType><![CDATA[Label]]></VolumeType></VolumeInformation></CaretExtension>\n",
        labels.iter().map(line).collect::<String>()
    )
    .into_bytes();
    let size = (PREAMBLE + xml.len()).next_multiple_of(16);
    xml.resize(size - PREAMBLE, b' ');
    // The code is TotalSegmentator's, 0.
    [&(size as u32).to_le_bytes()[..], &[0; 4], &xml].concat()
}
