//! The matrix of a scheme's own step, by quadrature over its Gaussians.
//!
//! Row i is E[exp(χ) u(q′)] from grid point i, with u the interpolant of the values. The integrand
//! oscillates too fast for Gauss–Hermite nodes, while the trapezoidal rule converges geometrically.

use super::{
    generator::Limit,
    propagator::{FAR_TAIL, MeshStep, Propagate, Propagator, add_interpolants},
    sampling::{Functions, Table, block_at, tabulate},
};
use crate::{
    Error,
    error::require,
    galerkin::{
        bases::{Bandwidth, Fit, Grid, Mesh, Point},
        linear::{Matrix, farthest, range},
    },
    math::{Real, exp, precision, row::ROW_LEN},
    scheme::{
        Gaussians,
        stepper::{Origin, Points, Stepper},
    },
};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The radius of the ball of Gaussians that is integrated over.
pub(super) const REACH: f64 = 9.0;
/// The width of its rim, which must carry no weight.
pub(super) const RIM: f64 = 0.75;
/// The most steps that one matrix may take, and the most nodes of one row.
const MOST_STEPS: f64 = 4e8;
const MOST_NODES: f64 = 4e6;

const MOVE: &str = "the drift or the noise";

/// Steps from a block of points with `gaussian(draw, lane)`. The table holds the displacement's
/// coordinates and then the log-weight; the number is that of Gaussians drawn.
pub(super) type Step<'a> =
    dyn Fn(&[Point], &dyn Fn(usize, usize) -> f64) -> Result<(Table, usize), Error> + Sync + 'a;

pub(crate) struct Quadrature<'a> {
    limit: Limit<'a>,
    pub(super) step: Box<Step<'a>>,
}

impl<'a> Quadrature<'a> {
    pub(crate) fn new<F: Real>(scheme: Stepper<'a, F>, time_step: f64) -> Result<Self, Error> {
        // So short a step moves no state, and leaves only the first terms of the log-weight.
        let instant = time_step * precision::<F>().powi(2);
        let (step, vanishing) =
            (Self::step(scheme.rescaled(time_step)?), Self::step(scheme.rescaled(instant)?));
        let kicked = move |points: &[Point], draw: usize, size: f64| {
            vanishing(points, &|index, _| size * f64::from(index == draw))
        };
        let limit = Limit::tangent(scheme.dynamics(), instant, kicked)?;
        if limit.setting.has_faces() {
            return Err(Error::Unsupported {
                what: "the operator of an integrator's step in a box".into(),
                remedy: "a face puts a kink in it; use `Galerkin::continuous`, `ExactFlow` or a Population"
                    .into(),
            });
        }
        Ok(Self { limit, step })
    }

