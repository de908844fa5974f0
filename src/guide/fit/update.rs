//! One implicit step of ∂ₜu = E(u), projected on a family of guides.
//!
//! With L the generator under the present guide u, a step of length τ to u′ solves
//!
//! (1/τ − L)(u′ − u) = E + constant
//!
//! by least squares on samples. For a long τ this is Newton's method for a constant E (Ferré and
//! Touchette, J. Stat. Phys. 172, 2018). The equation holds at every point, so the samples need no
//! particular law, and each step may use new features.

use super::{
    Probe, Stretches,
    cloud::{confine, gaussian, joined, pick, spreads, uniform},
};
use crate::{
    guide::{
        LearntGuide,
        ansatz::Family,
        features::{Batch, Layout},
    },
    math::linear::{self, Kind},
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};

/// 1 for a point in one well, −1 for one in the other, and 0 on the barrier between them.
pub(crate) type Sides<'a> = &'a dyn Fn(ArrayView1<'_, f64>) -> i8;

/// The coefficients that give the mean over one side less that over the other.
fn contrast(sides: &[i8]) -> Array1<f64> {
    let counts = [-1, 0, 1].map(|side| sides.iter().filter(|&&other| other == side).count() as f64);
    sides.iter().map(|&side| f64::from(side) / counts[(side + 1) as usize]).collect()
}

/// Points at up to twice the samples' spread, and between their modes.
fn tail_points(probe: &mut dyn Probe, layout: &Layout, points: ArrayView2<'_, f64>) -> Array2<f64> {
    let tuning = probe.tuning().fit;
    let count = if probe.is_fragile() { 0 } else { points.nrows() / tuning.samples_per_tail_point };
    let (mut generator, spreads) = (probe.stream(), spreads(&probe.outline().domain, points));
    let variances = probe.unguided(points.slice(s![..1, ..])).variances;
    // Where the far field is level, the slopes of u decide how far replicas roam, and only far points fix them.
    let level: Vec<usize> = layout.level_groups(points.ncols()).flatten().collect();
    let mut tails = Array2::zeros((count, points.ncols()));
    for mut tail in tails.outer_iter_mut() {
        let (from, to, reach) =
            (pick(points, &mut generator), pick(points, &mut generator), 3.0 * uniform(&mut generator) - 1.0);
        for (index, x) in tail.iter_mut().enumerate() {
            // Two samples of a molecule differ by a rotation, so it gets a kick of free noise instead.
            let step = match layout.bodies.is_none() {
                true => spreads[index].gap(from[index], to[index]),
                false => (0.5 * variances[[0, index]] * layout.times[0]).sqrt() * gaussian(&mut generator),
            };
            *x = from[index] + reach * step;
        }

        if let Some(bodies) = layout.bodies.as_ref().filter(|_| layout.is_cluster()) {
            let [i, j] = layout.ends[(uniform(&mut generator) * layout.ends.len() as f64) as usize];
            let (choice, reach) = (uniform(&mut generator), uniform(&mut generator));
            let (separation, own) =
                (bodies.separation(tail.view(), [i, j]), i * bodies.axes..(i + 1) * bodies.axes);
            for (index, gap) in own.zip(separation) {
                if choice < 0.4 {
                    // One particle leaves the others.
                    tail[index] += tuning.level_reach
                        * reach
                        * (0.25 * variances[[0, index]] * layout.times[1]).sqrt()
                        * gaussian(&mut generator);
                } else if choice < 0.8 {
                    // Two bodies nearly meet, where a slope of the modes would undo the cusp.
                    tail[index] -= gap * (1.0 - reach * reach);
                }
            }
        }
        if let Some(bodies) = layout.bodies.as_ref().filter(|bodies| bodies.has_heading) {
            // Few samples have two particles that overlap.
            let reach = uniform(&mut generator) * 0.5 * bodies.spacing();
            (0..2).for_each(|axis| tail[axis] = tail[3 + axis] + reach * gaussian(&mut generator));
        }
        if !level.is_empty() && uniform(&mut generator) < 0.5 {
            let stretch = 1.0 + tuning.level_reach * uniform(&mut generator);
            level.iter().for_each(|&index| {
                tail[index] = spreads[index].centre + stretch * (from[index] - spreads[index].centre)
            });
        }
        let index = (uniform(&mut generator) * (tuning.round_share * tail.len()) as f64) as usize;
        if let Some(period) = (index < tail.len()).then(|| probe.outline().domain.period(index)).flatten() {
            tail[index] += period * uniform(&mut generator);
        }
        confine(&probe.outline().domain, tail, from);
    }
    tails
}

/// The member of a `family` that a step of length `time` from `guide` leads to, fitted in two
/// ways. In the first all parameters are free. The details may then cancel a part of the trend, which
/// decides the tails. The second fits the trend first and alone, and is safer but coarser.
pub(crate) fn update(
    probe: &mut dyn Probe,
    (layout, family): (&Layout, &dyn Family),
    guide: &LearntGuide,
    (samples, sides, stretches): (ArrayView2<'_, f64>, Option<Sides<'_>>, Option<&Stretches>),
    time: f64,
) -> Option<[LearntGuide; 2]> {
    let tuning = probe.tuning().fit;
    let points = joined(samples, tail_points(probe, layout, samples).view());
    let values = probe.values(guide, points.view());
    let is_finite = |&row: &usize| values.growth[row].is_finite() && values.drift.row(row).sum().is_finite();
    let rows: Vec<usize> = (0..points.nrows()).filter(is_finite).collect();
    let sampled = rows.partition_point(|&row| row < samples.nrows());
    let growth = values.growth.select(Axis(0), &rows);
    let (mean, deviation) = (growth.slice(s![..sampled]).mean()?, growth.slice(s![..sampled]).std(0.0));

    let weights = Array1::from_shape_fn(rows.len(), |row| {
        let distance = (growth[row] - mean) / (tuning.outlier_deviations * deviation);
        (if row < sampled { 1.0 } else { tuning.tail_weight }) / (1.0 + distance * distance)
    });

    let (degrees, drift) = (family.degrees(), values.drift.select(Axis(0), &rows));
    let (count, points) = (degrees.len(), points.select(Axis(0), &rows));
    let mut design = resolvents(probe, (points.view(), drift.view()), count + 1, &|batch, drift, out| {
        family.resolvents(batch, drift, time, out)
    })?;
    design.row_mut(count).scaled_add(1.0, &growth);
    let (total, roots) = (weights.sum(), weights.mapv(f64::sqrt));

    let balance = sides.map(|side| {
        let sides: Vec<i8> = rows[..sampled].iter().map(|&row| side(samples.row(row))).collect();
        design.slice(s![.., ..sampled]).dot(&contrast(&sides)).insert_axis(Axis(1))
    });
    for mut row in design.outer_iter_mut() {
        let mean = row.dot(&weights) / total;
        row.zip_mut_with(&roots, |entry, root| *entry = (*entry - mean) * root);
    }
    let mut gram = linear::gram(design.view());
    if let Some(balance) = balance {
        gram.scaled_add(tuning.balance_weight * total, &balance.dot(&balance.t()));
    }

    if let Some(stretches) = stretches {
        gram.scaled_add(total / (tuning.fast_steps * stretches.time_step), &stretches.covariance);
    }

    // u is at least as large as what a step of this length, or of the slowest time, adds to it.
    let old_size = values.gradient.select(Axis(0), &rows[..sampled]).mapv(|g| g * g).mean_axis(Axis(0))?;
    let old_size = old_size
        .iter()
        .zip(spreads(&probe.outline().domain, samples))
        .map(|(square, spread)| square.sqrt() * spread.width);
    let amplitude =
        tuning.prior_amplitude * (1.0 + old_size.fold(0.0, f64::max) + deviation * time.min(layout.times[1]));
    let prior = |function: usize| deviation * (degrees[function] as f64).powi(2) / amplitude;
    let member = |first: usize| {
        let parameters = solve(gram.view(), first, tuning.ridge, &prior)?;
        let residual =
            (parameters.dot(&design.slice(s![..count, ..])) - design.row(count)).mapv(|x| x * x).sum();
        let negligible = tuning.negligible * tuning.negligible * residual / (count as f64).sqrt();
        let matters: Vec<bool> =
            (0..count).map(|k| parameters[k] * parameters[k] * gram[[k, k]] > negligible).collect();
        Some(guide.with_ansatz(family.member(&parameters.to_vec(), &matters)))
    };
    Some([member(0)?, member(family.trend())?])
}

type Resolve<'a> = &'a dyn Fn(&Batch<'_>, ArrayView2<'_, f64>, ArrayViewMut2<'_, f64>);

/// What `resolve` gives for each of `count` functions, one to a row, at points with these drifts.
pub(super) fn resolvents(
    probe: &mut dyn Probe,
    (points, drift): (ArrayView2<'_, f64>, ArrayView2<'_, f64>),
    count: usize,
    resolve: Resolve<'_>,
) -> Option<Array2<f64>> {
    /// The points between two looks at the clock.
    const CHUNK_LEN: usize = 512;
    let mut design = Array2::zeros((count, points.nrows()));
    for (chunk, points) in points.axis_chunks_iter(Axis(0), CHUNK_LEN).enumerate() {
        probe.for_each_batch(points, &mut |first, batch| {
            let rows = chunk * CHUNK_LEN + first..chunk * CHUNK_LEN + first + batch.states.len();
            resolve(batch, drift.slice(s![rows.clone(), ..]), design.slice_mut(s![.., rows]));
        })?;
        if probe.is_interrupted() {
            return None;
        }
    }
    Some(design)
}

/// Solves the normal equations, whose right side is the last column of `gram`: for the `first` so many
/// parameters alone, and then for the others.
fn solve(
    gram: ArrayView2<'_, f64>,
    first: usize,
    ridge: f64,
    prior: &dyn Fn(usize) -> f64,
) -> Option<Array1<f64>> {
    let count = gram.nrows() - 1;
    let mut parameters = Array1::zeros(count);
    for part in [0..first, first..count] {
        let mut matrix = gram.slice(s![part.clone(), part.clone()]).to_owned();
        for (function, entry) in part.clone().zip(matrix.diag_mut()) {
            *entry += ridge * count as f64 * *entry + prior(function).powi(2) + f64::MIN_POSITIVE;
        }
        let right =
            &gram.slice(s![part.clone(), count]) - &gram.slice(s![part.clone(), ..count]).dot(&parameters);
        let solution = linear::solve(Kind::Semidefinite, matrix.view(), right.view().insert_axis(Axis(1)))?;
        parameters.slice_mut(s![part]).assign(&solution.column(0));
    }
    Some(parameters)
}
