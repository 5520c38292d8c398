//! Runs of samples in plain or compressed files.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use flate2::bufread::{GzDecoder, ZlibDecoder};
use flate2::write::GzEncoder;
use rayon::prelude::*;

use crate::io::error::{ErrorKind, Result, damaged, within};
use crate::io::file::Streamer;
use crate::io::limits::MAX_METADATA_BYTES;
use crate::io::samples::{DataType, Endian, Samples};

/// Deflate cannot shrink data by more than this.
pub(super) const MAX_DEFLATE_RATIO: u64 = 1032;

const GZIP_MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    None,
    Gzip,
    Zlib,
}

impl Compression {
    /// Tells gzip by its content, since names lie.
    pub(super) fn of(path: &Path) -> io::Result<Self> {
        let mut start = Vec::new();
        File::open(path)?.take(3).read_to_end(&mut start)?;
        Ok(if start == GZIP_MAGIC {
            Self::Gzip
        } else {
            Self::None
        })
    }
}

/// Where in a file a run of samples lies.
#[derive(Clone, Debug)]
pub(super) struct Stream {
    pub(super) path: PathBuf,
    /// The byte of the file at which the stream begins.
    pub(super) start: u64,
    pub(super) compression: Compression,
    /// The bytes to skip after decompression.
    pub(super) skip: u64,
    /// Whether anything after the samples is a sign of a wrong header.
    pub(super) exact: bool,
}

impl Stream {
    /// The samples from byte `start` of a file.
    pub(super) fn at(path: &Path, start: u64, compression: Compression) -> Self {
        Self {
            path: path.to_owned(),
            start,
            compression,
            skip: 0,
            exact: false,
        }
    }

    /// The samples that follow `skip` bytes of a file that may be gzipped as a whole.
    pub(super) fn after(path: &Path, skip: u64) -> io::Result<Self> {
        let whole = Self::at(path, 0, Compression::of(path)?);
        Ok(Self { skip, ..whole })
    }

    /// Refuses a header that promises more `bytes` than the file can hold.
    pub(super) fn check(&self, bytes: usize) -> Result<()> {
        let found = self.path.metadata()?.len();
        let stored = found.saturating_sub(self.start);
        let needed = self.skip.saturating_add(bytes as u64);
        let capacity = match self.compression {
            Compression::None => stored,
            _ => {
                within(MAX_METADATA_BYTES, self.skip.into(), "bytes of header")?;
                stored.saturating_mul(MAX_DEFLATE_RATIO)
            }
        };
        if needed > capacity {
            let needed = needed.saturating_add(self.start);
            return Err(ErrorKind::Truncated { needed, found });
        }
        Ok(())
    }

    pub(super) fn read(&self, of: DataType, count: usize, endian: Endian) -> Result<Samples> {
        let mut samples = Samples::zeroed(of, count)?;
        self.fill(samples.bytes_mut())?;
        samples.swap(endian);
        Ok(samples)
    }

    pub(super) fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        /// Threads read a plain file in pieces of this size, since much of that is faults on new pages.
        const PIECE: usize = 4 << 20;
        if self.compression == Compression::None && !self.exact && bytes.len() > PIECE {
            return (bytes.par_chunks_mut(PIECE).enumerate()).try_for_each(|(index, piece)| {
                let mut stream = self.clone();
                stream.skip = self.skip.saturating_add((index * PIECE) as u64);
                stream.fill(piece)
            });
        }
        let mut reader = self.reader()?;
        reader.read_exact(bytes)?;
        self.finish(&mut reader)
    }

    pub(super) fn streamer(&self, endian: Endian) -> Streamer {
        let stream = self.clone();
        Box::new(move |consume| {
            let mut reader = stream.reader()?;
            match consume(&mut reader, endian)? {
                true => stream.finish(&mut reader),
                false => Ok(()),
            }
        })
    }

    fn finish(&self, reader: &mut dyn Read) -> Result<()> {
        match self.compression {
            Compression::None if !self.exact => Ok(()),
            _ => finish(reader, self.exact),
        }
    }

    pub(super) fn reader(&self) -> io::Result<Box<dyn Read>> {
        let mut file = File::open(&self.path)?;
        if self.compression == Compression::None {
            file.seek(SeekFrom::Start(self.start.saturating_add(self.skip)))?;
            return Ok(Box::new(file));
        }
        file.seek(SeekFrom::Start(self.start))?;
        let file = BufReader::with_capacity(1 << 16, file);
        let mut reader: Box<dyn Read> = match self.compression {
            Compression::Zlib => Box::new(ZlibDecoder::new(file)),
            _ => Box::new(Members(Some(GzDecoder::new(file)))),
        };
        io::copy(&mut reader.by_ref().take(self.skip), &mut io::sink())?;
        Ok(reader)
    }
}

/// Reads a compressed stream to its end, which is where its checksum is verified.
pub(super) fn finish(reader: &mut dyn Read, exact: bool) -> Result<()> {
    let allowed = if exact { 0 } else { MAX_METADATA_BYTES };
    if io::copy(&mut reader.take(allowed + 1), &mut io::sink())? > allowed {
        return Err(damaged("it holds more data than its header describes"));
    }
    Ok(())
}

/// Up to `len` bytes from the start of a file that may be gzipped.
pub(super) fn start_of(path: &Path, len: u64) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    let reader = Stream::after(path, 0)?.reader()?;
    reader.take(len).read_to_end(&mut start)?;
    Ok(start)
}

/// The members of a gzip file as one stream. Like gzip itself, it stops at padding after the last.
struct Members(Option<GzDecoder<BufReader<File>>>);

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let more = member.get_mut().fill_buf()?.first() == Some(&GZIP_MAGIC[0]);
            let rest = self.0.take().filter(|_| more).map(GzDecoder::into_inner);
            self.0 = rest.map(GzDecoder::new);
        }
        Ok(0)
    }
}

/// Label maps shrink well at a low level, which is several times faster than the default.
pub(super) const LEVEL: flate2::Compression = flate2::Compression::new(2);

/// Appends `parts` to `out` as one gzip member.
pub(super) fn gzip(out: Vec<u8>, parts: &[&[u8]]) -> Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(out, LEVEL);
    let written = parts.iter().try_for_each(|part| encoder.write_all(part));
    (written.and_then(|()| encoder.finish())).map_err(ErrorKind::Unwritable)
}
