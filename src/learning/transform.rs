//! Doob's transform of a model by a guide.
//!
//! With u = ln ψ and the total tilt g = f + ∇u, the drift becomes b + a g, and the weight
//! exp(∫W dt + ∫f∘dq) becomes exp(∫E dt), where E = W + b·g + ½ g·a g + ½ a:∇g. No stochastic
//! integral is left, so the eigenfunction makes the weights constant, with a current too.

use super::{
    LearntGuide,
    features::{Covariance, Functions, Jet, OwnFeatures, Program, Tables},
};
use crate::{
    ModelError,
    math::{Real, precision},
    model::{Block, Coefficients, Domain, Measure, Rows, ScalarFn},
    scheme::{
        stepper::Stepper,
        terms::{Equation, Term},
    },
};
use std::sync::OnceLock;

/// The continuous problem behind a scheme, as far as the scheme tells it.
pub(crate) struct Model<'a, F: Real> {
    pub(crate) scheme: Stepper<'a, F>,
    pub(crate) is_additive: bool,
    own: &'a OwnFeatures<'a, F>,
    potentials: Vec<Box<ScalarFn<'a, F>>>,
    /// Each field, and whether it is constant.
    currents: Vec<(Box<crate::model::VectorFn<'a, F>>, bool)>,
    constant_covariance: OnceLock<Covariance<F>>,
}

impl<'a, F: Real> Model<'a, F> {
    pub(crate) fn new(scheme: Stepper<'a, F>, own: &'a OwnFeatures<'a, F>) -> Self {
        let continuous = scheme.continuous();
        let (mut potentials, mut currents) = (Vec::new(), Vec::new());
        for term in continuous.terms {
            match term {
                Term::Potential { w, .. } => potentials.push(w),
                Term::Current { field, is_constant } => currents.push((field, is_constant)),
                _ => {}
            }
        }
        let is_additive =
            continuous.equation == Equation::Additive || scheme.dynamics().isotropic_variance().is_some();
        Self { scheme, is_additive, own, potentials, currents, constant_covariance: OnceLock::new() }
    }

    pub(crate) fn has_current(&self) -> bool {
        !self.currents.is_empty()
    }

    pub(super) fn has_varying_current(&self) -> bool {
        self.currents.iter().any(|&(_, is_constant)| !is_constant)
    }

    pub(super) fn own_features(&self) -> usize {
        self.own.len()
    }

    /// W.
    pub(super) fn potentials(&self, states: &Rows<F>) -> Result<Block<F>, ModelError> {
        self.potentials.iter().try_fold(states.constant(0.0), |sum, w| {
            Ok(Block::combine([(1.0, &sum), (1.0, &w(states)?.with_shape(states.len(), 1)?)]))
        })
    }

    /// a:∇f, by central differences that reach `offset` times each column of σ.
    pub(super) fn divergences(&self, states: &Rows<F>, offset: f64) -> Result<Block<F>, ModelError> {
        let mut sum = states.constant(0.0);
        for (field, _) in self.currents.iter().filter(|(_, is_constant)| !is_constant) {
            for index in 0..states.dimension() {
                let column = self.scheme.dynamics().noises(states, &states.unit_vector(index))?;
                let at = |offset: f64| field(&Block::combine([(1.0, states), (offset, &column)]));
                let change = Block::combine([(1.0, &at(offset)?), (-1.0, &at(-offset)?)]);
                sum = Block::combine([
                    (1.0, &sum),
                    (0.5 / offset, &change.dot(&column).with_shape(states.len(), 1)?),
                ]);
            }
        }
        Ok(sum)
    }

    /// Σ f·a f over the currents that vary.
    pub(super) fn current_sizes(&self, states: &Rows<F>) -> Result<Block<F>, ModelError> {
        let mut sum = states.constant(0.0);
        for (field, _) in self.currents.iter().filter(|(_, is_constant)| !is_constant) {
            let f = field(states)?;
            sum = Block::combine([
                (1.0, &sum),
                (1.0, &f.dot(&self.scheme.dynamics().covariances(states, &f)?)),
            ]);
        }
        Ok(sum)
    }

    /// Calls `job` with a at these states.
    pub(super) fn with_covariance<R>(
        &self,
        states: &Rows<F>,
        job: impl FnOnce(&Covariance<F>) -> Result<R, ModelError>,
    ) -> Result<R, ModelError> {
        if let Some(known) = self.constant_covariance.get() {
            return job(known);
        }
        let covariance = Covariance::at(self.scheme.dynamics(), states, self.is_additive)?;
        if self.is_additive {
            job(self.constant_covariance.get_or_init(|| covariance))
        } else {
            job(&covariance)
        }
    }

    /// Calls `visit` with the tables of `functions` at each pack of a block.
    pub(super) fn for_each_pack(
        &self,
        functions: &Functions,
        states: &Rows<F>,
        visit: &mut dyn FnMut(usize, &Program, &mut Tables),
    ) -> Result<(), ModelError> {
        self.with_covariance(states, |a| {
            functions.for_each_pack(states, self.own, Some((self.scheme.dynamics(), a)), visit)
        })
    }
}

