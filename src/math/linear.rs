//! Dense linear algebra of modest size, which works without the feature `galerkin`: one elimination,
//! one symmetric eigensolver, and what follows from them. Slices hold matrices row by row.

use super::dispatch::vectorised;
use ndarray::{Array2, ArrayView2, s};

/// A pivot below this share of its diagonal entry is rounding, and marks a null direction.
const NULL_PIVOT: f64 = 1e-13;

/// What is known of a matrix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Nothing, so rows are pivoted.
    General,
    /// It is symmetric and positive semidefinite. Unknowns with a null pivot are set to 0.
    Semidefinite,
}

/// Overwrites `right`, which has `size` rows, with the solution of `matrix` x = `right`, by Gaussian
/// elimination. Returns whether the matrix was regular.
pub(crate) fn eliminate(kind: Kind, size: usize, matrix: &mut [f64], right: &mut [f64]) -> bool {
    let (width, is_general) = (right.len().checked_div(size).unwrap_or(0), kind == Kind::General);
    let floors: Vec<f64> = (0..size).map(|k| NULL_PIVOT * matrix[k * size + k].abs()).collect();
    let mut is_regular = true;
    for k in 0..size {
        let magnitude = |row: &usize| matrix[row * size + k].abs();
        if is_general && let Some(best) = (k..size).max_by(|a, b| magnitude(a).total_cmp(&magnitude(b))) {
            (0..size).for_each(|column| matrix.swap(k * size + column, best * size + column));
            (0..width).for_each(|column| right.swap(k * width + column, best * width + column));
        }
        let pivot = matrix[k * size + k];
        let is_null = if is_general { pivot == 0.0 } else { pivot <= floors[k] || pivot.is_nan() };
        if is_null {
            (is_regular, matrix[k * size + k]) = (false, 0.0);
            continue;
        }
        for row in k + 1..size {
            // A symmetric matrix needs only its upper triangle.
            let (first, entry) = if is_general { (k + 1, row * size + k) } else { (row, k * size + row) };
            let factor = matrix[entry] / pivot;
            subtract(matrix, [row * size + first, k * size + first], size - first, factor);
            subtract(right, [row * width, k * width], width, factor);
        }
    }
    for k in (0..size).rev() {
        (k + 1..size)
            .for_each(|row| subtract(right, [k * width, row * width], width, matrix[k * size + row]));
        let pivot = matrix[k * size + k];
        right[k * width..][..width].iter_mut().for_each(|x| *x = if pivot == 0.0 { 0.0 } else { *x / pivot });
    }
    is_regular && right.iter().all(|x| x.is_finite())
}

/// Takes `factor` times the `len` entries from `source` on from those from `target` on.
fn subtract(entries: &mut [f64], [target, source]: [usize; 2], len: usize, factor: f64) {
    if factor != 0.0
        && let Ok([target, source]) = entries.get_disjoint_mut([target..target + len, source..source + len])
    {
        vectorised(
            target,
            #[inline(always)]
            |target| target.iter_mut().zip(&*source).for_each(|(entry, other)| *entry -= factor * other),
        );
    }
}

/// The solution of `matrix` X = `right`; `None` if the matrix is singular.
pub(crate) fn solve(
    kind: Kind,
    matrix: ArrayView2<'_, f64>,
    right: ArrayView2<'_, f64>,
) -> Option<Array2<f64>> {
    let [mut entries, mut solution]: [Vec<f64>; 2] =
        [matrix.iter().copied().collect(), right.iter().copied().collect()];
    eliminate(kind, matrix.nrows(), &mut entries, &mut solution).then_some(())?;
    Array2::from_shape_vec(right.raw_dim(), solution).ok()
}

/// The X that minimises |`matrix` X − `right`|.
pub(crate) fn least_squares(matrix: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    solve(Kind::General, matrix.t().dot(&matrix).view(), matrix.t().dot(&right).view())
}

/// The matrix sign function, by Newton's scaled iteration (Higham, *Functions of Matrices*, ch. 5).
/// `None` if an eigenvalue lies on the imaginary axis.
pub(crate) fn sign(mut matrix: Array2<f64>) -> Option<Array2<f64>> {
    /// Enough for eigenvalues whose real parts span nine decades.
    const MOST_ITERATIONS: u32 = 36;
    let norm = |matrix: &Array2<f64>| matrix.iter().map(|x| x * x).sum::<f64>().sqrt();
    for _ in 0..MOST_ITERATIONS {
        let mut next = solve(Kind::General, matrix.view(), Array2::eye(matrix.nrows()).view())?;
        let (scale, mut change) = ((norm(&next) / norm(&matrix)).sqrt(), 0.0);
        for (next, old) in next.iter_mut().zip(&matrix) {
            *next = 0.5 * (old * scale + *next / scale);
            change += (*next - old) * (*next - old);
        }
        // The error is about the square of this change.
        if change.sqrt() < 1e-7 * norm(&next) {
            return Some(next);
        }
        matrix = next;
    }
    None
}

