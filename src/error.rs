//! The crate's error type.

use std::{fmt, path::PathBuf};

/// The error of a user's model. Any error type converts into it with `?`, and a run hands it
/// back as [`Error::Model`], from which it can be downcast.
pub type ModelError = Box<dyn std::error::Error + Send + Sync>;

/// Why a call gave no answer. An answer that exists but is doubtful carries a
/// [`Warning`](crate::Warning) instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is outside its range.
    #[error("invalid {name}: got {value}, expected {expected}")]
    #[non_exhaustive]
    InvalidArgument {
        /// The argument's name.
        name: &'static str,
        /// What was given.
        value: String,
        /// What is accepted.
        expected: String,
    },

    /// A function of the model gave NaN, or an infinity that has no meaning.
    #[error("{quantity} is not finite{} at the state {state:?}", at_step(*.step))]
    #[non_exhaustive]
    NotFinite {
        /// The function at fault.
        quantity: String,
        /// The step, counted from 1, if a population was running.
        step: Option<u64>,
        /// The coordinates of the state.
        state: Vec<f64>,
    },

    /// A replica ran off to infinity.
    #[error(
        "the dynamics diverged in step {step}, from the state {state:?}: try a smaller time step \
         than {time_step}, and check that the drift confines the paths"
    )]
    #[non_exhaustive]
    Diverged {
        /// The step, counted from 1.
        step: u64,
        /// The step's length.
        time_step: f64,
        /// The replica's last good coordinates.
        state: Vec<f64>,
    },

    /// Every replica has weight zero.
    #[error(
        "the population went extinct at time {time} (step {step}): every weight is zero; {}",
        if *.step == 1 {
            "W is −∞ at the start, or the start is beyond a wall: start inside the allowed region, or use a smaller time step"
        } else {
            "use more replicas or a smaller time step"
        }
    )]
    #[non_exhaustive]
    Extinct {
        /// The step, counted from 1.
        step: u64,
        /// The time at the end of that step, burn-in included.
        time: f64,
    },

    /// The user's model returned an error of its own.
    #[error("the model failed: {0}")]
    Model(#[source] ModelError),

    /// A hand-written derivative disagrees with finite differences.
    #[error(
        "{derivative} is wrong at the state {state:?}: got {given}, finite differences give {expected}; \
         correct it, or waive Check::Derivatives in a run"
    )]
    #[non_exhaustive]
    WrongDerivative {
        /// The derivative at fault.
        derivative: String,
        /// Where it was checked.
        state: Vec<f64>,
        /// The user's value.
        given: f64,
        /// The finite-difference value.
        expected: f64,
    },

    /// The Fourier basis does not resolve the quantity asked for.
    #[error("{quantity} is unresolved with N = {modes} modes: {reason}")]
    #[non_exhaustive]
    Unresolved {
        /// What was asked for.
        quantity: &'static str,
        /// The highest Fourier mode tried.
        modes: usize,
        /// The check that failed.
        reason: String,
    },

    /// A function of the model does not have the domain's periods.
    #[error(
        "{quantity} is not periodic in coordinate {coordinate}, as a torus requires: give it the \
         domain's period, or waive Check::Periodicity in a population if the jump is meant"
    )]
    #[non_exhaustive]
    NotPeriodic {
        /// The function at fault.
        quantity: &'static str,
        /// The coordinate, counted from 0.
        coordinate: usize,
    },

    /// The right-hand side of a Poisson equation does not have mean zero.
    #[error("the right-hand side is not centred: subtract its mean, {mean}, under {measure}")]
    #[non_exhaustive]
    NotCentred {
        /// The mean found.
        mean: f64,
        /// The measure under which it must vanish.
        measure: &'static str,
    },

    /// The problem is past a limit of the operator back end.
    #[error("the problem is too large for the operator back end ({limit}): estimate it with a Population")]
    #[non_exhaustive]
    TooLarge {
        /// The limit that was passed.
        limit: String,
    },

    /// λ is infinite, or L + W has no principal eigenvalue.
    #[error("there is no finite principal eigenvalue: {reason}")]
    #[non_exhaustive]
    NoEigenvalue {
        /// The sign of it.
        reason: String,
    },

    /// The call does not work with this model, domain or integrator.
    #[error("{what} is not supported: {remedy}")]
    #[non_exhaustive]
    Unsupported {
        /// What was asked for.
        what: String,
        /// What to do instead.
        remedy: String,
    },

    /// σ is singular, and the call must invert it.
    #[error("{needed_by} needs an invertible σ, and some direction has no noise")]
    #[non_exhaustive]
    SingularNoise {
        /// What inverts σ.
        needed_by: &'static str,
    },

    /// A checkpoint could not be written or read.
    #[error("checkpoint {}: {fault}{}", path.display(), of_kind(*kind))]
    #[non_exhaustive]
    Checkpoint {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        #[source]
        fault: CheckpointFault,
        /// Whether a [foreign](CheckpointFault::Foreign) file is the checkpoint of `"a run"` or of `"a search"`, if either.
        kind: Option<&'static str>,
    },

    /// Another MPI rank failed, panicked or left the job. One that failed returns the original error.
    #[error("rank {rank} failed: {message}")]
    #[non_exhaustive]
    OtherRank {
        /// The first rank that failed.
        rank: usize,
        /// The text of its error.
        message: String,
    },

    /// The ranks of a cluster are not doing the same thing.
    #[error(
        "the ranks differ in {what}: all must make the same calls in the same order, and runs that go \
         on at once need a cluster each"
    )]
    #[non_exhaustive]
    RanksDiffer {
        /// What differs.
        what: &'static str,
    },
}

