//! The principal eigenvectors at one resolution, and the search for a resolution that is enough.

mod enlargement;
mod mesh_level;
mod mesh_measure;
mod options;
mod principal;
mod refinement;
mod torus;
mod windowed;

pub(super) use enlargement::Layout;
pub(super) use mesh_level::{MeshLevel, Problem};
pub(super) use mesh_measure::{Law, Masses, apart};
pub(super) use options::Options;
pub(super) use principal::{Diagonalised, Level};
pub(super) use refinement::{Checked, Refinement};
pub(super) use torus::Principal;
pub(super) use windowed::{Contender, Windowed};
