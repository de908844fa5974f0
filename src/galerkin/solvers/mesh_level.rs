//! The principal eigenvalue and its two eigenvectors on one mesh.

use super::principal::{QUANTITY, is_principal};
use crate::{
    Error,
    galerkin::{
        bases::{Axis, Fit, Mesh, Truncation, outer},
        linear::{
            DenseOperator, LinearAlgebra, Matrix, Operator, absolute_dot,
            davidson::{self, Sought},
            divided, dot, multiplied, norm, scaled,
        },
        location::{Focus, Placement},
        operators::{
            Chain, Coefficients, Collocation, FAR_TAIL, Inverse, Limit, Preconditioned, Propagate, Separable,
        },
    },
};
use std::sync::Arc;

/// Up to this many nodes a dense factorisation is the cheaper preconditioner in two or three
/// dimensions. Up to the second number it is the fallback.
pub(crate) const DENSE_NODES: [usize; 2] = [500, 4500];
/// The most work, as nodes × bandwidth², that a chain may take as a preconditioner.
const CHAIN_WORK: usize = 2_000_000_000;
/// A gauge that leaves λ worse conditioned than this has failed.
const WORST_CONDITION: f64 = 1e5;
/// The shift starts this many times its doubt right of the estimate of λ, and goes further if that fails.
const MARGINS: [f64; 3] = [0.3, 10.0, 300.0];

/// A generator, or one step of a scheme that tends to it.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) limit: &'a Limit<'a>,
    pub(crate) step: Option<(&'a dyn Propagate, f64)>,
    pub(crate) algebra: LinearAlgebra,
}

/// The solution on one mesh.
#[derive(Clone, Debug)]
pub(crate) struct MeshLevel {
    pub(crate) mesh: Mesh,
    pub(crate) gauge: Arc<Fit>,
    pub(crate) eigenvalue: f64,
    /// The rate that tolerances on λ are relative to, and λ's rounding, by its condition number.
    pub(crate) scale: f64,
    pub(crate) rounding: f64,
    /// The values of exp(g) ν and exp(−g) ĥ, whose product has integral 1 in z.
    pub(crate) left: Vec<f64>,
    pub(crate) right: Vec<f64>,
    pub(crate) truncations: Vec<Truncation>,
}

/// The eigenvalue less the estimate, and the left and right eigenvectors times roots.
type Triple = (f64, [Vec<f64>; 2]);

/// What the eigensolver is told.
struct Search<'a> {
    mesh: &'a Mesh,
    starts: [Vec<f64>; 2],
    /// The chain's idea of the vector, with mass in every well that could have it.
    sketch: &'a [f64],
    has_rival: bool,
    /// About the spectral gap, and how far λ may be from its estimate.
    rate: f64,
    doubt: f64,
    /// The size of the operator's entries where the eigenvectors live.
    norm: f64,
    /// Whether ν has a smooth density, which must then keep its sign.
    is_smooth: bool,
    /// Whether some axis has no noise, or so little that a torus needed a gauge.
    is_advective: bool,
    algebra: LinearAlgebra,
}

