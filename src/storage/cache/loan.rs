//! A part of the memory budget that serves something other than frames for a while.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::{Cache, Draft};
use crate::error::{Error, Result};
use crate::storage::file::ScratchFile;
use crate::storage::layout::PAGE_BYTES;
use crate::storage::memory;

/// A loan has so many bytes without asking, and this share of the budget even if frames hold it all.
const ASSURED_BYTES: usize = 512 << 10;
const ASSURED_SHARE: usize = 16;

/// Memory that the frames do without until this is dropped.
pub(crate) struct Loan {
    cache: Arc<Cache>,
    frames: AtomicUsize,
    most_bytes: usize,
    pub bytes: usize,
}

impl Draft {
    /// A small loan, which costs nothing to take. It never grows above `most_bytes`.
    pub fn small_loan(&self, most_bytes: usize) -> Loan {
        let bytes = ASSURED_BYTES.min(most_bytes);
        Loan { cache: self.cache().clone(), frames: 0.into(), most_bytes, bytes }
    }
}

impl Loan {
    /// Another loan, of up to half of the budget.
    pub fn enlarged(&self) -> Self {
        let budget = self.cache.frames.budget_frames();
        let most_bytes = self.most_bytes;
        let allowed = most_bytes.min(memory::room_for_loan());
        let wanted = (budget / 2).min(allowed / PAGE_BYTES);
        let frames = self.cache.frames.pool().with_budget(|budget| budget.lend(wanted));
        let bytes = frames.max(budget / ASSURED_SHARE).saturating_mul(PAGE_BYTES).min(allowed);
        let bytes = bytes.max(ASSURED_BYTES.min(most_bytes));
        Self { cache: self.cache.clone(), frames: frames.into(), most_bytes, bytes }
    }

    /// Lets the frames have all but `bytes`, which is all that is going to be used.
    pub fn keep_only(&self, bytes: u64) {
        let kept = bytes.div_ceil(PAGE_BYTES as u64) as usize;
        let returned = self.frames.fetch_min(kept, Relaxed).saturating_sub(kept);
        // A forked child leaves the lock alone, which a thread that it lacks may hold.
        if returned > 0 && self.check_process().is_ok() {
            self.cache.frames.pool().with_budget(|budget| budget.take_back(returned));
        }
    }

    pub fn check_process(&self) -> Result<()> {
        self.cache.folder.check_process()
    }

    /// A file for what does not fit.
    pub fn scratch_file(&self) -> Result<ScratchFile> {
        self.cache.folder.create_plain_scratch_file().map_err(|error| self.scratch_error(error))
    }

    pub fn scratch_error(&self, error: std::io::Error) -> Error {
        Error::io(self.cache.folder.directory(), "use a temporary file in", error)
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.keep_only(0);
    }
}
