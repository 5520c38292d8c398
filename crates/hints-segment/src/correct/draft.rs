//! The labels as they stand, and a journal from which they can be restored.

use std::collections::BTreeMap;

use hints_tree::Label;
use rayon::prelude::*;

use super::DRAFT_BYTES;
use crate::{Change, Model};

/// A stroke holds the pixel.
pub(super) const PINNED: u8 = 1;
/// A correction gave it its label.
pub(super) const CORRECTED: u8 = 2;
/// The correction under way has it in its journal.
const NOTED: u8 = 4;
/// That has filled a mistake with it, so no other stroke may take it back.
pub(super) const FILLED: u8 = 8;
/// The pixels that a thread takes at a time.
const BLOCK: usize = 1 << 16;

pub(super) struct Draft {
    /// Values that the model does not name count as the root.
    labels: Vec<Label>,
    marks: Vec<u8>,
    /// The pixels that were pinned, in the order of that.
    pins: Vec<usize>,
    /// Of each label.
    values: Vec<i32>,
    /// Empty if the model names every value. Else the bits in which a pixel's first value differed
    /// from that of its label, so that most pages are never written.
    unnamed: Vec<i32>,
}

/// The pixels that a correction has touched, each with its label and marks before.
pub(super) struct Journal {
    pub(super) entries: Vec<(u32, Label, u8)>,
    pins: usize,
}

impl Journal {
    pub(super) fn memory(&self) -> u64 {
        size_of_val(&self.entries[..]) as u64
    }
}

impl Draft {
    pub(super) fn has_unnamed(model: &Model, values: &[i32]) -> bool {
        let is_unnamed = |run: &[i32]| model.label_of(run[0]).is_none();
        (values.par_chunks(BLOCK)).any(|block| block.chunk_by(|a, b| a == b).any(is_unnamed))
    }

    pub(super) fn new(model: &Model, map: &[i32], pins: &[(usize, Label)]) -> Self {
        // An artificial label takes a value that is named, and so differs from all that are not.
        let value = |label| {
            model
                .value(label)
                .or(model.value(model.background()))
                .unwrap_or_default()
        };
        let (labels, has_unnamed) =
            rayon::join(|| model.labels_of(map), || Self::has_unnamed(model, map));
        let mut draft = Self {
            marks: vec![0; map.len()],
            pins: Vec::new(),
            values: model.tree().labels().map(value).collect(),
            unnamed: vec![0; map.len() * usize::from(has_unnamed)],
            labels,
        };
        for ((bits, label), value) in draft.unnamed.iter_mut().zip(&draft.labels).zip(map) {
            if *value != draft.values[label.index()] {
                *bits = value ^ draft.values[label.index()];
            }
        }
        for &(pixel, label) in pins {
            if draft.has(pixel, label) {
                draft.marks[pixel] = PINNED;
                draft.pins.push(pixel);
            }
        }
        draft
    }

    pub(super) fn memory(&self) -> u64 {
        let lists = size_of_val(&self.unnamed[..]) + 3 * size_of_val(&self.pins[..]);
        DRAFT_BYTES * self.labels.len() as u64 + lists as u64
    }

    pub(super) fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// The labels to change, beside the marks.
    pub(super) fn labels_and_marks(&mut self) -> (&mut [Label], &[u8]) {
        (&mut self.labels, &self.marks)
    }

    pub(super) fn pins(&self) -> impl Iterator<Item = usize> {
        self.pins.iter().copied()
    }

    #[inline]
    pub(super) fn is_marked(&self, pixel: usize, marks: u8) -> bool {
        self.marks[pixel] & marks != 0
    }

    /// Whether a pixel has this label, and does not merely count as it.
    pub(super) fn has(&self, pixel: usize, label: Label) -> bool {
        self.labels[pixel] == label && !self.is_unnamed(pixel)
    }

