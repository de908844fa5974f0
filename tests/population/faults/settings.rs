//! Settings at their edges: windows, bins and threads.

use crate::common::*;
use feynman_kac::prelude::*;
use rayon::prelude::*;
use std::{
    collections::HashSet,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering},
    },
};

#[test]
fn a_window_shorter_than_the_correlation_time_is_flagged() -> Outcome {
    let few = Population::new(16).burn_in(20.0).duration(2e4).observe(quadratic(1.0));
    let window = |time: f64| few.clone().bias_correction(BiasCorrection::Window(time));
    let short = window(0.1).run(&oscillator(0.1))?;
    assert_warns(short.eigenvalue(), Warning::ShortWindow);
    assert_warns(short.averages()[0], Warning::ShortWindow);
    assert_agrees(window(6.0).run(&oscillator(0.1))?.eigenvalue(), oscillator_eigenvalue(1.0, 0.1), 3e-3);
    // With many replicas there is no bias for a short window to miss.
    let many = Population::new(4_000).duration(50.0).bias_correction(BiasCorrection::Window(0.1));
    assert_agrees(many.run(&oscillator(0.1))?.eigenvalue(), oscillator_eigenvalue(1.0, 0.1), 4e-3);
    Ok(())
}

/// The share of `values` in each of `count` bins over `range`, and the edges that are reported.
fn binned<F: math::Real>(
    values: &[f64],
    range: std::ops::Range<f64>,
    count: usize,
) -> Result<[Vec<f64>; 2], Error> {
    let still =
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1e-12)?, Heun, Trapezoid::new(Zero), 1.0)?;
    let (places, width) =
        ((0..values.len()).map(|place| F::from_f64(place as f64)), (range.end - range.start) / count as f64);
    let value = |place: F| F::from_f64(values[place.into_f64().round() as usize]);
    let population =
        Population::new(values.len()).start(Start::replicas(places)).waive(feynman_kac::Check::Rounding);
    let run =
        population.burn_in(0.0).duration(1.0).histogram([Bins::new(value, range, count)?]).run(&still)?;
    let histogram = &run.histograms()[0];
    Ok([
        histogram.densities().iter().map(|density| density.value() * width).collect(),
        histogram.edges()[0].to_vec(),
    ])
}

#[test]
fn a_value_on_an_edge_falls_in_the_bin_that_starts_there() -> Outcome {
    for (low, high, count) in [(0.0, 196.0, 4), (0.0, 1.0, 10), (-0.7, 2.3, 49), (1e-9, 8e-9, 7)] {
        let span = high - low;
        let by_width: Vec<f64> = (0..count).map(|bin| low + bin as f64 * (span / count as f64)).collect();
        let by_share: Vec<f64> = (0..count).map(|bin| low + bin as f64 * span / count as f64).collect();
        let [_, edges] = binned::<f64>(&by_width, low..high, count)?;
        let just_below: Vec<f64> = edges[1..].iter().map(|edge| edge.next_down()).collect();
        let mut shares = vec![binned::<f32>(&by_share, low..high, count)?];
        for values in [&by_width[..], &by_share, &edges[..count], &just_below] {
            shares.push(binned::<f64>(values, low..high, count)?);
        }
        shares
            .iter()
            .flat_map(|[shares, _]| shares)
            .for_each(|&share| assert_near(share, 1.0 / count as f64, 1e-9));
    }
    Ok(())
}

#[test]
fn runs_with_their_own_threads_in_a_users_loop_are_alive_only_one_to_a_thread() -> Outcome {
    let (scheme, alive, most) = (oscillator(0.1), AtomicUsize::new(0), AtomicUsize::new(0));
    let population = |seed: u64| Population::new(2_048).seed(seed).burn_in(0.0).duration(3.0);
    let run = |seed: u64| {
        most.fetch_max(alive.fetch_add(1, Ordering::SeqCst) + 1, Ordering::SeqCst);
        let run = population(seed).threads(2).run(&scheme);
        alive.fetch_sub(1, Ordering::SeqCst);
        run
    };
    let users = rayon::ThreadPoolBuilder::new().num_threads(3).build()?;
    let runs: Vec<Run> =
        users.install(|| (0..32).into_par_iter().map(|seed| run(seed as u64)).collect::<Result<_, _>>())?;
    assert!(most.into_inner() <= 3);
    assert_eq!(runs[31], population(31).threads(1).run(&scheme)?);
    Ok(())
}

#[test]
fn short_runs_share_one_pool_and_a_single_block_stays_on_its_thread() -> Outcome {
    let threads_of = |replicas: usize| {
        let seen = Mutex::new(HashSet::new());
        let note = Batched(|_: &Block<f64>, _: &mut Block<f64>| {
            seen.lock().unwrap().insert(std::thread::current().id());
        });
        let population = Population::new(replicas).threads(2).burn_in(0.0).duration(1.0).observe(note);
        (0..20).try_for_each(|seed| population.clone().seed(seed).run(&oscillator(0.1)).map(drop))?;
        let threads = seen.lock().unwrap().clone();
        Ok::<_, Error>(threads)
    };
    assert_eq!(threads_of(512)?, HashSet::from([std::thread::current().id()]));
    assert!(threads_of(2_000)?.len() <= 2);
    Ok(())
}
