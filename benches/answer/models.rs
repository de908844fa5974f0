//! The problems, as a user would pose them: plain functions, and no guide.

use crate::catalogue::{phi4, strong, water};
use feynman_kac::prelude::*;

pub fn strong(tolerance: f64, seed: u64, threads: usize) -> Result<Answer, Error> {
    let scheme = FeynmanKacScheme::new(strong::dynamics()?, Heun, Trapezoid::new(strong::weight), 0.01)?;
    Tolerance::new(tolerance, 4e6).seed(seed).threads(threads).solve(&scheme)
}

pub fn water(tolerance: f64, seed: u64, threads: usize) -> Result<Answer, Error> {
    let search = Tolerance::new(tolerance, 5e7).seed(seed).threads(threads);
    search.start(Start::point(water::START)).basis(Basis::particles(3)).solve(&water::scheme()?)
}

pub fn phi4(tolerance: f64, seed: u64, threads: usize) -> Result<Answer, Error> {
    let free = Diffusion::with_dimension(phi4::SITES, Euclidean, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(free, Heun, Trapezoid::new(phi4::weight), 0.05)?;
    Tolerance::new(tolerance, 2e7).seed(seed).threads(threads).solve(&scheme)
}
