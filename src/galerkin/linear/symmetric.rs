//! Small symmetric matrices.

use super::dense::Matrix;

/// A pivot below this share of its diagonal entry is rounding, and marks a null direction.
const NULL_PIVOT: f64 = 1e-13;
/// Jacobi's method converges quadratically, in under ten sweeps at these sizes.
const MOST_SWEEPS: usize = 30;

/// Overwrites `right` with a solution of `matrix` x = `right`, for a positive semidefinite matrix in
/// row-major order. Unknowns with a null pivot are set to 0.
pub(crate) fn solve_semidefinite(matrix: &mut [f64], right: &mut [f64]) {
    let size = right.len();
    for row in 0..size {
        let original = matrix[row * size + row];
        for above in 0..row {
            let pivot = matrix[above * size + above];
            if pivot > 0.0 {
                let factor = matrix[above * size + row] / pivot;
                for column in row..size {
                    matrix[row * size + column] -= factor * matrix[above * size + column];
                }
                right[row] -= factor * right[above];
            }
        }
        if matrix[row * size + row] <= NULL_PIVOT * original {
            matrix[row * size + row] = 0.0;
        }
    }
    for row in (0..size).rev() {
        let known: f64 = (row + 1..size).map(|column| matrix[row * size + column] * right[column]).sum();
        let pivot = matrix[row * size + row];
        right[row] = if pivot > 0.0 { (right[row] - known) / pivot } else { 0.0 };
    }
}

/// The eigenvalues of a symmetric matrix and its orthonormal eigenvectors, one to a row, by Jacobi's
/// rotations. A diagonal matrix keeps its axes, and repeated eigenvalues keep orthogonal vectors.
pub(crate) fn diagonalise(mut matrix: Matrix) -> (Vec<f64>, Matrix) {
    let size = matrix.columns;
    let mut vectors = Matrix::zeros(size, size);
    vectors.add_to_diagonal(1.0);
    for _ in 0..MOST_SWEEPS {
        let mut rotated = false;
        for p in 0..size {
            for q in p + 1..size {
                let (first, second, coupling) = (matrix[[p, p]], matrix[[q, q]], matrix[[p, q]]);
                if coupling.abs() <= NULL_PIVOT * (first.abs() + second.abs()) {
                    continue;
                }
                rotated = true;
                let ratio = 0.5 * (second - first) / coupling;
                let tangent = ratio.signum() / (ratio.abs() + ratio.hypot(1.0));
                let cosine = tangent.hypot(1.0).recip();
                rotate_rows(&mut vectors, [p, q], cosine, tangent * cosine);
                rotate_rows(&mut matrix, [p, q], cosine, tangent * cosine);
                for k in 0..size {
                    (matrix[[k, p]], matrix[[k, q]]) = (matrix[[p, k]], matrix[[q, k]]);
                }
                (matrix[[p, p]], matrix[[q, q]]) = (first - tangent * coupling, second + tangent * coupling);
                (matrix[[p, q]], matrix[[q, p]]) = (0.0, 0.0);
            }
        }
        if !rotated {
            break;
        }
    }
    ((0..size).map(|k| matrix[[k, k]]).collect(), vectors)
}

fn rotate_rows(matrix: &mut Matrix, [p, q]: [usize; 2], cosine: f64, sine: f64) {
    let size = matrix.columns;
    let (upper, lower) = matrix.entries.split_at_mut(q * size);
    for (a, b) in upper[p * size..][..size].iter_mut().zip(lower) {
        (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
    }
}
