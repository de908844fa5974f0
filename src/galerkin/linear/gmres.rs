//! Linear systems by the generalised minimal residual method.

use super::vector::{combination, norm, orthogonalise, scaled};

/// When to stop: at this residual relative to the right-hand side, or after so many steps.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub(crate) residual: f64,
    pub(crate) steps: usize,
}

/// Solves `apply`(x) = `right`, preconditioned on the right. Returns the best solution on the way to a
/// goal, and its relative residual.
pub(crate) fn solve(
    apply: impl Fn(&[f64]) -> Vec<f64>,
    precondition: impl Fn(&[f64]) -> Vec<f64>,
    right: &[f64],
    goal: Goal,
) -> (Vec<f64>, f64) {
    let size = norm(right);
    if size == 0.0 {
        return (right.to_vec(), 0.0);
    }
    let mut basis = vec![scaled(size.recip(), right)];
    // Givens rotations keep the projected system triangular; the last target is the residual.
    let (mut columns, mut rotations, mut targets) =
        (Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new(), vec![size]);
    while columns.len() < goal.steps.min(right.len()) && targets[columns.len()].abs() > goal.residual * size {
        let last = columns.len();
        let mut next = apply(&precondition(&basis[last]));
        let mut column = orthogonalise(&mut next, &basis);
        let below = norm(&next);
        for (row, &(cosine, sine)) in rotations.iter().enumerate() {
            (column[row], column[row + 1]) = (
                cosine * column[row] + sine * column[row + 1],
                cosine * column[row + 1] - sine * column[row],
            );
        }
        let radius = column[last].hypot(below);
        let (cosine, sine) = (column[last] / radius, below / radius);
        column[last] = radius;
        targets.push(-sine * targets[last]);
        targets[last] *= cosine;
        rotations.push((cosine, sine));
        columns.push(column);
        basis.push(scaled(below.recip(), &next));
    }
    let residual = targets.pop().map_or(f64::NAN, f64::abs);
    for (row, column) in columns.iter().enumerate().rev() {
        targets[row] /= column[row];
        (0..row).for_each(|above| targets[above] -= column[above] * targets[row]);
    }
    (precondition(&combination(targets, &basis)), residual / size)
}
