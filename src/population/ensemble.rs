//! A run in progress.

mod concord;

use super::{
    Population, Run, Snapshot,
    algorithm::Replicas,
    audit,
    estimators::{Recorder, steps_in},
    parallel::{Network, announcing, hashed},
};
use crate::{
    Error,
    error::require,
    model::{Dynamics, Observable, State},
    scheme::{FeynmanKacScheme, Integrator, WeightRule, stepper::Stepper},
};
use std::ops::ControlFlow;

/// Weighted replicas and their running statistics, for a caller who steps and inspects them.
/// [`Population::ensemble`] makes one.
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
#[derive(Clone)]
pub struct Ensemble<'a, X: State> {
    pub(super) options: Population<'a, X>,
    pub(super) replicas: Replicas<X>,
    pub(super) recorder: Recorder<'a, X>,
    pub(super) checkpoint_failure: Option<String>,
}

opaque_debug!(Ensemble<'a, X: State>, options);

impl<'a, X: State> Ensemble<'a, X> {
    pub(crate) fn begin(options: &Population<'a, X>, scheme: &dyn Stepper<X>) -> Result<Self, Error> {
        Self::begin_with(options, scheme, &mut |ensemble| {
            #[cfg(feature = "serde")]
            if let Some((path, cadence)) = &options.checkpoint {
                return ensemble.resume_or_start(path, *cadence, scheme);
            }
            ensemble.replicas.start(&options.start, scheme)
        })
    }

    /// An ensemble whose replicas are set by `fill`.
    pub(super) fn begin_with(
        options: &Population<'a, X>,
        scheme: &dyn Stepper<X>,
        fill: &mut dyn FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let mut network =
            Network::new(options.count, options.transport.clone()).for_dimension(scheme.dimension());
        if network.peers().is_some() {
            network.renew(hashed((options.summary(), scheme.dimension(), scheme.time_step().to_bits())))?;
        }
        network.together(|| {
            let prepared = options.recorder(scheme).and_then(|recorder| {
                let shape = (scheme.dimension(), recorder.shape().lineage);
                Ok((recorder, Replicas::new(network.clone(), options.threads, options.streams, shape)?))
            });
            let (recorder, replicas) = network.agree(prepared)?;
            let mut ensemble =
                Self { options: options.clone(), replicas, recorder, checkpoint_failure: None };
            fill(&mut ensemble)?;
            ensemble.require_one_model(scheme, &ensemble.recorder)?;
            Ok(ensemble)
        })
    }

    /// Does a `job` that steps under `scheme`, on all ranks or on none.
    fn together<T>(
        &mut self,
        scheme: &dyn Stepper<X>,
        job: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.replicas.network.renew(scheme.time_step().to_bits())?;
        self.replicas.network.clone().together(|| job(self))
    }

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
        self.together(scheme, |ensemble| {
            ensemble.replicas.workers.clone().enter(|| ensemble.take_step(scheme))
        })
    }

    fn take_step(&mut self, scheme: &dyn Stepper<X>) -> Result<(), Error> {
        let mut fresh = None;
        if scheme.identity() != self.recorder.plan.scheme {
            let dimension = self.replicas.dimension;
            require(
                scheme.dimension() == dimension,
                "dimension of the scheme",
                scheme.dimension(),
                format_args!("that of the ensemble, {dimension}"),
            )?;
            let recorder = fresh.insert(self.options.recorder(scheme)?);
            self.require_one_model(scheme, recorder)?;
        }
        let recorder = fresh.as_ref().unwrap_or(&self.recorder);
        let findings = audit::before_step(scheme, &self.replicas, recorder)?;
        self.replicas.step(scheme, self.options.resampling, recorder)?;
        if let Some(fresh) = fresh {
            self.recorder = fresh;
        }
        self.recorder.findings = findings;
        self.recorder.push(self.replicas.clock.time, &self.replicas.totals);
        #[cfg(feature = "serde")]
        self.save_if_due(scheme, false);
        Ok(())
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
        self.finish(scheme, u64::MAX, &mut |_| ControlFlow::Continue(()))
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
        self.finish(scheme, cadence, &mut observer)
    }

    pub(crate) fn finish(
        &mut self,
        scheme: &dyn Stepper<X>,
        cadence: u64,
        observer: &mut dyn FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Run, Error> {
        self.together(scheme, |ensemble| ensemble.take_steps(scheme, cadence, observer))
    }

    fn take_steps(
        &mut self,
        scheme: &dyn Stepper<X>,
        cadence: u64,
        observer: &mut dyn FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Run, Error> {
        require(cadence > 0, "cadence", cadence, "at least 1 step")?;
        let no_duration =
            || Error::invalid("duration", format_args!("none"), "a time, set with Population::duration");
        self.options.duration.ok_or_else(no_duration)?;
        let is_over = |ensemble: &Self| {
            ensemble.recorder.plan.scheme == scheme.identity() && ensemble.recorder.is_finished()
        };
        let workers = self.replicas.workers.clone();
        while !is_over(self) {
            let mut taken = 0;
            workers.enter(|| {
                while taken < cadence && !is_over(self) {
                    self.take_step(scheme)?;
                    taken += 1;
                }
                Ok::<(), Error>(())
            })?;
            let stops = taken == cadence && self.replicas.network.any(observer(self).is_break());
            if stops && !is_over(self) {
                self.recorder.findings.closing = audit::closing(scheme, &self.replicas, &self.recorder)?;
            }
            #[cfg(feature = "serde")]
            if stops || is_over(self) {
                self.save_if_due(scheme, true);
            }
            if stops {
                break;
            }
        }
        self.results().ok_or_else(no_duration)
    }

    /// Lengthens the duration by `time`, so that [`run`](Self::run) goes on from a finished run.
    /// The run keeps the burn-in that it had.
    ///
    /// # Errors
    /// If the time is below one step, or not finite.
    pub fn extend(&mut self, time: f64) -> Result<(), Error> {
        let done = self.recorder.plan.duration.unwrap_or(0).max(self.recorder.averaged);
        let steps = done + steps_in("extension", time, self.recorder.plan.time_step, 1)?;
        self.recorder.plan.duration = Some(steps);
        self.options.duration = Some(steps as f64 * self.recorder.plan.time_step);
        Ok(())
    }

    /// The estimates from the steps so far, or `None` before the first. During the burn-in they
    /// come from its latest steps, and carry a warning.
    pub fn results(&self) -> Option<Run> {
        Some(Run { checkpoint_failure: self.checkpoint_failure.clone(), ..self.recorder.results()? })
    }

    /// The weighted average of `observable` over the replicas as they are now.
    ///
    /// # Errors
    /// If it fails, or is not finite at a replica that has weight.
    pub fn average(&self, observable: impl Observable<X>) -> Result<f64, Error> {
        self.replicas.network.together(|| self.replicas.average(&observable))
    }

    /// A copy of all states and weights.
    ///
    /// # Panics
    /// On a cluster, if another rank does not make this call.
    pub fn snapshot(&self) -> Snapshot {
        announcing(|| self.replicas.snapshot())
    }

    /// The number of steps taken, burn-in included.
    pub fn steps(&self) -> u64 {
        self.replicas.clock.steps
    }

    /// The sum of their lengths.
    pub fn time(&self) -> f64 {
        self.replicas.clock.time
    }

    /// The logarithm of the total weight now over that at the start.
    pub fn log_mass(&self) -> f64 {
        self.replicas.clock.log_mass
    }

    /// The effective sample size (Σw)²/Σw² now.
    pub fn effective_size(&self) -> f64 {
        self.replicas.clock.effective_size
    }

    /// The number of resamplings, burn-in included.
    pub fn resamplings(&self) -> u64 {
        self.replicas.clock.resamplings
    }

    /// Whether the next step is one of burn-in.
    pub fn is_burning_in(&self) -> bool {
        self.recorder.is_burning_in()
    }

    /// The share of the run's steps that are done, from 0 to 1. An automatic burn-in counts for nothing.
    pub fn progress(&self) -> f64 {
        let burn_in = self.recorder.plan.burn_in.unwrap_or(0);
        let done = self.recorder.burned.min(burn_in) + self.recorder.averaged;
        self.recorder
            .plan
            .duration
            .map_or(0.0, |duration| (done as f64 / (burn_in + duration) as f64).min(1.0))
    }
}

#[cfg(test)]
mod tests;
