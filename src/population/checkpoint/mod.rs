//! Saves and resumes a run.
//!
//! The header is the postcard encoding of `Header` and of the types that it holds. Any change to
//! those needs a new format version, and a reader for the old one.

mod file;
mod identity;

use super::{Ensemble, Population, recorder::Recorder, replicas::Clock};
use crate::{
    CheckpointFault, Error,
    error::require,
    model::{Dynamics, State},
    scheme::{FeynmanKacScheme, Integrator, WeightRule, stepper::Stepper},
};
use file::{Reader, Writer};
use identity::{Fingerprint, settings};
use std::{
    borrow::Cow,
    io,
    path::{Path, PathBuf},
};

#[derive(serde::Serialize, serde::Deserialize)]
struct Header<'a> {
    settings: Vec<(String, String)>,
    fingerprint: Fingerprint,
    clock: Clock,
    recorder: Cow<'a, Recorder>,
}

impl<X: State> Population<'_, X> {
    /// Resumes from the file at `path` if it exists, and saves to it every `cadence` steps and when
    /// the run ends or is stopped. The result has the same bits as a run that never stopped.
    ///
    /// All settings but the duration, the start and the threads must be those of the saved run; a
    /// longer duration extends it. A new run saves at once, so that a bad path is a prompt error.
    /// If a later save fails, the last good file stays, the run goes on, and
    /// [`Run::checkpoint_failure`](crate::Run::checkpoint_failure) tells why. A study of several
    /// runs appends `.0`, `.1`, … to the path.
    ///
    /// ```
    /// use feynman_kac::prelude::*;
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("run.fk");
    /// let scheme = FeynmanKacScheme::new(Diffusion::new(Euclidean, |q: f64| -q, 1.0)?, Heun, Trapezoid::new(|q: f64| q), 0.1)?;
    /// let population = Population::new(1_000).burn_in(5.0);
    /// population.clone().checkpoint(&path, 100).duration(20.0).run(&scheme)?;
    /// let extended = population.clone().checkpoint(&path, 100).duration(50.0).run(&scheme)?;
    /// assert_eq!(extended, population.duration(50.0).run(&scheme)?);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn checkpoint(self, path: impl Into<PathBuf>, cadence: u64) -> Self {
        Self { checkpoint: Some((path.into(), cadence)), ..self }
    }
}

impl<X: State> Ensemble<'_, X> {
    /// Saves the run now, replacing any file at `path` atomically. `scheme` is the one that it is
    /// running under. [`Population::checkpoint`] resumes it.
    ///
    /// # Errors
    /// [`Error::Checkpoint`] if the file cannot be written, and [`Error::InvalidArgument`] for
    /// another scheme. The old file and the ensemble are then untouched.
    pub fn save<S, I, W>(
        &self,
        path: impl AsRef<Path>,
        scheme: &FeynmanKacScheme<S, I, W>,
    ) -> Result<(), Error>
    where
        S: Dynamics<State = X>,
        I: Integrator<S>,
        W: WeightRule<S>,
    {
        require(
            scheme.identity() == self.plan.scheme,
            "scheme",
            scheme,
            "the one that the ensemble last ran under",
        )?;
        self.write(path.as_ref(), scheme)
    }

    /// Saves if a checkpoint is set, and the cadence or `regardless` calls for it.
    pub(super) fn save_if_due(&mut self, scheme: &dyn Stepper<X>, regardless: bool) {
        let Some((path, cadence)) = &self.options.checkpoint else { return };
        // A step at the cadence has saved already.
        if self.steps().is_multiple_of(*cadence) != regardless {
            self.checkpoint_failure = self.write(path, scheme).err().map(|error| error.to_string());
        }
    }

    pub(super) fn resume_or_start(
        &mut self,
        path: &Path,
        cadence: u64,
        scheme: &dyn Stepper<X>,
    ) -> Result<(), Error> {
        require(cadence > 0, "checkpoint cadence", cadence, "at least 1 step")?;
        let network = self.replicas.network.clone();
        let found = network.agree(self.read(path, scheme).map_err(|fault| at(path, fault)))?;
        if !network.any(found) {
            self.replicas.start(&self.options.start, scheme)?;
            return self.write(path, scheme);
        }
        let unshared = || {
            at(
                path,
                io::Error::new(io::ErrorKind::NotFound, "other ranks see the file, but this one does not"),
            )
        };
        network.agree(found.then_some(()).ok_or_else(unshared))
    }

    /// The words of a replica in the file: its log-weight, coordinates and lineage.
    fn record_len(&self) -> usize {
        1 + self.replicas.dimension + super::probes::LINEAGE_ROWS * self.plan.lags.len()
    }

    /// The first rank writes; the others send it their shares, one rank at a time.
    fn write(&self, path: &Path, scheme: &dyn Stepper<X>) -> Result<(), Error> {
        let (network, width) = (&self.replicas.network, self.record_len());
        let mut writer = (network.rank() == 0).then(|| {
            let header = Header {
                settings: settings(self).into_iter().map(|(name, text)| (name.into(), text)).collect(),
                fingerprint: Fingerprint::take(scheme, &self.replicas.groups[0].points.states),
                clock: self.replicas.clock,
                recorder: Cow::Borrowed(&self.recorder),
            };
            let header = postcard::to_stdvec(&header).map_err(io::Error::other)?;
            let mut writer = Writer::create(path, &header, (network.count * width) as u64)?;
            writer.write_words(self.replicas.records(width)).map(|()| writer)
        });
        for (sender, peers) in (1..network.size()).filter_map(|sender| Some((sender, network.peers()?))) {
            let mut outgoing = vec![Vec::new(); peers.size()];
            outgoing[0].extend(self.replicas.records(width).take_while(|_| peers.rank() == sender));
            let share = peers.exchange(&outgoing).swap_remove(sender);
            writer = writer.map(|writer| {
                writer.and_then(|mut writer| writer.write_words(share.into_iter()).map(|()| writer))
            });
        }
        network.agree(writer.map_or(Ok(()), |writer| writer?.commit()).map_err(|error| at(path, error)))
    }

    /// Loads this rank's share. Returns whether the file exists.
    fn read(&mut self, path: &Path, scheme: &dyn Stepper<X>) -> Result<bool, CheckpointFault> {
        let Some(mut reader) = Reader::open(path)? else { return Ok(false) };
        let header: Header<'_> =
            postcard::from_bytes(&reader.header).map_err(|_| CheckpointFault::Corrupt)?;
        for (setting, current) in settings(self) {
            let (_, saved) =
                header.settings.iter().find(|(name, _)| name == setting).ok_or(CheckpointFault::Corrupt)?;
            if *saved != current {
                return Err(CheckpointFault::Mismatch { setting, saved: saved.clone(), current });
            }
        }
        header.fingerprint.verify(scheme)?;
        let (network, mut record) = (&self.replicas.network, vec![0; self.record_len()]);
        let whole = reader.record_words == (network.count * record.len()) as u64;
        if !whole || !header.recorder.fits(&self.plan) || header.clock.steps >= 1 << 60 {
            return Err(CheckpointFault::Corrupt);
        }
        reader.skip_words(network.replicas_in(network.blocks()).start * record.len())?;
        for group in &mut self.replicas.groups {
            for lane in 0..group.len() {
                reader.read_words(&mut record)?;
                group.restore(lane, &record);
            }
        }
        self.replicas.clock = header.clock;
        self.recorder = header.recorder.into_owned();
        Ok(true)
    }
}

fn at(path: &Path, fault: impl Into<CheckpointFault>) -> Error {
    Error::Checkpoint { path: path.to_owned(), fault: fault.into() }
}
