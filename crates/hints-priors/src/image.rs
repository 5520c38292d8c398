use rayon::prelude::*;

use crate::{Error, Geometry};

/// A borrowed image of finite values, with a row-major plane for each channel.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    geometry: Geometry,
    channels: usize,
    pub(crate) values: Values<'a>,
}

/// An image's values, in the type that they are stored in.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Values<'a> {
    Float(&'a [f32]),
    Short(&'a [i16]),
}

/// Evaluates `$body` with `$values` bound to the image's slice, whichever type that has.
macro_rules! with_values {
    ($image:expr, $values:ident => $body:expr) => {
        match $image.values {
            $crate::image::Values::Float($values) => $body,
            $crate::image::Values::Short($values) => $body,
        }
    };
}
pub(crate) use with_values;

/// A stored value as a real number.
#[inline(always)]
pub(crate) fn real(value: impl Into<f32>) -> f32 {
    value.into()
}

impl<'a> Image<'a> {
    /// Views `values` as one channel after another; their number follows from the length.
    pub fn new(geometry: Geometry, values: &'a [f32]) -> Result<Self, Error> {
        let image = Self::of(geometry, values.len(), Values::Float(values))?;
        // A fold has no early exit, so the usual case is vectorised.
        let is_finite = |part: &[f32]| part.iter().fold(true, |all, value| all & value.is_finite());
        if !values.par_chunks(1 << 18).all(is_finite)
            && let Some(at) = values.iter().position(|value| !value.is_finite())
        {
            return Err(Error::NotFinite {
                position: geometry.position(at % geometry.pixels()),
                value: values[at],
            });
        }
        Ok(image)
    }

    /// As [`Image::new`], for a scan that is stored as a CT is. All results are the same.
    pub fn from_i16(geometry: Geometry, values: &'a [i16]) -> Result<Self, Error> {
        Self::of(geometry, values.len(), Values::Short(values))
    }

    fn of(geometry: Geometry, length: usize, values: Values<'a>) -> Result<Self, Error> {
        let whole_planes = length > 0 && length.is_multiple_of(geometry.pixels());
        geometry.check_length("image", length, whole_planes)?;
        Ok(Self {
            geometry,
            channels: length / geometry.pixels(),
            values,
        })
    }

    /// The grid that the image lies on.
    pub fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// The number of values at each pixel.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The value of each channel at a pixel.
    #[inline]
    pub(crate) fn at(&self, pixel: usize) -> impl Iterator<Item = f32> {
        let places = (0..self.channels).map(move |plane| plane * self.geometry.pixels() + pixel);
        places.map(|place| with_values!(self, values => real(values[place])))
    }

    /// `‖I(p) − I(q)‖²`.
    #[inline]
    pub(crate) fn squared_change(&self, p: usize, q: usize) -> f64 {
        with_values!(self, values => {
            let (mut sum, mut rest) = (0.0, values);
            while let Some(plane) = rest.split_off(..self.geometry.pixels()) {
                sum += (f64::from(real(plane[p])) - f64::from(real(plane[q]))).powi(2);
            }
            sum
        })
    }

    /// A copy of each channel.
    pub(crate) fn planes(&self) -> Vec<Vec<f32>> {
        with_values!(self, values => (values.chunks(self.geometry.pixels()))
            .map(|plane| plane.iter().copied().map(real).collect())
            .collect())
    }

    pub(crate) fn check_channels(&self, expected: usize) -> Result<(), Error> {
        let found = self.channels();
        (found == expected)
            .then_some(())
            .ok_or(Error::Channels { expected, found })
    }
}
