//! Selection: how many offspring each replica gets, and where they go.

pub(super) mod offspring;
mod resampling;

pub use resampling::{ResampleWhen, Resampling};
pub(super) use resampling::{Resampler, TOTAL_WEIGHT, quantise};
