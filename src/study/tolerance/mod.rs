//! λ and averages to a tolerance.
//!
//! `search` leads: it prepares (see `learning`), and sets up one measurement after another from a
//! `briefing`. In each, the `planner` only decides and the `runner` only executes. With a checkpoint,
//! the `journal` keeps what they have done.

mod answer;
mod briefing;
mod curve;
mod fading;
#[cfg(feature = "serde")]
mod journal;
mod ladder;
mod pilot;
mod planner;
mod runner;
mod sample;
mod search;
mod sizing;
#[cfg(feature = "serde")]
mod stored;

pub use answer::{Answer, Progress};

use crate::{
    Error,
    checks::{Check, Checks},
    error::{require, require_positive},
    learning::{Basis, Learning, LearntGuide, Model, Sampler, Wishes},
    math::Real,
    model::{Dynamics, Observable, ScalarFn, State},
    population::{Options, Ranks, Start, StartLaw, Team},
    scheme::{FeynmanKacScheme, Integrator, WeightRule, stepper::Stepper},
};
use runner::Runner;
use search::Search;
use std::{cell::Cell, ops::ControlFlow, sync::Arc};

/// The replica-steps of the smallest search that gives an error bar.
const LEAST_BUDGET: f64 = 1e5;

/// Finds λ of the continuous problem to a tolerance, with all three of a population's errors
/// counted: noise, time-step bias and finite-population bias.
///
/// It learns a [guide](LearntGuide) where one pays, and sends scouts to look for states that grow
/// faster than those near the start. It then chooses the steps, the population, the burn-in and the
/// duration; the scheme's own Δt is only a first guess. Runs at Δt, 2Δt and 4Δt are extrapolated to
/// zero. The tolerance and the errors are root-mean-square figures, so a 95% interval is ± 1.96
/// times the total. Within a release, the same seed gives the same answer.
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
#[derive(Clone, Debug)]
#[must_use]
pub struct Tolerance<'a, X: State>(Query<'a, X::Scalar>);

#[derive(Clone)]
struct Query<'a, F: Real> {
    tolerance: f64,
    budget: f64,
    seed: u64,
    threads: Option<usize>,
    start: StartLaw<'a>,
    learns: bool,
    scouts: bool,
    basis: Basis<'a, Vec<F>>,
    guide: Option<LearntGuide>,
    averages: Vec<Average<'a, F>>,
    waived: Checks,
    ranks: Ranks,
    #[cfg(feature = "serde")]
    checkpoint: Option<std::path::PathBuf>,
    /// In a curve, the bits of this search's tilt and the number of earlier searches there.
    place: Option<[u64; 2]>,
}

/// An average that was asked for.
#[derive(Clone)]
struct Average<'a, F: Real> {
    observable: Arc<ScalarFn<'a, F>>,
    tolerance: f64,
    is_driven: bool,
}

