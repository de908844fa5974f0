//! Populations that never come to rest, and whose results hold all the same.

use crate::common::*;
use feynman_kac::prelude::*;
use std::f64::consts::TAU;

/// Two atoms on a spring in space, with the masses 1 and 4. The reduced mass is 0.8.
fn molecule(q: [f64; 6]) -> f64 {
    -0.4 * (0..3).map(|axis| (q[axis] - q[3 + axis]).powi(2)).sum::<f64>()
}

#[test]
fn a_free_molecule_is_stationary_and_a_trapped_one_that_still_spreads_is_not() -> Outcome {
    let scheme = |trap: f64| {
        let pull = move |q: [f64; 6]| q.map(|x| -trap * x);
        let atoms = Diffusion::new(Euclidean, pull, [1.0, 1.0, 1.0, 0.5, 0.5, 0.5])?;
        FeynmanKacScheme::new(atoms, Heun, Trapezoid::new(molecule), 0.1)
    };
    for seed in 0..4 {
        let run = Population::new(2_000).seed(seed).duration(100.0).observe(molecule).run(&scheme(0.0)?)?;
        assert_agrees(run.eigenvalue(), 3.0 * oscillator_eigenvalue(1.0, 0.1), 6e-3);
        assert_agrees(run.averages()[0], -1.5 * 1.0025f64.powf(-0.5), 6e-3);
    }
    let far = Population::new(2_000).start(Start::point([30.0; 6])).duration(100.0);
    assert_warns(far.run(&scheme(0.003)?)?.eigenvalue(), Warning::NotStationary);
    Ok(())
}

#[test]
fn a_population_that_runs_away_or_relaxes_slowly_stays_flagged() -> Outcome {
    for seed in 0..4 {
        let population = Population::new(500).seed(seed).duration(100.0);
        // λ is infinite past k = ½, and for any slope with no pull.
        let slope = Polynomial { linear: 0.05, ..Polynomial::default() };
        for scheme in [line_scheme(1.0, quadratic(0.6), 0.05), line_scheme(0.0, slope, 0.05)] {
            let lambda = population.run(&scheme)?.eigenvalue();
            assert!(!lambda.is_reliable(), "{lambda}");
        }
        // λ is 0, but for a time of 1/θ the gains look stationary around k²/2.
        let slow = FeynmanKacScheme::new(line(1e-3), Heun, Current::constant(0.1), 0.05)?;
        assert_warns(population.run(&slow)?.eigenvalue(), Warning::NotStationary);
    }
    Ok(())
}

/// For dx = −x dt + dB and W = kx cos ωt, λ = k²/(4(1 + ω²)).
#[test]
fn a_periodic_steady_state_is_stationary_and_its_error_bar_is_honest() -> Outcome {
    for (frequency, tilt, correction) in
        [(1.0, 1.0, BiasCorrection::Off), (1.7, 1.5, BiasCorrection::Automatic)]
    {
        let cylinder = Domain::mixed([None, Some(TAU)])?;
        let clock =
            Diffusion::new(cylinder, move |[x, _]: [f64; 2]| [-x, frequency], [[1.0, 0.0], [0.0, 0.0]])?;
        let w = move |[x, phase]: [f64; 2]| tilt * x * math::cos(phase);
        let scheme = FeynmanKacScheme::new(clock, Heun, Trapezoid::new(w), 0.05)?;
        let exact = tilt * tilt / (4.0 * (1.0 + frequency * frequency));
        let mut squares = 0.0;
        for seed in 0..12 {
            let start = if seed % 2 == 0 { Start::point([0.0, 1.0]) } else { Start::default() };
            let population = Population::new(512).seed(seed).start(start).bias_correction(correction);
            let run = population.duration(400.0).observe(w).run(&scheme)?;
            assert_agrees(run.eigenvalue(), exact, 3e-3);
            assert_agrees(run.averages()[0], exact, 3e-3);
            squares += ((run.eigenvalue().value() - exact) / run.eigenvalue().std_error()).powi(2);
        }
        // χ² on 12 degrees of freedom leaves this range once in 1,000 times.
        assert!((1.9..35.0).contains(&squares), "{squares}");
    }
    Ok(())
}
