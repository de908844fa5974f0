//! Checks of what a run's results rest on, made on a few of its own replicas.
//!
//! Every rank checks the same replicas, at steps that depend on the run's progress alone, and draws
//! nothing from its streams. So threads, ranks and restarts change no finding.

mod symmetry;
mod trial;
mod unseen;

pub(crate) use trial::{if_defined, trial_step};

use super::{
    algorithm::Replicas,
    estimators::{Doubts, Findings, Recorder},
};
use crate::{Error, checks::Check, model::State, scheme::stepper::Stepper};

/// The replicas that are checked.
const SAMPLE: usize = 32;

/// The averaged steps after which a run first asks why its weights are constant, if they are. No
/// estimate is trusted so soon.
const FIRST_LOOK: u64 = 16;

/// Makes the checks that are due before the next step, and returns what holds after it.
pub(super) fn before_step<X: State>(
    scheme: &dyn Stepper<X>,
    replicas: &Replicas<X>,
    recorder: &Recorder<'_, X>,
) -> Result<Findings, Error> {
    let (mut findings, averaged) = (recorder.findings.clone(), recorder.averaged);
    findings.closing = Doubts::default();
    let starts_averaging = averaged == 0 && !recorder.is_burning_in();
    if starts_averaging || recorder.burned + averaged == 0 {
        // Doubts about states that the burn-in has left behind are dropped.
        findings.lasting = Doubts::default();
        if let Some(states) = replicas.sample(SAMPLE) {
            findings.lasting.warnings =
                replicas.network.agree(scheme.audit(&states, recorder.plan.waived))?;
        }
    }
    if starts_averaging && recorder.only_gauges_drift() {
        findings.moves_freely = symmetry::has_free_direction(scheme, replicas);
    }
    if averaged == FIRST_LOOK {
        look_for_unseen(scheme, replicas, recorder, &mut findings.lasting);
    }
    if !recorder.is_burning_in() && recorder.plan.duration == Some(averaged + 1) {
        findings.closing = closing(scheme, replicas, recorder)?;
    }
    Ok(findings)
}

/// The checks at the end of a run, or where it is stopped.
pub(super) fn closing<X: State>(
    scheme: &dyn Stepper<X>,
    replicas: &Replicas<X>,
    recorder: &Recorder<'_, X>,
) -> Result<Doubts, Error> {
    let mut doubts = Doubts::default();
    if let Some(states) = replicas.sample(SAMPLE) {
        doubts.warnings = replicas.network.agree(scheme.audit(&states, recorder.plan.waived))?;
    }
    look_for_unseen(scheme, replicas, recorder, &mut doubts);
    Ok(doubts)
}

/// Asks of the weight and of each observable that has been constant whether it is so further out.
fn look_for_unseen<X: State>(
    scheme: &dyn Stepper<X>,
    replicas: &Replicas<X>,
    recorder: &Recorder<'_, X>,
    doubts: &mut Doubts,
) {
    let (is_flat, constants) = (recorder.has_flat_weights(), recorder.constant_collectors());
    if recorder.plan.waived.contains(Check::UnseenEvents) || (!is_flat && constants.is_empty()) {
        return;
    }
    let Some(states) = replicas.sample(SAMPLE) else { return };
    if is_flat {
        unseen::in_weight(scheme, &states, doubts);
    }
    for (place, collector) in constants {
        if unseen::in_collector(collector, scheme.domain(), &states) {
            doubts.unseen_by.push(place);
        }
    }
}
