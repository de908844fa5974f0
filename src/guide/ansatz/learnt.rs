//! A learnt guide, as a value.

use super::{Ansatz, Basis, ExpansionAnsatz, Form, JastrowAnsatz, Walls};
use crate::{
    Error, ModelError,
    error::require,
    guide::features::{Batch, Covariance, Expansion, Jastrow, Jet, OwnFeatures, Radial},
    math::Real,
    model::{AdditiveNoise, Block, Coefficients, Domain, Face, Guide, Rows, State},
};
use std::{fmt, sync::Arc};

/// A guide ψ that [`Tolerance`](crate::Tolerance) has learnt: the trial function of diffusion Monte
/// Carlo, or the twist of a particle filter. It is cheap to clone, and can be stored with `serde`.
///
/// It is a [`Guide`] for any state type of its dimension, on the domain where it was learnt. It is
/// an approximation of the eigenfunction, up to a factor, where the replicas went.
///
/// A search makes it vanish on absorbing faces and walls. As a [`Guide`] it leaves that factor out, since the steps of a
/// plain population could not follow it. One that was learnt with an [`Absorption`](crate::Absorption) wall depends on
/// the wall's distance, as its last [feature](Self::with_features).
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let (free, w) = (Diffusion::new(Euclidean, Zero, 1.0)?, |q: f64| -q.powi(4));
/// let scheme = FeynmanKacScheme::new(free.clone(), Heun, Trapezoid::new(w), 0.02)?;
/// let learning = Tolerance::new(1e-4, 1e8).learn(&scheme)?;
/// let psi = learning.guide().expect("a tight tolerance needs a guide");
/// assert!(psi.logarithm(&0.0)? > psi.logarithm(&1.0)?);
///
/// let guided = Guided::new(free, psi.clone());
/// let scheme = FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(w)), 0.02)?;
/// let lambda = Population::new(200).duration(20.0).run(&scheme)?.eigenvalue();
/// assert!((lambda.value() + 0.667986).abs() < 2e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(into = "Form", try_from = "Form")
)]
#[doc(alias = "trial function", alias = "twist")]
pub struct LearntGuide {
    axes: Arc<[Axis]>,
    ansatz: Arc<dyn Ansatz>,
    walls: Arc<Walls>,
}

/// What a guide must respect of one coordinate: its period, and its two reflecting faces.
pub(crate) type Axis = (Option<f64>, [Option<f64>; 2]);

pub(crate) fn axis(domain: &Domain, coordinate: usize) -> Axis {
    let mirror = |face: Face| if let Face::Reflecting(position) = face { Some(position) } else { None };
    (domain.period(coordinate), domain.faces(coordinate).map(mirror))
}

impl LearntGuide {
    pub(super) fn new(axes: Vec<Axis>, ansatz: Arc<dyn Ansatz>) -> Self {
        Self { axes: axes.into(), ansatz, walls: Arc::default() }
    }

    /// ψ = 1.
    pub(crate) fn flat(domain: &Domain, dimension: usize) -> Self {
        let ansatz = ExpansionAnsatz::new(dimension, Expansion::default(), Expansion::default());
        Self::new((0..dimension).map(|index| axis(domain, index)).collect(), Arc::new(ansatz))
    }

    /// Another guide on the same domain, with the same walls.
    pub(crate) fn with_ansatz(&self, ansatz: Arc<dyn Ansatz>) -> Self {
        Self { ansatz, ..self.clone() }
    }

    /// The guide with another expansion, of which fits leave the `fixed` part alone.
    pub(crate) fn with_expansion(&self, expansion: Expansion, fixed: Expansion) -> Self {
        self.with_ansatz(self.ansatz.with_expansion(ExpansionAnsatz::new(self.axes.len(), expansion, fixed)))
    }

    /// The guide with these `walls`, and with these pair functions if there are any.
    pub(crate) fn with_factors(&self, jastrow: Option<Jastrow>, walls: Walls) -> Self {
        let dress = |jastrow: Jastrow| -> Arc<dyn Ansatz> {
            let details =
                ExpansionAnsatz::new(self.axes.len(), self.ansatz.expansion().clone(), Expansion::default());
            Arc::new(JastrowAnsatz::new(jastrow, details))
        };
        Self {
            axes: self.axes.clone(),
            ansatz: jastrow.map_or_else(|| self.ansatz.clone(), dress),
            walls: walls.into(),
        }
    }