impl Search<'_> {
    fn run(&self, operator: &dyn Operator, shift: f64, smoothing: usize) -> Result<Triple, Error> {
        let vector = |transposed: bool| {
            let mut starts = vec![self.starts[usize::from(!transposed)].clone()];
            if smoothing > 0 {
                // A start that is everywhere positive has a part in every well.
                let smooth = |vector: Vec<f64>, _| {
                    operator.precondition(&scaled(norm(&vector).recip(), &vector), transposed)
                };
                starts = [self.mesh.roots(), starts.remove(0)]
                    .map(|start| (0..smoothing).fold(start, smooth))
                    .into();
            }
            let target = shift + 3.0 * self.doubt.max(self.rate);
            if self.has_rival {
                // A start that is already one well's eigenvector would never be left.
                let both = [starts.clone(), vec![self.sketch.to_vec()]].concat();
                let pair =
                    davidson::solve((operator, transposed), both, Sought::PairNear(target), self.algebra);
                starts = pair.map_or(starts, |(_, vector)| vec![vector]);
            }
            // Far from normal, Ritz values stray right of the spectrum. Then only the shift is a safe target.
            let near = |target: f64| {
                davidson::solve((operator, transposed), starts.clone(), Sought::Near(target), self.algebra)
            };
            let found = near(target).or_else(|| (smoothing > 0 && !self.has_rival).then(|| near(shift))?);
            let (values, vector) = found
                .ok_or_else(|| self.mesh.unresolved(QUANTITY, "the eigenvector's residual stays large"))?;
            let vector = scaled(vector.iter().sum::<f64>().signum() / norm(&vector), &vector);
            if !is_principal(values[0].im, &vector, self.norm, !transposed || self.is_smooth) {
                return Err(self.mesh.unresolved(QUANTITY, "the eigenvector that was found changes sign"));
            }
            Ok(vector)
        };
        let (right, left) = (vector(false)?, vector(true)?);
        let overlap = dot(&left, &right);
        if overlap * WORST_CONDITION < 1.0 || overlap.is_nan() {
            return Err(self
                .mesh
                .unresolved(QUANTITY, "the two eigenvectors hardly overlap, so it is ill-conditioned"));
        }
        Ok((dot(&left, &operator.apply(&right, false)) / overlap, [left, scaled(overlap.recip(), &right)]))
    }

    fn dense(&self, matrix: &Matrix) -> Result<Triple, Error> {
        let attempt = |margin: f64| {
            let shift = margin * self.doubt;
            self.run(&DenseOperator::shifted(matrix.clone(), shift, self.norm, self.algebra), shift, 2)
        };
        let further = if matrix.columns <= 2 * DENSE_NODES[0] { &MARGINS[1..] } else { &[] };
        further.iter().fold(attempt(MARGINS[0]), |outcome, &margin| outcome.or_else(|_| attempt(margin)))
    }
}

