//! A weighted time series in bounded memory.

use super::{
    Estimate, Warning, Warnings,
    autocorrelation::{has_transient, spread},
    oscillation::Oscillation,
};
use crate::math::{exp, ln};
#[cfg(feature = "serde")]
use crate::stored::header;

/// The fewest independent samples on which an error bar is believed.
pub(crate) const ENOUGH_SAMPLES: f64 = 30.0;

/// Sums of weights and weighted values over consecutive bins. When the bins are full, neighbours
/// merge, so every sample counts and the memory never grows.
#[derive(Clone, Debug)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "header::Series", try_from = "header::Series")
)]
pub(crate) struct Series {
    most_bins: usize,
    bin_len: u64,
    count: u64,
    /// Weights are held relative to exp(`reference`), and values relative to `offset`.
    reference: f64,
    offset: f64,
    bins: Vec<[f64; 2]>,
    values: Scatter,
}

/// The running mean and variance of unweighted values (Welford), in units of the largest so far.
#[derive(Clone, Copy, Debug, Default)]
struct Scatter {
    count: u64,
    mean: f64,
    unit: f64,
    squares: f64,
}

impl Scatter {
    fn push(&mut self, value: f64) {
        self.count += 1;
        let deviation = value - self.mean;
        self.mean += deviation / self.count as f64;
        if deviation.abs() > self.unit {
            self.squares *= (self.unit / deviation) * (self.unit / deviation);
            self.unit = deviation.abs();
        }
        if deviation != 0.0 {
            self.squares += (deviation / self.unit) * ((value - self.mean) / self.unit);
        }
    }

    fn deviation(&self) -> f64 {
        self.unit * (self.squares / (self.count.max(2) - 1) as f64).sqrt()
    }
}

impl Series {
    /// The number of bins for a main result, and for one of very many.
    pub(crate) const FINE: usize = 1024;
    pub(crate) const COARSE: usize = 128;

    pub(crate) fn new(most_bins: usize) -> Self {
        let (bins, values) = (Vec::with_capacity(most_bins), Scatter::default());
        Self { most_bins, bin_len: 1, count: 0, reference: 0.0, offset: 0.0, bins, values }
    }

    /// Adds a sample. One with log-weight −∞ only keeps its place, and its value is ignored.
    pub(crate) fn push(&mut self, log_weight: f64, value: f64) {
        if self.count == self.bin_len * self.bins.len() as u64 {
            self.open_bin();
        }
        self.count += 1;
        if log_weight == f64::NEG_INFINITY {
            return;
        }
        if self.values.count == 0 {
            (self.reference, self.offset) = (log_weight, value);
        } else if log_weight > self.reference + 30.0 {
            let factor = exp(self.reference - log_weight);
            self.bins.as_flattened_mut().iter_mut().for_each(|sum| *sum *= factor);
            self.reference = log_weight;
        }
        self.values.push(value - self.offset);
        let weight = if log_weight == self.reference { 1.0 } else { exp(log_weight - self.reference) };
        if let Some([weights, values]) = self.bins.last_mut() {
            *weights += weight;
            *values += weight * (value - self.offset);
        }
    }

    fn open_bin(&mut self) {
        if self.bins.len() == self.most_bins {
            for index in 0..self.most_bins / 2 {
                let (left, right) = (self.bins[2 * index], self.bins[2 * index + 1]);
                self.bins[index] = [left[0] + right[0], left[1] + right[1]];
            }
            self.bins.truncate(self.most_bins / 2);
            self.bin_len *= 2;
        }
        self.bins.push([0.0; 2]);
    }

    /// The number of samples.
    pub(crate) fn len(&self) -> u64 {
        self.count
    }

    /// The standard deviation of the unweighted values.
    pub(crate) fn deviation(&self) -> f64 {
        self.values.deviation()
    }

    /// The mean of the unweighted values.
    pub(crate) fn plain_mean(&self) -> f64 {
        self.offset + self.values.mean
    }

    /// Whether there are several values, all the same up to rounding.
    pub(crate) fn is_constant(&self) -> bool {
        self.values.count > 1 && self.deviation() <= 64.0 * f64::EPSILON * self.offset.abs()
    }

    fn total(&self, channel: usize) -> f64 {
        self.bins.iter().map(|bin| bin[channel]).sum()
    }

