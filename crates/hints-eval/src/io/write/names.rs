//! The names and colours that go into a written label map, and the values that it has there.

use std::collections::{HashMap, HashSet};

use crate::io::file::{ImageFile, Segment, Storage};
use crate::io::names::NameIndex;
use crate::label_table::{LabelTable, NamedLabel};
use crate::palette::unused_colours;

/// What an output says about its values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    /// With the values that are written, and without the background.
    labels: Vec<NamedLabel>,
    /// The written value of each that is written as another.
    renumbered: HashMap<i32, i32>,
    background: i32,
    /// Whether the input named its values, so that the output must wherever it can.
    pub(crate) inherited: bool,
}

impl Names {
    pub(crate) fn new(table: &LabelTable, source: Option<&ImageFile>) -> Self {
        let segments = source.map_or(&[][..], ImageFile::segments);
        let keeps_numbers = source.is_some_and(|file| matches!(file.storage, Storage::Table));
        let mut names = Self {
            background: table.background(),
            inherited: !segments.is_empty(),
            ..Self::default()
        };
        let mut written = LabelTable::default();
        for segment in segments {
            let own = NamedLabel::new(&segment.name, segment.number).with_colour(segment.colour);
            let known = table.label(segment.value).filter(|_| !keeps_numbers);
            let value = if keeps_numbers {
                segment.number
            } else {
                segment.value
            };
            let label = known.unwrap_or(&own);
            let colour = label.colour.or(segment.colour);
            written.add(NamedLabel {
                tags: segment.tags.clone(),
                ..NamedLabel::new(&label.name, value).with_colour(colour)
            });
            names.renumbered.entry(segment.value).or_insert(value);
        }
        if keeps_numbers && source.is_some_and(|file| file.meaning.blank != 0) {
            names.renumbered.insert(names.background, 0);
        }
        let mut spare = (1..).filter(|&value| table.label(value).is_none());
        for label in table.own() {
            names.renumbered.entry(label.value).or_insert_with(|| {
                let zero_is_taken = keeps_numbers && label.value == 0 && names.background != 0;
                let own = Some(label.value).filter(|_| !zero_is_taken);
                let mut values = own.into_iter().chain(&mut spare);
                let value = values.find(|&value| written.label(value).is_none());
                let value = value.unwrap_or_default();
                written.add(NamedLabel::new(&label.name, value).with_colour(label.colour));
                value
            });
        }
        names.background = names.value_of(names.background);
        let structures = written.labels().iter();
        names.labels = (structures.filter(|l| l.value != names.background).cloned()).collect();
        names
    }

    /// For a segmentation, in which 0 is no segment and every other value must be one.
    pub(crate) fn as_segments(&self, map: &[i32]) -> Self {
        let mut names = self.clone();
        let swap = |value| match value {
            0 => self.background,
            _ if value == self.background => 0,
            _ => value,
        };
        let present = map.chunk_by(|a, b| a == b).map(|run| run[0]);
        let mut present = Vec::from_iter(present.collect::<HashSet<_>>());
        present.sort_unstable();
        let has_zero = self.labels.iter().any(|label| label.value == 0);
        let in_file = |value| match self.value_of(value) {
            0 if !has_zero => 0,
            value => swap(value),
        };
        names.renumbered = present.iter().map(|&v| (v, in_file(v))).collect();
        (names.labels.iter_mut()).for_each(|label| label.value = swap(label.value));
        let mut named: HashSet<_> = names.labels.iter().map(|label| label.value).collect();
        let nameless =
            (present.into_iter().map(in_file)).filter(|&value| value != 0 && named.insert(value));
        (names.labels)
            .extend(nameless.map(|value| NamedLabel::new(format!("value {value}"), value)));
        names
    }

    /// As [`Self::value_of`], from a table for the usual values.
    pub(crate) fn lookup(&self) -> impl Fn(i32) -> i32 + Sync {
        let table = Vec::from_iter((0..1 << 12).map(|value| self.value_of(value)));
        move |value| (table.get(value as usize).copied()).unwrap_or_else(|| self.value_of(value))
    }

    fn value_of(&self, value: i32) -> i32 {
        self.renumbered.get(&value).copied().unwrap_or(value)
    }

    /// Gives the labels that have no tags those of the segment of the same name.
    pub(crate) fn adopt_tags(&mut self, file: &ImageFile) {
        let index = NameIndex::new(file.segments.iter().map(Segment::name).zip(0..));
        for label in self.labels.iter_mut().filter(|label| label.tags.is_none()) {
            label.tags = (index.find(&label.name))
                .and_then(|place| file.segments[place as usize].tags.clone());
        }
    }

    /// Whether a label has a code other than "tissue", which Slicer gives every new segment.
    pub(crate) fn have_terminology(&self) -> bool {
        let tags = self.labels.iter().filter_map(|label| label.tags.as_deref());
        let mut entries =
            tags.filter_map(|tags| tags.split_once("TerminologyEntry:")?.1.split('~').nth(2));
        entries.any(|kind| !kind.ends_with("^Tissue") && kind != "^^")
    }

    pub(crate) fn renumbers(&self) -> bool {
        self.renumbered.iter().any(|(from, to)| from != to)
    }

    /// The labels by rising value, each with a colour: its own, or one that no other has.
    pub(crate) fn coloured(&self) -> Vec<NamedLabel> {
        let mut labels = self.labels.clone();
        labels.sort_by_key(|label| label.value);
        let colours = unused_colours(labels.iter().map(|label| label.colour));
        let coloured = |(label, colour): (NamedLabel, _)| label.with_colour(Some(colour));
        labels.into_iter().zip(colours).map(coloured).collect()
    }
}
