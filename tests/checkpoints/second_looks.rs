//! A resumed search looks again where a changed model, tolerance or budget could matter.

use crate::{
    common::*,
    searches::{EIGENVALUE, quartic},
};
use feynman_kac::{CheckpointFault, prelude::*};

#[test]
fn a_model_that_differs_only_far_from_the_replicas_is_refused() -> Outcome {
    let folder = tempfile::tempdir()?;
    let search = Tolerance::new(1e-3, 1e8).checkpoint(folder.path().join("search.fk"));
    let with_well = |depth: f64| {
        let weight = move |q: f64| (-0.5 * q * q).max(depth - 0.5 * (q - 14.0).powi(2));
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(weight), 0.05)
    };
    let saved = search.solve(&with_well(f64::NEG_INFINITY)?)?;
    let outcome = search.solve(&with_well(0.5)?);
    assert!(
        matches!(outcome, Err(Error::Checkpoint { fault: CheckpointFault::Mismatch { .. }, .. })),
        "{outcome:?}"
    );
    assert_eq!(search.solve(&with_well(f64::NEG_INFINITY)?)?, saved);
    Ok(())
}

#[test]
fn a_search_that_had_a_rough_guide_or_none_learns_one_when_it_needs_it() -> Outcome {
    let (folder, scheme) = (tempfile::tempdir()?, quartic(1.0));
    // The step that a search happens to settle on moves its work by a factor of two.
    let work = |seed: u64| Ok::<_, Error>(Tolerance::new(1e-4, 1e8).seed(seed).solve(&scheme)?.work());
    let fresh = work(0)?.max(work(1)?).max(work(2)?);
    for (index, first) in [Tolerance::new(1e-1, 1e8), Tolerance::new(1e-4, 1e5)].into_iter().enumerate() {
        let path = folder.path().join(index.to_string());
        assert_eq!(first.checkpoint(&path).solve(&scheme)?.guide().is_none(), index == 1);
        let second = Tolerance::new(1e-4, 1e8).checkpoint(&path);
        let answer = second.solve(&scheme)?;
        assert!(answer.meets_tolerance() && answer.guide().is_some(), "{answer}");
        assert!(answer.work() < 2.0 * fresh, "{answer}\n{fresh}");
        assert_near(answer.eigenvalue().value(), EIGENVALUE, 4.0 * answer.eigenvalue().std_error());
        assert_eq!(second.solve(&scheme)?, answer);
    }
    Ok(())
}

/// Tunnelling adds 7e-5 to λ, which the first search may drop.
#[test]
fn tunnelling_counts_again_at_a_tighter_tolerance() -> Outcome {
    let folder = tempfile::tempdir()?;
    let weight = |q: f64| -(q * q - 3.61).powi(2);
    let scheme =
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0)?, Heun, Trapezoid::new(weight), 0.05)?;
    let solve = |tolerance: f64| {
        Tolerance::new(tolerance, 3e7).checkpoint(folder.path().join("search.fk")).solve(&scheme)
    };
    assert!(solve(1e-3)?.meets_tolerance());
    let lambda = solve(1e-5)?.eigenvalue();
    assert_near(lambda.value(), -2.6130445, 3.0 * lambda.std_error());
    assert!(lambda.std_error() < 1e-3, "{lambda}");
    Ok(())
}

#[test]
fn a_curve_reads_its_file_once_and_outlives_its_folder() -> Outcome {
    let folder = tempfile::tempdir()?;
    let (search, family) = (Tolerance::new(1e-2, 1e9).threads(1), |k: f64| Ok(quartic(k)));
    let mut calls = 0;
    let curve = search.clone().checkpoint(folder.path().join("curve.fk")).large_deviations_with_observer(
        0.5..=1.0,
        family,
        |_| {
            calls += 1;
            if calls == 50 {
                std::fs::remove_dir_all(folder.path()).unwrap();
            }
            std::ops::ControlFlow::Continue(())
        },
    )?;
    assert!(curve.checkpoint_failure().is_some());
    assert_eq!(curve.eigenvalue(0.7)?, search.large_deviations(0.5..=1.0, family)?.eigenvalue(0.7)?);
    Ok(())
}
