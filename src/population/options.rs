//! The settings of a Monte Carlo run.

use super::{
    BiasCorrection, Bins, Ensemble, ResampleWhen, Resampling, Run, Start,
    estimators::{Average, Binning, Collector, DrivenAverage, Plan, Recorder, ReweightedAverage, steps_in},
    parallel::{Streams, Team, Transport, derived_seed},
};
use crate::{
    Error,
    checks::{Check, Checks},
    error::require,
    math::precision,
    model::{Dynamics, Observable, State},
    scheme::{FeynmanKacScheme, Integrator, Reweighting, WeightRule, stepper::Stepper},
};
use rand_core::{Rng, SeedableRng};
use std::{path::PathBuf, sync::Arc};

/// The population estimator: M replicas that move by a scheme, gain its weights, and are resampled.
///
/// With mₙ the total weight after step n over that before it, and wᵢ the weights,
///
/// λ_Δt ≈ ln(mean of mₙ)/Δt, and ∫φ dν ≈ mean of Σ wᵢ φ(qᵢ) / Σ wᵢ.
///
/// This type holds the settings; they are checked when a run starts. One program and seed give the
/// same bits on any number of threads or ranks, and with AVX2 or AVX-512 alike. A processor without
/// fused multiply-add rounds differently, and so may another platform's or compiler's `std`. The
/// streams are fixed within a release of this crate, but not from one release to the next.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let dynamics = Diffusion::new(Euclidean, |q: f64| -q, 1.0)?;
/// let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(|q: f64| 0.5 * q), 0.05)?;
/// let run = Population::new(500).seed(7).duration(100.0).observe(|q: f64| q).run(&scheme)?;
/// println!("{run}");
/// assert!((run.eigenvalue().value() - 0.125).abs() < 5.0 * run.eigenvalue().std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
#[must_use]
#[doc(
    alias = "walker",
    alias = "clone",
    alias = "cloning",
    alias = "particle",
    alias = "particle filter",
    alias = "replica"
)]
pub struct Population<'a, X: State> {
    pub(super) count: usize,
    pub(super) streams: Streams,
    pub(super) start: Start<'a, X>,
    pub(super) burn_in: Option<f64>,
    pub(super) duration: Option<f64>,
    pub(super) resampling: Resampling,
    pub(super) resample_when: ResampleWhen,
    pub(super) correction: BiasCorrection,
    /// The estimators, with nothing accumulated, and how many are averages and histograms.
    collectors: Vec<Box<dyn Collector<X> + 'a>>,
    averages: usize,
    histograms: usize,
    keeps_series: bool,
    waived: Checks,
    pub(super) threads: Option<usize>,
    pub(super) transport: Option<Arc<dyn Transport>>,
    /// A file, and the steps between saves.
    pub(super) checkpoint: Option<(PathBuf, u64)>,
}

opaque_debug!(
    Population<'a, X: State>,
    count,
    burn_in,
    duration,
    resampling,
    resample_when,
    correction,
    threads
);

impl<'a, X: State> Population<'a, X> {
    /// A population of `replicas` replicas, from 1 to 2³² − 1.
    pub fn new(replicas: usize) -> Self {
        Self {
            count: replicas,
            streams: Streams::default(),
            start: Start::default(),
            burn_in: None,
            duration: None,
            resampling: Resampling::default(),
            resample_when: ResampleWhen::default(),
            correction: BiasCorrection::default(),
            collectors: Vec::new(),
            averages: 0,
            histograms: 0,
            keeps_series: false,
            waived: Checks::default(),
            threads: None,
            transport: None,
            checkpoint: None,
        }
    }

    /// The time to average over, after the burn-in: ⌈T/Δt⌉ steps. A run needs it.
    pub fn duration(self, time: f64) -> Self {
        Self { duration: Some(time), ..self }
    }

    /// The time to discard first.
    ///
    /// By default the run decides: it takes rounds of doubling length until, over one round, the
    /// growth, the observables and the replicas' positions show no drift and a dozen independent
    /// samples. That burn-in is at most as long as the duration, so a run that is extended later may
    /// have had a shorter one than a long run would take. Positions may drift for ever along a
    /// direction that the model does not depend on, as those of a free molecule do; set the burn-in
    /// of such a model, or it takes the whole limit.
    pub fn burn_in(self, time: f64) -> Self {
        Self { burn_in: Some(time), ..self }
    }

    /// The seed, 0 by default. Any two seeds give independent runs.
    pub fn seed(mut self, seed: u64) -> Self {
        self.streams.seed = seed;
        self
    }

    /// The type of random generator, PCG (`Pcg64Mcg`) by default. It is seeded afresh for each
    /// block and step, so prefer one that is quick to seed.
    pub fn generator<R: Rng + SeedableRng>(self) -> Self {
        Self { streams: Streams::new::<R>(self.streams.seed), ..self }
    }

    /// Where the replicas begin.
    pub fn start(self, start: Start<'a, X>) -> Self {
        Self { start, ..self }
    }

    /// The resampling method, systematic by default.
    pub fn resampling(self, resampling: Resampling) -> Self {
        Self { resampling, ..self }
    }

    /// When to resample; by default, when the effective sample size has halved.
    pub fn resample_when(self, resample_when: ResampleWhen) -> Self {
        Self { resample_when, ..self }
    }

    /// Whether to remove the bias of order 1/M; off by default.
    pub fn bias_correction(self, correction: BiasCorrection) -> Self {
        Self { correction, ..self }
    }

    /// The number of threads. The default is rayon's current pool, usually one thread per core,
    /// for all but small populations.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Spreads the replicas over the ranks of `cluster`.
    #[cfg(feature = "mpi")]
    pub fn on(self, cluster: &super::Cluster) -> Self {
        Self { transport: Some(cluster.transport()), ..self }
    }

