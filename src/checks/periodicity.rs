//! Jumps of the model at the seam of a periodic coordinate.
//!
//! A population wraps its states, so it runs the model of one cell, repeated. That is what the user
//! meant unless a function jumps at a seam that replicas reach.

use super::trial::{Trial, fixed_gaussians, range};
use crate::{
    Error,
    math::{Real, precision},
    model::{Block, Rows, ScalarFn, State, derivative_check::Function},
    scheme::terms::Term,
};

/// The number of states at which a seam is examined.
const STATES: usize = 4;

/// The most seams examined, evenly spread, since each costs a call of every function.
const MOST_SEAMS: usize = 64;

/// A jump below this share of a function's range is passed over, as for a period of 6.2832.
const SMALLEST_JUMP: f64 = 1e-3;

/// A jump is this many times the change over a like distance beside it.
const MARGIN: f64 = 8.0;

/// The steps that replicas get to leave a seam with a jump. Only a model that has one pays for them.
const SETTLING_STEPS: usize = 512;

/// How often they are then looked at, over as many steps again.
const STAGES: usize = 8;

/// Replicas that all move one way reach the seam, unless a lap would take more steps than this.
const LONGEST_LAP: f64 = 1e5;

/// Requires b, σ, W, f, the walls and the guides to join up across the seams.
pub(super) fn check<F: Real>(trial: &Trial<'_, F>) -> Result<(), Error> {
    let (domain, dimension) = (trial.scheme.domain(), trial.scheme.dimension());
    let seams = (0..dimension).filter_map(|coordinate| {
        let period = domain.period(coordinate)?;
        Some(Seam { trial, coordinate, period }).filter(|seam| seam.is_reached_by(trial))
    });
    let seams: Vec<Seam<'_, F>> = seams.collect();
    let mut later = None;
    for seam in seams.iter().step_by(seams.len().div_ceil(MOST_SEAMS).max(1)) {
        let Some(quantity) = seam.broken_function() else { continue };
        let later = later.get_or_insert_with(|| continuation(trial));
        if later.is_empty() || later.iter().any(|trial| seam.is_reached_by(trial)) {
            return Err(Error::NotPeriodic { quantity, coordinate: seam.coordinate });
        }
    }
    Ok(())
}

/// The last few stages of a small population that runs on from `trial`. The default start is
/// uniform, so it reaches seams that the paths may then leave for good.
fn continuation<'a, F: Real>(trial: &Trial<'a, F>) -> Vec<Trial<'a, F>> {
    let mut gaussian = fixed_gaussians();
    let first = trial.after(SETTLING_STEPS, &mut gaussian);
    let stages = std::iter::successors(first, |stage| stage.after(SETTLING_STEPS / STAGES, &mut gaussian));
    stages.take(STAGES).collect()
}

struct Seam<'a, F: Real> {
    trial: &'a Trial<'a, F>,
    coordinate: usize,
    period: f64,
}

/// One component of a function at one state, on the two sides of a seam.
struct Jump {
    component: usize,
    state: usize,
    /// The values just above 0 and just below the period.
    sides: [f64; 2],
    /// How much the function changes beside the seam.
    change: f64,
}

