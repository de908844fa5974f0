//! The particles of a model, their species, and the fixed centres at which its weight is singular.

use super::{
    Probe,
    cloud::{confine, gaussian, is_line, pick, spreads},
    couplings::Baseline,
};
use crate::guide::features::Bodies;
use ndarray::{Array1, Array2, ArrayView2, s};

/// The bodies of a model whose particles have so many `axes`, or of one that turns out to be a free molecule or a gas.
pub(super) fn find(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    axes: Option<usize>,
) -> Option<Bodies> {
    if let Some(swimmers) = swimmers(probe, points) {
        return Some(swimmers);
    }
    let axes = free_molecule(probe, points).or(axes).or_else(|| gas(probe, points))?;
    let (baseline, count) = (Baseline::new(probe, points), points.ncols() / axes);
    let declared = probe.declared().clone();
    let mut species: Vec<usize> = (0..count).collect();
    for (i, j) in (0..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
        if !declared.species.is_empty() {
            species[j] = species[j].min(if declared.species[i] == declared.species[j] { i } else { j });
        } else if species[i] == i && species[j] == j {
            let mut swapped = baseline.base.clone();
            (0..axes).for_each(|axis| swapped.swap(i * axes + axis, j * axes + axis));
            if baseline.variances[i * axes] == baseline.variances[j * axes]
                && baseline.has_same_growth(probe, swapped)
            {
                species[j] = i;
            }
        }
    }
    let sides: Vec<f64> = (0..axes).filter_map(|axis| probe.outline().domain.period(axis)).collect();
    let is_free = translates(probe, points, &baseline, [axes; 2]);
    let mut bodies = Bodies {
        axes,
        sides,
        species,
        centres: declared.centres.into_iter().map(|(place, _)| place).collect(),
        is_free,
        has_heading: false,
    };
    if !is_free && bodies.centres.is_empty() {
        bodies.centres = centres(probe, points, &bodies);
        // A smooth trap has no centre to find.
        if bodies.centres.is_empty() && bodies.sides.is_empty() {
            bodies.centres.push(vec![0.0; axes]);
        }
    }
    Some(bodies)
}

/// Whether the model stays the same when all its particles, of so many `axes`, move together in `space`.
fn translates(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    baseline: &Baseline,
    [axes, space]: [usize; 2],
) -> bool {
    let spreads = spreads(&probe.outline().domain, points);
    let mut shifted = Array1::from_shape_fn(points.ncols(), |index| {
        baseline.base[index] + spreads[index % axes].width * f64::from(index % axes < space)
    });
    confine(&probe.outline().domain, shifted.view_mut(), baseline.base.view());
    baseline.is_unchanged(probe, shifted)
}

