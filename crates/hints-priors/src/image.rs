use std::slice::ChunksExact;

use crate::{Error, Geometry};

/// A borrowed image of finite values, with a row-major plane for each channel.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    geometry: Geometry,
    values: &'a [f32],
}

impl<'a> Image<'a> {
    /// Views `values` as one channel after another; their number follows from the length.
    pub fn new(geometry: Geometry, values: &'a [f32]) -> Result<Self, Error> {
        let pixels = geometry.pixels();
        let whole_planes = !values.is_empty() && values.len().is_multiple_of(pixels);
        geometry.check_length("image", values.len(), whole_planes)?;
        // A fold has no early exit, so the usual case is vectorised.
        if !values
            .iter()
            .fold(true, |finite, value| finite & value.is_finite())
            && let Some(at) = values.iter().position(|value| !value.is_finite())
        {
            return Err(Error::NotFinite {
                position: geometry.position(at % pixels),
                value: values[at],
            });
        }
        Ok(Self { geometry, values })
    }

    /// The grid that the image lies on.
    pub fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// The number of values at each pixel.
    pub fn channels(&self) -> usize {
        self.values.len() / self.geometry.pixels()
    }

    pub(crate) fn values(&self) -> &'a [f32] {
        self.values
    }

    pub(crate) fn planes(&self) -> ChunksExact<'a, f32> {
        self.values.chunks_exact(self.geometry.pixels())
    }

    pub(crate) fn check_channels(&self, expected: usize) -> Result<(), Error> {
        let found = self.channels();
        (found == expected)
            .then_some(())
            .ok_or(Error::Channels { expected, found })
    }
}
