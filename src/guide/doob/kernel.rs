//! The kernel that samples a transformed model: a step of order 2, and the trapezoid rule for E.

use super::{Doob, transform::Transform};
use crate::{
    Error, ModelError,
    checks::{Check, Checks},
    math::Real,
    model::{Block, Coefficients, Domain, Measure, Rows},
    population::Kernel,
    scheme::{
        Gaussians, Motion, Orders, Weights, new_identity, platen_step,
        stepper::{Origin, Points, Transition, arrive},
    },
    stats::Warnings,
};
use std::borrow::Cow;

/// A switching protocol: a guide's strength tanh ω(T − t)/tanh ωT, which falls from 1 to 0 over a run of duration T. An
/// oscillator of frequency ω keeps constant weights under it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Switching {
    pub(crate) frequency: f64,
    pub(crate) duration: f64,
}

impl Switching {
    /// The strength at a time, and its derivative.
    pub(crate) fn strength(self, time: f64) -> (f64, f64) {
        let tanh = |x: f64| 1.0 - 2.0 / (1.0 + crate::math::exp(2.0 * x));
        let (now, first) =
            (tanh(self.frequency * (self.duration - time)), tanh(self.frequency * self.duration));
        (now / first, -self.frequency * (1.0 - now * now) / first)
    }
}

/// It does not use the user's integrator or rule, since only their common limit matters.
pub(super) struct GuidedKernel<'a, F: Real> {
    transform: Transform<'a, F>,
    switching: Option<Switching>,
    identity: u64,
    /// The model's, without the faces on which the guide vanishes.
    domain: Domain,
}

impl<'a, F: Real> GuidedKernel<'a, F> {
    pub(super) fn new(transform: Transform<'a, F>, switching: Option<Switching>) -> Self {
        let (domain, vanishes) = (transform.model.scheme.domain(), !transform.doob.guide.walls().is_empty());
        let domain = if vanishes { domain.without_absorption() } else { domain.clone() };
        Self { transform, switching, identity: new_identity(), domain }
    }

    /// The model at this strength of the guide.
    fn at(&self, strength: (f64, f64)) -> Transform<'a, F> {
        Transform { doob: Doob { strength, ..self.transform.doob }, ..self.transform }
    }

    /// Heun's step, from the drift that the last step left.
    fn heun(
        &self,
        start: &Rows<F>,
        here: &Rows<F>,
        later: &Transform<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
    ) -> Result<Motion<Vec<F>>, ModelError> {
        let dt = self.transform.doob.time_step;
        let noise = later.noises(start, &gaussians.draw(start))?;
        let here = &*later.beside_cores(start, Cow::Borrowed(here))?;
        let there = later.drifts(&Block::combine([(1.0, start), (dt, here), (dt.sqrt(), &noise)]))?;
        let there = later.beside_cores(start, Cow::Owned(there))?;
        Ok(Motion::new(Block::combine([(0.5 * dt, here), (0.5 * dt, &there), (dt.sqrt(), &noise)])))
    }

    /// A kick, the model's own flow under a constant force, and another kick. The three have the moments in time of the
    /// noise (Foster, dos Reis and Strange, SIAM J. Numer. Anal. 62, 2024), and the kicks carry the guide's pull. Heun's
    /// step heats every oscillation, and a mode far from all noise has too little friction to lose that heat.
    fn split(
        &self,
        start: &Rows<F>,
        here: &Rows<F>,
        later: &Transform<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
    ) -> Result<Motion<Vec<F>>, ModelError> {
        let (dt, root, own) = (self.time_step(), self.time_step().sqrt(), later.model.scheme.dynamics());
        let mut noise = || own.noises(start, &gaussians.draw(start));
        let (whole, area, bend) = (noise()?, noise()?, noise()?);
        let pull = Block::combine([(1.0, here), (-1.0, &own.drifts(start)?)]);
        let kicked = Block::combine([
            (1.0, start),
            (0.5 * dt, &pull),
            (root / 12f64.sqrt(), &area),
            (-0.5 * root, &bend),
        ]);
        let force = Block::combine([(root.recip(), &whole), (root.recip(), &bend)]);
        // A single step would damp the fastest modes more than the friction does.
        let first = runge_kutta(own, &kicked, &force, 0.5 * dt)?;
        let second = runge_kutta(
            own,
            &Block::combine([(1.0, &kicked), (1.0, &first), (0.5 * dt, &force)]),
            &force,
            0.5 * dt,
        )?;
        let moved = Block::combine([(1.0, &first), (1.0, &second), (root, &whole), (0.5 * dt, &pull)]);
        let end = Block::combine([(1.0, start), (1.0, &moved), (0.5 * dt, &pull)]);
        Ok(Motion::new(Block::combine([
            (1.0, &moved),
            (0.5 * dt, &later.drifts(&end)?),
            (-0.5 * dt, &own.drifts(&end)?),
        ])))
    }
}

