//! The fields that are read from the three kinds of header.

use std::path::Path;

use nifti::NiftiHeader;

use crate::io::error::{ErrorKind, Result, damaged};
use crate::io::file::{Format, Scaling};
use crate::io::formats::stream::start_of;
use crate::io::geometry::NiftiTransforms;
use crate::io::samples::{DataType, Endian};

/// Each `datatype` code with its type and its number of colours.
pub(super) const DATA_TYPES: [(i16, DataType, usize); 12] = [
    (2, DataType::U8, 1),
    (4, DataType::I16, 1),
    (8, DataType::I32, 1),
    (16, DataType::F32, 1),
    (64, DataType::F64, 1),
    (128, DataType::U8, 3),
    (256, DataType::I8, 1),
    (512, DataType::U16, 1),
    (768, DataType::U32, 1),
    (1024, DataType::I64, 1),
    (1280, DataType::U64, 1),
    (2304, DataType::U8, 4),
];

pub(super) const V1_SIZE: usize = 348;
const V2_SIZE: usize = 540;

pub(super) struct Header {
    pub(super) format: Format,
    pub(super) endian: Endian,
    pub(super) detached: bool,
    pub(super) dims: Vec<usize>,
    pub(super) datatype: i16,
    pub(super) bitpix: i16,
    pub(super) offset: u64,
    pub(super) transforms: NiftiTransforms,
    /// The size of the header itself, which its extensions follow.
    pub(super) size: usize,
    scaling: Scaling,
    fourth_axis: FourthAxis,
}

/// The fields that tell whether the fourth axis is time.
struct FourthAxis {
    step: f64,
    /// All of `xyzt_units`.
    units: u8,
    intent: i32,
}

/// The size and byte order of the header that starts with these bytes.
pub(in crate::io::formats) fn version_of(start: &[u8]) -> Option<(usize, Endian)> {
    let first = start.get(..4)?;
    [Endian::Little, Endian::Big]
        .into_iter()
        .find_map(|endian| {
            let size = endian.numbers::<u32, 1>(first, 0)[0] as usize;
            [V1_SIZE, V2_SIZE].contains(&size).then_some((size, endian))
        })
}

