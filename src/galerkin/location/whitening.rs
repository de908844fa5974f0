//! Turns a window to the axes of its eigenvectors.

use super::profile::masses_at;
use crate::{
    galerkin::{
        bases::{
            Coordinate, IDENTITY, MOST_DIMENSIONS, Point, Span, Tensor, Window, congruence, product, times,
            transpose,
        },
        linear::range,
        operators::Chain,
    },
    math::linear::diagonalise,
};

/// A lesser correlation costs a few nodes at most, and the model's own axes are often the best.
const SLANTED: f64 = 0.35;

/// The means under a vector's square, in the coordinates of the window.
pub(super) struct Moments {
    pub(super) covariance: Tensor,
    noise: Tensor,
    dimension: usize,
}

impl Moments {
    pub(super) fn new(chain: &Chain, depths: &[f64]) -> Self {
        let masses = masses_at(depths);
        let dimension = chain.nodes.len();
        let offsets = |axis: usize| {
            let marginal = chain.shape.marginal(axis, &masses);
            let mean: f64 = marginal.iter().zip(&chain.nodes[axis]).map(|(mass, z)| mass * z).sum();
            chain.shape.digits(axis).map(|digit| chain.nodes[axis][digit] - mean).collect::<Vec<f64>>()
        };
        let offsets: Vec<Vec<f64>> = (0..dimension).map(offsets).collect();
        let mut moments = Self { covariance: Tensor::default(), noise: Tensor::default(), dimension };
        for (i, j) in (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
            for ((cell, mass), digit) in masses.iter().enumerate().zip(chain.shape.digits(i)) {
                let own = if i == j { chain.widths[i][digit].powi(2) / 12.0 } else { 0.0 };
                moments.covariance[i][j] += mass * (offsets[i][cell] * offsets[j][cell] + own);
                moments.noise[i][j] += mass * chain.locals[cell].covariance[i][j];
            }
        }
        moments
    }

    /// The rate at which noise crosses the vector along each axis.
    fn rates(&self) -> impl Iterator<Item = f64> {
        (0..self.dimension).map(|axis| 0.5 * self.noise[axis][axis] / self.covariance[axis][axis])
    }

    pub(super) fn total_rate(&self) -> f64 {
        self.rates().sum()
    }

    /// The slowest of those rates, which is about the spectral gap.
    pub(super) fn slowest(&self) -> f64 {
        let fastest = self.rates().fold(0.0, f64::max);
        // A change of frame leaves rounding where an axis has no noise.
        self.rates().filter(|&rate| rate > 1e-12 * fastest).fold(fastest, f64::min)
    }

    /// If the free coordinates are correlated, a window around `states` in which neither the vector
    /// nor the noise is. For a linear model the generator then separates, but for its rotation.
    pub(super) fn whitened(&self, window: &Window, states: &[Point]) -> Option<Window> {
        let is_free =
            |axis: usize| window.spans.get(axis).is_some_and(|span| span.coordinate == Coordinate::FREE);
        let sizes =
            [0, 1, 2].map(|axis| if is_free(axis) { self.covariance[axis][axis].sqrt() } else { 1.0 });
        let free_part = |tensor: &Tensor| {
            let entry = |i: usize, j: usize| match is_free(i) && is_free(j) {
                true => tensor[i][j] / (sizes[i] * sizes[j]),
                false => IDENTITY[i][j],
            };
            [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)))
        };
        let (covariance, noise) = (free_part(&self.covariance), free_part(&self.noise));
        let is_slanted = |tensor: &Tensor| {
            let floor =
                1e-12 * (0..MOST_DIMENSIONS).filter(|&i| is_free(i)).map(|i| tensor[i][i]).sum::<f64>();
            let bound = |i: usize, j: usize| SLANTED * (tensor[i][i] * tensor[j][j]).abs().sqrt() + floor;
            [[0, 1], [0, 2], [1, 2]].into_iter().any(|[i, j]| tensor[i][j].abs() > bound(i, j))
        };
        if !is_slanted(&covariance) && !is_slanted(&noise) {
            return None;
        }
        let (variances, axes) = eigen(&covariance);
        let whiten = product(&diagonal(variances.map(|variance| variance.sqrt().recip())), &axes);
        let (_, turn) = eigen(&congruence(&whiten, &noise));
        let forth = product(&product(&turn, &whiten), &diagonal(sizes.map(f64::recip)));
        let colour = product(&transpose(&axes), &diagonal(variances.map(f64::sqrt)));
        let back = product(&diagonal(sizes), &product(&colour, &transpose(&turn)));
        let (from_state, mut spans) = (product(&forth, &window.from_state), window.spans.clone());
        for axis in (0..spans.len()).filter(|&axis| is_free(axis)) {
            let (low, high) = range(states.iter().map(|state| times(&from_state, state)[axis]));
            // The unit is now the vector's width, and the states are the centres of cells.
            spans[axis] = Span::new(Coordinate::FREE, 0.5 * (low + high), [low - 1.0, high + 1.0]);
        }
        Some(Window { spans, to_state: product(&window.to_state, &back), from_state })
    }
}

fn diagonal(entries: Point) -> Tensor {
    [0, 1, 2].map(|row| IDENTITY[row].map(|one| one * entries[row]))
}

fn eigen(tensor: &Tensor) -> (Point, Tensor) {
    let (values, vectors) = diagonalise(MOST_DIMENSIONS, tensor.as_flattened().to_vec());
    let vector = |row: usize| [0, 1, 2].map(|column| vectors[row * MOST_DIMENSIONS + column]);
    ([0, 1, 2].map(|k| values[k]), [0, 1, 2].map(vector))
}
