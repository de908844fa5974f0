//! States that the start does not lead to, and places where a model fails.

use crate::{
    catalogue::{cubic, washboard, wells},
    support::*,
};
use feynman_kac::{math::exp, prelude::*};
use std::{convert::identity, f64::consts::TAU};

#[test]
fn the_better_well_is_found_unless_the_search_is_local() -> Outcome {
    let wells = line(wells::drift, wells::weight)?;
    for seed in 0..5 {
        let answer = assert_solves(&wells, wells::EIGENVALUE, (1e-3, 1e8), |search| search.seed(seed));
        assert!((answer.scouting().moved_to().unwrap()[0] - 2.0).abs() < 0.5);
    }
    assert_solves(&wells, wells::EIGENVALUE, (3e-3, 1e8), Tolerance::without_learning);
    // The well at 0 by itself, as a Schrödinger problem.
    let metastable = ground_state(
        |q| 0.5 * q - 0.5 * wells::drift(q).powi(2) + 20.0 * (3.0 * q * q - 6.0 * q + 2.0),
        -1.0..1.0,
    );
    let local = assert_solves(&wells, metastable, (1e-3, 1e8), Tolerance::local);
    assert!(local.scouting().moved_to().is_none() && local.scouting().work() == 0.0);
    Ok(())
}

#[test]
fn wells_far_away_and_in_other_units() -> Outcome {
    for (unit, far) in [(1.0, 30.0), (1e-9, -400.0), (1e7, 3000.0)] {
        let scheme = on(
            Euclidean,
            |_| 0.0,
            unit,
            move |q| (-0.5 * (q / unit).powi(2)).max(0.8 - 2.0 * (q / unit - far).powi(2)),
        )?;
        assert_solves(&scheme, -0.2, (1e-3, 1e8), identity);
    }
    Ok(())
}

#[test]
fn a_well_along_no_axis() -> Outcome {
    // The coordinate along the normal has the two wells, and the others relax.
    const NORMAL: [f64; 4] = [0.1, -0.7, 0.5, 0.5];
    let along = |q: &[f64]| (0..4).map(|i| NORMAL[i] * q[i]).sum::<f64>();
    let b = move |q: &[f64], b: &mut [f64]| {
        (0..4).for_each(|i| b[i] = -20.0 * q[i] + NORMAL[i] * (20.0 * along(q) + wells::drift(along(q))))
    };
    assert_solves(&space(4, b, move |q| 0.5 * along(q))?, wells::EIGENVALUE, (1e-3, 1e8), identity);
    let centre = [6.0, -9.0, 4.0, 7.0, -5.0];
    let square = move |q: &[f64], share: f64| (0..5).map(|i| (q[i] - share * centre[i]).powi(2)).sum::<f64>();
    assert_solves(
        &free(5, move |q| (-0.5 * square(q, 0.0)).max(0.3 - 0.5 * square(q, 1.0)))?,
        -2.2,
        (1e-3, 1e8),
        identity,
    );
    Ok(())
}

/// Of 256 wells, the best differs from the start in every other coordinate.
#[test]
fn a_well_several_steps_away() -> Outcome {
    let b = |q: &[f64], b: &mut [f64]| (0..8).for_each(|i| b[i] = wells::drift(q[i]));
    let w = |q: &[f64]| q.chunks(2).map(|pair| 0.5 * (pair[0] + 2.0 - pair[1])).sum();
    assert_solves(&space(8, b, w)?, 8.0 * wells::EIGENVALUE, (2e-3, 1e8), identity);
    Ok(())
}

#[test]
fn wells_that_tie_and_tunnel() -> Outcome {
    for (depth, gap, tolerance) in
        [(1.0, 1.4, 2e-4), (1.0, 1.6, 1e-3), (1.0, 1.8, 2e-4), (2.0, 1.7, 1e-4), (4.0, 2.0, 1e-3)]
    {
        let w = move |q: f64| -depth * (q * q - gap * gap).powi(2);
        let exact = ground_state(w, -5.0..5.0);
        assert_solves(&line(|_| 0.0, w)?, exact, (tolerance, 1e8), |search| search.start(Start::point(gap)));
    }
    Ok(())
}

/// Tunnelling adds 1.7e-3 and 3.5e-4 here, and a replica changes wells once in the inverse of that.
#[test]
fn slow_tunnelling_is_measured_or_counted_in_the_error() -> Outcome {
    for (gap, gain) in [(1.7f64, 1.7e-3), (1.8, 3.5e-4)] {
        let w = move |q: f64| -(q * q - gap * gap).powi(2);
        let (scheme, exact) = (line(|_| 0.0, w)?, ground_state(w, -5.0..5.0));
        for seed in 0..3 {
            let solve = |tolerance: f64, budget: f64| {
                Tolerance::new(tolerance, budget).seed(seed).threads(1).solve(&scheme)
            };
            let short = solve(0.6 * gain, 1e7)?.eigenvalue();
            assert!((short.value() - exact).abs() < 3.0 * short.std_error(), "{short}");
            assert_holds(solve(2.5 * gain, 1e8)?.eigenvalue(), exact, 2.5 * gain);
        }
    }
    Ok(())
}

