//! Questions that take several runs.

mod extrapolation;
mod interpolation;
mod large_deviations;
mod step_study;
mod tolerance;

pub use extrapolation::Extrapolation;
pub use large_deviations::LargeDeviations;
pub use step_study::StepStudy;
pub use tolerance::{Answer, Progress, Tolerance};
