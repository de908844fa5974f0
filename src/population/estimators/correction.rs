//! The correction of the finite-population bias by past gains.

use super::{Gain, steps_in};
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    error::require,
    stats::{
        Estimate,
        series::{Linearised, Series},
    },
};
use std::collections::VecDeque;

/// Whether to remove the bias of order 1/M that resampling leaves in λ and in averages.
///
/// With mₙ the gain of mass in step n and Gₙ the product of the h gains before it,
///
/// λ_Δt ≈ ln(Σ Gₙ mₙ / Σ Gₙ)/Δt, and ∫φ dν ≈ Σ Gₙ mₙ φₙ / Σ Gₙ mₙ.
///
/// The bias fades as the window hΔt passes a few correlation times, and the noise grows with it. A
/// growth that oscillates, as under periodic driving, is left uncorrected, since Gₙ would favour one phase.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum BiasCorrection {
    /// No correction. The run warns if the bias is not small beside its error bar.
    #[default]
    Off,
    /// The run keeps windows of 1, 2, 4, … 65,536 steps. It takes the shortest that spans five
    /// correlation times, or a longer one while that still changes λ. If none will do, it warns.
    Automatic,
    /// A window of this length of time, up to 65,536 steps. The run warns if it leaves a bias that is
    /// not small beside the error bar.
    Window(f64),
}

const LONGEST_WINDOW: u64 = 1 << 16;

/// The correlation times in a window that leaves under 1% of the bias.
const LONG_ENOUGH: f64 = 5.0;

impl BiasCorrection {
    pub(crate) fn windows(self, time_step: f64) -> Result<Vec<u64>, Error> {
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

/// The latest log-gains, from which the weight Gₙ of any window follows.
#[derive(Clone, Debug)]
pub(super) struct PastGains {
    /// The first log-gain. Taking it from each keeps the sums small, and cancels in every ratio.
    first: f64,
    /// The running sums of the log-gains less the first, newest first.
    sums: VecDeque<f64>,
}

impl PastGains {
    pub(super) fn new(windows: &[u64]) -> Self {
        let mut sums = VecDeque::with_capacity(Self::len_for(windows) + 1);
        sums.push_front(0.0);
        Self { first: 0.0, sums }
    }

    fn len_for(windows: &[u64]) -> usize {
        windows.last().map_or(0, |&longest| longest as usize + 1)
    }

    /// ln Gₙ, or −∞ while the window fills.
    pub(super) fn over(&self, window: u64) -> f64 {
        self.sums.get(window as usize).map_or(f64::NEG_INFINITY, |earlier| self.sums[0] - earlier)
    }

    pub(super) fn push(&mut self, log_gain: f64, is_first: bool, windows: &[u64]) {
        if is_first {
            self.first = log_gain;
        }
        self.sums.push_front(self.sums[0] + (log_gain - self.first));
        self.sums.truncate(Self::len_for(windows));
    }

    #[cfg(feature = "serde")]
    pub(super) fn save(&self, sections: &mut Sections) {
        sections.put("past gains", &(self.first, &self.sums));
    }

    #[cfg(feature = "serde")]
    pub(super) fn restore(&mut self, sections: &mut Sections) -> Option<()> {
        let (first, sums): (f64, Vec<f64>) = sections.take("past gains")?;
        self.first = first;
        self.sums.clear();
        self.sums.extend(&sums);
        (!sums.is_empty() && first.is_finite() && sums.iter().all(|sum| sum.is_finite())).then_some(())
    }
}

/// The sums behind λ, for one window or for none.
#[derive(Clone, Debug)]
pub(super) struct Sums {
    /// The weights Gₙ, and the weights Gₙ mₙ with ln mₙ as value.
    past: Series,
    pub(super) grown: Series,
    pub(super) potential: Series,
}

impl Sums {
    pub(super) fn new() -> Self {
        let series = || Series::new(Series::FINE);
        Self { past: series(), grown: series(), potential: series() }
    }

    /// Adds a step with ln Gₙ = `log_past`, which has the weight exp(`log_weight`) in averages.
    pub(super) fn push(&mut self, gain: &Gain, log_past: f64, log_weight: f64) {
        self.past.push(log_past, 0.0);
        self.grown.push(log_past + gain.log_gain, gain.log_gain);
        if gain.potential.is_finite() {
            self.potential.push(log_weight, gain.potential);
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
        let rounding = if is_zero { 0.0 } else { 4.0 * f64::EPSILON * (1.0 + growth.value.abs()) };
        Some(self.grown.judge(&growth, rounding))
    }

    #[cfg(feature = "serde")]
    pub(super) fn save(&self, sections: &mut Sections) {
        sections.put("growth", &(&self.past, &self.grown, &self.potential));
    }

    #[cfg(feature = "serde")]
    pub(super) fn restored(sections: &mut Sections, steps: u64) -> Option<Self> {
        let (past, grown, potential): (Series, Series, Series) = sections.take("growth")?;
        (past.len() == steps && grown.len() == steps).then_some(Self { past, grown, potential })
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
        return (*window < steps).then_some((0, *window as f64 >= LONG_ENOUGH * correlation));
    }
    let longest = windows.iter().rposition(|&window| 10 * window <= steps)?;
    let Some(mut index) =
        windows[..=longest].iter().position(|&window| window as f64 >= LONG_ENOUGH * correlation)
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
