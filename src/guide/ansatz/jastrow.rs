//! u as a sum over pairs of bodies, plus an expansion.
//!
//! The pairs' cores meet the singularities of W, and no fit changes them. In a periodic box each pair function also
//! has cosines to fit, and there are terms in three particles or in headings. In free space
//! the expansion, which is in the distances, does that job.

use super::{Ansatz, ExpansionAnsatz, Family, Richness, expansion::Refit};
use crate::guide::features::{
    ANGULAR_TERMS, Batch, Expansion, Jastrow, Jet, Layout, PairSum, Triplets, Variable, headings,
};
use ndarray::{ArrayView2, ArrayViewMut2, s};
use std::sync::Arc;

/// The cosines of a pair function at each level.
const COSINES: [usize; 6] = [6, 10, 16, 24, 36, 52];
/// Terms in headings vanish at a contact, so faster cosines would be free to swing there.
const HEADING_LEVELS: usize = 3;
/// A pair costs about as much as so many terms of an expansion.
const PAIR_TERMS: usize = 4;
/// The level from which triplets are offered. They double the cost of a pair.
const TRIPLET_LEVEL: usize = 1;

pub(crate) struct JastrowAnsatz {
    pairs: Arc<PairSum>,
    details: ExpansionAnsatz,
}

impl JastrowAnsatz {
    pub(crate) fn new(jastrow: Jastrow, details: ExpansionAnsatz) -> Self {
        Self { pairs: Arc::new(PairSum::new(jastrow)), details }
    }

    fn pair_terms(&self, cosines: usize, has_triplets: bool) -> usize {
        let Jastrow { bodies, functions, .. } = &self.pairs.jastrow;
        if bodies.has_heading {
            return ANGULAR_TERMS * cosines * bodies.pairs().count();
        }
        PAIR_TERMS * self.pairs.len() * (1 + usize::from(has_triplets)) + cosines * functions.len()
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
        let Jastrow { functions, triplets, headings, .. } = &self.pairs.jastrow;
        let cosines =
            functions.iter().map(|(_, radial)| radial.cosines.len()).fold(headings.len(), usize::max);
        self.details.terms() + self.pair_terms(cosines, triplets.is_some())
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
        let jastrow = &self.pairs.jastrow;
        let levels = if jastrow.bodies.has_heading { &COSINES[..HEADING_LEVELS] } else { &COSINES };
        let cosines = if jastrow.bodies.sides.is_empty() { 0 } else { *levels.get(richness.level)? };
        let triplets = jastrow
            .triplets
            .or_else(|| Triplets::new(&jastrow.bodies).filter(|_| richness.level >= TRIPLET_LEVEL));
        Some(Box::new(PairFamily {
            old: self,
            details: self.details.refit(layout, richness)?,
            cosines,
            triplets,
        }))
    }

    fn unbounded_variables(&self) -> Vec<Variable> {
        self.details.unbounded_variables()
    }

    fn is_concave(&self) -> bool {
        self.details.is_concave()
    }
}

/// The expansion's parameters; then the changes of so many `cosines` of each pair function, or of each angular term; and
/// then those of any `triplets`.
struct PairFamily<'a> {
    old: &'a JastrowAnsatz,
    details: Refit<'a>,
    cosines: usize,
    triplets: Option<Triplets>,
}

impl PairFamily<'_> {
    /// The numbers of parameters of the pairs and of the triplets.
    fn changes(&self) -> [usize; 2] {
        let jastrow = &self.old.pairs.jastrow;
        let functions = if jastrow.bodies.has_heading { ANGULAR_TERMS } else { jastrow.functions.len() };
        [self.cosines * functions, self.triplets.map_or(0, |_| Triplets::PARAMETERS)]
    }
}

impl Family for PairFamily<'_> {
    fn degrees(&self) -> Vec<usize> {
        let ([pairs, triplets], has_heading) = (self.changes(), self.old.pairs.jastrow.bodies.has_heading);
        let degree =
            |index: usize| 1 + if has_heading { index / ANGULAR_TERMS } else { index % self.cosines };
        self.details.degrees().into_iter().chain((0..pairs).map(degree)).chain(vec![1; triplets]).collect()
    }

    fn trend(&self) -> usize {
        self.details.trend()
    }

    fn terms(&self) -> usize {
        self.details.terms() + self.old.pair_terms(self.cosines, self.triplets.is_some())
    }

    fn resolvents(
        &self,
        batch: &Batch<'_>,
        drift: ArrayView2<'_, f64>,
        time: f64,
        mut out: ArrayViewMut2<'_, f64>,
    ) {
        let ([pairs, triplets], bodies) = (self.changes(), &self.old.pairs.jastrow.bodies);
        let (last, first) = (out.nrows() - 1, out.nrows() - 1 - pairs - triplets);
        self.details.resolvents(batch, drift, time, out.slice_mut(s![..=first, ..]));
        let replaced = out.row(first).to_owned();
        out.row_mut(last).assign(&replaced);
        let rows = out.slice_mut(s![first..first + pairs, ..]);
        if bodies.has_heading {
            headings::resolvents(bodies, batch, (drift, time), rows);
        } else if pairs > 0 {
            self.old.pairs.resolvents(batch, (drift, time), self.cosines, rows);
        }
        if let Some(triplets) = self.triplets {
            triplets.resolvents(bodies, batch, (drift, time), out.slice_mut(s![first + pairs..last, ..]));
        }
    }

    fn member(&self, parameters: &[f64], matters: &[bool]) -> Arc<dyn Ansatz> {
        let (details, [pairs, triplets]) = (self.details.fitted(parameters, matters), self.changes());
        if pairs == 0 {
            return self.old.with_expansion(details);
        }
        let (mut jastrow, first) = (self.old.pairs.jastrow.clone(), parameters.len() - pairs - triplets);
        let add = |sums: &mut [f64], changes: &[f64]| {
            sums.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change)
        };
        for ((_, radial), changes) in
            jastrow.functions.iter_mut().zip(parameters[first..].chunks(self.cosines))
        {
            radial.cosines.resize(radial.cosines.len().max(self.cosines), 0.0);
            add(&mut radial.cosines, changes);
        }
        if jastrow.bodies.has_heading {
            jastrow.headings.resize(jastrow.headings.len().max(self.cosines), [0.0; ANGULAR_TERMS]);
            add(jastrow.headings.as_flattened_mut(), &parameters[first..]);
        }
        if let Some(old) =
            self.triplets.filter(|old| old.strength != 0.0 || matters[first + pairs..].contains(&true))
        {
            jastrow.triplets = Some(old.changed(&parameters[first + pairs..]));
        }
        Arc::new(JastrowAnsatz::new(jastrow, details))
    }
}
