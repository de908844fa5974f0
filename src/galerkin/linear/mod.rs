//! Linear algebra on plain vectors, which knows of no basis and no model.

pub(super) mod banded;
pub(super) mod davidson;
pub(super) mod dense;
pub(super) mod gmres;
pub(super) mod operator;
pub(super) mod vector;
