//! Hooks for this repository's tests and benchmarks. No compatibility promise covers them.

use std::sync::Arc;

pub use crate::storage::file::{
    Access as FileAccess, Advice, File, FileId, FileSystem, Lock, Mapping, OpenMode, OsFileSystem,
    SyncSite,
};
pub use crate::storage::trace::recording::{Access, trace};
pub use crate::tuning::Tuning;
use crate::{Database, Options};

/// Options that only tests have.
pub trait TestOptions {
    /// Replaces the engine's constants.
    fn tuning(self, tuning: Tuning) -> Self;
    /// Replaces the disk. The handle then rests only when it is [told to](rest).
    fn file_system(self, file_system: Arc<dyn FileSystem>) -> Self;
}

impl TestOptions for Options {
    fn tuning(mut self, tuning: Tuning) -> Self {
        self.0.tuning = tuning;
        self
    }

    fn file_system(mut self, file_system: Arc<dyn FileSystem>) -> Self {
        self.0.file_system = file_system;
        self.0.rests_when_idle = false;
        self
    }
}

/// Does at once, on this thread, one step of what a handle does when it is idle.
pub fn rest(db: &Database) {
    db.rest();
}
