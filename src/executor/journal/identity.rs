//! Tells the checkpoint of one search from that of another.

use super::schema::{self, Ending, Quantity, Witness};
use crate::{
    CheckpointFault,
    executor::Settings,
    guide::{
        doob::{Generator, Outline},
        fit::cloud::{spread_out, thinned},
    },
    model::{Domain, Face},
    population::{Snapshot, responses::first_difference},
};
use ndarray::Array2;

/// The most states of a witness, and the most coordinates.
const MOST_STATES: usize = 256;
const MOST_COORDINATES: usize = 1 << 14;

/// What must not change on resuming. The names and the spellings are part of the format.
pub(super) fn settings(settings: &Settings<'_>, outline: &Outline) -> Vec<(&'static str, String)> {
    let kinds: Vec<&str> =
        settings.averages.iter().map(|average| if average.is_driven { "driven" } else { "end" }).collect();
    vec![
        ("scalar type", if outline.precision == f64::EPSILON { "f64" } else { "f32" }.into()),
        ("dimension", outline.dimension.to_string()),
        ("time step Δt", format!("{:#x}", outline.time_step.to_bits())),
        ("domain", format!("checksum {}", domain_checksum(&outline.domain, outline.dimension))),
        ("seed", settings.seed.to_string()),
        ("set of averages", format!("[{}]", kinds.join(", "))),
        ("choice to learn", settings.learns.to_string()),
        ("choice to scout", settings.scouts.to_string()),
        ("dimension of the particles", settings.axes.unwrap_or(0).to_string()),
        ("number of features", outline.users_features().to_string()),
    ]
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

impl Witness {
    /// At live replicas from all over a snapshot.
    pub(super) fn new(generator: &dyn Generator, replicas: &Snapshot) -> Self {
        let most = (MOST_COORDINATES / generator.outline().dimension).clamp(1, MOST_STATES);
        let states = thinned(replicas.live().view(), most).to_owned();
        Self { responses: generator.responses(states.view()), states }
    }

    /// At the same states, `factor` times as far from their centre. An answer also rests on what scouts saw there.
    pub(super) fn spread(&self, generator: &dyn Generator, factor: f64) -> Option<Self> {
        let states = spread_out(&generator.outline().domain, self.states.view(), factor);
        let responses = generator.responses(states.view());
        (!responses.is_empty()).then_some(Self { states, responses })
    }

    fn verify(&self, generator: &dyn Generator) -> Result<(), CheckpointFault> {
        let (current, precision) = (generator.responses(self.states.view()), generator.outline().precision);
        let setting = "model, integrator, weight rule or observable";
        if current.len() != self.responses.len() {
            let [saved, current] =
                [&self.responses, &current].map(|all| format!("{} functions defined", all.len()));
            return Err(CheckpointFault::Mismatch { setting, saved, current });
        }
        for (saved, current) in self.responses.iter().zip(current) {
            if let Some(row) = first_difference(saved, &current, 0.0, precision) {
                let (saved, current) = (
                    format!("at the state {:.6}, {:e}", self.states.row(row), saved[row]),
                    format!("{:e}", current[row]),
                );
                return Err(CheckpointFault::Mismatch { setting, saved, current });
            }
        }
        Ok(())
    }
}

impl schema::Search {
    /// Checks that this is the search of these settings and this model.
    pub(super) fn verify(
        &self,
        given: &Settings<'_>,
        generator: &dyn Generator,
    ) -> Result<(), CheckpointFault> {
        for (setting, current) in settings(given, generator.outline()) {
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
        if !self.is_sound(given, generator.outline()) {
            return Err(CheckpointFault::Corrupt);
        }
        self.witnesses.iter().try_for_each(|witness| witness.verify(generator))
    }

    /// Whether the shapes and ranges are those that the search relies on.
    fn is_sound(&self, settings: &Settings<'_>, outline: &Outline) -> bool {
        let driven = settings.averages.iter().filter(|average| average.is_driven).count();
        let fits = |states: &Array2<f64>| states.ncols() == outline.dimension && states.nrows() > 0;
        let is_positive = |number: f64| number > 0.0 && number.is_finite();
        let is_work = |work: f64| work >= 0.0 && work.is_finite();
        let state_is_sound = |state: &schema::State| {
            fits(state.replicas.states())
                && is_positive(state.time_step)
                && state.guide.as_ref().is_none_or(|guide| {
                    guide.admit(&outline.domain, outline.dimension).is_ok() && outline.suits(guide)
                })
        };
        let measurement_is_sound = |measurement: &schema::Measurement| {
            let count = match measurement.subject.quantity {
                Quantity::Eigenvalue => 1,
                Quantity::EndAverages => settings.averages.len() - driven,
                Quantity::DrivenAverages => driven,
                Quantity::AllAverages => settings.averages.len(),
            };
            let entry_is_sound = |entry: &schema::Entry| {
                let misses_one =
                    matches!(&entry.ending, Ending::Measured { targets, .. } if targets.len() != count);
                is_positive(entry.time_step) && is_work(entry.work) && !misses_one
            };
            measurement.switching.into_iter().flatten().chain([measurement.first_step]).all(is_positive)
                && measurement.warm.as_ref().is_none_or(|warm| fits(warm.states()))
                && measurement.entries.iter().all(entry_is_sound)
        };
        self.witnesses.iter().all(|witness| fits(&witness.states) && witness.states.nrows() <= MOST_STATES)
            && self.exploration.as_ref().is_none_or(|exploration| {
                is_work(exploration.work)
                    && exploration.states.iter().chain(&exploration.plain).all(state_is_sound)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{guide::doob::generator_of, prelude::*};

    /// A file with a right checksum may still hold nonsense, on which a search would panic or never end.
    #[test]
    fn shapes_and_ranges_that_no_search_writes_are_refused() {
        let dynamics = Diffusion::new(Euclidean, Zero, 1.0).unwrap();
        let scheme = FeynmanKacScheme::new(dynamics, Heun, Trapezoid::new(|q: f64| -q * q), 0.1).unwrap();
        let (generator, given) = (generator_of(scheme.stepper(), &[], &[]), Settings::default());
        let verdict = |damage: &dyn Fn(&mut schema::Search)| {
            let ending = Ending::Extinct { step: 1, time: 0.1 };
            let entry = schema::Entry {
                time_step: 0.1,
                is_pilot: true,
                ending,
                work: 1.0,
                cut_at: None,
                figures: Default::default(),
            };
            let subject = schema::Subject { quantity: Quantity::Eigenvalue, origin: None, is_guided: false };
            let mut search = schema::Search {
                settings: settings(&given, generator.outline())
                    .into_iter()
                    .map(|(name, text)| (name.into(), text))
                    .collect(),
                measurements: vec![schema::Measurement {
                    subject,
                    first_step: 0.1,
                    switching: None,
                    entries: vec![entry],
                    warm: None,
                }],
                ..schema::Search::default()
            };
            damage(&mut search);
            search.verify(&given, &*generator)
        };
        assert!(verdict(&|_| {}).is_ok());
        let wide = || Array2::zeros((1, 2));
        let damages: [&dyn Fn(&mut schema::Search); 6] = [
            &|search| search.streams = u64::MAX,
            &|search| search.measurements[0].first_step = 0.0,
            &|search| search.measurements[0].switching = Some([1.0, f64::NAN]),
            &|search| search.measurements[0].entries[0].work = -1.0,
            &|search| search.measurements[0].warm = Snapshot::new(wide(), ndarray::array![0.0]).ok(),
            &|search| search.witnesses.push(Witness { states: wide(), responses: Vec::new() }),
        ];
        assert!(damages.into_iter().all(|damage| matches!(verdict(damage), Err(CheckpointFault::Corrupt))));
    }
}
