//! The spectral gap.

use crate::{
    Error,
    galerkin::{
        Galerkin,
        bases::{Grid, Mesh, Truncation},
        linear::{
            Matrix, Operator,
            davidson::{self, Sought},
            largest,
        },
        location::Wells,
        operators::{Collocation, Discretisation, Inverse, Limit, Preconditioned, Separable, limit_of},
        solvers::{Contender, Diagonalised, Layout, Principal, Refinement},
    },
    math::sin_2pi,
    scheme::ContinuousLimit,
};
use rustfft::num_complex::Complex64;

const QUANTITY: &str = "the spectral gap";
/// Residuals and rounding may be this many times those of the principal eigenvalue.
const SLACK: f64 = 1e3;
/// Up to this many nodes every eigenvalue is found, in two or three dimensions. On a mesh, up to the
/// second number that is the fallback.
const DENSE_NODES: [usize; 2] = [800, 2500];
/// Enough eigenvalues that the next after λ is among them, if it is complex or repeated.
const RIGHTMOST: Sought = Sought::Rightmost { wanted: 5, slack: SLACK };
/// The most meshes that are tried beyond those that gave λ.
const MOST_MESHES: usize = 5;

/// A vector with no symmetry, which has a part along every eigenvector.
fn chirp(len: usize) -> Vec<f64> {
    (0..len).map(|index| sin_2pi(std::f64::consts::SQRT_2 * (index * index) as f64)).collect()
}

impl Galerkin {
    /// The spectral gap of L + W: λ minus the largest real part of any other eigenvalue. It is the
    /// rate at which the semigroup forgets its start. Two resolutions must agree on it to a hundred
    /// times the tolerance. A gap that ends at a continuous spectrum is unresolved.
    pub fn spectral_gap<D: Discretisation>(&self, scheme: &D) -> Result<f64, Error>
    where
        D::Rule: ContinuousLimit<D::Dynamics>,
    {
        self.gap_of(&limit_of(scheme)?)
    }

    fn gap_of(&self, limit: &Limit<'_>) -> Result<f64, Error> {
        match self.problem(limit).principal(&self.options)? {
            Principal::Fourier(_) => self.gap_on_torus(limit),
            Principal::Windowed(_) if limit.setting.is_torus() => {
                self.gap_on_windows(limit).or_else(|_| self.gap_on_torus(limit))
            }
            Principal::Windowed(_) => self.gap_on_windows(limit),
        }
    }

    fn gap_on_torus(&self, limit: &Limit<'_>) -> Result<f64, Error> {
        let tolerance = 100.0 * self.options.reachable(&limit.setting);
        let compare =
            |a: &[f64; 2], b: &[f64; 2]| ((a[0] - b[0]).abs() / (tolerance * a[0] + a[1].max(b[1]))).into();
        let refinement = Refinement::new(QUANTITY, limit, None)?;
        Ok(refinement.run(&self.options, |grid| self.gap_on(limit, grid), compare)?.answer[0])
    }

    /// The two rightmost eigenvalues up to `ceiling`, if their residuals bear them out.
    fn rightmost_two(&self, matrix: &Matrix, ceiling: f64) -> Option<Vec<Complex64>> {
        let pairs = self.options.algebra.eigenpairs(matrix)?;
        let two = pairs.iter().filter(|(value, _)| value.re <= ceiling).take(2);
        two.map(|pair| matrix.has_eigenpair(pair, SLACK).then_some(pair.0)).collect()
    }

    /// The gap, and its rounding error.
    fn gap_on(&self, limit: &Limit<'_>, grid: &Grid) -> Result<[f64; 2], Error> {
        let solved = Diagonalised::new(limit, grid, true, self.options.algebra)?;
        let values = if grid.dimension() == 1 || grid.len() <= DENSE_NODES[0] {
            self.rightmost_two(&solved.generator.matrix(), f64::INFINITY)
        } else {
            let starts = vec![
                solved.principal.right.clone(),
                solved.operator().precondition(&chirp(grid.len()), false),
            ];
            davidson::solve((solved.operator(), false), starts, RIGHTMOST, self.options.algebra)
                .map(|(values, _)| values)
        };
        let rounding = SLACK * f64::EPSILON * solved.generator.norm();
        match values.as_deref() {
            Some([first, second, ..])
                if (first.re - solved.principal.value).abs() <= 1e-6 * solved.generator.rate =>
            {
                Ok([first.re - second.re, rounding])
            }
            _ => Err(grid.unresolved(QUANTITY, "the rightmost eigenvalues were not found")),
        }
    }

