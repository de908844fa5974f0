//! The measures of a solution on a mesh, as masses at the nodes of a quadrature.

use super::mesh_level::MeshLevel;
use crate::{
    Error,
    galerkin::{
        bases::{Fit, Point, outer},
        linear::{absolute_dot, dot, largest, multiplied, range, scaled},
        operators::{Coefficients, Limit},
    },
    math::{cos_2pi, exp},
};

/// The least nodes along each axis at which a model is compared with what the mesh saw of it.
const AUDIT_NODES: [usize; 3] = [1024, 96, 32];

/// Which of a solution's two measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Law {
    /// ν.
    Stationary,
    /// ĥν.
    Driven,
}

/// A measure whose mass at each state is `factors` × exp(`logarithms`), up to a constant.
pub(crate) struct Masses {
    pub(crate) states: Vec<Point>,
    pub(crate) factors: Vec<f64>,
    pub(crate) logarithms: Vec<f64>,
}

impl Masses {
    /// The masses with a sum of 1, and the logarithm of what they were divided by.
    pub(crate) fn normalised(&self) -> (Vec<f64>, f64) {
        let top = range(&self.logarithms).1;
        let mut masses: Vec<f64> =
            self.factors.iter().zip(&self.logarithms).map(|(factor, log)| factor * exp(log - top)).collect();
        let total: f64 = masses.iter().sum();
        masses.iter_mut().for_each(|mass| *mass /= total);
        (masses, top + total.ln())
    }
}

/// The largest difference between two vectors, once the second is scaled to the first, over its peak.
pub(crate) fn apart(own: &[f64], other: &[f64]) -> f64 {
    let factor = dot(own, other) / dot(other, other);
    largest(own.iter().zip(other).map(|(own, other)| own - factor * other)) / largest(own)
}

impl MeshLevel {
    fn weigh(&self, law: Law, nodes: &[impl AsRef<[f64]>], mut factors: Vec<f64>) -> Masses {
        let states = self.mesh.window.states(nodes);
        factors = multiplied(&factors, &self.mesh.resample(&self.left, nodes));
        let logarithms = match law {
            Law::Stationary => scaled(-1.0, &self.gauge.values(&states)),
            Law::Driven => {
                factors = multiplied(&factors, &self.mesh.resample(&self.right, nodes));
                vec![0.0; states.len()]
            }
        };
        Masses { states, factors, logarithms }
    }

    /// The largest share of an eigenvector that the mesh leaves out.
    pub(crate) fn truncation(&self) -> f64 {
        largest(self.truncations.iter().map(|truncation| truncation.largest()))
    }

    /// A measure at the mesh's own nodes.
    pub(crate) fn nodal(&self, law: Law) -> Masses {
        self.weigh(law, &self.mesh.nodes(), self.mesh.weights())
    }

    /// A measure at `count(n)` or more other nodes along each axis that has n.
    pub(crate) fn masses(&self, law: Law, count: impl Fn(usize) -> usize) -> Masses {
        let (nodes, weights) = self.mesh.quadrature(count);
        self.weigh(law, &nodes, outer(weights))
    }

    /// The largest difference between the two levels in a low moment of a measure, over its size.
    pub(crate) fn moments_apart(&self, other: &Self, law: Law) -> f64 {
        let marginals = |level: &Self| {
            let masses = level.nodal(law).normalised().0;
            (0..level.mesh.axes.len())
                .map(|axis| level.mesh.shape.marginal(axis, &masses))
                .collect::<Vec<_>>()
        };
        let (own, others, mut differences) = (marginals(self), marginals(other), Vec::new());
        for (index, (axis, other)) in self.mesh.axes.iter().zip(&other.mesh.axes).enumerate() {
            let centre = dot(&own[index], &axis.nodes);
            for power in 1..=4 {
                let function = |z: &f64| match axis.span.is_periodic() {
                    true => 1.0 + cos_2pi(f64::from(power) * z / axis.span.length() + 0.1),
                    false => (z - centre).powi(power),
                };
                let [values, theirs] =
                    [axis, other].map(|axis| axis.nodes.iter().map(function).collect::<Vec<f64>>());
                let size = absolute_dot(&values, &own[index]);
                differences.push((dot(&values, &own[index]) - dot(&theirs, &others[index])) / size);
            }
        }
        largest(differences)
    }

    /// The largest difference between the two levels in a density, at this one's nodes, over its peak.
    pub(crate) fn densities_apart(&self, other: &Self, law: Law) -> f64 {
        let density =
            |level: &Self| level.weigh(law, &self.mesh.nodes(), vec![1.0; self.left.len()]).normalised().0;
        apart(&density(self), &density(other))
    }

    /// The model's coefficients at the states of a measure, and its masses there. It is an error if the
    /// model fails under more of them than the `tolerance`.
    pub(crate) fn sample(
        &self,
        limit: &Limit<'_>,
        measure: Masses,
        tolerance: f64,
    ) -> Result<(Vec<Coefficients>, Vec<f64>), Error> {
        let locals = limit.gauged(&self.mesh.window, &Fit::zero(&self.mesh.window), &measure.states)?;
        let masses = measure.normalised().0;
        limit.require_weightless_failures(&measure.states, &locals, &masses, tolerance)?;
        Ok((locals, masses))
    }

    /// Whether the driven means of the model's coefficients move by more than `tolerance` when they are
    /// sampled between the nodes. Two meshes agree on a feature that both of them miss.
    pub(crate) fn misses_features(&self, limit: &Limit<'_>, tolerance: f64) -> Result<bool, Error> {
        let dimension = self.mesh.axes.len();
        let means = |measure: Masses| {
            let (locals, masses) = self.sample(limit, measure, tolerance)?;
            let mean = |of: &dyn Fn(&Coefficients) -> f64| {
                locals.iter().zip(&masses).fold([0.0; 2], |[sum, size], (c, mass)| {
                    [sum + mass * of(c), size + (mass * of(c)).abs()]
                })
            };
            let mut means = vec![mean(&|c| c.w)];
            for axis in 0..dimension {
                means.extend([
                    mean(&|c| c.drift[axis]),
                    mean(&|c| c.field[axis]),
                    mean(&|c| c.covariance[axis][axis]),
                ]);
            }
            Ok::<_, Error>(means)
        };
        let seen = means(self.nodal(Law::Driven))?;
        let between =
            means(self.masses(Law::Driven, |count| (count + count / 2).max(AUDIT_NODES[dimension - 1])))?;
        // Each coefficient is measured against the size at which it would move λ by its scale.
        let mut floors = vec![self.scale];
        for length in self.mesh.axes.iter().map(|axis| axis.span.at(0.5).1 / axis.count() as f64) {
            floors.extend([self.scale * length, length.recip(), self.scale * length * length]);
        }
        let has_moved = |(index, floor): (usize, &f64)| {
            let ([seen, _], [between, size]) = (seen[index], between[index]);
            // A constant in W adds only rounding.
            let share = if index == 0 { 100.0 * limit.setting.precision } else { tolerance };
            (seen - between).abs() > tolerance * floor + share * size
        };
        Ok(floors.iter().enumerate().any(has_moved))
    }
}
