//! A model under a guide: its local growth rate, its drift, and the kernel that samples it.

mod decorrelation;
mod diffusion;
mod generator;
mod kernel;
mod limit;
mod observables;
mod transform;
mod walls;

pub(crate) use diffusion::generator_of;
pub(crate) use generator::{Doob, Generator, Launch, Outline, Running, Values, View};
pub(crate) use kernel::Switching;
pub(crate) use observables::{Controls, Observed, Variate};
