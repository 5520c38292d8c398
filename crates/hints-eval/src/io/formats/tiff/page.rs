//! One page: the form of its pixels, and the strips or tiles that hold them (TIFF 6.0).

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use super::chunk::{Coding, Compression};
use super::directory::Directory;
use crate::io::error::{Result, damaged, unsupported, within};
use crate::io::formats::alpha::AlphaCensus;
use crate::io::formats::codecs::{Colours, Extent, WORKING_BYTES_PER_SAMPLE};
use crate::io::formats::picture::transpose;
use crate::io::layout::Layout;
use crate::io::limits::{MAX_METADATA_BYTES, MAX_PAGES};
use crate::io::samples::{DataType, Samples, zeroed};

const WIDTH: u16 = 256;
const HEIGHT: u16 = 257;
const BITS: u16 = 258;
const COMPRESSION: u16 = 259;
const PHOTOMETRIC: u16 = 262;
const FILL_ORDER: u16 = 266;
const STRIP_OFFSETS: u16 = 273;
const SAMPLES: u16 = 277;
const ROWS_PER_STRIP: u16 = 278;
const STRIP_BYTES: u16 = 279;
const PLANAR: u16 = 284;
const PREDICTOR: u16 = 317;
const TILE_WIDTH: u16 = 322;
const TILE_HEIGHT: u16 = 323;
const TILE_OFFSETS: u16 = 324;
const TILE_BYTES: u16 = 325;
const EXTRA_SAMPLES: u16 = 338;
const SAMPLE_FORMAT: u16 = 339;
const JPEG_TABLES: u16 = 347;
const SUBSAMPLING: u16 = 530;
const DEPTH: u16 = 32997;

const RGB: u64 = 2;
const YCBCR: u64 = 6;
const PLAINLY: &str = "save it as a stack of grey or RGB pages";

/// What tells the pages of one series from those of another.
pub(super) fn likeness(directory: Directory) -> Result<[u64; 5]> {
    let get = |tag| directory.integer(tag).map(|found| found.unwrap_or(1));
    Ok([
        get(WIDTH)?,
        get(HEIGHT)?,
        get(SAMPLES)?,
        get(BITS)?,
        get(SAMPLE_FORMAT)?,
    ])
}

pub(super) fn samples(directory: Directory) -> Result<usize> {
    Ok(directory.integer(SAMPLES)?.unwrap_or(1) as usize)
}

/// What all the pages of a stack must share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Form {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) samples: usize,
    pub(super) data_type: DataType,
}

impl Form {
    pub(super) fn count(self) -> usize {
        self.width * self.height * self.samples
    }
}

#[derive(Clone)]
pub(super) struct Page {
    pub(super) path: Arc<Path>,
    pub(super) form: Form,
    /// Whether each sample has strips or tiles of its own.
    pub(super) planar: bool,
    /// Whether the last sample is alpha, and the only extra one.
    pub(super) has_alpha: bool,
    coding: Coding,
    /// The width and height of a strip or tile.
    chunk: [usize; 2],
    /// The offset and length of each.
    chunks: Arc<[[u64; 2]]>,
    /// Added to every offset, for a page that follows another with no directory of its own.
    shift: u64,
}

impl Page {
    pub(super) fn of(directory: Directory) -> Result<Self> {
        let get = |tag, default| directory.integer(tag).map(|found| found.unwrap_or(default));
        let size = |tag, default| get(tag, default).map(|n| n.min(u32::MAX.into()) as usize);
        let (bits, data_type) = sample_type(directory)?;
        let (width, height, samples) = (size(WIDTH, 0)?, size(HEIGHT, 0)?, size(SAMPLES, 1)?);
        Layout::planar(&[width, height], samples, data_type)?;
        if get(DEPTH, 1)? > 1 {
            return Err(unsupported(
                "a TIFF with a whole volume on one page",
                PLAINLY,
            ));
        }
        let planar = samples > 1 && get(PLANAR, 1)? == 2;
        let (compression, photometric) = (get(COMPRESSION, 1)?, get(PHOTOMETRIC, 1)?);
        let coding = Coding {
            compression: Compression::of(compression)?,
            predictor: get(PREDICTOR, 1)?,
            reversed_bits: get(FILL_ORDER, 1)? == 2,
            endian: directory.tiff.endian,
            bits,
            data_type,
            // Aperio's first number for JPEG 2000 means YCbCr, though its pages say RGB.
            colours: match (photometric, compression) {
                (YCBCR, _) | (_, 33003) => Colours::YCbCr,
                _ => Colours::Rgb,
            },
            tables: directory.bytes(JPEG_TABLES)?.into(),
        };
        coding.check()?;
        match photometric {
            0..=4 => {}
            YCBCR
                if samples != 3 || planar || !matches!(data_type, DataType::U8 | DataType::U16) =>
            {
                return Err(unsupported("this kind of YCbCr in a TIFF", PLAINLY));
            }
            YCBCR if coding.compression == Compression::Picture => {}
            YCBCR if directory.integers(SUBSAMPLING)? == [1, 1] => {}
            other => {
                return Err(unsupported(
                    format!("a TIFF in {}", colour_name(other)),
                    PLAINLY,
                ));
            }
        }
        let rows = Some(size(ROWS_PER_STRIP, 0)?).filter(|rows| (1..height).contains(rows));
        let chunk = match directory.count(TILE_WIDTH) {
            Some(_) => [size(TILE_WIDTH, 0)?, size(TILE_HEIGHT, 0)?],
            None => [width, rows.unwrap_or(height)],
        };
        // Old writers list tiles under the tags of strips.
        let tables = match directory.count(TILE_OFFSETS) {
            Some(_) => [TILE_OFFSETS, TILE_BYTES],
            None => [STRIP_OFFSETS, STRIP_BYTES],
        };
        let colours = if photometric == RGB { 3 } else { 1 };
        let extra = directory.integers(EXTRA_SAMPLES)?;
        let mut page = Self {
            path: directory.tiff.path.clone(),
            form: Form {
                width,
                height,
                samples,
                data_type,
            },
            planar,
            has_alpha: samples == colours + 1
                && matches!((&extra[..], photometric), ([1 | 2], _) | ([], RGB)),
            coding,
            chunk,
            chunks: Arc::default(),
            shift: 0,
        };
        page.find_chunks(directory, tables)?;
        Ok(page)
    }

