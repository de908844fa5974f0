//! Coordinates without noise: an active particle, and periodic driving through a clock.
//! The exact values are 0.113784651 and 0.125.

use feynman_kac::{math::cos, prelude::*};
use std::f64::consts::{SQRT_2, TAU};

fn main() -> Result<(), Error> {
    let cylinder = Domain::mixed([None, Some(TAU)])?;
    let to_tolerance = Tolerance::new(1e-3, 1e8);

    // A trapped swimmer: only its heading θ is noisy.
    let swim = |[x, theta]: [f64; 2]| [cos(theta) - x, 0.0];
    let swimmer = Diffusion::new(cylinder.clone(), swim, [0.0, SQRT_2])?;
    let active = FeynmanKacScheme::new(swimmer, Heun, Trapezoid::new(|[x, _]: [f64; 2]| 0.5 * x), 0.1)?;
    println!("active = {}", to_tolerance.solve(&active)?.eigenvalue());

    // W = x cos t depends on time, so θ = t becomes a coordinate with drift 1 and no noise.
    let with_clock = Diffusion::new(cylinder, |[x, _]: [f64; 2]| [-x, 1.0], [1.0, 0.0])?;
    let driving = Trapezoid::new(|[x, theta]: [f64; 2]| x * cos(theta));
    let clock = FeynmanKacScheme::new(with_clock, Heun, driving, 0.1)?;
    println!("clock = {}", to_tolerance.solve(&clock)?.eigenvalue());
    Ok(())
}
