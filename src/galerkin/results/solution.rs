//! The principal eigenvalue and eigenvectors of an operator.

use super::{fourier_series::FourierGuide, fourier_series::FourierSeries};
use crate::{
    Error,
    galerkin::{
        bases::{grid::Grid, spectrum::Spectrum},
        linear::vector::{dot, largest, range},
        operators::sampling::{Functions, Setting},
        solvers::{
            principal::Level,
            refinement::{Checked, unresolved},
        },
    },
    math::{Real, exp},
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
    pub(crate) levels: Checked<Level>,
    tolerance: f64,
    pub(crate) setting: Setting,
    /// 0 for the continuous problem.
    time_step: f64,
    state: PhantomData<fn() -> X>,
}

impl<X> Solution<X> {
    pub(crate) fn new(levels: Checked<Level>, tolerance: f64, setting: Setting, time_step: f64) -> Self {
        Self { levels, tolerance, setting, time_step, state: PhantomData }
    }

    /// λ, or λ_Δt for a discrete problem.
    pub fn eigenvalue(&self) -> f64 {
        self.levels.answer.eigenvalue
    }

    /// The highest mode N of the basis.
    pub fn modes(&self) -> usize {
        self.grid().modes()
    }

    /// The measure of [`average`](Self::average) and [`density`](Self::density).
    pub fn measure(&self) -> Measure {
        self.setting.measure
    }

    /// How far λ may be from the truth: the change between resolutions, and rounding.
    pub(crate) fn uncertainty(&self) -> f64 {
        (self.eigenvalue() - self.levels.witness.eigenvalue).abs() + self.levels.answer.rounding
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.levels.answer.density.grid
    }

    /// The average of `function` under the density `weights` × exp(`log_multiplier`).
    pub(crate) fn mean(
        &self,
        function: &Functions<'_>,
        log_multiplier: Option<&Functions<'_>>,
        weights: impl Fn(&Level, usize) -> Vec<f64>,
    ) -> Result<f64, Error> {
        let means = integrate(self.grid(), self.tolerance, |grid| {
            let points = grid.points(0.5);
            let values = function.values(&points)?;
            let logarithms = log_multiplier.map(|multiplier| multiplier.values(&points)).transpose()?;
            let mean = |level: &Level| {
                let mut weights = weights(level, grid.side);
                if let Some(logarithms) = &logarithms {
                    let top = range(logarithms).1;
                    weights
                        .iter_mut()
                        .zip(logarithms)
                        .for_each(|(weight, logarithm)| *weight *= exp(logarithm - top));
                }
                dot(&weights, &values) / weights.iter().sum::<f64>()
            };
            Ok(([mean(&self.levels.answer), mean(&self.levels.witness)], largest(values.iter().copied())))
        });
        let ([answer, witness], size) = means?;
        match (answer - witness).abs() <= 10.0 * self.tolerance * size {
            true => Ok(answer),
            false => Err(unresolved(
                "the average",
                self.grid(),
                format!("two resolutions give {answer} and {witness}; loosen the tolerance"),
            )),
        }
    }

    /// A function of the eigenvectors, if its coefficients agree to the root of the tolerance.
    fn series(&self, quantity: &'static str, of: impl Fn(&Level) -> &Spectrum) -> Result<&Spectrum, Error> {
        let distance = of(&self.levels.answer).distance(of(&self.levels.witness), usize::MAX);
        match distance <= 0.1 * self.tolerance.sqrt() {
            true => Ok(of(&self.levels.answer)),
            false => Err(unresolved(
                quantity,
                self.grid(),
                format!("two resolutions differ by {distance:.1e}; it may be singular"),
            )),
        }
    }
}

impl<X: State> Solution<X> {
    /// ∫φ dν_W. φ should be smooth on the cell, but need not be periodic on the circle.
    pub fn average(&self, observable: impl Observable<X>) -> Result<f64, Error> {
        self.mean(&self.sampled(&observable), None, stationary)
    }

    /// The average under the driven measure ĥ_W ν_W. For a tilt kW it is λ′(k) when φ = W.
    pub fn driven_average(&self, observable: impl Observable<X>) -> Result<f64, Error> {
        self.mean(&self.sampled(&observable), None, |level, side| {
            let (density, eigenfunction) =
                (level.density.sample(side, 0.5), level.eigenfunction.sample(side, 0.5));
            density
                .iter()
                .zip(eigenfunction)
                .map(|(density, eigenfunction)| density * eigenfunction)
                .collect()
        })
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
            self.grid().dimension(),
            logarithms,
        );
        self.mean(&self.sampled(&observable), Some(&multiplier), stationary)
    }

    /// The density of ν_W, whose integral over the torus is 1.
    pub fn density(&self) -> Result<FourierSeries<X>, Error> {
        Ok(FourierSeries::new(
            self.series("the density", |level| &level.density)?,
            self.grid().volume().recip(),
        ))
    }

    /// ĥ_W, scaled so that ∫ĥ_W dν_W = 1. Times the [`density`](Self::density), it is the driven density.
    pub fn eigenfunction(&self) -> Result<FourierSeries<X>, Error> {
        Ok(FourierSeries::new(self.series("the eigenfunction", |level| &level.eigenfunction)?, 1.0))
    }

    /// The guide ψ = ĥ_W, which makes the weights nearly constant; see [`Guided`](crate::Guided).
    /// It also serves a nearby model on the same torus.
    pub fn guide(&self) -> Result<FourierGuide<X>, Error> {
        Ok(FourierGuide::new(self.series("the eigenfunction", |level| &level.eigenfunction)?))
    }

    pub(crate) fn sampled<'a>(&self, observable: &'a impl Observable<X>) -> Functions<'a> {
        Functions::observable("the observable", self.grid().dimension(), observable)
    }
}

/// The density of ν_W at the centres of `side` cells per axis.
pub(crate) fn stationary(level: &Level, side: usize) -> Vec<f64> {
    level.density.sample(side, 0.5)
}

/// Refines a midpoint rule until the first of its sums has converged. `sums` returns them with the
/// size of the integrand.
pub(crate) fn integrate<const N: usize>(
    basis: &Grid,
    tolerance: f64,
    sums: impl Fn(&Grid) -> Result<([f64; N], f64), Error>,
) -> Result<([f64; N], f64), Error> {
    const MOST_POINTS: usize = 1 << 21;
    let mut grid = basis.with_side(basis.side.max([256, 48, 16][basis.dimension() - 1]));
    let mut previous = sums(&grid)?.0[0];
    loop {
        grid.side = (grid.side * 3 / 2).next_multiple_of(grid.side.next_power_of_two() / 16);
        if grid.len() > MOST_POINTS {
            return Err(unresolved(
                "the average",
                basis,
                "its quadrature does not converge: the observable is not smooth; loosen the tolerance",
            ));
        }
        let (current, size) = sums(&grid)?;
        if (current[0] - previous).abs() <= tolerance * size {
            return Ok((current, size));
        }
        previous = current[0];
    }
}
