//! The cache's unsafe core: every version of every page that this process may still read.
//!
//! It rests on three rules.
//!
//! 1. Bytes in a frame are written only by the one [`Versions`], and only while no snapshot reads
//!    them there.
//! 2. A frame that a pinned snapshot may have seen is not given back until that pin ends.
//! 3. A page of the data file is written only when every snapshot, in every process, sees that
//!    page in a frame, patched, or not at all.
//!
//! | What the rest of the crate gets | What it can do |
//! |---|---|
//! | [`Frame`], from the [`Pool`] | Use memory that is nobody else's |
//! | [`Versions`] | Read and change one page of the next commit at a time, and publish those |
//! | [`Spares`](spares::Spares) | Reuse the frames that no snapshot sees |
//! | [`Reader`], [`Window`] | Read a pinned commit |
//!
//! No use of these can break the first two rules: addresses never leave this module, and each
//! function that could break one is `unsafe`. What has changed, what to log and what to evict is
//! decided outside, in safe code. The third rule involves other processes, so it is up to write-back,
//! and to evicting only what that has written.
//! Debug builds assert all three and poison freed frames, and `models` checks them in every interleaving
//! with up to three preemptions.

mod frame;
mod in_place;
mod mapped;
#[cfg(all(test, loom))]
mod models;
mod pins;
mod pool;
mod reader;
mod retired;
mod shortcuts;
mod slips;
mod slot;
mod spares;
mod sync;
mod table;
mod versions;
mod window;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub(super) use frame::{Frame, Placed};
pub(super) use pool::Pool;
pub(super) use reader::Reader;
pub(super) use slot::LEAF_PAGES;
pub(super) use versions::{Stored, Versions, Write};
pub(in crate::storage) use window::Window;

use super::budget::Budget;
use crate::storage::layout::{Commit, PageNo};
use shortcuts::SharedShortcuts;
use sync::{AtomicU64, Mutex};

/// What the writer and the readers of one cache share.
pub(super) struct Shared {
    pool: Arc<Pool>,
    budget_frames: usize,
    table: table::PageTable,
    pins: Mutex<pins::Pins>,
    /// The latest commit, for a look without the lock. No commit, once another cache has taken over.
    latest_txn: AtomicU64,
    /// Pages of the data file with their changes from the backlog, which is locked first.
    patched: Mutex<foldhash::HashMap<PageNo, Frame>>,
    has_versions: AtomicBool,
}

impl Shared {
    pub fn new(checkpoint: Commit, budget: Budget) -> Self {
        let budget_frames = budget.budget_frames();
        let shortcuts = SharedShortcuts::new(checkpoint, budget_frames);
        Self {
            pool: Arc::new(Pool::new(budget)),
            budget_frames,
            table: table::PageTable::new(),
            pins: Mutex::new(pins::Pins::new(checkpoint, shortcuts)),
            latest_txn: AtomicU64::new(checkpoint.txn.0),
            patched: Mutex::default(),
            has_versions: AtomicBool::new(false),
        }
    }

    pub fn pool(&self) -> &Arc<Pool> {
        &self.pool
    }

    #[cfg(test)]
    pub fn leaf_count(&self) -> usize {
        self.table.leaf_count()
    }

    pub fn budget_frames(&self) -> usize {
        self.budget_frames
    }
}
