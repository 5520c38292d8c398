//! A scan, in the type that it is stored in.

mod idle;

use std::borrow::Cow;

use hints_priors::Geometry;
use ndarray::{ArrayD, Axis};
use rayon::prelude::*;

use self::idle::{Content, content};
use crate::Warning;
use crate::grid::{Crop, Raster};

/// A 2D or 3D image with one or more channels.
#[derive(Clone, Debug)]
pub struct Image {
    /// Of each channel.
    pub(crate) shape: Vec<usize>,
    values: Values,
}

#[derive(Clone, Debug)]
enum Values {
    Float(Vec<f32>),
    Short(Vec<i16>),
}

impl Image {
    /// An image with one channel.
    pub fn grey(values: ArrayD<f32>) -> Self {
        Self::channels_first(values.insert_axis(Axis(0)))
    }

    /// An image whose first axis counts its channels.
    pub fn channels_first(values: ArrayD<f32>) -> Self {
        Self::new(values, Values::Float)
    }

    /// As [`Image::channels_first`] and with the same results, in half the memory.
    pub fn channels_first_i16(values: ArrayD<i16>) -> Self {
        Self::new(values, Values::Short)
    }

    fn new<T: Copy + Default>(array: ArrayD<T>, stored: fn(Vec<T>) -> Values) -> Self {
        let planes = Raster::new(array);
        Self {
            shape: planes.plane_shape().to_vec(),
            values: stored(planes.values),
        }
    }

    /// The same values as short integers, if all are such. They are quicker to read again and again.
    pub(crate) fn narrowed(mut self) -> Self {
        let is_short = |part: &[f32]| {
            part.iter()
                .fold(true, |all, &v| all & (f32::from(v as i16) == v))
        };
        if let Values::Float(values) = &self.values
            && values.par_chunks(1 << 16).all(is_short)
        {
            self.values = Values::Short(
                values
                    .par_iter()
                    .with_min_len(1 << 16)
                    .map(|&v| v as i16)
                    .collect(),
            );
        }
        self
    }

    /// Refuses a value that is not finite.
    pub(crate) fn view(
        &self,
        spacing: &[f64],
    ) -> Result<hints_priors::Image<'_>, hints_priors::Error> {
        let geometry = Geometry::new(&self.shape, spacing)?;
        match &self.values {
            Values::Float(values) => hints_priors::Image::new(geometry, values),
            Values::Short(values) => hints_priors::Image::from_i16(geometry, values),
        }
    }

    pub(crate) fn channels(&self) -> usize {
        let count = match &self.values {
            Values::Float(values) => values.len(),
            Values::Short(values) => values.len(),
        };
        count / self.shape.iter().product::<usize>().max(1)
    }

    /// Channels follow one another.
    #[inline]
    pub(crate) fn value(&self, place: usize) -> f32 {
        match &self.values {
            Values::Float(values) => values[place],
            Values::Short(values) => values[place].into(),
        }
    }

    pub(crate) fn floats(&self) -> Cow<'_, [f32]> {
        match &self.values {
            Values::Float(values) => values.into(),
            Values::Short(values) => values.iter().copied().map(f32::from).collect(),
        }
    }

    pub(crate) fn part(&self, window: &Crop) -> Cow<'_, Self> {
        let values = match &self.values {
            _ if window.is_whole() => return Cow::Borrowed(self),
            Values::Float(values) => Values::Float(window.copy(values)),
            Values::Short(values) => Values::Short(window.copy(values)),
        };
        let shape = window.shape();
        Cow::Owned(Self { shape, values })
    }

    /// Drops the channels that say nothing, as long as another says something.
    pub(crate) fn drop_idle_channels(&mut self) -> Vec<Warning> {
        fn retain<T: Copy + PartialEq + Into<f64> + Sync>(
            values: &mut Vec<T>,
            pixels: usize,
        ) -> Vec<Content> {
            let planes = values.par_chunks(pixels).filter(|_| values.len() > pixels);
            let contents: Vec<_> = planes.map(content).collect();
            if !contents.contains(&Content::Structure) {
                return Vec::new();
            }
            let idle = (0..contents.len())
                .rev()
                .filter(|&c| contents[c] != Content::Structure);
            idle.for_each(|channel| drop(values.drain(channel * pixels..(channel + 1) * pixels)));
            values.shrink_to_fit();
            contents
        }
        let contents = match &mut self.values {
            Values::Float(values) => retain(values, self.shape.iter().product()),
            Values::Short(values) => retain(values, self.shape.iter().product()),
        };
        let noisy = contents
            .into_iter()
            .zip(1..)
            .filter(|(own, _)| *own == Content::Noise);
        noisy
            .map(|(_, channel)| Warning::NoiseChannel { channel })
            .collect()
    }

    /// Whether each channel has one value everywhere.
    pub(crate) fn is_constant(&self) -> bool {
        fn is_constant<T: PartialEq>(values: &[T], pixels: usize) -> bool {
            (values.chunks(pixels)).all(|plane| plane.iter().all(|value| *value == plane[0]))
        }
        match &self.values {
            Values::Float(values) => is_constant(values, self.shape.iter().product()),
            Values::Short(values) => is_constant(values, self.shape.iter().product()),
        }
    }

    pub(crate) fn memory(&self) -> u64 {
        match &self.values {
            Values::Float(values) => size_of_val(&values[..]) as u64,
            Values::Short(values) => size_of_val(&values[..]) as u64,
        }
    }
}