/// What is wrong with a checkpoint file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckpointFault {
    /// The operating system refused to read or write it.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// It was not written by this crate, or is a run's file where a search's is wanted, or the reverse.
    #[error("this is a foreign file")]
    Foreign,
    /// It was written by a later release.
    #[error("its format version, {0}, is newer than this release reads")]
    Newer(u32),
    /// It ends early.
    #[error("the file is truncated")]
    Truncated,
    /// Its checksum or its structure is wrong.
    #[error("the file is corrupt")]
    Corrupt,
    /// It belongs to a run with other settings.
    #[error("it was saved with another {setting}: {saved} there, {current} here")]
    #[non_exhaustive]
    Mismatch {
        /// The setting that differs.
        setting: &'static str,
        /// Its value in the file.
        saved: String,
        /// Its value in this run.
        current: String,
    },
    /// The ranks of a cluster see different files, or only some see one.
    #[error("the ranks do not all see the same file: put it on a file system that they share")]
    Unshared,
}

fn of_kind(kind: Option<&str>) -> String {
    kind.map_or_else(String::new, |kind| format!(", the checkpoint of {kind}: use another path"))
}

fn at_step(step: Option<u64>) -> String {
    step.map_or_else(String::new, |step| format!(" in step {step},"))
}

impl From<ModelError> for Error {
    /// Wraps a model's error, unless it is one of this crate's.
    fn from(error: ModelError) -> Self {
        error.downcast().map_or_else(Self::Model, |own| *own)
    }
}

impl Error {
    /// Whether a function of the model gave no value, as far as this rank can tell.
    pub(crate) fn is_failure(&self) -> bool {
        matches!(self, Self::NotFinite { .. } | Self::Model(_) | Self::OtherRank { .. })
    }

    pub(crate) fn invalid(name: &'static str, value: impl fmt::Debug, expected: impl Into<String>) -> Self {
        Self::InvalidArgument { name, value: format!("{value:?}"), expected: expected.into() }
    }
}

/// Fails unless `holds`, naming the argument and its range.
pub(crate) fn require(
    holds: bool,
    name: &'static str,
    value: impl fmt::Debug,
    expected: impl fmt::Display,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::invalid(name, value, expected.to_string())) }
}

pub(crate) fn require_positive(name: &'static str, value: f64) -> Result<(), Error> {
    require(value > 0.0 && value.is_finite(), name, value, "a finite number above 0")
}

/// Fails unless a count is the `expected` one, which `meaning` describes.
pub(crate) fn require_count(
    name: &'static str,
    count: usize,
    expected: usize,
    meaning: &str,
) -> Result<(), Error> {
    require(count == expected, name, count, format_args!("{meaning}, {expected}"))
}

pub(crate) fn require_one_to(name: &'static str, count: usize, most: usize) -> Result<(), Error> {
    require((1..=most).contains(&count), name, count, format_args!("1 to {most}"))
}
