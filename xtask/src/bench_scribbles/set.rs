//! The sets of scribbled cases.

use std::fmt;
use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;
use hints_segment::{Model, Starter};

use crate::data::Split;

const ALL_TOOLS: &[&str] = &["GrowCut", "random walker", "forest"];
/// The others work slice by slice, so they need strokes on every slice.
const FOR_FEW_SLICES: &[&str] = &["GrowCut"];

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Set {
    name: &'static str,
    /// Without one, each case has the model that a newcomer would write.
    pub(super) starter: Option<Starter>,
    /// Its folder among the data sets, with `SPLIT` for the split.
    source: &'static str,
    pub(super) tools: &'static [&'static str],
}

/// A kind of scan in `other`, drawn in both ways.
macro_rules! other {
    ($name:literal, $kind:literal, $starter:expr, $tools:expr) => {
        [concat!($name, "-quick"), concat!($name, "-careful")]
            .map(|name| Set::new(name, $starter, concat!("other/", $kind, "/SPLIT"), $tools))
    };
    ($kind:literal) => {
        other!($kind, $kind, None, &["GrowCut, in a box", "forest"])
    };
}

static SETS: LazyLock<Vec<Set>> = LazyLock::new(|| {
    use Starter::{Abdomen, Axons, Brain, Cell, Heart, Retina};
    let with_mixes = [
        Set::HEART,
        Set::new(
            "heart-sparse",
            Some(Heart),
            Set::HEART.source,
            FOR_FEW_SLICES,
        ),
        Set::new("abdomen", Some(Abdomen), "abdomen/btcv/SPLIT", ALL_TOOLS),
        Set::new("cells", Some(Cell), "cells/SPLIT", ALL_TOOLS),
        Set::new("brain", Some(Brain), "brain/SPLIT", ALL_TOOLS),
        Set::new("brain-planes", Some(Brain), "brain/SPLIT", FOR_FEW_SLICES),
        Set::new("axons", Some(Axons), "axons", ALL_TOOLS),
    ];
    let others = [
        other!("hippocampus"),
        other!("glioma"),
        other!("echo"),
        other!("oct"),
        other!("nuclei"),
        other!("cord"),
        other!("retina", "oct", Some(Retina), &[]),
    ];
    [&with_mixes, others.as_flattened()].concat()
});

impl Set {
    pub(super) const HEART: Self = Self::new(
        "heart",
        Some(Starter::Heart),
        "heart/scribbled/SPLIT",
        ALL_TOOLS,
    );

    const fn new(
        name: &'static str,
        starter: Option<Starter>,
        source: &'static str,
        tools: &'static [&'static str],
    ) -> Self {
        Self {
            name,
            starter,
            source,
            tools,
        }
    }

    pub(super) fn source(self, split: Split) -> String {
        self.source.replace("SPLIT", &split.to_string())
    }

    /// The values that count toward the mean. The abdomen's body is only a threshold of the image,
    /// and the retina's innermost label is background.
    pub(super) fn scored(self, model: &Model) -> Vec<i32> {
        let tree = model.tree();
        let counts = |label| match self.starter {
            Some(Starter::Abdomen) => tree.subtree(label).len() == 1,
            Some(Starter::Retina) => label != tree.root() && tree.subtree(label).len() > 1,
            _ => label != tree.root(),
        };
        (model
            .channels()
            .filter_map(|(value, label)| counts(label).then_some(value)))
        .collect()
    }
}

impl ValueEnum for Set {
    fn value_variants<'a>() -> &'a [Self] {
        &SETS
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(self.name.into())
    }
}

impl fmt::Display for Set {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}