    #[inline]
    pub(super) fn is_unnamed(&self, pixel: usize) -> bool {
        self.unnamed.get(pixel).is_some_and(|&bits| bits != 0) && !self.is_marked(pixel, CORRECTED)
    }

    #[inline]
    pub(super) fn value(&self, pixel: usize) -> i32 {
        self.value_with(pixel, self.labels[pixel], self.marks[pixel])
    }

    #[inline]
    fn value_with(&self, pixel: usize, label: Label, marks: u8) -> i32 {
        let bits = self.unnamed.get(pixel).filter(|_| marks & CORRECTED == 0);
        self.values[label.index()] ^ bits.unwrap_or(&0)
    }

    pub(super) fn values(&self) -> Vec<i32> {
        let mut values = vec![0; self.labels.len()];
        let blocks = values
            .par_chunks_mut(BLOCK)
            .zip(self.labels.par_chunks(BLOCK));
        blocks.enumerate().for_each(|(block, (values, labels))| {
            if !self.unnamed.is_empty() {
                return (values.iter_mut().zip(block * BLOCK..))
                    .for_each(|(own, pixel)| *own = self.value(pixel));
            }
            // Pages of background are never written, which saves most of the time on a large scan.
            for (values, labels) in values.chunks_mut(256).zip(labels.chunks(256)) {
                let is_even = labels
                    .iter()
                    .fold(true, |all, &label| all & (label == labels[0]));
                if !is_even || self.values[labels[0].index()] != 0 {
                    (values.iter_mut().zip(labels))
                        .for_each(|(own, label)| *own = self.values[label.index()]);
                }
            }
        });
        values
    }

    pub(super) fn journal(&self) -> Journal {
        Journal {
            entries: Vec::new(),
            pins: self.pins.len(),
        }
    }

    /// Changes the marks of a pixel that had `label` when this correction came to it.
    pub(super) fn mark(
        &mut self,
        journal: &mut Journal,
        (pixel, label): (usize, Label),
        change: impl Fn(u8) -> u8,
    ) {
        let marks = self.marks[pixel];
        if marks & NOTED == 0 {
            journal.entries.push((pixel as u32, label, marks));
        }
        self.marks[pixel] = change(marks) | NOTED;
        if self.marks[pixel] & !marks & PINNED != 0 {
            self.pins.push(pixel);
        }
    }

    /// Drops the marks that last for one correction.
    pub(super) fn close(&mut self, journal: &Journal) {
        (journal.entries.iter())
            .for_each(|entry| self.marks[entry.0 as usize] &= !(NOTED | FILLED));
    }

    /// Returns what that replaced.
    pub(super) fn restore(&mut self, journal: &Journal) -> Journal {
        let mut replaced = self.journal();
        for &(pixel, label, marks) in &journal.entries {
            let label = std::mem::replace(&mut self.labels[pixel as usize], label);
            let marks = std::mem::replace(&mut self.marks[pixel as usize], marks);
            replaced.entries.push((pixel, label, marks));
        }
        self.pins.truncate(journal.pins);
        replaced
    }

    /// The pixels whose value is not the journal's: in all, and by label.
    pub(super) fn changes(
        &self,
        model: &Model,
        journal: &Journal,
        pixel_size: f64,
    ) -> (usize, Vec<Change>) {
        let mut counts = BTreeMap::<i32, [usize; 2]>::new();
        for &(pixel, label, marks) in &journal.entries {
            let (old, new) = (
                self.value_with(pixel as usize, label, marks),
                self.value(pixel as usize),
            );
            if old != new {
                counts.entry(new).or_default()[0] += 1;
                counts.entry(old).or_default()[1] += 1;
            }
        }
        let change = |(&value, &counts): (&i32, &[usize; 2])| {
            let name = model
                .label_of(value)
                .map(|label| model.tree().name(label).into());
            Change::new(name.unwrap_or(value.to_string()), value, counts, pixel_size)
        };
        (
            counts.values().map(|own| own[0]).sum(),
            counts.iter().map(change).collect(),
        )
    }
}
