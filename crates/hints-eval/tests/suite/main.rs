//! The crate's tests, in one binary so that it is linked once.

mod alignment;
mod awkward;
mod codecs;
mod damaged;
mod dicom;
mod ecosystem;
mod mutations;
mod peers;
mod scores;
mod support;
mod text;
mod tiff;
mod writing;