impl Problem<'_> {
    /// Solves on `mesh`, starting from a coarser level if there is one.
    pub(crate) fn level(
        &self,
        placement: &Placement,
        mesh: Mesh,
        coarser: Option<&MeshLevel>,
    ) -> Result<MeshLevel, Error> {
        let (gauge, roots) = (&placement.gauge, mesh.roots());
        let estimate = coarser.map_or(placement.eigenvalue, |level| level.eigenvalue);
        let locals = self.limit.gauged(&mesh.window, gauge, &mesh.states())?;
        let generator = Collocation::new(&mesh, &locals, estimate);
        let profiles = mesh.axes.iter().zip(&placement.profiles);
        let profiles: Vec<Vec<f64>> = profiles
            .map(|(axis, profile)| axis.nodes.iter().map(|&z| profile.amplitude(z).max(1e-30)).collect())
            .collect();
        let sketch = multiplied(&outer(&profiles), &roots);
        let starts = match coarser {
            Some(level) => [&level.left, &level.right].map(|values| level.mesh.transfer(values, &mesh)),
            None => [sketch.clone(), sketch.clone()],
        };
        let is_trapping = mesh.window.spans.iter().any(|span| span.is_trapping);
        let mut search = Search {
            mesh: &mesh,
            starts,
            sketch: &sketch,
            has_rival: placement.has_rival,
            rate: placement.rate,
            doubt: if coarser.is_some() { 0.1 * placement.rate } else { placement.error },
            norm: 4.0 * norm(&multiplied(&generator.row_sizes(), &sketch)) / norm(&sketch),
            is_smooth: self.step.is_none() && !is_trapping,
            is_advective: self.limit.setting.is_torus()
                || (0..mesh.axes.len()).any(|i| locals.iter().all(|c| c.covariance[i][i] == 0.0)),
            algebra: self.algebra,
        };
        let (change, [left, right]) = match self.step {
            Some((step, time_step)) => {
                search.norm = 8.0 / time_step;
                step_triple(&search, step, time_step, gauge, estimate)?
            }
            None => self.generator_triple(&search, &generator, gauge, estimate)?,
        };
        let masses: Vec<f64> = left.iter().zip(&right).map(|(left, right)| (left * right).abs()).collect();
        let mean = |of: &dyn Fn(&Coefficients) -> f64| {
            locals.iter().zip(&masses).map(|(c, mass)| mass * of(c)).sum::<f64>()
        };
        let mean_w = mean(&|c| c.w) / mean(&|_| 1.0);
        let terms = mean(&|c| c.potentials().iter().map(|term| term.abs()).sum());
        // A ν with edges has no converged values, and is judged by its moments.
        let truncation = |axis: usize| match (placement.focus, search.is_smooth) {
            (Focus::Stationary, _) => mesh.truncation(axis, &left),
            (Focus::Driven, true) => mesh.truncation(axis, &left).max(mesh.truncation(axis, &right)),
            (Focus::Driven, false) => mesh.truncation(axis, &right),
        };
        Ok(MeshLevel {
            eigenvalue: estimate + change,
            scale: placement.rate + mean(&|c| (c.w - mean_w).abs()),
            rounding: 4.0 * f64::EPSILON * search.norm * norm(&right)
                + 4.0 * self.limit.setting.precision * terms,
            truncations: (0..mesh.axes.len()).map(truncation).collect(),
            left: divided(&left, &roots),
            right: divided(&right, &roots),
            gauge: Arc::clone(gauge),
            mesh,
        })
    }

    fn generator_triple(
        &self,
        search: &Search<'_>,
        generator: &Collocation,
        gauge: &Fit,
        estimate: f64,
    ) -> Result<Triple, Error> {
        let (mesh, len, shift) = (search.mesh, search.sketch.len(), MARGINS[0] * search.doubt);
        if mesh.axes.len() == 1 || len <= DENSE_NODES[0] {
            return search.dense(&generator.matrix());
        }
        let run = |inverse: Inverse| {
            search.run(&Preconditioned { generator, inverse, shift, norm: search.norm }, shift, 0)
        };
        let masses: Vec<f64> = search.sketch.iter().map(|entry| entry * entry).collect();
        let separable = || run(Inverse::Separable(Separable::new(generator, &masses, search.rate)));
        // A chain's cells are centred on the nodes of a trigonometric basis only.
        let band = 2 * len / mesh.shape.0.iter().max().unwrap_or(&1);
        let mut flow = None;
        if search.is_advective
            && mesh.window.spans.iter().all(Axis::is_trigonometric)
            && len * band * band <= CHAIN_WORK
        {
            let shifts = (0..12).map(|power| estimate + search.rate * 3f64.powi(power));
            flow = Chain::new(self.limit, &mesh.window, gauge, &mesh.shape.0)?.resolvent(shifts);
        }
        let attempt = match flow {
            Some(inverse) => run(Inverse::Chain(inverse)).or_else(|_| separable()),
            None => separable(),
        };
        if attempt.is_ok() || len > DENSE_NODES[1] { attempt } else { search.dense(&generator.matrix()) }
    }
}

/// Solves (Q exp(−Δt `estimate`) − 1)/Δt, which has the units and nearly the spectrum of a generator.
fn step_triple(
    search: &Search<'_>,
    step: &dyn Propagate,
    time_step: f64,
    gauge: &Fit,
    estimate: f64,
) -> Result<Triple, Error> {
    let mut step = step.on_mesh(search.mesh, gauge, time_step * estimate)?;
    step.matrix.add_to_diagonal(-1.0);
    step.matrix.entries.iter_mut().for_each(|entry| *entry /= time_step);
    let (value, [left, right]) = search.dense(&step.matrix)?;
    let [rim, lost] = [0, 1].map(|kind| {
        absolute_dot(&multiplied(&left, &right), &step.doubts.iter().map(|row| row[kind]).collect::<Vec<_>>())
    });
    let change = (time_step * value).ln_1p() / time_step;
    let reason = if lost > 1e-11 {
        "steps that have weight end where the model fails: take a smaller time step"
    } else if rim > 1e-11 || !change.is_finite() {
        FAR_TAIL
    } else {
        return Ok((change, [left, right]));
    };
    Err(search.mesh.unresolved("the quadrature of a step", reason))
}
