//! Whether the stated total error of `Tolerance` holds, over many seeds.

use crate::{
    catalogue::{inertial, quartic, strong, tilted},
    common::*,
};
use feynman_kac::prelude::*;
use std::f64::consts::PI;

struct Case {
    name: &'static str,
    exact: f64,
    tolerance: f64,
    solve: Box<dyn Fn(f64, u64) -> Result<Answer, Error>>,
}

fn case<S: Dynamics + 'static>(
    (name, exact, tolerance): (&'static str, f64, f64),
    scheme: FeynmanKacScheme<S, impl Integrator<S> + 'static, impl WeightRule<S> + 'static>,
    start: Start<'static, S::State>,
) -> Case {
    let solve = move |tolerance: f64, seed: u64| {
        Tolerance::new(tolerance, 1e11).seed(seed).start(start.clone()).solve(&scheme)
    };
    Case { name, exact, tolerance, solve: Box::new(solve) }
}

fn cases() -> Result<Vec<Case>, Error> {
    let quartic = line_scheme(0.0, Polynomial { quartic: -1.0, ..Polynomial::default() }, 0.01);
    let chain = Trapezoid::new(|q: [f64; 10]| chain_weight(&q));
    let chain = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, chain, 0.01)?;
    let kinetic = Trapezoid::new(inertial::weight(-0.25));
    let inertial = FeynmanKacScheme::new(inertial::dynamics()?, Baoab, kinetic, 0.01)?;
    let interval = FeynmanKacScheme::new(line(0.0), Heun, Absorption::new(|q: f64| q.min(1.0 - q)), 0.01)?;
    Ok(vec![
        case(("strong ring", strong::EIGENVALUE, 3e-4), ring_scheme("strong", 0.01), Start::default()),
        case(("tilted ring", tilted::EIGENVALUE, 1.2e-2), ring_scheme("tilted", 0.01), Start::default()),
        case(("quartic oscillator", quartic::EIGENVALUE, 8e-4), quartic, Start::default()),
        case(
            ("10 coupled oscillators", -0.5 * chain_frequencies(10).sum::<f64>(), 1e-2),
            chain,
            Start::default(),
        ),
        case(("inertial particle", inertial::eigenvalue(-0.25), 2e-4), inertial, Start::default()),
        case(("absorbing interval", -PI * PI / 2.0, 1.5e-2), interval, Start::point(0.5)),
    ])
}

/// Prints a row for each case. Returns, for each, how many of the 95% intervals hold the exact
/// value, and the mean squared error over the squared tolerance.
fn calibrate(seeds: u64, slack: f64) -> Result<Vec<(u64, f64)>, Error> {
    println!(
        "| model | tolerance | 95% intervals that hold λ | RMS error / tolerance | mean replica-steps |"
    );
    let row = |case: &Case| {
        let (tolerance, mut covered, mut squares, mut work) = (slack * case.tolerance, 0, 0.0, 0.0);
        for seed in 0..seeds {
            let answer = (case.solve)(tolerance, seed)?;
            let (lambda, miss) = (answer.eigenvalue(), answer.eigenvalue().value() - case.exact);
            assert!(
                lambda.is_reliable() && lambda.std_error() <= tolerance,
                "{}, seed {seed}:\n{answer}",
                case.name
            );
            covered += u64::from(miss.abs() <= 1.96 * lambda.std_error());
            squares += (miss / tolerance).powi(2) / seeds as f64;
            work += answer.work() / seeds as f64;
        }
        println!(
            "| {} | {tolerance:.1e} | {covered} of {seeds} | {:.2} | {work:.1e} |",
            case.name,
            f64::sqrt(squares)
        );
        Ok((covered, squares))
    };
    cases()?.iter().map(row).collect()
}

/// With honest errors, 6 or more misses in 30, or that root-mean-square, come once in 100 times at most.
#[test]
fn a_few_seeds() -> Outcome {
    let rows = calibrate(5, 2.0)?;
    assert!(rows.iter().map(|(covered, _)| covered).sum::<u64>() >= 25, "{rows:?}");
    assert!((rows.iter().map(|(_, squares)| squares).sum::<f64>() / 6.0).sqrt() <= 1.25, "{rows:?}");
    Ok(())
}

#[test]
#[ignore = "takes ten minutes of processor time"]
fn a_hundred_seeds() -> Outcome {
    let rows = calibrate(100, 1.0)?;
    assert!(rows.iter().all(|&(covered, squares)| covered >= 90 && squares.sqrt() <= 1.25), "{rows:?}");
    Ok(())
}