    /// Holds the strips or tiles to the limits and to the size of the file.
    fn find_chunks(&mut self, directory: Directory, [offsets, lens]: [u16; 2]) -> Result<()> {
        let ([width, rows], form) = (self.chunk, self.form);
        let size = (form.samples * form.data_type.size()) as u128;
        let padding =
            (width as u128 * rows as u128).saturating_sub((form.width * form.height) as u128);
        if width == 0 || rows == 0 || padding * size > MAX_METADATA_BYTES.into() {
            return Err(damaged(format!("its tiles are {width} by {rows} pixels")));
        }
        let count = self.chunks_in_plane() * if self.planar { form.samples } else { 1 };
        let (offsets, lens) = (directory.integers(offsets)?, directory.integers(lens)?);
        if offsets.len() < count {
            return Err(damaged("it lists too few strips or tiles"));
        }
        let chunk = |(index, &offset): (usize, &u64)| {
            let room = directory.tiff.size.saturating_sub(offset);
            let needed = self.coding.packed_bytes(self.extent(index).1) as u64;
            let len = match (lens.get(index), self.coding.compression) {
                // A sparse file leaves out what is all zero.
                (Some(0), _) if offset == 0 => return Ok([0, 0]),
                // Writers often miscount a lone strip, but among several a short one is damage.
                (Some(&len), Compression::None) if count > 1 && (1..needed).contains(&len) => 0,
                (_, Compression::None) => needed,
                // Zeiss gives the length before compression.
                (len, _) => len.map_or(room, |&len| len.min(room)),
            };
            let fits = (1..=room).contains(&len) && self.coding.compression.can_hold(len, needed);
            (fits.then_some([offset, len])).ok_or_else(|| {
                damaged("it is cut short, or a strip or tile is too small for its pixels")
            })
        };
        self.chunks = offsets[..count]
            .iter()
            .enumerate()
            .map(chunk)
            .collect::<Result<_>>()?;
        Ok(())
    }

    /// This page and those whose pixels follow its own with no directory, `count` in all. That is
    /// how ImageJ saves a stack past 4 GiB.
    pub(super) fn with_followers(self, count: usize, file_size: u64) -> Result<Vec<Self>> {
        within(MAX_PAGES, count as u128, "pages")?;
        let len: u64 = self.chunks.iter().map(|[_, len]| len).sum();
        let end = len
            .saturating_mul(count as u64)
            .saturating_add(self.chunks[0][0]);
        let joined = (self.chunks.windows(2)).all(|two| two[0][0] + two[0][1] == two[1][0]);
        if self.coding.compression != Compression::None || !joined || len == 0 || end > file_size {
            return Err(damaged(format!("it describes {count} pages but holds one")));
        }
        let page = |index| Self {
            shift: index * len,
            ..self.clone()
        };
        Ok((0..count as u64).map(page).collect())
    }

    /// The most that [`Self::read`] holds.
    pub(super) fn working_bytes(&self) -> u64 {
        let chunk = (self.chunk[0] * self.chunk[1] * self.form.samples) as u64;
        let size = self.form.data_type.size() as u64;
        let per_sample = match self.coding.compression {
            Compression::Picture => WORKING_BYTES_PER_SAMPLE,
            _ => 3 * size,
        };
        let turned = if self.form.samples > 1 {
            self.form.count()
        } else {
            0
        };
        chunk * per_sample + turned as u64 * size
    }

