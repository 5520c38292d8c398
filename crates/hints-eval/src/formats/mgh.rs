//! FreeSurfer's MGH, and MGZ, which is the same gzipped.

use std::path::Path;

use super::Format;
use super::stream::{Stream, start_of};
use crate::error::{Result, damaged};
use crate::geometry::{Frame, padded, scaled};
use crate::layout::Layout;
use crate::samples::Endian;
use crate::{DataType, Geometry, ImageFile};

const HEADER_SIZE: u64 = 284;

/// The directions of a file that gives none: left, inferior, anterior.
const CORONAL: [[f64; 3]; 3] = [[-1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]];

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
    let load = move || stream.read(data_type, count, Endian::Big);
    let mut file = ImageFile::new(path, Format::Mgh, geometry, layout, data_type, load);
    file.stored_shape.extend((frames > 1).then_some(frames));
    Ok(file)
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
