//! The chain of directories in a TIFF or BigTIFF file, and the values of their fields.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use crate::io::error::{Result, damaged, within};
use crate::io::formats::spelling::utf8_or_latin1;
use crate::io::limits::{MAX_METADATA_BYTES, MAX_PAGES};
use crate::io::samples::Endian;

const NEW_SUBFILE_TYPE: u16 = 254;
const SUBFILE_TYPE: u16 = 255;
const DESCRIPTION: u16 = 270;
const SUB_DIRECTORIES: u16 = 330;

pub(super) struct Tiff {
    pub(super) path: Arc<Path>,
    pub(super) endian: Endian,
    pub(super) size: u64,
    file: File,
    /// The bytes in an offset: 4, or 8 in BigTIFF.
    word: usize,
    directories: Vec<Vec<Field>>,
    /// The bytes of values read so far. Fields may share them, so the file's size is no bound.
    spent: Cell<u64>,
}

struct Field {
    tag: u16,
    kind: u16,
    count: u64,
    /// The values if they fit, or else their offset.
    inline: [u8; 8],
}

/// The fields of one page.
#[derive(Clone, Copy)]
pub(super) struct Directory<'a> {
    pub(super) tiff: &'a Tiff,
    fields: &'a [Field],
}

impl Tiff {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path)?;
        let mut start = [0; 4];
        file.read_exact(&mut start)?;
        let (endian, version) = match start {
            [b'I', b'I', version @ (42 | 43), 0] => (Endian::Little, version),
            [b'M', b'M', 0, version @ (42 | 43)] => (Endian::Big, version),
            _ => return Err(damaged("it is no TIFF")),
        };
        let mut tiff = Self {
            path: path.into(),
            endian,
            size: file.metadata()?.len(),
            file,
            word: if version == 43 { 8 } else { 4 },
            directories: Vec::new(),
            spent: Cell::new(0),
        };
        let first = tiff.unsigned(&tiff.read(tiff.word as u64, tiff.word as u64)?);
        tiff.walk(first)?;
        // TIFF/EP puts a thumbnail in the chain, and the picture below it.
        if tiff.directories().all(Directory::is_preview) {
            let first = tiff.directories().next();
            let below = first.map(|first| first.integers(SUB_DIRECTORIES));
            tiff.walk(
                below
                    .transpose()?
                    .and_then(|all| all.first().copied())
                    .unwrap_or(0),
            )?;
        }
        if tiff.directories.is_empty() {
            return Err(damaged("it has no pages"));
        }
        Ok(tiff)
    }

    pub(super) fn directories(&self) -> impl Iterator<Item = Directory<'_>> {
        (self.directories.iter()).map(|fields| Directory { tiff: self, fields })
    }

    fn walk(&mut self, mut next: u64) -> Result<()> {
        let (word, count_size) = (self.word, if self.word == 8 { 8 } else { 2 });
        let (mut seen, mut walked) = (BTreeSet::new(), 0);
        while next != 0 {
            if !seen.insert(next) || next >= self.size || walked > self.size {
                return Err(damaged("its chain of pages is broken"));
            }
            within(MAX_PAGES, seen.len() as u128, "pages")?;
            let count = self.unsigned(&self.read(next, count_size)?);
            within(u16::MAX.into(), count.into(), "fields of a page")?;
            let len = count as usize * (4 + 2 * word);
            let bytes = self.read(next + count_size, (len + word) as u64)?;
            let field = |bytes: &[u8]| {
                let ([tag, kind], mut inline) = (self.endian.numbers(bytes, 0), [0; 8]);
                inline[..word].copy_from_slice(&bytes[4 + word..]);
                let count = self.unsigned(&bytes[4..][..word]);
                Field {
                    tag,
                    kind,
                    count,
                    inline,
                }
            };
            let fields = bytes[..len].chunks(4 + 2 * word).map(field).collect();
            self.directories.push(fields);
            (next, walked) = (self.unsigned(&bytes[len..]), walked + len as u64);
        }
        Ok(())
    }

    fn read(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        if offset.saturating_add(len) > self.size {
            return Err(damaged("it ends too early"));
        }
        let (mut file, mut bytes) = (&self.file, vec![0; len as usize]);
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    fn unsigned(&self, bytes: &[u8]) -> u64 {
        let append = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        match self.endian {
            Endian::Big => bytes.iter().fold(0, append),
            Endian::Little => bytes.iter().rev().fold(0, append),
        }
    }
}

