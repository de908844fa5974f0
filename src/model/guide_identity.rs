//! Which guides a drift or a weight holds.

use super::{Block, Rows};
use crate::{ModelError, math::Real};
use std::{
    cell::RefCell,
    collections::BTreeSet,
    sync::atomic::{AtomicU64, Ordering},
};

/// Tells one call of [`Guided::new`](crate::Guided::new) from every other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct GuideId(u64);

/// A guide together with the dynamics that it steers, with their types erased.
pub trait AppliedGuide<F: Real> {
    fn id(&self) -> GuideId;
    /// Whether the derivatives are themselves finite differences, which need no check.
    fn is_numerical(&self) -> bool;
    fn logarithms(&self, states: &Rows<F>) -> Result<Block<F>, ModelError>;
    fn gradients(&self, states: &Rows<F>) -> Result<Rows<F>, ModelError>;
    fn scaled_laplacians(&self, states: &Rows<F>) -> Result<Block<F>, ModelError>;
}

/// The guides that took part in a computation.
#[derive(Debug, Default)]
pub(crate) struct GuideUse {
    pub(crate) in_drift: BTreeSet<GuideId>,
    pub(crate) in_weight: BTreeSet<GuideId>,
}

thread_local!(static RECORD: RefCell<Option<GuideUse>> = const { RefCell::new(None) });

impl GuideUse {
    /// Runs `job`, and records the guides that it evaluates. This sees through a user's own types,
    /// which cannot be asked what they wrap.
    pub(crate) fn during<R>(job: impl FnOnce() -> R) -> (R, Self) {
        let outer = RECORD.replace(Some(Self::default()));
        let result = job();
        (result, RECORD.replace(outer).unwrap_or_default())
    }
}

impl GuideId {
    pub(super) fn new() -> Self {
        static GUIDES: AtomicU64 = AtomicU64::new(0);
        Self(GUIDES.fetch_add(1, Ordering::Relaxed))
    }

    /// Adds this guide to one `part` of the record, if one is being made.
    pub(super) fn note(self, part: fn(&mut GuideUse) -> &mut BTreeSet<Self>) {
        // A thread that is shutting down has no record.
        let _ = RECORD.try_with(|record| {
            if let Some(record) = &mut *record.borrow_mut() {
                part(record).insert(self);
            }
        });
    }
}
