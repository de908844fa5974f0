//! The principal eigenvectors at one resolution, and the search for a resolution that is enough.

pub(super) mod options;
pub(super) mod principal;
pub(super) mod refinement;
