//! How well each label fits each pixel, from whatever the caller gave.

pub(crate) mod appearance;
pub(crate) mod channels;
pub(crate) mod focus;
pub(crate) mod region;
pub(crate) mod strokes;
