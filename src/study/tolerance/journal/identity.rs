//! Tells the checkpoint of one search from that of another.

use super::schema::{self, Ending, Quantity, Witness};
use crate::{
    CheckpointFault,
    learning::{LearntGuide, append_live},
    math::{Real, precision, rounding_allowance},
    model::{Block, Domain, Face, Rows, State},
    population::{
        Snapshot,
        responses::{if_defined, trial_step},
    },
    scheme::stepper::{Origin, Stepper},
    stored::header::Settings,
    study::tolerance::Query,
};
use ndarray::{Array2, Axis, Slice};

/// The most states of a witness, and the most coordinates.
const MOST_STATES: usize = 256;
const MOST_COORDINATES: usize = 1 << 14;
/// A response near zero is rounded like this share of its function's largest.
const SMALLEST_SHARE: f64 = 1e-3;

/// A search and its model, as a checkpoint sees them.
pub(in crate::study::tolerance) trait Identity {
    /// What must not change on resuming. The names and the spellings are part of the format.
    fn settings(&self) -> Vec<(&'static str, String)>;
    /// See [`Witness`].
    fn responses(&self, states: &Array2<f64>) -> Vec<Vec<f64>>;
    fn precision(&self) -> f64;
    fn dimension(&self) -> usize;
    fn admits(&self, guide: &LearntGuide) -> bool;
    /// The number of averages that are driven, or that are not.
    fn averages(&self, is_driven: bool) -> usize;
}

impl<F: Real> Identity for (&Query<'_, F>, Stepper<'_, F>) {
    fn settings(&self) -> Vec<(&'static str, String)> {
        let (options, scheme) = *self;
        let kinds: Vec<&str> =
            options.averages.iter().map(|average| if average.is_driven { "driven" } else { "end" }).collect();
        vec![
            ("scalar type", format!("f{}", 8 * size_of::<F>())),
            ("dimension", scheme.dimension().to_string()),
            ("time step Δt", format!("{:#x}", scheme.time_step().to_bits())),
            ("domain", format!("checksum {}", domain_checksum(scheme.domain(), scheme.dimension()))),
            ("seed", options.seed.to_string()),
            ("set of averages", format!("[{}]", kinds.join(", "))),
            ("choice to learn", options.learns.to_string()),
            ("choice to scout", options.scouts.to_string()),
            ("dimension of the particles", options.basis.axes.unwrap_or(0).to_string()),
            ("number of features", options.basis.own.len().to_string()),
        ]
    }

    fn responses(&self, states: &Array2<f64>) -> Vec<Vec<f64>> {
        fn rows<Y: State>(block: &Block<Y>) -> impl Iterator<Item = Vec<f64>> {
            (0..block.dimension()).map(|index| block.coordinate(index).iter().map(|x| x.into_f64()).collect())
        }
        let (states, mut responses) = (Rows::<F>::from_points(states.view()), Vec::new());
        if let Some(step) = if_defined(|| trial_step(&self.1, Origin::fresh(&states))) {
            responses.extend(rows(&step.weights.logarithms).chain(rows(&step.displacement)));
        }
        for average in &self.0.averages {
            if let Some(values) = if_defined(|| Ok((average.observable)(&states)?)) {
                responses.extend(rows(&values));
            }
        }
        responses
    }

    fn precision(&self) -> f64 {
        precision::<F>()
    }

    fn dimension(&self) -> usize {
        self.1.dimension()
    }

    fn admits(&self, guide: &LearntGuide) -> bool {
        guide.admit(self.1.domain(), self.1.dimension()).is_ok()
    }

    fn averages(&self, is_driven: bool) -> usize {
        self.0.averages.iter().filter(|average| average.is_driven == is_driven).count()
    }
}

/// The CRC-32 of every period and face. A trial step need not reach them.
fn domain_checksum(domain: &Domain, dimension: usize) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for coordinate in 0..dimension {
        hasher.update(&domain.period(coordinate).unwrap_or(0.0).to_le_bytes());
        for face in domain.faces(coordinate) {
            let (kind, position) = match face {
                Face::Open => (0, 0.0),
                Face::Reflecting(position) => (1, position),
                Face::Absorbing(position) => (2, position),
            };
            hasher.update(&[kind]);
            hasher.update(&position.to_le_bytes());
        }
    }
    hasher.finalize()
}

pub(super) fn stored_settings(identity: &dyn Identity) -> Settings {
    identity.settings().into_iter().map(|(name, text)| (name.into(), text)).collect()
}

