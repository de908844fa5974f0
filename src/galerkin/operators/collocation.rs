//! The tilted generator on a mesh, in a gauge.
//!
//! With F = f + ∇g, the operator is ½ a:(∇ + F)(∇ + F) + b·(∇ + F) + W. Its outer derivative is taken by
//! parts, as −Dᵀ. That needs no derivative of the model, and on a reflecting face it imposes
//! n·a(∇ + F)u = 0 by itself. The gauge alone is differentiated exactly: it nearly cancels the drift,
//! and what aliasing left of that cancellation would give spurious eigenvalues.

use super::coefficients::Coefficients;
use crate::galerkin::{
    bases::{End, Mesh, Shape, along, inner},
    linear::{Matrix, add_scaled, divided, largest, multiplied},
};

/// A coefficient below this share of its peers is what rounding left of 0 in a change of frame.
const NEGLIGIBLE: f64 = 1e-14;

/// `after` × (a derivative along `axis`) × `before`, or two derivatives along two axes.
struct Term {
    after: Vec<f64>,
    derivatives: Vec<(usize, Derivative)>,
    before: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Derivative {
    /// D.
    Strong,
    /// Dᵀ.
    Weak,
    /// −DᵀD.
    Second,
}

/// The generator less a constant, on values times the roots of their weights.
pub(crate) struct Collocation {
    pub(crate) shape: Shape,
    /// D and −DᵀD for each axis.
    matrices: Vec<[Matrix; 2]>,
    potential: Vec<f64>,
    terms: Vec<Term>,
}

impl Collocation {
    pub(crate) fn new(mesh: &Mesh, locals: &[Coefficients], shift: f64) -> Self {
        let row = |of: &dyn Fn(&Coefficients) -> f64| locals.iter().map(of).collect::<Vec<f64>>();
        let (dimension, ones, mut terms) = (mesh.axes.len(), vec![1.0; locals.len()], Vec::new());
        let mut add = |after: Vec<f64>, derivatives: &[(usize, Derivative)], before: Vec<f64>| {
            if [&after, &before].iter().all(|row| row.iter().any(|&entry| entry != 0.0)) {
                terms.push(Term { after, derivatives: derivatives.to_vec(), before });
            }
        };
        for i in 0..dimension {
            add(
                row(&|c| 0.5 * (c.drift[i] + c.velocity()[i] + inner(&c.covariance[i], &c.steering))),
                &[(i, Derivative::Strong)],
                ones.clone(),
            );
            add(row(&|c| 0.5 * c.covariance[i][i]), &[(i, Derivative::Second)], ones.clone());
            for j in 0..dimension {
                let minus_half = row(&|c| -0.5 * c.covariance[i][j]);
                let peers = row(&|c| (c.covariance[i][i] * c.covariance[j][j]).abs().sqrt());
                if largest(&minus_half) <= NEGLIGIBLE * largest(peers) {
                    continue;
                }
                add(minus_half.clone(), &[(i, Derivative::Weak)], row(&|c| c.field[j] - c.steering[j]));
                if i != j {
                    add(minus_half, &[(i, Derivative::Weak), (j, Derivative::Strong)], ones.clone());
                }
            }
        }
        let mut potential = row(&|c| {
            let [w, transport, square] = c.potentials();
            (w - shift) + transport + square + c.bend
        });
        for (i, axis) in mesh.axes.iter().enumerate() {
            for side in axis.span.sides(End::Closed) {
                let node = side * (axis.nodes.len() - 1);
                for (point, _) in mesh.shape.digits(i).enumerate().filter(|(_, digit)| *digit == node) {
                    let Coefficients { covariance, steering, guide, .. } = &locals[point];
                    let flux = inner(&covariance[i], steering) + inner(&covariance[i], guide);
                    potential[point] += (0.5 - side as f64) * flux / axis.weights[node];
                }
            }
        }
        let matrices = mesh.axes.iter().map(|axis| axis.derivatives()).collect();
        Self { shape: mesh.shape.clone(), matrices, potential, terms }
    }

