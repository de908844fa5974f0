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
/// translates and rotates freely is recognised, and gets its distances. So is a periodic box of seven or more alike particles.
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
    pub(crate) own: Vec<Arc<OwnFeature<'a, X::Scalar>>>,
}

opaque_debug!(Basis<'a, X: State>, axes);

impl<X: State> Default for Basis<'_, X> {
    fn default() -> Self {
        Self { axes: None, own: Vec::new() }
    }
}

impl<'a, X: State> Basis<'a, X> {
    /// Says that the coordinates are those of particles in `dimensions` dimensions, one particle
    /// after another, in free space or in one periodic box. The search finds their species, the fixed centres that
    /// they feel, and the cusps and cores of their pairs. The guide is then a function of distances.
    pub fn particles(dimensions: usize) -> Self {
        Self { axes: Some(dimensions), ..Self::default() }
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
    axes: Option<usize>,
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
    let Some(axes) = axes else { return Ok(()) };
    let expected = format_args!("a divisor of the number of coordinates, {dimension}");
    require(
        axes > 0 && dimension.is_multiple_of(axes),
        "dimensions of the basis's particles",
        axes,
        expected,
    )?;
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
