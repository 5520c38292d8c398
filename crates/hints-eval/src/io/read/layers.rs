//! From the values that a file stores for its segments to one label a voxel.

use std::collections::{HashMap, HashSet};

use crate::io::error::{ErrorKind, Result, unsupported};
use crate::io::file::{ImageFile, Segment};
use crate::io::samples::zeroed;

impl ImageFile {
    pub(crate) fn merge_layers(&self, planes: &[i32]) -> Result<Vec<i32>> {
        self.check_segment_values()?;
        let segments: HashMap<_, _> = (self.segments.iter())
            .map(|segment| ((segment.layer, segment.stored), segment))
            .collect();
        let voxels = planes.len() / self.layout.channels();
        let mut labels = zeroed(voxels)?;
        for (index, label) in labels.iter_mut().enumerate() {
            let layers = planes[index..].iter().step_by(voxels).enumerate();
            let mut innermost: Option<&Segment> = None;
            for (layer, &stored) in layers.filter(|(_, stored)| **stored != 0) {
                let Some(&segment) = segments.get(&(layer, stored)) else {
                    let what = format!("the value {stored}, which belongs to no segment,");
                    return Err(unsupported(what, "save the segmentation again from Slicer"));
                };
                let earlier = innermost.unwrap_or(segment);
                let inner = self.inner_of(earlier, segment);
                innermost =
                    Some(inner.ok_or_else(|| overlap(earlier, segment, self.position(index)))?);
            }
            *label = innermost.map_or(self.meaning.blank, Segment::value);
        }
        Ok(labels)
    }

    /// Of two segments on one voxel, the one that lies inside the other.
    pub(super) fn inner_of<'a>(&self, a: &'a Segment, b: &'a Segment) -> Option<&'a Segment> {
        let table = &self.meaning.table;
        if a.value == b.value || table.is_inside(a.value, b.value) {
            return Some(a);
        }
        table.is_inside(b.value, a.value).then_some(b)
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

    /// Gives the values of a plain map those of their segments. A value with no segment stays,
    /// unless it would then pass for another label.
    pub(crate) fn renumber(&self, mut labels: Vec<i32>) -> Result<Vec<i32>> {
        if !self.is_renumbered() && self.meaning.blank == 0 {
            return Ok(labels);
        }
        let pairs = self.segments.iter().map(|s| (s.stored, s.value));
        let values: HashMap<_, _> = pairs.chain([(0, self.meaning.blank)]).collect();
        let known = self.meaning.table.labels().iter().map(|label| label.value);
        let taken: HashSet<_> = values.values().copied().chain(known).collect();
        for run in labels.chunk_by_mut(|a, b| a == b) {
            match values.get(&run[0]) {
                Some(&value) => run.fill(value),
                None if taken.contains(&run[0]) => {
                    let what = format!("the value {}, which its label table lacks,", run[0]);
                    return Err(unsupported(
                        what,
                        "add it to the table, or save the map with none",
                    ));
                }
                None => {}
            }
        }
        Ok(labels)
    }
}

pub(super) fn overlap(first: &Segment, second: &Segment, position: Vec<usize>) -> ErrorKind {
    ErrorKind::OverlappingSegments {
        first: first.name.clone(),
        second: second.name.clone(),
        position,
    }
}
