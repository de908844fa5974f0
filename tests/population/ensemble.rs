//! Stepping, inspecting and restarting an ensemble.

use crate::common::*;
use feynman_kac::{ndarray::array, prelude::*};
use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicUsize, Ordering},
};

#[test]
fn threads_change_no_bit() -> Outcome {
    let scheme = ring_scheme("tilted", 0.01);
    for method in METHODS {
        let population = Population::new(5_003).start(Start::point(0.3)).resampling(method).duration(1.0);
        let population =
            population.observe(phi).observe_driven(phi, 0.1).histogram([Bins::new(phi, 0.0..2.0, 7)?]);
        let finish = |threads: usize| -> Result<(Run, Snapshot), Error> {
            let mut ensemble = population.clone().threads(threads).ensemble(&scheme)?;
            ensemble.step(&scheme)?;
            let mut positions: Vec<u64> = ensemble.snapshot().states().iter().map(|q| q.to_bits()).collect();
            positions.sort_unstable();
            positions.dedup();
            assert_eq!(positions.len(), 5_003);
            Ok((ensemble.run(&scheme)?, ensemble.snapshot()))
        };
        let alone = finish(1)?;
        assert!(finish(2)? == alone && finish(8)? == alone && population.run(&scheme)? == alone.0);
    }
    Ok(())
}

#[test]
fn nothing_kept_under_one_scheme_affects_the_next() -> Outcome {
    let first = ring_scheme("strong", 0.02);
    for (second, tilt) in [(first.with_time_step(0.002)?, 1.0), (ring_scheme("tilted", 0.02), 40.0)] {
        let mut ensemble = Population::new(1_000)
            .resample_when(ResampleWhen::Never)
            .burn_in(0.0)
            .duration(0.1)
            .ensemble(&first)?;
        ensemble.run(&first)?;
        let before = ensemble.snapshot();
        ensemble.step(&second)?;
        let after = ensemble.snapshot();
        let w = |snapshot: &Snapshot| snapshot.states().column(0).mapv(|q| weight(tilt).value(&q).unwrap());
        let unexplained =
            after.log_weights() - before.log_weights() - 0.5 * second.time_step() * (w(&before) + w(&after));
        unexplained.iter().for_each(|&constant| assert_near(constant, unexplained[0], 1e-13));
        let run = ensemble.results().unwrap();
        assert_eq!((run.steps(), run.time_step(), ensemble.steps()), (1, second.time_step(), 6));
    }
    Ok(())
}

#[test]
fn the_weight_function_is_evaluated_once_per_point() -> Outcome {
    let calls = AtomicUsize::new(0);
    let w = |q: f64| {
        calls.fetch_add(1, Ordering::Relaxed);
        -q * q
    };
    let scheme = FeynmanKacScheme::new(line(0.0), Heun, Trapezoid::new(w), 0.1)?;
    let calls_in = |duration: f64| {
        assert!(Population::new(300).burn_in(0.0).duration(duration).run(&scheme)?.resamplings() > 0);
        Ok::<_, Error>(calls.swap(0, Ordering::Relaxed))
    };
    // The run's checks add a few calls, the same for any duration.
    let (short, long) = (calls_in(5.0)?, calls_in(10.0)?);
    assert_eq!(long - short, 300 * 50);
    assert!((300 * 51..300 * 52).contains(&short));
    Ok(())
}

