//! The Monte Carlo back end: a population of weighted replicas.
//!
//! `Population` and `Ensemble` are the typed faces of `Options` and `Simulation`, which they reach through
//! `entries`. A simulation runs any `Kernel`, and saves itself through `checkpoint`. Below it each
//! folder imports only those after it: `audit`, `algorithm`, `estimators`, `results`, `selection`,
//! `storage`, `parallel`.

mod algorithm;
mod audit;
mod builder;
#[cfg(feature = "serde")]
mod checkpoint;
mod ensemble;
mod entries;
mod estimators;
mod kernel;
mod options;
mod parallel;
pub(crate) mod responses;
mod results;
mod selection;
mod simulation;
mod storage;

pub use builder::Population;
#[cfg(feature = "serde")]
pub(crate) use checkpoint::Format;
pub use ensemble::Ensemble;
pub(crate) use estimators::Source;
pub use estimators::{BiasCorrection, Bins};
pub(crate) use kernel::Kernel;
pub(crate) use options::{Estimator, Options};
#[cfg(feature = "mpi")]
pub use parallel::Cluster;
pub(crate) use parallel::{Ranks, Streams, Team, derived_seed};
pub use results::{Histogram, Run, TimeSeries};
pub use selection::{ResampleWhen, Resampling};
pub(crate) use simulation::Simulation;
pub(crate) use storage::StartLaw;
pub use storage::{Snapshot, Start};
