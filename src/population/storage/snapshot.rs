//! The replicas at one instant.

#[cfg(feature = "serde")]
use crate::stored::v1;
use crate::{
    Error,
    error::{require, require_count},
    math::exp,
};
use ndarray::{Array1, Array2};

/// The states and weights of all replicas, from [`Ensemble::snapshot`](crate::Ensemble::snapshot).
/// A new run starts from it with [`Start::snapshot`](crate::Start::snapshot).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "v1::Snapshot", try_from = "v1::Snapshot")
)]
pub struct Snapshot {
    pub(crate) states: Array2<f64>,
    pub(crate) log_weights: Array1<f64>,
}

impl Snapshot {
    /// From a row of coordinates and a log-weight for each replica.
    ///
    /// # Errors
    /// If the two lengths differ, a log-weight is NaN or +∞, or no weight is positive.
    pub fn new(states: Array2<f64>, log_weights: Array1<f64>) -> Result<Self, Error> {
        require_count("number of log-weights", log_weights.len(), states.nrows(), "one per state")?;
        for &log_weight in &log_weights {
            require(log_weight < f64::INFINITY, "log-weight", log_weight, "a finite number or −∞")?;
        }
        let alive = log_weights.iter().filter(|log_weight| log_weight.is_finite()).count();
        require(alive > 0, "number of positive weights", alive, "at least 1")?;
        Ok(Self { states, log_weights })
    }

    /// One row per replica, one column per coordinate.
    pub fn states(&self) -> &Array2<f64> {
        &self.states
    }

    /// The logarithms of the weights, up to a common constant; −∞ for an absorbed replica.
    pub fn log_weights(&self) -> &Array1<f64> {
        &self.log_weights
    }

    /// The weights, scaled to sum to 1.
    pub fn weights(&self) -> Array1<f64> {
        let top = self.log_weights.fold(f64::NEG_INFINITY, |top, &log_weight| top.max(log_weight));
        let weights = self.log_weights.mapv(|log_weight| exp(log_weight - top));
        &weights / weights.sum()
    }

    pub(crate) fn cumulative_weights(&self) -> Vec<f64> {
        let mut weights = self.weights();
        weights.accumulate_axis_inplace(ndarray::Axis(0), |&before, weight| *weight += before);
        weights.to_vec()
    }

    /// The replicas that have weight, one to a row.
    pub(crate) fn live(&self) -> Array2<f64> {
        let rows: Vec<usize> =
            (0..self.log_weights.len()).filter(|&row| self.log_weights[row].is_finite()).collect();
        self.states.select(ndarray::Axis(0), &rows)
    }
}

#[cfg(feature = "serde")]
impl From<Snapshot> for v1::Snapshot {
    fn from(Snapshot { states, log_weights }: Snapshot) -> Self {
        Self { states, log_weights: log_weights.iter().map(|&x| x.is_finite().then_some(x)).collect() }
    }
}

#[cfg(feature = "serde")]
impl TryFrom<v1::Snapshot> for Snapshot {
    type Error = Error;

    fn try_from(v1::Snapshot { states, log_weights }: v1::Snapshot) -> Result<Self, Error> {
        Self::new(states, log_weights.iter().map(|x| x.unwrap_or(f64::NEG_INFINITY)).collect())
    }
}
