//! The Monte Carlo back end: a population of weighted replicas.

#[cfg(feature = "serde")]
mod checkpoint;
#[cfg(feature = "mpi")]
mod cluster;
mod correction;
mod ensemble;
mod group;
mod health;
mod histogram;
mod moments;
mod network;
mod offspring;
mod options;
mod plan;
mod probes;
mod recorder;
mod replicas;
mod resampling;
mod run;
mod snapshot;
mod start;
mod stream;
mod tally;
mod time_series;
mod workers;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub use correction::BiasCorrection;
pub use ensemble::Ensemble;
pub use histogram::{Bins, Histogram};
pub use options::Population;
pub use resampling::{ResampleWhen, Resampling};
pub use run::Run;
pub use snapshot::Snapshot;
pub use start::Start;
pub(crate) use stream::Streams;
pub use time_series::TimeSeries;
