//! The zero-point energy of water on a model surface, by diffusion Monte Carlo in nine Cartesian
//! coordinates and atomic units. The exact value is 4588.82 cm⁻¹.

mod progress;

use feynman_kac::prelude::*;
use std::array::from_fn;

const WAVENUMBERS_PER_HARTREE: f64 = 219_474.63;
/// H, H and O.
const MASSES: [f64; 3] = [1837.0, 1837.0, 29157.0];

/// Two Morse bonds and a bend.
fn potential(q: [f64; 9]) -> f64 {
    let dot = |a: usize, b: usize| (0..3).map(|i| (q[a + i] - q[6 + i]) * (q[b + i] - q[6 + i])).sum::<f64>();
    let (first, second) = (dot(0, 0).sqrt(), dot(3, 3).sqrt());
    let bond = |r: f64| 0.185 * (1.0 - math::exp(-1.21 * (r - 1.78))).powi(2);
    bond(first) + bond(second) + 0.077 * (dot(0, 3) / (first * second) + 0.3).powi(2)
}

fn main() -> Result<(), Error> {
    let sigma: [f64; 9] = from_fn(|i| MASSES[i / 3].sqrt().recip());
    let scheme = FeynmanKacScheme::new(
        Diffusion::new(Euclidean, Zero, sigma)?,
        Heun,
        Trapezoid::new(|q: [f64; 9]| -potential(q)),
        5.0,
    )?;
    let answer = Tolerance::new(0.5 / WAVENUMBERS_PER_HARTREE, 1e8)
        .start(Start::point([1.78, 0.0, 0.0, -0.53, 1.7, 0.0, 0.0, 0.0, 0.0]))
        .basis(Basis::particles(3))
        .solve_with_observer(&scheme, progress::bar())?;
    let lambda = answer.eigenvalue();
    let energy = Estimate::new(
        -lambda.value() * WAVENUMBERS_PER_HARTREE,
        lambda.std_error() * WAVENUMBERS_PER_HARTREE,
    )?;
    println!("{answer}\n\nenergy = {}\nenergy in cm⁻¹ = {energy}", -lambda);
    Ok(())
}
