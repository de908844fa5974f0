//! λ in each metastable state, and the choice among them.

use super::{
    Scouting,
    solve::{measurement, options, share},
};
use crate::{
    Check, Error,
    control::ErrorBudget,
    error::require,
    executor::{Executor, Targets},
    explore::{Exploration, Metastable, guidance},
    guide::{NoGuide, fit::Probe},
    population::{Run, Snapshot},
    stats::{Estimate, UNSEEN_COUNT, Warning, Warnings, quadrature_sum},
};

/// λ in one state.
#[derive(Clone, Debug)]
pub(super) struct Rate {
    /// `None` for the user's scheme from the user's start.
    pub(super) state: Option<Metastable>,
    pub(super) budget: ErrorBudget,
    pub(super) runs: Vec<Run>,
    /// Whether a state that grows faster was seen and not confirmed.
    pub(super) is_doubtful: bool,
    /// Whether the weight outgrows the drift's pull, and the runs failed too.
    pub(super) is_unbounded: bool,
    /// The last replicas of its runs.
    latest: Option<Snapshot>,
}

impl Rate {
    fn new(state: Option<&Metastable>, budget: ErrorBudget, runs: Vec<Run>) -> Self {
        Self { state: state.cloned(), budget, runs, is_doubtful: false, is_unbounded: false, latest: None }
    }

    fn is_home(&self) -> bool {
        self.state.as_ref().is_none_or(|state| state.is_home)
    }

    /// λ with its total error, and all that a user is told of it.
    pub(super) fn report(&self, tolerance: f64) -> Estimate {
        let warnings = Warnings::default()
            .with(Warning::HiddenState, self.is_doubtful)
            .with(Warning::Unbounded, self.is_unbounded);
        let lambda = self.budget.report(tolerance).warned(warnings);
        if lambda.std_error().is_finite() {
            return lambda;
        }
        // The state's margin allows for the biases that no table has measured.
        let (value, error) = match &self.state {
            Some(state) if self.budget.noise() < state.margin => (lambda.value(), state.margin),
            Some(state) => (state.rate(), state.margin),
            None => (lambda.value(), self.budget.noise()),
        };
        Estimate::from_parts(value, error, lambda.warnings)
    }
}

/// What rounding leaves of any measurement in a state.
fn least_error(executor: &Executor<'_>, state: &Metastable) -> f64 {
    4.0 * executor.outline().precision * (state.rate().abs() + state.slowest_time.recip())
}

/// Whether a state misses more tunnelling than the tolerance allows.
fn is_one_well(executor: &Executor<'_>, state: &Metastable) -> bool {
    state.missed_tunnelling > executor.tuning().errors.bearable_tunnelling * executor.settings.tolerance
}

/// λ in each state that may still be the best when its turn comes.
pub(super) fn measure_each(
    executor: &mut Executor<'_>,
    exploration: &mut Exploration,
) -> Result<Vec<Rate>, Error> {
    let (settings, mut rates) = (executor.settings, Vec::<Rate>::new());
    let (runs, distinct) = (settings.tuning.runs, settings.tuning.errors.distinct_errors);
    if let Some(state) = exploration.states.first().filter(|_| settings.is_endless()) {
        let least = least_error(executor, state);
        let expected = format_args!(
            "over the rounding of λ, {least:.0e}, unless a budget or a time limit ends the search"
        );
        require(settings.tolerance > least, "tolerance", settings.tolerance, expected)?;
    }
    let for_averages = |executor: &Executor<'_>| {
        if settings.averages.is_empty() { 0.0 } else { share(executor, 1.0 - runs.eigenvalue_share) }
    };
    let mut kept = for_averages(executor);
    // Several states must be told apart, or all be covered, within the tolerance.
    let is_alone = matches!(exploration.contenders(), [state] if state.missed_tunnelling == 0.0)
        && !exploration.is_unbound;
    let tolerance = settings.tolerance * if is_alone { 1.0 } else { 0.5 };
    let claim = |state: &Metastable| if is_one_well(executor, state) { runs.one_well_claim } else { 1.0 };
    let claims: Vec<f64> = exploration.contenders().iter().map(claim).collect();
    let claims = |from: usize| claims.iter().skip(from).sum::<f64>();
    let mut index = 0;
    while let Some(state) = exploration.states.get(index) {
        let beats = |Rate { budget, .. }: &Rate| {
            // The bias of a short run's step may have put another state ahead of the reserve.
            match state.is_reserve {
                true => {
                    !budget.is_sound() || budget.value() + distinct * budget.total() > state.lower_bound()
                }
                false => {
                    budget.is_sound()
                        && budget.value() - distinct * budget.total() > state.most() + settings.tolerance
                }
            }
        };
        if !rates.iter().any(beats) {
            let request = Request {
                tolerance: tolerance.max(0.5 * state.missed_tunnelling),
                reserve: kept
                    + (share(executor, 1.0) - kept) * claims(index + 1)
                        / claims(index).max(f64::MIN_POSITIVE),
                gives_way: index == 0 && exploration.may_refine(executor),
                is_thrifty: exploration.refinements == 0
                    && state.is_rough(&settings.tuning.polish, state.slowest_time),
                is_unbound: exploration.is_unbound && state.is_home,
            };
            let rate = measure_or_fall_back(executor, state, request)?;
            if let Some(latest) =
                rate.latest.as_ref().filter(|_| request.has_given_way(&rate) && !executor.is_stopped())
            {
                let correlation_time = rate
                    .runs
                    .iter()
                    .map(Run::correlation_time)
                    .filter(|time| time.is_finite())
                    .fold(0.0, f64::max);
                let is_refuted = rate.budget.noisy.warnings.contains(Warning::Unconfirmed);
                let refuted_step =
                    rate.runs.iter().map(Run::time_step).reduce(f64::min).filter(|_| is_refuted);
                exploration.refine(executor, (latest, correlation_time), refuted_step);
                kept = for_averages(executor);
                continue;
            }
            rates.push(rate);
        }
        index += 1;
    }
    if rates.is_empty() {
        rates.extend(measure(
            executor,
            None,
            Request {
                tolerance: settings.tolerance,
                reserve: kept,
                gives_way: false,
                is_thrifty: false,
                is_unbound: false,
            },
        )?);
    }
    Ok(rates)
}

