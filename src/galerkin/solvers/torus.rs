//! Solves a problem on a torus in the Fourier basis, and in a gauge if small noise calls for one.

use super::{
    mesh_level::Problem,
    options::Options,
    principal::{Diagonalised, Level, QUANTITY},
    refinement::{Agreement, Checked, Refinement},
    windowed::Windowed,
};
use crate::{Error, galerkin::bases::Grid};
use std::cell::{Cell, RefCell};

/// Past this condition number, rounding in the eigenvectors nears the default tolerance, and a gauge
/// does better.
const WELL_CONDITIONED: f64 = 1e4;
/// After this many resolutions with no sound eigenvector, a gauge is tried before any finer one.
const PATIENCE: usize = 3;

/// The principal eigenvectors in the form that their problem needed.
#[derive(Clone, Debug)]
pub(crate) enum Principal {
    Fourier(Box<Checked<Level>>),
    Windowed(Box<Windowed>),
}

impl Problem<'_> {
    pub(crate) fn principal(&self, options: &Options) -> Result<Principal, Error> {
        options.validate()?;
        let windowed = || self.on_windows(options).map(|found| Principal::Windowed(Box::new(found)));
        if !self.limit.setting.is_torus() {
            return windowed();
        }
        let refinement = Refinement::new(QUANTITY, self.limit, self.step.map(|(step, _)| step))?;
        // A fixed N is the user's choice of basis.
        let patience = if options.modes.is_some() { usize::MAX } else { PATIENCE };
        let failures = Cell::new(0);
        let mut plain = self.in_fourier_basis(options, &refinement, patience, &failures);
        let is_doubtful = match &plain {
            Ok(levels) => levels.answer.condition > WELL_CONDITIONED,
            Err(_) => failures.get() > 0,
        };
        if is_doubtful && options.modes.is_none() {
            if let Ok(found) = windowed() {
                return Ok(found);
            }
            if failures.replace(0) >= patience {
                plain = self.in_fourier_basis(options, &refinement, usize::MAX, &failures);
            }
        }
        let levels = plain?;
        if levels.answer.condition * f64::EPSILON > 10.0 * options.reachable(&self.limit.setting) {
            let reason =
                format!("its condition number is {:.1e}: the noise is too small", levels.answer.condition);
            return Err(levels.answer.density.grid.unresolved(QUANTITY, reason));
        }
        Ok(Principal::Fourier(Box::new(levels)))
    }

    /// Refines the plain basis, until `patience` resolutions have failed. It counts those in `failures`.
    pub(crate) fn in_fourier_basis(
        &self,
        options: &Options,
        refinement: &Refinement<'_>,
        patience: usize,
        failures: &Cell<usize>,
    ) -> Result<Checked<Level>, Error> {
        let (setting, latest) = (&self.limit.setting, RefCell::new(None::<Level>));
        let level = |grid: &Grid| {
            if let Some((step, time_step)) = self.step {
                let propagator = step.propagator(grid, true)?;
                return Level::discrete(propagator, grid, time_step, self.algebra, setting.precision);
            }
            // Once the model and both eigenvectors fit in the basis to within rounding, a finer one
            // would give the same solution.
            let is_final = |level: &Level| {
                level.condition <= WELL_CONDITIONED
                    && level.fits_its_basis()
                    && refinement.is_ample(level.density.grid.modes())
            };
            if let Some(level) = latest.take().filter(is_final) {
                return Ok(level);
            }
            let solved = Diagonalised::new(self.limit, grid, true, self.algebra)?;
            Ok(latest.borrow_mut().insert(Level::continuous(&solved, setting.precision)).clone())
        };
        let solve = |grid: &Grid| {
            if failures.get() >= patience {
                return Err(Error::TooLarge { limit: "the plain basis was given up".into() });
            }
            let outcome = level(grid);
            let is_unsound = match &outcome {
                Ok(level) => level.condition > WELL_CONDITIONED,
                Err(error) => matches!(error, Error::Unresolved { .. }),
            };
            failures.set(failures.get() + usize::from(is_unsound));
            outcome
        };
        // On a plane each further resolution of a step costs seconds, so only the low modes are polished.
        let degree = if self.step.is_some() && setting.dimension() > 1 { 4 } else { usize::MAX };
        let tolerance = options.reachable(setting);
        refinement.run(options, solve, |a, b| {
            let allowed = tolerance * a.scale.max(b.scale) + a.rounding.max(b.rounding);
            let densities = a.density.distance(&b.density, degree);
            let vectors = densities.max(a.eigenfunction.distance(&b.eigenfunction, degree));
            Agreement {
                required: (a.eigenvalue - b.eigenvalue).abs() / allowed,
                desired: vectors / tolerance,
            }
        })
    }
}
