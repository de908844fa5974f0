//! A model's natural axes, in which its noises are independent and its parts as separate as they can be.
//!
//! A search explores in these, so that it does the same for a model however the user has turned it. They
//! jointly diagonalise the model's curvatures at some samples. Only coordinates on open lines are turned.

use super::{
    Probe,
    bodies::free_molecule,
    cloud::{by_growth, is_line, thinned},
    structure::{components, differences, grounded},
};
use crate::{
    guide::{
        LearntGuide,
        doob::{Outline, Values},
    },
    math::linear::{Kind, diagonalise, diagonalise_jointly, solve},
    population::Snapshot,
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

/// A linear change of coordinates y = Mq.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    matrix: Array2<f64>,
    inverse: Array2<f64>,
}

impl Change {
    pub(crate) fn points(&self, points: ArrayView2<'_, f64>) -> Array2<f64> {
        points.dot(&self.matrix.t())
    }

    pub(crate) fn replicas(&self, replicas: &Snapshot) -> Snapshot {
        Snapshot { states: self.points(replicas.states.view()), log_weights: replicas.log_weights.clone() }
    }

    /// The same function in the new coordinates, if its form allows that.
    pub(crate) fn guide(&self, guide: &LearntGuide) -> Option<LearntGuide> {
        Some(guide.with_ansatz(guide.ansatz().composed(self.inverse.view())?))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    /// From the user's coordinates, and back to them.
    pub(crate) inward: Change,
    pub(crate) outward: Change,
    /// The relative error of the axes.
    pub(crate) rounding: f64,
    /// The coordinates that are turned, each with its a: 1 or 0.
    lines: Vec<(usize, f64)>,
    /// The step that resolves the model.
    time_step: f64,
}

impl Frame {
    /// `None` if the user's own axes serve as well.
    pub(crate) fn find(probe: &mut dyn Probe, points: ArrayView2<'_, f64>, time_step: f64) -> Option<Self> {
        let (tuning, outline) = (probe.tuning().structure, probe.outline().clone());
        let varies = |index: usize| points.column(index).std(0.0) > 0.0;
        let lines: Vec<usize> = (0..outline.dimension)
            .filter(|&index| is_line(&outline.domain, index) && varies(index))
            .collect();
        let may_turn = outline.is_additive && outline.own_features == 0 && lines.len() > 1;
        if !may_turn || outline.dimension > tuning.most_turned || free_molecule(probe, points).is_some() {
            return None;
        }
        let points = grounded(probe, points);
        let points = points.view();
        let mut noise = Array2::zeros((outline.dimension, outline.dimension));
        probe.for_each_batch(points.slice(s![..1, ..]), &mut |_, batch| {
            noise
                .indexed_iter_mut()
                .for_each(|((i, j), entry)| *entry = batch.covariance.map_or(0.0, |a| a.first_entry([i, j])));
        })?;
        let shared: Vec<(usize, usize)> = noise
            .indexed_iter()
            .filter(|&((i, j), &entry)| i != j && entry != 0.0)
            .map(|(pair, _)| pair)
            .collect();
        if shared.iter().any(|(i, _)| !lines.contains(i)) {
            return None;
        }
        let noise = noise.select(Axis(0), &lines).select(Axis(1), &lines);
        let samples = thinned(points, probe.tuning().learning.fewest_points).select(Axis(1), &lines);
        let (mut axes, variances) = whitening(samples, &noise, !shared.is_empty(), outline.precision)?;
        let lines: Vec<(usize, f64)> = lines.into_iter().zip(variances).collect();
        let ranked = by_growth(probe, points);
        // Most are where the weight is high, since the others may all lie on a plateau.
        let ranks =
            (0..tuning.curvature_points).map(|k| k * k * ranked.nrows() / tuning.curvature_points.pow(2));
        let places = ranked.select(Axis(0), &ranks.collect::<Vec<_>>());
        for pass in 0..tuning.turning_passes {
            let frame = Self::new(&axes, &lines, &outline, time_step)?;
            let mut curvatures = frame.curvatures(probe, places.view())?;
            curvatures.extend(frame.jump(probe, [0, ranked.nrows() - 1].map(|row| ranked.row(row))));
            let before = Entanglement::of(&curvatures, tuning.weak_coupling);
            axes = diagonalise_jointly(lines.len(), &mut curvatures, &|k, l| lines[k].1 == lines[l].1)
                .dot(&axes);
            let after = Entanglement::of(&curvatures, tuning.weak_coupling);
            // The user's differences already split off a shift that is free, and follow its bonds better than any axes.
            let gains = |[floats, has_bonds]: [bool; 2]| {
                after.parts > before.parts + usize::from(floats)
                    || (!floats && !has_bonds && after.coupling < tuning.turning_gain * before.coupling)
            };
            if pass == 0 && shared.is_empty() && !gains(differences(probe, points)) {
                return None;
            }
        }
        Self::new(&axes, &lines, &outline, time_step)
    }

