//! Grows the basis until two resolutions agree.

use super::options::Options;
use crate::{
    Error,
    galerkin::{
        bases::{Bandwidth, Grid},
        operators::{Functions, Limit, Propagate, Setting},
    },
};

/// Odd sides with small prime factors, each about a third above the last.
const SIDES: [usize; 19] =
    [11, 15, 21, 27, 35, 45, 63, 81, 105, 135, 189, 243, 315, 405, 525, 729, 945, 1215, 1575];

/// The largest side in one, two and three dimensions: of continuous problems, and of discrete ones.
const LARGEST_SIDES: [[usize; 3]; 2] = [[1575, 243, 63], [1575, 81, 0]];

/// How many more resolutions are tried for a result that is usable but could be better.
const POLISHING_LEVELS: usize = 3;

pub(super) const NOT_SMOOTH: &str = "the model may not be smooth: loosen the tolerance, or use a Population";

/// A search for a resolution at which a quantity has converged.
pub(crate) struct Refinement<'a> {
    quantity: &'static str,
    setting: &'a Setting,
    torus: Grid,
    /// The N that the model's own functions need.
    bandwidth: Bandwidth,
    is_discrete: bool,
}

/// The differences between two resolutions, in units of what is allowed.
pub(crate) struct Agreement {
    /// Of the quantity asked for; above 1 the result is refused.
    pub(crate) required: f64,
    /// Of what later questions may need; above 1 a finer basis is worth a try.
    pub(crate) desired: f64,
}

impl From<f64> for Agreement {
    fn from(required: f64) -> Self {
        Self { required, desired: 0.0 }
    }
}

/// An answer, and the same at another resolution.
#[derive(Clone, Debug)]
pub(crate) struct Checked<T> {
    pub(crate) answer: T,
    pub(crate) witness: T,
}

impl<'a> Refinement<'a> {
    /// For a quantity of a generator on a torus, or of a `step` that tends to it.
    pub(crate) fn new(
        quantity: &'static str,
        limit: &'a Limit<'_>,
        step: Option<&dyn Propagate>,
    ) -> Result<Self, Error> {
        let (setting, torus) = (&limit.setting, limit.setting.torus(quantity)?);
        let bandwidth = step.map_or_else(|| limit.bandwidth(&torus), |step| step.bandwidth(&torus))?;
        Ok(Self { quantity, setting, torus, bandwidth, is_discrete: step.is_some() })
    }

    /// Starts from a basis that also resolves `functions`, which must be periodic.
    pub(crate) fn including(self, functions: &Functions<'_>) -> Result<Self, Error> {
        let needed = functions.bandwidth(self.setting, &self.torus, &|_| 1.0)?;
        Ok(Self { bandwidth: self.bandwidth.max(needed), ..self })
    }

    /// Whether the model's functions fit, to within rounding, in half of the modes −N..=N.
    pub(crate) fn is_ample(&self, modes: usize) -> bool {
        2 * self.bandwidth.full <= modes
    }

    /// Solves at the solver's fixed N and checks that at a finer one, or refines. `solve` returns
    /// `Error::Unresolved` for a resolution that fails its own checks.
    pub(crate) fn run<T: Clone>(
        &self,
        solver: &Options,
        solve: impl Fn(&Grid) -> Result<T, Error>,
        compare: impl Fn(&T, &T) -> Agreement,
    ) -> Result<Checked<T>, Error> {
        solver.validate()?;
        let torus = &self.torus;
        let largest = LARGEST_SIDES[usize::from(self.is_discrete)][torus.dimension() - 1];
        let sides = &SIDES[..SIDES.partition_point(|&side| side <= largest)];
        let first = sides.partition_point(|&side| side / 2 <= self.bandwidth.rough).min(sides.len() - 2);
        let grids: Vec<Grid> = sides[first..].iter().map(|&side| torus.with_side(side)).collect();
        match solver.modes {
            Some(modes) => self.check(modes, &grids, solve, compare),
            None => self.refine(&grids, solve, compare),
        }
    }

    fn check<T>(
        &self,
        modes: usize,
        grids: &[Grid],
        solve: impl Fn(&Grid) -> Result<T, Error>,
        compare: impl Fn(&T, &T) -> Agreement,
    ) -> Result<Checked<T>, Error> {
        const ADVICE: &str = "raise N, or leave it to be refined";
        let most = grids[grids.len() - 2].modes();
        let finer = grids.iter().find(|grid| modes <= most && 10 * grid.modes() > 11 * modes);
        let finer = finer
            .ok_or_else(|| Error::TooLarge { limit: format!("N = {modes}, and the limit here is {most}") })?;
        let grid = finer.with_side(2 * modes + 1);
        let solve = |at: &Grid| match solve(at) {
            Err(Error::Unresolved { quantity, reason, .. }) => {
                Err(grid.unresolved(quantity, format!("{reason}; {ADVICE}")))
            }
            outcome => outcome,
        };
        let (answer, witness) = (solve(&grid)?, solve(finer)?);
        let excess = compare(&answer, &witness).required;
        if excess <= 1.0 {
            Ok(Checked { answer, witness })
        } else {
            Err(self.disagreement(&grid, excess, ADVICE))
        }
    }

    fn refine<T: Clone>(
        &self,
        grids: &[Grid],
        solve: impl Fn(&Grid) -> Result<T, Error>,
        compare: impl Fn(&T, &T) -> Agreement,
    ) -> Result<Checked<T>, Error> {
        let (mut previous, mut usable, mut failure, mut polished) = (None, None, None, 0);
        for grid in grids {
            let witness = previous.take();
            match solve(grid) {
                Ok(answer) => previous = Some(answer),
                Err(error @ Error::Unresolved { .. }) => failure = Some(error),
                Err(error @ Error::TooLarge { .. }) => return usable.ok_or(failure.unwrap_or(error)),
                Err(error) => return Err(error),
            }
            if let (Some(answer), Some(witness)) = (&previous, witness) {
                let agreement = compare(answer, &witness);
                if agreement.required <= 1.0 {
                    let checked = Checked { answer: answer.clone(), witness };
                    if agreement.desired <= 1.0 {
                        return Ok(checked);
                    }
                    usable = Some(checked);
                } else {
                    failure = Some(self.disagreement(grid, agreement.required, NOT_SMOOTH));
                }
            }
            polished += usize::from(usable.is_some());
            if polished > POLISHING_LEVELS {
                break;
            }
        }
        usable.ok_or_else(|| failure.unwrap_or_else(|| grids[0].unresolved(self.quantity, NOT_SMOOTH)))
    }

    fn disagreement(&self, grid: &Grid, excess: f64, advice: &str) -> Error {
        grid.unresolved(
            self.quantity,
            format!("two resolutions differ by {excess:.1e} times the tolerance; {advice}"),
        )
    }
}
