//! The continuous problem behind a scheme, and its Doob transform by a learnt guide.
//!
//! With u = ln ψ and the total tilt g = f + ∇u, the weight exp(∫W dt + ∫f∘dq) becomes exp(∫E dt). No
//! stochastic integral is left, so the eigenfunction makes the weights constant, with a current too.

use super::{Doob, Outline, observables::Observables};
use crate::{
    ModelError,
    guide::features::{Covariance, Jastrow, Jet, OwnFeature, OwnFeatures},
    math::{Real, irregular, precision},
    model::{
        Block, Coefficients, Domain, Measure, Rows, ScalarFn, VectorFn, doob::Steering,
        guide_identity::AppliedGuide,
    },
    scheme::{
        Orders,
        stepper::Stepper,
        terms::{Equation, Term},
    },
};
use std::{
    borrow::Cow,
    sync::{Arc, OnceLock},
};

/// Up to so many coordinates, a divergence costs little more than the test of whether it is zero.
const FEW_COLUMNS: usize = 4;

/// The continuous problem behind a scheme, as far as the scheme tells it.
pub(super) struct Model<'a, F: Real> {
    pub(super) scheme: Stepper<'a, F>,
    pub(super) outline: Outline,
    pub(super) own: Vec<Arc<OwnFeature<'a, F>>>,
    pub(super) observables: &'a Observables<'a, F>,
    pub(super) walls: Vec<Arc<ScalarFn<'a, F>>>,
    /// Whether some terms are what a user's own rule says of itself.
    pub(super) is_stated: bool,
    potentials: Vec<Box<ScalarFn<'a, F>>>,
    /// Each field, and whether it is constant.
    pub(super) currents: Vec<(Box<VectorFn<'a, F>>, bool)>,
    constant_covariance: OnceLock<Covariance>,
}

impl<'a, F: Real> Model<'a, F> {
    pub(super) fn new(
        scheme: Stepper<'a, F>,
        own: &'a OwnFeatures<'a, F>,
        observables: &'a Observables<'a, F>,
    ) -> Self {
        let continuous = scheme.continuous();
        let (mut potentials, mut currents, mut walls) = (Vec::new(), Vec::new(), Vec::new());
        let (mut hides_weight, mut is_stated) = (false, false);
        for term in continuous.terms {
            match term {
                Term::Potential { w, .. } => potentials.push(w),
                Term::Current { field, is_constant } => currents.push((field, is_constant)),
                Term::Wall(distance) => walls.push(Arc::from(distance)),
                Term::Stated { w, field } => {
                    potentials.push(w);
                    currents.push((field, false));
                    is_stated = true;
                }
                Term::Hidden => hides_weight = true,
            }
        }
        let (domain, second) = (scheme.domain(), Orders::new(2, 2));
        let is_additive =
            continuous.equation == Equation::Additive || scheme.dynamics().isotropic_variance().is_some();
        let own: Vec<_> = own
            .iter()
            .cloned()
            .chain(walls.iter().filter(|_| is_additive).map(super::walls::feature))
            .collect();
        let guided = match (is_additive && scheme.has_walls(), domain.has_faces()) {
            // Steps do not follow the drift next to a wall on which the guide vanishes.
            (true, _) => Orders::new(1, 1),
            (false, true) => scheme.orders().min(second),
            (false, false) => second,
        };
        let outline = Outline {
            domain: domain.clone(),
            dimension: scheme.dimension(),
            time_step: scheme.time_step(),
            precision: precision::<F>(),
            orders: [scheme.orders(), guided],
            is_additive,
            is_mostly_silent: is_additive && is_mostly_silent(&scheme),
            has_current: !currents.is_empty(),
            absorbs: scheme.has_walls(),
            walls: walls.len(),
            hides_equation: continuous.equation == Equation::Hidden,
            hides_weight,
            own_features: own.len(),
        };
        Self {
            scheme,
            outline,
            own,
            observables,
            walls,
            is_stated,
            potentials,
            currents,
            constant_covariance: OnceLock::new(),
        }
    }

    /// W.
    pub(super) fn potentials(&self, states: &Rows<F>) -> Result<Block<F>, ModelError> {
        self.potentials.iter().try_fold(states.constant(0.0), |sum, w| {
            Ok(Block::combine([(1.0, &sum), (1.0, &w(states)?.with_shape(states.len(), 1)?)]))
        })
    }

    /// f, if there is a current.
    pub(super) fn field(&self, states: &Rows<F>) -> Result<Option<Rows<F>>, ModelError> {
        self.currents.iter().try_fold(None, |sum: Option<Rows<F>>, (field, _)| {
            let field = field(states)?.with_shape(states.len(), states.dimension())?;
            Ok(Some(match sum {
                Some(sum) => Block::combine([(1.0, &sum), (1.0, &field)]),
                None => field,
            }))
        })
    }

