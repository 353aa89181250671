//! Work that other jobs can reuse. An entry counts only once its index is written, and may be lost at any time.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::store::{Encoding, StoreError, keys};
use crate::{Attempt, METHOD_VERSION, Stop};

pub(crate) fn encode(value: &impl Serialize) -> Result<Vec<u8>, Stop> {
    postcard::to_stdvec(value).map_err(|error| Stop::Defect(error.to_string()))
}

/// A name for a value that no other value or method version has.
pub(crate) fn digest(value: &impl Serialize) -> Result<String, Stop> {
    Ok(blake3::hash(&encode(&(METHOD_VERSION, value))?).to_hex()[..32].to_owned())
}

/// The place for one piece of reusable work, whether or not it has been done.
pub struct CacheEntry<'a> {
    attempt: &'a Attempt,
    key: String,
    sources: Vec<String>,
}

impl<'a> CacheEntry<'a> {
    /// The entry for whatever depends only on `identity`. It lives as long as all its `sources`, which are hashes of
    /// files and ids of jobs.
    pub fn new(attempt: &'a Attempt, identity: &impl Serialize, sources: Vec<String>) -> Result<Self, Stop> {
        Ok(CacheEntry { attempt, key: digest(identity)?, sources })
    }

    /// Where the entry's large objects go.
    pub fn folder(&self) -> String {
        keys::cache(&self.key)
    }

    /// When there is nothing yet, the entry is opened for writing.
    pub fn get<T: DeserializeOwned>(&self) -> Result<Option<T>, Stop> {
        match self.attempt.store.load(&keys::cache_index(&self.key)) {
            Err(StoreError::Missing(_) | StoreError::Damaged(_)) => {
                self.attempt.store.save(&keys::cache_sources(&self.key), Encoding::Json, &self.sources)?;
                Ok(None)
            }
            found => Ok(Some(found?)),
        }
    }

    pub fn get_or<T: Serialize + DeserializeOwned>(&self, make: impl FnOnce() -> Result<T, Stop>) -> Result<T, Stop> {
        if let Some(found) = self.get()? {
            return Ok(found);
        }
        let made = make()?;
        self.put(&made)?;
        Ok(made)
    }

    /// Completes the entry. `value` may refer only to objects of committed attempts.
    pub fn put<T: Serialize>(&self, value: &T) -> Result<(), Stop> {
        Ok(self.attempt.store.save(&keys::cache_index(&self.key), Encoding::Postcard, value)?)
    }
}