    fn new(axes: &Array2<f64>, lines: &[(usize, f64)], outline: &Outline, time_step: f64) -> Option<Self> {
        let (dimension, precision) = (outline.dimension, outline.precision);
        let mut matrix = Array2::eye(dimension);
        axes.indexed_iter().for_each(|((k, l), &entry)| matrix[[lines[k].0, lines[l].0]] = entry);
        let inverse = solve(Kind::General, matrix.view(), Array2::eye(dimension).view())?;
        Some(Self {
            outward: Change { matrix: inverse.clone(), inverse: matrix.clone() },
            inward: Change { matrix, inverse },
            // They come from second differences of an E that may hold differences of its own.
            rounding: 8.0 * precision.sqrt(),
            lines: lines.to_vec(),
            time_step,
        })
    }

    /// Values at the user's coordinates, in these axes.
    pub(crate) fn values(&self, Values { growth, drift, gradient, mut variances }: Values) -> Values {
        let mut drift = self.inward.points(drift.view());
        // An axis with no drift must not get a trace of the others'.
        for mut drift in drift.outer_iter_mut() {
            let size: f64 = (0..self.lines.len()).map(|k| drift[self.lines[k].0].abs() / self.unit(k)).sum();
            for (k, &(index, _)) in self.lines.iter().enumerate() {
                drift[index] *= f64::from(drift[index].abs() > self.rounding * size * self.unit(k));
            }
        }
        self.lines.iter().for_each(|&(index, variance)| variances.column_mut(index).fill(variance));
        Values { growth, drift, gradient: gradient.dot(&self.inward.inverse), variances }
    }

    /// A length along an axis, over which the model changes little.
    fn unit(&self, axis: usize) -> f64 {
        if self.lines[axis].1 > 0.0 { self.time_step.sqrt() } else { 1.0 }
    }