    /// a:∇f, by central differences that reach `offset` times each column of σ.
    pub(super) fn divergences(&self, states: &Rows<F>, offset: f64) -> Result<Block<F>, ModelError> {
        let mut sum = states.constant(0.0);
        for (field, _) in self.currents.iter().filter(|(_, is_constant)| !is_constant) {
            if states.dimension() > FEW_COLUMNS && self.is_constant_along_itself(&**field, states, offset)? {
                continue;
            }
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

    /// Whether a `field` does not depend on the coordinates along which it points, as with a heading or a force on a
    /// momentum. It then has no divergence, which three calls show.
    fn is_constant_along_itself(
        &self,
        field: &VectorFn<'_, F>,
        states: &Rows<F>,
        offset: f64,
    ) -> Result<bool, ModelError> {
        let (dynamics, (len, dimension)) = (self.scheme.dynamics(), (states.len(), states.dimension()));
        let at = |direction: &Rows<F>| {
            field(&Block::combine([(1.0, states), (offset, direction)]))?
                .with_shape(len, dimension)
                .map_err(ModelError::from)
        };
        let ones = Rows::filled(len, dimension, F::one());
        let here = field(states)?.with_shape(len, dimension)?;
        // The states may all lie on a zero of some component.
        let near = at(&dynamics.noises(states, &ones.scaled_by_coordinate(irregular))?)?;
        let points_along =
            |index: usize| [&here, &near].iter().any(|field| !field.coordinate(index).iter().all(F::is_zero));
        let kick =
            ones.scaled_by_coordinate(|index| if points_along(index) { irregular(index) } else { 0.0 });
        // It moves the coordinates that share noise with those, by about their own σ.
        let pull = dynamics.covariances(states, &kick)?;
        let there = at(&pull.scaled_by(&Block::zip([&pull.dot(&kick)], |[variance]| {
            if variance > F::zero() { variance.sqrt().recip() } else { F::zero() }
        })))?;
        Ok((0..dimension).all(|index| here.coordinate(index) == there.coordinate(index)))
    }

    /// Calls `job` with a at these states.
    pub(super) fn with_covariance<R>(
        &self,
        states: &Rows<F>,
        job: impl FnOnce(&Covariance) -> Result<R, ModelError>,
    ) -> Result<R, ModelError> {
        if let Some(known) = self.constant_covariance.get() {
            return job(known);
        }
        let covariance = Covariance::at(self.scheme.dynamics(), states, self.outline.is_additive)?;
        job(if self.outline.is_additive {
            self.constant_covariance.get_or_init(|| covariance)
        } else {
            &covariance
        })
    }
}

/// Whether most coordinates have no noise. That is additive, so any state tells.
fn is_mostly_silent<F: Real>(scheme: &Stepper<'_, F>) -> bool {
    let (dimension, origin) = (scheme.dimension(), Rows::filled(1, scheme.dimension(), F::zero()));
    let kick = Block::from_fn(1, dimension, |_, index| F::from_f64(irregular(index)));
    let noise = scheme.dynamics().noises(&origin, &kick);
    noise.is_ok_and(|noise| 2 * noise.point(0).iter().filter(|&&x| x == 0.0).count() > dimension)
}

/// The transformed model. Its coefficients have the drift b + a g.
#[derive(Clone, Copy)]
pub(super) struct Transform<'a, F: Real> {
    pub(super) model: &'a Model<'a, F>,
    pub(super) doob: Doob<'a>,
}

/// The transformed model at a block of states.
pub(super) struct Local<F: Real> {
    /// E, which is minus the local energy of diffusion Monte Carlo.
    pub(super) growth: Block<F>,
    pub(super) drift: Rows<F>,
    /// ∇u.
    pub(super) gradient: Rows<F>,
    /// What a step follows in its place, if the guide has walls.
    tamed: Option<Rows<F>>,
}

impl<F: Real> Transform<'_, F> {
    /// g from ∇u and f; `None` if it is ∇u.
    fn total_tilt(&self, gradient: &Rows<F>, field: Option<&Rows<F>>) -> Option<Rows<F>> {
        let Doob { tilt, strength: (strength, _), .. } = self.doob;
        match field {
            Some(field) => Some(Block::combine([(strength, gradient), (tilt, field)])),
            None => (strength != 1.0).then(|| Block::combine([(strength, gradient)])),
        }
    }

