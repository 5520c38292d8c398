#![doc = include_str!("../README.md")]

mod case;
mod demo;
mod error;
pub mod flat;
mod labels;
mod objects;
mod open;
mod overlay;

pub use case::Case;
pub use demo::DEMO_FILES;
pub use error::Error;
pub use labels::{model_of, stroke_table_of, table_of};
pub use objects::{model_for_objects, objects_csv};
pub use open::Opener;
pub use overlay::Overlay;
