//! A model as a search sees it: arrays of `f64` in and out, whatever its types.

use super::{Controls, Switching};
use crate::{
    Error,
    guide::{LearntGuide, ansatz::Walls, features::Batch},
    model::Domain,
    population::{Options, Run, Snapshot},
    scheme::Orders,
};
use ndarray::{Array1, Array2, ArrayView2};
use std::ops::ControlFlow;

/// What a model says of itself.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub(crate) domain: Domain,
    pub(crate) dimension: usize,
    /// The user's step, which is only a first guess.
    pub(crate) time_step: f64,
    /// The ε of the state's scalar.
    pub(crate) precision: f64,
    /// Those of the user's scheme, and those under a guide.
    pub(crate) orders: [Orders; 2],
    pub(crate) is_additive: bool,
    /// Whether most coordinates have no noise, as in a chain between two baths.
    pub(crate) is_mostly_silent: bool,
    pub(crate) has_current: bool,
    /// Whether a face or a wall may absorb replicas, and the number of walls.
    pub(crate) absorbs: bool,
    pub(crate) walls: usize,
    /// Whether the integrator, or a rule, is the user's own and states no limit.
    pub(crate) hides_equation: bool,
    pub(crate) hides_weight: bool,
    /// The user's features, and then the distances to the walls if the noise is additive.
    pub(crate) own_features: usize,
}

impl Outline {
    /// The number of the user's own features.
    pub(crate) fn users_features(&self) -> usize {
        self.own_features - if self.is_additive { self.walls } else { 0 }
    }

    /// The faces and walls on which a guide can vanish.
    pub(crate) fn vanishing(&self) -> Walls {
        if self.is_additive {
            Walls::new(&self.domain, self.users_features()..self.own_features)
        } else {
            Walls::default()
        }
    }

    /// Whether runs under a guide would meet the model's own walls. One with no factor leaves faces to absorb.
    pub(crate) fn suits(&self, guide: &LearntGuide) -> bool {
        if guide.walls().is_empty() { self.walls == 0 } else { guide.walls().are_those_of(&self.vanishing()) }
    }

    pub(crate) fn rounding(&self) -> f64 {
        (32.0 * self.precision).max(1e-10)
    }
}

/// The parameters of a Doob transform.
#[derive(Clone, Copy)]
pub(crate) struct Doob<'a> {
    pub(crate) guide: &'a LearntGuide,
    /// A time over which the model changes little. It sets the reach of finite differences.
    pub(crate) time_step: f64,
    /// A factor on W and f, with which annealing exaggerates the weight.
    pub(crate) tilt: f64,
    /// Its logarithm is added to W, to hold the replicas at a place.
    pub(crate) tether: Option<&'a LearntGuide>,
    /// A factor on u, with which a guide is switched off, and its derivative in time.
    pub(crate) strength: (f64, f64),
}

impl<'a> Doob<'a> {
    pub(crate) fn new(guide: &'a LearntGuide, time_step: f64) -> Self {
        Self { guide, time_step, tilt: 1.0, tether: None, strength: (1.0, 0.0) }
    }
}

/// The transformed model at some points, one to a row. Where the model fails, all is NaN.
pub(crate) struct Values {
    /// The local growth rate E.
    pub(crate) growth: Array1<f64>,
    pub(crate) drift: Array2<f64>,
    /// ∇u.
    pub(crate) gradient: Array2<f64>,
    /// The diagonal of a.
    pub(crate) variances: Array2<f64>,
}

impl Values {
    /// Room for the values at these points.
    pub(crate) fn unknown(points: ArrayView2<'_, f64>) -> Self {
        let (growth, unknown) =
            (Array1::from_elem(points.nrows(), f64::NAN), || Array2::from_elem(points.raw_dim(), f64::NAN));
        Self { growth, drift: unknown(), gradient: unknown(), variances: unknown() }
    }
}

