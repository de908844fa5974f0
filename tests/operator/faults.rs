//! Inputs that break spectral codes.

use crate::{catalogue::strong, common::*, models::*};
use feynman_kac::{
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::f64::consts::TAU;

#[test]
fn an_unresolved_basis_is_refused_and_refinement_finds_the_answer() -> Outcome {
    let scheme = FeynmanKacScheme::new(ring_with(1.0, TAU, 0.05), Heun, Trapezoid::new(weight(1.0)), 0.01)?;
    for solver in crate::solvers() {
        for modes in [8, 16] {
            let error = assert_fails(
                solver.modes(modes).continuous(&scheme),
                &["unresolved", &format!("N = {modes} ")],
            );
            assert!(matches!(error, Error::Unresolved { .. }));
        }
        assert_near(solver.continuous(&scheme)?.eigenvalue(), 0.97343968, 1e-8);
    }
    Ok(())
}

#[test]
fn no_fixed_basis_returns_a_spurious_eigenvalue() -> Outcome {
    let scheme = FeynmanKacScheme::new(ring_with(0.3, 1.0, 0.1), Heun, Trapezoid::new(weight(1.0)), 0.01)?;
    let answers: Vec<f64> = (1..60)
        .filter_map(|modes| Some(Galerkin::new().modes(modes).continuous(&scheme).ok()?.eigenvalue()))
        .collect();
    assert!((10..55).contains(&answers.len()), "{}", answers.len());
    answers.iter().for_each(|&answer| assert_near(answer, 0.882426489783, 1e-9));
    Ok(())
}

#[test]
fn features_that_a_coarse_grid_misses_are_found() -> Outcome {
    // 165 waves alias to a constant on grids of 11 and of 15 points. Second-order perturbation theory gives λ.
    let fast = FeynmanKacScheme::new(
        ring_with(0.0, 0.0, 1.0),
        Heun,
        Trapezoid::new(|q: f64| 10.0 * cos_2pi(165.0 * q)),
        0.01,
    )?;
    assert_near(Galerkin::new().continuous(&fast)?.eigenvalue(), 100.0 / (165.0 * TAU).powi(2), 1e-8);
    assert_fails(Galerkin::new().modes(5).continuous(&fast), &["unresolved"]);
    let bump = |q: f64| exp(4000.0 * (cos_2pi(q - 0.035) - 1.0));
    let narrow = FeynmanKacScheme::new(ring_with(0.0, 0.0, 1.0), Heun, Trapezoid::new(bump), 0.01)?;
    assert_near(Galerkin::new().continuous(&narrow)?.eigenvalue(), (TAU * 4000.0).powf(-0.5), 1e-5);
    Ok(())
}

#[test]
fn functions_that_are_not_periodic_are_named() -> Outcome {
    let scheme = FeynmanKacScheme::new(
        Diffusion::new(Torus::unit(), |q: f64| -q, 1.0)?,
        Heun,
        Trapezoid::new(weight(1.0)),
        0.01,
    )?;
    assert_fails(Galerkin::new().continuous(&scheme), &["drift", "not periodic"]);
    assert_fails(Galerkin::new().discrete(&scheme), &["drift", "not periodic"]);
    let scheme = FeynmanKacScheme::new(ring("zero"), Heun, Trapezoid::new(quadratic(1.0)), 0.01)?;
    assert_fails(Galerkin::new().continuous(&scheme), &["W", "not periodic"]);
    assert_fails(Galerkin::new().discrete(&scheme), &["weight", "not periodic"]);
    Ok(())
}

#[test]
fn a_huge_constant_only_shifts_the_eigenvalue() -> Outcome {
    for offset in [-1e5, 1e5] {
        let scheme = FeynmanKacScheme::new(
            ring("strong"),
            Heun,
            Trapezoid::new(Wave { offset, ..weight(1.0) }),
            0.01,
        )?;
        let (limit, discrete) = (Galerkin::new().continuous(&scheme)?, Galerkin::new().discrete(&scheme)?);
        assert_near(limit.eigenvalue() - offset, strong::EIGENVALUE, 1e-9);
        assert_near(limit.average(phi)?, strong::AVERAGES[0], 1e-9);
        assert_near(discrete.eigenvalue() - offset, 0.559653792043, 1e-9);
        let unshifted = Galerkin::new().discrete(&ExactFlow::of(&ring_scheme("strong", 0.01)))?.eigenvalue();
        assert_near(
            Galerkin::new().discrete(&ExactFlow::of(&scheme))?.eigenvalue() - offset,
            unshifted,
            1e-9,
        );
        assert!(discrete.reweighted_average(phi, &Reweighting::to_delta(&scheme, 1.0)?)?.is_finite());
    }
    Ok(())
}

#[test]
fn problems_past_the_limits_point_to_the_population() -> Outcome {
    let four = FeynmanKacScheme::new(
        Diffusion::<[f64; 4], _>::new(Torus::unit(), Zero, 1.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.01,
    )?;
    assert!(matches!(
        assert_fails(Galerkin::new().continuous(&four), &["4 dimensions", "Population"]),
        Error::TooLarge { .. }
    ));
    let three = FeynmanKacScheme::new(
        Diffusion::<[f64; 3], _>::new(Torus::unit(), Zero, 1.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.01,
    )?;
    assert_fails(Galerkin::new().discrete(&three), &["too large", "Population"]);
    assert_fails(Galerkin::new().modes(100).continuous(&three), &["N = 100", "Population"]);
    assert_fails(Galerkin::new().modes(usize::MAX).continuous(&ring_scheme("zero", 0.01)), &["too large"]);
    assert_fails(Galerkin::new().discrete(&ring_scheme("zero", 1e12)), &[]);
    Ok(())
}

#[test]
fn bad_settings_and_functions_are_named() -> Outcome {
    let scheme = ring_scheme("strong", 0.01);
    assert_fails(Galerkin::new().modes(0).continuous(&scheme), &["modes"]);
    for tolerance in [0.0, -1.0, f64::NAN, 1.0] {
        assert_fails(Galerkin::new().tolerance(tolerance).discrete(&scheme), &["tolerance"]);
    }
    let root = FeynmanKacScheme::new(ring("zero"), Heun, Trapezoid::new(|q: f64| sin_2pi(q).sqrt()), 0.01)?;
    assert_fails(Galerkin::new().continuous(&root), &["W", "not finite"]);
    assert_fails(Galerkin::new().discrete(&root), &["W", "not finite"]);
    let solution = Galerkin::new().continuous(&scheme)?;
    assert_fails(solution.average(|q: f64| (q - 0.5).ln()), &["observable", "not finite"]);
    assert_fails(solution.density()?.on_grid(0), &["points"]);
    assert_fails(solution.reweighted_average(phi, &Reweighting::to_delta(&scheme, 1.0)?), &["time step"]);
    let no_midpoint = FeynmanKacScheme::new(ring("zero"), Heun, Simpson::new(weight(1.0)), 0.01)?;
    assert_fails(Galerkin::new().discrete(&no_midpoint), &["midpoint", "Splitting"]);
    Ok(())
}

#[test]
fn a_kink_is_refused_until_the_tolerance_allows_it() -> Outcome {
    let scheme = FeynmanKacScheme::new(ring("zero"), Heun, Trapezoid::new(|q: f64| cos_2pi(q).abs()), 0.01)?;
    assert_fails(Galerkin::new().continuous(&scheme), &["unresolved", "tolerance"]);
    // The mean of W, and its first harmonic to second order.
    let expected = 4.0 / TAU + 0.5 * (8.0 / (3.0 * TAU)).powi(2) / (2.0 * TAU).powi(2);
    assert_near(Galerkin::new().tolerance(1e-5).continuous(&scheme)?.eigenvalue(), expected, 2e-5);
    Ok(())
}

#[test]
fn single_precision_states_are_solved_to_their_precision() -> Outcome {
    let dynamics = Diffusion::new(
        Torus::unit(),
        |q: f32| std::f32::consts::TAU * sin_2pi(q) + 1.0,
        std::f32::consts::SQRT_2,
    )?;
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(|q: f32| cos_2pi(q).powi(2)), 0.01)?;
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), strong::EIGENVALUE, 1e-5);
    assert_near(Galerkin::new().discrete(&scheme)?.eigenvalue(), 0.559653792043, 1e-5);
    Ok(())
}

