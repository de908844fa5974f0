//! Large deviations of the time average of q² for dq = −q dt + dB. The exact λ(k) is
//! (1 − √(1 − 2k))/2, and I(a) = a/2 − 1/2 + 1/(8a), so I(1) = 0.125. The figure goes to
//! `rate_function.svg`, or to the folder after `--out`.

mod plot;
mod progress;

use feynman_kac::prelude::*;
use plot::{Curve, Panel, Style};
use std::ops::Range;

/// A measured function with its error band, beside the exact one.
fn curves(
    range: Range<f64>,
    measured: impl Fn(f64) -> Result<Estimate, Error>,
    exact: impl Fn(f64) -> f64,
) -> Result<Vec<Curve>, Error> {
    let exact = Curve { style: Style::Dashed(6), ..Curve::function("exact", 1, range.clone(), exact) };
    let abscissas = exact.points.iter().map(|&[x, ..]| x.min(range.end));
    let points = abscissas.map(|x| Ok((x, measured(x)?))).collect::<Result<Vec<_>, Error>>()?;
    Ok(vec![Curve { style: Style::Band, ..Curve::measured("population ± error", 0, points) }, exact])
}

fn main() -> plot::Outcome {
    let scheme_at = |k: f64| {
        let dynamics = Diffusion::new(Euclidean, |q: f64| -q, 1.0)?;
        FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(move |q: f64| k * q * q), 0.1)
    };
    // λ(k) is infinite from k = ½ on, so the curve ends there and says so.
    let curve =
        Tolerance::new(2e-3, 1e9).large_deviations_with_observer(-0.6..=0.6, scheme_at, progress::bar())?;
    println!("{curve}\n\nrate = {}", curve.rate(1.0)?);

    let tilts = curve.tilts()[0]..curve.tilts()[curve.tilts().len() - 1];
    let eigenvalues = curves(tilts, |k| curve.eigenvalue(k), |k| 0.5 * (1.0 - (1.0 - 2.0 * k).sqrt()))?;
    let rates = curves(0.35..1.2, |a| curve.rate(a), |a| a / 2.0 - 0.5 + 1.0 / (8.0 * a))?;
    plot::save(
        "rate_function",
        &[
            Panel::linear("Scaled cumulant generating function", ["k", "λ(k)"], eigenvalues),
            Panel::linear("Rate function", ["a", "I(a)"], rates),
        ],
    )
}
