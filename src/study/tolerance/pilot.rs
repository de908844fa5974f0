//! The first runs of a search: they find the largest step that follows the model, and how long a
//! run at it must be.

use super::sample::Sample;
use crate::stats::Warning;

/// The largest decorrelation across the finest step. The coarsest is four times as long, which
/// is close to where Heun's step turns unstable.
pub(super) const MOST_ROUGHNESS: f64 = 0.4;
/// The most times that the pilot or the ladder halves the step.
pub(super) const MOST_HALVINGS: u32 = 12;
/// The most times that the pilot lengthens its step or its run.
const MOST_LENGTHENINGS: u32 = 6;
/// Each look may only be at a transient, so the step grows by at most so many doublings at once.
const MOST_DOUBLINGS: f64 = 3.0;
/// The independent samples on which a correlation time is believed.
const ENOUGH_SAMPLES: f64 = 100.0;
/// With fewer samples than this, doubling the run would not be enough.
const FEW_SAMPLES: f64 = 40.0;

/// The state of the pilot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Pilot {
    pub(super) time_step: f64,
    pub(super) steps: f64,
    halvings: u32,
    lengthenings: u32,
}

impl Pilot {
    pub(super) fn new(time_step: f64, steps: f64) -> Self {
        Self { time_step, steps, halvings: 0, lengthenings: 0 }
    }

    /// Halves a step that is too rough. Returns whether it did.
    pub(super) fn shorten(&mut self, roughness: f64) -> bool {
        let shortens = roughness > MOST_ROUGHNESS && self.halvings < MOST_HALVINGS;
        if shortens {
            self.time_step *= 0.5;
            self.halvings += 1;
        }
        shortens
    }

    /// Lengthens a step that is needlessly fine, or else a run that is too short. Returns whether it did.
    pub(super) fn lengthen(&mut self, sample: &Sample, roughness: f64) -> bool {
        if self.lengthenings >= MOST_LENGTHENINGS {
            return false;
        }
        let samples = sample
            .targets
            .iter()
            .map(|[estimate, _]| estimate.effective_samples().unwrap_or(0.0))
            .fold(f64::INFINITY, f64::min);
        let is_short = samples < ENOUGH_SAMPLES
            || sample.doubts().contains(Warning::TooShort)
            || sample.doubts().contains(Warning::NotStationary);
        if self.halvings == 0 && roughness > 0.0 && roughness < 0.5 * MOST_ROUGHNESS {
            self.time_step *= (MOST_ROUGHNESS / roughness).log2().floor().min(MOST_DOUBLINGS).exp2();
        } else if is_short {
            self.steps *= if samples < FEW_SAMPLES { 4.0 } else { 2.0 };
        } else {
            return false;
        }
        self.lengthenings += 1;
        true
    }
}
