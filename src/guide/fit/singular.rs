//! The part of a guide that no fit could find, since it meets the model's singularities.

use super::{Probe, bodies, contacts};
use crate::guide::{LearntGuide, ansatz::Walls};
use ndarray::ArrayView2;

/// The guide with the model's cusps, cores and walls, if it has any or is a fluid. Every other guide is a multiple of
/// it, and the model that it transforms is smooth. The coordinates are those of particles if `axes` is given.
pub(crate) fn base(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    axes: Option<usize>,
) -> Option<LearntGuide> {
    let outline = probe.outline().clone();
    let walls = match outline.is_additive {
        true => Walls::new(&outline.domain, outline.own_features - outline.walls..outline.own_features),
        false => Walls::default(),
    };
    let jastrow = bodies::find(probe, points, axes).map(|bodies| contacts::jastrow(probe, points, bodies));
    // A wall's factor would hide the bodies from later probes.
    let jastrow = jastrow.filter(|jastrow| !(jastrow.functions.is_empty() && walls.is_empty()));
    (jastrow.is_some() || !walls.is_empty()).then(|| probe.flat().with_factors(jastrow, walls))
}
