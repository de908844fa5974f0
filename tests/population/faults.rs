//! Inputs that break population codes.

mod settings;
mod steady_states;
mod unseen;

use crate::common::*;
use feynman_kac::{
    math::{cos_2pi, sin_2pi},
    prelude::*,
};

fn short<'a>(replicas: usize) -> Population<'a, f64> {
    Population::new(replicas).burn_in(0.0).duration(2.0)
}

#[test]
fn an_undefined_weight_is_named_with_its_step_and_state() -> Outcome {
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, Trapezoid::new(|q: f64| q.sqrt()), 1e-4)?;
    let start = Start::replicas((0..1000).map(|replica| if replica == 700 { -1.0 } else { 5.0 }));
    let mut ensemble = short(1000).start(start).ensemble(&scheme)?;
    let before = ensemble.snapshot();
    let Error::NotFinite { step, state, .. } = assert_fails(ensemble.step(&scheme), &["W", "step 1"]) else {
        panic!("another error")
    };
    assert_eq!(step, Some(1));
    assert_near(state[0], -1.0, 0.1);
    assert!(ensemble.snapshot() == before && ensemble.steps() == 0);
    for population in [short(10), short(10).resample_when(ResampleWhen::Always)] {
        assert_fails(
            population.observe(phi).observe(|q: f64| q.ln()).run(&oscillator(0.1)),
            &["observable 1", "not finite"],
        );
    }
    let undefined = FeynmanKacScheme::new(
        Diffusion::new(Euclidean, |q: f64| q.sqrt(), 1.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.1,
    )?;
    assert_fails(short(10).run(&undefined), &["drift", "not finite"]);
    Ok(())
}

#[test]
fn extinction_is_an_error_with_its_time() -> Outcome {
    let marching = Diffusion::new(Euclidean, |_: f64| 1.0, 1e-6)?;
    let scheme = FeynmanKacScheme::new(
        marching,
        Heun,
        Trapezoid::new(|q: f64| if q < 0.25 { 0.0 } else { f64::NEG_INFINITY }),
        0.1,
    )?;
    for population in [short(300), short(300).burn_in(5.0), Population::new(300).duration(5.0)] {
        let Error::Extinct { time, step: 3, .. } = assert_fails(population.run(&scheme), &["extinct"]) else {
            panic!("another error")
        };
        assert_near(time, 0.3, 1e-12);
    }
    Ok(())
}

#[test]
fn underflow_loses_nothing() -> Outcome {
    // The replica at 0 gains 0 and then −800, and the one at 10 the reverse.
    let w = |q: f64| if (0.5..10.5).contains(&q) { -800.0 } else { 0.0 };
    let scheme =
        FeynmanKacScheme::new(Diffusion::new(Euclidean, |_: f64| 1.0, 1e-9)?, Heun, LeftPoint::new(w), 1.0)?;
    let mut ensemble =
        short(2).start(Start::replicas([0.0, 10.0])).resample_when(ResampleWhen::Never).ensemble(&scheme)?;
    ensemble.run(&scheme)?;
    ensemble.snapshot().weights().iter().for_each(|&weight| assert_near(weight, 0.5, 1e-12));
    assert_near(ensemble.log_mass(), -800.0, 1e-10);
    Ok(())
}

#[test]
fn a_huge_constant_only_shifts_the_eigenvalue() -> Outcome {
    for correction in [BiasCorrection::Off, BiasCorrection::Automatic] {
        let population = Population::new(1_000).duration(5.0).observe(phi).bias_correction(correction);
        let plain = population.run(&ring_scheme("tilted", 0.01))?;
        for offset in [-1e5, 1e5] {
            let run = population.run(&FeynmanKacScheme::new(
                ring("tilted"),
                Heun,
                Trapezoid::new(Wave { offset, ..weight(40.0) }),
                0.01,
            )?)?;
            assert_near(run.eigenvalue().value() - offset, plain.eigenvalue().value(), 1e-8);
            assert_near(run.eigenvalue().std_error(), plain.eigenvalue().std_error(), 1e-8);
            assert_near(run.averages()[0].value(), plain.averages()[0].value(), 1e-10);
            assert!(run.eigenvalue().is_reliable());
        }
    }
    Ok(())
}

