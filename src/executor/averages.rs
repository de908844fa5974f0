//! What a search adds to a run's own verdict on its averages: an error for unseen events, and an allowance for chance.

use super::{Executor, Measurement, Targets, switching::Ends};
use crate::{
    control::Flaws,
    guide::fit::{
        Probe,
        cloud::{spread_out, thinned},
    },
    math::row::ROW_LEN,
    population::{Run, Snapshot},
    stats::{Estimate, UNSEEN_COUNT, Warning},
};

impl Executor<'_> {
    /// The averages of a `run` with this `lag`, or those of the `ends` of its protocols. It left these `replicas`.
    pub(super) fn averages(
        &mut self,
        measurement: &Measurement,
        (run, lag): (&Run, f64),
        ends: Option<&Ends>,
        replicas: &Snapshot,
    ) -> Vec<Estimate> {
        let (tuning, places) = (self.settings.tuning, measurement.targets.places());
        // A rare event lasts one protocol, or a slowest time.
        let (mut averages, draws) = match ends {
            Some(ends) => (ends.means(run.eigenvalue()), ends.len() as f64),
            None => {
                (run.averages().to_vec(), run.steps() as f64 * run.time_step() * tuning.runs.lag_times / lag)
            }
        };
        for (average, range) in averages.iter_mut().zip(self.ranges(measurement, replicas)) {
            let Some(unseen) =
                range.map(|range| UNSEEN_COUNT * range / (draws.max(1.0) * run.replicas() as f64))
            else {
                continue;
            };
            // A few rare events look like a transient.
            if average.std_error() < unseen {
                average.warnings = average.warnings.without(Warning::NotStationary);
            }
            *average = average.with_error(average.std_error() + unseen);
            average.warnings = average.warnings.without(Warning::UnseenEvent);
        }
        // Among many bins some look unsettled by chance, and longer runs would only move that to others.
        let asked = |target: usize| self.settings.averages[places[target]];
        let cells: Vec<usize> = (0..places.len())
            .filter(|&target| asked(target).is_cell && averages[target].std_error() > 0.0)
            .collect();
        let flagged: Vec<usize> = cells
            .iter()
            .copied()
            .filter(|&target| Flaws::of(averages[target].warnings).is_unsettled())
            .collect();
        if flagged.len() as f64 <= tuning.errors.chance_share * cells.len() as f64 {
            for target in flagged {
                let mut doubled = averages[target].with_error(2.0 * averages[target].std_error());
                doubled.warnings = doubled
                    .warnings
                    .without(Warning::TooShort)
                    .without(Warning::NotStationary)
                    .without(Warning::ShortLag);
                if doubled.std_error() < 0.5 * asked(target).tolerance {
                    averages[target] = doubled;
                }
            }
        }
        averages
    }

    /// How much each average's observable may change in a rare event, unless its run has judged that. The error bar of an
    /// observable that is constant on most of the `replicas` says nothing of the events that were missed.
    fn ranges(&mut self, measurement: &Measurement, replicas: &Snapshot) -> Vec<Option<f64>> {
        let (is_switched, asked) =
            (matches!(measurement.targets, Targets::Switched(..)), &self.settings.averages);
        let range = |&place: &usize| {
            if let Some(variate) =
                measurement.controls.as_ref().and_then(|controls| controls.variates.get(&place))
            {
                return Some(variate.range);
            } else if !is_switched && !asked[place].is_cell {
                return None;
            }
            let near = thinned(replicas.live().view(), ROW_LEN).to_owned();
            let far = spread_out(&self.outline().domain, near.view(), self.tuning().learning.far_reach);
            let [mut near, far] = [&near, &far].map(|points| {
                self.ask(|model| Ok(model.observe(&[place], None, points.view())?.row(0).to_vec()))
                    .unwrap_or_default()
            });
            near.sort_by(f64::total_cmp);
            let usual = near.get(near.len() / 4).filter(|&&usual| usual == near[3 * near.len() / 4]);
            let gaps = far.iter().filter_map(|value| Some((value - usual?).abs()));
            Some(gaps.filter(|gap| gap.is_finite()).fold(0.0, f64::max))
        };
        let mut ranges: Vec<Option<f64>> = measurement.targets.places().iter().map(range).collect();
        // A bin that not even far points enter is like the other empty ones.
        let least = ranges.iter().flatten().copied().filter(|&range| range > 0.0).reduce(f64::min);
        for (range, _) in ranges
            .iter_mut()
            .zip(measurement.targets.places())
            .filter(|(range, place)| asked[**place].is_cell && **range == Some(0.0))
        {
            *range = least.or(*range);
        }
        ranges
    }
}