    /// Fills `out` with the samples in the machine's byte order: side by side, or plane by plane.
    pub(super) fn read(&self, out: &mut [u8], as_planes: bool) -> Result<()> {
        let (mut file, form) = (File::open(&self.path)?, self.form);
        let size = form.data_type.size();
        for (index, &[offset, len]) in self.chunks.iter().enumerate().filter(|(_, c)| c[1] > 0) {
            let ([x, y, plane], extent) = self.extent(index);
            let chunk = self.decode(&mut file, [offset, len], extent)?;
            let pixel = extent.samples * size;
            let len = extent.width.min(form.width - x) * pixel;
            let rows = chunk.bytes().chunks(extent.width * pixel).take(extent.rows);
            for (y, row) in (y..).zip(rows) {
                let start = ((plane * form.height + y) * form.width + x) * pixel;
                out[start..][..len].copy_from_slice(&row[..len]);
            }
        }
        match (self.planar, as_planes) {
            (true, false) => transpose(out, form.samples, size),
            (false, true) => transpose(out, form.width * form.height, size),
            _ => {}
        }
        Ok(())
    }

    /// Whether what is marked as alpha looks like one more channel, in some of its strips or tiles.
    pub(super) fn has_false_alpha(&self) -> Result<bool> {
        const CHUNKS: usize = 16;
        let (mut file, mut census) = (
            File::open(&self.path)?,
            AlphaCensus::new(self.form.samples, self.form.data_type),
        );
        let chunks = self
            .chunks
            .iter()
            .enumerate()
            .filter(|(_, [_, len])| *len > 0);
        for (index, &place) in chunks.step_by(self.chunks.len().div_ceil(CHUNKS)) {
            census.add(self.decode(&mut file, place, self.extent(index).1)?.bytes());
        }
        Ok(census.is_channel())
    }

    fn decode(&self, file: &mut File, [offset, len]: [u64; 2], extent: Extent) -> Result<Samples> {
        // A length may be wrong, and no code is twice as long as what it stands for.
        let most = 2 * self.coding.packed_bytes(extent) as u64 + MAX_METADATA_BYTES / 64;
        let mut coded = zeroed(len.min(most) as usize)?;
        file.seek(SeekFrom::Start(offset + self.shift))?;
        file.read_exact(&mut coded)?;
        self.coding.decode(coded, extent)
    }

    fn chunks_in_plane(&self) -> usize {
        self.form.width.div_ceil(self.chunk[0]) * self.form.height.div_ceil(self.chunk[1])
    }

    /// The column, row and plane at which a strip or tile starts, and its size.
    fn extent(&self, index: usize) -> ([usize; 3], Extent) {
        let ([width, rows], in_plane) = (self.chunk, self.chunks_in_plane());
        let across = self.form.width.div_ceil(width);
        let (x, y) = (index % across * width, index % in_plane / across * rows);
        let extent = Extent {
            width,
            rows: rows.min(self.form.height - y),
            max_rows: rows,
            samples: if self.planar { 1 } else { self.form.samples },
        };
        ([x, y, index / in_plane], extent)
    }
}

/// The bits of a stored sample, and the type that holds it.
fn sample_type(directory: Directory) -> Result<(usize, DataType)> {
    let shared = |tag| {
        let all = directory.integers(tag)?;
        match all.iter().all(|&one| one == all[0]) {
            true => Ok(all.first().copied().unwrap_or(1)),
            false => Err(unsupported("a TIFF whose samples differ in type", PLAINLY)),
        }
    };
    let bits = shared(BITS)?;
    let data_type = match (shared(SAMPLE_FORMAT)?, bits) {
        (1 | 4, 1..=8) => DataType::U8,
        (1 | 4, 9..=16) => DataType::U16,
        (1 | 4, 17..=32) => DataType::U32,
        (1 | 4, 64) => DataType::U64,
        (2, 2..=8) => DataType::I8,
        (2, 9..=16) => DataType::I16,
        (2, 17..=32) => DataType::I32,
        (2, 64) => DataType::I64,
        (3, 16) => DataType::F16,
        (3, 32) => DataType::F32,
        (3, 64) => DataType::F64,
        (format, _) => {
            let kind = match format {
                3 => "floats",
                5 | 6 => "complex numbers",
                _ => "samples",
            };
            let what = format!("a TIFF of {bits}-bit {kind}");
            return Err(unsupported(what, "save it with integers or 32-bit floats"));
        }
    };
    Ok((bits as usize, data_type))
}

fn colour_name(photometric: u64) -> String {
    match photometric {
        5 => "CMYK".into(),
        YCBCR => "subsampled YCbCr outside JPEG".into(),
        8..=10 => "L*a*b*".into(),
        32803 | 34892 => "a camera's raw colours".into(),
        other => format!("the colour space numbered {other}"),
    }
}