#[test]
fn an_observer_sees_progress_and_can_stop_and_the_run_goes_on() -> Outcome {
    let (scheme, population) =
        (ring_scheme("tilted", 0.01), Population::new(500).burn_in(0.2).duration(0.8).observe(phi));
    let (mut ensemble, mut seen) = (population.ensemble(&scheme)?, Vec::new());
    assert_eq!(ensemble.results(), None);
    let stopped = ensemble.run_with_observer(&scheme, 15, |ensemble| {
        seen.push((ensemble.steps(), ensemble.progress(), ensemble.is_burning_in()));
        if ensemble.time() > 0.4 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    assert_eq!(seen, [(15, 0.15, true), (30, 0.3, false), (45, 0.45, false)]);
    assert!(!stopped.is_complete() && stopped.steps() == 25 && stopped.to_string().contains("unfinished"));
    assert_eq!(ensemble.run(&scheme)?, population.run(&scheme)?);
    ensemble.extend(1.2)?;
    assert_eq!(ensemble.run(&scheme)?, population.duration(2.0).run(&scheme)?);
    assert_fails(ensemble.run_with_observer(&scheme, 0, |_| ControlFlow::Continue(())), &["cadence"]);
    Ok(())
}

#[test]
fn the_papers_estimators_follow_from_the_time_series() -> Outcome {
    let population =
        Population::new(700).resampling(Resampling::Multinomial).resample_when(ResampleWhen::Always);
    let scheme = ring_scheme("tilted", 0.01);
    let mut ensemble =
        population.burn_in(0.1).duration(0.5).observe(phi).keep_time_series().ensemble(&scheme)?;
    let run = ensemble.run(&scheme)?;
    let series = run.time_series().unwrap();
    assert_eq!((series.times().len(), series.averages().dim()), (60, (60, 1)));
    assert_near(series.times()[59], 0.6, 1e-12);
    let mean_gain = series.growth_rates().iter().skip(10).map(|rate| (0.01 * rate).exp()).sum::<f64>() / 50.0;
    assert_near(run.eigenvalue().value(), mean_gain.ln() / 0.01, 1e-10);
    assert_near(run.averages()[0].value(), series.averages().iter().skip(10).sum::<f64>() / 50.0, 1e-13);
    // φ is averaged over the replicas as they are after the resampling.
    assert_near(series.averages()[[59, 0]], ensemble.snapshot().states().mapv(phi).mean().unwrap(), 1e-13);
    assert!(series.effective_sizes().iter().all(|size| (600.0..700.0).contains(size)));
    let table = run.to_string();
    assert!(
        ["eigenvalue", "average 0 (tilted)", "effective size", "resamplings"]
            .iter()
            .all(|row| table.contains(row)),
        "{table}"
    );
    Ok(())
}

#[test]
fn starts_are_as_asked() -> Outcome {
    let (ring, line) = (ring_scheme("zero", 0.01), oscillator(0.1));
    let states = |start: Start<'_, f64>, count: usize| {
        Ok::<_, Error>(
            Population::new(count).start(start).ensemble(&ring)?.snapshot().states().column(0).to_vec(),
        )
    };
    assert_eq!(states(Start::replicas([0.25, 1.5, -1e-20]), 3)?, [0.25, 0.5, 0.0]);
    assert_eq!(states(Start::point(-0.25), 2)?, [0.75; 2]);
    assert_eq!(
        states(
            Start::snapshot(Snapshot::new(
                array![[0.1], [0.2], [0.3]],
                array![3f64.ln(), f64::NEG_INFINITY, 0.0]
            )?),
            4
        )?,
        [0.1, 0.1, 0.1, 0.3]
    );
    let sampler = Start::sampler(|generator| f64::from(generator.next_u32()) / 2f64.powi(33));
    for (start, mean) in [(Start::default(), 0.5), (sampler, 0.25)] {
        let (found, error) = mean_and_error(&states(start, 10_000)?);
        assert!(error < 0.003 && (found - mean).abs() < 4.0 * error);
    }
    assert_eq!(Population::new(10).ensemble(&line)?.average(quadratic(1.0))?, 0.0);
    assert_fails(states(Start::replicas([0.1]), 2), &["starting states"]);
    assert_fails(states(Start::point(f64::NAN), 2), &["starting state", "finite"]);
    assert_fails(states(Start::snapshot(Snapshot::new(array![[0.1, 0.2]], array![0.0])?), 1), &["dimension"]);
    assert_fails(Snapshot::new(array![[0.1]], array![f64::NEG_INFINITY]), &["positive weights"]);

    let mut ensemble = Population::new(20_000).burn_in(0.0).duration(7.3).ensemble(&line)?;
    ensemble.run(&line)?;
    let snapshot = ensemble.snapshot();
    let restarted =
        Population::new(20_000).seed(1).start(Start::snapshot(snapshot.clone())).burn_in(0.0).duration(100.0);
    let twin = restarted.ensemble(&line)?;
    assert_near(twin.effective_size(), ensemble.effective_size(), 1e-6);
    assert_near(
        twin.average(quadratic(1.0))?,
        snapshot.weights().dot(&snapshot.states().column(0).mapv(|q| q * q)),
        1e-12,
    );
    assert_agrees(restarted.run(&line)?.eigenvalue(), oscillator_eigenvalue(1.0, 0.1), 1e-3);
    Ok(())
}

#[test]
fn public_types_can_be_cloned_shown_and_shared() {
    fn check<T: Clone + std::fmt::Debug + Send + Sync>(_: Option<&T>) {}
    let scheme = FeynmanKacScheme::new(
        Diffusion::new(Euclidean, |q: f64| -q, 1.0).unwrap(),
        Heun,
        Trapezoid::new(|q: f64| q),
        0.5,
    )
    .unwrap();
    check(Some(&scheme));
    check::<(Population<'_, f64>, Ensemble<'_, Vec<f32>>, Run, Snapshot, Reweighting<'_, f64>, Block<f64>)>(
        None,
    );
    check::<(
        Galerkin,
        feynman_kac::Solution<f64>,
        feynman_kac::FourierSeries<f64>,
        feynman_kac::LeadingTerms<f64>,
    )>(None);
    assert!(format!("{scheme:?}").contains("0.5"));
}
