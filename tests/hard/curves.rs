//! Whole curves λ(k) to a tolerance.

use crate::{
    catalogue::{disguised::focus_eigenvalue, focus, gyrator, wind},
    support::*,
};
use feynman_kac::prelude::*;
use std::ops::ControlFlow;

/// Requires the curve to hold `exact` within its errors and within the tolerance, between its tilts too.
#[track_caller]
fn assert_follows(curve: &LargeDeviations, exact: impl Fn(f64) -> f64, tolerance: f64) {
    println!("{curve}\n{:?}", curve.work());
    let (first, last) = (curve.tilts()[0], curve.tilts()[curve.tilts().len() - 1]);
    for tilt in (0..=60).map(|index| (first + (last - first) * f64::from(index) / 60.0).min(last)) {
        let lambda = curve.eigenvalue(tilt).unwrap();
        // Between tilts the error of interpolation is only estimated, so the tolerance is the yardstick.
        assert!(lambda.is_reliable() && lambda.std_error() <= tolerance, "k = {tilt}: {lambda}");
        assert!(
            (lambda.value() - exact(tilt)).abs() < 2.0 * tolerance,
            "k = {tilt}: {lambda} for {}",
            exact(tilt)
        );
    }
}

/// Requires the curve to cost at most half of what its tilts do, one by one.
#[track_caller]
fn assert_saves_work(curve: &LargeDeviations, solve: impl Fn(f64) -> Result<Answer, Error>) {
    let apart: f64 = curve.tilts().iter().map(|&tilt| solve(tilt).unwrap().work()).sum();
    println!("{apart:e}");
    assert!(curve.work() < Some(0.5 * apart), "{:?} beside {apart}", curve.work());
}

#[test]
fn the_gyrator_and_its_symmetry() -> Outcome {
    let scheme_at = |k: f64| {
        let plane = Diffusion::with_dimension(2, Euclidean, planar(gyrator::drift), 1.0)?;
        let current = planar(move |q| gyrator::current(k, q));
        FeynmanKacScheme::new(plane, Heun, Current::new(current), 0.02)
    };
    let (search, exact) = (Tolerance::new(2e-3, 1e9).threads(1), gyrator::eigenvalue);
    let curve = search.large_deviations(-1.15..=0.15, scheme_at)?;
    assert_follows(&curve, exact, 2e-3);
    assert_saves_work(&curve, |k| search.solve(&scheme_at(k)?));
    assert!([-0.3, 0.0, 0.12].iter().all(|k| {
        (curve.eigenvalue(*k).unwrap().value() - curve.eigenvalue(-1.0 - k).unwrap().value()).abs() < 4e-3
    }));
    assert!((curve.slope(0.0)?.value() - 2.0).abs() < 0.05 && curve.limits() == [None; 2]);

    // λ ends at k = (√2 − 1)/2, and at its mirror image.
    let wide = search.large_deviations(-1.5..=0.5, scheme_at)?;
    assert_follows(&wide, exact, 2e-3);
    let [Some(lower), Some(upper)] = wide.limits() else { panic!("{wide}") };
    assert!(
        (upper - 0.2071).abs() < 0.02
            && (lower + 1.2071).abs() < 0.02
            && wide.to_string().contains("infinite")
    );
    Ok(())
}

#[test]
#[cfg(feature = "galerkin")]
fn the_washboard_across_its_bend() -> Outcome {
    use crate::catalogue::washboard;
    let scheme_at = |k: f64| {
        FeynmanKacScheme::new(
            Diffusion::new(Torus::new([std::f64::consts::TAU])?, boxed(washboard::drift), 0.3)?,
            Heun,
            Current::constant(k),
            0.05,
        )
    };
    let search = Tolerance::new(2e-3, 1e9).threads(1);
    let curve = search.large_deviations(0.0..=6.0, scheme_at)?;
    assert_follows(
        &curve,
        |k| Galerkin::new().continuous(&scheme_at(k).unwrap()).unwrap().eigenvalue(),
        2e-3,
    );
    assert_saves_work(&curve, |k| search.solve(&scheme_at(k)?));
    Ok(())
}

/// Each well keeps its replicas for ever, so a sweep one way alone would stay on the lower branch.
#[test]
fn the_higher_branch_on_both_sides_of_a_transition() -> Outcome {
    let scheme_at = |k: f64| line(|_| 0.0, move |q| (-0.5 * q * q).max(k - 0.4 - 0.5 * (q - 30.0).powi(2)));
    assert_follows(
        &Tolerance::new(5e-3, 1e9).threads(1).large_deviations(0.0..=1.0, scheme_at)?,
        |k| (k - 0.4).max(0.0) - 0.5,
        5e-3,
    );
    Ok(())
}

