//! The workloads in this crate, written with plain closures. Each returns λ and an average.

use crate::{TIME_STEP, catalogue::rotors};
use feynman_kac::{
    State,
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::f64::consts::SQRT_2;

pub fn population<'a, X: State>(replicas: usize, steps: usize) -> Population<'a, X> {
    Population::new(replicas).threads(1).burn_in(0.0).duration(steps as f64 * TIME_STEP)
}

pub fn as_in_the_paper<X: State>(population: Population<'_, X>) -> Population<'_, X> {
    population.resampling(Resampling::Multinomial).resample_when(ResampleWhen::Always)
}

macro_rules! ring {
    ($name:ident, $float:ident) => {
        pub fn $name(population: Population<'_, $float>, tilt: $float) -> Result<[f64; 2], Error> {
            use std::$float::consts::TAU;
            let ring = Diffusion::new(Torus::unit(), |q: $float| TAU * sin_2pi(q) + 1.0, SQRT_2)?;
            let ring = ring.with_drift_laplacian(|q: $float| -TAU.powi(3) * sin_2pi(q));
            let rule = Trapezoid::new(|q: $float| tilt * cos_2pi(q).powi(2));
            let scheme = FeynmanKacScheme::new(ring, ModifiedMidpoint, rule, TIME_STEP)?;
            let run = population.observe(|q: $float| exp(cos_2pi(q))).run(&scheme)?;
            Ok([run.eigenvalue().value(), run.averages()[0].value()])
        }
    };
}
ring!(ring, f64);
ring!(single_precision_ring, f32);

/// One closure for all workloads: a helper that two closures share keeps its inner loops out of line.
fn rotor_field<const D: usize>() -> impl Fn([f64; D]) -> [f64; D] {
    |q| rotors::drift(q, sin_2pi)
}

pub fn rotors<const D: usize>(population: Population<'_, [f64; D]>) -> Result<[f64; 2], Error> {
    rotors_under(population, |q: [f64; D]| q.iter().map(|&x| cos_2pi(x)).sum::<f64>())
}

/// The same, with all terms of W found before they are added, which lets a long sum vectorise.
pub fn rotors_summed_last<const D: usize>(population: Population<'_, [f64; D]>) -> Result<[f64; 2], Error> {
    rotors_under(population, |mut q: [f64; D]| {
        for x in &mut q {
            *x = cos_2pi(*x);
        }
        q.iter().sum::<f64>()
    })
}

fn rotors_under<const D: usize>(
    population: Population<'_, [f64; D]>,
    w: impl Observable<[f64; D]>,
) -> Result<[f64; 2], Error> {
    let dynamics = Diffusion::new(Torus::unit(), rotor_field::<D>(), 1.0)?;
    let rule = Trapezoid::new(w);
    Ok(both_eigenvalues(&population.run(&FeynmanKacScheme::new(dynamics, Heun, rule, TIME_STEP)?)?))
}

/// b = −q and W = q₀: so little arithmetic that the cost is that of moving the coordinates about.
pub fn short_array(population: Population<'_, [f64; 8]>) -> Result<[f64; 2], Error> {
    let dynamics = Diffusion::new(Euclidean, |q: [f64; 8]| q.map(|x| -x), 1.0)?;
    let rule = Trapezoid::new(|q: [f64; 8]| q[0]);
    Ok(both_eigenvalues(&population.run(&FeynmanKacScheme::new(dynamics, Heun, rule, TIME_STEP)?)?))
}

/// The same model on a `Vec` state.
pub fn long_vector(population: Population<'_, Vec<f64>>, dimension: usize) -> Result<[f64; 2], Error> {
    let pull = |q: &[f64], drift: &mut [f64]| drift.iter_mut().zip(q).for_each(|(drift, q)| *drift = -q);
    let dynamics = Diffusion::with_dimension(dimension, Euclidean, pull, 1.0)?;
    let rule = Trapezoid::new(|q: &[f64]| q[0]);
    Ok(both_eigenvalues(&population.run(&FeynmanKacScheme::new(dynamics, Heun, rule, TIME_STEP)?)?))
}

fn both_eigenvalues(run: &Run) -> [f64; 2] {
    [run.eigenvalue(), run.eigenvalue_from_w().unwrap_or(run.eigenvalue())].map(|estimate| estimate.value())
}
