//! Large deviations of the time average of q² for dq = −q dt + dB. The exact λ(k) is
//! (1 − √(1 − 2k))/2, and I(a) = a/2 − 1/2 + 1/(8a), so I(1) = 0.125. The figure goes to
//! `rate_function.svg`, or to the folder after `--out`.

mod plot;

use feynman_kac::prelude::*;
use plot::{Curve, Panel};

fn main() -> plot::Outcome {
    // Unguided, the variance is infinite from k = 4/9 on. The guide exp(kq²/2), which is right only
    // to first order in k, keeps it small and leaves λ as it is.
    let scheme_at = |k: f64| {
        let psi = AnalyticGuide::new(move |q: f64| 0.5 * k * q * q, move |q: f64| k * q, move |_: f64| k);
        let guided = Guided::new(Diffusion::new(Euclidean, |q: f64| -q, 1.0)?, psi);
        FeynmanKacScheme::new(
            guided.clone(),
            Heun,
            Trapezoid::new(guided.weight(move |q: f64| k * q * q)),
            0.2,
        )
    };
    let tilts = [-0.6, -0.45, -0.3, -0.15, 0.0, 0.1, 0.18, 0.25, 0.3, 0.34, 0.375, 0.4, 0.42];
    let curve = Population::new(10_000).duration(400.0).large_deviations(&tilts, scheme_at)?;
    println!("{curve}\n\nrate = {}", curve.rate(1.0)?);

    let eigenvalues =
        tilts.iter().map(|&k| Ok((k, curve.eigenvalue(k)?))).collect::<Result<Vec<_>, Error>>()?;
    let rates = (0..17)
        .map(|i| 0.35 + 0.05 * f64::from(i))
        .map(|a| Ok((a, curve.rate(a)?)))
        .collect::<Result<Vec<_>, Error>>()?;
    let exact_eigenvalue = Curve::function("exact", 1, -0.6..0.43, |k| 0.5 * (1.0 - (1.0 - 2.0 * k).sqrt()));
    let exact_rate = Curve::function("exact", 1, 0.33..1.2, |a| a / 2.0 - 0.5 + 1.0 / (8.0 * a));
    plot::save(
        "rate_function",
        &[
            Panel::linear(
                "Scaled cumulant generating function",
                ["k", "λ(k)"],
                vec![exact_eigenvalue, Curve::measured("population", 0, eigenvalues)],
            ),
            Panel::linear(
                "Rate function",
                ["a", "I(a)"],
                vec![exact_rate, Curve::measured("population", 0, rates)],
            ),
        ],
    )
}
