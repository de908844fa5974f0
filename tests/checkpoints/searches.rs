//! Checkpoints of a search to a tolerance.

use crate::common::*;
use feynman_kac::{CheckpointFault, Progress, prelude::*};
use std::{fs, ops::ControlFlow, path::Path};

/// The λ of `quartic(1.0)`.
pub const EIGENVALUE: f64 = -0.667986259156;

pub fn quartic(strength: f64) -> LineScheme {
    line_scheme(0.0, Polynomial { linear: 0.0, quadratic: 0.0, quartic: -strength }, 0.05)
}

/// It learns a guide, sends scouts, fades the guide out, and takes a driven average.
pub fn full_search<'a>(tolerance: f64, budget: f64) -> Tolerance<'a, f64> {
    let search = Tolerance::new(tolerance, budget).seed(3).threads(1);
    search.observe(quadratic(1.0), 3e-2).observe_driven(quadratic(1.0), 3e-2)
}

type Observer<'o> = &'o mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// Stops a `job` again and again, after ever more calls of its observer, until it ends by itself.
/// Returns its result, and the number of starts.
fn in_restarts<R>(job: impl Fn(Observer<'_>) -> Result<R, Error>) -> Result<(R, usize), Error> {
    for start in 1.. {
        let mut calls = 0;
        let outcome = job(&mut |_| {
            calls += 1;
            if calls > start * start { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        if calls <= start * start {
            return outcome.map(|result| (result, start));
        }
    }
    unreachable!()
}

/// The result of a `job`, and each file that a kill during it would have left.
fn with_files<R>(
    path: &Path,
    job: impl Fn(Observer<'_>) -> Result<R, Error>,
) -> Result<(R, Vec<Vec<u8>>), Error> {
    let mut files = Vec::new();
    let result = job(&mut |_| {
        files.extend(fs::read(path).ok().filter(|file| files.last() != Some(file)));
        ControlFlow::Continue(())
    })?;
    Ok((result, files))
}

/// The work that a `job` is first seen to have done, if it makes any run.
fn first_work<R>(job: impl Fn(Observer<'_>) -> Result<R, Error>) -> Result<(R, Option<f64>), Error> {
    let mut first = None;
    let result = job(&mut |progress| {
        first = first.or(Some(progress.work()));
        ControlFlow::Continue(())
    })?;
    Ok((result, first))
}

#[test]
fn a_search_that_is_killed_or_stopped_resumes_to_the_same_bits() -> Outcome {
    let (folder, scheme) = (tempfile::tempdir()?, quartic(1.0));
    // The last budget ends in the middle of a run.
    let searches =
        [full_search(1e-3, 1e8), full_search(1e-2, 1e8).without_learning().local(), full_search(1e-6, 2e6)];
    for (index, search) in searches.into_iter().enumerate() {
        let (path, unbroken) = (folder.path().join(index.to_string()), search.solve(&scheme)?);
        assert_eq!((unbroken.guide().is_some(), unbroken.meets_tolerance()), (index != 1, index != 2));
        let saving = search.checkpoint(&path);
        let solve = |observer: Observer<'_>| saving.solve_with_observer(&scheme, observer);
        let (answer, files) = with_files(&path, solve)?;
        assert!(answer == unbroken && files.len() > 4);
        assert!(first_work(solve)? == (unbroken.clone(), None));
        for file in files.iter().step_by(files.len() / 4) {
            fs::write(&path, file)?;
            assert!(saving.clone().threads(2).solve(&scheme)? == unbroken);
        }
        fs::remove_file(&path)?;
        let (answer, starts) = in_restarts(solve)?;
        assert!(answer == unbroken && starts > 3);
    }
    Ok(())
}

#[test]
fn a_stop_loses_neither_the_preparation_nor_the_run_in_progress() -> Outcome {
    let (folder, scheme) = (tempfile::tempdir()?, quartic(1.0));
    let search = full_search(1e-3, 1e8).checkpoint(folder.path().join("search.fk"));
    let learning = search.learn(&scheme)?;
    let (mut reached, mut starts) = (learning.work(), 0);
    // Each start stops at its first call, and must have begun where the last one ended.
    while let (_, Some(work)) = first_work(|observer| {
        search.solve_with_observer(&scheme, |progress| {
            let _ = observer(progress);
            ControlFlow::Break(())
        })
    })? {
        assert!(work >= reached && starts < 5_000);
        (reached, starts) = (work, starts + 1);
    }
    assert!(starts > 50 && search.solve(&scheme)? == full_search(1e-3, 1e8).solve(&scheme)?);
    Ok(())
}

#[test]
fn a_tighter_tolerance_or_a_larger_budget_keeps_the_work() -> Outcome {
    let (folder, scheme) = (tempfile::tempdir()?, quartic(1.0));
    for (index, (learns, is_short_of_budget)) in
        [(true, false), (true, true), (false, false), (false, true)].into_iter().enumerate()
    {
        let path = folder.path().join(index.to_string());
        let search = |tolerance: f64, budget: f64| {
            let search = Tolerance::new(tolerance, budget).threads(1).checkpoint(&path);
            if learns { search } else { search.without_learning() }
        };
        let first = if is_short_of_budget {
            search(1e-9, 1.5e6)
        } else {
            search(if learns { 3e-4 } else { 1e-2 }, 1e9)
        };
        let (rough, before) = (first.solve(&scheme)?, fs::read(&path)?);
        let error = rough.eigenvalue().std_error();
        let second = if is_short_of_budget { search(1e-9, 1e7) } else { search(0.6 * error, 1e9) };
        let solve = |observer: Observer<'_>| second.solve_with_observer(&scheme, observer);
        let (fine, began) = first_work(solve)?;
        assert!(began > Some(rough.work()) && fine.guide() == rough.guide(), "{index}:\n{rough}\n{fine}");
        assert_eq!((fine.meets_tolerance(), fine.guide().is_some()), (!is_short_of_budget, learns));
        assert!(rough.runs().iter().any(|run| fine.runs().contains(run)));
        assert!(fine.eigenvalue().std_error() < error, "{index}:\n{rough}\n{fine}");
        assert_near(fine.eigenvalue().value(), EIGENVALUE, 4.0 * fine.eigenvalue().std_error());
        // An extension resumes too, and the first search needs no new run.
        fs::write(&path, before)?;
        assert!(in_restarts(solve)?.0 == fine);
        assert_eq!(first_work(|observer| first.solve_with_observer(&scheme, observer))?.1, None);
    }
    Ok(())
}

fn fault_of<R>(path: &Path, job: impl FnOnce() -> Result<R, Error>) -> CheckpointFault {
    let before = fs::read(path).unwrap();
    let Err(Error::Checkpoint { fault, .. }) = job() else { panic!("the file was accepted") };
    assert!(fs::read(path).unwrap() == before);
    fault
}

#[test]
fn the_file_of_another_search_is_refused_and_left_untouched() -> Outcome {
    let (folder, scheme) = (tempfile::tempdir()?, quartic(1.0));
    let path = folder.path().join("search.fk");
    let base = Tolerance::new(1e-2, 1e7).checkpoint(&path);
    let search = base.clone().observe(quadratic(1.0), 0.1);
    search.solve(&scheme)?;
    let others = [
        (search.clone(), quartic(1.001), "model"),
        (search.clone(), scheme.with_time_step(0.04)?, "0.05 there, 0.04 here"),
        (search.clone().seed(1), quartic(1.0), "seed"),
        (search.clone().local(), quartic(1.0), "scout"),
        (base.clone(), quartic(1.0), "averages"),
        (base.clone().observe_driven(quadratic(1.0), 0.1), quartic(1.0), "averages"),
        (base.clone().observe(quadratic(1.001), 0.1), quartic(1.0), "observable"),
    ];
    let wide = Diffusion::new(Torus::new([100.0])?, quadratic(0.0), 1.0)?;
    let wide = FeynmanKacScheme::new(wide, Heun, Trapezoid::new(quadratic(0.0)), 0.05)?;
    assert!(fault_of(&path, || search.solve(&wide)).to_string().contains("domain"));
    for (other, scheme, word) in others {
        let fault = fault_of(&path, || other.solve(&scheme));
        assert!(
            matches!(fault, CheckpointFault::Mismatch { .. }) && fault.to_string().contains(word),
            "{fault}"
        );
    }
    let fault = fault_of(&path, || base.large_deviations(0.5..=1.0, |k| Ok(quartic(k))));
    assert!(fault.to_string().contains("kind of search"));
    let run = || Population::new(10).duration(1.0).checkpoint(&path, 10).run(&scheme);
    assert!(matches!(fault_of(&path, run), CheckpointFault::Foreign));
    assert!(run().unwrap_err().to_string().contains("the checkpoint of a search"));

    let whole = fs::read(&path)?;
    let fault_in = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        fault_of(&path, || search.solve(&scheme))
    };
    for place in (0..whole.len()).step_by(whole.len() / 40) {
        assert!(matches!(fault_in(&whole[..place]), CheckpointFault::Truncated));
        let mut damaged = whole.clone();
        damaged[place] ^= 0x10;
        assert!(matches!(fault_in(&damaged), CheckpointFault::Corrupt | CheckpointFault::Foreign));
    }
    assert!(matches!(fault_in(include_bytes!("version2.fk")), CheckpointFault::Foreign));
    assert!(search.solve(&scheme).unwrap_err().to_string().contains("the checkpoint of a run"));
    assert!(matches!(fault_in(&[&whole[..8], &[9], &whole[9..]].concat()), CheckpointFault::Newer(9)));
    Ok(())
}

#[test]
fn a_bad_path_fails_at_once_and_a_later_failure_is_reported() -> Outcome {
    let (folder, scheme) = (tempfile::tempdir()?, quartic(1.0));
    let inner = folder.path().join("inner");
    let search = Tolerance::new(1e-2, 1e7).checkpoint(inner.join("search.fk"));
    assert_fails(search.solve_with_observer(&scheme, |_| panic!("a run was made")), &["search.fk"]);
    let remove = |_: &Progress| {
        let _ = fs::remove_dir_all(&inner);
        ControlFlow::Continue(())
    };
    fs::create_dir(&inner)?;
    let answer = search.solve_with_observer(&scheme, remove)?;
    assert!(answer.checkpoint_failure().is_some_and(|cause| cause.contains("search.fk")));
    assert!(answer.eigenvalue() == Tolerance::new(1e-2, 1e7).solve(&scheme)?.eigenvalue());
    assert!(postcard::from_bytes::<Answer>(&postcard::to_stdvec(&answer)?)? == answer);
    Ok(())
}

#[test]
fn a_curve_resumes_extends_and_refuses_another_family() -> Outcome {
    let folder = tempfile::tempdir()?;
    let (path, family) = (folder.path().join("curve.fk"), |k: f64| Ok(line_scheme(1.0, quadratic(k), 0.1)));
    let unbroken = Tolerance::new(1e-2, 1e8).large_deviations(-1.0..=0.2, family)?;
    let search = Tolerance::new(1e-2, 1e8).checkpoint(&path);
    let trace = |observer: Observer<'_>| search.large_deviations_with_observer(-1.0..=0.2, family, observer);
    let (curve, files) = with_files(&path, trace)?;
    assert!(curve == unbroken && first_work(trace)? == (unbroken.clone(), None));
    fs::write(&path, &files[files.len() / 2])?;
    let (curve, began) = first_work(trace)?;
    assert!(curve == unbroken && began > Some(0.2 * unbroken.work().unwrap()));
    fs::remove_file(&path)?;
    assert!(in_restarts(trace)?.0 == unbroken);
    assert!(postcard::from_bytes::<LargeDeviations>(&postcard::to_stdvec(&unbroken)?)? == unbroken);
    assert!(serde_json::from_str::<LargeDeviations>(&serde_json::to_string(&unbroken)?)? == unbroken);

    // The two families agree at k = 0, and the two ranges have no other tilt in common.
    let other = || search.large_deviations(-0.9..=0.1, |k| family(2.0 * k));
    assert!(matches!(fault_of(&path, other), CheckpointFault::Mismatch { .. }));
    let finer = Tolerance::new(1e-3, 1e9).checkpoint(&path).large_deviations(-1.0..=0.2, family)?;
    assert_near(finer.eigenvalue(-0.7)?.value(), 0.5 * (1.0 - 2.4f64.sqrt()), 3e-3);
    assert!(finer.eigenvalue(-0.7)?.std_error() <= 1e-3);
    Ok(())
}
