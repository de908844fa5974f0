//! Learns the control variates of some averages, in a state whose λ is known.

use super::{Metastable, structure_at};
use crate::{
    control::Flaws,
    executor::{Executor, ShortRun},
    guide::{
        LearntGuide,
        doob::Controls,
        fit::{
            Probe,
            cloud::{stretched, thinned},
            lay_out, variates,
        },
    },
    stats::Estimate,
};
use ndarray::{Array2, ArrayView2, Axis};

/// The controls for the averages at `places`, on replicas under `guide` or under none, if any pays. A resumed
/// search finds the same ones.
pub(crate) fn learn(
    executor: &mut Executor<'_>,
    (state, eigenvalue): (&Metastable, Estimate),
    guide: Option<&LearntGuide>,
    places: &[usize],
) -> Option<Controls> {
    let (tuning, outline) = (executor.tuning().variates, executor.outline());
    let spacing = (state.slowest_time / state.time_step).clamp(2.0, tuning.most_spacing) as u64;
    let request = ShortRun {
        guide,
        start: Some(&state.replicas),
        time_step: state.time_step,
        replicas: tuning.replicas,
        burn_in_steps: tuning.samples / 4 * spacing,
        samples: tuning.samples,
        spacing,
        resamples: true,
    };
    let work = tuning.replicas as f64 * (request.burn_in_steps + tuning.samples * spacing) as f64;
    // Replicas that are absorbed would take a part of v with them.
    let is_barred = outline.absorbs || executor.has_met_failure || !eigenvalue.is_reliable();
    if is_barred || work > tuning.share * executor.work_left() || executor.is_over() {
        return None;
    }
    let guide = guide.cloned().unwrap_or_else(|| executor.flat());
    // They are not saved, so an observer that always breaks would never get past them. It may wait if they are quick.
    let is_quick = work * outline.dimension as f64 <= executor.tuning().runs.reporting_work;
    let job = |executor: &mut Executor<'_>| {
        executor.lens.base = guide.base();
        let (_, _, points) = executor.sample(request).filter(|(run, ..)| {
            run.is_complete() && !Flaws::of(run.eigenvalue().warnings).are_in_the_weights()
        })?;
        let structure = structure_at(executor, points.view(), state.time_step);
        let layout = lay_out(executor, &structure, Some(&guide), points.view())?;
        let observed = observe(executor, places, None, points.view())?;
        let found = variates(executor, &layout, (&guide, state.rate()), (points.view(), observed.view()))?;
        let variates =
            places.iter().zip(found).filter_map(|(&place, variate)| Some((place, variate?))).collect();
        let mut controls =
            Controls { guide, time_step: state.time_step, eigenvalue: eigenvalue.value(), variates };
        note_ranges(executor, &mut controls, points.view())?;
        controls.variates.retain(|&place, variate| {
            let (tolerance, row) =
                (executor.settings.averages[place].tolerance, places.partition_point(|&other| other < place));
            // Ruling out rare events must cost less than the noise would have.
            variate.range * tolerance < observed.row(row).var(0.0)
                && eigenvalue.std_error() * variate.deviation < tuning.bias_share * tolerance
        });
        Some(controls).filter(|controls| !controls.variates.is_empty())
    };
    executor
        .apart(state.time_step, |executor| if is_quick { executor.unobserved(job) } else { job(executor) })
}

fn observe(
    executor: &mut Executor<'_>,
    places: &[usize],
    controls: Option<&Controls>,
    points: ArrayView2<'_, f64>,
) -> Option<Array2<f64>> {
    let mut values = Array2::zeros((places.len(), 0));
    for points in points.axis_chunks_iter(Axis(0), crate::math::row::ROW_LEN) {
        values.append(Axis(1), executor.ask(|model| model.observe(places, controls, points))?.view()).ok()?;
    }
    Some(values.as_standard_layout().into_owned())
}

/// Runs that are short since their noise is small must still rule out rare events. One changes an average by the
/// lesser of what the observable does out there, with its control and without.
fn note_ranges(
    executor: &mut Executor<'_>,
    controls: &mut Controls,
    points: ArrayView2<'_, f64>,
) -> Option<()> {
    let places: Vec<usize> = controls.variates.keys().copied().collect();
    let reach = executor.tuning().learning.near_reach;
    // No replica ever has two cores on top of each other.
    let far = match controls.guide.jastrow().is_some_and(|jastrow| jastrow.has_core()) {
        true => points.to_owned(),
        false => stretched(executor, thinned(points, 1024), reach),
    };
    let [plain, controlled] =
        [None, Some(&*controls)].map(|controls| observe(executor, &places, controls, far.view()));
    let (plain, controlled) = (plain?, controlled?);
    let range = |values: ndarray::ArrayView1<'_, f64>| {
        let finite = values.iter().copied().filter(|value| value.is_finite());
        finite.clone().fold(f64::MIN, f64::max) - finite.fold(f64::MAX, f64::min)
    };
    for (row, variate) in controls.variates.values_mut().enumerate() {
        variate.range = 0.5 * range(plain.row(row)).min(range(controlled.row(row))).max(0.0);
    }
    Some(())
}
