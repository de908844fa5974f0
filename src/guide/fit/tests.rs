//! The fit on made-up samples, with no run.

use super::{Probe, Structure, cloud::gaussian, lay_out, tails::is_confining, update};
use crate::{
    guide::{
        LearntGuide, Richness,
        ansatz::{Ansatz, ExpansionAnsatz, Family},
        doob::{Doob, Generator, Outline, Values, generator_of},
        features::{Batch, Expansion, Jet, Layout, Variable},
    },
    model::Rows,
    prelude::*,
    tuning::Tuning,
};
use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use rand_core::SeedableRng;
use rand_pcg::Pcg64Mcg;
use std::sync::Arc;

struct Bench<'a>(Box<dyn Generator + 'a>, Tuning);

impl Probe for Bench<'_> {
    fn outline(&self) -> &Outline {
        self.0.outline()
    }

    fn tuning(&self) -> &Tuning {
        &self.1
    }

    fn values(&mut self, guide: &LearntGuide, points: ArrayView2<'_, f64>) -> Values {
        let mut values = Values::unknown(points);
        for (index, batch) in points.axis_chunks_iter(ndarray::Axis(0), 64).enumerate() {
            self.0.evaluate(Doob::new(guide, 0.01), batch, 64 * index, &mut values).unwrap();
        }
        values
    }

    fn for_each_batch(
        &mut self,
        points: ArrayView2<'_, f64>,
        visit: &mut dyn FnMut(usize, &Batch<'_>),
    ) -> Option<()> {
        let mut batches = points.axis_chunks_iter(ndarray::Axis(0), 64).enumerate();
        batches.try_for_each(|(index, points)| {
            self.0.with_batch(points, &mut |batch| visit(64 * index, batch)).ok()
        })
    }

    fn stream(&mut self) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(1)
    }

    fn is_over(&self) -> bool {
        false
    }

    fn is_fragile(&self) -> bool {
        false
    }
}

/// The guide, the mean and the deviation of E after ten steps for b = 0 and this W, on Gaussian points.
fn fitted(
    w: fn(f64) -> f64,
    first: Option<Arc<dyn Ansatz>>,
    level: usize,
    tuning: Tuning,
) -> (LearntGuide, [f64; 2]) {
    let scheme =
        FeynmanKacScheme::new(Diffusion::new(Euclidean, Zero, 1.0).unwrap(), Heun, Trapezoid::new(w), 0.01)
            .unwrap();
    let (probe, mut generator) =
        (&mut Bench(generator_of(scheme.stepper(), &[], &[]), tuning), Pcg64Mcg::seed_from_u64(0));
    let points = Array2::from_shape_simple_fn((1024, 1), || 0.6 * gaussian(&mut generator));
    let structure = Structure::probe(probe, points.view(), 0.01, None);
    let layout = lay_out(probe, &structure, None, points.view()).unwrap();
    let mut guide = first.map_or_else(|| probe.flat(), |ansatz| probe.flat().with_ansatz(ansatz));
    for round in 0..10 {
        let old = guide.clone();
        let family = old.ansatz().family(&layout, Richness { level, has_trend: true }).unwrap();
        [guide, _] =
            update(probe, (&layout, &*family), &old, (points.view(), None, None), 0.1 * 3f64.powi(round))
                .unwrap();
    }
    assert!(level > 0 || is_confining(probe, &guide, points.view()));
    let growth = probe.values(&guide, points.view()).growth;
    (guide, [growth.mean().unwrap(), growth.std(0.0)])
}

#[test]
fn a_quadratic_solves_the_oscillator() {
    let (guide, [mean, deviation]) = fitted(|q| 0.3 * q - 2.0 * q * q, None, 0, Tuning::default());
    assert!((mean - (0.01125 - 1.0)).abs() < 1e-10 && deviation < 1e-10, "{mean} {deviation}");
    let rise = guide.logarithm(&1.075).unwrap() - guide.logarithm(&0.075).unwrap();
    assert!((rise + 1.0).abs() < 1e-9, "{rise}");
}

