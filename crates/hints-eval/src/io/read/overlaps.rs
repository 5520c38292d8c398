//! Which of two structures gets a voxel that both claim, and what the other loses.

use std::collections::BTreeMap;

use crate::io::error::{ErrorKind, Result};
use crate::io::file::{ImageFile, Segment};

const MOST_LISTED: usize = 4;

/// Settles the overlaps of one reading.
pub(super) struct Referee<'a> {
    file: &'a ImageFile,
    /// The voxels of each segment.
    pub(super) sizes: Vec<usize>,
    lost: BTreeMap<[usize; 2], u64>,
}

impl<'a> Referee<'a> {
    pub(super) fn new(file: &'a ImageFile) -> Self {
        Self {
            file,
            sizes: vec![0; file.segments.len()],
            lost: BTreeMap::new(),
        }
    }

    /// Of two segments by their places: the one that lies inside the other, or else the one that the
    /// caller knows, or else the smaller.
    pub(super) fn winner(
        &mut self,
        places: [usize; 2],
        position: impl Fn() -> Vec<usize>,
    ) -> Result<usize> {
        let (meaning, [earlier, later]) = (&self.file.meaning, places);
        let [a, b] = places.map(|place| &self.file.segments[place]);
        if a.value == b.value || meaning.table.is_inside(a.value, b.value) {
            return Ok(earlier);
        } else if meaning.table.is_inside(b.value, a.value) {
            return Ok(later);
        }
        let is_known = |segment: &Segment| {
            segment.named
                && (meaning.table.label(segment.value)).is_none_or(|label| !label.borrowed)
        };
        if !meaning.may_overlap && (self.file.is_layered() || is_known(a) && is_known(b)) {
            return Err(ErrorKind::OverlappingSegments {
                first: a.name.clone(),
                second: b.name.clone(),
                position: position(),
            });
        }
        let pair = match (!is_known(b), self.sizes[later]) < (!is_known(a), self.sizes[earlier]) {
            true => [later, earlier],
            false => places,
        };
        *self.lost.entry(pair).or_default() += 1;
        Ok(pair[0])
    }

    pub(super) fn finish(self) {
        self.file.overlaps.get_or_init(|| self.lost);
    }
}

impl ImageFile {
    /// Gives a voxel of two segments, neither inside the other, to the smaller, where it would be
    /// refused. The caller should then show [`Self::overlap_warning`].
    #[must_use]
    pub fn allowing_overlaps(mut self) -> Self {
        self.meaning.may_overlap = true;
        self
    }

    /// Once labels have been read: each segment that took voxels from one that it is not known to lie
    /// inside, that one, and how many.
    pub fn overlaps(&self) -> impl Iterator<Item = (&Segment, &Segment, u64)> {
        let pairs = self.overlaps.get().into_iter().flatten();
        pairs.map(|(&[winner, loser], &voxels)| {
            (&self.segments[winner], &self.segments[loser], voxels)
        })
    }

    /// Those overlaps in a line that starts with the path, as [`Self::warnings`] do.
    pub fn overlap_warning(&self) -> Option<String> {
        let line = |(winner, loser, voxels): (&Segment, &Segment, u64)| {
            format!("`{}` takes {voxels} from `{}`", winner.name, loser.name)
        };
        let mut lines = Vec::from_iter(self.overlaps().take(MOST_LISTED).map(line));
        let more = self.overlaps().count() - lines.len();
        lines.extend((more > 0).then(|| format!("and so with {more} more pairs")));
        (!lines.is_empty()).then(|| {
            format!(
                "{}: its structures overlap, and a label map gives each voxel to one: {}; if one belongs inside the other, say so in a model",
                self.path.display(),
                lines.join(", ")
            )
        })
    }
}
