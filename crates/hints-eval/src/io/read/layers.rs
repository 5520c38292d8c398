//! From the values that a file stores for its segments to one label a voxel.

use std::collections::{HashMap, HashSet};

use super::overlaps::Referee;
use crate::io::error::{Result, unsupported};
use crate::io::file::ImageFile;
use crate::io::samples::zeroed;

impl ImageFile {
    pub(crate) fn merge_layers(&self, planes: &[i32]) -> Result<Vec<i32>> {
        self.check_segment_values()?;
        let places: HashMap<_, _> = (self.segments.iter().zip(0..))
            .map(|(segment, place)| ((segment.layer, segment.stored), place))
            .collect();
        let place_of = |layer: usize, stored: i32| {
            places.get(&(layer, stored)).copied().ok_or_else(|| {
                let what = format!("the value {stored}, which belongs to no segment,");
                unsupported(what, "save the segmentation again from Slicer")
            })
        };
        let (voxels, mut referee) = (planes.len() / self.layout.channels(), Referee::new(self));
        for (layer, plane) in planes.chunks(voxels).enumerate() {
            for run in plane.chunk_by(|a, b| a == b).filter(|run| run[0] != 0) {
                referee.sizes[place_of(layer, run[0])?] += run.len();
            }
        }
        let mut labels = zeroed(voxels)?;
        for (index, label) in labels.iter_mut().enumerate() {
            let layers = planes[index..].iter().step_by(voxels).enumerate();
            let mut winner = None;
            for (layer, &stored) in layers.filter(|(_, stored)| **stored != 0) {
                let place = place_of(layer, stored)?;
                winner = Some(
                    referee.winner([winner.unwrap_or(place), place], || self.position(index))?,
                );
            }
            *label = winner.map_or(self.meaning.blank, |place| self.segments[place].value);
        }
        referee.finish();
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
