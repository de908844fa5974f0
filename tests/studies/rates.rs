//! λ(k), its slope and the rate function.

use crate::common::*;
use feynman_kac::prelude::*;

fn spaced(first: f64, spacing: f64, count: u32) -> Vec<f64> {
    (0..count).map(|index| first + spacing * f64::from(index)).collect()
}

#[test]
fn a_population_finds_the_rate_function_of_a_square() -> Outcome {
    let population = Population::new(5_000).duration(300.0);
    let curve =
        population.large_deviations(&spaced(-0.6, 0.1, 9), |k| Ok(line_scheme(1.0, quadratic(k), 0.2)))?;
    for k in [-0.6, -0.33, 0.0, 0.15] {
        assert_agrees(curve.eigenvalue(k)?, 0.5 * (1.0 - f64::sqrt(1.0 - 2.0 * k)), 1e-3);
    }
    assert_agrees(curve.slope(-0.25)?, 0.5 / 1.5f64.sqrt(), 5e-3);
    for a in [0.38, 0.45, 0.58] {
        assert_agrees(curve.rate(a)?, a / 2.0 - 0.5 + 1.0 / (8.0 * a), 1e-3);
    }
    for a in [0.2, 1.0, f64::NAN] {
        assert_fails(curve.rate(a), &["average a", "reach"]);
    }
    assert_fails(curve.eigenvalue(0.3), &["tilt"]);
    assert_eq!(curve.to_string().lines().count(), 10);
    Ok(())
}

#[test]
fn both_back_ends_agree_on_a_current() -> Outcome {
    let scheme_at = |k: f64| FeynmanKacScheme::new(ring("strong"), Heun, Current::constant(k), 0.01);
    let tilts = spaced(-3.0, 1.0, 6);
    let exact = Galerkin::new().large_deviations(&tilts, scheme_at)?;
    for row in table("current") {
        assert_agrees(exact.eigenvalue(row.number("k"))?, row.number("eigenvalue"), 1e-4);
    }
    // The fluctuation theorem: I(−a) − I(a) = 2γa/σ².
    assert_near(exact.rate(-1.5)?.value() - exact.rate(1.5)?.value(), 1.5, 1e-6);
    let sampled = Population::new(2_000).duration(8.0).large_deviations(&tilts, scheme_at)?;
    assert_agrees(sampled.rate(1.5)?, exact.rate(1.5)?.value(), 0.03);
    assert_agrees(sampled.slope(0.5)?, exact.slope(0.5)?.value(), 0.05);
    Ok(())
}

#[test]
fn the_slope_is_the_driven_average() -> Outcome {
    let scheme_at = |k: f64| FeynmanKacScheme::new(ring("strong"), Heun, Trapezoid::new(weight(k)), 0.01);
    let curve = Galerkin::new().large_deviations(&spaced(0.0, 10.0, 6), scheme_at)?;
    for k in [40.0, 23.0] {
        let solution = Galerkin::new().continuous(&scheme_at(k)?)?;
        let driven = solution.driven_average(weight(1.0))?;
        assert_agrees(curve.slope(k)?, driven, 1e-6);
        assert_agrees(curve.rate(driven)?, k * driven - solution.eigenvalue(), 1e-6);
        assert!((solution.average(weight(1.0))? - driven).abs() > 0.01);
    }
    Ok(())
}

#[test]
fn concavity_and_collapse_are_flagged() -> Outcome {
    let bent = |k: f64| FeynmanKacScheme::new(ring("strong"), Heun, Trapezoid::new(weight(k.sqrt())), 0.01);
    assert_warns(
        Galerkin::new().large_deviations(&[1.0, 2.0, 3.0, 4.0], bent)?.slope(2.0)?,
        Warning::NotConvex,
    );
    assert_warns(
        Population::new(500).duration(5.0).large_deviations(&[1.0, 4.0, 16.0], bent)?.slope(2.0)?,
        Warning::NotConvex,
    );
    let steep = |k: f64| {
        FeynmanKacScheme::new(ring("zero"), Heun, Trapezoid::new(Wave { sine: k, ..Wave::default() }), 0.1)
    };
    assert_warns(
        Population::new(100).duration(10.0).large_deviations(&[0.0, 1.0, 2000.0], steep)?.eigenvalue(0.5)?,
        Warning::CollapsedWeights,
    );
    for tilts in [&[0.0, 1.0][..], &[0.0, 2.0, 1.0], &[0.0, 1.0, f64::INFINITY]] {
        assert_fails(Galerkin::new().large_deviations(tilts, steep), &["tilts"]);
    }
    Ok(())
}
