//! The model files that ship with HINTS.

use super::Model;
use crate::keyword::keywords;

keywords! {
    /// A commented model file to start from.
    pub enum Starter {
        /// Grey matter, white matter, ventricles and deep grey matter in T1 MRI.
        Brain = "brain",
        /// Both ventricles and the myocardium in short-axis cine MRI.
        Heart = "heart",
        /// The body and thirteen organs in CT.
        Abdomen = "abdomen",
        /// Axons in their myelin sheaths.
        Axons = "axons",
        /// Cells with their nuclei.
        Cell = "cell",
        /// The nested regions of a glioma, as BraTS labels them.
        Brats = "brats",
        /// The 117 structures of TotalSegmentator.
        TotalSegmentator = "totalsegmentator",
        /// The layers of the retina in OCT, as a chain.
        Retina = "retina",
        /// The regions of a glioma with the values of BraTS 2023.
        Brats2023 = "brats-2023",
        /// Those of BraTS 2024, after treatment, with the resection cavity.
        Brats2024 = "brats-2024",
        /// The same regions as nnU-Net and the Medical Segmentation Decathlon number them.
        BratsNnunet = "brats-nnunet",
    }
}

impl Starter {
    /// Every starter model.
    pub const ALL: &[Self] = &[
        Self::Brain,
        Self::Heart,
        Self::Abdomen,
        Self::Axons,
        Self::Cell,
        Self::Brats,
        Self::Brats2023,
        Self::Brats2024,
        Self::BratsNnunet,
        Self::TotalSegmentator,
        Self::Retina,
    ];

    /// The model file, with its comments.
    pub fn text(self) -> &'static str {
        match self {
            Self::Brain => include_str!("../../models/brain.toml"),
            Self::Heart => include_str!("../../models/heart.toml"),
            Self::Abdomen => include_str!("../../models/abdomen.toml"),
            Self::Axons => include_str!("../../models/axons.toml"),
            Self::Cell => include_str!("../../models/cell.toml"),
            Self::Brats => include_str!("../../models/brats.toml"),
            Self::Brats2023 => include_str!("../../models/brats-2023.toml"),
            Self::Brats2024 => include_str!("../../models/brats-2024.toml"),
            Self::BratsNnunet => include_str!("../../models/brats-nnunet.toml"),
            Self::TotalSegmentator => include_str!("../../models/totalsegmentator.toml"),
            Self::Retina => include_str!("../../models/retina.toml"),
        }
    }

    /// What it is for, in one line.
    pub fn summary(self) -> &'static str {
        let first_line = self.text().lines().next().unwrap_or_default();
        first_line.trim_start_matches("# ")
    }

    /// The model itself.
    pub fn model(self) -> Model {
        Model::from_toml(self.text()).expect("the starter models are tested")
    }
}
