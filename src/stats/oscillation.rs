//! The error of a sum whose terms oscillate, as in a periodic steady state.
//!
//! Summed autocovariances stop at the first negative one, and so count an oscillation as noise. In
//! truth it cancels, but for the broken periods at the two ends. Smooth, overlapping batches filter it
//! out, and leave the noise to be measured.

use super::autocorrelation::spread;

/// The number of batches. More measure the noise better, and need more periods: the filter passes
/// what repeats fewer than about this many times.
const BATCHES: usize = 48;

/// The fewest terms in a batch for its window to be smooth.
const SHORTEST_BATCH: usize = 4;

/// An oscillation shows as a correlation this many standard errors below 0. Chance does that at one of
/// the lags tried to about one series in 10⁵.
const SIGNIFICANT: f64 = 5.0;

/// The two parts of the standard deviation of the sum.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Oscillation {
    /// The part that grows with the length of the series.
    pub(crate) noise: f64,
    /// The part from its ends, which does not.
    pub(crate) ends: f64,
}

impl Oscillation {
    /// The relative uncertainty of the noise's variance: √(2/32), for its degrees of freedom.
    pub(crate) const UNCERTAINTY: f64 = 0.25;

    /// For centred terms whose autocovariances gave the standard deviation `error`; `None` unless they
    /// oscillate.
    pub(crate) fn find(residuals: &[f64], error: f64) -> Option<Self> {
        if residuals.len() < SHORTEST_BATCH * BATCHES || error == 0.0 || !keeps_oscillating(residuals, error)
        {
            return None;
        }
        // Each term is shared between the nodes before and after it, so the batches add up to the sum.
        let (mut falling, mut rising) = ([0.0; BATCHES], [0.0; BATCHES]);
        for (index, residual) in residuals.iter().enumerate() {
            let position = (index as f64 + 0.5) * BATCHES as f64 / residuals.len() as f64;
            let (node, past) = (position as usize, position.fract());
            let share = past * past * (3.0 - 2.0 * past);
            falling[node] += (1.0 - share) * residual / error;
            rising[node] += share * residual / error;
        }
        let mut batches: [f64; BATCHES - 1] = std::array::from_fn(|node| rising[node] + falling[node + 1]);
        let level = batches.iter().sum::<f64>() / batches.len() as f64;
        batches.iter_mut().for_each(|batch| *batch -= level);
        let noise = error_of_sum(&batches) * (BATCHES as f64 / batches.len() as f64).sqrt();
        // Half a batch is what an end at its node would add. The true ends may hold a transient too.
        let typical = falling.iter().chain(&rising).map(|half| half * half).sum::<f64>() / BATCHES as f64;
        let ends = typical.sqrt().max((falling[0] + rising[BATCHES - 1] - level).abs());
        Some(Self { noise: error * noise, ends: error * ends })
    }

    pub(crate) fn error(self) -> f64 {
        super::quadrature_sum(self.noise, self.ends)
    }
}

/// The standard deviation of the sum of centred batches. So few give a poor sum of autocovariances, so
/// that is used only where neighbours are more alike than their overlap explains, by two standard errors.
fn error_of_sum(batches: &[f64]) -> f64 {
    /// The correlation that the overlap gives to batches of independent terms.
    const OVERLAP: f64 = 9.0 / 52.0;
    let covariance = |lag: usize| batches.iter().zip(&batches[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let (own, neighbours) = (covariance(0), covariance(1));
    let error = (own + 2.0 * neighbours.max(OVERLAP * own)).sqrt();
    let are_alike = neighbours > (OVERLAP + 2.0 / (batches.len() as f64).sqrt()) * own;
    if are_alike { error.max(spread(batches).error) } else { error }
}

/// Whether terms several batches apart are opposed at some lag, which a damped swing would not be.
/// The lags span two batches, and so a whole period of anything that the batches filter out.
fn keeps_oscillating(residuals: &[f64], error: f64) -> bool {
    let (scaled, batch): (Vec<f64>, _) =
        (residuals.iter().map(|residual| residual / error).collect(), residuals.len() / BATCHES);
    let covariance = |lag: usize| scaled.iter().zip(&scaled[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let own = covariance(0);
    // Bartlett's formula, with the summed correlations 1/own as a bound on their summed squares.
    let chance = (own.recip().max(1.0) / residuals.len() as f64).sqrt();
    (3 * batch..5 * batch).any(|lag| covariance(lag) < -SIGNIFICANT * chance * own)
}
