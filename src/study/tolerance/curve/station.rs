//! Solves the tilts that a route asks for.

use super::route::{Finding, Route, Station, TILT_SHARE, Visit};
use crate::{
    Error, Progress, Warning,
    learning::{Candidate, Continuation, NoGuide, Preparation},
    math::Real,
    population::StartLaw,
    scheme::stepper::Stepper,
    study::tolerance::{LEAST_BUDGET, Query, search::Search},
};
use std::ops::ControlFlow;

/// A tilt may take so many times its even share of the work that is left.
const GREED: f64 = 3.0;
/// Warnings which, at a tilt that no guide holds, say that λ is infinite there.
const INFINITE: [Warning; 3] = [Warning::Unbounded, Warning::HeavyTails, Warning::SingularWeight];

/// Calls a job with the scheme at a tilt.
pub(crate) type Family<'f, F> =
    &'f dyn Fn(f64, &mut dyn FnMut(Stepper<'_, F>) -> Result<Finding, Error>) -> Result<Finding, Error>;

pub(super) struct Traveller<'t, 'a, F: Real> {
    options: &'t Query<'a, F>,
    family: Family<'t, F>,
    observer: &'t mut dyn FnMut(&Progress) -> ControlFlow<()>,
    pub(super) work: f64,
    /// The bits of the tilts visited so far.
    visits: Vec<u64>,
    is_stopped: bool,
    /// Why some tilt was not saved, if one was not.
    pub(super) checkpoint_failure: Option<String>,
}

impl<'t, 'a, F: Real> Traveller<'t, 'a, F> {
    pub(super) fn new(
        options: &'t Query<'a, F>,
        family: Family<'t, F>,
        observer: &'t mut dyn FnMut(&Progress) -> ControlFlow<()>,
    ) -> Self {
        Self {
            options,
            family,
            observer,
            work: 0.0,
            visits: Vec::new(),
            is_stopped: false,
            checkpoint_failure: None,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_stopped || self.options.budget - self.work < LEAST_BUDGET
    }

    pub(super) fn visit(&mut self, route: &Route, visit: Visit) -> Result<Finding, Error> {
        let (own, neighbours) = route.around(visit.tilt);
        let states: Vec<&Candidate> =
            neighbours.iter().filter_map(|station| station.state.as_ref()).collect();
        let known = own.and_then(|station| station.state.as_ref());
        let continuation = Continuation { known, neighbours: &states, reconnaissance: visit.reconnaissance };

        let left = self.options.budget - self.work;
        let tilt = visit.tilt.to_bits();
        let earlier = self.visits.iter().filter(|&&other| other == tilt).count() as u64;
        self.visits.push(tilt);
        let options = Query {
            tolerance: TILT_SHARE * self.options.tolerance,
            budget: (GREED * left / route.tilts_left()).clamp(LEAST_BUDGET, left),
            place: Some([tilt, earlier]),
            start: states
                .first()
                .map_or_else(|| self.options.start.clone(), |state| StartLaw::from(state.replicas.clone())),
            ..self.options.clone()
        };
        let (before, mut spent) = (self.work, 0.0);
        let planned_work = before * (1.0 + route.tilts_left() / route.tilts_solved().max(1.0));
        let mut observer = |progress: &Progress| {
            (self.observer)(&Progress { work: before + progress.work, planned_work, best: None })
        };
        let finding = (self.family)(visit.tilt, &mut |scheme| {
            options.search(scheme, &mut observer, |mut search| {
                let finding = solve(&mut search, visit.tilt, own.is_some(), continuation);
                (spent, self.is_stopped) = (search.work(), search.is_stopped());
                self.checkpoint_failure = self.checkpoint_failure.take().or(search.checkpoint_failure());
                finding
            })
        });
        self.work += spent;
        // What a stopped search has measured may be one short run, which would spoil the curve.
        if self.is_stopped && finding.is_ok() { Ok(Finding::Unchanged) } else { finding }
    }
}

fn solve<F: Real>(
    search: &mut Search<'_, '_, '_, F>,
    tilt: f64,
    is_solved: bool,
    continuation: Continuation<'_>,
) -> Result<Finding, Error> {
    let preparation = search.prepared(&mut |search| match search.follow(continuation) {
        Some(followed) => followed,
        None if is_solved => Preparation::empty(NoGuide::Failed, 0.0),
        None => search.prepare_briefly(),
    });
    if is_solved && preparation.candidates.is_empty() {
        return Ok(Finding::Unchanged);
    }
    if preparation.learning.reason() == Some(NoGuide::Unbounded) {
        return Ok(Finding::Infinite);
    }
    match search.conclude(&preparation) {
        Ok((answer, _)) if INFINITE.iter().any(|&warning| answer.eigenvalue.warnings.contains(warning)) => {
            Ok(Finding::Infinite)
        }
        Ok((answer, state)) => {
            Ok(Finding::Solved(Box::new(Station { tilt, eigenvalue: answer.eigenvalue, state })))
        }
        Err(Error::Diverged { .. }) if !continuation.neighbours.is_empty() => Ok(Finding::Infinite),
        Err(error) => Err(error),
    }
}
