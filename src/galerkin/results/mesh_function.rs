//! The functions and averages of a solution on a window.

use super::torus_average::{LEAST_NODES, MOST_POINTS, Mean, NOT_SMOOTH};
use crate::{
    Error,
    galerkin::{
        bases::{Datum, End, Fit, Mesh, Point, Span, Tensor, inner},
        linear::{absolute_dot, add_scaled, dot, largest, range},
        operators::{Functions, not_finite},
        solvers::{Checked, Law, Masses, MeshLevel, Windowed, apart},
    },
};
use std::sync::Arc;

/// Below this share of its peak, a vector is taken to be lost in its error.
const FAINT: f64 = 1e-8;
/// One whose error is above this share is refused.
const NOISIEST: f64 = 1e-3;
/// A logarithm is fitted where the vector is this many times its error.
const CLEAR: f64 = 30.0;
/// The error allowed to ln ψ at the peak of the driven measure.
const GUIDE_ERROR: f64 = 1e-4;
/// A guide acts as if an absorbing face were this share of the window further out, so that its
/// drift stays finite on the face.
const STANDOFF: f64 = 0.05;

/// exp(`sign` × gauge + `log_factor`) times the interpolant of `values`.
#[derive(Clone, Debug)]
pub(super) struct MeshFunction {
    pub(super) mesh: Mesh,
    values: Vec<f64>,
    gauge: Arc<Fit>,
    sign: f64,
    log_factor: f64,
    /// For ĥ: ln of what continues it beyond the window, and the value below which that takes over.
    continuation: Option<(Fit, f64)>,
}

impl MeshFunction {
    pub(super) fn values(&self, states: &[Point]) -> Result<Vec<f64>, Error> {
        let at = |(state, gauge): (&Point, f64)| {
            let value = self.mesh.interpolate(&self.values, state);
            match &self.continuation {
                Some((fit, floor)) if value <= *floor => {
                    wall_factor(&self.mesh, state, 0.0) * (fit.values(&[*state])[0] + self.log_factor).exp()
                }
                _ if value == 0.0 => 0.0,
                _ => value.signum() * (value.abs().ln() + self.sign * gauge + self.log_factor).exp(),
            }
        };
        let values: Vec<f64> = states.iter().zip(self.gauge.values(states)).map(at).collect();
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(values),
            Some(index) => Err(not_finite(
                "the eigenvector (the guide has the logarithm of ĥ_W)",
                &states[index][..self.mesh.axes.len()],
            )),
        }
    }
}

/// The product of the distances to the absorbing faces, in shares of the window, each plus
/// `standoff`. It is 0 outside the domain.
fn wall_factor(mesh: &Mesh, state: &Point, standoff: f64) -> f64 {
    let mut factor = 1.0;
    for (span, &q) in mesh.window.spans.iter().zip(state).filter(|(span, _)| !span.is_periodic()) {
        let [low, high] = span.coordinate.limits();
        if q < low || q > high {
            return 0.0;
        }
        for side in span.sides(End::Absorbing) {
            factor *= (q - span.bounds[side]).abs() / span.length() + standoff;
        }
    }
    factor
}

/// A fit of ln ĥ where the right eigenvector is above `faint` times its peak, without its zeros at
/// absorbing faces. A guide keeps those, but further out, and is level across reflecting faces.
fn fit_logarithm(level: &MeshLevel, faint: f64, is_guide: bool) -> Fit {
    let mesh = &level.mesh;
    // A fit needs several values to a term, and a smooth ĥ may have had few nodes.
    let (nodes, _) = mesh.quadrature(|count| count.max([256, 32, 0][mesh.axes.len() - 1]));
    let (states, values) = (mesh.window.states(&nodes), mesh.resample(&level.right, &nodes));
    let (gauges, peak) = (level.gauge.values(&states), largest(&values));
    let walls = |state: &Point| if is_guide { wall_factor(mesh, state, STANDOFF) } else { 1.0 };
    let datum = |index: usize| {
        let (state, share) = (states[index], values[index] / peak);
        let value = gauges[index] + (values[index] * walls(&state) / wall_factor(mesh, &state, 0.0)).ln();
        Datum { state, value, allowance: (GUIDE_ERROR / share).min(1.0) }
    };
    let data: Vec<Datum> =
        (0..states.len()).filter(|&index| values[index] > faint * peak).map(datum).collect();
    let around_data = |(span, row): (&Span, &Point)| {
        span.covering(range(data.iter().map(|datum| inner(row, &datum.state))).into())
    };
    let spans = mesh.window.spans.iter().zip(&mesh.window.from_state).map(around_data);
    let spans = spans.map(|span| Span { is_trapping: false, ..span }).collect();
    let mut level = Vec::new();
    for (axis, span) in mesh.window.spans.iter().enumerate().filter(|(_, span)| is_guide && !span.is_trapping)
    {
        for side in span.sides(End::Closed) {
            let mut face = nodes.clone();
            face[axis] = vec![span.bounds[side]];
            level.extend(mesh.window.states(&face).into_iter().map(|state| (state, axis)));
        }
    }
    Fit::new(&mesh.window.with_spans(spans), &data, usize::MAX, &level)
}

fn determinant([a, b, c]: &Tensor) -> f64 {
    inner(a, &[0, 1, 2].map(|k| b[(k + 1) % 3] * c[(k + 2) % 3] - b[(k + 2) % 3] * c[(k + 1) % 3]))
}

impl Windowed {
    fn levels(&self, quantity: &'static str, law: Law) -> Result<&Checked<MeshLevel>, Error> {
        let refuse = |reason: &str| Err(self.driven.answer.mesh.unresolved(quantity, reason));
        match (law, &self.stationary) {
            _ if self.is_tied => {
                refuse("two distant wells have the same eigenvalue, so any mixture of them is an eigenvector")
            }
            (Law::Driven, _) => Ok(&self.driven),
            (Law::Stationary, Ok(levels)) => Ok(levels),
            (Law::Stationary, Err(reason)) => refuse(reason),
        }
    }

