//! The finite-population bias, the burn-in, pooling and driven averages.

use crate::common::*;
use feynman_kac::prelude::*;

fn sixteen<'a>() -> Population<'a, f64> {
    Population::new(16).burn_in(20.0).duration(1e5).observe(quadratic(1.0))
}

/// Requires a bias within four error bars, ours and the published one's, of `published`.
#[track_caller]
fn assert_bias(run: &Run, published: f64, published_error: f64) {
    let (lambda, exact) = (run.eigenvalue(), oscillator_eigenvalue(1.0, 0.1));
    assert!(lambda.std_error() < 2e-3, "{lambda}");
    assert_near(lambda.value() - exact, published, 4.0 * lambda.std_error().hypot(published_error));
}

#[test]
fn sixteen_replicas_have_the_known_biases() -> Outcome {
    let (scheme, paper) =
        (oscillator(0.1), sixteen().resampling(Resampling::Multinomial).resample_when(ResampleWhen::Always));
    let plain = paper.clone().run(&scheme)?;
    assert_bias(&plain, -0.0695, 2e-4);
    assert_warns(plain.eigenvalue(), Warning::PopulationBias);
    assert_bias(&paper.clone().bias_correction(BiasCorrection::Window(1.0)).run(&scheme)?, -0.0092, 1e-4);
    assert_bias(&paper.bias_correction(BiasCorrection::Window(3.0)).run(&scheme)?, 0.0, 1e-4);
    assert_bias(&sixteen().run(&scheme)?, -0.0170, 4e-4);
    Ok(())
}

#[test]
fn a_plain_run_knows_its_bias_to_leading_order() -> Outcome {
    let population =
        Population::new(128).resampling(Resampling::Multinomial).resample_when(ResampleWhen::Always);
    let run = population.duration(1e5).run(&oscillator(0.1))?;
    let (bias, lambda) = (run.population_bias(), run.eigenvalue());
    assert!(bias.std_error() < 0.2 * bias.value().abs(), "{bias}");
    assert_near(
        bias.value(),
        lambda.value() - oscillator_eigenvalue(1.0, 0.1),
        4.0 * bias.std_error().hypot(lambda.std_error()),
    );
    Ok(())
}

#[test]
fn the_automatic_window_removes_the_bias() -> Outcome {
    for population in
        [sixteen(), sixteen().resampling(Resampling::Multinomial).resample_when(ResampleWhen::Always)]
    {
        let (scheme, exact) = (oscillator(0.1), oscillator_eigenvalue(1.0, 0.1));
        let run = population.clone().bias_correction(BiasCorrection::Automatic).run(&scheme)?;
        assert_agrees(run.eigenvalue(), exact, 1.5e-3);
        assert_agrees(run.averages()[0], 1.0025f64.powf(-0.5), 4e-3);
        assert!((1.5..13.0).contains(&run.correction_window().unwrap()), "{run}");
        let (bias, plain) = (run.population_bias(), population.run(&scheme)?.eigenvalue());
        assert_near(bias.value(), plain.value() - run.eigenvalue().value(), 1e-12);
        assert!(bias.std_error() < 0.1 * bias.value().abs(), "{bias}");
    }
    Ok(())
}

#[test]
fn the_burn_in_outlasts_a_distant_start() -> Outcome {
    let far = Population::new(2_000).start(Start::point(10.0));
    let run = far.clone().duration(300.0).run(&oscillator(0.05))?;
    assert_agrees(run.eigenvalue(), oscillator_eigenvalue(1.0, 0.05), 2e-3);
    assert!((100..3_000).contains(&run.burn_in_steps()), "{run}");
    // A current's gains are nearly white noise, which hides the transient; the positions do not.
    let pulled = FeynmanKacScheme::new(line(0.1), Heun, Current::constant(0.1), 0.01)?;
    assert!(
        Population::new(100).start(Start::point(1.0)).duration(100.0).run(&pulled)?.burn_in_steps() > 3_000
    );
    for unsettled in
        [far.clone().burn_in(0.0).duration(5.0), far.clone().duration(5.0), far.burn_in(0.0).duration(300.0)]
    {
        assert!(!unsettled.run(&oscillator(0.05))?.eigenvalue().is_reliable());
    }
    Ok(())
}

#[test]
fn independent_runs_pool() -> Outcome {
    let scheme = ring_scheme("tilted", 0.01);
    let population =
        Population::new(1_000).duration(10.0).observe(phi).histogram([Bins::new(phi, 0.0..3.0, 1)?]);
    let runs: Vec<Run> =
        (0..16).map(|seed| population.clone().seed(seed).run(&scheme)).collect::<Result<_, _>>()?;
    let pooled = Run::pooled(&runs)?;
    assert_agrees(pooled.eigenvalue(), 23.990768144, 0.35 * runs[0].eigenvalue().std_error());
    assert_agrees(pooled.averages()[0], 0.747273041638, 5e-4);
    assert_near(pooled.histograms()[0].densities()[0].value(), 1.0 / 3.0, 1e-12);
    let stranger = population.clone().seed(99).run(&ring_scheme("strong", 0.01))?;
    assert_warns(Run::pooled(&[pooled.clone(), stranger])?.eigenvalue(), Warning::Inconsistent);
    assert_fails(Run::pooled(&[pooled.clone(), runs[3].clone()]), &["seed"]);
    assert_fails(Run::pooled(&[pooled, population.seed(99).run(&scheme.with_time_step(0.02)?)?]), &["Δt"]);
    assert_fails(Run::pooled(&[]), &["runs"]);
    Ok(())
}

#[test]
fn driven_averages_follow_ancestors() -> Outcome {
    let square = quadratic(1.0);
    let population = Population::new(5_000)
        .duration(600.0)
        .observe_driven(square, 4.0)
        .observe(square)
        .observe_driven(square, 0.3);
    for population in [population.clone(), population.resample_when(ResampleWhen::Always)] {
        let run = population.run(&oscillator(0.1))?;
        assert_eq!(run.measures(), [Measure::Driven, Measure::Tilted, Measure::Driven]);
        assert_agrees(run.averages()[0], 0.5 * 1.0025f64.powf(-0.5), 2e-3);
        assert_agrees(run.averages()[1], 1.0025f64.powf(-0.5), 2e-3);
        assert_warns(run.averages()[2], Warning::ShortLag);
    }
    // The two measures differ by a few error bars only.
    let scheme = ring_scheme("strong", 4e-3);
    let run = Population::new(40_000).burn_in(0.3).duration(20.0).observe_driven(phi, 0.15).run(&scheme)?;
    let exact = Galerkin::new().discrete(&scheme)?;
    assert!((exact.average(phi)? - exact.driven_average(phi)?).abs() > 1e-3);
    assert_agrees(run.averages()[0], exact.driven_average(phi)?, 2e-4);
    let scheme = ring_scheme("tilted", 0.01);
    let run = Population::new(10_000).duration(50.0).observe_driven(phi, 0.2).run(&scheme)?;
    assert_agrees(run.averages()[0], Galerkin::new().discrete(&scheme)?.driven_average(phi)?, 1e-3);
    Ok(())
}