impl Field {
    /// The bytes in one value. Types that are not known hold nothing.
    fn size(&self) -> usize {
        match self.kind {
            1 | 2 | 6 | 7 => 1,
            3 | 8 => 2,
            4 | 9 | 11 | 13 => 4,
            5 | 10 | 12 | 16..=18 => 8,
            _ => 0,
        }
    }
}

impl<'a> Directory<'a> {
    /// How many values a field has, if it is there.
    pub(super) fn count(self, tag: u16) -> Option<u64> {
        Some(self.field(tag)?.count)
    }

    /// The bytes of a field's values. An absent field has none.
    pub(super) fn bytes(self, tag: u16) -> Result<Vec<u8>> {
        (self.field(tag)).map_or(Ok(Vec::new()), |field| self.values(field))
    }

    pub(super) fn integers(self, tag: u16) -> Result<Vec<u64>> {
        let size = self.field(tag).map_or(1, Field::size).max(1);
        let bytes = self.bytes(tag)?;
        Ok(bytes
            .chunks(size)
            .map(|one| self.tiff.unsigned(one))
            .collect())
    }

    /// The first value of a field.
    pub(super) fn integer(self, tag: u16) -> Result<Option<u64>> {
        Ok(self.integers(tag)?.first().copied())
    }

    /// The first value of a field, if it is a positive number.
    pub(super) fn positive(self, tag: u16) -> Option<f64> {
        let (field, endian) = (self.field(tag)?, self.tiff.endian);
        let bytes = self.values(field).ok()?;
        let bytes = bytes.get(..field.size())?;
        let number = match field.kind {
            5 | 10 => {
                let [above, below] = endian.numbers::<u32, 2>(bytes, 0).map(f64::from);
                above / below
            }
            11 => endian.numbers::<f32, 1>(bytes, 0)[0].into(),
            12 => endian.numbers::<f64, 1>(bytes, 0)[0],
            _ => self.tiff.unsigned(bytes) as f64,
        };
        (number > 0.0 && number.is_finite()).then_some(number)
    }

    pub(super) fn text(self, tag: u16) -> Result<String> {
        Ok(text_of(&self.bytes(tag)?))
    }

    /// Micro-Manager writes two.
    pub(super) fn descriptions(self) -> Result<Vec<String>> {
        let fields = self.fields.iter().filter(|field| field.tag == DESCRIPTION);
        fields
            .map(|field| Ok(text_of(&self.values(field)?)))
            .collect()
    }

    /// Whether the page is marked as a thumbnail, a level of a pyramid or a transparency mask.
    pub(super) fn is_preview(self) -> bool {
        let value = |tag| self.integer(tag).ok().flatten().unwrap_or(0);
        value(NEW_SUBFILE_TYPE) & 0b101 != 0 || value(SUBFILE_TYPE) == 2
    }

    fn field(self, tag: u16) -> Option<&'a Field> {
        self.fields.iter().find(|field| field.tag == tag)
    }

    fn values(self, field: &Field) -> Result<Vec<u8>> {
        let (tiff, len) = (self.tiff, field.count.saturating_mul(field.size() as u64));
        if len <= tiff.word as u64 {
            return Ok(field.inline[..len as usize].to_vec());
        }
        tiff.spent
            .update(|spent| spent.saturating_add(len.min(tiff.size)));
        within(
            MAX_METADATA_BYTES,
            tiff.spent.get().into(),
            "bytes of header",
        )?;
        tiff.read(tiff.unsigned(&field.inline[..tiff.word]), len)
    }
}

fn text_of(bytes: &[u8]) -> String {
    let text = utf8_or_latin1(bytes);
    text.trim_matches(['\0', '\u{feff}', ' ', '\r', '\n'])
        .to_owned()
}
