//! The handle to a database.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::frozen::{self, Frozen};
use crate::options::Options;
use crate::stats::Stats;
use crate::storage::file::Folder;
use crate::storage::{Readers, Settings, Store};
use crate::transaction::{LiveView, ReadTransaction, WriteTransaction};

/// An open database. Clones share it, and it closes when the last clone and transaction are gone.
///
/// It has one writer at a time and any number of readers, in threads or in other processes. While
/// it is being written, and after a crash, a second file lies beside it, named like it with `-log`
/// at the end. Keep the two together. After `fork`, the child must open the database anew.
#[derive(Clone)]
pub struct Database {
    file: File,
}

#[derive(Clone)]
enum File {
    Live(Arc<Readers>),
    Frozen(Arc<Frozen>),
}

impl Database {
    /// What is added to a database's path to name the files that it may have beside it: its log, and
    /// a copy that is being made to replace it.
    pub const SIDE_FILE_SUFFIXES: &[&str] = &[Folder::LOG_SUFFIX, Folder::TEMPORARY_SUFFIX];

    /// Opens a database for writing, creating it if there is no file at the path, or an empty one.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](crate#faults-that-are-not-errors).
    ///
    /// # Errors
    ///
    /// As for [`Options::open`].
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().create(true).open(path)
    }

    /// Opens an existing database for writing.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](crate#faults-that-are-not-errors).
    ///
    /// # Errors
    ///
    /// As for [`Options::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Opens a database for reading. It changes no file and needs no right to, and works beside a
    /// writer in another process, whose commits each new transaction sees. It also opens a
    /// [frozen file](Self::freeze).
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](crate#faults-that-are-not-errors).
    ///
    /// # Errors
    ///
    /// As for [`Options::open`].
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().read_only(true).open(path)
    }

    /// Makes an empty database in this process's memory, as for a test. It works as one in a file
    /// does, and is gone when it closes. Its [`path`](Self::path) is `:memory:`.
    ///
    /// [`backup`](Self::backup) and [`freeze`](Self::freeze) save it to a file, which only its owner may
    /// read. Changes beyond the [memory budget](Options::memory_budget) wait in a nameless file in the
    /// system's temporary folder.
    ///
    #[doc = example!(db)]
    /// let txn = db.begin_write()?;
    /// txn.open_map(MapDef::<&str, u8>::new("ages"))?.insert("ada", 36)?;
    /// txn.commit()?;
    /// assert_eq!(db.begin_read()?.tables()?.len(), 1);
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `Io` if the system has no memory left.
    pub fn in_memory() -> Result<Self> {
        Options::new().open_in_memory()
    }

    pub(crate) fn open_with(path: &Path, settings: Settings) -> Result<Self> {
        let file = match Frozen::open(path, &settings)? {
            Some(frozen) if settings.read_only => File::Frozen(Arc::new(frozen)),
            Some(frozen) => return Err(frozen.refusal()),
            None => File::Live(Arc::new(Readers(Arc::new(Store::open(path, settings)?)))),
        };
        Ok(Self { file })
    }

    fn place(&self) -> (&Folder, &Settings) {
        match &self.file {
            File::Live(live) => (&live.0.folder, &live.0.settings),
            File::Frozen(frozen) => (&frozen.folder, &frozen.settings),
        }
    }

    fn store_to_write(&self) -> Result<&Arc<Store>> {
        match &self.file {
            File::Live(live) => Ok(&live.0),
            File::Frozen(frozen) => Err(frozen.refusal()),
        }
    }

    /// Whether this is a [frozen file](Self::freeze).
    pub fn is_frozen(&self) -> bool {
        matches!(self.file, File::Frozen(_))
    }

    /// The data file's absolute path, with links followed.
    pub fn path(&self) -> &Path {
        self.place().0.data_path()
    }

    /// Where the log lies whenever there is one. Move, copy or remove it together with the data file.
    pub fn log_path(&self) -> PathBuf {
        self.place().0.log_path()
    }

    /// Whether the path no longer leads to the file that this handle reads: it was deleted or
    /// renamed, or another, such as a rebuilt database, was renamed over it. Costs one system call,
    /// or a few for a handle that [takes turns](Options::take_turns).
    ///
    /// A read-only handle to a live database moves on to the new file with its next transaction. Any
    /// other handle stays with the old one, and must be opened again.
    ///
    /// ```
    /// # use sheafdb::Database;
    /// # let folder = tempfile::tempdir()?;
    /// # let [path, rebuilt] = ["index", "rebuilt"].map(|name| folder.path().join(name));
    /// let db = Database::create(&path)?;
    /// Database::create(&rebuilt)?.close()?;
    /// assert!(!db.is_replaced()?);
    /// std::fs::rename(&rebuilt, &path)?;
    /// assert!(db.is_replaced()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `Io` if the path cannot be looked up.
    pub fn is_replaced(&self) -> Result<bool> {
        self.place().0.check_process()?;
        match &self.file {
            File::Live(live) => live.0.is_replaced(),
            File::Frozen(frozen) => frozen.folder.is_replaced(),
        }
    }

    /// Takes a snapshot of the latest commit, in constant time. A read-only handle first reads what
    /// another process has committed since its last transaction.
    ///
    /// # Errors
    ///
    /// For a read-only handle, `Io` or `Damaged`.
    #[inline]
    pub fn begin_read(&self) -> Result<ReadTransaction> {
        match &self.file {
            File::Live(live) => live.view(LiveView::begin).map(ReadTransaction::live),
            File::Frozen(frozen) => Ok(ReadTransaction::frozen(frozen.clone())),
        }
    }

    /// Begins the one write transaction, waiting until the previous one has ended. A thread that
    /// already holds one would wait forever. A handle that [takes turns](Options::take_turns) also
    /// waits for other handles, and then reads what they have committed.
    ///
    /// # Errors
    ///
    /// `ReadOnly`; `Frozen`; `Poisoned` after a failed write or sync. `Replaced` once a commit has
    /// found that the data file or the log was deleted, renamed or replaced.
    pub fn begin_write(&self) -> Result<WriteTransaction> {
        WriteTransaction::begin(self.store_to_write()?, None)
    }

    /// As [`begin_write`](Self::begin_write), but waits no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// Also `Locked`, when the time is up.
    pub fn begin_write_timeout(&self, timeout: Duration) -> Result<WriteTransaction> {
        WriteTransaction::begin(self.store_to_write()?, Instant::now().checked_add(timeout))
    }

    /// Measures the latest commit, in time proportional to the number of keys.
    ///
    /// # Errors
    ///
    /// Only those of [any read](crate#errors).
    pub fn stats(&self) -> Result<Stats> {
        match &self.file {
            File::Live(live) => {
                let view = LiveView::begin(&live.0)?;
                Stats::collect(&view.snapshot, &view.catalog()?, live.0.stats()?)
            }
            File::Frozen(frozen) => frozen.stats(),
        }
    }

    /// Checks every checksum and every invariant of the latest commit, in time proportional to its
    /// size. Writes can go on meanwhile.
    ///
    /// # Errors
    ///
    /// `Damaged`, with the first fault found.
    pub fn verify(&self) -> Result<()> {
        let store = match &self.file {
            File::Live(live) => &live.0,
            File::Frozen(frozen) => return frozen.verify(),
        };
        let txn = LiveView::begin(store)?;
        store.verify_header()?;
        txn.snapshot.verify_pages()?;
        let catalog = txn.catalog()?;
        catalog.survey_all(&txn.snapshot)?;
        catalog.verify(&txn.snapshot)
    }

    /// Moves the log into the data file, which is then complete by itself, and gives up the memory
    /// and the scratch file that held changed pages. It makes all commits durable, and counts as a
    /// write transaction.
    ///
    /// Says whether it got that far. It does not wait for a reader of an older commit, which keeps
    /// the log in use. Memory that open snapshots read is given up after they have ended.
    ///
    /// A handle does much the same by itself once it has been idle for two or three seconds.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// let db = sheafdb::Database::create(folder.path().join("db"))?;
    /// let txn = db.begin_write()?;
    /// txn.open_multimap(sheafdb::MultimapDef::<u64, u64>::new("edges"))?.add(1, 2)?;
    /// txn.commit()?;
    /// assert!(db.checkpoint()?);
    /// assert_eq!(db.stats()?.log_bytes, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`begin_write`](Self::begin_write), and `Io`.
    pub fn checkpoint(&self) -> Result<bool> {
        self.store_to_write()?.checkpoint(None)
    }

    /// As [`checkpoint`](Self::checkpoint), but waits no longer than `timeout` for another writer.
    ///
    /// # Errors
    ///
    /// Also `Locked`, when the time is up.
    pub fn checkpoint_timeout(&self, timeout: Duration) -> Result<bool> {
        self.store_to_write()?.checkpoint(Instant::now().checked_add(timeout))
    }

    #[cfg(feature = "internals")]
    pub(crate) fn rest(&self) {
        if let File::Live(live) = &self.file {
            live.0.rest();
        }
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
        self.compact_timeout(Duration::MAX)
    }

    /// As [`compact`](Self::compact), but waits no longer than `timeout` for another writer.
    ///
    /// # Errors
    ///
    /// Also `Locked`, when the time is up.
    pub fn compact_timeout(&self, timeout: Duration) -> Result<()> {
        let store = self.store_to_write()?;
        let mut writer = store.begin_write(Instant::now().checked_add(timeout))?;
        writer.check_place()?;
        let txn = LiveView::begin(store)?;
        let mut dense = store.scratch(txn.snapshot.hash_seed());
        txn.catalog()?.copy_into(&txn.snapshot, &mut dense)?;
        writer.replace_if_smaller(dense)
    }

    /// Copies the latest commit to a new, self-contained database, in time proportional to its
    /// size. Writes can go on meanwhile. The copy appears whole and durable, or not at all. The copy
    /// of a frozen file is frozen.
    ///
    /// # Errors
    ///
    /// `AlreadyExists` if there is a file at `target`; `Io`; `Damaged`, since each page is checked.
    pub fn backup(&self, target: impl AsRef<Path>) -> Result<()> {
        match &self.file {
            File::Live(live) => live.0.backup(&live.0.snapshot()?, target.as_ref()),
            File::Frozen(frozen) => frozen.backup(target.as_ref()),
        }
    }

    /// As [`backup`](Self::backup), but sends the copy to `out`, such as a pipe to a compressor or to
    /// another machine. Saved as a file, those bytes are a database. If they are cut short, that
    /// file does not open.
    ///
    /// # Errors
    ///
    /// `Io`, also from `out`; `Damaged`, since each page is checked.
    pub fn backup_to(&self, mut out: impl std::io::Write) -> Result<()> {
        let failed = |cause| crate::Error::io(self.path(), "send a backup of", cause);
        let mut write = |bytes: &[u8]| out.write_all(bytes).map_err(failed);
        match &self.file {
            File::Live(live) => live.0.backup_to(&live.0.snapshot()?, write)?,
            File::Frozen(frozen) => write(frozen.checked_bytes()?)?,
        }
        out.flush().map_err(failed)
    }

    /// Writes the latest commit as a *frozen file*: small, checksummed and immutable, to ship or to
    /// archive. Writes can go on meanwhile. The file appears whole and durable, or not at all.
    ///
    /// [`open_read_only`](Self::open_read_only) opens it, and it then reads like any database.
    /// [`Multimap::contains`](crate::Multimap::contains) and long scans cost more, since they search
    /// and unpack the key's values.
    ///
    /// Freezing sorts the keys and each key's values. That takes up to half of the memory budget,
    /// beside about 1 MiB and a few copies of the largest value, and otherwise uses nameless scratch
    /// files beside `target`.
    ///
    /// ```
    /// use sheafdb::{Database, MultimapDef};
    ///
    /// const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags");
    /// # let folder = tempfile::tempdir()?;
    /// # let [path, archive] = ["photos.sheaf", "photos.frozen"].map(|name| folder.path().join(name));
    /// let db = Database::create(path)?;
    /// let txn = db.begin_write()?;
    /// txn.open_multimap(TAGS)?.add("cat", 1)?;
    /// txn.commit()?;
    /// db.freeze(&archive)?;
    ///
    /// let txn = Database::open_read_only(&archive)?.begin_read()?;
    /// assert!(txn.open_multimap(TAGS)?.contains("cat", 1)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`backup`](Self::backup).
    pub fn freeze(&self, target: impl AsRef<Path>) -> Result<()> {
        let (folder, settings) = self.place();
        frozen::freeze(&self.begin_read()?, folder, settings, target.as_ref())
    }

    /// Writes the contents of a frozen file, or of any database, as a new database that can be
    /// changed. Takes linear time, within the memory budget. The new file appears whole and durable,
    /// or not at all.
    ///
    /// # Errors
    ///
    /// As for [`backup`](Self::backup).
    pub fn thaw(&self, target: impl AsRef<Path>) -> Result<()> {
        let (folder, settings) = self.place();
        frozen::thaw(&self.begin_read()?, folder, settings, target.as_ref())
    }

    /// Drops this handle and, if it is the last, reports how closing went. Closing moves the log
    /// into the data file and removes it, unless another process still reads an older commit.
    ///
    /// # Errors
    ///
    /// `Io` or `Poisoned`. No durable commit is lost by that: the next open finds it in the log.
    /// `Replaced` if a file is no longer at its path; the commits are then moved into the data file
    /// that was opened, wherever that is now.
    pub fn close(self) -> Result<()> {
        let File::Live(live) = self.file else { return Ok(()) };
        let store = Arc::into_inner(live).map(|live| live.0.clone());
        store.and_then(Arc::into_inner).map_or(Ok(()), Store::close)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").field("path", &self.path()).finish_non_exhaustive()
    }
}
