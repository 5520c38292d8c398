//! How headers spell units, colours and text.

use std::borrow::Cow;
use std::path::Path;

/// The millimetres in a unit of length, as NRRD, ImageJ and OME spell it.
pub(super) fn millimetres_in(unit: &str) -> Option<f64> {
    // ImageJ escapes what is not ASCII.
    let unit = unit
        .trim()
        .to_lowercase()
        .replace("\\u00b5", "u")
        .replace("\\u03bc", "u");
    let unit = unit.replace(['µ', 'μ'], "u").replace("metre", "meter");
    Some(match unit.trim_end_matches('s') {
        "fm" | "femtometer" => 1e-12,
        "pm" | "picometer" => 1e-9,
        "a" | "å" | "\\u00c5" | "\\u212b" | "angstrom" | "ångström" => 1e-7,
        "nm" | "nanometer" => 1e-6,
        "um" | "micron" | "micrometer" => 1e-3,
        "mm" | "millimeter" => 1.0,
        "cm" | "centimeter" => 10.0,
        "in" | "inch" | "inche" => 25.4,
        "dm" | "decimeter" => 100.0,
        "m" | "meter" => 1e3,
        _ => return None,
    })
}

/// The text of a header that does not say how it is encoded.
pub(super) fn utf8_or_latin1(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::mem::decode_latin1(bytes), Cow::Borrowed)
}

/// The file's name in lower case.
pub(super) fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().to_lowercase()
}

/// A colour from three shares of full brightness, as viewers state it.
pub(super) fn colour_from_shares(shares: [f64; 3]) -> [u8; 3] {
    shares.map(|share| (255.0 * share).round() as u8)
}

pub(super) fn shares_of(colour: [u8; 3]) -> [f32; 3] {
    colour.map(|part| f32::from(part) / 255.0)
}
