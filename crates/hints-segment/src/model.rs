//! The model: what the user knows about the anatomy, checked once.

mod appearance;
mod builder;
mod checked;
mod colour;
mod error;
mod fitted;
mod mix;
mod shape;
mod starter;
mod text;
mod unit;
mod validate;

pub(crate) use appearance::{Appearance, Density};
pub(crate) use builder::{AppearanceKeys, AppearanceKind, Direction};
pub use builder::{ModelBuilder, ModelLabel, Neighbours};
pub use checked::Model;
pub use error::{ModelError, ModelFault};
pub(crate) use fitted::FittedKeys;
pub(crate) use mix::MixKeys;
pub use shape::Shape;
pub(crate) use shape::{ShapeKind, WindowWidth};
pub use starter::Starter;
pub use unit::Unit;