    /// The average of `function` under a measure times exp(`log_multiplier`).
    pub(super) fn mean(
        &self,
        function: &Functions<'_>,
        log_multiplier: Option<&Functions<'_>>,
        law: Law,
    ) -> Result<Mean, Error> {
        let Checked { answer, witness } = self.levels("the average", law)?;
        let least = LEAST_NODES[answer.mesh.axes.len() - 1];
        let sum = |mut measure: Masses| {
            if let Some(multiplier) = log_multiplier {
                add_scaled(&mut measure.logarithms, 1.0, &multiplier.values(&measure.states)?);
            }
            let (masses, values) = (measure.normalised().0, function.values(&measure.states)?);
            Ok::<_, Error>((dot(&masses, &values), absolute_dot(&masses, &values), masses.len()))
        };
        let mean = |level: &MeshLevel, factor: f64| {
            sum(level.masses(law, |count| (factor * count.max(least) as f64) as usize))
        };
        let (mut factor, mut previous) = (1.5, mean(answer, 1.1)?.0);
        // A mesh's own nodes are its best quadrature, if the function has nothing between them.
        if let (Ok((value, size, _)), Ok((other, ..))) = (sum(answer.nodal(law)), sum(witness.nodal(law))) {
            let is_seen =
                (value - previous).abs() <= (10.0 * self.tolerance + 100.0 * answer.truncation()) * size;
            if let (true, Ok(mean)) =
                (is_seen, Mean { value, witness: other, size }.checked(self.tolerance, 0))
            {
                return Ok(mean);
            }
        }
        loop {
            let (value, size, points) = mean(answer, factor)?;
            if (value - previous).abs() <= self.tolerance * size {
                let mean = Mean { value, witness: mean(witness, factor)?.0, size };
                return mean.checked(self.tolerance, answer.mesh.modes());
            }
            if 2 * points > MOST_POINTS {
                return Err(answer.mesh.unresolved("the average", NOT_SMOOTH));
            }
            (factor, previous) = (1.5 * factor, value);
        }
    }

    /// The level of a measure, if the two meshes agree on its density to the root of the tolerance.
    fn agreed(&self, quantity: &'static str, law: Law) -> Result<&MeshLevel, Error> {
        let Checked { answer, witness } = self.levels(quantity, law)?;
        let distance = answer.densities_apart(witness, law);
        let refuse = || {
            answer
                .mesh
                .unresolved(quantity, format!("two meshes differ by {distance:.1e}; it may be singular"))
        };
        (distance <= 0.1 * self.tolerance.sqrt()).then_some(answer).ok_or_else(refuse)
    }

    /// The level of ĥ, and the share of the right eigenvector's peak below which it is lost in its error.
    fn right(&self) -> Result<(&MeshLevel, f64), Error> {
        const QUANTITY: &str = "the eigenfunction";
        let Checked { answer, witness } = self.levels(QUANTITY, Law::Driven)?;
        let distance = apart(&answer.right, &witness.mesh.resample(&witness.right, &answer.mesh.nodes()));
        // Rounding may grow where the driven measure has no mass, and ĥ is only continued there.
        if distance > 0.1 * self.tolerance.sqrt() {
            self.agreed(QUANTITY, Law::Driven)?;
        }
        match distance <= NOISIEST {
            true => Ok((answer, distance.max(FAINT))),
            false => Err(answer.mesh.unresolved(QUANTITY, format!("two meshes differ by {distance:.1e}"))),
        }
    }

    pub(super) fn density(&self) -> Result<MeshFunction, Error> {
        Ok(density_of(self.agreed("the density", Law::Stationary)?))
    }

    /// ĥ, scaled so that ĥν is the driven density.
    pub(super) fn eigenfunction(&self) -> Result<MeshFunction, Error> {
        let ((level, faint), stationary) =
            (self.right()?, &self.levels("the eigenfunction", Law::Stationary)?.answer);
        // ν is exp(−g) times the left eigenvector in each gauge, and the two are matched at the peak.
        let log_density = |level: &MeshLevel| {
            level.mesh.interpolate(&level.left, &self.peak).abs().ln() - level.gauge.values(&[self.peak])[0]
        };
        let change = if Arc::ptr_eq(&level.gauge, &stationary.gauge) {
            0.0
        } else {
            log_density(level) - log_density(stationary)
        };
        let volume = determinant(&level.mesh.window.to_state).abs().ln();
        Ok(MeshFunction {
            mesh: level.mesh.clone(),
            values: level.right.clone(),
            gauge: Arc::clone(&level.gauge),
            sign: 1.0,
            log_factor: change - volume - density_of(stationary).log_factor,
            continuation: Some((fit_logarithm(level, CLEAR * faint, false), faint * largest(&level.right))),
        })
    }

    /// ln ψ, for a ψ near ĥ that is smooth and positive everywhere.
    pub(super) fn guide(&self) -> Result<Fit, Error> {
        let (level, faint) = self.right()?;
        Ok(fit_logarithm(level, CLEAR * faint, true))
    }
}

fn density_of(level: &MeshLevel) -> MeshFunction {
    let (_, log_mass) = level.masses(Law::Stationary, |count| 2 * count).normalised();
    MeshFunction {
        mesh: level.mesh.clone(),
        values: level.left.clone(),
        gauge: Arc::clone(&level.gauge),
        sign: -1.0,
        log_factor: -log_mass - determinant(&level.mesh.window.to_state).abs().ln(),
        continuation: None,
    }
}
