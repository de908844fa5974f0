//! Averages at the ends of paths, from a guided population.
//!
//! The guided replicas sample ψ ν. Dividing ψ out at once has a huge or infinite variance, so copies
//! of the population run on while the guide fades to nothing, and are measured then.

use super::Average;
use crate::{
    Error,
    learning::{Candidate, Fade, GuidedStepper, Sampler, Transform, append_live},
    math::{Real, ln},
    model::Rows,
    population::Snapshot,
    stats::{Estimate, series::Series},
};
use ndarray::{Array2, Axis};

/// A fade lasts so many times 1/ω. Its strength then falls slowly enough at first to match the steady guide.
const FADE_TIMES: f64 = 2.0;
/// The frequencies tried: the inverse of the slowest time, times so many powers of √2 either way.
const OCTAVE_HALVES: i32 = 8;

/// The parts of a fade on which E is judged.
const PARTS: u32 = 6;
/// Log-weights of variance v leave a share exp(−v) of the samples. The replicas spread as the guide
/// fades, so v is about this many times that on the guided ones.
const UNEVEN_COST: f64 = 4.0;

/// The fade that keeps the weights most even, judged on the candidate's replicas.
pub(super) fn choose<F: Real>(transform: Transform<'_, F>, candidate: &Candidate) -> Result<Fade, Error> {
    let mut points = Array2::zeros((0, candidate.replicas.states().ncols()));
    append_live(&mut points, &candidate.replicas);
    let states = Rows::<F>::from_points(points.slice_axis(Axis(0), (..points.nrows().min(64)).into()));
    // The coarsest step must fit a whole number of times, and twice at least.
    let coarsest = 4.0 * transform.time_step;
    let mut best = (f64::INFINITY, Fade { frequency: 1.0 / coarsest, duration: 2.0 * coarsest });
    for power in -OCTAVE_HALVES / 2..=OCTAVE_HALVES {
        let frequency = (2f64.sqrt().powi(power) / candidate.slowest_time).min(1.0 / coarsest);
        let fade = Fade { frequency, duration: coarsest * (FADE_TIMES / (frequency * coarsest)).ceil() };
        // The deviation of a replica's log-weight, were E to keep its value along the path.
        let mut spread = 0.0;
        for part in 0..PARTS {
            let time = fade.duration * (f64::from(part) + 0.5) / f64::from(PARTS);
            spread += transform.growth_variance(&states, fade.strength(time))?.sqrt() * fade.duration
                / f64::from(PARTS);
        }
        // A longer fade costs more steps, and uneven weights cost samples.
        let cost = ln(fade.duration) + UNEVEN_COST * spread * spread;
        if cost < best.0 {
            best = (cost, fade);
        }
    }
    Ok(best.1)
}

/// The ends of the fades of one run.
pub(super) struct Fades<'f, 'a, F: Real> {
    stepper: GuidedStepper<'f, F>,
    duration: f64,
    averages: &'f [&'f Average<'a, F>],
    pub(super) series: Vec<Series>,
}

impl<'f, 'a, F: Real> Fades<'f, 'a, F> {
    pub(super) fn new(transform: Transform<'f, F>, fade: Fade, averages: &'f [&'f Average<'a, F>]) -> Self {
        let series = averages.iter().map(|_| Series::new(Series::FINE)).collect();
        Self { stepper: GuidedStepper::new(transform, Some(fade)), duration: fade.duration, averages, series }
    }

    /// Fades the guide out of a copy of `replicas`, and measures them.
    pub(super) fn measure(
        &mut self,
        sampler: &mut Sampler<'_, 'a, F>,
        replicas: Snapshot,
    ) -> Result<(), Error> {
        let count = replicas.log_weights().len();
        let population = crate::population::Options {
            start: replicas.into(),
            burn_in: Some(0.0),
            duration: Some(self.duration),
            ..sampler.population(count)
        };
        let (mut ensemble, cadence) =
            (sampler.begin(&population, &self.stepper)?, sampler.cadence(count, None));
        let (run, end) = sampler.finish((&mut ensemble, count), &self.stepper, cadence, &mut |_, _| {})?;
        if !run.is_complete() {
            return Ok(());
        }
        let weights = end.weights();
        let live: Vec<usize> = (0..count).filter(|&replica| weights[replica] > 0.0).collect();
        let mut sums = vec![0.0; self.averages.len()];
        for rows in live.chunks(64) {
            let states = Rows::<F>::from_points(end.states().select(Axis(0), rows).view());
            for (sum, average) in sums.iter_mut().zip(self.averages) {
                let values = (average.observable)(&states)?.with_shape(rows.len(), 1)?;
                for (&replica, value) in rows.iter().zip(values.coordinate(0)) {
                    if !value.into_f64().is_finite() {
                        return Err(Error::NotFinite {
                            quantity: "an observable".into(),
                            step: None,
                            state: end.states().row(replica).to_vec(),
                        });
                    }
                    *sum += weights[replica] * value.into_f64();
                }
            }
        }
        // Weighting each fade by the mass that it gained removes its own population bias. The run's λ
        // would not serve: it comes from the mean of the steps' gains, which vary along a fade.
        let log_mass = ensemble.log_mass();
        self.series.iter_mut().zip(sums).for_each(|(series, sum)| series.push(log_mass, sum));
        Ok(())
    }

    pub(super) fn estimates(&self) -> Vec<Option<Estimate>> {
        self.series.iter().map(Series::mean).collect()
    }
}