impl Witness {
    /// At live replicas from all over a snapshot.
    pub(super) fn new(identity: &dyn Identity, replicas: &Snapshot) -> Self {
        let mut live = Array2::zeros((0, identity.dimension()));
        append_live(&mut live, replicas);
        let most = (MOST_COORDINATES / identity.dimension()).clamp(1, MOST_STATES);
        let stride = live.nrows().div_ceil(most).max(1) as isize;
        let states = live.slice_axis(Axis(0), Slice::new(0, None, stride)).to_owned();
        Self { responses: identity.responses(&states), states }
    }

    fn verify(&self, identity: &dyn Identity) -> Result<(), CheckpointFault> {
        let (current, precision) = (identity.responses(&self.states), identity.precision());
        let setting = "model, integrator, weight rule or observable";
        if current.len() != self.responses.len() {
            let [saved, current] =
                [&self.responses, &current].map(|all| format!("{} functions defined", all.len()));
            return Err(CheckpointFault::Mismatch { setting, saved, current });
        }
        for (saved, current) in self.responses.iter().zip(current) {
            let largest = saved.iter().filter(|x| x.is_finite()).fold(0.0, |largest, x| x.abs().max(largest));
            for ((&saved, current), state) in saved.iter().zip(current).zip(self.states.rows()) {
                let tolerance = rounding_allowance(precision) * (saved.abs() + SMALLEST_SHARE * largest);
                let is_near = saved.is_finite() && (saved - current).abs() <= tolerance;
                if !(is_near || saved == current || (saved.is_nan() && current.is_nan())) {
                    let (saved, current) =
                        (format!("at the state {state:.6}, {saved:e}"), format!("{current:e}"));
                    return Err(CheckpointFault::Mismatch { setting, saved, current });
                }
            }
        }
        Ok(())
    }
}

impl schema::Search {
    /// Checks that this is the search of `identity`.
    pub(super) fn verify(&self, identity: &dyn Identity) -> Result<(), CheckpointFault> {
        for (setting, current) in identity.settings() {
            let saved =
                self.settings.iter().find(|(name, _)| name == setting).map_or("none", |(_, text)| text);
            if saved != current {
                return Err(CheckpointFault::Mismatch {
                    setting,
                    saved: readable(saved),
                    current: readable(&current),
                });
            }
        }
        if !self.is_sound(identity) {
            return Err(CheckpointFault::Corrupt);
        }
        self.witnesses.iter().try_for_each(|witness| witness.verify(identity))
    }

    /// Whether the shapes and ranges are those that the search relies on.
    fn is_sound(&self, identity: &dyn Identity) -> bool {
        let fits = |states: &Array2<f64>| states.ncols() == identity.dimension() && states.nrows() > 0;
        let is_positive = |number: f64| number > 0.0 && number.is_finite();
        let is_work = |work: f64| work >= 0.0 && work.is_finite();
        let candidate_is_sound = |candidate: &schema::Candidate| {
            fits(candidate.replicas.states())
                && is_positive(candidate.time_step)
                && candidate.guide.as_ref().is_none_or(|guide| identity.admits(guide))
        };
        let measurement_is_sound = |measurement: &schema::Measurement| {
            let count = match measurement.subject.quantity {
                Quantity::Eigenvalue => 1,
                Quantity::EndAverages => identity.averages(false),
                Quantity::DrivenAverages => identity.averages(true),
                Quantity::AllAverages => identity.averages(false) + identity.averages(true),
            };
            let entry_is_sound = |entry: &schema::Entry| {
                let misses_one =
                    matches!(&entry.ending, Ending::Measured { targets, .. } if targets.len() != count);
                is_positive(entry.time_step) && is_work(entry.work) && !misses_one
            };
            measurement.fade.into_iter().flatten().chain([measurement.first_step]).all(is_positive)
                && measurement.warm.as_ref().is_none_or(|warm| fits(warm.states()))
                && measurement.entries.iter().all(entry_is_sound)
        };
        self.witnesses.iter().all(|witness| fits(&witness.states) && witness.states.nrows() <= MOST_STATES)
            && self.preparation.as_ref().is_none_or(|preparation| {
                is_work(preparation.work)
                    && preparation.candidates.iter().chain(&preparation.plain).all(candidate_is_sound)
            })
            && self.measurements.iter().all(measurement_is_sound)
            && u32::try_from(self.streams).is_ok()
            && self.unfinished.as_ref().is_none_or(|run| {
                run.stream < self.streams
                    && run.cadence > 0
                    && is_work(run.work)
                    && is_positive(run.time_step)
            })
    }
}

/// A real number is stored as its bits, so that nothing rests on how a compiler prints it.
fn readable(text: &str) -> String {
    let bits = text.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok());
    bits.map_or_else(|| text.into(), |bits| f64::from_bits(bits).to_string())
}
