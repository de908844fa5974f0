//! The four traits, implemented outside the crate, through both back ends.

use crate::common::*;
use feynman_kac::{
    math::{cos_2pi, sin_2pi},
    prelude::*,
};

/// A washboard with period 2.
struct Washboard {
    slope: f64,
}

impl Dynamics for Washboard {
    type State = f64;

    fn domain(&self) -> Domain {
        Torus::new([2.0]).unwrap().into()
    }

    fn drift(&self, q: &f64, out: &mut f64) -> Result<(), ModelError> {
        *out = self.slope + sin_2pi(0.5 * q);
        Ok(())
    }

    fn noise(&self, _: &f64, increment: &f64, out: &mut f64) -> Result<(), ModelError> {
        *out = 1.5 * increment;
        Ok(())
    }
}

/// The drift first, then the noise.
struct DriftFirst;

impl<S: Dynamics> Integrator<S> for DriftFirst {
    fn order(&self) -> u32 {
        1
    }

    fn step(
        &self,
        dynamics: &S,
        start: &Block<S::State>,
        dt: f64,
        gaussians: &mut Gaussians<'_, Scalar<S>>,
    ) -> Result<Motion<S::State>, ModelError> {
        let flight = Block::combine([(dt, &dynamics.drifts(start)?)]);
        let noise =
            dynamics.noises(&Block::combine([(1.0, start), (1.0, &flight)]), &gaussians.draw(start))?;
        Ok(Motion::new(Block::combine([(1.0, &flight), (dt.sqrt(), &noise)])).with_midpoint(flight))
    }
}

/// W at the integrator's midpoint and at the end, in equal shares.
struct LateRule(Ripple);

impl WeightRule<Washboard> for LateRule {
    fn orders(&self) -> Orders {
        Orders::new(1, 1)
    }

    fn weigh(&self, _: &Washboard, segment: &mut Segment<'_, f64>) -> Result<Weights<f64>, ModelError> {
        let (middle, end) = (self.0.values(segment.midpoint()?)?, self.0.values(segment.end())?);
        Ok(Weights::new(Block::combine([
            (0.5 * segment.time_step(), &middle),
            (0.5 * segment.time_step(), &end),
        ])))
    }
}

impl ContinuousLimit<Washboard> for LateRule {
    fn w_values(&self, states: &Block<f64>) -> Result<Block<f64>, ModelError> {
        self.0.values(states)
    }
}

struct Ripple(f64);

impl Observable<f64> for Ripple {
    fn value(&self, q: &f64) -> Result<f64, ModelError> {
        Ok(self.0 * cos_2pi(0.5 * q))
    }
}

#[test]
fn all_four_traits_run_through_both_back_ends() -> Outcome {
    let scheme = FeynmanKacScheme::new(Washboard { slope: 0.5 }, DriftFirst, LateRule(Ripple(5.0)), 0.02)?;
    let (run, solution) = (
        Population::new(10_000).duration(50.0).observe(Ripple(1.0)).run(&scheme)?,
        Galerkin::new().discrete(&scheme)?,
    );
    assert_agrees(run.eigenvalue(), solution.eigenvalue(), 4e-3);
    assert_agrees(run.averages()[0], solution.average(Ripple(1.0))?, 1e-3);
    let check = Galerkin::new().check_orders(&scheme, Ripple(1.0))?;
    assert!(check.passes() && check.eigenvalue_order().is_some(), "{check}");
    let closures = Diffusion::new(Torus::new([2.0])?, |q: f64| 0.5 + sin_2pi(0.5 * q), 1.5)?;
    let reference = Galerkin::new().continuous(&FeynmanKacScheme::new(
        closures,
        Heun,
        Trapezoid::new(Ripple(5.0)),
        0.02,
    )?)?;
    assert_near(Galerkin::new().continuous(&scheme)?.eigenvalue(), reference.eigenvalue(), 1e-12);
    Ok(())
}