impl Header {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let bytes = start_of(path, V2_SIZE as u64)?;
        let (size, endian) = version_of(&bytes).ok_or(ErrorKind::UnknownFormat)?;
        if bytes.len() < size {
            return Err(damaged("it ends inside its header"));
        }
        let mut header = match size {
            V1_SIZE => Self::version_1(bytes, endian)?,
            _ => Self::version_2(&bytes, endian)?,
        };
        // Some writers leave the offset 0 in a single file, whose data follow four flag bytes.
        if !header.detached && header.offset == 0 {
            header.offset = size as u64 + 4;
        }
        if !header.detached && header.offset < size as u64 {
            return Err(damaged("vox_offset points into the header"));
        }
        Ok(header)
    }

    /// As in nibabel, a slope that is zero or not finite means no scaling.
    pub(super) fn scaling(&self) -> Result<Option<Scaling>> {
        let Scaling { slope, intercept } = self.scaling;
        if slope == 0.0 || !slope.is_finite() || self.scaling == Scaling::NONE {
            return Ok(None);
        }
        if !intercept.is_finite() {
            return Err(damaged(format!(
                "scl_slope is {slope} but scl_inter is {intercept}"
            )));
        }
        Ok(Some(self.scaling))
    }

    /// Whether someone set the step of the fourth axis. Writers leave it at 0 or 1.
    pub(super) fn has_time_step(&self) -> bool {
        let step = self.fourth_axis.step;
        step.is_finite() && step != 0.0 && step != 1.0
    }

    /// A warning if the header says that the axis that is read as channels is time.
    pub(super) fn time_as_channels(&self) -> Option<String> {
        const TIME_SERIES: i32 = 2001;
        let count = *self.dims.get(3).filter(|&&count| count > 1)?;
        let FourthAxis {
            step,
            units,
            intent,
        } = self.fourth_axis;
        let pace = match (units & 0x38, step as f32) {
            (8, step) => format!(", {step} s apart"),
            (16, step) => format!(", {step} ms apart"),
            (24, step) => format!(", {step} us apart"),
            (0, step) if self.has_time_step() && intent == 0 => format!(", {step} apart"),
            _ if intent == TIME_SERIES => String::new(),
            _ => return None,
        };
        Some(format!(
            "its fourth axis is time ({count} volumes{pace}), which is read as channels; to work on one moment, pick its frame"
        ))
    }

    fn version_1(mut bytes: Vec<u8>, endian: Endian) -> Result<Self> {
        let magic = &mut bytes[V1_SIZE - 4..V1_SIZE];
        let analyze = magic != b"n+1\0" && magic != b"ni1\0";
        if analyze {
            // Analyze has the same fields where it matters, so the same parser serves.
            magic.copy_from_slice(b"ni1\0");
        }
        let dims = dims_of(endian.numbers::<i16, 8>(&bytes, 40).map(i64::from))?;
        let raw = NiftiHeader::from_reader(&bytes[..]).map_err(damaged)?;
        if !(raw.vox_offset >= 0.0 && raw.vox_offset.fract() == 0.0) {
            return Err(damaged(format!("vox_offset is {}", raw.vox_offset)));
        }
        let pixdim = [0, 1, 2, 3].map(|i| f64::from(raw.pixdim[i]));
        let transforms = match analyze {
            true => NiftiTransforms::analyze(&dims, pixdim, endian.numbers(&bytes, 253)),
            false => NiftiTransforms {
                rival: None,
                rank: dims.len(),
                pixdim,
                units: raw.xyzt_units & 7,
                qform_code: raw.qform_code,
                sform_code: raw.sform_code,
                quaternion: [raw.quatern_b, raw.quatern_c, raw.quatern_d].map(f64::from),
                qoffset: [raw.quatern_x, raw.quatern_y, raw.quatern_z].map(f64::from),
                srows: [raw.srow_x, raw.srow_y, raw.srow_z].map(|row| row.map(f64::from)),
            },
        };
        Ok(Self {
            format: if analyze {
                Format::Analyze
            } else {
                Format::Nifti1
            },
            endian,
            detached: &raw.magic == b"ni1\0",
            datatype: raw.datatype,
            bitpix: raw.bitpix,
            offset: raw.vox_offset as u64,
            transforms: transforms.for_dims(&dims),
            dims,
            size: V1_SIZE,
            fourth_axis: FourthAxis {
                step: raw.pixdim[4].into(),
                units: if analyze { 0 } else { raw.xyzt_units },
                intent: if analyze { 0 } else { raw.intent_code.into() },
            },
            scaling: Scaling {
                slope: raw.scl_slope.into(),
                intercept: raw.scl_inter.into(),
            },
        })
    }

    fn version_2(bytes: &[u8], endian: Endian) -> Result<Self> {
        let detached = match &bytes[4..8] {
            b"n+2\0" => false,
            b"ni2\0" => true,
            _ => return Err(damaged("its header lacks the NIfTI-2 signature")),
        };
        let [datatype, bitpix] = endian.numbers(bytes, 12);
        let dims = dims_of(endian.numbers(bytes, 16))?;
        let [offset] = endian.numbers(bytes, 168);
        let [slope, intercept] = endian.numbers(bytes, 176);
        let [units, intent] = endian.numbers::<i32, 2>(bytes, 500);
        let codes = endian.numbers::<i32, 2>(bytes, 344);
        let [qform_code, sform_code] = codes.map(|code| i16::try_from(code).unwrap_or(0));
        let transforms = NiftiTransforms {
            rival: None,
            rank: dims.len(),
            pixdim: endian.numbers(bytes, 104),
            units: (units & 7) as u8,
            qform_code,
            sform_code,
            quaternion: endian.numbers(bytes, 352),
            qoffset: endian.numbers(bytes, 376),
            srows: [400, 432, 464].map(|at| endian.numbers(bytes, at)),
        };
        Ok(Self {
            format: Format::Nifti2,
            endian,
            detached,
            datatype,
            bitpix,
            offset,
            transforms: transforms.for_dims(&dims),
            dims,
            size: V2_SIZE,
            fourth_axis: FourthAxis {
                step: endian.numbers::<f64, 1>(bytes, 136)[0],
                units: units as u8,
                intent,
            },
            scaling: Scaling { slope, intercept },
        })
    }
}

fn dims_of(dim: [i64; 8]) -> Result<Vec<usize>> {
    let rank = usize::try_from(dim[0])
        .ok()
        .filter(|rank| (1..=7).contains(rank));
    let lens = rank.and_then(|rank| dim[1..=rank].iter().map(|&n| n.try_into().ok()).collect());
    lens.ok_or_else(|| damaged(format!("dim is {dim:?}")))
}