#[test]
fn collapsed_weights_and_hard_walls_carry_warnings() -> Outcome {
    let scheme = FeynmanKacScheme::new(
        ring_with(0.0, 0.0, 1.0),
        Heun,
        Trapezoid::new(|q: f64| 2000.0 * cos_2pi(q)),
        0.1,
    )?;
    for duration in [1.0, 100.0] {
        assert_warns(
            Population::new(100).duration(duration).run(&scheme)?.eigenvalue(),
            Warning::CollapsedWeights,
        );
    }
    let walled = FeynmanKacScheme::new(
        line(0.0),
        Heun,
        Trapezoid::new(|q: f64| if q.abs() < 1.0 { 0.0 } else { f64::NEG_INFINITY }),
        0.01,
    )?;
    assert_warns(short(1_000).run(&walled)?.eigenvalue(), Warning::HardWall);
    Ok(())
}

#[test]
fn a_singular_weight_carries_a_warning() -> Outcome {
    let coulomb = Trapezoid::new(|[x, y, z]: [f64; 3]| (x * x + y * y + z * z).sqrt().recip());
    let hydrogen = FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, coulomb, 0.01)?;
    assert_fails(Population::new(100).duration(1.0).run(&hydrogen), &["W", "not finite", "[0.0, 0.0, 0.0]"]);
    let on_a_line = FeynmanKacScheme::new(line(1.0), Heun, Trapezoid::new(|q: f64| q.abs().recip()), 0.01)?;
    for seed in 0..5 {
        let lambda = Population::new(2_000)
            .seed(seed)
            .start(Start::point([1.0, 0.0, 0.0]))
            .duration(100.0)
            .run(&hydrogen)?
            .eigenvalue();
        assert_warns(lambda, Warning::SingularWeight);
        let lambda =
            short(2_000).seed(seed).start(Start::point(1.0)).duration(20.0).run(&on_a_line)?.eigenvalue();
        assert!(lambda.to_string().contains("singular"), "{lambda}");
    }
    Ok(())
}

#[test]
fn an_exploding_drift_suggests_a_smaller_step() -> Outcome {
    let cubic = Diffusion::new(Euclidean, |q: f64| -q * q * q, 1.0)?;
    let far = short(100).start(Start::point(100.0));
    let outcomes = [
        far.run(&FeynmanKacScheme::new(cubic.clone(), EulerMaruyama, Trapezoid::new(quadratic(0.0)), 0.1)?),
        far.run(&FeynmanKacScheme::new(cubic.clone(), Heun, Trapezoid::new(quadratic(0.0)), 0.1)?),
        far.run(&FeynmanKacScheme::new(
            cubic,
            Heun,
            Trapezoid::new(Polynomial { quartic: -1.0, ..Polynomial::default() }),
            0.1,
        )?),
        short(100).run(&FeynmanKacScheme::new(
            Diffusion::new(Torus::unit(), |q: f64| 1e20 * sin_2pi(q), 1.0)?,
            Heun,
            Trapezoid::new(Zero),
            0.1,
        )?),
    ];
    for outcome in outcomes {
        assert!(matches!(assert_fails(outcome, &["diverged", "smaller time step"]), Error::Diverged { .. }));
    }
    Ok(())
}