opaque_debug!(Average<'a, F: Real>, tolerance, is_driven);

opaque_debug!(Query<'a, F: Real>, tolerance, budget, seed);
impl<'a, X: State> Tolerance<'a, X> {
    /// Aims at a total absolute error of `tolerance`, within a `budget` of replica-steps. The budget is at
    /// least 10⁵, and may be infinite; 10⁸ takes a few seconds in one dimension, and a step costs more with each.
    pub fn new(tolerance: f64, budget: f64) -> Self {
        Self(Query {
            tolerance,
            budget,
            seed: 0,
            threads: None,
            start: StartLaw::default(),
            learns: true,
            scouts: true,
            basis: Basis::default(),
            guide: None,
            averages: Vec::new(),
            waived: Checks::default(),
            ranks: Ranks::default(),
            #[cfg(feature = "serde")]
            checkpoint: None,
            place: None,
        })
    }

    /// The seed, 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self(Query { seed, ..self.0 })
    }

    /// The number of threads, as for [`Population::threads`](crate::Population::threads). It does
    /// not change the answer.
    pub fn threads(self, threads: usize) -> Self {
        Self(Query { threads: Some(threads), ..self.0 })
    }

    /// Spreads the runs over the ranks of `cluster`, which must all make the same call. Every rank gets
    /// the answer, with the same bits as one process. An observer that breaks on one rank stops all.
    #[cfg(feature = "mpi")]
    pub fn on(self, cluster: &crate::Cluster) -> Self {
        Self(Query { ranks: Ranks::of(cluster), ..self.0 })
    }

    /// Resumes from the file at `path` if it exists. Saves to it after learning, after each run, every
    /// ten seconds or so within a run, and when the observer breaks. The answer has the same bits as
    /// that of a search that never stopped.
    ///
    /// A tighter tolerance or a larger budget builds on the saved guide and runs, whose work counts
    /// towards the budget. The model, the seed, the basis and the averages must be those that were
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
        Self(Query { checkpoint: Some(path.into()), ..self.0 })
    }

    /// Where the first run begins. The number of replicas is not known beforehand, so give a
    /// point, a sampler or a snapshot.
    pub fn start(self, start: Start<'a, X>) -> Self {
        Self(Query { start: start.0, ..self.0 })
    }

    /// Says what the coordinates are, such as the atoms of a molecule, so that a guide can be learnt
    /// in the right variables.
    pub fn basis(self, basis: Basis<'a, X>) -> Self {
        Self(Query { basis: basis.erased(), ..self.0 })
    }

    /// Begins learning from a guide, such as that of a nearby model.
    pub fn guide(self, guide: LearntGuide) -> Self {
        Self(Query { guide: Some(guide), ..self.0 })
    }

    /// Measures with no guide, and samples the scheme as it is. Scouts still set out, unless the search
    /// is [`local`](Self::local).
    pub fn without_learning(self) -> Self {
        Self(Query { learns: false, ..self.0 })
    }

    /// Sends no scouts, so that the answer is that of the state near the start, even if it is only
    /// metastable.
    #[doc(alias = "metastable")]
    pub fn local(self) -> Self {
        Self(Query { scouts: false, ..self.0 })
    }

    /// Leaves out a check, as [`Population::waive`] does.
    pub fn waive(self, check: Check) -> Self {
        Self(Query { waived: self.0.waived.with(check), ..self.0 })
    }

    /// Asks also for the average of `observable` at the ends of long weighted paths, to its own
    /// tolerance. The measure is that of the scheme, as in [`Population::observe`], whatever guide is learnt.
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
    pub fn observe(mut self, observable: impl Observable<X> + 'a, tolerance: f64) -> Self {
        self.0.averages.push(Average {
            observable: crate::model::erase(observable),
            tolerance,
            is_driven: false,
        });
        self
    }

    /// Asks also for the average in the middles of long weighted paths, as in
    /// [`Population::observe_driven`]. The search chooses the lag.
    #[doc(alias = "pure")]
    pub fn observe_driven(mut self, observable: impl Observable<X> + 'a, tolerance: f64) -> Self {
        self.0.averages.push(Average {
            observable: crate::model::erase(observable),
            tolerance,
            is_driven: true,
        });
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
        (entries().solve)(&self.0, scheme.stepper(), &mut observer)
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
        (entries().learn)(&self.0, scheme.stepper())
    }
}

