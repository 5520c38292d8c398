//! Reads the elements of a DICOM file up to its pixels (PS3.5, section 7, and PS3.10).
//!
//! The parser of dicom-rs allocates whatever length an element claims, and loses its way in
//! sequences marked UN, so only its dictionary is used.

use std::path::Path;

use dicom_core::dictionary::{DataDictionary, DataDictionaryEntry};
use dicom_core::{Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags};

use super::attributes::{Attributes, Value};
use super::source::Source;
use super::syntax::Syntax;
use crate::io::error::{Result, damaged, within};
use crate::io::limits::{MAX_METADATA_BYTES, MAX_PAGES};
use crate::io::samples::Endian;

/// The bytes that tell a DICOM file: a preamble and `DICM`.
pub(in crate::io::formats) const SIGNATURE_END: usize = 132;

const MAX_NESTING: usize = 32;
const ITEM: Tag = Tag(0xfffe, 0xe000);
const ITEM_END: Tag = Tag(0xfffe, 0xe00d);
const SEQUENCE_END: Tag = Tag(0xfffe, 0xe0dd);
const PIXEL_TAGS: [Tag; 3] = [
    tags::PIXEL_DATA,
    tags::FLOAT_PIXEL_DATA,
    tags::DOUBLE_FLOAT_PIXEL_DATA,
];

pub(in crate::io::formats) fn has_signature(start: &[u8]) -> bool {
    start.get(SIGNATURE_END - 4..SIGNATURE_END) == Some(b"DICM")
}

/// Old files have no preamble, and start with one of the first attributes of group 2 or 8.
pub(in crate::io::formats) fn is_bare(start: &[u8]) -> bool {
    let (group, element, rest) = match start {
        [group @ (2 | 8), 0, element, 0, rest @ ..] | [group @ 0, 8, 0, element, rest @ ..] => {
            (group, element, rest)
        }
        _ => return false,
    };
    matches!(element, 0 | 1 | 5 | 8 | 0x12 | 0x16)
        && (matches!((group, rest), (8, [1..=64, 0, 0, 0, ..])) || vr_at(rest).is_some())
}

/// The start of an element.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub(super) tag: Tag,
    /// `UN` where the encoding is implicit.
    pub(super) vr: VR,
    /// `None` for a value that ends with a delimiter.
    pub(super) len: Option<u64>,
}

pub(super) struct Dataset {
    /// The attributes that come before the pixels.
    pub(super) attributes: Attributes,
    pub(super) syntax: Syntax,
    pub(super) pixel_data: Option<Header>,
    /// Stands at the first byte of the pixel data.
    pub(super) source: Source,
}

impl Dataset {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut source = Source::open(path)?;
        if has_signature(source.peek(SIGNATURE_END)?) {
            source.array::<SIGNATURE_END>()?;
        }
        let syntax = read_meta(&mut source)?;
        if syntax == Syntax::Deflated {
            source = source.inflated();
        }
        let mut parser = Parser::guessing(&mut source, syntax.endian(), 0)?;
        let (mut attributes, mut pixel_data) = (Attributes::default(), None);
        while pixel_data.is_none() && !parser.source.peek(1)?.is_empty() {
            match parser.header()? {
                // A DICOMDIR holds no image, and its records are often broken.
                header if header.tag == tags::DIRECTORY_RECORD_SEQUENCE => break,
                header if PIXEL_TAGS.contains(&header.tag) => pixel_data = Some(header),
                header => parser.element(header, &mut attributes)?,
            }
        }
        Ok(Self {
            attributes,
            syntax,
            pixel_data,
            source,
        })
    }
}

/// The items of encapsulated pixel data, which may hold `limit` bytes. The first is the offset table.
pub(super) fn read_fragments(source: &mut Source, limit: u64) -> Result<Vec<Vec<u8>>> {
    let start = source.position;
    let mut parser = Parser {
        source,
        endian: Endian::Little,
        explicit: false,
        depth: 0,
    };
    let mut fragments = Vec::new();
    // Some writers end the file without the last delimiter.
    while !parser.source.peek(1)?.is_empty() {
        let len = match parser.header()? {
            Header {
                tag: ITEM,
                len: Some(len),
                ..
            } => len,
            Header {
                tag: SEQUENCE_END, ..
            } => break,
            _ => return Err(damaged("its compressed pixels are no sequence of items")),
        };
        parser.source.require(len)?;
        let bytes = parser.source.position - start + len;
        within(limit, bytes.into(), "bytes of compressed pixels")?;
        within(MAX_PAGES << 4, fragments.len() as u128, "fragments")?;
        fragments.push(parser.source.bytes(len)?);
    }
    Ok(fragments)
}

