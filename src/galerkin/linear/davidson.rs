//! The rightmost eigenvalues of a large operator, by Davidson's method.

use super::{
    dense::{LinearAlgebra, Matrix},
    operator::Operator,
    vector::{add_scaled, combination, dot, norm, orthogonalise, scaled},
};
use rustfft::num_complex::Complex64;

const LARGEST_BASIS: usize = 48;
const KEPT_AT_RESTART: usize = 14;
const MOST_ITERATIONS: usize = 300;
/// A search near a target ends after this many steps that do not halve the residual.
const PATIENCE: usize = 8;

/// An orthonormal basis, its image, and the operator projected on it.
struct Subspace<'a> {
    operator: &'a dyn Operator,
    transposed: bool,
    basis: Vec<Vec<f64>>,
    images: Vec<Vec<f64>>,
    projected: Matrix,
}

impl Subspace<'_> {
    /// Adds a direction, unless it is already there.
    fn expand(&mut self, mut direction: Vec<f64>) -> bool {
        let before = norm(&direction);
        orthogonalise(&mut direction, &self.basis);
        let after = norm(&direction);
        let is_new = after > 1e-13 * before;
        if is_new {
            let direction = scaled(after.recip(), &direction);
            self.images.push(self.operator.apply(&direction, self.transposed));
            self.basis.push(direction);
            let (old, size) = (&self.projected, self.basis.len());
            let entry = |row: usize, column: usize| match row.max(column) + 1 < size {
                true => old[[row, column]],
                false => dot(&self.basis[row], &self.images[column]),
            };
            let entries = (0..size * size).map(|index| entry(index / size, index % size)).collect();
            self.projected = Matrix { columns: size, entries };
        }
        is_new
    }

    /// The real and imaginary parts of Σ `factors[i]` × `vectors[i]`.
    fn parts(factors: &[Complex64], vectors: &[Vec<f64>]) -> [Vec<f64>; 2] {
        [
            combination(factors.iter().map(|z| z.re), vectors),
            combination(factors.iter().map(|z| z.im), vectors),
        ]
    }

    /// The two parts of Ax − θx for a Ritz pair, and the norm of that over the norm of x.
    fn residual(&self, (value, factors): &(Complex64, Vec<Complex64>)) -> ([Vec<f64>; 2], f64) {
        let mut residual = Self::parts(factors, &self.images);
        let stretched: Vec<Complex64> = factors.iter().map(|factor| factor * value).collect();
        for (residual, part) in residual.iter_mut().zip(Self::parts(&stretched, &self.basis)) {
            add_scaled(residual, -1.0, &part);
        }
        let size = norm(&residual[0]).hypot(norm(&residual[1]))
            / factors.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        (residual, size)
    }

    fn restart(&mut self, pairs: &[(Complex64, Vec<Complex64>)]) {
        let kept: Vec<Vec<f64>> =
            pairs.iter().flat_map(|(_, factors)| Self::parts(factors, &self.basis)).collect();
        self.basis.clear();
        self.images.clear();
        for direction in kept {
            self.expand(direction);
        }
    }
}

/// Which eigenvalues a search returns.
#[derive(Clone, Copy)]
pub(crate) enum Sought {
    /// So many of the rightmost, with residuals at rounding level times `slack`.
    Rightmost { wanted: usize, slack: f64 },
    /// The real one nearest this, for a matrix that may have spurious ones further right.
    Near(f64),
    /// The two nearest, more roughly: it tells which of two weakly coupled wells is the higher.
    PairNear(f64),
}

/// The eigenvalues, and the real part of the first one's eigenvector; `None` if their residuals do
/// not get to rounding level.
pub(crate) fn solve(
    (operator, transposed): (&dyn Operator, bool),
    starts: Vec<Vec<f64>>,
    sought: Sought,
    algebra: LinearAlgebra,
) -> Option<(Vec<Complex64>, Vec<f64>)> {
    let projected = Matrix::zeros(1, 1);
    let mut space = Subspace { operator, transposed, basis: Vec::new(), images: Vec::new(), projected };
    for start in starts {
        space.expand(start);
    }
    space.basis.first()?;
    let (wanted, slack, patience) = match sought {
        Sought::Rightmost { wanted, slack } => (wanted, slack, usize::MAX),
        Sought::Near(_) => (1, 2.0, PATIENCE),
        Sought::PairNear(_) => (2, 1e5, 4 * PATIENCE),
    };
    let rounding = slack * f64::EPSILON * operator.norm();
    let (mut best, mut stalled) = (f64::INFINITY, 0);
    for _ in 0..MOST_ITERATIONS * wanted {
        let mut pairs = algebra.eigenpairs(&space.projected)?;
        if let Sought::Near(target) | Sought::PairNear(target) = sought {
            let distance = |value: &Complex64| (value.re - target).abs() + 2.0 * value.im.abs();
            pairs.sort_by(|a, b| distance(&a.0).total_cmp(&distance(&b.0)));
        }
        let mut residuals = pairs.iter().take(wanted).map(|pair| space.residual(pair));
        let unconverged = residuals.find(|(_, size)| *size > rounding || size.is_nan());
        let answer = |space: &Subspace<'_>| {
            let [vector, _] = Subspace::parts(&pairs[0].1, &space.basis);
            (pairs.iter().take(wanted).map(|(value, _)| *value).collect(), vector)
        };
        let Some((residual, size)) = unconverged else { return Some(answer(&space)) };
        (best, stalled) = if size < 0.5 * best { (size, 0) } else { (best, stalled + 1) };
        // Rounding can hold the residual a little above its ideal level.
        let acceptable = (wanted == 1 && size < 100.0 * rounding).then(|| answer(&space));
        if (acceptable.is_some() && stalled >= 4) || stalled >= patience {
            return acceptable;
        }
        if space.basis.len() >= LARGEST_BASIS {
            space.restart(&pairs[..KEPT_AT_RESTART]);
        }
        let mut grew = false;
        for part in residual.into_iter().filter(|part| norm(part) > 0.0) {
            grew |= space.expand(operator.precondition(&part, transposed)) || space.expand(part);
        }
        if !grew {
            return acceptable;
        }
    }
    None
}
