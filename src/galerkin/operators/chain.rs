//! The tilted generator as a Markov chain with weights, on the cells of a window.
//!
//! The rates are those of Scharfetter and Gummel, which stay positive under any drift. So the chain
//! has positive eigenvectors however coarse it is, which a spectral matrix has not. It is accurate
//! to a few per cent, leaves out the cross terms of the noise, and serves only to place a basis.

use super::{coefficients::Coefficients, generator::Limit};
use crate::{
    Error,
    galerkin::{
        bases::{End, Fit, Point, Shape, Span, Window, inner, outer},
        linear::{Banded, Perron, range},
    },
};

/// Noise is added until a step against the drift is at most exp(this) times rarer than one with it,
/// so that every cell can be reached.
const LARGEST_PECLET: f64 = 12.0;
/// A boundary layer that is steeper than this, per cell, is not followed.
const LARGEST_RISE: f64 = 2.0;

pub(crate) struct Chain {
    pub(crate) window: Window,
    pub(crate) shape: Shape,
    /// The centres and the widths of the cells along each axis.
    pub(crate) nodes: Vec<Vec<f64>>,
    pub(crate) widths: Vec<Vec<f64>>,
    pub(crate) states: Vec<Point>,
    pub(crate) locals: Vec<Coefficients>,
}

/// (s − A)⁻¹ for a chain, on values times the roots of the cells' volumes.
pub(crate) struct Resolvent {
    factors: Banded,
    rows: Vec<usize>,
    roots: Vec<f64>,
}

impl Resolvent {
    pub(crate) fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        let unit = |root: &f64| if transposed { root.recip() } else { *root };
        let mut ordered = vec![0.0; vector.len()];
        for ((&row, root), entry) in self.rows.iter().zip(&self.roots).zip(vector) {
            ordered[row] = entry / unit(root);
        }
        self.factors.substitute(&mut ordered, transposed);
        self.rows.iter().zip(&self.roots).map(|(&row, root)| ordered[row] * unit(root)).collect()
    }
}

/// The rates of steps down and up over these distances, with this velocity and variance.
fn rates(velocity: f64, variance: f64, [below, above]: [f64; 2]) -> [f64; 2] {
    let width = 0.5 * (below + above);
    let variance = variance.max(2.0 * velocity.abs() * below.max(above) / LARGEST_PECLET);
    let bernoulli = |x: f64| if x == 0.0 || x.is_nan() { 1.0 } else { x / x.exp_m1() };
    let rate =
        |step: f64| 0.5 * variance / (width * step.abs()) * bernoulli(-2.0 * velocity * step / variance);
    [rate(-below), rate(above)]
}

impl Chain {
    pub(crate) fn new(
        limit: &Limit<'_>,
        window: &Window,
        gauge: &Fit,
        counts: &[usize],
    ) -> Result<Self, Error> {
        let cells = |(span, &count): (&Span, &usize)| {
            let cell = |k: usize| span.at((k as f64 + 0.5) / count as f64);
            (0..count).map(cell).map(|(z, slope)| (z, slope / count as f64)).unzip()
        };
        let (nodes, widths): (Vec<Vec<f64>>, Vec<Vec<f64>>) =
            window.spans.iter().zip(counts).map(cells).unzip();
        let states = window.states(&nodes);
        let locals = limit.gauged(window, gauge, &states)?;
        Ok(Self { window: window.clone(), shape: Shape(counts.to_vec()), nodes, widths, states, locals })
    }

    /// The row of each cell, and how far apart the rows of neighbours can be. A period is folded, so
    /// that its seam stays within the band, and the longest axis changes most slowly.
    fn ordering(&self) -> (Vec<usize>, usize) {
        let folds = |axis: usize| if self.window.spans[axis].is_periodic() { 2 } else { 1 };
        let mut axes: Vec<usize> = (0..self.nodes.len()).collect();
        axes.sort_by_key(|&axis| self.shape.0[axis] / folds(axis));
        let (mut rows, mut stride, mut reach) = (vec![0; self.shape.len()], 1, 1);
        for axis in axes {
            let count = self.shape.0[axis];
            let slot = |k: usize| if folds(axis) == 1 { k } else { (2 * k).min(2 * (count - k) - 1) };
            rows.iter_mut()
                .zip(self.shape.digits(axis))
                .for_each(|(row, digit)| *row += stride * slot(digit));
            (stride, reach) = (stride * count, stride * folds(axis));
        }
        (rows, reach)
    }

