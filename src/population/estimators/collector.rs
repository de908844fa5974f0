//! The trait of an estimator, and what it is shown.

use super::Plan;
#[cfg(feature = "serde")]
use crate::stored::Sections;
use crate::{
    Error,
    math::{Real, row::Row},
    model::{Block, Rows},
    population::{parallel::Moment, results::Run, storage::BlockWeights},
    stats::{Estimate, Warnings},
};
use std::cell::OnceCell;

/// An estimator: it measures each block, accumulates the totals of each step, and reports.
///
/// It is handed only its own sums, cells and lineage. Blocks are measured on any thread and rank,
/// and a step may yet fail, so only [`accumulate`](Self::accumulate) changes the collector.
pub(crate) trait Collector<F: Real>: Send + Sync + BoxClone<F> {
    /// Checks the settings, and counts them in steps of the plan's kernel.
    fn prepare(&mut self, _plan: &Plan) -> Result<(), Error> {
        Ok(())
    }

    /// Begins a round of burn-in or the steps that count, with so many windows of the bias correction.
    fn restart(&mut self, windows: usize);

    /// The room that it needs in the next step. Its lineage never changes.
    fn shape(&self, is_burning_in: bool) -> Shape;

    /// Writes each of its weighted sums over one block.
    fn measure(&self, _sample: Sample<'_, F>, _moments: &mut [Moment]) -> Result<(), Error> {
        Ok(())
    }

    /// Adds one block's integer `weights` to its cells. Integers add exactly in any order, so many
    /// cells need not be kept for each block.
    fn count(
        &self,
        _states: &Rows<F>,
        _weights: &[u64],
        _step: u64,
        _cells: &mut [u64],
    ) -> Result<(), Error> {
        Ok(())
    }

    /// Adds a step. Returns the step's average, if it has a column in the time series.
    fn accumulate(&mut self, reading: &Reading<'_>) -> Option<f64>;

    /// Adds the means that must settle in the burn-in, and whose correlation times matter.
    fn watch(&self, _watched: &mut Watched) {}

    /// The values of the user's functions in it, the observable first. They tell a checkpoint's run
    /// from another, and a constant from a function that only seemed to be one.
    fn evaluate_all(&self, _states: &Rows<F>) -> Result<Vec<Block<F>>, Error> {
        Ok(Vec::new())
    }

    /// Whether its observable has had one value throughout.
    fn seems_constant(&self) -> bool {
        false
    }

    /// Adds its results to the run; `None` if it has none yet.
    fn report(&self, diagnosis: &Diagnosis, run: &mut Run) -> Option<()>;

    /// The settings that a resumed run must share, by name.
    #[cfg(feature = "serde")]
    fn settings(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// Puts what it has accumulated in a checkpoint.
    #[cfg(feature = "serde")]
    fn save(&self, sections: &mut Sections);

    /// Takes that back after a [`restart`](Self::restart); `None` if it is missing or damaged.
    #[cfg(feature = "serde")]
    fn restore(&mut self, sections: &mut Sections) -> Option<()>;
}

pub(crate) trait BoxClone<F> {
    fn box_clone<'a>(&self) -> Box<dyn Collector<F> + 'a>
    where
        Self: 'a;
}

impl<F: Real, C: Collector<F> + Clone> BoxClone<F> for C {
    fn box_clone<'a>(&self) -> Box<dyn Collector<F> + 'a>
    where
        Self: 'a,
    {
        Box::new(self.clone())
    }
}

impl<F: Real> Clone for Box<dyn Collector<F> + '_> {
    fn clone(&self) -> Self {
        (**self).box_clone()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape {
    /// Weighted sums over the population.
    pub(crate) moments: usize,
    /// Sums of integer weights.
    pub(crate) cells: usize,
    /// Numbers that each replica carries, and passes on to its offspring.
    pub(crate) lineage: usize,
}

/// One block of replicas at the end of a step.
pub(crate) struct Sample<'a, F: Real> {
    pub(crate) states: &'a Rows<F>,
    pub(crate) weights: &'a BlockWeights<F>,
    pub(crate) lineage: &'a mut [Row<f64>],
    /// What the run's [`Source`](super::Source) gives on this block, once an average has asked.
    pub(crate) shared: &'a OnceCell<Rows<F>>,
    /// The number of the step in the run, and among those that count; the latter is 0 in burn-in.
    pub(crate) step: u64,
    pub(crate) averaged: u64,
}

/// What a step did to the weights.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Gain {
    /// The logarithm of the total weight after the step over that before.
    pub(crate) log_gain: f64,
    /// The mean of W; NaN if the rule has none.
    pub(crate) potential: f64,
    /// The effective size before any resampling.
    pub(crate) effective_size: f64,
    /// The largest log-weight that a replica gained.
    pub(crate) peak: f64,
    pub(crate) hit_hard_wall: bool,
    pub(crate) resampled: bool,
}

/// What a step found, with the moments and cells of all collectors.
#[derive(Clone, Debug, Default)]
pub(crate) struct Totals {
    pub(crate) gain: Gain,
    /// In units where the population's total weight is 1.
    pub(crate) moments: Vec<Moment>,
    pub(crate) cells: Vec<u64>,
}

/// A step, as one collector sees it.
pub(crate) struct Reading<'a> {
    pub(crate) moments: &'a [Moment],
    pub(crate) cells: &'a [u64],
    pub(crate) gain: &'a Gain,
    /// The time at the step's end, and the steps since the restart, this one included.
    pub(crate) time: f64,
    pub(crate) steps: u64,
    /// The step's log-weight in plain means, which is 0, and then under each window.
    pub(crate) log_weights: &'a [f64],
    /// What the collectors before this one returned.
    pub(crate) averages: &'a [f64],
}

/// The means by which a burn-in is judged.
#[derive(Default)]
pub(crate) struct Watched {
    pub(crate) results: Vec<Estimate>,
    /// Functions of the positions, which are not reported.
    pub(crate) gauges: Vec<Estimate>,
}

impl Watched {
    pub(super) fn all(self) -> Vec<Estimate> {
        [self.results, self.gauges].concat()
    }
}

/// What the weights say about all estimates of a run.
#[derive(Clone, Copy)]
pub(crate) struct Diagnosis {
    pub(crate) steps: u64,
    /// The index into [`Reading::log_weights`] of the weighting that is reported.
    pub(crate) weighting: usize,
    /// The warnings of an estimate with that weighting, and of a plain one.
    pub(crate) corrected: Warnings,
    pub(crate) uncorrected: Warnings,
    /// The integrated correlation time of the growth, in steps.
    pub(crate) correlation: f64,
    /// The error bar of the chance, for one replica in one step, of an event that none ever met.
    pub(crate) unseen_chance: f64,
}

/// The integrated correlation time of a mean over `steps` steps, in steps.
pub(super) fn correlation(mean: &Estimate, steps: u64) -> f64 {
    0.5 * steps as f64 / mean.effective_samples.unwrap_or(1.0)
}
