//! Guides that vanish on absorbing faces and walls.

use crate::support::*;
use feynman_kac::{Face, NoGuide, prelude::*};
use std::f64::consts::PI;

#[test]
fn absorbing_faces_add_no_noise_and_averages_stay_those_of_the_model() -> Outcome {
    let faces = Euclidean.bounded(0, Face::Absorbing(0.0), Face::Absorbing(1.0))?;
    let interval = on(faces.clone(), |_| 0.0, 1.0, |_| 0.0)?;
    let square = |q: f64| (q - 0.5).powi(2);
    let answer = assert_solves(&interval, -0.5 * PI * PI, (1e-4, 5e7), |search| {
        search.start(Start::point(0.5)).observe(square, 1e-3).observe_driven(square, 5e-4)
    });
    assert_holds(answer.averages()[0], 0.25 - 2.0 / (PI * PI), 1e-3);
    assert_holds(answer.averages()[1], 1.0 / 12.0 - 0.5 / (PI * PI), 5e-4);
    assert_eq!(answer.guide().unwrap().logarithm(&0.0)?, f64::NEG_INFINITY);
    // A plain population can still use the guide.
    let guided = Guided::new(Diffusion::new(faces, Zero, 1.0)?, answer.guide().unwrap().clone());
    let scheme = FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(Zero)), 0.005)?;
    assert_holds(
        Population::new(1_000).start(Start::point(0.5)).duration(5.0).run(&scheme)?.eigenvalue(),
        -0.5 * PI * PI,
        0.1,
    );
    Ok(())
}

#[test]
fn a_curved_wall_and_a_node_are_learnt_under() -> Outcome {
    let walled = |w: Weight, distance: Weight| {
        FeynmanKacScheme::new(
            Diffusion::with_dimension(2, Euclidean, Zero, 1.0)?,
            Heun,
            Trapezoid::new(w) + Absorption::new(distance),
            0.01,
        )
    };
    let disc = walled(Box::new(|_| 0.0), Box::new(|q| 1.0 - q[0].hypot(q[1])))?;
    assert_solves(&disc, -2.8915930, (1e-4, 1e7), |search| search);
    // Two fermions in a trap.
    let pair = walled(Box::new(|q| -0.5 * (q[0] * q[0] + q[1] * q[1])), Box::new(|q| q[0] - q[1]))?;
    assert_solves(&pair, -2.0, (1e-4, 1e7), |search| search.start(Start::point(vec![1.0, 0.0])));
    Ok(())
}

#[test]
fn the_factor_is_level_across_a_mirror() -> Outcome {
    let faces = Euclidean.bounded(0, Face::Absorbing(0.0), Face::Reflecting(1.0))?;
    assert_solves(&on(faces, |_| 0.0, 1.0, |_| 0.0)?, -PI * PI / 8.0, (1e-4, 1e7), |search| {
        search.start(Start::point(0.5))
    });
    Ok(())
}

#[test]
fn a_wall_on_which_no_guide_can_vanish_gets_none() -> Outcome {
    let reason = |domain: Domain, sigma: [f64; 2], distance: fn([f64; 2]) -> f64| {
        let dynamics = Diffusion::new(domain, |[_, y]: [f64; 2]| [math::sin_2pi(y), 0.0], sigma)?;
        let scheme = FeynmanKacScheme::new(dynamics, Heun, Absorption::new(distance), 0.001)?;
        Ok::<_, Error>(
            Tolerance::new(1e-3, 1e7).local().start(Start::point([0.1, 0.1])).learn(&scheme)?.reason(),
        )
    };
    // The distance to an obstacle has ridges on the seams.
    assert_eq!(
        reason(Torus::unit().into(), [1.0; 2], |[x, y]| (x - 0.5).hypot(y - 0.5) - 0.2)?,
        Some(NoGuide::Wall)
    );
    assert_eq!(reason(Euclidean.into(), [0.0, 1.0], |[x, _]| 1.0 - x * x)?, Some(NoGuide::Wall));
    let mirrored = Euclidean.bounded(0, Face::Reflecting(0.0), Face::Open)?;
    assert_eq!(reason(mirrored, [1.0; 2], |[x, y]| 1.0 - x - y * y)?, Some(NoGuide::Wall));
    Ok(())
}

#[test]
fn a_factor_does_not_lead_replicas_away() -> Outcome {
    // Paths that escape the ruin survive for ever.
    let ruin = on(Euclidean.bounded(0, Face::Absorbing(0.0), Face::Open)?, |q| q, 1.0, |_| 0.0)?;
    let lambda =
        Tolerance::new(1e-2, 3e6).start(Start::point(1.0)).solve(&ruin).map(|answer| answer.eigenvalue());
    assert!(
        !lambda.as_ref().is_ok_and(|lambda| lambda.is_reliable() && lambda.value().abs() > 0.03),
        "{lambda:?}"
    );

    Ok(())
}

#[test]
fn a_curve_follows_a_face_that_moves() -> Outcome {
    let between = |k: f64| {
        on(
            Euclidean.bounded(0, Face::Absorbing(0.0), Face::Absorbing((1.0 + k).sqrt().recip()))?,
            |_| 0.0,
            1.0,
            |_| 0.0,
        )
    };
    let curve =
        Tolerance::new(1e-2, 1e8).threads(1).start(Start::point(0.3)).large_deviations(0.0..=1.0, between)?;
    assert_holds(curve.eigenvalue(0.8)?, -0.9 * PI * PI, 1e-2);
    Ok(())
}

#[test]
fn a_guide_of_the_users_that_vanishes_on_the_wall_is_improved() -> Outcome {
    let psi = NumericalGuide::new(boxed(|q| math::ln(q) - 0.35 * q * q));
    let guided = Guided::new(Diffusion::new(Euclidean, Zero, 1.0)?, psi);
    let rule = Trapezoid::new(guided.weight(boxed(|q| -0.5 * q * q))) + Absorption::new(boxed(|q| q));
    let scheme = FeynmanKacScheme::new(guided, Heun, rule, 0.01)?;
    let answer = assert_solves(&scheme, -1.5, (1e-4, 1e7), |search| search.start(Start::point(1.0)));
    assert!(answer.learning().guide().is_some());
    Ok(())
}