    /// The weighted mean of the values, if a sample has weight.
    pub(crate) fn mean(&self) -> Option<Estimate> {
        let weight = Some(self.total(0)).filter(|&weight| weight > 0.0)?;
        let mean = self.total(1) / weight;
        let residuals = self.bins.iter().map(|bin| (bin[1] - mean * bin[0]) / weight).collect();
        let value = self.offset + mean;
        Some(self.judge(&Linearised { value, residuals }, 4.0 * f64::EPSILON * value.abs()))
    }

    /// ln(Σ weights / Σ weights of `other`), for two series that were filled side by side.
    pub(crate) fn log_ratio(&self, other: &Self) -> Option<Linearised> {
        let (above, below) = (self.total(0), other.total(0));
        let residuals = self.bins.iter().zip(&other.bins).map(|(a, b)| a[0] / above - b[0] / below).collect();
        let value = (self.reference - other.reference) + ln(above / below);
        value.is_finite().then_some(Linearised { value, residuals })
    }

    /// The error bar and warnings of a statistic of this series, known to within `rounding`.
    pub(crate) fn judge(&self, statistic: &Linearised, rounding: f64) -> Estimate {
        let samples = self.values.count as f64;
        let spread = spread(&statistic.residuals);
        let is_exact = self.deviation() <= 16.0 * rounding && spread.error.is_finite();
        let effective =
            if is_exact { samples } else { (self.deviation() / spread.error).powi(2).max(1.0).min(samples) };
        let warnings = Warnings::default()
            .with(Warning::TooShort, effective < ENOUGH_SAMPLES || (!is_exact && spread.window > 0.25))
            .with(Warning::NotStationary, !is_exact && has_transient(&statistic.residuals));
        let error =
            Oscillation::find(&statistic.residuals, spread.error).map_or(spread.error, Oscillation::error);
        let mut estimate = Estimate::from_parts(statistic.value, error.max(rounding), warnings);
        estimate.effective_samples = Some(effective);
        estimate
    }

    /// Whether a series read from a file can be pushed to.
    #[cfg(feature = "serde")]
    fn is_sound(&self) -> bool {
        let Scatter { mean, unit, squares, .. } = self.values;
        [Self::FINE, Self::COARSE].contains(&self.most_bins)
            && [self.reference, self.offset, mean, unit, squares].iter().all(|number| number.is_finite())
            && self.bins.iter().all(|[weight, sum]| (0.0..1e100).contains(weight) && sum.is_finite())
            && unit >= 0.0
            && squares >= 0.0
            && self.bins.len() <= self.most_bins
            && self.values.count <= self.count
            && (1..1 << 52).contains(&self.bin_len)
            && self.count.div_ceil(self.bin_len) == self.bins.len() as u64
    }
}

#[cfg(feature = "serde")]
impl From<Series> for header::Series {
    fn from(Series { most_bins, bin_len, count, reference, offset, bins, values }: Series) -> Self {
        let Scatter { count: value_count, mean, unit, squares } = values;
        Self { most_bins, bin_len, count, reference, offset, bins, value_count, mean, unit, squares }
    }
}

#[cfg(feature = "serde")]
impl TryFrom<header::Series> for Series {
    type Error = &'static str;

    fn try_from(saved: header::Series) -> Result<Self, Self::Error> {
        let header::Series { most_bins, bin_len, count, reference, offset, bins, .. } = saved;
        let values =
            Scatter { count: saved.value_count, mean: saved.mean, unit: saved.unit, squares: saved.squares };
        let mut series = Self { most_bins, bin_len, count, reference, offset, bins, values };
        if !series.is_sound() {
            return Err("a damaged series");
        }
        series.bins.reserve_exact(most_bins - series.bins.len());
        Ok(series)
    }
}

/// A smooth function of a series' sums, with each bin's contribution to its error.
#[derive(Clone, Debug)]
pub(crate) struct Linearised {
    pub(crate) value: f64,
    pub(crate) residuals: Vec<f64>,
}

impl Linearised {
    /// This statistic minus another of the same steps, whose errors largely cancel.
    pub(crate) fn minus(&self, other: &Self) -> Estimate {
        let residuals: Vec<f64> = self.residuals.iter().zip(&other.residuals).map(|(a, b)| a - b).collect();
        Estimate::from_parts(self.value - other.value, spread(&residuals).error, Warnings::default())
    }
}
