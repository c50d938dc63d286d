//! How to open a database.

use std::path::Path;
use std::sync::Arc;

use crate::database::Database;
use crate::error::Result;
use crate::storage::file::MemoryFileSystem;
use crate::storage::{Settings, default_budget_bytes};

/// The ways to open a database that [`Database`]'s own functions do not cover.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("small.sheaf");
/// let db = sheafdb::Options::new().create(true).memory_budget(64 << 20).open(path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options(pub(crate) Settings);

impl Options {
    /// Opens an existing database for writing, without waiting for another writer.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a missing or empty file becomes a database. A read-only handle never creates one.
    pub fn create(mut self, create: bool) -> Self {
        self.0.create = create;
        self
    }

    /// Whether the handle only reads, as with [`Database::open_read_only`].
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.0.read_only = read_only;
        self
    }

    /// Whether opening for writing waits until another writer has closed the database, in place of
    /// failing with `Locked`.
    pub fn wait_for_writer(mut self, wait: bool) -> Self {
        self.0.wait_for_writer = wait;
        self
    }

    /// Whether the writer's lock lasts one transaction, and not as long as the handle. Several
    /// processes, such as web workers, can then each hold a handle and take turns to write:
    /// [`begin_write`](Database::begin_write) waits for the others, and opening never does.
    ///
    /// Such a handle reads as a read-only one does, at the cost of some system calls for each
    /// transaction, and a commit now and then waits for the log to be moved into the data file.
    ///
    /// ```
    /// use sheafdb::{MultimapDef, Options};
    ///
    /// const JOBS: MultimapDef<&str, u64> = MultimapDef::new("jobs");
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("jobs.sheaf");
    /// let options = Options::new().create(true).take_turns(true);
    /// let workers = [options.open(&path)?, options.open(&path)?];
    /// for (job, db) in (0..).zip(&workers) {
    ///     let txn = db.begin_write()?;
    ///     txn.open_multimap(JOBS)?.add("done", job)?;
    ///     txn.commit()?;
    /// }
    /// assert_eq!(workers[0].begin_read()?.open_multimap(JOBS)?.count("done")?, 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn take_turns(mut self, take_turns: bool) -> Self {
        self.0.takes_turns = take_turns;
        self
    }

    /// The most memory that this handle keeps changed pages in, in bytes. More than that goes to a
    /// nameless scratch file beside the database or, if it cannot be made there, in the system's
    /// temporary folder. Memory is taken only as it is needed.
    ///
    /// Handles that are given no budget share the [default one](Self::default_memory_budget). The
    /// system's cache of the file is not counted.
    pub fn memory_budget(mut self, bytes: u64) -> Self {
        self.0.memory_budget_bytes = bytes;
        self.0.memory_cap_bytes = u64::MAX;
        self.0.shares_budget = false;
        self
    }

    /// Keeps this handle's changed pages within `bytes` of memory, even if its budget is larger. Unlike
    /// with a [budget of its own](Self::memory_budget), it goes on sharing the default one. Giving
    /// it one later lifts the cap.
    pub fn memory_cap(mut self, bytes: u64) -> Self {
        self.0.memory_cap_bytes = bytes;
        self
    }

    /// The budget that all handles of this process share unless they are given their own, in bytes:
    /// a quarter of what the process may use, and at most 16 GiB. That follows from the machine's
    /// memory, the control group's `memory.max` and `memory.high`, `RLIMIT_AS` and `RLIMIT_DATA`.
    ///
    /// Several processes on one machine can divide it, and each pass its part to
    /// [`memory_budget`](Self::memory_budget).
    pub fn default_memory_budget() -> u64 {
        default_budget_bytes()
    }

    /// Opens the database, in constant time or, after a crash, in time that follows its log.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](crate#faults-that-are-not-errors).
    ///
    /// # Errors
    ///
    /// `NotFound`, `NotADatabase`, `UnsupportedFormat`, `MissingLog` or `Damaged`, each of which leaves the file
    /// as it is. `Locked` if it is to be written and has a writer, in this process or another.
    /// `AlreadyExists` if some other file has the name that its log needs. `Frozen` if it is a
    /// frozen file and the handle is not read-only.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        Database::open_with(path.as_ref(), self.0.clone())
    }

    /// As [`Database::in_memory`]. Of the options, only those about memory apply.
    ///
    /// ```
    /// let db = sheafdb::Options::new().memory_budget(64 << 20).open_in_memory()?;
    /// assert!(db.begin_read()?.tables()?.is_empty());
    /// # Ok::<(), sheafdb::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `Io` if the system has no memory left.
    pub fn open_in_memory(&self) -> Result<Database> {
        let mut options = self.clone().create(true).read_only(false).take_turns(false);
        options.0.file_system = Arc::new(MemoryFileSystem::default());
        options.open(":memory:")
    }
}
