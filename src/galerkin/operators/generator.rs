//! The tilted generator on a grid.
//!
//! With the current's field f it is L + (af)·∇ + [W + f·b + ½ f·af + ½ a:∇f].

use super::sampling::{Functions, OFF_GRID, Setting, Table, block_at, tabulate};
use crate::{
    Error,
    galerkin::{
        bases::{Bandwidth, Grid, Point},
        linear::{Matrix, Operator, add_scaled, largest, multiplied, range},
    },
    math::Real,
    model::{self, Block, Dynamics, Rows},
    scheme::ContinuousLimit,
};
use rustfft::num_complex::Complex64;

const DRIFT: &str = "the drift";
const NOISE: &str = "the noise";
const FIELD: &str = "the field of the current";

/// A continuous problem: the functions b, a by columns, f and W, in that order.
pub(crate) struct Limit<'a> {
    pub(crate) setting: Setting,
    pub(crate) functions: Functions<'a>,
    /// ∇ ln ψ of the user's guides, if there are any and a face that they could slope across.
    pub(crate) guides: Option<Functions<'a>>,
}

/// The rows of b, and of a by columns.
pub(crate) fn motion<F: Real>(
    dynamics: &dyn model::Coefficients<F>,
    states: &Rows<F>,
) -> Result<Table, Error> {
    let (len, dimension, mut table) = (states.len(), states.dimension(), Table::new());
    tabulate(&mut table, DRIFT, &dynamics.drifts(states)?.with_shape(len, dimension)?);
    for axis in 0..dimension {
        let column = dynamics.covariances(states, &states.unit_vector(axis))?;
        tabulate(&mut table, NOISE, &column.with_shape(len, dimension)?);
    }
    Ok(table)
}

impl<'a> Limit<'a> {
    pub(crate) fn new<S: Dynamics, W: ContinuousLimit<S>>(
        dynamics: &'a S,
        rule: &'a W,
    ) -> Result<Self, Error> {
        let (setting, dimension) = (Setting::of(dynamics)?, dynamics.dimension());
        let functions = Functions::new(dimension, move |points| {
            let (states, len) = (block_at::<S::State>(points, dimension), points.len());
            let mut table = motion(dynamics, states.cast())?;
            tabulate(&mut table, FIELD, &rule.current_fields(&states)?.with_shape(len, dimension)?);
            tabulate(&mut table, "the weight function W", &rule.w_values(&states)?.with_shape(len, 1)?);
            Ok(table)
        });
        let slopes = Functions::new(dimension, move |points| {
            let (states, mut table) = (block_at(points, dimension), Table::new());
            let mut sum = states.zeros_like();
            for guide in dynamics.applied_guides() {
                sum = Block::combine([
                    (1.0, &sum),
                    (1.0, &guide.gradients(&states)?.with_shape(points.len(), dimension)?),
                ]);
            }
            tabulate(&mut table, "the gradient of ln ψ", &sum);
            Ok(table)
        });
        let guides = (setting.has_faces() && !dynamics.applied_guides().is_empty()).then_some(slopes);
        Ok(Self { setting, functions, guides })
    }

    /// Checks periodicity, and returns the N that the model's functions need.
    pub(crate) fn bandwidth(&self, torus: &Grid) -> Result<Bandwidth, Error> {
        // Noise and the period set the units, so that no size is absolute.
        let table = self.functions.table(&torus.points(OFF_GRID))?;
        let variance = largest(table.iter().filter(|(name, _)| *name == NOISE).map(|(_, values)| values[0]));
        let length = range(&torus.periods).1;
        self.functions.bandwidth(&self.setting, torus, &|name| match name {
            NOISE => variance,
            DRIFT => variance / length,
            FIELD => length.recip(),
            _ => variance / (length * length),
        })
    }

    /// The generator on `grid`: the tilted one, or L alone.
    pub(crate) fn generator(&self, grid: &Grid, tilted: bool) -> Result<Generator, Error> {
        let rows: Vec<Vec<f64>> =
            self.functions.table(&grid.points(0.0))?.into_iter().map(|(_, values)| values).collect();
        let dimension = grid.dimension();
        let (drift, rest) = rows.split_at(dimension);
        let (covariance, rest) = rest.split_at(dimension * dimension);
        let (field, w) = (&rest[..dimension], &rest[dimension]);
        let (mut velocity, mut potential) =
            (drift.to_vec(), if tilted { w.clone() } else { vec![0.0; grid.len()] });
        for (i, f) in field.iter().enumerate().filter(|(_, f)| tilted && f.iter().any(|&entry| entry != 0.0))
        {
            let coefficients = grid.analyse(f);
            for j in 0..dimension {
                let slopes = grid.synthesise(times(&coefficients, symbol(grid, |k| Complex64::I * k[j])));
                for (point, a) in covariance[i * dimension + j].iter().enumerate() {
                    velocity[j][point] += a * f[point];
                    potential[point] += 0.5 * a * (f[point] * field[j][point] + slopes[point]);
                }
            }
            (0..grid.len()).for_each(|point| potential[point] += f[point] * drift[i][point]);
        }
        let mut generator = Generator::multiplication(grid, potential);
        for (i, velocity) in velocity.into_iter().enumerate() {
            generator.add(velocity, symbol(grid, |k| Complex64::I * k[i]));
            for j in i..dimension {
                let share = if i == j { 0.5 } else { 1.0 };
                generator.add(
                    covariance[i * dimension + j].clone(),
                    symbol(grid, |k| (-share * k[i] * k[j]).into()),
                );
            }
        }
        Ok(generator)
    }
}

