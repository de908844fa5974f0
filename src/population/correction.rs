//! The correction of the finite-population bias by past gains.

use super::{plan::steps_in, replicas::Reading};
use crate::{
    Error,
    error::require,
    stats::{
        Estimate,
        series::{Linearised, Series},
    },
};

/// Whether to remove the bias of order 1/M that resampling leaves in λ and in averages.
///
/// With mₙ the gain of mass in step n and Gₙ the product of the h gains before it,
///
/// λ_Δt ≈ ln(Σ Gₙ mₙ / Σ Gₙ)/Δt, and ∫φ dν ≈ Σ Gₙ mₙ φₙ / Σ Gₙ mₙ.
///
/// The bias fades as the window hΔt passes a few correlation times, and the noise grows with it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum BiasCorrection {
    /// No correction. The run warns if the bias is not small beside its error bar.
    #[default]
    Off,
    /// The run keeps windows of 1, 2, 4, … 65,536 steps. It takes the shortest that spans five
    /// correlation times, or a longer one while that still changes λ. If none will do, it warns.
    Automatic,
    /// A window of this length of time, up to 65,536 steps.
    Window(f64),
}

const LONGEST_WINDOW: u64 = 1 << 16;

impl BiasCorrection {
    pub(super) fn windows(self, time_step: f64) -> Result<Vec<u64>, Error> {
        match self {
            Self::Off => Ok(Vec::new()),
            Self::Automatic => Ok((0..=LONGEST_WINDOW.ilog2()).map(|power| 1 << power).collect()),
            Self::Window(time) => {
                let steps = steps_in("correction window", time, time_step, 1)?;
                require(
                    steps <= LONGEST_WINDOW,
                    "correction window",
                    time,
                    format_args!("at most {LONGEST_WINDOW} steps"),
                )?;
                Ok(vec![steps])
            }
        }
    }
}

/// The sums behind every estimate, for one window or for none.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Sums {
    /// The weights Gₙ, and the weights Gₙ mₙ with ln mₙ as value.
    past: Series,
    pub(super) grown: Series,
    pub(super) potential: Series,
    pub(super) averages: Vec<Series>,
}

impl Sums {
    pub(super) fn new(observables: usize) -> Self {
        let series = || Series::new(Series::FINE);
        Self {
            past: series(),
            grown: series(),
            potential: series(),
            averages: (0..observables).map(|_| series()).collect(),
        }
    }

    /// Adds a step. `log_past` is ln Gₙ, or −∞ while the window fills, or `None` for plain means.
    pub(super) fn push(&mut self, reading: &Reading, log_past: Option<f64>) {
        self.past.push(log_past.unwrap_or(0.0), 0.0);
        self.grown.push(log_past.unwrap_or(0.0) + reading.log_gain, reading.log_gain);
        let log_weight = log_past.map_or(0.0, |log_past| log_past + reading.log_gain);
        if reading.potential.is_finite() {
            self.potential.push(log_weight, reading.potential);
        }
        for (series, moment) in self.averages.iter_mut().zip(&reading.moments) {
            series.push(log_weight + moment.log_mean_weight(1), moment.mean());
        }
    }

    /// Δt λ.
    pub(super) fn growth(&self) -> Option<Linearised> {
        self.grown.log_ratio(&self.past)
    }

    /// Δt λ, with its error bar.
    pub(super) fn growth_estimate(&self) -> Option<Estimate> {
        let growth = self.growth()?;
        let is_zero = growth.value == 0.0 && self.grown.deviation() == 0.0;
        Some(
            self.grown
                .judge(&growth, if is_zero { 0.0 } else { 4.0 * f64::EPSILON * (1.0 + growth.value.abs()) }),
        )
    }

    #[cfg(feature = "serde")]
    pub(super) fn series(&self) -> impl Iterator<Item = &Series> {
        [&self.past, &self.grown, &self.potential].into_iter().chain(&self.averages)
    }
}

/// Picks one of the `windows`, whose sums are `corrected`, for a run of `steps` steps with this
/// correlation time in steps. Returns its index, and whether it is long enough.
pub(super) fn choose_window(
    windows: &[u64],
    corrected: &[Sums],
    steps: u64,
    correlation: f64,
) -> Option<(usize, bool)> {
    if let [window] = windows {
        return (*window < steps).then_some((0, true));
    }
    let longest = windows.iter().rposition(|&window| 10 * window <= steps)?;
    let Some(mut index) = windows[..=longest].iter().position(|&window| window as f64 >= 5.0 * correlation)
    else {
        return Some((longest, false));
    };
    while index < longest {
        let change = corrected[index + 1].growth()?.minus(&corrected[index].growth()?);
        if change.value().abs() <= 3.0 * change.std_error() {
            break;
        }
        index += 1;
    }
    Some((index, true))
}
