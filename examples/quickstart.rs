//! A driven particle on a ring: λ and an average by Monte Carlo, checked deterministically.

use feynman_kac::{
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

fn main() -> Result<(), Error> {
    // dq = b(q) dt + σ dB on the unit circle, with paths weighted by exp(∫W dt).
    let ring = Diffusion::new(Torus::unit(), |q: f64| TAU * sin_2pi(q) + 1.0, SQRT_2)?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|q: f64| cos_2pi(q).powi(2)), 0.01)?;
    let phi = |q: f64| exp(cos_2pi(q));

    let run = Population::new(50_000).duration(10.0).observe(phi).run(&scheme)?;
    println!("A population at Δt = 0.01:\n{run}\n");

    let (discrete, limit) = (Galerkin::new().discrete(&scheme)?, Galerkin::new().continuous(&scheme)?);
    println!(
        "The same scheme, solved exactly: λ = {:.9}, average = {:.9}",
        discrete.eigenvalue(),
        discrete.average(phi)?
    );
    println!(
        "Its limit as Δt → 0:             λ = {:.9}, average = {:.9}",
        limit.eigenvalue(),
        limit.average(phi)?
    );
    Ok(())
}
