//! Saves and resumes a run.

mod digest;
mod file;
mod image;
mod settings;

pub(crate) use file::Format;

use super::{Kernel, Simulation, parallel::Network};
use crate::{
    CheckpointFault, Error,
    error::require,
    math::Real,
    stored::{
        Sections,
        embedded::Clock,
        header::{self, Digest},
    },
};
use file::{Reader, Writer};
use settings::settings;
use std::{io, path::Path};

const FORMAT: Format = Format::RUN;

/// No run gets this far, and counts below it cannot overflow.
const MOST_STEPS: u64 = 1 << 60;

/// How far the saved logarithm of the mean weight may be from that of the saved replicas. Rounding
/// in `f32` stays a hundred times below it.
const WEIGHT_ROUNDING: f64 = 1e-4;

impl<F: Real> Simulation<'_, F> {
    pub(super) fn save(&self, path: &Path, kernel: &dyn Kernel<F>) -> Result<(), Error> {
        let (step, expected) = (kernel.time_step(), "the one that the ensemble last ran under");
        require(
            kernel.identity() == self.recorder.plan.kernel,
            "scheme",
            format_args!("another, of step {step}"),
            expected,
        )?;
        self.replicas.network.together(|| self.write(path, kernel))
    }

    /// Saves if a checkpoint is set, and the cadence or `regardless` calls for it.
    pub(super) fn save_if_due(&mut self, kernel: &dyn Kernel<F>, regardless: bool) {
        let Some((path, cadence)) = &self.options.checkpoint else { return };
        // A step at the cadence has saved already.
        if self.steps().is_multiple_of(*cadence) != regardless {
            self.checkpoint_failure = self.write(path, kernel).err().map(|error| error.to_string());
        }
    }

    pub(super) fn resume_or_start(
        &mut self,
        path: &Path,
        cadence: u64,
        kernel: &dyn Kernel<F>,
    ) -> Result<(), Error> {
        require(cadence > 0, "checkpoint cadence", cadence, "at least 1 step")?;
        let network = self.replicas.network.clone();
        let Some(reader) = open(&network, path, FORMAT)? else {
            self.replicas.start(&self.options.start, kernel)?;
            return self.write(path, kernel);
        };
        let digests = network.agree(self.read(reader, kernel).map_err(|fault| at(path, fault)))?;
        self.verify(&digests, path, kernel)
    }

    /// Checks the replicas that were read against the saved mean weight and `digests`.
    fn verify(&mut self, digests: &[Digest], path: &Path, kernel: &dyn Kernel<F>) -> Result<(), Error> {
        let (found, saved) = (self.replicas.weigh()?.0, self.replicas.clock.log_mean_weight);
        let current = digest::digests(self, kernel)?;
        let verdict = if !found.is_finite() || (found - saved).abs() > WEIGHT_ROUNDING * (1.0 + found.abs()) {
            Err(CheckpointFault::Corrupt)
        } else if digests.is_empty() {
            Ok(())
        } else {
            digest::verify::<F>(digests, &current, kernel.time_step())
        };
        self.replicas.network.agree(verdict.map_err(|fault| at(path, fault)))
    }

    /// The words of a replica in the file: its log-weight, coordinates and lineage.
    fn record_len(&self) -> usize {
        1 + self.replicas.dimension + self.recorder.shape().lineage
    }

    fn header(&self, kernel: &dyn Kernel<F>, digests: &[Digest]) -> Sections {
        let mut sections = Sections::default();
        sections.put("settings", &settings(self));
        sections.put("fingerprint", &digest::fingerprint(kernel, &self.replicas.groups[0].points.states));
        sections.put("clock", &self.replicas.clock);
        sections.put("digests", &digests);
        self.recorder.save(&mut sections);
        sections
    }

    /// The inverse of [`header`](Self::header). Returns the digests, which format version 1 lacks.
    fn take_up(
        &mut self,
        mut sections: Sections,
        kernel: &dyn Kernel<F>,
    ) -> Result<Vec<Digest>, CheckpointFault> {
        use CheckpointFault::Corrupt;
        settings::verify(&sections.take("settings").ok_or(Corrupt)?, settings(self))?;
        digest::verify_fingerprint(&sections.take("fingerprint").ok_or(Corrupt)?, kernel)?;
        self.replicas.clock = sections.take("clock").ok_or(Corrupt)?;
        let Clock { steps, time, resamplings, log_mass, log_mean_weight, effective_size } =
            self.replicas.clock;
        self.recorder.restore(&mut sections, steps).ok_or(Corrupt)?;
        let digests = sections.take_or("digests", Vec::new()).ok_or(Corrupt)?;
        let is_finite =
            [time, log_mass, log_mean_weight, effective_size].iter().all(|number| number.is_finite());
        let is_sound = is_finite && resamplings <= steps && steps < MOST_STEPS && sections.is_empty();
        is_sound.then_some(digests).ok_or(Corrupt)
    }

    /// The first rank writes; the others send it their shares, one rank at a time.
    fn write(&self, path: &Path, kernel: &dyn Kernel<F>) -> Result<(), Error> {
        let (network, width) = (&self.replicas.network, self.record_len());
        let digests = digest::digests(self, kernel)?;
        let mut writer = (network.rank() == 0).then(|| {
            let header = postcard::to_stdvec(&self.header(kernel, &digests)).map_err(io::Error::other)?;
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
    fn read(&mut self, mut reader: Reader, kernel: &dyn Kernel<F>) -> Result<Vec<Digest>, CheckpointFault> {
        let sections = match reader.version {
            1 => postcard::from_bytes::<header::Version1>(&reader.header).map(Sections::from),
            _ => postcard::from_bytes(&reader.header),
        };
        let digests = self.take_up(sections.map_err(|_| CheckpointFault::Corrupt)?, kernel)?;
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
    opened.map_err(|fault| {
        let kind = matches!(fault, CheckpointFault::Foreign).then(|| Format::kind_of(path)).flatten();
        Error::Checkpoint { path: path.to_owned(), fault, kind }
    })
}

fn at(path: &Path, fault: impl Into<CheckpointFault>) -> Error {
    Error::Checkpoint { path: path.to_owned(), fault: fault.into(), kind: None }
}
