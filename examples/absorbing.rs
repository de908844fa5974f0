//! Brownian motion killed outside (0, 1). The survival probability decays with λ = −π²/2 = −4.934802,
//! and the survivors have the density (π/2) sin πq. The figure goes to `absorbing.svg`, or to the
//! folder after `--out`.

mod plot;

use feynman_kac::prelude::*;
use plot::{Curve, Panel};
use std::f64::consts::PI;

fn main() -> plot::Outcome {
    let wall = Absorption::new(|q: f64| q.min(1.0 - q));
    // Between flat walls this far apart, the bridge leaves no time-step bias to speak of.
    let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, wall, 0.005)?;
    let bins = Bins::new(|q: f64| q, 0.0..1.0, 25)?;
    let run =
        Population::new(50_000).start(Start::point(0.5)).duration(40.0).histogram([bins]).run(&scheme)?;
    println!("eigenvalue = {}", run.eigenvalue());

    let histogram = &run.histograms()[0];
    let measured = Curve::measured(
        "population",
        0,
        histogram.centres()[0].iter().copied().zip(histogram.densities().iter().copied()),
    );
    let exact = Curve::function("(π/2) sin πq", 1, 0.0..1.0, |q| 0.5 * PI * (PI * q).sin());
    plot::save(
        "absorbing",
        &[Panel::linear("The law of the survivors", ["q", "density"], vec![exact, measured])],
    )
}
