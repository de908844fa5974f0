//! What a fit may ask of a model.

use crate::{
    guide::{
        Declared, LearntGuide,
        doob::{Outline, Values},
        features::Batch,
    },
    tuning::Tuning,
};
use ndarray::ArrayView2;
use rand_pcg::Pcg64Mcg;

/// Evaluations of a model at any points, one to a row. A failure there is never an error.
pub(crate) trait Probe {
    fn outline(&self) -> &Outline;

    fn tuning(&self) -> &Tuning;

    fn declared(&self) -> &Declared {
        const { &Declared::NONE }
    }

    /// Each point counts as a replica-step.
    fn values(&mut self, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> Values;

    /// Calls `visit` with each batch of the points, and its first row. `None` if the model fails.
    fn for_each_batch(
        &mut self,
        points: ArrayView2<'_, f64>,
        visit: &mut dyn FnMut(usize, &Batch<'_>),
    ) -> Option<()>;

    /// A random stream that nothing else has had.
    fn stream(&mut self) -> Pcg64Mcg;

    /// Whether the search has been stopped, or its budget is spent.
    fn is_over(&self) -> bool;

    /// Asks the clock and the observer whether to stop, as a long computation should now and then.
    fn is_interrupted(&mut self) -> bool {
        false
    }

    /// Whether the model has panicked at a probe, so that no far point should be tried again.
    fn is_fragile(&self) -> bool;

    /// The relative change that rounding alone may cause, in E's own finite differences too.
    fn rounding(&self) -> f64 {
        self.outline().rounding()
    }

    /// The simplest guide: ψ = 1, or the [one](super::singular::base) that meets the model's singularities.
    fn flat(&self) -> LearntGuide {
        LearntGuide::flat(&self.outline().domain, self.outline().dimension)
    }

    /// The values under that guide.
    fn unguided(&mut self, points: ArrayView2<'_, f64>) -> Values {
        self.values(&self.flat(), points)
    }
}
