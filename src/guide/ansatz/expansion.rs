//! u as a sum of products of modes: a quadratic trend, and bounded details. It is linear in its parameters.

use super::{Ansatz, Family, Richness};
use crate::{
    guide::features::{
        Batch, Collective, CoordinateMap, Expansion, Features, Functions, Jet, Layout, Mode, Variable,
    },
    math::linear::{Kind, eliminate},
};
use ndarray::{ArrayView2, ArrayViewMut2};
use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};

/// Past so many variables the test of concavity, whose cost is their cube, is not made.
const MOST_TESTED: usize = 400;

pub(crate) struct ExpansionAnsatz {
    dimension: usize,
    expansion: Expansion,
    /// The part that solves Riccati's equation, which fits leave alone.
    fixed: Expansion,
    functions: Functions,
}

impl ExpansionAnsatz {
    pub(crate) fn new(dimension: usize, expansion: Expansion, fixed: Expansion) -> Self {
        let functions =
            Functions::new(dimension, expansion.variables.clone(), vec![expansion.products.clone()]);
        Self { dimension, expansion, fixed, functions }
    }

    pub(super) fn refit(
        &self,
        layout: &Layout,
        Richness { level, has_trend }: Richness,
    ) -> Option<Refit<'_>> {
        let features = Features::new(layout, level, has_trend)?;
        let mut fixed = if has_trend && layout.is_solved { self.fixed.clone() } else { Expansion::default() };
        // Nothing but its trend holds a cluster together, so the old one stays if there is to be no new one.
        if !has_trend && layout.is_cluster() {
            fixed = self.expansion.clone();
            fixed.products.retain(|product| {
                product.modes.iter().any(|mode| self.expansion.variables[mode.variable].map.is_trend())
            });
        }
        Some(Refit { old: self, features, fixed, functions: OnceLock::new() })
    }

    /// The distinct unbounded variables, and which of them each variable of the expansion is.
    fn trend_variables(&self) -> (Vec<Variable>, Vec<Option<usize>>) {
        let (mut distinct, mut by_first) = (Vec::<Variable>::new(), BTreeMap::<_, Vec<usize>>::new());
        let mut place = |variable: &Variable| {
            let first = if let Collective::Linear(weights) = &variable.collective {
                weights.first().map(|&(index, _)| index)
            } else {
                None
            };
            let alike = by_first.entry(first).or_default();
            alike
                .iter()
                .copied()
                .find(|&known| distinct[known].collective == variable.collective)
                .unwrap_or_else(|| {
                    alike.push(distinct.len());
                    distinct.push(variable.clone());
                    distinct.len() - 1
                })
        };
        let places = self
            .expansion
            .variables
            .iter()
            .map(|variable| variable.map.is_trend().then(|| place(variable)))
            .collect();
        (distinct, places)
    }
}

impl Ansatz for ExpansionAnsatz {
    fn expansion(&self) -> &Expansion {
        &self.expansion
    }

    fn with_expansion(&self, expansion: ExpansionAnsatz) -> Arc<dyn Ansatz> {
        Arc::new(expansion)
    }

    fn terms(&self) -> usize {
        self.expansion.products.len()
    }

    fn own_features(&self) -> usize {
        self.functions.own_features()
    }

    fn jet(&self, batch: &Batch<'_>, wants_value: bool) -> Jet {
        self.functions.jet(batch, wants_value)
    }

    fn family(&self, layout: &Layout, richness: Richness) -> Option<Box<dyn Family + '_>> {
        Some(Box::new(self.refit(layout, richness)?))
    }

    fn composed(&self, matrix: ArrayView2<'_, f64>) -> Option<Arc<dyn Ansatz>> {
        Some(Arc::new(Self::new(
            self.dimension,
            self.expansion.composed(matrix)?,
            self.fixed.composed(matrix)?,
        )))
    }

    fn unbounded_variables(&self) -> Vec<Variable> {
        self.trend_variables().0
    }

    fn is_concave(&self) -> bool {
        let (variables, places) = self.trend_variables();
        let size = variables.len();
        // A slope may outweigh a term that grows only linearly.
        if size > MOST_TESTED
            || self.expansion.variables.iter().any(|variable| variable.map == CoordinateMap::Root)
        {
            return false;
        }
        let mut curvature = vec![0.0; size * size];
        for product in &self.expansion.products {
            let [first, second] = match product.modes[..] {
                [mode] if mode.index == 1 => [mode; 2],
                [first, second] => [first, second],
                _ => continue,
            };
            if let Some((k, l)) = places[first.variable].zip(places[second.variable]) {
                let scale = |mode: Mode, place: usize| {
                    variables[place].scale / self.expansion.variables[mode.variable].scale
                };
                let entry = product.coefficient * scale(first, k) * scale(second, l);
                curvature[k * size + l] -= entry;
                curvature[l * size + k] -= entry;
            }
        }
        eliminate(Kind::Semidefinite, size, &mut curvature, &mut [])
    }
}

/// New features in place of all but the `fixed` part of the `old` guide.
pub(super) struct Refit<'a> {
    old: &'a ExpansionAnsatz,
    features: Features,
    fixed: Expansion,
    /// The features, and last the part that they replace. Only a fit needs them compiled.
    functions: OnceLock<Functions>,
}

impl Family for Refit<'_> {
    fn degrees(&self) -> Vec<usize> {
        (0..self.features.functions.len()).map(|function| self.features.degree(function)).collect()
    }

    fn trend(&self) -> usize {
        self.features.trend
    }

    fn terms(&self) -> usize {
        self.features.functions.iter().map(Vec::len).sum()
    }

    fn resolvents(
        &self,
        batch: &Batch<'_>,
        drift: ArrayView2<'_, f64>,
        time: f64,
        out: ArrayViewMut2<'_, f64>,
    ) {
        let functions = self.functions.get_or_init(|| {
            let (replaced, Features { variables, functions, .. }) =
                (self.old.expansion.plus(-1.0, &self.fixed), &self.features);
            let last =
                replaced.products.iter().map(|product| product.shifted(variables.len(), 1.0)).collect();
            let functions = functions.iter().cloned().chain([last]).collect();
            Functions::new(self.old.dimension, [&variables[..], &replaced.variables].concat(), functions)
        });
        functions.resolvents(batch, drift, time, out);
    }

    fn member(&self, parameters: &[f64], matters: &[bool]) -> Arc<dyn Ansatz> {
        Arc::new(self.fitted(parameters, matters))
    }
}

impl Refit<'_> {
    pub(super) fn fitted(&self, parameters: &[f64], matters: &[bool]) -> ExpansionAnsatz {
        let mut fitted = Expansion { variables: self.features.variables.clone(), products: Vec::new() };
        for (index, products) in self.features.functions.iter().enumerate() {
            // A lone mode of the trend decides a tail, however little it does among the samples.
            if matters[index] || (index < self.features.trend && products[0].modes.len() == 1) {
                fitted.products.extend(products.iter().map(|product| product.shifted(0, parameters[index])));
            }
        }
        ExpansionAnsatz::new(
            self.old.dimension,
            self.fixed.plus(1.0, &fitted).compacted(),
            self.fixed.clone(),
        )
    }
}