    /// The gap within the best well's window, or that to another well if it is less.
    fn gap_on_windows(&self, limit: &Limit<'_>) -> Result<f64, Error> {
        let (problem, wells) = (self.problem(limit), Wells::of(limit));
        let mut contenders = problem.contenders(&self.options, &wells, 0.0)?;
        let mut gap = self.gap_within(limit, &contenders[0])?;
        if wells.found.len() > 1 {
            contenders = problem.contenders(&self.options, &wells, gap)?;
            gap = self.gap_within(limit, &contenders[0])?;
        }
        let best = &contenders[0].levels.answer;
        if wells.horizon.is_some_and(|(far, _)| far > best.eigenvalue - gap) {
            return Err(best.mesh.unresolved(QUANTITY, "it ends at a continuous spectrum"));
        }
        Ok(contenders.get(1).map_or(gap, |next| gap.min(best.eigenvalue - next.eigenvalue())))
    }

    fn gap_within(&self, limit: &Limit<'_>, contender: &Contender) -> Result<f64, Error> {
        let tolerance = 100.0 * self.problem(limit).reachable(&self.options, &contender.placement)?;
        let (best, mut mesh) = (&contender.levels.answer, contender.levels.answer.mesh.clone());
        let mut previous = self.gap_on_mesh(limit, contender, &contender.levels.witness.mesh)?;
        for _ in 0..=MOST_MESHES {
            let gap = self.gap_on_mesh(limit, contender, &mesh)?;
            if (gap - previous).abs() <= tolerance * gap + SLACK * best.rounding {
                return Ok(gap);
            }
            // The next eigenvector is both wider and faster than the first.
            let short = Truncation { modes: 1e-6, rims: [1e-5; 2] };
            let Some(larger) =
                Layout::of(&mesh).enlarged(&vec![short; mesh.axes.len()], 1e-10).mesh(usize::MAX)
            else {
                break;
            };
            (previous, mesh) = (gap, larger);
        }
        let reason = "larger meshes keep changing it: it may end at a continuous spectrum";
        Err(mesh.unresolved(QUANTITY, reason))
    }

    /// The gap on one mesh, or NaN if the rightmost eigenvalues were not found there.
    fn gap_on_mesh(&self, limit: &Limit<'_>, contender: &Contender, mesh: &Mesh) -> Result<f64, Error> {
        let (best, algebra, len) = (&contender.levels.answer, self.options.algebra, mesh.shape.len());
        let locals = limit.gauged(&mesh.window, &best.gauge, &mesh.states())?;
        let generator = Collocation::new(mesh, &locals, best.eigenvalue);
        let iterate = || {
            let right = best.mesh.transfer(&best.right, mesh);
            let masses: Vec<f64> =
                right.iter().map(|entry| entry * entry + f64::MIN_POSITIVE.sqrt()).collect();
            let (shift, norm) = (contender.placement.rate, largest(generator.row_sizes()));
            let inverse = Inverse::Separable(Separable::new(&generator, &masses, shift));
            let operator = Preconditioned { generator: &generator, inverse, shift, norm };
            let starts = vec![right, operator.precondition(&chirp(len), false)];
            davidson::solve((&operator, false), starts, RIGHTMOST, algebra).map(|(values, _)| values)
        };
        // λ has been taken off the diagonal, and nothing right of it belongs to the operator.
        let near = 1e-6 * best.scale + SLACK * best.rounding;
        let dense = || self.rightmost_two(&generator.matrix(), near);
        let values = match mesh.axes.len() == 1 || len <= DENSE_NODES[0] {
            true => dense(),
            false => iterate().or_else(|| (len <= DENSE_NODES[1]).then(dense)?),
        };
        let mut values = values.unwrap_or_default();
        values.retain(|value| value.re <= near);
        Ok(match values[..] {
            [first, second, ..] if first.re >= -near => first.re - second.re,
            _ => f64::NAN,
        })
    }
}
