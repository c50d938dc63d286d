//! The class `Database`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use sheafdb::{ErrorKind, Options};

use crate::error::{LockedError, Result};
use crate::file_object::FileObject;
use crate::gate::{Gate, SIGNAL_INTERVAL, Turn};
use crate::handle::{End, Handle};
use crate::result_class;
use crate::session::Session;
use crate::transaction::{Transaction, table_info};

/// A file of named tables, with one writer at a time and any number of readers.
///
/// A missing file is created unless `create` is false or `read_only` is true. If it is open for
/// writing elsewhere, `wait` waits for that to end in place of raising `LockedError`. Changed pages
/// beyond `memory_budget` bytes go to a scratch file. A frozen file opens with `read_only`.
///
/// With `take_turns`, the writer's lock lasts one transaction, so that several processes can each
/// hold a handle: `begin_write` waits for the others, and opening never does.
///
/// The file is mapped into memory. A failing disk, or another program that shortens the file, ends
/// the process with `SIGBUS`, and one that writes to it can cause wrong answers or a crash.
///
/// A read-only handle can be pickled, and works in a forked child: it opens its path again there.
#[pyclass(frozen, module = "sheafdb")]
pub struct Database {
    pub handle: Arc<Handle<sheafdb::Database>>,
    gate: Arc<Gate>,
    memory_budget: Option<u64>,
    /// Whether it was opened with `read_only`.
    #[pyo3(get)]
    is_read_only: bool,
    /// The file's absolute path.
    #[pyo3(get)]
    path: PathBuf,
}

impl Database {
    /// For a database that was opened with `options`, which a forked child uses again if it only reads.
    pub fn of(database: sheafdb::Database, options: Options, is_read_only: bool) -> Self {
        let path = database.path().to_owned();
        let reopened = database.path().to_owned();
        let handle = match is_read_only {
            true => Handle::renewable(database, move || Ok(options.open(&reopened)?)),
            false => Handle::new(database),
        };
        Self { handle, gate: Arc::default(), memory_budget: None, is_read_only, path }
    }

    /// Works on the database without the GIL, and without keeping other threads from it.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(sheafdb::Database) -> Result<R> + Send,
    ) -> Result<R> {
        let database = self.handle.lock(py)?.clone();
        py.detach(|| work(database))
    }

    /// For a call that begins write transactions of its own. If another process gets in just before
    /// one of them, the call waits for it in the engine.
    pub fn wait_for_turn(&self, py: Python<'_>) -> Result<Turn> {
        Ok(self.write(py, None, |database, step| database.begin_write_timeout(step).map(drop))?.1)
    }

    /// Waits for other threads, and then for other processes, in steps so that Ctrl-C works. `attempt`
    /// waits for the right to write as long as it is told, and gives `None` if that was too short.
    pub fn in_turn<R>(
        &self,
        py: Python<'_>,
        timeout: Option<f64>,
        attempt: impl Fn(Duration) -> Result<Option<R>>,
    ) -> Result<(R, Turn)> {
        self.handle.check(py)?;
        let start = Instant::now();
        let turn = self.gate.enter(py, timeout)?;
        let limit = timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        loop {
            let left = limit.map_or(Duration::MAX, |limit| limit.saturating_sub(start.elapsed()));
            match attempt(left.min(SIGNAL_INTERVAL))? {
                Some(done) => return Ok((done, turn)),
                None if left > SIGNAL_INTERVAL => py.check_signals()?,
                None => {
                    let message = format!(
                        "{} is locked by another writer; wait for it to finish",
                        self.path.display()
                    );
                    return Err(LockedError::new_err(message).into());
                }
            }
        }
    }

    /// As [`Self::in_turn`], for a call of the database's own.
    fn write<R: Send>(
        &self,
        py: Python<'_>,
        timeout: Option<f64>,
        call: fn(&sheafdb::Database, Duration) -> sheafdb::Result<R>,
    ) -> Result<(R, Turn)> {
        self.in_turn(py, timeout, |step| {
            self.run(py, |database| match call(&database, step) {
                Err(error) if is_locked(&error) => Ok(None),
                done => Ok(Some(done?)),
            })
        })
    }
}

