//! Importance sampling.

use crate::{catalogue::tilted, common::*};
use feynman_kac::{check_drift_laplacian, prelude::*};

#[test]
fn a_galerkin_solution_cuts_the_variance() -> Outcome {
    let scheme = ring_scheme("tilted", 0.01);
    let guided = Guided::new(ring("tilted"), Galerkin::new().continuous(&scheme)?.guide()?);
    guided.check_derivatives(&[0.1, 0.45, 0.8])?;
    let steered =
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(weight(40.0))), 0.01)?;
    let population = Population::new(2_000).duration(20.0).observe(phi);
    let plain = population.run(&scheme)?;
    let run = population.observe_reweighted(phi, &Reweighting::without_guide(&guided)).run(&steered)?;
    let solution = Galerkin::new().discrete(&steered)?;
    assert_agrees(run.eigenvalue(), solution.eigenvalue(), 0.1 * plain.eigenvalue().std_error());
    assert_near(run.eigenvalue().value(), tilted::EIGENVALUE, 1e-3);
    assert_eq!(run.measures(), [Measure::Guided, Measure::Reweighted]);
    assert_agrees(run.averages()[0], solution.average(phi)?, 1e-3);
    assert_agrees(
        run.averages()[1],
        solution.reweighted_average(phi, &Reweighting::without_guide(&guided))?,
        1e-3,
    );
    Ok(())
}

/// With the exact ground state as guide, W + Lψ/ψ must be λ everywhere.
#[test]
fn exact_guides_flatten_the_weight_under_any_additive_noise() -> Outcome {
    fn check<S: AdditiveNoise<State = [f64; 2]> + Clone>(dynamics: S, a: [[f64; 2]; 2]) -> Outcome {
        // For ln ψ = −x² − xy − y², ∇ln ψ = g and ∇∇ln ψ = −[[2, 1], [1, 2]].
        let (logarithm, gradient) =
            (|[x, y]: [f64; 2]| -x * x - x * y - y * y, |[x, y]: [f64; 2]| [-2.0 * x - y, -x - 2.0 * y]);
        let w = move |q: [f64; 2]| {
            gradient(q)
                .iter()
                .zip(a)
                .map(|(g, row)| -0.5 * g * (row[0] * gradient(q)[0] + row[1] * gradient(q)[1]))
                .sum::<f64>()
        };
        let lambda = -(a[0][0] + a[0][1] + a[1][1]);
        let analytic =
            Guided::new(dynamics.clone(), AnalyticGuide::new(logarithm, gradient, |_: [f64; 2]| -4.0));
        let scaled = Guided::new(
            dynamics.clone(),
            AnalyticGuide::new(logarithm, gradient, move |_: [f64; 2]| 2.0 * lambda).scaled_by_noise(),
        );
        let numerical = Guided::new(dynamics, NumericalGuide::new(logarithm));
        for q in [[0.3, -1.2], [2.0, 0.5]] {
            for local in
                [analytic.weight(w).value(&q)?, scaled.weight(w).value(&q)?, numerical.weight(w).value(&q)?]
            {
                assert_near(local, lambda, 1e-6);
            }
            let mut drift = [0.0; 2];
            numerical.drift(&q, &mut drift)?;
            assert_near(drift[1], a[1][0] * gradient(q)[0] + a[1][1] * gradient(q)[1], 1e-9);
            scaled.check_derivatives(&[q])?;
        }
        Ok(())
    }
    check(Diffusion::new(Euclidean, Zero, 0.5)?, [[0.25, 0.0], [0.0, 0.25]])?;
    check(Diffusion::new(Euclidean, Zero, [1.0, 0.5])?, [[1.0, 0.0], [0.0, 0.25]])?;
    check(Diffusion::new(Euclidean, Zero, [[1.0, 2.0], [0.0, 1.0]])?, [[5.0, 2.0], [2.0, 1.0]])
}

#[test]
fn hydrogen_from_the_logarithm_alone() -> Outcome {
    let radius = |[x, y, z]: [f64; 3]| (x * x + y * y + z * z).sqrt();
    let psi = NumericalGuide::new(move |q: [f64; 3]| math::ln(1.0 + 0.1 * radius(q).powi(2)) - radius(q));
    let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi);
    let scheme = FeynmanKacScheme::new(
        guided.clone(),
        Heun,
        Trapezoid::new(guided.weight(move |q: [f64; 3]| radius(q).recip())),
        0.02,
    )?;
    let run = Population::new(1_000)
        .start(Start::point([1.0, 0.0, 0.0]))
        .burn_in(20.0)
        .duration(300.0)
        .run(&scheme)?;
    assert_agrees(run.eigenvalue(), 0.5, 1e-3);
    Ok(())
}

#[test]
fn a_wrong_derivative_is_named() -> Outcome {
    let check = |slope: f64, curvature: f64| {
        let logarithm = |[x, y]: [f64; 2]| -x.powi(4) - y * y;
        let psi = AnalyticGuide::new(
            logarithm,
            move |[x, y]: [f64; 2]| [-4.0 * x.powi(3), slope * y],
            move |[x, _]: [f64; 2]| curvature * x * x - 2.0,
        );
        Guided::new(Diffusion::new(Euclidean, Zero, 2.0)?, psi).check_derivatives(&[[0.0, 0.0], [0.7, -0.4]])
    };
    check(-2.0, -12.0)?;
    assert_fails(check(-2.01, -12.0), &["component 1 of the gradient", "[0.7, -0.4]"]);
    assert_fails(check(-2.0, -12.1), &["Laplacian of ln ψ"]);
    assert_fails(check(f64::NAN, -12.0), &["gradient"]);
    check_drift_laplacian(&ring("strong"), &[0.0, 0.1, 0.7])?;
    let careless = Diffusion::new(Torus::unit(), math::sin_2pi::<f64>, 1.0)?
        .with_drift_laplacian(|q: f64| -math::sin_2pi(q));
    let Error::WrongDerivative { expected, .. } =
        assert_fails(check_drift_laplacian(&careless, &[0.25]), &["Laplacian of the drift"])
    else {
        panic!("another error")
    };
    assert_near(expected, -std::f64::consts::TAU.powi(2), 1e-3);
    Ok(())
}

#[test]
fn a_guide_and_its_weight_must_come_together() -> Outcome {
    let psi = NumericalGuide::new(|q: f64| -0.4 * q * q);
    let (guided, other) = (Guided::new(line(0.0), psi), Guided::new(line(0.0), psi));
    let (rule, wall) = (Trapezoid::new(guided.weight(Zero)), Absorption::new(|q: f64| 1.0 - q));
    let words = &["guided.weight(w)"];
    assert_fails(FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(quadratic(-0.5)), 0.1), words);
    assert_fails(FeynmanKacScheme::new(guided.clone(), Heun, wall, 0.1), words);
    assert_fails(FeynmanKacScheme::new(guided.clone(), Heun, rule.clone() + rule.clone(), 0.1), words);
    assert_fails(FeynmanKacScheme::new(line(0.0), Heun, rule.clone(), 0.1), words);
    assert_fails(FeynmanKacScheme::new(other, Heun, rule.clone(), 0.1), words);
    FeynmanKacScheme::new(guided.clone(), Heun, rule + wall, 0.1)?;
    let twice = Guided::new(guided.clone(), psi);
    FeynmanKacScheme::new(twice.clone(), Heun, Trapezoid::new(twice.weight(guided.weight(Zero))), 0.1)?;
    Ok(())
}
