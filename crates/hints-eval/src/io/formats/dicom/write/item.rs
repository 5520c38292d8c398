//! A data set, built an attribute at a time, each with the representation that the dictionary gives it.

use dicom_core::dictionary::{DataDictionary, DataDictionaryEntry};
use dicom_core::value::DataSetSequence;
use dicom_core::{DataElement, PrimitiveValue, Tag, VR};
use dicom_dictionary_std::{StandardDataDictionary, tags};
use dicom_object::InMemDicomObject;

/// The most bytes of a decimal string, and of a long string.
const DECIMAL: usize = 16;
const LONG: usize = 64;

#[derive(Clone)]
pub(super) struct Item(pub(super) InMemDicomObject);

impl Item {
    pub(super) fn new() -> Self {
        Self(InMemDicomObject::new_empty())
    }

    /// A concept by its scheme, value and meaning.
    pub(super) fn code([scheme, value, meaning]: [&str; 3]) -> Self {
        let item = Self::new()
            .text(tags::CODING_SCHEME_DESIGNATOR, scheme)
            .text(tags::CODE_VALUE, value);
        item.name(tags::CODE_MEANING, meaning)
    }

    pub(super) fn value(mut self, tag: Tag, value: impl Into<PrimitiveValue>) -> Self {
        let vr = StandardDataDictionary
            .by_tag(tag)
            .and_then(|entry| entry.vr().exact());
        self.0
            .put(DataElement::new(tag, vr.unwrap_or(VR::OB), value.into()));
        self
    }

    pub(super) fn text(self, tag: Tag, text: impl Into<String>) -> Self {
        self.value(tag, text.into())
    }

    /// Words that a person chose, as one value that fits.
    pub(super) fn name(self, tag: Tag, name: &str) -> Self {
        let name = name.replace('\\', "/").replace(char::is_control, " ");
        self.text(tag, &name[..name.floor_char_boundary(LONG)])
    }

    pub(super) fn decimals(
        self,
        tag: Tag,
        numbers: impl IntoIterator<Item = f64>,
        places: usize,
    ) -> Self {
        let text = |number: f64| {
            let mut text = format!("{number:.places$}");
            text.truncate(DECIMAL);
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        };
        self.text(
            tag,
            Vec::from_iter(numbers.into_iter().map(text)).join("\\"),
        )
    }

    pub(super) fn items(mut self, tag: Tag, items: impl IntoIterator<Item = Self>) -> Self {
        let items = Vec::from_iter(items.into_iter().map(|item| item.0));
        self.0
            .put(DataElement::new(tag, VR::SQ, DataSetSequence::from(items)));
        self
    }

    pub(super) fn item(self, tag: Tag, item: Self) -> Self {
        self.items(tag, [item])
    }

    /// Adds more if there is something to add.
    pub(super) fn with<T>(self, some: Option<T>, add: impl FnMut(Self, T) -> Self) -> Self {
        some.into_iter().fold(self, add)
    }
}
