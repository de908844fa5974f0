//! How finely a time step follows a model.

use super::{
    kernel::GuidedKernel,
    transform::{Model, Transform},
};
use crate::{
    Error,
    guide::features::Jastrow,
    math::{
        Real, precision,
        row::{ROW_LEN, Row},
    },
    model::{Block, Coefficients},
    population::{Kernel, Snapshot, Streams},
    scheme::{
        Gaussians,
        stepper::{Origin, Points},
    },
};

/// A component of the drift with this share of its variance is judged by itself. The worst of many would be noise.
const LARGE_SHARE: f64 = 0.05;

/// A short run's step may be twice the time in which a core turns a pair back, where Heun's is still stable.
const COLLISION_SHARE: f64 = 0.125;

/// The worse of the decorrelations of the drift and of the values that the weight rule uses. Under a
/// guide W is watched in place of those, since what a good guide leaves of them is a fine residual of
/// no weight.
pub(super) fn decorrelation<F: Real>(
    model: &Model<'_, F>,
    guided: Option<Transform<'_, F>>,
    time_step: f64,
    replicas: &Snapshot,
) -> Result<f64, Error> {
    let (scheme, dynamics): (&dyn Kernel<F>, &dyn Coefficients<F>) = match &guided {
        Some(transform) => (&GuidedKernel::new(*transform, None), transform),
        None => (&model.scheme.rescaled(time_step)?, model.scheme.dynamics()),
    };
    let states = replicas.live();
    let (mut drifts, mut values) = (Pairs::default(), Pairs::default());
    for (index, states) in states.axis_chunks_iter(ndarray::Axis(0), ROW_LEN).enumerate() {
        let start = Block::from_points(states);
        let mut source = Streams::default().gaussians(0, index);
        let (mut first, mut second) = (Points::like(&start), Points::like(&start));
        // The rule's values are known at the ends of steps, so it takes two steps to get a pair.
        let weights =
            scheme.advance(Origin::fresh(&start), &mut Gaussians::new(&mut source), &mut first)?.weights;
        let mut log_weights = weights.logarithms().numbers(0);
        let origin = Origin { log_weights: &log_weights, ..Origin::fresh(&first.states) };
        let weights = scheme.advance(origin, &mut Gaussians::new(&mut source), &mut second)?.weights;
        log_weights
            .iter_mut()
            .zip(weights.logarithms().coordinate(0))
            .for_each(|(sum, x)| *sum += x.into_f64());
        drifts.push(
            dynamics.drifts(&first.states)?.rows(),
            dynamics.drifts(&second.states)?.rows(),
            &log_weights,
        );
        match guided {
            Some(_) => values.push(
                model.potentials(&first.states)?.rows(),
                model.potentials(&second.states)?.rows(),
                &log_weights,
            ),
            None => values.push(&first.values, &second.values, &log_weights),
        }
    }
    // A guide's cores have cancelled the spikes of W, which change in any step.
    if guided.is_some_and(|transform| transform.doob.guide.jastrow().is_some_and(Jastrow::has_core)) {
        values.0.iter_mut().for_each(|pairs| clip(pairs.as_flattened_mut()));
    }
    let changes = values
        .0
        .iter()
        .map(|pairs| change(pairs, precision::<F>()))
        .map(|(change, variance)| change / variance);
    // Over the spread of its coordinate each component is a rate, whatever the units.
    let in_rates = |(pairs, spread): (&Vec<[f64; 2]>, f64)| {
        let (change, variance) = change(pairs, precision::<F>());
        // A drift that cancels to rounding varies at random.
        let is_noise =
            variance * time_step * time_step < pairs.len() as f64 * spread * (1e3 * precision::<F>()).powi(2);
        let unit = if is_noise {
            f64::INFINITY
        } else if spread > 0.0 {
            spread
        } else {
            1.0
        };
        (change / unit, variance / unit)
    };
    let parts: Vec<(f64, f64)> =
        drifts.0.iter().zip(states.var_axis(ndarray::Axis(0), 0.0)).map(in_rates).collect();
    let whole = parts.iter().fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    // A slow component with a wide spread must not hide a fast one.
    let large = parts.into_iter().filter(|part| part.1 > LARGE_SHARE * whole.1);
    let usual =
        changes.chain(large.chain([whole]).map(|(change, variance)| change / variance)).fold(0.0, f64::max);
    let Some(jastrow) = guided.and_then(|transform| transform.doob.guide.jastrow()) else { return Ok(usual) };
    // Collisions may be too rare to show, but a step must follow them.
    let first = Block::from_points(states.slice(ndarray::s![..1, ..]));
    let rate = model.with_covariance(&first, |a| Ok(jastrow.collision_rate(a)))?;
    Ok(usual.max(COLLISION_SHARE * rate * time_step))
}

/// For each function, its values before and after a step.
#[derive(Default)]
struct Pairs(Vec<Vec<[f64; 2]>>);

impl Pairs {
    fn push<F: Real>(&mut self, before: &[Row<F>], after: &[Row<F>], log_weights: &[f64]) {
        self.0.resize(before.len(), Vec::new());
        for (pairs, (before, after)) in self.0.iter_mut().zip(before.iter().zip(after)) {
            let alive = (0..log_weights.len()).filter(|&lane| log_weights[lane].is_finite());
            let all = alive.map(|lane| [before.lanes[lane].into_f64(), after.lanes[lane].into_f64()]);
            pairs.extend(all.filter(|pair| pair.iter().all(|value| value.is_finite())));
        }
    }
}

/// Brings the highest and the lowest tenth of some values to the nearest of the others.
fn clip(values: &mut [f64]) {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    values
        .iter_mut()
        .for_each(|value| *value = value.clamp(sorted[sorted.len() / 10], sorted[9 * sorted.len() / 10]));
}

/// The summed squares of the changes, and of both values about their mean; zeros for a constant.
fn change(pairs: &[[f64; 2]], precision: f64) -> (f64, f64) {
    let values = pairs.as_flattened();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let variance: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let varies = variance > values.len() as f64 * (1e3 * precision * mean).powi(2);
    if varies {
        (pairs.iter().map(|[before, after]| (after - before).powi(2)).sum(), variance)
    } else {
        (0.0, 0.0)
    }
}
