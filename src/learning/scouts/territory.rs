//! The region that a population covers.

use crate::learning::{
    cloud::{Spread, project, thinned},
    fitting::{Structure, source_spreads},
    problem::Problem,
};
use ndarray::{Array2, ArrayView1, ArrayView2};

/// A point is outside once one of its variables is so many widths from every sample's.
const OUTSIDE_WIDTHS: f64 = 1.5;
/// A population is another one if more than this share of it is outside. A running state spends most
/// of its time where the locked one sits, so the share is small.
const OUTSIDE_SHARE: f64 = 0.03;
const FAIR_SHARE: f64 = 0.15;
const POINTS: usize = 512;
/// A period is gone round if each of so many equal arcs has a sample.
const ARCS: usize = 8;

/// It is described by the variables that the model depends on, so that a translated or rotated
/// molecule is not taken for a new state.
pub(crate) struct Territory {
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
    pub(crate) fn new(
        problem: &mut dyn Problem,
        structure: &Structure,
        points: ArrayView2<'_, f64>,
    ) -> Option<Self> {
        let values = variables(problem, structure, thinned(points, POINTS))?;
        Some(Self { spreads: source_spreads(problem, &structure.sources, values.view()), values })
    }

    /// Whether a variable is periodic, and has an arc that the population does not reach.
    fn is_broken(&self, index: usize) -> bool {
        self.spreads[index].period.is_some_and(|period| {
            let mut arcs = [false; ARCS];
            self.values
                .column(index)
                .iter()
                .for_each(|z| arcs[((z / period).rem_euclid(1.0) * ARCS as f64) as usize % ARCS] = true);
            arcs.contains(&false)
        })
    }

    pub(super) fn has_gap(&self) -> bool {
        (0..self.spreads.len()).any(|index| self.is_broken(index))
    }

    /// Whether this population goes all round a period that `other` does not.
    pub(super) fn circles_where(&self, other: &Self) -> bool {
        (0..self.spreads.len()).any(|index| other.is_broken(index) && !self.is_broken(index))
    }

    /// Whether a fair share of the population is near a point, which a few strays are not.
    pub(super) fn frequents(
        &self,
        problem: &mut dyn Problem,
        structure: &Structure,
        point: ArrayView2<'_, f64>,
    ) -> bool {
        let Some(values) = variables(problem, structure, point) else { return false };
        let is_nearer_than_centre = |sample: &ArrayView1<'_, f64>| {
            let terms = self
                .spreads
                .iter()
                .zip(sample)
                .zip(values.row(0))
                .filter(|((spread, _), _)| spread.width > 0.0);
            let gain = |((spread, &sample), &z): ((&Spread, &f64), &f64)| {
                (spread.gap(sample, spread.centre).powi(2) - spread.gap(sample, z).powi(2))
                    / spread.width.powi(2)
            };
            terms.map(gain).sum::<f64>() >= 0.0
        };
        self.holds(problem, structure, point)
            && self.values.outer_iter().filter(is_nearer_than_centre).count() as f64
                > FAIR_SHARE * self.values.nrows() as f64
    }

    /// Whether most of these points are inside.
    pub(crate) fn holds(
        &self,
        problem: &mut dyn Problem,
        structure: &Structure,
        points: ArrayView2<'_, f64>,
    ) -> bool {
        let Some(values) = variables(problem, structure, thinned(points, POINTS / 4)) else { return false };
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