    /// If E jumps between two points, as an indicator does, the outer product of the normal of that face. No
    /// curvature would show it.
    fn jump(&self, probe: &mut dyn Probe, [from, to]: [ArrayView1<'_, f64>; 2]) -> Option<Array2<f64>> {
        let (tuning, way) = (probe.tuning().structure, &to - &from);
        // How far along the way the jump is, by bisection, if the way is moved aside.
        let mut crossing = |aside: Array1<f64>| {
            let mut at = |share: f64| {
                (share, probe.unguided((&from + &aside + &way * share).insert_axis(Axis(0)).view()).growth[0])
            };
            let (mut low, mut high) = (at(0.0), at(1.0));
            let least = tuning.core_share * (high.1 - low.1).abs();
            while high.0 - low.0 > f64::EPSILON && (high.1 - low.1).abs() > least {
                let middle = at(low.0.midpoint(high.0));
                *(if (middle.1 - low.1).abs() < (high.1 - middle.1).abs() { &mut low } else { &mut high }) =
                    middle;
            }
            ((high.1 - low.1).abs() > least).then_some(low.0)
        };
        let (middle, mut normal) = (crossing(Array1::zeros(way.len()))?, Array1::zeros(self.lines.len()));
        for (k, entry) in normal.iter_mut().enumerate() {
            let reach = tuning.curvature_reach.powi(2) * self.unit(k);
            *entry = (crossing(&self.outward.matrix.column(self.lines[k].0) * reach)? - middle) / reach;
        }
        let square: f64 = normal.dot(&normal);
        (square > 0.0).then(|| &normal * &normal.view().insert_axis(Axis(1)) / square)
    }

    /// The Hessians of E and the symmetric Jacobians of the drift at some `places`, less their means. A guide's
    /// quadratic takes care of the means in any axes, so those only break ties.
    fn curvatures(&self, probe: &mut dyn Probe, places: ArrayView2<'_, f64>) -> Option<Vec<Array2<f64>>> {
        let (tuning, size, time_step) = (probe.tuning().structure, self.lines.len(), self.time_step);
        let reach = |k: usize| tuning.curvature_reach * self.unit(k);
        let shift = |k: usize| &self.outward.matrix.column(self.lines[k].0) * reach(k);
        // The moves from a place, each of which is also made backwards: along one axis, or along two.
        let row = |k: usize, l: usize| k.max(l) * (k.max(l) + 1) / 2 + k.min(l);
        let count = row(0, size);
        let mut moves = Array2::zeros((2 * count + 1, places.ncols()));
        for (k, l) in (0..size).flat_map(|l| (0..=l).map(move |k| (k, l))) {
            let forwards = if k == l { shift(k) } else { shift(k) + shift(l) };
            moves.row_mut(count + row(k, l)).assign(&-&forwards);
            moves.row_mut(row(k, l)).assign(&forwards);
        }
        let mut families = [Vec::new(), Vec::new()];
        for place in places.outer_iter() {
            let Values { growth, drift, .. } = probe.unguided((&moves + &place).view());
            let drift = self.inward.points(drift.view());
            let bend =
                |k: usize, l: usize| growth[row(k, l)] + growth[count + row(k, l)] - 2.0 * growth[2 * count];
            let slope = |k: usize, l: usize| {
                (drift[[row(l, l), self.lines[k].0]] - drift[[count + row(l, l), self.lines[k].0]]) / reach(l)
            };
            let hessian = |(k, l): (usize, usize)| {
                let mixed = if k == l { bend(k, k) } else { 0.5 * (bend(k, l) - bend(k, k) - bend(l, l)) };
                mixed / (reach(k) * reach(l))
            };
            families[0].push(Array2::from_shape_fn((size, size), hessian));
            families[1].push(Array2::from_shape_fn((size, size), |(k, l)| slope(k, l) + slope(l, k)));
        }
        // A linear lattice keeps its sites, on which its guide is sparse.
        let mean_weight = if size <= tuning.few_variables { tuning.linear_weight } else { 0.0 };
        let mut curvatures = Vec::new();
        // In units of the step, an E or a drift that is constant adds only its rounding.
        for (family, unit) in families.into_iter().zip([time_step * time_step, 0.25 * time_step]) {
            let mean = family.iter().fold(Array2::<f64>::zeros((size, size)), |sum, matrix| sum + matrix)
                / family.len() as f64;
            curvatures.extend(family.iter().map(|matrix| (matrix - &mean) * unit));
            curvatures.push(mean * (mean_weight * unit));
        }
        curvatures.iter().flatten().all(|entry| entry.is_finite()).then_some(curvatures)
    }
}

/// Axes, one to a row, along which the noises are independent, and their variances: 1, or 0 along axes in which the
/// samples have unit width. `None` if the samples lie in a plane, which rounding must not be allowed to leave.
fn whitening(
    samples: Array2<f64>,
    noise: &Array2<f64>,
    is_shared: bool,
    precision: f64,
) -> Option<(Array2<f64>, Array1<f64>)> {
    let (size, widths) = (samples.ncols(), samples.std_axis(Axis(0), 0.0));
    let scaled = (&samples - &samples.mean_axis(Axis(0))?) / &widths;
    let eigenpairs = |matrix: Array2<f64>| {
        let (values, vectors) = diagonalise(size, matrix.iter().copied().collect());
        Some((Array1::from(values), Array2::from_shape_vec((size, size), vectors).ok()?))
    };
    let (variances, vectors) = eigenpairs(scaled.t().dot(&scaled) / samples.nrows() as f64)?;
    if variances.iter().any(|&variance| variance < precision.sqrt()) {
        return None;
    }
    let (rates, axes) = if is_shared {
        let white = vectors / &widths / variances.sqrt().insert_axis(Axis(1));
        eigenpairs(white.dot(noise).dot(&white.t())).map(|(rates, vectors)| (rates, vectors.dot(&white)))?
    } else {
        (&noise.diag() / &widths.pow2(), Array2::from_diag(&widths.recip()))
    };
    let least = 1e4 * precision * rates.sum();
    let units = rates.mapv(|rate| if rate > least { rate.sqrt() } else { 1.0 });
    Some((axes / units.insert_axis(Axis(1)), rates.mapv(|rate| f64::from(rate > least))))
}

/// How far some curvatures are from diagonal.
struct Entanglement {
    /// The sum of the squares off the diagonal.
    coupling: f64,
    /// The groups of axes between which all couplings are weak.
    parts: usize,
}

impl Entanglement {
    fn of(curvatures: &[Array2<f64>], weak: f64) -> Self {
        let squares = curvatures
            .iter()
            .fold(Array2::<f64>::zeros(curvatures[0].raw_dim()), |sum, matrix| sum + matrix.pow2());
        let (size, least) = (squares.nrows(), weak * weak * squares.sum());
        let are_coupled = |k: usize, l: usize| {
            k != l && squares[[k, l]] > weak * weak * (squares[[k, k]] + squares[[l, l]] + least)
        };
        let graph = (0..size).map(|k| (0..size).filter(|&l| are_coupled(k, l)).collect()).collect();
        let coupling = squares.indexed_iter().filter(|((k, l), _)| k != l).map(|(_, square)| square).sum();
        Self { coupling, parts: components(&graph).len() }
    }
}
