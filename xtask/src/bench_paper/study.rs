//! What is run on each data set, and what is scored.

use std::path::Path;

use anyhow::Result;
use hints_segment::Model;
use ndarray::ArrayD;

use super::published::{self, Published};
use crate::data::{Case, Scan, Split, acdc, brain, btcv, ircad, sunnybrook};
use crate::phantom::{Phantom, anatomy};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Experiment {
    Brain,
    Heart,
    Abdomen,
    Liver,
}

impl Experiment {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Brain => "brain",
            Self::Heart => "heart",
            Self::Abdomen => "abdomen",
            Self::Liver => "liver",
        }
    }
}

/// An experiment on one data set.
pub(super) struct Study {
    pub(super) experiment: Experiment,
    /// Its name in the records, and that of its model file.
    pub(super) set: &'static str,
    pub(super) title: &'static str,
    /// Its folder in the data, with `{}` for the split.
    folder: &'static str,
    pub(super) cases: fn(&Path) -> Result<Vec<Case>>,
    /// Reads the slice that is segmented.
    pub(super) load: fn(&Case) -> Result<Scan>,
    /// What is drawn in place of its scans.
    pub(super) phantom: &'static Phantom,
    /// Whether appearance has the strength of edges beside intensity.
    pub(super) sees_edges: bool,
    pub(super) variants: &'static [Variant],
    /// Whether the label with this value gets scribbles.
    pub(super) scribbled: fn(i32) -> bool,
    /// The columns of scores: a name, and the values that are weighted into it.
    pub(super) scored: &'static [(&'static str, &'static [i32])],
    /// The seconds that a certificate may take.
    pub(super) time_limit: u32,
}

impl Study {
    pub(super) fn folder(&self, split: Split) -> String {
        self.folder.replace("{}", &split.to_string())
    }
}

/// The parts of the model that are in force.
pub(super) struct Variant {
    pub(super) name: &'static str,
    margins: bool,
    shapes: bool,
    scribbles: bool,
    /// A label that gets neither scribbles nor a shape prior, whatever the others get.
    unguided: Option<&'static str>,
    pub(super) published: Option<&'static Published>,
    /// Its name in the opening table, if it is set up as one of the paper's tables was.
    pub(super) headline: Option<&'static str>,
}

impl Variant {
    pub(super) fn apply(&self, model: &Model) -> Result<Model> {
        let builder = model.to_builder().map_labels(|label| {
            let shaped = self.shapes && self.unguided != Some(label.name());
            let label = if shaped { label } else { label.shape(None) };
            if self.margins {
                label
            } else {
                label.margin(0.0)
            }
        });
        Ok(builder.build()?)
    }

    /// The strokes that it keeps, if it has any.
    pub(super) fn strokes(&self, model: &Model, all: &ArrayD<i32>) -> Option<ArrayD<i32>> {
        let unguided = model
            .channels()
            .find(|&(_, label)| self.unguided == Some(model.tree().name(label)));
        let dropped = unguided.map(|(value, _)| value);
        self.scribbles
            .then(|| all.mapv(|value| if Some(value) == dropped { -1 } else { value }))
    }

    const fn headed(self, headline: &'static str) -> Self {
        Self {
            headline: Some(headline),
            ..self
        }
    }

    const fn beside(self, published: &'static Published) -> Self {
        Self {
            published: Some(published),
            ..self
        }
    }
}

pub(super) const VARIANTS: [&str; 5] = [
    "hedgehog",
    "plain",
    "hedgehog-no-margins",
    "no-margins",
    "hedgehog-subcortical",
];
const HEDGEHOG: Variant = Variant {
    name: VARIANTS[0],
    margins: true,
    shapes: true,
    scribbles: true,
    unguided: None,
    published: None,
    headline: None,
};
const PLAIN: Variant = Variant {
    name: VARIANTS[1],
    shapes: false,
    scribbles: false,
    ..HEDGEHOG
};
/// Organs look too much alike for appearance alone to tell which is which.
const PLAIN_SCRIBBLED: Variant = Variant {
    scribbles: true,
    ..PLAIN
};