/// The transformed model. As a [`Dynamics`] it has the drift b + a g.
pub(crate) struct Transform<'a, F: Real> {
    pub(super) model: &'a Model<'a, F>,
    pub(super) guide: &'a LearntGuide,
    /// A time over which the model changes little. It sets the reach of finite differences.
    pub(crate) time_step: f64,
    /// A factor on W and f, with which scouts exaggerate the weight.
    pub(super) tilt: f64,
    /// A factor on u, with which the guide fades out, and its derivative in time.
    pub(super) strength: (f64, f64),
}

impl<F: Real> Clone for Transform<'_, F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F: Real> Copy for Transform<'_, F> {}

/// The drift b + a g, and perhaps the part (b + ½ a g)·g of E.
type Steering<F> = (Rows<F>, Option<Block<F>>);

/// The transformed model at a block of states.
pub(crate) struct Local<F: Real> {
    /// E, which is minus the local energy of diffusion Monte Carlo.
    pub(crate) growth: Block<F>,
    pub(crate) drift: Rows<F>,
    pub(crate) jet: Jet<F>,
}

impl<'a, F: Real> Transform<'a, F> {
    pub(crate) fn new(model: &'a Model<'a, F>, guide: &'a LearntGuide, time_step: f64) -> Self {
        Self { model, guide, time_step, tilt: 1.0, strength: (1.0, 0.0) }
    }

    /// g from ∇u; `None` if they are the same.
    fn total_tilt(&self, states: &Rows<F>, gradient: &Rows<F>) -> Result<Option<Rows<F>>, ModelError> {
        let mut total = (self.strength.0 != 1.0).then(|| Block::combine([(self.strength.0, gradient)]));
        for (field, _) in &self.model.currents {
            let field = field(states)?.with_shape(states.len(), states.dimension())?;
            total = Some(Block::combine([(1.0, total.as_ref().unwrap_or(gradient)), (self.tilt, &field)]));
        }
        Ok(total)
    }

    fn steer(
        &self,
        states: &Rows<F>,
        gradient: &Rows<F>,
        wants_gain: bool,
    ) -> Result<Steering<F>, ModelError> {
        let (dynamics, total) = (self.model.scheme.dynamics(), self.total_tilt(states, gradient)?);
        let g = total.as_ref().unwrap_or(gradient);
        let b = dynamics.drifts(states)?.with_shape(states.len(), states.dimension())?;
        let drift = match dynamics.isotropic_variance() {
            Some(variance) => Block::combine([(1.0, &b), (variance, g)]),
            None => Block::combine([(1.0, &b), (1.0, &dynamics.covariances(states, g)?)]),
        };
        let gain = wants_gain.then(|| Block::combine([(0.5, &b.dot(g)), (0.5, &drift.dot(g))]));
        Ok((drift, gain))
    }

    /// E and the drift, from one evaluation of W. The jet has u only if `wants_value`.
    pub(crate) fn local(&self, states: &Rows<F>, wants_value: bool) -> Result<Local<F>, ModelError> {
        let (model, (strength, fading)) = (self.model, self.strength);
        let jet = model.with_covariance(states, |a| {
            let noise = Some((model.scheme.dynamics(), a));
            self.guide.functions().jet(states, model.own, noise, wants_value || fading != 0.0)
        })?;
        let (drift, gain) = self.steer(states, &jet.gradient, true)?;
        let offset = (precision::<F>().sqrt() * self.time_step).sqrt();
        let growth = Block::combine([
            (self.tilt, &model.potentials(states)?),
            (1.0, gain.as_ref().unwrap_or(&jet.value)),
            (0.5 * strength, &jet.laplacian),
            (0.5 * self.tilt, &model.divergences(states, offset)?),
            (fading, &jet.value),
        ]);
        Ok(Local { growth, drift, jet })
    }

    /// The variance of E at `states`, for choosing how fast to fade.
    pub(crate) fn growth_variance(&self, states: &Rows<F>, strength: (f64, f64)) -> Result<f64, ModelError> {
        let growth = Self { strength, ..*self }.local(states, false)?.growth;
        let values: ndarray::Array1<f64> =
            growth.coordinate(0).iter().map(|value| value.into_f64()).collect();
        Ok(values.var(0.0))
    }
}

impl<F: Real> Coefficients<F> for Transform<'_, F> {
    fn applied_guides(&self) -> Vec<&dyn crate::model::guide_identity::AppliedGuide<F>> {
        Vec::new()
    }

    fn domain(&self) -> Domain {
        self.model.scheme.domain().clone()
    }

    fn dimension(&self) -> usize {
        self.model.scheme.dimension()
    }

    fn drifts(&self, states: &Rows<F>) -> Result<Rows<F>, ModelError> {
        let jet = self.guide.functions().jet(states, self.model.own, None, false)?;
        Ok(self.steer(states, &jet.gradient, false)?.0)
    }

    fn noises(&self, states: &Rows<F>, increments: &Rows<F>) -> Result<Rows<F>, ModelError> {
        self.model.scheme.dynamics().noises(states, increments)
    }

    fn covariances(&self, states: &Rows<F>, vectors: &Rows<F>) -> Result<Rows<F>, ModelError> {
        self.model.scheme.dynamics().covariances(states, vectors)
    }

    fn isotropic_variance(&self) -> Option<f64> {
        self.model.scheme.dynamics().isotropic_variance()
    }

    fn measure(&self) -> Measure {
        Measure::Guided
    }
}
