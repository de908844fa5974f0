//! The quadratic guide of many unlike coordinates, found through its structure.
//!
//! A full quadratic in D coordinates has too many parameters to regress. But with H the Hessian of
//! E at a fixed ∇u, and B the Jacobian of the unguided drift, both averaged over samples, the
//! Hessian A of u solves the Riccati equation H + BᵀA + AB + A a A = 0. For a linear drift and a
//! quadratic W this is exact.

use super::{Probe, cloud::thinned, couplings::for_each_point, update::resolvents};
use crate::{
    guide::{
        LearntGuide,
        features::{
            Collective, CoordinateMap, Expansion, Functions, Layout, Mode, Product, Variable, is_dense,
        },
    },
    math::linear::{self, Kind, least_squares, sign},
};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut1, Axis, s};

/// The coordinate and the standardised variable of each slot that the equation covers; `None` if
/// regression serves better.
pub(super) fn covered(layout: &Layout) -> Option<Vec<(usize, usize, Variable)>> {
    let coordinate = |(slot, plain): (usize, Option<Variable>)| match &plain
        .as_ref()
        .filter(|plain| plain.map == CoordinateMap::Plain)?
        .collective
    {
        Collective::Linear(weights) if weights.len() == 1 => Some((slot, weights[0].0, plain?)),
        _ => None,
    };
    let covered: Vec<_> =
        layout.slots.iter().map(|slot| slot.plain.clone()).enumerate().filter_map(coordinate).collect();
    let is_lattice = layout.is_tied() && !is_dense(&layout.neighbours, &layout.tuning.0);
    (!is_lattice
        && (layout.tuning.0.most_fully_coupled + 1..=layout.tuning.1.most_coordinates)
            .contains(&covered.len()))
    .then_some(covered)
}

/// A first guess: the quadratic part of the best guide, with the slope of `guide` at the samples' centre. A
/// model that `is_linear` gets its exact slope.
pub(crate) fn solve(
    probe: &mut dyn Probe,
    (layout, is_linear): (&Layout, bool),
    guide: &LearntGuide,
    points: ArrayView2<'_, f64>,
    time: f64,
) -> Option<LearntGuide> {
    let tuning = probe.tuning().fit;
    let covered = covered(layout)?;
    let (size, variables) =
        (covered.len(), covered.iter().map(|(_, _, variable)| variable.clone()).collect::<Vec<_>>());
    let are_coupled = |&(k, l): &(usize, usize)| layout.neighbours[covered[k].0].contains(&covered[l].0);
    let pairs: Vec<(usize, usize)> =
        (0..size).flat_map(|l| (0..l).map(move |k| (k, l))).filter(are_coupled).collect();
    // The moves about a point: none moved, each coordinate either way, and each pair forwards.
    let moves = 1 + 2 * size + pairs.len();
    let points = thinned(points, (tuning.riccati_probes / moves).max(2));
    let (gradients, share) = (probe.values(guide, points).gradient, (points.nrows() as f64).recip());
    let place = |index: usize, mut point: ArrayViewMut1<'_, f64>| {
        point.assign(&points.row(index / moves));
        let mut shift = |k: usize, sign: f64| point[covered[k].1] += sign * variables[k].scale;
        match index % moves {
            0 => {}
            shifted if shifted <= 2 * size => {
                shift((shifted - 1) / 2, if shifted % 2 == 1 { 1.0 } else { -1.0 })
            }
            shifted => {
                <[usize; 2]>::from(pairs[shifted - 1 - 2 * size]).into_iter().for_each(|k| shift(k, 1.0))
            }
        }
    };
    let (mut levels, mut jacobian) = (vec![0.0; moves], Array2::<f64>::zeros((size, size)));
    for_each_point(probe, (moves * points.nrows(), points.ncols()), &place, &mut |index, values, row| {
        let shifted = index % moves;
        levels[shifted] +=
            share * (values.growth[row] + values.drift.row(row).dot(&gradients.row(index / moves)));
        if (1..=2 * size).contains(&shifted) {
            for (k, entry) in jacobian.column_mut((shifted - 1) / 2).iter_mut().enumerate() {
                *entry += share * values.drift[[row, covered[k].1]] / variables[k].scale
                    * if shifted % 2 == 1 { 0.5 } else { -0.5 };
            }
        }
    });
    let mut hessian = Array2::from_diag(
        &(0..size).map(|k| levels[2 * k + 1] + levels[2 * k + 2] - 2.0 * levels[0]).collect::<Array1<_>>(),
    );
    for (&(k, l), both) in pairs.iter().zip(&levels[1 + 2 * size..]) {
        hessian[[k, l]] = both - levels[2 * k + 1] - levels[2 * l + 1] + levels[0];
        hessian[[l, k]] = hessian[[k, l]];
    }
    let covariance = covariance(probe, &variables, points)?;
    // A direction that nothing confines has no solution, unless the future is discounted.
    let solution = [0.0, 0.5 / time].into_iter().find_map(|discount| {
        stabilising(&hessian, &(&jacobian - Array2::<f64>::eye(size) * discount), &covariance)
    })?;

    let product = |coefficient: f64, modes: &[(usize, usize)]| Product {
        coefficient,
        modes: modes.iter().map(|&(variable, index)| Mode { variable, index }).collect(),
    };
    let entries = solution
        .indexed_iter()
        .filter(|&((k, l), entry)| k == l || (k < l && entry.abs() > tuning.riccati_cutoff));
    let quadratic =
        entries.map(
            |((k, l), &entry)| {
                if k == l { product(0.5 * entry, &[(k, 1)]) } else { product(entry, &[(k, 0), (l, 0)]) }
            },
        );
    let centre = Array2::from_shape_fn((1, points.ncols()), |(_, index)| {
        covered
            .iter()
            .find(|&&(_, coordinate, _)| coordinate == index)
            .map_or(points[[0, index]], |(_, _, variable)| variable.centre)
    });
    let slope = probe.values(guide, centre.view()).gradient;
    let slope = Array1::from_shape_fn(size, |k| slope[[0, covered[k].1]] * variables[k].scale);
    let exact = is_linear.then(|| {
        exact_slope(probe, &covered, centre.row(0), [&solution, &(&jacobian + covariance.dot(&solution))])
    });
    let slope = exact.flatten().unwrap_or(slope);
    let linear = (0..size).map(|k| product(slope[k], &[(k, 0)]));
    let [quadratic, slope] = [quadratic.collect(), linear.collect()]
        .map(|products| Expansion { variables: variables.clone(), products });
    Some(guide.with_expansion(quadratic.plus(1.0, &slope).compacted(), quadratic))
}

