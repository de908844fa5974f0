//! One population over MPI ranks. Run the executable under `mpirun`; alone, it is one rank.
//!
//! With the arguments `save FOLDER` it begins a run and a search, and stops them. With `resume FOLDER`
//! it finishes them, on any number of ranks, and compares them with ones that never stopped. With
//! `desert MANNER WHO` a rank ends early, in a job where WHO, `crate` or `program`, has initialised MPI.

#[path = "../common/mod.rs"]
mod common;
mod faults;
mod searches;

use common::*;
use feynman_kac::{Cluster, prelude::*};
use std::{ops::ControlFlow, path::Path, sync::OnceLock};

fn observed<'a>(replicas: usize) -> Result<Population<'a, f64>, Error> {
    let population = Population::new(replicas).seed(5).duration(1.0).observe(phi).observe_driven(phi, 0.1);
    Ok(population.histogram([Bins::new(phi, 0.0..2.0, 5)?]).bias_correction(BiasCorrection::Automatic))
}

fn assert_same_bits(cluster: &Cluster, population: Population<'_, f64>) -> Outcome {
    let scheme = ring_scheme("tilted", 0.01);
    let (mut alone, mut together) =
        (population.ensemble(&scheme)?, population.on(cluster).ensemble(&scheme)?);
    assert!(together.run(&scheme)? == alone.run(&scheme)? && alone.resamplings() > 0);
    assert!(together.snapshot() == alone.snapshot() && together.average(phi)? == alone.average(phi)?);
    Ok(())
}

fn ranks_change_no_bit(cluster: &Cluster) -> Outcome {
    for method in METHODS {
        // The smaller populations leave ranks with no replica at all.
        for (replicas, threads) in [(10_007, 1), (10_007, 2), (700, 1), (30, 1)] {
            assert_same_bits(cluster, observed(replicas)?.resampling(method).threads(threads))?;
        }
        assert_same_bits(cluster, observed(5_003)?.resampling(method).resample_when(ResampleWhen::Always))?;
    }
    Ok(())
}

fn all_the_weight_may_land_on_one_rank(cluster: &Cluster) -> Outcome {
    let states =
        feynman_kac::ndarray::Array2::from_shape_fn((5_003, 1), |(replica, _)| replica as f64 / 5_003.0);
    for survivors in [0..1, 2_400..2_600, 5_002..5_003] {
        let log_weights = (0..5_003)
            .map(|replica| if survivors.contains(&replica) { 0.0 } else { f64::NEG_INFINITY })
            .collect();
        let start = Start::snapshot(Snapshot::new(states.clone(), log_weights)?);
        METHODS.into_iter().try_for_each(|method| {
            assert_same_bits(cluster, observed(5_003)?.resampling(method).start(start.clone()))
        })?;
    }
    Ok(())
}

fn an_error_on_one_rank_reaches_all(cluster: &Cluster) -> Outcome {
    let is_last = cluster.rank() + 1 == cluster.size();
    let faulty = move |q: f64| if is_last && q > 0.9 { f64::NAN } else { 0.0 };
    let (sound, population) = (ring_scheme("tilted", 0.01), observed(5_003)?.on(cluster));
    let outcomes = [
        population.run(&FeynmanKacScheme::new(ring("tilted"), Heun, Trapezoid::new(faulty), 0.01)?),
        population.clone().observe(faulty).run(&sound),
        population.clone().observe(faulty).resample_when(ResampleWhen::Always).run(&sound),
        population.clone().histogram([Bins::new(faulty, 0.0..1.0, 2)?]).run(&sound),
        population.clone().start(Start::point(faulty(1.0))).run(&sound),
    ];
    for outcome in outcomes {
        assert_eq!(matches!(assert_fails(outcome, &["finite"]), Error::OtherRank { .. }), !is_last);
    }
    assert_fails(population.clone().checkpoint("no such folder/run.fk", 10).run(&sound), &["no such folder"]);
    let stopped = population.ensemble(&sound)?.run_with_observer(&sound, 7, |_| {
        if is_last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    assert_eq!(stopped.burn_in_steps(), 7);
    Ok(())
}

/// The checks draw their replicas from every rank, and all ranks reach the same findings.
fn ranks_change_no_finding(cluster: &Cluster) -> Outcome {
    let hidden = Trapezoid::new(|q: f64| if q > 5.0 { 50.0 } else { 0.0 });
    let scheme = FeynmanKacScheme::new(line(1.0), Heun, hidden, 0.05)?;
    for replicas in [30, 1_500] {
        let population = Population::new(replicas).duration(2.0);
        let together = population.clone().on(cluster).run(&scheme)?;
        assert_warns(together.eigenvalue(), Warning::UnseenEvent);
        assert!(together == population.run(&scheme)?);
    }
    Ok(())
}

fn checkpoint(cluster: &Cluster, path: &Path, stop: bool) -> Outcome {
    let (scheme, population) = (ring_scheme("tilted", 0.01), observed(10_007)?.burn_in(0.1));
    let mut ensemble = population.clone().on(cluster).checkpoint(path, 1_000).ensemble(&scheme)?;
    if stop {
        ensemble.run_with_observer(&scheme, 37, |_| ControlFlow::Break(()))?;
    } else {
        assert_eq!(ensemble.steps(), 37);
        assert!(ensemble.run(&scheme)? == population.run(&scheme)?);
    }
    Ok(())
}

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if arguments.iter().any(|argument| argument == "--list") {
        return Ok(());
    }
    if let [mode, manner, who] = &arguments[..]
        && mode == "desert"
    {
        return faults::desert(manner, who == "program");
    }
    faults::a_communicator_needs_mpi();
    // MPI outlives a cluster that is dropped and the thread that asked for it, and is finalised although
    // the next cluster is never dropped.
    static KEPT: OnceLock<Cluster> = OnceLock::new();
    drop(std::thread::spawn(Cluster::world).join().unwrap()?);
    let cluster = KEPT.get_or_init(|| Cluster::world().unwrap());
    match &arguments[..] {
        [mode, path] if mode == "save" || mode == "resume" => {
            checkpoint(cluster, &Path::new(path).join("run.fk"), mode == "save")?;
            searches::checkpoint(cluster, &Path::new(path).join("search.fk"), mode == "save")?;
        }
        _ => {
            ranks_change_no_bit(cluster)?;
            ranks_change_no_finding(cluster)?;
            all_the_weight_may_land_on_one_rank(cluster)?;
            an_error_on_one_rank_reaches_all(&Cluster::world()?)?;
            if cluster.size() > 1 {
                faults::different_files_give_one_error(cluster)?;
                faults::two_runs_at_once_do_not_mix(cluster)?;
            }
            faults::a_panic_reaches_all_and_the_cluster_lives_on(cluster)?;
            faults::any_communicator_serves(cluster)?;
            faults::own_calls_take_turns_with_a_run(cluster)?;
            faults::long_messages_are_split(cluster)?;
            searches::ranks_change_no_bit_of_an_answer(cluster)?;
            searches::a_panic_in_learning_hangs_no_rank(cluster)?;
            searches::guided_runs_are_shared_and_small_ones_compared(cluster)?;
        }
    }
    println!("rank {} of {}: ok", cluster.rank(), cluster.size());
    Ok(())
}
