//! Reads the attributes of a DICOM file and finds its pixels, without loading them.
//!
//! dicom-rs allocates whatever length an element claims, and recurses into sequences. So each file
//! is first walked lazily, which shows that its lengths fit it and that its nesting is shallow.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use dicom_dictionary_std::tags;
use dicom_object::{InMemDicomObject, Tag};
use dicom_parser::DynStatefulDecoder;
use dicom_parser::dataset::LazyDataToken;
use dicom_parser::dataset::lazy_read::LazyDataSetReader;
use dicom_transfer_syntax_registry::entries::{
    EXPLICIT_VR_LITTLE_ENDIAN, IMPLICIT_VR_LITTLE_ENDIAN,
};
use dicom_transfer_syntax_registry::{TransferSyntax, TransferSyntaxIndex, TransferSyntaxRegistry};

use crate::error::{ErrorKind, Result, damaged, unsupported, within};
use crate::limits::MAX_METADATA_BYTES;
use crate::samples::Endian;

const PREAMBLE: usize = 132;
const MAX_NESTING: usize = 32;

pub(super) const DECOMPRESS: &str = "decompress it first, with `gdcmconv --raw` or dcm2niix";

pub(in crate::formats) fn has_signature(start: &[u8]) -> bool {
    start.get(PREAMBLE - 4..PREAMBLE) == Some(b"DICM")
}

/// Old files have no preamble, and start with one of the first attributes of group 2 or 8.
pub(in crate::formats) fn is_bare(start: &[u8]) -> bool {
    matches!(
        start,
        [2, 0, 0, 0, b'U', b'L', ..]
            | [8, 0, 0 | 5 | 8 | 0x12 | 0x16, 0, 1..=64, 0, 0, 0, ..]
            | [
                8,
                0,
                0 | 5 | 8 | 0x12 | 0x16,
                0,
                b'C' | b'D' | b'U',
                b'A'..=b'Z',
                ..
            ]
    )
}

/// Where a file keeps its pixels.
#[derive(Clone, Copy, Debug)]
pub(super) enum PixelData {
    Native { start: u64, len: u64 },
    Compressed,
}

pub(super) struct Dataset {
    /// The attributes that come before the pixels.
    pub(super) attributes: InMemDicomObject,
    pub(super) syntax: &'static TransferSyntax,
    pub(super) pixel_data: Option<PixelData>,
}

impl Dataset {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let size = file.get_ref().metadata()?.len();
        let (start, uid) = read_meta(&mut file, size)?;
        let known = TransferSyntaxRegistry
            .get(&uid)
            .filter(|known| known.can_decode_dataset());
        let syntax = known.ok_or_else(|| {
            unsupported(
                format!("the transfer syntax {:?}", format!("{uid:.64}")),
                DECOMPRESS,
            )
        })?;
        let (attributes, pixel_data) = read_part(&mut file, start, size, syntax)?;
        Ok(Self {
            attributes,
            syntax,
            pixel_data,
        })
    }
}

/// The text of an attribute, without padding, unless it is absent or empty.
pub(super) fn text(object: &InMemDicomObject, tag: Tag) -> Option<String> {
    let text = object.get(tag)?.to_str().ok()?;
    Some(text.trim_matches([' ', '\0']).to_owned()).filter(|text| !text.is_empty())
}

/// Where the data set starts, and its transfer syntax.
fn read_meta(file: &mut BufReader<File>, size: u64) -> Result<(u64, String)> {
    let mut head = Vec::new();
    file.take(PREAMBLE as u64 + 12).read_to_end(&mut head)?;
    let start = if has_signature(&head) { PREAMBLE } else { 0 };
    let explicit = EXPLICIT_VR_LITTLE_ENDIAN.erased();
    let uid = match head[start..] {
        [2, 0, 0, 0, b'U', b'L', 4, 0, _, _, _, _, ..] => {
            let [len] = Endian::Little.numbers::<u32, 1>(&head, start + 8);
            let end = (start as u64 + 12 + u64::from(len)).min(size);
            let (meta, _) = read_part(file, start as u64, end, &explicit)?;
            let uid = text(&meta, tags::TRANSFER_SYNTAX_UID);
            return Ok((
                end,
                uid.ok_or_else(|| damaged("it names no transfer syntax"))?,
            ));
        }
        [8, 0, _, _, _, b'A'..=b'Z', ..] => explicit.uid(),
        [8, 0, ..] => IMPLICIT_VR_LITTLE_ENDIAN.uid(),
        _ => return Err(damaged("its DICOM file meta group is broken")),
    };
    Ok((start as u64, uid.to_owned()))
}

/// The attributes between two offsets, up to any pixel data.
fn read_part(
    file: &mut BufReader<File>,
    start: u64,
    end: u64,
    syntax: &TransferSyntax,
) -> Result<(InMemDicomObject, Option<PixelData>)> {
    file.seek(SeekFrom::Start(start))?;
    let (stop, pixel_data) = walk(&mut file.take(end - start), start, end, syntax)?;
    within(MAX_METADATA_BYTES, (stop - start).into(), "bytes of header")?;
    file.seek(SeekFrom::Start(start))?;
    let attributes = InMemDicomObject::read_dataset_with_ts(file.take(stop - start), syntax);
    Ok((attributes.map_err(damaged)?, pixel_data))
}

/// Checks every length, and finds where the attributes end and the pixels lie.
fn walk(
    file: &mut dyn Read,
    start: u64,
    end: u64,
    syntax: &TransferSyntax,
) -> Result<(u64, Option<PixelData>)> {
    let position = Cell::new(start);
    let counted = Counted {
        file,
        position: &position,
    };
    let decoder = DynStatefulDecoder::new_with_ts(counted, syntax, start).map_err(damaged)?;
    let mut tokens = LazyDataSetReader::new(decoder);
    let (mut depth, mut before, mut compressed) = (0usize, start, None);
    while let Some(token) = tokens.advance() {
        let token = token.map_err(damaged)?;
        let len = match &token {
            LazyDataToken::ElementHeader(header) => header.len.0,
            LazyDataToken::LazyItemValue { len, .. } => *len,
            _ => 0,
        };
        let (here, len) = (position.get(), u64::from(len));
        if here + len > end {
            return Err(ErrorKind::Truncated {
                needed: here + len,
                found: end,
            });
        }
        match &token {
            LazyDataToken::ElementHeader(header)
                if depth == 0 && header.tag == tags::PIXEL_DATA =>
            {
                return Ok((before, Some(PixelData::Native { start: here, len })));
            }
            LazyDataToken::PixelSequenceStart if depth == 0 => {
                (depth, compressed) = (1, compressed.or(Some(before)));
            }
            LazyDataToken::SequenceStart { .. } | LazyDataToken::PixelSequenceStart => depth += 1,
            LazyDataToken::SequenceEnd => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_NESTING {
            return Err(damaged("its sequences nest too deeply"));
        }
        token.skip().map_err(damaged)?;
        before = position.get();
    }
    Ok((
        compressed.unwrap_or(end),
        compressed.map(|_| PixelData::Compressed),
    ))
}

struct Counted<'a> {
    file: &'a mut dyn Read,
    position: &'a Cell<u64>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.position.update(|position| position + count as u64);
        Ok(count)
    }
}
