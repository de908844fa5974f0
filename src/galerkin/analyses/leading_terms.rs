//! The leading terms of a scheme's time-step error.

use crate::{
    Error,
    error::require,
    galerkin::{
        Galerkin,
        bases::Spectrum,
        linear::{add_scaled, divided, dot, farthest, largest, range, scaled},
        operators::{Discretisation, Family, Functions, Limit, limit_of},
        results::{FourierSeries, integrate},
        solvers::{Diagonalised, Refinement},
    },
    model::{Observable, State},
    scheme::ContinuousLimit,
    stats::{Estimate, Warnings},
};
use std::{cell::Cell, marker::PhantomData};

const QUANTITY: &str = "the leading error term";

/// The constants in Ferré and Stoltz's expansions, from [`Galerkin::leading_terms`]:
///
/// λ_Δt = λ + C Δtᵖ + O(Δtᵖ⁺¹), and ∫φ dν_{W,Δt} = ∫φ dν_W + Δtᵖ ∫φ f dν_W + O(Δtᵖ⁺¹).
///
/// The error bars are those of the numerical differentiation in Δt.
#[derive(Clone, Debug)]
pub struct LeadingTerms<X> {
    order: u32,
    eigenvalue: Estimate,
    /// The densities of ν_W and f ν_W with respect to the uniform probability, and the error of the second.
    density: Spectrum,
    correction: Spectrum,
    uncertainty: f64,
    tolerance: f64,
    state: PhantomData<fn() -> X>,
}

impl<X: State> LeadingTerms<X> {
    /// p, the scheme's order for averages.
    pub fn order(&self) -> u32 {
        self.order
    }

    /// C. It is 0 where λ_Δt has a higher order than p; for a δ-rule, the trapezoid then gives its constant.
    pub fn eigenvalue_coefficient(&self) -> Estimate {
        self.eigenvalue
    }

    /// ∫φ f dν_W.
    ///
    /// # Errors
    /// If the observable fails, is not finite or is not smooth.
    pub fn average_coefficient(&self, observable: impl Observable<X>) -> Result<Estimate, Error> {
        let function = Functions::observable("the observable", self.density.grid.dimension(), &observable);
        let ([value, spread], _) = integrate(&self.density.grid, self.tolerance, |grid, offset| {
            let (values, correction) =
                (function.values(&grid.points(offset))?, self.correction.sample(grid.side, offset));
            let (low, high) = range(&values);
            let size = largest([low, high]) * largest(&correction);
            Ok(([dot(&values, &correction) / grid.len() as f64, 0.5 * (high - low)], size))
        })?;
        Ok(Estimate::from_parts(value, self.uncertainty * spread, Warnings::default()))
    }

    /// The function f, which has mean zero under ν_W.
    ///
    /// # Errors
    /// [`Error::Unresolved`] if ν_W is so small somewhere that f is lost in rounding.
    pub fn correction(&self) -> Result<FourierSeries<X>, Error> {
        let grid = &self.density.grid;
        let (density, correction) =
            (self.density.sample(grid.side, 0.0), self.correction.sample(grid.side, 0.0));
        if range(&density).0 < 1e-6 {
            return Err(grid.unresolved(
                "the function f",
                "ν_W nearly vanishes in places; its averages are still known",
            ));
        }
        Ok(FourierSeries::new(&Spectrum::new(grid, &divided(&correction, &density)), 1.0))
    }
}

impl Galerkin {
    /// The leading terms of a scheme's errors, for any integrator and rule, by the paper's theorems.
    ///
    /// If Q = Σ Δtᵏ Ãₖ agrees with exp(Δt(L + W)) up to order p, let r = ν_W(Ãₚ₊₁ − λᵖ⁺¹/(p + 1)!). Then
    /// f ν_W solves the adjoint Poisson equation with right-hand side −r, centred, and
    /// C = ∫dr + ∫W f dν_W. The operator Ãₚ₊₁ comes from the scheme's own step, differentiated in Δt.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// let ring = Diffusion::new(Torus::unit(), math::sin_2pi::<f64>, 1.0)?;
    /// let scheme = FeynmanKacScheme::new(ring, Heun, Trapezoid::new(math::cos_2pi::<f64>), 0.001)?;
    /// let solver = Galerkin::new();
    /// let predicted = solver.leading_terms(&scheme)?.eigenvalue_coefficient().value() * 0.001f64.powi(2);
    /// let bias = solver.discrete(&scheme)?.eigenvalue() - solver.continuous(&scheme)?.eigenvalue();
    /// assert!((bias / predicted - 1.0).abs() < 0.05);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Unresolved`] also if the scheme does not have the order that it declares, and
    /// [`Error::InvalidArgument`] if that order is not between 1 and 4.
    pub fn leading_terms<D: Discretisation>(&self, scheme: &D) -> Result<LeadingTerms<D::State>, Error>
    where
        D::Rule: ContinuousLimit<D::Dynamics>,
    {
        self.expand(&limit_of(scheme)?, &scheme.family())
    }

