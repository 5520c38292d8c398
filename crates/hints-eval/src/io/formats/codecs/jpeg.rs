//! JPEG of 8 and 12 bits, and lossless JPEG of up to 16.

use oxiarc_jpeg::{CodingProcess, DecodeLimits, DecodeOptions, Decoder, JpegError, TableSet};

use super::decoded::{Colours, DECOMPRESS, Decoded, Extent};
use super::marker::{self, START_OF_SCAN, next_segment};
use crate::io::error::{ErrorKind, Result, damaged, unsupported};

const SEQUENTIAL_FRAMES: [u8; 2] = [0xc0, 0xc1];

pub(super) fn decode(data: &[u8], tables: &[u8], extent: Extent) -> Result<Decoded> {
    let options = DecodeOptions {
        limits: DecodeLimits {
            max_scans: DecodeLimits::default().max_scans,
            ..DecodeLimits::UNLIMITED
        },
        ..DecodeOptions::raw()
    };
    let mended = with_whole_spectrum(data);
    let mut decoder = Decoder::with_options(mended.as_deref().unwrap_or(data), options);
    if !tables.is_empty() {
        decoder.load_tables(&TableSet::parse(tables).map_err(refusal)?);
    }
    let info = decoder.read_info().map_err(refusal)?;
    let samples = info.num_components.into();
    extent.require(info.width.into(), info.height.into(), samples)?;
    let lossless = info.process == CodingProcess::Lossless;
    let named_rgb = info.components().iter().map(|one| one.id).eq(*b"RGB");
    let colours = match info.adobe_transform {
        // Lossless encoders write these markers whatever they hold.
        _ if lossless => None,
        Some(0) => Some(Colours::Rgb),
        Some(_) => Some(Colours::YCbCr),
        None if named_rgb => Some(Colours::Rgb),
        None => info.has_jfif.then_some(Colours::YCbCr),
    };
    let values = decoder.decode_u16().map_err(refusal)?;
    Ok(Decoded {
        values: values.into_iter().map(i32::from).collect(),
        bits: info.precision.into(),
        lossless,
        colours,
    })
}

/// A sequential scan holds all 64 coefficients, but some scanners leave that field at zero.
fn with_whole_spectrum(data: &[u8]) -> Option<Vec<u8>> {
    marker::before_scan(data).find(|(marker, _)| SEQUENTIAL_FRAMES.contains(marker))?;
    let mut rest = &data[2..];
    let (_, header) =
        std::iter::from_fn(|| next_segment(&mut rest)).find(|one| one.0 == START_OF_SCAN)?;
    let head = data[..data.len() - rest.len()].strip_suffix(&[0; 3]);
    (head.filter(|_| header.len() > 3)).map(|head| [head, &[0, 63, 0], rest].concat())
}

fn refusal(error: JpegError) -> ErrorKind {
    match error {
        JpegError::Unsupported(feature) => {
            unsupported(format!("this JPEG ({feature})"), DECOMPRESS)
        }
        error => damaged(format!("its JPEG data is broken ({error})")),
    }
}
