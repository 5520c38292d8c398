//! BMP, with a palette's indices as its values.

use std::fs::{self, File};
use std::io::{BufReader, Cursor};
use std::path::Path;

use image::codecs::bmp::BmpDecoder;
use image::{ImageDecoder, ImageError};

use super::alpha::without_alpha;
use super::picture;
use crate::io::error::{ErrorKind, Result, changed, damaged, unsupported};
use crate::io::file::{Format, ImageFile};
use crate::io::samples::{DataType, Endian, Samples};

const FILE_HEADER: usize = 14;
const OS2_HEADER: usize = 12;

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let header = BmpDecoder::new(BufReader::new(File::open(path)?)).map_err(refusal)?;
    let (width, height) = header.dimensions();
    let shape = [width as usize, height as usize];
    let stored = usize::from(header.color_type().channel_count());
    let palette = header.get_palette().map(<[_]>::to_vec);
    let (indexed, owned) = (palette.is_some(), path.to_owned());
    let load = move || {
        let mut bytes = fs::read(&owned)?;
        if indexed {
            make_palette_grey(&mut bytes).ok_or_else(|| damaged("its palette is misplaced"))?;
        }
        let decoder = BmpDecoder::new(Cursor::new(bytes)).map_err(refusal)?;
        let count = shape[0] * shape[1] * stored;
        if decoder.total_bytes() != count as u64 {
            return Err(changed());
        }
        let mut samples = Samples::zeroed(DataType::U8, count)?;
        decoder.read_image(samples.bytes_mut()).map_err(refusal)?;
        Ok(match indexed {
            true => Samples::U8(samples.bytes().iter().step_by(stored).copied().collect()),
            false => without_alpha(samples, stored, 3),
        })
    };
    let colours = if indexed { 1 } else { 3 };
    let mut file = picture::file(path, Format::Bmp, shape, colours, DataType::U8, load)?;
    file.palette = palette;
    Ok(file)
}

/// Makes each colour equal its index. The decoder's own indexed mode panics below 8 bits.
fn make_palette_grey(file: &mut [u8]) -> Option<()> {
    let offsets = Endian::Little.numbers::<u32, 2>(file.get(..FILE_HEADER + 4)?, 10);
    let [pixels, header] = offsets.map(|offset| offset as usize);
    let entry = if header == OS2_HEADER { 3 } else { 4 };
    let palette = file.get_mut(FILE_HEADER + header..pixels)?;
    for (colour, index) in palette.chunks_mut(entry).zip(0..=u8::MAX) {
        colour.fill(index);
    }
    Some(())
}

fn refusal(error: ImageError) -> ErrorKind {
    match error {
        ImageError::IoError(error) => error.into(),
        ImageError::Unsupported(error) => {
            unsupported(format!("this BMP ({error})"), "save it as PNG")
        }
        error => damaged(error),
    }
}
