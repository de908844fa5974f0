//! The course of a search.

use super::{Answer, Learning, averages, eigenvalue, particles};
use crate::{
    Check, Error,
    control::{MeasurementOptions, Planner, step},
    executor::{Executor, Measurement, Observer, Settings, Targets},
    explore::{self, Exploration, Metastable},
    guide::{doob::Generator, fit::Probe},
};
use std::ops::ControlFlow;

/// λ and the averages, each to its tolerance.
pub(super) fn solve(
    settings: &Settings<'_>,
    generator: &dyn Generator,
    observer: Observer<'_>,
) -> Result<Answer, Error> {
    Executor::with(settings, generator, observer, |executor| {
        particles::admit(executor)?;
        // Look at the start, learn a guide there, and scout for other metastable states.
        let mut exploration = Exploration::saved_or(executor, explore::from_start);
        // Measure λ in each state that may be the best, with its guide frozen.
        let rates = eigenvalue::measure_each(executor, &mut exploration)
            .map_err(|error| particles::overlap(executor).unwrap_or(error))?;
        // The fastest wins, with an error that covers those that cannot be told from it.
        let (best, scouting) = eigenvalue::compare(executor, &exploration, rates)?;
        // Measure the averages in that state.
        let averages = averages::measure(executor, &exploration, &best)?;
        let learning = Learning::of(&exploration, best.state.as_ref());
        Ok(Answer::new(executor, best, &averages, learning, scouting))
    })
}

/// The first stage alone.
pub(super) fn learn(settings: &Settings<'_>, generator: &dyn Generator) -> Result<Learning, Error> {
    Executor::with(settings, generator, &mut |_| ControlFlow::Continue(()), |executor| {
        particles::admit(executor)?;
        let exploration = Exploration::saved_or(executor, explore::from_start);
        Ok(Learning::of(&exploration, exploration.states.first()))
    })
}

/// A share of the work that is left, or 0 if that has no limit.
pub(super) fn share(executor: &Executor<'_>, share: f64) -> f64 {
    Some(share * executor.work_left()).filter(|work| work.is_finite()).unwrap_or(0.0)
}

/// What any measurement in a state knows beforehand. With no state it begins at the user's start.
pub(super) fn options(
    executor: &Executor<'_>,
    state: Option<&Metastable>,
    targets: &Targets,
    tolerances: Vec<f64>,
) -> MeasurementOptions {
    let (outline, tuning) = (executor.outline(), executor.tuning());
    let guided = state.filter(|state| state.guide.is_some());
    let (orders, time_step) = (
        outline.orders[usize::from(guided.is_some())],
        state.map_or(outline.time_step, |state| state.time_step),
    );
    let [guided_step, decorrelation] = step::under_guide(&tuning.step, time_step);
    MeasurementOptions {
        tolerances,
        order: if matches!(targets, Targets::Eigenvalue) { orders.eigenvalue() } else { orders.averages() }
            .max(1),
        checks_order: !executor.settings.waived.contains(Check::Order),
        // A first failure among averages is an observable's, which shows late and which no step cures.
        most_failures: if matches!(targets, Targets::Eigenvalue) || executor.has_met_failure {
            tuning.runs.most_failures
        } else {
            0
        },
        dimension: outline.dimension,
        time_step: if guided.is_some() { guided_step } else { time_step },
        scales: guided.map(|state| [decorrelation, state.slowest_time]),
        lag: tuning.runs.lag_times * state.map_or(time_step, |state| state.slowest_time),
        least_replicas: 0.0,
        variance: 0.0,
        is_driven: targets.places().iter().any(|&place| executor.settings.averages[place].is_driven),
        patience: None,
        cost: 1.0,
        unseen: 0.0,
        floor: 0.0,
    }
}

/// A measurement with all but `reserve` of the budget, if that is worth beginning.
pub(super) fn measurement(
    executor: &Executor<'_>,
    state: Option<&Metastable>,
    targets: Targets,
    options: MeasurementOptions,
    reserve: f64,
) -> Option<Measurement> {
    let budget = executor.work_left() - reserve;
    (budget >= executor.tuning().runs.least_work && !executor.is_stopped()).then(|| Measurement {
        planner: Planner::new(options, *executor.tuning(), budget),
        targets,
        guide: state.and_then(|state| state.guide.clone()),
        controls: None,
        flat: None,
        slow_error: None,
        is_unbound: false,
        may_be_singular: state.is_none_or(|state| state.may_be_singular),
        warm: state.map(|state| state.replicas.clone()),
        origin: state.map(|state| state.replicas.clone()),
        runs: Vec::new(),
    })
}