#[test]
fn arguments_out_of_range_are_named() -> Outcome {
    let scheme = oscillator(0.1);
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_fails(scheme.with_time_step(bad), &["Δt", "above 0"]);
        assert_fails(Diffusion::<f64, _>::new(Euclidean, Zero, bad), &["σ", "above 0"]);
        assert_fails(Diffusion::<[f64; 2], _, _>::new(Euclidean, Zero, [0.0, bad]), &["σ"]);
        assert_fails(Langevin::<f64, _>::new(Euclidean, Zero, bad, 1.0), &["friction"]);
        assert_fails(Langevin::<f64, _>::new(Euclidean, Zero, 1.0, bad), &["temperature"]);
        assert_fails(Torus::new([bad]), &["period"]);
        assert_fails(short(10).duration(bad).run(&scheme), &["duration"]);
        assert_fails(short(10).resample_when(ResampleWhen::EssBelow(bad)).run(&scheme), &["ESS", "(0, 1]"]);
        assert_fails(short(10).observe_driven(phi, bad).run(&scheme), &["lag"]);
        assert_fails(short(10).bias_correction(BiasCorrection::Window(bad)).run(&scheme), &["window"]);
        assert_fails(Bins::new(phi, 0.0..bad, 3), &["range"]);
    }
    for delta in [-0.1, 1.1, f64::NAN] {
        assert_fails(Delta::new(phi, delta), &["δ", "[0, 1]"]);
        assert_fails(Reweighting::to_delta(&scheme, delta), &["δ"]);
    }
    for replicas in [0, usize::MAX] {
        assert_fails(short(replicas).run(&scheme), &["replicas", "1 to"]);
    }
    let wide = FeynmanKacScheme::new(
        Diffusion::<Vec<f64>, _>::with_dimension(1 << 20, Euclidean, Zero, 1.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.1,
    )?;
    assert_fails(Population::new(4_000_000_000).duration(1.0).run(&wide), &["replicas", "memory"]);
    assert_fails(short(10).duration(0.09).run(&scheme), &["duration", "from 0.1"]);
    assert_fails(short(10).burn_in(-1.0).run(&scheme), &["burn-in"]);
    assert_fails(short(10).threads(0).run(&scheme), &["threads"]);
    assert_fails(Population::new(10).run(&scheme), &["duration"]);
    assert_fails(
        short(10).histogram([Bins::new(phi, 0.0..1.0, 999)?, Bins::new(phi, 0.0..1.0, 999)?]).run(&scheme),
        &["cells"],
    );
    assert_fails(Diffusion::<[f64; 3], _>::new(Torus::new([1.0, 2.0])?, Zero, 1.0), &["periods", "3"]);
    assert_fails(Diffusion::<[f64; 3], _, _>::new(Euclidean, Zero, [[1.0; 2]; 2]), &["σ", "(3, 3)"]);
    assert_fails(Diffusion::<Vec<f64>, _>::with_dimension(0, Euclidean, Zero, 1.0), &["dimension"]);
    Ok(())
}

#[test]
fn durations_round_sensibly_and_tiny_populations_run() -> Outcome {
    for (duration, time_step, steps) in [(0.3, 0.1, 3), (0.07, 0.01, 7), (0.31, 0.1, 4), (0.1, 0.1, 1)] {
        for replicas in [1, 2, 257] {
            let run =
                Population::new(replicas).duration(duration).observe(phi).run(&oscillator(time_step))?;
            assert_eq!(run.steps(), steps);
            assert!(!run.eigenvalue().is_reliable() && !run.to_string().contains("NaN"), "{run}");
        }
    }
    Ok(())
}

#[test]
fn wrapping_stays_inside_the_cell() -> Outcome {
    for period in [1.0, 0.1, std::f64::consts::TAU] {
        let domain = Domain::from(Torus::new([period])?);
        for q in (-50..50)
            .map(|cell| f64::from(cell) * period)
            .flat_map(|q| [q.next_down(), q, q.next_up(), q - 1e-20])
        {
            assert!((0.0..period).contains(&domain.wrap(q)), "{q}");
            assert!((0.0..period as f32).contains(&domain.wrap(q as f32)), "{q}");
        }
    }
    Ok(())
}
