//! Checks that the ranks of a run have the same model.
//!
//! Two threads that run at once on one cluster reach it in any order, so one rank's first run may meet
//! another's second. Their settings may be equal, and only the closures differ.

use super::Ensemble;
use crate::{
    Error,
    math::{Real, precision, rounding_allowance},
    model::{Block, State},
    population::{
        audit::{if_defined, trial_step},
        estimators::Recorder,
    },
    scheme::stepper::{Origin, Stepper},
};

/// The replicas at which the ranks compare their functions.
const SAMPLE: usize = 8;

impl<X: State> Ensemble<'_, X> {
    pub(super) fn require_one_model(
        &self,
        scheme: &dyn Stepper<X>,
        recorder: &Recorder<'_, X>,
    ) -> Result<(), Error> {
        let Some(peers) = self.replicas.network.peers() else { return Ok(()) };
        let Some(states) = self.replicas.sample(SAMPLE) else { return Ok(()) };
        let responses = if_defined(|| {
            // All replicas may be at the start, where different models agree, so two steps are taken.
            let first = trial_step(scheme, Origin::fresh(&states))?;
            let moved = Block::combine([(1.0, &states), (1.0, &first.displacement)]);
            let second = trial_step(scheme, Origin::fresh(&moved))?;
            let mut functions = Vec::new();
            for step in [first, second] {
                functions.extend([numbers(&step.displacement), numbers(&step.weights.logarithms)]);
            }
            for collector in recorder.collectors() {
                functions.extend(collector.evaluate_all(&moved)?.iter().map(numbers));
            }
            Ok(functions)
        });
        // A failure is left for the run to meet, and to report with its step and state.
        if self.replicas.network.any(responses.is_none()) {
            return Ok(());
        }
        let (responses, tolerance) =
            (responses.unwrap_or_default(), rounding_allowance(precision::<X::Scalar>()));
        let mut first: Vec<u64> =
            responses.iter().flatten().map(|x| if peers.rank() == 0 { x.to_bits() } else { 0 }).collect();
        peers.sum(&mut first);
        let (mut first, mut differs) = (first.into_iter().map(f64::from_bits), false);
        for values in &responses {
            let size = values.iter().filter(|x| x.is_finite()).fold(0.0, |size, x| x.abs().max(size));
            for (own, first) in values.iter().zip(first.by_ref()) {
                differs |= (own - first).abs() > tolerance * size + precision::<X::Scalar>();
            }
        }
        if self.replicas.network.any(differs) {
            return Err(Error::RanksDiffer { what: "their models or observables" });
        }
        Ok(())
    }
}

fn numbers<X: State>(block: &Block<X>) -> Vec<f64> {
    block.rows().iter().flat_map(|row| &row.lanes[..block.len()]).map(|x| x.into_f64()).collect()
}
