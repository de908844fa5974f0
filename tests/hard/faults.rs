//! Faulty models, whose λ must be right, flagged or refused although a guide is learnt.

use crate::{catalogue::parabola, support::*};
use feynman_kac::{
    Check,
    math::{cos, ln},
    prelude::*,
};
use std::{convert::identity, f64::consts::PI};

#[test]
fn a_guide_with_a_wrong_derivative_or_a_zero() -> Outcome {
    let solve = |search: Tolerance<'static, f64>, [logarithm, gradient, laplacian]: [fn(f64) -> f64; 3]| {
        let psi = AnalyticGuide::new(boxed(logarithm), boxed(gradient), boxed(laplacian));
        let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi);
        let rule = Trapezoid::new(guided.weight(boxed(|q| -0.5 * q * q)));
        search.start(Start::point(1.0)).solve(&FeynmanKacScheme::new(guided, Heun, rule, 0.02)?)
    };
    let search = || Tolerance::new(3e-3, 1e7);
    let wrong_laplacian: [fn(f64) -> f64; 3] = [|q| -0.4 * q * q, |q| -0.8 * q, |_| -0.4];
    assert_refuses(solve(search(), wrong_laplacian), "Laplacian of ln ψ");
    assert_holds(solve(search().waive(Check::Derivatives), wrong_laplacian)?.eigenvalue(), -0.3, 3e-3);
    assert_refuses(solve(search(), [|q| -0.4 * q * q, |q| -0.7 * q, |_| -0.8]), "gradient of ln ψ");
    let node =
        solve(search(), [|q| ln(q.abs()) - 0.4 * q * q, |q| q.recip() - 0.8 * q, |q| -q.powi(-2) - 0.8])?;
    assert!(node.eigenvalue().warnings().contains(&Warning::GuideZero), "{node}");
    Ok(())
}

#[test]
fn walls_that_are_never_seen_or_lie_on_the_seam() -> Outcome {
    let walled = |domain: Domain, b: fn(f64) -> f64, distance: fn(f64) -> f64| {
        let rule = Trapezoid::new(boxed(|_| 0.0)) + Absorption::new(boxed(distance));
        FeynmanKacScheme::new(Diffusion::new(domain, boxed(b), 1.0)?, Heun, rule, 0.05)
    };
    let far =
        Tolerance::new(1e-4, 1e7).solve(&walled(Euclidean.into(), |q| -q, |q| 4.0 - q.abs())?)?.eigenvalue();
    assert!(
        far.std_error() > 0.0
            && far.std_error() < 1e-4
            && (far.value() + 4.9e-7).abs() < 3.0 * far.std_error(),
        "{far}"
    );
    let seam = walled(Torus::unit().into(), |_| 0.0, |q| q.min(1.0 - q))?;
    assert_solves(&seam, -0.5 * PI * PI, (5e-2, 1e8), |search| search.start(Start::point(0.5)));
    Ok(())
}

#[test]
fn rounding_that_swallows_the_step() -> Outcome {
    for centre in [1e6f32, 1e7] {
        let well = Diffusion::new(Euclidean, move |q: f32| centre - q, 1.0)?;
        let scheme =
            FeynmanKacScheme::new(well, Heun, Trapezoid::new(move |q: f32| -(q - centre).powi(2)), 0.05)?;
        let lambda = Tolerance::new(3e-3, 1e7).start(Start::point(centre)).solve(&scheme)?.eigenvalue();
        assert!(lambda.warnings().contains(&Warning::Rounding), "{lambda}");
    }
    Ok(())
}

/// For b = −q and W = kq², a plain population's variance is infinite from k = 4/9 on, and λ from ½ on.
#[test]
fn tilts_short_of_their_limit_are_solved_and_those_past_it_flagged() -> Outcome {
    for k in [0.45, 0.49, 0.499] {
        assert_solves(&line(|q| -q, move |q| k * q * q)?, parabola::eigenvalue(k), (1e-3, 1e7), identity);
    }
    for k in [0.5, 0.501, 0.6, 2.0] {
        match Tolerance::new(0.02, 1e7).solve(&line(|q| -q, move |q| k * q * q + 0.1 * cos(q))?) {
            Ok(answer) => {
                assert!(answer.eigenvalue().warnings().contains(&Warning::Unbounded), "k = {k}: {answer}")
            }
            Err(error) => assert!(matches!(error, Error::Diverged { .. }), "k = {k}: {error}"),
        }
    }
    Ok(())
}

#[test]
fn a_first_step_that_is_unstable() -> Outcome {
    let scheme = line(|q| -20.0 * q, |q| -20.0 * q * q)?;
    for step in [0.1, 0.11, 1.0] {
        assert_solves(&scheme.with_time_step(step)?, -0.48808848, (2e-3, 1e7), identity);
        assert_solves(&scheme.with_time_step(step)?, -0.48808848, (2e-3, 1e8), |search| {
            search.without_learning().local()
        });
    }
    Ok(())
}

#[test]
fn a_population_names_an_unstable_step() -> Outcome {
    let scheme = line(|q| -20.0 * q, |q| -20.0 * q * q)?;
    let run = |step: f64| Population::new(200).burn_in(0.5).duration(2.0).run(&scheme.with_time_step(step)?);
    assert!(run(0.101)?.eigenvalue().warnings().contains(&Warning::UnstableStep));
    assert!(!run(0.04)?.eigenvalue().warnings().contains(&Warning::UnstableStep));
    Ok(())
}

/// The noise has no derivative at 0, where these paths spend most of their time.
#[test]
fn a_declared_order_that_does_not_hold() -> Outcome {
    for (level, seed) in [(0.02, 0), (0.02, 1), (0.05, 2)] {
        let dynamics =
            Diffusion::new(Euclidean, boxed(move |q| level - q), ScalarNoise(boxed(|q| q.max(0.0).sqrt())))?;
        let scheme = FeynmanKacScheme::new(dynamics, Platen, Trapezoid::new(boxed(|q| -q)), 0.01)?;
        for search in [Tolerance::new(3e-4, 3e7), Tolerance::new(3e-4, 3e7).without_learning()] {
            let answer = search.seed(seed).solve(&scheme)?;
            println!("{answer}");
            let (lambda, exact) = (answer.eigenvalue(), level * (1.0 - 3f64.sqrt()));
            let is_right = (lambda.value() - exact).abs() < 3.0 * lambda.std_error();
            assert!(
                if lambda.is_reliable() {
                    is_right
                } else {
                    lambda.warnings().contains(&Warning::NotAsymptotic)
                },
                "{lambda} for {exact}"
            );
        }
    }
    Ok(())
}
