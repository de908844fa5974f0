//! Populations and studies. With b = −q and W = kq, λ = k²/2, and ⟨q⟩ is k/2 at the ends of paths
//! and k in their middles.

use crate::{own::*, *};
use feynman_kac::{Extrapolation, Histogram, Progress, StepStudy, TimeSeries, rand_core::Rng};
use std::ops::ControlFlow;

fn tilted(k: f64) -> Result<FeynmanKacScheme<Spring, Corrector, Ends<Linear>>, Error> {
    FeynmanKacScheme::new(Spring, Corrector, Ends(Linear(k)), 0.1)
}

#[test]
fn a_run() -> Outcome {
    let scheme = tilted(0.5)?;
    assert_eq!((scheme.dynamics().dimension(), scheme.rule().0.0, scheme.time_step()), (1, 0.5, 0.1));
    assert_eq!(Integrator::<Spring>::order(scheme.integrator()), scheme.orders().averages());
    let population = Population::new(1_000)
        .generator::<rand_pcg::Pcg64>()
        .start(Start::sampler(|generator: &mut dyn Rng| f64::from(generator.next_u32() % 2)))
        .resampling(Resampling::Stratified)
        .resample_when(ResampleWhen::EssBelow(0.7))
        .bias_correction(BiasCorrection::Automatic)
        .threads(2)
        .burn_in(10.0)
        .duration(1_000.0)
        .observe(Linear(1.0))
        .observe_driven(Linear(1.0), 6.0)
        .observe_reweighted(Linear(1.0), &Reweighting::new(|q: f64| math::exp(0.5 * q)))
        .observe_reweighted(Linear(1.0), &Reweighting::to_delta(&scheme, 0.5)?)
        .histogram([Bins::new(Linear(1.0), 0.25..20.25, 1)?])
        .keep_time_series();
    let run = population.run(&scheme)?;
    agrees(run.eigenvalue(), 0.125, 2e-3, 5e-4);
    agrees(run.eigenvalue_from_w().ok_or("no W")?, 0.125, 2e-3, 5e-4);
    for (&average, exact) in run.averages().iter().zip([0.25, 0.5, 0.5, 0.25]) {
        agrees(average, exact, 0.01, 2e-3);
    }
    assert_eq!(run.measures()[..3], [Measure::Tilted, Measure::Driven, Measure::Reweighted]);
    let histogram: &Histogram = &run.histograms()[0];
    agrees(histogram.outside(), 0.5, 0.01, 1e-3);
    near(histogram.densities()[0].value() * 20.0, 1.0 - histogram.outside().value(), 1e-9);
    assert_eq!(histogram.centres()[0][0], 10.25);
    let series: &TimeSeries = run.time_series().ok_or("no series")?;
    assert_eq!(
        [series.times(), series.growth_rates(), series.effective_sizes()].map(|x| x.len()),
        [10_100; 3]
    );
    assert_eq!((series.averages().ncols(), run.steps(), run.burn_in_steps()), (4, 10_000, 100));
    assert_eq!((run.replicas(), run.time_step(), run.orders()), (1_000, 0.1, Orders::new(2, 2)));
    assert!(run.is_complete() && run.checkpoint_failure().is_none() && run.resamplings() > 0);
    assert!(run.min_effective_size() < run.mean_effective_size() && run.population_bias().value() < 0.01);
    assert!(run.correction_window() > Some(run.correlation_time()) && run.to_string().contains('±'));
    let other = population.seed(1).duration(200.0).run(&scheme)?;
    assert_eq!(Run::pooled(&[run, other])?.steps(), 12_000);
    Ok(())
}

