//! The variance of a sum of correlated terms, and tests of whether it can be believed.

/// What the autocovariances of a centred series say about its sum.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    /// The standard deviation of the sum.
    pub(crate) error: f64,
    /// The share of the series that the summed lags span. Its root is about the relative
    /// uncertainty of the variance.
    pub(crate) window: f64,
}

/// Sums autocovariances by Geyer's initial monotone sequence: over pairs of lags, while the pairs
/// stay positive.
pub(crate) fn spread(residuals: &[f64]) -> Spread {
    let count = residuals.len();
    let unit = residuals.iter().fold(0f64, |largest, residual| largest.max(residual.abs()));
    if count < 2 || unit == 0.0 {
        return Spread { error: if count < 2 { f64::INFINITY } else { 0.0 }, window: 0.0 };
    }
    let scaled: Vec<f64> = residuals.iter().map(|residual| residual / unit).collect();
    let covariance = |lag: usize| scaled.iter().zip(&scaled[lag..]).map(|(a, b)| a * b).sum::<f64>();
    let own = covariance(0);
    let (mut variance, mut ceiling, mut lag) = (-own, f64::INFINITY, 0);
    while lag + 1 < count {
        ceiling = ceiling.min(covariance(lag) + covariance(lag + 1));
        if ceiling <= 2.0 * own / count as f64 {
            break;
        }
        variance += 2.0 * ceiling;
        lag += 2;
    }
    let window = (2 * lag.max(1) - 1) as f64 / count as f64;
    // Centring on the sample mean lowers each covariance by 1/count of the true sum.
    let variance = variance.max(0.25 * own) / (1.0 - window.min(0.5));
    Spread { error: unit * variance.sqrt(), window }
}

/// Whether the start of a series lies far off its second half, by enough to move the mean.
pub(crate) fn has_transient(residuals: &[f64]) -> bool {
    let (early, late) = residuals.split_at(residuals.len() / 2);
    let level = late.iter().sum::<f64>() / late.len() as f64;
    let centred: Vec<f64> = late.iter().map(|residual| residual - level).collect();
    let late_error = spread(&centred).error;
    let mut excess = 0.0;
    early.iter().enumerate().any(|(index, residual)| {
        excess += residual - level;
        let share = (index + 1) as f64 / late.len() as f64;
        excess.abs() > late_error * (6.0 * (share * (1.0 + share)).sqrt()).max(1.0)
    })
}
