//! Where the replicas begin.

use super::{Group, Snapshot};
use crate::{
    Error,
    error::require,
    math::Real,
    model::{Domain, State},
    population::parallel::{Network, Purpose, Streams, unit_interval},
};
use rand_core::Rng;
use std::sync::Arc;

/// Where replicas begin, in a [`Population`](crate::Population) or a [`Tolerance`](crate::Tolerance).
/// The default is uniform in each periodic coordinate and 0 in each free one. States are wrapped onto
/// the domain.
///
/// ```
/// use feynman_kac::prelude::*;
///
/// let uniform = Start::sampler(|generator| f64::from(generator.next_u32()) / 2f64.powi(32));
/// let population = Population::new(1_000).start(uniform);
/// ```
#[derive(Clone)]
pub struct Start<'a, X>(Law<'a, X>);

type Sampler<'a, X> = dyn Fn(&mut dyn Rng) -> X + Send + Sync + 'a;

#[derive(Clone)]
enum Law<'a, X> {
    Default,
    Sampler(Arc<Sampler<'a, X>>),
    Replicas(Arc<[X]>),
    Snapshot(Arc<Snapshot>),
}

opaque_debug!(Start<'a, X>);

impl<X> Default for Start<'_, X> {
    fn default() -> Self {
        Self(Law::Default)
    }
}

impl<'a, X: State> Start<'a, X> {
    /// Every replica at one point.
    pub fn point(state: X) -> Self {
        Self::sampler(move |_| state.clone())
    }

    /// Each replica drawn by `sampler`, from the population's own random stream.
    pub fn sampler(sampler: impl Fn(&mut dyn Rng) -> X + Send + Sync + 'a) -> Self {
        Self(Law::Sampler(Arc::new(sampler)))
    }

    /// These states, one for each replica, with equal weights.
    pub fn replicas(states: impl IntoIterator<Item = X>) -> Self {
        Self(Law::Replicas(states.into_iter().collect()))
    }

    /// The weighted states of a snapshot. If the population has another size, they are resampled to it.
    pub fn snapshot(snapshot: Snapshot) -> Self {
        Self(Law::Snapshot(Arc::new(snapshot)))
    }

    /// Fills `groups`, which are this rank's blocks.
    pub(crate) fn fill(
        &self,
        groups: &mut [Group<X>],
        network: &Network,
        domain: &Domain,
        streams: Streams,
    ) -> Result<(), Error> {
        let count = network.count;
        if let Law::Replicas(states) = &self.0 {
            require(
                states.len() == count,
                "number of starting states",
                states.len(),
                format_args!("one per replica, {count}"),
            )?;
        }
        let cumulative = match &self.0 {
            Law::Snapshot(snapshot) if snapshot.log_weights().len() != count => {
                Some(snapshot.cumulative_weights())
            }
            _ => None,
        };
        for (block, group) in network.blocks().zip(groups) {
            let mut outcome = Ok(());
            streams.with_generator(0, block, Purpose::Start, |generator| {
                outcome = (0..group.len()).try_for_each(|lane| {
                    let (replica, dimension) =
                        (block * network.block_len + lane, group.points.states.dimension());
                    let (state, log_weight) = match &self.0 {
                        Law::Default => (uniform(domain, dimension, generator), 0.0),
                        Law::Sampler(sampler) => (sampler(generator), 0.0),
                        Law::Replicas(states) => (states[replica].clone(), 0.0),
                        Law::Snapshot(snapshot) => match &cumulative {
                            None => (snapshot.state(replica, dimension)?, snapshot.log_weights()[replica]),
                            Some(cumulative) => {
                                let point =
                                    (replica as f64 + 0.5) / count as f64 * cumulative[cumulative.len() - 1];
                                (
                                    snapshot
                                        .state(cumulative.partition_point(|&sum| sum < point), dimension)?,
                                    0.0,
                                )
                            }
                        },
                    };
                    group.log_weights[lane] = log_weight;
                    store(state, domain, group, lane)
                });
            });
            outcome?;
        }
        Ok(())
    }
}

fn uniform<X: State>(domain: &Domain, dimension: usize, generator: &mut dyn Rng) -> X {
    let mut state = X::origin(dimension);
    for (index, period) in (0..dimension).filter_map(|index| Some((index, domain.period(index)?))) {
        *state.coordinate_mut(index) = X::Scalar::from_f64(period * unit_interval(generator.next_u64()));
    }
    state
}

fn store<X: State>(state: X, domain: &Domain, group: &mut Group<X>, lane: usize) -> Result<(), Error> {
    let dimension = group.points.states.dimension();
    let sound = state.dimension() == dimension
        && (0..dimension).all(|index| state.coordinate(index).into_f64().is_finite());
    require(sound, "starting state", &state, format_args!("{dimension} finite coordinates"))?;
    let state = domain.wrap(state);
    for (index, row) in group.points.states.rows_mut().iter_mut().enumerate() {
        row.lanes[lane] = state.coordinate(index);
    }
    Ok(())
}
