//! What a study needs to keep its runs in a file of its own.

use super::{
    at, digest,
    file::{Format, Writer},
    open,
};
use crate::{
    CheckpointFault, Error,
    math::Real,
    population::{Estimator, Kernel, Options, Simulation, Team},
    stored::header::Image,
};
use std::path::Path;

impl<'a, F: Real> Simulation<'a, F> {
    /// All that a checkpoint would hold. Only the first rank gets it.
    pub(crate) fn image(&self, kernel: &dyn Kernel<F>) -> Result<Option<Image>, Error> {
        let (network, digests) = (&self.replicas.network, digest::digests(self, kernel)?);
        let mut records: Vec<u64> = self.replicas.records(self.record_len()).collect();
        if let Some(peers) = network.peers() {
            let mut outgoing = vec![Vec::new(); peers.size()];
            outgoing[0] = records;
            records = peers.exchange(&outgoing).concat();
        }
        let records = records.into_iter().map(f64::from_bits).collect();
        Ok((network.rank() == 0).then(|| Image { header: self.header(kernel, &digests), records }))
    }

    /// The run of an `image` that came from the file at `path`.
    pub(crate) fn from_image(
        options: &Options<'a>,
        estimators: &[Estimator<'a, F>],
        kernel: &dyn Kernel<F>,
        (image, path): (Image, &Path),
    ) -> Result<Self, Error> {
        Self::begin_with(options, estimators, kernel, &mut |run| {
            let (network, width) = (run.replicas.network.clone(), run.record_len());
            let digests = match run.take_up(image.header.clone(), kernel) {
                Ok(_) if image.records.len() != network.count * width => Err(CheckpointFault::Corrupt),
                outcome => outcome,
            };
            let digests = network.agree(digests.map_err(|fault| at(path, fault)))?;
            let mut records = image.records.chunks(width).skip(network.replicas_in(network.blocks()).start);
            for group in &mut run.replicas.groups {
                for (lane, record) in records.by_ref().take(group.len()).enumerate() {
                    group.restore(lane, &record.iter().map(|x| x.to_bits()).collect::<Vec<_>>());
                }
            }
            run.verify(&digests, path, kernel)
        })
    }
}

impl Team {
    /// Replaces the file at `path` atomically. Only the first rank writes, and calls `content`.
    pub(crate) fn save(
        &self,
        path: &Path,
        format: Format,
        content: &dyn Fn() -> Vec<u8>,
    ) -> Result<(), Error> {
        let write = || Writer::create(path, format, &content(), 0)?.commit();
        self.0.agree(if self.0.rank() == 0 { write().map_err(|error| at(path, error)) } else { Ok(()) })
    }

    /// The content of the file at `path`, the same on every rank, or `None` if there is none.
    pub(crate) fn load(&self, path: &Path, format: Format) -> Result<Option<Vec<u8>>, Error> {
        Ok(open(&self.0, path, format)?.map(|reader| reader.header))
    }
}
