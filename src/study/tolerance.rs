//! The typed builder of a search.

use super::{Answer, LargeDeviations, Learning, curve, solve};
use crate::{
    Error,
    checks::Check,
    executor::{Average, Family, MOST_VALUES, Progress, Settings},
    guide::{
        Basis, LearntGuide,
        doob::{Generator, Observed, generator_of},
    },
    model::{Dynamics, Observable, Outcome, Rows, State, VectorFn, erase, erase_many},
    population::Start,
    scheme::{FeynmanKacScheme, Integrator, WeightRule, stepper::Stepper},
};
use std::{
    ops::{ControlFlow, RangeInclusive},
    sync::Arc,
    time::Duration,
};

/// Finds λ of the continuous problem to a tolerance, with all three of a population's errors
/// counted: noise, time-step bias and finite-population bias.
///
/// It learns a [guide](LearntGuide) where one pays, and sends scouts to look for states that grow
/// faster than those near the start. It then chooses the steps, the population, the burn-in and the
/// duration; the scheme's own Δt is only a first guess. Runs at Δt, 2Δt and 4Δt are extrapolated to
/// zero, and the value is reliable only if an independent run at Δt/2 agrees. The tolerance and the
/// errors are root-mean-square figures, so a 95% interval is ± 1.96 times the total. Within a
/// release, the same seed gives the same answer.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let quartic = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -q.powi(4)), 0.05)?;
/// let answer = Tolerance::new(1e-4, 1e8).solve(&quartic)?;
/// println!("{answer}");
/// assert!(answer.meets_tolerance());
/// assert!((answer.eigenvalue().value() + 0.667986259156).abs() < 4.0 * answer.eigenvalue().std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Tolerance<'a, X: State> {
    settings: Settings<'a>,
    basis: Basis<'a, X>,
    observables: Vec<Observed<'a, X::Scalar>>,
}

