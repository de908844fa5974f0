//! Inertial dynamics.

use super::{
    AdditiveNoise, Block, Domain, Dynamics, Field, FixedState, Phase, State, dynamics::through_blocks,
    noise::require_per_coordinate,
};
use crate::{
    Error, ModelError,
    error::{require, require_positive},
};
use std::{marker::PhantomData, sync::Arc};

/// Inertial Langevin dynamics, on states of type [`Phase`]:
///
/// dq = (p/m) dt, dp = (F(q) − γp) dt + √(2γm/β) dB.
///
/// [`Baoab`](crate::Baoab) is the integrator made for it.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let particle = Langevin::new(Euclidean, |q: f64| -q, 1.0, 1.0)?;
/// let kinetic = Trapezoid::new(|s: Phase<f64>| -0.25 * s.momentum * s.momentum);
/// let scheme = FeynmanKacScheme::new(particle, Baoab, kinetic, 0.05)?;
/// let lambda = Population::new(200).duration(200.0).run(&scheme)?.eigenvalue();
/// assert!((lambda.value() - 0.5 * (1.0 - 2f64.sqrt())).abs() < 5.0 * lambda.std_error());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Langevin<X, B> {
    domain: Domain,
    pub(crate) force: B,
    /// Those of each coordinate.
    pub(crate) friction: Arc<[f64]>,
    pub(crate) inverse_temperature: Arc<[f64]>,
    pub(crate) masses: Arc<[f64]>,
    position: PhantomData<fn() -> X>,
}

opaque_debug!(Langevin<X, B>, domain, friction, inverse_temperature, masses);

impl<X: FixedState, B: Field<X>> Langevin<X, B> {
    /// Unit masses whose positions live in `domain`, with the force F, the friction γ and the
    /// inverse temperature β.
    ///
    /// # Errors
    /// If γ or β is not positive and finite, or the domain has faces or another dimension than the
    /// position.
    pub fn new(
        domain: impl Into<Domain>,
        force: B,
        friction: f64,
        inverse_temperature: f64,
    ) -> Result<Self, Error> {
        Self::with_dimension(X::origin(0).dimension(), domain, force, friction, inverse_temperature)
    }
}

impl<X: State, B: Field<X>> Langevin<X, B> {
    /// The same for positions that are a `Vec` of `dimension` coordinates.
    ///
    /// # Errors
    /// As for [`new`](Self::new), and if the dimension is 0 or huge.
    pub fn with_dimension(
        dimension: usize,
        domain: impl Into<Domain>,
        force: B,
        friction: f64,
        inverse_temperature: f64,
    ) -> Result<Self, Error> {
        let positions = domain.into();
        positions.admit::<X>(dimension)?;
        require(
            !positions.has_faces(),
            "domain",
            &positions,
            "one without faces, since a position has no noise of its own: use Absorption or a confining force",
        )?;
        require_positive("friction γ", friction)?;
        require_positive("inverse temperature β", inverse_temperature)?;
        let periods = (0..dimension).map(|index| positions.period(index));
        let domain = Domain::mixed(periods.chain(std::iter::repeat_n(None, dimension)))?;
        let [masses, friction, inverse_temperature] =
            [1.0, friction, inverse_temperature].map(|value| vec![value; dimension].into());
        Ok(Self { domain, force, friction, inverse_temperature, masses, position: PhantomData })
    }

    /// Gives each coordinate its mass.
    ///
    /// # Errors
    /// Unless there is one positive, finite mass per coordinate of the position.
    pub fn with_masses(self, masses: &[f64]) -> Result<Self, Error> {
        require_per_coordinate("masses", masses, self.masses.len())?;
        masses.iter().try_for_each(|&mass| require_positive("masses", mass))?;
        Ok(Self { masses: masses.into(), ..self })
    }

    /// Gives each coordinate its own friction γ and temperature 1/β, as for a chain between two baths. A coordinate
    /// with no friction has no bath.
    ///
    /// # Errors
    /// Unless each list has one finite number per coordinate of the position, none is negative, and some bath is warm.
    pub fn with_baths(self, frictions: &[f64], temperatures: &[f64]) -> Result<Self, Error> {
        for (name, values) in [("frictions", frictions), ("temperatures", temperatures)] {
            require_per_coordinate(name, values, self.masses.len())?;
            require(
                values.iter().all(|&value| value.is_finite() && value >= 0.0),
                name,
                values,
                "finite numbers, none below 0",
            )?;
        }
        let is_noisy =
            frictions.iter().zip(temperatures).any(|(friction, temperature)| friction * temperature > 0.0);
        require(is_noisy, "temperatures", temperatures, "one above 0 on a coordinate with friction")?;
        let inverse_temperature = temperatures.iter().map(|temperature| temperature.abs().recip()).collect();
        Ok(Self { friction: frictions.into(), inverse_temperature, ..self })
    }
}

impl<X: State> Block<Phase<X>> {
    /// The positions and the momenta.
    pub fn split(&self) -> Phase<Block<X>> {
        let (position, momentum) = self.rows().split_at(self.dimension() / 2);
        Phase {
            position: Block::from_rows(self.len(), position),
            momentum: Block::from_rows(self.len(), momentum),
        }
    }

    /// The block with these positions and momenta.
    pub fn join(position: &Block<X>, momentum: &Block<X>) -> Self {
        let mut joined =
            Self::stale(position.len().min(momentum.len()), position.dimension() + momentum.dimension());
        joined.copy_rows(0, position.rows());
        joined.copy_rows(position.dimension(), momentum.rows());
        joined
    }
}

impl<X: State, B: Field<X>> Dynamics for Langevin<X, B> {
    type State = Phase<X>;

    through_blocks!();

    fn domain(&self) -> Domain {
        self.domain.clone()
    }

    fn dimension(&self) -> usize {
        2 * self.masses.len()
    }

    fn drifts(&self, states: &Block<Phase<X>>) -> Result<Block<Phase<X>>, ModelError> {
        let Phase { position, momentum } = states.split();
        let velocity = momentum.scaled_by_coordinate(|index| self.masses[index].recip());
        let push = Block::combine([
            (1.0, &self.force.vectors(&position)?),
            (-1.0, &momentum.scaled_by_coordinate(|index| self.friction[index])),
        ]);
        Ok(Block::join(&velocity, &push))
    }

    fn noises(
        &self,
        _: &Block<Phase<X>>,
        increments: &Block<Phase<X>>,
    ) -> Result<Block<Phase<X>>, ModelError> {
        let variance = |i: usize| 2.0 * self.friction[i] * self.masses[i] / self.inverse_temperature[i];
        let sigma = |index: usize| index.checked_sub(self.masses.len()).map_or(0.0, |i| variance(i).sqrt());
        Ok(increments.scaled_by_coordinate(sigma))
    }

    fn covariances(
        &self,
        states: &Block<Phase<X>>,
        vectors: &Block<Phase<X>>,
    ) -> Result<Block<Phase<X>>, ModelError> {
        self.noises(states, &self.noises(states, vectors)?)
    }
}

impl<X: State, B: Field<X>> AdditiveNoise for Langevin<X, B> {}
