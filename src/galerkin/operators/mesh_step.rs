//! The matrix of a scheme's own step on a mesh, in a gauge.
//!
//! Row i is E[exp(χ + g(q′) − g(q)) u(q′)] from node i, with u zero outside the window. Under small
//! noise the factor moves the integrand far into the Gaussians' tail, so each row's nodes follow it.

use super::{
    propagator::{MeshStep, Propagate, add_interpolants},
    quadrature::{Quadrature, REACH, RIM},
};
use crate::{
    Error,
    galerkin::{
        bases::{Axis, Fit, Mesh, Point, times},
        linear::Matrix,
    },
    math::{exp, row::ROW_LEN},
};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The most that a row's nodes are moved, in standard deviations.
const FURTHEST_CENTRE: f64 = 40.0;
/// The most by which a weight is taken to narrow a Gaussian. Only rows that are negligible ask for more.
const NARROWEST: f64 = 10.0;

/// Where a block of steps ends, and the logarithm of each one's weight in the gauge. Both are NaN
/// for a step on which the model fails.
struct Ends {
    places: Vec<Point>,
    log_weights: Vec<f64>,
}

/// One row's share of the work.
struct Row<'a> {
    start: Point,
    /// The middle of its nodes, for each Gaussian.
    centre: &'a [f64],
    /// What is taken from each log-weight.
    offset: f64,
    /// The logarithm of the probability of the middle node.
    log_cell: f64,
}

