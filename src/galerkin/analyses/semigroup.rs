//! The discrete semigroup at finite times.

use crate::{
    Error,
    error::require,
    galerkin::{
        Galerkin,
        bases::{Grid, outer},
        linear::{dot, largest, range, scaled},
        operators::{Discretisation, Functions, Propagator},
        solvers::Refinement,
    },
    model::{Block, Observable, State},
};
use ndarray::Array1;
use std::sync::Arc;

const QUANTITY: &str = "the semigroup";

/// The law μ from which [`Galerkin::semigroup`] starts.
#[derive(Clone)]
pub struct InitialLaw<'a, X: State>(Law<'a, X>);

#[derive(Clone)]
enum Law<'a, X: State> {
    Point(X),
    Density(Arc<dyn Observable<X> + 'a>),
}

opaque_debug!(InitialLaw<'a, X: State>);

impl<'a, X: State> InitialLaw<'a, X> {
    /// All the mass at one point.
    pub fn point(state: X) -> Self {
        Self(Law::Point(state))
    }

    /// A smooth, periodic density, which need not be normalised.
    pub fn density(density: impl Observable<X> + 'a) -> Self {
        Self(Law::Density(Arc::new(density)))
    }

    fn functions(&self, dimension: usize) -> Option<Functions<'_>> {
        let Law::Density(density) = &self.0 else { return None };
        Some(Functions::scalar("the initial density", dimension, |states| density.values(states)))
    }

    /// The weights that integrate a function, given on `grid`, against this law.
    fn masses(&self, grid: &Grid) -> Result<Vec<f64>, Error> {
        let dimension = grid.dimension();
        if let Law::Point(state) = &self.0 {
            let point = Block::single(state).point(0);
            let sound = point.len() == dimension && point.iter().all(|x| x.is_finite());
            require(sound, "starting point", state, format_args!("{dimension} finite coordinates"))?;
            let mut weights = vec![vec![0.0; grid.side]; dimension];
            (0..dimension).for_each(|axis| grid.interpolation_weights(axis, point[axis], &mut weights[axis]));
            return Ok(outer(weights));
        }
        let density = self.functions(dimension).map(|density| density.values(&grid.points(0.0)));
        let density = density.transpose()?.unwrap_or_default();
        let (low, high) = range(&density);
        require(
            high > 0.0 && low >= -1e-9 * high,
            "range of the initial density",
            (low, high),
            "values of 0 or more, not all 0",
        )?;
        Ok(scaled(density.iter().sum::<f64>().recip(), &density))
    }
}

/// The semigroup after n = 0, 1, … steps, from [`Galerkin::semigroup`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Semigroup {
    log_masses: Array1<f64>,
    averages: Array1<f64>,
}

impl Semigroup {
    /// ln μ(Qⁿ1), at index n.
    pub fn log_masses(&self) -> &Array1<f64> {
        &self.log_masses
    }

    /// Φₙ(μ)(φ) = μ(Qⁿφ)/μ(Qⁿ1), at index n.
    pub fn averages(&self) -> &Array1<f64> {
        &self.averages
    }

    fn iterate(propagator: &Propagator, masses: &[f64], mut observable: Vec<f64>, steps: usize) -> Self {
        let (mut one, mut log_unit) = (vec![1.0; masses.len()], 0.0);
        let (mut log_masses, mut averages) = (Array1::zeros(steps + 1), Array1::zeros(steps + 1));
        for step in 0..=steps {
            let mass = dot(masses, &one);
            log_masses[step] = step as f64 * propagator.log_scale + log_unit + mass.ln();
            averages[step] = dot(masses, &observable) / mass;
            let unit = largest(&one);
            log_unit += unit.ln();
            [one, observable] = [one, observable]
                .map(|function| scaled(unit.recip(), &propagator.matrix.apply(&function, false)));
        }
        Self { log_masses, averages }
    }
}

impl Galerkin {
    /// The finite-time semigroup of a scheme and its mass, for every number of steps up to `steps`.
    /// The observable must be smooth and periodic. An [`Ensemble`](crate::Ensemble) estimates the same.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // Brownian motion from 0: E cos 2πq = exp(−2π²t).
    /// let scheme = FeynmanKacScheme::new(Diffusion::new(Torus::unit(), Zero, 1.0)?, Heun, Trapezoid::new(Zero), 0.01)?;
    /// let semigroup = Galerkin::new().semigroup(&scheme, &InitialLaw::point(0.0), math::cos_2pi::<f64>, 5)?;
    /// assert!((semigroup.averages()[5] - (-0.1 * std::f64::consts::PI.powi(2)).exp()).abs() < 1e-12);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] also for a negative density, or more than a million steps.
    pub fn semigroup<D: Discretisation>(
        &self,
        scheme: &D,
        start: &InitialLaw<'_, D::State>,
        observable: impl Observable<D::State>,
        steps: usize,
    ) -> Result<Semigroup, Error> {
        require(steps <= 1_000_000, "number of steps", steps, "at most a million")?;
        let family = scheme.family();
        let member = family.at(family.time_step)?;
        let (dimension, tolerance) =
            (member.limit().setting.dimension(), self.options.reachable(&member.limit().setting));
        let observable = Functions::observable("the observable", dimension, &observable);
        let mut refinement =
            Refinement::new(QUANTITY, member.limit(), Some(&*member))?.including(&observable)?;
        if let Some(density) = start.functions(dimension) {
            refinement = refinement.including(&density)?;
        }
        let solve = |grid: &Grid| {
            let (masses, values) = (start.masses(grid)?, observable.values(&grid.points(0.0))?);
            let size = largest(&values).max(f64::MIN_POSITIVE);
            let semigroup = Semigroup::iterate(&member.propagator(grid, true)?, &masses, values, steps);
            let is_finite =
                semigroup.log_masses.iter().chain(&semigroup.averages).all(|value| value.is_finite());
            if is_finite {
                Ok((semigroup, size))
            } else {
                Err(grid.unresolved(QUANTITY, "its mass is lost in rounding"))
            }
        };
        let compare = |(a, size): &(Semigroup, f64), (b, _): &(Semigroup, f64)| {
            let masses = a.log_masses.iter().zip(&b.log_masses).map(|(a, b)| (a - b) / (1.0 + a.abs()));
            let rounding = 16.0 * f64::EPSILON * steps as f64;
            (largest(masses.chain((&a.averages - &b.averages) / *size)) / (10.0 * tolerance + rounding))
                .into()
        };
        Ok(refinement.run(&self.options, solve, compare)?.answer.0)
    }
}