    /// The matrix, and the row of each cell.
    fn matrix(&self) -> (Banded, Vec<usize>) {
        let (rows, reach) = self.ordering();
        let mut matrix = Banded::zeros(rows.len(), reach);
        for (&row, local) in rows.iter().zip(&self.locals) {
            matrix.add(row, row, local.potential());
        }
        for (axis, widths) in self.widths.iter().enumerate() {
            let (count, stride, ends) =
                (widths.len(), self.shape.stride(axis), self.window.spans[axis].ends());
            for (cell, digit) in self.shape.digits(axis).enumerate() {
                let (local, row) = (&self.locals[cell], rows[cell]);
                let is_last = [digit == 0, digit + 1 == count];
                let next = [(digit + count - 1) % count, (digit + 1) % count];
                let neighbours = [0, 1].map(|side| {
                    (!is_last[side] || ends[side] == End::Seam)
                        .then(|| cell - digit * stride + next[side] * stride)
                });
                let is_closed = [0, 1].map(|side| is_last[side] && ends[side] == End::Closed);
                let distances = [0, 1].map(|side| match neighbours[side] {
                    Some(_) => 0.5 * (widths[digit] + widths[next[side]]),
                    None if is_closed[side] => widths[digit],
                    None => 0.5 * widths[digit],
                });
                let rates = rates(local.velocity()[axis], local.covariance[axis][axis], distances);
                for side in [0, 1] {
                    // Beyond a closed end stands the value that gives no flux, n·a(∇ + F)u = 0.
                    let noise = &local.covariance[axis];
                    let slope = -(inner(noise, &local.field) + inner(noise, &local.guide)) / noise[axis];
                    let rise = ((2.0 * side as f64 - 1.0) * slope * widths[digit]).min(LARGEST_RISE).exp();
                    matrix.add(row, row, rates[side] * (if is_closed[side] { rise } else { 0.0 } - 1.0));
                    if let Some(neighbour) = neighbours[side] {
                        matrix.add(row, rows[neighbour], rates[side]);
                    }
                    // The term ½ a:∇F, from F on the cell's faces.
                    let beyond = |j: usize| match (neighbours[side], neighbours[1 - side]) {
                        (Some(neighbour), _) => self.locals[neighbour].field[j],
                        (None, other) => 2.0 * local.field[j] - self.locals[other.unwrap_or(cell)].field[j],
                    };
                    let flux = |j: usize| 0.5 * local.covariance[axis][j] * (local.field[j] + beyond(j));
                    let flux: f64 = (0..self.nodes.len()).map(flux).sum();
                    matrix.add(row, row, (side as f64 - 0.5) * flux / widths[digit]);
                }
            }
        }
        (matrix, rows)
    }

    /// The inverse at the first of these shifts that is right of the chain's spectrum.
    pub(crate) fn resolvent(&self, mut shifts: impl Iterator<Item = f64>) -> Option<Resolvent> {
        let (matrix, rows) = self.matrix();
        let roots = outer(&self.widths).iter().map(|volume| volume.sqrt()).collect();
        Some(Resolvent { factors: shifts.find_map(|shift| matrix.factorise(shift))?, rows, roots })
    }

    /// The eigenvalue, with the logarithms of the left eigenvector's masses and the right one's values.
    /// `hint` is a guess at a number just above it.
    pub(crate) fn solve(&self, hint: f64) -> Option<Perron> {
        let (matrix, rows) = self.matrix();
        let Perron { value, left, right } = matrix.perron(hint)?;
        let by_cell = |vector: Vec<f64>| rows.iter().map(|&row| vector[row]).collect();
        Some(Perron { value, left: by_cell(left), right: by_cell(right) })
    }

    /// In each cell, the variance that the chain has along an axis, which a strong drift inflates.
    pub(crate) fn variances(&self, axis: usize) -> impl Iterator<Item = f64> {
        self.shape.digits(axis).zip(&self.locals).map(move |(digit, local)| {
            let width = self.widths[axis][digit];
            width
                * width
                * rates(local.velocity()[axis], local.covariance[axis][axis], [width; 2]).iter().sum::<f64>()
        })
    }

    /// By how much the potential of any cell exceeds `target` + 2 `rate`, or + less in a cell so wide that
    /// a lesser excess would hold the chain. With `flows`, the cell is credited the rate at which it drains.
    pub(crate) fn excess(&self, target: f64, rate: f64, flows: bool) -> f64 {
        let mut allowed = vec![[0.0; 2]; self.locals.len()];
        for (axis, widths) in self.widths.iter().enumerate() {
            for ((allowed, digit), local) in allowed.iter_mut().zip(self.shape.digits(axis)).zip(&self.locals)
            {
                allowed[0] += local.covariance[axis][axis] / widths[digit].powi(2);
                allowed[1] += if flows { 0.5 * local.velocity()[axis].abs() / widths[digit] } else { 0.0 };
            }
        }
        let excess = |(local, [hopping, drain]): (&Coefficients, [f64; 2])| {
            local.potential() - target - hopping.min(2.0 * rate) - drain
        };
        range(self.locals.iter().zip(allowed).map(excess)).1
    }

    /// Whether an axis has no noise, and a drift that leads inwards all over both of its ends.
    pub(crate) fn is_trapping(&self, axis: usize) -> bool {
        let last = self.shape.0[axis] - 1;
        let is_held = |(digit, local): (usize, &Coefficients)| {
            let drift = local.drift[axis];
            local.covariance[axis][axis] == 0.0 && (digit > 0 || drift > 0.0) && (digit < last || drift < 0.0)
        };
        !self.window.spans[axis].is_periodic() && self.shape.digits(axis).zip(&self.locals).all(is_held)
    }
}
