//! The sets of scribbled cases.

use std::fmt;

use clap::ValueEnum;
use hints_segment::{Model, Starter};

use crate::data::Split;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Set {
    /// Cine MRI volumes, with people's strokes on every slice
    Heart,
    /// The same, with those of every second slice removed
    HeartSparse,
    /// CT slices
    Abdomen,
    /// White blood cells in colour
    Cells,
    /// One slice of each brain
    Brain,
    /// Whole brains, with strokes on three planes
    BrainPlanes,
    /// Electron micrographs, with strokes in six fibres
    Axons,
}

impl Set {
    pub(super) fn starter(self) -> Starter {
        match self {
            Self::Heart | Self::HeartSparse => Starter::Heart,
            Self::Abdomen => Starter::Abdomen,
            Self::Cells => Starter::Cell,
            Self::Brain | Self::BrainPlanes => Starter::Brain,
            Self::Axons => Starter::Axons,
        }
    }

    /// Its folder among the data sets.
    pub(super) fn source(self, split: Split) -> String {
        match self {
            Self::Heart | Self::HeartSparse => format!("heart/scribbled/{split}"),
            Self::Abdomen => format!("abdomen/btcv/{split}"),
            Self::Cells => format!("cells/{split}"),
            Self::Brain | Self::BrainPlanes => format!("brain/{split}"),
            Self::Axons => "axons".into(),
        }
    }

    /// The others work slice by slice, so they need strokes on every slice.
    pub(super) fn tools(self) -> &'static [&'static str] {
        match self {
            Self::HeartSparse | Self::BrainPlanes => &["GrowCut"],
            _ => &["GrowCut", "random walker", "forest"],
        }
    }

    /// The values that count toward the mean. The abdomen's body is only a threshold of the image.
    pub(super) fn scored(self, model: &Model) -> Vec<i32> {
        let tree = model.tree();
        let counts = |label| match self {
            Self::Abdomen => tree.subtree(label).len() == 1,
            _ => label != tree.root(),
        };
        (model
            .channels()
            .filter_map(|(value, label)| counts(label).then_some(value)))
        .collect()
    }
}

impl fmt::Display for Set {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
