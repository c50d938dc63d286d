//! A draft's way from one commit to the next.

use super::draft::Draft;
use super::draft_pages::ChangeLog;
use crate::error::Result;
use crate::storage::growth::grown_page_count;
use crate::storage::header::FormatVersion;
use crate::storage::layout::{Commit, Page, PageNo, TxnId};

/// A commit looks at this many frames to give back, and at `STEPS_PER_PAGE` for each page that it changed.
const MIN_STEPS: usize = 64;
const STEPS_PER_PAGE: usize = 3;
/// So many spilled frames are asked for at a time.
const ASKED_PAGES: u32 = 512;

impl Draft {
    /// Readies the draft for a transaction. A snapshot that begins beside one that writes in place
    /// has to find each page anew, so transactions use twins for a while after they have met one.
    pub(in crate::storage) fn begin(&mut self) {
        self.pages.begin(self.commits_with_twins == 0);
    }

    pub(in crate::storage) fn has_changes(&self) -> bool {
        self.pages.has_changes()
    }

    /// The commit that the changes are going to be, with room for later ones if the file grows.
    pub(in crate::storage) fn plan_commit(&mut self) -> Commit {
        self.keep_bookmarks(0);
        let old = self.committed();
        if self.pages.page_count() > old.page_count {
            self.pages.grow(grown_page_count(old.page_count, self.pages.page_count()));
        }
        Commit { txn: old.txn.next(), page_count: self.pages.page_count() }
    }

    /// The contents of a page past the committed end of the file, unless it is all zeros.
    pub(in crate::storage) fn new_page(&self, page: PageNo) -> Option<&Page> {
        self.ask_ahead(page);
        self.pages.framed_page(page)
    }

    /// For a pass over all pages: has the system read the next ones' frames, if they have spilled.
    pub(in crate::storage) fn ask_ahead(&self, page: PageNo) {
        if page.0.is_multiple_of(ASKED_PAGES) && self.cache().has_spilled() {
            self.pages.ask_for((page.0..page.0.saturating_add(ASKED_PAGES)).map(PageNo));
        }
    }

    /// Takes the CRCs of the pages past the committed end of the file.
    pub(in crate::storage) fn set_new_checksums(&mut self, checksums: &[(PageNo, u32)]) {
        self.pages.set_new_checksums(checksums);
    }

    /// Logs each changed page that the file has already. After this the changes must be published,
    /// or the draft not be used again.
    pub(in crate::storage) fn log_changes<L: ChangeLog>(
        &mut self,
        open: impl Fn() -> L + Sync,
    ) -> Result<()> {
        self.pages.log_changes(open)
    }

    /// Makes the changes commit `txn`, which new snapshots see from now on, and gives some frames
    /// back. The data file holds the commits up to `checkpoint`.
    pub(in crate::storage) fn publish(&mut self, txn: TxnId, checkpoint: TxnId) {
        let (changed_pages, was_read) = self.pages.publish(txn);
        self.commits_with_twins = match was_read {
            true => self.twins_after_reader,
            false => self.commits_with_twins.saturating_sub(1),
        };
        // Once the data file has the backlog's changes, it must be read as it is: later commits may
        // have been written back too.
        let backlog = self.cache().backlog.lock().take_if(|backlog| backlog.txn <= checkpoint);
        if backlog.is_some() {
            self.pages.drop_patched_pages();
        }
        let steps = MIN_STEPS + STEPS_PER_PAGE * changed_pages;
        self.pages.release_retired(steps);
        // A quarter of the budget is left to the next transactions.
        let frames = &self.cache().frames;
        let (in_memory, spilled) = frames.pool().used_frames();
        let excess = (in_memory + spilled).saturating_sub(frames.budget_frames() / 4 * 3);
        self.pages.evict(steps, excess, checkpoint);
        self.pages.release_retired(2 * steps);
    }

    /// Drops the changes.
    pub(in crate::storage) fn roll_back(&mut self) {
        self.keep_bookmarks(0);
        self.pages.roll_back();
        self.needed_version = FormatVersion::First;
    }

    /// The pages that write-back must write to bring the data file up to the latest commit.
    /// Some may be listed twice.
    pub(in crate::storage) fn take_dirty(&mut self) -> Vec<PageNo> {
        self.pages.take_dirty()
    }

    /// Whether frames that cannot be evicted, with their twins, fill what eviction leaves of the budget.
    pub(in crate::storage) fn is_too_dirty(&self) -> bool {
        self.pages.dirty_pages() > self.cache().frames.budget_frames() / 8 * 3
    }
}
