use crate::{
    ModelError,
    math::exp,
    model::{Block, Field, Langevin, Phase, State},
    scheme::{Gaussians, Integrator, Motion, terms::Equation},
};

/// The BAOAB splitting of [`Langevin`] dynamics, after Leimkuhler and Matthews. Weak order 2.
///
/// A step is half a kick by the force (B), half a flight (A), the exact action of friction and
/// noise over Δt (O), half a flight and half a kick.
#[derive(Clone, Copy, Debug, Default)]
pub struct Baoab;

impl<X: State, B: Field<X>> Integrator<Langevin<X, B>> for Baoab {
    fn order(&self) -> u32 {
        2
    }

    fn solved_equation(&self) -> Equation {
        Equation::Additive
    }

    fn step(
        &self,
        dynamics: &Langevin<X, B>,
        start: &Block<Phase<X>>,
        dt: f64,
        gaussians: &mut Gaussians<'_, X::Scalar>,
    ) -> Result<Motion<Phase<X>>, ModelError> {
        let Langevin { force, friction, inverse_temperature, masses, .. } = dynamics;
        let Phase { position, momentum } = start.split();
        let kicked = Block::combine([(1.0, &momentum), (0.5 * dt, &force.vectors(&position)?)]);
        let memory = |index: usize| exp(-friction[index] * dt);
        let variance =
            |index: usize| (1.0 - memory(index).powi(2)) / inverse_temperature[index] * masses[index];
        let noise = gaussians.draw(&momentum).scaled_by_coordinate(|index| variance(index).sqrt());
        let damped = Block::combine([(1.0, &kicked.scaled_by_coordinate(memory)), (1.0, &noise)]);
        let flight = Block::combine([(1.0, &kicked), (1.0, &damped)])
            .scaled_by_coordinate(|index| 0.5 * dt / masses[index]);
        let pull = force.vectors(&Block::combine([(1.0, &position), (1.0, &flight)]))?;
        let impulse = Block::combine([(1.0, &damped), (-1.0, &momentum), (0.5 * dt, &pull)]);
        Ok(Motion::new(Block::join(&flight, &impulse)))
    }
}
