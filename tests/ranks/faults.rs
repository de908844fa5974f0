//! Ranks that do not keep step. A fault here would be a hang, so the launcher sets a time limit.

use crate::{common::*, observed};
use feynman_kac::{
    CheckpointFault, Cluster,
    mpi::{self, topology::*},
    prelude::*,
};
use std::{
    ops::ControlFlow,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    time::Duration,
};

pub fn is_last(cluster: &Cluster) -> bool {
    cluster.rank() + 1 == cluster.size()
}

pub fn different_files_give_one_error(cluster: &Cluster) -> Outcome {
    let (folder, scheme) = (tempfile::tempdir()?, ring_scheme("tilted", 0.01));
    let (path, population) = (folder.path().join("run.fk"), observed(1_500)?.burn_in(0.0));
    for last_sees in ["an older file", "a damaged file", "no file"] {
        let _ = std::fs::remove_file(&path);
        let duration = if is_last(cluster) { 0.1 } else { 0.2 };
        population.clone().duration(duration).checkpoint(&path, 100).run(&scheme)?;
        match last_sees {
            "a damaged file" if is_last(cluster) => std::fs::write(&path, "FEYN")?,
            "no file" if is_last(cluster) => std::fs::remove_file(&path)?,
            _ => {}
        }
        let before = std::fs::read(&path).ok();
        let outcome = population.clone().on(cluster).checkpoint(&path, 100).run(&scheme);
        assert!(matches!(outcome, Err(Error::Checkpoint { fault: CheckpointFault::Unshared, .. })));
        assert!(std::fs::read(&path).ok() == before);
    }
    Ok(())
}

/// Two runs that differ in their weights alone, which the last rank begins in the other order.
fn on_two_threads(clusters: [&Cluster; 2], delay: Duration) -> [Result<bool, Error>; 2] {
    let job = |index: usize| {
        if (index == 0) == is_last(clusters[0]) {
            std::thread::sleep(delay);
        }
        let scheme = line_scheme(1.0, quadratic(-1.0 - index as f64), 0.01);
        let population = Population::new(1_500).burn_in(0.0).duration(0.3);
        Ok(population.clone().on(clusters[index]).run(&scheme)? == population.run(&scheme)?)
    };
    std::thread::scope(|scope| {
        [0, 1].map(|index| scope.spawn(move || job(index))).map(|run| run.join().unwrap())
    })
}

pub fn two_runs_at_once_do_not_mix(cluster: &Cluster) -> Outcome {
    let other = Cluster::new(&SimpleCommunicator::world())?;
    for delay in [0, 0, 0, 1, 100].map(Duration::from_millis) {
        for outcome in on_two_threads([cluster, cluster], delay) {
            match outcome {
                Ok(is_right) => assert!(is_right),
                refused => _ = assert_fails(refused, &["ranks differ"]),
            }
        }
        for outcome in on_two_threads([cluster, &other], delay) {
            assert!(outcome?);
        }
    }
    let (scheme, population) = (ring_scheme("tilted", 0.01), observed(1_500)?.on(cluster));
    assert_fails(population.clone().seed(cluster.rank() as u64).run(&scheme), &["ranks differ"]);
    let mut ensembles = [population.ensemble(&scheme)?, population.ensemble(&scheme)?];
    assert_fails(ensembles[usize::from(is_last(cluster))].step(&scheme), &["ranks differ"]);
    assert!(ensembles[0].run(&scheme)? == observed(1_500)?.run(&scheme)?);
    Ok(())
}

