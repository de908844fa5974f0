//! Dense linear algebra, by faer or by LAPACK. Callers check residuals, since both return garbage
//! without complaint on a singular or defective matrix.
//!
//! faer's convenient methods read a global choice of threads, which belongs to the user and may be
//! disabled. So only the functions that take that choice as an argument are called here.

use super::vector::scaled;
use faer::{
    Accum, Conj, Mat, MatMut, MatRef, Par,
    diag::Diag,
    dyn_stack::{MemBuffer, MemStack},
    linalg::{
        evd::{self, ComputeEigenvectors},
        lu::partial_pivoting::{factor, solve},
    },
    perm::Perm,
};
#[cfg(feature = "lapack")]
use ndarray::Array2;
use rustfft::num_complex::Complex64;
use std::ops::{Index, IndexMut};

/// The library that factorises and diagonalises dense matrices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearAlgebra {
    /// faer, in pure Rust.
    #[default]
    Faer,
    /// LAPACK through ndarray-linalg, linked to the system's OpenBLAS.
    #[cfg(feature = "lapack")]
    Lapack,
}

/// A matrix in row-major order.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    pub(crate) columns: usize,
    pub(crate) entries: Vec<f64>,
}

impl Matrix {
    pub(crate) fn zeros(rows: usize, columns: usize) -> Self {
        Self { columns, entries: vec![0.0; rows * columns] }
    }

    pub(crate) fn rows(&self) -> std::slice::Chunks<'_, f64> {
        self.entries.chunks(self.columns)
    }

    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.entries, self.rows().len(), self.columns)
    }

    pub(crate) fn scaled(&self, factor: f64) -> Self {
        Self { columns: self.columns, entries: scaled(factor, &self.entries) }
    }

    pub(crate) fn row_sums(&self) -> Vec<f64> {
        self.rows().map(|row| row.iter().sum()).collect()
    }

    /// The largest sum of absolute values in a row.
    pub(crate) fn norm(&self) -> f64 {
        self.rows().map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max)
    }

    pub(crate) fn add_to_diagonal(&mut self, term: f64) {
        self.entries.iter_mut().step_by(self.columns + 1).for_each(|entry| *entry += term);
    }

    pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Self {
        let mut product = Self::zeros(left.nrows(), right.ncols());
        add_product(&mut product.entries, left, right);
        product
    }

    pub(crate) fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        let matrix = if transposed { self.view().transpose() } else { self.view() };
        Self::product(matrix, MatRef::from_column_major_slice(vector, vector.len(), 1)).entries
    }

    /// Whether Av = θv holds to within `slack` times rounding. faer does not say if it has converged.
    pub(crate) fn has_eigenpair(&self, (value, vector): &(Complex64, Vec<Complex64>), slack: f64) -> bool {
        let miss = |(row, entry): (&[f64], &Complex64)| {
            (row.iter().zip(vector).map(|(a, v)| a * v).sum::<Complex64>() - value * entry).norm_sqr()
        };
        let size: f64 = vector.iter().map(Complex64::norm_sqr).sum();
        let residual = (self.rows().zip(vector).map(miss).sum::<f64>() / size).sqrt();
        size.is_finite() && residual <= slack * f64::EPSILON * self.norm()
    }

    #[cfg(feature = "lapack")]
    fn to_array(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.rows().len(), self.columns), |(row, column)| self[[row, column]])
    }
}

impl Index<[usize; 2]> for Matrix {
    type Output = f64;

    fn index(&self, [row, column]: [usize; 2]) -> &f64 {
        &self.entries[row * self.columns + column]
    }
}

impl IndexMut<[usize; 2]> for Matrix {
    fn index_mut(&mut self, [row, column]: [usize; 2]) -> &mut f64 {
        &mut self.entries[row * self.columns + column]
    }
}

/// Adds `left` × `right` to the row-major matrix `sum`.
pub(crate) fn add_product(sum: &mut [f64], left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let sum = MatMut::from_row_major_slice_mut(sum, left.nrows(), right.ncols());
    faer::linalg::matmul::matmul(sum, Accum::Add, left, right, 1.0, Par::Seq);
}

pub(crate) enum Factorisation {
    /// Both triangles in one matrix, and the order of the rows.
    Faer(Mat<f64>, Perm<usize>),
    #[cfg(feature = "lapack")]
    Lapack(ndarray_linalg::LUFactorized<ndarray::OwnedRepr<f64>>),
}

impl Factorisation {
    pub(crate) fn solve(&self, right: &[f64], transposed: bool) -> Vec<f64> {
        let mut solution = right.to_vec();
        match self {
            Self::Faer(factors, rows) => {
                let column = MatMut::from_column_major_slice_mut(&mut solution, right.len(), 1);
                let mut scratch =
                    MemBuffer::new(solve::solve_in_place_scratch::<usize, f64>(right.len(), 1, Par::Seq));
                let solve = match transposed {
                    true => solve::solve_transpose_in_place_with_conj,
                    false => solve::solve_in_place_with_conj,
                };
                let (factors, stack) = (factors.as_ref(), MemStack::new(&mut scratch));
                solve(factors, factors, rows.as_ref(), Conj::No, column, Par::Seq, stack);
            }
            #[cfg(feature = "lapack")]
            Self::Lapack(factors) => {
                use ndarray_linalg::Solve;
                let mut column = ndarray::aview_mut1(&mut solution);
                let solved = if transposed {
                    factors.solve_t_inplace(&mut column)
                } else {
                    factors.solve_inplace(&mut column)
                };
                if solved.is_err() {
                    solution.fill(f64::NAN);
                }
            }
        }
        solution
    }
}

