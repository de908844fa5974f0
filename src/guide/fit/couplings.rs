//! Which coordinates interact, from mixed differences of the model.

use super::{Probe, cloud::thinned};
use crate::guide::{doob::Values, features::Graph};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut1, Axis};
use std::ops::Range;

/// The coordinates that are probed at once, which bounds the memory.
const BATCH_COORDINATES: usize = 1 << 18;

/// Evaluates the unguided model at `count` points. `place` writes each, and `read` gets its row.
pub(super) fn for_each_point(
    probe: &mut dyn Probe,
    (count, dimension): (usize, usize),
    place: &dyn Fn(usize, ArrayViewMut1<'_, f64>),
    read: &mut dyn FnMut(usize, &Values, usize),
) {
    let (flat, batch) = (probe.flat(), (BATCH_COORDINATES / dimension).max(32));
    for first in (0..count).step_by(batch) {
        let mut points = Array2::zeros((batch.min(count - first), dimension));
        points.outer_iter_mut().enumerate().for_each(|(row, point)| place(first + row, point));
        let values = probe.values(&flat, points.view());
        (0..points.nrows()).for_each(|row| read(first + row, &values, row));
    }
}

/// The model at one sample. Probes take some coordinates from others, so that they stay in the
/// model's range, in any units.
pub(super) struct Baseline {
    pub(super) base: Array1<f64>,
    pub(super) other: Array1<f64>,
    growth: f64,
    drift: Array1<f64>,
    pub(super) variances: Array1<f64>,
    /// The changes of E, and of each coordinate's drift, that count as none.
    growth_noise: f64,
    drift_noise: Array1<f64>,
}

impl Baseline {
    pub(super) fn new(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Self {
        let (points, tuning) = (thinned(points, 64), probe.tuning().structure);
        let (values, rounding) = (probe.unguided(points), probe.rounding());
        let largest = |largest: &f64, x: &f64| largest.max(x.abs());
        // Two samples taken at random may lie on one plateau of E, or agree in some coordinate.
        let by_growth = |a: &usize, b: &usize| values.growth[*a].total_cmp(&values.growth[*b]);
        let ends = [(0..points.nrows()).min_by(by_growth), (0..points.nrows()).max_by(by_growth)]
            .map(|row| row.unwrap_or(0));
        let others = ends.map(|row| points.map_axis(Axis(0), |column| farthest(column, column[row])));
        let there = probe.unguided(ndarray::stack![Axis(0), others[0], others[1]].view()).growth;
        // The base lies in the well, or else on the barrier.
        let is_level = |end: usize| {
            (there[end] - values.growth[ends[end]]).abs()
                <= tuning.weak_coupling * (values.growth[ends[1]] - values.growth[ends[0]])
        };
        let end = usize::from(!is_level(1) || is_level(0));
        let (base, other) = (ends[end], others[end].clone());
        let growth_noise = rounding * values.growth.iter().fold(0.0, |size, x| largest(&size, x));
        Self {
            base: points.row(base).to_owned(),
            other,
            growth: values.growth[base],
            drift: values.drift.row(base).to_owned(),
            variances: values.variances.row(base).to_owned(),
            growth_noise,
            drift_noise: values.drift.fold_axis(Axis(0), 0.0, largest) * rounding,
        }
    }

    /// The coordinates whose drift or noise in `row` is not that at the base.
    fn changed<'a>(&'a self, values: &'a Values, row: usize) -> impl Iterator<Item = usize> + 'a {
        (0..self.base.len()).filter(move |&index| {
            let is_same = (values.drift[[row, index]] - self.drift[index]).abs() <= self.drift_noise[index]
                && values.variances[[row, index]] == self.variances[index];
            !is_same
        })
    }

    /// Gives a coordinate of `other` the value, among those of the `points`, that changes E most. Returns whether any does.
    pub(super) fn look_closer(
        &mut self,
        probe: &mut dyn Probe,
        points: ArrayView2<'_, f64>,
        index: usize,
    ) -> bool {
        let values = thinned(points, 16).column(index).to_owned();
        let moved = Array2::from_shape_fn((values.len(), self.base.len()), |(row, column)| {
            if column == index { values[row] } else { self.base[column] }
        });
        let changes = (probe.unguided(moved.view()).growth - self.growth).abs();
        let most = (0..values.len())
            .filter(|&row| changes[row] > self.growth_noise)
            .max_by(|&a, &b| changes[a].total_cmp(&changes[b]));
        most.map(|row| self.other[index] = values[row]).is_some()
    }

    fn is_level(&self, change: f64) -> bool {
        change.abs() <= self.growth_noise
    }

    pub(super) fn has_same_growth(&self, probe: &mut dyn Probe, point: Array1<f64>) -> bool {
        self.is_level(probe.unguided(point.insert_axis(Axis(0)).view()).growth[0] - self.growth)
    }

    pub(super) fn is_unchanged(&self, probe: &mut dyn Probe, point: Array1<f64>) -> bool {
        let values = probe.unguided(point.insert_axis(Axis(0)).view());
        self.is_level(values.growth[0] - self.growth) && self.changed(&values, 0).next().is_none()
    }

    /// Whether the model turns with its particles, each of so many consecutive coordinates.
    pub(super) fn is_isotropic(&self, probe: &mut dyn Probe, axes: usize) -> bool {
        let turned = |vector: &Array1<f64>| {
            let mut vector = vector.clone();
            for i in (0..vector.len()).filter(|i| (i + 1) % axes != 0) {
                (vector[i], vector[i + 1]) =
                    (0.6 * vector[i] - 0.8 * vector[i + 1], 0.8 * vector[i] + 0.6 * vector[i + 1]);
            }
            vector
        };
        let values = probe.unguided(turned(&self.base).insert_axis(Axis(0)).view());
        let noise = self.drift_noise.sum();
        self.is_level(values.growth[0] - self.growth)
            && (turned(&self.drift) - values.drift.row(0)).iter().all(|change| change.abs() <= noise)
            && (0..self.base.len()).all(|i| self.variances[i] == self.variances[i - i % axes])
    }

    /// Whether E is quadratic and the drift linear, on the line through the two samples.
    pub(super) fn is_linear(&self, probe: &mut dyn Probe) -> bool {
        let entry = |(row, index): (usize, usize)| {
            self.base[index] + (self.other[index] - self.base[index]) * row as f64 / 3.0
        };
        let values = probe.unguided(Array2::from_shape_fn((4, self.base.len()), entry).view());
        let bends = ndarray::aview1(&[1.0, -2.0, 1.0, 0.0]).dot(&values.drift);
        self.is_level(ndarray::aview1(&[1.0, -3.0, 3.0, -1.0]).dot(&values.growth))
            && bends.iter().zip(&self.drift_noise).all(|(bend, &noise)| bend.abs() <= noise)
    }

    fn place(&self, moved: &[Range<usize>], mut point: ArrayViewMut1<'_, f64>) {
        point.assign(&self.base);
        moved.iter().cloned().flatten().for_each(|index| point[index] = self.other[index]);
    }
}

fn farthest(values: ArrayView1<'_, f64>, from: f64) -> f64 {
    values.fold(from, |far, &x| if (x - from).abs() > (far - from).abs() { x } else { far })
}

/// The coordinates that each interacts with, and whether the model depends on it at all.
pub(super) fn find(probe: &mut dyn Probe, baseline: &Baseline) -> (Graph, Vec<bool>) {
    let dimension = baseline.base.len();
    let (mut edges, mut matters) = (mixed_differences(probe, baseline), vec![false; dimension]);
    for_each_point(
        probe,
        (dimension, dimension),
        &|index, point| baseline.place(&[index..index + 1, 0..0], point),
        &mut |index, values, row| {
            let before = edges.len();
            edges.extend(baseline.changed(values, row).map(|other| [index, other]));
            // Two samples may lie on one plateau, so a lone coordinate is kept regardless.
            matters[index] = edges.len() > before
                || !baseline.is_level(values.growth[row] - baseline.growth)
                || dimension == 1;
        },
    );
    let mut graph = vec![Vec::new(); dimension];
    for [i, j] in edges.into_iter().filter(|&[i, j]| i != j && matters[i] && matters[j]) {
        graph[i].push(j);
        graph[j].push(i);
    }
    for neighbours in &mut graph {
        neighbours.sort_unstable();
        neighbours.dedup();
    }
    (graph, matters)
}

/// The pairs with a mixed difference of E. Whole ranges of coordinates are tested at once and
/// halved where they interact, so a chain takes a number of probes linear in its length.
fn mixed_differences(probe: &mut dyn Probe, baseline: &Baseline) -> Vec<[usize; 2]> {
    let halves = |range: &Range<usize>| {
        let middle = range.start.midpoint(range.end);
        [range.start..middle, middle..range.end]
    };
    let (mut tests, mut wholes, mut edges) = (Vec::new(), Vec::new(), Vec::new());
    wholes.push(0..baseline.base.len());
    while let Some(whole) = wholes.pop() {
        if whole.len() > 1 {
            tests.push(halves(&whole));
            wholes.extend(halves(&whole));
        }
    }
    while !tests.is_empty() && !probe.is_over() {
        let mut differences = vec![baseline.growth; tests.len()];
        let place = |index: usize, point: ArrayViewMut1<'_, f64>| {
            baseline.place(&tests[index / 3][[0..1, 1..2, 0..2][index % 3].clone()], point);
        };
        for_each_point(probe, (3 * tests.len(), baseline.base.len()), &place, &mut |index, values, row| {
            differences[index / 3] += if index % 3 == 2 { values.growth[row] } else { -values.growth[row] };
        });
        let coupled = std::mem::take(&mut tests)
            .into_iter()
            .zip(differences)
            .filter(|&(_, difference)| !baseline.is_level(difference));
        for ([left, right], _) in coupled {
            if left.len() == 1 && right.len() == 1 {
                edges.push([left.start, right.start]);
                continue;
            }
            for (left, right) in
                halves(&left).into_iter().flat_map(|left| halves(&right).map(|right| (left.clone(), right)))
            {
                if !left.is_empty() && !right.is_empty() {
                    tests.push([left, right]);
                }
            }
        }
    }
    edges
}
