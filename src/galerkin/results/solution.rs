//! The principal eigenvalue and eigenvectors of an operator.

use super::{
    fourier_series::FourierSeries,
    guide::FourierGuide,
    torus_average::{self, Mean},
};
use crate::{
    Error,
    galerkin::{
        bases::Spectrum,
        operators::{Functions, Setting},
        solvers::{Checked, Law, Level, Options, Principal, Problem},
    },
    math::Real,
    model::{Block, Measure, Observable, State},
    scheme::Reweighting,
};
use std::marker::PhantomData;

/// The principal eigenvalue λ, the left eigenvector ν_W (a probability measure) and the right one
/// ĥ_W, from [`Galerkin`](crate::Galerkin).
///
/// It holds two resolutions, and checks each answer against the other.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let w = math::cos_2pi::<f64>;
/// let scheme = FeynmanKacScheme::new(Diffusion::new(Torus::unit(), Zero, 1.0)?, Heun, Trapezoid::new(w), 0.01)?;
/// let solution = Galerkin::new().continuous(&scheme)?;
/// assert!((solution.average(w)? - solution.eigenvalue()).abs() < 1e-10);
/// let density = solution.density()?.on_grid(100)?;
/// assert!(density[0] > density[50]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// Each method that returns a `Result` gives [`Error::Unresolved`] if the resolutions disagree on
/// its answer, and passes on an observable that fails or is not finite.
#[derive(Clone, Debug)]
pub struct Solution<X> {
    principal: Principal,
    tolerance: f64,
    pub(crate) setting: Setting,
    /// 0 for the continuous problem.
    time_step: f64,
    state: PhantomData<fn() -> X>,
}

/// λ at the two resolutions, and what its errors are measured by.
pub(crate) struct Eigenvalue {
    pub(crate) value: f64,
    pub(crate) witness: f64,
    pub(crate) scale: f64,
    pub(crate) rounding: f64,
}

impl<X> Solution<X> {
    pub(crate) fn of(problem: Problem<'_>, options: &Options) -> Result<Self, Error> {
        let (principal, setting) = (problem.principal(options)?, problem.limit.setting.clone());
        let time_step = problem.step.map_or(0.0, |(_, time_step)| time_step);
        Ok(Self { principal, tolerance: options.reachable(&setting), setting, time_step, state: PhantomData })
    }

    /// λ, or λ_Δt for a discrete problem.
    pub fn eigenvalue(&self) -> f64 {
        self.checked_eigenvalue().value
    }

    /// N, for the 2N + 1 functions of the basis along its longest axis.
    pub fn modes(&self) -> usize {
        match &self.principal {
            Principal::Fourier(levels) => levels.answer.density.grid.modes(),
            Principal::Windowed(found) => found.driven.answer.mesh.modes(),
        }
    }

    /// The measure of [`average`](Self::average) and [`density`](Self::density).
    pub fn measure(&self) -> Measure {
        self.setting.measure
    }

    /// How far λ may be from the truth: the change between resolutions, and rounding.
    pub(crate) fn uncertainty(&self) -> f64 {
        let Eigenvalue { value, witness, rounding, .. } = self.checked_eigenvalue();
        (value - witness).abs() + rounding
    }

    pub(crate) fn checked_eigenvalue(&self) -> Eigenvalue {
        let (value, witness, scale, rounding) = match &self.principal {
            Principal::Fourier(levels) => {
                let Checked { answer, witness } = &**levels;
                (answer.eigenvalue, witness.eigenvalue, answer.scale, answer.rounding)
            }
            Principal::Windowed(found) => {
                let Checked { answer, witness } = &found.driven;
                (answer.eigenvalue, witness.eigenvalue, answer.scale, answer.rounding)
            }
        };
        Eigenvalue { value, witness, scale, rounding }
    }

    /// Whether the basis covers only a window, whose extent leaves an error above rounding.
    pub(crate) fn is_windowed(&self) -> bool {
        matches!(self.principal, Principal::Windowed(_))
    }

    /// The average of `function` under a measure times exp(`log_multiplier`).
    pub(crate) fn mean(
        &self,
        function: &Functions<'_>,
        log_multiplier: Option<&Functions<'_>>,
        law: Law,
    ) -> Result<Mean, Error> {
        match &self.principal {
            Principal::Fourier(levels) => {
                torus_average::mean(levels, self.tolerance, function, log_multiplier, law)
            }
            Principal::Windowed(found) => found.mean(function, log_multiplier, law),
        }
    }

