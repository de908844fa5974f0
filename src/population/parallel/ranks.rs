//! The ranks of a study, each of which repeats its decisions and must reach the same ones.

use super::{
    Network,
    peers::{Transport, hashed, is_panic},
};
use crate::Error;
use std::{panic::resume_unwind, sync::Arc};

/// By default there is one process, and every method is trivial.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ranks(Option<Arc<dyn Transport>>);

/// The ranks within one call of a study.
#[derive(Clone, Debug)]
pub(crate) struct Team(pub(in crate::population) Network);

impl Ranks {
    #[cfg(feature = "mpi")]
    pub(crate) fn of(cluster: &super::Cluster) -> Self {
        Self(Some(cluster.transport()))
    }

    /// Begins a call, if all ranks have the same `settings`.
    pub(crate) fn team(&self, settings: &str) -> Result<Team, Error> {
        let mut network = Network::new(0, self.0.clone());
        network.renew(hashed(settings)).map(|()| Team(network))
    }
}

impl Default for Team {
    fn default() -> Self {
        Self(Network::new(0, None))
    }
}

impl Team {
    pub(crate) fn transport(&self) -> Option<Arc<dyn Transport>> {
        self.0.peers().map(|peers| peers.transport.clone())
    }

    /// Does a `job`, which succeeds on all ranks or on none. The other methods belong inside one.
    pub(crate) fn together<T>(&self, job: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.0.together(job)
    }

    /// Like [`together`](Self::together), for a caller who may go on after a failure. As in one process,
    /// a panic is then one on every rank, and so is a divergence or an extinction.
    pub(crate) fn as_one<T>(&self, job: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        match self.together(job) {
            Err(error) if is_panic(&error) => resume_unwind(Box::new(error.to_string())),
            outcome => outcome.map_err(|error| self.shared(error)),
        }
    }

    /// Whether `flag` is set on some rank.
    pub(crate) fn any(&self, flag: bool) -> bool {
        self.0.any(flag)
    }

    /// The least and the largest of the ranks' `word`s.
    pub(crate) fn extremes(&self, word: u64) -> [u64; 2] {
        let mut all = vec![word; self.0.size()];
        self.0.peers().inspect(|peers| peers.gather(&[word], &mut all));
        all.into_iter().fold([word; 2], |[least, most], word| [least.min(word), most.max(word)])
    }

    /// The error of the first rank that has one of its own, as one process would have met it.
    fn shared(&self, own: Error) -> Error {
        let Some(peers) = self.0.peers() else { return own };
        let is_own = !matches!(own, Error::OtherRank { .. });
        let is_first = self.0.scan(u64::from(is_own)).0 == 0 && is_own;
        let words = match &own {
            Error::Extinct { step, time } if is_first => vec![0, *step, time.to_bits()],
            Error::Diverged { step, time_step, state } if is_first => {
                [1, *step, time_step.to_bits()].into_iter().chain(state.iter().map(|x| x.to_bits())).collect()
            }
            _ => Vec::new(),
        };
        let words = peers.exchange(&vec![words; peers.size()]).concat();
        match words[..] {
            [0, step, time] => Error::Extinct { step, time: f64::from_bits(time) },
            [1, step, time_step, ref state @ ..] => {
                let state = state.iter().copied().map(f64::from_bits).collect();
                Error::Diverged { step, time_step: f64::from_bits(time_step), state }
            }
            _ if is_first => self.0.agree(Err::<(), _>(own)).expect_err("this rank has failed"),
            _ => match self.0.agree(Ok(())) {
                Err(Error::OtherRank { message, .. }) if message == own.to_string() => own,
                first => first.err().unwrap_or(own),
            },
        }
    }
}
