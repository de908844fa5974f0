//! λ to a tolerance.

mod answer;
mod ladder;
mod pilot;
mod planner;
mod runner;

pub use answer::{Answer, Progress};

use crate::{
    Error,
    error::{require, require_positive},
    model::{Dynamics, State},
    population::Start,
    scheme::{FeynmanKacScheme, Integrator, WeightRule},
};
use std::ops::ControlFlow;

/// Finds λ of the continuous problem to a tolerance, with all three of a population's errors
/// counted: noise, time-step bias and finite-population bias.
///
/// Pilot runs choose the steps, the population, the burn-in and the duration; the scheme's own Δt
/// is only a first guess. Runs at Δt, 2Δt and 4Δt are then extrapolated with the scheme's declared
/// order and the next. The tolerance and the errors are root-mean-square figures, so a 95% interval
/// is ± 1.96 times the total. The same seed gives the same answer.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let quartic = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -q.powi(4)), 0.05)?;
/// let answer = Tolerance::new(1e-2, 1e9).solve(&quartic)?;
/// println!("{answer}");
/// assert!(answer.meets_tolerance());
/// assert!((answer.eigenvalue().value() + 0.667986259156).abs() < 4.0 * answer.eigenvalue().std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Tolerance<'a, X: State> {
    tolerance: f64,
    budget: f64,
    seed: u64,
    threads: Option<usize>,
    start: Start<'a, X>,
}

impl<'a, X: State> Tolerance<'a, X> {
    /// Aims at a total error of `tolerance`, within a `budget` of replica-steps. The budget is at
    /// least 10⁵, and may be infinite; 10⁹ takes a few seconds for a simple model.
    pub fn new(tolerance: f64, budget: f64) -> Self {
        Self { tolerance, budget, seed: 0, threads: None, start: Start::default() }
    }

    /// The seed, 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The number of threads, as for [`Population::threads`](crate::Population::threads). It does
    /// not change the answer.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Where the first pilot run begins. The number of replicas is not known beforehand, so give a
    /// point, a sampler or a snapshot.
    pub fn start(self, start: Start<'a, X>) -> Self {
        Self { start, ..self }
    }

    /// Solves the scheme's model. If the budget runs out, the best estimate comes back with
    /// [`Warning::ShortOfTolerance`](crate::Warning::ShortOfTolerance). The search also ends, with
    /// the warning that names the cause, on signs that no amount of work would help.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] for a tolerance or budget outside its range, and the errors of a
    /// run that a smaller step does not cure.
    pub fn solve<S, I, W>(&self, scheme: &FeynmanKacScheme<S, I, W>) -> Result<Answer, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        self.solve_with_observer(scheme, |_| ControlFlow::Continue(()))
    }

    /// Like [`solve`](Self::solve), and calls `observer` after each run and every few million
    /// replica-steps. If it breaks, the best estimate so far comes back.
    ///
    /// # Errors
    /// Those of [`solve`](Self::solve).
    pub fn solve_with_observer<S, I, W>(
        &self,
        scheme: &FeynmanKacScheme<S, I, W>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Answer, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        require_positive("tolerance", self.tolerance)?;
        require(self.budget >= 1e5, "budget", self.budget, "at least 1e5 replica-steps")?;
        require(scheme.orders().eigenvalue() > 0, "order of the scheme", 0, "at least 1")?;
        runner::solve(self, scheme, &mut observer)
    }
}
