//! The range and sum of an image's values.

use crate::io::error::Error;
use crate::io::file::{ImageFile, Scaling};
use crate::io::samples::{Sample, with_values};

impl ImageFile {
    /// Reads the range and sum of the scaled values of all channels. A palette gives its indices.
    pub fn read_statistics(&self) -> Result<Statistics, Error> {
        let samples = self.load().map_err(|kind| kind.at(&self.path))?;
        let scaling = self.scaling.unwrap_or(Scaling::NONE);
        Ok(with_values!(samples, values => {
            Statistics::of(values.iter().map(|value| scaling.apply(value.widen())))
        }))
    }

    /// Reads the same of the values that [`Self::read_f32`] gives, which for a palette are colours.
    pub fn read_colour_statistics(&self) -> Result<Statistics, Error> {
        let colours = self.read_f32()?;
        Ok(Statistics::of(colours.iter().map(|&value| value.into())))
    }
}

/// The range and sum of an image's finite values, and a count of the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Statistics {
    min: f64,
    max: f64,
    sum: f64,
    not_finite: u64,
}

impl Statistics {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let (mut min, mut max, mut sum, mut not_finite) = (f64::MAX, f64::MIN, 0.0, 0);
        for value in values {
            if value.is_finite() {
                (min, max, sum) = (min.min(value), max.max(value), sum + value);
            } else {
                not_finite += 1;
            }
        }
        Self {
            min,
            max,
            sum,
            not_finite,
        }
    }

    /// The least finite value, if there is one.
    pub fn min(&self) -> Option<f64> {
        (self.min <= self.max).then_some(self.min)
    }

    /// The greatest finite value, if there is one.
    pub fn max(&self) -> Option<f64> {
        (self.min <= self.max).then_some(self.max)
    }

    /// The sum of the finite values.
    pub fn sum(&self) -> f64 {
        self.sum
    }

    /// How many values are NaN or infinite.
    pub fn not_finite(&self) -> u64 {
        self.not_finite
    }
}
