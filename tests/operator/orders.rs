//! Every built-in scheme has the orders that it declares.

use crate::{catalogue::strong, common::*, with_integrator};
use feynman_kac::{
    OrderCheck,
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

#[track_caller]
fn assert_orders(check: OrderCheck, eigenvalue: u32, averages: u32) {
    assert_eq!(check.declared(), Orders::new(eigenvalue, averages));
    let is_near = |measured: Option<f64>, declared: u32| {
        measured.is_some_and(|order| (order - f64::from(declared)).abs() <= 0.15)
    };
    assert!(
        is_near(check.eigenvalue_order(), eigenvalue)
            && is_near(check.average_order(), averages)
            && check.passes(),
        "{check}"
    );
}

#[test]
fn delta_schemes() -> Outcome {
    for (integrator, order) in [("euler", 1), ("heun", 2), ("modified", 2), ("exact", 2)] {
        // δ = 0 with the modified integrator is the paper's hybrid scheme.
        for (delta, rule_order) in [(0.0, 1), (0.5, 2), (0.9, 1)] {
            let rule = Delta::new(weight(1.0), delta)?;
            let check = with_integrator!(integrator, ring("strong"), rule, 0.01, |scheme| Galerkin::new()
                .check_orders(scheme, phi))?;
            assert_orders(check, order, order.min(rule_order));
        }
    }
    Ok(())
}

#[test]
fn three_point_schemes() -> Outcome {
    let (solver, w) = (Galerkin::new(), weight(1.0));
    assert_orders(
        solver
            .check_orders(&FeynmanKacScheme::new(ring("strong"), Splitting, Simpson::new(w), 0.01)?, phi)?,
        1,
        1,
    );
    let free = Diffusion::new(Torus::unit(), Zero, SQRT_2)?;
    // The error of order 2 lies along |∇W|², which φ barely sees.
    let simpson = FeynmanKacScheme::new(free.clone(), ExactHalves, Simpson::new(w), 0.01)?;
    assert_orders(solver.check_orders(&simpson, |q: f64| cos_2pi(4.0 * q))?, 2, 2);
    let rule = FourthOrder::new(w, |q: f64| -TAU * sin_2pi(2.0 * q));
    let fourth = FeynmanKacScheme::new(free.clone(), ExactHalves, rule, 0.02)?;
    assert_orders(solver.check_orders(&fourth, phi)?, 4, 4);
    // A sum lacks the product of the two gradients.
    let sum = FeynmanKacScheme::new(free, ExactHalves, rule + rule, 0.01)?;
    assert_orders(solver.check_orders(&sum, |q: f64| cos_2pi(4.0 * q))?, 2, 2);
    Ok(())
}

#[test]
fn noise_that_depends_on_the_state() -> Outcome {
    let noise = ScalarNoise(Wave { offset: SQRT_2, sine: 0.3 * SQRT_2, square: 0.0 });
    let (dynamics, rule) = (
        Diffusion::new(Torus::unit(), Wave { offset: 1.0, sine: TAU, square: 0.0 }, noise)?,
        Trapezoid::new(weight(1.0)),
    );
    assert_orders(
        Galerkin::new()
            .check_orders(&FeynmanKacScheme::new(dynamics.clone(), EulerMaruyama, rule, 0.002)?, phi)?,
        1,
        1,
    );
    assert_orders(
        Galerkin::new().check_orders(&FeynmanKacScheme::new(dynamics, Platen, rule, 0.002)?, phi)?,
        2,
        2,
    );
    Ok(())
}

/// The slope of λ_Δt − λ between two small steps; a full check would take long on a plane.
fn slope_on_a_plane<S: Dynamics, I: Integrator<S>, W: ContinuousLimit<S>>(
    dynamics: S,
    integrator: I,
    rule: W,
) -> Result<f64, Error> {
    let (solver, scheme) = (Galerkin::new(), FeynmanKacScheme::new(dynamics, integrator, rule, 4e-4)?);
    let lambda = solver.continuous(&scheme)?.eigenvalue();
    let (coarse, fine) = (solver.discrete(&scheme)?, solver.discrete(&scheme.with_time_step(2e-4)?)?);
    Ok(((coarse.eigenvalue() - lambda) / (fine.eigenvalue() - lambda)).log2())
}

#[test]
fn noise_of_every_kind_on_a_plane() -> Outcome {
    let drift = |[x, y]: [f64; 2]| [sin_2pi(x) + cos_2pi(y), 0.5 - sin_2pi(x + y)];
    let rule = Trapezoid::new(|[x, y]: [f64; 2]| 2.0 * cos_2pi(x) * sin_2pi(y) + sin_2pi(x));
    // Each σᵢ depends on the other coordinate, so the noise does not commute.
    let crossed = DiagonalNoise(|[x, y]: [f64; 2]| [1.0 + 0.3 * sin_2pi(y), 0.8 + 0.2 * cos_2pi(x)]);
    assert_near(slope_on_a_plane(Diffusion::new(Torus::unit(), drift, crossed)?, Platen, rule)?, 2.0, 0.15);
    assert_near(
        slope_on_a_plane(Diffusion::new(Torus::unit(), drift, [[1.0, 0.4], [-0.2, 0.7]])?, Heun, rule)?,
        2.0,
        0.15,
    );
    assert_near(slope_on_a_plane(Diffusion::new(Torus::unit(), drift, [1.0, 0.6])?, Heun, rule)?, 2.0, 0.15);
    let laplacian =
        |[x, y]: [f64; 2]| [-sin_2pi(x) - cos_2pi(y), 2.0 * sin_2pi(x + y)].map(|entry| TAU * TAU * entry);
    let dynamics = Diffusion::new(Torus::unit(), drift, 1.0)?.with_drift_laplacian(laplacian);
    assert_near(slope_on_a_plane(dynamics, ModifiedMidpoint, rule)?, 2.0, 0.15);
    Ok(())
}

#[test]
fn currents_and_guides() -> Outcome {
    let (solver, w) = (Galerkin::new(), Trapezoid::new(weight(1.0)));
    assert_orders(
        solver.check_orders(
            &FeynmanKacScheme::new(ring("strong"), Heun, w + Current::constant(0.7), 0.01)?,
            phi,
        )?,
        2,
        2,
    );
    let varying = Current::new(Wave { offset: 0.7, sine: 0.5, square: 0.0 });
    let check = solver.check_orders(&FeynmanKacScheme::new(ring("strong"), Heun, w + varying, 0.01)?, phi)?;
    assert_eq!(check.declared(), Orders::new(1, 1));
    assert_near(check.average_order().unwrap(), 1.0, 0.15);
    // λ falls to order 1 only where the field has a curl, which takes two dimensions.
    let swirl = Current::new(|[x, y]: [f64; 2]| [sin_2pi(y), cos_2pi(x)]);
    assert_near(slope_on_a_plane(Diffusion::new(Torus::unit(), Zero, 1.0)?, Heun, swirl)?, 1.0, 0.15);
    let psi = AnalyticGuide::new(
        |q: f64| 0.3 * cos_2pi(q),
        |q: f64| -0.3 * TAU * sin_2pi(q),
        |q: f64| -0.3 * TAU * TAU * cos_2pi(q),
    );
    let guided = Guided::new(ring("strong"), psi);
    let scheme =
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(weight(1.0))), 0.01)?;
    assert_orders(solver.check_orders(&scheme, phi)?, 2, 2);
    let solution = solver.continuous(&scheme)?;
    assert_eq!(solution.measure(), Measure::Guided);
    assert_near(solution.eigenvalue(), strong::EIGENVALUE, 1e-10);
    assert_near(
        solution.reweighted_average(phi, &Reweighting::without_guide(&guided))?,
        strong::AVERAGES[0],
        1e-10,
    );
    Ok(())
}

/// Euler's step, declared to have order 2.
struct Boastful;

impl Integrator<Ring> for Boastful {
    fn order(&self) -> u32 {
        2
    }

    fn step(
        &self,
        ring: &Ring,
        start: &Block<f64>,
        dt: f64,
        gaussians: &mut Gaussians<'_, f64>,
    ) -> Result<Motion<f64>, ModelError> {
        EulerMaruyama.step(ring, start, dt, gaussians)
    }
}

#[test]
fn a_false_order_is_caught() -> Outcome {
    let scheme = FeynmanKacScheme::new(ring("strong"), Boastful, Trapezoid::new(weight(1.0)), 0.01)?;
    let check = Galerkin::new().check_orders(&scheme, |q: f64| exp(sin_2pi(q)))?;
    assert!(!check.passes() && check.to_string().contains("1.00"), "{check}");
    assert_fails(Galerkin::new().leading_terms(&scheme), &["order really 2"]);
    Ok(())
}