impl Quadrature<'_> {
    /// The rows of the displacement and of the log-weight, with NaN for each step on which the model fails.
    fn attempt(
        &self,
        starts: &[Point],
        gaussian: &dyn Fn(usize, usize) -> f64,
    ) -> Result<Vec<Vec<f64>>, Error> {
        match (self.step)(starts, gaussian) {
            Ok((table, _)) => Ok(table.into_iter().map(|(_, row)| row).collect()),
            Err(Error::NotFinite { .. } | Error::Model(_)) if starts.len() == 1 => {
                Ok(vec![vec![f64::NAN]; self.limit().setting.dimension() + 1])
            }
            Err(Error::NotFinite { .. } | Error::Model(_)) => {
                let (first, second) = starts.split_at(starts.len() / 2);
                let mut rows = self.attempt(first, gaussian)?;
                let rest = self.attempt(second, &|draw, lane| gaussian(draw, first.len() + lane))?;
                rows.iter_mut().zip(rest).for_each(|(row, rest)| row.extend(rest));
                Ok(rows)
            }
            Err(error) => Err(error),
        }
    }

    fn ends(
        &self,
        mesh: &Mesh,
        gauge: &Fit,
        starts: &[Point],
        gaussian: &dyn Fn(usize, usize) -> f64,
    ) -> Result<Ends, Error> {
        let mut rows = self.attempt(starts, gaussian)?;
        let (mut log_weights, mut states) = (rows.swap_remove(mesh.axes.len()), starts.to_vec());
        for (axis, moves) in rows.iter().enumerate() {
            states.iter_mut().zip(moves).for_each(|(state, shift)| state[axis] += shift);
        }
        log_weights.iter_mut().zip(gauge.values(&states)).for_each(|(sum, g)| *sum += g);
        let mut places: Vec<Point> =
            states.iter().map(|state| times(&mesh.window.from_state, state)).collect();
        for (axis, span) in mesh.window.spans.iter().enumerate() {
            let place = span.places();
            places.iter_mut().for_each(|z| z[axis] = place(z[axis])[0]);
        }
        Ok(Ends { places, log_weights })
    }

    /// The spacing of the nodes of each Gaussian, and the centre of each row's nodes.
    fn layout(&self, mesh: &Mesh, gauge: &Fit, states: &[Point]) -> Result<(Vec<f64>, Vec<Vec<f64>>), Error> {
        let (_, draws) = (self.step)(&[mesh.window.centre()], &|_, _| 0.0)?;
        let (mut waves, mut centres) = (vec![0f64; draws], vec![vec![0.0; draws]; states.len()]);
        for (block, centres) in states.chunks(ROW_LEN).zip(centres.chunks_mut(ROW_LEN)) {
            let still = self.ends(mesh, gauge, block, &|_, _| 0.0)?;
            for (draw, wave) in waves.iter_mut().enumerate() {
                let kicked =
                    |size: f64| self.ends(mesh, gauge, block, &|index, _| size * f64::from(index == draw));
                let (ahead, behind) = (kicked(0.5)?, kicked(-0.5)?);
                for (lane, centres) in centres.iter_mut().enumerate() {
                    let turns = |(index, axis): (usize, &Axis)| {
                        (axis.count() / 2) as f64
                            * (ahead.places[lane][index] - behind.places[lane][index]).abs()
                    };
                    // One step of Newton's method towards the peak of the integrand.
                    let [up, middle, down] = [&ahead, &still, &behind].map(|ends| ends.log_weights[lane]);
                    let curvature = 1.0 + (4.0 * (2.0 * middle - up - down)).max(0.0);
                    let centre = if (up - down).is_nan() { 0.0 } else { (up - down) / curvature };
                    // A weight that narrows the Gaussian widens its spectrum.
                    let widening = REACH * (curvature.sqrt().min(NARROWEST) - 1.0);
                    *wave = wave.max(TAU * mesh.axes.iter().enumerate().map(turns).sum::<f64>() + widening);
                    centres[draw] = centre.clamp(-FURTHEST_CENTRE, FURTHEST_CENTRE);
                }
            }
        }
        Ok((waves.into_iter().map(|wave| Self::spacing(wave, mesh.modes())).collect(), centres))
    }

    pub(super) fn step_on(&self, mesh: &Mesh, gauge: &Fit, log_scale: f64) -> Result<MeshStep, Error> {
        let states = mesh.states();
        let (spacings, centres) = self.layout(mesh, gauge, &states)?;
        let nodes = Self::ball(&spacings, states.len())?;
        let log_cell: f64 = spacings.iter().map(|spacing| (spacing / TAU.sqrt()).ln()).sum();
        let gauges = gauge.values(&states);
        let mut matrix = Matrix::zeros(states.len(), states.len());
        let fill = |(index, entries): (usize, &mut [f64])| {
            let offset = gauges[index] + log_scale - log_cell;
            let row = Row { start: states[index], centre: &centres[index], offset, log_cell };
            self.fill_mesh_row(mesh, gauge, &nodes, &row, entries)
        };
        let doubts: Vec<Result<[f64; 2], Error>> =
            matrix.entries.par_chunks_mut(states.len()).enumerate().map(fill).collect();
        let roots = mesh.roots();
        for (entries, root) in matrix.entries.chunks_mut(roots.len()).zip(&roots) {
            entries.iter_mut().zip(&roots).for_each(|(entry, other)| *entry *= root / other);
        }
        Ok(MeshStep { matrix, doubts: doubts.into_iter().collect::<Result<_, _>>()? })
    }

    /// Fills a row, and returns its [`doubts`](MeshStep::doubts).
    fn fill_mesh_row(
        &self,
        mesh: &Mesh,
        gauge: &Fit,
        nodes: &[Vec<f64>],
        row: &Row<'_>,
        entries: &mut [f64],
    ) -> Result<[f64; 2], Error> {
        let (count, width) = (nodes.first().map_or(1, Vec::len), mesh.shape.0[mesh.axes.len() - 1]);
        let (mut total, mut rim, mut lost) = (f64::MIN_POSITIVE, 0.0, 0.0);
        for first in (0..count).step_by(ROW_LEN) {
            let starts = &[row.start; ROW_LEN][..(count - first).min(ROW_LEN)];
            let gaussian = |draw: usize, lane: usize| {
                nodes.get(draw).map_or(f64::NAN, |g| g[first + lane] + row.centre[draw])
            };
            let (ends, mut terms) = (self.ends(mesh, gauge, starts, &gaussian)?, Vec::with_capacity(ROW_LEN));
            for (lane, place) in ends.places.iter().enumerate() {
                let squares =
                    |of: &dyn Fn(usize) -> f64| (0..nodes.len()).map(|draw| of(draw).powi(2)).sum::<f64>();
                let from_middle = squares(&|draw| nodes[draw][first + lane]);
                if ends.log_weights[lane].is_nan() {
                    lost += exp(row.log_cell - 0.5 * from_middle);
                    continue;
                }
                if !mesh.axes.iter().zip(place).all(|(axis, &place)| axis.covers(place)) {
                    continue;
                }
                let term =
                    exp((ends.log_weights[lane] - row.offset) - 0.5 * squares(&|draw| gaussian(draw, lane)));
                total += term;
                rim += if from_middle > (REACH - RIM).powi(2) { term } else { 0.0 };
                terms.push((*place, term));
            }
            add_interpolants(entries, width, &terms, |axis, place, weights| {
                mesh.axes[axis].interpolate(place[axis], weights)
            });
        }
        Ok([rim / total, lost])
    }
}
