//! The paper's analyses of a model and of its schemes.

pub(super) mod gap;
pub(super) mod leading_terms;
pub(super) mod mixing;
pub(super) mod order_check;
pub(super) mod poisson;
pub(super) mod semigroup;
