//! The checkpoint of a search: a journal of what it has explored and measured.
//!
//! No planner is stored. A new one is told of the finished runs in their order, which brings it to the
//! same state if nothing has changed, and lets it build on them if the tolerance, the budget or its
//! own policy has.

mod identity;
mod replay;
pub(crate) mod schema;

use super::Settings;
use crate::{
    CheckpointFault, Error,
    guide::doob::Generator,
    population::{Format, Team},
    stored::Sections,
};
use std::{
    path::Path,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

const FORMAT: Format = Format::SEARCH;
const SECTION: &str = "search";
/// A run in progress is saved after this long, or after so many times as long as the last save took, so
/// that saving takes a twentieth of the time at most.
const SAVE_INTERVAL: Duration = Duration::from_secs(10);
const SAVE_SPACING: u32 = 20;

fn refusal(path: &Path, fault: CheckpointFault) -> Error {
    Error::Checkpoint { path: path.into(), fault, kind: None }
}

fn searches(bytes: &[u8]) -> Result<Vec<schema::Search>, CheckpointFault> {
    let mut sections: Sections = postcard::from_bytes(bytes).map_err(|_| CheckpointFault::Corrupt)?;
    let mut searches = Vec::new();
    while !sections.is_empty() {
        searches.push(sections.take(SECTION).ok_or(CheckpointFault::Corrupt)?);
    }
    Ok(searches)
}

/// Reads the checkpoint of a curve, and checks every tilt before any is written to, since two families may agree at
/// some. Returns settings that hold its content.
pub(crate) fn open_curve<'a>(
    settings: &Settings<'a>,
    family: super::Family<'_>,
) -> Result<Settings<'a>, Error> {
    let Some(path) = &settings.checkpoint else { return Ok(settings.clone()) };
    let bytes = settings.team()?.load(path, FORMAT)?;
    for search in bytes.as_deref().map_or(Ok(Vec::new()), searches).map_err(|fault| refusal(path, fault))? {
        if let Some([tilt, _]) = search.place {
            family(f64::from_bits(tilt), &mut |generator| {
                search.verify(settings, generator).map_err(|fault| refusal(path, fault))
            })?;
        }
    }
    Ok(Settings { saved: Some(Arc::new(Mutex::new(bytes))), ..settings.clone() })
}

pub(super) struct Journal<'a> {
    path: &'a Path,
    team: &'a Team,
    /// What a curve's later tilts read in place of the file.
    saved: Option<&'a Mutex<Option<Vec<u8>>>>,
    own: schema::Search,
    /// The other searches in the file.
    others: Sections,
    /// The measurement under way, among those of `own`.
    current: usize,
    /// The next run, if it was saved in progress.
    resumed: Option<schema::Unfinished>,
    /// What follows a stop is not what an unbroken search would do, so none of it is saved.
    is_closed: bool,
    next_save: Instant,
    /// Why the latest save failed, if it did.
    pub(super) failure: Option<String>,
}

impl<'a> Journal<'a> {
    /// Reads and checks the settings' file. If there is none it begins one, so that a bad path is a prompt error.
    pub(super) fn open(
        settings: &'a Settings<'_>,
        generator: &dyn Generator,
        team: &'a Team,
    ) -> Result<Option<Self>, Error> {
        let Some(path) = &settings.checkpoint else { return Ok(None) };
        let own = identity::settings(settings, generator.outline())
            .into_iter()
            .map(|(name, text)| (name.into(), text));
        let mut journal = Self {
            path,
            team,
            saved: settings.saved.as_deref(),
            own: schema::Search {
                place: settings.place,
                settings: own.collect(),
                ..schema::Search::default()
            },
            others: Sections::default(),
            current: 0,
            resumed: None,
            is_closed: false,
            next_save: Instant::now() + SAVE_INTERVAL,
            failure: None,
        };
        let bytes = match journal.saved {
            Some(saved) => saved.lock().unwrap_or_else(PoisonError::into_inner).clone(),
            None => team.load(path, FORMAT)?,
        };
        match bytes {
            Some(bytes) => team
                .as_one(|| journal.read(&bytes, settings, generator).map_err(|fault| refusal(path, fault)))?,
            None => journal.write()?,
        }
        Ok(Some(journal))
    }

    fn read(
        &mut self,
        bytes: &[u8],
        settings: &Settings<'_>,
        generator: &dyn Generator,
    ) -> Result<(), CheckpointFault> {
        for search in searches(bytes)? {
            if search.place.is_some() != self.own.place.is_some() {
                let [saved, current] = [search.place, self.own.place]
                    .map(|place| if place.is_some() { "a curve" } else { "one model" }.into());
                return Err(CheckpointFault::Mismatch { setting: "kind of search", saved, current });
            } else if search.place == self.own.place {
                search.verify(settings, generator)?;
                self.own = search;
            } else {
                self.others.put(SECTION, &search);
            }
        }
        Ok(())
    }

    fn write(&self) -> Result<(), Error> {
        let content = || {
            let mut sections = self.others.clone();
            sections.put(SECTION, &self.own);
            postcard::to_stdvec(&sections).expect("plain data of known length always encodes")
        };
        let Some(saved) = self.saved else { return self.team.save(self.path, FORMAT, &content) };
        let mut saved = saved.lock().unwrap_or_else(PoisonError::into_inner);
        let bytes = saved.insert(content());
        self.team.save(self.path, FORMAT, &|| bytes.clone())
    }

    /// Saves a search that has used so many `streams`. If that fails, the last good file stays.
    fn save(&mut self, streams: usize) {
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
}
