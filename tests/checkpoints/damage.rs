//! Files that must be refused, and left as they are.

use crate::{common::*, everything};
use feynman_kac::{CheckpointFault, State, prelude::*};
use proptest::prelude::*;
use std::{fs, sync::LazyLock};

fn population<'a>() -> Population<'a, f64> {
    everything(40, &ring_scheme("tilted", 0.01)).unwrap().burn_in(0.05).duration(0.3)
}

static GOOD: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    population().checkpoint(folder.path().join("run.fk"), 100).run(&ring_scheme("tilted", 0.01)).unwrap();
    fs::read(folder.path().join("run.fk")).unwrap()
});

/// Resumes from a file with these bytes. If that fails, the file must be unchanged.
fn resume<X: State, S: Dynamics<State = X>>(
    bytes: &[u8],
    population: Population<'_, X>,
    scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
) -> Result<Run, Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.fk");
    fs::write(&path, bytes).unwrap();
    let outcome = population.checkpoint(&path, 100).run(scheme);
    outcome.inspect_err(|error| assert!(fs::read(&path).unwrap() == bytes, "rewritten after: {error}"))
}

fn fault_of(bytes: &[u8]) -> CheckpointFault {
    match resume(bytes, population(), &ring_scheme("tilted", 0.01)) {
        Err(Error::Checkpoint { fault, .. }) => fault,
        other => panic!("{other:?}"),
    }
}

fn patched(offset: usize, bytes: &[u8]) -> Vec<u8> {
    let mut file = GOOD.clone();
    file[offset..offset + bytes.len()].copy_from_slice(bytes);
    file
}

#[test]
fn each_kind_of_damage_is_named() {
    assert!(matches!(fault_of(b"time,weight\n0.1,2.0\n"), CheckpointFault::Foreign));
    assert!(matches!(fault_of(b""), CheckpointFault::Truncated));
    assert!(matches!(fault_of(&patched(8, &99u32.to_le_bytes())), CheckpointFault::Newer(99)));
    assert!(matches!(fault_of(&patched(GOOD.len() - 30, b"damage")), CheckpointFault::Corrupt));
    assert!(matches!(fault_of(&[&GOOD[..], b"!"].concat()), CheckpointFault::Corrupt));
    for (offset, length) in [(12, u64::MAX), (12, 1 << 40), (20, u64::MAX), (20, 1 << 40)] {
        assert!(matches!(fault_of(&patched(offset, &length.to_le_bytes())), CheckpointFault::Truncated));
    }
}

#[test]
fn each_other_setting_is_named() -> Outcome {
    let scheme = ring_scheme("tilted", 0.01);
    let other_step = scheme.with_time_step(0.02)?;
    assert_fails(
        resume(&GOOD, everything(40, &other_step)?.duration(1.0), &other_step),
        &["another time step Δt", "0.01", "0.02"],
    );
    assert_fails(resume(&GOOD, population(), &ring_scheme("strong", 0.01)), &["another model"]);
    let plane = FeynmanKacScheme::new(
        Diffusion::<[f64; 2], _>::new(Torus::unit(), Zero, 1.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.01,
    )?;
    assert_fails(resume(&GOOD, Population::new(40).duration(1.0), &plane), &["another dimension"]);
    let single = FeynmanKacScheme::new(
        Diffusion::<f32, _>::new(Torus::unit(), Zero, 1.0)?,
        Heun,
        Trapezoid::new(Zero),
        0.01,
    )?;
    assert_fails(
        resume(&GOOD, Population::new(40).duration(1.0), &single),
        &["another scalar type", "f64", "f32"],
    );
    let others = [
        (population().observe(phi), "number of observables"),
        (everything(41, &scheme)?, "number of replicas"),
        (population().seed(4), "seed"),
        (population().generator::<rand_pcg::Pcg32>(), "random generator"),
        (population().resampling(Resampling::Residual), "resampling method"),
        (population().burn_in(0.2), "burn-in"),
    ];
    others
        .into_iter()
        .for_each(|(population, setting)| _ = assert_fails(resume(&GOOD, population, &scheme), &[setting]));
    Ok(())
}

proptest! {
    #![proptest_config(seeded_cases(400))]

    #[test]
    fn a_cut_file_is_truncated(length in 0..GOOD.len()) {
        prop_assert!(matches!(fault_of(&GOOD[..length]), CheckpointFault::Truncated));
    }

    #[test]
    fn a_changed_byte_is_refused(offset in prop_oneof![0..28usize, 0..GOOD.len()], change in 1..=u8::MAX) {
        prop_assert!(!matches!(fault_of(&patched(offset, &[GOOD[offset] ^ change])), CheckpointFault::Io(_) | CheckpointFault::Mismatch { .. }), "wrong fault");
    }
}

/// The file with one byte changed, and a checksum that matches.
fn mended(offset: usize, change: u8) -> Vec<u8> {
    let mut file = patched(offset, &[GOOD[offset] ^ change]);
    let body = file.len() - 4;
    let checksum = crc32fast::hash(&file[..body]);
    file[body..].copy_from_slice(&checksum.to_le_bytes());
    file
}

/// Such damage may change a statistic unnoticed. It must not change the settings, the length of the
/// run or the path of the replicas, nor give a NaN.
#[test]
fn a_changed_header_with_a_mended_checksum_is_refused_or_leaves_the_replicas_alone() -> Outcome {
    let (scheme, folder) = (ring_scheme("tilted", 0.01), tempfile::tempdir()?);
    let (path, longer) = (folder.path().join("run.fk"), population().duration(0.4));
    let header = 28..28 + u64::from_le_bytes(GOOD[12..20].try_into()?) as usize;
    let find = |text: &str| GOOD.windows(text.len()).position(|bytes| bytes == text.as_bytes()).unwrap();
    let settings = find("scalar type")..find("choice to keep");
    let counts = ["clock", "progress", "health"].into_iter().flat_map(|name| find(name)..find(name) + 48);
    let (mut refused, mut accepted) = (0, 0);
    for offset in header.step_by(23).chain(counts) {
        let file = mended(offset, (1 + offset * 37 % 255) as u8);
        fs::write(&path, &file)?;
        match longer.clone().checkpoint(&path, 100).ensemble(&scheme) {
            Err(Error::Checkpoint {
                fault: CheckpointFault::Corrupt | CheckpointFault::Mismatch { .. },
                ..
            }) => {
                assert!(fs::read(&path)? == file);
                refused += 1;
            }
            opened => {
                let mut ensemble = opened?;
                assert!(!settings.contains(&offset), "byte {offset} of the settings");
                let saved_steps = ensemble.steps();
                (0..10).try_for_each(|_| ensemble.step(&scheme))?;
                let run = ensemble.results().unwrap();
                assert!(run.is_complete() && run.steps() == 40, "byte {offset}: {run}");
                assert!(!format!("{run:?}").contains("NaN"), "byte {offset}: {run:?}");
                // The count of steps is the position in the random stream.
                assert!(saved_steps != 35 || ensemble.snapshot().states() == *FINAL_STATES, "byte {offset}");
                accepted += 1;
            }
        }
    }
    assert!(refused > 50 && accepted > 50, "{refused} refused, {accepted} accepted");
    Ok(())
}

static FINAL_STATES: LazyLock<ndarray::Array2<f64>> = LazyLock::new(|| {
    let scheme = ring_scheme("tilted", 0.01);
    let mut ensemble = population().duration(0.4).ensemble(&scheme).unwrap();
    ensemble.run(&scheme).unwrap();
    ensemble.snapshot().states().clone()
});
