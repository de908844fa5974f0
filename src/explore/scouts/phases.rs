//! The other phases of particles in a periodic box. They have no wells to climb to, but the fastest may be a gas where
//! the start is a droplet, or the other way round.

use crate::{
    executor::Executor,
    explore::{
        Metastable,
        learner::{Learner, LearningOptions},
        state::{evenly_weighted, screening},
    },
    guide::{
        features::Jastrow,
        fit::{
            Probe, Structure,
            cloud::{stretched, thinned},
        },
    },
};

/// `home`, and any state that may compete with it after starts with the particles all together, or anywhere.
pub(in crate::explore) fn search(
    executor: &mut Executor<'_>,
    structure: &Structure,
    home: Metastable,
    options: Option<LearningOptions>,
) -> Vec<Metastable> {
    let (base, effort, mut states) = (executor.flat(), screening(executor), Vec::new());
    // Particles with cores could not begin there.
    let Some(axes) =
        base.jastrow().filter(|jastrow| !Jastrow::has_core(jastrow)).map(|jastrow| jastrow.bodies.axes)
    else {
        return vec![home];
    };
    let gas = stretched(executor, thinned(home.points.view(), effort.replicas), 1.0);
    let droplet = ndarray::Array2::from_shape_fn(gas.raw_dim(), |(row, index)| {
        gas[[row, index % axes]] + 0.01 * gas[[row, index]]
    });
    for start in [gas, droplet].into_iter().filter_map(evenly_weighted) {
        let Some(state) = Metastable::settle(executor, Some(&base), Some(&start), home.time_step, effort)
        else {
            continue;
        };
        let tolerance = executor.settings.tolerance;
        let is_out = |executor: &mut Executor<'_>, state: &Metastable| {
            state.most() + state.deviation < home.least()
                || home.rules_out(executor, state.points.view(), tolerance + home.margin)
        };
        if is_out(executor, &state) {
            continue;
        }
        let learner =
            options.and_then(|options| Learner::new(executor, structure, state.clone(), None, options));
        let state = learner.map_or(state, |mut learner| {
            learner.finish(executor, &mut |executor, state| is_out(executor, state))
        });
        if !is_out(executor, &state) {
            states.push(Metastable { is_home: false, ..state });
        }
    }
    states.push(home);
    states
}
