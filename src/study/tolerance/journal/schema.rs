//! The checkpoint of a search, format version 1. `docs/checkpoints.md` specifies it.
//!
//! These types are frozen, as are the stored forms of the runs, snapshots and guides in them. They hold
//! what was measured, and nothing of the planner. A new number is a new name among the [`Figures`].

use crate::{
    learning::{LearntGuide, NoGuide},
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
pub(super) type Figures = BTreeMap<String, f64>;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Search {
    /// In a curve, the bits of its tilt and the number of earlier searches there.
    pub(super) place: Option<[u64; 2]>,
    pub(super) settings: Settings,
    pub(super) witnesses: Vec<Witness>,
    /// The random streams that have been used.
    pub(super) streams: u64,
    pub(super) preparation: Option<Preparation>,
    pub(super) measurements: Vec<Measurement>,
    pub(super) unfinished: Option<Unfinished>,
}

/// What the model gives at some states: the log-weights of a trial step, its displacement in each
/// coordinate, and each observable. The list is empty if the model fails there.
#[derive(Serialize, Deserialize)]
pub(super) struct Witness {
    pub(super) states: Array2<f64>,
    pub(super) responses: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Preparation {
    pub(super) candidates: Vec<Candidate>,
    pub(super) plain: Option<Candidate>,
    pub(super) guide: Result<LearntGuide, NoGuide>,
    pub(super) work: f64,
    pub(super) figures: Figures,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Candidate {
    pub(super) guide: Option<LearntGuide>,
    pub(super) is_home: bool,
    pub(super) replicas: Snapshot,
    pub(super) time_step: f64,
    pub(super) run: Run,
    pub(super) figures: Figures,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Quantity {
    Eigenvalue,
    EndAverages,
    DrivenAverages,
    /// Both kinds, on shared runs.
    AllAverages,
}

/// What a measurement is of.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Subject {
    pub(super) quantity: Quantity,
    /// The CRC-32 of the coordinates of the candidate's replicas; none for the user's start.
    pub(super) origin: Option<u32>,
    pub(super) is_guided: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Measurement {
    pub(super) subject: Subject,
    /// The step of every run is this times a power of two.
    pub(super) first_step: f64,
    /// The frequency and the duration of its fades.
    pub(super) fade: Option<[f64; 2]>,
    /// In the order in which they were made.
    pub(super) entries: Vec<Entry>,
    /// The last replicas of the latest sound run.
    pub(super) warm: Option<Snapshot>,
}

/// A finished run.
#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) time_step: f64,
    /// Whether it found its own burn-in.
    pub(super) is_pilot: bool,
    pub(super) ending: Ending,
    pub(super) work: f64,
    /// If the budget cut it short, the work that was left.
    pub(super) cut_at: Option<f64>,
    pub(super) figures: Figures,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Ending {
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
pub(super) struct Unfinished {
    pub(super) subject: Subject,
    pub(super) time_step: f64,
    pub(super) replicas: u64,
    pub(super) burn_in: Option<f64>,
    pub(super) steps: f64,
    pub(super) lag: f64,
    pub(super) stream: u64,
    /// The steps between its fades, and between its looks at the budget.
    pub(super) cadence: u64,
    pub(super) work: f64,
    pub(super) image: Image,
    /// What the fades have given for each average.
    pub(super) fades: Vec<Series>,
}
