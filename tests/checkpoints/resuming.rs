//! A resumed run ends on the same bits as one never stopped.

use crate::{common::*, everything};
use feynman_kac::{CheckpointFault, prelude::*};
use rand_core::{Rng, SeedableRng};
use std::{
    fs,
    ops::ControlFlow,
    path::Path,
    process::Command,
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

#[test]
fn at_any_step() -> Outcome {
    let (scheme, folder) = (ring_scheme("tilted", 0.01), tempfile::tempdir()?);
    let base = everything(1_300, &scheme)?.duration(1.0);
    let variants = [
        base.clone().burn_in(0.0),
        base.clone().burn_in(0.37),
        base.clone().bias_correction(BiasCorrection::Automatic),
        base.resample_when(ResampleWhen::Always),
    ];
    for (index, population) in variants.into_iter().enumerate() {
        let mut whole = population.ensemble(&scheme)?;
        let expected = whole.run(&scheme)?;
        for stop in [0, 1, 32, 37, 99] {
            let path = folder.path().join(format!("{index}-{stop}.fk"));
            let mut first = population.ensemble(&scheme)?;
            (0..stop).try_for_each(|_| first.step(&scheme))?;
            first.save(&path, &scheme)?;
            let rebuilt = ring_scheme("tilted", 0.01);
            let mut second = population.clone().checkpoint(&path, 40).ensemble(&rebuilt)?;
            assert_eq!((second.steps(), second.results()), (stop, first.results()));
            assert!(
                second.run(&rebuilt)? == expected
                    && second.snapshot() == whole.snapshot()
                    && second.log_mass() == whole.log_mass()
            );
        }
    }
    Ok(())
}

#[test]
fn single_precision_vectors_with_dead_replicas_and_an_extension() -> Outcome {
    let dynamics = Diffusion::with_dimension(3, Euclidean, Zero, 1.0)?;
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Absorption::new(|q: &[f32]| 1.0 - q[0].abs()), 0.05)?;
    let (population, folder) = (Population::new(700).burn_in(0.5), tempfile::tempdir()?);
    let saved = population.clone().checkpoint(folder.path().join("run.fk"), 1_000);
    saved.clone().duration(1.85).run(&scheme)?;
    assert!(saved.ensemble(&scheme)?.snapshot().log_weights().iter().any(|weight| weight.is_infinite()));
    assert_eq!(saved.duration(5.0).run(&scheme)?, population.duration(5.0).run(&scheme)?);
    Ok(())
}

const CHILD: &str = "FEYNMAN_KAC_TEST_CHECKPOINT";

fn long_run<'a>() -> Population<'a, f64> {
    Population::new(20_000).threads(1).burn_in(0.1).duration(20.0).observe(phi)
}

/// The test runs itself as the child, which saves at every step and so is mostly writing.
#[test]
fn after_being_killed_twenty_times() -> Outcome {
    let scheme = ring_scheme("tilted", 0.01);
    if let Some(path) = std::env::var_os(CHILD) {
        return Ok(long_run().checkpoint(path, 1).run(&scheme).map(drop)?);
    }
    let (expected, folder) = (long_run().run(&scheme)?, tempfile::tempdir()?);
    let (path, copy) = (folder.path().join("run.fk"), folder.path().join("copy.fk"));
    let (mut generator, mut reached) = (rand_pcg::Pcg32::seed_from_u64(1), 0);
    for _ in 0..20 {
        let before = fs::read(&path).ok();
        let mut command = Command::new(std::env::current_exe()?);
        let mut child = command
            .args(["--exact", "resuming::after_being_killed_twenty_times"])
            .env(CHILD, &path)
            .stdout(std::process::Stdio::null())
            .spawn()?;
        while fs::read(&path).ok() == before {
            assert!(child.try_wait()?.is_none(), "the child ended early");
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_micros(u64::from(generator.next_u32() % 20_000)));
        child.kill()?;
        child.wait()?;
        fs::copy(&path, &copy)?;
        let mut resumed = long_run().checkpoint(&copy, u64::MAX).ensemble(&scheme)?;
        assert!(resumed.steps() >= reached);
        reached = resumed.steps();
        assert!(resumed.run(&scheme)? == expected);
    }
    assert!(reached >= 19);
    Ok(())
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_loses_nothing() -> Outcome {
    let (scheme, folder) = (ring_scheme("tilted", 0.01), tempfile::tempdir()?);
    let (path, population) =
        (folder.path().join("run.fk"), Population::new(1_000).burn_in(0.0).duration(1.0));
    let mut ensemble = population.clone().checkpoint(&path, 10).ensemble(&scheme)?;
    ensemble.run_with_observer(&scheme, 25, |_| ControlFlow::Break(()))?;
    let good = fs::read(&path)?;
    // The next save writes through this link to a device that is always full.
    let fill_the_disk = || std::os::unix::fs::symlink("/dev/full", folder.path().join("run.fk.partial"));
    fill_the_disk()?;
    let Error::Checkpoint { fault: CheckpointFault::Io(cause), .. } =
        assert_fails(ensemble.save(&path, &scheme), &["run.fk"])
    else {
        panic!("another error")
    };
    assert_eq!(cause.kind(), std::io::ErrorKind::StorageFull);
    fill_the_disk()?;
    (0..5).try_for_each(|_| ensemble.step(&scheme))?;
    assert!(ensemble.results().unwrap().to_string().contains("not saved") && fs::read(&path)? == good);
    assert_eq!(ensemble.run(&scheme)?, population.run(&scheme)?);
    Ok(())
}

#[test]
fn an_unwritable_path_loses_nothing() -> Outcome {
    let (scheme, folder) = (ring_scheme("tilted", 0.01), tempfile::tempdir()?);
    let (inner, population) =
        (folder.path().join("inner"), Population::new(1_000).burn_in(0.0).duration(1.0));
    let saved = population.clone().checkpoint(inner.join("run.fk"), 10);
    assert_fails(saved.run(&scheme), &["inner"]);
    fs::create_dir(&inner)?;
    let mut ensemble = saved.ensemble(&scheme)?;
    fs::remove_dir_all(&inner)?;
    let run = ensemble.run(&scheme)?;
    assert!(run.checkpoint_failure().is_some_and(|failure| failure.contains("inner")));
    assert_eq!(run.eigenvalue(), population.run(&scheme)?.eigenvalue());
    assert_fails(population.checkpoint(Path::new("unused"), 0).run(&scheme), &["cadence"]);
    Ok(())
}

#[test]
fn a_study_keeps_a_file_for_each_run() -> Outcome {
    let (scheme, folder, steps) = (ring_scheme("tilted", 0.01), tempfile::tempdir()?, [0.01, 0.005, 0.002]);
    let evaluations = AtomicU64::new(0);
    let counted = Batched(|q: &Block<f64>, out: &mut Block<f64>| {
        evaluations.fetch_add(1, Ordering::Relaxed);
        *out = q.clone();
    });
    let population = Population::new(500).burn_in(0.0).duration(1.0).observe(counted);
    let population = population.checkpoint(folder.path().join("study"), 1_000);
    let first = population.extrapolate(&scheme, &steps)?;
    assert_eq!(fs::read_dir(folder.path())?.count(), 3);
    // The runs take 100, 200 and 500 steps. Only the one whose file is gone is taken again.
    assert!(evaluations.swap(0, Ordering::Relaxed) >= 800);
    fs::remove_file(folder.path().join("study.1"))?;
    assert_eq!(population.extrapolate(&scheme, &steps)?, first);
    assert!((200..300).contains(&evaluations.load(Ordering::Relaxed)));
    Ok(())
}
