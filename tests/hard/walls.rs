//! Guides that vanish on absorbing faces and walls.

use crate::support::*;
use feynman_kac::{Face, prelude::*};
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
