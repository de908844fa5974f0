//! What the user asked of a solver.

use crate::{
    Error,
    error::require,
    galerkin::{linear::LinearAlgebra, operators::Setting},
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) modes: Option<usize>,
    pub(crate) tolerance: f64,
    pub(crate) algebra: LinearAlgebra,
}

impl Options {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let tolerance = self.tolerance;
        require((1e-14..=0.1).contains(&tolerance), "tolerance", tolerance, "a number from 1e-14 to 0.1")?;
        require(self.modes != Some(0), "number of modes N", 0, "at least 1")
    }

    /// The tolerance, or what the scalar type allows.
    pub(crate) fn reachable(&self, setting: &Setting) -> f64 {
        self.tolerance.max(100.0 * setting.precision)
    }
}
