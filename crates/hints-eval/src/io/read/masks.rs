//! From a mask for each structure to one label a voxel.

use super::labels::LABEL_TOLERANCE;
use super::overlaps::Referee;
use crate::io::error::{ErrorKind, Result, unsupported};
use crate::io::file::ImageFile;
use crate::io::layout::position;
use crate::io::samples::{Sample, Samples, with_values, zeroed};

impl ImageFile {
    /// The number of the mask on each voxel, or 0. Only one mask is held at a time.
    pub(crate) fn merge_masks(&self, masks: &[ImageFile]) -> Result<Samples> {
        let mut numbers: Vec<u16> = zeroed(self.layout.count())?;
        let mut referee = Referee::new(self);
        for (place, mask) in masks.iter().enumerate() {
            let inside = mask.read_binary();
            let inside = inside.map_err(|kind| ErrorKind::InMask(kind.at(&mask.path).into()))?;
            referee.sizes[place] = inside.len();
            for index in inside.into_iter().map(|index| index as usize) {
                let winner = match usize::from(numbers[index]).checked_sub(1) {
                    Some(earlier) => {
                        referee.winner([earlier, place], || position(index, &self.stored_shape))?
                    }
                    None => place,
                };
                numbers[index] = winner as u16 + 1;
            }
        }
        referee.finish();
        Ok(Samples::U16(numbers))
    }

    /// Whether its samples are its labels.
    pub(crate) fn is_plain(&self) -> bool {
        !self.is_layered() && self.layout.channels() == 1 && self.scaling.is_none()
    }

    /// The row-major indices of a mask's voxels.
    fn read_binary(&self) -> Result<Vec<u32>> {
        if !self.is_plain() {
            let labels = self.labels_of(self.whole_numbers()?)?;
            let labels = self.uncrop(labels, &[], 0)?.into_raw_vec_and_offset().0;
            return drawn(&labels, |index| index);
        }
        // A whole-body folder has over a hundred masks, all nearly empty, so none is converted.
        with_values!(self.load()?, values => drawn(&values, |index| self.layout.gathered_index(index)))
    }
}

/// The `place` of each value that is not 0. They must all be alike.
fn drawn<S: Sample>(values: &[S], place: impl Fn(usize) -> usize) -> Result<Vec<u32>> {
    const BLOCK: usize = 64;
    let is_used = |block: &[S]| {
        bytemuck::cast_slice(block)
            .iter()
            .fold(0, |any, byte: &u8| any | byte)
            != 0
    };
    let blocks = values.chunks(BLOCK).zip((0..).step_by(BLOCK));
    let drawn = (blocks.filter(|(block, _)| is_used(block)))
        .flat_map(|(block, start)| block.iter().map(|value| value.widen()).zip(start..))
        .filter(|(value, _)| value.abs() > LABEL_TOLERANCE || value.is_nan());
    let (mut places, mut first) = (zeroed(drawn.clone().count())?, None);
    for (slot, (value, index)) in places.iter_mut().zip(drawn) {
        let first = *first.get_or_insert(value);
        if value.is_nan() || (value - first).abs() > 2.0 * LABEL_TOLERANCE {
            return Err(unsupported(
                format!("a mask with the values {first} and {value}"),
                "keep only masks of one structure each in the folder, or give one file",
            ));
        }
        *slot = place(index) as u32;
    }
    Ok(places)
}
