//! Weights that are constant: truly, up to rounding, or only where the replicas went.

use crate::common::*;
use feynman_kac::{Check, prelude::*};
use std::ops::ControlFlow;

type Function = fn(f64) -> f64;

/// b = −q with any W, in one type.
fn pulled(w: Function) -> FeynmanKacScheme<Line, Heun, Trapezoid<Function>> {
    FeynmanKacScheme::new(line(1.0), Heun, Trapezoid::new(w), 0.05).unwrap()
}

/// 200 replicas for a time of 50 see no rate below about 10⁻⁴.
fn few<'a>() -> Population<'a, f64> {
    Population::new(200).burn_in(2.0).duration(50.0)
}

fn beyond(q: f64, value: f64) -> f64 {
    if q > 4.5 { value } else { 0.0 }
}

#[test]
fn a_wall_that_no_replica_reaches_leaves_an_error_bar() -> Outcome {
    let walled = FeynmanKacScheme::new(line(1.0), Heun, Absorption::new(|q: f64| 4.0 - q.abs()), 0.05)?;
    // Kramers' rate, 2a exp(−a²)/√π (1 − 1/(2a²)).
    let exact = -8.0 * (-16f64).exp() / std::f64::consts::PI.sqrt() * (1.0 - 1.0 / 32.0);
    let lambda = few().run(&walled)?.eigenvalue();
    assert_agrees(lambda, exact, 2e-4);
    assert!(lambda.std_error() > 1e-4, "{lambda}");
    assert!(few().waive(Check::UnseenEvents).run(&walled)?.eigenvalue().std_error() < 1e-5);
    Ok(())
}

#[test]
fn a_weight_that_changes_only_out_of_reach_is_not_taken_for_a_constant() -> Outcome {
    let falling: [Function; 3] =
        [|q| beyond(q, -3.0), |q| beyond(-q, f64::NEG_INFINITY), |q| 2.0 + beyond(q.abs(), -q * q)];
    for w in falling {
        let lambda = few().run(&pulled(w))?.eigenvalue();
        assert!(lambda.is_reliable() && (1e-4..2e-4).contains(&lambda.std_error()), "{lambda}");
    }
    let rising: [Function; 3] =
        [|q| beyond(q, 100.0), |q| 1.0 + beyond(-q, 1e-3), |q| math::exp(-4.0 * (q - 8.0) * (q - 8.0))];
    for scheme in rising.map(pulled) {
        assert_warns(few().run(&scheme)?.eigenvalue(), Warning::UnseenEvent);
        let stopped = few().ensemble(&scheme)?.run_with_observer(&scheme, 200, |_| ControlFlow::Break(()))?;
        assert_warns(stopped.eigenvalue(), Warning::UnseenEvent);
        assert!(few().waive(Check::UnseenEvents).run(&scheme)?.eigenvalue().is_reliable());
    }
    Ok(())
}

#[test]
fn a_constant_weight_keeps_its_exact_result() -> Outcome {
    let constants: [(Function, f64); 4] = [
        (|_| 0.0, 0.0),
        (|_| 3.0, 3.0),
        (|q| (q * q + 0.7) - q * q, 0.7),
        // A model need not be defined where no replica goes.
        (|q| [0.5; 10][(q + 5.0).abs() as usize], 0.5),
    ];
    for (w, exact) in constants {
        assert_agrees(few().run(&pulled(w))?.eigenvalue(), exact, 1e-12);
    }
    Ok(())
}

#[test]
fn observables_and_cells_that_no_replica_met_are_not_exact() -> Outcome {
    let observables: [Function; 3] = [|q| beyond(q, 1.0), |_| 1.0, |q| q];
    let population = observables.into_iter().fold(few().duration(200.0), Population::observe);
    let run = population.histogram([Bins::new(observables[2], -4.5..13.5, 2)?]).run(&pulled(|_| 0.0))?;
    assert_warns(run.averages()[0], Warning::UnseenEvent);
    assert_agrees(run.averages()[1], 1.0, 1e-14);
    assert_agrees(run.averages()[2], 0.0, 1e-2);
    // The stationary law is Gaussian with variance ½, and puts 10⁻¹⁰ beyond 4.5.
    assert_agrees(run.histograms()[0].densities()[1], 1e-10 / 9.0, 1e-5);
    Ok(())
}

#[test]
fn an_exact_guide_gets_no_warning_in_either_precision() -> Outcome {
    fn check<F: math::Real>(largest_error: f64) -> Outcome {
        for frequency in [0.3, 1.0, 7.0] {
            let (omega, half) = (F::from_f64(frequency), F::from_f64(0.5));
            let guide = AnalyticGuide::new(
                move |q: F| -half * omega * q * q,
                move |q: F| -omega * q,
                move |_: F| -omega,
            );
            let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, guide);
            let rule = Trapezoid::new(guided.weight(move |q: F| -half * (omega * q) * (omega * q)));
            let scheme = FeynmanKacScheme::new(guided, Heun, rule, 0.02 / frequency)?;
            for (seed, replicas) in [(0, 1), (1, 64), (2, 64), (3, 1_000)] {
                let population = Population::new(replicas).seed(seed).duration(4.0 / frequency);
                let corrected = population.clone().burn_in(0.0).bias_correction(BiasCorrection::Automatic);
                for run in [population.run(&scheme)?, corrected.run(&scheme)?] {
                    assert_agrees(run.eigenvalue(), -0.5 * frequency, largest_error * frequency);
                    assert_agrees(
                        run.eigenvalue_from_w().unwrap(),
                        -0.5 * frequency,
                        largest_error * frequency,
                    );
                }
            }
        }
        Ok(())
    }
    check::<f64>(1e-13)?;
    check::<f32>(2e-5)
}
