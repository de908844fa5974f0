//! What a guide does far from its samples.
//!
//! A guide whose drift lets replicas escape can make E constant at a wrong value: for the
//! oscillator, ln ψ = +q²/2 gives λ = +½. Bounded features cannot do that, so only the trend is tested.

use super::{
    Probe,
    cloud::{confine, project, spreads, stretched, thinned},
    update::resolvents,
};
use crate::{
    guide::{
        LearntGuide,
        features::{Bodies, Collective, CoordinateMap, Functions, Layout, Mode, Product},
    },
    math::linear::{least_squares, sign},
};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

/// How many times the samples' spread counts as far. The later ones serve a model that fails at the first.
const FAR: [f64; 3] = [64.0, 8.0, 3.0];

/// Whether the guided drift brings replicas back from far away.
pub(crate) fn is_confining(probe: &mut dyn Probe, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> bool {
    if let Some(bodies) = cluster(guide) {
        let reaches = [0.25, 0.5, 4.0].map(|share| share * probe.tuning().fit.level_reach);
        return reaches.into_iter().all(|reach| {
            tails_of(probe, guide, bodies, thinned(points, 128), reach).iter().all(|tail| tail.is_binding)
        });
    }
    let variables = guide.ansatz().unbounded_variables();
    if variables.is_empty() || guide.ansatz().is_concave() {
        return true;
    }
    let (count, tuning) = (variables.len(), probe.tuning().fit);
    let level: Vec<usize> = (0..count).filter(|&k| variables[k].map == CoordinateMap::Root).collect();
    // The differences round a ring add up to zero, so no linear fit in them is unique.
    let differences =
        variables.iter().filter(|variable| variable.collective.support(points.ncols()).len() == 2).count();
    let is_redundant = differences >= points.ncols() && differences > 2;
    let position =
        |variable: usize| vec![Product { coefficient: 1.0, modes: vec![Mode { variable, index: 0 }] }];
    let functions = Functions::new(points.ncols(), variables, (0..count).map(position).collect());
    let points = thinned(points, 256 + 4 * count.min(tuning.most_coordinates));
    // Far out, the flow of coordinates with no noise is nearly Hamiltonian, and a linear fit of it has no sign.
    let has_noise = probe.unguided(thinned(points, 1)).variances.iter().all(|&variance| variance > 0.0);
    for factor in FAR.into_iter().skip(if has_noise { 0 } else { FAR.len() - 1 }) {
        // A model that panics far out is judged on its samples.
        let factor = if probe.is_fragile() { 1.0 } else { factor };
        let far = stretched(probe, points, factor);
        let drift = probe.values(guide, far.view()).drift;
        let rows: Vec<usize> = (0..far.nrows()).filter(|&row| drift.row(row).sum().is_finite()).collect();
        // Half of all places may lie behind a wall.
        if 10 * rows.len() < if guide.walls().features.is_empty() { 9 } else { 2 } * far.nrows() {
            continue;
        }
        let (far, drift) = (far.select(Axis(0), &rows), drift.select(Axis(0), &rows));
        let mut resolved = |drift: ArrayView2<'_, f64>, time: f64| {
            resolvents(probe, (far.view(), drift), count, &|batch, drift, out| {
                functions.resolvents(batch, drift, time, out)
            })
        };
        let Some((inward, shifted)) = resolved(drift.view(), f64::INFINITY)
            .zip(resolved((&drift * 0.0).view(), f64::MIN_POSITIVE.sqrt()))
        else {
            continue;
        };
        // With so short a time the resolvent is the function itself.
        let positions = shifted * f64::MIN_POSITIVE.sqrt();
        // A slope that is constant far out has a value on each side, and no linear fit sees one that is wrong.
        let pulls = (&positions * &inward).select(Axis(0), &level).sum_axis(Axis(0));
        if 10 * pulls.iter().filter(|&&pull| pull < 0.0).count() > pulls.len() {
            return false;
        } else if count > tuning.most_coordinates || is_redundant {
            // One point may outweigh all the others in a sum.
            let pulls = (&positions * &inward).sum_axis(Axis(0));
            return 2 * pulls.iter().filter(|&&pull| pull > 0.0).count() > pulls.len();
        }
        // The best linear fit of the pull must have every eigenvalue on the right.
        let signs = least_squares(positions.t(), inward.t()).and_then(|pull| {
            // A mode far from any noise is barely damped, and the fit's own error may outweigh that. Runs show if it grows.
            let slack = if has_noise {
                0.0
            } else {
                tuning.undamped_share * (pull.pow2().sum() / count as f64).sqrt()
            };
            (pull.diag().sum() > 0.0).then(|| sign(pull + Array2::<f64>::eye(count) * slack))?
        });
        return signs.is_some_and(|signs| signs.diag().sum() > count as f64 - 1.0);
    }
    false
}

