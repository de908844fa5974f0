//! The typed builder of a Monte Carlo run.

use super::{
    BiasCorrection, Bins, Ensemble, Estimator, Options, ResampleWhen, Resampling, Run, Start, Streams,
    entries::entries,
};
use crate::{
    Error,
    checks::Check,
    model::{Dynamics, Observable, State, erase},
    scheme::{FeynmanKacScheme, Integrator, Reweighting, WeightRule},
};
use rand_core::{Rng, SeedableRng};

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
    pub(super) options: Options<'a>,
    estimators: Vec<Estimator<'a, X::Scalar>>,
}

opaque_debug!(Population<'a, X: State>, options);

impl<'a, X: State> Population<'a, X> {
    /// A population of `replicas` replicas, from 1 to 2³² − 1.
    pub fn new(replicas: usize) -> Self {
        Self { options: Options::new(replicas), estimators: Vec::new() }
    }

    /// The time to average over, after the burn-in: ⌈T/Δt⌉ steps. A run needs it.
    pub fn duration(self, time: f64) -> Self {
        Self { options: Options { duration: Some(time), ..self.options }, ..self }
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
        Self { options: Options { burn_in: Some(time), ..self.options }, ..self }
    }

    /// The seed, 0 by default. Any two seeds give independent runs.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.streams.seed = seed;
        self
    }

    /// The type of random generator, PCG (`Pcg64Mcg`) by default. It is seeded afresh for each
    /// block and step, so prefer one that is quick to seed.
    pub fn generator<R: Rng + SeedableRng>(self) -> Self {
        Self {
            options: Options { streams: Streams::new::<R>(self.options.streams.seed), ..self.options },
            ..self
        }
    }

    /// Where the replicas begin.
    pub fn start(self, start: Start<'a, X>) -> Self {
        Self { options: Options { start: start.0, ..self.options }, ..self }
    }

    /// The resampling method, systematic by default.
    pub fn resampling(self, resampling: Resampling) -> Self {
        Self { options: Options { resampling, ..self.options }, ..self }
    }

    /// When to resample; by default, when the effective sample size has halved.
    pub fn resample_when(self, resample_when: ResampleWhen) -> Self {
        Self { options: Options { resample_when, ..self.options }, ..self }
    }

    /// Whether to remove the bias of order 1/M; off by default.
    pub fn bias_correction(self, correction: BiasCorrection) -> Self {
        Self { options: Options { correction, ..self.options }, ..self }
    }

    /// The number of threads. The default is rayon's current pool, usually one thread per core,
    /// for all but small populations.
    pub fn threads(self, threads: usize) -> Self {
        Self { options: Options { threads: Some(threads), ..self.options }, ..self }
    }

    /// Spreads the replicas over the ranks of `cluster`.
    #[cfg(feature = "mpi")]
    pub fn on(self, cluster: &super::Cluster) -> Self {
        Self { options: Options { transport: Some(cluster.transport()), ..self.options }, ..self }
    }

    /// Adds the average of `observable` under the sampled measure. [`Run::averages`] lists all
    /// kinds of average in the order in which they were added.
    pub fn observe(self, observable: impl Observable<X> + 'a) -> Self {
        self.with(Estimator::Average(erase(observable)))
    }

    /// Adds the average of `observable` under a reweighted measure.
    pub fn observe_reweighted(
        self,
        observable: impl Observable<X> + 'a,
        reweighting: &Reweighting<'a, X>,
    ) -> Self {
        self.with(Estimator::Reweighted(erase(observable), reweighting.erased()))
    }

    /// Adds the average of `observable` under the driven measure ∝ ĥ_W ν_W: a "pure" estimate.
    ///
    /// It averages over the replicas' ancestors of between one and two times `lag` ago, at the cost
    /// of 32 bytes per replica. The lag should span several correlation times, and the duration
    /// some fifty lags; the estimate warns otherwise. [`BiasCorrection`] does not apply to it.
    pub fn observe_driven(self, observable: impl Observable<X> + 'a, lag: f64) -> Self {
        self.with(Estimator::Driven(erase(observable), lag))
    }

    fn with(mut self, estimator: Estimator<'a, X::Scalar>) -> Self {
        self.estimators.push(estimator);
        self
    }

    /// Adds a histogram over one or two axes, with at most 65,536 cells.
    pub fn histogram<const N: usize>(self, axes: [Bins<'a, X>; N]) -> Self {
        const { assert!(N == 1 || N == 2, "a histogram has one or two axes") };
        self.with(Estimator::Histogram(axes.map(Bins::erased).into()))
    }

    /// Keeps every step's figures for [`Run::time_series`]. Only this option makes the memory grow
    /// with the duration.
    pub fn keep_time_series(self) -> Self {
        Self { options: Options { keeps_series: true, ..self.options }, ..self }
    }

    /// Turns off one of the checks that a run makes on a few dozen of its own replicas: at its start,
    /// after the burn-in and at its end. The checks draw none of the run's random numbers.
    pub fn waive(self, check: Check) -> Self {
        Self { options: Options { waived: self.options.waived.with(check), ..self.options }, ..self }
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
        (entries().begin)(&self.options, &self.estimators, scheme.stepper()).map(Ensemble)
    }

    /// Resumes from the file at `path` if it exists, and saves to it every `cadence` steps and when
    /// the run ends or is stopped. The result has the same bits as a run that never stopped.
    ///
    /// All settings but the duration, the start and the threads must be those of the saved run; a
    /// longer duration extends it, with the burn-in that it had.
    ///
    /// A new run saves at once, so that a bad path is a prompt error.
    /// If a later save fails, the last good file stays, the run goes on, and
    /// [`Run::checkpoint_failure`](crate::Run::checkpoint_failure) tells why. A study of several
    /// runs appends `.0`, `.1`, … to the path.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("run.fk");
    /// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, |q: f64| -q, 1.0)?, Heun, Trapezoid::new(|q: f64| q), 0.1)?;
    /// let population = Population::new(1_000).burn_in(5.0);
    /// population.clone().checkpoint(&path, 100).duration(20.0).run(&scheme)?;
    /// let extended = population.clone().checkpoint(&path, 100).duration(50.0).run(&scheme)?;
    /// assert_eq!(extended, population.duration(50.0).run(&scheme)?);
    /// # Ok::<(), Error>(())
    /// ```
    #[cfg(feature = "serde")]
    pub fn checkpoint(self, path: impl Into<std::path::PathBuf>, cadence: u64) -> Self {
        Self { options: Options { checkpoint: Some((path.into(), cadence)), ..self.options }, ..self }
    }

    /// The settings for the `index`-th run of a study.
    pub(crate) fn sibling(&self, index: usize) -> Self {
        Self { options: self.options.sibling(index), estimators: self.estimators.clone() }
    }
}
