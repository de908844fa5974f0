//! The region that a population covers.

use crate::learning::{
    cloud::{Spread, project, thinned},
    fitting::{Structure, source_spreads},
    problem::Problem,
};
use ndarray::{Array2, ArrayView2};

/// A point is outside once one of its variables is so many widths from every sample's.
const OUTSIDE_WIDTHS: f64 = 1.5;
/// A population is another one if more than this share of it is outside.
const OUTSIDE_SHARE: f64 = 0.2;
const POINTS: usize = 512;

/// It is described by the variables that the model depends on, so that a translated or rotated
/// molecule is not taken for a new state.
pub(super) struct Territory {
    values: Array2<f64>,
    spreads: Vec<Spread>,
}

/// The variables at each point. A molecule's are sorted, so that alike atoms may change places.
fn variables(
    problem: &mut dyn Problem,
    structure: &Structure,
    points: ArrayView2<'_, f64>,
) -> Option<Array2<f64>> {
    let (mut values, _) = project(problem, &structure.sources, points)?;
    if structure.is_molecule() {
        for mut row in values.outer_iter_mut() {
            let mut sorted = row.to_vec();
            sorted.sort_by(f64::total_cmp);
            row.assign(&ndarray::aview1(&sorted));
        }
    }
    Some(values)
}

impl Territory {
    pub(super) fn new(
        problem: &mut dyn Problem,
        structure: &Structure,
        points: ArrayView2<'_, f64>,
    ) -> Option<Self> {
        let values = variables(problem, structure, thinned(points, POINTS))?;
        Some(Self { spreads: source_spreads(problem, &structure.sources, values.view()), values })
    }

    /// Whether some periodic variable has angles that the population does not reach.
    pub(super) fn has_gap(&self) -> bool {
        self.spreads.iter().any(|spread| spread.period.is_some() && !spread.fills_period())
    }

    /// Whether this population goes all round a period that `other` does not.
    pub(super) fn circles_where(&self, other: &Self) -> bool {
        self.spreads
            .iter()
            .zip(&other.spreads)
            .any(|(own, other)| own.fills_period() && !other.fills_period())
    }

    /// Whether most of these points are inside.
    pub(super) fn holds(
        &self,
        problem: &mut dyn Problem,
        structure: &Structure,
        points: ArrayView2<'_, f64>,
    ) -> bool {
        let Some(values) = variables(problem, structure, thinned(points, 32)) else { return false };
        let is_far = |(index, &z): (usize, &f64)| {
            let spread = self.spreads[index];
            self.values
                .column(index)
                .iter()
                .all(|&sample| spread.gap(sample, z).abs() > OUTSIDE_WIDTHS * spread.width)
        };
        let outside = values.outer_iter().filter(|row| row.iter().enumerate().any(is_far)).count();
        outside as f64 <= OUTSIDE_SHARE * values.nrows() as f64
    }
}
