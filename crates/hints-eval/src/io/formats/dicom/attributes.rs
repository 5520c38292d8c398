//! The attributes of a data set, kept as bytes until they are asked for.

use std::collections::BTreeMap;

use dicom_core::{Tag, VR};
use dicom_dictionary_std::tags;

use super::character_set;
use crate::io::error::{ErrorKind, Result, damaged};
use crate::io::formats::spelling::utf8_or_latin1;
use crate::io::samples::Endian;

#[derive(Default)]
pub(super) struct Attributes(pub(super) BTreeMap<Tag, Value>);

pub(super) enum Value {
    Bytes(VR, Endian, Vec<u8>),
    Items(Vec<Attributes>),
}

impl Attributes {
    pub(super) fn has(&self, tag: Tag) -> bool {
        self.0.contains_key(&tag)
    }

    pub(super) fn items(&self, sequence: Tag) -> &[Self] {
        match self.0.get(&sequence) {
            Some(Value::Items(items)) => items,
            _ => &[],
        }
    }

    pub(super) fn bytes(&self, tag: Tag) -> Option<&[u8]> {
        Some(self.stored(tag)?.2)
    }

    /// The value as 16-bit words.
    pub(super) fn words(&self, tag: Tag) -> Option<Vec<u16>> {
        let (_, endian, bytes) = self.stored(tag)?;
        let word = |pair| endian.numbers::<u16, 1>(pair, 0)[0];
        Some(bytes.chunks_exact(2).map(word).collect())
    }

    /// The text without padding, unless it is absent or empty.
    pub(super) fn text(&self, tag: Tag) -> Option<String> {
        let text = utf8_or_latin1(self.bytes(tag)?);
        Some(text.trim_matches([' ', '\0']).to_owned()).filter(|text| !text.is_empty())
    }

    /// The same of words that a person chose, in the character set of this item or else of the `top`.
    pub(super) fn name(&self, tag: Tag, top: &Self) -> Option<String> {
        let declared = [self, top]
            .iter()
            .find_map(|own| own.text(tags::SPECIFIC_CHARACTER_SET));
        let text = character_set::decode(self.bytes(tag)?, declared.as_deref());
        Some(text.trim_matches([' ', '\0']).to_owned()).filter(|text| !text.is_empty())
    }

    /// The finite numbers, stored in binary or as text. An absent attribute has none.
    pub(super) fn list(&self, tag: Tag) -> Result<Vec<f64>> {
        let Some((vr, endian, bytes)) = self.stored(tag) else {
            return Ok(Vec::new());
        };
        macro_rules! binary {
            ($type:ty) => {
                (bytes.chunks_exact(size_of::<$type>()))
                    .map(|one| endian.numbers::<$type, 1>(one, 0)[0].into())
                    .collect()
            };
        }
        let numbers: Vec<f64> = match vr {
            VR::US => binary!(u16),
            VR::SS => binary!(i16),
            VR::UL => binary!(u32),
            VR::SL => binary!(i32),
            VR::FL => binary!(f32),
            VR::FD => binary!(f64),
            _ => (self.text(tag).iter().flat_map(|text| text.split('\\')))
                .map(|word| word.trim().parse().unwrap_or(f64::NAN))
                .collect(),
        };
        let finite = numbers.iter().all(|number| number.is_finite());
        finite.then_some(numbers).ok_or_else(|| self.wrong(tag))
    }

    /// Exactly `N` numbers, unless the attribute is absent or empty.
    pub(super) fn numbers<const N: usize>(&self, tag: Tag) -> Result<Option<[f64; N]>> {
        let list = Some(self.list(tag)?).filter(|list| !list.is_empty());
        (list.map(|list| list.try_into().map_err(|_| self.wrong(tag)))).transpose()
    }

    pub(super) fn number(&self, tag: Tag) -> Result<Option<f64>> {
        Ok(self.numbers(tag)?.map(|[one]| one))
    }

    /// A number that the image can do without, so that a broken one counts as none.
    pub(super) fn hint(&self, tag: Tag) -> Option<f64> {
        self.number(tag).ok()?
    }

    /// Where an enhanced file keeps a functional group for a frame. Other files keep its
    /// attributes at the top.
    pub(super) fn group(&self, group: Tag, frame: usize) -> &Self {
        let own = self.items(tags::PER_FRAME_FUNCTIONAL_GROUPS_SEQUENCE);
        let shared = self.items(tags::SHARED_FUNCTIONAL_GROUPS_SEQUENCE);
        let mut holders = own.get(frame).into_iter().chain(shared);
        (holders.find_map(|holder| holder.items(group).first())).unwrap_or(self)
    }

    /// The tag of a private attribute, in the block that its creator reserved.
    pub(super) fn private(&self, group: u16, creator: &str, element: u16) -> Option<Tag> {
        let reserved = |&block: &u16| self.text(Tag(group, block)).as_deref() == Some(creator);
        Some(Tag(group, (0x10..=0xff).find(reserved)? << 8 | element))
    }

    fn stored(&self, tag: Tag) -> Option<(VR, Endian, &[u8])> {
        match self.0.get(&tag)? {
            Value::Bytes(vr, endian, bytes) => Some((*vr, *endian, bytes)),
            Value::Items(_) => None,
        }
    }

    pub(super) fn wrong(&self, tag: Tag) -> ErrorKind {
        match self.text(tag) {
            Some(text) => damaged(format!(
                "its attribute {tag} is {:?}",
                format!("{text:.80}")
            )),
            None => damaged(format!("it lacks the attribute {tag}")),
        }
    }
}
