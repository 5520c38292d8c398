//! NRRD, attached or detached.

mod axes;
mod segmentation;

use std::path::Path;

use super::detached::{Data, Fields, Lines, data_file, joined, placement};
use super::stream::{Compression, Stream, gzip};
use crate::io::error::{Result, damaged, unsupported};
use crate::io::file::{Format, ImageFile};
use crate::io::geometry::{Frame, Geometry};
use crate::io::layout::Layout;
use crate::io::samples::{DataType, Endian, Samples};
use crate::label_table::NamedLabel;
use crate::vector::{Vector, padded};
use axes::Axes;

/// The spellings of each type. The first is the one that is written.
const DATA_TYPES: [(DataType, &str); 10] = [
    (DataType::U8, "uint8,uint8_t,uchar,unsigned char"),
    (DataType::I8, "int8,int8_t,signed char"),
    (
        DataType::U16,
        "uint16,uint16_t,ushort,unsigned short,unsigned short int",
    ),
    (
        DataType::I16,
        "int16,int16_t,short,short int,signed short,signed short int",
    ),
    (DataType::U32, "uint32,uint32_t,uint,unsigned int"),
    (DataType::I32, "int32,int32_t,int,signed int"),
    (
        DataType::U64,
        "uint64,uint64_t,ulonglong,unsigned long long,unsigned long long int",
    ),
    (
        DataType::I64,
        "int64,int64_t,longlong,long long,long long int,signed long long,signed long long int",
    ),
    (DataType::F32, "float"),
    (DataType::F64, "double"),
];

/// An editor may have put a byte-order mark before the signature.
pub(super) fn is_header(start: &[u8]) -> bool {
    start.starts_with(b"NRRD") || start.starts_with("\u{feff}NRRD".as_bytes())
}

pub(super) fn open(path: &Path) -> Result<ImageFile> {
    let (fields, pairs, end) = read_header(path)?;
    let dims = fields.dims("dimension", "sizes")?;
    let data = data(path, &fields, end)?;
    let axes = Axes::read(&fields, &pairs, &dims)?;
    let layout = Layout::new(&dims, axes.channel, data.data_type)?;
    let mut warnings = Vec::from_iter(axes.time_as_channels());
    let geometry = axes.geometry(&layout.shape(), &mut warnings)?;
    let segments = segmentation::segments(&pairs, layout.channels())?;
    let mut file = data.into_file(path, Format::Nrrd, geometry, layout)?;
    warnings.iter().for_each(|warning| file.warn(warning));
    (file.stored_shape, file.segments) = (dims, segments);
    if file.is_layered() {
        file.reference = segmentation::reference(&pairs);
        file.says_cropped = segmentation::is_cropped(&pairs);
    }
    Ok(file)
}

/// The fields, the key/value pairs, and where the header ends.
fn read_header(path: &Path) -> Result<(Fields, Fields, u64)> {
    let (mut fields, mut pairs) = (Fields::default(), Fields::default());
    let mut lines = Lines::open(path)?;
    lines.next()?;
    while let Some(line) = lines.next()?.filter(|line| !line.is_empty()) {
        match line.split_once(':') {
            _ if line.starts_with('#') => {}
            Some((name, rest)) => match rest.strip_prefix('=') {
                Some(value) => pairs.insert(name, value),
                None => fields.insert(name, rest),
            },
            // The names of a list of data files, which is refused later.
            None if fields.get("data file").is_some() => break,
            None => {
                return Err(damaged(format!(
                    "{:?} is no header line",
                    format!("{line:.40}")
                )));
            }
        }
    }
    Ok((fields, pairs, lines.position))
}

fn data(path: &Path, fields: &Fields, header_end: u64) -> Result<Data> {
    let name = fields.required("type")?.to_lowercase();
    let known = (DATA_TYPES.iter()).find(|known| known.1.split(',').any(|one| one == name));
    let &(data_type, _) = known.ok_or_else(|| fields.invalid("type"))?;
    let endian = || match fields.required("endian").map(str::to_lowercase).as_deref() {
        _ if data_type.size() == 1 => Ok(Some(Endian::NATIVE)),
        Ok("little") => Ok(Some(Endian::Little)),
        Ok("big") => Ok(Some(Endian::Big)),
        _ => Err(fields.invalid("endian")),
    };
    let (compression, endian) = match fields.required("encoding")?.to_lowercase().as_str() {
        "raw" => (Compression::None, endian()?),
        "gzip" | "gz" => (Compression::Gzip, endian()?),
        "ascii" | "text" | "txt" => (Compression::None, None),
        other => {
            let what = format!("the NRRD encoding {:?}", format!("{other:.20}"));
            return Err(unsupported(what, "save it as raw or gzip"));
        }
    };
    let mut stream = match fields.get("data file") {
        Some(name) => Stream::at(&data_file(path, name)?, 0, compression),
        None => Stream::at(path, header_end, compression),
    };
    if let Some(count @ 1..) = fields.number::<u64>("line skip")? {
        stream.start = after_lines(&stream, count)?;
    }
    let skip = fields.number("byte skip")?.unwrap_or(0);
    Ok(Data {
        stream,
        data_type,
        endian,
        skip,
    })
}

fn after_lines(stream: &Stream, mut count: u64) -> Result<u64> {
    let mut lines = Lines::open(&stream.path)?;
    while count > 0 {
        count -= u64::from(lines.position >= stream.start);
        lines
            .next()?
            .ok_or_else(|| damaged("it skips more lines than there are"))?;
    }
    Ok(lines.position)
}

/// With `segments`, it is a segmentation of 3D Slicer.
pub(super) fn encode(
    grid: &Geometry,
    mut samples: Samples,
    segments: Option<&[NamedLabel]>,
) -> Result<Vec<u8>> {
    let (mut shape, mut frame) = placement(grid);
    // Slicer needs three axes and a position, and gives a scan that has none this one.
    if segments.is_some() {
        shape = padded(&shape, 1).into();
        frame.get_or_insert(Frame::diagonal(grid.spacing_3d()));
    }
    let rank = shape.len();
    let known = DATA_TYPES
        .iter()
        .find(|known| known.0 == samples.data_type());
    let type_name = known.and_then(|known| known.1.split(',').next());
    let mut lines = vec![
        "NRRD0004".to_owned(),
        format!("type: {}", type_name.unwrap_or_default()),
        format!("dimension: {rank}"),
        format!("sizes: {}", joined(&shape, " ")),
        format!("kinds: {}", joined(vec!["domain"; rank], " ")),
    ];
    if let Some(frame) = frame {
        let vector = |v: &Vector| format!("({})", joined(&v[..rank], ","));
        lines.push(match rank {
            3 => "space: left-posterior-superior".to_owned(),
            _ => format!("space dimension: {rank}"),
        });
        let directions = joined(frame.steps[..rank].iter().map(vector), " ");
        lines.push(format!("space directions: {directions}"));
        lines.push(format!("space origin: {}", vector(&frame.origin)));
    } else if let Some(spacing) = grid.spacing() {
        lines.push(format!("spacings: {}", joined(spacing, " ")));
    }
    lines.push("endian: little\nencoding: gzip".to_owned());
    if let Some((segments, frame)) = segments.zip(frame) {
        lines.extend(segmentation::header_lines(
            segments,
            &shape,
            frame.swap_lps(),
        ));
    }
    lines.push("\n".to_owned());
    samples.swap(Endian::Little);
    gzip(lines.join("\n").into_bytes(), &[samples.bytes()])
}
