//! The scheme that samples a transformed model: a step of order 2, and the trapezoid rule for E.

use super::transform::Transform;
use crate::{
    Error, ModelError,
    checks::{Check, Checks},
    math::Real,
    model::{Block, Coefficients, Domain, Rows},
    population::Kernel,
    scheme::{
        Gaussians, Motion, Orders, Weights, new_identity,
        stepper::{Origin, Points, Transition, arrive},
    },
    stats::Warnings,
};

/// A guide's strength tanh ω(T − t)/tanh ωT, which falls from 1 to 0 over a run of duration T. An
/// oscillator of frequency ω keeps constant weights under it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fade {
    pub(crate) frequency: f64,
    pub(crate) duration: f64,
}

impl Fade {
    /// The strength at a time, and its derivative.
    pub(crate) fn strength(self, time: f64) -> (f64, f64) {
        let tanh = |x: f64| 1.0 - 2.0 / (1.0 + crate::math::exp(2.0 * x));
        let (now, first) =
            (tanh(self.frequency * (self.duration - time)), tanh(self.frequency * self.duration));
        (now / first, -self.frequency * (1.0 - now * now) / first)
    }
}

/// It does not use the user's integrator or rule, since only their common limit matters.
pub(crate) struct GuidedStepper<'a, F: Real> {
    transform: Transform<'a, F>,
    fade: Option<Fade>,
    identity: u64,
}

impl<'a, F: Real> GuidedStepper<'a, F> {
    pub(crate) fn new(transform: Transform<'a, F>, fade: Option<Fade>) -> Self {
        Self { transform, fade, identity: new_identity() }
    }

    /// The model after so many steps of a run.
    fn after(&self, steps: u64) -> Transform<'a, F> {
        let time = steps as f64 * self.transform.time_step;
        Transform { strength: self.fade.map_or((1.0, 0.0), |fade| fade.strength(time)), ..self.transform }
    }

    /// Heun's step, from the drift that the last step left.
    fn heun(
        &self,
        start: &Rows<F>,
        here: &Rows<F>,
        later: &Transform<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
    ) -> Result<Motion<Vec<F>>, ModelError> {
        let dt = self.transform.time_step;
        let noise = later.noises(start, &gaussians.draw(start))?;
        let there = later.drifts(&Block::combine([(1.0, start), (dt, here), (dt.sqrt(), &noise)]))?;
        Ok(Motion::new(Block::combine([(0.5 * dt, here), (0.5 * dt, &there), (dt.sqrt(), &noise)])))
    }
}

impl<F: Real> Kernel<F> for GuidedStepper<'_, F> {
    fn identity(&self) -> u64 {
        self.identity
    }

    fn time_step(&self) -> f64 {
        self.transform.time_step
    }

    fn orders(&self) -> Orders {
        let user = self.transform.model.scheme;
        if user.domain().has_faces() { user.orders().min(Orders::new(2, 2)) } else { Orders::new(2, 2) }
    }

    fn domain(&self) -> &Domain {
        self.transform.model.scheme.domain()
    }

    fn dimension(&self) -> usize {
        self.transform.model.scheme.dimension()
    }

    fn measure(&self) -> crate::Measure {
        crate::Measure::Guided
    }

    fn has_walls(&self) -> bool {
        self.transform.model.scheme.has_walls()
    }

    fn audit(&self, states: &Rows<F>, waived: Checks) -> Result<Warnings, Error> {
        // The user's integrator takes no step here, so its stability does not matter.
        self.transform.model.scheme.rescaled(self.time_step())?.audit(states, waived.with(Check::Stability))
    }

    fn advance(
        &self,
        from: Origin<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
        to: &mut Points<F>,
    ) -> Result<Transition<F>, Error> {
        let (start, dt, step) = (from.states, self.time_step(), from.step.unwrap_or(1));
        let (earlier, later) = (self.after(step - 1), self.after(step));
        let (growth, drift) = match from.kept::<F>(0, 1).zip(from.kept::<Vec<F>>(1, start.dimension())) {
            Some(kept) => kept,
            None => earlier.local(start, false).map(|local| (local.growth, local.drift))?,
        };
        let motion = if later.model.is_additive {
            self.heun(start, &drift, &later, gaussians)?
        } else {
            // The strength halfway through the step keeps the order.
            let strength = (0.5 * (earlier.strength.0 + later.strength.0), 0.0);
            crate::scheme::platen_step(&Transform { strength, ..later }, start, dt, gaussians)?
        };
        arrive((&self.transform, Kernel::domain(self), dt), &from, motion, to, &mut |mut segment| {
            let end = later.local(segment.end, false)?;
            segment.store(end.growth.cast());
            segment.store(&end.drift);
            Ok(Weights::new(Block::combine([(0.5 * dt, &growth), (0.5 * dt, &end.growth)]))
                .with_w(end.growth))
        })
    }
}
