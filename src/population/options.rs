//! The settings of a Monte Carlo run, whatever its type of state.

use super::{
    BiasCorrection, Bins, Kernel, ResampleWhen, Resampling, StartLaw,
    estimators::{Average, Binning, Collector, DrivenAverage, Plan, Recorder, Source, steps_in},
    parallel::{Streams, Transport, derived_seed},
};
use crate::{
    Error,
    checks::Checks,
    error::require_one_to,
    math::{Real, precision},
    model::ScalarFn,
    scheme::Reweighting,
};
use std::{path::PathBuf, sync::Arc};

/// What a run is asked to estimate, besides λ. It is plain data, so that the collectors are compiled
/// with the engine.
#[derive(Clone)]
pub(crate) enum Estimator<'a, F: Real> {
    Average(Arc<ScalarFn<'a, F>>),
    Reweighted(Arc<ScalarFn<'a, F>>, Reweighting<'a, Vec<F>>),
    /// With its lag.
    Driven(Arc<ScalarFn<'a, F>>, f64),
    /// Either kind, with its lag if it is driven, whose values come with those of others.
    Shared(Arc<ScalarFn<'a, F>>, Option<f64>, Source<'a, F>),
    Histogram(Vec<Bins<'a, Vec<F>>>),
}

/// See the methods of [`Population`](super::Population).
#[derive(Clone, Default)]
pub(crate) struct Options<'a> {
    pub(crate) count: usize,
    pub(crate) streams: Streams,
    pub(crate) start: StartLaw<'a>,
    pub(crate) burn_in: Option<f64>,
    pub(crate) duration: Option<f64>,
    pub(crate) resampling: Resampling,
    pub(crate) resample_when: ResampleWhen,
    pub(crate) correction: BiasCorrection,
    pub(crate) keeps_series: bool,
    pub(crate) waived: Checks,
    pub(crate) threads: Option<usize>,
    pub(crate) transport: Option<Arc<dyn Transport>>,
    /// A file, and the steps between saves.
    pub(crate) checkpoint: Option<(PathBuf, u64)>,
}

opaque_debug!(Options<'a>, count, burn_in, duration, resampling, resample_when, correction, threads);

impl<'a> Options<'a> {
    pub(crate) fn new(count: usize) -> Self {
        Self { count, ..Self::default() }
    }

    fn collectors<F: Real>(estimators: &[Estimator<'a, F>]) -> Vec<Box<dyn Collector<F> + 'a>> {
        let (mut averages, mut histograms) = (0.., 0..);
        let mut average = |observable| Average::new(observable, averages.next().unwrap_or(0));
        let collector = |estimator: Estimator<'a, F>| -> Box<dyn Collector<F> + 'a> {
            match estimator {
                Estimator::Average(observable) => Box::new(average(observable)),
                Estimator::Reweighted(observable, by) => Box::new(average(observable).reweighted(by)),
                Estimator::Driven(observable, lag) => Box::new(DrivenAverage::new(average(observable), lag)),
                Estimator::Shared(observable, None, source) => Box::new(average(observable).reading(source)),
                Estimator::Shared(observable, Some(lag), source) => {
                    Box::new(DrivenAverage::new(average(observable).reading(source), lag))
                }
                Estimator::Histogram(axes) => Box::new(Binning::new(axes, histograms.next().unwrap_or(0))),
            }
        };
        estimators.iter().cloned().map(collector).collect()
    }

    /// Checks the settings, and sets up empty statistics for a run under `kernel`.
    pub(super) fn recorder<F: Real>(
        &self,
        estimators: &[Estimator<'a, F>],
        kernel: &dyn Kernel<F>,
    ) -> Result<Recorder<'a, F>, Error> {
        let (count, time_step) = (self.count, kernel.time_step());
        require_one_to("number of replicas", count, u32::MAX as usize)?;
        let plan = Plan {
            kernel: kernel.identity(),
            time_step,
            orders: kernel.orders(),
            replicas: count,
            seed: self.streams.seed,
            threshold: self.resample_when.threshold()?,
            burn_in: self.burn_in.map(|time| steps_in("burn-in", time, time_step, 0)).transpose()?,
            duration: self.duration.map(|time| steps_in("duration", time, time_step, 1)).transpose()?,
            measure: kernel.measure(),
            windows: self.correction.windows(time_step)?,
            keeps_series: self.keeps_series,
            waived: self.waived,
            has_walls: kernel.has_walls(),
            precision: precision::<F>(),
        };
        Recorder::new(plan, Self::collectors(estimators), kernel.domain())
    }

    /// The settings that all ranks must share.
    pub(super) fn summary(&self) -> String {
        let sizes = (self.count, self.burn_in, self.duration, self.keeps_series);
        let methods = (self.resampling, self.resample_when, self.correction, self.waived);
        let cadence = self.checkpoint.as_ref().map(|(_, cadence)| cadence);
        format!("{sizes:?} {methods:?} {} {cadence:?}", self.streams.seed)
    }

    /// The settings for the `index`-th run of a study: another seed, and another checkpoint file.
    pub(crate) fn sibling(&self, index: usize) -> Self {
        let mut sibling = self.clone();
        sibling.streams.seed = derived_seed(self.streams.seed, index as u64);
        if let Some((path, _)) = &mut sibling.checkpoint {
            path.as_mut_os_string().push(format!(".{index}"));
        }
        sibling
    }
}
