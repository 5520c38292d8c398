#![doc = include_str!("../README.md")]

mod cells;
mod coarse;
mod contrast;
mod distance;
mod domain;
mod error;
mod evidence;
mod gaussian;
mod geodesic;
mod geodesic_distance;
mod geometry;
mod hedgehog;
mod histogram;
mod image;
#[doc(hidden)]
pub mod mistake;
mod mixture;
mod network;
mod samples;
mod slices;
mod smooth;
mod star;
mod strokes;
#[doc(hidden)]
pub mod training;
mod vector;
mod weigh;

pub use coarse::{Band, BandedCosts, Cheapest, CoarseImage};
pub use contrast::{contrast, contrast_between, contrast_sigma};
pub use distance::{add_mask_distance, distance_transform, nearest_feature};
pub use error::Error;
pub use evidence::Term;
pub use gaussian::Gaussian;
pub use geodesic::geodesic_star_pairs;
pub use geodesic_distance::geodesic_distance;
pub use geometry::Geometry;
pub use hedgehog::{Window, hedgehog_pairs};
pub use histogram::{Histograms, Spike};
pub use image::Image;
pub use mixture::Mixtures;
pub use samples::Samples;
pub use star::star_pairs;
pub use strokes::{Role, Strokes, simulate_strokes};
pub use weigh::{Mix, MixLearner};
