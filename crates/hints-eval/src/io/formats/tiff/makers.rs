//! What the makers of microscopes keep in fields of their own.

use serde_json::Value;

use super::directory::Directory;
use super::page::Page;
use super::stack::Stack;
use crate::io::error::Result;

const SOFTWARE: u16 = 305;
const METAMORPH_PLANES: u16 = 33629;
const ZEISS_LSM: u16 = 34412;
const FEI: u16 = 34682;
const MICRO_MANAGER: u16 = 51123;

/// Fields whose content is not read, and who writes them.
const UNREAD_FIELDS: [(u16, &str); 6] = [
    (33560, "Olympus"),
    (33628, "MetaMorph"),
    (34118, "Zeiss"),
    (34361, "FluoView"),
    (65420, "Hamamatsu"),
    (MICRO_MANAGER, "Micro-Manager"),
];

/// Words that show the same of a description, or of the name of the software.
const UNREAD_WORDS: [(&str, &str); 4] = [
    ("<MetaData>", "MetaMorph"),
    ("frameNumbers", "ScanImage"),
    ("state.acq", "ScanImage"),
    ("PerkinElmer-QPI", "Akoya"),
];

/// The pages of a file with no description by OME, ImageJ or tifffile.
pub(super) fn stack(
    first: Directory,
    mut pages: Vec<Page>,
    warnings: &mut Vec<String>,
) -> Result<Stack> {
    if let Some(planes @ 2..) = first.count(METAMORPH_PLANES).filter(|_| pages.len() == 1) {
        pages = pages
            .remove(0)
            .with_followers(planes as usize, first.tiff.size)?;
    }
    let mut stack = Stack::plain(pages);
    if let Some(info) = first.bytes(ZEISS_LSM)?.get(..64) {
        let endian = first.tiff.endian;
        let [slices, _, frames] = endian.numbers::<u32, 3>(info, 16).map(|len| len as usize);
        stack.spacing = endian
            .numbers::<f64, 3>(info, 40)
            .map(|metres| positive(metres * 1e3));
        match slices.checked_mul(frames) == Some(stack.pages.len()) {
            true => stack.axes = vec![('T', frames), ('Z', slices)],
            false => warnings.push(
                "its pages are more than its slices and time points, and are all stacked as depth"
                    .into(),
            ),
        }
        return Ok(stack);
    }
    let text = first.text(SOFTWARE)? + &first.descriptions()?.concat();
    let by_field = UNREAD_FIELDS
        .iter()
        .find(|(tag, _)| first.count(*tag).is_some());
    let by_word = || UNREAD_WORDS.iter().find(|(word, _)| text.contains(word));
    let maker = by_field.map(|one| one.1).or_else(|| Some(by_word()?.1));
    let unread = match (stack.pages.len(), pixel_size(first)?) {
        (1, [Some(_), _]) => None,
        (1, _) => Some("spacing"),
        (_, [Some(_), _]) => Some("slices, channels and time"),
        _ => Some("spacing, slices, channels and time"),
    };
    warnings.extend(maker.zip(unread).map(|(maker, what)| {
        format!("its {maker} notes on {what} are not read; convert it to OME-TIFF to keep them")
    }));
    Ok(stack)
}

/// In millimetres, from Micro-Manager, FEI or Aperio.
pub(super) fn pixel_size(first: Directory) -> Result<[Option<f64>; 2]> {
    let notes: Value = serde_json::from_str(&first.text(MICRO_MANAGER)?).unwrap_or_default();
    let microns = ["PixelSizeUm", "PixelSize_um"]
        .iter()
        .find_map(|key| match notes.get(key)? {
            Value::String(number) => number.parse().ok(),
            number => number.as_f64(),
        });
    let (fei, description) = (first.text(FEI)?, first.descriptions()?.concat());
    let aperio = number_of(&description, "MPP").filter(|_| description.starts_with("Aperio"));
    let square = microns.or(aperio).map(|microns| microns * 1e-3);
    Ok(["PixelWidth", "PixelHeight"]
        .map(|key| positive(number_of(&fei, key).map(|metres| metres * 1e3).or(square)?)))
}

/// The number in `key = number`, on a line of its own or between bars.
fn number_of(text: &str, key: &str) -> Option<f64> {
    let mut pairs = text
        .split(['\n', '|'])
        .filter_map(|pair| pair.split_once('='));
    pairs
        .find(|(name, _)| name.trim() == key)?
        .1
        .trim()
        .parse()
        .ok()
}

fn positive(length: f64) -> Option<f64> {
    (length.is_normal() && length > 0.0).then_some(length)
}