pub fn a_panic_reaches_all_and_the_cluster_lives_on(cluster: &Cluster) -> Outcome {
    let (scheme, population, is_last) = (ring_scheme("tilted", 0.01), observed(5_003)?, is_last(cluster));
    let fail = move || is_last.then(|| resume_unwind(Box::new("past the table")));
    let in_model = || population.clone().on(cluster).observe(move |q: f64| fail().unwrap_or(q)).run(&scheme);
    let in_observer = || {
        let mut ensemble = population.clone().on(cluster).ensemble(&scheme)?;
        ensemble.run_with_observer(&scheme, 3, |_| {
            fail().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        })
    };
    for job in [&in_model as &dyn Fn() -> Result<Run, Error>, &in_observer] {
        match catch_unwind(AssertUnwindSafe(job)) {
            Ok(outcome) => _ = assert_fails(outcome, &["panicked", "past the table"]),
            Err(_) => assert!(is_last),
        }
    }
    assert!(population.clone().on(cluster).run(&scheme)? == population.run(&scheme)?);
    Ok(())
}

pub fn any_communicator_serves(cluster: &Cluster) -> Outcome {
    let colour = i32::from(is_last(cluster));
    let part = Cluster::new(&SimpleCommunicator::world().split_by_color(Color::with_value(colour)).unwrap())?;
    assert_eq!(part.size(), if is_last(cluster) { 1 } else { cluster.size() - 1 });
    crate::assert_same_bits(&part, observed(1_500)?.seed(colour as u64))
}

pub fn a_communicator_needs_mpi() {
    assert_fails(Cluster::new(&SimpleCommunicator::world()), &["MPI", "not initialised"]);
}

pub fn own_calls_take_turns_with_a_run(cluster: &Cluster) -> Outcome {
    let (scheme, population) = (ring_scheme("tilted", 0.01), observed(1_500)?);
    let together = std::thread::scope(|scope| {
        let run = scope.spawn(|| population.clone().on(cluster).run(&scheme));
        while !run.is_finished() {
            Cluster::in_turn(|| {
                let before = cluster.collective_calls();
                assert_eq!(SimpleCommunicator::world().size() as usize, cluster.size());
                std::thread::sleep(Duration::from_millis(1));
                // A call is counted before it waits for its turn.
                assert!(cluster.collective_calls() <= before + 1);
            });
            std::thread::sleep(Duration::from_millis(5));
        }
        run.join().unwrap()
    });
    assert!(together? == population.run(&scheme)?);
    Ok(())
}

/// Every message is cut into pieces of a megabyte, so that no count comes near 2³¹.
pub fn long_messages_are_split(cluster: &Cluster) -> Outcome {
    const REPLICAS: usize = 300_000;
    let states =
        feynman_kac::ndarray::Array2::from_shape_fn((REPLICAS, 1), |(row, _)| (row as f64).sin().abs());
    // The first rank's replicas fill all the others.
    let log_weights = (0..REPLICAS).map(|row| if row < REPLICAS / 3 { 0.0 } else { -50.0 }).collect();
    let start = Start::snapshot(Snapshot::new(states, log_weights)?);
    crate::assert_same_bits(cluster, observed(REPLICAS)?.start(start).burn_in(0.0).duration(0.02))
}

/// The last rank ends in the given `manner`, while the others run. The job must end, and name the cause.
pub fn desert(manner: &str, program_initialises: bool) -> Outcome {
    let _universe = program_initialises.then(|| mpi::initialize_with_threading(mpi::Threading::Serialized));
    // Once MPI is finalised, the first rank to exit with an error ends the others before they can print.
    run_without_the_last(manner).inspect_err(|error| eprintln!("{error}"))
}

fn run_without_the_last(manner: &str) -> Outcome {
    let (cluster, scheme) = (Cluster::world()?, ring_scheme("tilted", 0.01));
    let mut ensemble = observed(1_500)?.on(&cluster).ensemble(&scheme)?;
    match manner {
        "return" if is_last(&cluster) => return Ok(()),
        "fail" if is_last(&cluster) => return Err("the cause".into()),
        "panic" if is_last(&cluster) => panic!("the cause"),
        _ => {}
    }
    ensemble.run(&scheme)?;
    Ok(())
}
