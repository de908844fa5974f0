//! Questions that take several runs: the typed builders, and a short driver for each question.

mod answer;
mod averages;
mod curve;
mod eigenvalue;
mod energy;
mod envelope;
mod interpolation;
mod large_deviations;
mod particles;
mod report;
mod shortfall;
mod solve;
mod step_study;
#[cfg(feature = "serde")]
mod stored;
mod tolerance;

pub use answer::Answer;
pub use energy::Energy;
pub use large_deviations::LargeDeviations;
pub use report::{Learning, Scouting};
pub use step_study::StepStudy;
pub use tolerance::Tolerance;