fn factorise_by_faer(matrix: &Matrix) -> Factorisation {
    let (size, mut factors) = (matrix.columns, matrix.view().to_owned());
    let (mut forward, mut backward) = (vec![0; size], vec![0; size]);
    let mut scratch =
        MemBuffer::new(factor::lu_in_place_scratch::<usize, f64>(size, size, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    factor::lu_in_place(factors.as_mut(), &mut forward, &mut backward, Par::Seq, stack, Default::default());
    Factorisation::Faer(factors, Perm::new_checked(forward.into(), backward.into(), size))
}

/// The eigenvalues. The right eigenvectors go to `vectors`, in real form.
fn diagonalise_by_faer(matrix: &Matrix, vectors: MatMut<'_, f64>) -> Option<Vec<Complex64>> {
    let size = matrix.columns;
    let (mut real, mut imaginary) = (Diag::zeros(size), Diag::zeros(size));
    let (left, right) = (ComputeEigenvectors::No, ComputeEigenvectors::Yes);
    let mut scratch =
        MemBuffer::new(evd::evd_scratch::<f64>(size, left, right, Par::Seq, Default::default()));
    let (re, im, stack) = (real.as_mut(), imaginary.as_mut(), MemStack::new(&mut scratch));
    evd::evd_real(matrix.view(), re, im, None, Some(vectors), Par::Seq, stack, Default::default()).ok()?;
    Some((0..size).map(|k| Complex64::new(real[k], imaginary[k])).collect())
}

impl LinearAlgebra {
    pub(crate) fn factorise(self, matrix: &Matrix) -> Option<Factorisation> {
        match self {
            Self::Faer => Some(factorise_by_faer(matrix)),
            #[cfg(feature = "lapack")]
            Self::Lapack => std::thread::scope(|scope| {
                // OpenBLAS's threaded LU recurses with huge frames, and overflows a thread's usual 2 MiB.
                let factorise = || ndarray_linalg::FactorizeInto::factorize_into(matrix.to_array());
                let thread = std::thread::Builder::new().stack_size(64 << 20).spawn_scoped(scope, factorise);
                thread.ok()?.join().ok()?.ok().map(Factorisation::Lapack)
            }),
        }
    }

    /// The eigenvalues with their eigenvectors, rightmost first.
    pub(crate) fn eigenpairs(self, matrix: &Matrix) -> Option<Vec<(Complex64, Vec<Complex64>)>> {
        let size = matrix.columns;
        matrix.entries.iter().all(|entry| entry.is_finite()).then_some(())?;
        let mut pairs: Vec<(Complex64, Vec<Complex64>)> = match self {
            Self::Faer => {
                let mut parts = Mat::zeros(size, size);
                let values = diagonalise_by_faer(matrix, parts.as_mut())?;
                let mut pairs = Vec::with_capacity(size);
                while let Some(&value) = values.get(pairs.len()) {
                    let real = parts.col(pairs.len());
                    if value.im == 0.0 {
                        pairs.push((value, real.iter().map(|&re| re.into()).collect()));
                        continue;
                    }
                    // A conjugate pair shares two columns: the real part and the imaginary one.
                    let both = real.iter().zip(parts.col(pairs.len() + 1).iter());
                    let vector: Vec<Complex64> = both.map(|(&re, &im)| Complex64::new(re, im)).collect();
                    let conjugate = vector.iter().map(Complex64::conj).collect();
                    pairs.extend([(value, vector), (value.conj(), conjugate)]);
                }
                pairs
            }
            #[cfg(feature = "lapack")]
            Self::Lapack => {
                let (values, vectors) = ndarray_linalg::Eig::eig(&*matrix.to_array()).ok()?;
                (0..size).map(|k| (values[k], vectors.column(k).to_vec())).collect()
            }
        };
        pairs.sort_by(|a, b| b.0.re.total_cmp(&a.0.re));
        Some(pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_true_eigenpair_has_a_small_residual() {
        // A cycle of three states has the cube roots of 1 as its eigenvalues.
        let cycle = Matrix { columns: 3, entries: vec![0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0] };
        for (value, vector) in LinearAlgebra::Faer.eigenpairs(&cycle).unwrap() {
            assert!((value.powi(3) - 1.0).norm() < 1e-14);
            assert!(cycle.has_eigenpair(&(value, vector.clone()), 1e3));
            assert!(!cycle.has_eigenpair(&(value + 1e-9, vector), 1e3));
            for entry in [0.0, f64::NAN] {
                assert!(!cycle.has_eigenpair(&(value, vec![entry.into(); 3]), 1e3));
            }
        }
    }
}
