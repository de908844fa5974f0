//! The part of a guide that no fit could find, since it meets the model's singularities.

use super::{
    Probe, bodies,
    cloud::{confine, project, thinned},
    contacts,
};
use crate::guide::{LearntGuide, ansatz::Walls, features::Collective};
use ndarray::{ArrayView2, Axis};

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
    let jastrow = jastrow
        .filter(|jastrow| jastrow.bodies.has_heading || !(jastrow.functions.is_empty() && walls.is_empty()));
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
        means.extend(project(probe, &features, points)?.0.mean_axis(Axis(0))?);
    }
    let ranges: Vec<f64> = means.into_iter().map(|mean| reach * mean).collect();
    let walls = ranges.iter().all(|range| range.is_normal()).then_some(Walls { ranges, ..walls })?;
    let are_met = (0..walls.ranges.len()).map(|wall| is_met(probe, points, walls.only(wall))).collect();
    Some(Walls { are_met, ..walls })
}

/// Whether the drift next to a wall is already the a∇s/s that its factor would add.
fn is_met(probe: &mut dyn Probe, points: ArrayView2<'_, f64>, wall: Walls) -> bool {
    /// Each of so many of Newton's steps goes this share of the way, which leaves a few thousandths of it.
    const APPROACH: (usize, f64) = (4, 0.75);
    let (factor, mut near) = (probe.flat().with_factors(None, wall), thinned(points, 16).to_owned());
    for _ in 0..APPROACH.0 {
        let gradients = probe.values(&factor, near.view()).gradient;
        for (mut point, gradient) in near.outer_iter_mut().zip(gradients.outer_iter()) {
            let inside = point.to_owned();
            if gradient.dot(&gradient).is_normal() {
                point.scaled_add(-APPROACH.1 / gradient.dot(&gradient), &gradient);
            }
            confine(&probe.outline().domain, point, inside.view());
        }
    }
    let (walled, own) = (probe.values(&factor, near.view()), probe.unguided(near.view()).drift);
    let [own, added] =
        [&own, &(&walled.drift - &own)].map(|drift| (drift * &walled.gradient).sum_axis(Axis(1)));
    2 * (own / added).iter().filter(|&&ratio| (ratio - 1.0).abs() < 0.1).count() > near.nrows()
}