    /// The guide with the walls and the cores of another model's `base`, in place of its own.
    pub(crate) fn rebased(&self, base: &Self) -> Self {
        let mut jastrow = base.jastrow().cloned();
        if let Some((new, old)) = jastrow.as_mut().zip(self.jastrow()).filter(|(new, old)| {
            new.bodies.sides.len() == old.bodies.sides.len()
                && new.bodies.has_heading == old.bodies.has_heading
        }) {
            new.functions
                .iter_mut()
                .zip(&old.functions)
                .for_each(|(new, old)| new.1.cosines.clone_from(&old.1.cosines));
            (new.triplets, new.headings) =
                (old.triplets.filter(|_| new.bodies.sides == old.bodies.sides), old.headings.clone());
        }
        self.with_factors(jastrow, base.walls().clone())
    }

    /// Its pair functions and its walls alone, if it has any.
    pub(crate) fn base(&self) -> Option<Self> {
        (self.jastrow().is_some() || !self.walls.is_empty())
            .then(|| self.with_expansion(Expansion::default(), Expansion::default()))
    }

    /// ψ = 1, in the form of this guide.
    pub(crate) fn blank(&self) -> Self {
        let blank = |jastrow: &Jastrow| {
            let flat = |(kind, radial): &([usize; 2], Radial)| {
                (*kind, Radial { range: radial.range, core: Vec::new(), cosines: Vec::new() })
            };
            Jastrow::new(jastrow.bodies.clone(), jastrow.functions.iter().map(flat).collect())
        };
        let jastrow = self.jastrow().filter(|jastrow| !jastrow.bodies.sides.is_empty()).map(blank);
        let ansatz = ExpansionAnsatz::new(self.axes.len(), Expansion::default(), Expansion::default());
        Self::new(self.axes.to_vec(), Arc::new(ansatz)).with_factors(jastrow, Walls::default())
    }

    pub(crate) fn jastrow(&self) -> Option<&Jastrow> {
        self.ansatz.jastrow()
    }

    pub(crate) fn walls(&self) -> &Walls {
        &self.walls
    }

    pub(crate) fn ansatz(&self) -> &dyn Ansatz {
        &*self.ansatz
    }

    fn form(&self) -> Form {
        let (axes, expansion, jastrow) =
            (self.axes.to_vec(), self.ansatz.expansion().clone(), self.jastrow().cloned().map(Box::new));
        match jastrow.is_none() && self.walls.is_empty() {
            true => Form::Expansion { axes, expansion },
            false => Form::Factored { axes, expansion, jastrow, walls: Walls::clone(&self.walls) },
        }
    }

    /// ∇u without the walls; also a:∇∇u if the `noise` is given, and u if it is wanted.
    pub(crate) fn jet<F: Real>(
        &self,
        states: &Rows<F>,
        own: &OwnFeatures<'_, F>,
        noise: Option<(&dyn Coefficients<F>, &Covariance)>,
        wants_value: bool,
    ) -> Result<Jet<F>, ModelError> {
        let (given, dimension) = (states.dimension(), self.axes.len());
        require(
            given == dimension,
            "dimension of the states",
            given,
            format_args!("that of the guide, {dimension}"),
        )?;
        let own = (own, self.ansatz.own_features());
        Batch::with(states, own, noise, |batch| self.ansatz.jet(batch, wants_value).narrowed())
    }