#[test]
fn an_ensemble_and_its_files() -> Outcome {
    let (scheme, folder) = (tilted(0.5)?, tempfile::tempdir()?);
    let path = folder.path().join("run.fk");
    let population = Population::new(100).start(Start::point(0.5)).burn_in(1.0).duration(3.0);
    let mut ensemble = population.ensemble(&scheme)?;
    ensemble.step(&scheme)?;
    assert!(ensemble.is_burning_in() && ensemble.results().is_some() && ensemble.effective_size() > 90.0);
    assert_eq!((ensemble.steps(), ensemble.time(), ensemble.resamplings()), (1, 0.1, 0));
    near(ensemble.average(Linear(1.0))? + ensemble.log_mass(), 0.48, 0.2);
    assert!(!ensemble.run_with_observer(&scheme, 19, |_| ControlFlow::Break(()))?.is_complete());
    assert_eq!(ensemble.progress(), 0.5);
    ensemble.save(&path, &scheme)?;
    ensemble.extend(1.0)?;
    let run = ensemble.run(&scheme)?;
    assert_eq!(run, population.clone().duration(4.0).checkpoint(&path, 10).run(&scheme)?);
    assert_eq!(serde_json::from_str::<Run>(&serde_json::to_string(&run)?)?, run);
    let snapshot = ensemble.snapshot();
    near(snapshot.weights().sum(), 1.0, 1e-12);
    let starts = [
        Start::replicas(snapshot.states().column(0).to_vec()),
        Start::snapshot(Snapshot::new(snapshot.states().clone(), snapshot.log_weights().clone())?),
        Start::default(),
        Start::default(),
    ];
    let methods =
        [Resampling::Multinomial, Resampling::Residual, Resampling::Systematic, Resampling::default()];
    for (start, method) in starts.into_iter().zip(methods) {
        let population = population.clone().start(start).resampling(method);
        let always =
            population.clone().resample_when(ResampleWhen::Always).bias_correction(BiasCorrection::Off);
        let never =
            population.resample_when(ResampleWhen::Never).bias_correction(BiasCorrection::Window(0.5));
        assert_eq!((always.run(&scheme)?.resamplings(), never.run(&scheme)?.resamplings()), (30, 0));
    }
    Ok(())
}

#[test]
fn an_own_guide_under_an_own_rule() -> Outcome {
    let guided = Guided::new(Spring, Slope(0.4));
    let scheme = FeynmanKacScheme::new(guided.clone(), Corrector, Ends(guided.weight(Linear(0.5))), 0.1)?;
    let population = Population::new(1_000).duration(300.0).observe(Linear(1.0));
    let run =
        population.observe_reweighted(Linear(1.0), &Reweighting::without_guide(&guided)).run(&scheme)?;
    agrees(run.eigenvalue(), 0.125, 1e-3, 2e-4);
    agrees(run.averages()[0], 0.45, 0.01, 1e-3);
    agrees(run.averages()[1], 0.25, 0.01, 1e-3);
    assert_eq!(run.measures()[0], Measure::Guided);
    Ok(())
}

#[test]
fn studies() -> Outcome {
    let (scheme, population) = (tilted(0.5)?.with_time_step(0.2)?, Population::new(500).duration(400.0));
    let study: StepStudy = population.clone().observe(Linear(1.0)).extrapolate(&scheme, &[0.4, 0.2, 0.1])?;
    near(study.averages()[0].limit().value(), 0.25, 0.05);
    let points: Vec<_> = study.runs().iter().map(|run| (run.time_step(), run.eigenvalue())).collect();
    let fit = Extrapolation::fit(2, &points)?;
    assert!(fit == *study.eigenvalue() && fit.degrees_of_freedom() == 0 && fit.chi_squared() < 1e-9);
    near(fit.noise().hypot(fit.time_step_error()), fit.limit().std_error(), 1e-12);
    near(fit.coefficient().value(), 0.0, 1.0);

    let curve = population.large_deviations(&[-0.5, 0.0, 0.25, 0.5], tilted)?;
    assert!(curve.tilts().len() == 4 && curve.reach()?.contains(&0.3));
    near(curve.eigenvalue(0.4)?.value(), 0.08, 0.01);
    near(curve.slope(0.2)?.value(), 0.2, 0.03);
    near(curve.rate(0.3)?.value(), 0.045, 0.01);

    let search = Tolerance::new(2e-3, 1e9).seed(1).threads(1).start(Start::point(0.0));
    let answer = search.solve(&scheme)?;
    agrees(answer.eigenvalue(), 0.125, 2.001e-3, 1e-6);
    let parts = [answer.noise(), answer.time_step_error(), answer.population_error()];
    assert!(answer.meets_tolerance() && answer.work() <= 1e9 && !answer.runs().is_empty());
    assert!(parts.iter().all(|&part| part <= answer.eigenvalue().std_error()));
    let observed = search.solve_with_observer(&scheme, |progress: &Progress| {
        assert!(progress.work() <= progress.planned_work());
        assert!(progress.best().is_none_or(|best| best.value().is_finite()));
        ControlFlow::Continue(())
    })?;
    assert_eq!(observed, answer);
    Ok(())
}

#[cfg(feature = "mpi")]
#[expect(dead_code, reason = "it needs a launcher, so it is only compiled")]
fn on_ranks() -> Outcome {
    let cluster = feynman_kac::Cluster::world()?;
    assert!(cluster.rank() < cluster.size());
    Population::new(10_000).duration(1.0).on(&cluster).run(&tilted(0.5)?)?;
    println!("{} {}", cluster.collective_calls(), cluster.bytes_sent());
    Ok(())
}
