//! The [`Problem`] of a scheme: the only part of learning that depends on the state's type.

use super::{
    GuidedStepper, LearntGuide, Model, Sampler, Transform, decorrelation,
    features::{Functions, Program, Tables},
    problem::{Problem, Request, Trial, Values},
};
use crate::{
    Error, ModelError,
    math::{Real, precision},
    model::{Block, Domain, Rows},
    population::{Kernel, Options, Snapshot, StartLaw},
    scheme::terms::Term,
};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand_core::SeedableRng;
use rand_pcg::Pcg64Mcg;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The points in one block. It is a whole number of packs.
const BLOCK_LEN: usize = 64;

pub(crate) struct Adapter<'p, 's, 'a, F: Real> {
    model: &'p Model<'p, F>,
    sampler: &'p mut Sampler<'s, 'a, F>,
    start: &'p StartLaw<'a>,
    seed: u64,
    /// The step of the latest run, which gives finite differences their scale.
    time_step: f64,
    tilt: f64,
    is_fragile: bool,
}

impl<'p, 's, 'a, F: Real> Adapter<'p, 's, 'a, F> {
    pub(crate) fn new(
        model: &'p Model<'p, F>,
        sampler: &'p mut Sampler<'s, 'a, F>,
        start: &'p StartLaw<'a>,
        seed: u64,
    ) -> Self {
        Self {
            model,
            sampler,
            start,
            seed,
            time_step: model.scheme.time_step(),
            tilt: 1.0,
            is_fragile: false,
        }
    }

    pub(super) fn model(&self) -> &'p Model<'p, F> {
        self.model
    }

    /// Does a short `job` without calling the observer.
    pub(super) fn unobserved<R>(&mut self, job: impl FnOnce(&mut Self) -> R) -> R {
        self.sampler.is_silent = true;
        let result = job(self);
        self.sampler.is_silent = false;
        result
    }

    /// Runs a probe of the model. A model may panic where no replica of the user's scheme goes, as
    /// past the end of a table, and that must not end a search that would have succeeded.
    fn guarded<R>(&mut self, probe: impl FnOnce(&mut Self) -> Result<R, Error>) -> Result<R, Error> {
        catch_unwind(AssertUnwindSafe(|| probe(self))).unwrap_or_else(|_| {
            self.is_fragile = true;
            Err(Error::Model("it panicked at a trial state".into()))
        })
    }

    fn stepper<'g>(
        &self,
        guide: Option<&'g LearntGuide>,
        time_step: f64,
    ) -> Result<Box<dyn Kernel<F> + 'g>, Error>
    where
        'p: 'g,
    {
        let Some(guide) = guide else { return Ok(Box::new(self.model.scheme.rescaled(time_step)?)) };
        let transform = Transform { tilt: self.tilt, ..Transform::new(self.model, guide, time_step) };
        Ok(Box::new(GuidedStepper::new(transform, None)))
    }

    /// Fills the rows of `values` from `first` on. If the model fails, halving finds the points at fault.
    fn fill(&mut self, guide: &LearntGuide, points: ArrayView2<'_, f64>, first: usize, values: &mut Values) {
        let was_fragile = std::mem::take(&mut self.is_fragile);
        let outcome = self.guarded(|this| Ok(this.write(guide, points, first, values)?));
        let has_panicked = self.is_fragile;
        self.is_fragile |= was_fragile;
        if outcome.is_err() && !has_panicked && points.nrows() > 1 {
            let (left, right) = points.split_at(Axis(0), points.nrows() / 2);
            self.fill(guide, left, first, values);
            self.fill(guide, right, first + left.nrows(), values);
        }
    }

    fn write(
        &self,
        guide: &LearntGuide,
        points: ArrayView2<'_, f64>,
        first: usize,
        values: &mut Values,
    ) -> Result<(), ModelError> {
        let states = Rows::<F>::from_points(points);
        let transform = Transform { tilt: self.tilt, ..Transform::new(self.model, guide, self.time_step) };
        let local = transform.local(&states, false)?;
        let rows = first..first + points.nrows();
        let copy = |source: &[F], mut target: ndarray::ArrayViewMut1<'_, f64>| {
            target.iter_mut().zip(source).for_each(|(target, value)| *target = value.into_f64());
        };
        self.model.with_covariance(&states, |a| {
            for index in 0..points.ncols() {
                copy(local.drift.coordinate(index), values.drift.slice_mut(s![rows.clone(), index]));
                copy(
                    local.jet.gradient.coordinate(index),
                    values.gradient.slice_mut(s![rows.clone(), index]),
                );
                let variances = (0..points.nrows())
                    .step_by(super::features::PACK_LEN)
                    .flat_map(|lane| a.entry([index; 2], lane).0);
                values
                    .variances
                    .slice_mut(s![rows.clone(), index])
                    .iter_mut()
                    .zip(variances)
                    .for_each(|(target, value)| *target = value);
            }
            Ok(())
        })?;
        copy(local.growth.coordinate(0), values.growth.slice_mut(s![rows]));
        Ok(())
    }

    /// Whether the currents are smooth at `points`. A jump in f puts a δ-function in E, which no
    /// sample would find, but which a wide difference sees.
    pub(crate) fn currents_are_smooth(&mut self, points: ArrayView2<'_, f64>) -> bool {
        /// The wide difference reaches this share of a step.
        const REACH: f64 = 0.05;
        if !self.model.has_varying_current() {
            return true;
        }
        let (model, root) = (self.model, self.time_step.sqrt());
        let mut gaps = Vec::new();
        let outcome = self.guarded(|_| {
            for points in points.axis_chunks_iter(Axis(0), BLOCK_LEN) {
                let states = Rows::<F>::from_points(points);
                let [wide, narrow] =
                    [REACH, REACH / 16.0].map(|share| model.divergences(&states, share * root));
                let gap = Block::combine([(1.0, &wide?), (-1.0, &narrow?)]);
                let size = model.current_sizes(&states)?;
                gaps.extend(
                    gap.coordinate(0)
                        .iter()
                        .zip(size.coordinate(0))
                        .map(|(gap, size)| [gap.into_f64().abs(), size.into_f64()]),
                );
            }
            Ok(())
        });
        // A jump as large as f gives a gap of |σᵀf|/(2 × reach), and a smooth f one far below |σᵀf|/step.
        let largest = |column: usize| gaps.iter().map(|gap| gap[column]).fold(0.0, f64::max);
        outcome.is_ok() && largest(0) * root <= 0.25 * largest(1).sqrt()
    }
}

