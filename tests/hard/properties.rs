//! Changes of a model under which λ must change in a known way, with learning on.

use crate::{catalogue::quartic, support::*};
use feynman_kac::{
    math::{cos, sin},
    prelude::*,
};
use proptest::{
    prelude::*,
    test_runner::{Config, RngAlgorithm, TestRng, TestRunner},
};
use std::convert::identity;

/// The model on which the changes act has no symmetry. Its λ is ½, with ln ψ = 0.4 sin q − q²/4.
fn drift(q: f64) -> f64 {
    0.3 - q
}

fn weight(q: f64) -> f64 {
    let (slope, curvature) = (0.4 * cos(q) - 0.5 * q, -0.4 * sin(q) - 0.5);
    0.5 - drift(q) * slope - 0.5 * (slope * slope + curvature)
}

/// A plain population would need a thousand times this budget.
const AIM: (f64, f64) = (2e-4, 1e7);

fn for_all<S: Strategy>(cases: u32, strategy: S, property: impl Fn(S::Value) -> Outcome) {
    let config = Config { cases, max_shrink_iters: 0, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    runner
        .run(&strategy, |value| property(value).map_err(|error| TestCaseError::fail(error.to_string())))
        .unwrap();
}

#[test]
fn units_of_length_and_time() {
    let solve = |(length, time): (f64, f64)| {
        let (length, time) = (10f64.powf(length), 10f64.powf(time));
        let scheme = on(
            Euclidean,
            move |q| drift(q / length) * length / time,
            length / time.sqrt(),
            move |q| weight(q / length) / time,
        )?;
        assert_solves(&scheme.with_time_step(0.01 * time)?, 0.5 / time, (AIM.0 / time, AIM.1), identity);
        Ok(())
    };
    for_all(4, (-12.0..12.0, -12.0..12.0), solve);
    [(-12.0, -12.0), (12.0, -12.0), (-12.0, 12.0), (12.0, 12.0)].into_iter().try_for_each(solve).unwrap();
}

#[test]
fn a_shift_of_the_origin_and_a_constant_in_w() {
    for_all(4, (-1e6..1e6, -1e3..1e3), |(origin, constant): (f64, f64)| {
        let scheme = line(move |q| drift(q - origin), move |q| weight(q - origin) + constant)?;
        let answer = assert_solves(&scheme, 0.5 + constant, AIM, |search| search.start(Start::point(origin)));
        assert!((answer.eigenvalue().value() - constant - 0.5).abs() < 4.0 * AIM.0);
        Ok(())
    });
}

/// A quarter turn permutes the coordinates.
#[test]
fn two_models_joined_and_rotated() {
    let solve = |angle: f64| {
        let turn = move |[x, y]: [f64; 2], sign: f64| {
            [cos(angle) * x + sign * sin(angle) * y, cos(angle) * y - sign * sin(angle) * x]
        };
        let b = move |q: &[f64], b: &mut [f64]| {
            b.copy_from_slice(&turn([drift(turn([q[0], q[1]], 1.0)[0]), 0.0], -1.0))
        };
        let w = move |q: &[f64]| {
            let [x, y] = turn([q[0], q[1]], 1.0);
            weight(x) + quartic::weight(y)
        };
        assert_solves(&space(2, b, w)?, 0.5 + quartic::EIGENVALUE, (5e-4, AIM.1), identity);
        Ok(())
    };
    for_all(2, 0.0..6.3, solve);
    [0.0, std::f64::consts::FRAC_PI_2].into_iter().try_for_each(solve).unwrap();
}

#[test]
fn any_valid_guide() {
    for_all(4, (0.0..0.4, -0.7..0.7), |(width, wave): (f64, f64)| {
        let psi = AnalyticGuide::new(
            boxed(move |q| wave * cos(q) - width * q * q),
            boxed(move |q| -wave * sin(q) - 2.0 * width * q),
            boxed(move |q| -wave * cos(q) - 2.0 * width),
        );
        let guided = Guided::new(Diffusion::new(Euclidean, boxed(drift), 1.0)?, psi);
        assert_solves(
            &FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(boxed(weight))), 0.02)?,
            0.5,
            AIM,
            identity,
        );
        Ok(())
    });
}

#[test]
fn a_gradient_added_to_a_current() {
    for_all(4, (-1.0..1.0, -0.7..0.7), |(slope, wave): (f64, f64)| {
        let rule = Trapezoid::new(boxed(weight)) + Current::new(boxed(move |q| slope + wave * sin(q)));
        assert_solves(
            &FeynmanKacScheme::new(Diffusion::new(Euclidean, boxed(drift), 1.0)?, Heun, rule, 0.02)?,
            0.5,
            AIM,
            identity,
        );
        Ok(())
    });
}
