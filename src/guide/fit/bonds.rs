//! Pairs of coordinates that act through their difference in a way that is not linear, as in an anharmonic chain.
//!
//! Products of functions of each would need a high degree to follow that, so the difference gets a variable of its own.

use super::{
    Probe,
    cloud::is_line,
    couplings::{Baseline, for_each_point},
};
use crate::{guide::features::Graph, math::irregular};
use ndarray::Array2;

/// Where a mixed difference is taken, in moves of the two coordinates: at the base, after a shift of both, and after a
/// shift of one.
const PLACES: [[f64; 2]; 3] = [[0.0, 0.0], [0.7, 0.7], [0.7, 0.0]];

/// The bonds among the `candidates` that are at most two couplings apart.
pub(super) fn find(
    probe: &mut dyn Probe,
    baseline: &Baseline,
    graph: &Graph,
    candidates: &[bool],
) -> Vec<[usize; 2]> {
    let domain = probe.outline().domain.clone();
    let is_candidate = |&index: &usize| candidates[index] && is_line(&domain, index);
    let mut pairs = Vec::new();
    for i in (0..graph.len()).filter(is_candidate) {
        let near = graph[i].iter().flat_map(|&k| graph[k].iter().copied().chain([k]));
        pairs.extend(near.filter(|j| *j > i && is_candidate(j)).map(|j| [i, j]));
    }
    pairs.sort_unstable();
    pairs.dedup();
    // For each pair and place, the mixed differences of E and of a sum of the drifts that has no pattern.
    let (mut differences, mut sizes) =
        (Array2::<f64>::zeros((pairs.len(), 6)), Array2::<f64>::zeros((pairs.len(), 2)));
    let weights = ndarray::Array1::from_shape_fn(graph.len(), irregular);
    for_each_point(
        probe,
        (12 * pairs.len(), graph.len()),
        &|index, mut point| {
            let ([i, j], place) = (pairs[index / 12], PLACES[index / 4 % 3]);
            let step = 0.5 * (baseline.other[i] - baseline.base[i]);
            point.assign(&baseline.base);
            point[i] += step * (place[0] + (index % 2) as f64);
            point[j] += step * (place[1] + 0.6 * (index / 2 % 2) as f64);
        },
        &mut |index, values, row| {
            let (sign, drift) = ([1.0, -1.0, -1.0, 1.0][index % 4], values.drift.row(row));
            let parts =
                [(values.growth[row], values.growth[row].abs()), (drift.dot(&weights), drift.abs().sum())];
            for (part, (value, size)) in parts.into_iter().enumerate() {
                differences[[index / 12, 3 * part + index / 4 % 3]] += sign * value;
                sizes[[index / 12, part]] += size;
            }
        },
    );
    let rounding = probe.rounding();
    let is_bond = |pair: usize| {
        let changes = |place: usize| {
            (0..2).any(|part| {
                let change = differences[[pair, 3 * part + place]] - differences[[pair, 3 * part]];
                change.is_nan() || change.abs() > rounding * sizes[[pair, part]]
            })
        };
        !changes(1) && changes(2)
    };
    (0..pairs.len()).filter(|&pair| is_bond(pair)).map(|pair| pairs[pair]).collect()
}
