//! The population against the operator of the same scheme.

use crate::common::*;
use feynman_kac::{
    math::{cos_2pi, exp, sin_2pi},
    prelude::*,
};
use std::f64::consts::{SQRT_2, TAU};

fn population<'a>() -> Population<'a, f64> {
    Population::new(4_000).seed(1).burn_in(0.5).duration(20.0).observe(phi)
}

/// `scale` is the size of the weight, to which the error of λ is proportional.
#[track_caller]
fn compare<S, I, W>(
    population: Population<'_, f64>,
    scheme: &FeynmanKacScheme<S, I, W>,
    scale: f64,
) -> Result<Run, Error>
where
    S: Dynamics<State = f64>,
    I: Integrator<S>,
    W: WeightRule<S>,
{
    let (run, solution) = (population.run(scheme)?, Galerkin::new().discrete(scheme)?);
    assert_agrees(run.eigenvalue(), solution.eigenvalue(), 4e-4 * scale);
    assert_agrees(run.averages()[0], solution.average(phi)?, 2e-3);
    Ok(run)
}

#[test]
fn each_integrator_and_rule() -> Outcome {
    fn with_each_rule(integrator: impl Integrator<Ring> + Copy) -> Outcome {
        for (case, tilt) in [("strong", 1.0), ("tilted", 40.0)] {
            let w = weight(tilt);
            compare(
                population(),
                &FeynmanKacScheme::new(ring(case), integrator, LeftPoint::new(w), 0.01)?,
                tilt,
            )?;
            compare(
                population(),
                &FeynmanKacScheme::new(ring(case), integrator, Delta::new(w, 0.8)?, 0.01)?,
                tilt,
            )?;
            let scheme = FeynmanKacScheme::new(ring(case), integrator, Trapezoid::new(w), 0.01)?;
            let run = compare(population(), &scheme, tilt)?;
            assert_agrees(
                run.eigenvalue_from_w().unwrap(),
                Galerkin::new().discrete(&scheme)?.average(w)?,
                5e-4 * tilt,
            );
            assert_eq!(run.resamplings() > 50, case == "tilted");
        }
        Ok(())
    }
    with_each_rule(EulerMaruyama)?;
    with_each_rule(Heun)?;
    with_each_rule(ModifiedMidpoint)
}

#[test]
fn each_resampling_method() -> Outcome {
    for method in METHODS {
        for when in [ResampleWhen::Always, ResampleWhen::default()] {
            let run = compare(
                population().resampling(method).resample_when(when),
                &ring_scheme("tilted", 0.01),
                40.0,
            )?;
            assert_eq!(run.resamplings() == run.steps(), when == ResampleWhen::Always);
            assert!(run.min_effective_size() > 1_500.0 && run.mean_effective_size() < 4_000.0);
        }
    }
    Ok(())
}

#[test]
fn three_point_rules_currents_and_varying_noise() -> Outcome {
    let w = weight(40.0);
    compare(population(), &FeynmanKacScheme::new(ring("tilted"), Splitting, Simpson::new(w), 0.01)?, 40.0)?;
    let rule = FourthOrder::new(w, |q: f64| -40.0 * TAU * sin_2pi(2.0 * q));
    compare(
        population(),
        &FeynmanKacScheme::new(Diffusion::new(Torus::unit(), Zero, SQRT_2)?, ExactHalves, rule, 0.02)?,
        40.0,
    )?;
    let run = compare(
        population(),
        &FeynmanKacScheme::new(ring("strong"), Heun, Current::constant(1.0), 0.005)?,
        25.0,
    )?;
    assert_agrees(run.eigenvalue(), 1.33705522841, 0.01);
    assert_eq!(run.eigenvalue_from_w(), None);
    let rule = Trapezoid::new(w) + Current::new(Wave { offset: -1.0, sine: 1.0, square: 0.0 });
    assert_eq!(
        compare(population(), &FeynmanKacScheme::new(ring("strong"), Heun, rule, 0.005)?, 50.0)?
            .eigenvalue_from_w(),
        None
    );
    let noise = ScalarNoise(Wave { offset: SQRT_2, sine: 0.3 * SQRT_2, square: 0.0 });
    let dynamics = Diffusion::new(Torus::unit(), Wave { offset: 1.0, sine: TAU, square: 0.0 }, noise)?;
    compare(population(), &FeynmanKacScheme::new(dynamics.clone(), Platen, Trapezoid::new(w), 0.005)?, 40.0)?;
    compare(population(), &FeynmanKacScheme::new(dynamics, EulerMaruyama, Trapezoid::new(w), 0.005)?, 40.0)?;
    Ok(())
}

