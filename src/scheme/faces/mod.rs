//! What the faces of a box do to a free step: reflect its end, and weigh its chance to survive.

mod reflection;
mod survival;
#[cfg(test)]
mod tests;

use super::{stepper::Origin, terms::Equation};
use crate::{
    Error,
    math::{Real, dispatch::vectorised, precision, reduce::max_by},
    model::{Block, Coefficients, Domain, Face, Rows, face::interval},
};

/// A step in a box.
pub(super) struct Confined<F: Real> {
    /// The end minus the start, after reflection; zero for an absorbed replica.
    pub(super) displacement: Rows<F>,
    /// The logarithm of the chance that the path met no absorbing face, if the box has one.
    pub(super) log_survival: Option<Block<F>>,
}

/// Turns the `free` displacements of an integrator into steps in the box, which end at `end`.
pub(super) fn confine<F: Real>(
    dynamics: &dyn Coefficients<F>,
    domain: &Domain,
    time_step: f64,
    from: &Origin<'_, F>,
    mut free: Rows<F>,
    end: &mut Rows<F>,
) -> Result<Confined<F>, Error> {
    let start = from.states;
    // Outside a run a state on a face is only a probe, and gets the weight 0.
    if from.step.is_some() {
        require_inside(domain, start, from.live_replicas())?;
    }
    fold_into(domain, end);
    let mut push = start.zeros_like();
    for &(coordinate, faces) in domain.bounds().iter().filter(|(_, faces)| faces.iter().any(reflects)) {
        let reach = noise_reach(dynamics, [start, end], coordinate, faces, time_step)?;
        let step = reflection::Step { dynamics, domain, time_step, start, coordinate, faces, reach };
        step.reflect(&mut free, &mut push)?;
    }
    let mut displacement = Block::combine([(1.0, &free), (1.0, &push)]);
    domain.translate(start, &displacement, end);
    fold_into(domain, end);

    let mut log_survival: Option<Block<F>> = None;
    for &(coordinate, faces) in domain.bounds().iter().filter(|(_, faces)| faces.iter().any(absorbs)) {
        let reach = noise_reach(dynamics, [start, end], coordinate, faces, time_step)?;
        let [start, shift, end] = [start, &free, &*end].map(|block| block.row(coordinate));
        let own = survival::logarithms(faces, &start, &shift, &end, &reach);
        log_survival = Some(match log_survival {
            Some(others) => Block::combine([(1.0, &others), (1.0, &own)]),
            None => own,
        });
    }
    if let Some(log_survival) = &log_survival {
        // The absorbed stay where they were, so the weight rule never sees a state on a face.
        for (lane, logarithm) in log_survival.coordinate(0).iter().enumerate() {
            if !logarithm.is_finite() {
                for index in 0..start.dimension() {
                    end.coordinate_mut(index)[lane] = start.coordinate(index)[lane];
                    displacement.coordinate_mut(index)[lane] = F::zero();
                }
            }
        }
    }
    Ok(Confined { displacement, log_survival })
}

/// The highest order that steps reach at the faces of `domain`.
pub(super) fn order<F: Real>(dynamics: &dyn Coefficients<F>, domain: &Domain, equation: Equation) -> u32 {
    if !domain.has_faces() {
        return u32::MAX;
    }
    let is_additive = match equation {
        Equation::Additive => true,
        Equation::General => dynamics.isotropic_variance().is_some(),
        Equation::Stated | Equation::Hidden => false,
    };
    if !is_additive {
        return 1;
    }
    // The chances to survive two faces multiply only if their noises are independent.
    let mut anywhere = Rows::<F>::filled(1, dynamics.dimension(), F::zero());
    fold_into(domain, &mut anywhere);
    let is_independent = |&(coordinate, _): &(usize, [Face; 2])| {
        let others = domain.bounds().iter().map(|&(other, _)| other);
        let column = dynamics.covariances(&anywhere, &anywhere.unit_vector(coordinate));
        column.is_ok_and(|column| !is_correlated(&column, coordinate, others))
    };
    if dynamics.isotropic_variance().is_some() || domain.bounds().iter().all(is_independent) { 2 } else { 1 }
}

pub(crate) fn absorbs(face: &Face) -> bool {
    matches!(face, Face::Absorbing(_))
}

pub(crate) fn reflects(face: &Face) -> bool {
    matches!(face, Face::Reflecting(_))
}

