//! Lengths with their units, and the resolution fields.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::directory::Directory;
use crate::io::formats::spelling::millimetres_in;
use crate::io::text::Text;
use crate::vector::is_spacing;

const MAX_JSON_BYTES: u64 = 1 << 20;

const X_RESOLUTION: u16 = 282;
const Y_RESOLUTION: u16 = 283;
const RESOLUTION_UNIT: u16 = 296;

pub(super) const INCH: f64 = 25.4;
pub(super) const CENTIMETRE: f64 = 10.0;

/// The dots per inch that programs write for a screen or a printer.
const USUAL_DPI: [u16; 16] = [
    1, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 350, 400, 600, 1200,
];

/// A length in millimetres. A unit that is not known gets a warning, and pixels get none.
pub(super) fn in_millimetres(length: f64, unit: &str, warnings: &mut Vec<String>) -> Option<f64> {
    let factor = millimetres_in(unit);
    let is_none = matches!(
        unit.trim().to_lowercase().trim_end_matches('s'),
        "" | "pixel" | "px"
    );
    if factor.is_none() && !is_none {
        let unit = format!("{unit:.32}");
        let warning = format!("its unit {unit:?} is no known length, so that spacing is not taken");
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    Some(length.abs() * factor?).filter(|length| length.is_normal())
}

/// The steps along x, y and z that nnU-Net keeps in `case.json` for `case.tif` and `case_0000.tif`.
pub(super) fn of_nnunet(path: &Path) -> Option<(PathBuf, [f64; 3])> {
    let stem = path.file_stem()?.to_str()?;
    let is_channel = |(_, number): &(_, &str)| number.len() == 4 && number.parse::<u16>().is_ok();
    let case = stem
        .rsplit_once('_')
        .filter(is_channel)
        .map(|(case, _)| case);
    [Some(stem), case].into_iter().flatten().find_map(|stem| {
        let json = path.with_file_name(format!("{stem}.json"));
        json.metadata()
            .ok()
            .filter(|found| found.is_file() && found.len() <= MAX_JSON_BYTES)?;
        let facts: Value = serde_json::from_str(Text::read(&json).ok()?.as_str()).ok()?;
        let [z, y, x] = serde_json::from_value(facts.get("spacing")?.clone()).ok()?;
        is_spacing(&[x, y, z], 3).then_some((json, [x, y, z]))
    })
}

pub(super) struct Resolution {
    /// The width and height of a pixel, in the unit.
    pub(super) pixel: [Option<f64>; 2],
    /// In millimetres, unless the file says that it has none.
    pub(super) unit: Option<f64>,
}

impl Resolution {
    pub(super) fn of(directory: Directory) -> Self {
        let [x, y] =
            [X_RESOLUTION, Y_RESOLUTION].map(|tag| directory.positive(tag).map(f64::recip));
        Self {
            pixel: [x, y.or(x)],
            // tifffile adds the last two to the standard's.
            unit: match directory.integer(RESOLUTION_UNIT).ok().flatten() {
                None | Some(2) => Some(INCH),
                Some(3) => Some(CENTIMETRE),
                Some(4) => Some(1.0),
                Some(5) => Some(1e-3),
                _ => None,
            },
        }
    }

    pub(super) fn is_for_print(&self) -> bool {
        let dpi = |pixel: f64| INCH / (pixel * self.unit.unwrap_or(INCH));
        let usual = |pixel| {
            (USUAL_DPI.iter()).any(|&one| (dpi(pixel) / f64::from(one) - 1.0).abs() < 0.015)
        };
        self.pixel[0] == self.pixel[1] && self.pixel[0].is_none_or(usual)
    }

    /// A resolution alone may be a microscope's or a printer's, so it is shown but not taken.
    pub(super) fn warning(&self) -> Option<String> {
        let unit = self.unit.filter(|_| !self.is_for_print())?;
        let [x, y] = [self.pixel[0]?, self.pixel[1]?].map(|pixel| (pixel * unit) as f32);
        Some(format!(
            "its resolution makes a pixel {x} by {y} mm, but may be meant for print, \
             so it is not taken as the spacing; state the spacing if it is true"
        ))
    }
}
