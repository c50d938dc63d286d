//! How to open a database.

use std::path::Path;

use crate::database::Database;
use crate::error::Result;
use crate::storage::Settings;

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

    /// The most memory that this handle keeps changed pages in, in bytes. More than that goes to a
    /// nameless scratch file beside the database or, if it cannot be made there, in the system's
    /// temporary folder. Memory is taken only as it is needed.
    ///
    /// The default is a quarter of what the process may use, between 64 MiB and 16 GiB. The
    /// system's cache of the file is not counted.
    pub fn memory_budget(mut self, bytes: u64) -> Self {
        self.0.memory_budget_bytes = bytes;
        self
    }

    /// Opens the database, in constant time or, after a crash, in time that follows its log.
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
}
