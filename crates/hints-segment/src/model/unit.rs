//! The unit of a model's lengths.

use crate::keyword::keywords;

keywords! {
    /// The unit of every length in a model, and of the boundaries that `lambda` weighs.
    #[derive(Default)]
    pub enum Unit {
        /// Millimetres.
        #[default]
        Millimetre = "mm",
        /// Micrometres.
        Micrometre = "um",
        /// Nanometres.
        Nanometre = "nm",
        /// The finest spacing of the grid, whatever its size.
        Pixel = "px",
    }
}

impl Unit {
    /// How many make a millimetre. A pixel has no size, so its numbers are left as they are.
    pub(crate) fn per_millimetre(self) -> f64 {
        match self {
            Self::Millimetre | Self::Pixel => 1.0,
            Self::Micrometre => 1e3,
            Self::Nanometre => 1e6,
        }
    }
}
