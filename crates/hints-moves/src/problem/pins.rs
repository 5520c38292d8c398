//! The pixels that must have one label, as under a stroke.

use std::ops::Range;

use hints_tree::Label;

use crate::error::{Error, check_index};
use crate::rules::Rules;

/// They lie over the costs, which stay as they are for when a pin is taken out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pins {
    /// By rising pixel.
    all: Vec<(usize, Label)>,
    /// For each 64 pixels, a bit for each pin, and the number of pins before. Empty if there is none.
    words: Vec<(u64, usize)>,
}

impl Pins {
    pub(crate) fn new(rules: &Rules, mut all: Vec<(usize, Label)>) -> Result<Self, Error> {
        let pixels = rules.grid.pixel_count();
        for &(pixel, label) in &all {
            check_index("pixel", pixel, pixels)?;
            check_index("label", label.index(), rules.tree.label_count())?;
        }
        all.sort_unstable();
        all.dedup();
        if let Some(pair) = all.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let position = rules.grid.position(pair[0].0);
            return Err(Error::NothingAllowed { position });
        }
        let mut words = vec![(0, 0); pixels.div_ceil(64) * usize::from(!all.is_empty())];
        for (place, &(pixel, _)) in all.iter().enumerate().rev() {
            words[pixel / 64] = (words[pixel / 64].0 | 1 << (pixel % 64), place);
        }
        Ok(Self { all, words })
    }

    pub(crate) fn all(&self) -> &[(usize, Label)] {
        &self.all
    }

    pub(crate) fn into_list(self) -> Vec<(usize, Label)> {
        self.all
    }

    #[inline]
    pub(crate) fn at(&self, pixel: usize) -> Option<Label> {
        let (&(bits, before), own) = (self.words.get(pixel / 64)?, 1 << (pixel % 64));
        (bits & own != 0).then(|| self.all[before + (bits & (own - 1)).count_ones() as usize].1)
    }

    /// False only if none of up to 64 pixels is pinned.
    #[inline]
    pub(crate) fn may_hold(&self, pixels: &Range<usize>) -> bool {
        let has_pins = |pixel: usize| self.words.get(pixel / 64).is_some_and(|word| word.0 != 0);
        has_pins(pixels.start) || has_pins(pixels.end.saturating_sub(1))
    }

    /// The pixels that are pinned here and not to the same label there, or the other way round.
    pub(crate) fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> {
        let only_in = |own: &'a Self, other: &'a Self| {
            let differs = move |&&(pixel, label): &&(usize, Label)| other.at(pixel) != Some(label);
            own.all.iter().filter(differs).map(|pin| pin.0)
        };
        only_in(self, other).chain(only_in(other, self))
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.all[..]) + size_of_val(&self.words[..])
    }
}
