//! How finely a time step follows a model.

use super::{Model, append_live, cloud::thinned};
use crate::{
    Error,
    math::{
        Real, precision,
        row::{ROW_LEN, Row},
    },
    model::{Block, Coefficients, Rows},
    population::{Kernel, Snapshot, Streams},
    scheme::{
        Gaussians,
        stepper::{Origin, Points},
    },
};

/// One minus the correlation, across a step from the live states of `snapshot`, of the drift and
/// of the values that the weight rule uses; the worse of the two. It is proportional to Δt for
/// small steps, and near 1 when a step leaps over the model's features. Steps that large can
/// converge smoothly to a wrong limit, so no fit would tell.
///
/// Under a guide, give the `guided` model. Its W is then watched in place of the rule's values,
/// since what a good guide leaves of them is a fine ripple of no weight.
pub(crate) fn decorrelation<F: Real>(
    scheme: &dyn Kernel<F>,
    (model, guided): (&Model<'_, F>, Option<super::Transform<'_, F>>),
    snapshot: &Snapshot,
) -> Result<f64, Error> {
    let (states, dynamics) =
        (snapshot.live(), guided.as_ref().map_or(model.scheme.dynamics(), |guided| guided));
    let (mut drifts, mut values) = (Pairs::default(), Pairs::default());
    for (index, states) in states.axis_chunks_iter(ndarray::Axis(0), ROW_LEN).enumerate() {
        let start = Block::from_points(states);
        let mut source = Streams::default().gaussians(0, index);
        let (mut first, mut second) = (Points::like(&start), Points::like(&start));
        // The rule's values are known at the ends of steps, so it takes two steps to get a pair.
        let weights =
            scheme.advance(Origin::fresh(&start), &mut Gaussians::new(&mut source), &mut first)?.weights;
        let mut log_weights: Vec<f64> =
            weights.logarithms().coordinate(0).iter().map(|x| x.into_f64()).collect();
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
    let changes = values
        .0
        .iter()
        .map(|pairs| change(pairs, precision::<F>()))
        .map(|(change, variance)| change / variance);
    let drift = drifts
        .0
        .iter()
        .map(|pairs| change(pairs, precision::<F>()))
        .fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    Ok(changes.chain([drift.0 / drift.1]).fold(0.0, f64::max))
}

/// Whether replicas reach places where a coordinate's noise dies out. There σ has no derivative, as for
/// √q, or paths stick, and no integrator keeps its order.
pub(crate) fn noise_vanishes<F: Real>(dynamics: &dyn Coefficients<F>, snapshot: &Snapshot) -> bool {
    /// It has died out below this share of its mean, and that matters for this share of the replicas.
    const SHARE: f64 = 0.02;
    let mut points = ndarray::Array2::zeros((0, snapshot.states().ncols()));
    append_live(&mut points, snapshot);
    let states = Rows::<F>::from_points(thinned(points.view(), 256));
    (0..states.dimension()).any(|index| {
        let Ok(column) = dynamics.covariances(&states, &states.unit_vector(index)) else { return false };
        let variances = || column.coordinate(index).iter().map(|variance| variance.into_f64());
        let low = SHARE * variances().sum::<f64>() / states.len() as f64;
        variances().filter(|&variance| variance < low).count() as f64 > SHARE * states.len() as f64
    })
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
