//! Probes and short runs. They go where no replica of the user's scheme may, so a model's failure there,
//! even a panic, only means that nothing is learnt.

use super::Executor;
use crate::{
    Error,
    guide::{
        Declared, LearntGuide,
        doob::{Doob, Generator, Launch, Outline, Values},
        features::{Batch, Covariance},
        fit::Probe,
    },
    model::Rows,
    population::{ResampleWhen, Run, Snapshot, derived_seed},
    tuning::Tuning,
};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand_core::SeedableRng;
use rand_pcg::Pcg64Mcg;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The points in one batch: two packs.
const BATCH_LEN: usize = 64;

/// A short run to make.
#[derive(Clone, Copy)]
pub(crate) struct ShortRun<'a> {
    /// With none, the user's own scheme runs.
    pub(crate) guide: Option<&'a LearntGuide>,
    /// With none, the run begins at the user's start.
    pub(crate) start: Option<&'a Snapshot>,
    pub(crate) time_step: f64,
    pub(crate) replicas: usize,
    pub(crate) burn_in_steps: u64,
    /// The replicas are sampled so many times, so many steps apart.
    pub(crate) samples: u64,
    pub(crate) spacing: u64,
    /// If not, each replica keeps its row in the samples, whatever its weight.
    pub(crate) resamples: bool,
}

impl Executor<'_> {
    /// Makes the probes that follow a measurement the same whether or not the search was resumed.
    pub(crate) fn begin_probing(&mut self, time_step: f64) {
        (self.probes, self.time_step) = ((self.runs as u64) << 32, time_step);
    }

    /// Does a `job` that is not saved, on random streams that are the same whenever it is done.
    pub(crate) fn apart<R>(&mut self, time_step: f64, job: impl FnOnce(&mut Self) -> R) -> R {
        /// No search has so many runs.
        const STREAM: usize = 1 << 31;
        let (runs, has_met_failure) = (std::mem::replace(&mut self.runs, STREAM), self.has_met_failure);
        self.begin_probing(time_step);
        let result = self.with_lens(job);
        (self.runs, self.has_met_failure) = (runs, has_met_failure);
        result
    }

    /// What the model says to a `question`, unless it fails.
    pub(crate) fn ask<R>(&mut self, question: impl FnOnce(&dyn Generator) -> Result<R, Error>) -> Option<R> {
        self.guarded(|this| question(this.generator))
    }

    fn guarded<R>(&mut self, probe: impl FnOnce(&mut Self) -> Result<R, Error>) -> Option<R> {
        match catch_unwind(AssertUnwindSafe(|| probe(self))) {
            Ok(outcome) => outcome.ok(),
            Err(panic) if self.is_observing && self.team.transport().is_none() => resume_unwind(panic),
            Err(_) => {
                (self.is_observing, self.is_fragile, self.has_met_failure) = (false, true, true);
                None
            }
        }
    }

    /// The decorrelation across a step from `start`; infinite if the step fails.
    pub(crate) fn decorrelation(
        &mut self,
        guide: Option<&LearntGuide>,
        time_step: f64,
        start: &Snapshot,
    ) -> f64 {
        self.progress.work += 2.0 * start.log_weights().len() as f64;
        let (steered, start) =
            (guide.map(|guide| self.lens.steered(guide)), &self.lens.users_replicas(start));
        let doob = steered.as_ref().map(|steered| steered.doob(time_step));
        self.ask(|generator| generator.decorrelation(doob, time_step, start)).unwrap_or(f64::INFINITY)
    }

    /// Where the user's start puts a replica.
    pub(crate) fn starting_point(&mut self) -> Option<Array1<f64>> {
        let stream = self.new_stream();
        let launch = self.launch(stream, 1, self.outline().time_step);
        self.guarded(|this| {
            Ok(this.lens.seen(this.begin(launch)?.view().snapshot()).states().row(0).to_owned())
        })
    }

    /// The results of a short run, its last replicas, and the live ones at each sampling.
    pub(crate) fn sample(&mut self, request: ShortRun<'_>) -> Option<(Run, Snapshot, Array2<f64>)> {
        let ShortRun { guide, start, time_step, replicas, burn_in_steps, samples, spacing, resamples } =
            request;
        let (stream, steered) = (self.new_stream(), guide.map(|guide| self.lens.steered(guide)));
        let mut launch = Launch {
            doob: steered.as_ref().map(|steered| steered.doob(time_step)),
            ..self.launch(stream, replicas, time_step)
        };
        launch.options.start =
            start.map_or(launch.options.start, |start| self.lens.users_replicas(start).into());
        launch.options.burn_in = Some(burn_in_steps as f64 * time_step);
        launch.options.duration = Some((samples * spacing) as f64 * time_step);
        if !resamples {
            launch.options.resample_when = ResampleWhen::Never;
        }
        let mut coordinates = Vec::new();
        let (run, end) = self.guarded(|this| {
            let (mut running, cadence) = (this.begin(launch)?, this.cadence(replicas, Some(spacing)));
            let run = this.finish((&mut *running, replicas), cadence, &mut |this, view| {
                if view.steps() > burn_in_steps {
                    coordinates.extend(this.lens.seen(view.snapshot()).live());
                }
            });
            this.has_met_failure |= run.as_ref().is_err_and(Error::is_failure);
            Ok((run?, this.lens.seen(running.view().snapshot())))
        })?;
        self.time_step = time_step;
        let shape = (coordinates.len() / self.outline().dimension, self.outline().dimension);
        let points =
            if shape.0 == 0 { end.live() } else { Array2::from_shape_vec(shape, coordinates).ok()? };
        Some((run, end, points))
    }
}