pub fn is_locked(error: &sheafdb::Error) -> bool {
    matches!(error.kind(), ErrorKind::Locked { .. })
}

pub fn options_with_budget(bytes: Option<u64>) -> Options {
    bytes.map_or_else(Options::new, |bytes| Options::new().memory_budget(bytes))
}

/// The bytes of changed pages that this process's databases share unless given a `memory_budget`.
///
/// It is a quarter of the memory that the process may use, and at most 16 GiB.
#[pyfunction]
pub fn default_memory_budget() -> u64 {
    Options::default_memory_budget()
}

#[pymethods]
impl Database {
    #[new]
    #[pyo3(signature = (path, *, create = true, read_only = false, wait = false, take_turns = false, memory_budget = None))]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        create: bool,
        read_only: bool,
        wait: bool,
        take_turns: bool,
        memory_budget: Option<u64>,
    ) -> Result<Self> {
        let options = options_with_budget(memory_budget);
        let options = options.create(create).read_only(read_only).take_turns(take_turns);
        // The engine's own wait could not be interrupted.
        let database = loop {
            match py.detach(|| options.open(&path)) {
                Err(error) if wait && is_locked(&error) => {
                    py.detach(|| std::thread::sleep(SIGNAL_INTERVAL));
                    py.check_signals()?;
                }
                opened => break opened?,
            }
        };
        Ok(Self { memory_budget, ..Self::of(database, options, read_only) })
    }

    /// Make an empty database in this process's memory, as for a test. It is gone when it is closed,
    /// unless `backup` or `freeze` has saved it.
    #[staticmethod]
    #[pyo3(signature = (*, memory_budget = None))]
    fn in_memory(py: Python<'_>, memory_budget: Option<u64>) -> Result<Self> {
        let options = options_with_budget(memory_budget);
        Ok(Self::of(py.detach(|| options.open_in_memory())?, options, false))
    }

    /// Take a snapshot of the latest commit. It never waits for the writer.
    fn begin_read(&self, py: Python<'_>) -> Result<Transaction> {
        let session = Session::reading(self.run(py, |database| Ok(database.begin_read()?))?);
        Ok(Transaction { session: self.handle.adopt(py, session)?, is_relaxed: false })
    }

    /// Begin the write transaction, waiting at most `timeout` seconds for another to end.
    ///
    /// A `relaxed` commit does not wait for the disk. It survives a crash of the program, and a
    /// power cut can lose it, though never a part of it.
    #[pyo3(signature = (*, relaxed = false, timeout = None))]
    fn begin_write(
        &self,
        py: Python<'_>,
        relaxed: bool,
        timeout: Option<f64>,
    ) -> Result<Transaction> {
        let (txn, turn) = self.write(py, timeout, sheafdb::Database::begin_write_timeout)?;
        let session = Session::writing(txn, turn);
        Ok(Transaction { session: self.handle.adopt(py, session)?, is_relaxed: relaxed })
    }

    /// Measure the latest commit, in time that follows the number of keys.
    fn stats<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyAny>> {
        let stats = self.run(py, |database| Ok(database.stats()?))?;
        let tables = stats.tables.iter().map(|table| {
            let fields = (table_info(py, &table.info)?, table.keys, table.pairs, table.bytes);
            result_class(py, "TableStats")?.call1(fields)
        });
        Ok(result_class(py, "Stats")?.call1((
            stats.file_bytes,
            stats.log_bytes,
            stats.live_bytes,
            stats.free_bytes,
            stats.oldest_snapshot_age,
            tables.collect::<PyResult<Vec<_>>>()?,
        ))?)
    }

    /// Check every checksum and invariant, and raise `DamagedError` at the first fault.
    fn verify(&self, py: Python<'_>) -> Result<()> {
        self.run(py, |database| Ok(database.verify()?))
    }

    /// Move the log into the data file, and give up the memory that held changed pages.
    ///
    /// It counts as a write transaction, and returns false if a reader of an older commit keeps the
    /// log in use. An idle database does much the same by itself after a few seconds.
    #[pyo3(signature = (*, timeout = None))]
    fn checkpoint(&self, py: Python<'_>, timeout: Option<f64>) -> Result<bool> {
        self.write(py, timeout, sheafdb::Database::checkpoint_timeout).map(|(done, _turn)| done)
    }

    /// Whether the path no longer leads to this file, as when a rebuilt one was renamed over it.
    ///
    /// A read-only handle to a live database moves on to the new file with its next transaction.
    /// Any other must be opened again.
    fn is_replaced(&self, py: Python<'_>) -> Result<bool> {
        self.run(py, |database| Ok(database.is_replaced()?))
    }

    /// Give free space back to the file system. It counts as a write transaction, and waits for
    /// its turn as `begin_write` does.
    #[pyo3(signature = (*, timeout = None))]
    fn compact(&self, py: Python<'_>, timeout: Option<f64>) -> Result<()> {
        self.write(py, timeout, sheafdb::Database::compact_timeout).map(|(done, _turn)| done)
    }

    /// Copy the latest commit to a new database, while writes go on.
    fn backup(&self, py: Python<'_>, target: PathBuf) -> Result<()> {
        self.run(py, |database| Ok(database.backup(target)?))
    }

    /// As `backup`, but to a binary file object, such as a pipe or a `gzip.open(path, "wb")`.
    fn backup_to(&self, py: Python<'_>, file: Py<PyAny>) -> Result<()> {
        let mut out = FileObject::new(file);
        let sent = self.run(py, |database| Ok(database.backup_to(out.buffered())?));
        out.raised().map_or(sent, |error| Err(error.into()))
    }

    /// Write the latest commit as a small, immutable file, which opens with `read_only=True`.
    fn freeze(&self, py: Python<'_>, target: PathBuf) -> Result<()> {
        self.run(py, |database| Ok(database.freeze(target)?))
    }

    /// Write the contents of a frozen file as a new database that can be changed.
    fn thaw(&self, py: Python<'_>, target: PathBuf) -> Result<()> {
        self.run(py, |database| Ok(database.thaw(target)?))
    }

    /// Whether this is a frozen file.
    #[getter]
    fn is_frozen(&self, py: Python<'_>) -> Result<bool> {
        Ok(self.handle.lock(py)?.is_frozen())
    }

    /// Close the file, rolling back any open transaction. Closing again does nothing.
    ///
    /// It waits for another thread's call on a transaction, but not for one on the database or an
    /// index, such as `backup` or `update_from_files`. That runs on, and keeps the file until it ends.
    fn close(&self, py: Python<'_>) -> Result<()> {
        self.handle.close(py, End::Closed("database"), |database| Ok(database.close()?))
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        this.get().handle.check(this.py()).map(|()| this)
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) -> Result<()> {
        self.close(py)
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> Result<(Bound<'py, PyAny>, (PathBuf,))> {
        let py = this.py();
        let database = this.get();
        if !database.is_read_only {
            let message = "only a database that was opened with read_only=True can be pickled";
            return Err(PyTypeError::new_err(message).into());
        }
        database.handle.check(py)?;
        let keywords = PyDict::new(py);
        keywords.set_item("read_only", true)?;
        keywords.set_item("memory_budget", database.memory_budget)?;
        let open =
            py.import("functools")?.call_method("partial", (this.get_type(),), Some(&keywords))?;
        Ok((open, (database.path.clone(),)))
    }

    fn __repr__(&self) -> String {
        format!("<sheafdb.Database {:?}>", self.path)
    }
}
