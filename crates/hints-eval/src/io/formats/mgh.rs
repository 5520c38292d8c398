//! FreeSurfer's MGH, and MGZ, which is the same gzipped.

use std::io::Read;
use std::path::Path;

use super::stream::{Stream, start_of};
use crate::io::error::{Result, damaged};
use crate::io::file::{Format, ImageFile};
use crate::io::geometry::{Frame, Geometry};
use crate::io::layout::Layout;
use crate::io::samples::{DataType, Endian};
use crate::vector::{padded, scaled};

const HEADER_SIZE: u64 = 284;

/// The directions of a file that gives none: left, inferior, anterior.
const CORONAL: [[f64; 3]; 3] = [[-1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]];

/// The version is 1. FreeSurfer keeps the intent, such as "labels", in the bytes above it.
pub(super) fn is_header(start: &[u8]) -> bool {
    matches!(start, [0, 0, _, 1, ..] | [0 | 0xff, 0xff, 0xff, 1, ..])
}

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let header = start_of(path, HEADER_SIZE)?;
    if header.len() < HEADER_SIZE as usize {
        return Err(damaged("it ends inside its header"));
    }
    let [x, y, z, frames, code] = Endian::Big
        .numbers::<u32, 5>(&header, 4)
        .map(|n| n as usize);
    let data_type = match code {
        0 => DataType::U8,
        1 => DataType::I32,
        3 => DataType::F32,
        4 => DataType::I16,
        10 => DataType::U16,
        _ => return Err(damaged(format!("its MGH type is {code}"))),
    };
    let shape = [x, y, z];
    let layout = Layout::planar(&shape, frames, data_type)?;
    let (stream, count) = (Stream::after(path, HEADER_SIZE)?, layout.count());
    stream.check(count * data_type.size())?;
    let geometry = Geometry::placed(&shape, frame(&header, &shape))?;
    let timed =
        frames > 1 && repetition_time(path, count * data_type.size()).is_some_and(|ms| ms > 0.0);
    let load = move || stream.read(data_type, count, Endian::Big);
    let mut file = ImageFile::new(path, Format::Mgh, geometry, layout, data_type, load);
    file.stored_shape.extend((frames > 1).then_some(frames));
    if timed {
        file.warn(format!(
            "its {frames} frames have a repetition time, \
             so they may be time points, but are read as channels"
        ));
    }
    Ok(file)
}

/// In milliseconds, if the optional fields after `data_bytes` of voxels are there.
fn repetition_time(path: &Path, data_bytes: usize) -> Option<f32> {
    let (after, mut bytes) = (Stream::after(path, HEADER_SIZE + data_bytes as u64), [0; 4]);
    after.ok()?.reader().ok()?.read_exact(&mut bytes).ok()?;
    Some(f32::from_be_bytes(bytes))
}

/// The header places the centre of the volume, not its first voxel.
fn frame(header: &[u8], shape: &[usize]) -> Frame {
    let vector = |offset| Endian::Big.numbers::<f32, 3>(header, offset).map(f64::from);
    let frame = match Endian::Big.numbers::<i16, 1>(header, 28)[0] {
        1.. => Frame {
            steps: [0, 1, 2].map(|axis| scaled(vector(42 + 12 * axis), vector(30)[axis])),
            origin: vector(78),
        },
        _ => Frame {
            steps: CORONAL,
            origin: [0.0; 3],
        },
    };
    frame.centred_on(padded(shape, 1).map(|len| len as f64 / 2.0))
}
