//! A folder with a mask for each structure, named after it, as TotalSegmentator writes.

use std::path::{Path, PathBuf};

use super::merge::overlap;
use super::{Segment, Storage};
use crate::error::{ErrorKind, Result, unsupported, within};
use crate::layout::{Layout, position};
use crate::samples::{Sample, Samples, with_values, zeroed};
use crate::{DataType, Error, ImageFile, LABEL_TOLERANCE};

/// The longer of two that end alike comes first.
const MASK_ENDINGS: [&str; 5] = [".nii.gz", ".nii", ".seg.nrrd", ".nrrd", ".mha"];
/// What tools leave beside their masks. A file of any other name may be DICOM.
const OTHER_ENDINGS: [&str; 9] = [
    ".json", ".png", ".jpg", ".txt", ".csv", ".log", ".md", ".db", ".ini",
];

/// The masks in a folder by name, and whether it holds nothing that could be a DICOM series.
pub(crate) fn list(folder: &Path) -> Result<(Vec<(String, PathBuf)>, bool)> {
    let (mut masks, mut only_masks) = (Vec::new(), true);
    for entry in folder.read_dir()? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let lower = name.to_ascii_lowercase();
        let ends = |ending: &&str| lower.ends_with(ending);
        match MASK_ENDINGS.into_iter().find(ends) {
            _ if name.starts_with('.') => {}
            Some(ending) if !path.is_dir() => {
                masks.push((name[..name.len() - ending.len()].to_owned(), path.clone()));
            }
            _ => only_masks &= OTHER_ENDINGS.iter().any(ends),
        }
    }
    masks.sort();
    Ok((masks, only_masks))
}

/// Whether a folder was refused for want of DICOM, and not for a fault of its series.
pub(crate) fn holds_no_series(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported { what, .. } if what.contains("no DICOM"))
}

/// Opens at least one mask as a label map, in which they count from 1.
pub(crate) fn open(folder: &Path, listed: &[(String, PathBuf)]) -> Result<ImageFile, Error> {
    let count = listed.len() as u128;
    within(u16::MAX.into(), count, "masks").map_err(|kind| kind.at(folder))?;
    let first = ImageFile::open(&listed[0].1)?.uncropped();
    let grid = first.geometry.clone();
    let others = (listed[1..].iter()).map(|(_, path)| ImageFile::open(path)?.onto(&grid));
    let masks = (std::iter::once(Ok(first)).chain(others)).collect::<Result<Vec<_>, _>>()?;

    let layout = Layout::row_major(&grid.shape, DataType::U16).map_err(|kind| kind.at(folder))?;
    let nothing = || Samples::zeroed(DataType::U16, 0);
    let mut file = ImageFile::new(
        folder,
        masks[0].format,
        grid,
        layout,
        DataType::U16,
        nothing,
    );
    let segment = |((name, _), number): (&(String, _), i32)| Segment::new(name, 0, number, number);
    file.segments = listed.iter().zip(1..).map(segment).collect();
    file.files
        .extend(masks.iter().flat_map(|mask| mask.files.clone()));
    // Masks mostly share one header, and so all that is odd about it.
    for remark in masks.iter().flat_map(ImageFile::remarks) {
        if !file.remarks().any(|earlier| earlier == remark) {
            file.warn(remark);
        }
    }
    let peak = |mask: &ImageFile| match mask.is_plain() {
        true => mask.memory_to_load(),
        false => mask.memory_to_read_labels(),
    };
    let indices = (size_of::<u32>() * file.layout.count()) as u64;
    file.working_bytes = masks.iter().map(peak).max().unwrap_or(0) + indices;
    file.storage = Storage::Masks(masks);
    Ok(file)
}

impl ImageFile {
    /// The number of the mask on each voxel, or 0. Only one mask is held at a time.
    pub(crate) fn merge_masks(&self, masks: &[ImageFile]) -> Result<Samples> {
        let mut numbers: Vec<u16> = zeroed(self.layout.count())?;
        let mut sizes = Vec::new();
        for (place, mask) in masks.iter().enumerate() {
            let inside = mask.read_binary();
            let inside = inside.map_err(|kind| ErrorKind::InMask(kind.at(&mask.path).into()))?;
            sizes.push(inside.len());
            for index in inside.into_iter().map(|index| index as usize) {
                let earlier = usize::from(numbers[index]).checked_sub(1);
                let wins = |earlier| self.wins([place, earlier], &sizes, index);
                if earlier.map_or(Ok(true), wins)? {
                    numbers[index] = place as u16 + 1;
                }
            }
        }
        Ok(Samples::U16(numbers))
    }

    /// Whether the first of two masks on one voxel gets it. One that the caller knows comes before
    /// one that it does not; then the inner of two that it knows, or the smaller of two others.
    fn wins(&self, places: [usize; 2], sizes: &[usize], index: usize) -> Result<bool> {
        let [a, b] = places.map(|place| &self.segments[place]);
        let is_known = |segment: &Segment| {
            let label = self.meaning.table.label(segment.value);
            segment.named && label.is_none_or(|label| !label.borrowed)
        };
        match (is_known(a), is_known(b)) {
            (true, true) => (self.inner_of(a, b).map(|inner| inner.value == a.value))
                .ok_or_else(|| overlap(b, a, position(index, &self.stored_shape))),
            (false, false) => Ok(sizes[places[0]] < sizes[places[1]]),
            (is_known, _) => Ok(is_known),
        }
    }

    /// Whether its samples are its labels.
    fn is_plain(&self) -> bool {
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
