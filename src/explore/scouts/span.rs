//! The directions in which paths can move. Where the dynamics conserve a combination of the coordinates, as
//! when two share one noise, a state off the samples' plane cannot be reached, and does not count.

use crate::guide::{features::Spread, fit::cloud::thinned};
use ndarray::{Array1, ArrayView1, ArrayView2, ArrayViewMut1};

/// The work grows as the cube of the dimension, so in more every direction counts as open.
const MOST_COORDINATES: usize = 128;

pub(super) struct Span {
    widths: Array1<f64>,
    /// Orthonormal, in units of the widths. There are none if no direction is closed.
    basis: Vec<Array1<f64>>,
}

impl Span {
    /// By Gram and Schmidt's method, on the differences of samples that are good to `precision`.
    pub(super) fn of(samples: ArrayView2<'_, f64>, spreads: &[Spread], precision: f64) -> Self {
        let widths: Array1<f64> =
            spreads.iter().map(|spread| if spread.width > 0.0 { spread.width } else { 1.0 }).collect();
        let (dimension, mut basis) = (samples.ncols(), Vec::<Array1<f64>>::new());
        if dimension <= MOST_COORDINATES && samples.nrows() > 4 * dimension {
            for sample in thinned(samples, 4 * dimension).outer_iter() {
                let mut rest = (&sample - &samples.row(0)) / &widths;
                for direction in &basis {
                    let along = direction.dot(&rest);
                    rest.scaled_add(-along, direction);
                }
                let length = rest.dot(&rest).sqrt();
                if length > precision.cbrt() && basis.len() < dimension {
                    basis.push(rest / length);
                }
            }
        }
        if basis.len() == dimension {
            basis.clear();
        }
        Self { widths, basis }
    }

    /// Takes the closed directions out of the move from `origin` to `point`.
    pub(super) fn project(&self, mut point: ArrayViewMut1<'_, f64>, origin: ArrayView1<'_, f64>) {
        if !self.basis.is_empty() {
            let shift = (&point - &origin) / &self.widths;
            point.assign(&origin);
            self.basis
                .iter()
                .for_each(|direction| point.scaled_add(direction.dot(&shift), &(direction * &self.widths)));
        }
    }
}
