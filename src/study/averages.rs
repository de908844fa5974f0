//! Averages in the state where λ was found.

use super::solve::{measurement, options, share};
use crate::{
    Error,
    control::{ErrorBudget, step},
    executor::{Executor, Targets},
    explore::{Exploration, Metastable, guidance},
    guide::{doob::Doob, fit::Probe},
    population::Run,
    stats::{Estimate, Warning, Warnings},
};

/// All the averages, in the order asked.
pub(super) fn measure(
    executor: &mut Executor<'_>,
    exploration: &Exploration,
    state: Option<&Metastable>,
) -> Result<Vec<ErrorBudget>, Error> {
    let (asked, tuning) = (&executor.settings.averages, *executor.tuning());
    let mut budgets =
        vec![
            ErrorBudget::unmeasured(Estimate::from_parts(0.0, f64::INFINITY, Warnings::default()));
            asked.len()
        ];
    let all = Targets::Averages((0..asked.len()).collect());
    // Runs with no guide serve both kinds at once.
    let Some(guided @ Metastable { guide: Some(guide), .. }) = state else {
        return on_shared_runs(executor, state, all, 0.0, &mut budgets).map(|_| budgets);
    };
    let (driven, ends): (Vec<usize>, Vec<usize>) =
        (0..asked.len()).partition(|&place| asked[place].is_driven);
    if !ends.is_empty() {
        if let Some(plain) = guidance::plain_for_averages(executor, exploration, guided) {
            on_shared_runs(executor, Some(plain), all, 0.0, &mut budgets)?;
            // A short look can miss heavy tails.
            if !budgets.iter().any(|budget| budget.flaws.are_in_the_weights()) {
                return Ok(budgets);
            }
        }
        let reserve = if driven.is_empty() { 0.0 } else { share(executor, tuning.runs.driven_share) };
        if guide.walls().is_empty() {
            let doob = Doob::new(guide, step::under_guide(&tuning.step, guided.time_step)[0]);
            let switching = executor.choose_switching(doob, &guided.replicas, guided.slowest_time)?;
            on_shared_runs(executor, state, Targets::Switched(ends, switching), reserve, &mut budgets)?;
        } else {
            // A guide that is half switched off would neither keep replicas from a wall nor absorb them.
            let growth = on_shared_runs(
                executor,
                Some(&guided.unguided()),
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
    on_shared_runs(executor, state, Targets::Averages(driven), 0.0, &mut budgets).map(|_| budgets)
}

/// Measures some of the averages, and writes each to its place in `budgets`. Returns the growth rate of the last run.
fn on_shared_runs(
    executor: &mut Executor<'_>,
    state: Option<&Metastable>,
    targets: Targets,
    reserve: f64,
    budgets: &mut [ErrorBudget],
) -> Result<Option<Estimate>, Error> {
    let (places, switching) = match &targets {
        Targets::Averages(places) if !places.is_empty() => (places.clone(), None),
        Targets::Switched(places, switching) => (places.clone(), Some(*switching)),
        _ => return Ok(None),
    };
    let tolerances = places.iter().map(|&place| executor.settings.averages[place].tolerance).collect();
    let (mut options, tuning) = (options(executor, state, &targets, tolerances), executor.tuning().runs);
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
    executor.measure(&mut measurement, reserve)?;
    for (target, place) in places.into_iter().enumerate() {
        budgets[place] = measurement.planner.budget(target).unwrap_or(budgets[place]);
    }
    Ok(measurement.runs.last().map(Run::eigenvalue))
}
