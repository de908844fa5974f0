//! Running statistics. Each estimator is one [`Collector`] in one file, and the [`Recorder`] drives them.

mod average;
mod collector;
mod correction;
mod driven;
mod findings;
mod gauges;
mod growth;
mod health;
mod histogram;
mod plan;
mod recorder;
mod time_series;

pub(crate) use average::Source;
pub(super) use average::{Average, weighted_sum};
pub(super) use collector::{Collector, Gain, Totals};
pub use correction::BiasCorrection;
pub(super) use driven::DrivenAverage;
pub(super) use findings::{Doubts, Findings};
pub(super) use histogram::Binning;
pub use histogram::Bins;
pub(super) use plan::{Plan, steps_in};
pub(super) use recorder::Recorder;