#[test]
fn a_wall_is_sent_to_the_population() -> Outcome {
    let walled = FeynmanKacScheme::new(ring("zero"), Heun, Absorption::new(cos_2pi::<f64>), 0.01)?;
    assert_fails(Galerkin::new().discrete(&walled), &["wall", "Population"]);
    Ok(())
}

#[test]
fn a_wave_that_aliases_on_the_sampling_grids_is_never_a_wrong_number() -> Outcome {
    let lambda = |n: f64| 25.0 / (0.5 * TAU * n).powi(2);
    // These look slow or constant on the grid that samples a model, or alike on the two finest bases.
    for n in [1000.0, 1024.0, 1395.0, 4096.0, 42525.0] {
        let wave = on_line(|_| 0.0, move |q| 10.0 * cos_2pi(n * q)).on(Torus::unit()).scheme(0.01);
        for outcome in [Galerkin::new().continuous(&wave), Galerkin::new().modes(20).continuous(&wave)] {
            match outcome {
                Ok(solution) => assert_near(solution.eigenvalue(), lambda(n), 1e-9),
                Err(error) => assert!(matches!(error, Error::Unresolved { .. }), "{error}"),
            }
        }
    }
    let drift = on_line(|q| sin_2pi(4096.0 * q), cos_2pi).on(Torus::unit());
    assert_fails(drift.in_units([1e-12], [0.0], 1e12).solve(), &["drift", "unresolved"]);
    assert_fails(Galerkin::new().discrete(&drift.scheme(0.01)), &["drift", "unresolved"]);
    let stripes = Model::new(|_| [0.0; 2], |[x, y]| cos_2pi(256.0 * (x - y))).on(Torus::unit());
    assert_fails(stripes.solve(), &["W", "unresolved"]);
    // This observable is 1 at every node of the first two quadratures.
    let solution = Galerkin::new().continuous(&ring_scheme("strong", 0.01))?;
    assert_near(solution.average(|q: f64| cos_2pi(1536.0 * q))?, 0.0, 1e-9);
    Ok(())
}

#[test]
fn an_order_that_could_not_be_measured_does_not_pass() -> Outcome {
    let exact = FeynmanKacScheme::new(ring("zero"), Heun, Trapezoid::new(Wave::default()), 0.01)?;
    let check = Galerkin::new().check_orders(&exact, phi)?;
    assert_eq!((check.eigenvalue_order(), check.average_order(), check.passes()), (None, None, false));
    Ok(())
}

#[test]
fn the_global_parallelism_of_faer_is_never_read() -> Outcome {
    // Whatever reads it now panics, in this test and in any other.
    faer::disable_global_parallelism();
    let scheme = ring_scheme("strong", 0.01);
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), strong::EIGENVALUE, 1e-10);
    assert_near(Galerkin::new().discrete(&scheme)?.eigenvalue(), 0.559653792043, 1e-10);
    assert_near(Galerkin::new().spectral_gap(&oscillator(0.1))?, 1.0, 1e-8);
    Ok(())
}
