//! Signs, in the weights, that a run's result is wrong.

use super::Gain;
#[cfg(feature = "serde")]
use crate::stored::{Sections, header};
use crate::{
    math::ln,
    stats::{Warning, Warnings},
};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Health {
    pub(super) steps: u64,
    pub(super) resamplings: u64,
    pub(super) summed_size: f64,
    pub(super) smallest_size: f64,
    collapsed_steps: u64,
    hard_wall: bool,
    /// The sum, the summed squares and the largest of each step's top log-weight, less its log-gain.
    summed_excess: f64,
    summed_squared_excess: f64,
    largest_excess: f64,
}

impl Health {
    pub(super) fn push(&mut self, gain: &Gain, replicas: usize) {
        let size = gain.effective_size;
        self.smallest_size = if self.steps == 0 { size } else { self.smallest_size.min(size) };
        self.steps += 1;
        self.resamplings += u64::from(gain.resampled);
        self.summed_size += size;
        self.collapsed_steps += u64::from(size < (0.15 * replicas as f64).min(100.0));
        self.hard_wall |= gain.hit_hard_wall;
        let excess = gain.peak - gain.log_gain;
        self.summed_excess += excess;
        self.summed_squared_excess += excess * excess;
        self.largest_excess = self.largest_excess.max(excess);
    }

    /// The scale of the upper tail of one step's log-weights, from the scatter of their maximum,
    /// which follows Gumbel's law. It is near 0 for a weight that is bounded above.
    pub(super) fn tail_scale(&self) -> f64 {
        let (mean, square) =
            (self.summed_excess / self.steps as f64, self.summed_squared_excess / self.steps as f64);
        (6.0 * (square - mean * mean).max(0.0)).sqrt() / std::f64::consts::PI
    }

    /// The most by which a replica's log-weight in a step has exceeded that of the population.
    pub(super) fn largest_excess(&self) -> f64 {
        self.largest_excess
    }

    pub(super) fn warnings(&self, replicas: usize) -> Warnings {
        let (steps, replicas) = (self.steps as f64, replicas as f64);
        let collapsed =
            self.collapsed_steps as f64 > 0.002 * steps || self.smallest_size < (0.01 * replicas).min(10.0);
        // With an exponential tail, the largest of n values grows as ln n. A power law outruns that.
        let expected_excess = self.summed_excess / steps * (1.0 + ln(steps) / ln(replicas.max(3.0)));
        Warnings::default()
            .with(Warning::CollapsedWeights, collapsed)
            .with(Warning::SingularWeight, self.largest_excess > (2.5 * expected_excess).max(0.1))
            .with(Warning::HardWall, self.hard_wall)
    }
}

#[cfg(feature = "serde")]
impl Health {
    pub(super) fn save(&self, sections: &mut Sections) {
        let saved = header::Health {
            steps: self.steps,
            resamplings: self.resamplings,
            summed_size: self.summed_size,
            smallest_size: self.smallest_size,
            collapsed_steps: self.collapsed_steps,
            hard_wall: self.hard_wall,
            summed_excess: self.summed_excess,
            summed_squared_excess: self.summed_squared_excess,
            largest_excess: self.largest_excess,
        };
        sections.put("health", &saved);
    }

    pub(super) fn restored(sections: &mut Sections) -> Option<Self> {
        let saved: header::Health = sections.take("health")?;
        let health = Self {
            steps: saved.steps,
            resamplings: saved.resamplings,
            summed_size: saved.summed_size,
            smallest_size: saved.smallest_size,
            collapsed_steps: saved.collapsed_steps,
            hard_wall: saved.hard_wall,
            summed_excess: saved.summed_excess,
            summed_squared_excess: saved.summed_squared_excess,
            largest_excess: saved.largest_excess,
        };
        let sums = [
            saved.summed_size,
            saved.smallest_size,
            saved.summed_excess,
            saved.summed_squared_excess,
            saved.largest_excess,
        ];
        let is_sound = sums.iter().all(|sum| sum.is_finite())
            && saved.resamplings.max(saved.collapsed_steps) <= saved.steps;
        is_sound.then_some(health)
    }
}
