//! Removing the database that a command has made, if the command does not get as far as a commit.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering};

use sheafdb::Database;

use crate::system::DatabaseFiles;

/// The files of a database that had no tables when this process got its writer's lock.
pub struct NewDatabase(DatabaseFiles);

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
        let files = DatabaseFiles::at(db.path(), &db.log_path())?;
        Some(MADE.get_or_init(|| Self(files)))
    }

    /// The writer's lock must still be held. It is safe in a signal's handler.
    pub fn remove(&self) {
        self.0.remove();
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
