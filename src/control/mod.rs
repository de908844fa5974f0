//! The decisions of a measurement: the time step, Richardson's extrapolation, the error budget and the
//! sharing of work. Nothing here makes a run, so all of it is tested on made-up ones.

mod error_budget;
mod extrapolation;
mod planner;
mod richardson;
mod sample;
mod sizing;
pub(crate) mod step;
mod table;

pub(crate) use error_budget::ErrorBudget;
pub use extrapolation::Extrapolation;
pub(crate) use extrapolation::{beyond_noise, require_steps};
pub(crate) use planner::{MeasurementOptions, Planner};
pub(crate) use sample::{Flaws, Sample};
pub(crate) use sizing::Task;
