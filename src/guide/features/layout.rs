//! The variables of a fit, placed and scaled by its samples.

use super::{Bodies, CoordinateMap, Lattice, Variable};
use crate::{
    math::{cos_2pi, ln, sin_2pi},
    tuning::{FitTuning, StructureTuning},
};
use ndarray::ArrayView1;
use std::{f64::consts::TAU, ops::Range};

/// The neighbours of each node.
pub(crate) type Graph = Vec<Vec<usize>>;

/// Whether a graph is no chain or lattice.
pub(crate) fn is_dense(graph: &Graph, tuning: &StructureTuning) -> bool {
    graph.iter().map(Vec::len).sum::<usize>() > tuning.most_neighbours * graph.len()
}

/// One variable, with the functions of it that a guide may use.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    /// The map of the bounded modes.
    pub(crate) bounded: Variable,
    pub(crate) is_used: bool,
    pub(crate) has_sines: bool,
    /// The standardised variable, if a quadratic in it is allowed.
    pub(crate) plain: Option<Variable>,
    /// Which of its two modes are: a radius has no slope at its centre, and leaves only slopes to its components.
    pub(crate) powers: Range<usize>,
    /// Slots of one class share their parameters.
    pub(crate) class: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) slots: Vec<Slot>,
    pub(crate) neighbours: Graph,
    pub(crate) lattice: Lattice,
    pub(crate) ends: Vec<[usize; 2]>,
    /// What the coordinates stand for, if they are those of particles.
    pub(crate) bodies: Option<Bodies>,
    /// The spread of each of the structure's collectives.
    pub(crate) spreads: Vec<Spread>,
    /// The least and the most time that noise takes to cross a variable's samples.
    pub(crate) times: [f64; 2],
    /// Whether Riccati's equation gives the quadratic's couplings, so that no fit has to.
    pub(crate) is_solved: bool,
    pub(crate) tuning: (StructureTuning, FitTuning),
}

impl Layout {
    /// The coordinates of each variable whose far field is level, unless they are those of particles.
    pub(crate) fn level_groups(&self, dimension: usize) -> impl Iterator<Item = Vec<usize>> {
        let trends = self.slots.iter().filter_map(|slot| slot.plain.as_ref());
        trends
            .filter(|plain| plain.map == CoordinateMap::Root && self.bodies.is_none())
            .map(move |plain| plain.collective.support(dimension))
    }

    /// Whether the coordinates are those of particles that could leave each other.
    pub(crate) fn is_cluster(&self) -> bool {
        let is_level =
            |slot: &Slot| slot.plain.as_ref().is_some_and(|plain| plain.map == CoordinateMap::Root);
        !self.ends.is_empty() && self.slots.iter().any(is_level)
    }

    /// Whether some slots share their parameters.
    pub(crate) fn is_tied(&self) -> bool {
        self.slots.iter().enumerate().any(|(index, slot)| slot.class != index)
    }
}

/// The centre and the width of one variable's samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spread {
    pub(crate) centre: f64,
    pub(crate) width: f64,
    pub(crate) period: Option<f64>,
}

impl Spread {
    pub(crate) fn of(values: ArrayView1<'_, f64>, period: Option<f64>) -> Self {
        let Some(length) = period else {
            return Self { centre: values.mean().unwrap_or(0.0), width: values.std(0.0), period };
        };
        let mean = |function: fn(f64) -> f64| {
            values.iter().map(|x| function(x / length)).sum::<f64>() / values.len() as f64
        };
        let (cosine, sine) = (mean(cos_2pi), mean(sin_2pi));
        // That of the wrapped Gaussian with this first harmonic, up to that of the uniform law.
        let width = (-ln(cosine * cosine + sine * sine)).max(0.0).sqrt() / TAU;
        Self {
            centre: length * sine.atan2(cosine) / TAU,
            width: length * width.min(12f64.sqrt().recip()),
            period,
        }
    }

    /// `to` − `from`, the short way round a period.
    pub(crate) fn gap(&self, from: f64, to: f64) -> f64 {
        self.period.map_or(to - from, |period| to - from - period * ((to - from) / period).round())
    }

    /// Whether the samples go all round a period.
    pub(crate) fn fills_period(&self) -> bool {
        self.period.is_some_and(|period| self.width > 0.2 * period)
    }
}
