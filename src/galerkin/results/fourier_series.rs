//! Functions that the operator back end returns.

use super::{
    mesh_function::MeshFunction,
    waves::{Wave, block_of, points_of, superpose, waves},
};
use crate::{
    Error, ModelError,
    error::require,
    galerkin::{
        bases::{Spectrum, tensor_product},
        linear::largest,
    },
    model::{Block, Observable, State, function::value_through_block},
};
use ndarray::ArrayD;
use std::{marker::PhantomData, sync::Arc};

/// A smooth function, as a spectral series: of Fourier modes on a torus, and of the solver's basis on
/// its window elsewhere. It is an [`Observable`].
#[derive(Clone)]
pub struct FourierSeries<X> {
    form: Form,
    state: PhantomData<fn() -> X>,
}

#[derive(Clone)]
enum Form {
    Waves(Spectrum, Vec<Wave>),
    Mesh(Arc<MeshFunction>),
}

opaque_debug!(FourierSeries<X>);

impl<X> FourierSeries<X> {
    /// `factor` times the function of `spectrum`.
    pub(crate) fn new(spectrum: &Spectrum, factor: f64) -> Self {
        let mut spectrum = spectrum.clone();
        spectrum.coefficients.iter_mut().for_each(|coefficient| *coefficient *= factor);
        let cutoff =
            f64::EPSILON * largest(spectrum.coefficients.iter().map(|coefficient| coefficient.norm()));
        let waves = waves(&spectrum, cutoff);
        Self { form: Form::Waves(spectrum, waves), state: PhantomData }
    }

    pub(super) fn on_mesh(function: MeshFunction) -> Self {
        Self { form: Form::Mesh(Arc::new(function)), state: PhantomData }
    }

    /// The two ends of each coordinate in the region where the function was solved: 0 and the period,
    /// a face, or a place beyond which its measure is negligible.
    pub fn extent(&self) -> Vec<[f64; 2]> {
        match &self.form {
            Form::Waves(spectrum, _) => spectrum.grid.periods.iter().map(|&period| [0.0, period]).collect(),
            Form::Mesh(function) => function.mesh.window.extent(),
        }
    }

    /// The values at `points` even steps along each axis, from the lower end of its
    /// [`extent`](Self::extent). On a torus, entry `[i, j]` is at (i L₀, j L₁)/`points`.
    ///
    /// # Errors
    /// If `points` is 0, the grid would have more than 2²⁴ entries, or a value overflows.
    pub fn on_grid(&self, points: usize) -> Result<ArrayD<f64>, Error> {
        let extent = self.extent();
        require(
            (1..=1 << 24).contains(&points.saturating_pow(extent.len() as u32)),
            "number of points",
            points,
            "at least 1, and at most 2^24 in all",
        )?;
        let mut values = ArrayD::zeros(vec![points; extent.len()]);
        let samples = match &self.form {
            Form::Waves(spectrum, _) => spectrum.sample(points, 0.0),
            Form::Mesh(function) => {
                let steps = |&[low, high]: &[f64; 2]| {
                    (0..points).map(|step| low + (high - low) * step as f64 / points as f64).collect()
                };
                function.values(&tensor_product(&extent.iter().map(steps).collect::<Vec<_>>()))?
            }
        };
        values.iter_mut().zip(samples).for_each(|(entry, value)| *entry = value);
        Ok(values)
    }
}

impl<X: State> Observable<X> for FourierSeries<X> {
    fn value(&self, state: &X) -> Result<X::Scalar, ModelError> {
        value_through_block(self, state)
    }

    fn values(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        match &self.form {
            Form::Waves(spectrum, waves) => {
                Ok(superpose(states, spectrum.grid.dimension(), waves.iter().copied())?)
            }
            Form::Mesh(function) => {
                Ok(block_of(&function.values(&points_of(states, function.mesh.axes.len())?)?))
            }
        }
    }
}