/// The pixels kept around the heart, which fills the picture in the paper.
const HEART_BORDER: usize = 16;
const ABDOMEN: [i32; 15] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14];

pub(super) static STUDIES: [Study; 5] = [
    Study {
        experiment: Experiment::Brain,
        set: "brain",
        title: "Brain",
        folder: "brain/{}",
        cases: brain::cases,
        load: |case| brain::axial_slice(&brain::load(case)?),
        phantom: &anatomy::BRAIN,
        sees_edges: true,
        variants: &[
            HEDGEHOG.beside(&published::TABLE_1),
            Variant {
                name: VARIANTS[4],
                unguided: Some("csf"),
                ..HEDGEHOG
            }
            .beside(&published::TABLE_1)
            .headed("1: brain, one Hedgehog"),
            PLAIN
                .beside(&published::TABLE_2)
                .headed("2: brain, margins only"),
            Variant {
                name: VARIANTS[2],
                margins: false,
                ..HEDGEHOG
            },
            Variant {
                name: VARIANTS[3],
                margins: false,
                ..PLAIN
            },
        ],
        scribbled: |value| value >= 3,
        scored: &[
            ("grey", &[1]),
            ("white", &[2]),
            ("CSF", &[3]),
            ("sub-cortical grey", &[4]),
        ],
        time_limit: 10,
    },
    Study {
        experiment: Experiment::Heart,
        set: "sunnybrook",
        title: "Heart (Sunnybrook)",
        folder: "heart/sunnybrook/{}",
        cases: sunnybrook::cases,
        load: |case| Ok(sunnybrook::load(case)?.cropped(HEART_BORDER)),
        phantom: &anatomy::PAPILLARY_HEART,
        sees_edges: false,
        variants: &[HEDGEHOG, PLAIN],
        scribbled: |_| true,
        scored: &[
            ("myocardium", &[2]),
            ("left ventricle", &[3]),
            ("papillary muscles", &[4]),
        ],
        time_limit: 2,
    },
    Study {
        experiment: Experiment::Heart,
        set: "acdc",
        title: "Heart (ACDC)",
        folder: "heart/acdc/{}",
        cases: acdc::cases,
        load: |case| {
            let volume = acdc::load(case)?;
            Ok(volume.slice(volume.depth()? / 2).cropped(HEART_BORDER))
        },
        phantom: &anatomy::TWO_VENTRICLES,
        sees_edges: false,
        variants: &[HEDGEHOG, PLAIN],
        scribbled: |_| true,
        scored: &[
            ("right ventricle", &[1]),
            ("myocardium", &[2]),
            ("left ventricle", &[3]),
        ],
        time_limit: 2,
    },
    Study {
        experiment: Experiment::Abdomen,
        set: "abdomen",
        title: "Abdomen",
        folder: "abdomen/btcv/{}",
        cases: btcv::cases,
        load: btcv::load,
        phantom: &anatomy::ABDOMEN,
        sees_edges: false,
        variants: &[
            HEDGEHOG
                .beside(&published::TABLE_3)
                .headed("3: abdomen, Hedgehogs"),
            PLAIN_SCRIBBLED
                .beside(&published::TABLE_4)
                .headed("4: abdomen, margins only"),
        ],
        scribbled: |_| true,
        scored: &[
            ("all labels, weighted", &ABDOMEN),
            ("organs alone, weighted", ABDOMEN.split_at(2).1),
        ],
        time_limit: 10,
    },
    Study {
        experiment: Experiment::Liver,
        set: "liver",
        title: "Liver",
        folder: "abdomen/ircad17",
        cases: ircad::cases,
        load: ircad::load,
        phantom: &anatomy::LIVER,
        sees_edges: false,
        variants: &[HEDGEHOG.beside(&published::LIVER), PLAIN_SCRIBBLED],
        scribbled: |_| true,
        scored: &[
            ("lateral", &[2]),
            ("medial", &[3]),
            ("right", &[4]),
            ("tumours, weighted", &[5, 6, 7]),
        ],
        time_limit: 10,
    },
];
