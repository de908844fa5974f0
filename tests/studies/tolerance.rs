//! The search to a tolerance, mostly without learning: its report, its budget, and models that have no good answer.

use crate::{
    catalogue::{parabola, strong},
    common::*,
};
use feynman_kac::prelude::*;
use std::ops::ControlFlow;

#[test]
fn the_same_seed_gives_the_same_answer_in_three_parts() -> Outcome {
    let solve = |seed: u64, threads: usize| {
        Tolerance::new(2e-3, 1e10).seed(seed).threads(threads).solve(&oscillator(0.1))
    };
    let answer = solve(3, 1)?;
    assert!(answer == solve(3, 2)? && answer != solve(4, 1)?);
    assert_agrees(answer.eigenvalue(), -0.5, 2e-3);
    assert_near(
        answer.noise().hypot(answer.time_step_error()).hypot(answer.population_error()),
        answer.eigenvalue().std_error(),
        1e-15,
    );
    let table = answer.to_string();
    assert!(
        ["eigenvalue", "noise", "time-step bias", "population bias", "total error"]
            .iter()
            .all(|row| table.contains(row)),
        "{table}"
    );
    Ok(())
}

#[test]
fn the_first_guess_of_the_step_does_not_matter() -> Outcome {
    // Steps above 0.05 leap over the ring's features, and converge smoothly to 0.5.
    for step in [1e-6, 2.0] {
        let answer = Tolerance::new(1e-3, 1e9).solve(&ring_scheme("strong", step))?;
        assert_agrees(answer.eigenvalue(), strong::EIGENVALUE, 1e-3);
        assert!(answer.work() < 1e8, "{answer}");
    }
    // Heun's step is unstable for this drift once Δt q² passes 2.
    let cubic = Diffusion::new(Euclidean, |q: f64| -q * q * q, 1.0)?;
    // With ĥ = exp(q²/4), W = λ − Lĥ/ĥ for λ = ¼.
    let w = Polynomial { linear: 0.0, quadratic: -0.125, quartic: 0.5 };
    assert_agrees(
        Tolerance::new(3e-3, 1e10)
            .solve(&FeynmanKacScheme::new(cubic, Heun, Trapezoid::new(w), 1.0)?)?
            .eigenvalue(),
        0.25,
        3e-3,
    );
    Ok(())
}

#[test]
fn other_orders_and_weights() -> Outcome {
    let euler = FeynmanKacScheme::new(ring("strong"), EulerMaruyama, LeftPoint::new(weight(1.0)), 0.01)?;
    assert_agrees(Tolerance::new(1e-3, 1e10).solve(&euler)?.eigenvalue(), strong::EIGENVALUE, 1e-3);
    let current = FeynmanKacScheme::new(ring("strong"), Heun, Current::constant(1.0), 0.01)?;
    assert_agrees(Tolerance::new(2e-2, 1e10).solve(&current)?.eigenvalue(), 1.34057652537, 2e-2);
    let constant = FeynmanKacScheme::new(
        ring("strong"),
        Heun,
        Trapezoid::new(Wave { offset: 3.0, ..Wave::default() }),
        0.01,
    )?;
    assert_agrees(Tolerance::new(1e-9, 1e8).solve(&constant)?.eigenvalue(), 3.0, 1e-9);
    Ok(())
}

#[test]
fn a_small_budget_gives_the_best_estimate_marked_as_short() -> Outcome {
    for budget in [1e5, 3e6, 1e8] {
        let answer = Tolerance::new(1e-6, budget).without_learning().solve(&ring_scheme("strong", 0.01))?;
        let lambda = answer.eigenvalue();
        assert!(
            !answer.meets_tolerance() && answer.work() <= budget && answer.work() > 0.3 * budget,
            "{answer}"
        );
        assert_warns(lambda, Warning::ShortOfTolerance);
        assert!(
            (lambda.value() - strong::EIGENVALUE).abs() < 4.0 * lambda.std_error()
                && lambda.std_error() < 5.0 / budget.sqrt(),
            "{answer}"
        );
    }
    for bad in [0.0, -1.0, f64::NAN] {
        assert_fails(Tolerance::new(bad, 1e9).solve(&oscillator(0.1)), &["tolerance"]);
        assert_fails(Tolerance::new(1e-3, bad).solve(&oscillator(0.1)), &["budget"]);
    }
    Ok(())
}

#[test]
fn an_observer_sees_progress_and_can_stop() -> Outcome {
    for limit in [0.0, 3e7] {
        let mut seen = Vec::new();
        let answer = Tolerance::new(1e-7, f64::INFINITY).without_learning().solve_with_observer(
            &oscillator(0.1),
            |progress| {
                seen.push(*progress);
                if progress.work() > limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            },
        )?;
        assert!(!answer.meets_tolerance() && answer.work() < limit + 5e6, "{answer}");
        assert_near(answer.eigenvalue().value(), -0.5, 0.02);
        assert!(seen.is_sorted_by(|a, b| a.work() <= b.work()));
        let last = seen.last().unwrap();
        assert_eq!(last.best().is_some() && last.planned_work() > 1e12, limit > 0.0);
    }
    Ok(())
}

/// For b = −q and W = kq², the variance is infinite from k = 4/9 on, and λ from ½ on.
#[test]
fn tilts_near_and_past_their_limit_are_flagged_or_refused() -> Outcome {
    for (k, seed) in [0.45, 0.49, 0.5, 0.6, 2.0].into_iter().flat_map(|k| (0..2).map(move |seed| (k, seed))) {
        let scheme = line_scheme(1.0, quadratic(k), 0.05);
        let answer = Tolerance::new(0.02, 1e8).seed(seed).without_learning().solve(&scheme);
        let run = Population::new(4_000).seed(seed).duration(300.0).run(&scheme);
        for outcome in [answer.map(|answer| answer.eigenvalue()), run.map(|run| run.eigenvalue())] {
            let causes = [Warning::HeavyTails, Warning::NotStationary, Warning::CollapsedWeights];
            match outcome {
                Ok(lambda) => {
                    assert!(causes.iter().any(|cause| lambda.warnings().contains(cause)), "k = {k}: {lambda}")
                }
                Err(error) => assert!(k > 0.5 && matches!(error, Error::Diverged { .. }), "k = {k}: {error}"),
            }
        }
    }
    assert_agrees(
        Tolerance::new(1e-3, 1e10).solve(&line_scheme(1.0, quadratic(0.25), 0.05))?.eigenvalue(),
        parabola::eigenvalue(0.25),
        1e-3,
    );
    Ok(())
}

#[test]
fn a_singular_weight_is_not_given_as_an_answer() -> Outcome {
    let coulomb = Trapezoid::new(|[x, y, z]: [f64; 3]| (x * x + y * y + z * z).sqrt().recip());
    let hydrogen = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, coulomb, 0.01)?;
    let answer = Tolerance::new(5e-3, 1e9).start(Start::point([1.0, 0.0, 0.0])).solve(&hydrogen)?;
    assert!(answer.eigenvalue().to_string().contains("singular"), "{answer}");
    Ok(())
}
