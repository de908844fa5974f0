//! Masses, inertia, walls and many dimensions, against closed forms.

use crate::common::*;
use feynman_kac::{ndarray::array, prelude::*};
use std::f64::consts::PI;

#[test]
fn masses_and_a_noise_matrix() -> Outcome {
    let rule = Trapezoid::new(|[x, y]: [f64; 2]| -0.5 * (x * x + y * y));
    // The frequencies are the singular values of σ.
    let exact = oscillator_eigenvalue(2.0, 0.1) + oscillator_eigenvalue(0.5, 0.1);
    let population = Population::new(5_000).duration(300.0);
    assert_agrees(
        population
            .run(&FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, [2.0, 0.5])?, Heun, rule, 0.1)?)?
            .eigenvalue(),
        exact,
        2e-3,
    );
    let rotated = array![[1.2, -0.4], [1.6, 0.3]];
    assert_agrees(
        population
            .run(&FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, rotated)?, Heun, rule, 0.1)?)?
            .eigenvalue(),
        exact,
        2e-3,
    );
    Ok(())
}

/// λ_Δt of BAOAB for the force −q with γ = β = 1, W = kp² and the trapezoid. The weighted law stays
/// Gaussian, so its covariance [qq, qp, pp] can be iterated to the fixed point.
fn baoab_eigenvalue(k: f64, dt: f64) -> f64 {
    let kick = |[qq, qp, pp]: [f64; 3]| [qq, qp - 0.5 * dt * qq, pp - dt * qp + 0.25 * dt * dt * qq];
    let fly = |[qq, qp, pp]: [f64; 3]| [qq + dt * qp + 0.25 * dt * dt * pp, qp + 0.5 * dt * pp, pp];
    let damp = |[qq, qp, pp]: [f64; 3]| [qq, (-dt).exp() * qp, 1.0 + (-2.0 * dt).exp() * (pp - 1.0)];
    let (mut covariance, mut gain) = ([1.0, 0.0, 1.0], 1.0);
    for _ in 0..(200.0 / dt) as usize {
        let [qq, qp, pp] = kick(fly(damp(fly(kick(covariance)))));
        gain = 1.0 / (1.0 - 2.0 * k * dt * pp);
        covariance = [qq + 2.0 * k * dt * gain * qp * qp, gain * qp, gain * pp];
    }
    0.5 * gain.ln() / dt
}

#[test]
fn inertial_particles_have_order_two() -> Outcome {
    let exact = 0.5 * (1.0 - 2f64.sqrt());
    assert_near(
        ((baoab_eigenvalue(-0.25, 0.02) - exact) / (baoab_eigenvalue(-0.25, 0.01) - exact)).log2(),
        2.0,
        0.01,
    );
    let rule = Trapezoid::new(|s: Phase<f64>| -0.25 * s.momentum * s.momentum);
    let scheme = FeynmanKacScheme::new(Langevin::new(Euclidean, |q: f64| -q, 1.0, 1.0)?, Baoab, rule, 0.8)?;
    assert_eq!(scheme.orders(), Orders::new(2, 2));
    for step in [0.8, 0.4] {
        let lambda =
            Population::new(10_000).duration(2_000.0).run(&scheme.with_time_step(step)?)?.eigenvalue();
        assert_agrees(
            lambda,
            baoab_eigenvalue(-0.25, step),
            0.02 * (baoab_eigenvalue(-0.25, step) - exact).abs(),
        );
    }
    // With mass 4 and β = 2, the momentum has variance 2; this is the same problem in other units.
    let heavy = Langevin::with_dimension(
        1,
        Euclidean,
        |q: &[f64], force: &mut [f64]| force[0] = -4.0 * q[0],
        1.0,
        2.0,
    )?
    .with_masses(&[4.0])?;
    let rule = Trapezoid::new(|s: &Phase<Vec<f64>>| -0.125 * s.momentum[0].powi(2));
    let population = Population::new(2_000).duration(400.0);
    assert_agrees(
        population.run(&FeynmanKacScheme::new(heavy.clone(), Baoab, rule, 0.4)?)?.eigenvalue(),
        baoab_eigenvalue(-0.25, 0.4),
        5e-4,
    );
    assert_agrees(
        population.run(&FeynmanKacScheme::new(heavy, Heun, rule, 0.02)?)?.eigenvalue(),
        exact,
        5e-4,
    );
    Ok(())
}

