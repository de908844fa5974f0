//! A model as fits and scouts see it: arrays of `f64` in and out, whatever the state's type.

use super::{
    LearntGuide,
    features::{Functions, Program, Tables},
};
use crate::{
    Error,
    model::Domain,
    population::{Run, Snapshot},
};
use ndarray::{Array1, Array2, ArrayView2};
use rand_pcg::Pcg64Mcg;

/// The transformed model at some points, one to a row. Where the model fails, all is NaN.
pub(crate) struct Values {
    /// E.
    pub(crate) growth: Array1<f64>,
    pub(crate) drift: Array2<f64>,
    /// ∇u.
    pub(crate) gradient: Array2<f64>,
    /// The diagonal of a.
    pub(crate) variances: Array2<f64>,
}

/// A short run to make.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// With none, the user's own scheme runs.
    pub(crate) guide: Option<&'a LearntGuide>,
    /// With none, the run begins at the user's start.
    pub(crate) start: Option<&'a Snapshot>,
    pub(crate) time_step: f64,
    pub(crate) replicas: usize,
    pub(crate) burn_in_steps: u64,
    /// The replicas are sampled so many times, so many steps apart.
    pub(crate) samples: u64,
    pub(crate) spacing: u64,
}

/// What a short run found.
#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub(crate) run: Run,
    pub(crate) end: Snapshot,
    /// The live replicas at each sampling.
    pub(crate) points: Array2<f64>,
}

/// Every evaluation at a point counts as a replica-step.
pub(crate) trait Problem {
    fn domain(&self) -> &Domain;

    /// The guide ψ = 1.
    fn flat(&self) -> LearntGuide;

    /// The relative precision of the state's scalar.
    fn precision(&self) -> f64;

    fn own_features(&self) -> usize;

    /// Whether a wall or a face may absorb replicas.
    fn has_walls(&self) -> bool;

    /// Multiplies W and f by `tilt` in all that follows, but for the user's own scheme.
    fn set_tilt(&mut self, tilt: f64);

    fn values(&mut self, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> Values;

    /// Calls `visit` with the tables of `functions` at each pack of `points`, and the pack's first row.
    fn for_each_pack(
        &mut self,
        functions: &Functions,
        points: ArrayView2<'_, f64>,
        visit: &mut dyn FnMut(usize, &Program, &mut Tables),
    ) -> Result<(), Error>;

    /// Whether all these points are on the living side of the scheme's walls.
    fn is_open(&mut self, points: ArrayView2<'_, f64>) -> bool;

    /// The decorrelation across a step from `start`; infinite if the step fails.
    fn roughness(&mut self, guide: Option<&LearntGuide>, time_step: f64, start: &Snapshot) -> f64;

    fn trial(&mut self, request: Request<'_>) -> Result<Trial, Error>;

    /// A random stream that depends on the seed and on the work so far alone.
    fn generator(&mut self) -> Pcg64Mcg;

    fn work(&self) -> f64;

    /// Whether the observer has stopped the search, or the budget is spent.
    fn is_over(&self) -> bool;

    /// Whether the model has panicked at a probe, so that no far point should be tried again.
    fn is_fragile(&self) -> bool;
}
