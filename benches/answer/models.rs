//! The problems, as a user would write them: plain closures, and no guide.

use feynman_kac::{
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::{
    array::from_fn,
    f64::consts::{SQRT_2, TAU},
};

/// The paper's ring.
pub fn strong(tolerance: f64, seed: u64, threads: usize) -> Result<Answer, Error> {
    let ring = Diffusion::new(Torus::unit(), |q: f64| TAU * sin_2pi(q) + 1.0, SQRT_2)?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(|q: f64| cos_2pi(q).powi(2)), 0.01)?;
    Tolerance::new(tolerance, 4e6).seed(seed).threads(threads).solve(&scheme)
}

/// H, H and O in Cartesian coordinates and atomic units, with two Morse bonds and a bend.
pub fn water(tolerance: f64, seed: u64, threads: usize) -> Result<Answer, Error> {
    let w = |q: [f64; 9]| {
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let (first, second) = (from_fn(|i| q[i] - q[6 + i]), from_fn(|i| q[3 + i] - q[6 + i]));
        let (r, s) = (dot(first, first).sqrt(), dot(second, second).sqrt());
        let stretches = (1.0 - exp(-1.21 * (r - 1.78))).powi(2) + (1.0 - exp(-1.21 * (s - 1.78))).powi(2);
        -0.185 * stretches - 0.077 * (dot(first, second) / (r * s) + 0.3).powi(2)
    };
    let masses: [f64; 3] = [1837.0, 1837.0, 29157.0];
    let sigma: [f64; 9] = from_fn(|i| masses[i / 3].sqrt().recip());
    let scheme =
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, sigma)?, Heun, Trapezoid::new(w), 5.0)?;
    let start = Start::point([1.78, 0.0, 0.0, -0.53, 1.7, 0.0, 0.0, 0.0, 0.0]);
    let search = Tolerance::new(tolerance, 5e7).seed(seed).threads(threads);
    search.start(start).basis(Basis::particles(3)).solve(&scheme)
}

/// A ring of 64 anharmonic oscillators.
pub fn phi4(tolerance: f64, seed: u64, threads: usize) -> Result<Answer, Error> {
    let w = |q: &[f64]| {
        let bonds = q.iter().zip(q.iter().cycle().skip(1));
        -bonds.map(|(x, next)| 0.5 * (x * x + (next - x).powi(2)) + x.powi(4)).sum::<f64>()
    };
    let free = Diffusion::with_dimension(64, Euclidean, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(free, Heun, Trapezoid::new(w), 0.05)?;
    Tolerance::new(tolerance, 2e7).seed(seed).threads(threads).solve(&scheme)
}
