//! A gauge in which no cell of a chain looks better than it is.
//!
//! A coarse chain resists a strong drift far too cheaply, so it is drawn to any cell whose potential
//! V = W + b·F + ½ F·aF is high. But some gauge brings V below λ everywhere, up to a zero-point energy:
//! this is the min-max formula for the effective Hamiltonian. V is convex in the gauge, so Newton's
//! method finds one, on a soft maximum over the cells.

use crate::{
    Error,
    galerkin::{
        bases::{Fit, inner, times},
        linear::{Matrix, add_scaled, dot, range, shares},
        operators::{Chain, Coefficients, Limit},
    },
    math::linear::{Kind, eliminate},
};

/// The degrees that are tried in turn, in one, two and three dimensions.
const DEGREES: [&[usize]; 3] = [&[2, 4, 8, 16], &[2, 4, 8], &[2, 4]];
const MOST_STEPS: usize = 30;
const MOST_HALVINGS: i32 = 12;
/// The share of the cells that count for little in the soft maximum, yet still restrain a step.
const RESTRAINT: f64 = 0.01;

/// Replaces a gauge that would mislead its chain, given λ and a rate so far. One that `is_new` to this
/// window is held to the stricter test.
pub(super) fn enforce(
    limit: &Limit<'_>,
    chain: &mut Chain,
    gauge: &mut Fit,
    [target, rate]: [f64; 2],
    is_new: bool,
) -> Result<(), Error> {
    let excess = chain.excess(target, rate, !is_new);
    if excess <= 0.0 || !excess.is_finite() {
        return Ok(());
    }
    let (window, counts) = (&chain.window, &chain.shape.0);
    let safer = lowest(&Chain::new(limit, window, &Fit::zero(window), counts)?, target, rate);
    let other = Chain::new(limit, window, &safer, counts)?;
    if other.excess(target, rate, !is_new) < excess {
        (*chain, *gauge) = (other, safer);
    }
    Ok(())
}

fn potentials(locals: &[Coefficients]) -> Vec<f64> {
    locals.iter().map(Coefficients::potential).collect()
}

/// A gauge that brings the potentials of a chain, which has none yet, as near `target` as it can, to
/// within `rate`.
fn lowest(chain: &Chain, target: f64, rate: f64) -> Fit {
    let mut best = (Fit::zero(&chain.window), range(potentials(&chain.locals)).1);
    for &degree in DEGREES[chain.nodes.len() - 1] {
        if best.1 <= target + rate {
            break;
        }
        let (fit, top) = descend(chain, Fit::blank(&chain.window, degree), target, rate);
        // If the target is out of reach, a higher degree gains little and bends much.
        if top - target > 0.8 * (best.1 - target) && degree > 4 {
            break;
        }
        if top < best.1 - 0.1 * rate {
            best = (fit, top);
        }
    }
    best.0
}

fn descend(chain: &Chain, blank: Fit, target: f64, rate: f64) -> (Fit, f64) {
    let (slopes, dimension) = (blank.slopes(&chain.states), chain.nodes.len());
    let gauged = |coefficients: &[f64]| {
        let (gradients, mut locals) = (slopes.apply(coefficients, false), chain.locals.clone());
        for (local, gradient) in locals.iter_mut().zip(gradients.chunks(dimension)) {
            add_scaled(&mut local.field, 1.0, gradient);
        }
        locals
    };
    let (mut coefficients, mut locals) = (vec![0.0; slopes.columns], chain.locals.clone());
    for _ in 0..MOST_STEPS {
        let values = potentials(&locals);
        let top = range(&values).1;
        let softness = rate.max(0.25 * (top - target));
        let soft_maximum = |values: &[f64]| {
            softness * values.iter().map(|value| ((value - top) / softness).exp()).sum::<f64>().ln()
        };
        let (step, now) = (newton_step(&slopes, &locals, &values, softness), soft_maximum(&values));
        let trial = |halvings: i32| {
            let mut moved = coefficients.clone();
            add_scaled(&mut moved, -(0.5f64.powi(halvings)), &step);
            let locals = gauged(&moved);
            let gain = now - soft_maximum(&potentials(&locals));
            (gain > 0.0).then_some((moved, locals, gain))
        };
        let Some((moved, better, gain)) = (0..MOST_HALVINGS).find_map(trial) else { break };
        (coefficients, locals) = (moved, better);
        if gain < 0.02 * softness {
            break;
        }
    }
    (blank.with_coefficients(coefficients), range(potentials(&locals)).1)
}

/// The Hessian of the soft maximum, divided into its gradient.
fn newton_step(slopes: &Matrix, locals: &[Coefficients], values: &[f64], softness: f64) -> Vec<f64> {
    let (terms, dimension) = (slopes.columns, slopes.rows().len() / locals.len());
    let weights = shares(values.iter().map(|value| value / softness));
    // For each cell: the gradient of its V in the coefficients, and a times the slopes of the terms.
    let (mut gradients, mut pushes) =
        (Matrix::zeros(locals.len(), terms), Matrix::zeros(slopes.rows().len(), terms));
    for (cell, local) in locals.iter().enumerate() {
        let (velocity, weight) = (local.velocity(), weights[cell] + RESTRAINT / locals.len() as f64);
        for term in 0..terms {
            let slope = [0, 1, 2]
                .map(|axis| if axis < dimension { slopes[[cell * dimension + axis, term]] } else { 0.0 });
            gradients[[cell, term]] = inner(&velocity, &slope);
            for (axis, push) in times(&local.covariance, &slope)[..dimension].iter().enumerate() {
                pushes[[cell * dimension + axis, term]] = weight * push;
            }
        }
    }
    let mut step = gradients.apply(&weights, true);
    for (row, weight) in gradients.entries.chunks_mut(terms).zip(&weights) {
        row.iter_mut()
            .zip(&step)
            .for_each(|(entry, mean)| *entry = (*entry - mean) * (weight / softness).sqrt());
    }
    let mut hessian = Matrix::product(slopes.view().transpose(), pushes.view());
    let spread = Matrix::product(gradients.view().transpose(), gradients.view());
    add_scaled(&mut hessian.entries, 1.0, &spread.entries);
    eliminate(Kind::Semidefinite, step.len(), &mut hessian.entries, &mut step);
    if dot(&step, &step).is_finite() { step } else { vec![0.0; terms] }
}
