//! The paper's analyses of a model and of its schemes.

mod gap;
mod leading_terms;
mod mixing;
mod order_check;
mod poisson;
mod semigroup;

pub use leading_terms::LeadingTerms;
pub use mixing::Mixing;
pub use order_check::OrderCheck;
pub use semigroup::{InitialLaw, Semigroup};
