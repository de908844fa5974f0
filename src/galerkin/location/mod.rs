//! Finds where the eigenvectors live, with no box, centre or scale from the user.

mod landscape;
pub(super) mod placement;
mod profile;
mod safeguard;
pub(super) mod sketch;
pub(super) mod wells;
mod whitening;
