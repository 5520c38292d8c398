//! Reads a file as a label map: whole numbers, one for each voxel.

use std::cell::Cell;
use std::collections::HashMap;

use ndarray::ArrayD;

use crate::error::{ErrorKind, Result, unsupported};
use crate::layout::position;
use crate::samples::zeroed;
use crate::{Error, Format, ImageFile};

/// Marks a value that is no label until it is reported.
const NO_LABEL: i32 = i32::MIN;

/// A named segment of a 3D Slicer `.seg.nrrd` file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    pub(crate) name: String,
    pub(crate) layer: usize,
    /// The value in its layer of the file.
    pub(crate) stored: i32,
    pub(crate) value: i32,
    /// Whether the value was given by name.
    pub(crate) named: bool,
}

impl Segment {
    /// The name that it has in Slicer.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value that [`ImageFile::read_labels`] gives its voxels.
    pub fn value(&self) -> i32 {
        self.value
    }
}

impl ImageFile {
    /// The segments of a `.seg.nrrd` file. Other files have none.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// Gives each segment the value that goes with its name. Other files are left as they are.
    ///
    /// Case is ignored, and spaces, hyphens and underscores are alike. A segment with an unknown
    /// name keeps its own value, as long as no known name changes one.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownSegment`] if names and numbers would have to be mixed.
    pub fn with_segment_values<'a>(
        mut self,
        values: impl IntoIterator<Item = (&'a str, i32)>,
    ) -> Result<Self, Error> {
        let values: Vec<_> = values.into_iter().collect();
        let plain = |name: &str| name.trim().to_lowercase().replace([' ', '-'], "_");
        let (mut unknown, mut changed) = (None, false);
        for segment in &mut self.segments {
            let exact = values.iter().find(|(name, _)| *name == segment.name);
            let alike = || (values.iter()).find(|(name, _)| plain(name) == plain(&segment.name));
            match exact.or_else(alike) {
                Some(&(_, value)) => {
                    changed |= segment.value != value;
                    (segment.value, segment.named) = (value, true);
                }

                None => unknown = unknown.or(Some(segment.name.clone())),
            }
        }
        match unknown {
            Some(name) if changed => {
                let known = values.iter().map(|(name, _)| (*name).to_owned()).collect();
                return Err(ErrorKind::UnknownSegment { name, known }.at(&self.path));
            }
            Some(name) => self.warn(format!(
                "the segment `{name}` is no label's name, so segments count by their numbers"
            )),
            None => {}
        }
        Ok(self)
    }

    /// Reads a label map, scribbles or a mask as `[x, y(, z)]`, row-major.
    ///
    /// Values are scaled and then rounded, so 2.99995 is 3. A palette gives its indices, grey
    /// saved as colour gives the grey, and the layers of a `.seg.nrrd` file are merged.
    ///
    /// # Errors
    /// A value far from a whole number, true colour, overlapping segments and JPEG are refused.
    pub fn read_labels(&self) -> Result<ArrayD<i32>, Error> {
        let labels = self
            .whole_numbers()
            .and_then(|planes| match self.segments[..] {
                [] => self.only_plane(planes),
                _ => self.merge_layers(&planes),
            });
        let array = labels.and_then(|labels| self.uncrop(labels, &[]));
        array.map_err(|kind| kind.at(&self.path))
    }

    fn whole_numbers(&self) -> Result<Vec<i32>> {
        if self.format == Format::Jpeg {
            let remedy = "JPEG blurs their values, so save the original as PNG";
            return Err(unsupported("reading labels from a JPEG", remedy));
        }
        // Labels squeezed through a scaled integer type are off by up to half its step.
        let tolerance = (self.scaling).map_or(0.0, |scaling| 0.51 * scaling.slope.abs());
        let tolerance = if tolerance < 0.1 {
            tolerance.max(0.01)
        } else {
            0.01
        };
        let samples = self.load()?;
        let failed = Cell::new(false);
        let planes = self.scaled(&samples, |value| {
            let label = (value + 0.5f64.copysign(value)) as i32;
            if (value - f64::from(label)).abs() <= tolerance {
                return label;
            }
            failed.set(true);
            NO_LABEL
        })?;
        if !failed.get() {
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
            let position = self.position(index);
            return Err(ErrorKind::ManyChannels { channels, position });
        }
        planes.truncate(voxels);
        planes.shrink_to_fit();
        Ok(planes)
    }

    fn merge_layers(&self, planes: &[i32]) -> Result<Vec<i32>> {
        self.check_segment_values()?;
        let segments: HashMap<_, _> = (self.segments.iter())
            .map(|segment| ((segment.layer, segment.stored), segment))
            .collect();
        let voxels = planes.len() / self.layout.channels();
        let mut labels = zeroed(voxels)?;
        for (index, label) in labels.iter_mut().enumerate() {
            let layers = planes[index..].iter().step_by(voxels).enumerate();
            let mut first: Option<&Segment> = None;
            for (layer, &stored) in layers.filter(|(_, stored)| **stored != 0) {
                let Some(&segment) = segments.get(&(layer, stored)) else {
                    let what = format!("the value {stored}, which belongs to no segment,");
                    return Err(unsupported(what, "save the segmentation again from Slicer"));
                };
                let first = *first.get_or_insert(segment);
                if first.value != segment.value {
                    return Err(ErrorKind::OverlappingSegments {
                        first: first.name.clone(),
                        second: segment.name.clone(),
                        position: self.position(index),
                    });
                }
                *label = segment.value;
            }
        }
        Ok(labels)
    }

    /// Slicer numbers each layer from 1, so a number alone may stand for two segments.
    fn check_segment_values(&self) -> Result<()> {
        let mut seen = HashMap::new();
        for segment in &self.segments {
            if let Some(first) = seen.insert(segment.value, segment)
                && !(first.named && segment.named)
            {
                let (first, second, value) = (&first.name, &segment.name, segment.value);
                return Err(unsupported(
                    format!("one value, {value}, for the segments `{first}` and `{second}`"),
                    "name each segment after its label, or export a label map from Slicer",
                ));
            }
        }
        Ok(())
    }

    /// The position on the grid of a gathered sample of any channel.
    fn position(&self, index: usize) -> Vec<usize> {
        let mut position = position(index, &self.layout.shape());
        for (along, start) in position.iter_mut().zip(self.corner.iter().flatten()) {
            *along += start;
        }
        position
    }
}