/// What is asked of one measurement of λ.
#[derive(Clone, Copy)]
struct Request {
    tolerance: f64,
    /// The work that it must leave.
    reserve: f64,
    /// Whether its guide is to be learnt again if it fails.
    gives_way: bool,
    /// Whether it is also if the measurement would be dear. A second time would only repeat the first.
    is_thrifty: bool,
    /// Whether nothing binds the replicas near the start.
    is_unbound: bool,
}

impl Request {
    fn has_given_way(self, rate: &Rate) -> bool {
        self.gives_way && rate.budget.is_given_up && !rate.budget.flaws.is_hopeless
    }
}

/// λ in a state, without its guide if that fails for good. Only at home is a failure the user's to see.
fn measure_or_fall_back(
    executor: &mut Executor<'_>,
    state: &Metastable,
    request: Request,
) -> Result<Rate, Error> {
    let mut outcome = measure(executor, Some(state), request);
    if let Ok(Some(rate)) = &outcome
        && request.has_given_way(rate)
    {
        return Ok(rate.clone());
    }
    let measured = outcome.as_ref().ok().and_then(|rate| Some(rate.as_ref()?.budget));
    if !matches!(outcome, Err(Error::Checkpoint { .. }))
        && let Some(plain) = guidance::fallback(state, measured.as_ref()).filter(|_| !executor.is_stopped())
    {
        let second = measure(executor, Some(&plain), Request { gives_way: false, ..request });
        let is_met =
            |rate: &Rate| rate.budget.is_sound() && rate.budget.total() <= executor.settings.tolerance;
        if measured.is_none() || matches!(&second, Ok(Some(rate)) if is_met(rate)) {
            outcome = second;
        }
    }
    let seen =
        || Rate::new(Some(state), ErrorBudget::unmeasured(state.run.eigenvalue()), vec![state.run.clone()]);
    match outcome {
        Err(error) if state.is_home || matches!(error, Error::Checkpoint { .. }) => Err(error),
        outcome => Ok(outcome.ok().flatten().unwrap_or_else(seen)),
    }
}

