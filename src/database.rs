//! The handle to a database.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::options::Options;
use crate::stats::Stats;
use crate::storage::{Settings, Store};
use crate::transaction::{ReadTransaction, WriteTransaction};

/// An open database. Clones share it, and it closes when the last clone and transaction are gone.
///
/// It has one writer at a time and any number of readers, in threads or in other processes. While
/// it is being written, and after a crash, a second file lies beside it, named like it with `-log`
/// at the end. Keep the two together. After `fork`, the child must open the database anew.
#[derive(Clone)]
pub struct Database {
    store: Arc<Store>,
}

impl Database {
    /// Opens a database for writing, creating it if there is no file at the path.
    ///
    /// # Errors
    ///
    /// As for [`Options::open`].
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().create(true).open(path)
    }

    /// Opens an existing database for writing.
    ///
    /// # Errors
    ///
    /// As for [`Options::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Opens a database for reading. It changes no file and needs no right to, and works beside a
    /// writer in another process, whose commits each new transaction sees.
    ///
    /// # Errors
    ///
    /// As for [`Options::open`].
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().read_only(true).open(path)
    }

    pub(crate) fn open_with(path: &Path, settings: Settings) -> Result<Self> {
        Ok(Self { store: Arc::new(Store::open(path, settings)?) })
    }

    /// The data file's absolute path, with links followed.
    pub fn path(&self) -> &Path {
        self.store.folder.data_path()
    }

    /// Takes a snapshot of the latest commit, in constant time. A read-only handle first reads what
    /// another process has committed since its last transaction.
    ///
    /// # Errors
    ///
    /// For a read-only handle, `Io` or `Damaged`.
    pub fn begin_read(&self) -> Result<ReadTransaction> {
        ReadTransaction::begin(&self.store)
    }

    /// Begins the one write transaction, waiting until the previous one has ended. A thread that
    /// already holds one would wait forever.
    ///
    /// # Errors
    ///
    /// `ReadOnly`; `Poisoned` after a failed write or sync.
    pub fn begin_write(&self) -> Result<WriteTransaction> {
        WriteTransaction::begin(&self.store, None)
    }

    /// As [`begin_write`](Self::begin_write), but waits no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// Also `Locked`, when the time is up.
    pub fn begin_write_timeout(&self, timeout: Duration) -> Result<WriteTransaction> {
        WriteTransaction::begin(&self.store, Instant::now().checked_add(timeout))
    }

    /// Measures the latest commit, in time proportional to the number of keys.
    ///
    /// # Errors
    ///
    /// Only those of [any read](crate#errors).
    pub fn stats(&self) -> Result<Stats> {
        let txn = self.begin_read()?;
        Stats::collect(&txn, self.store.stats()?)
    }

    /// Checks every checksum and every invariant of the latest commit, in time proportional to its
    /// size. Writes can go on meanwhile.
    ///
    /// # Errors
    ///
    /// `Damaged`, with the first fault found.
    pub fn verify(&self) -> Result<()> {
        let txn = self.begin_read()?;
        self.store.verify_header()?;
        txn.snapshot.verify_pages()?;
        let catalog = txn.catalog()?;
        catalog.survey_all(&txn.snapshot)?;
        catalog.verify(&txn.snapshot)
    }

    /// Gives free space back to the file system, by writing a dense copy and renaming it over the
    /// file. Takes linear time, and disk space for the copy. The file never gets larger.
    ///
    /// It counts as a write transaction. Readers carry on, and a crash leaves the old file or the new.
    ///
    /// # Errors
    ///
    /// As for [`begin_write`](Self::begin_write), and `Io`.
    pub fn compact(&self) -> Result<()> {
        let mut writer = self.store.begin_write(None)?;
        let txn = self.begin_read()?;
        let mut dense = self.store.scratch(txn.snapshot.hash_seed());
        txn.catalog()?.copy_into(&txn.snapshot, &mut dense)?;
        drop(txn);
        writer.replace_if_smaller(dense)
    }

    /// Copies the latest commit to a new, self-contained database, in time proportional to its
    /// size. Writes can go on meanwhile. The copy appears whole and durable, or not at all.
    ///
    /// # Errors
    ///
    /// `AlreadyExists` if there is a file at `target`; `Io`; `Damaged`, since each page is checked.
    pub fn backup(&self, target: impl AsRef<Path>) -> Result<()> {
        self.store.backup(&self.store.snapshot()?, target.as_ref())
    }

    /// Drops this handle and, if it is the last, reports how closing went. Closing moves the log
    /// into the data file and removes it, unless another process still reads an older commit.
    ///
    /// # Errors
    ///
    /// `Io` or `Poisoned`. No durable commit is lost by that: the next open finds it in the log.
    pub fn close(self) -> Result<()> {
        Arc::into_inner(self.store).map_or(Ok(()), Store::close)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("path", &self.path()).finish_non_exhaustive()
    }
}
