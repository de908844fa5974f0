//! The part of a guide that no fit could find, since it meets the model's singularities.

use super::{Probe, bodies, cloud::project, contacts};
use crate::guide::{LearntGuide, ansatz::Walls, features::Collective};
use ndarray::ArrayView2;

/// The guide with the model's cusps, cores and walls, if it has any or is a fluid. Every other guide is a multiple of
/// it, and the model that it transforms is smooth. The coordinates are those of particles if `axes` is given.
pub(crate) fn base(
    probe: &mut dyn Probe,
    points: ArrayView2<'_, f64>,
    axes: Option<usize>,
) -> Option<LearntGuide> {
    let walls = walls(probe, points)?;
    let jastrow = bodies::find(probe, points, axes).map(|bodies| contacts::jastrow(probe, points, bodies));
    // A wall's factor would hide the bodies from later probes.
    let jastrow = jastrow.filter(|jastrow| !(jastrow.functions.is_empty() && walls.is_empty()));
    (jastrow.is_some() || !walls.is_empty()).then(|| probe.flat().with_factors(jastrow, walls))
}

/// The model's walls, with ranges far beyond the samples.
fn walls(probe: &mut dyn Probe, points: ArrayView2<'_, f64>) -> Option<Walls> {
    let (walls, reach) = (probe.outline().vanishing(), probe.tuning().fit.wall_range);
    // A face and its image must have one range.
    let of_face = |&(coordinate, ..): &(usize, f64, bool)| {
        let distances = walls
            .faces
            .iter()
            .filter(|face| face.0 == coordinate)
            .map(|face| (&points.column(coordinate) - face.1).abs().mean());
        distances.flatten().fold(0.0, f64::max)
    };
    let mut means: Vec<f64> = walls.faces.iter().map(of_face).collect();
    if !walls.features.is_empty() {
        let features: Vec<Collective> = walls.features.iter().copied().map(Collective::Own).collect();
        means.extend(project(probe, &features, points)?.0.mean_axis(ndarray::Axis(0))?);
    }
    let ranges: Vec<f64> = means.into_iter().map(|mean| reach * mean).collect();
    ranges.iter().all(|range| range.is_normal()).then_some(Walls { ranges, ..walls })
}