    /// The same with the walls, and the gradient that a step should follow if that differs: see [`Walls::add_to`].
    pub(crate) fn walled_jet<F: Real>(
        &self,
        (states, own): (&Rows<F>, &OwnFeatures<'_, F>),
        (dynamics, a): (Option<&dyn Coefficients<F>>, &Covariance),
        wants_value: bool,
        least: f64,
    ) -> Result<(Jet<F>, Option<Rows<F>>), ModelError> {
        let noise = dynamics.map(|dynamics| (dynamics, a));
        if self.walls.is_empty() {
            return Ok((self.jet(states, own, noise, wants_value)?, None));
        }
        Batch::with(
            states,
            (own, self.ansatz.own_features().max(self.walls.own_features())),
            noise,
            |batch| {
                let mut jet = self.ansatz.jet(batch, wants_value);
                let tamed = self.walls.add_to(&mut jet, batch, a, least);
                (jet.narrowed(), Some(tamed.converted()))
            },
        )
    }

    /// The number of terms in ln ψ.
    pub fn terms(&self) -> usize {
        self.ansatz.terms()
    }

    /// ln ψ at one state. It is −∞ on an absorbing face.
    ///
    /// # Errors
    /// If the state has another dimension, or the guide needs [`with_features`](Self::with_features).
    pub fn logarithm<X: State>(&self, state: &X) -> Result<f64, Error> {
        let states = Block::single(state);
        let smooth = self.logarithms(&states)?.coordinate(0)[0].into_f64();
        let states = states.cast::<Vec<X::Scalar>>().widened();
        Ok(smooth + self.walls.on_faces(&states))
    }

    /// The guide together with the [features](Basis::feature) of your own that it was learnt with.
    /// Those are code, so the guide itself does not hold them.
    pub fn with_features<'a, X: State>(&self, basis: &Basis<'a, X>) -> impl Guide<X> + use<'a, X> {
        WithFeatures { guide: self.clone(), basis: basis.clone() }
    }

    /// Checks that the guide was learnt on this domain.
    pub(crate) fn admit(&self, domain: &Domain, dimension: usize) -> Result<(), Error> {
        let axes = &self.axes;
        let expected = format_args!("that of the model, {dimension}");
        require(axes.len() == dimension, "dimension of the guide", axes.len(), expected)?;
        for (index, &own) in axes.iter().enumerate() {
            let given = axis(domain, index);
            let expected = format_args!("that of the model's coordinate {index}, {given:?}");
            require(own == given, "domain of the guide (period, reflecting faces)", own, expected)?;
        }
        Ok(())
    }

    fn laplacians<S: AdditiveNoise>(
        &self,
        own: &OwnFeatures<'_, crate::Scalar<S>>,
        dynamics: &S,
        states: &Block<S::State>,
    ) -> Result<Block<crate::Scalar<S>>, ModelError> {
        self.admit(&crate::Dynamics::domain(dynamics), states.dimension())?;
        let covariance = Covariance::at(dynamics, states.cast(), true)?;
        Ok(self.jet(states.cast(), own, Some((dynamics, &covariance)), false)?.laplacian)
    }
}

impl<X: State> Guide<X> for LearntGuide {
    fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        Ok(self.jet(states.cast(), &[], None, true)?.value)
    }

    fn gradients(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(self.jet(states.cast(), &[], None, false)?.gradient.recast())
    }

    fn scaled_laplacians<S: AdditiveNoise<State = X>>(
        &self,
        dynamics: &S,
        states: &Block<X>,
    ) -> Result<Block<X::Scalar>, ModelError> {
        self.laplacians(&[], dynamics, states)
    }
}

struct WithFeatures<'a, X: State> {
    guide: LearntGuide,
    basis: Basis<'a, X>,
}

impl<X: State> Guide<X> for WithFeatures<'_, X> {
    fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        Ok(self.guide.jet(states.cast(), &self.basis.own, None, true)?.value)
    }

    fn gradients(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        Ok(self.guide.jet(states.cast(), &self.basis.own, None, false)?.gradient.recast())
    }

    fn scaled_laplacians<S: AdditiveNoise<State = X>>(
        &self,
        dynamics: &S,
        states: &Block<X>,
    ) -> Result<Block<X::Scalar>, ModelError> {
        self.guide.laplacians(&self.basis.own, dynamics, states)
    }
}

impl PartialEq for LearntGuide {
    fn eq(&self, other: &Self) -> bool {
        self.form() == other.form()
    }
}

impl fmt::Debug for LearntGuide {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("LearntGuide");
        fields.field("dimension", &self.axes.len()).field("terms", &self.terms()).finish_non_exhaustive()
    }
}

#[cfg(feature = "serde")]
impl From<LearntGuide> for Form {
    fn from(guide: LearntGuide) -> Self {
        guide.form()
    }
}

#[cfg(feature = "serde")]
impl TryFrom<Form> for LearntGuide {
    type Error = Error;

    fn try_from(form: Form) -> Result<Self, Error> {
        let damaged = || {
            Error::invalid(
                "stored guide",
                format_args!("a damaged one"),
                "finite terms in its own coordinates",
            )
        };
        form.revive().ok_or_else(damaged)
    }
}