    fn factor(&self, (axis, derivative): (usize, Derivative)) -> faer::MatRef<'_, f64> {
        let [first, second] = &self.matrices[axis];
        match derivative {
            Derivative::Strong => first.view(),
            Derivative::Weak => first.view().transpose(),
            Derivative::Second => second.view(),
        }
    }

    pub(crate) fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        let mut image = multiplied(&self.potential, vector);
        for term in &self.terms {
            let (first, last) =
                if transposed { (&term.after, &term.before) } else { (&term.before, &term.after) };
            let mut part = multiplied(first, vector);
            for &derivative in &term.derivatives {
                let matrix =
                    if transposed { self.factor(derivative).transpose() } else { self.factor(derivative) };
                part = along(matrix, self.shape.stride(derivative.0), &part);
            }
            add_scaled(&mut image, 1.0, &multiplied(last, &part));
        }
        image
    }

    pub(crate) fn matrix(&self) -> Matrix {
        let len = self.shape.len();
        let mut matrix = Matrix::zeros(len, len);
        let mut entries = Vec::new();
        for (row, target) in matrix.entries.chunks_mut(len).enumerate() {
            target[row] = self.potential[row];
            for term in &self.terms {
                entries.clear();
                entries.push((row, term.after[row]));
                for &derivative in &term.derivatives {
                    let (factor, stride) = (self.factor(derivative), self.shape.stride(derivative.0));
                    let (digit, parents) = (row / stride % factor.nrows(), entries.len());
                    for parent in 0..parents {
                        let (first, value) = (entries[parent].0 - digit * stride, entries[parent].1);
                        entries.extend(
                            (0..factor.ncols()).map(|k| (first + k * stride, value * factor[(digit, k)])),
                        );
                    }
                    entries.drain(..parents);
                }
                entries.iter().for_each(|&(column, value)| target[column] += value * term.before[column]);
            }
        }
        matrix
    }

    /// For each row, about the size of its entries: the scale of its rounding errors.
    pub(crate) fn row_sizes(&self) -> Vec<f64> {
        let mut sizes: Vec<f64> = self.potential.iter().map(|entry| entry.abs()).collect();
        for term in &self.terms {
            let mut part = multiplied(&term.after, &term.before);
            for &derivative in &term.derivatives {
                let factor = self.factor(derivative);
                let norms: Vec<f64> =
                    factor.row_iter().map(|row| row.iter().map(|x| x * x).sum::<f64>().sqrt()).collect();
                part.iter_mut()
                    .zip(self.shape.digits(derivative.0))
                    .for_each(|(size, digit)| *size *= norms[digit]);
            }
            sizes.iter_mut().zip(part).for_each(|(size, part)| *size += part.abs());
        }
        sizes
    }

    /// The symmetric part of the operator along one axis, averaged over the others under `masses`.
    pub(crate) fn mean_field(&self, axis: usize, masses: &[f64]) -> Matrix {
        let totals = self.shape.marginal(axis, masses);
        let mean = |row: &[f64]| divided(&self.shape.marginal(axis, multiplied(row, masses)), &totals);
        let mut matrix = Matrix::zeros(totals.len(), totals.len());
        mean(&self.potential).into_iter().enumerate().for_each(|(k, value)| matrix[[k, k]] = value);
        for term in &self.terms {
            let &[derivative] = &term.derivatives[..] else { continue };
            if derivative.0 != axis {
                continue;
            }
            let (after, factor, before) = (mean(&term.after), self.factor(derivative), mean(&term.before));
            for (i, j) in (0..totals.len()).flat_map(|i| (0..totals.len()).map(move |j| (i, j))) {
                let half = 0.5 * after[i] * factor[(i, j)] * before[j];
                matrix[[i, j]] += half;
                matrix[[j, i]] += half;
            }
        }
        matrix
    }
}
