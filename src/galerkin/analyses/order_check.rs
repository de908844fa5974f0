//! Measures a scheme's orders.

use crate::{
    Error,
    galerkin::{Galerkin, operators::Discretisation, results::Solution, solvers::Law},
    model::Observable,
    scheme::{ContinuousLimit, Orders},
};
use std::fmt;

/// The finer of two meshes is taken to err by at most this share of their difference.
const WITNESS_SHARE: f64 = 0.5;

/// A scheme's measured orders beside its declared ones, from [`Galerkin::check_orders`]. It prints
/// as a table.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct OrderCheck {
    declared: Orders,
    eigenvalue: Option<f64>,
    average: Option<f64>,
}

impl OrderCheck {
    /// The orders that the scheme declares.
    pub fn declared(&self) -> Orders {
        self.declared
    }

    /// The measured order of λ_Δt, or `None` if its error is lost in rounding.
    pub fn eigenvalue_order(&self) -> Option<f64> {
        self.eigenvalue
    }

    /// The measured order of the average, or `None` if its error is lost in rounding.
    pub fn average_order(&self) -> Option<f64> {
        self.average
    }

    /// Whether an order was measured, and neither is more than 0.15 below the declared one. A symmetric
    /// model can show a higher order than the scheme has in general, and a model on which the scheme
    /// is exact shows none.
    pub fn passes(&self) -> bool {
        let meets = |measured: Option<f64>, declared: u32| {
            measured.is_none_or(|order| order >= f64::from(declared) - 0.15)
        };
        self.eigenvalue.or(self.average).is_some()
            && meets(self.eigenvalue, self.declared.eigenvalue())
            && meets(self.average, self.declared.averages())
    }
}

impl fmt::Display for OrderCheck {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "order of     declared  measured")?;
        let rows = [
            ("eigenvalue", self.declared.eigenvalue(), self.eigenvalue),
            ("average", self.declared.averages(), self.average),
        ];
        rows.into_iter().try_for_each(|(name, declared, measured)| {
            let declared = if declared == u32::MAX { "exact".into() } else { declared.to_string() };
            let measured = measured.map_or("no error seen".into(), |order| format!("{order:.2}"));
            write!(formatter, "\n{name:<12} {declared:<9} {measured}")
        })
    }
}

/// Follows an error down a sequence of halved steps.
#[derive(Default)]
struct Descent {
    previous: Option<f64>,
    slope: Option<f64>,
    /// The number of steps in a row at which the error was lost in rounding.
    lost: u32,
}

impl Descent {
    fn push(&mut self, error: f64, rounding: f64) {
        let error = Some(error).filter(|error| error.abs() > 50.0 * rounding);
        if let Some((coarse, fine)) = self.previous.zip(error).filter(|(coarse, fine)| coarse * fine > 0.0) {
            self.slope = Some((coarse / fine).log2());
        }
        (self.previous, self.lost) = (error, if error.is_some() { 0 } else { self.lost + 1 });
    }
}

impl Galerkin {
    /// Measures the orders of λ_Δt and of one average, to test an integrator or a rule of your own.
    ///
    /// A small leading coefficient shows only at tiny steps, behind the next order. So this halves
    /// the scheme's Δt up to 16 times, until the error nears rounding, and takes the last slope.
    /// Start from a Δt at which the error is plain to see, on a model with no symmetry.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// let ring = Diffusion::new(Torus::unit(), |q: f64| 1.0 + 3.0 * math::sin_2pi(q), 1.0)?;
    /// let scheme = FeynmanKacScheme::new(ring, Heun, LeftPoint::new(math::cos_2pi::<f64>), 0.02)?;
    /// let check = Galerkin::new().check_orders(&scheme, math::sin_2pi::<f64>)?;
    /// assert!(check.passes(), "{check}");
    /// # Ok::<(), Error>(())
    /// ```
    pub fn check_orders<D: Discretisation>(
        &self,
        scheme: &D,
        observable: impl Observable<D::State>,
    ) -> Result<OrderCheck, Error>
    where
        D::Rule: ContinuousLimit<D::Dynamics>,
    {
        let (limit, family) = (self.continuous(scheme)?, scheme.family());
        let observable = limit.sampled(&observable);
        let average = |solution: &Solution<D::State>| solution.mean(&observable, None, Law::Stationary);
        let (reference, exact, precision) =
            (average(&limit)?, limit.checked_eigenvalue(), limit.setting.precision);
        let (mut eigenvalues, mut averages, mut refusal) = (Descent::default(), Descent::default(), None);
        for halvings in 0..=16 {
            let solved = self.solve_member(&family, family.time_step * 0.5f64.powi(halvings));
            let (solution, mean) =
                match solved.and_then(|solution| average(&solution).map(|mean| (solution, mean))) {
                    Ok(found) => found,
                    // The first steps may be too large to resolve, and the last too small.
                    Err(error @ Error::Unresolved { .. }) if halvings < 4 || eigenvalues.slope.is_some() => {
                        (eigenvalues.previous, averages.previous, refusal) = (None, None, Some(error));
                        continue;
                    }
                    Err(error) => return Err(refusal.unwrap_or(error)),
                };
            // A window's answer is no better than its extent, which the two meshes' difference bounds.
            let windowed = if solution.is_windowed() || limit.is_windowed() { WITNESS_SHARE } else { 0.0 };
            let found = solution.checked_eigenvalue();
            let rounding = 0.25 * (found.rounding + exact.rounding) + 10.0 * precision * found.scale;
            let spread = (found.value - found.witness).abs() + (exact.value - exact.witness).abs();
            eigenvalues.push(found.value - exact.value, rounding + windowed * spread);
            let rounding = reference.size * (1e-13 + 10.0 * precision) * 2f64.powi(halvings / 2);
            let spread = (mean.value - mean.witness).abs() + (reference.value - reference.witness).abs();
            averages.push(mean.value - reference.value, rounding + windowed * spread);
            if eigenvalues.lost.min(averages.lost) >= 2 {
                break;
            }
        }
        Ok(OrderCheck { declared: family.orders, eigenvalue: eigenvalues.slope, average: averages.slope })
    }
}
