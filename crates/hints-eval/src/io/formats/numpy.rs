//! NumPy's `.npy` files and `.npz` archives. Pickled objects are never loaded.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use ndarray_npy::npy::header::{self, Header};
use zip::ZipArchive;

use super::stream::{Compression, MAX_DEFLATE_RATIO, Stream, finish};
use crate::io::error::{ErrorKind, Result, damaged, unsupported};
use crate::io::file::{Consumer, Format, ImageFile};
use crate::io::geometry::Geometry;
use crate::io::layout::Layout;
use crate::io::samples::{DataType, Endian, Samples};

/// NumPy's own limit on a header.
const MAX_HEADER: usize = 10_000;

/// The keys under which nnU-Net 2 and nnU-Net 1 save probabilities.
const NNUNET_KEYS: [&str; 2] = ["probabilities", "softmax"];

const DATA_TYPES: [(&str, DataType); 12] = [
    ("u1", DataType::U8),
    ("b1", DataType::U8),
    ("i1", DataType::I8),
    ("u2", DataType::U16),
    ("i2", DataType::I16),
    ("u4", DataType::U32),
    ("i4", DataType::I32),
    ("u8", DataType::U64),
    ("i8", DataType::I64),
    ("f2", DataType::F16),
    ("f4", DataType::F32),
    ("f8", DataType::F64),
];

/// What the header of one array says.
struct Array {
    shape: Vec<usize>,
    layout: Layout,
    data_type: DataType,
    endian: Endian,
    header_len: u64,
}

pub(super) fn open_npy(path: &Path, channels_first: bool) -> Result<ImageFile> {
    let array = Array::read(&mut File::open(path)?, channels_first)?;
    let stream = Stream::at(path, array.header_len, Compression::None);
    let (data_type, count, endian) = (array.data_type, array.layout.count(), array.endian);
    stream.check(count * data_type.size())?;
    let streamer = stream.streamer(endian);
    let mut file = array.into_file(path, Format::Npy, move || {
        stream.read(data_type, count, endian)
    });
    file.stream = Some(streamer);
    Ok(file)
}

/// Opens the array called `key`, or else nnU-Net's, or else the only one.
pub(super) fn open_npz(path: &Path, key: Option<&str>, channels_first: bool) -> Result<ImageFile> {
    let mut archive = archive(path)?;
    let (wanted, key) = (key, choose_key(&archive, key)?);
    let geometry_key = geometry_key(&archive).filter(|_| wanted.is_none());
    let from_nnunet = NNUNET_KEYS.contains(&key.as_str());
    let name = format!("{key}.npy");
    let mut member = archive.by_name(&name).map_err(damaged)?;
    let array = Array::read(&mut member, channels_first || from_nnunet)?;
    let (data_type, count, endian) = (array.data_type, array.layout.count(), array.endian);
    let needed = array.header_len + (count * data_type.size()) as u64;
    let found = path.metadata()?.len();
    if needed > member.size().min(found.saturating_mul(MAX_DEFLATE_RATIO)) {
        return Err(ErrorKind::Truncated { needed, found });
    }
    let owned = path.to_owned();
    let stream = move |consume: &mut Consumer| {
        let mut archive = self::archive(&owned)?;
        let mut member = archive.by_name(&name).map_err(damaged)?;
        header_bytes(&mut member)?;
        match consume(&mut member, endian)? {
            true => finish(&mut member, true),
            false => Ok(()),
        }
    };
    let streamer = Box::new(stream.clone());
    let mut file = array.into_file(path, Format::Npz, move || {
        let mut samples = Samples::zeroed(data_type, count)?;
        stream(&mut |reader, endian| samples.fill(reader, endian).map(|()| true))?;
        Ok(samples)
    });
    file.stream = Some(streamer);
    file.from_nnunet = from_nnunet;
    if from_nnunet {
        file.read_sidecar();
    }
    if let Some(unused) = geometry_key.filter(|unused| *unused != key) {
        file.warn(format!(
            "its array `{unused}` is not read, so it has no spacing; give the scan too, or state the spacing"
        ));
    }
    Ok(file)
}

fn archive(path: &Path) -> Result<ZipArchive<BufReader<File>>> {
    ZipArchive::new(BufReader::new(File::open(path)?)).map_err(damaged)
}

/// The key of an array that, by its name, holds a spacing or a position.
fn geometry_key(archive: &ZipArchive<BufReader<File>>) -> Option<String> {
    let words = [
        "spacing",
        "affine",
        "voxel_size",
        "pixel_size",
        "pixdim",
        "zooms",
        "resolution",
    ];
    let mut names = archive.file_names().flatten();
    let name = names.find(|name| words.iter().any(|word| name.to_lowercase().contains(word)))?;
    Some(name.trim_end_matches(".npy").to_owned())
}

