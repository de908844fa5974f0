//! The factor of a guide that vanishes on absorbing walls: the product of the distances s to them.
//!
//! Its drift a∇s/s turns every path back, so no replica is absorbed and absorption adds no noise.

use crate::{
    guide::features::{Batch, Covariance, Jet},
    math::ln,
    model::{Domain, Face, Rows},
};
use std::borrow::Cow;

/// This is also its stored form, whose fields never change.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Walls {
    /// Each face's coordinate and position, and whether the inside lies above it.
    pub(crate) faces: Vec<(usize, f64, bool)>,
    /// The features that are distances to walls of the user's.
    pub(crate) features: Vec<usize>,
}

/// A distance on a batch: s, a:∇∇s, and each component of ∇s that is not zero.
struct Distance<'a> {
    values: Cow<'a, [f64]>,
    laplacians: Cow<'a, [f64]>,
    slopes: Vec<(usize, Cow<'a, [f64]>)>,
}

impl Walls {
    /// The absorbing faces of a domain, and these features.
    pub(crate) fn new(domain: &Domain, features: impl IntoIterator<Item = usize>) -> Self {
        let mut faces = Vec::new();
        for &(coordinate, ends) in domain.bounds() {
            for (face, is_lower) in ends.into_iter().zip([true, false]) {
                if let Face::Absorbing(position) = face {
                    faces.push((coordinate, position, is_lower));
                }
            }
        }
        Self { faces, features: features.into_iter().collect() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.faces.is_empty() && self.features.is_empty()
    }

    /// How many features it reads.
    pub(super) fn own_features(&self) -> usize {
        self.features.iter().max().map_or(0, |last| last + 1)
    }

    /// Whether walls read from a file can be evaluated in this dimension.
    #[cfg(feature = "serde")]
    pub(super) fn is_sound(&self, dimension: usize) -> bool {
        self.faces.iter().all(|&(coordinate, position, _)| coordinate < dimension && position.is_finite())
            && self.features.iter().all(|&feature| u16::try_from(feature).is_ok())
    }

    /// The distances to each face.
    pub(crate) fn face_distances<'a>(&'a self, states: &'a Rows<f64>) -> impl Iterator<Item = Vec<f64>> + 'a {
        self.faces.iter().map(|&(coordinate, position, is_lower)| {
            states
                .coordinate(coordinate)
                .iter()
                .map(|x| if is_lower { x - position } else { position - x })
                .collect()
        })
    }

    fn distances<'a>(&'a self, batch: &'a Batch<'_>) -> impl Iterator<Item = Distance<'a>> + 'a {
        let (len, dimension) = (batch.states.len(), batch.states.dimension());
        let face = move |(values, &(coordinate, _, is_lower)): (Vec<f64>, &(usize, f64, bool))| Distance {
            values: values.into(),
            laplacians: vec![0.0; len].into(),
            slopes: vec![(coordinate, vec![if is_lower { 1.0 } else { -1.0 }; len].into())],
        };
        let feature = move |feature: &usize| {
            let row = |index: usize| Cow::from(batch.own.coordinate(feature * (dimension + 2) + index));
            let slopes = (0..dimension).map(|index| (index, row(index + 2))).collect();
            Distance { values: row(0), laplacians: row(1), slopes }
        };
        self.face_distances(batch.states).zip(&self.faces).map(face).chain(self.features.iter().map(feature))
    }

    /// Adds Σ ln s to a `jet`, which is then NaN outside. Returns the gradient that a step should follow instead: one
    /// that stops growing within `least` of a wall, in units of the noise, and leads back from outside.
    pub(super) fn add_to(&self, jet: &mut Jet, batch: &Batch<'_>, a: &Covariance, least: f64) -> Rows<f64> {
        let mut tamed = jet.gradient.clone();
        for Distance { values, laplacians, slopes } in self.distances(batch) {
            let variances = variances(a, &slopes);
            let inverses: Vec<f64> =
                values.iter().map(|&s| if s > 0.0 { s.recip() } else { f64::NAN }).collect();
            let bounded = |(s, variance): (&f64, &f64)| s.abs().max(least * variance.sqrt()).recip();
            let bounded: Vec<f64> = values.iter().zip(&variances).map(bounded).collect();
            for (index, slopes) in &slopes {
                for (gradient, factors) in [(&mut jet.gradient, &inverses), (&mut tamed, &bounded)] {
                    let terms = gradient.coordinate_mut(*index).iter_mut().zip(slopes.iter()).zip(factors);
                    terms.for_each(|((entry, slope), factor)| *entry += slope * factor);
                }
            }
            for (lane, inverse) in inverses.into_iter().enumerate() {
                jet.value.coordinate_mut(0)[lane] += ln(values[lane].max(0.0));
                jet.laplacian.coordinate_mut(0)[lane] +=
                    (laplacians[lane] - variances[lane] * inverse) * inverse;
            }
        }
        tamed
    }
}

/// ∇s·a∇s, for a constant a.
fn variances(a: &Covariance, slopes: &[(usize, Cow<'_, [f64]>)]) -> Vec<f64> {
    let mut sums = vec![0.0; slopes[0].1.len()];
    for ((i, first), (j, second)) in
        slopes.iter().flat_map(|first| slopes.iter().map(move |second| (first, second)))
    {
        let entry = a.first_entry([*i, *j]);
        if entry != 0.0 {
            sums.iter_mut()
                .zip(first.iter().zip(second.iter()))
                .for_each(|(sum, (x, y))| *sum += entry * x * y);
        }
    }
    sums
}
