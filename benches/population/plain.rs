//! The loops that one would write without this crate: one replica at a time, `std`'s functions,
//! and multinomial resampling at every step. Each returns λ and an average.

use crate::TIME_STEP;
use rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal, StandardUniform, Uniform};
use rand_pcg::Pcg64Mcg;
use std::{
    array::from_fn,
    f64::consts::{SQRT_2, TAU},
};

/// `step` returns a replica's next state and its log-weight.
fn simulate<X: Copy>(
    (replicas, steps): (usize, usize),
    start: impl Fn(&mut Pcg64Mcg) -> X,
    step: impl Fn(X, &mut Pcg64Mcg) -> (X, f64),
    observable: impl Fn(&X) -> f64,
) -> [f64; 2] {
    let mut generator = Pcg64Mcg::seed_from_u64(0);
    let mut states: Vec<X> = (0..replicas).map(|_| start(&mut generator)).collect();
    let (mut proposals, mut cumulative) = (states.clone(), vec![0.0; states.len()]);
    let (mut mass, mut sum) = (0.0, 0.0);
    for _ in 0..steps {
        let mut total = 0.0;
        for ((state, proposal), cumulative) in states.iter().zip(&mut proposals).zip(&mut cumulative) {
            let (next, log_weight) = step(*state, &mut generator);
            total += log_weight.exp();
            (*proposal, *cumulative) = (next, total);
        }
        let points = Uniform::new(0.0, total).expect("the weights are finite").sample_iter(&mut generator);
        for (state, point) in states.iter_mut().zip(points) {
            *state = proposals[cumulative.partition_point(|&sum| sum < point)];
        }
        mass += total;
        sum += states.iter().map(&observable).sum::<f64>();
    }
    let samples = (states.len() * steps) as f64;
    [(mass / samples).ln() / TIME_STEP, sum / samples]
}

fn uniform(generator: &mut Pcg64Mcg) -> f64 {
    StandardUniform.sample(generator)
}

fn kick(generator: &mut Pcg64Mcg) -> f64 {
    TIME_STEP.sqrt() * Distribution::<f64>::sample(&StandardNormal, generator)
}

pub fn ring(replicas: usize, steps: usize) -> [f64; 2] {
    let w = |q: f64| (TAU * q).cos().powi(2);
    let step = |q: f64, generator: &mut Pcg64Mcg| {
        let (force, kick) = (TAU * (TAU * q).sin(), SQRT_2 * kick(generator));
        let middle = q + 0.5 * (TIME_STEP * (1.0 + force) + kick);
        let end = q + TIME_STEP * (1.0 + TAU * (TAU * middle).sin())
            - (0.5 * TAU * TIME_STEP).powi(2) * force
            + kick;
        (end - end.floor(), 0.5 * TIME_STEP * (w(q) + w(end)))
    };
    simulate((replicas, steps), uniform, step, |q| (TAU * q).cos().exp())
}

/// Each replica keeps its W, so that it is evaluated once per point.
pub fn rotors<const D: usize>(replicas: usize, steps: usize) -> [f64; 2] {
    let drift = |q: [f64; D]| crate::catalogue::rotors::drift(q, |x| (TAU * x).sin());
    let with_w = |q: [f64; D]| (q, q.iter().map(|x| (TAU * x).cos()).sum::<f64>());
    let step = |(q, w): ([f64; D], f64), generator: &mut Pcg64Mcg| {
        let (here, kicks): (_, [f64; D]) = (drift(q), from_fn(|_| kick(generator)));
        let there = drift(from_fn(|i| q[i] + TIME_STEP * here[i] + kicks[i]));
        let end: [f64; D] =
            from_fn(|i| q[i] + 0.5 * TIME_STEP * (here[i] + there[i]) + kicks[i]).map(|x| x - x.floor());
        let next = with_w(end);
        (next, 0.5 * TIME_STEP * (w + next.1))
    };
    simulate((replicas, steps), |generator| with_w(from_fn(|_| uniform(generator))), step, |&(_, w)| w)
}
