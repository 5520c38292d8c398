//! ImageJ's description: a `key=value` a line, for the axes, the spacing and the calibration.

use super::directory::Directory;
use super::page::Page;
use super::spacing::{CENTIMETRE, INCH, Resolution, in_millimetres};
use super::stack::{Axis, Stack};
use crate::io::error::{Result, damaged};
use crate::io::file::Scaling;
use crate::io::formats::spelling::millimetres_in;
use crate::io::samples::DataType;

/// ImageJ's numbers for the functions that calibrate values.
const STRAIGHT_LINE: &str = "0";
const NO_FUNCTION: &str = "20";

pub(super) struct Description<'a>(&'a str);

impl<'a> Description<'a> {
    pub(super) fn of(text: &'a str) -> Option<Self> {
        (text.starts_with("ImageJ=") || text.starts_with("SCIFIO=")).then_some(Self(text))
    }

    pub(super) fn stack(
        &self,
        first: Directory,
        mut pages: Vec<Page>,
        warnings: &mut Vec<String>,
    ) -> Result<Stack> {
        let (images, listed) = (self.count("images"), pages.len());
        if images > listed {
            if listed > 1 {
                return Err(damaged(format!(
                    "it describes {images} pages but lists {listed}"
                )));
            }
            pages = pages.remove(0).with_followers(images, first.tiff.size)?;
        }
        Ok(Stack {
            axes: self.axes(pages.len(), pages[0].form.samples, warnings)?,
            inner_axes: None,
            spacing: self.spacing(first, warnings),
            scaling: self.scaling(pages[0].form.data_type, warnings),
            pages,
        })
    }

    /// Fills in what the OME-XML of the same file lacks.
    pub(super) fn complete(
        &self,
        spacing: &mut [Option<f64>; 3],
        first: Directory,
        warnings: &mut Vec<String>,
    ) {
        if spacing[..2] == [None; 2] {
            spacing[..2].copy_from_slice(&self.spacing(first, warnings)[..2]);
        }
        if spacing[2].is_none() && self.number("spacing").is_some() {
            spacing[2] = self.spacing(first, &mut Vec::new())[2];
        }
    }

    fn spacing(&self, first: Directory, warnings: &mut Vec<String>) -> [Option<f64>; 3] {
        let (resolution, unit) = (
            Resolution::of(first),
            self.field("unit").unwrap_or_default(),
        );
        // ImageJ keeps the dots per inch of a picture that it opened.
        if millimetres_in(unit) == Some(INCH)
            && resolution.pixel[0] < Some(1.0)
            && resolution.is_for_print()
        {
            warnings.push(
                "its unit is the inch at a printer's resolution, which is not taken as its spacing"
                    .into(),
            );
            return [None; 3];
        }
        if unit.is_empty() && self.number("spacing").is_some_and(|step| step != 1.0) {
            warnings.push("it gives a spacing but no unit, so the spacing is not taken".into());
        }
        // Micro-Manager gives pixels to the centimetre beside a unit of microns.
        let per_centimetre =
            resolution.unit == Some(CENTIMETRE) && millimetres_in(unit) == Some(1e-3);
        let [x, y] =
            (resolution.pixel).map(|pixel| Some(pixel? * if per_centimetre { 1e4 } else { 1.0 }));
        let steps = [(x, "unit"), (y, "yunit"), (self.number("spacing"), "zunit")];
        // ImageJ leaves out a step of 1.
        steps.map(|(step, own)| {
            in_millimetres(
                step.unwrap_or(1.0),
                self.field(own).unwrap_or(unit),
                warnings,
            )
        })
    }

    fn axes(&self, pages: usize, samples: usize, warnings: &mut Vec<String>) -> Result<Vec<Axis>> {
        let [mut channels, mut slices, mut frames] =
            ["channels", "slices", "frames"].map(|name| self.count(name));
        let described = slices.saturating_mul(frames);
        // Some writers count the colours of a pixel as channels.
        if channels == samples && described.saturating_mul(channels) != pages {
            channels = 1;
        }
        if !pages.is_multiple_of(channels) {
            return Err(damaged(format!(
                "{pages} pages cannot hold {channels} channels"
            )));
        }
        let found = pages / channels;
        if described != found {
            if described > 1 {
                warnings.push(format!(
                    "it describes {slices} slice(s) at {frames} time point(s), \
                     but holds {found} in all"
                ));
            }
            (slices, frames) = if frames > 1 { (1, found) } else { (found, 1) };
        }
        let order = self.field("order").unwrap_or("czt").to_uppercase();
        let mut axes = vec![('C', channels), ('Z', slices), ('T', frames)];
        axes.sort_by_key(|&(letter, _)| order.find(letter).unwrap_or(usize::MAX));
        axes.reverse();
        Ok(axes)
    }

    fn scaling(&self, data_type: DataType, warnings: &mut Vec<String>) -> Option<Scaling> {
        // ImageJ calibrates only these types.
        let function = self
            .field("cf")
            .filter(|_| matches!(data_type, DataType::U8 | DataType::U16))?;
        match (function, self.number("c0"), self.number("c1")) {
            (STRAIGHT_LINE, Some(intercept), Some(slope)) if slope != 0.0 => {
                return Some(Scaling { slope, intercept }).filter(|&line| line != Scaling::NONE);
            }
            (NO_FUNCTION, ..) => {}
            _ => warnings.push(
                "its calibration is no straight line, so the values are read as stored; \
                 convert it to 32 bits in ImageJ to apply it"
                    .into(),
            ),
        }
        None
    }

    fn field(&self, name: &str) -> Option<&'a str> {
        let value = |line: &'a str| line.strip_prefix(name)?.strip_prefix('=');
        self.0.lines().find_map(value).map(str::trim)
    }

    fn number(&self, name: &str) -> Option<f64> {
        (self.field(name)?.parse().ok()).filter(|number: &f64| number.is_finite())
    }

    fn count(&self, name: &str) -> usize {
        self.number(name).map_or(1, |count| count.max(1.0) as usize)
    }
}
