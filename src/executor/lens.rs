//! How probes and short runs see the model. A measurement always sees it as it is.

use crate::{
    guide::{LearntGuide, doob::Doob, fit::Frame},
    population::Snapshot,
};
use ndarray::{ArrayView2, CowArray, Ix2};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Lens {
    /// The factor on W and f under any guide, with which annealing exaggerates the weight.
    pub(crate) tilt: f64,
    /// What is added to W under any guide, to hold the replicas at a place.
    pub(crate) tether: Option<LearntGuide>,
    /// The axes of all points, replicas and guides, if they are not the user's.
    pub(crate) frame: Option<Arc<Frame>>,
    /// What takes the place of no guide, if the model has singularities.
    pub(crate) base: Option<LearntGuide>,
}

/// A guide as the model meets it through a lens.
pub(super) struct Steered {
    guide: LearntGuide,
    tether: Option<LearntGuide>,
    tilt: f64,
}

impl Steered {
    pub(super) fn doob(&self, time_step: f64) -> Doob<'_> {
        Doob { tilt: self.tilt, tether: self.tether.as_ref(), ..Doob::new(&self.guide, time_step) }
    }
}

impl Lens {
    pub(super) const CLEAR: Self = Self { tilt: 1.0, tether: None, frame: None, base: None };

    pub(super) fn steered(&self, guide: &LearntGuide) -> Steered {
        // Whatever is learnt in a frame can be turned.
        let outward = |guide: &LearntGuide| {
            self.frame.as_ref().and_then(|frame| frame.outward.guide(guide)).unwrap_or_else(|| guide.clone())
        };
        Steered { guide: outward(guide), tether: self.tether.as_ref().map(outward), tilt: self.tilt }
    }

    pub(super) fn users_points<'p>(&self, points: ArrayView2<'p, f64>) -> CowArray<'p, f64, Ix2> {
        self.frame.as_ref().map_or(points.into(), |frame| frame.outward.points(points).into())
    }

    pub(super) fn users_replicas(&self, replicas: &Snapshot) -> Snapshot {
        self.frame.as_ref().map_or_else(|| replicas.clone(), |frame| frame.outward.replicas(replicas))
    }

    pub(super) fn seen(&self, replicas: Snapshot) -> Snapshot {
        self.frame.as_ref().map(|frame| frame.inward.replicas(&replicas)).unwrap_or(replicas)
    }
}
