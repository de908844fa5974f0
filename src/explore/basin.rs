//! The region that a population covers.

use crate::{
    executor::Executor,
    guide::{
        features::Spread,
        fit::{
            Probe, Structure,
            cloud::{project, thinned},
            collective_spreads,
        },
    },
    tuning::ScoutTuning,
};
use ndarray::{Array2, ArrayView1, ArrayView2};

/// Enough to leave no gap of a width among the samples.
const POINTS: usize = 512;
/// A period is gone round if each of so many equal arcs has a sample.
const ARCS: usize = 8;

/// It is described by the variables that the model depends on, so that a translated or rotated
/// molecule is not taken for a new state.
pub(super) struct Basin {
    values: Array2<f64>,
    spreads: Vec<Spread>,
}

/// The variables at each point. A molecule's are sorted, so that alike atoms may change places.
fn variables(
    executor: &mut Executor<'_>,
    structure: &Structure,
    points: ArrayView2<'_, f64>,
) -> Option<Array2<f64>> {
    let (mut values, _) = project(executor, &structure.collectives, points)?;
    if structure.is_molecule() {
        for mut row in values.outer_iter_mut() {
            let mut sorted = row.to_vec();
            sorted.sort_by(f64::total_cmp);
            row.assign(&ndarray::aview1(&sorted));
        }
    }
    Some(values)
}

impl Basin {
    pub(super) fn new(
        executor: &mut Executor<'_>,
        structure: &Structure,
        points: ArrayView2<'_, f64>,
    ) -> Option<Self> {
        let values = variables(executor, structure, thinned(points, POINTS))?;
        Some(Self { spreads: collective_spreads(executor, &structure.collectives, values.view()), values })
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

    pub(super) fn goes_round(&self) -> bool {
        (0..self.spreads.len()).any(|index| self.spreads[index].period.is_some() && !self.is_broken(index))
    }

    /// Whether this population goes all round a period that `other` does not.
    pub(super) fn circles_where(&self, other: &Self) -> bool {
        (0..self.spreads.len()).any(|index| other.is_broken(index) && !self.is_broken(index))
    }

    /// The distance in widths from some `variables` to the nearest sample that differs from them.
    fn nearest(&self, variables: ArrayView1<'_, f64>) -> f64 {
        let distance = |sample: ArrayView1<'_, f64>| {
            let terms =
                self.spreads.iter().zip(sample).zip(variables).filter(|((spread, _), _)| spread.width > 0.0);
            terms
                .map(|((spread, &sample), &z)| (spread.gap(sample, z) / spread.width).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        self.values
            .outer_iter()
            .map(distance)
            .filter(|&distance| distance > 0.0)
            .fold(f64::INFINITY, f64::min)
    }

    /// Whether the samples keep further from a place than from each other, as from the centre of a cycle.
    fn is_hole(&self, variables: ArrayView1<'_, f64>, least_widths: f64) -> bool {
        let clearance = self.nearest(variables);
        clearance > least_widths
            && thinned(self.values.view(), 16).outer_iter().all(|sample| self.nearest(sample) < clearance)
    }

    /// Whether a fair share of the population is near a point, which a few strays are not.
    pub(super) fn frequents(
        &self,
        executor: &mut Executor<'_>,
        structure: &Structure,
        point: ArrayView2<'_, f64>,
    ) -> bool {
        let tuning = executor.tuning().scouts;
        // A cluster's peaks lie at contacts, on the edge of its samples.
        if structure.is_cluster() {
            return self.holds(executor, structure, point);
        }
        let Some(values) = variables(executor, structure, point) else { return false };
        // In many variables no point has a fair share near it, so it is compared with the samples themselves.
        let mut typical: Vec<f64> =
            thinned(self.values.view(), 16).outer_iter().map(|sample| self.share_near(sample)).collect();
        typical.sort_by(f64::total_cmp);
        self.holds(executor, structure, point)
            && !self.is_hole(values.row(0), tuning.hole_widths)
            && self.share_near(values.row(0)) > tuning.fair_share.min(0.5 * typical[typical.len() / 2])
    }

    /// The share of the samples that are nearer to some `variables` than to their centre.
    fn share_near(&self, variables: ArrayView1<'_, f64>) -> f64 {
        let is_nearer = |sample: &ArrayView1<'_, f64>| {
            let terms =
                self.spreads.iter().zip(sample).zip(variables).filter(|((spread, _), _)| spread.width > 0.0);
            let gain = |((spread, &sample), &z): ((&Spread, &f64), &f64)| {
                (spread.gap(sample, spread.centre).powi(2) - spread.gap(sample, z).powi(2))
                    / spread.width.powi(2)
            };
            terms.map(gain).sum::<f64>() >= 0.0
        };
        self.values.outer_iter().filter(is_nearer).count() as f64 / self.values.nrows() as f64
    }

    fn is_far(&self, tuning: &ScoutTuning, index: usize, z: f64) -> bool {
        let spread = self.spreads[index];
        self.values
            .column(index)
            .iter()
            .all(|&sample| spread.gap(sample, z).abs() > tuning.outside_widths * spread.width)
    }

    /// Whether the population is still near a point, in the variables along which it could leave for good.
    pub(super) fn has_stayed(
        &self,
        executor: &mut Executor<'_>,
        structure: &Structure,
        point: ArrayView2<'_, f64>,
    ) -> bool {
        let tuning = executor.tuning().scouts;
        variables(executor, structure, point).is_some_and(|values| {
            (0..values.ncols())
                .all(|index| structure.is_pinned(index) || !self.is_far(&tuning, index, values[[0, index]]))
        })
    }

    /// Whether most of these points are inside.
    pub(super) fn holds(
        &self,
        executor: &mut Executor<'_>,
        structure: &Structure,
        points: ArrayView2<'_, f64>,
    ) -> bool {
        let tuning = executor.tuning().scouts;
        let Some(values) = variables(executor, structure, thinned(points, POINTS / 4)) else { return false };

        let outside = values
            .outer_iter()
            .filter(|row| (0..row.len()).any(|index| self.is_far(&tuning, index, row[index])))
            .count();
        outside as f64 <= tuning.outside_share * values.nrows() as f64
    }
}
