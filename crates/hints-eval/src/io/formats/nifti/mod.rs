//! NIfTI-1, NIfTI-2 and Analyze 7.5, as single files or `.hdr`/`.img` pairs, plain or gzipped.
//!
//! The `nifti` crate parses the 348-byte header. Its volumes and its writer are not used: they
//! misread padding and NaN slopes, skip the gzip checksum, and change the name of the output.

mod header;
mod label_table;
mod transforms;
mod write;

use std::io;
use std::path::{Path, PathBuf};

use self::header::DATA_TYPES;
use super::spelling::name_of;
use super::stream::Stream;
use crate::io::error::{ErrorKind, Result, damaged, unsupported};
use crate::io::file::{Format, ImageFile, Storage};
use crate::io::layout::Layout;
use crate::io::samples::DataType;
use header::Header;
pub(super) use header::version_of;
pub(super) use write::{check, encode};

/// Opens the image that the user called `path`, whose header is in `header_path`.
pub(super) fn open(path: &Path, header_path: &Path) -> Result<ImageFile> {
    let header = Header::read(header_path)?;
    let known = DATA_TYPES.iter().find(|known| known.0 == header.datatype);
    let &(_, data_type, colours) = known.ok_or_else(|| {
        let what = format!("the NIfTI datatype {}", header.datatype);
        unsupported(what, "convert the image to whole or real numbers")
    })?;
    let stored = layout_of(&header.dims, data_type, colours)?;
    let mut stream = data_of(&header, header_path)?;
    // `datatype` is believed over `bitpix` only if the data's length bears it out.
    stream.exact = usize::try_from(header.bitpix) != Ok(8 * data_type.size() * colours);
    stream.check(stored.count() * data_type.size())?;

    let mut warnings = Vec::new();
    if stream.exact {
        let bitpix = header.bitpix;
        warnings.push(format!(
            "bitpix is {bitpix}, which does not fit {data_type}; it is ignored"
        ));
    }
    let geometry = header.transforms.geometry(&stored.shape(), &mut warnings)?;
    let layout = layout_of(&header.dims, data_type, colours.min(3))?;
    let files = [header_path.to_owned(), stream.path.clone()];
    let (count, endian) = (stored.count(), header.endian);
    let streamer = (colours == 1).then(|| stream.streamer(endian));
    let load = move || {
        let samples = stream.read(data_type, count, endian)?;
        Ok(super::alpha::without_alpha(
            samples,
            colours,
            colours.min(3),
        ))
    };
    let mut file = ImageFile::new(path, header.format, geometry, layout, data_type, load);
    file.files
        .extend(files.into_iter().filter(|part| part != path));
    file.stream = streamer;
    file.scaling = header.scaling()?.filter(|_| colours == 1);
    if file.channels() == 1 {
        file.segments = label_table::read(&header, header_path, &mut warnings)?;
        file.storage = Storage::Table;
    }
    if let Some(warning) = header.time_as_channels() {
        warnings.push(warning);
        file.has_habitual_time = !header.has_time_step();
    }
    file.stored_shape = header.dims;
    warnings.iter().for_each(|warning| file.warn(warning));
    Ok(file)
}

/// The first three axes are the grid. Channels are colours, or the one later axis that is long.
fn layout_of(dims: &[usize], data_type: DataType, colours: usize) -> Result<Layout> {
    let (shape, later) = dims.split_at(dims.len().min(3));
    let long: Vec<_> = later.iter().filter(|&&len| len != 1).collect();
    match (&long[..], colours) {
        ([], _) => Layout::interleaved(shape, colours, data_type),
        ([channels], 1) => Layout::planar(shape, **channels, data_type),
        _ => Err(unsupported(
            format!("the shape {dims:?}, with more than one axis of channels,"),
            "save one volume, or one stack of channels",
        )),
    }
}

fn data_of(header: &Header, header_path: &Path) -> Result<Stream> {
    if !header.detached {
        return Ok(Stream::after(header_path, header.offset)?);
    }
    let twins = twins(header_path, "hdr", "img");
    if header.format == Format::Analyze && twins.is_empty() {
        return Err(damaged("its header lacks the NIfTI signature"));
    }
    match twins.iter().find(|twin| twin.is_file()) {
        Some(path) => Ok(Stream::after(path, header.offset)?),
        None => Err(missing(
            twins.first().unwrap_or(&header_path.with_extension("img")),
        )),
    }
}

fn missing(path: &Path) -> ErrorKind {
    ErrorKind::MissingPart {
        path: path.to_owned(),
        cause: io::ErrorKind::NotFound.into(),
    }
}

/// The error for a `.img` file that has no header beside it.
pub(super) fn lone_data(path: &Path) -> Option<ErrorKind> {
    twins(path, "img", "hdr")
        .first()
        .map(|header| missing(header))
}

/// The header that goes with a `.img` file, if there is one.
pub(super) fn header_of_pair(path: &Path) -> Option<PathBuf> {
    let mut twins = twins(path, "img", "hdr").into_iter();
    twins.find(|twin| twin.is_file())
}

/// The names that the other half of a pair may have, those most like `path` first.
fn twins(path: &Path, own: &str, other: &str) -> Vec<PathBuf> {
    let gzipped = name_of(path).ends_with(".gz");
    let plain = if gzipped {
        path.with_extension("")
    } else {
        path.to_owned()
    };
    let Some(extension) = plain.extension().filter(|e| e.eq_ignore_ascii_case(own)) else {
        return Vec::new();
    };
    let mut endings = [other.to_owned(), format!("{other}.gz")];
    endings.rotate_left(usize::from(gzipped));
    let mut cases = [endings.clone(), endings.map(|ending| ending.to_uppercase())];
    cases.rotate_left(usize::from(extension != own));
    let endings = cases.as_flattened().iter();
    endings.map(|ending| plain.with_extension(ending)).collect()
}
