//! Reads a file as a label map: whole numbers, one for each voxel.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use ndarray::ArrayD;

use crate::io::error::{Error, ErrorKind, Result, unsupported};
use crate::io::file::{Format, ImageFile, Scaling};
use crate::io::geometry::Convention;
use crate::io::samples::{Samples, zeroed};

/// Marks a value that is no label until it is reported.
const NO_LABEL: i32 = i32::MIN;

/// How far from a whole number a label may lie, as rounding and resampling leave it.
pub const LABEL_TOLERANCE: f64 = 0.01;

impl ImageFile {
    /// Reads a label map, scribbles or a mask as `[x, y(, z)]`, row-major.
    ///
    /// Values are scaled and then rounded, so 2.99995 is 3. A palette gives its indices, grey
    /// saved as colour gives the grey, and the layers of a `.seg.nrrd` file are merged.
    /// After [`Self::with_labels`], names and colours give the values.
    ///
    /// # Errors
    /// A value far from a whole number, an unknown colour, overlapping segments and JPEG are refused.
    pub fn read_labels(&self) -> Result<ArrayD<i32>, Error> {
        let labels = match self.whole_numbers() {
            // Fractions are not what is most wrong with a stack of sequences or probabilities.
            Err(ErrorKind::NotALabel { position, .. }) if self.channels() > 1 => {
                let channels = self.channels();
                Err(ErrorKind::ManyChannels { channels, position })
            }
            planes => planes.and_then(|planes| self.labels_of(planes)),
        };
        let array = labels.and_then(|labels| self.uncrop(labels, &[], self.meaning.blank));
        array.map_err(|kind| kind.at(&self.path))
    }

    /// Reads where a label map is not 0. Its segments may overlap in any way.
    pub fn read_mask(&self) -> Result<ArrayD<bool>, Error> {
        let inside = self.whole_numbers().and_then(|planes| {
            let layers = if self.is_layered() {
                planes
            } else {
                self.only_plane(planes)?
            };
            let mut inside = zeroed(self.layout.shape().iter().product())?;
            for layer in layers.chunks(inside.len()) {
                (inside.iter_mut().zip(layer)).for_each(|(inside, &value)| *inside |= value != 0);
            }
            Ok(inside)
        });
        let array = inside.and_then(|inside| self.uncrop(inside, &[], false));
        array.map_err(|kind| kind.at(&self.path))
    }

    pub(crate) fn labels_of(&self, planes: Vec<i32>) -> Result<Vec<i32>> {
        if self.is_layered() {
            return self.merge_layers(&planes);
        }
        if self.may_be_painted()
            && let Some(labels) = self.labels_of_colours(&planes)?
        {
            return Ok(labels);
        }
        self.renumber(self.only_plane(planes)?)
    }

    pub(crate) fn whole_numbers(&self) -> Result<Vec<i32>> {
        if self.format == Format::Jpeg {
            let remedy = "JPEG blurs their values, so save the original as PNG";
            return Err(unsupported("reading labels from a JPEG", remedy));
        }
        // Labels squeezed through a scaled integer type are off by up to half its step.
        let tolerance = (self.scaling).map_or(0.0, |scaling| 0.51 * scaling.slope.abs());
        let tolerance = if tolerance < 0.1 {
            tolerance.max(LABEL_TOLERANCE)
        } else {
            LABEL_TOLERANCE
        };
        let samples = self.load()?;
        match &samples {
            _ if self.scaling.is_some_and(|scaling| scaling != Scaling::NONE) => {}
            Samples::U8(values) => return self.layout.gather(values, i32::from),
            Samples::I16(values) => return self.layout.gather(values, i32::from),
            Samples::U16(values) => return self.layout.gather(values, i32::from),
            _ => {}
        }
        let failed = AtomicBool::new(false);
        let planes = self.scaled(&samples, |value| {
            let label = (value + 0.5f64.copysign(value)) as i32;
            if (value - f64::from(label)).abs() <= tolerance {
                return label;
            }
            failed.store(true, Relaxed);
            NO_LABEL
        })?;
        if !failed.into_inner() {
            return Ok(planes);
        }
        let index = planes.iter().position(|&label| label == NO_LABEL);
        let index = index.unwrap_or_default();
        drop(planes);
        Err(ErrorKind::NotALabel {
            value: self.scaled(&samples, |value| value)?[index],
            position: self.position(index),
        })
    }

    fn only_plane(&self, mut planes: Vec<i32>) -> Result<Vec<i32>> {
        let channels = self.layout.channels();
        let voxels = planes.len() / channels;
        if let Some(index) = (voxels..planes.len()).find(|&i| planes[i] != planes[i - voxels]) {
            let is_colour = channels == 3 && self.geometry.convention == Convention::Picture;
            if !is_colour && planes.iter().all(|value| matches!(value, 0 | 1 | 255)) {
                return Err(ErrorKind::OneHot { channels });
            }
            let position = self.position(index);
            return Err(ErrorKind::ManyChannels { channels, position });
        }
        planes.truncate(voxels);
        planes.shrink_to_fit();
        Ok(planes)
    }
}
