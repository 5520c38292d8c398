#![doc = include_str!("../README.md")]

mod contrast;
mod distance;
mod error;
mod exponential;
mod gaussian;
mod geodesic;
mod geodesic_distance;
mod geometry;
mod hedgehog;
mod histogram;
mod image;
mod mixture;
mod samples;
mod star;
mod strokes;

pub use contrast::{contrast, contrast_sigma};
pub use distance::{add_mask_distance, distance_transform, nearest_feature};
pub use error::Error;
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
pub use strokes::{Mix, MixLearner, Role, Strokes, Term, simulate_strokes};
