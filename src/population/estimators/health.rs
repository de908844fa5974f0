//! Signs, in the weights, that a run's result is wrong.

use super::Gain;
use crate::{
    math::ln,
    stats::{Warning, Warnings},
    stored::embedded::Health,
};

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

    /// Whether these figures, read from a file, can be those of a run.
    #[cfg(feature = "serde")]
    pub(super) fn is_sound(&self) -> bool {
        let sizes = [self.summed_size, self.smallest_size];
        let excesses = [self.summed_excess, self.summed_squared_excess, self.largest_excess];
        sizes.iter().chain(&excesses).all(|sum| sum.is_finite())
            && self.resamplings.max(self.collapsed_steps) <= self.steps
    }
}
