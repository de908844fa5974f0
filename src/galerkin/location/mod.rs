//! Finds where the eigenvectors live, with no box, centre or scale from the user.

mod landscape;
mod placement;
mod profile;
mod safeguard;
mod sketch;
mod wells;
mod whitening;

pub(super) use placement::{Pilot, Placement};
pub(super) use sketch::{Focus, unresolved};
pub(super) use wells::{Well, Wells};
