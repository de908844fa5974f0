//! Whether a model holds its replicas in a bounded region.
//!
//! To keep a replica at rest at q costs ½ b·a⁻¹b per unit time, so it can gain Φ(q) = E − ½ b·a⁻¹b
//! there, with no guide in E and b. If Φ falls far away, λ is an isolated eigenvalue (Persson, Math.
//! Scand. 8, 1960). If not, as for a periodic potential on the line, a slope of ln ψ would change λ.

use super::{
    Probe,
    cloud::{confine, pick, spreads, thinned, uniform},
    couplings::for_each_point,
};
use crate::guide::doob::Values;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut1};

/// The distances tried, in widths of the samples; one at which Φ always falls is enough. The near
/// ones serve a metastable state, and the far ones a model with other wells.
const DISTANCES: [f64; 4] = [8.0, 64.0, 1e3, 1e5];

/// The variance that holding each coordinate is charged at. A coordinate with no noise cannot be
/// held at all, and gets one that takes far longer than a step to cross the samples.
pub(crate) fn stand_in_variances(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    time_step: f64,
) -> Array1<f64> {
    let tuning = probe.tuning().structure;
    let few = thinned(points, 32);
    let (variances, spreads) = (probe.unguided(few).variances, spreads(&probe.outline().domain, points));
    let stand_in = |index: usize| match variances.column(index).iter().all(|&variance| variance == 0.0) {
        true => spreads[index].width.powi(2) / (tuning.crossing_steps * time_step),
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
    /// It is pinned, but Φ levels off on some side. ln ĥ then falls only linearly, and a quadratic guide
    /// would keep the replicas from tails that matter.
    Level,
    Loose,
    /// It is loose, and the weight grows without bound.
    Unbounded,
}

impl FarField {
    pub(super) fn is_pinned(self) -> bool {
        matches!(self, Self::Pinned | Self::Level)
    }
}

pub(super) fn far_field(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    stand_ins: &Array1<f64>,
    coordinate: usize,
) -> FarField {
    let tuning = probe.tuning().structure;
    let mut growths = Vec::new();
    for distance in DISTANCES {
        if probe.is_fragile() {
            return FarField::Pinned;
        }
        let (far_field, growth) = try_moves(probe, (points, stand_ins), coordinate, distance);
        if far_field.is_pinned() {
            return far_field;
        }
        growths.push(growth);
    }
    if growths[3] <= 10.0 * growths[2] {
        FarField::Loose
    } else if try_moves(probe, (points, stand_ins), coordinate, tuning.barrier_distance).0.is_pinned() {
        FarField::Pinned
    } else {
        FarField::Unbounded
    }
}

/// Moves samples outwards by up to twice `distance`. Returns what that shows, and the greatest E that they meet.
fn try_moves(
    probe: &mut dyn Probe,
    (points, stand_ins): (ArrayView2<'_, f64>, &Array1<f64>),
    coordinate: usize,
    distance: f64,
) -> (FarField, f64) {
    let tuning = probe.tuning().structure;
    let (domain, column) = (probe.outline().domain.clone(), points.column(coordinate));
    let (centre, width) = (column.mean().unwrap_or(0.0), column.std(0.0));
    // Each move has three rows: a sample, and the same sample moved all the way and half of it.
    let (mut generator, mut rows) = (probe.stream(), Array2::zeros((3 * tuning.moves, points.ncols())));
    for index in 0..tuning.moves {
        let (sample, side) = (pick(points, &mut generator), if index % 2 == 0 { 1.0 } else { -1.0 });
        let edge = centre + side * (sample[coordinate] - centre).abs();
        let shift = edge - sample[coordinate] + side * width * distance * (1.0 + uniform(&mut generator));
        for (row, share) in (3 * index..).zip([0.0, 1.0, 0.5]) {
            let mut moved = rows.row_mut(row);
            moved.assign(&sample);
            moved[coordinate] += share * shift;
            confine(&domain, moved, sample);
        }
    }
    let (mut rates, mut growth) = (Vec::new(), 0f64);
    let place = |row: usize, mut point: ArrayViewMut1<'_, f64>| point.assign(&rows.row(row));
    for_each_point(probe, rows.dim(), &place, &mut |_, values, row| {
        if rates.len() % 3 > 0 {
            growth = growth.max(values.growth[row]);
        }
        rates.push(resting_rate(values, row, stand_ins));
    });
    let (mut falls, mut rises, mut rises_to_plateau, mut levels) = (0, 0, [0; 2], [0; 2]);
    for (index, &[here, there, halfway]) in rates.as_chunks::<3>().0.iter().enumerate() {
        let is_level =
            there.is_finite() && (there - halfway).abs() < tuning.level_share * (there - here).abs();
        levels[index % 2] += usize::from(
            (is_level || there.is_finite() && there == halfway)
                && rows.row(3 * index + 1) != rows.row(3 * index + 2),
        );
        // A move that a face has undone cannot escape, and a sample on a plateau cannot fall from it.
        if there < here || there == f64::NEG_INFINITY || rows.row(3 * index) == rows.row(3 * index + 1) {
            falls += 1;
        } else if is_level {
            rises_to_plateau[index % 2] += 1;
        } else if there > here && here.is_finite() {
            rises += 1;
        }
    }
    // A bond that can break has a plateau, below which lie only the few samples on its inner wall.
    let far_field = if rises > 0
        || falls <= tuning.moves / 4
        || rises_to_plateau.iter().any(|&count| count >= tuning.moves / 6)
    {
        FarField::Loose
    } else if levels.iter().any(|&count| count > tuning.moves / 4) {
        FarField::Level
    } else {
        FarField::Pinned
    };
    (far_field, growth)
}
