//! Mutation: moves and weighs one block. Nothing else in a step calls the kernel.

use crate::{
    Error,
    math::{
        Real,
        dispatch::vectorised,
        reduce::{max_by, sum_by},
    },
    population::{
        Kernel,
        estimators::Gain,
        parallel::Moment,
        storage::{BlockWeights, Group},
    },
    scheme::{Gaussians, stepper::Origin},
};

/// What all blocks share in one step.
pub(super) struct Mutation<'a, F: Real> {
    pub(super) kernel: &'a dyn Kernel<F>,
    pub(super) step: u64,
    pub(super) time: f64,
    /// Whether the kept values are those of this kernel.
    pub(super) values_hold: bool,
    /// The logarithm of the mean weight, which the step divides out.
    pub(super) log_mean_weight: f64,
}

/// Sums of a step's weights, as moments so that they add over blocks like any others.
#[derive(Clone, Copy)]
pub(super) struct WeightSums {
    /// The weights, with W as value, or NaN if the rule has no W.
    pub(super) mass: Moment,
    squares: Moment,
    /// The largest log-weight of the step, as a shift.
    peak: Moment,
    /// The number of replicas that W = −∞ killed, as a weight.
    walled: Moment,
}

impl WeightSums {
    pub(super) const LEN: usize = 4;

    pub(super) fn to_moments(self) -> [Moment; Self::LEN] {
        [self.mass, self.squares, self.peak, self.walled]
    }

    pub(super) fn from_moments(moments: &[Moment]) -> Self {
        let [mass, squares, peak, walled] = std::array::from_fn(|index| moments[index]);
        Self { mass, squares, peak, walled }
    }

    /// From the sums over all `count` replicas.
    pub(super) fn gain(self, count: usize) -> Gain {
        Gain {
            log_gain: self.mass.log_mean_weight(count),
            potential: self.mass.mean(),
            effective_size: self.mass.weight * self.mass.weight / self.squares.weight,
            peak: self.peak.shift,
            hit_hard_wall: self.walled.weight > 0.0,
            resampled: false,
        }
    }
}

impl<F: Real> Mutation<'_, F> {
    /// Moves and weighs the replicas of `group` into `next`.
    pub(super) fn apply(
        &self,
        group: &Group<F>,
        gaussians: &mut Gaussians<'_, F>,
        next: &mut Group<F>,
    ) -> Result<(BlockWeights<F>, WeightSums), Error> {
        let origin = Origin {
            states: &group.points.states,
            values: if self.values_hold { &group.points.values } else { &[] },
            log_weights: &group.log_weights,
            time: self.time,
            step: Some(self.step),
        };
        let gained = self.kernel.advance(origin, gaussians, &mut next.points)?.weights;
        let increments = gained.logarithms.coordinate(0);
        let (mut peak, mut top, sum) = vectorised(
            &mut *next.log_weights,
            #[inline(always)]
            |log_weights| {
                for ((new, old), increment) in log_weights.iter_mut().zip(&*group.log_weights).zip(increments)
                {
                    *new = (old - self.log_mean_weight) + increment.into_f64();
                }
                let sum = sum_by(log_weights, log_weights, |log_weight, _| log_weight);
                (max_by(increments, Real::into_f64), max_by(log_weights, |log_weight| log_weight), sum)
            },
        );
        let mut killed = 0;
        if !sum.is_finite() {
            (killed, peak) = hold_the_killed(group, next, increments);
            top = max_by(&next.log_weights, |log_weight| log_weight);
        }
        next.lineage.copy_from_slice(&group.lineage);
        let weights = BlockWeights::below(top, &next.log_weights);
        let (mass, walled) = match &gained.potential {
            Some(potential) => (weights.moment(potential.coordinate(0)), killed),
            None => (Moment { shift: weights.shift, weight: weights.total, sum: f64::NAN }, 0),
        };
        let sums = WeightSums {
            mass,
            squares: weights.squares(),
            peak: Moment { shift: peak, ..Moment::EMPTY },
            walled: Moment { shift: 0.0, weight: f64::from(walled), sum: 0.0 },
        };
        Ok((weights, sums))
    }
}

/// Keeps the dead at their last live state, where the model is defined. Returns how many died
/// in this step, and the largest increment of the living.
fn hold_the_killed<F: Real>(group: &Group<F>, next: &mut Group<F>, increments: &[F]) -> (u32, f64) {
    let (mut killed, mut peak) = (0, f64::NEG_INFINITY);
    for (lane, log_weight) in next.log_weights.iter_mut().enumerate() {
        if log_weight.is_finite() {
            peak = peak.max(increments[lane].into_f64());
            continue;
        }
        *log_weight = f64::NEG_INFINITY;
        killed += u32::from(group.log_weights[lane].is_finite());
        for (new, old) in next.points.states.rows_mut().iter_mut().zip(group.points.states.rows()) {
            new.lanes[lane] = old.lanes[lane];
        }
    }
    (killed, peak)
}
