//! Searches to a tolerance over ranks.

use crate::{common::*, faults::is_last};
use feynman_kac::{Cluster, prelude::*};
use std::{
    ops::ControlFlow,
    panic::resume_unwind,
    path::Path,
    sync::atomic::{AtomicU64, Ordering},
};

fn quartic(time_step: f64) -> LineScheme {
    line_scheme(0.0, Polynomial { linear: 0.0, quadratic: 0.0, quartic: -1.0 }, time_step)
}

/// Its runs have two blocks or a few, so some of three ranks have none.
fn plain<'a>() -> Tolerance<'a, f64> {
    Tolerance::new(5e-3, 1e8).threads(1).without_learning().observe_driven(quadratic(1.0), 5e-2)
}

/// An observer that breaks at its so-manieth call, if it is `active`.
fn stop_at<P>(call: u32, active: bool) -> impl FnMut(&P) -> ControlFlow<()> {
    let mut calls = 0;
    move |_| {
        calls += 1;
        if active && calls == call { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

pub fn ranks_change_no_bit_of_an_answer(cluster: &Cluster) -> Outcome {
    let guided = Tolerance::new(1e-3, 1e8).threads(1).observe(quadratic(1.0), 1e-2);
    for search in [guided.clone(), plain()] {
        assert!(search.clone().on(cluster).solve(&quartic(0.05))? == search.solve(&quartic(0.05))?);
    }
    // The first pilots diverge, on one rank before the others.
    let stiff = FeynmanKacScheme::new(line(20.0), Heun, Trapezoid::new(|q: f64| 1.0 / (1.0 + q.abs())), 1.0)?;
    assert!(matches!(Population::new(1_024).duration(1e3).run(&stiff), Err(Error::Diverged { .. })));
    let search = Tolerance::new(1e-2, 1e8).threads(1).without_learning().local();
    assert!(search.clone().on(cluster).solve(&stiff)? == search.solve(&stiff)?);
    for (search, call) in [(&guided, 5), (&plain(), 4)] {
        let alone = search.solve_with_observer(&quartic(0.05), stop_at(call, true))?;
        let together = search
            .clone()
            .on(cluster)
            .solve_with_observer(&quartic(0.05), stop_at(call, is_last(cluster)))?;
        assert!(together == alone && !alone.meets_tolerance());
    }
    let (search, family) =
        (Tolerance::new(1e-2, 1e8).threads(1), |k: f64| Ok(line_scheme(1.0, quadratic(k), 0.1)));
    let mut calls = 0;
    let count = |_: &_| {
        calls += 1;
        ControlFlow::Continue(())
    };
    let whole = search.large_deviations_with_observer(-1.0..=0.0, family, count)?;
    assert!(search.clone().on(cluster).large_deviations(-1.0..=0.0, family)? == whole);
    let part = search.large_deviations_with_observer(-1.0..=0.0, family, stop_at(calls - 9, true))?;
    let observer = stop_at(calls - 9, is_last(cluster));
    assert!(search.on(cluster).large_deviations_with_observer(-1.0..=0.0, family, observer)? == part);
    Ok(())
}

/// Under a guide the average takes runs of several blocks, so some rank evaluates W less often than one process does.
pub fn guided_runs_are_shared_and_small_ones_compared(cluster: &Cluster) -> Outcome {
    let solve = |search: Tolerance<'_, f64>, offset: f64| {
        let calls = AtomicU64::new(0);
        let weight = |q: f64| {
            calls.fetch_add(1, Ordering::Relaxed);
            offset - q.powi(4)
        };
        let answer = search.solve(&FeynmanKacScheme::new(line(0.0), Heun, Trapezoid::new(weight), 0.05)?)?;
        Ok::<_, Error>((answer, calls.into_inner()))
    };
    let search = Tolerance::new(1e-3, 1e8).threads(1);
    // No control variate follows so fast a wave.
    let averaging = search.clone().observe_driven(|q: f64| math::sin(200.0 * q), 3e-4);
    let ((alone, all), (together, own)) =
        (solve(averaging.clone(), 0.0)?, solve(averaging.on(cluster), 0.0)?);
    assert!(together == alone && alone.guide().is_some());
    assert_eq!(10 * own < 9 * all, cluster.size() > 1, "{own} of {all}");
    let outcome = solve(search.on(cluster), if is_last(cluster) { 1e-3 } else { 0.0 });
    assert_eq!(matches!(outcome, Err(Error::RanksDiffer { .. })), cluster.size() > 1);
    Ok(())
}

pub fn a_panic_in_learning_hangs_no_rank(cluster: &Cluster) -> Outcome {
    // In the first look, which learning then repeats or gives up.
    const FAILING_CALL: u64 = 20_000;
    let solve = |search: Tolerance<'_, f64>, fails: bool| {
        let calls = AtomicU64::new(0);
        let weight = |q: f64| {
            if fails && calls.fetch_add(1, Ordering::Relaxed) == FAILING_CALL {
                resume_unwind(Box::new("past the table"));
            }
            -0.5 * q * q
        };
        let answer = search.solve(&FeynmanKacScheme::new(line(0.0), Heun, Trapezoid::new(weight), 0.1)?);
        assert_eq!(calls.load(Ordering::Relaxed) > FAILING_CALL, fails);
        answer
    };
    let search = Tolerance::new(1e-2, 1e7).threads(1);
    let alone = solve(search.clone(), true)?;
    assert_agrees(alone.eigenvalue(), -0.5, 1e-2);
    assert!(solve(search.clone().on(cluster), true)? == alone);
    assert!(solve(search.on(cluster), is_last(cluster))? == alone);
    Ok(())
}

/// Stops a search in the middle of a run, or finishes it.
pub fn checkpoint(cluster: &Cluster, path: &Path, stop: bool) -> Outcome {
    let (search, mut first) = (plain().on(cluster).checkpoint(path), None);
    let answer = search.solve_with_observer(&quartic(0.05), |progress| {
        first = first.or(Some(progress.work()));
        let stops = stop && is_last(cluster) && progress.best().is_some() && progress.work() > 4e6;
        if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    assert_eq!((answer.meets_tolerance(), first > Some(4e6)), (!stop, !stop));
    assert!(stop || answer == plain().solve(&quartic(0.05))?);
    Ok(())
}
