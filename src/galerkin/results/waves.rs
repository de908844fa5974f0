//! Evaluates the back end's functions on blocks of states.

use crate::{
    Error,
    error::require,
    galerkin::bases::{Point, Spectrum},
    math::{Real, cos_2pi},
    model::{Block, State},
};
use std::f64::consts::TAU;

/// The function `amplitude` × cos 2π(`frequency`·q + `phase`).
#[derive(Clone, Copy, Debug)]
pub(super) struct Wave {
    pub(super) frequency: Point,
    pub(super) amplitude: f64,
    pub(super) phase: f64,
}

/// The waves of a spectrum, one for each pair of opposite modes, without those below `cutoff`.
pub(super) fn waves(spectrum: &Spectrum, cutoff: f64) -> Vec<Wave> {
    let grid = &spectrum.grid;
    let halves = spectrum.coefficients.iter().enumerate().filter(|&(index, _)| grid.mode(index) >= [0; 3]);
    let wave = |(index, coefficient): (usize, &rustfft::num_complex::Complex64)| Wave {
        frequency: grid.wave_vector(index).map(|k| k / TAU),
        amplitude: coefficient.norm() * if index == 0 { 1.0 } else { 2.0 },
        phase: coefficient.arg() / TAU,
    };
    halves.map(wave).filter(|wave| wave.amplitude > cutoff).collect()
}

pub(super) fn superpose<X: State>(
    states: &Block<X>,
    dimension: usize,
    waves: impl Iterator<Item = Wave>,
) -> Result<Block<X::Scalar>, Error> {
    require_dimension(states, dimension)?;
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

fn require_dimension<X: State>(states: &Block<X>, dimension: usize) -> Result<(), Error> {
    let given = states.dimension();
    require(
        given == dimension,
        "dimension of the state",
        given,
        format_args!("that of the series, {dimension}"),
    )
}

/// The states of a block as plain points.
pub(super) fn points_of<X: State>(states: &Block<X>, dimension: usize) -> Result<Vec<Point>, Error> {
    require_dimension(states, dimension)?;
    let rows: Vec<Vec<f64>> = (0..dimension).map(|axis| states.numbers(axis)).collect();
    Ok((0..states.len())
        .map(|lane| [0, 1, 2].map(|axis| rows.get(axis).map_or(0.0, |row| row[lane])))
        .collect())
}

pub(super) fn block_of<F: Real + State<Scalar = F>>(values: &[f64]) -> Block<F> {
    Block::from_fn(values.len(), 1, |lane, _| F::from_f64(values[lane]))
}
