//! Averages at the ends of paths, from a guided population.
//!
//! The guided replicas sample ψ ν. Dividing ψ out at once has a huge or infinite variance, so copies
//! of the population run on while a protocol switches the guide off, and are measured then.

use super::Executor;
use crate::{
    Error,
    guide::doob::{Controls, Doob, Launch, Switching, Values},
    math::{ln, row::ROW_LEN},
    population::Snapshot,
    stats::{Estimate, Warning, Warnings, series::Series},
};
use ndarray::{Axis, s};

/// What the protocols of one run have given for each average.
pub(super) struct Ends {
    places: Vec<usize>,
    switching: Switching,
    pub(super) series: Vec<Series>,
}

impl Ends {
    pub(super) fn new(places: Vec<usize>, switching: Switching) -> Self {
        Self { series: places.iter().map(|_| Series::new(Series::FINE)).collect(), places, switching }
    }

    /// What is wrong with the weights behind the run's `growth` is wrong with these too, but not its length.
    pub(super) fn means(&self, growth: Estimate) -> Vec<Estimate> {
        let unknown =
            Estimate::from_parts(0.0, f64::INFINITY, Warnings::default().with(Warning::TooShort, true));
        let shared = growth.warnings.without(Warning::TooShort).without(Warning::NotStationary);
        self.series.iter().map(|series| series.mean().unwrap_or(unknown).warned(shared)).collect()
    }

    /// The protocols that have been completed.
    pub(super) fn len(&self) -> u64 {
        self.series.first().map_or(0, Series::len)
    }
}

impl Executor<'_> {
    /// The protocol that keeps the weights most even for its length, judged on some guided `replicas`.
    pub(crate) fn choose_switching(
        &self,
        doob: Doob<'_>,
        replicas: &Snapshot,
        slowest_time: f64,
    ) -> Result<Switching, Error> {
        /// The parts of a protocol on which E is judged.
        const PARTS: u32 = 6;
        let (tuning, live) = (self.settings.tuning.runs, replicas.live());
        let points = live.slice(s![..live.nrows().min(64), ..]);
        // The coarsest step must fit a whole number of times, and twice at least.
        let (coarsest, mut values) = (4.0 * doob.time_step, Values::unknown(points));
        let mut best = (f64::INFINITY, Switching { frequency: 1.0 / coarsest, duration: 2.0 * coarsest });
        // From a quarter of the slowest frequency to 16 times it.
        for power in -4..=8 {
            let frequency = (2f64.sqrt().powi(power) / slowest_time).min(1.0 / coarsest);
            let duration = coarsest * (tuning.switching_times / (frequency * coarsest)).ceil();
            let (switching, part) = (Switching { frequency, duration }, duration / f64::from(PARTS));
            // The deviation of a replica's log-weight, were E to keep its value along the path.
            let mut spread = 0.0;
            for index in 0..PARTS {
                let strength = switching.strength(part * (f64::from(index) + 0.5));
                self.generator.evaluate(Doob { strength, ..doob }, points, 0, &mut values)?;
                spread += part * values.growth.std(0.0);
            }
            // A longer protocol costs more steps, and uneven weights cost samples.
            let cost = ln(duration) + tuning.uneven_cost * spread * spread;
            if cost < best.0 {
                best = (cost, switching);
            }
        }
        Ok(best.1)
    }

    /// Switches the guide off in a copy of `replicas`, and adds what they then give to `ends`.
    pub(super) fn switch_off(
        &mut self,
        doob: Doob<'_>,
        replicas: Snapshot,
        (ends, controls): (&mut Ends, Option<&Controls>),
    ) -> Result<(), Error> {
        let (count, stream) = (replicas.log_weights().len(), self.new_stream());
        let mut launch = Launch {
            doob: Some(doob),
            switching: Some(ends.switching),
            ..self.launch(stream, count, doob.time_step)
        };
        launch.options.start = replicas.into();
        (launch.options.burn_in, launch.options.duration) = (Some(0.0), Some(ends.switching.duration));
        let (mut running, cadence) = (self.begin(launch)?, self.cadence(count, None));
        if !self.finish((&mut *running, count), cadence, &mut |_, _| {})?.is_complete() {
            return Ok(());
        }
        let (end, log_mass) = (running.view().snapshot(), running.view().log_mass());
        let weights = end.weights();
        let live: Vec<usize> = (0..count).filter(|&replica| weights[replica] > 0.0).collect();
        let mut sums = vec![0.0; ends.places.len()];
        for rows in live.chunks(ROW_LEN) {
            let values =
                self.generator.observe(&ends.places, controls, end.states().select(Axis(0), rows).view())?;
            for ((target, lane), value) in values.indexed_iter() {
                if !value.is_finite() {
                    let state = end.states().row(rows[lane]).to_vec();
                    return Err(Error::NotFinite { quantity: "an observable".into(), step: None, state });
                }
                sums[target] += weights[rows[lane]] * value;
            }
        }
        // Weighting each protocol by the mass that it gained removes its own population bias. The run's
        // λ would not serve: it comes from the mean of the steps' gains, which vary along a protocol.
        ends.series.iter_mut().zip(sums).for_each(|(series, sum)| series.push(log_mass, sum));
        Ok(())
    }
}