/// A run to begin.
pub(crate) struct Launch<'a> {
    /// With none, the user's own scheme runs.
    pub(crate) doob: Option<Doob<'a>>,
    pub(crate) switching: Option<Switching>,
    pub(crate) time_step: f64,
    pub(crate) options: Options<'a>,
    /// The places of the observables to average, each with its lag if it is driven.
    pub(crate) averages: Vec<(usize, Option<f64>)>,
    pub(crate) controls: Option<&'a Controls>,
    /// The saved run to go on with, and the file that it came from.
    #[cfg(feature = "serde")]
    pub(crate) image: Option<(crate::stored::header::Image, &'a std::path::Path)>,
}

/// L + W, and its transforms. Methods that take `points` take at most a block of them.
pub(crate) trait Generator {
    fn outline(&self) -> &Outline;

    /// Fills the rows of `values` from `first` on.
    fn evaluate(
        &self,
        doob: Doob<'_>,
        points: ArrayView2<'_, f64>,
        first: usize,
        values: &mut Values,
    ) -> Result<(), Error>;

    /// Does a `job` on the points, with the covariance and the user's features.
    fn with_batch(&self, points: ArrayView2<'_, f64>, job: &mut dyn FnMut(&Batch<'_>)) -> Result<(), Error>;

    /// The observable at each of the `places`, one to a row, plus its control variate if it has one.
    fn observe(
        &self,
        places: &[usize],
        controls: Option<&Controls>,
        points: ArrayView2<'_, f64>,
    ) -> Result<Array2<f64>, Error>;

    /// Whether all the points are in the box, and on the living side of the walls.
    fn is_open(&self, points: ArrayView2<'_, f64>) -> bool;

    /// Whether the distances to the walls can be factors of a guide, as far as some `samples` show.
    fn may_vanish_on_walls(&self, samples: ArrayView2<'_, f64>) -> Result<bool, Error>;

    /// Whether the currents can be moved into the drift, as far as any number of `samples` show.
    /// Differences that reach this share of a step look for a jump.
    fn currents_are_smooth(
        &self,
        samples: ArrayView2<'_, f64>,
        time_step: f64,
        reach: f64,
    ) -> Result<bool, Error>;

    /// Whether a user's own rule weighs a vanishing step as the limit that it states would.
    fn limit_holds(&self, points: ArrayView2<'_, f64>, time_step: f64) -> Result<bool, Error>;

    /// One minus the correlation, across a step from `replicas`, of the drift and of the weight's
    /// functions. Steps for which it is near 1 can converge smoothly to a wrong limit, so no fit would tell.
    fn decorrelation(
        &self,
        doob: Option<Doob<'_>>,
        time_step: f64,
        replicas: &Snapshot,
    ) -> Result<f64, Error>;

    /// The log-weights and displacements of a fixed step, and then each observable, where they are defined.
    #[cfg(feature = "serde")]
    fn responses(&self, points: ArrayView2<'_, f64>) -> Vec<Vec<f64>>;

    fn begin<'a>(&'a self, launch: Launch<'a>) -> Result<Box<dyn Running + 'a>, Error>;
}

/// A run that has begun.
pub(crate) trait Running {
    /// Steps to the end, or until `watch` breaks. That is called after every `cadence` steps.
    fn finish(
        &mut self,
        cadence: u64,
        watch: &mut dyn FnMut(&dyn View) -> ControlFlow<()>,
    ) -> Result<Run, Error>;

    fn view(&self) -> Box<dyn View + '_>;
}

/// A run between two steps.
pub(crate) trait View {
    fn steps(&self) -> u64;

    fn is_burning_in(&self) -> bool;

    fn log_mass(&self) -> f64;

    fn snapshot(&self) -> Snapshot;

    /// All that a checkpoint would hold. Only the first rank gets it.
    #[cfg(feature = "serde")]
    fn image(&self) -> Result<Option<crate::stored::header::Image>, Error>;
}
