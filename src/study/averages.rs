//! Averages in the state where λ was found.

use super::{
    eigenvalue::Rate,
    solve::{measurement, options, share},
};
use crate::{
    Error,
    control::{ErrorBudget, step},
    executor::{Executor, Targets},
    explore::{Exploration, Metastable, controls, guidance},
    guide::{doob::Doob, fit::Probe},
    population::Run,
    stats::{Estimate, Warning, Warnings},
};

/// All the averages, in the order asked.
pub(super) fn measure(
    executor: &mut Executor<'_>,
    exploration: &Exploration,
    best: &Rate,
) -> Result<Vec<ErrorBudget>, Error> {
    // Only a model that has had a guide is known to have the L and E of a control variate.
    let state = best.state.as_ref();
    let eigenvalue =
        state.and_then(|state| state.guide.as_ref()).map(|_| best.report(executor.settings.tolerance));
    let (asked, tuning) = (&executor.settings.averages, *executor.tuning());
    let mut budgets =
        vec![
            ErrorBudget::unmeasured(Estimate::from_parts(0.0, f64::INFINITY, Warnings::default()));
            asked.len()
        ];
    let all = Targets::Averages((0..asked.len()).collect());
    // Runs with no guide serve both kinds at once.
    let Some(guided @ Metastable { guide: Some(guide), .. }) = state else {
        return on_shared_runs(executor, (state, eigenvalue), all, 0.0, &mut budgets).map(|_| budgets);
    };
    let (driven, ends): (Vec<usize>, Vec<usize>) =
        (0..asked.len()).partition(|&place| asked[place].is_driven);
    if !ends.is_empty() {
        if let Some(plain) = guidance::plain_for_averages(executor, exploration, guided) {
            on_shared_runs(executor, (Some(plain), eigenvalue), all, 0.0, &mut budgets)?;
            // A short look can miss heavy tails.
            if !budgets.iter().any(|budget| budget.flaws.are_in_the_weights()) {
                return Ok(budgets);
            }
        }
        let reserve = if driven.is_empty() { 0.0 } else { share(executor, tuning.runs.driven_share) };
        if guide.walls().is_empty() {
            let doob = Doob::new(guide, step::under_guide(&tuning.step, guided.time_step)[0]);
            let switching = executor.choose_switching(doob, &guided.replicas, guided.slowest_time)?;
            on_shared_runs(
                executor,
                (state, eigenvalue),
                Targets::Switched(ends, switching),
                reserve,
                &mut budgets,
            )?;
        } else {
            // A guide that is half switched off would neither keep replicas from a wall nor absorb them.
            let growth = on_shared_runs(
                executor,
                (Some(&guided.unguided()), None),
                Targets::Averages(ends.clone()),
                reserve,
                &mut budgets,
            )?;
            // Plain replicas may leave a state that only the guide holds.
            let slack = guided.margin + tuning.errors.leaving_share / guided.slowest_time;
            let has_left = growth
                .is_some_and(|growth| growth.value() + 4.0 * growth.std_error() < guided.rate() - slack);
            for place in ends {
                budgets[place].noisy =
                    budgets[place].noisy.warned(Warnings::default().with(Warning::HiddenState, has_left));
            }
        }
    }
    on_shared_runs(executor, (state, eigenvalue), Targets::Averages(driven), 0.0, &mut budgets)
        .map(|_| budgets)
}

/// Measures some of the averages, and writes each to its place in `budgets`. With an `eigenvalue` they may
/// have control variates. Returns the growth rate of the last run.
fn on_shared_runs(
    executor: &mut Executor<'_>,
    (state, eigenvalue): (Option<&Metastable>, Option<Estimate>),
    targets: Targets,
    reserve: f64,
    budgets: &mut [ErrorBudget],
) -> Result<Option<Estimate>, Error> {
    let (places, switching) = match &targets {
        Targets::Averages(places) if !places.is_empty() => (places.clone(), None),
        Targets::Switched(places, switching) => (places.clone(), Some(*switching)),
        _ => return Ok(None),
    };
    // A protocol ends with no guide, and so with none of the cusps that a variate would need.
    let controls = state.zip(eigenvalue).and_then(|(state, eigenvalue)| match (&state.guide, switching) {
        (Some(guide), Some(_)) if guide.base().is_some() => None,
        (Some(_), Some(_)) => controls::learn(executor, (state, eigenvalue), Some(&executor.flat()), &places),
        (guide, _) => controls::learn(executor, (state, eigenvalue), guide.as_ref(), &places),
    });
    let bias =
        |place: &usize| Some(eigenvalue?.std_error() * controls.as_ref()?.variates.get(place)?.deviation);
    let biases: Vec<f64> = places.iter().map(|place| bias(place).unwrap_or(0.0)).collect();
    let room = |(&place, bias): (&usize, &f64)| {
        let tolerance = executor.settings.averages[place].tolerance;
        tolerance * (1.0 - (bias / tolerance).powi(2)).sqrt()
    };
    let tolerances = places.iter().zip(&biases).map(room).collect();
    let (mut options, tuning) = (options(executor, state, &targets, tolerances), executor.tuning().runs);
    if let Some(state) = state.filter(|_| controls.is_some() && options.scales.is_none()) {
        // A pilot would cost more than all the runs that are left to make.
        let [time_step, decorrelation] = step::under_guide(&executor.tuning().step, state.time_step);
        (options.time_step, options.scales) = (time_step, Some([decorrelation, state.slowest_time]));
    }
    if let Some([_, slowest_time]) = &mut options.scales {
        // A run must hold many protocols, as it must many correlation times.
        *slowest_time =
            (tuning.average_times * *slowest_time).max(switching.map_or(0.0, |switching| switching.duration));
    }
    if switching.is_some() {
        // Each step of the run is matched by one of a protocol.
        (options.least_replicas, options.cost) = (tuning.switching_replicas, 2.0);
    }
    let Some(mut measurement) = measurement(executor, state, targets, options, reserve) else {
        return Ok(None);
    };
    measurement.controls = controls;
    executor.measure(&mut measurement, reserve)?;
    for (target, place) in places.into_iter().enumerate() {
        budgets[place] = measurement.planner.budget(target).unwrap_or(budgets[place]);
        budgets[place].widen(if measurement.controls.is_some() { biases[target] } else { 0.0 });
    }
    Ok(measurement.runs.last().map(Run::eigenvalue))
}
