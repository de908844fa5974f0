//! The tensor product of a basis on each span of a window.

use super::{
    axis::Axis,
    grid::Point,
    span::End,
    window::{Shape, Window, outer, times},
};
use crate::{
    Error,
    galerkin::linear::{Matrix, add_product, dot, multiplied, norm},
};
use faer::MatRef;

/// The share of a span, next to a cut, in which a vector should be negligible. It is two nodes at most.
const RIM: f64 = 0.03;

#[derive(Clone, Debug)]
pub(crate) struct Mesh {
    pub(crate) window: Window,
    pub(crate) axes: Vec<Axis>,
    pub(crate) shape: Shape,
}

/// The shares of a vector's norm that show whether one axis holds it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Truncation {
    /// In the highest modes.
    pub(crate) modes: f64,
    /// Next to each end that is a cut.
    pub(crate) rims: [f64; 2],
}

impl Truncation {
    pub(crate) fn max(self, other: Self) -> Self {
        Self {
            modes: self.modes.max(other.modes),
            rims: [0, 1].map(|side| self.rims[side].max(other.rims[side])),
        }
    }

    pub(crate) fn largest(self) -> f64 {
        self.modes.max(self.rims[0]).max(self.rims[1])
    }
}

/// Applies `matrix` along one axis of an array, whose later axes have `stride` entries in all.
pub(crate) fn along(matrix: MatRef<'_, f64>, stride: usize, values: &[f64]) -> Vec<f64> {
    let (rows, columns) = matrix.shape();
    if stride == 1 {
        let lines = MatRef::from_row_major_slice(values, values.len() / columns, columns);
        return Matrix::product(lines, matrix.transpose()).entries;
    }
    let mut image = vec![0.0; values.len() / columns * rows];
    for (target, source) in image.chunks_mut(rows * stride).zip(values.chunks(columns * stride)) {
        add_product(target, matrix, MatRef::from_row_major_slice(source, columns, stride));
    }
    image
}

impl Mesh {
    pub(crate) fn new(window: Window, counts: &[usize]) -> Self {
        let axes: Vec<Axis> =
            window.spans.iter().zip(counts).map(|(&span, &count)| Axis::new(span, count)).collect();
        Self { shape: Shape(axes.iter().map(|axis| axis.nodes.len()).collect()), window, axes }
    }

    /// N, for the 2N + 1 nodes of the longest axis.
    pub(crate) fn modes(&self) -> usize {
        self.axes.iter().map(|axis| axis.count() / 2).max().unwrap_or(0)
    }

    pub(crate) fn unresolved(&self, quantity: &'static str, reason: impl Into<String>) -> Error {
        Error::Unresolved { quantity, modes: self.modes(), reason: reason.into() }
    }

    pub(crate) fn nodes(&self) -> Vec<&[f64]> {
        self.axes.iter().map(|axis| &axis.nodes[..]).collect()
    }

    pub(crate) fn states(&self) -> Vec<Point> {
        self.window.states(&self.nodes())
    }

    pub(crate) fn weights(&self) -> Vec<f64> {
        outer(self.axes.iter().map(|axis| &axis.weights))
    }

    /// The roots of the nodes' weights. Solvers hold values times these, so that a transpose is an adjoint.
    pub(crate) fn roots(&self) -> Vec<f64> {
        self.weights().iter().map(|weight| weight.sqrt()).collect()
    }

    /// The nodes and the weights of a rule with `count(n)` or more nodes, along each axis that has n.
    pub(crate) fn quadrature(&self, count: impl Fn(usize) -> usize) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
        self.axes.iter().map(|axis| axis.quadrature(count(axis.count()))).unzip()
    }

    /// The interpolant of `values` on the tensor product of other values of z.
    pub(crate) fn resample(&self, values: &[f64], targets: &[impl AsRef<[f64]>]) -> Vec<f64> {
        let mut values = values.to_vec();
        for (index, (axis, targets)) in self.axes.iter().zip(targets.iter().map(AsRef::as_ref)).enumerate() {
            if axis.nodes != *targets {
                values = along(axis.interpolation(targets).view(), self.shape.stride(index), &values);
            }
        }
        values
    }

    /// The interpolant of `values` at the nodes of `other`, times the roots of their weights.
    pub(crate) fn transfer(&self, values: &[f64], other: &Self) -> Vec<f64> {
        multiplied(&self.resample(values, &other.nodes()), &other.roots())
    }

    /// The interpolant of `values` at one state.
    pub(crate) fn interpolate(&self, values: &[f64], state: &Point) -> f64 {
        let mut rest: Option<Vec<f64>> = None;
        for (axis, z) in self.axes.iter().zip(times(&self.window.from_state, state)).rev() {
            let weights = axis.interpolation(&[z]).entries;
            let lines = rest.as_deref().unwrap_or(values).chunks(weights.len());
            rest = Some(lines.map(|line| dot(line, &weights)).collect());
        }
        rest.map_or(f64::NAN, |rest| rest[0])
    }

    /// How well one axis holds a vector of values times roots.
    pub(crate) fn truncation(&self, index: usize, vector: &[f64]) -> Truncation {
        let (axis, size) = (&self.axes[index], norm(vector));
        let modes = norm(&along(axis.highest_modes().view(), self.shape.stride(index), vector)) / size;
        let squares = self.shape.marginal(index, vector.iter().map(|entry| entry * entry));
        let rims = [0, 1].map(|side| {
            let outermost = side * (squares.len() - 1);
            let is_near = |&k: &usize| {
                k == outermost || (axis.places()[k] - side as f64).abs() < RIM.min(2.0 / axis.count() as f64)
            };
            let rim = (0..squares.len()).filter(is_near).map(|k| squares[k]).sum::<f64>().sqrt() / size;
            if axis.span.ends()[side] == End::Cut { rim } else { 0.0 }
        });
        Truncation { modes, rims }
    }
}
