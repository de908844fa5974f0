//! The work to solve the `strong` ring to 1e-4, beside the best single run that knows the constants.

use feynman_kac::{
    math::{cos_2pi, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

const TOLERANCE: f64 = 1e-4;
/// λ_Δt − λ is about this times Δt².
const BIAS_COEFFICIENT: f64 = 65.0;

fn main() -> Result<(), Error> {
    let ring = Diffusion::new(Torus::unit(), |q: f64| TAU * sin_2pi(q) + 1.0, SQRT_2)?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|q: f64| cos_2pi(q).powi(2)), 0.01)?;
    // A single run is cheapest when its bias takes a fifth of the squared error.
    let step = (TOLERANCE / 5f64.sqrt() / BIAS_COEFFICIENT).sqrt();
    let run = Population::new(1_000).duration(400.0).run(&scheme.with_time_step(step)?)?;
    let best =
        1e3 * run.steps() as f64 * run.eigenvalue().std_error().powi(2) / (0.8 * TOLERANCE * TOLERANCE);
    println!("best single run: {best:.2e} replica-steps");
    for seed in 0..5 {
        let answer = Tolerance::new(TOLERANCE, 1e11).seed(seed).solve(&scheme)?;
        println!(
            "seed {seed}: {} in {:.2e}, {:.2} times as many (at most 3)",
            answer.eigenvalue(),
            answer.work(),
            answer.work() / best
        );
    }
    Ok(())
}
