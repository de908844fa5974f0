//! Dense linear algebra, by faer or by LAPACK. Callers check residuals, since both return garbage
//! without complaint on a singular or defective matrix.

use faer::{
    Accum, MatMut, MatRef, Par,
    linalg::solvers::{PartialPivLu, Solve},
};
#[cfg(feature = "lapack")]
use ndarray::Array2;
use rustfft::num_complex::Complex64;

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
pub(super) struct Matrix {
    pub(super) columns: usize,
    pub(super) entries: Vec<f64>,
}

impl Matrix {
    pub(super) fn zeros(rows: usize, columns: usize) -> Self {
        Self { columns, entries: vec![0.0; rows * columns] }
    }

    pub(super) fn rows(&self) -> std::slice::Chunks<'_, f64> {
        self.entries.chunks(self.columns)
    }

    pub(super) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.entries, self.rows().len(), self.columns)
    }

    pub(super) fn row_sums(&self) -> Vec<f64> {
        self.rows().map(|row| row.iter().sum()).collect()
    }

    /// The largest sum of absolute values in a row.
    pub(super) fn norm(&self) -> f64 {
        self.rows().map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max)
    }

    pub(super) fn add_to_diagonal(&mut self, term: f64) {
        self.entries.iter_mut().step_by(self.columns + 1).for_each(|entry| *entry += term);
    }

    pub(super) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Self {
        let mut product = Self::zeros(left.nrows(), right.ncols());
        add_product(&mut product.entries, left, right);
        product
    }

    pub(super) fn apply(&self, vector: &[f64], transposed: bool) -> Vec<f64> {
        let matrix = if transposed { self.view().transpose() } else { self.view() };
        Self::product(matrix, MatRef::from_column_major_slice(vector, vector.len(), 1)).entries
    }

    #[cfg(feature = "lapack")]
    fn to_array(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.rows().len(), self.columns), |(row, column)| {
            self.entries[row * self.columns + column]
        })
    }
}

/// Adds `left` × `right` to the row-major matrix `sum`.
pub(super) fn add_product(sum: &mut [f64], left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
    let sum = MatMut::from_row_major_slice_mut(sum, left.nrows(), right.ncols());
    faer::linalg::matmul::matmul(sum, Accum::Add, left, right, 1.0, Par::Seq);
}

pub(super) enum Factorisation {
    Faer(PartialPivLu<f64>),
    #[cfg(feature = "lapack")]
    Lapack(ndarray_linalg::LUFactorized<ndarray::OwnedRepr<f64>>),
}

impl Factorisation {
    pub(super) fn solve(&self, right: &[f64], transposed: bool) -> Vec<f64> {
        let mut solution = right.to_vec();
        match self {
            Self::Faer(factors) => {
                let column = MatMut::from_column_major_slice_mut(&mut solution, right.len(), 1);
                if transposed {
                    factors.solve_transpose_in_place(column)
                } else {
                    factors.solve_in_place(column)
                }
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

impl LinearAlgebra {
    pub(super) fn factorise(self, matrix: &Matrix) -> Option<Factorisation> {
        match self {
            Self::Faer => Some(Factorisation::Faer(matrix.view().partial_piv_lu())),
            #[cfg(feature = "lapack")]
            Self::Lapack => std::thread::scope(|scope| {
                // OpenBLAS's threaded LU recurses with huge frames, and overflows a thread's usual 2 MiB.
                let factorise = || ndarray_linalg::FactorizeInto::factorize_into(matrix.to_array());
                let thread = std::thread::Builder::new().stack_size(64 << 20).spawn_scoped(scope, factorise);
                thread.ok()?.join().ok()?.ok().map(Factorisation::Lapack)
            }),
        }
    }

    /// The eigenvalues, rightmost first.
    pub(super) fn eigenvalues(self, matrix: &Matrix) -> Option<Vec<Complex64>> {
        let mut values = match self {
            Self::Faer => matrix.view().eigenvalues().ok()?,
            #[cfg(feature = "lapack")]
            Self::Lapack => ndarray_linalg::EigVals::eigvals(&*matrix.to_array()).ok()?.to_vec(),
        };
        values.sort_by(|a, b| b.re.total_cmp(&a.re));
        Some(values)
    }

    /// The eigenvalues with their eigenvectors, rightmost first.
    pub(super) fn eigenpairs(self, matrix: &Matrix) -> Option<Vec<(Complex64, Vec<Complex64>)>> {
        let size = matrix.columns;
        matrix.entries.iter().all(|entry| entry.is_finite()).then_some(())?;
        let mut pairs: Vec<(Complex64, Vec<Complex64>)> = match self {
            Self::Faer => {
                let eigen = matrix.view().eigen().ok()?;
                (0..size).map(|k| (eigen.S()[k], eigen.U().col(k).iter().copied().collect())).collect()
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
