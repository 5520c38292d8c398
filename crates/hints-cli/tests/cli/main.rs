//! The `hints` binary, run as a user runs it.

mod answers;
mod batch;
mod channels;
mod correct;
mod demo;
mod ecosystem;
mod files;
mod label_maps;
mod memory;
mod networks;
mod no_model;
mod parts;
mod refusals;
mod reports;
#[cfg(unix)]
mod safety;
mod segment;
mod support;
mod usage;
mod viewers;