/// Whether a guide falls too steeply outside a well. A replica that stays out there then gains E, at a cost of
/// ½ b·a⁻¹b that is too small for the weights to have a variance. Runs miss those paths, and all lie low.
pub(crate) fn is_too_narrow(
    probe: &mut dyn Probe,
    layout: &Layout,
    guide: &LearntGuide,
    points: ArrayView2<'_, f64>,
) -> bool {
    let (tuning, near) = (probe.tuning().fit, thinned(points, 256));
    if let Some(bodies) = cluster(guide) {
        return tails_of(probe, guide, bodies, near, 0.5 * tuning.level_reach)
            .iter()
            .any(|tail| tail.is_steep || !tail.is_binding);
    }
    let mut groups = layout.level_groups(points.ncols()).peekable();
    if groups.peek().is_none() {
        return false;
    }
    let (domain, growth) = (probe.outline().domain.clone(), probe.values(guide, near).growth);
    let spreads = spreads(&domain, points);
    groups.any(|group| {
        let mut far = near.to_owned();
        for (mut point, inside) in far.outer_iter_mut().zip(near.outer_iter()) {
            let offset = |index: usize| (inside[index] - spreads[index].centre) / spreads[index].width;
            let length =
                (group.iter().map(|&index| offset(index).powi(2)).sum::<f64>() / group.len() as f64).sqrt();
            group.iter().for_each(|&index| {
                point[index] = spreads[index].centre
                    + 0.5 * tuning.level_reach * spreads[index].width * offset(index) / length
            });
            confine(&domain, point, inside);
        }
        let there = probe.values(guide, far.view());
        // In a wind each side has a slope of its own.
        [false, true].into_iter().any(|side| {
            let rows =
                (0..far.nrows()).filter(|&row| (far[[row, group[0]]] > spreads[group[0]].centre) == side);
            let cost = |row: usize| {
                group
                    .iter()
                    .map(|&index| 0.5 * there.drift[[row, index]].powi(2) / there.variances[[row, index]])
                    .sum::<f64>()
            };
            rows.map(|row| there.growth[row] - growth[row] - tuning.bearable_excess * cost(row)).sum::<f64>()
                > 0.0
        })
    })
}

/// The bodies of a guide, if they have cores in free space and so could leave each other.
fn cluster(guide: &LearntGuide) -> Option<&Bodies> {
    guide
        .jastrow()
        .filter(|jastrow| jastrow.has_core() && jastrow.bodies.sides.is_empty())
        .map(|jastrow| &jastrow.bodies)
}

/// What a guide does to a particle that has left a cluster.
struct Tail {
    /// Whether it brings the particle back, and whether it does so too hard.
    is_binding: bool,
    is_steep: bool,
}

