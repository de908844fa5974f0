//! Saves and resumes a run.

mod digest;
mod file;
mod fingerprint;
mod image;
mod settings;

pub(crate) use file::Format;

use super::{Ensemble, Population, algorithm::Clock, parallel::Network};
use crate::{
    CheckpointFault, Error,
    error::require,
    model::{Dynamics, State},
    scheme::{FeynmanKacScheme, Integrator, WeightRule, stepper::Stepper},
    stored::{
        Sections,
        header::{self, Digest, Fingerprint},
    },
};
use file::{Reader, Writer};
use settings::settings;
use std::{
    io,
    path::{Path, PathBuf},
};

const FORMAT: Format = Format { magic: *b"FEYNKAC\n", version: 2 };

/// No run gets this far, and counts below it cannot overflow.
const MOST_STEPS: u64 = 1 << 60;

/// How far the saved logarithm of the mean weight may be from that of the saved replicas. Rounding
/// in `f32` stays a hundred times below it.
const WEIGHT_ROUNDING: f64 = 1e-4;

impl<X: State> Population<'_, X> {
    /// Resumes from the file at `path` if it exists, and saves to it every `cadence` steps and when
    /// the run ends or is stopped. The result has the same bits as a run that never stopped.
    ///
    /// All settings but the duration, the start and the threads must be those of the saved run; a
    /// longer duration extends it, with the burn-in that it had.
    ///
    /// A new run saves at once, so that a bad path is a prompt error.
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
    pub fn checkpoint(mut self, path: impl Into<PathBuf>, cadence: u64) -> Self {
        self.checkpoint = Some((path.into(), cadence));
        self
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
            scheme.identity() == self.recorder.plan.scheme,
            "scheme",
            scheme,
            "the one that the ensemble last ran under",
        )?;
        self.replicas.network.together(|| self.write(path.as_ref(), scheme))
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
        let Some(reader) = open(&network, path, FORMAT)? else {
            self.replicas.start(&self.options.start, scheme)?;
            return self.write(path, scheme);
        };
        let digests = network.agree(self.read(reader, scheme).map_err(|fault| at(path, fault)))?;
        self.verify(&digests, path, scheme)
    }

    /// Checks the replicas that were read against the saved mean weight and `digests`.
    fn verify(&mut self, digests: &[Digest], path: &Path, scheme: &dyn Stepper<X>) -> Result<(), Error> {
        let (found, saved) = (self.replicas.weigh()?.0, self.replicas.clock.log_mean_weight);
        let current = digest::digests(self, scheme)?;
        let verdict = if !found.is_finite() || (found - saved).abs() > WEIGHT_ROUNDING * (1.0 + found.abs()) {
            Err(CheckpointFault::Corrupt)
        } else if digests.is_empty() {
            Ok(())
        } else {
            digest::verify::<X::Scalar>(digests, &current, scheme.time_step())
        };
        self.replicas.network.agree(verdict.map_err(|fault| at(path, fault)))
    }

    /// The words of a replica in the file: its log-weight, coordinates and lineage.
    fn record_len(&self) -> usize {
        1 + self.replicas.dimension + self.recorder.shape().lineage
    }

    fn header(&self, scheme: &dyn Stepper<X>, digests: &[Digest]) -> Sections {
        let mut sections = Sections::default();
        sections.put("settings", &settings(self));
        sections.put("fingerprint", &Fingerprint::take(scheme, &self.replicas.groups[0].points.states));
        let Clock { steps, time, resamplings, log_mass, log_mean_weight, effective_size } =
            self.replicas.clock;
        sections.put(
            "clock",
            &header::Clock { steps, time, resamplings, log_mass, log_mean_weight, effective_size },
        );
        sections.put("digests", &digests);
        self.recorder.save(&mut sections);
        sections
    }

    /// The inverse of [`header`](Self::header). Returns the digests, which format version 1 lacks.
    fn take_up(
        &mut self,
        mut sections: Sections,
        scheme: &dyn Stepper<X>,
    ) -> Result<Vec<Digest>, CheckpointFault> {
        use CheckpointFault::Corrupt;
        settings::verify(&sections.take("settings").ok_or(Corrupt)?, settings(self))?;
        sections.take::<Fingerprint>("fingerprint").ok_or(Corrupt)?.verify(scheme)?;
        let header::Clock { steps, time, resamplings, log_mass, log_mean_weight, effective_size } =
            sections.take("clock").ok_or(Corrupt)?;
        self.replicas.clock = Clock { steps, time, resamplings, log_mass, log_mean_weight, effective_size };
        self.recorder.restore(&mut sections, steps).ok_or(Corrupt)?;
        let digests = sections.take_or("digests", Vec::new()).ok_or(Corrupt)?;
        let is_finite =
            [time, log_mass, log_mean_weight, effective_size].iter().all(|number| number.is_finite());
        if is_finite && resamplings <= steps && steps < MOST_STEPS && sections.is_empty() {
            Ok(digests)
        } else {
            Err(Corrupt)
        }
    }

    /// The first rank writes; the others send it their shares, one rank at a time.
    fn write(&self, path: &Path, scheme: &dyn Stepper<X>) -> Result<(), Error> {
        let (network, width) = (&self.replicas.network, self.record_len());
        let digests = digest::digests(self, scheme)?;
        let mut writer = (network.rank() == 0).then(|| {
            let header = postcard::to_stdvec(&self.header(scheme, &digests)).map_err(io::Error::other)?;
            let mut writer = Writer::create(path, FORMAT, &header, (network.count * width) as u64)?;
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

    /// Loads this rank's share, and returns the digests.
    fn read(&mut self, mut reader: Reader, scheme: &dyn Stepper<X>) -> Result<Vec<Digest>, CheckpointFault> {
        let sections = match reader.version {
            1 => postcard::from_bytes::<header::Version1>(&reader.header).map(Sections::from),
            _ => postcard::from_bytes(&reader.header),
        };
        let digests = self.take_up(sections.map_err(|_| CheckpointFault::Corrupt)?, scheme)?;
        let (network, mut record) = (&self.replicas.network, vec![0; self.record_len()]);
        if reader.record_words != (network.count * record.len()) as u64 {
            return Err(CheckpointFault::Corrupt);
        }
        reader.skip_words(network.replicas_in(network.blocks()).start * record.len())?;
        for group in &mut self.replicas.groups {
            for lane in 0..group.len() {
                reader.read_words(&mut record)?;
                group.restore(lane, &record);
            }
        }
        Ok(digests)
    }
}

/// Opens the same file on every rank, or on none.
fn open(network: &Network, path: &Path, format: Format) -> Result<Option<Reader>, Error> {
    let opened = Reader::open(path, format);
    if let Some(peers) = network.peers() {
        let own = match &opened {
            Ok(None) => [0, 0],
            Ok(Some(reader)) => [1, u64::from(reader.checksum)],
            Err(_) => [2, 0],
        };
        let mut all = vec![0; own.len() * peers.size()];
        peers.gather(&own, &mut all);
        if all.chunks(own.len()).any(|other| other != own) {
            return Err(at(path, CheckpointFault::Unshared));
        }
    }
    opened.map_err(|fault| at(path, fault))
}

fn at(path: &Path, fault: impl Into<CheckpointFault>) -> Error {
    Error::Checkpoint { path: path.to_owned(), fault: fault.into() }
}
