//! Removing the database that a command has made, if the command does not get as far as a commit.

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering};

use rustix::fs::{Stat, lstat, unlink};
use sheafdb::Database;

/// The files of a database that had no tables when this process got its writer's lock.
pub struct NewDatabase {
    data: CString,
    log: CString,
    identity: Stat,
}

/// A process runs one command, and so makes one database at most.
static MADE: OnceLock<NewDatabase> = OnceLock::new();

/// Decides between a commit and a signal's handler, which may run on any thread.
static STATE: AtomicU8 = AtomicU8::new(KEPT);
const KEPT: u8 = 0;
const UNCOMMITTED: u8 = 1;
const BEING_REMOVED: u8 = 2;

impl NewDatabase {
    /// For a database whose file was missing. `None` if another process has filled it meanwhile.
    pub fn of(db: &Database) -> Option<&'static Self> {
        if !db.begin_read().ok()?.tables().ok()?.is_empty() {
            return None;
        }
        let path = db.path().as_os_str().as_bytes();
        let data = CString::new(path).ok()?;
        let log = CString::new([path, b"-log"].concat()).ok()?;
        let identity = lstat(&data).ok()?;
        Some(MADE.get_or_init(|| Self { data, log, identity }))
    }

    /// The writer's lock must still be held. It is safe in a signal's handler.
    pub fn remove(&self) {
        let is_same = |found: Stat| {
            found.st_dev == self.identity.st_dev && found.st_ino == self.identity.st_ino
        };
        if lstat(self.data.as_c_str()).is_ok_and(is_same) {
            // The log goes first: once the data file is gone, both names may be another's.
            // Whatever led here matters more than a failure to tidy up.
            let _ = unlink(self.log.as_c_str());
            let _ = unlink(self.data.as_c_str());
        }
    }

    /// Runs `work`, which must not commit. A signal that ends it removes the database.
    pub fn removed_on_signal<T>(&self, work: impl FnOnce() -> T) -> T {
        STATE.store(UNCOMMITTED, Ordering::SeqCst);
        let _keep = KeepOnDrop;
        work()
    }
}

/// Also acts on a panic, which goes on to release the writer's lock.
struct KeepOnDrop;

impl Drop for KeepOnDrop {
    fn drop(&mut self) {
        // A handler that came first is about to end the process.
        while STATE.compare_exchange(UNCOMMITTED, KEPT, Ordering::SeqCst, Ordering::SeqCst).is_err()
        {
            std::thread::park();
        }
    }
}

/// For the handler of a signal that ends the process.
pub fn remove_if_uncommitted() {
    let before =
        STATE.compare_exchange(UNCOMMITTED, BEING_REMOVED, Ordering::SeqCst, Ordering::SeqCst);
    // A second signal may end the process before the first one's handler is done.
    if let (Ok(_) | Err(BEING_REMOVED), Some(made)) = (before, MADE.get()) {
        made.remove();
    }
}