#[test]
fn an_inertial_current_on_a_ring_wraps_only_the_position() -> Outcome {
    // A constant force F gives λ = kF/γ + k²/(βγ).
    let tilt = Current::constant(Phase { position: 0.3, momentum: 0.0 });
    let scheme =
        FeynmanKacScheme::new(Langevin::new(Torus::unit(), |_: f64| 4.0, 2.0, 1.0)?, Baoab, tilt, 0.02)?;
    let mut ensemble = Population::new(2_000).duration(200.0).ensemble(&scheme)?;
    assert_agrees(ensemble.run(&scheme)?.eigenvalue(), 0.645, 1e-3);
    assert!(ensemble.snapshot().states().column(0).iter().all(|q| (0.0..1.0).contains(q)));
    assert!(ensemble.average(|s: Phase<f64>| s.momentum)? > 1.9);
    Ok(())
}

#[test]
fn the_quasi_stationary_law_of_an_interval() -> Outcome {
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, Absorption::new(|q: f64| q.min(1.0 - q)), 0.01)?;
    let population = Population::new(20_000).start(Start::point(0.5)).duration(80.0).histogram([Bins::new(
        |q: f64| q,
        0.0..1.0,
        10,
    )?]);
    let run = population.run(&scheme)?;
    assert_agrees(run.eigenvalue(), -PI * PI / 2.0, 5e-3);
    assert_eq!((run.eigenvalue_from_w(), run.histograms()[0].outside().value()), (None, 0.0));
    for (&found, centre) in run.histograms()[0].densities().iter().zip(&run.histograms()[0].centres()[0]) {
        assert_agrees(found, 10.0 * (PI * centre).sin() * (0.05 * PI).sin(), 1e-3);
    }
    assert_fails(population.start(Start::default()).run(&scheme), &["extinct", "start inside"]);
    Ok(())
}

#[test]
fn a_node_gives_the_first_excited_state() -> Outcome {
    // W is undefined beyond the wall.
    let rule = Trapezoid::new(|q: f64| -0.5 * q.sqrt().powi(4)) + Absorption::new(|q: f64| q);
    let run = Population::new(10_000)
        .start(Start::point(1.0))
        .duration(200.0)
        .observe(|q: f64| q.ln())
        .run(&FeynmanKacScheme::new(line(0.0), Heun, rule, 0.1)?)?;
    assert_agrees(run.eigenvalue(), 3.0 * oscillator_eigenvalue(1.0, 0.1), 1.5e-3);
    Ok(())
}

#[test]
fn a_wall_feels_only_the_noise_normal_to_it() -> Outcome {
    let slab = Absorption::new(|[x, _]: [f64; 2]| x.min(1.0 - x));
    let dynamics = Diffusion::new(Domain::mixed([None, Some(1.0)])?, Zero, [[0.3, 0.4], [2.0, -1.0]])?;
    let run = Population::new(10_000)
        .start(Start::point([0.5, 0.0]))
        .duration(100.0)
        .run(&FeynmanKacScheme::new(dynamics, Heun, slab, 0.04)?)?;
    assert_agrees(run.eigenvalue(), -PI * PI / 8.0, 2e-3);
    Ok(())
}

#[test]
fn any_function_that_crosses_zero_makes_a_wall_in_any_unit() -> Outcome {
    for length in [1.0, 1e-9] {
        let wall = Absorption::new(|q: f64| 30.0 * (1.0 - (q / length).powi(2)));
        let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, length)?, Heun, wall, 0.05)?;
        let answer = Tolerance::new(4e-3, 1e9).solve(&scheme)?;
        assert_agrees(answer.eigenvalue(), -PI * PI / 8.0, 4e-3);
    }
    Ok(())
}

#[test]
fn a_curved_wall() -> Outcome {
    let disc = Absorption::new(|[x, y]: [f64; 2]| 1.0 - (x * x + y * y).sqrt());
    let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, disc, 0.02)?;
    // 2.4048… is the first zero of the Bessel function J₀.
    assert_agrees(
        Population::new(10_000).duration(50.0).run(&scheme)?.eigenvalue(),
        -0.5 * 2.404825557695773f64.powi(2),
        4e-3,
    );
    Ok(())
}

/// The bridge takes d/σ(q) for the distance in units of the noise. To first order in Δt that adds
/// σ′u′²Δt/4 to λ at each wall, where σ′ is the outward slope and u the normalised ground state.
#[test]
fn absorption_has_order_one() -> Outcome {
    // asinh q is a Brownian motion on (−1.5, 1.5).
    let dynamics = Diffusion::new(Euclidean, |q: f64| 0.5 * q, ScalarNoise(|q: f64| (1.0 + q * q).sqrt()))?;
    let (wall, exact, constant) = (1.5f64.sinh(), -PI * PI / 18.0, 1.5f64.tanh() * PI * PI / 27.0);
    let scheme = FeynmanKacScheme::new(dynamics, Platen, Absorption::new(|q: f64| wall - q.abs()), 0.04)?;
    assert_eq!(scheme.orders(), Orders::new(1, 1));
    let bias_over_step = |step: f64| -> Result<[f64; 2], Error> {
        let population = Population::new(20_000).burn_in(5.0).duration(600.0);
        let lambda = population.run(&scheme.with_time_step(step)?)?.eigenvalue();
        assert!(
            lambda.is_reliable() && lambda.std_error() < 0.06 * (lambda.value() - exact).abs(),
            "{lambda} {exact}"
        );
        Ok([(lambda.value() - exact) / step, lambda.std_error() / step])
    };
    // The next term is in Δt^(3/2), which this combination removes.
    let (coarse, fine) = (bias_over_step(0.16)?, bias_over_step(0.04)?);
    assert_agrees(
        Estimate::new(2.0 * fine[0] - coarse[0], (2.0 * fine[1]).hypot(coarse[1]))?,
        constant,
        0.015,
    );
    Ok(())
}

