//! The models that tests and benchmarks share, each a module with its exact values.
//!
//! A model is plain functions, so that a benchmark can inline them and a test can box them. Unless it says
//! otherwise, its domain is Euclidean, b = 0 and σ = 1.
#![allow(dead_code, unused_imports, reason = "each program uses its own part")]

mod circle;
mod deserted;
pub mod disguised;
mod driven;
mod lattices;
mod line;
mod molecules;
mod plane;
mod quantum;
pub mod random;

pub use {circle::*, deserted::*, driven::*, lattices::*, line::*, molecules::*, plane::*, quantum::*};