    /// A function of the eigenvectors, if its coefficients agree to the root of the tolerance.
    fn series<'a>(
        &self,
        levels: &'a Checked<Level>,
        quantity: &'static str,
        of: impl Fn(&Level) -> &Spectrum,
    ) -> Result<&'a Spectrum, Error> {
        let answer = of(&levels.answer);
        let distance = answer.distance(of(&levels.witness), usize::MAX);
        let reason = format!("two resolutions differ by {distance:.1e}; it may be singular");
        (distance <= 0.1 * self.tolerance.sqrt())
            .then_some(answer)
            .ok_or_else(|| answer.grid.unresolved(quantity, reason))
    }

    fn right<'a>(&self, levels: &'a Checked<Level>) -> Result<&'a Spectrum, Error> {
        self.series(levels, "the eigenfunction", |level| &level.eigenfunction)
    }
}

impl<X: State> Solution<X> {
    /// ∫φ dν_W. φ should be smooth on the domain, but need not be periodic on the circle.
    pub fn average(&self, observable: impl Observable<X>) -> Result<f64, Error> {
        Ok(self.mean(&self.sampled(&observable), None, Law::Stationary)?.value)
    }

    /// The average under the driven measure ĥ_W ν_W. For a tilt kW it is λ′(k) when φ = W.
    pub fn driven_average(&self, observable: impl Observable<X>) -> Result<f64, Error> {
        Ok(self.mean(&self.sampled(&observable), None, Law::Driven)?.value)
    }

    /// ∫Uφ dν_W / ∫U dν_W, for the multiplier U of `reweighting`.
    pub fn reweighted_average(
        &self,
        observable: impl Observable<X>,
        reweighting: &Reweighting<'_, X>,
    ) -> Result<f64, Error> {
        reweighting.admit(self.time_step)?;
        // U may be zero, and only finite values are tabulated.
        let lowest = X::Scalar::from_f64(-1e30);
        let floored = move |[logarithm]: [X::Scalar; 1]| if logarithm < lowest { lowest } else { logarithm };
        let logarithms = |states: &Block<X>| Ok(Block::zip([&reweighting.logarithms(states)?], floored));
        let multiplier = Functions::scalar(
            "the logarithm of the reweighting's multiplier",
            self.setting.dimension(),
            logarithms,
        );
        Ok(self.mean(&self.sampled(&observable), Some(&multiplier), Law::Stationary)?.value)
    }

    /// The density of ν_W, whose integral over the domain is 1. It is 0 beyond its
    /// [`extent`](FourierSeries::extent).
    pub fn density(&self) -> Result<FourierSeries<X>, Error> {
        match &self.principal {
            Principal::Fourier(levels) => {
                let density = self.series(levels, "the density", |level| &level.density)?;
                Ok(FourierSeries::new(density, density.grid.volume().recip()))
            }
            Principal::Windowed(found) => found.density().map(FourierSeries::on_mesh),
        }
    }

    /// ĥ_W, scaled so that ∫ĥ_W dν_W = 1. Times the [`density`](Self::density), it is the driven density.
    ///
    /// Off the torus, and under small noise, it is accurate where the driven measure has mass. Where
    /// that density is below 10⁻¹⁶ of its peak, ĥ_W is only continued smoothly.
    pub fn eigenfunction(&self) -> Result<FourierSeries<X>, Error> {
        match &self.principal {
            Principal::Fourier(levels) => Ok(FourierSeries::new(self.right(levels)?, 1.0)),
            Principal::Windowed(found) => found.eigenfunction().map(FourierSeries::on_mesh),
        }
    }

    /// The guide ψ = ĥ_W, which makes the weights nearly constant; see [`Guided`](crate::Guided).
    /// It also serves a nearby model on the same domain.
    pub fn guide(&self) -> Result<FourierGuide<X>, Error> {
        match &self.principal {
            Principal::Fourier(levels) => Ok(FourierGuide::new(self.right(levels)?)),
            Principal::Windowed(found) => Ok(FourierGuide::fitted(found.guide()?, self.setting.dimension())),
        }
    }

    pub(crate) fn sampled<'a>(&self, observable: &'a impl Observable<X>) -> Functions<'a> {
        Functions::observable("the observable", self.setting.dimension(), observable)
    }
}
