//! Where the replicas begin.

use super::{Group, Snapshot};
use crate::{
    Error,
    error::{require, require_count},
    math::Real,
    model::{Domain, State},
    population::parallel::{Network, Purpose, Streams, unit_interval},
};
use rand_core::Rng;
use std::{marker::PhantomData, sync::Arc};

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
pub struct Start<'a, X>(pub(crate) StartLaw<'a>, PhantomData<fn() -> X>);

/// Appends the coordinates of the replica with this index.
type Draw<'a> = dyn Fn(usize, &mut dyn Rng, &mut Vec<f64>) + Send + Sync + 'a;

/// A [`Start`] of any type of state.
#[derive(Clone, Default)]
pub(crate) enum StartLaw<'a> {
    #[default]
    Uniform,
    /// With the number of replicas, if it has a state for each.
    Drawn(Arc<Draw<'a>>, Option<usize>),
    Snapshot(Arc<Snapshot>),
}

fn append<X: State>(state: &X, coordinates: &mut Vec<f64>) {
    coordinates.extend((0..state.dimension()).map(|index| state.coordinate(index).into_f64()));
}

opaque_debug!(Start<'a, X>);

impl<X> Default for Start<'_, X> {
    fn default() -> Self {
        Self(StartLaw::default(), PhantomData)
    }
}

impl<'a, X: State> Start<'a, X> {
    /// Every replica at one point.
    pub fn point(state: X) -> Self {
        Self::sampler(move |_| state.clone())
    }

    /// Each replica drawn by `sampler`, from the population's own random stream.
    pub fn sampler(sampler: impl Fn(&mut dyn Rng) -> X + Send + Sync + 'a) -> Self {
        let draw = move |_, generator: &mut dyn Rng, out: &mut Vec<f64>| append(&sampler(generator), out);
        Self(StartLaw::Drawn(Arc::new(draw), None), PhantomData)
    }

    /// These states, one for each replica, with equal weights.
    pub fn replicas(states: impl IntoIterator<Item = X>) -> Self {
        let states: Vec<X> = states.into_iter().collect();
        let count = states.len();
        let draw = move |replica: usize, _: &mut dyn Rng, out: &mut Vec<f64>| append(&states[replica], out);
        Self(StartLaw::Drawn(Arc::new(draw), Some(count)), PhantomData)
    }

    /// The weighted states of a snapshot. If the population has another size, they are resampled to it.
    pub fn snapshot(snapshot: Snapshot) -> Self {
        Self(snapshot.into(), PhantomData)
    }
}

impl From<Snapshot> for StartLaw<'_> {
    fn from(snapshot: Snapshot) -> Self {
        Self::Snapshot(Arc::new(snapshot))
    }
}

impl StartLaw<'_> {
    /// Fills `groups`, which are this rank's blocks.
    pub(crate) fn fill<F: Real>(
        &self,
        groups: &mut [Group<F>],
        network: &Network,
        domain: &Domain,
        streams: Streams,
    ) -> Result<(), Error> {
        let (count, mut state) = (network.count, Vec::new());
        if let Self::Drawn(_, Some(listed)) = *self {
            require_count("number of starting states", listed, count, "one per replica")?;
        }
        let cumulative = match self {
            Self::Snapshot(snapshot) if snapshot.log_weights().len() != count => {
                Some(snapshot.cumulative_weights())
            }
            _ => None,
        };
        for (block, group) in network.blocks().zip(groups) {
            let (dimension, mut outcome) = (group.points.states.dimension(), Ok(()));
            if let Self::Snapshot(snapshot) = self {
                let columns = snapshot.states().ncols();
                require_count("dimension of the snapshot", columns, dimension, "that of the scheme")?;
            }
            streams.with_generator(0, block, Purpose::Start, |generator| {
                outcome = (0..group.len()).try_for_each(|lane| {
                    let replica = block * network.block_len + lane;
                    state.clear();
                    group.log_weights[lane] = 0.0;
                    match (self, &cumulative) {
                        (Self::Uniform, _) => state.extend((0..dimension).map(|index| {
                            domain
                                .period(index)
                                .map_or(0.0, |period| period * unit_interval(generator.next_u64()))
                        })),
                        (Self::Drawn(draw, _), _) => draw(replica, generator, &mut state),
                        (Self::Snapshot(snapshot), None) => {
                            state.extend(snapshot.states().row(replica));
                            group.log_weights[lane] = snapshot.log_weights()[replica];
                        }
                        (Self::Snapshot(snapshot), Some(sums)) => {
                            let point = (replica as f64 + 0.5) / count as f64 * sums[sums.len() - 1];
                            state.extend(snapshot.states().row(sums.partition_point(|&sum| sum < point)));
                        }
                    }
                    store(&state, domain, group, lane)
                });
            });
            outcome?;
        }
        Ok(())
    }
}

fn store<F: Real>(state: &[f64], domain: &Domain, group: &mut Group<F>, lane: usize) -> Result<(), Error> {
    let dimension = group.points.states.dimension();
    let sound = state.len() == dimension && state.iter().all(|&x| F::from_f64(x).is_finite());
    require(sound, "starting state", state, format_args!("{dimension} finite coordinates"))?;
    for (index, row) in group.points.states.rows_mut().iter_mut().enumerate() {
        row.lanes[lane] = domain.wrap_coordinate(index, F::from_f64(state[index]));
    }
    Ok(())
}
