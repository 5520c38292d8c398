//! ITK's MetaImage: `.mha`, and `.mhd` with its data beside it.

use std::io::Write;
use std::path::Path;

use flate2::write::ZlibEncoder;

use super::detached::{Data, Fields, Lines, data_file, joined, placement};
use super::spelling::millimetres_in;
use super::stream::{Compression, LEVEL, Stream};
use crate::io::error::{ErrorKind, Result, damaged};
use crate::io::file::{Format, ImageFile};
use crate::io::geometry::{Convention, Frame, Geometry};
use crate::io::layout::Layout;
use crate::io::samples::{DataType, Endian, Samples};
use crate::vector::{is_spacing, padded, scaled, unit};

const DATA_TYPES: [(&str, DataType); 12] = [
    ("MET_UCHAR", DataType::U8),
    ("MET_CHAR", DataType::I8),
    ("MET_USHORT", DataType::U16),
    ("MET_SHORT", DataType::I16),
    ("MET_UINT", DataType::U32),
    ("MET_INT", DataType::I32),
    ("MET_ULONG", DataType::U32),
    ("MET_LONG", DataType::I32),
    ("MET_ULONG_LONG", DataType::U64),
    ("MET_LONG_LONG", DataType::I64),
    ("MET_FLOAT", DataType::F32),
    ("MET_DOUBLE", DataType::F64),
];

/// The format has no signature, but its first lines name the object or count its axes.
pub(super) fn is_header(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    let lines = text.trim_start_matches('\u{feff}').lines();
    let mut names = lines.filter_map(|line| Some(line.split_once('=')?.0.trim()));
    names.any(|name| ["ObjectType", "NDims"].contains(&name))
}

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let (fields, end) = read_header(path)?;
    let dims = fields.dims("NDims", "DimSize")?;
    let data = data(path, &fields, end)?;
    let layout = match fields.number("ElementNumberOfChannels")?.unwrap_or(1) {
        1 if dims.len() == 4 => Layout::new(&dims, Some(3), data.data_type)?,
        channels => Layout::interleaved(&dims, channels, data.data_type)?,
    };
    let geometry = geometry(&fields, &layout.shape(), dims.len())?;
    let mut file = data.into_file(path, Format::MetaImage, geometry, layout)?;
    if let Some(warning) = time_warning(&fields, &dims) {
        file.warn(warning);
    }
    file.stored_shape = dims;
    Ok(file)
}

/// ITK gives channels a field of their own, so a fourth axis is a sequence. So is the third where
/// PLUS or Slicer has stamped each frame with its time.
fn time_warning(fields: &Fields, dims: &[usize]) -> Option<String> {
    let last_kind = fields
        .get("Kinds")
        .and_then(|kinds| kinds.split_whitespace().last());
    let is_sequence = matches!(last_kind, Some("list" | "time"))
        || fields.get("Seq_Frame0000_Timestamp").is_some();
    let (frames, taken_for) = match *dims {
        [_, _, _, frames] if frames > 1 => (frames, "channels"),
        [_, _, frames] if frames > 1 && is_sequence => (frames, "depth"),
        _ => return None,
    };
    Some(format!(
        "its last axis is time or another sequence ({frames} frames), which is read as {taken_for}; to work on one moment, pick its frame"
    ))
}

/// The millimetres in the unit of its spacing and position.
fn unit_of_length(fields: &Fields) -> Result<f64> {
    match fields.get("DistanceUnits") {
        None | Some("?" | "") => Ok(1.0),
        Some(unit) => millimetres_in(unit).ok_or_else(|| fields.invalid("DistanceUnits")),
    }
}

/// The fields, and where the last of them, `ElementDataFile`, ends.
fn read_header(path: &Path) -> Result<(Fields, u64)> {
    let mut fields = Fields::default();
    let mut lines = Lines::open(path)?;
    while let Some(line) = lines.next()? {
        if let Some((name, value)) = line.split_once('=') {
            fields.insert(name, value);
            if name.trim().eq_ignore_ascii_case("ElementDataFile") {
                return Ok((fields, lines.position));
            }
        }
    }
    Err(damaged("its header has no `ElementDataFile`"))
}

/// The first of several names for one field that the header uses.
fn spelling<'a>(fields: &Fields, names: &[&'a str]) -> &'a str {
    let used = names.iter().find(|name| fields.get(name).is_some());
    used.unwrap_or(&names[0])
}

fn flag(fields: &Fields, names: &[&str]) -> Result<Option<bool>> {
    let name = spelling(fields, names);
    match fields.get(name).map(str::to_lowercase).as_deref() {
        None => Ok(None),
        Some("true" | "t" | "1") => Ok(Some(true)),
        Some("false" | "f" | "0") => Ok(Some(false)),
        Some(_) => Err(fields.invalid(name)),
    }
}

