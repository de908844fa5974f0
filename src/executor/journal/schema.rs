//! The checkpoint of a search, format version 1. `docs/checkpoints.md` specifies it.
//!
//! These types are frozen, as are the stored forms of the runs, snapshots and guides in them. They hold
//! what was measured, and nothing of the planner. A new number is a new name among the [`Figures`].

use crate::{
    guide::{LearntGuide, NoGuide},
    population::{Run, Snapshot},
    stored::{
        header::{Image, Series, Settings},
        v1::Estimate,
    },
};
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Numbers by name. A reader passes over those that it does not know, and has a default for each.
pub(crate) type Figures = BTreeMap<String, f64>;

pub(crate) fn figures<const N: usize>(pairs: [(&str, f64); N]) -> Figures {
    pairs.into_iter().map(|(name, figure)| (name.into(), figure)).collect()
}

pub(crate) fn figure(figures: &Figures, name: &str, default: f64) -> f64 {
    figures.get(name).copied().unwrap_or(default)
}

pub(crate) fn flag(figures: &Figures, name: &str, default: bool) -> bool {
    figure(figures, name, default.into()) != 0.0
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Search {
    /// In a curve, the bits of its tilt and the number of earlier searches there.
    pub(crate) place: Option<[u64; 2]>,
    pub(crate) settings: Settings,
    pub(crate) witnesses: Vec<Witness>,
    /// The random streams that have been used.
    pub(crate) streams: u64,
    pub(crate) exploration: Option<Exploration>,
    pub(crate) measurements: Vec<Measurement>,
    pub(crate) unfinished: Option<Unfinished>,
}

/// What the model gives at some states: the log-weights of a trial step, its displacement in each
/// coordinate, and each observable. The list is empty if the model fails there.
#[derive(Serialize, Deserialize)]
pub(crate) struct Witness {
    pub(crate) states: Array2<f64>,
    pub(crate) responses: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Exploration {
    pub(crate) states: Vec<State>,
    pub(crate) plain: Option<State>,
    pub(crate) guide: Result<LearntGuide, NoGuide>,
    pub(crate) work: f64,
    pub(crate) figures: Figures,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) guide: Option<LearntGuide>,
    pub(crate) is_home: bool,
    pub(crate) replicas: Snapshot,
    pub(crate) time_step: f64,
    pub(crate) run: Run,
    pub(crate) figures: Figures,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Quantity {
    Eigenvalue,
    EndAverages,
    DrivenAverages,
    /// Both kinds, on shared runs.
    AllAverages,
}

/// What a measurement is of.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Subject {
    pub(crate) quantity: Quantity,
    /// The CRC-32 of the coordinates of the state's replicas; none for the user's start. Control variates and split steps
    /// each flip some of its bits.
    pub(crate) origin: Option<u32>,
    pub(crate) is_guided: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Measurement {
    pub(crate) subject: Subject,
    /// The step of every run is this times a power of two.
    pub(crate) first_step: f64,
    /// The frequency and the duration of its switching protocols.
    pub(crate) switching: Option<[f64; 2]>,
    /// In the order in which they were made.
    pub(crate) entries: Vec<Entry>,
    /// The last replicas of the latest sound run.
    pub(crate) warm: Option<Snapshot>,
}

/// A finished run.
#[derive(Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) time_step: f64,
    /// Whether it found its own burn-in.
    pub(crate) is_pilot: bool,
    pub(crate) ending: Ending,
    pub(crate) work: f64,
    /// If the budget cut it short, the work that was left.
    pub(crate) cut_at: Option<f64>,
    pub(crate) figures: Figures,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Ending {
    /// With the estimate of each target, and its finite-population bias.
    Measured {
        run: Box<Run>,
        targets: Vec<[Estimate; 2]>,
    },
    Diverged {
        step: u64,
        state: Vec<f64>,
    },
    Extinct {
        step: u64,
        time: f64,
    },
    Failed {
        message: String,
    },
}

/// The run in progress.
#[derive(Serialize, Deserialize)]
pub(crate) struct Unfinished {
    pub(crate) subject: Subject,
    pub(crate) time_step: f64,
    pub(crate) replicas: u64,
    pub(crate) burn_in: Option<f64>,
    pub(crate) steps: f64,
    pub(crate) lag: f64,
    pub(crate) stream: u64,
    /// The steps between its switching protocols, and between its looks at the budget.
    pub(crate) cadence: u64,
    pub(crate) work: f64,
    pub(crate) image: Image,
    /// What the protocols have given for each average.
    pub(crate) ends: Vec<Series>,
}
