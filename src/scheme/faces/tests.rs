//! Orders at faces, measured without sampling: a step is integrated over its Gaussian, on a grid.

use crate::{
    Face::{self, Absorbing, Reflecting},
    math::{cos, row::ROW_LEN, sin},
    prelude::*,
    scheme::stepper::{Origin, Points, Stepper},
};
use std::f64::consts::PI;

const CELLS: usize = 160;
const NODES: usize = 8 * ROW_LEN;

/// λ_Δt and the average of x, for a scheme on (x, y) with x in [0, 1] in which nothing depends on y.
/// The noise of y is left out.
fn solve(scheme: Stepper<'_, f64>) -> [f64; 2] {
    let centre = |cell: usize| (cell as f64 + 0.5) / CELLS as f64;
    let node = |index: usize| 14.0 * ((index as f64 + 0.5) / NODES as f64 - 0.5);
    let density = |index: usize| (-0.5 * node(index).powi(2)).exp();
    let total: f64 = (0..NODES).map(density).sum();
    let mut matrix = vec![[0.0; CELLS]; CELLS];
    for (cell, row) in matrix.iter_mut().enumerate() {
        let start = Block::from_states(&[[centre(cell), 0.0]; ROW_LEN]).unwrap().recast();
        for first in (0..NODES).step_by(ROW_LEN) {
            let mut scale = 1.0;
            let mut source = |row: &mut [f64; ROW_LEN], _| {
                *row = std::array::from_fn(|lane| scale * node(first + lane));
                scale = 0.0;
            };
            let mut end = Points::like(&start);
            let step = scheme.advance(Origin::fresh(&start), &mut Gaussians::new(&mut source), &mut end);
            for (lane, logarithm) in step.unwrap().weights.logarithms.coordinate(0).iter().enumerate() {
                // Cubic interpolation from the four nearest cells.
                let place = end.states.coordinate(0)[lane] * CELLS as f64 - 0.5;
                let left = (place as usize).clamp(1, CELLS - 3) - 1;
                for (near, entry) in row.iter_mut().enumerate().skip(left).take(4) {
                    let others = (left..left + 4).filter(|&other| other != near).map(|other| other as f64);
                    let share: f64 = others.map(|other| (place - other) / (near as f64 - other)).product();
                    *entry += share * logarithm.exp() * density(first + lane) / total;
                }
            }
        }
    }
    let (mut law, mut growth) = ([1.0; CELLS], 1.0);
    for _ in 0..(8.0 / scheme.time_step()) as usize {
        let mut next = [0.0; CELLS];
        for (mass, row) in law.iter().zip(&matrix) {
            next.iter_mut().zip(row).for_each(|(sum, entry)| *sum += mass * entry);
        }
        growth = next.iter().sum();
        law = next.map(|mass| mass / growth);
    }
    [growth.ln() / scheme.time_step(), (0..CELLS).map(|cell| centre(cell) * law[cell]).sum()]
}

/// Requires the errors of λ and of the average to fall at least with the `order` that is declared, down to
/// the scheme's own step.
#[track_caller]
fn assert_order<S: Dynamics<State = [f64; 2]>>(
    scheme: &FeynmanKacScheme<S, impl Integrator<S>, impl WeightRule<S>>,
    exact: f64,
    order: u32,
) {
    let scheme = scheme.stepper();
    assert_eq!(scheme.orders(), Orders::new(order, order));
    let [coarse, middle, fine] =
        [4.0, 2.0, 1.0].map(|factor| solve(scheme.rescaled(factor * scheme.time_step()).unwrap()));
    let of_eigenvalue = ((middle[0] - exact) / (fine[0] - exact)).log2();
    let of_average = ((coarse[1] - middle[1]) / (middle[1] - fine[1])).log2();
    println!("λ has order {of_eigenvalue:.2}, and the average {of_average:.2}");
    assert!(of_eigenvalue > f64::from(order) - 0.25, "λ has order {of_eigenvalue}");
    assert!(of_average > f64::from(order) - 0.25, "the average has order {of_average}");
}

fn slab(lower: Face, upper: Face) -> Domain {
    Euclidean.bounded(0, lower, upper).unwrap()
}

fn drift([x, _]: [f64; 2]) -> [f64; 2] {
    [1.5 - 2.0 * x - x * x, 0.0]
}

#[test]
fn absorbing_faces_have_order_two() -> Result<(), Error> {
    // W = (b² + b′)/2 cancels the drift, and leaves the problem of Airy's functions.
    let w = |q: [f64; 2]| 0.5 * (drift(q)[0].powi(2) - 2.0 - 2.0 * q[0]) - 10.0 * q[0];
    let dynamics = Diffusion::new(slab(Absorbing(0.0), Absorbing(1.0)), drift, 1.0)?;
    assert_order(&FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(w), 0.004)?, -9.71709262864, 2);
    Ok(())
}

