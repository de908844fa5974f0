//! One implicit step of ∂ₜu = E(u), projected on the features.
//!
//! With L the generator under the present guide u, a step of length τ to u′ solves
//!
//! (1/τ − L)(u′ − u) = E + constant
//!
//! by least squares on samples. For a long τ this is Newton's method for a constant E (Ferré and
//! Touchette, J. Stat. Phys. 172, 2018). The equation holds at every point, so the samples need no
//! particular law, and each step may use new features.

use super::{Layout, linear::solve_definite, selection::Features};
use crate::learning::{
    LearntGuide,
    cloud::{confine, gaussian, joined, pick, spreads, uniform},
    features::{Expansion, Functions, PACK_LEN, Pack},
    problem::Problem,
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

/// One point in so many is added in the tails of the samples, each with this weight. They keep the
/// guide sane where replicas go too rarely to be sampled.
const SAMPLES_PER_TAIL_POINT: usize = 4;
const TAIL_WEIGHT: f64 = 0.05;
/// In one tail point in so many, a coordinate is placed anywhere on its period.
const ROUND_SHARE: usize = 4;
/// A point whose E is so many standard deviations out has half its weight (Cauchy's loss).
const OUTLIER_DEVIATIONS: f64 = 6.0;
/// The relative ridge that keeps the normal equations definite in `f64`.
const RIDGE: f64 = 1e-13;
/// The prior amplitude of a detail of degree 1, beside that of u. It falls as the degree squared.
const PRIOR_AMPLITUDE: f64 = 10.0;
/// A feature that moves E by less than this share of the residual is not worth its cost.
const NEGLIGIBLE: f64 = 0.02;

/// The weight of the condition that E has one mean in two wells, beside that of all the points together.
const BALANCE_WEIGHT: f64 = 100.0;

/// 1 for a point in one well, −1 for one in the other, and 0 on the barrier between them.
pub(crate) type Sides<'a> = &'a dyn Fn(ArrayView1<'_, f64>) -> i8;

/// The coefficients that give the mean over one side less that over the other.
fn contrast(sides: &[i8]) -> Array1<f64> {
    let counts = [-1, 0, 1].map(|side| sides.iter().filter(|&&other| other == side).count() as f64);
    sides.iter().map(|&side| f64::from(side) / counts[(side + 1) as usize]).collect()
}

/// Points at up to twice the samples' spread, and between their modes.
fn tail_points(problem: &mut dyn Problem, layout: &Layout, points: ArrayView2<'_, f64>) -> Array2<f64> {
    let count = if problem.is_fragile() { 0 } else { points.nrows() / SAMPLES_PER_TAIL_POINT };
    let (mut generator, spreads) = (problem.generator(), spreads(problem.domain(), points));
    let variances = problem.values(&problem.flat(), points.slice(s![..1, ..])).variances;
    let mut tails = Array2::zeros((count, points.ncols()));
    for mut tail in tails.outer_iter_mut() {
        let (from, to, reach) =
            (pick(points, &mut generator), pick(points, &mut generator), 3.0 * uniform(&mut generator) - 1.0);
        for (index, x) in tail.iter_mut().enumerate() {
            // Two samples of a molecule differ by a rotation, so it gets a kick of free noise instead.
            let step = match layout.ends.is_empty() {
                true => spreads[index].gap(from[index], to[index]),
                false => (0.5 * variances[[0, index]] * layout.times[0]).sqrt() * gaussian(&mut generator),
            };
            *x = from[index] + reach * step;
        }
        // Harmonics swing wildly on an arc of a period that no point reaches.
        let index = (uniform(&mut generator) * (ROUND_SHARE * tail.len()) as f64) as usize;
        if let Some(period) = (index < tail.len()).then(|| problem.domain().period(index)).flatten() {
            tail[index] += period * uniform(&mut generator);
        }
        confine(problem.domain(), tail, from);
    }
    tails
}

/// The new guide `fixed` + Σ θ × feature, after a step of length `time` from `guide`, fitted in two
/// ways. In the first all parameters are free. The details may then cancel a part of the trend, which
/// decides the tails. The second fits the trend first and alone, and is safer but coarser.
pub(super) fn update(
    problem: &mut dyn Problem,
    (layout, features): (&Layout, &Features),
    (guide, fixed): (&LearntGuide, &Expansion),
    (samples, sides): (ArrayView2<'_, f64>, Option<Sides<'_>>),
    time: f64,
) -> Option<[Expansion; 2]> {
    let points = joined(samples, tail_points(problem, layout, samples).view());
    let values = problem.values(guide, points.view());
    let is_finite = |&row: &usize| values.growth[row].is_finite() && values.drift.row(row).sum().is_finite();
    let rows: Vec<usize> = (0..points.nrows()).filter(is_finite).collect();
    let sampled = rows.partition_point(|&row| row < samples.nrows());
    let growth = values.growth.select(Axis(0), &rows);
    let (mean, scatter) = (growth.slice(s![..sampled]).mean()?, growth.slice(s![..sampled]).std(0.0));

    let weights = Array1::from_shape_fn(rows.len(), |row| {
        let distance = (growth[row] - mean) / (OUTLIER_DEVIATIONS * scatter);
        (if row < sampled { 1.0 } else { TAIL_WEIGHT }) / (1.0 + distance * distance)
    });

    // The last function is the part of the old guide that the features replace.
    let (old, count) = (guide.expansion().plus(-1.0, fixed), features.functions.len());
    let mut functions = features.functions.clone();
    functions
        .push(old.products.iter().map(|product| product.shifted(features.variables.len(), 1.0)).collect());
    let functions =
        Functions::new(points.ncols(), [&features.variables[..], &old.variables].concat(), functions);
    let drift = values.drift.select(Axis(0), &rows);
    let mut design = resolvents(
        problem,
        &functions,
        (points.select(Axis(0), &rows).view(), drift.view()),
        time,
        count + 1,
    )?;
    design.row_mut(count).scaled_add(1.0, &growth);
    let (total, roots) = (weights.sum(), weights.mapv(f64::sqrt));
    // Slow tunnelling shows in E far less than the features' own faults do, so it gets a condition to itself.
    let balance = sides.map(|side| {
        let sides: Vec<i8> = rows[..sampled].iter().map(|&row| side(samples.row(row))).collect();
        design.slice(s![.., ..sampled]).dot(&contrast(&sides)).insert_axis(Axis(1))
    });
    for mut row in design.outer_iter_mut() {
        let mean = row.dot(&weights) / total;
        row.zip_mut_with(&roots, |entry, root| *entry = (*entry - mean) * root);
    }
    let mut gram = design.dot(&design.t());
    if let Some(balance) = balance {
        gram.scaled_add(BALANCE_WEIGHT * total, &balance.dot(&balance.t()));
    }

    // u is at least as large as what a step of this length, or of the slowest time, adds to it.
    let old_size = values.gradient.select(Axis(0), &rows[..sampled]).mapv(|g| g * g).mean_axis(Axis(0))?;
    let old_size = old_size
        .iter()
        .zip(spreads(problem.domain(), samples))
        .map(|(square, spread)| square.sqrt() * spread.width);
    let amplitude =
        PRIOR_AMPLITUDE * (1.0 + old_size.fold(0.0, f64::max) + scatter * time.min(layout.times[1]));
    let prior = |function: usize| scatter * (features.degree(function) as f64).powi(2) / amplitude;
    let expansion = |first: usize| {
        let parameters = solve(gram.view(), first, &prior)?;
        let residual =
            (parameters.dot(&design.slice(s![..count, ..])) - design.row(count)).mapv(|x| x * x).sum();
        let negligible = NEGLIGIBLE * NEGLIGIBLE * residual / (count as f64).sqrt();
        let mut fitted = Expansion { variables: features.variables.clone(), products: Vec::new() };
        for (index, (products, &parameter)) in features.functions.iter().zip(&parameters).enumerate() {
            if parameter * parameter * gram[[index, index]] > negligible
                || (index < features.trend && products[0].modes.len() == 1)
            {
                fitted.products.extend(products.iter().map(|product| product.shifted(0, parameter)));
            }
        }
        Some(fixed.plus(1.0, &fitted))
    };
    Some([expansion(0)?, expansion(features.trend)?])
}

/// f/τ − Lf for each of `count` functions, one to a row, at points with these drifts.
pub(super) fn resolvents(
    problem: &mut dyn Problem,
    functions: &Functions,
    (points, drift): (ArrayView2<'_, f64>, ArrayView2<'_, f64>),
    time: f64,
    count: usize,
) -> Option<Array2<f64>> {
    let mut design = Array2::zeros((count, points.nrows()));
    let (mut drifts, mut results) = (vec![Pack::ZERO; points.ncols()], vec![Pack::ZERO; count]);
    let outcome = problem.for_each_pack(functions, points, &mut |first, program, tables| {
        let len = PACK_LEN.min(points.nrows() - first);
        for (lane, row) in drift.slice(s![first..first + len, ..]).outer_iter().enumerate() {
            drifts.iter_mut().zip(row).for_each(|(pack, &value)| pack.0[lane] = value);
        }
        tables.resolve(program, &drifts, time.recip(), &mut results);
        for (mut row, result) in design.outer_iter_mut().zip(&results) {
            if let Some(row) = row.as_slice_mut() {
                result.store(&mut row[first..]);
            }
        }
    });
    outcome.ok().map(|()| design)
}

/// Solves the normal equations, whose right side is the last column of `gram`: for the `first` so many
/// parameters alone, and then for the others.
fn solve(gram: ArrayView2<'_, f64>, first: usize, prior: &dyn Fn(usize) -> f64) -> Option<Array1<f64>> {
    let count = gram.nrows() - 1;
    let mut parameters = Array1::zeros(count);
    for part in [0..first, first..count] {
        let mut matrix = gram.slice(s![part.clone(), part.clone()]).to_owned();
        for (function, entry) in part.clone().zip(matrix.diag_mut()) {
            *entry += RIDGE * count as f64 * *entry + prior(function).powi(2) + f64::MIN_POSITIVE;
        }
        let right =
            &gram.slice(s![part.clone(), count]) - &gram.slice(s![part.clone(), ..count]).dot(&parameters);
        parameters.slice_mut(s![part]).assign(&solve_definite(matrix.view(), right.view())?);
    }
    Some(parameters)
}
