//! λ(k) over a range of tilts, to a tolerance: one search at each tilt that continuation chooses.

mod continuation;

use super::{LargeDeviations, eigenvalue};
use crate::{
    Error,
    error::require,
    executor::{Executor, Family, LEAST_BUDGET, Observer, Progress, Settings},
    explore::{self, Continuation, Exploration, Metastable, Scope},
    guide::NoGuide,
    math::row::ROW_LEN,
};
use continuation::{Finding, Point, Sweep};
use ndarray::Axis;
use std::ops::RangeInclusive;

pub(super) fn trace(
    settings: Settings<'_>,
    tilts: RangeInclusive<f64>,
    family: Family<'_>,
    observer: Observer<'_>,
) -> Result<LargeDeviations, Error> {
    settings.team()?.together(|| {
        let (span, averages) = (tilts.end() - tilts.start(), settings.averages.len());
        require(
            span > 0.0 && span.is_finite(),
            "range of tilts",
            &tilts,
            "finite ends, in increasing order",
        )?;
        require(
            averages == 0,
            "number of averages",
            averages,
            "none for a curve, whose slope is the average",
        )?;
        settings.require_aims()?;
        #[cfg(feature = "serde")]
        let settings = crate::executor::journal::open_curve(&settings, family)?;
        follow_sweep(
            &settings,
            Sweep::new(settings.tuning.curve, tilts, settings.tolerance),
            family,
            observer,
        )
    })
}

fn follow_sweep(
    settings: &Settings<'_>,
    mut sweep: Sweep,
    family: Family<'_>,
    observer: Observer<'_>,
) -> Result<LargeDeviations, Error> {
    let (tuning, mut work, mut is_stopped, mut failure) = (settings.tuning.curve, 0.0, false, None);
    let mut visited: Vec<f64> = Vec::new();
    while let Some(visit) = sweep.next().filter(|_| !is_stopped && settings.budget - work >= LEAST_BUDGET) {
        let (own, neighbours) = sweep.around(visit.tilt);
        let mut neighbours: Vec<&Metastable> =
            neighbours.iter().filter_map(|point| point.state.as_ref()).collect();
        family(visit.tilt, &mut |generator| {
            // A face or a wall may have moved past a neighbour's replicas.
            neighbours.retain(|state| {
                state
                    .replicas
                    .live()
                    .axis_chunks_iter(Axis(0), ROW_LEN)
                    .all(|points| generator.is_open(points))
            });
            Ok(())
        })?;
        let continuation = Continuation {
            known: own.and_then(|point| point.state.as_ref()),
            neighbours: &neighbours,
            scope: visit.scope,
        };
        let (before, left) = (work, settings.budget - work);
        let at_tilt = Settings {
            tolerance: tuning.tilt_share * settings.tolerance,
            budget: (tuning.greed * left / sweep.tilts_left()).clamp(LEAST_BUDGET, left),
            place: Some([
                visit.tilt.to_bits(),
                visited.iter().filter(|&&tilt| tilt == visit.tilt).count() as u64,
            ]),
            start: neighbours
                .first()
                .map_or_else(|| settings.start.clone(), |state| state.replicas.clone().into()),
            ..settings.clone()
        };
        let planned_work = before * (1.0 + sweep.tilts_left() / sweep.tilts_solved().max(1.0));
        let mut observer = |progress: &Progress| {
            observer(&Progress { work: before + progress.work, planned_work, best: None })
        };
        let mut finding = Finding::Unchanged;
        family(visit.tilt, &mut |generator| {
            Executor::with(&at_tilt, generator, &mut observer, |executor| {
                let found = solve_tilt(executor, visit.tilt, own.is_some(), continuation)?;
                (work, is_stopped) = (before + executor.work(), executor.is_stopped());
                failure = failure.take().or(executor.checkpoint_failure());
                // What a stopped search has measured may be one short run, which would spoil the curve.
                finding = if is_stopped { Finding::Unchanged } else { found };
                Ok(())
            })
        })?;
        visited.push(visit.tilt);
        sweep.record(visit, finding)?;
    }
    Ok(sweep
        .curve(work, settings.shortfall("enough to solve three tilts before the search ends"))?
        .unsaved(failure))
}

fn solve_tilt(
    executor: &mut Executor<'_>,
    tilt: f64,
    is_solved: bool,
    continuation: Continuation<'_>,
) -> Result<Finding, Error> {
    let mut exploration =
        Exploration::saved_or(executor, |executor| match explore::follow(executor, continuation) {
            Some(followed) => followed,
            None if is_solved => Exploration::empty(NoGuide::Failed, 0.0),
            None => explore_afresh(executor),
        });
    if is_solved && exploration.states.is_empty() {
        return Ok(Finding::Unchanged);
    } else if exploration.refusal == Some(NoGuide::Unbounded) {
        return Ok(Finding::Infinite);
    }
    let best = match eigenvalue::measure_each(executor, &mut exploration) {
        Err(Error::Diverged { .. }) if !continuation.neighbours.is_empty() => return Ok(Finding::Infinite),
        rates => eigenvalue::compare(executor, &exploration, rates?)?.0,
    };
    // At a tilt that no guide holds, these say that λ is infinite.
    if best.budget.flaws.has_heavy_tails || best.budget.flaws.is_singular {
        return Ok(Finding::Infinite);
    }
    Ok(Finding::Solved(Box::new(Point {
        tilt,
        eigenvalue: best.report(executor.settings.tolerance),
        state: best.state.filter(|_| !exploration.is_open),
    })))
}

/// Explores from the start, and takes a guide even where none is needed, as that spares the pilots.
fn explore_afresh(executor: &mut Executor<'_>) -> Exploration {
    let mut exploration = explore::from_start(executor);
    if exploration.refusal == Some(NoGuide::NotNeeded) {
        let neighbours: Vec<&Metastable> = exploration.states.iter().collect();
        let followed = explore::follow(
            executor,
            Continuation { known: None, neighbours: &neighbours, scope: Scope::None },
        );
        if let Some(followed) = followed.filter(|followed| !followed.states.is_empty()) {
            exploration.states = followed.states;
        }
    }
    exploration
}
