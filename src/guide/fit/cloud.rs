//! Where samples lie, and points made from them.

use super::Probe;
use crate::{
    guide::features::{Collective, CoordinateMap, Functions, Spread, Variable},
    model::{Domain, Face, face::interval},
};
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut1, Axis, s};
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;

/// The spread of each coordinate.
pub(crate) fn spreads(domain: &Domain, points: ArrayView2<'_, f64>) -> Vec<Spread> {
    points
        .columns()
        .into_iter()
        .enumerate()
        .map(|(index, column)| Spread::of(column, domain.period(index)))
        .collect()
}

/// At most `count` of the points, evenly spaced. An even stride would meet the same few replicas again and again.
pub(crate) fn thinned(points: ArrayView2<'_, f64>, count: usize) -> ArrayView2<'_, f64> {
    points.slice_move(s![..;points.nrows().div_ceil(count) | 1, ..])
}

/// The value of each collective at each point, and each collective's mean ∇z·a∇z. `None` if the model fails.
pub(crate) fn project(
    probe: &mut dyn Probe,
    collectives: &[Collective],
    points: ArrayView2<'_, f64>,
) -> Option<(Array2<f64>, Vec<f64>)> {
    let plain = |collective: &Collective| Variable {
        collective: collective.clone(),
        map: CoordinateMap::Plain,
        centre: 0.0,
        scale: 1.0,
    };
    let functions = Functions::new(points.ncols(), collectives.iter().map(plain).collect(), Vec::new());
    let count = points.nrows();
    let (mut values, mut diffusivities) =
        (Array2::zeros((collectives.len(), count)), vec![0.0; collectives.len()]);
    probe.for_each_batch(points, &mut |first, batch| {
        functions.project(
            batch,
            values.slice_mut(s![.., first..first + batch.states.len()]),
            &mut diffusivities,
        );
    })?;
    Some((values.reversed_axes(), diffusivities.iter().map(|sum| sum / count as f64).collect()))
}

pub(crate) fn uniform(generator: &mut Pcg64Mcg) -> f64 {
    rand_distr::Open01.sample(generator)
}

pub(crate) fn gaussian(generator: &mut Pcg64Mcg) -> f64 {
    StandardNormal.sample(generator)
}

/// A row of `points` at random.
pub(crate) fn pick<'a>(points: ArrayView2<'a, f64>, generator: &mut Pcg64Mcg) -> ArrayView1<'a, f64> {
    let row = (uniform(generator) * points.nrows() as f64) as usize;
    points.index_axis_move(Axis(0), row.min(points.nrows() - 1))
}

/// Wraps a point's periodic coordinates. Each coordinate past a face gets its value in `inside`.
pub(crate) fn confine(domain: &Domain, mut point: ArrayViewMut1<'_, f64>, inside: ArrayView1<'_, f64>) {
    for (index, x) in point.iter_mut().enumerate() {
        let [lower, upper] = interval(domain.faces(index));
        if let Some(period) = domain.period(index) {
            *x = x.rem_euclid(period);
        } else if *x <= lower || *x >= upper {
            *x = inside[index];
        }
    }
}

/// The points stretched about their centre by `factor`, with periodic coordinates drawn uniformly.
pub(crate) fn stretched(probe: &mut dyn Probe, points: ArrayView2<'_, f64>, factor: f64) -> Array2<f64> {
    let (mut generator, spreads) = (probe.stream(), spreads(&probe.outline().domain, points));
    let mut far = points.to_owned();
    for (mut point, inside) in far.outer_iter_mut().zip(points.outer_iter()) {
        for (x, spread) in point.iter_mut().zip(&spreads) {
            *x = match spread.period {
                Some(period) => period * uniform(&mut generator),
                None => spread.centre + factor * (*x - spread.centre),
            };
        }
        confine(&probe.outline().domain, point, inside);
    }
    far
}

/// The rows of `first`, then those of `second`, which have the same width.
pub(crate) fn joined(first: ArrayView2<'_, f64>, second: ArrayView2<'_, f64>) -> Array2<f64> {
    let entry = |(row, index): (usize, usize)| {
        if row < first.nrows() { first[[row, index]] } else { second[[row - first.nrows(), index]] }
    };
    Array2::from_shape_fn((first.nrows() + second.nrows(), first.ncols()), entry)
}

/// The points at `factor` times their distances from their centre, as far as the domain allows.
pub(crate) fn spread_out(domain: &Domain, points: ArrayView2<'_, f64>, factor: f64) -> Array2<f64> {
    let centre = points.sum_axis(ndarray::Axis(0)) / points.nrows() as f64;
    let mut far = (&points - &centre) * factor + &centre;
    far.outer_iter_mut().zip(points.outer_iter()).for_each(|(point, inside)| confine(domain, point, inside));
    far
}

/// Whether a coordinate has no period and no face.
pub(super) fn is_line(domain: &Domain, index: usize) -> bool {
    domain.period(index).is_none() && domain.faces(index) == [Face::Open; 2]
}

/// Some hundreds of the points, by falling E with no guide.
pub(crate) fn by_growth(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Array2<f64> {
    let points = thinned(points, 256);
    let (growth, mut rows) = (probe.unguided(points).growth, (0..points.nrows()).collect::<Vec<_>>());
    rows.sort_by(|&a, &b| growth[b].total_cmp(&growth[a]));
    points.select(Axis(0), &rows)
}
