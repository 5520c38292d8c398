//! What NRRD and MetaImage share: a header of text, and data that may lie in another file.

use std::collections::HashMap;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Component, Path, PathBuf};
use std::str::FromStr;

use super::stream::{Compression, Stream};
use crate::io::error::{ErrorKind, Result, damaged, unsupported, within};
use crate::io::file::{Format, ImageFile};
use crate::io::geometry::{Frame, Geometry};
use crate::io::layout::Layout;
use crate::io::limits::MAX_METADATA_BYTES;
use crate::io::samples::{DataType, Endian, Samples};
use crate::vector::padded;

/// The lines of a header, and how far into the file they reach.
pub(super) struct Lines {
    reader: BufReader<File>,
    pub(super) position: u64,
}

impl Lines {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let reader = BufReader::new(File::open(path)?);
        Ok(Self {
            reader,
            position: 0,
        })
    }

    /// The next line without its ending, or `None` at the end of the file.
    pub(super) fn next(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        let mut limited = self.reader.by_ref().take(MAX_METADATA_BYTES + 1);
        self.position += limited.read_until(b'\n', &mut line)? as u64;
        within(MAX_METADATA_BYTES, self.position.into(), "bytes of header")?;
        let text = String::from_utf8_lossy(&line);
        let text = text
            .trim_start_matches('\u{feff}')
            .trim_end_matches(['\n', '\r']);
        Ok((!line.is_empty()).then(|| text.to_owned()))
    }
}

/// The fields of a header. Case and spaces in their names do not count.
#[derive(Default)]
pub(super) struct Fields(HashMap<String, String>);

impl Fields {
    fn key(name: &str) -> String {
        name.to_lowercase().replace([' ', '\t'], "")
    }

    pub(super) fn insert(&mut self, name: &str, value: &str) {
        self.0.insert(Self::key(name), value.trim().to_owned());
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&Self::key(name)).map(String::as_str)
    }

    pub(super) fn required(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| missing(name))
    }

    /// The field's `count` numbers, if it is there.
    pub(super) fn numbers<T: FromStr>(&self, name: &str, count: usize) -> Result<Option<Vec<T>>> {
        let parse = |value: &str| {
            let numbers = value.split_whitespace().map(|word| word.parse().ok());
            let numbers = numbers.collect::<Option<Vec<T>>>();
            numbers
                .filter(|all| all.len() == count)
                .ok_or_else(|| self.invalid(name))
        };
        self.get(name).map(parse).transpose()
    }

    pub(super) fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.numbers(name, 1)?.and_then(|mut one| one.pop()))
    }

    /// The lengths of the axes, from the fields that give their number and their sizes.
    pub(super) fn dims(&self, rank: &str, sizes: &str) -> Result<Vec<usize>> {
        let rank = self.number(rank)?.ok_or_else(|| missing(rank))?;
        self.numbers(sizes, rank)?.ok_or_else(|| missing(sizes))
    }

    pub(super) fn invalid(&self, name: &str) -> ErrorKind {
        let value = self.get(name).unwrap_or_default();
        damaged(format!("its `{name}` is {:?}", format!("{value:.80}")))
    }
}

fn missing(name: &str) -> ErrorKind {
    damaged(format!("its header has no `{name}`"))
}

/// The data file that a header names, if it lies in the header's folder or below.
pub(super) fn data_file(header: &Path, name: &str) -> Result<PathBuf> {
    let words: Vec<_> = name.split_whitespace().collect();
    if words.first() == Some(&"LIST") || (name.contains('%') && words.len() >= 4) {
        return Err(unsupported(
            "data spread over a list of files",
            "save it as one file",
        ));
    }
    let outside = || ErrorKind::OutsideFolder { name: name.into() };
    let header = std::path::absolute(header)?;
    let folder = header.parent().ok_or_else(outside)?;
    let path = folder.join(name.replace('\\', "/"));
    let below = path.strip_prefix(folder).map_err(|_| outside())?;
    if below.components().any(|part| part == Component::ParentDir) {
        return Err(outside());
    }
    let real = (path.canonicalize()).map_err(|cause| ErrorKind::MissingPart { path, cause })?;
    // A link may lead out of the folder too.
    if !real.starts_with(folder.canonicalize()?) {
        return Err(outside());
    }
    if !real.is_file() {
        return Err(damaged(format!(
            "its data file `{name}` is no ordinary file"
        )));
    }
    Ok(real)
}

