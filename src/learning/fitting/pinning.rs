//! Whether a model holds its replicas in a bounded region.
//!
//! To keep a replica at rest at q costs ½ b·a⁻¹b per unit time, so it can gain Φ(q) = E − ½ b·a⁻¹b
//! there, with no guide in E and b. If Φ falls far away, λ is an isolated eigenvalue (Persson, Math.
//! Scand. 8, 1960). If not, as for a periodic potential on the line, a slope of ln ψ would change λ.

use super::couplings::for_each_point;
use crate::learning::{
    cloud::{confine, pick, spreads, uniform},
    problem::{Problem, Values},
};
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut1};

/// The distances tried, in widths of the samples; one at which Φ always falls is enough. The near
/// ones serve a metastable state, and the far ones a model with other wells.
const DISTANCES: [f64; 4] = [8.0, 64.0, 1e3, 1e5];
/// The moves at each distance. Φ of a periodic potential falls in all of them once in 10⁴ times.
const MOVES: usize = 64;

/// The variance that holding each coordinate is charged at. A coordinate with no noise cannot be
/// held at all, and gets one that takes far longer than a step to cross the samples.
pub(crate) fn stand_in_variances(
    problem: &mut dyn Problem,
    points: ArrayView2<'_, f64>,
    time_step: f64,
) -> Array1<f64> {
    const CROSSING_STEPS: f64 = 1e3;
    let few = crate::learning::cloud::thinned(points, 32);
    let (variances, spreads) =
        (problem.values(&problem.flat(), few).variances, spreads(problem.domain(), points));
    let stand_in = |index: usize| match variances.column(index).iter().all(|&variance| variance == 0.0) {
        true => spreads[index].width.powi(2) / (CROSSING_STEPS * time_step),
        false => 0.0,
    };
    Array1::from_shape_fn(points.ncols(), stand_in)
}

/// Φ in one row of unguided values; −∞ where the model fails.
pub(crate) fn resting_rate(values: &Values, row: usize, stand_ins: &Array1<f64>) -> f64 {
    let terms = values.drift.row(row).into_iter().zip(values.variances.row(row)).zip(stand_ins);
    let cost: f64 =
        terms.map(|((b, a), stand_in)| if *b == 0.0 { 0.0 } else { 0.5 * b * b / (a + stand_in) }).sum();
    Some(values.growth[row] - cost).filter(|rate| !rate.is_nan()).unwrap_or(f64::NEG_INFINITY)
}

/// What happens far along one coordinate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FarField {
    Pinned,
    Loose,
    /// It is loose, and the weight grows without bound.
    Unbounded,
}

pub(super) fn far_field(
    problem: &mut dyn Problem,
    points: ArrayView2<'_, f64>,
    stand_ins: &Array1<f64>,
    coordinate: usize,
) -> FarField {
    let (domain, width) = (problem.domain().clone(), points.column(coordinate).std(0.0));
    let mut growths = Vec::new();
    for distance in DISTANCES {
        if problem.is_fragile() {
            return FarField::Pinned;
        }
        // Even rows are samples, and odd rows the same samples moved.
        let (mut generator, mut pairs) = (problem.generator(), Array2::zeros((2 * MOVES, points.ncols())));
        for index in 0..MOVES {
            let sample = pick(points, &mut generator);
            pairs.row_mut(2 * index).assign(&sample);
            let mut moved = pairs.row_mut(2 * index + 1);
            moved.assign(&sample);
            moved[coordinate] +=
                width * distance * (1.0 + uniform(&mut generator)) * if index % 2 == 0 { 1.0 } else { -1.0 };
            confine(&domain, moved, sample);
        }
        let (mut rates, mut growth) = (Vec::new(), f64::NEG_INFINITY);
        let place = |row: usize, mut point: ArrayViewMut1<'_, f64>| point.assign(&pairs.row(row));
        for_each_point(problem, pairs.dim(), &place, &mut |_, values, row| {
            rates.push(resting_rate(values, row, stand_ins));
            growth = growth.max(values.growth[row].max(0.0));
        });
        // A move that a face has undone cannot escape, and a sample on a plateau cannot fall from it.
        let falls = |&index: &usize| {
            rates[2 * index + 1] < rates[2 * index]
                || rates[2 * index + 1] == f64::NEG_INFINITY
                || pairs.row(2 * index) == pairs.row(2 * index + 1)
        };
        let rises = |index: usize| rates[2 * index + 1] > rates[2 * index] && rates[2 * index].is_finite();
        if !(0..MOVES).any(rises) && (0..MOVES).filter(falls).count() > MOVES / 4 {
            return FarField::Pinned;
        }
        growths.push(growth);
    }
    if growths[3] > 10.0 * growths[2] { FarField::Unbounded } else { FarField::Loose }
}