#[test]
fn single_precision_a_plane_and_another_generator() -> Outcome {
    let dynamics = Diffusion::new(Torus::unit(), |q: f32| std::f32::consts::TAU * sin_2pi(q) + 1.0, SQRT_2)?;
    let scheme =
        FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(|q: f32| 40.0 * cos_2pi(q).powi(2)), 0.01)?;
    let run = Population::new(20_000).duration(40.0).observe(|q: f32| exp(cos_2pi(q))).run(&scheme)?;
    assert_agrees(run.eigenvalue(), 23.990768144, 4e-3);
    assert_agrees(run.averages()[0], 0.747273041638, 3e-4);

    let drift = |[x, y]: [f64; 2]| [sin_2pi(x) + cos_2pi(y), 0.5 - sin_2pi(x + y)];
    let rule = Trapezoid::new(|[x, y]: [f64; 2]| 2.0 * cos_2pi(x) * sin_2pi(y));
    let scheme = FeynmanKacScheme::new(Diffusion::new(Torus::unit(), drift, 1.0)?, Heun, rule, 0.02)?;
    assert_agrees(Population::new(10_000).duration(50.0).run(&scheme)?.eigenvalue(), 0.0344981682669, 5e-4);

    let scheme = ring_scheme("tilted", 0.01);
    let other = compare(population().generator::<rand_pcg::Pcg32>(), &scheme, 40.0)?;
    assert_ne!(other.eigenvalue(), population().run(&scheme)?.eigenvalue());
    Ok(())
}

#[test]
fn reweighting_gives_the_other_rules_averages() -> Outcome {
    let scheme_for = |delta: f64| {
        FeynmanKacScheme::new(
            ring("tilted"),
            Heun,
            Delta::new(Wave { offset: 1e5, ..weight(40.0) }, delta)?,
            0.01,
        )
    };
    let left = scheme_for(0.0)?;
    let general = Reweighting::new(|q: f64| exp(0.4 * cos_2pi(q).powi(2)));
    let run = population()
        .observe_reweighted(phi, &Reweighting::to_delta(&left, 0.5)?)
        .observe_reweighted(phi, &general)
        .run(&left)?;
    assert_eq!(run.measures(), [Measure::Tilted, Measure::Reweighted, Measure::Reweighted]);
    for (average, delta) in run.averages().iter().zip([0.0, 0.5, 1.0]) {
        assert_agrees(*average, Galerkin::new().discrete(&scheme_for(delta)?)?.average(phi)?, 1e-3);
    }
    assert!(
        (run.averages()[2].value() - run.averages()[0].value()).abs() > 10.0 * run.averages()[0].std_error()
    );
    assert_fails(
        population()
            .observe_reweighted(phi, &Reweighting::to_delta(&left, 0.5)?)
            .run(&left.with_time_step(0.02)?),
        &["time step"],
    );
    assert_fails(
        population().observe_reweighted(phi, &Reweighting::new(sin_2pi::<f64>)).run(&left),
        &["multiplier", "not finite"],
    );
    Ok(())
}

