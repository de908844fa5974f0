//! A run in progress, on any kernel. [`Ensemble`](super::Ensemble) is its typed face.

use super::{
    Estimator, Kernel, Options, Run, Snapshot,
    algorithm::Replicas,
    audit,
    estimators::Recorder,
    parallel::{Network, announcing, hashed},
    responses::require_one_model,
};
use crate::{
    Error,
    error::{require, require_count},
    math::Real,
};
use std::ops::ControlFlow;

#[derive(Clone)]
pub(crate) struct Simulation<'a, F: Real> {
    pub(super) options: Options<'a>,
    estimators: Vec<Estimator<'a, F>>,
    pub(super) replicas: Replicas<F>,
    pub(super) recorder: Recorder<'a, F>,
    pub(super) checkpoint_failure: Option<String>,
}

impl<'a, F: Real> Simulation<'a, F> {
    pub(crate) fn begin(
        options: &Options<'a>,
        estimators: &[Estimator<'a, F>],
        kernel: &dyn Kernel<F>,
    ) -> Result<Self, Error> {
        Self::begin_with(options, estimators, kernel, &mut |run| {
            #[cfg(feature = "serde")]
            if let Some((path, cadence)) = &options.checkpoint {
                return run.resume_or_start(path, *cadence, kernel);
            }
            run.replicas.start(&options.start, kernel)
        })
    }

    /// A run whose replicas are set by `fill`.
    pub(super) fn begin_with(
        options: &Options<'a>,
        estimators: &[Estimator<'a, F>],
        kernel: &dyn Kernel<F>,
        fill: &mut dyn FnMut(&mut Self) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let mut network =
            Network::new(options.count, options.transport.clone()).for_dimension(kernel.dimension());
        if network.peers().is_some() {
            network.renew(hashed((
                options.summary(),
                estimators.len(),
                kernel.dimension(),
                kernel.time_step().to_bits(),
            )))?;
        }
        network.together(|| {
            let prepared = options.recorder(estimators, kernel).and_then(|recorder| {
                let shape = (kernel.dimension(), recorder.shape().lineage);
                Ok((recorder, Replicas::new(network.clone(), options.threads, options.streams, shape)?))
            });
            let (recorder, replicas) = network.agree(prepared)?;
            let mut run = Self {
                options: options.clone(),
                estimators: estimators.to_vec(),
                replicas,
                recorder,
                checkpoint_failure: None,
            };
            fill(&mut run)?;
            require_one_model(kernel, &run.replicas, &run.recorder)?;
            Ok(run)
        })
    }

    /// Does a `job` that steps under `kernel`, on all ranks or on none.
    fn together<T>(
        &mut self,
        kernel: &dyn Kernel<F>,
        job: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.replicas.network.renew(kernel.time_step().to_bits())?;
        self.replicas.network.clone().together(|| job(self))
    }

    pub(super) fn step(&mut self, kernel: &dyn Kernel<F>) -> Result<(), Error> {
        self.together(kernel, |run| run.replicas.workers.clone().enter(|| run.take_step(kernel)))
    }

    fn take_step(&mut self, kernel: &dyn Kernel<F>) -> Result<(), Error> {
        let mut fresh = None;
        if kernel.identity() != self.recorder.plan.kernel {
            let dimension = self.replicas.dimension;
            require_count("dimension of the scheme", kernel.dimension(), dimension, "that of the ensemble")?;
            let recorder = fresh.insert(self.options.recorder(&self.estimators, kernel)?);
            require_one_model(kernel, &self.replicas, recorder)?;
        }
        let recorder = fresh.as_ref().unwrap_or(&self.recorder);
        let findings = audit::before_step(kernel, &self.replicas, recorder)?;
        self.replicas.step(kernel, self.options.resampling, recorder)?;
        if let Some(fresh) = fresh {
            self.recorder = fresh;
        }
        self.recorder.findings = findings;
        self.recorder.push(self.replicas.clock.time, &self.replicas.totals);
        #[cfg(feature = "serde")]
        self.save_if_due(kernel, false);
        Ok(())
    }

    /// Steps to the end of the run, or until `observer` breaks.
    pub(crate) fn finish(
        &mut self,
        kernel: &dyn Kernel<F>,
        cadence: u64,
        observer: &mut dyn FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Run, Error> {
        self.together(kernel, |run| {
            require(cadence > 0, "cadence", cadence, "at least 1 step")?;
            let no_duration =
                || Error::invalid("duration", format_args!("none"), "a time, set with Population::duration");
            run.options.duration.ok_or_else(no_duration)?;
            let is_over =
                |run: &Self| run.recorder.plan.kernel == kernel.identity() && run.recorder.is_finished();
            let workers = run.replicas.workers.clone();
            while !is_over(run) {
                let mut taken = 0;
                workers.enter(|| {
                    while taken < cadence && !is_over(run) {
                        run.take_step(kernel)?;
                        taken += 1;
                    }
                    Ok::<(), Error>(())
                })?;
                let stops = taken == cadence && run.replicas.network.any(observer(run).is_break());
                if stops && !is_over(run) {
                    run.recorder.findings.closing = audit::closing(kernel, &run.replicas, &run.recorder)?;
                }
                #[cfg(feature = "serde")]
                if stops || is_over(run) {
                    run.save_if_due(kernel, true);
                }
                if stops {
                    break;
                }
            }
            run.results().ok_or_else(no_duration)
        })
    }

    pub(super) fn results(&self) -> Option<Run> {
        Some(Run { checkpoint_failure: self.checkpoint_failure.clone(), ..self.recorder.results()? })
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        announcing(|| self.replicas.snapshot())
    }

    pub(crate) fn steps(&self) -> u64 {
        self.replicas.clock.steps
    }

    pub(crate) fn log_mass(&self) -> f64 {
        self.replicas.clock.log_mass
    }

    pub(crate) fn is_burning_in(&self) -> bool {
        self.recorder.is_burning_in()
    }
}

#[cfg(test)]
mod tests;
