//! The reasons for having no guide.

use std::fmt;

/// Why an answer has no learnt guide.
// These are stored by name in JSON and by position in postcard, so new ones come last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum NoGuide {
    /// Learning was turned off, or the answer was stored by a release that had none.
    TurnedOff,
    /// The budget was too small to learn within, or the search was stopped.
    NoTime,
    /// The weight is constant wherever the replicas went.
    NotNeeded,
    /// The best guide found saves less work than its steps add.
    DoesNotPay,
    /// Every fit was singular or unstable, or the guide failed when it was used.
    Failed,
    /// The weight outgrows the drift's pull, and a guide might hide that λ is infinite.
    Unbounded,
    /// The integrator is the user's own, and does not say that it [tends to the
    /// dynamics](crate::Integrator::tends_to_dynamics).
    OwnIntegrator,
    /// A weight rule is the user's own, and states no [limit](crate::WeightRule::continuous_limit), or one
    /// that its weights contradict.
    OwnRule,
    /// A guide cannot vanish on an [`Absorption`](crate::Absorption) wall. Its distance has a ridge, as the lesser of two
    /// distances has and their product has not; or the noise varies, or does not cross the wall; or a face reflects.
    Wall,
    /// A current jumps, or meets a reflecting face, so it cannot be moved into the drift.
    RoughCurrent,
}

impl fmt::Display for NoGuide {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::TurnedOff => "learning is off",
            Self::NoTime => "no budget was left to learn one",
            Self::NotNeeded => "the weight was constant where the replicas went",
            Self::DoesNotPay => "it would not save work",
            Self::Failed => "none was found that held the replicas steady",
            Self::Unbounded => "far out the weight gains on the drift, so λ may be infinite",
            Self::OwnIntegrator => "the user's own integrator states no limit",
            Self::OwnRule => "the user's own weight rule states no limit, or a wrong one",
            Self::Wall => "a wall's distance has a ridge, or the noise or a mirror does not suit it",
            Self::RoughCurrent => "the current jumps or meets a reflecting face",
        })
    }
}
