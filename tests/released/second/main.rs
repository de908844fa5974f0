//! A user's program against the second release, commit 703b9c6. It calls what that release added, and
//! opens files that it wrote. It must always compile and pass, and is never edited to suit a change.
//!
//! Seeded streams and the plans of searches may change, so it asks only for right answers. Where this
//! release gives up, as it does on learning under a user's own rule, a later one may do better.

mod boxes;
mod guides;
mod models;
mod own;
mod searches;
mod stored;
mod types;
mod writer;

use feynman_kac::prelude::*;

type Outcome<T = ()> = Result<T, ModelError>;

#[track_caller]
fn near(found: f64, exact: f64, tolerance: f64) {
    assert!((found - exact).abs() <= tolerance, "{found} is not {exact}");
}

/// Requires a trusted estimate, with an error bar of at most `largest_error`, within five bars of `exact`.
#[track_caller]
fn agrees(estimate: Estimate, exact: f64, largest_error: f64) {
    assert!(estimate.is_reliable() && estimate.std_error() <= largest_error, "{estimate}");
    // An exact guide leaves no error but rounding.
    near(estimate.value(), exact, 5.0 * estimate.std_error() + 1e-4 * largest_error);
}

#[track_caller]
fn solved(answer: &Answer, exact: f64, tolerance: f64) {
    assert!(answer.meets_tolerance() && answer.checkpoint_failure().is_none(), "{answer}");
    agrees(answer.eigenvalue(), exact, tolerance);
}

/// Requires a curve of `models::tilted` to be right at these tilts.
#[track_caller]
fn follows(curve: &LargeDeviations, tilts: &[f64], tolerance: f64) -> Outcome {
    for &tilt in tilts {
        let lambda = curve.eigenvalue(tilt)?;
        assert!(lambda.is_reliable() && lambda.std_error() <= tolerance, "{curve}");
        // The error of interpolation is only estimated, so the tolerance is the yardstick.
        near(lambda.value(), models::tilted_eigenvalue(tilt), 4.0 * tolerance);
    }
    Ok(())
}
