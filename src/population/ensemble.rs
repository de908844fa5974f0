//! A run in progress.

use super::{
    Run, Simulation, Snapshot,
    entries::entries,
    estimators::{Recorder, steps_in},
};
use crate::{
    Error,
    model::{Dynamics, Observable, State},
    scheme::{FeynmanKacScheme, Integrator, WeightRule},
};
use ref_cast::{RefCastCustom, ref_cast_custom};
use std::{fmt, ops::ControlFlow};

/// Weighted replicas and their running statistics, for a caller who steps and inspects them.
/// [`Population::ensemble`](crate::Population::ensemble) makes one.
///
/// It borrows no scheme. Under another scheme, such as a new Δt or tilt, the replicas go on from
/// where they are, and the statistics begin again with a new burn-in. A clone of a scheme counts
/// as the same one; a scheme built anew does not.
///
/// After n steps from a law μ, [`average`](Self::average) estimates the finite-time semigroup
/// Φₙ(μ)(φ) = μ(Qⁿφ)/μ(Qⁿ1), and [`log_mass`](Self::log_mass) estimates ln μ(Qⁿ1).
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| q), 0.1)?;
/// let mut ensemble = Population::new(100_000).ensemble(&scheme)?;
/// for _ in 0..10 {
///     ensemble.step(&scheme)?;
/// }
/// // E exp(∫B dt) = exp(t³/6), and the weighted paths end around t²/2.
/// assert!((ensemble.log_mass() - 1.0 / 6.0).abs() < 0.01);
/// assert!((ensemble.average(|q: f64| q)? - 0.5).abs() < 0.02);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, RefCastCustom)]
#[repr(transparent)]
pub struct Ensemble<'a, X: State>(pub(super) Simulation<'a, X::Scalar>);

impl<X: State> fmt::Debug for Ensemble<'_, X> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Ensemble").field("options", &self.0.options).finish_non_exhaustive()
    }
}

impl<'a, X: State> Ensemble<'a, X> {
    #[ref_cast_custom]
    fn of<'s>(run: &'s Simulation<'a, X::Scalar>) -> &'s Self;

    /// Moves, weighs and measures the replicas once, and resamples them if that is due.
    ///
    /// # Errors
    /// [`Error::NotFinite`], [`Error::Diverged`], [`Error::Extinct`] or [`Error::Model`]; or
    /// [`Error::InvalidArgument`] if the settings do not suit a new scheme; or the error of a failed
    /// [`Check`](crate::Check). The ensemble is then as it was before the call.
    pub fn step<S, I, W>(&mut self, scheme: &FeynmanKacScheme<S, I, W>) -> Result<(), Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        (entries().step)(&mut self.0, scheme.stepper())
    }

    /// Takes [`step`](Self::step)s until the burn-in and the duration are over.
    ///
    /// # Errors
    /// Those of a step, and [`Error::InvalidArgument`] if no duration is set.
    pub fn run<S, I, W>(&mut self, scheme: &FeynmanKacScheme<S, I, W>) -> Result<Run, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        self.run_with_observer(scheme, u64::MAX, |_| ControlFlow::Continue(()))
    }

    /// Like [`run`](Self::run), and calls `observer` after every `cadence` steps. If it breaks, the
    /// results so far come back, and a later call goes on from there.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    /// use std::ops::ControlFlow;
    ///
    /// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, |q: f64| -q, 1.0)?, Heun, Trapezoid::new(|q: f64| q), 0.1)?;
    /// let mut ensemble = Population::new(1_000).burn_in(5.0).duration(1e6).ensemble(&scheme)?;
    /// let run = ensemble.run_with_observer(&scheme, 500, |ensemble| {
    ///     println!("{:.2}% done", 100.0 * ensemble.progress());
    ///     let precise = ensemble.results().is_some_and(|run| run.eigenvalue().std_error() < 0.01);
    ///     if precise { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    /// })?;
    /// assert!(!run.is_complete());
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`run`](Self::run), and if the cadence is 0.
    pub fn run_with_observer<S, I, W>(
        &mut self,
        scheme: &FeynmanKacScheme<S, I, W>,
        cadence: u64,
        mut observer: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Run, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        (entries().finish)(&mut self.0, scheme.stepper(), cadence, &mut |run| observer(Ensemble::of(run)))
    }

    /// Lengthens the duration by `time`, so that [`run`](Self::run) goes on from a finished run.
    /// The run keeps the burn-in that it had.
    ///
    /// # Errors
    /// If the time is below one step, or not finite.
    pub fn extend(&mut self, time: f64) -> Result<(), Error> {
        let Recorder { plan, progress, .. } = &mut self.0.recorder;
        let done = plan.duration.unwrap_or(0).max(progress.averaged);
        let steps = done + steps_in("extension", time, plan.time_step, 1)?;
        plan.duration = Some(steps);
        self.0.options.duration = Some(steps as f64 * plan.time_step);
        Ok(())
    }

    /// The estimates from the steps so far, or `None` before the first. During the burn-in they
    /// come from its latest steps, and carry a warning.
    pub fn results(&self) -> Option<Run> {
        (entries().results)(&self.0)
    }

    /// The weighted average of `observable` over the replicas as they are now.
    ///
    /// # Errors
    /// If it fails, or is not finite at a replica that has weight.
    pub fn average(&self, observable: impl Observable<X>) -> Result<f64, Error> {
        (entries().average)(&self.0, &|states| observable.values(states.cast()))
    }

    /// A copy of all states and weights.
    ///
    /// # Panics
    /// On a cluster, if another rank does not make this call.
    pub fn snapshot(&self) -> Snapshot {
        (entries().snapshot)(&self.0)
    }

    /// The number of steps taken, burn-in included.
    pub fn steps(&self) -> u64 {
        self.0.replicas.clock.steps
    }

    /// The sum of their lengths.
    pub fn time(&self) -> f64 {
        self.0.replicas.clock.time
    }

    /// The logarithm of the total weight now over that at the start.
    pub fn log_mass(&self) -> f64 {
        self.0.replicas.clock.log_mass
    }

    /// The effective sample size (Σw)²/Σw² now.
    pub fn effective_size(&self) -> f64 {
        self.0.replicas.clock.effective_size
    }

    /// The number of resamplings, burn-in included.
    pub fn resamplings(&self) -> u64 {
        self.0.replicas.clock.resamplings
    }

    /// Whether the next step is one of burn-in.
    pub fn is_burning_in(&self) -> bool {
        self.0.recorder.is_burning_in()
    }

    /// The share of the run's steps that are done, from 0 to 1. An automatic burn-in counts for nothing.
    pub fn progress(&self) -> f64 {
        let Recorder { plan, progress, .. } = &self.0.recorder;
        let burn_in = plan.burn_in.unwrap_or(0);
        let done = progress.burned.min(burn_in) + progress.averaged;
        plan.duration.map_or(0.0, |duration| (done as f64 / (burn_in + duration) as f64).min(1.0))
    }

    /// Saves the run now, replacing any file at `path` atomically. `scheme` is the one that it is
    /// running under. [`Population::checkpoint`](crate::Population::checkpoint) resumes it.
    ///
    /// # Errors
    /// [`Error::Checkpoint`] if the file cannot be written, and [`Error::InvalidArgument`] for
    /// another scheme. The old file and the ensemble are then untouched.
    #[cfg(feature = "serde")]
    pub fn save<S, I, W>(
        &self,
        path: impl AsRef<std::path::Path>,
        scheme: &FeynmanKacScheme<S, I, W>,
    ) -> Result<(), Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        (entries().save)(&self.0, path.as_ref(), scheme.stepper())
    }
}