/// The samples that a header describes.
pub(super) struct Data {
    pub(super) stream: Stream,
    pub(super) data_type: DataType,
    /// `None` for numbers written out as text.
    pub(super) endian: Option<Endian>,
    /// The bytes to skip, or -1 for samples that end with the file.
    pub(super) skip: i64,
}

impl Data {
    pub(super) fn into_file(
        self,
        path: &Path,
        format: Format,
        geometry: Geometry,
        layout: Layout,
    ) -> Result<ImageFile> {
        let Self {
            mut stream,
            data_type,
            endian,
            skip,
        } = self;
        let count = layout.count();
        let bytes = count * endian.map_or(1, |_| data_type.size());
        let spare = (stream.path.metadata()?.len().saturating_sub(stream.start))
            .saturating_sub(bytes as u64);
        let raw = stream.compression == Compression::None && endian.is_some();
        stream.skip = match skip {
            -1 if raw => spare,
            -1 if endian.is_some() => unpacked_before(&stream, bytes as u64)?,
            _ => u64::try_from(skip).map_err(|_| damaged(format!("it skips {skip} bytes")))?,
        };
        stream.exact = stream.compression != Compression::None;
        stream.check(bytes)?;
        // A line ending after the data is harmless.
        let unread = spare.saturating_sub(stream.skip);
        let data_path = stream.path.clone();
        let load = move || match endian {
            Some(endian) => stream.read(data_type, count, endian),
            None => read_text(&stream, data_type, count),
        };
        let mut file = ImageFile::new(path, format, geometry, layout, data_type, load);
        if endian.is_none() {
            // The text, in a buffer that doubles as it grows.
            file.working_bytes = 2 * (spare + bytes as u64);
        }
        if raw && unread > 2 {
            file.warn(format!(
                "{unread} bytes follow the data; check the header's sizes and type"
            ));
        }
        if data_path != path {
            file.files.push(data_path);
        }
        Ok(file)
    }
}

/// How many bytes come before the last `bytes` of a compressed stream, which only unpacking tells.
fn unpacked_before(stream: &Stream, bytes: u64) -> Result<u64> {
    stream.check(bytes as usize)?;
    let mut unpacked = stream.reader()?.take(bytes + MAX_METADATA_BYTES + 1);
    Ok(io::copy(&mut unpacked, &mut io::sink())?.saturating_sub(bytes))
}

fn read_text(stream: &Stream, data_type: DataType, count: usize) -> Result<Samples> {
    let mut text = String::new();
    stream.reader()?.read_to_string(&mut text)?;
    let words = text.split(|c: char| c.is_whitespace() || c == ',');
    let words = words.filter(|word| !word.is_empty());
    let found = words.clone().count();
    if found != count {
        return Err(damaged(format!("it holds {found} numbers, not {count}")));
    }
    let mut samples = Samples::zeroed(data_type, count)?;
    for (index, word) in words.enumerate() {
        if !samples.parse_into(index, word) {
            return Err(damaged(format!(
                "{:?} is no {data_type}",
                format!("{word:.40}")
            )));
        }
    }
    Ok(samples)
}

/// The shape to write, with the frame in LPS if there is one.
///
/// These formats give a grid as many coordinates as axes. So a 2D grid that leaves the plane
/// z = 0 gets a third axis of length one, which keeps its place in the world.
pub(super) fn placement(grid: &Geometry) -> (Vec<usize>, Option<Frame>) {
    let frame = grid.spaced_frame().map(Frame::swap_lps);
    let in_plane = |frame: Frame| frame.is_axial() && frame.origin[2] == 0.0;
    if frame.is_none_or(|frame| grid.shape.len() == 2 && in_plane(frame)) {
        return (grid.shape.clone(), frame);
    }
    (padded(&grid.shape, 1).into(), frame)
}

pub(super) fn joined(values: impl IntoIterator<Item: Display>, separator: &str) -> String {
    let words: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
    words.join(separator)
}
