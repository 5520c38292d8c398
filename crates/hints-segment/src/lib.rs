#![doc = include_str!("../README.md")]

mod keyword;
mod model;

pub use hints_tree::{Label, Tree};
pub use keyword::UnknownKeyword;
pub use model::{
    AppearanceKind, Model, ModelBuilder, ModelError, ModelFault, ModelLabel, Neighbours, Shape,
    Starter,
};
