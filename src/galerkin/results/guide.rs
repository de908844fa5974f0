//! The guide that the operator back end returns.

use super::waves::{Wave, block_of, points_of, superpose, waves};
use crate::{
    ModelError,
    galerkin::{
        bases::{Fit, Spectrum, contraction},
        linear::largest,
    },
    math::Real,
    model::{AdditiveNoise, Block, Guide, State},
};
use std::{f64::consts::TAU, marker::PhantomData};

/// A [`Guide`] whose ln ψ is a series, from [`Solution::guide`](crate::Solution::guide).
///
/// On a torus it is a Fourier series, cut where its terms fall below 10⁻⁶, and ψ levels off at 10⁻⁹ of
/// its peak. Elsewhere, and under small noise, it is fitted to ln ĥ_W where the driven measure has
/// mass, and goes on along its tangent beyond; it stays positive on an absorbing face. Its
/// derivatives are those of the series itself, so λ does not change.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let (ring, w) = (Diffusion::new(Torus::unit(), Zero, 1.0)?, |q: f64| 20.0 * math::cos_2pi(q));
/// let solution = Galerkin::new().continuous(&FeynmanKacScheme::new(ring.clone(), Heun, Trapezoid::new(w), 0.01)?)?;
/// let guided = Guided::new(ring, solution.guide()?);
/// let scheme = FeynmanKacScheme::new(guided.clone(), Heun, Trapezoid::new(guided.weight(w)), 0.01)?;
/// let lambda = Population::new(100).duration(1.0).run(&scheme)?.eigenvalue();
/// assert!((lambda.value() - solution.eigenvalue()).abs() < 1e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct FourierGuide<X> {
    form: Form,
    dimension: usize,
    state: PhantomData<fn() -> X>,
}

#[derive(Clone)]
enum Form {
    Waves(Vec<Wave>),
    Fitted(Fit),
}

opaque_debug!(FourierGuide<X>, dimension);

impl<X> FourierGuide<X> {
    pub(crate) fn new(eigenfunction: &Spectrum) -> Self {
        let grid = &eigenfunction.grid;
        let grid = grid.with_side(if grid.dimension() == 1 { 4 * grid.side + 1 } else { grid.side });
        let values = eigenfunction.sample(grid.side, 0.0);
        let floor = 1e-9 * largest(&values);
        let logarithms: Vec<f64> = values.iter().map(|value| (value.abs() + floor).ln()).collect();
        let form = Form::Waves(waves(&Spectrum::new(&grid, &logarithms), 1e-6));
        Self { form, dimension: grid.dimension(), state: PhantomData }
    }

    pub(super) fn fitted(fit: Fit, dimension: usize) -> Self {
        Self { form: Form::Fitted(fit), dimension, state: PhantomData }
    }
}

impl<X: State> Guide<X> for FourierGuide<X> {
    fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        Ok(match &self.form {
            Form::Waves(waves) => superpose(states, self.dimension, waves.iter().copied())?,
            Form::Fitted(fit) => block_of(&fit.values(&points_of(states, self.dimension)?)),
        })
    }

    fn gradients(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        let waves = match &self.form {
            Form::Waves(waves) => waves,
            Form::Fitted(fit) => {
                let jets = fit.jets(&points_of(states, self.dimension)?);
                let entry = |lane: usize, axis: usize| X::Scalar::from_f64(jets[lane].gradient[axis]);
                return Ok(Block::from_fn(states.len(), self.dimension, entry));
            }
        };
        let mut gradient = states.zeros_like();
        for axis in 0..self.dimension {
            let slope = |wave: &Wave| Wave {
                amplitude: wave.amplitude * TAU * wave.frequency[axis],
                phase: wave.phase + 0.25,
                ..*wave
            };
            gradient.copy_rows(axis, superpose(states, self.dimension, waves.iter().map(slope))?.rows());
        }
        Ok(gradient)
    }

    fn scaled_laplacians<S: AdditiveNoise<State = X>>(
        &self,
        dynamics: &S,
        states: &Block<X>,
    ) -> Result<Block<X::Scalar>, ModelError> {
        let mut covariance = [[0.0; 3]; 3];
        for (axis, row) in covariance.iter_mut().enumerate().take(states.dimension()) {
            let column = dynamics.covariances(states, &states.unit_vector(axis))?;
            row.iter_mut().zip(column.rows()).for_each(|(entry, lanes)| *entry = lanes.lanes[0].into_f64());
        }
        let waves = match &self.form {
            Form::Waves(waves) => waves,
            Form::Fitted(fit) => {
                let jets = fit.jets(&points_of(states, self.dimension)?);
                let traces: Vec<f64> =
                    jets.iter().map(|jet| contraction(&covariance, &jet.hessian)).collect();
                return Ok(block_of(&traces));
            }
        };
        let curvature = |wave: &Wave| {
            let k = wave.frequency;
            let form: f64 =
                (0..9).map(|entry| k[entry / 3] * covariance[entry / 3][entry % 3] * k[entry % 3]).sum();
            Wave { amplitude: -wave.amplitude * TAU * TAU * form, ..*wave }
        };
        Ok(superpose(states, self.dimension, waves.iter().map(curvature))?)
    }
}
