//! What a run reports.

#[cfg(feature = "serde")]
mod encoding;
mod histogram;
mod run;
mod time_series;

pub use histogram::Histogram;
pub use run::Run;
pub(super) use run::is_biased;
pub use time_series::TimeSeries;
