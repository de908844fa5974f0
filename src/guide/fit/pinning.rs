//! Whether a model holds its replicas in a bounded region.
//!
//! To keep a replica at rest at q costs ½ b·a⁻¹b per unit time, so it can gain Φ(q) = E − ½ b·a⁻¹b
//! there, with no guide in E and b. If Φ falls far away, λ is an isolated eigenvalue (Persson, Math.
//! Scand. 8, 1960). If not, as for a periodic potential on the line, a slope of ln ψ would change λ.

use super::{
    Probe,
    cloud::{by_growth, confine, pick, spreads, thinned, uniform},
    couplings::for_each_point,
};
use crate::{
    guide::doob::Values,
    math::{exp, ln},
    tuning::StructureTuning,
};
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

/// Φ at each point.
pub(crate) fn resting_rates(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    stand_ins: &Array1<f64>,
) -> Array1<f64> {
    let values = probe.unguided(points);
    Array1::from_shape_fn(points.nrows(), |row| resting_rate(&values, row, stand_ins))
}

/// The part of a coordinate's line where Φ stands above its level far away. ln ĥ bends there and is nearly
/// straight outside, however far the replicas spread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Core {
    pub(crate) centre: f64,
    pub(crate) half_width: f64,
    /// How far Φ stands above that level.
    pub(crate) depth: f64,
}

pub(super) fn core(
    probe: &mut dyn Probe,
    (points, stand_ins): (ArrayView2<'_, f64>, &Array1<f64>),
    coordinate: usize,
    time_step: f64,
) -> Option<Core> {
    const STOPS: usize = 64;
    let (tuning, ranked) = (probe.tuning().structure, by_growth(probe, points));
    let (top, variance) =
        (ranked.row(0), probe.unguided(thinned(ranked.view(), 1)).variances[[0, coordinate]]);
    let stride = ((variance + stand_ins[coordinate]) * time_step).sqrt();
    let mut line = top.broadcast((2 * STOPS, top.len()))?.to_owned();
    for (row, mut point) in line.outer_iter_mut().enumerate() {
        let distance = stride * (exp((row / 2 + 1) as f64 / STOPS as f64 * ln(tuning.far_strides)) - 1.0);
        point[coordinate] += if row % 2 == 0 { distance } else { -distance };
        confine(&probe.outline().domain, point, top);
    }
    let rates = resting_rates(probe, line.view(), stand_ins);
    let has_left = |row: &usize| line[[*row, coordinate]] != top[coordinate];
    let level =
        (2 * STOPS - 2..2 * STOPS).filter(has_left).map(|row| rates[row]).fold(f64::NEG_INFINITY, f64::max);
    let depth = rates.fold(level, |peak, &rate| peak.max(rate)) - level;
    let bar = level + tuning.core_share * depth;
    let inside =
        line.column(coordinate).into_iter().zip(&rates).filter(|&(_, &rate)| rate > bar).map(|(&x, _)| x);
    let (lower, upper) = (inside.clone().reduce(f64::min)?, inside.reduce(f64::max)?);
    Some(Core { centre: lower.midpoint(upper), half_width: (0.5 * (upper - lower)).max(stride), depth })
}

/// What happens far along one coordinate, from the safest to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
    // A move that a face has undone cannot escape.
    let is_open =
        |index: usize| [0, 2].into_iter().all(|other| rows.row(3 * index + 1) != rows.row(3 * index + other));
    let side = |side: usize| {
        let moves = rates
            .as_chunks::<3>()
            .0
            .iter()
            .enumerate()
            .filter(|&(index, _)| index % 2 == side && is_open(index));
        classify(&tuning, &moves.map(|(_, &rates)| rates).collect::<Vec<_>>())
    };
    (side(0).max(side(1)), growth)
}

/// What some moves to one side show. Each has Φ at its start, at its end, and halfway.
fn classify(tuning: &StructureTuning, moves: &[[f64; 3]]) -> FarField {
    let slows = |&&[here, there, halfway]: &&[f64; 3]| {
        (there - halfway).abs() < tuning.level_share * (there - here).abs()
    };
    let changes =
        moves.iter().filter(slows).map(|[here, there, _]| there - here).filter(|change| change.is_finite());
    let (fall, rise) =
        changes.fold((0f64, 0f64), |(fall, rise), change| (fall.max(-change), rise.max(change)));
    // A move that begins on the plateau changes nothing, beside the depth of the well.
    let is_level = |rates: &&[f64; 3]| {
        rates[1].is_finite()
            && (slows(rates) || (rates[1] - rates[2]).abs() <= tuning.weak_coupling * fall.max(rise))
    };
    if moves.iter().any(|rates| !is_level(&rates) && rates[1] > rates[0] && rates[0].is_finite()) {
        FarField::Loose
    } else if 2 * moves.iter().filter(is_level).count() <= moves.len() {
        FarField::Pinned
    } else if fall > 0.0 {
        // Whether the well binds, only runs can tell.
        FarField::Level
    } else {
        FarField::Loose
    }
}
