//! The values that their names give the segments of a file.

use std::collections::{HashMap, HashSet};

use super::index::NameIndex;
use crate::io::error::{Error, ErrorKind, unsupported};
use crate::io::file::{Format, ImageFile, Segment, Storage};
use crate::label_table::{LabelTable, NamedLabel};

impl ImageFile {
    /// Gives each segment the value that goes with its name. Other files are left as they are.
    ///
    /// Case and the order of words are ignored, and spaces, hyphens and underscores are alike. A
    /// segment with an unknown name keeps its own value, as long as no known name changes one.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownSegment`] if names and numbers would have to be mixed. A label table or
    /// a folder may name more than is known: the rest get values that no known name has.
    pub fn with_segment_values<'a>(
        self,
        values: impl IntoIterator<Item = (&'a str, i32)>,
    ) -> Result<Self, Error> {
        let label = |(name, value)| NamedLabel::new(name, value);
        self.matched(&values.into_iter().map(label).collect::<Vec<_>>(), true)
    }

    /// Reads a label map by the names and colours of `table`.
    ///
    /// Segments are matched as by [`Self::with_segment_values`], and where two overlap, one that
    /// lies inside the other wins. A segmentation that has all the
    /// table's labels may have more. A picture in true colour gets the label of each colour.
    pub fn with_labels(mut self, table: &LabelTable) -> Result<Self, Error> {
        self.meaning.table = table.clone();
        // A segment that was drawn by hand must bear one of the caller's own names.
        let by_hand =
            self.is_layered() && table.own().next().is_some() && !self.may_name_more(table);
        let known = (table.labels().iter()).filter(|label| !(by_hand && label.borrowed));
        let is_strict = by_hand || self.meaning.is_strokes;
        let mut file = self.matched(&known.cloned().collect::<Vec<_>>(), is_strict)?;
        let by_name = file.is_renumbered() || file.segments.iter().all(|segment| segment.named);
        if by_name && !file.segments.is_empty() && table.label(0).is_some() {
            file.meaning.blank = table.background();
        }
        Ok(file)
    }

    /// As [`Self::with_labels`], for scribbles: each label is read as its
    /// [stroke](NamedLabel::with_stroke), and what nobody drew on as 0.
    pub fn with_strokes(mut self, table: &LabelTable) -> Result<Self, Error> {
        self.meaning.is_strokes = true;
        let mut file = self.with_labels(&table.as_strokes())?;
        file.meaning.blank = 0;
        Ok(file)
    }

    /// Whether a name that `table` lacks is another structure, and no slip of the pen: the file has
    /// all the others, or a program wrote it with numbers of its own.
    fn may_name_more(&self, table: &LabelTable) -> bool {
        let index = NameIndex::new(table.own().map(|label| (label.name(), label.value)));
        let found =
            (self.segments.iter()).filter_map(|own| Some((index.find(&own.name)?, own.number)));
        let found: HashMap<_, _> = found.collect();
        let has_all = (table.own())
            .all(|label| label.value == table.background() || found.contains_key(&label.value));
        let has_own_numbers =
            self.format == Format::Dicom && found.iter().any(|(value, number)| value != number);
        !self.meaning.is_strokes && (has_all || has_own_numbers)
    }

    /// If it `is_strict`, the segments of a segmentation go all by name or all by number.
    fn matched(mut self, known: &[NamedLabel], is_strict: bool) -> Result<Self, Error> {
        if self.segments.is_empty() {
            return Ok(self);
        }
        let index = NameIndex::new(known.iter().map(|label| (&*label.name, label.value)));
        for segment in &mut self.segments {
            let value = index.find(&segment.name);
            (segment.value, segment.named) = (value.unwrap_or(segment.number), value.is_some());
        }
        let given = known.iter().filter(|label| !label.borrowed);
        let given: Vec<_> = given.map(|label| label.name.clone()).collect();
        let is_folder = matches!(self.storage, Storage::Masks(_));
        let unknown = self.segments.iter().find(|segment| !segment.named);
        match unknown.map(|segment| segment.name.clone()) {
            Some(name) if self.is_layered() && is_strict && !given.is_empty() => {
                if self.is_renumbered() {
                    return Err(ErrorKind::UnknownSegment { name, known: given }.at(&self.path));
                }
                self.warn(format!(
                    "the segment `{name}` names no label, so segments count by their numbers"
                ));
            }
            None if self.is_layered() => {}
            _ if is_folder && !given.is_empty() && !self.segments.iter().any(|s| s.named) => {
                let what = format!(
                    "a folder in which no mask is named {}",
                    listed(&given, "or")
                );
                let remedy = "name each mask's file after its label";
                return Err(unsupported(what, remedy).at(&self.path));
            }
            _ if is_folder || self.is_renumbered() || (self.is_layered() && !is_strict) => {
                self.set_the_unknown_aside(known)
            }
            _ => self.warn_of_other_names(known),
        }
        Ok(self)
    }

    /// Gives the segments with unknown names values that no known label has.
    fn set_the_unknown_aside(&mut self, known: &[NamedLabel]) {
        let mut taken: HashSet<_> = known.iter().map(|label| label.value).collect();
        let unknown = self.segments.iter_mut().filter(|segment| !segment.named);
        let displaced: Vec<_> = unknown.filter(|s| !taken.insert(s.value)).collect();
        let spare = (1..).filter(|value| !taken.contains(value));
        for (segment, value) in displaced.into_iter().zip(spare) {
            segment.value = value;
        }
        let found: HashSet<_> = self.segments.iter().map(Segment::value).collect();
        let absent = (known.iter())
            .filter(|label| label.parent.is_some() && !found.contains(&label.value))
            .map(|label| label.name.clone());
        let absent: Vec<_> = absent.collect();
        if !absent.is_empty() {
            let absent = listed(&absent, "or");
            self.warn(format!(
                "it names nothing {absent}, so no voxel has that label"
            ));
        }
    }

    /// The values are read as they are, though the file has other names for some.
    fn warn_of_other_names(&mut self, known: &[NamedLabel]) {
        let known = LabelTable::from_iter(known.iter().cloned());
        let renamed = |segment: &Segment| {
            let label = known.label(segment.value).filter(|_| !segment.named)?;
            Some(format!(
                "{} is `{}` there and `{}` here",
                label.value, segment.name, label.name
            ))
        };
        let renamed: Vec<_> = self.segments.iter().filter_map(renamed).collect();
        if let [first, others @ ..] = &renamed[..] {
            let others = match others.len() {
                0 => String::new(),
                count => format!(", and {count} more differ"),
            };
            self.warn(format!(
                "its label table has other names, so values count by their numbers: {first}{others}"
            ));
        }
    }
}

/// The first few of `names`, in quotes.
fn listed(names: &[String], conjunction: &str) -> String {
    const MOST: usize = 6;
    let mut shown: Vec<_> = (names.iter().take(MOST).map(|name| format!("`{name}`"))).collect();
    if names.len() > MOST {
        shown.push(format!("{} more", names.len() - MOST));
    }
    match shown.split_last() {
        Some((last, others @ [_, ..])) => format!("{} {conjunction} {last}", others.join(", ")),
        _ => shown.concat(),
    }
}
