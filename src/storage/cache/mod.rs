//! The pages of one data file as a draft and its snapshots see them: in frames, or in the mapping.
//!
//! [`frames`] keeps the versions of pages apart, and has all the unsafe code. The rest decides what
//! to log, how much memory the pages get, and when to give it back.

mod backlog;
mod budget;
mod commit;
mod draft;
mod draft_pages;
mod frames;
mod journal;
mod loan;
mod redo;
mod snapshot;
mod supply;
#[cfg(test)]
mod tests;
mod warming;

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

pub(crate) use draft::Draft;
pub(super) use draft_pages::ChangeLog;
pub(super) use frames::Window;
pub(crate) use loan::Loan;
pub(crate) use snapshot::Snapshot;

use super::file::{Folder, Handle};
use super::header::FormatVersion;
use super::layout::{PAGE_BYTES, PageNo};
use crate::error::{Error, Result};
use budget::Budget;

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
    warming: warming::Warming,
    frames: frames::Shared,
    /// Locked before anything in `frames`, if both are.
    backlog: Mutex<Option<backlog::Backlog>>,
}

impl Cache {
    fn path(&self) -> &Path {
        self.folder.data_path()
    }

    #[cold]
    fn wrong_checksum(&self, page: PageNo) -> Error {
        Error::damaged(self.path(), page.position(), "the page does not match its checksum")
    }

    #[cold]
    fn past_the_end(&self, page: PageNo) -> Error {
        Error::damaged(self.path(), page.position(), "a block refers to this place past the end")
    }

    pub(super) fn version(&self) -> FormatVersion {
        *self.version.lock()
    }

    pub(super) fn set_version(&self, version: FormatVersion) {
        *self.version.lock() = version;
    }

    /// Whether any frames lie in the scratch file, and so may be on the disk.
    pub(super) fn has_spilled(&self) -> bool {
        self.used_bytes().1 > 0
    }

    /// Fails if frames in the scratch file may have lost their contents.
    pub(super) fn check_scratch(&self) -> Result<()> {
        self.frames.pool().with_budget(Budget::check_scratch)
    }

    pub(super) fn stop_supply(&self) {
        self.frames.pool().with_budget(Budget::stop_supply);
    }

    /// Whether replacing this cache would give any memory back.
    pub(super) fn has_frames(&self) -> bool {
        !self.frames.pool().with_budget(|budget| budget.is_untouched())
    }

    /// The bytes of the frames in use in memory, and in the scratch file.
    pub(super) fn used_bytes(&self) -> (u64, u64) {
        let (in_memory, spilled) = self.frames.pool().used_frames();
        ((in_memory * PAGE_BYTES) as u64, (spilled * PAGE_BYTES) as u64)
    }
}
