//! The runs behind the files in `version1/`.

use crate::common::*;
use feynman_kac::{State, prelude::*};

/// A saved run, and the λ that it must find when it goes on.
pub struct Sample<'a, X: State> {
    pub name: &'static str,
    pub population: Population<'a, X>,
    /// The steps before the save.
    pub steps: u64,
    pub eigenvalue: f64,
    pub largest_error: f64,
}

pub trait Visitor {
    fn visit<S: Dynamics>(
        &self,
        sample: Sample<'_, S::State>,
        scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
    ) -> Outcome;
}

fn sample<'a, X: State>(
    name: &'static str,
    population: Population<'a, X>,
    steps: u64,
    [eigenvalue, largest_error]: [f64; 2],
) -> Sample<'a, X> {
    Sample { name, population: population.seed(5).duration(400.0), steps, eigenvalue, largest_error }
}

pub fn visit_each(visitor: &impl Visitor) -> Outcome {
    let (square, exact) = (quadratic(1.0), oscillator_eigenvalue(1.0, 0.1));
    // The first round of the automatic burn-in has ended, and the second is under way.
    let burning = Population::new(600).observe(square);
    visitor.visit(sample("burn-in", burning, 45, [exact, 3e-3]), &oscillator(0.1))?;
    let corrected = Population::new(100).burn_in(3.0).bias_correction(BiasCorrection::Automatic);
    let driven = corrected.observe_driven(square, 0.7).observe(square).observe_driven(square, 0.3);
    visitor.visit(sample("driven", driven, 54, [exact, 6e-3]), &oscillator(0.1))?;

    let guide = AnalyticGuide::new(quadratic(-0.4), |q: f64| -0.8 * q, |_: f64| -0.8);
    let guided = Guided::new(line(0.0), guide);
    let scheme =
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(quadratic(-0.5))), 0.05)?;
    let unguided = Reweighting::without_guide(&guided);
    let population = Population::new(200).burn_in(3.0).observe(square).observe_reweighted(square, &unguided);
    visitor.visit(sample("guided", population, 100, [-0.5, 1e-3]), &scheme)?;

    // A constant drift v and a current k have λ = kv + k²σ²/2 at any step.
    let scheme = FeynmanKacScheme::new(ring_with(1.0, 0.0, 1.0), Heun, Current::constant(0.5), 0.1)?;
    let always = Population::new(200).burn_in(0.5).resample_when(ResampleWhen::Always);
    let population = always.resampling(Resampling::Multinomial).observe(phi);
    visitor.visit(sample("current", population, 40, [0.625, 3e-3]), &scheme)?;

    let wall = Absorption::new(|q: f64| 2.0 - q.abs());
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, wall, 0.05)?;
    let population = Population::new(300).burn_in(3.0).histogram([Bins::new(square, 0.0..4.0, 3)?]);
    visitor.visit(sample("wall", population, 90, [-std::f64::consts::PI.powi(2) / 32.0, 4e-3]), &scheme)?;

    let kinetic = Trapezoid::new(|s: Phase<f64>| -0.25 * s.momentum * s.momentum);
    let scheme =
        FeynmanKacScheme::new(Langevin::new(Euclidean, |q: f64| -q, 1.0, 1.0)?, Baoab, kinetic, 0.05)?;
    let population = Population::new(200).burn_in(4.0).resampling(Resampling::Residual).keep_time_series();
    visitor.visit(sample("inertial", population, 110, [0.5 * (1.0 - 2f64.sqrt()), 2e-3]), &scheme)?;

    let free = Diffusion::with_dimension(3, Euclidean, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(free, Heun, Trapezoid::new(chain_weight), 0.1)?;
    let exact_chain = chain_frequencies(3).map(|frequency| oscillator_eigenvalue(frequency, 0.1)).sum();
    let population = Population::new(1_000).burn_in(3.0).resampling(Resampling::Stratified);
    // Over a longer run the finite-population bias would show.
    let chain = sample("vec", population, 60, [exact_chain, 9e-3]);
    visitor.visit(Sample { population: chain.population.duration(120.0), ..chain }, &scheme)?;

    let free = Diffusion::new(Euclidean, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(free, Heun, Trapezoid::new(|q: f32| -0.5 * q * q), 0.1)?;
    // The save falls on the last step of the burn-in.
    visitor.visit(sample("f32", Population::new(1_000).burn_in(3.0), 30, [exact, 3e-3]), &scheme)
}