/// Fails if one of the `replicas` is outside the box, or on an absorbing face.
pub(crate) fn require_inside<F: Real>(
    domain: &Domain,
    states: &Rows<F>,
    mut replicas: impl Iterator<Item = usize>,
) -> Result<(), Error> {
    let is_inside = |x: F, faces: [Face; 2]| {
        let [low, high] = interval(faces).map(F::from_f64);
        (x > low || (x == low && reflects(&faces[0]))) && (x < high || (x == high && reflects(&faces[1])))
    };
    let is_clear = |&(coordinate, faces): &(usize, [Face; 2])| {
        is_between(states.coordinate(coordinate), interval(faces).map(F::from_f64))
    };
    if domain.bounds().iter().all(is_clear) {
        return Ok(());
    }
    let fault = replicas.find_map(|replica| {
        let mut bounds = domain.bounds().iter();
        let bound =
            bounds.find(|&&(coordinate, faces)| !is_inside(states.coordinate(coordinate)[replica], faces));
        Some((replica, *bound?))
    });
    let Some((replica, (coordinate, faces))) = fault else { return Ok(()) };
    let remedy = format!(
        "a state inside the box, with coordinate {coordinate} between the faces {faces:?} and not on one \
         that absorbs: give one with Start::point, since the default start is the origin"
    );
    Err(Error::invalid("start", states.point(replica), remedy))
}

/// Mirrors the states that lie outside the box back into it, whatever the kind of face.
pub(crate) fn fold_into<F: Real>(domain: &Domain, states: &mut Rows<F>) {
    for &(coordinate, faces) in domain.bounds() {
        fold(states.coordinate_mut(coordinate), interval(faces).map(F::from_f64));
    }
}

/// Whether all `values` lie strictly inside an interval.
fn is_between<F: Real>(values: &[F], [low, high]: [F; 2]) -> bool {
    vectorised(
        &mut (),
        #[inline(always)]
        |()| values.iter().fold(true, |all, &x| all & (x > low) & (x < high)),
    )
}

/// Replaces `values` by their images in an interval, under mirrors at its ends.
fn fold<F: Real>(values: &mut [F], [low, high]: [F; 2]) {
    vectorised(
        values,
        #[inline(always)]
        |values| {
            for x in values {
                let above = if *x < low { low + (low - *x) } else { *x };
                *x = if above > high { high - (above - high) } else { above };
            }
        },
    );
    if is_between(values, [low, high]) {
        return;
    }
    // A step longer than the interval is mirrored many times.
    let width = high - low;
    for x in values.iter_mut().filter(|x| **x < low) {
        let phase = (low - *x) % (width + width);
        *x = (high - (phase - width).abs()).max(low);
    }
}

/// The largest size among the numbers of a block.
fn largest<F: Real>(numbers: &Block<F>) -> f64 {
    vectorised(
        &mut (),
        #[inline(always)]
        |()| max_by(numbers.coordinate(0), |x| x.abs().into_f64()),
    )
}

/// The standard deviation of a step's noise along a bounded coordinate, from its two `ends`.
fn noise_reach<F: Real>(
    dynamics: &dyn Coefficients<F>,
    ends: [&Rows<F>; 2],
    coordinate: usize,
    faces: [Face; 2],
    time_step: f64,
) -> Result<Block<F>, Error> {
    if let Some(variance) = dynamics.isotropic_variance() {
        return Ok(ends[0].constant((variance * time_step).sqrt()));
    }
    let (len, dimension) = (ends[0].len(), ends[0].dimension());
    let unit = ends[0].unit_vector(coordinate);
    let variances = |states: &Rows<F>| {
        let column = dynamics.covariances(states, &unit)?.with_shape(len, dimension)?;
        if faces.iter().any(reflects) && is_correlated(&column, coordinate, 0..dimension) {
            return Err(Error::Unsupported {
                what: format!(
                    "a reflecting face on coordinate {coordinate}, whose noise is correlated with another's,"
                ),
                remedy: "change to coordinates in which the noise normal to the face is independent".into(),
            });
        }
        Ok(column.row(coordinate))
    };
    let half_step = F::from_f64(0.5 * time_step);
    let reach =
        Block::zip([&variances(ends[0])?, &variances(ends[1])?], |[a, b]| (half_step * (a + b)).sqrt());
    if reach.coordinate(0).iter().all(|reach| reach.is_zero()) {
        return Err(Error::SingularNoise { needed_by: "a face on a coordinate without noise" });
    }
    Ok(reach)
}

/// Whether the `column` of a = σσᵀ for `coordinate` has an entry among the `others`.
fn is_correlated<F: Real>(column: &Rows<F>, coordinate: usize, others: impl Iterator<Item = usize>) -> bool {
    // A σ that is a rotation leaves a few roundings off the diagonal of a.
    let rounding = F::from_f64(64.0 * precision::<F>());
    let variances = column.coordinate(coordinate);
    others.filter(|&other| other != coordinate).any(|other| {
        let mut entries = column.coordinate(other).iter().zip(variances);
        entries.any(|(entry, &variance)| entry.abs() > rounding * variance)
    })
}
