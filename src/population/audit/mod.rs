//! Checks of what a run's results rest on, made on a few of its own replicas.
//!
//! Every rank checks the same replicas, at steps that depend on the run's progress alone, and draws
//! nothing from its streams. So threads, ranks and restarts change no finding.

mod symmetry;
mod unseen;

use super::{
    Kernel,
    algorithm::Replicas,
    estimators::{Doubts, Findings, Recorder},
};
use crate::{Error, checks::Check, math::Real};

/// The replicas that are checked.
const SAMPLE: usize = 32;

/// The averaged steps after which a run first asks why its weights are constant, if they are. No
/// estimate is trusted so soon.
const FIRST_LOOK: u64 = 16;

/// Makes the checks that are due before the next step, and returns what holds after it.
pub(super) fn before_step<F: Real>(
    kernel: &dyn Kernel<F>,
    replicas: &Replicas<F>,
    recorder: &Recorder<'_, F>,
) -> Result<Findings, Error> {
    let (mut findings, averaged) = (recorder.findings.clone(), recorder.progress.averaged);
    findings.closing = Doubts::default();
    let starts_averaging = averaged == 0 && !recorder.is_burning_in();
    if starts_averaging || recorder.progress.burned + averaged == 0 {
        // Doubts about states that the burn-in has left behind are dropped.
        findings.lasting = Doubts::default();
        if let Some(states) = replicas.sample(SAMPLE) {
            findings.lasting.warnings =
                replicas.network.agree(kernel.audit(&states, recorder.plan.waived))?;
        }
    }
    if starts_averaging && recorder.only_gauges_drift() {
        findings.moves_freely = symmetry::has_free_direction(kernel, replicas);
    }
    if averaged == FIRST_LOOK {
        look_for_unseen(kernel, replicas, recorder, &mut findings.lasting);
    }
    if !recorder.is_burning_in() && recorder.plan.duration == Some(averaged + 1) {
        findings.closing = closing(kernel, replicas, recorder)?;
    }
    Ok(findings)
}

/// The checks at the end of a run, or where it is stopped.
pub(super) fn closing<F: Real>(
    kernel: &dyn Kernel<F>,
    replicas: &Replicas<F>,
    recorder: &Recorder<'_, F>,
) -> Result<Doubts, Error> {
    let mut doubts = Doubts::default();
    if let Some(states) = replicas.sample(SAMPLE) {
        doubts.warnings = replicas.network.agree(kernel.audit(&states, recorder.plan.waived))?;
    }
    look_for_unseen(kernel, replicas, recorder, &mut doubts);
    Ok(doubts)
}

/// Asks of the weight and of each observable that has been constant whether it is so further out.
fn look_for_unseen<F: Real>(
    kernel: &dyn Kernel<F>,
    replicas: &Replicas<F>,
    recorder: &Recorder<'_, F>,
    doubts: &mut Doubts,
) {
    let (is_flat, constants) = (recorder.has_flat_weights(), recorder.constant_collectors());
    if recorder.plan.waived.contains(Check::UnseenEvents) || (!is_flat && constants.is_empty()) {
        return;
    }
    let Some(states) = replicas.sample(SAMPLE) else { return };
    if is_flat {
        unseen::in_weight(kernel, &states, doubts);
    }
    for (place, collector) in constants {
        if unseen::in_collector(collector, kernel.domain(), &states) {
            doubts.unseen_by.push(place);
        }
    }
}