fn choose_key(archive: &ZipArchive<BufReader<File>>, wanted: Option<&str>) -> Result<String> {
    let names: Vec<_> = archive.file_names().flatten().collect();
    let keys: Vec<_> = names
        .iter()
        .filter_map(|name| name.strip_suffix(".npy"))
        .collect();
    let chosen = match (wanted, &keys[..]) {
        (_, []) => {
            return Err(unsupported(
                "a zip archive with no NumPy array",
                "unpack it first",
            ));
        }
        (Some(key), _) => keys.contains(&key).then_some(key),
        (None, [only]) => Some(*only),
        (None, _) => NNUNET_KEYS.into_iter().find(|key| keys.contains(key)),
    };
    chosen.map(str::to_owned).ok_or_else(|| {
        let wanted = wanted.unwrap_or(NNUNET_KEYS[0]);
        let what = format!("an archive of the arrays {keys:?}, none of them `{wanted}`,");
        unsupported(what, "save the one that you want alone")
    })
}

/// The header with its preamble, once it is known to be short and shallow enough to parse.
fn header_bytes(reader: &mut dyn Read) -> Result<Vec<u8>> {
    let mut bytes = vec![0; 12];
    reader.read_exact(&mut bytes)?;
    let len = match bytes[6] {
        1 => 10 + usize::from(Endian::Little.numbers::<u16, 1>(&bytes, 8)[0]),
        _ => 12usize.saturating_add(Endian::Little.numbers::<u32, 1>(&bytes, 8)[0] as usize),
    };
    if !(12..=MAX_HEADER).contains(&len) {
        return Err(damaged(format!("its header claims {len} bytes")));
    }
    bytes.resize(len, 0);
    reader.read_exact(&mut bytes[12..])?;
    // The parser's time is exponential in the depth of brackets; a plain array has two pairs.
    if bytes[10..]
        .iter()
        .filter(|byte| b"([{".contains(byte))
        .count()
        > 3
    {
        return Err(not_numbers("records"));
    }
    Ok(bytes)
}

fn not_numbers(kind: &str) -> ErrorKind {
    let remedy = "save a plain array of booleans, integers or floats";
    unsupported(format!("an array of {kind}"), remedy)
}

impl Array {
    fn read(reader: &mut dyn Read, channels_first: bool) -> Result<Self> {
        let bytes = header_bytes(reader)?;
        let header = Header::from_reader(&mut &bytes[..]);
        let header = header.map_err(|_| damaged("its NumPy header cannot be parsed"))?;
        let descriptor = header.type_descriptor.as_string();
        let descriptor = descriptor.ok_or_else(|| not_numbers("records"))?;
        let code = descriptor.trim_start_matches(['<', '>', '|', '=']);
        let known = DATA_TYPES.iter().find(|known| known.0 == code);
        let &(_, data_type) = known.ok_or_else(|| not_numbers(&format!("type `{descriptor}`")))?;

        // A network's batch of one volume.
        let is_batch = channels_first && matches!(header.shape[..], [1, _, _, _, _]);
        let shape = &header.shape[usize::from(is_batch)..];
        let rank = shape.len();
        let has_channels = rank > 3 || (channels_first && rank > 1);
        let layout = if header.layout.is_fortran() {
            Layout::new(shape, has_channels.then_some(0), data_type)?
        } else {
            let fastest_first: Vec<_> = shape.iter().rev().copied().collect();
            Layout::new(&fastest_first, has_channels.then(|| rank - 1), data_type)?.reversed()
        };
        Ok(Self {
            layout,
            data_type,
            endian: Endian::big_if(descriptor.starts_with('>')),
            header_len: bytes.len() as u64,
            shape: header.shape,
        })
    }

    fn into_file(
        self,
        path: &Path,
        format: Format,
        load: impl Fn() -> Result<Samples> + Send + Sync + 'static,
    ) -> ImageFile {
        let geometry = Geometry::new(&self.layout.shape());
        let mut file = ImageFile::new(path, format, geometry, self.layout, self.data_type, load);
        file.stored_shape = self.shape;
        file
    }
}

pub(super) fn encode(shape: Vec<usize>, samples: &Samples) -> Result<Vec<u8>> {
    let known = DATA_TYPES
        .iter()
        .find(|known| known.1 == samples.data_type());
    let order = match Endian::NATIVE {
        _ if samples.data_type().size() == 1 => '|',
        Endian::Little => '<',
        Endian::Big => '>',
    };
    let descriptor = format!("'{order}{}'", known.map_or("", |known| known.0));
    let header = Header {
        type_descriptor: descriptor.parse().expect("it is a Python string"),
        layout: header::Layout::Standard,
        shape,
    };
    let header = header.to_bytes().expect("three axes fit a header");
    Ok([&header, samples.bytes()].concat())
}
