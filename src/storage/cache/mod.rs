//! Every version of every page that this process may still read: in frames, or in the mapping.
//!
//! The unsafe code here rests on three rules.
//!
//! 1. A frame is written only by the one [`Draft`], and only while no pinned snapshot, and no
//!    snapshot that could still be pinned, sees it.
//! 2. A frame that a pinned snapshot may have seen is not given back until that pin ends.
//! 3. A page of the data file is written only when every snapshot, in every process, sees that
//!    page in a frame, through the backlog, or not at all. Write-back waits for that.
#![allow(unsafe_code)]

mod backlog;
mod chunks;
mod draft;
mod loan;
mod mapped;
mod passes;
mod pins;
mod pool;
mod publish;
mod reclaim;
mod redo;
mod shortcuts;
mod snapshot;
mod states;
mod table;
mod twins;
mod warming;
mod window;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::Mutex;

pub(crate) use draft::Draft;
pub(crate) use loan::Loan;
pub(super) use passes::ChangeLog;
pub(crate) use snapshot::Snapshot;
pub(super) use window::Window;

use super::file::{Folder, Handle};
use super::header::FormatVersion;
use super::layout::{Commit, TxnId};
use crate::error::Result;

/// What the draft and the snapshots of one data file share.
pub(crate) struct Cache {
    folder: Folder,
    /// None for a space that lives in frames alone.
    file: Option<Arc<Handle>>,
    file_id: u64,
    /// Where the file ends, if it is being salvaged. Any other holds all pages of its commits.
    file_end: u64,
    hash_seed: [u8; 16],
    /// What the file's header says. It is raised before a commit that needs that can be seen.
    version: Mutex<FormatVersion>,
    /// Whether the writer is elsewhere, and must learn of pins through the file's locks.
    follows: bool,
    budget_frames: usize,
    table: table::PageTable,
    warming: warming::Warming,
    /// The latest commit, for a look without the lock. No commit, once another cache has taken over.
    latest_txn: AtomicU64,
    pins: Mutex<pins::Pins>,
    pool: Mutex<pool::Pool>,
    /// Locked before the pool, if both are.
    backlog: Mutex<Option<backlog::Backlog>>,
}

impl Cache {
    fn path(&self) -> &Path {
        self.folder.data_path()
    }

    pub(super) fn version(&self) -> FormatVersion {
        *self.version.lock()
    }

    pub(super) fn set_version(&self, version: FormatVersion) {
        *self.version.lock() = version;
    }

    pub(super) fn latest(&self) -> Commit {
        self.pins.lock().latest
    }

    /// Notes that new snapshots come from another cache.
    pub(super) fn retire(&self) {
        self.latest_txn.store(u64::MAX, SeqCst);
    }

    /// Whether any frames lie in the scratch file, and so may be on the disk.
    pub(super) fn has_spilled(&self) -> bool {
        self.used_bytes().1 > 0
    }

    pub(super) fn oldest_pin(&self) -> Option<TxnId> {
        self.pins.lock().txns().next()
    }

    /// Fails if frames in the scratch file may have lost their contents.
    pub(super) fn check_scratch(&self) -> Result<()> {
        self.pool.lock().check_spill()
    }

    pub(super) fn stop_supply(&self) {
        self.pool.lock().stop_supply();
    }

    /// Whether replacing this cache would give any memory back.
    pub(super) fn has_frames(&self) -> bool {
        !self.pool.lock().is_empty()
    }

    /// The bytes of the frames in use in memory, and in the scratch file.
    pub(super) fn used_bytes(&self) -> (u64, u64) {
        self.pool.lock().used_bytes()
    }
}
