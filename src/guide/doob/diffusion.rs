//! The [`Generator`] of a diffusion: the only part of a search that depends on the state's scalar.

use super::{
    Controls, Doob, Generator, Launch, Outline, Running, Values, View,
    decorrelation::decorrelation,
    kernel::GuidedKernel,
    observables::Observables,
    transform::{Model, Transform},
};
use crate::{
    Error,
    guide::features::{Batch, OwnFeatures, PACK_LEN},
    math::{Precompiled, Real},
    model::{Face, Rows, face::interval},
    population::{Kernel, Run, Simulation, Snapshot},
    scheme::stepper::Stepper,
};
use ndarray::{Array2, ArrayView2};
use std::ops::ControlFlow;

/// The generator of a scheme, with the user's features and observables.
pub(crate) fn generator_of<'a, F: Real>(
    scheme: Stepper<'a, F>,
    own: &'a OwnFeatures<'a, F>,
    observables: &'a Observables<'a, F>,
) -> Box<dyn Generator + 'a> {
    F::entries::<Engine>()(scheme, own, observables)
}

struct Engine;

impl Precompiled for Engine {
    type For<F: Real> =
        for<'a> fn(Stepper<'a, F>, &'a OwnFeatures<'a, F>, &'a Observables<'a, F>) -> Box<dyn Generator + 'a>;

    fn generic<F: Real>() -> Self::For<F> {
        |scheme, own, observables| Box::new(Model::new(scheme, own, observables))
    }

    #[inline(never)]
    fn double() -> Self::For<f64> {
        Self::generic()
    }
}

impl<F: Real> Generator for Model<'_, F> {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn evaluate(
        &self,
        doob: Doob<'_>,
        points: ArrayView2<'_, f64>,
        first: usize,
        values: &mut Values,
    ) -> Result<(), Error> {
        let (states, len) = (Rows::from_points(points), points.nrows());
        let local = Transform { model: self, doob }.local(&states)?;
        self.with_covariance(&states, |a| {
            for (index, pack) in (0..points.ncols())
                .flat_map(|index| (0..len).step_by(PACK_LEN).map(move |pack| (index, pack)))
            {
                for (lane, variance) in (pack..len).zip(a.entry::<PACK_LEN>([index; 2], pack).0) {
                    values.drift[[first + lane, index]] = local.drift.coordinate(index)[lane].into_f64();
                    values.gradient[[first + lane, index]] =
                        local.gradient.coordinate(index)[lane].into_f64();
                    values.variances[[first + lane, index]] = variance;
                }
            }
            Ok(())
        })?;
        (0..len).for_each(|lane| values.growth[first + lane] = local.growth.coordinate(0)[lane].into_f64());
        Ok(())
    }

    fn with_batch(&self, points: ArrayView2<'_, f64>, job: &mut dyn FnMut(&Batch<'_>)) -> Result<(), Error> {
        let (states, own) = (Rows::from_points(points), (&self.own[..], self.own.len()));
        Ok(self.with_covariance(&states, |a| {
            Batch::with(&states, own, Some((self.scheme.dynamics(), a)), job)
        })?)
    }

    fn observe(
        &self,
        places: &[usize],
        controls: Option<&Controls>,
        points: ArrayView2<'_, f64>,
    ) -> Result<Array2<f64>, Error> {
        let rows = self.observed(places, controls, &Rows::from_points(points))?;
        Ok(Array2::from_shape_fn((places.len(), points.nrows()), |(target, lane)| {
            (target..rows.dimension())
                .step_by(places.len())
                .map(|row| rows.coordinate(row)[lane].into_f64())
                .sum()
        }))
    }

    fn is_open(&self, points: ArrayView2<'_, f64>) -> bool {
        let states = Rows::from_points(points);
        let is_inside = |&(coordinate, faces): &(usize, [Face; 2])| {
            let [lower, upper] = interval(faces);
            points.column(coordinate).iter().all(|x| (lower..=upper).contains(x))
        };
        self.outline.domain.bounds().iter().all(is_inside)
            && self
                .walls
                .iter()
                .all(|distance| distance(&states).is_ok_and(|all| all.numbers(0).iter().all(|&d| d > 0.0)))
    }

    fn may_vanish_on_walls(&self, samples: ArrayView2<'_, f64>) -> Result<bool, Error> {
        self.walls_can_guide(samples)
    }

    fn currents_are_smooth(
        &self,
        samples: ArrayView2<'_, f64>,
        time_step: f64,
        reach: f64,
    ) -> Result<bool, Error> {
        Ok(!self.current_meets_face(samples)? && !self.current_jumps(samples, time_step, reach)?)
    }

    fn limit_holds(&self, points: ArrayView2<'_, f64>, time_step: f64) -> Result<bool, Error> {
        self.weighs_as_stated(&Rows::from_points(points), time_step)
    }

    fn decorrelation(
        &self,
        doob: Option<Doob<'_>>,
        time_step: f64,
        replicas: &Snapshot,
    ) -> Result<f64, Error> {
        let transform = doob.map(|doob| Transform { model: self, doob });
        decorrelation(self, transform, time_step, replicas)
    }

    #[cfg(feature = "serde")]
    fn responses(&self, points: ArrayView2<'_, f64>) -> Vec<Vec<f64>> {
        use crate::population::responses::{if_defined, responses};
        let mut all = responses(&self.scheme, &Rows::from_points(points)).unwrap_or_default();
        all.extend(
            (0..self.observables.len())
                .filter_map(|place| if_defined(|| Ok(self.observe(&[place], None, points)?.row(0).to_vec()))),
        );
        all
    }

    fn begin<'a>(&'a self, launch: Launch<'a>) -> Result<Box<dyn Running + 'a>, Error> {
        let kernel: Box<dyn Kernel<F>> = match launch.doob {
            Some(doob) => Box::new(GuidedKernel::new(Transform { model: self, doob }, launch.switching)),
            None => Box::new(self.scheme.rescaled(launch.time_step)?),
        };
        let estimators = self.estimators(&launch.averages, launch.controls);
        #[cfg(feature = "serde")]
        if let Some(image) = launch.image {
            return Ok(Box::new((
                Simulation::from_image(&launch.options, &estimators, &*kernel, image)?,
                kernel,
            )));
        }
        Ok(Box::new((Simulation::begin(&launch.options, &estimators, &*kernel)?, kernel)))
    }
}

impl<F: Real> Running for (Simulation<'_, F>, Box<dyn Kernel<F> + '_>) {
    fn finish(
        &mut self,
        cadence: u64,
        watch: &mut dyn FnMut(&dyn View) -> ControlFlow<()>,
    ) -> Result<Run, Error> {
        let kernel = &*self.1;
        self.0.finish(kernel, cadence, &mut |run| watch(&(run, kernel)))
    }

    fn view(&self) -> Box<dyn View + '_> {
        Box::new((&self.0, &*self.1))
    }
}

impl<F: Real> View for (&Simulation<'_, F>, &(dyn Kernel<F> + '_)) {
    fn steps(&self) -> u64 {
        self.0.steps()
    }

    fn is_burning_in(&self) -> bool {
        self.0.is_burning_in()
    }

    fn log_mass(&self) -> f64 {
        self.0.log_mass()
    }

    fn snapshot(&self) -> Snapshot {
        self.0.snapshot()
    }

    #[cfg(feature = "serde")]
    fn image(&self) -> Result<Option<crate::stored::header::Image>, Error> {
        self.0.image(self.1)
    }
}