/// Reads group 2, whose stated length is often absent or wrong.
fn read_meta(source: &mut Source) -> Result<Syntax> {
    let mut meta = Attributes::default();
    let mut parser = Parser::guessing(source, Endian::Little, 0)?;
    while matches!(parser.source.peek(4)?, [2, 0, _, 0 | 1]) {
        let header = parser.header()?;
        parser.element(header, &mut meta)?;
    }
    match meta.text(tags::TRANSFER_SYNTAX_UID) {
        Some(uid) => Syntax::of(&uid),
        None => Ok(Syntax::Plain(Endian::big_if(source.peek(2)? == [0, 8]))),
    }
}

fn vr_at(bytes: &[u8]) -> Option<VR> {
    VR::from_binary(*bytes.first_chunk()?)
}

struct Parser<'a> {
    source: &'a mut Source,
    endian: Endian,
    explicit: bool,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// Tells from the next element whether VRs are explicit.
    fn guessing(source: &'a mut Source, endian: Endian, depth: usize) -> Result<Self> {
        let explicit = source.peek(6)?.get(4..).and_then(vr_at).is_some();
        Ok(Self {
            source,
            endian,
            explicit,
            depth,
        })
    }

    fn header(&mut self) -> Result<Header> {
        use VR::{OB, OD, OF, OL, OV, OW, SQ, SV, UC, UN, UR, UT, UV};

        let start = self.source.array::<8>()?;
        let [group, element, _, short] = self.endian.numbers::<u16, 4>(&start, 0);
        let vr = vr_at(&start[4..]).filter(|_| self.explicit && group != ITEM.0);
        let [len] = match vr {
            None => self.endian.numbers(&start, 4),
            Some(OB | OD | OF | OL | OV | OW | SQ | SV | UC | UN | UR | UT | UV) => {
                self.endian.numbers(&self.source.array::<4>()?, 0)
            }
            Some(_) => [u32::from(short)],
        };
        Ok(Header {
            tag: Tag(group, element),
            vr: vr.unwrap_or(UN),
            len: (len != u32::MAX).then_some(len.into()),
        })
    }

    fn element(&mut self, header: Header, into: &mut Attributes) -> Result<()> {
        let len = header.len.unwrap_or(0);
        self.source.require(len)?;
        let end = self.source.position + len;
        within(MAX_METADATA_BYTES, end.into(), "bytes of header")?;
        // A value of unknown VR is as it would be in implicit little-endian (section 6.2.2).
        let (vr, endian) = match header.vr {
            VR::UN => {
                let known = StandardDataDictionary.by_tag(header.tag);
                (
                    known.map_or(VR::UN, |entry| entry.vr().relaxed()),
                    Endian::Little,
                )
            }
            vr => (vr, self.endian),
        };
        let value = match header.len {
            None if header.tag == tags::PIXEL_DATA => {
                return read_fragments(self.source, MAX_METADATA_BYTES).map(drop);
            }
            Some(len) if vr != VR::SQ => Value::Bytes(vr, endian, self.source.bytes(len)?),
            _ => Value::Items(self.items(header, endian)?),
        };
        into.0.insert(header.tag, value);
        Ok(())
    }

    fn items(&mut self, sequence: Header, endian: Endian) -> Result<Vec<Attributes>> {
        if self.depth == MAX_NESTING {
            return Err(damaged("its sequences nest too deeply"));
        }
        let mut inner = Parser {
            source: self.source,
            endian,
            explicit: self.explicit,
            depth: self.depth + 1,
        };
        let mut items = Vec::new();
        let end = sequence.len.map(|len| inner.source.position + len);
        while let Some(item) = inner.next_before(end, SEQUENCE_END)? {
            if item.tag != ITEM {
                return Err(damaged(format!("its sequence {} is broken", sequence.tag)));
            }
            // Some archives mark a sequence UN and leave its items explicit.
            if self.explicit && sequence.vr == VR::UN {
                inner = Parser::guessing(inner.source, endian, inner.depth)?;
            }
            let mut attributes = Attributes::default();
            let end = item.len.map(|len| inner.source.position + len);
            while let Some(header) = inner.next_before(end, ITEM_END)? {
                inner.element(header, &mut attributes)?;
            }
            items.push(attributes);
        }
        Ok(items)
    }

    /// The next header of a sequence or item that stops at `end`, or else at a `delimiter`.
    fn next_before(&mut self, end: Option<u64>, delimiter: Tag) -> Result<Option<Header>> {
        let here = self.source.position;
        within(MAX_METADATA_BYTES, here.into(), "bytes of header")?;
        if end.is_some_and(|end| here >= end) {
            return Ok(None);
        }
        Ok(Some(self.header()?).filter(|header| header.tag != delimiter))
    }
}
