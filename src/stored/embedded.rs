//! Stored types that a run works on directly. They are as frozen as the rest: a new field goes
//! beside them, in the live type.

/// How far an ensemble has come.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Clock {
    pub(crate) steps: u64,
    pub(crate) time: f64,
    pub(crate) resamplings: u64,
    pub(crate) log_mass: f64,
    /// The logarithm of the mean of the weights as they are stored.
    pub(crate) log_mean_weight: f64,
    pub(crate) effective_size: f64,
}

/// How far the burn-in and the averaging have come, in steps.
#[derive(Clone, Copy, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Progress {
    pub(crate) burned: u64,
    pub(crate) averaged: u64,
    /// The value of `burned` at which this round of burn-in ends; `None` once burn-in is over.
    pub(crate) round_end: Option<u64>,
    /// Whether the statistics are those of a finished round, kept so that there is always a result.
    pub(crate) round_is_over: bool,
    /// Whether an automatic burn-in reached its limit while the population still drifted.
    pub(crate) unsettled: bool,
}

/// What the weights have done over a stretch of steps.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Health {
    pub(crate) steps: u64,
    pub(crate) resamplings: u64,
    pub(crate) summed_size: f64,
    pub(crate) smallest_size: f64,
    pub(crate) collapsed_steps: u64,
    pub(crate) hard_wall: bool,
    /// The sum, the summed squares and the largest of each step's top log-weight, less its log-gain.
    pub(crate) summed_excess: f64,
    pub(crate) summed_squared_excess: f64,
    pub(crate) largest_excess: f64,
}

/// The equal bins along one axis of a histogram.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Axis {
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) count: usize,
}