/// That of each species, at `reach` times the usual distance. Behind a wall no two particles are alike.
fn tails_of(
    probe: &mut dyn Probe,
    guide: &LearntGuide,
    bodies: &Bodies,
    near: ArrayView2<'_, f64>,
    reach: f64,
) -> Vec<Tail> {
    let (tuning, growth) = (probe.tuning().fit, probe.values(guide, near).growth);
    let tail = |particle: usize| {
        let (far, own) = (
            evaporated(bodies, near, reach, particle),
            s![.., particle * bodies.axes..(particle + 1) * bodies.axes],
        );
        let (there, moves) = (probe.values(guide, far.view()), (&far - &near).slice_move(own) / reach);
        let slopes = &there.drift.slice(own) / &there.variances.slice(own);
        let costs = (&slopes * &there.drift.slice(own)).sum_axis(Axis(1)) * 0.5;
        let total = |terms: Array1<f64>| terms.iter().filter(|term| term.is_finite()).sum::<f64>();
        Tail {
            is_steep: total(there.growth - &growth - costs * tuning.bearable_excess) > 0.0,
            is_binding: total((slopes * moves).sum_axis(Axis(1)) + tuning.least_binding) <= 0.0,
        }
    };
    (0..bodies.species.len())
        .filter(|&particle| bodies.species[particle] == particle || !guide.walls().is_empty())
        .map(tail)
        .collect()
}

/// The points, each with one `particle` at `factor` times the usual distance from the middle.
fn evaporated(bodies: &Bodies, points: ArrayView2<'_, f64>, factor: f64, particle: usize) -> Array2<f64> {
    let (axes, count) = (bodies.axes, bodies.species.len());
    let all = count + bodies.centres.len();
    let outward = |row: usize| {
        let place = |body: usize, axis: usize| bodies.place(points.row(row), body, axis);
        Array1::from_shape_fn(axes, |axis| {
            place(particle, axis) - (0..all).map(|body| place(body, axis)).sum::<f64>() / all as f64
        })
    };
    let offsets: Vec<Array1<f64>> = (0..points.nrows()).map(outward).collect();
    let usual = (offsets.iter().map(|offset| offset.dot(offset)).sum::<f64>() / offsets.len() as f64).sqrt();
    let mut far = points.to_owned();
    for (row, offset) in offsets.iter().enumerate() {
        far.slice_mut(s![row, particle * axes..(particle + 1) * axes])
            .scaled_add(factor * usual / offset.dot(offset).sqrt(), offset);
    }
    far
}

/// Whether replicas have spread far past the samples from which a guide's trend was learnt. Then it
/// did not hold them, and a constant E would prove nothing.
pub(crate) fn has_strayed(probe: &mut dyn Probe, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> bool {
    let tuning = probe.tuning().fit;
    let variables = guide.ansatz().unbounded_variables();
    let collectives: Vec<Collective> = variables.iter().map(|variable| variable.collective.clone()).collect();
    // Outside a well of short range the tails are exponential, and the fit has reached far into them.
    let is_level = variables.iter().any(|variable| variable.map == CoordinateMap::Root);
    let reach = if is_level { tuning.level_reach } else { tuning.strayed };
    project(probe, &collectives, thinned(points, 256)).is_none_or(|(values, _)| {
        variables.iter().zip(values.columns()).any(|(variable, column)| {
            column.mapv(|z| ((z - variable.centre) / variable.scale).powi(2)).mean() > Some(reach * reach)
        })
    })
}

/// The largest residuals of E over points well outside the samples, as distances below and above `rate`.
/// By Barta's inequality it bounds what the regions that no replica reaches can do to λ.
pub(crate) fn residuals(
    probe: &mut dyn Probe,
    guide: &LearntGuide,
    points: ArrayView2<'_, f64>,
    (rate, factor): (f64, f64),
) -> [f64; 2] {
    if probe.is_fragile() {
        return [f64::INFINITY; 2];
    }
    let far = stretched(probe, thinned(points, 512), factor);
    let growth = probe.values(guide, far.view()).growth;
    [-1.0, 1.0].map(|side| {
        growth
            .iter()
            .map(|value| if value.is_nan() { f64::INFINITY } else { side * (value - rate) })
            .fold(0.0, f64::max)
    })
}