fn symbol(grid: &Grid, of: impl Fn(Point) -> Complex64) -> Vec<Complex64> {
    (0..grid.len()).map(|index| of(grid.wave_vector(index))).collect()
}

fn times(coefficients: &[Complex64], symbol: impl IntoIterator<Item = Complex64>) -> Vec<Complex64> {
    coefficients.iter().zip(symbol).map(|(coefficient, factor)| coefficient * factor).collect()
}

/// The generator less the constant `shift`, as a sum of derivatives with coefficients.
pub(crate) struct Generator {
    pub(crate) grid: Grid,
    pub(crate) shift: f64,
    /// The term with no derivative, less the shift; its largest value is 0.
    pub(crate) potential: Vec<f64>,
    /// The rate at which the lowest modes change.
    pub(crate) rate: f64,
    /// The symbol of the mean coefficients, and the terms that vary about them.
    mean_symbol: Vec<Complex64>,
    varying: Vec<(Vec<f64>, Vec<Complex64>)>,
    norm: f64,
}

impl Generator {
    fn multiplication(grid: &Grid, mut potential: Vec<f64>) -> Self {
        let (low, shift) = range(&potential);
        potential.iter_mut().for_each(|value| *value -= shift);
        let (mean_symbol, rate) = (vec![Complex64::ZERO; grid.len()], shift - low);
        Self { grid: grid.clone(), shift, potential, rate, mean_symbol, varying: Vec::new(), norm: rate }
    }

    fn add(&mut self, mut coefficient: Vec<f64>, symbol: Vec<Complex64>) {
        let ((low, high), size) = (range(&coefficient), largest(&coefficient));
        self.norm += size * largest(symbol.iter().map(Complex64::l1_norm));
        self.rate += size * symbol[self.grid.index_of([1; 3])].l1_norm() / self.grid.dimension() as f64;
        let middle = 0.5 * (low + high);
        self.mean_symbol.iter_mut().zip(&symbol).for_each(|(sum, term)| *sum += middle * term);
        if high > low {
            coefficient.iter_mut().for_each(|value| *value -= middle);
            self.varying.push((coefficient, symbol));
        }
    }

    /// The dense matrix. Each derivative is a circulant, whose column is the symbol's transform.
    pub(crate) fn matrix(&self) -> Matrix {
        let (grid, len) = (&self.grid, self.grid.len());
        let stencil = |symbol: &[Complex64]| {
            grid.synthesise(symbol.iter().map(|entry| entry.conj() / len as f64).collect())
        };
        let (mean, varying): (_, Vec<_>) =
            (stencil(&self.mean_symbol), self.varying.iter().map(|(_, symbol)| stencil(symbol)).collect());
        let mut matrix = Matrix::zeros(len, len);
        for (row, entries) in matrix.entries.chunks_mut(len).enumerate() {
            let mut local = mean.clone();
            for ((coefficient, _), stencil) in self.varying.iter().zip(&varying) {
                add_scaled(&mut local, coefficient[row], stencil);
            }
            // The row sums to the potential, without the transforms' rounding.
            local[0] = self.potential[row] - local[1..].iter().sum::<f64>();
            entries.copy_from_slice(&local);
            // Moves the stencil's centre to the row's own point, one axis at a time.
            let mut span = len;
            for digit in &grid.digits(row)[..grid.dimension()] {
                entries.chunks_mut(span).for_each(|part| part.rotate_right(digit * span / grid.side));
                span /= grid.side;
            }
        }
        matrix
    }

    /// The mean symbol, or that of its transpose.
    fn mean_symbol(&self, transposed: bool) -> impl Iterator<Item = Complex64> {
        self.mean_symbol.iter().map(move |&symbol| if transposed { symbol.conj() } else { symbol })
    }
}

impl Operator for Generator {
    fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        let (grid, coefficients) = (&self.grid, self.grid.analyse(vector));
        let mut image = multiplied(&self.potential, vector);
        let mut spectral = times(&coefficients, self.mean_symbol(transposed));
        for (coefficient, symbol) in &self.varying {
            if transposed {
                let flux = times(
                    &grid.analyse(&multiplied(coefficient, vector)),
                    symbol.iter().map(Complex64::conj),
                );
                spectral.iter_mut().zip(flux).for_each(|(sum, flux)| *sum += flux);
            } else {
                let derivative = grid.synthesise(times(&coefficients, symbol.iter().copied()));
                add_scaled(&mut image, 1.0, &multiplied(coefficient, &derivative));
            }
        }
        add_scaled(&mut image, 1.0, &grid.synthesise(spectral));
        image
    }

    fn precondition(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        let inverses = self.mean_symbol(transposed).map(|symbol| (0.5 * self.rate - symbol).inv());
        self.grid.synthesise(times(&self.grid.analyse(vector), inverses))
    }

    fn norm(&self) -> f64 {
        self.norm
    }
}
