//! Faulty models that a run must not report as reliable.

use crate::common::*;
use feynman_kac::{Check, prelude::*};
use std::sync::atomic::{AtomicUsize, Ordering};

#[test]
fn a_run_finds_a_wrong_laplacian_unless_the_check_is_waived() -> Outcome {
    let scheme = |laplacian: f64| {
        let psi = AnalyticGuide::new(quadratic(-0.4), |q: f64| -0.8 * q, move |_: f64| laplacian);
        let guided = Guided::new(line(0.0), psi);
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(quadratic(-0.5))), 0.05)
    };
    let population = Population::new(300).duration(100.0);
    assert_agrees(population.run(&scheme(-0.8)?)?.eigenvalue(), -0.5, 2e-3);
    assert_fails(population.run(&scheme(-0.4)?), &["Laplacian of ln ψ", "Check::Derivatives"]);
    assert_agrees(population.waive(Check::Derivatives).run(&scheme(-0.4)?)?.eigenvalue(), -0.3, 2e-3);
    Ok(())
}

#[test]
fn steps_across_a_zero_of_the_guide_are_flagged() -> Outcome {
    let guided = Guided::new(line(0.0), NumericalGuide::new(|q: f64| math::ln(q.abs()) - 0.4 * q * q));
    let rule = Trapezoid::new(guided.weight(quadratic(-0.5)));
    let scheme = FeynmanKacScheme::new(guided, Heun, rule, 0.02)?;
    let run = Population::new(200).start(Start::point(1.0)).duration(20.0).run(&scheme)?;
    assert_warns(run.eigenvalue(), Warning::GuideZero);
    Ok(())
}

#[test]
fn a_guide_whose_slope_jumps_at_the_seam_is_refused() -> Outcome {
    let guided = Guided::new(ring_with(0.0, 0.0, 1.0), NumericalGuide::new(|q: f64| -(q - 0.5).powi(2)));
    let rule = Trapezoid::new(guided.weight(|q: f64| -3.0 * math::cos_2pi(q)));
    let outcome = Tolerance::new(1e-2, 1e7).solve(&FeynmanKacScheme::new(guided, Heun, rule, 0.01)?);
    assert!(matches!(assert_fails(outcome, &["slope of the guide"]), Error::NotPeriodic { .. }));
    Ok(())
}

#[test]
fn a_well_that_keeps_the_paths_from_the_seam_need_not_be_periodic() -> Outcome {
    let well = Diffusion::new(Torus::new([20.0])?, |q: f64| 9.0 - q, 1.0)?;
    let scheme = FeynmanKacScheme::new(well, Heun, Trapezoid::new(|q: f64| 0.5 * (q - 9.0)), 0.05)?;
    assert_agrees(Population::new(500).burn_in(10.0).duration(200.0).run(&scheme)?.eigenvalue(), 0.125, 3e-3);
    Ok(())
}

#[test]
fn rounding_far_from_the_origin_is_flagged() -> Outcome {
    for centre in [1e6f32, 1e7] {
        let well = Diffusion::new(Euclidean, move |q: f32| centre - q, 1.0)?;
        let scheme =
            FeynmanKacScheme::new(well, Heun, Trapezoid::new(move |q: f32| -(q - centre).powi(2)), 0.05)?;
        let run = Population::new(200).start(Start::point(centre)).duration(20.0).run(&scheme)?;
        assert_warns(run.eigenvalue(), Warning::Rounding);
    }
    Ok(())
}

#[test]
fn a_plain_model_pays_for_no_evaluation_of_its_weight() -> Outcome {
    let calls = AtomicUsize::new(0);
    let w = |q: f64| {
        calls.fetch_add(1, Ordering::Relaxed);
        -q * q
    };
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, Trapezoid::new(w), 0.1)?;
    Population::new(300).burn_in(0.0).duration(5.0).run(&scheme)?;
    assert_eq!(calls.load(Ordering::Relaxed), 300 * 51);
    Ok(())
}