/// A square barrier, and a barrier of cosines between unequal wells.
#[test]
fn tunnelling_through_other_barriers() -> Outcome {
    let square = |q: f64| -0.02 * q.powi(6) - 3.0 * (1.0 - (4.0 * (q.abs() - 0.8)).tanh());
    let uneven = |q: f64| -4.0 * (2.0 * q).cos() - 0.1 * q.powi(4) + 0.003 * q;
    for w in [square, uneven] {
        let exact = ground_state(w, -6.0..6.0);
        assert_solves(&line(|_| 0.0, w)?, exact, (5e-4, 1e8), |search| search.start(Start::point(1.5)));
    }
    Ok(())
}

#[test]
fn an_average_in_one_of_two_equal_wells_is_flagged() -> Outcome {
    let scheme = line(|_| 0.0, |q| -0.5 * (q.abs() - 20.0).powi(2))?;
    let answer =
        Tolerance::new(1e-3, 1e8).start(Start::point(20.0)).observe(boxed(|q| q), 0.1).solve(&scheme)?;
    assert_holds(answer.eigenvalue(), -0.5, 1e-3);
    assert!(
        answer.scouting().rivals() == 1 && answer.averages()[0].warnings().contains(&Warning::HiddenState),
        "{answer}"
    );
    Ok(())
}

#[test]
fn running_states() -> Outcome {
    for washboard::Point { sigma, tilt, eigenvalue: exact } in
        [washboard::LOCKED, washboard::COLD, washboard::BACKWARD]
    {
        let ring = Diffusion::new(Torus::new([TAU])?, boxed(washboard::drift), sigma)?;
        let scheme = FeynmanKacScheme::new(ring, Heun, Current::constant(tilt), 0.05)?;
        for seed in 0..8 {
            assert_solves(&scheme, exact, (2e-3, 1e8), |search| search.seed(seed));
        }
        let plain = Tolerance::new(2e-2, 1e7).without_learning().solve(&scheme)?.eigenvalue();
        assert!(plain.warnings().contains(&Warning::HiddenState), "{plain}");
    }
    Ok(())
}

/// Two unequal bottlenecks, and the opposite direction.
#[test]
#[cfg(feature = "galerkin")]
fn a_running_state_on_a_ratchet() -> Outcome {
    let ring =
        Diffusion::new(Torus::new([TAU])?, boxed(|q| -0.3 + q.sin() + 0.4 * (2.0 * q + 1.0).sin()), 0.3)?;
    let scheme = FeynmanKacScheme::new(ring, Heun, Current::constant(-7.0), 0.05)?;
    let exact = Galerkin::new().continuous(&scheme)?.eigenvalue();
    assert!(exact > 0.1);
    for seed in 0..3 {
        assert_solves(&scheme, exact, (2e-3, 1e8), |search| search.seed(seed));
    }
    Ok(())
}

#[test]
fn a_runaway_or_a_hole_does_not_spoil_the_answer() -> Outcome {
    let cubic = cubic::weight;
    let holed = |q: f64| -0.5 * q * q + 1e3 * exp(-(q - 12.0).powi(2)) / (q - 12.0).abs().powi(6);
    for (scheme, exact) in
        [(line(|_| 0.0, cubic)?, ground_state(cubic, -10.0..10.0)), (line(|_| 0.0, holed)?, -0.5)]
    {
        for seed in 0..5 {
            let answer = assert_solves(&scheme, exact, (1e-3, 1e8), |search| search.seed(seed));
            assert!(answer.scouting().saw_runaway() && answer.scouting().moved_to().is_none());
        }
    }
    Ok(())
}

/// Hénon and Heiles's potential falls without bound past a barrier nine widths away.
#[test]
fn a_long_lived_state_behind_a_near_barrier() -> Outcome {
    let w = |q: &[f64]| {
        -0.5 * (q[0] * q[0] + q[1] * q[1]) - 0.0125f64.sqrt() * q[1] * (q[0] * q[0] - q[1] * q[1] / 3.0)
    };
    assert!(assert_solves(&free(2, w)?, -0.998595, (1e-4, 1e7), identity).scouting().saw_runaway());
    Ok(())
}

#[test]
fn a_table_that_ends_does_not_spoil_the_answer() -> Outcome {
    let fallible = |q: f64| if q.abs() < 9.0 { Ok(-0.5 * q * q) } else { Err("past the table's end") };
    let scheme = FeynmanKacScheme::new(
        Diffusion::new(Euclidean, boxed(|_| 0.0), 1.0)?,
        Heun,
        Trapezoid::new(fallible),
        0.05,
    )?;
    assert_solves(&scheme, -0.5, (1e-4, 1e7), identity);
    let table = [0.5; 9];
    assert_solves(&line(|_| 0.0, move |q| -table[q.abs() as usize] * q * q)?, -0.5, (1e-3, 1e7), identity);
    assert_solves(
        &line(|_| 0.0, |q| -0.5 * q * q + 0.0 * (81.0 - q * q).sqrt())?,
        -0.5,
        (1e-4, 1e7),
        identity,
    );
    Ok(())
}

#[test]
fn a_better_state_that_the_budget_cannot_confirm_is_not_passed_over() -> Outcome {
    for budget in [1e5, 3e5, 1e6] {
        let lambda = Tolerance::new(1e-2, budget).solve(&line(wells::drift, wells::weight)?)?.eigenvalue();
        assert!(
            !lambda.is_reliable() || (lambda.value() - wells::EIGENVALUE).abs() < 4.0 * lambda.std_error(),
            "{budget}: {lambda}"
        );
    }
    Ok(())
}