/// What the drift adds in a classical Runge–Kutta step of this `time`, if a constant `force` acts too.
fn runge_kutta<F: Real>(
    dynamics: &dyn Coefficients<F>,
    start: &Rows<F>,
    force: &Rows<F>,
    time: f64,
) -> Result<Rows<F>, ModelError> {
    let drift_after = |time: f64, drift: &Rows<F>| {
        dynamics.drifts(&Block::combine([(1.0, start), (time, drift), (time, force)]))
    };
    let first = dynamics.drifts(start)?;
    let second = drift_after(0.5 * time, &first)?;
    let third = drift_after(0.5 * time, &second)?;
    let fourth = drift_after(time, &third)?;
    Ok(Block::combine([
        (time / 6.0, &first),
        (time / 3.0, &second),
        (time / 3.0, &third),
        (time / 6.0, &fourth),
    ]))
}

impl<F: Real> Kernel<F> for GuidedKernel<'_, F> {
    fn identity(&self) -> u64 {
        self.identity
    }

    fn time_step(&self) -> f64 {
        self.transform.doob.time_step
    }

    fn orders(&self) -> Orders {
        self.transform.model.outline.orders[1]
    }

    fn domain(&self) -> &Domain {
        self.transform.model.scheme.domain()
    }

    fn dimension(&self) -> usize {
        self.transform.model.scheme.dimension()
    }

    fn measure(&self) -> Measure {
        Measure::Guided
    }

    fn has_walls(&self) -> bool {
        self.transform.model.outline.absorbs && self.transform.doob.guide.walls().is_empty()
    }

    fn audit(&self, states: &Rows<F>, waived: Checks) -> Result<Warnings, Error> {
        // The user's integrator takes no step here, so its stability does not matter.
        let mut waived = waived.with(Check::Stability);
        if self.transform.doob.guide.walls().are_met.contains(&true) {
            // No step crosses the zero of the user's guide.
            waived = waived.with(Check::GuideZeros);
        }
        self.transform.model.scheme.rescaled(self.time_step())?.audit(states, waived)
    }

    fn advance(
        &self,
        from: Origin<'_, F>,
        gaussians: &mut Gaussians<'_, F>,
        to: &mut Points<F>,
    ) -> Result<Transition<F>, Error> {
        let (start, dt) = (from.states, self.time_step());
        let [before, after] = [from.time, from.time + dt]
            .map(|time| self.switching.map_or((1.0, 0.0), |switching| switching.strength(time)));
        let (earlier, later) = (self.at(before), self.at(after));
        let (growth, drift) = match from.kept::<F>(0, 1).zip(from.kept::<Vec<F>>(1, start.dimension())) {
            Some(kept) => kept,
            None => earlier.for_step(start)?,
        };
        let outline = &later.model.outline;
        let mut motion = if outline.is_mostly_silent && !outline.domain.has_faces() {
            self.split(start, &drift, &later, gaussians)?
        } else if outline.is_additive {
            self.heun(start, &drift, &later, gaussians)?
        } else {
            // The strength halfway through the step keeps the order.
            platen_step(&self.at((0.5 * (before.0 + after.0), 0.0)), start, dt, gaussians)?
        };
        if !later.doob.guide.walls().is_empty() {
            later.keep_inside(start, &mut motion.displacement)?;
        }
        arrive((&self.transform, &self.domain, dt), &from, motion, to, &mut |mut segment| {
            let (end, drift) = later.for_step(segment.end)?;
            segment.store(end.cast());
            segment.store(&drift);
            Ok(Weights::new(Block::combine([(0.5 * dt, &growth), (0.5 * dt, &end)])).with_w(end))
        })
    }
}