#[test]
fn sixty_four_coupled_oscillators() -> Outcome {
    // The guide is the ground state to first order in the coupling: ln ψ = −Σ (a qᵢ² − 2c qᵢqᵢ₊₁)/2.
    let (count, a, c) = (64, 1.216, 0.103);
    let gradient = move |q: &[f64], out: &mut [f64]| {
        (0..count).for_each(|i| out[i] = c * (q[(i + 1) % count] + q[(i + count - 1) % count]) - a * q[i])
    };
    let logarithm =
        move |q: &[f64]| (0..count).map(|i| q[i] * (c * q[(i + 1) % count] - 0.5 * a * q[i])).sum::<f64>();
    let psi = AnalyticGuide::new(logarithm, gradient, move |_: &[f64]| -a * count as f64);
    let guided = Guided::new(Diffusion::with_dimension(count, Euclidean, Zero, 1.0)?, psi);
    guided.check_derivatives(&[(0..count).map(|i| (i as f64).sin()).collect()])?;
    let scheme =
        FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(chain_weight)), 0.02)?;
    let exact = -0.5 * chain_frequencies(count).sum::<f64>();
    assert_agrees(Population::new(1_024).burn_in(5.0).duration(60.0).run(&scheme)?.eigenvalue(), exact, 5e-4);
    Ok(())
}

#[test]
fn vectors_arrays_and_batches_give_the_same_bits() -> Outcome {
    fn run<S: AdditiveNoise>(dynamics: S, w: impl Observable<S::State>) -> Result<Run, Error> {
        Population::new(700).duration(5.0).run(&FeynmanKacScheme::new(
            dynamics,
            Heun,
            Trapezoid::new(w),
            0.1,
        )?)
    }
    let arrays =
        run(Diffusion::new(Euclidean, |q: [f64; 3]| q.map(|x| -x), 1.0)?, |q: [f64; 3]| chain_weight(&q))?;
    let pull = |q: &[f64], b: &mut [f64]| b.iter_mut().zip(q).for_each(|(b, q)| *b = -q);
    assert_eq!(run(Diffusion::with_dimension(3, Euclidean, pull, 1.0)?, chain_weight)?, arrays);
    let drift = Batched(|q: &Block<Vec<f64>>, b: &mut Block<Vec<f64>>| *b = Block::combine([(-1.0, q)]));
    let w = Batched(|q: &Block<Vec<f64>>, w: &mut Block<f64>| {
        w.coordinate_mut(0)
            .iter_mut()
            .zip(q.to_array().rows())
            .for_each(|(w, q)| *w = chain_weight(&q.to_vec()));
    });
    assert_eq!(run(Diffusion::with_dimension(3, Euclidean, drift, 1.0)?, w)?, arrays);
    Ok(())
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("no table entry at {0}")]
struct OffTable(f64);

#[test]
fn a_models_own_error_comes_back() -> Outcome {
    let tabulated = |q: f64| if q < 0.9 { Ok(0.0) } else { Err(OffTable(q)) };
    let in_drift = FeynmanKacScheme::new(
        Diffusion::new(Torus::unit(), tabulated, 1.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.1,
    )?;
    let in_weight = FeynmanKacScheme::new(ring("zero"), Heun, Trapezoid::new(tabulated), 0.1)?;
    let population = Population::new(10_000).duration(1.0);
    let errors = [
        population.clone().threads(1).run(&in_drift).err(),
        population.clone().threads(4).run(&in_drift).err(),
        population.run(&in_weight).err(),
        population.observe(tabulated).run(&ring_scheme("zero", 0.1)).err(),
        Galerkin::new().continuous(&in_drift).err(),
        Galerkin::new().discrete(&in_weight).err(),
    ];
    let own = errors.map(|error| match error {
        Some(Error::Model(error)) => *error.downcast::<OffTable>().unwrap(),
        other => panic!("{other:?}"),
    });
    assert!(own.iter().all(|OffTable(q)| *q >= 0.9) && own[0] == own[1]);
    Ok(())
}
