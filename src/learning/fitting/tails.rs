//! What a guide does far from its samples.
//!
//! A guide whose drift lets replicas escape can make E constant at a wrong value: for the
//! oscillator, ln ψ = +q²/2 gives λ = +½. Bounded features cannot do that, so only the trend is tested.

use super::{
    linear::{cholesky, least_squares, sign},
    update::resolvents,
};
use crate::learning::{
    LearntGuide,
    cloud::{project, stretched, thinned},
    features::{Expansion, Functions, Mode, Product, Source, Variable},
    problem::Problem,
};
use ndarray::{Array2, ArrayView2, Axis};

/// How many times the samples' spread counts as far. The later ones serve a model that fails at the first.
const FAR: [f64; 3] = [64.0, 8.0, 3.0];
/// The most variables for which matrices are formed.
const MOST_VARIABLES: usize = 400;

/// The distinct unbounded variables of an expansion, and which of them each of its variables is.
fn trend_variables(expansion: &Expansion) -> (Vec<Variable>, Vec<Option<usize>>) {
    let mut distinct: Vec<Variable> = Vec::new();
    let mut by_first = std::collections::BTreeMap::<Option<usize>, Vec<usize>>::new();
    let mut place = |variable: &Variable| {
        let first = if let Source::Linear(weights) = &variable.source { Some(weights[0].0) } else { None };
        let alike = by_first.entry(first).or_default();
        alike.iter().copied().find(|&known| distinct[known].source == variable.source).unwrap_or_else(|| {
            alike.push(distinct.len());
            distinct.push(variable.clone());
            distinct.len() - 1
        })
    };
    let places = expansion
        .variables
        .iter()
        .map(|variable| variable.chart.is_trend().then(|| place(variable)))
        .collect();
    (distinct, places)
}

/// Whether the trend falls in every direction, so that it only adds to the model's own pull.
fn is_concave(expansion: &Expansion) -> bool {
    let (variables, places) = trend_variables(expansion);
    if variables.len() > MOST_VARIABLES {
        return false;
    }
    let mut curvature = Array2::zeros((variables.len(), variables.len()));
    for product in &expansion.products {
        let [first, second] = match product.modes[..] {
            [mode] if mode.index == 1 => [mode; 2],
            [first, second] => [first, second],
            _ => continue,
        };
        if let Some((k, l)) = places[first.variable].zip(places[second.variable]) {
            let scale =
                |mode: Mode, place: usize| variables[place].scale / expansion.variables[mode.variable].scale;
            let entry = product.coefficient * scale(first, k) * scale(second, l);
            curvature[[k, l]] -= entry;
            curvature[[l, k]] -= entry;
        }
    }
    cholesky(curvature.view()).is_some()
}

/// Whether the guided drift brings replicas back from far away.
pub(super) fn is_confining(
    problem: &mut dyn Problem,
    guide: &LearntGuide,
    points: ArrayView2<'_, f64>,
) -> bool {
    if !guide.expansion().has_trend() || is_concave(guide.expansion()) {
        return true;
    }
    let (variables, _) = trend_variables(guide.expansion());
    let count = variables.len();
    let position =
        |variable: usize| vec![Product { coefficient: 1.0, modes: vec![Mode { variable, index: 0 }] }];
    let functions = Functions::new(points.ncols(), variables, (0..count).map(position).collect());
    let points = thinned(points, 256 + 4 * count.min(MOST_VARIABLES));
    for factor in FAR {
        // A model that panics far out is judged on its samples.
        let factor = if problem.is_fragile() { 1.0 } else { factor };
        let far = stretched(problem, points, factor);
        let drift = problem.values(guide, far.view()).drift;
        let rows: Vec<usize> = (0..far.nrows()).filter(|&row| drift.row(row).sum().is_finite()).collect();
        if 10 * rows.len() < 9 * far.nrows() {
            continue;
        }
        let (far, drift) = (far.select(Axis(0), &rows), drift.select(Axis(0), &rows));
        let mut resolved = |drift: ArrayView2<'_, f64>, time: f64| {
            resolvents(problem, &functions, (far.view(), drift), time, count)
        };
        let Some((inward, shifted)) = resolved(drift.view(), f64::INFINITY)
            .zip(resolved((&drift * 0.0).view(), f64::MIN_POSITIVE.sqrt()))
        else {
            continue;
        };
        // With so short a time the resolvent is the function itself.
        let positions = shifted * f64::MIN_POSITIVE.sqrt();
        if count > MOST_VARIABLES {
            return (&positions * &inward).sum() > 0.0;
        }
        // The best linear fit of the pull must have every eigenvalue on the right.
        let signs = least_squares(positions.t(), inward.t()).and_then(sign);
        return signs.is_some_and(|signs| signs.diag().sum() > count as f64 - 1.0);
    }
    false
}

/// Whether replicas have spread far past the samples from which a guide's trend was learnt. Then it
/// did not hold them, and a constant E would prove nothing.
pub(crate) fn has_strayed(
    problem: &mut dyn Problem,
    guide: &LearntGuide,
    points: ArrayView2<'_, f64>,
) -> bool {
    /// The root-mean-square distance from the centre, in the samples' widths.
    const STRAYED: f64 = 4.0;
    let (variables, _) = trend_variables(guide.expansion());
    let sources: Vec<Source> = variables.iter().map(|variable| variable.source.clone()).collect();
    project(problem, &sources, thinned(points, 256)).is_none_or(|(values, _)| {
        variables.iter().zip(values.columns()).any(|(variable, column)| {
            column.mapv(|z| ((z - variable.centre) / variable.scale).powi(2)).mean() > Some(STRAYED * STRAYED)
        })
    })
}

/// The range of E over points well outside the samples, as distances below and above `rate`.
/// By Barta's inequality it bounds what the regions that no replica reaches can do to λ.
pub(crate) fn excursions(
    problem: &mut dyn Problem,
    guide: &LearntGuide,
    points: ArrayView2<'_, f64>,
    (rate, factor): (f64, f64),
) -> [f64; 2] {
    if problem.is_fragile() {
        return [f64::INFINITY; 2];
    }
    let far = stretched(problem, thinned(points, 512), factor);
    let growth = problem.values(guide, far.view()).growth;
    [-1.0, 1.0].map(|side| {
        growth
            .iter()
            .map(|value| if value.is_nan() { f64::INFINITY } else { side * (value - rate) })
            .fold(0.0, f64::max)
    })
}
