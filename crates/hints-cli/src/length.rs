//! Lengths for people, in a unit that fits the grid.

use hints_segment::Model;

use crate::console::{decimal, join};

/// A unit's name, and how many of it make a millimetre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit(&'static str, f64);

impl Unit {
    /// For a grid that has no spacing.
    pub(crate) const PIXELS: Self = Self("px", 1.0);

    const METRIC: [Self; 3] = [Self("mm", 1.0), Self("um", 1e3), Self("nm", 1e6)];

    /// The unit of a model's lengths.
    pub(crate) fn of_model(model: &Model) -> Self {
        let is_named = |unit: &Self| unit.0 == model.unit().to_string();
        Self::METRIC
            .into_iter()
            .find(is_named)
            .unwrap_or(Self::PIXELS)
    }

    pub(crate) fn in_millimetres(self, length: f64) -> f64 {
        length / self.1
    }

    /// The largest unit in which the finest of `spacing` is a tenth or more.
    pub(crate) fn fitting(spacing: &[f64]) -> Self {
        let finest = spacing.iter().copied().fold(f64::INFINITY, f64::min);
        // Single precision may leave 0.1 a little short.
        let fits = |unit: &Self| finest * unit.1 > 0.0999;
        Self::METRIC
            .into_iter()
            .find(fits)
            .unwrap_or(Self::METRIC[2])
    }

    pub(crate) fn name(self) -> &'static str {
        self.0
    }

    pub(crate) fn of(self, millimetres: f64) -> f64 {
        millimetres * self.1
    }

    /// For a table: two decimals, or a dash.
    pub(crate) fn cell(self, millimetres: Option<f64>) -> String {
        decimal(millimetres.map(|length| self.of(length)), 2)
    }

    /// Such as "1.5 × 1.5 × 10 mm", without the noise of single precision.
    pub(crate) fn lengths(self, millimetres: &[f64]) -> String {
        let short = |&length: &f64| {
            format!("{:.5e}", self.of(length))
                .parse()
                .unwrap_or(f64::NAN)
        };
        format!("{} {}", join(millimetres.iter().map(short), " × "), self.0)
    }
}

/// How to show the area or volume of so many pixels.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    unit: &'static str,
    per_pixel: f64,
    places: usize,
}

impl Sizes {
    /// In the unit that fits a `spacing` in mm, with three digits for the least of `counts`.
    pub(crate) fn fitting(spacing: &[f64], counts: impl Iterator<Item = u64>) -> Self {
        let length = Unit::fitting(spacing);
        let size: f64 = spacing.iter().map(|&step| length.of(step)).product();
        let (unit, per_pixel) = match (length.name(), spacing.len()) {
            ("um", 2) => ("um2", size),
            ("um", _) => ("um3", size),
            ("nm", 2) => ("nm2", size),
            ("nm", _) => ("nm3", size),
            (_, 2) => ("mm2", size),
            _ => ("ml", size / 1000.0),
        };
        let least = (counts.filter(|&count| count > 0)).fold(1.0, |least, count| {
            f64::min(least, count as f64 * per_pixel)
        });
        Self {
            unit,
            per_pixel,
            places: (2.0 - least.log10().floor()) as usize,
        }
    }

    pub(crate) fn unit(self) -> &'static str {
        self.unit
    }

    pub(crate) fn cell(self, pixels: u64) -> String {
        decimal(pixels as f64 * self.per_pixel, self.places)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_finest_step_chooses_the_unit() {
        let shown = |spacing: &[f64]| Unit::fitting(spacing).lengths(spacing);
        assert_eq!(shown(&[0.1f32.into(), 10.0]), "0.1 × 10 mm");
        assert_eq!(shown(&[0.00025, 0.2]), "0.25 × 200 um");
        assert_eq!(shown(&[4e-6, 4e-5]), "4 × 40 nm");
    }
}