    fn expand<X>(&self, limit: &Limit<'_>, family: &Family<'_>) -> Result<LeadingTerms<X>, Error> {
        let order = family.orders.averages();
        require((1..=4).contains(&order), "order of the scheme", order, "1 to 4")?;
        let refinement = Refinement::new(QUANTITY, limit, None)?;
        family.at(family.time_step)?;
        let levels =
            self.problem(limit).in_fourier_basis(&self.options, &refinement, usize::MAX, &Cell::new(0))?;
        let density = levels.answer.density;
        let grid = &density.grid;
        let solved = Diagonalised::new(limit, grid, true, self.options.algebra)?;
        let (masses, rate) = (&solved.principal.left, solved.generator.rate);
        // The density of f ν_W, then C/rate, as they appear at a finite step.
        let at_step = |step: f64| -> Result<Vec<f64>, Error> {
            let propagator = family.at(step)?.propagator(grid, true)?;
            let mut defect = scaled(
                (propagator.log_scale - step * solved.eigenvalue()).exp(),
                &propagator.matrix.apply(masses, true),
            );
            add_scaled(&mut defect, -1.0, masses);
            let defect = scaled(step.powi(-1 - order as i32), &defect);
            let mut correction = scaled(-1.0, &solved.invert(&defect, true)?);
            let mass: f64 = correction.iter().sum();
            add_scaled(&mut correction, -mass, masses);
            let constant = defect.iter().sum::<f64>() + dot(&solved.generator.potential, &correction);
            Ok([scaled(grid.len() as f64, &correction), vec![constant / rate]].concat())
        };
        let rounding = |step: f64| 10.0 * limit.setting.precision * step.powi(-1 - order as i32) / rate;
        let (mut terms, uncertainty) = limit_at_zero(0.3 / rate, at_step, rounding)?;
        // A lower true order leaves a term that grows without bound, and no entry settles.
        if uncertainty > 1e-2 * largest(&terms) + 1e-7 * rate.powi(order as i32) {
            return Err(grid.unresolved(
                QUANTITY,
                format!("it has no limit as Δt → 0: is the scheme's order really {order}?"),
            ));
        }
        let constant = terms.pop().unwrap_or_default();
        Ok(LeadingTerms {
            order,
            eigenvalue: Estimate::from_parts(constant * rate, uncertainty * rate, Warnings::default()),
            correction: Spectrum::new(grid, &terms),
            density,
            uncertainty,
            tolerance: self.options.reachable(&limit.setting),
            state: PhantomData,
        })
    }
}

/// The limit of a smooth vector function at step 0, with its error, by Neville's tableau over
/// shrinking steps. As in Ridders' method, the entry that differs least from its parents wins.
fn limit_at_zero(
    first_step: f64,
    function: impl Fn(f64) -> Result<Vec<f64>, Error>,
    rounding: impl Fn(f64) -> f64,
) -> Result<(Vec<f64>, f64), Error> {
    const SHRINK: f64 = 0.7;
    const HIGHEST_DEGREE: usize = 8;
    let (mut best, mut previous) = ((Vec::new(), f64::INFINITY), Vec::<Vec<f64>>::new());
    for step in (0..30).map(|level| first_step * SHRINK.powi(level)) {
        if rounding(step) > best.1 {
            break;
        }
        let mut row = vec![function(step)?];
        for (degree, coarser) in previous.iter().enumerate().take(HIGHEST_DEGREE) {
            let gain = (SHRINK.powi(-1 - degree as i32) - 1.0).recip();
            let entry: Vec<f64> =
                row[degree].iter().zip(coarser).map(|(fine, coarse)| fine + gain * (fine - coarse)).collect();
            let error = farthest(&entry, coarser) + rounding(step);
            if error < best.1 {
                best = (entry.clone(), error);
            }
            row.push(entry);
        }
        previous = row;
    }
    Ok(best)
}