    /// Spreads the replicas over the ranks of a study.
    pub(crate) fn among(self, team: &Team) -> Self {
        Self { transport: team.transport(), ..self }
    }

    /// Adds the average of `observable` under the sampled measure. [`Run::averages`] lists all
    /// kinds of average in the order in which they were added.
    pub fn observe(mut self, observable: impl Observable<X> + 'a) -> Self {
        let average = self.next_average(observable);
        self.collect(average)
    }

    /// Adds the average of `observable` under a reweighted measure.
    pub fn observe_reweighted(
        mut self,
        observable: impl Observable<X> + 'a,
        reweighting: &Reweighting<'a, X>,
    ) -> Self {
        let average = self.next_average(observable);
        self.collect(ReweightedAverage::new(average, reweighting.clone()))
    }

    /// Adds the average of `observable` under the driven measure ∝ ĥ_W ν_W: a "pure" estimate.
    ///
    /// It averages over the replicas' ancestors of between one and two times `lag` ago, at the cost
    /// of 32 bytes per replica. The lag should span several correlation times, and the duration
    /// some fifty lags; the estimate warns otherwise. [`BiasCorrection`] does not apply to it.
    pub fn observe_driven(mut self, observable: impl Observable<X> + 'a, lag: f64) -> Self {
        let average = self.next_average(observable);
        self.collect(DrivenAverage::new(average, lag))
    }

    fn next_average(&mut self, observable: impl Observable<X> + 'a) -> Average<'a, X> {
        self.averages += 1;
        Average::new(observable, self.averages - 1)
    }

    fn collect(mut self, collector: impl Collector<X> + 'a) -> Self {
        self.collectors.push(Box::new(collector));
        self
    }

    /// Adds a histogram over one or two axes, with at most 65,536 cells.
    pub fn histogram<const N: usize>(mut self, axes: [Bins<'a, X>; N]) -> Self {
        const { assert!(N == 1 || N == 2, "a histogram has one or two axes") };
        let binning = Binning::new(axes.into(), self.histograms);
        self.histograms += 1;
        self.collect(binning)
    }

    /// Keeps every step's figures for [`Run::time_series`]. Only this option makes the memory grow
    /// with the duration.
    pub fn keep_time_series(self) -> Self {
        Self { keeps_series: true, ..self }
    }

    /// Turns off one of the checks that a run makes on a few dozen of its own replicas: at its start,
    /// after the burn-in and at its end. The checks draw none of the run's random numbers.
    pub fn waive(self, check: Check) -> Self {
        Self { waived: self.waived.with(check), ..self }
    }

    /// Turns off a set of checks.
    pub(crate) fn waiving(self, waived: Checks) -> Self {
        Self { waived, ..self }
    }

    /// Runs the burn-in and the duration. It is [`ensemble`](Self::ensemble), then [`Ensemble::run`].
    ///
    /// # Errors
    /// Those of the two calls.
    pub fn run<S, I, W>(&self, scheme: &FeynmanKacScheme<S, I, W>) -> Result<Run, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        self.ensemble(scheme)?.run(scheme)
    }

    /// The replicas at their start, for a caller who steps and inspects them; or as they were
    /// saved, if a checkpoint is set and exists.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] for a setting outside its range, and [`Error::Checkpoint`] for a
    /// file that cannot be resumed or begun.
    pub fn ensemble<S, I, W>(&self, scheme: &FeynmanKacScheme<S, I, W>) -> Result<Ensemble<'a, X>, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        Ensemble::begin(self, scheme)
    }

    /// Checks the settings, and sets up empty statistics for a run under `scheme`.
    pub(super) fn recorder(&self, scheme: &dyn Stepper<X>) -> Result<Recorder<'a, X>, Error> {
        let (count, time_step) = (self.count, scheme.time_step());
        let is_countable = (1..=u32::MAX as usize).contains(&count);
        require(is_countable, "number of replicas", count, format_args!("1 to {}", u32::MAX))?;
        let plan = Plan {
            scheme: scheme.identity(),
            time_step,
            orders: scheme.orders(),
            replicas: count,
            seed: self.streams.seed,
            threshold: self.resample_when.threshold()?,
            burn_in: self.burn_in.map(|time| steps_in("burn-in", time, time_step, 0)).transpose()?,
            duration: self.duration.map(|time| steps_in("duration", time, time_step, 1)).transpose()?,
            measure: scheme.dynamics().measure(),
            windows: self.correction.windows(time_step)?,
            keeps_series: self.keeps_series,
            waived: self.waived,
            has_walls: scheme.has_walls(),
            precision: precision::<X::Scalar>(),
        };
        Recorder::new(plan, self.collectors.clone(), scheme.domain())
    }

    /// The settings that all ranks must share.
    pub(super) fn summary(&self) -> String {
        let sizes =
            (self.count, self.burn_in, self.duration, self.averages, self.histograms, self.keeps_series);
        let methods = (self.resampling, self.resample_when, self.correction, self.waived);
        let cadence = self.checkpoint.as_ref().map(|(_, cadence)| cadence);
        format!("{sizes:?} {methods:?} {} {cadence:?}", self.streams.seed)
    }

    /// The settings for the `index`-th run of a study: another seed, and another checkpoint file.
    pub(crate) fn sibling(&self, index: usize) -> Self {
        let mut sibling = self.clone().seed(derived_seed(self.streams.seed, index as u64));
        if let Some((path, _)) = &mut sibling.checkpoint {
            path.as_mut_os_string().push(format!(".{index}"));
        }
        sibling
    }
}
