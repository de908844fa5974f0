//! The region of a domain that a basis covers, and tensor grids in it.

use super::{
    grid::{MOST_DIMENSIONS, Point},
    span::Span,
};
use std::borrow::Borrow;

pub(crate) type Tensor = [Point; MOST_DIMENSIONS];

pub(crate) const IDENTITY: Tensor = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

pub(crate) fn inner(a: &Point, b: &Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn times(tensor: &Tensor, vector: &Point) -> Point {
    tensor.each_ref().map(|row| inner(row, vector))
}

pub(crate) fn transpose(tensor: &Tensor) -> Tensor {
    [0, 1, 2].map(|column| tensor.map(|row| row[column]))
}

pub(crate) fn product(left: &Tensor, right: &Tensor) -> Tensor {
    let columns = transpose(right);
    left.each_ref().map(|row| times(&columns, row))
}

/// S:T, the sum of the products of matching entries.
pub(crate) fn contraction(left: &Tensor, right: &Tensor) -> f64 {
    left.iter().zip(right).map(|(left, right)| inner(left, right)).sum()
}

/// M T Mᵀ.
pub(crate) fn congruence(map: &Tensor, tensor: &Tensor) -> Tensor {
    product(&product(map, tensor), &transpose(map))
}

/// A box in coordinates z that are linear in the state q. Only free coordinates are ever mixed, so
/// that a slanted ridge gets a slanted box.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub(crate) spans: Vec<Span>,
    /// The matrices that take z to q, and q to z.
    pub(crate) to_state: Tensor,
    pub(crate) from_state: Tensor,
}

impl Window {
    pub(crate) fn new(spans: Vec<Span>) -> Self {
        Self { spans, to_state: IDENTITY, from_state: IDENTITY }
    }

    pub(crate) fn with_spans(&self, spans: Vec<Span>) -> Self {
        Self { spans, ..*self }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.spans.len()
    }

    /// The state at the centres of the spans, which is where the eigenvectors peak.
    pub(crate) fn centre(&self) -> Point {
        self.states(&self.spans.iter().map(|span| [span.centre]).collect::<Vec<_>>())[0]
    }

    pub(crate) fn contains(&self, state: &Point) -> bool {
        let mut spans = self.spans.iter().zip(times(&self.from_state, state));
        spans.all(|(span, z)| span.is_periodic() || (span.bounds[0]..=span.bounds[1]).contains(&z))
    }

    /// The least and the greatest value of each coordinate of the state.
    pub(crate) fn extent(&self) -> Vec<[f64; 2]> {
        let end = |row: &Point, pick: fn(f64, f64) -> f64| {
            self.spans.iter().zip(row).map(|(span, m)| pick(m * span.bounds[0], m * span.bounds[1])).sum()
        };
        self.to_state[..self.dimension()].iter().map(|row| [end(row, f64::min), end(row, f64::max)]).collect()
    }

    /// The states at the tensor product of these values of z, in row-major order. A state that
    /// rounding would put beyond a face is put on it.
    pub(crate) fn states(&self, nodes: &[impl AsRef<[f64]>]) -> Vec<Point> {
        let clamped = |(nodes, span): (&[f64], &Span)| {
            let [low, high] = span.coordinate.limits();
            nodes.iter().map(|node| node.clamp(low, high)).collect()
        };
        let nodes: Vec<Vec<f64>> = nodes.iter().map(AsRef::as_ref).zip(&self.spans).map(clamped).collect();
        tensor_product(&nodes).iter().map(|z| times(&self.to_state, z)).collect()
    }
}

/// Every choice of one entry along each axis, in row-major order.
pub(crate) fn tensor_product<T: Copy + Default>(axes: &[Vec<T>]) -> Vec<[T; MOST_DIMENSIONS]> {
    let mut points = vec![[T::default(); MOST_DIMENSIONS]];
    for (axis, entries) in axes.iter().enumerate() {
        let extend = |mut point: [T; MOST_DIMENSIONS]| {
            entries.iter().map(move |&entry| {
                point[axis] = entry;
                point
            })
        };
        points = points.into_iter().flat_map(extend).collect();
    }
    points
}

/// The products of one entry of each factor, in row-major order.
pub(crate) fn outer(factors: impl IntoIterator<Item: AsRef<[f64]>>) -> Vec<f64> {
    factors.into_iter().fold(vec![1.0], |products, factor| {
        products.iter().flat_map(|product| factor.as_ref().iter().map(move |entry| product * entry)).collect()
    })
}

/// The numbers of nodes along the axes of an array in row-major order.
#[derive(Clone, Debug)]
pub(crate) struct Shape(pub(crate) Vec<usize>);

impl Shape {
    pub(crate) fn len(&self) -> usize {
        self.0.iter().product()
    }

    pub(crate) fn stride(&self, axis: usize) -> usize {
        self.0[axis + 1..].iter().product()
    }

    /// The node along `axis` of each entry in turn.
    pub(crate) fn digits(&self, axis: usize) -> impl Iterator<Item = usize> + use<> {
        let stride = self.stride(axis);
        (0..self.0[axis]).flat_map(move |digit| std::iter::repeat_n(digit, stride)).cycle().take(self.len())
    }

    /// The sums over every axis but one.
    pub(crate) fn marginal(&self, axis: usize, values: impl IntoIterator<Item: Borrow<f64>>) -> Vec<f64> {
        let mut sums = vec![0.0; self.0[axis]];
        self.digits(axis).zip(values).for_each(|(digit, value)| sums[digit] += value.borrow());
        sums
    }
}