/// Requires the values, the slopes and the rates to hold within their own errors, next to a kink too.
#[track_caller]
fn assert_errors_hold(curve: &LargeDeviations, exact: impl Fn(f64) -> f64) {
    for tilt in curve
        .tilts()
        .windows(2)
        .flat_map(|pair| [0.1, 0.5, 0.8].map(|share| pair[0] + share * (pair[1] - pair[0])))
    {
        let (lambda, slope) = (exact(tilt), (exact(tilt + 1e-6) - exact(tilt - 1e-6)) / 2e-6);
        let rate = curve.rate(slope).ok().map(|rate| (rate, tilt * slope - lambda));
        for (estimate, exact) in
            [(curve.eigenvalue(tilt).unwrap(), lambda), (curve.slope(tilt).unwrap(), slope)]
                .into_iter()
                .chain(rate)
        {
            assert!(
                (estimate.value() - exact).abs() < 4.0 * estimate.std_error() + 1e-6,
                "k = {tilt}: {estimate} for {exact}"
            );
        }
    }
}

/// For a negative tilt the paths leave the cycle for its unstable focus.
#[test]
fn the_kink_between_a_cycle_and_its_focus() -> Outcome {
    for (epsilon, tilts) in [(0.02, -0.5..=0.05), (0.01, -0.1..=0.0)] {
        let scheme_at = |k: f64| {
            let plane =
                Diffusion::with_dimension(2, Euclidean, planar(focus::drift), f64::sqrt(2.0 * epsilon))?;
            FeynmanKacScheme::new(
                plane,
                Heun,
                Current::new(planar(move |[x, y]| [-k / epsilon * y, k / epsilon * x])),
                0.02,
            )
        };
        let search = Tolerance::new(2e-3, 1e9).threads(1).start(Start::point(focus::START.to_vec()));
        let (curve, exact) = (search.large_deviations(tilts, scheme_at)?, |k| focus_eigenvalue(epsilon, k));
        assert_follows(&curve, exact, 2e-3);
        assert_errors_hold(&curve, exact);
        assert!(curve.tilts().len() < 40);
    }
    Ok(())
}

#[test]
fn a_well_that_binds_against_a_wind_from_some_tilt_on() -> Outcome {
    let curve = Tolerance::new(2e-3, 1e9)
        .threads(1)
        .large_deviations(0.0..=2.0, |k| line(|_| 1.0, move |q| k * wind::weight(q)))?;
    let exact = |k: f64| (0.125 * ((1.0 + 8.0 * k).sqrt() - 1.0).powi(2) - 0.5).max(0.0);
    assert_follows(&curve, exact, 2e-3);
    assert_errors_hold(&curve, exact);
    assert_eq!(curve.limits(), [None; 2]);
    Ok(())
}

#[test]
fn a_curve_that_is_cut_short_says_so_and_bad_ones_are_refused() -> Outcome {
    let (scheme_at, search) = (|k: f64| line(|q| -q, move |q| k * q * q), Tolerance::new(1e-3, 1e9));
    let half = 0.5 * search.large_deviations(-8.0..=0.0, scheme_at)?.work().unwrap();
    let stop = |progress: &feynman_kac::Progress| {
        if progress.work() > half { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    // A smaller budget also makes each tilt cheaper, so half of it would still do.
    for (curve, most_work) in [
        (search.large_deviations_with_observer(-8.0..=0.0, scheme_at, stop)?, 1.05 * half),
        (Tolerance::new(1e-3, 0.4 * half).large_deviations(-8.0..=0.0, scheme_at)?, 0.4 * half),
    ] {
        assert!(
            curve.eigenvalue(-0.5)?.warnings().contains(&Warning::ShortOfTolerance)
                && curve.work() <= Some(most_work),
            "{curve}"
        );
    }
    for (from, to) in [(1.0, 0.0), (0.0, 0.0), (0.0, f64::NAN)] {
        assert_refuses(search.large_deviations(from..=to, scheme_at), "range of tilts");
    }
    assert_refuses(search.large_deviations(0.6..=1.0, scheme_at), "infinite");
    assert_refuses(search.observe(boxed(|q| q), 0.1).large_deviations(0.0..=0.1, scheme_at), "averages");
    Ok(())
}
