//! Functions that the operator back end returns.

use crate::{
    Error, ModelError,
    error::require,
    galerkin::{
        bases::{grid::Point, spectrum::Spectrum},
        linear::vector::largest,
    },
    math::{Real, cos_2pi},
    model::{AdditiveNoise, Block, Guide, Observable, State, function::value_through_block},
};
use ndarray::ArrayD;
use std::{f64::consts::TAU, marker::PhantomData};

/// The function `amplitude` × cos 2π(`frequency`·q + `phase`).
#[derive(Clone, Copy, Debug)]
struct Wave {
    frequency: Point,
    amplitude: f64,
    phase: f64,
}

/// The waves of a spectrum, one for each pair of opposite modes, without those below `cutoff`.
fn waves(spectrum: &Spectrum, cutoff: f64) -> Vec<Wave> {
    let grid = &spectrum.grid;
    let halves = spectrum.coefficients.iter().enumerate().filter(|&(index, _)| grid.mode(index) >= [0; 3]);
    let wave = |(index, coefficient): (usize, &rustfft::num_complex::Complex64)| Wave {
        frequency: grid.wave_vector(index).map(|k| k / TAU),
        amplitude: coefficient.norm() * if index == 0 { 1.0 } else { 2.0 },
        phase: coefficient.arg() / TAU,
    };
    halves.map(wave).filter(|wave| wave.amplitude > cutoff).collect()
}

fn superpose<X: State>(
    states: &Block<X>,
    dimension: usize,
    waves: impl Iterator<Item = Wave>,
) -> Result<Block<X::Scalar>, Error> {
    require(
        states.dimension() == dimension,
        "dimension of the state",
        states.dimension(),
        format_args!("that of the series, {dimension}"),
    )?;
    let axis = |axis: usize| {
        Block::<X::Scalar>::from_rows(states.len(), &states.rows()[axis.min(dimension - 1)..][..1])
    };
    let (x, y, z) = (axis(0), axis(1), axis(2));
    Ok(waves.filter(|wave| wave.amplitude != 0.0).fold(states.constant(0.0), |sum, wave| {
        let ([u, v, w], [amplitude, phase]) =
            (wave.frequency.map(X::Scalar::from_f64), [wave.amplitude, wave.phase].map(X::Scalar::from_f64));
        Block::zip([&sum, &x, &y, &z], move |[sum, x, y, z]| {
            sum + amplitude * cos_2pi((u * x + phase) + (v * y + w * z))
        })
    }))
}

/// A smooth function on a torus, as a Fourier series. It is an [`Observable`].
#[derive(Clone)]
pub struct FourierSeries<X> {
    spectrum: Spectrum,
    waves: Vec<Wave>,
    state: PhantomData<fn() -> X>,
}

opaque_debug!(FourierSeries<X>);

impl<X> FourierSeries<X> {
    /// `factor` times the function of `spectrum`.
    pub(crate) fn new(spectrum: &Spectrum, factor: f64) -> Self {
        let mut spectrum = spectrum.clone();
        spectrum.coefficients.iter_mut().for_each(|coefficient| *coefficient *= factor);
        let cutoff =
            f64::EPSILON * largest(spectrum.coefficients.iter().map(|coefficient| coefficient.norm()));
        Self { waves: waves(&spectrum, cutoff), spectrum, state: PhantomData }
    }

    /// The values at `points` even steps along each axis: entry `[i, j]` is at (i L₀, j L₁)/`points`.
    ///
    /// # Errors
    /// If `points` is 0, or the grid would have more than 2²⁴ entries.
    pub fn on_grid(&self, points: usize) -> Result<ArrayD<f64>, Error> {
        let grid = self.spectrum.grid.with_side(points);
        require(
            (1..=1 << 24).contains(&grid.len()),
            "number of points",
            points,
            "at least 1, and at most 2^24 in all",
        )?;
        let mut values = ArrayD::zeros(vec![points; grid.dimension()]);
        values.iter_mut().zip(self.spectrum.sample(points, 0.0)).for_each(|(entry, value)| *entry = value);
        Ok(values)
    }
}

impl<X: State> Observable<X> for FourierSeries<X> {
    fn value(&self, state: &X) -> Result<X::Scalar, ModelError> {
        value_through_block(self, state)
    }

    fn values(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        Ok(superpose(states, self.spectrum.grid.dimension(), self.waves.iter().copied())?)
    }
}

/// A [`Guide`] whose ln ψ is a Fourier series, from [`Solution::guide`](crate::Solution::guide).
///
/// The series is cut where its terms fall below 10⁻⁶, and ψ levels off at 10⁻⁹ of its peak. Its
/// derivatives are those of the cut series, so λ does not change.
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
    waves: Vec<Wave>,
    dimension: usize,
    state: PhantomData<fn() -> X>,
}

opaque_debug!(FourierGuide<X>, dimension);

impl<X> FourierGuide<X> {
    pub(crate) fn new(eigenfunction: &Spectrum) -> Self {
        let grid = &eigenfunction.grid;
        let grid = grid.with_side(if grid.dimension() == 1 { 4 * grid.side + 1 } else { grid.side });
        let values = eigenfunction.sample(grid.side, 0.0);
        let floor = 1e-9 * largest(values.iter().copied());
        let logarithm = Spectrum::new(&grid, values.iter().map(|value| (value.abs() + floor).ln()));
        Self { waves: waves(&logarithm, 1e-6), dimension: grid.dimension(), state: PhantomData }
    }
}

impl<X: State> Guide<X> for FourierGuide<X> {
    fn logarithms(&self, states: &Block<X>) -> Result<Block<X::Scalar>, ModelError> {
        Ok(superpose(states, self.dimension, self.waves.iter().copied())?)
    }

    fn gradients(&self, states: &Block<X>) -> Result<Block<X>, ModelError> {
        let mut gradient = states.zeros_like();
        for axis in 0..self.dimension {
            let slope = |wave: &Wave| Wave {
                amplitude: wave.amplitude * TAU * wave.frequency[axis],
                phase: wave.phase + 0.25,
                ..*wave
            };
            gradient.copy_rows(axis, superpose(states, self.dimension, self.waves.iter().map(slope))?.rows());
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
        let curvature = |wave: &Wave| {
            let k = wave.frequency;
            let form: f64 =
                (0..9).map(|entry| k[entry / 3] * covariance[entry / 3][entry % 3] * k[entry % 3]).sum();
            Wave { amplitude: -wave.amplitude * TAU * TAU * form, ..*wave }
        };
        Ok(superpose(states, self.dimension, self.waves.iter().map(curvature))?)
    }
}