impl<F: Real> Problem for Adapter<'_, '_, '_, F> {
    fn domain(&self) -> &Domain {
        self.model.scheme.domain()
    }

    fn flat(&self) -> LearntGuide {
        LearntGuide::flat(self.domain(), self.model.scheme.dimension())
    }

    fn precision(&self) -> f64 {
        precision::<F>()
    }

    fn own_features(&self) -> usize {
        self.model.own_features()
    }

    fn has_walls(&self) -> bool {
        self.model.scheme.has_walls()
    }

    fn set_tilt(&mut self, tilt: f64) {
        self.tilt = tilt;
    }

    fn values(&mut self, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> Values {
        let unknown = || Array2::from_elem(points.raw_dim(), f64::NAN);
        let growth = Array1::from_elem(points.nrows(), f64::NAN);
        let mut values = Values { growth, drift: unknown(), gradient: unknown(), variances: unknown() };
        let was_fragile = self.is_fragile;
        for (index, points) in points.axis_chunks_iter(Axis(0), BLOCK_LEN).enumerate() {
            // One panic is enough to print.
            if self.is_fragile == was_fragile {
                self.fill(guide, points, index * BLOCK_LEN, &mut values);
            }
        }
        self.sampler.work += points.nrows() as f64;
        values
    }

    fn for_each_pack(
        &mut self,
        functions: &Functions,
        points: ArrayView2<'_, f64>,
        visit: &mut dyn FnMut(usize, &Program, &mut Tables),
    ) -> Result<(), Error> {
        self.guarded(|this| {
            for (index, points) in points.axis_chunks_iter(Axis(0), BLOCK_LEN).enumerate() {
                this.model.for_each_pack(
                    functions,
                    &Rows::from_points(points),
                    &mut |first, program, tables| {
                        visit(index * BLOCK_LEN + first, program, tables);
                    },
                )?;
            }
            Ok(())
        })
    }

    fn is_open(&mut self, points: ArrayView2<'_, f64>) -> bool {
        let (terms, states) = (self.model.scheme.continuous().terms, Rows::<F>::from_points(points));
        let is_clear = |term: &Term<'_, F>| match term {
            Term::Wall(distance) => distance(&states)
                .is_ok_and(|distances| distances.coordinate(0).iter().all(|d| d.into_f64() > 0.0)),
            _ => true,
        };
        self.guarded(|_| Ok(terms.iter().all(is_clear))).unwrap_or(false)
    }

    fn roughness(&mut self, guide: Option<&LearntGuide>, time_step: f64, start: &Snapshot) -> f64 {
        self.sampler.work += 2.0 * start.log_weights().len() as f64;
        self.guarded(|this| {
            decorrelation(
                &*this.stepper(guide, time_step)?,
                (
                    this.model,
                    guide.map(|guide| Transform {
                        tilt: this.tilt,
                        ..Transform::new(this.model, guide, time_step)
                    }),
                ),
                start,
            )
        })
        .unwrap_or(f64::INFINITY)
    }

    fn trial(&mut self, request: Request<'_>) -> Result<Trial, Error> {
        let Request { guide, start, time_step, replicas, burn_in_steps, samples, spacing } = request;
        let start = start.cloned().map_or_else(|| self.start.clone(), StartLaw::from);
        let (burn_in, duration) =
            (Some(burn_in_steps as f64 * time_step), Some((samples * spacing) as f64 * time_step));
        let population = Options { start, burn_in, duration, ..self.sampler.population(replicas) };
        let mut points = Array2::zeros((0, self.model.scheme.dimension()));
        let (run, end) = self.guarded(|this| {
            let stepper = this.stepper(guide, time_step)?;
            this.sampler.run((&population, replicas), &*stepper, Some(spacing), &mut |_, ensemble| {
                if ensemble.steps() > burn_in_steps {
                    append_live(&mut points, &ensemble.snapshot());
                }
            })
        })?;
        if points.is_empty() {
            append_live(&mut points, &end);
        }
        self.time_step = time_step;
        Ok(Trial { run, end, points })
    }

    fn generator(&mut self) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(self.seed ^ self.sampler.work.to_bits())
    }

    fn work(&self) -> f64 {
        self.sampler.work
    }

    fn is_over(&self) -> bool {
        self.sampler.is_stopped || self.sampler.work_left() <= 0.0
    }

    fn is_fragile(&self) -> bool {
        self.is_fragile
    }
}

/// Appends the replicas that have weight.
pub(crate) fn append_live(points: &mut Array2<f64>, snapshot: &Snapshot) {
    for (state, log_weight) in snapshot.states().outer_iter().zip(snapshot.log_weights()) {
        if log_weight.is_finite() {
            // The widths agree, as both are the scheme's dimension.
            let _ = points.push_row(state);
        }
    }
}