    /// E and the drift, from one evaluation of W.
    pub(super) fn local(&self, states: &Rows<F>) -> Result<Local<F>, ModelError> {
        let (model, Doob { time_step, tilt, tether, strength: (strength, switching), .. }) =
            (self.model, self.doob);
        let dynamics = model.scheme.dynamics();
        let (jet, tamed) =
            model.with_covariance(states, |a| self.jet(states, (Some(dynamics), a), switching != 0.0))?;
        let field = model.field(states)?;
        let total = self.total_tilt(&jet.gradient, field.as_ref());
        let g = total.as_ref().unwrap_or(&jet.gradient);
        let steering = Steering::new(dynamics, states, g)?;
        // A stated limit has a field whether or not its rule has a current, and differences cost 2D calls.
        let is_zero = |field: &Rows<F>| {
            (0..field.dimension()).all(|index| field.coordinate(index).iter().all(F::is_zero))
        };
        let divergence = match field.filter(|field| !(model.is_stated && is_zero(field))) {
            Some(_) => {
                let of_field = model.divergences(states, (precision::<F>().sqrt() * time_step).sqrt())?;
                Block::combine([(strength, &jet.laplacian), (tilt, &of_field)])
            }
            None if strength == 1.0 => jet.laplacian,
            None => Block::combine([(strength, &jet.laplacian)]),
        };
        let mut growth = Block::combine([
            (tilt, &model.potentials(states)?),
            (1.0, &steering.gain(g, &divergence)),
            (switching, &jet.value),
        ]);
        if let Some(tether) = tether {
            growth =
                Block::combine([(1.0, &growth), (1.0, &tether.jet(states, &model.own, None, true)?.value)]);
        }
        Ok(Local { growth, drift: steering.drift, gradient: jet.gradient, tamed })
    }

    /// E, and the drift that a step follows.
    pub(super) fn for_step(&self, states: &Rows<F>) -> Result<(Block<F>, Rows<F>), ModelError> {
        let Local { growth, drift, gradient, tamed } = self.local(states)?;
        let Some(tamed) = tamed else { return Ok((growth, drift)) };
        let change = self.covariances(states, &Block::combine([(1.0, &tamed), (-1.0, &gradient)]))?;
        Ok((growth, Block::combine([(1.0, &drift), (1.0, &change)])))
    }

    /// The `drift` that a step follows at these `states`. One that lands deep in a core would throw the pair far apart, so
    /// under such a guide it is capped, at a size that the step's going to zero makes ever rarer.
    pub(super) fn beside_cores<'d>(
        &self,
        states: &Rows<F>,
        mut drift: Cow<'d, Rows<F>>,
    ) -> Result<Cow<'d, Rows<F>>, ModelError> {
        /// A drift moves a coordinate by no more than so many deviations of its noise.
        const MOST_KICKS: f64 = 3.0;
        if !self.doob.guide.jastrow().is_some_and(Jastrow::has_core) {
            return Ok(drift);
        }
        self.model.with_covariance(states, |a| {
            for index in (0..states.dimension()).filter(|&index| a.first_entry([index; 2]) > 0.0) {
                let most = F::from_f64(MOST_KICKS * (a.first_entry([index; 2]) / self.doob.time_step).sqrt());
                drift
                    .to_mut()
                    .coordinate_mut(index)
                    .iter_mut()
                    .for_each(|b| *b = num_traits::clamp(*b, -most, most));
            }
            Ok(drift)
        })
    }

    fn jet(
        &self,
        states: &Rows<F>,
        noise: (Option<&dyn Coefficients<F>>, &Covariance),
        wants_value: bool,
    ) -> Result<(Jet<F>, Option<Rows<F>>), ModelError> {
        /// Within this share of a step's reach from a wall, the drift moves a replica by 1.4 reaches and no more.
        const TAMED_SHARE: f64 = 0.7;
        self.doob.guide.walled_jet(
            (states, &self.model.own),
            noise,
            wants_value,
            TAMED_SHARE * self.doob.time_step.sqrt(),
        )
    }
}

impl<F: Real> Coefficients<F> for Transform<'_, F> {
    fn domain(&self) -> Domain {
        self.model.outline.domain.clone()
    }

    fn dimension(&self) -> usize {
        self.model.outline.dimension
    }

    fn drifts(&self, states: &Rows<F>) -> Result<Rows<F>, ModelError> {
        let gradient = if self.doob.guide.walls().is_empty() {
            self.doob.guide.jet(states, &self.model.own, None, false)?.gradient
        } else {
            let (jet, tamed) = self.model.with_covariance(states, |a| self.jet(states, (None, a), false))?;
            tamed.unwrap_or(jet.gradient)
        };
        let total = self.total_tilt(&gradient, self.model.field(states)?.as_ref());
        Ok(Steering::new(self.model.scheme.dynamics(), states, total.as_ref().unwrap_or(&gradient))?.drift)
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

    fn applied_guides(&self) -> Vec<&dyn AppliedGuide<F>> {
        Vec::new()
    }
}
