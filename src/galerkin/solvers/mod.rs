//! The principal eigenvectors at one resolution, and the search for a resolution that is enough.

pub(super) mod enlargement;
pub(super) mod mesh_level;
pub(super) mod mesh_measure;
pub(super) mod options;
pub(super) mod principal;
pub(super) mod refinement;
pub(super) mod torus;
pub(super) mod windowed;
