//! The paper's three rings, and the time-step errors of its schemes on them.

use feynman_kac::{
    DriftLaplacian,
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use indicatif::ProgressBar;
use std::f64::consts::{SQRT_2, TAU};

/// b = −V′ + γ, with V = `depth` cos 2πq.
#[derive(Clone, Copy)]
pub struct Case {
    pub depth: f64,
    pub force: f64,
}

#[derive(Clone, Copy)]
pub enum Method {
    ExactFlow,
    Euler,
    Modified,
}

/// The size of the Monte Carlo runs.
#[derive(Clone, Copy)]
pub struct Effort {
    pub replicas: usize,
    pub burn_in: f64,
    /// The time averaged over, for each Δt.
    pub duration: fn(f64) -> f64,
    pub realisations: u64,
}

/// At each Δt, the error of λ and that of the average of φ.
pub type Errors = Vec<(f64, [Estimate; 2])>;

#[inline(always)]
fn w(q: f64) -> f64 {
    cos_2pi(q).powi(2)
}

#[inline(always)]
fn phi(q: f64) -> f64 {
    exp(cos_2pi(q))
}

impl Case {
    fn ring(self) -> Result<impl DriftLaplacian<State = f64>, Error> {
        let ring =
            Diffusion::new(Torus::unit(), move |q: f64| self.depth * TAU * sin_2pi(q) + self.force, SQRT_2)?;
        Ok(ring.with_drift_laplacian(move |q: f64| -self.depth * TAU.powi(3) * sin_2pi(q)))
    }

    /// λ and the average of φ as Δt → 0, for which any scheme will do.
    fn limit(self) -> Result<[f64; 2], Error> {
        let scheme = FeynmanKacScheme::new(self.ring()?, EulerMaruyama, Trapezoid::new(w), 0.01)?;
        let solution = Galerkin::new().continuous(&scheme)?;
        Ok([solution.eigenvalue(), solution.average(phi)?])
    }

    /// The errors of a scheme's own operator. With `to_delta`, the average is reweighted to that δ.
    pub fn operator(self, method: Method, delta: f64, to_delta: f64, steps: &[f64]) -> Result<Errors, Error> {
        let (solver, rule, limit) = (Galerkin::new(), Delta::new(w, delta)?, self.limit()?);
        let errors = steps.iter().map(|&step| {
            let euler = FeynmanKacScheme::new(self.ring()?, EulerMaruyama, rule, step)?;
            let solution = match method {
                Method::ExactFlow => solver.discrete(&ExactFlow::of(&euler))?,
                Method::Euler => solver.discrete(&euler)?,
                Method::Modified => {
                    solver.discrete(&FeynmanKacScheme::new(self.ring()?, ModifiedMidpoint, rule, step)?)?
                }
            };
            let average = solution.reweighted_average(phi, &Reweighting::to_delta(&euler, to_delta)?)?;
            let found = [Estimate::new(solution.eigenvalue(), 0.0)?, Estimate::new(average, 0.0)?];
            Ok((step, errors_of(found, limit)?))
        });
        errors.collect()
    }

    /// The errors of the paper's Monte Carlo algorithm. Each run advances `bar` by its steps, and
    /// takes the bar's position as its seed, so no two share one.
    pub fn population(
        self,
        method: Method,
        delta: f64,
        steps: &[f64],
        effort: Effort,
        bar: &ProgressBar,
    ) -> Result<Errors, Error> {
        let (rule, limit) = (Delta::new(w, delta)?, self.limit()?);
        let population = Population::new(effort.replicas)
            .resampling(Resampling::Multinomial)
            .resample_when(ResampleWhen::Always);
        let population = population.burn_in(effort.burn_in).observe(phi);
        let errors = steps.iter().map(|&step| {
            let euler = FeynmanKacScheme::new(self.ring()?, EulerMaruyama, rule, step)?;
            let runs = (0..effort.realisations).map(|_| {
                let population = population.clone().duration((effort.duration)(step)).seed(bar.position());
                let run = match method {
                    Method::Modified => {
                        population.run(&FeynmanKacScheme::new(self.ring()?, ModifiedMidpoint, rule, step)?)
                    }
                    Method::Euler | Method::ExactFlow => population.run(&euler),
                };
                bar.inc(effort.steps_of_a_run(step));
                run
            });
            let run = Run::pooled(&runs.collect::<Result<Vec<_>, _>>()?)?;
            Ok((step, errors_of([run.eigenvalue(), run.averages()[0]], limit)?))
        });
        errors.collect()
    }
}

impl Effort {
    pub fn steps_of_a_run(self, step: f64) -> u64 {
        ((self.burn_in + (self.duration)(step)) / step) as u64
    }
}

fn errors_of([eigenvalue, average]: [Estimate; 2], limit: [f64; 2]) -> Result<[Estimate; 2], Error> {
    let error = |found: Estimate, exact: f64| Estimate::new(found.value() - exact, found.std_error());
    Ok([error(eigenvalue, limit[0])?, error(average, limit[1])?])
}