    fn step<F: Real>(scheme: Stepper<'a, F>) -> Box<Step<'a>> {
        Box::new(move |points: &[Point], gaussian: &dyn Fn(usize, usize) -> f64| {
            let (states, mut draws) = (block_at::<Vec<F>>(points, scheme.dimension()), 0);
            let mut source = |row: &mut [F; ROW_LEN], len: usize| {
                (0..len).for_each(|lane| row[lane] = F::from_f64(gaussian(draws, lane)));
                draws += 1;
            };
            let transition = scheme.advance(
                Origin::fresh(&states),
                &mut Gaussians::new(&mut source),
                &mut Points::like(&states),
            )?;
            let lowest = range(transition.weights.logarithms.numbers(0)).0;
            require(
                lowest > f64::NEG_INFINITY,
                "log-weight",
                lowest,
                "a finite one; a wall needs a Population",
            )?;
            let mut table = Table::new();
            tabulate(&mut table, MOVE, &transition.displacement);
            tabulate(&mut table, "the weight", &transition.weights.logarithms);
            Ok((table, draws))
        })
    }

    /// The spacing of a Gaussian's nodes, if the highest mode turns by `wave` radians in its unit. The
    /// margin grows with N, so that refining the basis also tests the quadrature.
    pub(super) fn spacing(wave: f64, modes: usize) -> f64 {
        TAU / (wave + 0.125 * modes as f64 + REACH)
    }

    /// The nodes, a row for each Gaussian, spaced to follow the highest mode of `grid`.
    fn nodes(&self, grid: &Grid) -> Result<Vec<Vec<f64>>, Error> {
        let sparse = grid.with_side([64, 12, 6][grid.dimension() - 1]).points(0.0);
        let (centre, draws) = (self.step)(&sparse, &|_, _| 0.0)?;
        let mut spacings = Vec::new();
        for draw in 0..draws {
            let (kicked, _) = (self.step)(&sparse, &|index, _| f64::from(index == draw))?;
            let shifts = centre.iter().zip(&kicked).map(|((_, a), (_, b))| farthest(a, b));
            let turns = shifts.zip(&grid.periods).map(|(shift, period)| shift / period).sum::<f64>();
            spacings.push(Self::spacing(grid.modes() as f64 * TAU * turns, grid.modes()));
        }
        Self::ball(&spacings, grid.len())
    }

    /// The nodes within reach, a row for each Gaussian, for a matrix of so many `points`.
    pub(super) fn ball(spacings: &[f64], points: usize) -> Result<Vec<Vec<f64>>, Error> {
        let count: f64 = spacings.iter().map(|spacing| 2.0 * REACH / spacing + 1.0).product();
        if !(count <= MOST_NODES && count * points as f64 <= MOST_STEPS) {
            let limit = format!(
                "{count:.1e} quadrature nodes at each of {points} points, and the limit is {MOST_STEPS:e} in all"
            );
            return Err(Error::TooLarge { limit });
        }
        let mut nodes = vec![Vec::new()];
        for &spacing in spacings {
            let extend = |node: Vec<f64>| {
                let room = (REACH * REACH - node.iter().map(|g| g * g).sum::<f64>()).max(0.0).sqrt();
                let steps = (room / spacing) as i64;
                (-steps..=steps).map(move |k| [&node[..], &[k as f64 * spacing]].concat())
            };
            nodes = nodes.into_iter().flat_map(extend).collect();
        }
        Ok((0..spacings.len()).map(|draw| nodes.iter().map(|node| node[draw]).collect()).collect())
    }

    /// Fills a row in units of exp(returned value). `log_masses` are those of the nodes.
    fn fill_row(
        &self,
        grid: &Grid,
        start: Point,
        (nodes, log_masses): (&[Vec<f64>], &[f64]),
        weighted: bool,
        row: &mut [f64],
    ) -> Result<f64, Error> {
        let mut columns = vec![Vec::with_capacity(log_masses.len()); grid.dimension() + 1];
        for first in (0..log_masses.len()).step_by(ROW_LEN) {
            let starts = &[start; ROW_LEN][..(log_masses.len() - first).min(ROW_LEN)];
            let (table, _) =
                (self.step)(starts, &|draw, lane| nodes.get(draw).map_or(f64::NAN, |row| row[first + lane]))?;
            columns.iter_mut().zip(table).for_each(|(column, (_, values))| column.extend(values));
        }
        let log_weights = columns.pop().filter(|_| weighted).unwrap_or_else(|| vec![0.0; log_masses.len()]);
        let unit = range(&log_weights).1.max(f64::MIN);
        let terms: Vec<f64> =
            log_weights.iter().zip(log_masses).map(|(chi, mass)| exp((chi - unit) + mass)).collect();
        let (total, rim) = (terms.iter().sum::<f64>(), range(log_masses).1 - 0.5 * (REACH - RIM).powi(2));
        if terms.iter().zip(log_masses).any(|(&term, &mass)| mass < rim && term > 1e-11 * total) {
            return Err(grid.unresolved("the quadrature of a step", FAR_TAIL));
        }
        let end = |node: usize| {
            [0, 1, 2].map(|axis| columns.get(axis).map_or(0.0, |moves| start[axis] + moves[node]))
        };
        let ends: Vec<(Point, f64)> = (0..terms.len()).map(end).zip(terms).collect();
        for block in ends.chunks(ROW_LEN) {
            add_interpolants(row, grid.side, block, |axis, end, weights| {
                grid.interpolation_weights(axis, end[axis], weights)
            });
        }
        // Interpolation weights sum to 1; this takes their rounding out of the row's sum.
        let correction = total / row.iter().sum::<f64>();
        row.iter_mut().filter(|_| total > 0.0).for_each(|entry| *entry *= correction / total);
        Ok(unit + total.ln())
    }
}

impl Propagate for Quadrature<'_> {
    fn limit(&self) -> &Limit<'_> {
        &self.limit
    }

    fn bandwidth(&self, torus: &Grid) -> Result<Bandwidth, Error> {
        let step = |points: &[Point]| Ok((self.step)(points, &|_, _| 0.5)?.0);
        let unit = |name: &str| if name == MOVE { range(&torus.periods).0 } else { 1.0 };
        Functions::new(torus.dimension(), step).bandwidth(&self.limit.setting, torus, &unit)
    }

    fn on_mesh(&self, mesh: &Mesh, gauge: &Fit, log_scale: f64) -> Result<MeshStep, Error> {
        self.step_on(mesh, gauge, log_scale)
    }

    fn propagator(&self, grid: &Grid, weighted: bool) -> Result<Propagator, Error> {
        let nodes = self.nodes(grid)?;
        let exponent = |node: usize| -0.5 * nodes.iter().map(|row| row[node] * row[node]).sum::<f64>();
        let exponents: Vec<f64> = (0..nodes.first().map_or(1, Vec::len)).map(exponent).collect();
        let log_total = exponents.iter().map(|&exponent| exp(exponent)).sum::<f64>().ln();
        let log_masses: Vec<f64> = exponents.iter().map(|exponent| exponent - log_total).collect();
        let mut matrix = Matrix::zeros(grid.len(), grid.len());
        let fill =
            |(index, row)| self.fill_row(grid, grid.point(index, 0.0), (&nodes, &log_masses), weighted, row);
        let units: Vec<Result<f64, Error>> =
            matrix.entries.par_chunks_mut(grid.len()).enumerate().map(fill).collect();
        let units: Vec<f64> = units.into_iter().collect::<Result<_, _>>()?;
        let log_scale = range(&units).1;
        for (row, unit) in matrix.entries.chunks_mut(grid.len()).zip(units) {
            let factor = exp(unit - log_scale);
            row.iter_mut().for_each(|entry| *entry *= factor);
        }
        Ok(Propagator { matrix, log_scale })
    }
}