#[expect(clippy::type_complexity)]
struct Entries<F: Real> {
    solve: fn(
        &Query<'_, F>,
        Stepper<'_, F>,
        &mut dyn FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Answer, Error>,
    learn: fn(&Query<'_, F>, Stepper<'_, F>) -> Result<Learning, Error>,
    curve: fn(
        &Query<'_, F>,
        std::ops::RangeInclusive<f64>,
        curve::Family<'_, F>,
        &mut dyn FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<crate::LargeDeviations, Error>,
}
struct Engine;
impl crate::math::Precompiled for Engine {
    type For<F: Real> = Entries<F>;
    fn generic<F: Real>() -> Entries<F> {
        Entries {
            solve: |query, scheme, observer| query.search(scheme, observer, |search| search.solve()),
            learn: |query, scheme| {
                query.search(scheme, &mut |_| ControlFlow::Continue(()), |mut search| {
                    let preparation = search.prepared(&mut Search::prepare);
                    Ok(search::report(&preparation, preparation.candidates.first()))
                })
            },
            curve: |query, tilts, family, observer| {
                query.team()?.together(|| query.trace(tilts, family, observer))
            },
        }
    }
    #[inline(never)]
    fn double() -> Entries<f64> {
        Self::generic()
    }
}
fn entries<F: Real>() -> Entries<F> {
    F::entries::<Engine>()
}

impl<'a, F: Real> Query<'a, F> {
    fn require_aims(&self) -> Result<(), Error> {
        require_positive("tolerance", self.tolerance)?;
        self.averages
            .iter()
            .try_for_each(|average| require_positive("tolerance of an average", average.tolerance))?;
        require(self.budget >= LEAST_BUDGET, "budget", self.budget, "at least 1e5 replica-steps")
    }

    /// Checks the settings against a scheme, and does a `job` with the search that they describe.
    fn search<R>(
        &self,
        scheme: Stepper<'_, F>,
        observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
        job: impl FnOnce(Search<'_, '_, 'a, F>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let team = self.team()?;
        team.together(|| self.search_with(&team, scheme, observer, job))
    }

    /// The ranks of one call, if all have the same settings.
    fn team(&self) -> Result<Team, Error> {
        let Self { tolerance, budget, seed, learns, scouts, averages, waived, place, .. } = self;
        self.ranks.team(&format!("{:?}", (tolerance, budget, seed, learns, scouts, averages, waived, place)))
    }

    /// Streams are hashed, so any distinct seeds give the searches of a curve independent ones.
    fn own_seed(&self) -> u64 {
        self.place.map_or(self.seed, |[tilt, visits]| self.seed.rotate_left(16) ^ tilt.wrapping_add(visits))
    }

    fn search_with<R>(
        &self,
        team: &Team,
        scheme: Stepper<'_, F>,
        observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
        job: impl FnOnce(Search<'_, '_, 'a, F>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.require_aims()?;
        require(scheme.orders().eigenvalue() > 0, "order of the scheme", 0, "at least 1")?;
        let model = Model::new(scheme, &self.basis.own);
        self.basis.admit(scheme.domain(), scheme.dimension(), model.is_additive)?;
        if let Some(guide) = &self.guide {
            guide.admit(scheme.domain(), scheme.dimension())?;
        }
        let configure = |population: Options<'a, F>| Options {
            streams: {
                let mut streams = population.streams;
                streams.seed = self.own_seed();
                streams
            },
            threads: self.threads,
            waived: self.waived,
            ..population
        };
        let progress = Cell::new(Progress { work: 0.0, planned_work: 0.0, best: None });
        let mut report = |work: f64| observer(&Progress { work, ..progress.get() });
        let mut sampler = Sampler::new(&configure, team, &mut report, self.budget);
        #[cfg(feature = "serde")]
        let identity = (self, scheme);
        let runner = Runner {
            model: &model,
            sampler: &mut sampler,
            start: &self.start,
            progress: &progress,
            #[cfg(feature = "serde")]
            journal: match &self.checkpoint {
                Some(path) => Some(journal::Journal::open((path, self.place), team, &identity)?),
                None => None,
            },
            #[cfg(feature = "serde")]
            resumption: None,
        };
        let outcome = job(Search::new(self, runner))?;
        // Each rank has made its own fits and decisions.
        let [least, most] = team.extremes(sampler.work.to_bits());
        if least == most {
            Ok(outcome)
        } else {
            Err(Error::RanksDiffer { what: "their models or their rounding" })
        }
    }

    fn wishes(&self) -> Wishes<'_> {
        let Self { tolerance, budget, learns, scouts, .. } = *self;
        let (has_averages, axes, guide) = (!self.averages.is_empty(), self.basis.axes, self.guide.as_ref());
        Wishes { tolerance, budget, learns, scouts, has_averages, axes, guide }
    }
}