#[test]
fn richer_levels_flatten_the_quartic_oscillator_until_the_parameters_run_out() {
    let fit = |level, tuning| fitted(|q| -q.powi(4), None, level, tuning).1;
    let [poor, fair, rich] = [0, 1, 3].map(|level| fit(level, Tuning::default()));
    assert!(fair[1] < 0.2 * poor[1] && rich[1] < 0.2 * fair[1], "{poor:?} {fair:?} {rich:?}");
    assert!((rich[0] + 0.667986259).abs() < rich[1] && rich[1] < 1e-3, "{rich:?}");
    let mut scarce = Tuning::default();
    scarce.set("fit.most_parameters", 6.0).unwrap();
    assert!(fit(3, scarce)[1] > 5.0 * rich[1]);
}

/// u = −s ln cosh κq, in which κ enters non-linearly. All that a new form needs is here.
#[derive(Clone, Copy)]
struct Soliton([f64; 2]);

impl Soliton {
    /// u, u′ and u″.
    fn at(self, q: f64) -> [f64; 3] {
        let [s, kappa] = self.0;
        [
            -s * (kappa * q).cosh().ln(),
            -s * kappa * (kappa * q).tanh(),
            -s * (kappa / (kappa * q).cosh()).powi(2),
        ]
    }
}

impl Ansatz for Soliton {
    fn with_expansion(&self, expansion: ExpansionAnsatz) -> Arc<dyn Ansatz> {
        Arc::new(expansion)
    }

    fn expansion(&self) -> &Expansion {
        unreachable!("a test's guide is neither stored nor compared")
    }

    fn terms(&self) -> usize {
        1
    }

    fn jet(&self, batch: &Batch<'_>, _: bool) -> Jet {
        let q = batch.states.coordinate(0);
        let part = |order: usize| Rows::from_fn(q.len(), 1, |lane, _| self.at(q[lane])[order]);
        Jet { value: part(0).recast(), gradient: part(1), laplacian: part(2).recast() }
    }

    fn family(&self, _: &Layout, _: Richness) -> Option<Box<dyn Family + '_>> {
        Some(Box::new(*self))
    }

    fn unbounded_variables(&self) -> Vec<Variable> {
        Vec::new()
    }

    fn is_concave(&self) -> bool {
        self.0[0] > 0.0
    }
}

impl Family for Soliton {
    fn degrees(&self) -> Vec<usize> {
        vec![1; 2]
    }

    fn trend(&self) -> usize {
        2
    }

    fn terms(&self) -> usize {
        1
    }

    fn resolvents(
        &self,
        batch: &Batch<'_>,
        drift: ArrayView2<'_, f64>,
        time: f64,
        mut out: ArrayViewMut2<'_, f64>,
    ) {
        for (lane, &q) in batch.states.coordinate(0).iter().enumerate() {
            let resolvent = |parameter: usize, shift: f64| {
                let mut moved = *self;
                moved.0[parameter] += shift;
                let [u, slope, bend] = moved.at(q);
                u / time - drift[[lane, 0]] * slope - 0.5 * bend
            };
            (0..2).for_each(|k| out[[k, lane]] = (resolvent(k, 1e-5) - resolvent(k, -1e-5)) / 2e-5);
        }
    }

    fn member(&self, change: &[f64], _: &[bool]) -> Arc<dyn Ansatz> {
        Arc::new(Self([0, 1].map(|k| self.0[k] + change[k])))
    }
}

/// W = s(s + 1)κ²/2 sech² κq has λ = s²κ²/2 (Pöschl and Teller). Here s = 2 and κ = 1.
#[test]
fn a_form_with_a_non_linear_parameter_is_fitted_like_any_other() {
    let first = Arc::new(Soliton([1.0, 1.4]));
    let (_, [mean, deviation]) = fitted(|q| 3.0 / q.cosh().powi(2), Some(first), 0, Tuning::default());
    assert!((mean - 2.0).abs() < 1e-9 && deviation < 1e-9, "{mean} {deviation}");
}
