//! The numbers that steer a search, each with the reason for its value.
//!
//! None is exact. The defaults are judged together, by the calibrations of `benches/hard`, which can
//! vary any of them by name.

mod exploring;
mod fitting;
mod measuring;

pub(crate) use exploring::{CurveTuning, LearningTuning, PolishTuning, ScoutTuning};
pub(crate) use fitting::{FitTuning, ParticleTuning, StructureTuning, VariateTuning};
pub(crate) use measuring::{ErrorTuning, RunTuning, StepTuning};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tuning {
    pub(crate) step: StepTuning,
    pub(crate) errors: ErrorTuning,
    pub(crate) runs: RunTuning,
    pub(crate) structure: StructureTuning,
    pub(crate) particles: ParticleTuning,
    pub(crate) fit: FitTuning,
    pub(crate) variates: VariateTuning,
    pub(crate) learning: LearningTuning,
    pub(crate) polish: PolishTuning,
    pub(crate) scouts: ScoutTuning,
    pub(crate) curve: CurveTuning,
}

impl Tuning {
    /// Sets the field at a path such as `fit.ridge`, if there is one.
    pub(crate) fn set(&mut self, path: &str, value: f64) -> Option<()> {
        match path.split_once('.')? {
            ("step", name) => self.step.set(name, value),
            ("errors", name) => self.errors.set(name, value),
            ("runs", name) => self.runs.set(name, value),
            ("structure", name) => self.structure.set(name, value),
            ("particles", name) => self.particles.set(name, value),
            ("fit", name) => self.fit.set(name, value),
            ("variates", name) => self.variates.set(name, value),
            ("learning", name) => self.learning.set(name, value),
            ("polish", name) => self.polish.set(name, value),
            ("scouts", name) => self.scouts.set(name, value),
            ("curve", name) => self.curve.set(name, value),
            _ => None,
        }
    }
}
