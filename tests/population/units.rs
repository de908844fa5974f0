//! Finite differences in any unit of length, and far from the origin.

use crate::common::*;
use feynman_kac::{check_drift_laplacian, prelude::*};
use std::f64::consts::PI;

/// A unit for each of two coordinates, and an origin in those units.
const FRAMES: [([f64; 2], f64); 8] = [
    ([1.0, 1.0], 0.0),
    ([1e-4, 1e-4], 0.0),
    ([1e-12, 1e-12], 0.0),
    ([1e12, 1e12], 0.0),
    ([1e-7, 1e5], 0.0),
    ([1.0, 1.0], 1e6),
    ([1e-9, 1e-9], 1e5),
    ([1e6, 1e6], -1e4),
];

#[test]
fn guides_and_their_checks_suit_any_frame() -> Outcome {
    for (unit, origin) in FRAMES {
        let local = move |q: [f64; 2]| [0, 1].map(|i| (q[i] - origin * unit[i]) / unit[i]);
        let logarithm = move |q: [f64; 2]| 3.0 + math::cos(local(q)[0]) + math::sin(local(q)[1]);
        let slopes = move |q: [f64; 2]| [-math::sin(local(q)[0]), math::cos(local(q)[1])];
        let laplacian = move |q: [f64; 2]| -math::cos(local(q)[0]) - math::sin(local(q)[1]);
        let analytic = |error: f64| {
            let gradient = move |q: [f64; 2]| [slopes(q)[0] / unit[0], error * slopes(q)[1] / unit[1]];
            AnalyticGuide::new(logarithm, gradient, laplacian)
        };
        let free = Diffusion::new(Euclidean, Zero, unit)?;
        let states =
            [[0.0, 0.0], [0.7, -1.1], [-2.0, 0.4]].map(|x| [0, 1].map(|i| (origin + x[i]) * unit[i]));
        let numerical = Guided::new(free.clone(), NumericalGuide::new(logarithm));
        let masses = Guided::new(free.clone(), analytic(1.0));
        for q in states {
            let exact = 0.5 * (slopes(q)[0].powi(2) + slopes(q)[1].powi(2) + laplacian(q));
            assert_near(numerical.weight(Zero).value(&q)?, exact, 1e-5);
            assert_near(masses.weight(Zero).value(&q)?, exact, 1e-5);
        }
        numerical.check_derivatives(&states)?;
        masses.check_derivatives(&states)?;
        Guided::new(free.clone(), analytic(1.0).scaled_by_noise()).check_derivatives(&states)?;
        assert_fails(
            Guided::new(free, analytic(1.01)).check_derivatives(&states),
            &["component 1 of the gradient"],
        );

        let drift = move |q: [f64; 2]| [unit[0] * math::sin(local(q)[0]), 0.0];
        let with_factor = |factor: f64| {
            let curvature = move |q: [f64; 2]| drift(q).map(|b| factor * b / (unit[0] * unit[0]));
            check_drift_laplacian(
                &Diffusion::new(Euclidean, drift, unit[0])?.with_drift_laplacian(curvature),
                &states,
            )
        };
        with_factor(-1.0)?;
        assert_fails(with_factor(-1.01), &["Laplacian of the drift"]);
        assert_fails(with_factor(0.0), &["Laplacian of the drift"]);
    }
    Ok(())
}

#[test]
fn a_numerical_guide_gives_one_eigenvalue_in_any_unit() -> Outcome {
    for unit in [1e-12, 1e-4, 1.0, 1e12] {
        let psi = NumericalGuide::new(move |q: f64| -0.4 * (q / unit).powi(2) - 0.01 * (q / unit).powi(4));
        let guided = Guided::new(Diffusion::new(Euclidean, Zero, unit)?, psi);
        let w = guided.weight(move |q: f64| -0.5 * (q / unit).powi(2));
        let scheme = FeynmanKacScheme::new(guided, Heun, Trapezoid::new(w), 0.05)?;
        assert_agrees(Population::new(300).duration(100.0).run(&scheme)?.eigenvalue(), -0.5, 1e-3);
    }
    Ok(())
}

#[test]
fn a_wall_works_in_any_unit_and_far_from_the_origin() -> Outcome {
    for (unit, origin) in [(1e-12, 0.0), (1e12, 0.0), (1.0, 1e9), (1.0, -1e12)] {
        let wall = Absorption::new(move |q: f64| unit - (q - origin).abs());
        let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, unit)?, Heun, wall, 0.04)?;
        let run = Population::new(1_000).start(Start::point(origin)).duration(200.0).run(&scheme)?;
        assert_agrees(run.eigenvalue(), -PI * PI / 8.0, 5e-3);
    }
    Ok(())
}

#[test]
fn a_gap_in_the_drift_is_not_called_a_divergence_in_large_units() -> Outcome {
    let gapped = Diffusion::new(Euclidean, |q: f64| 1e6 * q.sqrt(), 1e12)?;
    let scheme = FeynmanKacScheme::new(gapped, Heun, Trapezoid::new(Zero), 0.1)?;
    let outcome = Population::new(100).start(Start::point(1e11)).duration(1.0).run(&scheme);
    assert_fails(outcome, &["drift", "not finite"]);
    Ok(())
}
