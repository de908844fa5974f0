//! Where samples lie, and points made from them.

use super::{
    features::{Chart, Functions, PACK_LEN, Source, Variable},
    problem::Problem,
};
use crate::{
    math::{cos_2pi, ln, sin_2pi},
    model::{Domain, Face},
};
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut1, Axis, s};
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;
use std::f64::consts::TAU;

/// The centre and the width of one variable's samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spread {
    pub(crate) centre: f64,
    pub(crate) width: f64,
    pub(crate) period: Option<f64>,
}

impl Spread {
    pub(crate) fn of(values: ArrayView1<'_, f64>, period: Option<f64>) -> Self {
        let Some(length) = period else {
            return Self { centre: values.mean().unwrap_or(0.0), width: values.std(0.0), period };
        };
        let mean = |function: fn(f64) -> f64| {
            values.iter().map(|x| function(x / length)).sum::<f64>() / values.len() as f64
        };
        let (cosine, sine) = (mean(cos_2pi), mean(sin_2pi));
        // That of the wrapped Gaussian with this first harmonic, up to that of the uniform law.
        let width = (-ln(cosine * cosine + sine * sine)).max(0.0).sqrt() / TAU;
        Self {
            centre: length * sine.atan2(cosine) / TAU,
            width: length * width.min(12f64.sqrt().recip()),
            period,
        }
    }

    /// `to` − `from`, the short way round a period.
    pub(crate) fn gap(&self, from: f64, to: f64) -> f64 {
        self.period.map_or(to - from, |period| to - from - period * ((to - from) / period).round())
    }

    /// Whether the samples go all round a period.
    pub(crate) fn fills_period(&self) -> bool {
        self.period.is_some_and(|period| self.width > 0.2 * period)
    }
}

/// The spread of each coordinate.
pub(crate) fn spreads(domain: &Domain, points: ArrayView2<'_, f64>) -> Vec<Spread> {
    points
        .columns()
        .into_iter()
        .enumerate()
        .map(|(index, column)| Spread::of(column, domain.period(index)))
        .collect()
}

/// At most `count` of the points, evenly spaced.
pub(crate) fn thinned(points: ArrayView2<'_, f64>, count: usize) -> ArrayView2<'_, f64> {
    points.slice_move(s![..;points.nrows().div_ceil(count).max(1), ..])
}

/// The value of each source at each point, and each source's mean ∇z·a∇z. `None` if the model fails.
pub(crate) fn project(
    problem: &mut dyn Problem,
    sources: &[Source],
    points: ArrayView2<'_, f64>,
) -> Option<(Array2<f64>, Vec<f64>)> {
    let plain =
        |source: &Source| Variable { source: source.clone(), chart: Chart::Plain, centre: 0.0, scale: 1.0 };
    let functions = Functions::new(points.ncols(), sources.iter().map(plain).collect(), Vec::new());
    let count = points.nrows();
    let (mut values, mut diffusivities) = (Array2::zeros((sources.len(), count)), vec![0.0; sources.len()]);
    let outcome = problem.for_each_pack(&functions, points, &mut |first, _, tables| {
        let len = PACK_LEN.min(count - first);
        for (index, diffusivity) in diffusivities.iter_mut().enumerate() {
            let (z, square) = tables.variable(index);
            values.slice_mut(s![index, first..first + len]).assign(&ndarray::aview1(&z.0[..len]));
            *diffusivity += square.0[..len].iter().sum::<f64>() / count as f64;
        }
    });
    outcome.ok().map(|()| (values.reversed_axes(), diffusivities))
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
    let position = |face: Face, open: f64| match face {
        Face::Absorbing(position) | Face::Reflecting(position) => position,
        Face::Open => open,
    };
    for (index, x) in point.iter_mut().enumerate() {
        let [lower, upper] = domain.faces(index);
        if let Some(period) = domain.period(index) {
            *x = x.rem_euclid(period);
        } else if *x <= position(lower, f64::NEG_INFINITY) || *x >= position(upper, f64::INFINITY) {
            *x = inside[index];
        }
    }
}

/// The points stretched about their centre by `factor`, with periodic coordinates drawn uniformly.
pub(crate) fn stretched(problem: &mut dyn Problem, points: ArrayView2<'_, f64>, factor: f64) -> Array2<f64> {
    let (mut generator, spreads) = (problem.generator(), spreads(problem.domain(), points));
    let mut far = points.to_owned();
    for (mut point, inside) in far.outer_iter_mut().zip(points.outer_iter()) {
        for (x, spread) in point.iter_mut().zip(&spreads) {
            *x = match spread.period {
                Some(period) => period * uniform(&mut generator),
                None => spread.centre + factor * (*x - spread.centre),
            };
        }
        confine(problem.domain(), point, inside);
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