/// The dimensions of the space of a small molecule that translates and rotates freely, if the model is
/// one. Its coordinates never settle, so no guide could be learnt in them.
pub(super) fn free_molecule(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Option<usize> {
    let tuning = probe.tuning().structure;
    let (domain, dimension) = (probe.outline().domain.clone(), points.ncols());
    let fits = |axes: &usize| dimension % axes == 0 && (2..=tuning.most_atoms).contains(&(dimension / axes));
    let choices: Vec<usize> = [3, 2].into_iter().filter(fits).collect();
    if choices.is_empty() || !(0..dimension).all(|index| is_line(&domain, index)) {
        return None;
    }
    let baseline = Baseline::new(probe, points);
    choices.into_iter().find(|&axes| {
        !baseline.is_linear(probe)
            && translates(probe, points, &baseline, [axes; 2])
            && baseline.is_isotropic(probe, axes)
    })
}

/// The dimensions of the periodic box of many particles that are all alike, if the model is one. No expansion in their
/// coordinates could couple every pair.
fn gas(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Option<usize> {
    let (domain, dimension) = (probe.outline().domain.clone(), points.ncols());
    let fits = |&axes: &usize| {
        dimension % axes == 0
            && dimension / axes > probe.tuning().structure.few_variables
            && (0..dimension).all(|index| {
                domain.period(index).is_some() && domain.period(index) == domain.period(index % axes)
            })
    };
    let choices: Vec<usize> = (1..=3).filter(fits).collect();
    let baseline = (!choices.is_empty()).then(|| Baseline::new(probe, points))?;
    choices
        .into_iter()
        .find(|&axes| are_alike(probe, &baseline, axes) && translates(probe, points, &baseline, [axes; 2]))
}

/// Whether particles of so many `axes` interact, and can all change places.
fn are_alike(probe: &mut dyn Probe, baseline: &Baseline, axes: usize) -> bool {
    // One swap and one cycle make every permutation.
    let (mut swapped, mut cycled) = (baseline.base.to_vec(), baseline.base.to_vec());
    swapped[..2 * axes].rotate_left(axes);
    cycled.rotate_left(axes);
    [swapped, cycled].into_iter().all(|point| baseline.has_same_growth(probe, point.into()))
        && !baseline.has_same_growth(probe, baseline.other.clone())
}

/// The bodies, if they are alike particles (x, y, θ) in a periodic plane. Half a turn of the plane then changes nothing
/// if the headings turn too, and something if they turn alone.
fn swimmers(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Option<Bodies> {
    let (domain, dimension) = (probe.outline().domain.clone(), points.ncols());
    if dimension % 3 != 0
        || dimension < 6
        || (0..dimension).any(|index| domain.period(index) != domain.period(index % 3))
    {
        return None;
    }
    let sides: Vec<f64> = (0..3).map(|axis| domain.period(axis)).collect::<Option<_>>()?;
    let baseline = Baseline::new(probe, points);
    let turned = |sign: f64| {
        Array1::from_shape_fn(dimension, |index| {
            let x = baseline.base[index];
            domain.wrap_coordinate(index, if index % 3 == 2 { x + 0.5 * sides[2] } else { sign * x })
        })
    };
    let is_isotropic =
        (0..dimension).step_by(3).all(|index| baseline.variances[index] == baseline.variances[index + 1]);
    (is_isotropic
        && probe.outline().is_additive
        && are_alike(probe, &baseline, 3)
        && translates(probe, points, &baseline, [3, 2])
        && baseline.has_same_growth(probe, turned(-1.0))
        && !baseline.is_unchanged(probe, turned(1.0)))
    .then(|| Bodies {
        axes: 3,
        sides: sides.clone(),
        species: vec![0; dimension / 3],
        centres: Vec::new(),
        is_free: true,
        has_heading: true,
    })
}

fn length(vector: impl IntoIterator<Item = f64>) -> f64 {
    vector.into_iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// The places at which one particle makes W rise or fall without bound, wherever the others are.
fn centres(probe: &mut dyn Probe, points: ArrayView2<'_, f64>, bodies: &Bodies) -> Vec<Vec<f64>> {
    let (tuning, axes, count) = (probe.tuning().particles, bodies.axes, bodies.species.len());
    let (mut generator, domain) = (probe.stream(), probe.outline().domain.clone());
    let size = length(points.std_axis(ndarray::Axis(0), 0.0)) / (count as f64).sqrt();
    let mut climbers = Array2::zeros((tuning.climbers, points.ncols()));
    climbers.outer_iter_mut().for_each(|mut climber| climber.assign(&pick(points, &mut generator)));
    // Three in four seek a nucleus that attracts.
    let (sign, mover) = (|row: usize| if row % 4 == 3 { -1.0 } else { 1.0 }, |row: usize| row / 4 % count);
    let own = |row: usize| s![row, mover(row) * axes..(mover(row) + 1) * axes];
    let (first, mut steps) = (probe.unguided(climbers.view()).growth, vec![size; tuning.climbers]);
    let (mut weights, growth) = (first.clone(), probe.tuning().scouts.climb_growth);
    for _ in 0..tuning.moves_per_axis * axes {
        if probe.is_over() || probe.is_fragile() {
            return Vec::new();
        }
        let mut tries = climbers.clone();
        for (row, step) in steps.iter().enumerate() {
            tries.slice_mut(own(row)).mapv_inplace(|x| x + step * gaussian(&mut generator));
            confine(&domain, tries.row_mut(row), climbers.row(row));
        }
        for (row, weight) in probe.unguided(tries.view()).growth.into_iter().enumerate() {
            if sign(row) * (weight - weights[row]) > 0.0 {
                climbers.row_mut(row).assign(&tries.row(row));
                (weights[row], steps[row]) = (weight, (steps[row] * growth).min(size));
            } else {
                steps[row] /= growth.sqrt().sqrt();
            }
        }
    }
    // A climber may also end on another particle, or on a wall. No two then agree.
    let (near, least) = (probe.outline().precision.cbrt() * size, tuning.singular_factor * first.std(0.0));
    let mut rows: Vec<usize> =
        (0..tuning.climbers).filter(|&row| (weights[row] - first[row]).abs() > least).collect();
    rows.sort_by(|&a, &b| weights[b].abs().total_cmp(&weights[a].abs()));
    let are_near = |a: usize, b: usize| length(&climbers.slice(own(a)) - &climbers.slice(own(b))) < near;
    let is_alone = |row: usize| {
        (0..count).all(|other| {
            other == mover(row) || bodies.distance(climbers.row(row), [mover(row), other]) > near
        })
    };
    let is_centre = |&(place, &row): &(usize, &usize)| {
        is_alone(row)
            && !rows[..place].iter().any(|&other| are_near(row, other))
            && rows[place + 1..].iter().any(|&other| are_near(row, other))
    };
    rows.iter().enumerate().filter(is_centre).map(|(_, &row)| climbers.slice(own(row)).to_vec()).collect()
}
