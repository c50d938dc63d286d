//! How a database is opened.

use std::path::Path;
use std::sync::Arc;

use siphasher::sip::SipHasher13;

use super::file::{FileSystem, OsFileSystem};
use super::memory::default_budget_bytes;
use crate::error::{Error, Result};
use crate::tuning::Tuning;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub create: bool,
    pub read_only: bool,
    pub wait_for_writer: bool,
    /// Whether the writer's lock lasts one transaction.
    pub takes_turns: bool,
    pub memory_budget_bytes: u64,
    /// Whether that budget is the default one, which is for all handles of the process together.
    pub shares_budget: bool,
    /// The most that this handle takes of its budget.
    pub memory_cap_bytes: u64,
    /// Off only on a simulated disk, where a thread would make runs differ.
    pub rests_when_idle: bool,
    pub file_system: Arc<dyn FileSystem>,
    pub tuning: Tuning,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            create: false,
            read_only: false,
            wait_for_writer: false,
            takes_turns: false,
            memory_budget_bytes: default_budget_bytes(),
            shares_budget: true,
            memory_cap_bytes: u64::MAX,
            rests_when_idle: true,
            file_system: Arc::new(OsFileSystem),
            tuning: Tuning::default(),
        }
    }
}

impl Settings {
    pub fn creates(&self) -> bool {
        self.create && !self.read_only
    }

    /// A random number. With a fixed seed, one that follows from the seed and `context`.
    pub fn random(&self, context: (&str, u64)) -> Result<u64> {
        match self.tuning.seed {
            Some(seed) => {
                Ok(SipHasher13::new_with_keys(seed, context.1).hash(context.0.as_bytes()))
            }
            None => getrandom::u64().map_err(|error| {
                let error = std::io::Error::other(error.to_string());
                Error::io(Path::new("the system"), "get random numbers from", error)
            }),
        }
    }
}
