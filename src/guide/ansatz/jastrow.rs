//! u as a sum over pairs of bodies, plus an expansion.
//!
//! The pairs' cores meet the singularities of W, and no fit changes them. In a periodic box each pair function also
//! has cosines to fit. In free space the expansion, which is in the distances, does that job.

use super::{Ansatz, ExpansionAnsatz, Family, Richness, expansion::Refit};
use crate::guide::features::{Batch, Expansion, Jastrow, Jet, Layout, PairSum, Variable};
use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use std::sync::Arc;

/// The cosines of a pair function at each level.
const COSINES: [usize; 6] = [6, 10, 16, 24, 36, 52];
/// A pair costs about as much as so many terms of an expansion.
const PAIR_TERMS: usize = 4;

pub(crate) struct JastrowAnsatz {
    pairs: Arc<PairSum>,
    details: ExpansionAnsatz,
}

impl JastrowAnsatz {
    pub(crate) fn new(jastrow: Jastrow, details: ExpansionAnsatz) -> Self {
        Self { pairs: Arc::new(PairSum::new(jastrow)), details }
    }

    fn pair_terms(&self, cosines: usize) -> usize {
        PAIR_TERMS * self.pairs.len() + cosines * self.pairs.jastrow.functions.len()
    }
}

impl Ansatz for JastrowAnsatz {
    fn expansion(&self) -> &Expansion {
        self.details.expansion()
    }

    fn jastrow(&self) -> Option<&Jastrow> {
        Some(&self.pairs.jastrow)
    }

    fn with_expansion(&self, details: ExpansionAnsatz) -> Arc<dyn Ansatz> {
        Arc::new(Self { pairs: self.pairs.clone(), details })
    }

    fn terms(&self) -> usize {
        let functions = self.pairs.jastrow.functions.iter();
        self.details.terms()
            + self.pair_terms(functions.map(|(_, radial)| radial.cosines.len()).max().unwrap_or(0))
    }

    fn own_features(&self) -> usize {
        self.details.own_features()
    }

    fn jet(&self, batch: &Batch<'_>, wants_value: bool) -> Jet {
        let mut jet = self.details.jet(batch, wants_value);
        self.pairs.add_to(&mut jet, batch, wants_value);
        jet
    }

    fn family(&self, layout: &Layout, richness: Richness) -> Option<Box<dyn Family + '_>> {
        let cosines =
            if self.pairs.jastrow.bodies.sides.is_empty() { 0 } else { *COSINES.get(richness.level)? };
        Some(Box::new(PairFamily { old: self, details: self.details.refit(layout, richness)?, cosines }))
    }

    fn unbounded_variables(&self) -> Vec<Variable> {
        self.details.unbounded_variables()
    }

    fn is_concave(&self) -> bool {
        self.details.is_concave()
    }
}

/// The expansion's parameters, and then the changes of so many `cosines` of each pair function.
struct PairFamily<'a> {
    old: &'a JastrowAnsatz,
    details: Refit<'a>,
    cosines: usize,
}

impl PairFamily<'_> {
    fn changes(&self) -> usize {
        self.cosines * self.old.pairs.jastrow.functions.len()
    }
}

impl Family for PairFamily<'_> {
    fn degrees(&self) -> Vec<usize> {
        self.details.degrees().into_iter().chain((1..=self.cosines).cycle().take(self.changes())).collect()
    }

    fn trend(&self) -> usize {
        self.details.trend()
    }

    fn terms(&self) -> usize {
        self.details.terms() + self.old.pair_terms(self.cosines)
    }

    fn resolvents(
        &self,
        batch: &Batch<'_>,
        drift: ArrayView2<'_, f64>,
        time: f64,
        mut out: ArrayViewMut2<'_, f64>,
    ) {
        let (last, first) = (out.nrows() - 1, out.nrows() - 1 - self.changes());
        self.details.resolvents(batch, drift, time, out.view_mut().split_at(Axis(0), first + 1).0);
        if self.changes() > 0 {
            let replaced = out.row(first).to_owned();
            out.row_mut(last).assign(&replaced);
            let rows = out.split_at(Axis(0), last).0.split_at(Axis(0), first).1;
            self.old.pairs.resolvents(batch, (drift, time), self.cosines, rows);
        }
    }

    fn member(&self, parameters: &[f64], matters: &[bool]) -> Arc<dyn Ansatz> {
        let details = self.details.fitted(parameters, matters);
        if self.changes() == 0 {
            return self.old.with_expansion(details);
        }
        let (mut jastrow, changes) =
            (self.old.pairs.jastrow.clone(), &parameters[parameters.len() - self.changes()..]);
        for ((_, radial), changes) in jastrow.functions.iter_mut().zip(changes.chunks(self.cosines)) {
            radial.cosines.resize(radial.cosines.len().max(self.cosines), 0.0);
            radial.cosines.iter_mut().zip(changes).for_each(|(cosine, change)| *cosine += change);
        }
        Arc::new(JastrowAnsatz::new(jastrow, details))
    }
}
