//! What a search does at the limits of its time, of its model and of what its replicas can see.

use crate::{catalogue::quartic, support::*};
use feynman_kac::{Warning, prelude::*};
use std::{
    convert::identity,
    ops::ControlFlow,
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

/// Without its time limit this search would never end.
#[test]
fn a_time_limit_returns_the_best_so_far() -> Outcome {
    let (scheme, search) =
        (line(|_| 0.0, quartic::weight)?, Tolerance::new(1e-300, f64::INFINITY).threads(1));
    let answer = search.clone().time_limit(Duration::from_secs(2)).solve(&scheme)?;
    assert!(answer.eigenvalue().warnings().contains(&Warning::ShortOfTolerance) && !answer.meets_tolerance());
    assert!((answer.eigenvalue().value() - quartic::EIGENVALUE).abs() < 0.05, "{answer}");
    assert!(answer.eigenvalue().std_error() < 1.0 && answer.to_string().contains("stopped by"), "{answer}");
    assert_refuses(search.solve(&scheme), "over the rounding of λ");
    let none = search.time_limit(Duration::ZERO);
    assert_refuses(none.solve(&scheme), "time limit");
    assert_refuses(none.large_deviations(1.0..=2.0, |k| line(|_| 0.0, move |q| -k * q * q)), "time limit");
    Ok(())
}

#[test]
fn a_time_limit_that_is_not_reached_changes_nothing() -> Outcome {
    let (scheme, search) = (line(|_| 0.0, quartic::weight)?, Tolerance::new(1e-3, 1e8).threads(1));
    assert_eq!(search.solve(&scheme)?, search.time_limit(Duration::MAX).solve(&scheme)?);
    Ok(())
}

#[test]
fn a_budget_that_is_too_small_is_told_what_would_do() -> Outcome {
    let (scheme, square) = (line(|_| 0.0, quartic::weight)?, || boxed(|q| q * q));
    let solve = |budget: f64| {
        Tolerance::new(1e-3, budget)
            .threads(1)
            .observe(square(), 1e-1)
            .observe_driven(square(), 3e-4)
            .solve(&scheme)
    };
    let report = solve(4e6)?.to_string();
    assert!(report.contains("average 0 (at the end)") && report.contains("average 1 (driven)"), "{report}");
    let advice = report.split("try ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok());
    assert!(solve(advice.expect(&report))?.meets_tolerance());
    Ok(())
}

#[test]
fn the_forecast_looks_ahead_from_the_first_call() -> Outcome {
    let mut first = None;
    Tolerance::new(1e-4, 1e8).solve_with_observer(&line(|_| 0.0, quartic::weight)?, |progress| {
        first.get_or_insert(*progress);
        ControlFlow::Continue(())
    })?;
    assert!(
        first.is_some_and(|first| (1.5 * first.work()..=1e8).contains(&first.planned_work())),
        "{first:?}"
    );
    Ok(())
}

#[test]
fn a_model_may_fail_where_there_is_no_weight() -> Outcome {
    for seed in 0..4 {
        let quartic = line(|_| 0.0, |q| if q.abs() < 4.0 { quartic::weight(q) } else { f64::NAN })?;
        assert_solves(&quartic, quartic::EIGENVALUE, (1e-3, 1e8), |search| search.seed(seed));
        let oscillator = line(|_| 0.0, |q| if q.abs() < 7.0 { -0.5 * q * q } else { f64::NAN })?;
        assert_solves(&oscillator, -0.5, (1e-3, 1e8), |search| search.seed(seed));
    }
    let quartic = line(|_| 0.0, |q| if q.abs() < 4.0 { quartic::weight(q) } else { f64::NAN })?;
    let observed =
        assert_solves(&quartic, quartic::EIGENVALUE, (1e-3, 1e8), |search| search.observe(|q: f64| q, 1e-2));
    assert_holds(observed.averages()[0], 0.0, 1e-2);
    let table = line(|_| 0.0, |q| if q.abs() < 4.0 { quartic::weight(q) } else { panic!("off the table") })?;
    assert!(assert_solves(&table, quartic::EIGENVALUE, (1e-3, 1e8), identity).scouting().saw_runaway());
    Ok(())
}

#[test]
fn a_model_may_not_fail_where_there_is_weight() -> Outcome {
    let search = Tolerance::new(1e-3, 1e8).threads(1);
    assert_refuses(
        search.solve(&line(|_| 0.0, |q| if q < 1.0 { -0.5 * q * q } else { f64::NAN })?),
        "not finite",
    );
    let table = line(|_| 0.0, |q| if q < 1.0 { -0.5 * q * q } else { panic!("off the table") })?;
    let panic = catch_unwind(AssertUnwindSafe(|| search.solve(&table))).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"off the table"));
    assert_refuses(search.solve(&line(|_| 0.0, |q| -q.abs().recip())?), "W is −∞ at the start");
    Ok(())
}

#[test]
fn an_event_that_no_replica_met_leaves_an_error() -> Outcome {
    let search = Tolerance::new(1e-3, 1e8).threads(1).observe(|q: f64| f64::from(q > 4.0), 1e-3);
    assert_holds(search.solve(&line(|_| 0.0, |q| -0.5 * q * q)?)?.averages()[0], 3.16712e-5, 1e-3);
    Ok(())
}

/// ψ has unequal weights in two wells, between which no run moves.
#[test]
fn an_average_over_wells_that_do_not_mix_is_right_or_flagged() -> Outcome {
    let scheme = line(|_| 0.0, |q| -0.5 * (q * q + 8.0 - 6.0 * q * (3.0 * q + 0.3).tanh()))?;
    let answer = Tolerance::new(1e-3, 2e7).threads(1).observe_driven(|q: f64| q, 2e-2).solve(&scheme)?;
    let mean = answer.averages()[0];
    assert_eq!(answer.meets_tolerance(), mean.is_reliable());
    if mean.is_reliable() {
        assert_holds(mean, 1.610981, 2e-2);
    }
    Ok(())
}

#[test]
fn too_many_coordinates_are_refused_at_once() -> Outcome {
    assert_refuses(Tolerance::new(1.0, 1e8).solve(&free(100_000, |q| -q[0] * q[0])?), "at most 65536");
    Ok(())
}
