//! Runs at three steps, each half the last, and what they say together.

use crate::{
    population::Run,
    stats::{Estimate, Warning, Warnings},
};

/// The runs at one time step.
#[derive(Clone, Debug)]
pub(super) struct Rung {
    pub(super) time_step: f64,
    pub(super) runs: Vec<Run>,
}

/// Replicas × duration: the variance of λ is inversely proportional to it.
fn exposure(run: &Run) -> f64 {
    run.replicas() as f64 * run.steps() as f64 * run.time_step()
}

/// A run's warnings, but for the population bias, which the search counts as an error.
pub(super) fn doubts(run: &Run) -> Warnings {
    run.eigenvalue().warnings.without(Warning::PopulationBias)
}

impl Rung {
    /// Adds a run. Doubtful runs give way to a sound one, or to a longer one.
    pub(super) fn add(&mut self, run: Run) {
        let is_sound = |run: &Run| doubts(run) == Warnings::default();
        if is_sound(&run) || exposure(&run) > self.exposure() {
            self.runs.retain(is_sound);
            self.runs.push(run);
        }
    }

    pub(super) fn exposure(&self) -> f64 {
        self.runs.iter().map(exposure).sum()
    }

    fn pooled(&self, part: fn(&Run) -> Estimate) -> Estimate {
        Estimate::pooled(&self.runs.iter().map(|run| (exposure(run), part(run))).collect::<Vec<_>>())
    }

    /// λ_Δt. Runs of different sizes may disagree by their biases, which are counted elsewhere.
    pub(super) fn eigenvalue(&self) -> Estimate {
        let mut pooled = self.pooled(Run::eigenvalue);
        pooled.warnings = pooled.warnings.without(Warning::PopulationBias).without(Warning::Inconsistent);
        pooled
    }

    /// The variance of λ at unit exposure.
    pub(super) fn variance(&self) -> f64 {
        self.eigenvalue().std_error().powi(2) * self.exposure()
    }
}

/// Three rungs, coarsest first.
#[derive(Clone, Debug)]
pub(super) struct Ladder {
    pub(super) rungs: [Rung; 3],
    order: u32,
    /// The decorrelation across the finest step.
    roughness: f64,
}

/// An estimate of λ, in its parts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Verdict {
    pub(super) noisy: Estimate,
    pub(super) time_step_error: f64,
    /// What is left of that after twice its own noise.
    pub(super) certain_time_step_error: f64,
    pub(super) population_error: f64,
}

impl Verdict {
    pub(super) fn total(&self) -> Estimate {
        self.noisy.with_error(self.noisy.std_error().hypot(self.time_step_error).hypot(self.population_error))
    }
}

impl Ladder {
    pub(super) fn new(finest: Rung, order: u32, roughness: f64) -> Self {
        let above = |factor: f64| Rung { time_step: factor * finest.time_step, runs: Vec::new() };
        Self { rungs: [above(4.0), above(2.0), finest], order, roughness }
    }

    /// Drops the coarsest rung for a new finest one.
    pub(super) fn descend(&mut self) {
        self.rungs.rotate_left(1);
        self.rungs[2] = Rung { time_step: 0.5 * self.rungs[1].time_step, runs: Vec::new() };
        self.roughness *= 0.5;
    }

    /// Richardson's weights that remove the declared order, and those that also remove the next.
    pub(super) fn weights(&self) -> [[f64; 3]; 2] {
        let gain = |order: u32| (2f64.powi(order.min(60) as i32) - 1.0).recip();
        let (first, next) = (gain(self.order), gain(self.order.saturating_add(1)));
        let (fine, coarse) = ([0.0, -first, 1.0 + first], [-first, 1.0 + first, 0.0]);
        [fine, std::array::from_fn(|rung| (1.0 + next) * fine[rung] - next * coarse[rung])]
    }

    /// The extrapolation; or, until every rung has a run, the finest run's value.
    pub(super) fn verdict(&self) -> Option<Verdict> {
        let finest = self.rungs.iter().rfind(|rung| !rung.runs.is_empty())?;
        if self.rungs.iter().any(|rung| rung.runs.is_empty()) {
            let population_error = finest.pooled(Run::population_bias).value().abs();
            return Some(Verdict {
                noisy: finest.eigenvalue(),
                time_step_error: f64::INFINITY,
                certain_time_step_error: 0.0,
                population_error,
            });
        }
        let [short, full] = self.weights();
        let combine = |weights: [f64; 3], part: &dyn Fn(&Rung) -> Estimate| {
            Estimate::linear(weights.into_iter().zip(self.rungs.iter().map(part)))
        };
        let beside = |other: [f64; 3]| {
            combine(std::array::from_fn(|rung| full[rung] - other[rung]), &Rung::eigenvalue)
        };
        // The last term removed bounds those left out, unless two of them cancel in it. So a share
        // of the whole correction, which shrinks with the step, sets a floor.
        let bounds = [beside(short), beside([0.0, 0.0, 1.0]).scaled(0.2 * self.roughness)];
        let largest = |margin: f64| {
            bounds.iter().map(|bound| bound.value().abs() - margin * bound.std_error()).fold(0.0, f64::max)
        };
        let population = combine(full, &|rung| rung.pooled(Run::population_bias));
        let noisy = combine(full, &Rung::eigenvalue);
        Some(Verdict {
            noisy,
            time_step_error: if noisy.std_error().is_finite() { largest(0.0) } else { f64::INFINITY },
            certain_time_step_error: largest(2.0),
            population_error: population.value().hypot(population.std_error()),
        })
    }

    /// The exposures that give this noise for the least work.
    pub(super) fn exposures(&self, noise: f64) -> [f64; 3] {
        let weights = self.weights()[1];
        let strength = |rung: usize| weights[rung].abs() * self.rungs[rung].variance().sqrt();
        let total: f64 = (0..3).map(|rung| strength(rung) / self.rungs[rung].time_step.sqrt()).sum();
        std::array::from_fn(|rung| {
            strength(rung) * self.rungs[rung].time_step.sqrt() * total / (noise * noise)
        })
    }

    /// The replica-steps that it takes to reach these exposures.
    pub(super) fn work_to_reach(&self, exposures: [f64; 3]) -> f64 {
        self.rungs
            .iter()
            .zip(exposures)
            .map(|(rung, exposure)| (exposure - rung.exposure()).max(0.0) / rung.time_step)
            .sum()
    }
}
