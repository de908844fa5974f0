//! Averages at the ends of paths, from a guided population.
//!
//! The guided replicas sample ψ ν. Dividing ψ out at once has a huge or infinite variance, so copies
//! of the population run on while a protocol switches the guide off, and are measured then.

use super::Executor;
use crate::{
    Error,
    guide::{
        doob::{Doob, Launch, Switching, Values},
        fit::cloud::{spread_out, thinned},
    },
    math::{ln, row::ROW_LEN},
    population::Snapshot,
    stats::{Estimate, UNSEEN_COUNT, Warning, Warnings, series::Series},
};
use ndarray::{Axis, s};

/// What the protocols of one run have given for each average.
pub(super) struct Ends {
    places: Vec<usize>,
    switching: Switching,
    pub(super) series: Vec<Series>,
    /// How much each observable may change in a rare event.
    ranges: Vec<f64>,
}

impl Ends {
    pub(super) fn new(places: Vec<usize>, switching: Switching) -> Self {
        Self {
            series: places.iter().map(|_| Series::new(Series::FINE)).collect(),
            ranges: vec![0.0; places.len()],
            places,
            switching,
        }
    }

    /// What is wrong with the weights behind the run's `growth` is wrong with these too, but not its length.
    pub(super) fn means(&self, growth: Estimate, replicas: usize) -> Vec<Estimate> {
        let unknown =
            Estimate::from_parts(0.0, f64::INFINITY, Warnings::default().with(Warning::TooShort, true));
        let shared = growth.warnings.without(Warning::TooShort).without(Warning::NotStationary);
        let mean = |(series, range): (&Series, &f64)| {
            let mean = series.mean().unwrap_or(unknown).warned(shared);
            // The error bar of an average of rare events says nothing of those that were missed.
            let unseen = UNSEEN_COUNT * range / (series.len().max(1) as f64 * replicas as f64);
            mean.with_error(mean.std_error() + unseen)
        };
        self.series.iter().zip(&self.ranges).map(mean).collect()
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

    /// Notes the range of each observable that is constant on most of the `replicas`, as they are spread out.
    pub(super) fn look_beyond(&mut self, replicas: &Snapshot, ends: &mut Ends) {
        let near = thinned(replicas.live().view(), ROW_LEN).to_owned();
        let far = spread_out(&self.generator.outline().domain, near.view(), 8.0);
        for (&place, range) in ends.places.iter().zip(&mut ends.ranges) {
            let [mut near, far] = [&near, &far]
                .map(|points| self.ask(|model| model.observe(place, points.view())).unwrap_or_default());
            near.sort_by(f64::total_cmp);
            if let Some(&usual) = near.get(near.len() / 4).filter(|&&usual| usual == near[3 * near.len() / 4])
            {
                *range = far
                    .iter()
                    .map(|value| (value - usual).abs())
                    .filter(|gap| gap.is_finite())
                    .fold(0.0, f64::max);
            }
        }
    }

    /// Switches the guide off in a copy of `replicas`, and adds what they then give to `ends`.
    pub(super) fn switch_off(
        &mut self,
        doob: Doob<'_>,
        replicas: Snapshot,
        ends: &mut Ends,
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
        for (&place, series) in ends.places.iter().zip(&mut ends.series) {
            let mut sum = 0.0;
            for rows in live.chunks(ROW_LEN) {
                let values = self.generator.observe(place, end.states().select(Axis(0), rows).view())?;
                for (&replica, value) in rows.iter().zip(values) {
                    if !value.is_finite() {
                        let state = end.states().row(replica).to_vec();
                        return Err(Error::NotFinite { quantity: "an observable".into(), step: None, state });
                    }
                    sum += weights[replica] * value;
                }
            }
            // Weighting each protocol by the mass that it gained removes its own population bias. The run's
            // λ would not serve: it comes from the mean of the steps' gains, which vary along a protocol.
            series.push(log_mass, sum);
        }
        Ok(())
    }
}
