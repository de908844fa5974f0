//! What the sections of a checkpoint's header hold, and the header of format version 1.

use super::{
    Sections,
    embedded::{Clock, Health, Progress},
    v1::Warnings,
};
use serde::{Deserialize, Serialize};

/// A whole checkpoint, as part of another file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Image {
    pub(crate) header: Sections,
    pub(crate) records: Vec<f64>,
}

/// Pairs of a name and a text.
pub(crate) type Settings = Vec<(String, String)>;

/// A few states, and the log-weights and displacements of one step from them with fixed Gaussians.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub(crate) states: Vec<Vec<f64>>,
    pub(crate) responses: Vec<f64>,
}

/// A summary of some function's values at all live replicas.
#[derive(Serialize, Deserialize)]
pub(crate) struct Digest {
    /// The Euclidean norm of the finite values, and their sum with fixed, scattered coefficients.
    pub(crate) norm: f64,
    pub(crate) projection: f64,
    pub(crate) not_finite: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Doubts {
    pub(crate) warnings: Warnings,
    pub(crate) unseen_rate: bool,
    pub(crate) unseen_by: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Series {
    pub(crate) most_bins: usize,
    pub(crate) bin_len: u64,
    pub(crate) count: u64,
    pub(crate) reference: f64,
    pub(crate) offset: f64,
    pub(crate) bins: Vec<[f64; 2]>,
    pub(crate) value_count: u64,
    pub(crate) mean: f64,
    pub(crate) unit: f64,
    pub(crate) squares: f64,
}

/// The header of format version 1, which had a fixed list of fields.
#[derive(Deserialize)]
pub(crate) struct Version1 {
    settings: Settings,
    fingerprint: Fingerprint,
    clock: Clock,
    progress: Progress,
    health: Health,
    plain: Sums,
    corrected: Vec<Sums>,
    first_gain: f64,
    history: Vec<f64>,
    driven: Vec<Series>,
    gauges: Vec<Series>,
    cells: Vec<Series>,
    time_series: Vec<f64>,
}

/// The series of one window of the bias correction, or of none.
#[derive(Deserialize)]
struct Sums {
    past: Series,
    grown: Series,
    potential: Series,
    averages: Vec<Series>,
}

impl From<Version1> for Sections {
    fn from(old: Version1) -> Self {
        let mut sections = Self::default();
        sections.put("settings", &old.settings);
        sections.put("fingerprint", &old.fingerprint);
        sections.put("clock", &old.clock);
        sections.put("progress", &old.progress);
        sections.put("health", &old.health);
        sections.put("past gains", &(old.first_gain, old.history));
        sections.put("windows", &old.corrected.len());
        let all = || std::iter::once(&old.plain).chain(&old.corrected);
        for sums in all() {
            sections.put("growth", &(&sums.past, &sums.grown, &sums.potential));
        }
        for index in 0..old.plain.averages.len() {
            all()
                .filter_map(|sums| sums.averages.get(index))
                .for_each(|series| sections.put("average", series));
        }
        for (name, list) in [("driven", old.driven), ("gauge", old.gauges), ("cell", old.cells)] {
            list.iter().for_each(|series| sections.put(name, series));
        }
        if !old.time_series.is_empty() {
            sections.put("time series", &old.time_series);
        }
        sections
    }
}