/// The W for which exp(cos πx) is the eigenfunction, with λ = 0.
fn cosine_weight(q: [f64; 2], variance: f64) -> f64 {
    let (slope, curvature) = (-PI * sin(PI * q[0]), -PI * PI * cos(PI * q[0]));
    -drift(q)[0] * slope - 0.5 * variance * (curvature + slope * slope)
}

#[test]
fn reflecting_faces_have_order_two_under_any_drift() -> Result<(), Error> {
    let domain = slab(Reflecting(0.0), Reflecting(1.0));
    let rule = Trapezoid::new(|q: [f64; 2]| cosine_weight(q, 1.0));
    let dynamics = Diffusion::new(domain.clone(), drift, 1.0)?;
    assert_order(&FeynmanKacScheme::new(dynamics.clone(), Heun, rule, 0.004)?, 0.0, 2);
    assert_order(&FeynmanKacScheme::new(dynamics, EulerMaruyama, rule, 0.004)?, 0.0, 1);
    // A shear flow along the faces, counted by a current, acts as W = −10x.
    let shear = Diffusion::new(domain, |[x, _]: [f64; 2]| [0.0, -10.0 * x], [1.0, 0.0])?;
    assert_order(
        &FeynmanKacScheme::new(shear, Heun, Current::constant([0.0, 1.0]), 0.004)?,
        -3.63921741629,
        2,
    );
    Ok(())
}

#[test]
fn noise_that_depends_on_the_state_has_order_one() -> Result<(), Error> {
    let sigma = |[x, _]: [f64; 2]| 0.5 + x;
    let rule = Trapezoid::new(move |q: [f64; 2]| cosine_weight(q, sigma(q).powi(2)));
    let mirrored = Diffusion::new(slab(Reflecting(0.0), Reflecting(1.0)), drift, ScalarNoise(sigma))?;
    // The average has a large term in Δt^(3/2), so its order shows only at shorter steps.
    assert_order(&FeynmanKacScheme::new(mirrored, Platen, rule, 0.0004)?, 0.0, 1);
    // ln σ is a Brownian motion on an interval of length ln 3.
    let geometric = move |q: [f64; 2]| [0.5 * sigma(q), 0.0];
    let absorbed = Diffusion::new(slab(Absorbing(0.0), Absorbing(1.0)), geometric, ScalarNoise(sigma))?;
    let exact = -0.5 * (PI / 3f64.ln()).powi(2);
    assert_order(&FeynmanKacScheme::new(absorbed, Platen, Trapezoid::new(Zero), 0.004)?, exact, 1);
    Ok(())
}

#[test]
fn brownian_motion_is_exact_however_narrow_the_interval() -> Result<(), Error> {
    let cases = [
        (Absorbing(0.0), Absorbing(1.0), -PI * PI / 2.0),
        (Absorbing(0.0), Reflecting(1.0), -PI * PI / 8.0),
        (Reflecting(0.0), Absorbing(1.0), -PI * PI / 8.0),
    ];
    for (lower, upper, exact) in cases {
        for time_step in [0.02, 0.3, 0.9, 1.2] {
            let free = Diffusion::<[f64; 2], _>::new(slab(lower, upper), Zero, 1.0)?;
            let [lambda, _] =
                solve(FeynmanKacScheme::new(free, Heun, Trapezoid::new(Zero), time_step)?.stepper());
            assert!((lambda - exact).abs() < 1e-4, "{lambda} at {time_step} for {lower:?}, {upper:?}");
        }
    }
    Ok(())
}

#[test]
fn a_thin_wall_on_a_ring_acts_like_the_ends_of_an_interval() -> Result<(), Error> {
    let distances: [fn([f64; 2]) -> f64; 3] =
        [|[x, _]| x.min(1.0 - x), |[x, _]| x * (1.0 - x), |[x, _]| sin(PI * x).abs()];
    for distance in distances {
        let eigenvalue = |period: Option<f64>| -> Result<f64, Error> {
            let free = Diffusion::new(Domain::mixed([period, None])?, Zero, 1.0)?;
            let inside =
                move |q: [f64; 2]| if (0.0..=1.0).contains(&q[0]) { distance(q) } else { -distance(q).abs() };
            let wall =
                Absorption::new(move |q: [f64; 2]| if period.is_some() { distance(q) } else { inside(q) });
            Ok(solve(FeynmanKacScheme::new(free, Heun, wall, 0.005)?.stepper())[0])
        };
        let (ring, line) = (eigenvalue(Some(1.0))?, eigenvalue(None)?);
        assert!((ring - line).abs() < 1e-5, "{ring} on the ring, {line} on the line");
    }
    Ok(())
}
