//! Named parts of a file, each encoded on its own, so that later releases can add more.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::collections::{BTreeMap, VecDeque};

/// For each name, the postcard bytes of the values that were put under it, in order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sections(BTreeMap<String, VecDeque<Vec<u8>>>);

impl Sections {
    pub(crate) fn put(&mut self, name: &str, value: &impl Serialize) {
        let bytes = postcard::to_stdvec(value).expect("plain data of known length always encodes");
        self.0.entry(name.into()).or_default().push_back(bytes);
    }

    /// Removes the first value under `name`. It is `None` if that is missing or damaged.
    pub(crate) fn take<T: DeserializeOwned>(&mut self, name: &str) -> Option<T> {
        let bytes = self.0.get_mut(name)?.pop_front()?;
        let (value, rest) = postcard::take_from_bytes(&bytes).ok()?;
        rest.is_empty().then_some(value)
    }

    /// Overwrites each of `slots` with the next value under `name`.
    pub(crate) fn take_each<T: DeserializeOwned>(&mut self, name: &str, slots: &mut [T]) -> Option<()> {
        slots.iter_mut().try_for_each(|slot| self.take(name).map(|value| *slot = value))
    }

    /// Like [`take`](Self::take), for a section that some files lack.
    pub(crate) fn take_or<T: DeserializeOwned>(&mut self, name: &str, default: T) -> Option<T> {
        if self.0.get(name).is_some_and(|values| !values.is_empty()) {
            self.take(name)
        } else {
            Some(default)
        }
    }

    /// Whether every value has been taken.
    pub(crate) fn is_empty(&self) -> bool {
        self.0.values().all(VecDeque::is_empty)
    }
}