/// The g that leaves E no slope at the `centre`: (B + aA)ᵀg = −∇E − Ab.
fn exact_slope(
    probe: &mut dyn Probe,
    covered: &[(usize, usize, Variable)],
    centre: ArrayView1<'_, f64>,
    [curvature, steered]: [&Array2<f64>; 2],
) -> Option<Array1<f64>> {
    let size = covered.len();
    let mut points = centre.broadcast((2 * size + 1, centre.len()))?.to_owned();
    for (k, (_, index, variable)) in covered.iter().enumerate() {
        points[[2 * k, *index]] += variable.scale;
        points[[2 * k + 1, *index]] -= variable.scale;
    }
    let values = probe.unguided(points.view());
    let drift = Array1::from_shape_fn(size, |k| values.drift[[2 * size, covered[k].1]] / covered[k].2.scale);
    let source = Array1::from_shape_fn(size, |k| 0.5 * (values.growth[2 * k] - values.growth[2 * k + 1]))
        + curvature.dot(&drift);
    Some(-linear::solve(Kind::General, steered.t(), source.view().insert_axis(Axis(1)))?.remove_axis(Axis(1)))
}

/// The matrix a of the standardised variables at the first point, as L(xₖxₗ) with no drift.
fn covariance(
    probe: &mut dyn Probe,
    variables: &[Variable],
    points: ArrayView2<'_, f64>,
) -> Option<Array2<f64>> {
    let (size, point) = (variables.len(), points.slice(s![..1, ..]));
    let entry = |index: usize| {
        let (k, l) = (index / size, index % size);
        let modes = if k == l { vec![(k, 1)] } else { vec![(k.min(l), 0), (k.max(l), 0)] };
        vec![Product {
            coefficient: -1.0,
            modes: modes.into_iter().map(|(variable, index)| Mode { variable, index }).collect(),
        }]
    };
    let functions = Functions::new(points.ncols(), variables.to_vec(), (0..size * size).map(entry).collect());
    let still = Array2::zeros(point.raw_dim());
    resolvents(probe, (point, still.view()), size * size, &|batch, drift, out| {
        functions.resolvents(batch, drift, f64::INFINITY, out)
    })?
    .into_shape_with_order((size, size))
    .ok()
}

/// The solution for which B + aA is stable, from the sign of the Hamiltonian matrix (Roberts, Int.
/// J. Control 32, 1980).
fn stabilising(
    hessian: &Array2<f64>,
    jacobian: &Array2<f64>,
    covariance: &Array2<f64>,
) -> Option<Array2<f64>> {
    let size = hessian.nrows();
    let mut hamiltonian = Array2::zeros((2 * size, 2 * size));
    hamiltonian.slice_mut(s![..size, ..size]).assign(jacobian);
    hamiltonian.slice_mut(s![..size, size..]).assign(covariance);
    hamiltonian.slice_mut(s![size.., ..size]).assign(&-hessian);
    hamiltonian.slice_mut(s![size.., size..]).assign(&-&jacobian.t());
    // This matrix annihilates the stable subspace, which the columns of [1; A] span.
    let annihilator = sign(hamiltonian)? + Array2::<f64>::eye(2 * size);
    let solution = least_squares(annihilator.slice(s![.., size..]), annihilator.slice(s![.., ..size]))?;
    Some((&solution + &solution.t()) * -0.5)
}
