//! NRRD, attached or detached, and the segments of 3D Slicer's `.seg.nrrd`.

use std::path::Path;

use super::detached::{Data, Fields, Lines, data_file, joined, placement};
use super::stream::{Compression, Stream, gzip};
use super::{Format, millimetres_in};
use crate::error::{Result, damaged, unsupported};
use crate::geometry::{Convention, Frame, Vector, padded, scaled};
use crate::layout::Layout;
use crate::samples::{Endian, Samples};
use crate::{DataType, Geometry, ImageFile, Segment};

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
    let directions = vectors(&fields, "space directions", dims.len())?;
    let channel = channel_axis(&fields, directions.as_deref(), dims.len())?;
    let layout = Layout::new(&dims, channel, data.data_type)?;
    let axes: Vec<_> = (0..dims.len()).filter(|&a| Some(a) != channel).collect();
    let geometry = match directions {
        Some(directions) => Geometry::placed(&layout.shape(), frame(&fields, &directions, &axes)?)?,
        None => Geometry::bare(&layout.shape(), Convention::Volume).with_default_spacing(&spacing(
            &fields,
            &axes,
            dims.len(),
        )?),
    };
    let segments = segments(&pairs, layout.channels())?;
    let mut file = data.into_file(path, Format::Nrrd, geometry, layout)?;
    (file.stored_shape, file.segments) = (dims, segments);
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

/// A field of `count` vectors such as `(1,0,0)`, any of which may be `none`.
fn vectors(fields: &Fields, name: &str, count: usize) -> Result<Option<Vec<Option<Vector>>>> {
    let Some(value) = fields.get(name) else {
        return Ok(None);
    };
    let parse = |item: &str| {
        let numbers = item.trim().strip_prefix('(')?.split(',');
        let numbers: Vec<f64> = numbers
            .map(|n| n.trim().parse().ok())
            .collect::<Option<_>>()?;
        Some((!numbers[0].is_nan()).then(|| padded(&numbers, 0.0)))
    };
    let value = value.to_lowercase().replace("none", "(nan)");
    let all: Option<Vec<_>> = value.split_terminator(')').map(parse).collect();
    all.filter(|all| all.len() == count)
        .map(Some)
        .ok_or_else(|| fields.invalid(name))
}

/// The axis that has no direction or is of a kind that is not space, or else the fourth.
fn channel_axis(
    fields: &Fields,
    directions: Option<&[Option<Vector>]>,
    rank: usize,
) -> Result<Option<usize>> {
    let kinds = fields.numbers::<String>("kinds", rank)?;
    let spatial = |kind: &str| ["domain", "space", "???", "none"].contains(&&*kind.to_lowercase());
    let is_channel = |&axis: &usize| match directions {
        Some(directions) => directions[axis].is_none(),
        None => kinds.as_ref().is_some_and(|kinds| !spatial(&kinds[axis])),
    };
    Ok((0..rank).find(is_channel).or((rank == 4).then_some(3)))
}

fn frame(fields: &Fields, directions: &[Option<Vector>], axes: &[usize]) -> Result<Frame> {
    let steps: Option<Vec<_>> = axes.iter().map(|&axis| directions[axis]).collect();
    let steps = steps.ok_or_else(|| fields.invalid("space directions"))?;
    let origin = vectors(fields, "space origin", 1)?.and_then(|one| one[0]);
    let frame = Frame {
        steps: padded(&steps, [0.0; 3]),
        origin: origin.unwrap_or_default(),
    };
    let space = fields.get("space").unwrap_or_default().to_lowercase();
    let to_ras = match space.trim_end_matches("-time") {
        "right-anterior-superior" | "ras" | "rast" => [1.0, 1.0, 1.0],
        "left-anterior-superior" | "las" | "last" => [-1.0, 1.0, 1.0],
        // ITK takes every other space, and an unnamed one, as LPS.
        _ => [-1.0, -1.0, 1.0],
    };
    Ok(frame.times(scaled(to_ras, unit(fields, "space units", 0)?)))
}

fn spacing(fields: &Fields, axes: &[usize], rank: usize) -> Result<Vec<f64>> {
    let Some(spacings) = fields.numbers::<f64>("spacings", rank)? else {
        return Ok(Vec::new());
    };
    let in_mm = |&axis: &usize| Ok(spacings[axis].abs() * unit(fields, "units", axis)?);
    axes.iter().map(in_mm).collect()
}

/// The millimetres in the unit at `index` of a field such as `"um" "um" "um"`.
fn unit(fields: &Fields, name: &str, index: usize) -> Result<f64> {
    let quoted = fields.get(name).unwrap_or_default().split('"');
    match quoted.skip(1).step_by(2).nth(index) {
        None | Some("" | "pixel" | "pixels" | "px") => Ok(1.0),
        Some(unit) => millimetres_in(unit).ok_or_else(|| {
            unsupported(
                format!("the unit {:?}", format!("{unit:.20}")),
                "use mm, um or m",
            )
        }),
    }
}

fn segments(pairs: &Fields, layers: usize) -> Result<Vec<Segment>> {
    let mut segments = Vec::new();
    loop {
        let index = segments.len();
        let key = |what: &str| format!("Segment{index}_{what}");
        let Some(name) = pairs.get(&key("Name")).or(pairs.get(&key("ID"))) else {
            break;
        };
        // Before Slicer 4.11 each segment was a layer of ones.
        let layer = pairs
            .number(&key("Layer"))?
            .unwrap_or(index.min(layers - 1));
        let stored = pairs.number(&key("LabelValue"))?;
        if layer >= layers {
            return Err(pairs.invalid(&key("Layer")));
        }
        segments.push(Segment {
            name: name.to_owned(),
            layer,
            stored: stored.unwrap_or(if layers == 1 { index as i32 + 1 } else { 1 }),
            value: stored.unwrap_or(index as i32 + 1),
            named: false,
        });
    }
    Ok(segments)
}

pub(super) fn encode(grid: &Geometry, mut samples: Samples) -> Result<Vec<u8>> {
    let (shape, frame) = placement(grid);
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
    lines.push("endian: little\nencoding: gzip\n\n".to_owned());
    samples.swap(Endian::Little);
    gzip(lines.join("\n").into_bytes(), &[samples.bytes()])
}
