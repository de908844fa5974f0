//! The TU lemma: averages under one scheme's measure from another's.

use super::{DeltaRule, FeynmanKacScheme, Integrator, rules::require_delta};
use crate::{
    Error,
    error::require,
    math::ln,
    model::{AdditiveNoise, Block, Dynamics, Guide, Guided, Observable, Rows, ScalarFn, State},
};
use std::sync::Arc;

/// A change of measure by a multiplier U ≥ 0: the average of φ becomes ∫Uφ dν / ∫U dν.
///
/// By the TU lemma, if two schemes satisfy Q̃ⁿ = T Qⁿ U, this turns the averages of Q into those of
/// Q̃. Pass it to [`Population::observe_reweighted`](crate::Population::observe_reweighted) or to
/// `Solution::reweighted_average`.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// // A left-point run of the oscillator gives the trapezoid's ⟨q²⟩ = (1 + Δt²/4)^−½.
/// let free = Diffusion::new(Euclidean, Zero, 1.0)?;
/// let scheme = FeynmanKacScheme::new(free, Heun, LeftPoint::new(|q: f64| -0.5 * q * q), 0.2)?;
/// let to_trapezoid = Reweighting::to_delta(&scheme, 0.5)?;
/// let run = Population::new(2_000).duration(100.0).observe_reweighted(|q: f64| q * q, &to_trapezoid).run(&scheme)?;
/// let average = run.averages()[0];
/// assert!((average.value() - 1.01f64.powf(-0.5)).abs() < 5.0 * average.std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Reweighting<'a, X: State> {
    logarithm: Arc<ScalarFn<'a, X::Scalar>>,
    /// The only step at which U is right, if it depends on the step.
    time_step: Option<f64>,
}

opaque_debug!(Reweighting<'a, X: State>, time_step);

impl<'a, X: State> Reweighting<'a, X> {
    /// The lemma's general form, for any multiplier U ≥ 0.
    pub fn new(multiplier: impl Observable<X> + 'a) -> Self {
        let logarithm =
            move |states: &Rows<X::Scalar>| Ok(Block::zip([&multiplier.values(states.cast())?], |[u]| ln(u)));
        Self { logarithm: Arc::new(logarithm), time_step: None }
    }

    /// From the δ of `scheme` to another δ′, with U = exp((δ′ − δ)ΔtW). It holds only at that
    /// scheme's Δt, and is refused at any other.
    ///
    /// # Errors
    /// If δ′ is outside \[0, 1\].
    pub fn to_delta<S, I, W>(scheme: &FeynmanKacScheme<S, I, W>, delta: f64) -> Result<Self, Error>
    where
        S: Dynamics<State = X> + 'a,
        I: Integrator<S> + 'a,
        W: DeltaRule<S> + 'a,
    {
        require_delta(delta)?;
        let (scheme, time_step) = (scheme.clone(), scheme.time_step());
        let exponent = (delta - scheme.rule().delta()) * time_step;
        let logarithm = move |states: &Rows<X::Scalar>| {
            Ok(Block::combine([(exponent, &scheme.rule().w_values(states.cast())?)]))
        };
        Ok(Self { logarithm: Arc::new(logarithm), time_step: Some(time_step) })
    }

    /// From the guided measure ψ ν_W back to ν_W, with U = 1/ψ. On an unbounded space the result
    /// can have infinite variance, as for the oscillator with ψ = ĥ_W.
    pub fn without_guide<S, G>(guided: &Guided<S, G>) -> Self
    where
        S: AdditiveNoise<State = X> + 'a,
        G: Guide<X> + 'a,
    {
        let guided = guided.clone();
        let logarithm = move |states: &Rows<X::Scalar>| {
            Ok(Block::combine([(-1.0, &guided.guide().logarithms(states.cast())?)]))
        };
        Self { logarithm: Arc::new(logarithm), time_step: None }
    }

    pub(crate) fn erased(&self) -> Reweighting<'a, Vec<X::Scalar>> {
        Reweighting { logarithm: Arc::clone(&self.logarithm), time_step: self.time_step }
    }

    /// ln U.
    pub(crate) fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, Error> {
        (self.logarithm)(states.cast())?.with_shape(states.len(), 1)
    }

    /// Checks that U is right for a scheme with this step; the continuous problem has step 0.
    pub(crate) fn admit(&self, time_step: f64) -> Result<(), Error> {
        let own = self.time_step.unwrap_or(time_step);
        require(
            own == time_step,
            "time step Δt",
            time_step,
            format_args!("{own}, for which the reweighting was built"),
        )
    }
}
