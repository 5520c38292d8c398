//! TIFF: one series of pages, with its values as they are stored.
//!
//! The `tiff` crate only writes here. Its decoder refuses palettes and odd widths of sample,
//! inverts "white is zero", and needs C for Zstandard.

mod chunk;
mod directory;
mod image_j;
mod makers;
mod ome;
mod page;
mod shaped;
mod spacing;
mod stack;
mod write;

use std::path::Path;

use self::stack::only_first_series;
use crate::io::error::Result;
use crate::io::file::ImageFile;
use directory::{Directory, Tiff};
use page::{Page, likeness};
use spacing::Resolution;
pub(super) use write::encode;

const ORIENTATION: u16 = 274;
const COLOUR_MAP: u16 = 320;

pub(super) fn open(path: &Path, frame: Option<usize>) -> Result<ImageFile> {
    let (tiff, mut warnings) = (Tiff::open(path)?, Vec::new());
    let all: Vec<_> = tiff.directories().collect();
    let index = all.iter().position(|one| !one.is_preview()).unwrap_or(0);
    let first = all[index];
    let mut descriptions = first.descriptions()?;
    let shaped = (descriptions.iter()).find_map(|text| shaped::Description::of(text));
    if index > 0 {
        descriptions.extend(all[0].descriptions()?);
    }
    let image_j = (descriptions.iter()).find_map(|text| image_j::Description::of(text));
    let xml = descriptions.iter().find(|text| ome::is_description(text));
    let by_ome = xml.map(|xml| ome::stack(&tiff, xml, &mut warnings));
    let (mut stack, companion) = match by_ome.transpose()?.flatten() {
        Some((mut stack, companion)) => {
            if let Some(image_j) = image_j {
                image_j.complete(&mut stack.spacing, first, &mut warnings);
            }
            (stack, companion)
        }
        None => {
            let pages = first_series(&all[index..], &mut warnings)?;
            let stack = match (image_j, shaped) {
                (Some(image_j), _) => image_j.stack(first, pages, &mut warnings)?,
                (None, Some(shaped)) => shaped.stack(pages, tiff.size, &mut warnings)?,
                (None, None) => makers::stack(first, pages, &mut warnings)?,
            };
            (stack, None)
        }
    };
    if stack.spacing[..2] == [None; 2] {
        stack.spacing[..2].copy_from_slice(&makers::pixel_size(first)?);
    }
    let sidecar = (stack.spacing == [None; 3])
        .then(|| spacing::of_nnunet(path))
        .flatten();
    if let Some((json, steps)) = &sidecar {
        stack.spacing = steps.map(Some);
        warnings.push(format!(
            "its spacing is that of {}, which names no unit, so mm is taken",
            json.display()
        ));
    }
    if stack.spacing[..2] == [None; 2] {
        warnings.extend(Resolution::of(first).warning());
    }
    if matches!(first.integer(ORIENTATION)?, Some(2..=8)) {
        warnings
            .push("its orientation is not applied: the pixels are read as they are stored".into());
    }
    let frames = frame.map_or(Ok(None), |frame| stack.keep_frame(frame))?;
    let mut file = stack.into_file(path, warnings)?;
    file.frames = frames;
    file.files
        .extend(companion.into_iter().chain(sidecar.map(|(json, _)| json)));
    if file.layout.channels() == 1 && file.scaling.is_none() {
        file.colour_map = colour_map(first);
    }
    Ok(file)
}

/// All reds, then all greens, then all blues, in 16 bits; some writers use only the low 8.
fn colour_map(directory: Directory) -> Option<Vec<[u8; 3]>> {
    let colours = directory.count(COLOUR_MAP)? as usize / 3;
    let is_sound = (2..=1 << 16).contains(&colours);
    let parts = is_sound.then(|| directory.integers(COLOUR_MAP).ok())??;
    let shift = 8 * u8::from(parts.iter().any(|&part| part > 255));
    let part = |place: usize| Some((parts.get(place)? >> shift) as u8);
    let colour = |at| Some([part(at)?, part(colours + at)?, part(2 * colours + at)?]);
    (0..colours).map(colour).collect()
}

/// The pages that are like the first.
fn first_series(directories: &[Directory], warnings: &mut Vec<String>) -> Result<Vec<Page>> {
    let (first, mut pages, mut others) = (likeness(directories[0])?, Vec::new(), 0);
    for &directory in directories {
        match likeness(directory)? == first {
            true => pages.push(Page::of(directory)?),
            false => others += usize::from(!directory.is_preview()),
        }
    }
    warnings.extend((others > 0).then(|| only_first_series(others)));
    Ok(pages)
}
