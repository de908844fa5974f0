//! The equation of a fit, averaged along stretches of paths.
//!
//! Noise comes from the slow part of E, and least squares at points weighs the fast part. Where the features cannot
//! make E flat, a slow feature f is then left out, because Lf has a fast part that nothing cancels. Means along paths
//! have lost that part, so a fit to them lowers the noise itself.

use super::{Probe, update::resolvents};
use crate::{
    guide::{LearntGuide, ansatz::Family},
    math::linear,
};
use ndarray::{Array2, ArrayView2, Axis};

pub(crate) struct Stretches {
    /// That of the time integrals of −Lφᵢ for each feature, and last of E − Lr, in a unit of time.
    pub(super) covariance: Array2<f64>,
    pub(super) time_step: f64,
    /// The same for E alone: the variance of the rate at unit replica-time.
    pub(crate) variance: f64,
}

/// The means along the paths of so many `replicas`, one to a column, of what [`Stretches`] needs. The `points` are
/// those of each time in turn.
pub(crate) fn means_along(
    probe: &mut dyn Probe,
    (guide, family): (&LearntGuide, &dyn Family),
    points: ArrayView2<'_, f64>,
    replicas: usize,
) -> Option<Array2<f64>> {
    let count = family.degrees().len();
    let mut sums = Array2::zeros((count + 2, replicas));
    for points in points.axis_chunks_iter(Axis(0), replicas) {
        let values = probe.values(guide, points);
        let mut rows = resolvents(probe, (points, values.drift.view()), count + 1, &|batch, drift, out| {
            family.resolvents(batch, drift, f64::INFINITY, out)
        })?;
        rows.row_mut(count).scaled_add(1.0, &values.growth);
        rows.push_row(values.growth.view()).ok()?;
        // A replica that has died leaves the others out of order.
        sums += &Some(rows).filter(|rows| rows.ncols() == replicas)?;
    }
    Some(sums * replicas as f64 / points.nrows() as f64)
}

impl Stretches {
    /// From such `means`, each over a `duration`.
    pub(crate) fn new(mut means: Array2<f64>, duration: f64, time_step: f64) -> Option<Self> {
        means -= &means.mean_axis(Axis(1))?.insert_axis(Axis(1));
        let (rows, growth) = means.view().split_at(Axis(0), means.nrows() - 1);
        let covariance = linear::gram(rows) * duration / means.ncols() as f64;
        covariance.sum().is_finite().then(|| Self {
            covariance,
            time_step,
            variance: duration * growth.var(0.0),
        })
    }
}
