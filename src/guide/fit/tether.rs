//! A harmonic tether on a model's collective variables.

use super::{Probe, Structure, cloud::project, collective_spreads, pinning::FarField};
use crate::{
    guide::{
        LearntGuide,
        features::{Collective, CoordinateMap, Expansion, Mode, Product, Variable},
    },
    math::cos_2pi,
};
use ndarray::{ArrayView1, ArrayView2, Axis};
use std::f64::consts::TAU;

/// The function v = −½ Σ d²/D of the distances d from a place, where D is each variable's diffusivity. The
/// weight ω²v has the ground state exp(ωv). A variable with no noise cannot be held, and is left out.
pub(crate) struct Tether {
    /// The guide ψ = 1, and the one that meets the model's singularities.
    flat: LearntGuide,
    base: LearntGuide,
    shape: Expansion,
    /// The D of each variable of the shape.
    diffusivities: Vec<f64>,
}

impl Tether {
    /// A tether on all variables, or if it `spares_pinned` ones on the others, and the `structure` that the model then
    /// has. `None` if the model fails at the place, or nothing can be held.
    pub(crate) fn new(
        probe: &mut dyn Probe,
        structure: &mut Structure,
        (place, time_step): (ArrayView1<'_, f64>, f64),
        spares_pinned: bool,
    ) -> Option<Self> {
        let (centres, diffusivities) = project(probe, &structure.collectives, place.insert_axis(Axis(0)))?;
        let (spreads, mut shape) =
            (collective_spreads(probe, &structure.collectives, centres.view()), Expansion::default());
        let is_spared = |index: usize| spares_pinned && structure.is_open() && structure.is_pinned(index);
        let held: Vec<usize> = (0..diffusivities.len())
            .filter(|&index| diffusivities[index] > 0.0 && !is_spared(index))
            .collect();
        for &index in &held {
            let collective = &structure.collectives[index];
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
        // A tether at any other place than a sphere's centre breaks its symmetry.
        structure.spheres.retain(|sphere| {
            let radius = project(probe, std::slice::from_ref(&sphere.radius), place.insert_axis(Axis(0)));
            !held.contains(&sphere.members[0])
                || radius.is_some_and(|(radius, _)| radius[[0, 0]].powi(2) < time_step)
        });
        structure.far_fields.fill(FarField::Pinned);
        let diffusivities = held.iter().map(|&index| diffusivities[index]).collect();
        let flat = LearntGuide::flat(&probe.outline().domain, place.len());
        (!held.is_empty()).then(|| Self { flat, base: probe.flat(), shape, diffusivities })
    }

    fn times(&self, guide: &LearntGuide, factor: f64) -> LearntGuide {
        guide.with_expansion(Expansion::default().plus(factor, &self.shape), Expansion::default())
    }

    /// The term of the weight, as the logarithm of a guide.
    pub(crate) fn at(&self, frequency: f64) -> LearntGuide {
        self.times(&self.flat, frequency * frequency)
    }

    pub(crate) fn ground_state(&self, frequency: f64) -> LearntGuide {
        self.times(&self.base, frequency)
    }

    /// What each variable's term takes from the rate, on average over some samples.
    pub(crate) fn costs(
        &self,
        probe: &mut dyn Probe,
        frequency: f64,
        points: ArrayView2<'_, f64>,
    ) -> Option<Vec<f64>> {
        let variables = &self.shape.variables;
        let collectives: Vec<Collective> =
            variables.iter().map(|variable| variable.collective.clone()).collect();
        let (values, _) = project(probe, &collectives, points)?;
        let cost = |((variable, column), diffusivity): ((&Variable, ArrayView1<'_, f64>), &f64)| {
            let half_square = |z: f64| match variable.map {
                CoordinateMap::Circle => {
                    (variable.scale / TAU).powi(2) * (1.0 - cos_2pi((z - variable.centre) / variable.scale))
                }
                _ => 0.5 * (z - variable.centre).powi(2),
            };
            Some(frequency * frequency * column.mapv(half_square).mean()? / diffusivity)
        };
        variables.iter().zip(values.columns()).zip(&self.diffusivities).map(cost).collect()
    }
}
