//! λ(k) over a range of tilts, to a tolerance.

mod route;
mod station;

use super::{Progress, Tolerance};
use crate::{
    Error, LargeDeviations,
    error::require,
    model::{Dynamics, State},
    scheme::{FeynmanKacScheme, Integrator, WeightRule},
};
use route::Route;
pub(super) use station::Family;
use station::Traveller;
use std::ops::{ControlFlow, RangeInclusive};

impl<X: State> Tolerance<'_, X> {
    /// λ(k), λ′(k) and the rate function of a family of schemes, with λ(k) within the tolerance over
    /// the whole range of `tilts`. The budget is that of the whole curve.
    ///
    /// The search chooses the tilts, and adds more where the curve bends. It carries guides and
    /// replicas from one to the next, and sweeps both ways, so that it keeps to the highest branch
    /// past a dynamical phase transition. Where λ(k) becomes infinite the curve ends, and
    /// [`LargeDeviations::limits`] says so.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // The time average of q² has λ(k) = (1 − √(1 − 2k))/2, which ends at k = ½.
    /// let scheme_at = |k: f64| {
    ///     let dynamics = Diffusion::new(Euclidean, |q: f64| -q, 1.0)?;
    ///     FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(move |q: f64| k * q * q), 0.1)
    /// };
    /// let curve = Tolerance::new(2e-3, 1e8).large_deviations(-1.0..=1.0, scheme_at)?;
    /// assert!((curve.rate(1.0)?.value() - 0.125).abs() < 5e-3);
    /// assert!(curve.limits()[1].is_some_and(|limit| (0.5..0.53).contains(&limit)));
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`solve`](Self::solve) and of `scheme_at`; [`Error::InvalidArgument`] for an empty range,
    /// if averages were asked for, or if the budget ends before three tilts are solved; and
    /// [`Error::NoEigenvalue`] if λ looks infinite at the tilt nearest to 0.
    #[doc(alias = "curve", alias = "SCGF")]
    pub fn large_deviations<S, I, W>(
        &self,
        tilts: RangeInclusive<f64>,
        scheme_at: impl Fn(f64) -> Result<FeynmanKacScheme<S, I, W>, Error>,
    ) -> Result<LargeDeviations, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        self.large_deviations_with_observer(tilts, scheme_at, |_| ControlFlow::Continue(()))
    }

    /// Like [`large_deviations`](Self::large_deviations), with an observer as for
    /// [`solve_with_observer`](Self::solve_with_observer). If it breaks, the curve so far comes back.
    ///
    /// # Errors
    /// Those of [`large_deviations`](Self::large_deviations).
    pub fn large_deviations_with_observer<S, I, W>(
        &self,
        tilts: RangeInclusive<f64>,
        scheme_at: impl Fn(f64) -> Result<FeynmanKacScheme<S, I, W>, Error>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<LargeDeviations, Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        (super::entries().curve)(&self.0, tilts, &|tilt, job| job(scheme_at(tilt)?.stepper()), &mut observer)
    }
}

impl<F: crate::math::Real> super::Query<'_, F> {
    pub(super) fn trace(
        &self,
        tilts: RangeInclusive<f64>,
        family: Family<'_, F>,
        observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<LargeDeviations, Error> {
        let span = tilts.end() - tilts.start();
        require(
            span > 0.0 && span.is_finite(),
            "range of tilts",
            &tilts,
            "finite ends, in increasing order",
        )?;
        require(
            self.averages.is_empty(),
            "number of averages",
            self.averages.len(),
            "none for a curve, whose slope is the average",
        )?;
        self.require_aims()?;
        #[cfg(feature = "serde")]
        self.verify_saved_tilts(family)?;
        let (mut route, mut traveller) =
            (Route::new(tilts, self.tolerance), Traveller::new(self, family, observer));
        while let Some(visit) = route.next().filter(|_| !traveller.is_over()) {
            let finding = traveller.visit(&route, visit)?;
            route.record(visit, finding)?;
        }
        Ok(route.curve(traveller.work, self.budget)?.unsaved(traveller.checkpoint_failure))
    }

    /// Checks every tilt of a checkpoint before any is written to, since two families may agree at some.
    #[cfg(feature = "serde")]
    fn verify_saved_tilts(&self, family: Family<'_, F>) -> Result<(), Error> {
        let Some(path) = &self.checkpoint else { return Ok(()) };
        let team = self.team()?;
        super::journal::verify_curve(path, &team, &mut |tilt, verify| {
            family(tilt, &mut |scheme| verify(&(self, scheme)).map(|()| route::Finding::Unchanged)).map(drop)
        })
    }
}
