//! The schema of what is stored, apart from the types that compute.
//!
//! The types here are plain data, and are frozen: no field is ever added, moved, renamed or removed.
//! Each live type converts to and from its stored one, in its own file, or holds an [`embedded`] one.
//! `docs/checkpoints.md` specifies the formats.
//!
//! # Giving a result a new field
//!
//! [`v1::Run`], [`v1::Answer`] and [`v1::LargeDeviations`] end in a list of additions, and travel in
//! an [`Extended`]. A new field is a new last variant of the result's enum of additions, which holds
//! plain stored types. A variant never changes once it is released, and a missing one means the
//! field's default. A result with no addition has the very bytes of version 1.
//!
//! ```text
//! #[derive(Clone, Serialize, Deserialize)]
//! enum Addition {
//!     Averages(Vec<v1::Estimate>),
//! }
//! type Stored = Extended<v1::Answer<Run, Addition>>;
//!
//! #[serde(into = "Stored", from = "Stored")]
//! pub struct Answer { … }
//!
//! // Into `Stored`: copy the five fields of version 1, and list the rest.
//! added: vec![Addition::Averages(answer.averages.into_iter().map(Into::into).collect())],
//!
//! // From `Stored`: copy the five fields, give the rest their defaults, and then:
//! for addition in stored.added {
//!     match addition {
//!         Addition::Averages(averages) => answer.averages = averages.into_iter().map(Into::into).collect(),
//!     }
//! }
//! ```
//!
//! # Giving a checkpoint a new field
//!
//! Its header is a set of named [`Sections`]. Put the field in a section of its own, and let the
//! reader do without it.

pub(crate) mod embedded;
#[cfg(feature = "serde")]
mod extended;
#[cfg(feature = "serde")]
pub(crate) mod header;
#[cfg(feature = "serde")]
mod sections;
#[cfg(feature = "serde")]
pub(crate) mod v1;

#[cfg(feature = "serde")]
pub(crate) use {
    extended::{Extended, NoAddition},
    sections::Sections,
};