fn measure(
    executor: &mut Executor<'_>,
    state: Option<&Metastable>,
    Request { tolerance, reserve, gives_way, is_thrifty, is_unbound }: Request,
) -> Result<Option<Rate>, Error> {
    let (mut options, mut flat, mut slow_error) =
        (options(executor, state, &Targets::Eigenvalue, vec![tolerance]), None, None);
    let tuning = executor.tuning().learning;
    // Runs that are far noisier than the short ones were have met what the guide has not.
    options.patience = state.filter(|_| gives_way).map(|state| {
        let dear = if is_thrifty {
            executor.tuning().polish.dear_share * (executor.work_left() - reserve)
        } else {
            f64::INFINITY
        };
        tuning.least_work + (tuning.surprise * state.work_for(&tuning, state.variance, tolerance)).min(dear)
    });
    options.variance = state.map_or(0.0, |state| state.variance);
    if let Some((state, [_, slowest_time])) = state.zip(options.scales.as_mut()) {
        let (tuning, precision, [near, far]) =
            (executor.tuning().errors, executor.outline().precision, state.residuals);
        // A guide's noise says nothing of where no replica went. A visit there, as rare as one in the
        // whole replica-time, changes the log-weight by what E is off over a correlation time, or about 1.
        if !executor.settings.waived.contains(Check::UnseenEvents) {
            options.unseen = UNSEEN_COUNT * (far * state.slowest_time).min(1.0);
        }
        // E is a small difference of large terms, some of them finite differences.
        let size = state.rate().abs() + state.slowest_time.recip();
        let rounding = (precision.sqrt() * size).min(0.1 * tolerance).max(least_error(executor, state));
        // Runs whose noise is far below the tolerance are too short and too coarse to vouch for that.
        options.floor =
            rounding.max((tuning.residual_share * near.min(far)).min(tuning.flat_share * tolerance));
        if state.deviation.min(near) < tuning.calm_share * tolerance {
            slow_error = Some(state.deviation.min(near));
            *slowest_time *= tuning.calm_shortening;
        }
        if near < tuning.flat_share * tolerance {
            (flat, *slowest_time) =
                (Some(state.rate() - tolerance..=state.rate() + tolerance), state.time_step);
        }
    }
    let Some(mut measurement) = measurement(executor, state, Targets::Eigenvalue, options, reserve) else {
        return Ok(None);
    };
    (measurement.flat, measurement.slow_error, measurement.is_unbound) = (flat, slow_error, is_unbound);
    executor.measure(&mut measurement, reserve)?;
    Ok(measurement.planner.budget(0).map(|mut budget| {
        budget.widen(state.map_or(0.0, |state| state.missed_tunnelling));
        let runs = measurement.planner.runs().iter().map(|&index| measurement.runs[index].clone()).collect();
        Rate { latest: measurement.warm.take(), ..Rate::new(state, budget, runs) }
    }))
}

/// The best of the rates, and where it stands among the others.
pub(super) fn compare(
    executor: &Executor<'_>,
    exploration: &Exploration,
    mut rates: Vec<Rate>,
) -> Result<(Rate, Scouting), Error> {
    let (settings, distinct) = (executor.settings, executor.tuning().errors.distinct_errors);
    // A flawed rate wins only if there is no other, since the flaw may have raised it.
    rates.sort_by(|a, b| {
        a.budget.is_sound().cmp(&b.budget.is_sound()).then(a.budget.value().total_cmp(&b.budget.value()))
    });
    let mut best = rates.pop().ok_or_else(|| settings.shortfall("enough for one run"))?;
    let (error, mut widest, mut is_home, mut scouting) =
        (best.budget.total(), 0f64, best.is_home(), Scouting::of(exploration));
    // A value that is short of its tolerance is flagged anyway, so it is told of any bound above its noise.
    let slack = distinct * if error <= settings.tolerance { error } else { best.budget.noise() };
    best.is_doubtful = exploration.is_doubtful || exploration.lower_bound - best.budget.value() > slack;
    // A weight that varied at first and never again has been left behind.
    best.is_doubtful |= error == 0.0 && exploration.plain_variance > 0.0;
    best.is_unbounded = exploration.refusal == Some(NoGuide::Unbounded) && !best.budget.is_sound();
    let is_one_well = |rate: &Rate| rate.state.as_ref().is_some_and(|state| is_one_well(executor, state));
    for other in &rates {
        let (gap, other_error) = (best.budget.value() - other.budget.value(), other.budget.total());
        if !other.budget.is_sound() {
            // A flaw may have lowered its value, so it is out only if it is clearly no higher.
            let rough = other.report(settings.tolerance);
            let most = rough.value() + distinct * rough.std_error();
            best.is_doubtful |= most.min(other.state.as_ref().map_or(most, Metastable::most))
                > best.budget.value() + distinct * error.max(settings.tolerance);
        } else if is_one_well(other) && !is_one_well(&best) {
            // The other is one well of the best.
            is_home |= other.is_home();
        } else if gap < distinct * quadrature_sum(error, other_error) {
            // The error must cover the other's being the true one: lower, if the best is high by chance, or higher.
            let (below, above) =
                ((0.5 * gap).min(other_error.max(0.5 * settings.tolerance)), other_error - gap / distinct);
            widest = widest.max(below).max(above);
            scouting.rivals += 1;
            is_home |= other.is_home();
        }
    }
    scouting.has_runaway |= executor.has_met_failure;
    scouting.is_unbound &= is_home;
    if scouting.is_unbound {
        // Spreading replicas approach λ by a power of time, which no run's error bar shows.
        widest = widest.max(0.5 * settings.tolerance);
    }
    best.budget.widen(widest);
    scouting.moved_to = best.state.as_ref().filter(|_| !is_home).map(heaviest);
    Ok((best, scouting))
}

/// The coordinates of a state's weightiest replica.
fn heaviest(state: &Metastable) -> Vec<f64> {
    let log_weights = state.replicas.log_weights();
    let replica =
        (0..log_weights.len()).max_by(|&a, &b| log_weights[a].total_cmp(&log_weights[b])).unwrap_or(0);
    state.replicas.states().row(replica).to_vec()
}
