//! Tells replicas that spread along a direction which the model cannot see, as a free molecule does,
//! from replicas that have not yet relaxed.

use crate::{
    math::{Real, row::ROW_LEN},
    model::Rows,
    population::{
        Kernel,
        algorithm::Replicas,
        parallel::scattered,
        responses::{if_defined, trial_step},
    },
    scheme::stepper::{Origin, Transition},
};

/// The reach of the central differences, as a share of a step. It is large enough for a model whose own
/// derivatives are differences, and leaves a relative error near 10⁻⁴ at most.
const REACH: f64 = 0.01;

/// A gradient counts as a combination of the others if this share of its length is left. That is ten
/// times the differences' error.
const DEPENDENT: f64 = 1e-3;

/// The states beyond one for each coordinate, so that a direction that they all miss is no accident.
const SPARE_STATES: usize = 32;

/// Whether some translation changes neither the move nor the weight of a step: whether their
/// derivatives along the coordinates, taken at many states, are linearly dependent. With more
/// coordinates than a block has states that cannot be ruled out.
pub(super) fn has_free_direction<F: Real>(kernel: &dyn Kernel<F>, replicas: &Replicas<F>) -> bool {
    let wanted = kernel.dimension() + SPARE_STATES;
    wanted > ROW_LEN
        || replicas.sample(wanted).and_then(|states| derivatives(kernel, &states)).is_some_and(are_dependent)
}

/// For each coordinate that moves, the changes of every state's responses along it.
fn derivatives<F: Real>(kernel: &dyn Kernel<F>, states: &Rows<F>) -> Option<Vec<Vec<f64>>> {
    let step = |states: &Rows<F>| if_defined(|| trial_step(kernel, Origin::fresh(states)));
    let displacement = step(states)?.displacement;
    let mean_size = |index| {
        displacement.coordinate(index).iter().map(|x| x.into_f64().abs()).sum::<f64>() / states.len() as f64
    };
    let lengths: Vec<f64> = (0..states.dimension()).map(mean_size).collect();
    let mut columns = Vec::new();
    for (index, &length) in lengths.iter().enumerate().filter(|(_, length)| **length > 0.0) {
        let [mut ahead, mut behind] = [states.clone(), states.clone()];
        let offset = F::from_f64(REACH * length);
        ahead.coordinate_mut(index).iter_mut().for_each(|x| *x = *x + offset);
        behind.coordinate_mut(index).iter_mut().for_each(|x| *x = *x - offset);
        let (after, before) = (responses(&step(&ahead)?, &lengths), responses(&step(&behind)?, &lengths));
        let mut column = Vec::new();
        for lane in 0..states.len() {
            // Far from the origin the offset is rounded, and differently for each state.
            let span = (ahead.coordinate(index)[lane] - behind.coordinate(index)[lane]).into_f64() / length;
            let slopes = [0, 1].map(|kind| (after[lane][kind] - before[lane][kind]) / span);
            column.extend(slopes.map(|slope| if slope.is_finite() { slope } else { 0.0 }));
        }
        columns.push(column);
    }
    Some(columns)
}

/// Each state's log-weight, and an arbitrary combination of its displacements in units of `lengths`.
fn responses<F: Real>(step: &Transition<F>, lengths: &[f64]) -> Vec<[f64; 2]> {
    let mut responses: Vec<[f64; 2]> = step.weights.logarithms.numbers(0).iter().map(|&x| [x, 0.0]).collect();
    for (index, &length) in lengths.iter().enumerate().filter(|(_, length)| **length > 0.0) {
        for (lane, x) in step.displacement.numbers(index).into_iter().enumerate() {
            responses[lane][1] += scattered(index * ROW_LEN + lane) * x / length;
        }
    }
    responses
}

/// By modified Gram–Schmidt.
fn are_dependent(columns: Vec<Vec<f64>>) -> bool {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut column in columns {
        let length = dot(&column, &column).sqrt();
        for unit in &basis {
            let overlap = dot(unit, &column);
            column.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= overlap * unit);
        }
        let left = dot(&column, &column).sqrt();
        if left <= DEPENDENT * length {
            return true;
        }
        basis.push(column.iter().map(|entry| entry / left).collect());
    }
    false
}
