//! The checkpoint of a search: a journal of what it has prepared and measured.
//!
//! No planner is stored. A new one is told of the finished runs in their order, which brings it to the
//! same state if nothing has changed, and lets it build on them if the tolerance, the budget or its
//! own policy has.

mod encoding;
mod identity;
mod recall;
mod schema;

pub(super) use recall::{Pause, Resumption};

use crate::{
    CheckpointFault, Error,
    learning::Preparation,
    population::{Format, Team},
    stored::Sections,
};
use identity::Identity;
use schema::Witness;
use std::{
    path::Path,
    time::{Duration, Instant},
};

const FORMAT: Format = Format { magic: *b"FEYNKAC*", version: 1 };
const SECTION: &str = "search";
/// A run in progress is saved after this long, or after so many times as long as the last save took.
const SAVE_INTERVAL: Duration = Duration::from_secs(10);
const SAVE_SPACING: u32 = 20;

fn searches(bytes: &[u8]) -> Result<Vec<schema::Search>, CheckpointFault> {
    let mut sections: Sections = postcard::from_bytes(bytes).map_err(|_| CheckpointFault::Corrupt)?;
    let mut searches = Vec::new();
    while !sections.is_empty() {
        searches.push(sections.take(SECTION).ok_or(CheckpointFault::Corrupt)?);
    }
    Ok(searches)
}

/// Checks a saved search against the model that it is given.
type Verify<'v> = &'v dyn Fn(&dyn Identity) -> Result<(), Error>;

/// Checks every search of a curve in the file at `path`, with the model that `at_tilt` supplies.
pub(super) fn verify_curve(
    path: &Path,
    team: &Team,
    at_tilt: &mut dyn FnMut(f64, Verify<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let Some(bytes) = team.load(path, FORMAT)? else { return Ok(()) };
    let refusal = |fault| Error::Checkpoint { path: path.into(), fault };
    for search in searches(&bytes).map_err(refusal)? {
        if let Some([tilt, _]) = search.place {
            at_tilt(f64::from_bits(tilt), &|identity| search.verify(identity).map_err(refusal))?;
        }
    }
    Ok(())
}

pub(super) struct Journal<'j> {
    path: &'j Path,
    team: &'j Team,
    identity: &'j dyn Identity,
    own: schema::Search,
    /// The other searches in the file.
    others: Sections,
    /// The measurement under way, among those of `own`.
    current: usize,
    /// What follows a stop is not what an unbroken search would do, so none of it is saved.
    is_closed: bool,
    next_save: Instant,
    /// Why the latest save failed, if it did.
    pub(super) failure: Option<String>,
}

impl<'j> Journal<'j> {
    /// Reads and checks the file. If there is none it begins one, so that a bad path is a prompt error.
    pub(super) fn open(
        (path, place): (&'j Path, Option<[u64; 2]>),
        team: &'j Team,
        identity: &'j dyn Identity,
    ) -> Result<Self, Error> {
        let settings = identity::stored_settings(identity);
        let mut journal = Self {
            path,
            team,
            identity,
            own: schema::Search { place, settings, ..schema::Search::default() },
            others: Sections::default(),
            current: 0,
            is_closed: false,
            next_save: Instant::now() + SAVE_INTERVAL,
            failure: None,
        };
        match team.load(path, FORMAT)? {
            Some(bytes) => team.as_one(|| journal.read(&bytes).map_err(|fault| journal.refusal(fault)))?,
            None => journal.write()?,
        }
        Ok(journal)
    }

    fn read(&mut self, bytes: &[u8]) -> Result<(), CheckpointFault> {
        for search in searches(bytes)? {
            if search.place.is_some() != self.own.place.is_some() {
                let [saved, current] = [search.place, self.own.place]
                    .map(|place| if place.is_some() { "a curve" } else { "one model" }.into());
                return Err(CheckpointFault::Mismatch { setting: "kind of search", saved, current });
            } else if search.place == self.own.place {
                search.verify(self.identity)?;
                self.own = search;
            } else {
                self.others.put(SECTION, &search);
            }
        }
        Ok(())
    }

    fn refusal(&self, fault: CheckpointFault) -> Error {
        Error::Checkpoint { path: self.path.into(), fault }
    }

    fn write(&self) -> Result<(), Error> {
        self.team.save(self.path, FORMAT, &|| {
            let mut sections = self.others.clone();
            sections.put(SECTION, &self.own);
            postcard::to_stdvec(&sections).expect("plain data of known length always encodes")
        })
    }

    /// Saves a search that has used so many `streams`. If that fails, the last good file stays.
    pub(super) fn save(&mut self, streams: usize) {
        // This also keeps the first rank from saving what it made of another's leaving.
        if self.team.any(self.is_closed) {
            return;
        }
        let began = Instant::now();
        self.own.streams = streams as u64;
        self.failure = self.write().err().map(|error| match error {
            Error::OtherRank { message, .. } => message,
            error => error.to_string(),
        });
        self.next_save = Instant::now() + SAVE_INTERVAL.max(SAVE_SPACING * began.elapsed());
    }

    /// Whether it is time to save a run in progress. When it is saved changes no result.
    pub(super) fn is_due(&self) -> bool {
        self.team.any(Instant::now() >= self.next_save)
    }

    pub(super) fn close(&mut self) {
        self.is_closed = true;
    }

    /// The saved preparation and its work, and the streams that the whole search has used.
    pub(super) fn preparation(&self) -> Option<(Preparation, f64, usize)> {
        self.own.preparation.as_ref().map(|stored| (stored.live(), stored.work, self.own.streams as usize))
    }

    pub(super) fn note_preparation(&mut self, preparation: &Preparation, work: f64) {
        let all = preparation.candidates.iter().chain(&preparation.plain);
        self.own.witnesses.extend(all.map(|candidate| Witness::new(self.identity, &candidate.replicas)));
        self.own.preparation = Some(schema::Preparation::new(preparation, work));
    }
}
