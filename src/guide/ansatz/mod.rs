//! The forms that a guide can take.
//!
//! A new form is one file that implements [`Ansatz`] and [`Family`], and a new last variant of
//! [`Form`]. The fit knows only the two traits.

mod basis;
mod expansion;
mod jastrow;
mod learnt;
mod walls;

pub use basis::Basis;
pub(crate) use basis::{Declared, admit_basis};
pub(crate) use expansion::ExpansionAnsatz;
use jastrow::JastrowAnsatz;
pub use learnt::LearntGuide;
pub(crate) use learnt::{Axis, axis};
pub(crate) use walls::Walls;

use super::features::{Batch, Expansion, Jastrow, Jet, Layout, Variable};
use ndarray::{ArrayView2, ArrayViewMut2};
use std::sync::Arc;

/// A function u = ln ψ with parameters.
pub(crate) trait Ansatz: Send + Sync + std::panic::RefUnwindSafe {
    /// The guide as plain data, by which it is stored and compared: an expansion, and any pair functions.
    fn expansion(&self) -> &Expansion;

    fn jastrow(&self) -> Option<&Jastrow> {
        None
    }

    /// The guide with another expansion, and whatever else this one has.
    fn with_expansion(&self, expansion: ExpansionAnsatz) -> Arc<dyn Ansatz>;

    /// The number of terms, which measures the cost of a step.
    fn terms(&self) -> usize;

    /// How many of the user's features it reads.
    fn own_features(&self) -> usize {
        0
    }

    /// ∇u; also a:∇∇u if the batch has a covariance, and u if it is wanted.
    fn jet(&self, batch: &Batch<'_>, wants_value: bool) -> Jet;

    /// The guides that a fit can reach from this one, on samples with this layout. `None` if the form
    /// cannot grow so rich.
    fn family(&self, layout: &Layout, richness: Richness) -> Option<Box<dyn Family + '_>>;

    /// u(Mq) as a function of q, if the form allows that.
    fn composed(&self, _matrix: ArrayView2<'_, f64>) -> Option<Arc<dyn Ansatz>> {
        None
    }

    /// The variables along which u is unbounded, each centred and scaled by its samples.
    fn unbounded_variables(&self) -> Vec<Variable>;

    /// Whether u surely falls along all of those, so that it only adds to the model's own pull.
    fn is_concave(&self) -> bool;
}

/// How much of a form a fit asks for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Richness {
    /// Each level has about twice the parameters of the last.
    pub(crate) level: usize,
    /// Whether u may be unbounded.
    pub(crate) has_trend: bool,
}

/// Guides u′(θ) near a guide u, to first order: u′ − u ≈ Σ θᵢ φᵢ − r.
///
/// If the parameters enter non-linearly, θ is their change, φᵢ is ∂u/∂θᵢ and r is 0, so that a fit is a
/// step of Gauss and Newton. A linear form may instead offer new features φᵢ, with r the part that they replace.
pub(crate) trait Family {
    /// The degree of each φᵢ, by which a fit prefers the smooth ones.
    fn degrees(&self) -> Vec<usize>;

    /// How many of the first parameters decide the tails.
    fn trend(&self) -> usize;

    /// The most terms that a member has.
    fn terms(&self) -> usize;

    /// Writes f/τ − Lf to a row of `out` for each φᵢ, and last for r. L has one `drift` to a row.
    fn resolvents(
        &self,
        batch: &Batch<'_>,
        drift: ArrayView2<'_, f64>,
        time: f64,
        out: ArrayViewMut2<'_, f64>,
    );

    /// The guide at θ. A parameter that does not matter may be left out.
    fn member(&self, parameters: &[f64], matters: &[bool]) -> Arc<dyn Ansatz>;
}

/// The stored forms of a guide. A variant never changes once it is released, and new ones come last.
#[derive(PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename = "Stored"))]
pub(crate) enum Form {
    #[cfg_attr(feature = "serde", serde(rename = "Version1"))]
    Expansion { axes: Vec<Axis>, expansion: Expansion },
    #[cfg_attr(feature = "serde", serde(rename = "Version2"))]
    Factored { axes: Vec<Axis>, expansion: Expansion, jastrow: Option<Box<Jastrow>>, walls: Walls },
}

#[cfg(feature = "serde")]
impl Form {
    /// `None` if the data is damaged.
    fn revive(self) -> Option<LearntGuide> {
        let (axes, expansion, jastrow, walls) = match self {
            Self::Expansion { axes, expansion } => (axes, expansion, None, Walls::default()),
            Self::Factored { axes, expansion, jastrow, walls } => (axes, expansion, jastrow, walls),
        };
        let dimension = axes.len();
        let is_sound = expansion.is_sound(dimension)
            && walls.is_sound(dimension)
            && jastrow.iter().all(|jastrow| jastrow.is_sound(dimension));
        is_sound.then(|| {
            let ansatz = ExpansionAnsatz::new(dimension, expansion, Expansion::default());
            LearntGuide::new(axes, Arc::new(ansatz)).with_factors(jastrow.map(|jastrow| *jastrow), walls)
        })
    }
}