impl<F: Real> Seam<'_, F> {
    fn is_reached_by(&self, trial: &Trial<'_, F>) -> bool {
        // Clocks that agree are near the seam only now and then.
        let steps = trial.displacements.numbers(self.coordinate);
        let go_round = |sign: f64| steps.iter().all(|step| sign * step * LONGEST_LAP > self.period);
        go_round(1.0)
            || go_round(-1.0)
            || trial.reaches(self.coordinate, 0.0)
            || trial.reaches(self.coordinate, self.period)
    }

    /// The name of the first function that jumps.
    fn broken_function(&self) -> Option<&'static str> {
        let (dynamics, terms) = (self.trial.scheme.dynamics(), self.trial.scheme.continuous().terms);
        // With a current, a ψ that gains a factor on each lap is a way to write part of the tilt.
        let may_wind = terms
            .iter()
            .any(|term| matches!(term, Term::Current { .. } | Term::Stated { .. } | Term::Hidden));
        for guide in dynamics.applied_guides() {
            if !self.jumps(&|states| guide.gradients(states)).is_empty() {
                return Some("the slope of the guide");
            }
            if !may_wind && !self.jumps(&|states| guide.logarithms(states)).is_empty() {
                return Some("the guide");
            }
        }
        if self.is_broken(&|states| dynamics.drifts(states), false) {
            return Some("the drift");
        }
        // The sign of σ does not matter.
        let variances = |states: &Rows<F>| {
            let ones = Block::filled(states.len(), states.dimension(), F::from_f64(1.0));
            Ok(Block::zip([&dynamics.noises(states, &ones)?], |[sigma]| sigma * sigma))
        };
        if dynamics.isotropic_variance().is_none() && self.is_broken(&variances, false) {
            return Some("the noise");
        }
        terms.iter().find_map(|term| match term {
            Term::Potential { w, .. } => self.is_broken(w, true).then_some("the weight function W"),
            Term::Current { field, is_constant: false } => {
                self.is_broken(field, true).then_some("the field of the current")
            }
            Term::Wall(distance) => self.hides_a_wall(distance).then_some("the distance to the wall"),
            Term::Current { .. } | Term::Stated { .. } | Term::Hidden => None,
        })
    }

    /// The distance from the seam at which a function is sampled.
    fn gap(&self) -> f64 {
        self.period * precision::<F>().sqrt()
    }

    /// A few of the trial's states with the coordinate at each of the `positions` in turn, or left
    /// as it is for `None`.
    fn states_at(&self, positions: &[Option<f64>]) -> Rows<F> {
        let lanes = self.trial.few_lanes(STATES);
        let mut states = self.trial.ends.select(&lanes.repeat(positions.len()));
        for (chunk, position) in states.coordinate_mut(self.coordinate).chunks_mut(lanes.len()).zip(positions)
        {
            if let Some(position) = *position {
                chunk.fill(F::from_f64(position));
            }
        }
        states
    }

    /// Where `function` jumps; nowhere if the model fails at the seam.
    fn jumps<Y: State>(&self, function: Function<'_, F, Y>) -> Vec<Jump> {
        let (gap, period) = (self.gap(), self.period);
        let positions = [Some(gap), Some(2.0 * gap), Some(period - gap), Some(period - 2.0 * gap), None];
        let states = self.states_at(&positions);
        let Some(values) = function(&states).ok().filter(|values| values.len() == states.len()) else {
            return Vec::new();
        };
        let count = states.len() / positions.len();
        let mut jumps = Vec::new();
        for component in 0..values.dimension() {
            let values = values.numbers(component);
            for state in 0..count {
                let [above, higher, below, lower] = [0, 1, 2, 3].map(|place| values[place * count + state]);
                let change = (above - higher).abs() + (below - lower).abs();
                // A function may be a finite difference itself, with half the digits.
                let rounding = precision::<F>().sqrt() * above.abs();
                if (above - below).abs() > MARGIN * (change + rounding) + SMALLEST_JUMP * range(&values) {
                    jumps.push(Jump { component, state, sides: [above, below], change });
                }
            }
        }
        jumps
    }

    /// Whether `function` jumps, and not on purpose: a sawtooth that is written to repeat is a
    /// periodic function. If `is_read_in_cell`, no step evaluates it outside, so an indicator is too.
    fn is_broken<Y: State>(&self, function: Function<'_, F, Y>, is_read_in_cell: bool) -> bool {
        let mut jumps = self.jumps(function);
        jumps.retain(|jump| !(is_read_in_cell && jump.change == 0.0));
        if jumps.is_empty() {
            return false;
        }
        let Ok(next_cell) = function(&self.states_at(&[Some(self.period + self.gap())])) else {
            return false;
        };
        jumps.iter().any(|&Jump { component, state, sides: [above, below], .. }| {
            let repeated = next_cell.coordinate(component)[state].into_f64();
            (repeated - above).abs() > 0.5 * (above - below).abs()
        })
    }

    /// Whether the seam is a wall that can be seen from only one of its sides.
    fn hides_a_wall(&self, distance: &ScalarFn<'_, F>) -> bool {
        self.jumps(distance).iter().any(|&Jump { sides: [above, below], change, .. }| {
            above.min(below) <= MARGIN * change && above.max(below) > MARGIN * change
        })
    }
}
