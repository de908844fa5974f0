//! Checks of what a result rests on, made on a run's own states.

mod derivatives;
mod guide_term;
mod guide_zeros;
mod periodicity;
mod rounding;
mod stability;
#[cfg(test)]
mod tests;
mod trial;

use crate::{
    Error, Warning,
    math::Real,
    model::{Rows, guide_identity::GuideUse},
    scheme::{faces::require_inside, stepper::Stepper, terms::Term},
    stats::Warnings,
};
use trial::Trial;

/// An assumption that a run checks, unless it is waived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Check {
    /// Derivatives written by hand agree with finite differences.
    Derivatives,
    /// No step crosses a zero of the guide.
    GuideZeros,
    /// The weight of a guided dynamics includes the guide's term.
    GuideTerm,
    /// The model has the periods of its domain.
    Periodicity,
    /// The scalar type resolves a step.
    Rounding,
    /// The error bar allows for events that no replica met.
    UnseenEvents,
    /// The time-step bias falls with the declared order.
    Order,
    /// A step damps what the drift damps.
    Stability,
}

/// A set of checks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checks(u32);

impl Checks {
    #[must_use]
    pub(crate) fn with(self, check: Check) -> Self {
        Self(self.0 | 1 << check as u32)
    }

    pub(crate) fn contains(self, check: Check) -> bool {
        self.0 >> check as u32 & 1 == 1
    }
}

/// Checks a scheme at live `states`.
///
/// The checks probe points where no replica went, so a model that fails at one is not at fault: the
/// check that needed the point is passed over.
pub(crate) fn audit<F: Real>(
    scheme: Stepper<'_, F>,
    states: &Rows<F>,
    waived: Checks,
) -> Result<Warnings, Error> {
    require_inside(scheme.domain(), states, 0..states.len())?;
    let is_unstable = !waived.contains(Check::Stability) && stability::is_unstable(scheme, states);
    let warnings = Warnings::default().with(Warning::UnstableStep, is_unstable);
    let drift_laplacians = scheme.continuous().drift_laplacians;
    if drift_laplacians.is_none() && !may_fail(scheme, states) {
        return Ok(warnings);
    }
    let Some(trial) = Trial::new(scheme, states) else { return Ok(warnings) };
    let (guides, is_on) = (scheme.dynamics().applied_guides(), |check| !waived.contains(check));
    if is_on(Check::GuideTerm) {
        guide_term::in_weight(&trial)?;
        guides.iter().try_for_each(|&guide| guide_term::at_faces(&trial, guide))?;
    }
    if is_on(Check::Periodicity) {
        periodicity::check(&trial)?;
    }
    if is_on(Check::Derivatives) {
        guides.iter().try_for_each(|&guide| derivatives::of_guide(&trial, guide))?;
        if let Some(given) = drift_laplacians {
            derivatives::of_drift(&trial, &given)?;
        }
    }
    let crosses_zero =
        is_on(Check::GuideZeros) && guides.iter().any(|&guide| guide_zeros::are_crossed(&trial, guide));
    let is_rounded = is_on(Check::Rounding) && rounding::swallows_steps(&trial);
    Ok(warnings.with(Warning::GuideZero, crosses_zero).with(Warning::Rounding, is_rounded))
}

/// Whether any check that needs a trial step applies. If none does, a W that may be costly is spared the trial step.
fn may_fail<F: Real>(scheme: Stepper<'_, F>, states: &Rows<F>) -> bool {
    let (drifts, guides) = GuideUse::during(|| scheme.dynamics().drifts(states));
    let may_hold_guide = |term: &Term<'_, F>| match term {
        Term::Potential { guide_count, .. } => *guide_count > 0,
        Term::Stated { .. } | Term::Hidden => true,
        Term::Current { .. } | Term::Wall(_) => false,
    };
    scheme.domain().has_periods()
        || !guides.in_drift.is_empty()
        || scheme.continuous().terms.iter().any(may_hold_guide)
        || drifts.is_ok_and(|drifts| rounding::may_swallow_steps(scheme, states, &drifts))
}
