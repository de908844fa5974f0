//! What the checks of a run have found, as its results need it.

use crate::stats::Warnings;
#[cfg(feature = "serde")]
use crate::stored::{Sections, header};

#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    pub(crate) lasting: Doubts,
    /// Those of the run's end. The next step drops them, so that an extended run equals a long one.
    pub(crate) closing: Doubts,
    /// Whether the replicas may spread for ever along a direction that the model cannot see.
    pub(crate) moves_freely: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Doubts {
    /// The warnings of every estimate.
    pub(crate) warnings: Warnings,
    /// Whether the weight changes somewhere that no replica went.
    pub(crate) unseen_rate: bool,
    /// The places of the collectors whose observables do.
    pub(crate) unseen_by: Vec<usize>,
}

impl Findings {
    pub(super) fn all(&self) -> Doubts {
        let (lasting, closing) = (&self.lasting, &self.closing);
        Doubts {
            warnings: lasting.warnings.union(closing.warnings),
            unseen_rate: lasting.unseen_rate || closing.unseen_rate,
            unseen_by: [&lasting.unseen_by[..], &closing.unseen_by].concat(),
        }
    }
}

#[cfg(feature = "serde")]
impl Findings {
    pub(super) fn save(&self, sections: &mut Sections) {
        for Doubts { warnings, unseen_rate, unseen_by } in [self.lasting.clone(), self.closing.clone()] {
            sections.put("doubts", &header::Doubts { warnings: warnings.into(), unseen_rate, unseen_by });
        }
        sections.put("moves freely", &self.moves_freely);
    }

    /// Format version 1 has none.
    pub(super) fn restored(sections: &mut Sections) -> Option<Self> {
        let mut doubts = || {
            let header::Doubts { warnings, unseen_rate, unseen_by } =
                sections.take_or("doubts", header::Doubts::default())?;
            Some(Doubts { warnings: warnings.into(), unseen_rate, unseen_by })
        };
        Some(Self {
            lasting: doubts()?,
            closing: doubts()?,
            moves_freely: sections.take_or("moves freely", false)?,
        })
    }
}
