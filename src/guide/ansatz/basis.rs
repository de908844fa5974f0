//! What the user says of a model's coordinates.

use crate::{
    Error,
    error::require,
    guide::features::{OwnFeature, own_feature},
    model::{Domain, Guide, NumericalGuide, Observable, State},
};
use std::sync::Arc;

/// The variables that a learnt guide may depend on; see [`Tolerance::basis`](crate::Tolerance::basis).
///
/// By default they are the coordinates, coupled as the model couples them. A molecule of up to 32 atoms that
/// translates and rotates freely is recognised, and gets its distances. So is a periodic box of seven or more alike particles,
/// and one of particles (x, y, θ) with headings.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// // Two atoms in three dimensions, and as a further variable the product of their first coordinates.
/// let basis = Basis::particles(3).variable(|q: [f64; 6]| q[0] * q[3]);
/// let search = Tolerance::new(1e-4, 1e8).basis(basis);
/// ```
#[derive(Clone)]
#[must_use]
#[doc(alias = "Jastrow")]
pub struct Basis<'a, X: State> {
    pub(crate) axes: Option<usize>,
    pub(crate) declared: Declared,
    pub(crate) own: Vec<Arc<OwnFeature<'a, X::Scalar>>>,
}

opaque_debug!(Basis<'a, X: State>, axes);

/// What the user has said of some particles. A list that is empty is left to the search.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Declared {
    pub(crate) species: Vec<usize>,
    pub(crate) charges: Vec<f64>,
    /// The place and the charge of each.
    pub(crate) centres: Vec<(Vec<f64>, f64)>,
}

impl Declared {
    pub(crate) const NONE: Self = Self { species: Vec::new(), charges: Vec::new(), centres: Vec::new() };

    /// The product of the charges of a particle and another body, if both are given. Centres count after the particles.
    pub(crate) fn coulomb(&self, pair: [usize; 2]) -> Option<f64> {
        let charge =
            |body: usize| self.charges.iter().chain(self.centres.iter().map(|(_, charge)| charge)).nth(body);
        Some(self.charges.get(pair[0])? * charge(pair[1])?)
    }
}

impl<X: State> Default for Basis<'_, X> {
    fn default() -> Self {
        Self { axes: None, declared: Declared::NONE, own: Vec::new() }
    }
}

impl<'a, X: State> Basis<'a, X> {
    /// Says that the coordinates are those of particles in `dimensions` dimensions, one particle
    /// after another, in free space or in one periodic box. The search finds their species, the fixed centres that
    /// they feel, and the cusps and cores of their pairs. The guide is then a function of distances.
    pub fn particles(dimensions: usize) -> Self {
        Self { axes: Some(dimensions), ..Self::default() }
    }

    /// Gives each particle a label, which alike ones share.
    ///
    /// This and the next two only state what the search would find. It checks them against W at the start.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// // The two electrons of helium, in atomic units.
    /// let basis = Basis::<[f64; 6]>::particles(3).species([0, 0]).charges([-1.0, -1.0]).centre([0.0; 3], 2.0);
    /// ```
    pub fn species(mut self, labels: impl IntoIterator<Item = usize>) -> Self {
        self.declared.species = labels.into_iter().collect();
        self
    }

    /// Gives each particle a charge, in a unit such that two charges at a distance r add −zz′/r to W.
    pub fn charges(mut self, charges: impl IntoIterator<Item = f64>) -> Self {
        self.declared.charges = charges.into_iter().collect();
        self
    }

    /// Adds a fixed centre, such as a nucleus. Its `charge` is 0 if it has only a core or a trap. The search then
    /// looks for no others.
    pub fn centre(mut self, place: impl IntoIterator<Item = f64>, charge: f64) -> Self {
        self.declared.centres.push((place.into_iter().collect(), charge));
        self
    }

    /// Adds a variable of your own, such as a reaction coordinate: the "ln ψ" of `feature`, which
    /// brings its derivatives. The guide may then be any smooth function of it. This needs additive
    /// noise; the feature must have the domain's periods, and no slope across a reflecting face.
    pub fn feature(mut self, feature: impl Guide<X> + 'a) -> Self {
        self.own.push(own_feature(feature));
        self
    }

    /// The same for a plain function of the state, such as an order parameter. Its derivatives are finite differences.
    #[doc(alias = "collective variable")]
    pub fn variable(self, variable: impl Observable<X> + 'a) -> Self {
        self.feature(NumericalGuide::new(variable))
    }
}

/// Checks that a basis suits a model. `is_noisy` if it has features of its own and the noise varies.
pub(crate) fn admit_basis(
    (axes, declared): (Option<usize>, &Declared),
    is_noisy: bool,
    domain: &Domain,
    dimension: usize,
) -> Result<(), Error> {
    if is_noisy {
        return Err(Error::Unsupported {
            what: "a feature of your own with noise that depends on the state".into(),
            remedy: "leave the feature out, or use an integrator for additive noise such as Heun".into(),
        });
    }
    let Some(axes) = axes else {
        return require(
            *declared == Declared::NONE,
            "basis",
            format_args!("the default one, with species, charges or centres"),
            "one that begins with Basis::particles",
        );
    };
    let expected = format_args!("a divisor of the number of coordinates, {dimension}");
    require(
        axes > 0 && dimension.is_multiple_of(axes),
        "dimensions of the basis's particles",
        axes,
        expected,
    )?;
    for (name, count) in
        [("number of species labels", declared.species.len()), ("number of charges", declared.charges.len())]
    {
        require(
            count == 0 || count == dimension / axes,
            name,
            count,
            format_args!("one for each of the {} particles", dimension / axes),
        )?;
    }
    require(
        declared.charges.iter().all(|charge| charge.is_finite()),
        "charges",
        &declared.charges,
        "finite numbers",
    )?;
    for centre @ (place, charge) in &declared.centres {
        let is_sound = place.len() == axes && place.iter().chain([charge]).all(|x| x.is_finite());
        require(
            is_sound,
            "fixed centre",
            centre,
            format_args!("{axes} finite coordinates and a finite charge"),
        )?;
    }
    let differs = |index: usize| {
        let period = domain.period(index);
        period != domain.period(index % axes) || period.is_some() != domain.period(0).is_some()
    };
    if domain.has_faces() || (0..dimension).any(differs) {
        return Err(Error::Unsupported {
            what: "a basis of particles on a domain that is neither free space nor one periodic box".into(),
            remedy: "give each axis of every particle that axis's period, or use the default basis".into(),
        });
    }
    Ok(())
}
