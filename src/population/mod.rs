//! The Monte Carlo back end: a population of weighted replicas.
//!
//! `Population` holds the settings and `Ensemble` drives a run, saving it through `checkpoint`. Below
//! them each room imports only those after it: `audit`, `algorithm`, `estimators`, `results`,
//! `selection`, `storage`, `parallel`.

mod algorithm;
mod audit;
#[cfg(feature = "serde")]
mod checkpoint;
mod ensemble;
mod estimators;
mod options;
mod parallel;
mod results;
mod selection;
mod storage;

pub use ensemble::Ensemble;
pub use estimators::{BiasCorrection, Bins};
pub use options::Population;
#[cfg(feature = "mpi")]
pub use parallel::Cluster;
pub(crate) use parallel::{Ranks, Streams, Team};
pub use results::{Histogram, Run, TimeSeries};
pub use selection::{ResampleWhen, Resampling};
pub use storage::{Snapshot, Start};
#[cfg(feature = "serde")]
pub(crate) use {
    audit::{if_defined, trial_step},
    checkpoint::Format,
};
