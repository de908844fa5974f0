//! States that grow fastest although a population leaves them, and models with no bound state.

use crate::{
    catalogue::{bistable, disguised::Disguised, focus, halo, occupation, quartic, wind},
    support::*,
};
use feynman_kac::prelude::*;
use std::convert::identity;

#[test]
fn the_focus_inside_a_limit_cycle() -> Outcome {
    for (seed, point) in [focus::WARM, focus::COLD, focus::WARM].into_iter().enumerate() {
        let plane = Diffusion::with_dimension(2, Euclidean, planar(focus::drift), point.sigma())?;
        let scheme =
            FeynmanKacScheme::new(plane, Heun, Current::new(planar(move |q| point.current(q))), 0.02)?;
        let answer = assert_solves(&scheme, point.eigenvalue, (1e-3, 5e7), |search| {
            search.seed(seed as u64).start(Start::point(focus::START.to_vec()))
        });
        let bound = answer.scouting().lower_bound().unwrap();
        assert!((point.eigenvalue - 0.1..point.eigenvalue + 1e-3).contains(&bound), "{answer}");
    }
    Ok(())
}

#[test]
fn a_well_in_a_wind_at_any_place_and_scale() -> Outcome {
    for (place, scale) in [(0.0, 1.0), (3.0, 1.0), (0.0, 100.0), (0.0, 0.01)] {
        let scheme =
            on(Euclidean, move |_| wind::DRIFT * scale, scale, move |q| wind::weight(q / scale - place))?;
        assert!(!assert_solves(&scheme, wind::EIGENVALUE, (1e-3, 1e7), identity).scouting().is_unbound());
    }
    Ok(())
}

#[test]
fn a_wind_beside_an_idle_coordinate_and_rotated() -> Outcome {
    for [cos, sin] in [[0.0, 1.0], [0.8, 0.6]] {
        let b = move |q: &[f64], b: &mut [f64]| {
            let across = cos * q[1] - sin * q[0];
            b.copy_from_slice(&[wind::DRIFT * cos + sin * across, wind::DRIFT * sin - cos * across]);
        };
        let scheme = space(2, b, move |q| wind::weight(cos * q[0] + sin * q[1]))?;
        assert_solves(&scheme, wind::EIGENVALUE, (1e-3, 1e7), identity);
    }
    Ok(())
}

/// A small population falls off the hill, and a guide that is fitted to it lets the rest go too.
#[test]
fn an_unstable_point_that_the_weight_holds() -> Outcome {
    for seed in 0..4 {
        assert_solves(&line(|q| q, |q| -1.5 * q * q)?, -1.5, (1e-3, 1e8), |search| search.seed(seed));
    }
    Ok(())
}

#[test]
fn a_halo_in_three_dimensions() -> Outcome {
    for seed in 0..3 {
        assert_solves(&free(halo::DIMENSION, halo::weight)?, halo::EIGENVALUE, (2e-4, 1e8), |search| {
            search.seed(seed)
        });
    }
    Ok(())
}

#[test]
fn other_constants_axes_and_units_with_idle_coordinates() -> Outcome {
    for (name, seed) in ["focus", "occupation", "wind", "halo"]
        .into_iter()
        .flat_map(|name| (0..3).map(move |seed| (name, seed)))
    {
        let model = Disguised::new(name, seed);
        let answer = model.solve(Tolerance::new(model.tolerance, model.budget).seed(seed).threads(1))?;
        println!("{name}, seed {seed}:\n{answer}");
        assert_holds(answer.eigenvalue(), model.eigenvalue, model.tolerance);
    }
    Ok(())
}

#[test]
fn an_occupation_time_with_and_without_a_drift() -> Outcome {
    for (drift, budget) in [(0.0, 1e7), (0.5, 5e7), (1.0, 5e7)] {
        assert_solves(
            &line(move |_| drift, occupation::weight)?,
            occupation::eigenvalue(drift),
            (1e-3, budget),
            identity,
        );
    }
    Ok(())
}

/// In the gale, exp(−1.2q) sech q is a positive eigenfunction that confines, with the eigenvalue −0.22.
#[test]
fn where_nothing_is_bound_the_far_field_is_the_answer() -> Outcome {
    for seed in 0..2 {
        let search = Tolerance::new(1e-3, 1e8).seed(seed).threads(1);
        let barrier = search.solve(&line(|_| 0.0, |q| -wind::weight(q))?)?;
        assert!(
            barrier.scouting().is_unbound() && barrier.to_string().contains("no bound state"),
            "{barrier}"
        );
        for answer in [barrier, search.solve(&line(|_| 1.2, wind::weight)?)?] {
            let lambda = answer.eigenvalue();
            assert_holds(lambda, 0.0, 1e-3);
            assert!(answer.scouting().is_unbound(), "{answer}");
        }
    }
    Ok(())
}

/// The paths keep x = y. Off that line there are states that grow faster.
#[test]
fn a_state_that_no_path_reaches_does_not_count() -> Outcome {
    let dynamics = Diffusion::new(Euclidean, Zero, [[1.0, 0.0], [1.0, 0.0]])?;
    let scheme =
        FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(|[x, y]: [f64; 2]| -(x * y).powi(2)), 0.02)?;
    assert_solves(&scheme, quartic::EIGENVALUE, (1e-3, 1e8), identity);
    Ok(())
}

/// The momentum spreads widely and changes slowly, while the force on a running replica turns fast.
#[test]
fn a_washboard_that_rests_or_runs() -> Outcome {
    let point = bistable::STRONG;
    let dynamics = Diffusion::new(Domain::mixed(bistable::PERIODS)?, bistable::drift, bistable::SIGMA)?;
    let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(move |q| point.weight(q)), 0.05)?;
    for seed in 0..6 {
        assert_solves(&scheme, point.eigenvalue, (3e-4, 2e8), |search| search.seed(seed));
    }
    Ok(())
}
