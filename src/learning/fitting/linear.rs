//! Dense linear algebra of modest size, which must work without the `galerkin` feature.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

/// The lower Cholesky factor; `None` unless the matrix is positive definite.
pub(super) fn cholesky(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    let mut factor = Array2::<f64>::zeros(matrix.raw_dim());
    for i in 0..matrix.nrows() {
        for j in 0..=i {
            let rest = matrix[[i, j]] - factor.slice(s![i, ..j]).dot(&factor.slice(s![j, ..j]));
            factor[[i, j]] =
                if i == j { Some(rest).filter(|&rest| rest > 0.0)?.sqrt() } else { rest / factor[[j, j]] };
        }
    }
    Some(factor)
}

/// Solves a positive definite system.
pub(super) fn solve_definite(matrix: ArrayView2<'_, f64>, right: ArrayView1<'_, f64>) -> Option<Array1<f64>> {
    let (factor, mut x) = (cholesky(matrix)?, right.to_owned());
    for i in 0..x.len() {
        x[i] = (x[i] - factor.slice(s![i, ..i]).dot(&x.slice(s![..i]))) / factor[[i, i]];
    }
    for i in (0..x.len()).rev() {
        x[i] = (x[i] - factor.slice(s![i + 1.., i]).dot(&x.slice(s![i + 1..]))) / factor[[i, i]];
    }
    x.iter().all(|x| x.is_finite()).then_some(x)
}

/// The inverse, by Gauss–Jordan elimination with row pivoting.
pub(super) fn inverse(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    let mut work = Array2::<f64>::zeros((size, 2 * size));
    work.slice_mut(s![.., ..size]).assign(&matrix);
    work.slice_mut(s![.., size..]).diag_mut().fill(1.0);
    for column in 0..size {
        let pivot =
            (column..size).max_by(|&a, &b| work[[a, column]].abs().total_cmp(&work[[b, column]].abs()))?;
        let scaled = &work.slice(s![pivot, column..]) / work[[pivot, column]];
        let displaced = work.row(column).to_owned();
        work.row_mut(pivot).assign(&displaced);
        for mut row in work.slice_mut(s![.., column..]).outer_iter_mut() {
            let factor = -row[0];
            row.scaled_add(factor, &scaled);
        }
        work.slice_mut(s![column, column..]).assign(&scaled);
    }
    let inverse = work.slice(s![.., size..]).to_owned();
    inverse.iter().all(|x| x.is_finite()).then_some(inverse)
}

/// The X that minimises |`matrix` X − `right`|.
pub(super) fn least_squares(matrix: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    Some(inverse(matrix.t().dot(&matrix).view())?.dot(&matrix.t().dot(&right)))
}

/// The matrix sign function, by Newton's scaled iteration (Higham, *Functions of Matrices*, ch. 5).
/// `None` if an eigenvalue lies on the imaginary axis.
pub(super) fn sign(mut matrix: Array2<f64>) -> Option<Array2<f64>> {
    /// Enough for eigenvalues whose real parts span nine decades.
    const MOST_ITERATIONS: u32 = 36;
    let norm = |matrix: &Array2<f64>| matrix.iter().map(|x| x * x).sum::<f64>().sqrt();
    for _ in 0..MOST_ITERATIONS {
        let inverse = inverse(matrix.view())?;
        let scale = (norm(&inverse) / norm(&matrix)).sqrt();
        let next = &matrix * (0.5 * scale) + inverse * (0.5 / scale);
        // The error is about the square of this change.
        if norm(&(&next - &matrix)) < 1e-7 * norm(&next) {
            return Some(next);
        }
        matrix = next;
    }
    None
}

/// The eigenvectors of a symmetric matrix, as columns, by Jacobi's rotations.
pub(super) fn eigenvectors(mut matrix: Array2<f64>) -> Array2<f64> {
    /// Convergence is quadratic, and axes need only a few digits.
    const SWEEPS: usize = 8;
    let size = matrix.nrows();
    let mut vectors = Array2::eye(size);
    let rotate = |matrix: &mut Array2<f64>, [p, q]: [usize; 2], cosine: f64, sine: f64| {
        for mut row in matrix.outer_iter_mut() {
            (row[p], row[q]) = (cosine * row[p] + sine * row[q], cosine * row[q] - sine * row[p]);
        }
    };
    for _ in 0..SWEEPS {
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (gap, twice) = (matrix[[p, p]] - matrix[[q, q]], 2.0 * matrix[[p, q]]);
            if twice != 0.0 {
                let tangent = twice / (gap + (gap * gap + twice * twice).sqrt().copysign(gap));
                let cosine = (1.0 + tangent * tangent).sqrt().recip();
                for _side in 0..2 {
                    rotate(&mut matrix, [p, q], cosine, tangent * cosine);
                    matrix.swap_axes(0, 1);
                }
                rotate(&mut vectors, [p, q], cosine, tangent * cosine);
            }
        }
    }
    vectors
}
