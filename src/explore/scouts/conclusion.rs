//! Which of the states that scouts have found are worth measuring, and what tunnelling between them adds.

use super::{Search, tunnels::bridge};
use crate::{
    executor::Executor,
    explore::{Metastable, basin::Basin, state::deviation},
    guide::fit::{Probe, Structure},
};

impl Search<'_> {
    /// Keeps the states that may be the best, and sees to the tunnelling between them.
    pub(super) fn conclude(self, executor: &mut Executor<'_>, mut home: Metastable) {
        let tuning = executor.tuning().scouts;
        let Self {
            structure,
            options,
            bar,
            mut tunnels,
            mut spanning,
            mut others,
            mut slower,
            exploration,
            ..
        } = self;
        let contends = |state: &Metastable| state.most() >= bar - options.tolerance;
        slower.extend(others.extract_if(.., |state| !contends(state)));
        let is_home_in = contends(&home) || !spanning.is_empty();
        let mut wells: Vec<Metastable> =
            is_home_in.then_some(&home).into_iter().chain(&others).chain(&spanning).cloned().collect();
        slower.extend((!is_home_in).then(|| home.clone()));
        if let Some(best) = wells.iter().max_by(|a, b| a.least().total_cmp(&b.least())).cloned() {
            slower.retain(|state| {
                tunnels.iter().any(|tunnel| tunnel.feeds(executor, structure, [&best, state]))
            });
            wells.extend(slower);
        }
        tunnels.sort_by(|a, b| b.rate.total_cmp(&a.rate));
        let tunnel = tunnels.iter().find(|tunnel| tunnel.joins(executor, structure, &wells));
        // In several variables a curved way may be far easier than the straight one.
        let is_slow = tunnel.is_some_and(|tunnel| tunnel.is_counted || structure.collectives.len() == 1);
        let mut needs_bridge = !spanning.is_empty() || wells.len() > if is_slow { 2 } else { 1 };
        let tunnel = tunnel.filter(|tunnel| tunnel.is_counted);
        let assess = |executor: &mut Executor<'_>, state: &mut Metastable| {
            let allowance = options.deadline - executor.work();
            tunnel.is_none_or(|tunnel| tunnel.assess(executor, structure, state, allowance))
        };
        for state in is_home_in.then_some(&mut home).into_iter().chain(&mut others) {
            needs_bridge |= !assess(executor, state);
        }
        let learning = options.learning.filter(|_| {
            needs_bridge
                && executor.work() < options.deadline
                && structure.collectives.len() <= tuning.most_bridged
        });
        match learning.and_then(|learning| bridge(executor, structure, (&wells, tunnel), learning)) {
            Some(all) if others.is_empty() && all.most() + all.deviation >= bar => home = all,
            Some(all) => others.extend(Some(all).filter(contends)),
            None => {
                // In many variables the maximum is often only a ripple within the base, whose guide then covers it.
                let root = (tuning.replicas as f64).sqrt();
                spanning.retain(|state| {
                    let noise = deviation(executor, home.guide.as_ref(), state.points.view()) / root;
                    !home.rules_out(executor, state.points.view(), options.tolerance + 2.0 * noise)
                });
                for mut state in spanning {
                    assess(executor, &mut state);
                    others.push(state);
                }
            }
        }
        let mut states: Vec<Metastable> =
            others.into_iter().map(|state| Metastable { is_home: false, ..state }).chain([home]).collect();
        absorb(executor, structure, &mut states, options.tolerance);
        exploration.states.extend(states);
    }
}

/// Drops the states that are only parts of another, or poorer views of it.
pub(in crate::explore) fn absorb(
    executor: &mut Executor<'_>,
    structure: &Structure,
    states: &mut Vec<Metastable>,
    tolerance: f64,
) {
    states.sort_by(|a, b| a.deviation.total_cmp(&b.deviation));
    let (mut index, slack) = (0, executor.tuning().errors.counted_tunnelling * tolerance);
    while index < states.len() {
        let (whole, basin) =
            (states[index].clone(), Basin::new(executor, structure, states[index].points.view()));
        let mut is_part = |state: &Metastable| {
            whole.missed_tunnelling <= state.missed_tunnelling.max(tolerance)
                && basin.as_ref().is_some_and(|basin| basin.holds(executor, structure, state.points.view()))
                && whole.rules_out(executor, state.points.view(), slack)
        };
        let (parts, rest): (Vec<_>, Vec<_>) = states.drain(index + 1..).partition(&mut is_part);
        states[index].is_home |= parts.iter().any(|part| part.is_home);
        states.extend(rest);
        index += 1;
    }
}
