//! A harmonic tether on a model's collective variables.

use super::{Probe, Structure, cloud::project, collective_spreads};
use crate::guide::{
    LearntGuide,
    ansatz::ExpansionAnsatz,
    features::{CoordinateMap, Expansion, Mode, Product, Variable},
};
use ndarray::{ArrayView1, ArrayView2, Axis};
use std::{f64::consts::TAU, sync::Arc};

/// The function v = −½ Σ d²/D of the distances d from a place, where D is each variable's diffusivity. The
/// weight ω²v has the ground state exp(ωv). A variable with no noise cannot be held, and is left out.
pub(crate) struct Tether {
    flat: LearntGuide,
    dimension: usize,
    shape: Expansion,
}

impl Tether {
    /// `None` if the model fails at the place, or nothing can be held.
    pub(crate) fn new(
        probe: &mut dyn Probe,
        structure: &Structure,
        place: ArrayView1<'_, f64>,
    ) -> Option<Self> {
        let (centres, diffusivities) = project(probe, &structure.collectives, place.insert_axis(Axis(0)))?;
        let (spreads, mut shape) =
            (collective_spreads(probe, &structure.collectives, centres.view()), Expansion::default());
        for (index, collective) in
            structure.collectives.iter().enumerate().filter(|&(index, _)| diffusivities[index] > 0.0)
        {
            let (variable, centre) = (shape.variables.len(), centres[[0, index]]);
            let mut add = |coefficient: f64, mode: Option<usize>| {
                let modes = mode.map(|index| Mode { variable, index }).into_iter().collect();
                shape.products.push(Product { coefficient: coefficient / diffusivities[index], modes });
            };
            let (map, scale) = spreads[index]
                .period
                .map_or((CoordinateMap::Plain, 1.0), |period| (CoordinateMap::Circle, period));
            if map == CoordinateMap::Circle {
                add((scale / TAU).powi(2), Some(0));
                add(-(scale / TAU).powi(2), None);
            } else {
                add(-0.5, Some(1));
            }
            shape.variables.push(Variable { collective: collective.clone(), map, centre, scale });
        }
        (!shape.variables.is_empty()).then(|| Self { flat: probe.flat(), dimension: place.len(), shape })
    }

    fn times(&self, factor: f64) -> LearntGuide {
        let scaled = Expansion::default().plus(factor, &self.shape);
        self.flat.with_ansatz(Arc::new(ExpansionAnsatz::new(self.dimension, scaled, Expansion::default())))
    }

    /// The term of the weight, as the logarithm of a guide.
    pub(crate) fn at(&self, frequency: f64) -> LearntGuide {
        self.times(frequency * frequency)
    }

    pub(crate) fn ground_state(&self, frequency: f64) -> LearntGuide {
        self.times(frequency)
    }

    /// What it takes from the rate, on average over some samples.
    pub(crate) fn cost(
        &self,
        probe: &mut dyn Probe,
        frequency: f64,
        points: ArrayView2<'_, f64>,
    ) -> Option<f64> {
        let (term, mut sum) = (self.at(frequency), 0.0);
        probe.for_each_batch(points, &mut |_, batch| {
            sum -= term.ansatz().jet(batch, true).value.coordinate(0).iter().sum::<f64>()
        })?;
        Some(sum / points.nrows() as f64)
    }
}
