//! The weight must make up for all that a guide does to the paths.

use super::trial::Trial;
use crate::{
    Error,
    math::Real,
    model::{Face, differences::default_offset, guide_identity::AppliedGuide},
};

/// Requires a step to evaluate the same guides in its drift and in its weight.
pub(super) fn in_weight<F: Real>(trial: &Trial<'_, F>) -> Result<(), Error> {
    if trial.guides.in_drift == trial.guides.in_weight {
        return Ok(());
    }
    Err(Error::invalid(
        "weight rule",
        format_args!("one whose guide is not that of the dynamics"),
        "a rule that evaluates `guided.weight(w)`, with `guided` as the dynamics; if yours has the term \
         Lψ/ψ written out, waive Check::GuideTerm",
    ))
}

/// Requires ψ to be level across reflecting faces, where a slope would need a weight for each contact.
pub(super) fn at_faces<F: Real>(trial: &Trial<'_, F>, guide: &dyn AppliedGuide<F>) -> Result<(), Error> {
    for &(coordinate, faces) in trial.scheme.domain().bounds() {
        for face in faces {
            let Face::Reflecting(position) = face else { continue };
            if !trial.reaches(coordinate, position) {
                continue;
            }
            let mut on_face = trial.ends.clone();
            on_face.coordinate_mut(coordinate).fill(F::from_f64(position));
            let Ok(gradients) = guide.gradients(&on_face) else { continue };
            let length = trial.spread(coordinate).max(trial.step_length(coordinate));
            let is_steep = |slope: &f64| slope.abs() * length > default_offset::<F>();
            if let Some(slope) = gradients.numbers(coordinate).into_iter().find(is_steep) {
                return Err(Error::Unsupported {
                    what: format!(
                        "a guide whose ln ψ has the slope {slope} across the reflecting face at {position} of \
                         coordinate {coordinate}"
                    ),
                    remedy: "use one that is level there, as the eigenfunction is, or waive Check::GuideTerm"
                        .into(),
                });
            }
        }
    }
    Ok(())
}