fn data(path: &Path, fields: &Fields, header_end: u64) -> Result<Data> {
    let name = fields.required("ElementType")?;
    let known = (DATA_TYPES.iter()).find(|known| known.0 == name.trim_end_matches("_ARRAY"));
    let &(_, data_type) = known.ok_or_else(|| fields.invalid("ElementType"))?;
    let binary = flag(fields, &["BinaryData"])?.unwrap_or(true);
    let compressed = binary && flag(fields, &["CompressedData"])? == Some(true);
    let compression = if compressed {
        Compression::Zlib
    } else {
        Compression::None
    };
    let mut stream = match fields.required("ElementDataFile")? {
        name if name.eq_ignore_ascii_case("LOCAL") => Stream::at(path, header_end, compression),
        name => Stream::at(&data_file(path, name)?, 0, compression),
    };
    if compressed && stream.start == 0 && Compression::of(&stream.path)? == Compression::Gzip {
        stream.compression = Compression::Gzip;
    }
    // A header size counts from the start of the file, before any decompression.
    let mut skip = fields.number("HeaderSize")?.unwrap_or(0);
    if skip > 0 {
        (stream.start, skip) = (skip as u64, 0);
    }
    let big = flag(fields, &["BinaryDataByteOrderMSB", "ElementByteOrderMSB"])?;
    let endian = binary.then_some(Endian::big_if(big == Some(true)));
    Ok(Data {
        stream,
        data_type,
        endian,
        skip,
    })
}

fn geometry(fields: &Fields, shape: &[usize], axes: usize) -> Result<Geometry> {
    let rank = shape.len();
    let numbers = |names: &[&str], count| fields.numbers::<f64>(spelling(fields, names), count);
    let to_mm = unit_of_length(fields)?;
    let in_mm = |all: Vec<f64>| Vec::from_iter(all.iter().map(|length| length * to_mm));
    let spacing = numbers(&["ElementSpacing", "ElementSize"], axes)?.map(in_mm);
    if spacing
        .as_ref()
        .is_some_and(|all| !is_spacing(&all[..rank], rank))
    {
        return Err(fields.invalid(spelling(fields, &["ElementSpacing", "ElementSize"])));
    }
    let spacing = spacing.as_ref().map_or(&[][..], |all| &all[..rank]);
    let origin = numbers(&["Offset", "Position", "Origin"], axes)?.map(in_mm);
    let matrix = numbers(&["TransformMatrix", "Rotation", "Orientation"], axes * axes)?;
    if rank < 2 || (origin.is_none() && matrix.is_none()) {
        return Ok(Geometry::bare(shape, Convention::Volume).with_default_spacing(spacing));
    }
    let spacing = padded(spacing, 1.0);
    let mut frame = Frame::diagonal(spacing);
    for (axis, direction) in matrix
        .iter()
        .flat_map(|m| m.chunks(axes))
        .take(rank)
        .enumerate()
    {
        frame.steps[axis] = scaled(padded(direction, 0.0), spacing[axis]);
    }
    frame.origin = padded(&origin.unwrap_or_default(), 0.0);
    Ok(Geometry::placed(shape, frame.swap_lps())?)
}

/// The data always follow the header, in `.mhd` too: two files cannot be replaced at once.
pub(super) fn encode(grid: &Geometry, mut samples: Samples) -> Result<Vec<u8>> {
    samples.swap(Endian::Little);
    let mut encoder = ZlibEncoder::new(Vec::new(), LEVEL);
    let data = (encoder.write_all(samples.bytes())).and_then(|()| encoder.finish());
    let data = data.map_err(ErrorKind::Unwritable)?;

    let (shape, frame) = placement(grid);
    let rank = shape.len();
    let mut lines = vec![
        format!("ObjectType = Image\nNDims = {rank}"),
        "BinaryData = True\nBinaryDataByteOrderMSB = False".to_owned(),
        format!("CompressedData = True\nCompressedDataSize = {}", data.len()),
    ];
    if let Some(frame) = frame {
        let directions = frame.steps.map(unit);
        let matrix = directions[..rank]
            .iter()
            .flat_map(|direction| &direction[..rank]);
        lines.push(format!("TransformMatrix = {}", joined(matrix, " ")));
        lines.push(format!("Offset = {}", joined(&frame.origin[..rank], " ")));
    }
    if let Some(spacing) = grid.spacing() {
        let thickness = frame.map(|frame| frame.spacing()[2]);
        let spacing = spacing.iter().copied().chain(thickness).take(rank);
        lines.push(format!("ElementSpacing = {}", joined(spacing, " ")));
    }
    let known = DATA_TYPES
        .iter()
        .find(|known| known.1 == samples.data_type());
    lines.push(format!("DimSize = {}", joined(&shape, " ")));
    lines.push(format!(
        "ElementType = {}",
        known.map_or("", |known| known.0)
    ));
    lines.push("ElementDataFile = LOCAL\n".to_owned());
    Ok([lines.join("\n").as_bytes(), &data].concat())
}