opaque_debug!(Tolerance<'a, X: State>, settings);

impl<'a, X: State> Tolerance<'a, X> {
    /// Aims at a total absolute error of `tolerance`, within a `budget` of replica-steps. The budget is at
    /// least 10⁵, and may be infinite; 10⁸ takes a few seconds in one dimension, and a step costs more with each.
    /// A tolerance below the rounding error of λ is refused, unless a budget, a time limit or an observer can end the search.
    pub fn new(tolerance: f64, budget: f64) -> Self {
        let settings = Settings { tolerance, budget, learns: true, scouts: true, ..Settings::default() };
        Self { settings, basis: Basis::default(), observables: Vec::new() }
    }

    /// The seed, 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { settings: Settings { seed, ..self.settings }, ..self }
    }

    /// Stops each call after `limit` of wall-clock time, as an observer's break would. The best estimate so
    /// far then comes back, with [`Warning::ShortOfTolerance`](crate::Warning::ShortOfTolerance), and a
    /// checkpoint can take it further. It is no longer fixed by the seed. If the time
    /// ends before the first short run does, the call fails with [`Error::InvalidArgument`].
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    /// use std::time::Duration;
    ///
    /// let quartic = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -q.powi(4)), 0.05)?;
    /// let answer = Tolerance::new(1e-12, f64::INFINITY).time_limit(Duration::from_secs(2)).solve(&quartic)?;
    /// assert!(!answer.meets_tolerance() && (answer.eigenvalue().value() + 0.668).abs() < 0.05);
    /// # Ok::<(), Error>(())
    /// ```
    #[doc(alias = "timeout", alias = "deadline")]
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { settings: Settings { time_limit: Some(limit), ..self.settings }, ..self }
    }

    /// The number of threads, as for [`Population::threads`](crate::Population::threads). It does
    /// not change the answer.
    pub fn threads(self, threads: usize) -> Self {
        Self { settings: Settings { threads: Some(threads), ..self.settings }, ..self }
    }

    /// Spreads the runs over the ranks of `cluster`, which must all make the same call. Every rank gets
    /// the answer, with the same bits as one process. An observer that breaks on one rank stops all.
    #[cfg(feature = "mpi")]
    pub fn on(self, cluster: &crate::Cluster) -> Self {
        Self { settings: Settings { ranks: crate::population::Ranks::of(cluster), ..self.settings }, ..self }
    }

    /// Resumes from the file at `path` if it exists. Saves to it after learning, after each run, every
    /// ten seconds or so within a run, and when the observer breaks. The answer has the same bits as
    /// that of a search that never stopped.
    ///
    /// A tighter tolerance or a larger budget builds on the saved guide and runs, whose work counts
    /// towards the budget. The search learns and scouts again if the tolerance is over ten times tighter,
    /// and sooner if it had gone without a guide or seen other wells. The model, the seed, the basis and the averages must be those that were
    /// saved; otherwise the call fails with [`Error::Checkpoint`], and leaves the file as it is. Of a
    /// basis's own features only the number is compared.
    ///
    /// A new search saves at once, so that a bad path is a prompt error. If a later save fails, the last
    /// good file stays, the search goes on, and [`Answer::checkpoint_failure`] tells why.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("search.fk");
    /// let quartic = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -q.powi(4)), 0.05)?;
    /// let rough = Tolerance::new(1e-3, 1e8).checkpoint(&path).solve(&quartic)?;
    /// let fine = Tolerance::new(2e-4, 1e9).checkpoint(&path).solve(&quartic)?;
    /// assert!(fine.meets_tolerance() && fine.guide() == rough.guide());
    /// # Ok::<(), Error>(())
    /// ```
    #[cfg(feature = "serde")]
    pub fn checkpoint(self, path: impl Into<std::path::PathBuf>) -> Self {
        Self { settings: Settings { checkpoint: Some(path.into()), ..self.settings }, ..self }
    }

    /// Where the first run begins. The number of replicas is not known beforehand, so give a
    /// point, a sampler or a snapshot.
    pub fn start(self, start: Start<'a, X>) -> Self {
        Self { settings: Settings { start: start.0, ..self.settings }, ..self }
    }

    /// Says what the coordinates are, such as the atoms of a molecule, so that a guide can be learnt
    /// in the right variables.
    pub fn basis(self, basis: Basis<'a, X>) -> Self {
        Self {
            settings: Settings { axes: basis.axes, declared: basis.declared.clone(), ..self.settings },
            basis,
            ..self
        }
    }

    /// Begins learning from a guide, such as that of a nearby model.
    pub fn guide(self, guide: LearntGuide) -> Self {
        Self { settings: Settings { guide: Some(guide), ..self.settings }, ..self }
    }

    /// Measures with no guide, and samples the scheme as it is. Scouts still set out, unless the search
    /// is [`local`](Self::local).
    pub fn without_learning(self) -> Self {
        Self { settings: Settings { learns: false, ..self.settings }, ..self }
    }

    /// Sends no scouts, so that the answer is that of the state near the start, even if it is only
    /// metastable.
    #[doc(alias = "metastable")]
    pub fn local(self) -> Self {
        Self { settings: Settings { scouts: false, ..self.settings }, ..self }
    }

    /// Leaves out a check, as [`Population::waive`](crate::Population::waive) does.
    pub fn waive(self, check: Check) -> Self {
        Self { settings: Settings { waived: self.settings.waived.with(check), ..self.settings }, ..self }
    }

    /// Asks also for the average of `observable` at the ends of long weighted paths, to its own
    /// tolerance. The measure is that of the scheme, as in [`Population::observe`](crate::Population::observe), whatever guide is learnt.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// let oscillator = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -0.5 * q * q), 0.1)?;
    /// let square = |q: f64| q * q;
    /// let answer = Tolerance::new(1e-3, 1e9).observe(square, 1e-2).observe_driven(square, 1e-2).solve(&oscillator)?;
    /// let (ends, middles) = (answer.averages()[0], answer.averages()[1]);
    /// assert!((ends.value() - 1.0).abs() < 4e-2 && (middles.value() - 0.5).abs() < 4e-2);
    /// # Ok::<(), Error>(())
    /// ```
    #[doc(alias = "mixed")]
    pub fn observe(self, observable: impl Observable<X> + 'a, tolerance: f64) -> Self {
        self.asking(1, as_row(observable), Average { tolerance, is_driven: false, is_cell: false })
    }

    /// Asks also for the average in the middles of long weighted paths, as in
    /// [`Population::observe_driven`](crate::Population::observe_driven). The search chooses the lag.
    #[doc(alias = "pure")]
    pub fn observe_driven(self, observable: impl Observable<X> + 'a, tolerance: f64) -> Self {
        self.asking(1, as_row(observable), Average { tolerance, is_driven: true, is_cell: false })
    }

    /// Like [`observe`](Self::observe) for `count` observables that one call gives, each to the `tolerance`. The
    /// `function` reads the state's coordinates, and writes to as many zeros. It may return a `Result`.
    pub fn observe_many<O: Outcome<()>>(
        self,
        count: usize,
        function: impl Fn(&[X::Scalar], &mut [X::Scalar]) -> O + Send + Sync + 'a,
        tolerance: f64,
    ) -> Self {
        self.asking(
            count,
            erase_many(count, function),
            Average { tolerance, is_driven: false, is_cell: true },
        )
    }

    /// The same in the middles of paths. This gives a histogram, such as the pair distribution g(r). A bin that no
    /// replica enters has the error bar of an event that was never seen.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // The chance that |q| lies in each unit of length, in the oscillator's ground state.
    /// let oscillator = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(|q: f64| -0.5 * q * q), 0.1)?;
    /// let count = |q: &[f64], bins: &mut [f64]| bins[(q[0].abs() as usize).min(5)] = 1.0;
    /// let answer = Tolerance::new(1e-3, 1e8).observe_many_driven(6, count, 5e-3).solve(&oscillator)?;
    /// assert!(answer.meets_tolerance() && (answer.averages()[0].value() - 0.8427).abs() < 2e-2);
    /// # Ok::<(), Error>(())
    /// ```
    #[doc(alias = "histogram", alias = "pair distribution")]
    pub fn observe_many_driven<O: Outcome<()>>(
        self,
        count: usize,
        function: impl Fn(&[X::Scalar], &mut [X::Scalar]) -> O + Send + Sync + 'a,
        tolerance: f64,
    ) -> Self {
        self.asking(count, erase_many(count, function), Average { tolerance, is_driven: true, is_cell: true })
    }

    fn asking(mut self, count: usize, function: Arc<VectorFn<'a, X::Scalar>>, average: Average) -> Self {
        if !(1..=MOST_VALUES).contains(&count) {
            self.settings.refused_count = Some(count);
            return self;
        }
        self.observables.extend((0..count).map(|row| Observed { function: function.clone(), row }));
        self.settings.averages.extend(vec![average; count]);
        self
    }

    /// Solves the scheme's model. If the budget runs out, the best estimate comes back with
    /// [`Warning::ShortOfTolerance`](crate::Warning::ShortOfTolerance). The search also ends, with
    /// the warning that names the cause, on signs that no amount of work would help.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] for a tolerance or budget outside its range, or a basis or guide that
    /// does not fit the model; and the errors of a run that a smaller step does not cure.
    pub fn solve<S, I, W>(&self, scheme: &FeynmanKacScheme<S, I, W>) -> Result<Answer, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        solve::solve(&self.settings.of_call(false), &*self.generator(scheme.stepper()), &mut |_| {
            ControlFlow::Continue(())
        })
    }

    /// Like [`solve`](Self::solve), and calls `observer` after each run, and several times a
    /// second. If it breaks, the best estimate so far comes back.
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
        solve::solve(&self.settings.of_call(true), &*self.generator(scheme.stepper()), &mut observer)
    }

    /// Learns the guide that [`solve`](Self::solve) would measure with, and stops there.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`], as for [`solve`](Self::solve).
    pub fn learn<S, I, W>(&self, scheme: &FeynmanKacScheme<S, I, W>) -> Result<Learning, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        solve::learn(&self.settings.of_call(false), &*self.generator(scheme.stepper()))
    }

    /// λ(k), λ′(k) and the rate function of a family of schemes, with λ(k) within the tolerance over
    /// the whole range of `tilts`. The budget is that of the whole curve.
    ///
    /// The search chooses the tilts, and adds more where the curve bends. It carries guides and
    /// replicas from one to the next, and sweeps both ways, so that it keeps to the highest branch
    /// past a dynamical phase transition. Where λ(k) becomes infinite the curve ends, and
    /// [`LargeDeviations::limits`] says so.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // The time average of q² has λ(k) = (1 − √(1 − 2k))/2, which ends at k = ½.
    /// let scheme_at = |k: f64| {
    ///     let dynamics = Diffusion::new(Euclidean, |q: f64| -q, 1.0)?;
    ///     FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(move |q: f64| k * q * q), 0.1)
    /// };
    /// let curve = Tolerance::new(2e-3, 1e8).large_deviations(-1.0..=1.0, scheme_at)?;
    /// assert!((curve.rate(1.0)?.value() - 0.125).abs() < 5e-3);
    /// assert!(curve.limits()[1].is_some_and(|limit| (0.5..0.53).contains(&limit)));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`solve`](Self::solve) and of `scheme_at`; [`Error::InvalidArgument`] for an empty range,
    /// if averages were asked for, or if the budget ends before three tilts are solved; and
    /// [`Error::NoEigenvalue`] if λ looks infinite at the tilt nearest to 0.
    #[doc(alias = "curve", alias = "SCGF")]
    pub fn large_deviations<S, I, W>(
        &self,
        tilts: RangeInclusive<f64>,
        scheme_at: impl Fn(f64) -> Result<FeynmanKacScheme<S, I, W>, Error>,
    ) -> Result<LargeDeviations, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        let family: Family<'_> = &|tilt, job| job(&*self.generator(scheme_at(tilt)?.stepper()));
        curve::trace(self.settings.of_call(false), tilts, family, &mut |_| ControlFlow::Continue(()))
    }

    /// Like [`large_deviations`](Self::large_deviations), with an observer as for
    /// [`solve_with_observer`](Self::solve_with_observer). If it breaks, the curve so far comes back.
    ///
    /// # Errors
    /// Those of [`large_deviations`](Self::large_deviations).
    pub fn large_deviations_with_observer<S, I, W>(
        &self,
        tilts: RangeInclusive<f64>,
        scheme_at: impl Fn(f64) -> Result<FeynmanKacScheme<S, I, W>, Error>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<LargeDeviations, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        curve::trace(
            self.settings.of_call(true),
            tilts,
            &|tilt, job| job(&*self.generator(scheme_at(tilt)?.stepper())),
            &mut observer,
        )
    }

    /// Sets one number of the search's tuning, such as `fit.ridge`, for this crate's benchmarks. It is no
    /// part of the API: names come and go with any release.
    #[doc(hidden)]
    pub fn tuned(mut self, name: &str, value: f64) -> Result<Self, Error> {
        self.settings
            .tuning
            .set(name, value)
            .ok_or_else(|| Error::invalid("tuning", name, "a field in src/tuning"))?;
        Ok(self)
    }

    fn generator<'s>(&'s self, scheme: Stepper<'s, X::Scalar>) -> Box<dyn Generator + 's> {
        generator_of(scheme, &self.basis.own, &self.observables)
    }
}

fn as_row<'a, X: State>(observable: impl Observable<X> + 'a) -> Arc<VectorFn<'a, X::Scalar>> {
    let function = erase(observable);
    Arc::new(move |states: &Rows<X::Scalar>| Ok(function(states)?.with_shape(states.len(), 1)?.recast()))
}
