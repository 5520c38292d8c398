//! Writes single-file NIfTI-1: the grid's transforms, and none of a scan's scaling or display range.

use super::header::{DATA_TYPES, V1_SIZE};
use super::label_table;
use crate::io::error::{Result, unsupported};
use crate::io::formats::stream::gzip;
use crate::io::geometry::{Geometry, NiftiTransforms};
use crate::io::samples::{Endian, Samples};
use crate::label_table::NamedLabel;

/// The header and its four flag bytes.
const DATA_OFFSET: usize = V1_SIZE + 4;

pub(in crate::io::formats) fn check(grid: &Geometry) -> Result<()> {
    if grid.shape.iter().any(|&len| i16::try_from(len).is_err()) {
        let what = "writing an axis of more than 32767 voxels as NIfTI-1";
        return Err(unsupported(what, "write .nrrd or .npy"));
    }
    Ok(())
}

pub(in crate::io::formats) fn encode(
    grid: &Geometry,
    mut samples: Samples,
    names: Option<&[NamedLabel]>,
    gzipped: bool,
) -> Result<Vec<u8>> {
    samples.swap(Endian::Little);
    let extension = names.map(label_table::extension).unwrap_or_default();
    let header = header(grid, &samples, extension.len());
    let parts = [&header[..], &extension, samples.bytes()];
    if gzipped {
        gzip(Vec::new(), &parts)
    } else {
        Ok(parts.concat())
    }
}

fn header(grid: &Geometry, samples: &Samples, extension_len: usize) -> [u8; DATA_OFFSET] {
    let place = (grid.nifti.as_deref().cloned()).map_or_else(
        || NiftiTransforms::of(grid),
        NiftiTransforms::with_qform_if_sheared,
    );
    let data_type = samples.data_type();
    let code = DATA_TYPES.iter().find(|known| known.1 == data_type);
    let mut dim = [1; 8];
    dim[0] = place.rank as i16;
    for (slot, &len) in dim[1..].iter_mut().zip(&grid.shape) {
        *slot = len as i16;
    }
    let [qfac, x, y, z] = place.pixdim;
    let qfac = if qfac < 0.0 { -1.0 } else { 1.0 };

    let shorts = |values: &[i16]| values.iter().flat_map(|v| v.to_le_bytes()).collect();
    let floats = |values: &[f64]| {
        values
            .iter()
            .flat_map(|&v| (v as f32).to_le_bytes())
            .collect()
    };
    let fields: [(usize, Vec<u8>); 12] = [
        (0, (V1_SIZE as i32).to_le_bytes().into()),
        (40, shorts(&dim)),
        (
            70,
            shorts(&[code.map_or(0, |known| known.0), 8 * data_type.size() as i16]),
        ),
        (76, floats(&[qfac, x, y, z, 1.0, 1.0, 1.0, 1.0])),
        // vox_offset, scl_slope and scl_inter
        (
            108,
            floats(&[(DATA_OFFSET + extension_len) as f64, 1.0, 0.0]),
        ),
        (123, vec![place.units]),
        (252, shorts(&[place.qform_code, place.sform_code])),
        (256, floats(&place.quaternion)),
        (268, floats(&place.qoffset)),
        (280, floats(place.srows.as_flattened())),
        (344, b"n+1\0".into()),
        (V1_SIZE, vec![u8::from(extension_len > 0)]),
    ];
    let mut header = [0; DATA_OFFSET];
    for (offset, bytes) in fields {
        header[offset..][..bytes.len()].copy_from_slice(&bytes);
    }
    header
}