/// The eigenvalues of a symmetric matrix and its orthonormal eigenvectors, one to a row, by Jacobi's
/// rotations. A diagonal matrix keeps its axes, and repeated eigenvalues keep orthogonal vectors.
pub(crate) fn diagonalise(size: usize, mut matrix: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
    /// The method converges quadratically, in under ten sweeps at these sizes.
    const MOST_SWEEPS: usize = 30;
    let mut vectors: Vec<f64> = (0..size * size).map(|index| f64::from(index % (size + 1) == 0)).collect();
    for _ in 0..MOST_SWEEPS {
        let mut rotated = false;
        for (p, q) in (0..size).flat_map(|p| (p + 1..size).map(move |q| (p, q))) {
            let (first, second, coupling) =
                (matrix[p * size + p], matrix[q * size + q], matrix[p * size + q]);
            if coupling.abs() <= NULL_PIVOT * (first.abs() + second.abs()) {
                continue;
            }
            rotated = true;
            let ratio = 0.5 * (second - first) / coupling;
            let tangent = ratio.signum() / (ratio.abs() + (1.0 + ratio * ratio).sqrt());
            let cosine = (1.0 + tangent * tangent).sqrt().recip();
            for entries in [&mut vectors, &mut matrix] {
                let (upper, lower) = entries.split_at_mut(q * size);
                for (a, b) in upper[p * size..][..size].iter_mut().zip(lower) {
                    (*a, *b) = (cosine * (*a - tangent * *b), cosine * (tangent * *a + *b));
                }
            }
            for k in 0..size {
                (matrix[k * size + p], matrix[k * size + q]) = (matrix[p * size + k], matrix[q * size + k]);
            }
            (matrix[p * size + p], matrix[q * size + q]) =
                (first - tangent * coupling, second + tangent * coupling);
            (matrix[p * size + q], matrix[q * size + p]) = (0.0, 0.0);
        }
        if !rotated {
            break;
        }
    }
    ((0..size).map(|k| matrix[k * size + k]).collect(), vectors)
}

/// Turns symmetric `matrices` by the one rotation that leaves them most nearly diagonal, and returns its axes, one to
/// a row (Cardoso and Souloumiac, SIAM J. Matrix Anal. Appl. 17, 1996). Only pairs that `may_mix` are turned.
pub(crate) fn diagonalise_jointly(
    size: usize,
    matrices: &mut [Array2<f64>],
    may_mix: &dyn Fn(usize, usize) -> bool,
) -> Array2<f64> {
    /// Matrices that commute take under ten. Others converge slowly, and have no exact axes anyway.
    const MOST_SWEEPS: usize = 40;
    let (mut axes, norm) = (Array2::eye(size), matrices.iter().flatten().map(|x| x * x).sum::<f64>());
    for _ in 0..MOST_SWEEPS {
        let mut rotated = false;
        for (p, q) in
            (0..size).flat_map(|p| (p + 1..size).map(move |q| (p, q))).filter(|&(p, q)| may_mix(p, q))
        {
            let (mut along, mut across) = (0.0, 0.0);
            for matrix in &*matrices {
                let (gap, coupling) = (matrix[[p, p]] - matrix[[q, q]], 2.0 * matrix[[p, q]]);
                (along, across) = (along + gap * gap - coupling * coupling, across + 2.0 * gap * coupling);
            }
            // These are the cosine and the sine of four times the angle, up to their length.
            let length = (along * along + across * across).sqrt();
            if length <= NULL_PIVOT * NULL_PIVOT * norm
                || (along > 0.0 && across.abs() <= NULL_PIVOT * length)
            {
                continue;
            }
            rotated = true;
            let (x, y) = if along > 0.0 {
                (length + along, across)
            } else {
                (across.abs(), (length - along).copysign(across))
            };
            let tangent = y / (x + (x * x + y * y).sqrt());
            let cosine = (1.0 + tangent * tangent).sqrt().recip();
            let turn = |matrix: &mut Array2<f64>| {
                for k in 0..size {
                    let (a, b) = (matrix[[p, k]], matrix[[q, k]]);
                    (matrix[[p, k]], matrix[[q, k]]) =
                        (cosine * (a + tangent * b), cosine * (b - tangent * a));
                }
            };
            turn(&mut axes);
            for matrix in &mut *matrices {
                turn(matrix);
                matrix.swap_axes(0, 1);
                turn(matrix);
            }
        }
        if !rotated {
            break;
        }
    }
    axes
}

/// The matrix times its transpose, for little more than half the work of a general product.
pub(crate) fn gram(matrix: ArrayView2<'_, f64>) -> Array2<f64> {
    /// Fewer rows would not repay the packing of a product's factors.
    const BAND: usize = 96;
    let size = matrix.nrows();
    let mut gram = Array2::zeros((size, size));
    for rows in (0..size).step_by(BAND).map(|first| first..(first + BAND).min(size)) {
        let band = matrix.slice(s![rows.clone(), ..]).dot(&matrix.slice(s![..rows.end, ..]).t());
        gram.slice_mut(s![..rows.end, rows.clone()]).assign(&band.t());
        gram.slice_mut(s![rows.clone(), ..rows.end]).assign(&band);
    }
    gram
}
