//! What a user has asked of a search, whatever the type of state.

use crate::{
    Error,
    checks::Checks,
    error::{require, require_one_to, require_positive},
    guide::{Declared, LearntGuide, admit_basis, doob::Outline},
    population::{Ranks, StartLaw, Team},
    tuning::Tuning,
};
use std::time::{Duration, Instant};

/// The replica-steps of the smallest search that gives an error bar.
pub(crate) const LEAST_BUDGET: f64 = 1e5;
/// The most observables of one function. Each replica carries two sums for each.
pub(crate) const MOST_VALUES: usize = 4096;

/// See the methods of [`Tolerance`](crate::Tolerance).
#[derive(Clone, Default)]
pub(crate) struct Settings<'a> {
    pub(crate) tolerance: f64,
    pub(crate) budget: f64,
    pub(crate) time_limit: Option<Duration>,
    /// When that runs out, once a call has begun.
    pub(crate) deadline: Option<Instant>,
    /// Whether the call has an observer, which may stop it.
    pub(crate) is_observed: bool,
    pub(crate) seed: u64,
    pub(crate) threads: Option<usize>,
    pub(crate) start: StartLaw<'a>,
    pub(crate) learns: bool,
    pub(crate) scouts: bool,
    /// The dimensions of a particle, if the coordinates are those of particles.
    pub(crate) axes: Option<usize>,
    pub(crate) declared: Declared,
    pub(crate) guide: Option<LearntGuide>,
    /// In the order of the generator's observables.
    pub(crate) averages: Vec<Average>,
    /// A number of observables that was asked for, and is out of range.
    pub(crate) refused_count: Option<usize>,
    pub(crate) waived: Checks,
    pub(crate) ranks: Ranks,
    #[cfg(feature = "serde")]
    pub(crate) checkpoint: Option<std::path::PathBuf>,
    /// In a curve, the bits of this search's tilt and the number of earlier searches there.
    pub(crate) place: Option<[u64; 2]>,
    /// In a curve, the checkpoint's content, which is read only once. Another host's lookups may be stale.
    #[cfg(feature = "serde")]
    pub(crate) saved: Option<std::sync::Arc<std::sync::Mutex<Option<Vec<u8>>>>>,
    pub(crate) tuning: Tuning,
}

opaque_debug!(
    Settings<'a>,
    tolerance,
    budget,
    time_limit,
    seed,
    threads,
    learns,
    scouts,
    axes,
    guide,
    averages,
    waived
);

/// An average that was asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Average {
    pub(crate) tolerance: f64,
    pub(crate) is_driven: bool,
    /// Whether it is one of many values of a function, such as a bin, which replicas may never fill.
    pub(crate) is_cell: bool,
}

impl Settings<'_> {
    /// The settings of a call that begins now.
    pub(crate) fn of_call(&self, is_observed: bool) -> Self {
        Self {
            is_observed,
            deadline: self.time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            ..self.clone()
        }
    }

    /// Whether nothing but its tolerance can end the search.
    pub(crate) fn is_endless(&self) -> bool {
        self.budget.is_infinite() && self.deadline.is_none() && !self.is_observed
    }

    /// The error of a search that ended before it had made `enough`.
    pub(crate) fn shortfall(&self, enough: &str) -> Error {
        match self.time_limit.filter(|_| self.is_late()) {
            Some(limit) => Error::invalid("time limit", limit, enough),
            None => Error::invalid("budget", self.budget, enough),
        }
    }

    pub(super) fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub(crate) fn require_aims(&self) -> Result<(), Error> {
        require_positive("tolerance", self.tolerance)?;
        self.refused_count
            .iter()
            .try_for_each(|&count| require_one_to("number of observables", count, MOST_VALUES))?;
        self.averages
            .iter()
            .try_for_each(|average| require_positive("tolerance of an average", average.tolerance))?;
        require(self.budget >= LEAST_BUDGET, "budget", self.budget, "at least 1e5 replica-steps")
    }

    pub(super) fn admit(&self, outline: &Outline) -> Result<(), Error> {
        self.require_aims()?;
        let most = (self.tuning.runs.most_coordinates / self.tuning.runs.fewest_replicas) as usize;
        require(
            outline.dimension <= most,
            "dimension",
            outline.dimension,
            format_args!("at most {most} in a search, and any in a Population"),
        )?;
        require(outline.orders[0].eigenvalue() > 0, "order of the scheme", 0, "at least 1")?;
        admit_basis(
            (self.axes, &self.declared),
            outline.own_features > 0 && !outline.is_additive,
            &outline.domain,
            outline.dimension,
        )?;
        self.guide.iter().try_for_each(|guide| guide.admit(&outline.domain, outline.dimension))
    }

    /// The ranks of one call, if all have the same settings.
    pub(crate) fn team(&self) -> Result<Team, Error> {
        let Self { tolerance, budget, seed, learns, scouts, averages, waived, place, .. } = self;
        self.ranks.team(&format!("{:?}", (tolerance, budget, seed, learns, scouts, averages, waived, place)))
    }

    /// Streams are hashed, so any distinct seeds give the searches of a curve independent ones.
    pub(super) fn own_seed(&self) -> u64 {
        self.place.map_or(self.seed, |[tilt, visits]| self.seed.rotate_left(16) ^ tilt.wrapping_add(visits))
    }
}
