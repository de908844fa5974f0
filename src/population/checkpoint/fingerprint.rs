//! Tells the model of a checkpoint from another, by how it responds.

use super::digest::SMALLEST_RATE;
use crate::{
    CheckpointFault, Error,
    math::{Real, precision, rounding_allowance, row::ROW_LEN},
    model::{Block, State},
    population::audit::trial_step,
    scheme::stepper::{Origin, Stepper},
    stored::header::Fingerprint,
};

impl Fingerprint {
    /// A fingerprint at the first few of `states`; an empty one if the scheme fails there.
    pub(super) fn take<X: State>(scheme: &dyn Stepper<X>, states: &Block<X>) -> Self {
        let states: Vec<Vec<f64>> = (0..states.len().min(4)).map(|replica| states.point(replica)).collect();
        respond(scheme, &states).map_or_else(|_| Self::default(), |responses| Self { states, responses })
    }

    /// Checks that `scheme` responds in the same way, to within rounding.
    pub(super) fn verify<X: State>(&self, scheme: &dyn Stepper<X>) -> Result<(), CheckpointFault> {
        if self.states.len() > ROW_LEN || self.states.iter().any(|state| state.len() != scheme.dimension()) {
            return Err(CheckpointFault::Corrupt);
        }
        if self.states.is_empty() {
            return Ok(());
        }
        let tolerance = rounding_allowance(precision::<X::Scalar>());
        let agree = |(a, b): (&f64, &f64)| {
            a == b || (a - b).abs() < tolerance * (a.abs() + SMALLEST_RATE * scheme.time_step())
        };
        match respond(scheme, &self.states) {
            Ok(responses) if responses.iter().zip(&self.responses).all(agree) => Ok(()),
            current => Err(CheckpointFault::Mismatch {
                setting: "model, integrator or weight rule",
                saved: format!("a trial step gives {:.6?}", &self.responses[..self.responses.len().min(8)]),
                current: current.map_or_else(
                    |error| error.to_string(),
                    |responses| format!("{:.6?}", &responses[..responses.len().min(8)]),
                ),
            }),
        }
    }
}

fn respond<X: State>(scheme: &dyn Stepper<X>, states: &[Vec<f64>]) -> Result<Vec<f64>, Error> {
    let states = Block::<X>::from_fn(states.len(), scheme.dimension(), |replica, index| {
        X::Scalar::from_f64(states[replica][index])
    });
    let transition = trial_step(scheme, Origin::fresh(&states))?;
    let rows = transition.weights.logarithms.rows().iter().chain(transition.displacement.rows());
    Ok(rows.flat_map(|row| &row.lanes[..states.len()]).map(|response| response.into_f64()).collect())
}