/// Fills the rows of `values` from `first` on. If the model fails, halving finds the points at fault.
fn fill(
    generator: &dyn Generator,
    doob: Doob<'_>,
    points: ArrayView2<'_, f64>,
    first: usize,
    values: &mut Values,
) {
    if generator.evaluate(doob, points, first, values).is_err() && points.nrows() > 1 {
        let (left, right) = points.split_at(Axis(0), points.nrows() / 2);
        fill(generator, doob, left, first, values);
        fill(generator, doob, right, first + left.nrows(), values);
    }
}

impl Probe for Executor<'_> {
    fn outline(&self) -> &Outline {
        self.generator.outline()
    }

    fn tuning(&self) -> &Tuning {
        &self.settings.tuning
    }

    fn declared(&self) -> &Declared {
        &self.settings.declared
    }

    fn values(&mut self, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> Values {
        let (mut values, steered) = (Values::unknown(points), self.lens.steered(guide));
        let (doob, points) = (steered.doob(self.time_step), self.lens.users_points(points));
        // A panic ends the whole call, since one is enough to print.
        self.ask(|generator| {
            let batches = points.axis_chunks_iter(Axis(0), BATCH_LEN).enumerate();
            batches.for_each(|(index, batch)| fill(generator, doob, batch, index * BATCH_LEN, &mut values));
            Ok(())
        });
        self.progress.work += points.nrows() as f64;
        self.poll();
        match &self.lens.frame {
            Some(frame) => frame.values(values),
            None => values,
        }
    }

    fn for_each_batch(
        &mut self,
        points: ArrayView2<'_, f64>,
        visit: &mut dyn FnMut(usize, &Batch<'_>),
    ) -> Option<()> {
        // In a frame the noise is constant, so the model need only be asked for it at any one point.
        let covariance = match (&self.lens.frame, points.nrows()) {
            (Some(_), 1..) => Some(Covariance::Diagonal(Rows::from_points(
                self.unguided(points.slice(s![..1, ..])).variances.view(),
            ))),
            _ => None,
        };
        for (index, points) in points.axis_chunks_iter(Axis(0), BATCH_LEN).enumerate() {
            let visit = &mut |batch: &Batch<'_>| visit(index * BATCH_LEN, batch);
            match &covariance {
                Some(a) => visit(&Batch {
                    states: &Rows::from_points(points),
                    own: &Rows::filled(points.nrows(), 0, 0.0),
                    covariance: Some(a),
                }),
                None => self.ask(|generator| generator.with_batch(points, visit))?,
            }
        }
        Some(())
    }

    fn flat(&self) -> LearntGuide {
        self.lens
            .base
            .clone()
            .unwrap_or_else(|| LearntGuide::flat(&self.outline().domain, self.outline().dimension))
    }

    fn rounding(&self) -> f64 {
        self.lens.frame.as_ref().map_or(self.outline().rounding(), |frame| frame.rounding)
    }

    fn stream(&mut self) -> Pcg64Mcg {
        self.probes += 1;
        // Runs count their streams upwards, so probes count down.
        Pcg64Mcg::seed_from_u64(derived_seed(self.settings.own_seed(), self.probes.wrapping_neg()))
    }

    fn is_interrupted(&mut self) -> bool {
        self.poll();
        self.is_stopped
    }

    fn is_over(&self) -> bool {
        self.is_stopped || self.work_left() <= 0.0
    }

    fn is_fragile(&self) -> bool {
        self.is_fragile
    }
}
