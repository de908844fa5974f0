//! The factor of a guide that vanishes on absorbing walls: the product of s/√(1 + s²/L²), over the distances s to them.
//!
//! Its drift a∇s/s turns every path back, so no replica is absorbed and absorption adds no noise. It levels off
//! past L, since an unbounded guide could lead replicas away for good and make E constant at a wrong value.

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
    /// The L of each face and then of each feature.
    pub(crate) ranges: Vec<f64>,
    /// For each, whether the model's drift already turns paths back, as under a guide of the user's that vanishes there. The
    /// factor is then left out, and only the step is changed.
    pub(crate) are_met: Vec<bool>,
}

/// A distance on a batch: s, a:∇∇s, and each component of ∇s that is not zero.
struct Distance<'a> {
    values: Cow<'a, [f64]>,
    laplacians: Cow<'a, [f64]>,
    slopes: Vec<(usize, Cow<'a, [f64]>)>,
}

impl Walls {
    /// The absorbing faces of a domain, and these features, with no ranges yet.
    pub(crate) fn new(domain: &Domain, features: impl IntoIterator<Item = usize>) -> Self {
        let mut faces = Vec::new();
        for &(coordinate, ends) in domain.bounds() {
            for ([face, opposite], is_lower) in [(ends, true), ([ends[1], ends[0]], false)] {
                let Face::Absorbing(position) = face else { continue };
                faces.push((coordinate, position, is_lower));
                // With the face's image, the factor is level across a mirror.
                if let Face::Reflecting(mirror) = opposite {
                    faces.push((coordinate, 2.0 * mirror - position, !is_lower));
                }
            }
        }
        Self { faces, features: features.into_iter().collect(), ranges: Vec::new(), are_met: Vec::new() }
    }

    /// Whether two factors vanish in the same places.
    pub(crate) fn are_those_of(&self, other: &Self) -> bool {
        (&self.faces, &self.features) == (&other.faces, &other.features)
    }

    /// The logarithm of the faces' factors at the first of some states.
    pub(super) fn on_faces(&self, states: &Rows<f64>) -> f64 {
        self.face_distances(states)
            .zip(self.ranges.iter().zip(&self.are_met))
            .filter(|(_, (_, is_met))| !**is_met)
            .map(|(distances, (&range, _))| logarithm(distances[0], range))
            .sum()
    }

    /// The factor of one face or feature by itself.
    pub(crate) fn only(&self, wall: usize) -> Self {
        let feature = wall.checked_sub(self.faces.len()).map(|feature| self.features[feature]);
        Self {
            faces: self.faces.get(wall).copied().into_iter().collect(),
            features: feature.into_iter().collect(),
            ranges: vec![self.ranges[wall]],
            are_met: vec![false],
        }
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
        self.ranges.len() == self.faces.len() + self.features.len()
            && self.are_met.len() == self.ranges.len()
            && self.ranges.iter().all(|range| range.is_normal())
            && self
                .faces
                .iter()
                .all(|&(coordinate, position, _)| coordinate < dimension && position.is_finite())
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

    /// Adds the logarithm to a `jet`, which is then NaN outside. Returns the gradient that a step should follow instead: one
    /// that stops growing within `least` of a wall, in units of the noise, and leads back from outside.
    pub(super) fn add_to(&self, jet: &mut Jet, batch: &Batch<'_>, a: &Covariance, least: f64) -> Rows<f64> {
        let mut tamed = jet.gradient.clone();
        for (Distance { values, laplacians, slopes }, (&range, &is_met)) in
            self.distances(batch).zip(self.ranges.iter().zip(&self.are_met))
        {
            let damping = |s: f64| (1.0 + (s / range).powi(2)).recip();
            let variances = variances(a, &slopes);
            let inverse = |&s: &f64| match (s > 0.0, is_met) {
                (true, false) => damping(s) / s,
                (true, true) => 0.0,
                (false, _) => f64::NAN,
            };
            let inverses: Vec<f64> = values.iter().map(inverse).collect();
            let bounded = |(&s, variance): (&f64, &f64)| {
                damping(s)
                    * (s.abs().max(least * variance.sqrt()).recip() - if is_met { s.recip() } else { 0.0 })
            };
            let bounded: Vec<f64> = values.iter().zip(&variances).map(bounded).collect();
            for (index, slopes) in &slopes {
                for (gradient, factors) in [(&mut jet.gradient, &inverses), (&mut tamed, &bounded)] {
                    let terms = gradient.coordinate_mut(*index).iter_mut().zip(slopes.iter()).zip(factors);
                    terms.for_each(|((entry, slope), factor)| *entry += slope * factor);
                }
            }
            for (lane, inverse) in inverses.into_iter().enumerate().filter(|_| !is_met) {
                jet.value.coordinate_mut(0)[lane] += logarithm(values[lane], range);
                let bend = (2.0 * damping(values[lane]) - 3.0) / values[lane];
                jet.laplacian.coordinate_mut(0)[lane] +=
                    (laplacians[lane] + variances[lane] * bend) * inverse;
            }
        }
        tamed
    }
}

fn logarithm(distance: f64, range: f64) -> f64 {
    ln(distance.max(0.0)) - 0.5 * ln(1.0 + (distance / range).powi(2))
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
