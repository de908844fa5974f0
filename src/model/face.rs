//! The ends of a bounded coordinate.

use crate::{Error, error::require};

/// What a path meets at one end of a coordinate; see [`Domain::bounded`](crate::Domain::bounded).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Face {
    /// Nothing: the coordinate is unbounded on this side.
    Open,
    /// A wall at this position that kills the path: a Dirichlet condition.
    Absorbing(f64),
    /// A wall at this position that turns the path back: no probability flows through it.
    Reflecting(f64),
}

impl Face {
    /// Where the face is, unless it is open.
    pub fn position(self) -> Option<f64> {
        match self {
            Self::Open => None,
            Self::Absorbing(position) | Self::Reflecting(position) => Some(position),
        }
    }
}

/// The ends of the interval between two faces, infinite where a face is open.
pub(crate) fn interval([lower, upper]: [Face; 2]) -> [f64; 2] {
    [lower.position().unwrap_or(f64::NEG_INFINITY), upper.position().unwrap_or(f64::INFINITY)]
}

/// Checks that there is room between two faces.
pub(super) fn require_room(faces: [Face; 2]) -> Result<(), Error> {
    let are_finite = faces.iter().filter_map(|face| face.position()).all(f64::is_finite);
    require(are_finite, "faces", faces, "finite positions, and Face::Open for a side with no bound")?;
    let [low, high] = interval(faces);
    require(low < high, "faces", faces, "the lower face below the upper one, or the box is empty")
}
