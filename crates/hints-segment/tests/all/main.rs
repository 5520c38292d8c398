//! The pipeline through its public calls, in one binary so that it links once.

mod adaptive;
mod common;
mod conflicts;
mod correct;
mod evaluate;
mod fit;
mod harm;
mod local;
mod model;
mod networks;
mod parts;
mod refusals;
mod repair;
mod segment;
mod session;
mod units;
