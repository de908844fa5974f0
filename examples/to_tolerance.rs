//! λ of a ring to 1e-4, with noise, time-step bias and population bias all counted.
//! The exact value is 0.552766202.

use feynman_kac::{
    math::{cos_2pi, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

fn main() -> Result<(), Error> {
    let ring = Diffusion::new(Torus::unit(), |q: f64| TAU * sin_2pi(q) + 1.0, SQRT_2)?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|q: f64| cos_2pi(q).powi(2)), 0.01)?;
    let answer = Tolerance::new(1e-4, 1e10).solve(&scheme)?;
    println!("{answer}\n\neigenvalue = {}", answer.eigenvalue());
    Ok(())
}
