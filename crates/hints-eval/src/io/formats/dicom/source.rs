//! The bytes of a DICOM file, which may be gzipped as a whole and deflated inside.

use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use flate2::bufread::DeflateDecoder;

use crate::io::error::{ErrorKind, Result};
use crate::io::formats::stream::{self, Compression, MAX_DEFLATE_RATIO, Stream};

pub(super) struct Source {
    reader: Box<dyn Read>,
    /// Bytes that were looked at and are still to be read.
    ahead: Vec<u8>,
    pub(super) position: u64,
    file_size: u64,
    /// The most that `position` can reach.
    capacity: u64,
}

impl Source {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let (whole, file_size) = (Stream::after(path, 0)?, path.metadata()?.len());
        Ok(Self {
            reader: Box::new(BufReader::new(whole.reader()?)),
            ahead: Vec::new(),
            position: 0,
            file_size,
            capacity: match whole.compression {
                Compression::None => file_size,
                _ => file_size.saturating_mul(MAX_DEFLATE_RATIO),
            },
        })
    }

    /// Inflates all that follows.
    pub(super) fn inflated(self) -> Self {
        let rest = BufReader::new(Cursor::new(self.ahead).chain(self.reader));
        Self {
            reader: Box::new(BufReader::new(DeflateDecoder::new(rest))),
            ahead: Vec::new(),
            capacity: self.capacity.saturating_mul(MAX_DEFLATE_RATIO),
            ..self
        }
    }

    /// The next `len` bytes, or fewer at the end, without passing them.
    pub(super) fn peek(&mut self, len: usize) -> Result<&[u8]> {
        let missing = len.saturating_sub(self.ahead.len()) as u64;
        (self.reader.by_ref().take(missing)).read_to_end(&mut self.ahead)?;
        Ok(&self.ahead[..len.min(self.ahead.len())])
    }

    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// Refuses a length that the rest of the file cannot hold.
    pub(super) fn require(&self, len: u64) -> Result<()> {
        let (needed, found) = (self.position + len, self.file_size);
        if needed > self.capacity {
            return Err(ErrorKind::Truncated { needed, found });
        }
        Ok(())
    }

    /// Takes memory only for bytes that are there.
    pub(super) fn bytes(&mut self, len: u64) -> Result<Vec<u8>> {
        self.require(len)?;
        let mut bytes = Vec::new();
        if self.take(len).read_to_end(&mut bytes)? as u64 != len {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        Ok(bytes)
    }

    /// Reads a compressed file to its checksum.
    pub(super) fn finish(mut self) -> Result<()> {
        let is_plain = self.capacity == self.file_size;
        if is_plain {
            return Ok(());
        }
        stream::finish(&mut self, false)
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.ahead.as_slice().read(buffer)? {
            0 => self.reader.read(buffer)?,
            count => self.ahead.drain(..count).len(),
        };
        self.position += count as u64;
        Ok(count)
    }
}
