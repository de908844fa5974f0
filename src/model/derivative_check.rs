//! Checks of hand-written derivatives.

use super::{Block, DriftLaplacian, Dynamics, State, differences};
use crate::{Error, ModelError, error::require};

/// Compares the Laplacian of a drift with finite differences, at states where the drift is smooth.
///
/// ```
/// use feynman_kac::{check_drift_laplacian, prelude::*};
///
/// let quartic = Diffusion::new(Euclidean, |q: f64| -q * q * q, 1.0)?;
/// assert!(check_drift_laplacian(&quartic.clone().with_drift_laplacian(|q: f64| -6.0 * q), &[0.7]).is_ok());
/// assert!(check_drift_laplacian(&quartic.with_drift_laplacian(|q: f64| -3.0 * q), &[0.7]).is_err());
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// [`Error::WrongDerivative`], with the state and both values.
pub fn check_drift_laplacian<S: DriftLaplacian>(dynamics: &S, states: &[S::State]) -> Result<(), Error> {
    compare(
        "the Laplacian of the drift (scaled by σ²)",
        dynamics,
        states,
        |states| dynamics.scaled_drift_laplacians(states),
        |states, offset| {
            differences::noise_laplacian(dynamics, |states| dynamics.drifts(states), states, offset)
        },
    )
}

/// Requires `given` to match `estimate`, a finite difference with the offset that it is passed.
pub(super) fn compare<S: Dynamics, Y: State>(
    derivative: &str,
    dynamics: &S,
    states: &[S::State],
    given: impl Fn(&Block<S::State>) -> Result<Block<Y>, ModelError>,
    estimate: impl Fn(&Block<S::State>, f64) -> Result<Block<Y>, ModelError>,
) -> Result<(), Error> {
    require(!states.is_empty(), "number of states", 0, "at least 1")?;
    let precision = differences::default_offset::<Y::Scalar>();
    for state in states {
        let block = Block::single(state).with_shape(1, dynamics.dimension())?;
        let values = given(&block)?.point(0);
        // Offsets over five decades suit any sensible unit of length.
        let offsets = (0..11).map(|level| precision * 3f64.powi(5 - level));
        let estimates: Vec<Vec<f64>> = offsets
            .map(|offset| estimate(&block, offset).map(|estimate| estimate.point(0)))
            .collect::<Result<_, _>>()?;
        let scale = values.iter().fold(0f64, |largest, value| largest.max(value.abs()));
        let tolerance = precision * scale + precision.powi(2);
        for (index, &given) in values.iter().enumerate() {
            let ladder: Vec<f64> = estimates.iter().map(|estimate| estimate[index]).collect();
            if ladder.iter().any(|estimate| (estimate - given).abs() <= tolerance) && given.is_finite() {
                continue;
            }
            let spread = |pair: &&[f64]| ((pair[0] - pair[1]) / pair[1]).abs();
            let steadiest = ladder.windows(2).min_by(|a, b| spread(a).total_cmp(&spread(b)));
            let component = if values.len() > 1 { format!("component {index} of ") } else { String::new() };
            return Err(Error::WrongDerivative {
                derivative: component + derivative,
                state: block.point(0),
                given,
                expected: steadiest.map_or(f64::NAN, |pair| pair[1]),
            });
        }
    }
    Ok(())
}