/// For true 95% intervals, each count falls outside 180..=198 about once in 600 times.
#[test]
fn intervals_cover_the_truth() -> Outcome {
    for (case, when) in [("strong", ResampleWhen::Always), ("tilted", ResampleWhen::default())] {
        let scheme = ring_scheme(case, 0.01);
        let (solution, to_left) = (Galerkin::new().discrete(&scheme)?, Reweighting::to_delta(&scheme, 0.0)?);
        let truths =
            [solution.eigenvalue(), solution.average(phi)?, solution.reweighted_average(phi, &to_left)?];
        let population = Population::new(1_000)
            .duration(6.0)
            .resample_when(when)
            .observe(phi)
            .observe_reweighted(phi, &to_left);
        let (mut covered, mut products, mut previous) = ([0; 3], 0.0, 0.0);
        for seed in 0..200 {
            let run = population.clone().seed(seed).run(&scheme)?;
            let estimates = [run.eigenvalue(), run.averages()[0], run.averages()[1]];
            let scores = [0, 1, 2]
                .map(|index| (estimates[index].value() - truths[index]) / estimates[index].std_error());
            covered.iter_mut().zip(scores).for_each(|(count, score)| *count += u32::from(score.abs() < 1.96));
            products += scores[0] * std::mem::replace(&mut previous, scores[0]);
        }
        assert!(covered.iter().all(|count| (180..=198).contains(count)), "{case}: {covered:?}");
        assert!(products.abs() < 4.0 * 200f64.sqrt(), "neighbouring seeds are correlated: {products}");
    }
    Ok(())
}

#[test]
fn the_finite_time_semigroup() -> Outcome {
    let scheme = ring_scheme("strong", 0.005);
    let ensembles =
        (0..40).map(|seed| Population::new(20_000).seed(seed).start(Start::point(0.0)).ensemble(&scheme));
    let mut ensembles: Vec<Ensemble<'_, f64>> = ensembles.collect::<Result<_, _>>()?;
    for row in table("finite_time") {
        let (mut masses, mut averages) = (Vec::new(), Vec::new());
        for ensemble in &mut ensembles {
            (ensemble.steps()..row.number("steps") as u64).try_for_each(|_| ensemble.step(&scheme))?;
            masses.push(ensemble.log_mass());
            averages.push(ensemble.average(phi)?);
        }
        for (column, samples, largest_error) in [("log_mass", masses, 4e-5), ("average_phi", averages, 2e-3)]
        {
            let (mean, error) = mean_and_error(&samples);
            assert!(error < largest_error, "{error}");
            row.check(column, mean, 4.0 * error);
        }
    }
    Ok(())
}

#[test]
fn histograms_show_the_density() -> Outcome {
    let scheme = ring_scheme("tilted", 0.01);
    let run = population().histogram([Bins::new(|q: f64| q, 0.0..0.8, 16)?]).run(&scheme)?;
    let density = Galerkin::new().discrete(&scheme)?.density()?.on_grid(20_000)?;
    let cells: Vec<f64> =
        density.as_slice().unwrap().chunks(1_000).map(|cell| cell.iter().sum::<f64>() / 1_000.0).collect();
    let histogram = &run.histograms()[0];
    histogram.densities().iter().zip(&cells).for_each(|(&found, &exact)| assert_agrees(found, exact, 5e-3));
    assert_agrees(histogram.outside(), cells[16..].iter().sum::<f64>() * 0.05, 5e-4);
    assert_near(histogram.centres()[0][1], 0.075, 1e-15);

    // Two independent coordinates, with the densities 1 and 1/2.
    let flat = FeynmanKacScheme::new(
        Diffusion::new(Torus::new([1.0, 2.0])?, Zero, 3.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.1,
    )?;
    let axes =
        [Bins::new(|[x, _]: [f64; 2]| x, 0.0..1.0, 3)?, Bins::new(|[_, y]: [f64; 2]| y, -2.0..2.0, 4)?];
    let run = Population::new(10_000).duration(50.0).histogram(axes).run(&flat)?;
    assert_eq!(run.histograms()[0].densities().shape(), [3, 4]);
    run.histograms()[0]
        .densities()
        .indexed_iter()
        .for_each(|(cell, &found)| assert_agrees(found, if cell[1] < 2 { 0.0 } else { 0.5 }, 1e-3));
    Ok(())
}
