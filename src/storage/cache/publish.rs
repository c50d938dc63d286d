//! How a draft's changes end: logged and shown to snapshots, or dropped.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::draft::Draft;
use super::shortcuts::SharedShortcuts;
use super::states::{ASKED_PAGES, Phase};
use super::twins::slot;
use crate::simd::prefetch;
use crate::storage::growth::grown_page_count;
use crate::storage::header::FormatVersion;
use crate::storage::layout::{Commit, Page, PageNo, TxnId};

/// How many pages ahead publishing prefetches their states and slots.
const LOOKAHEAD: usize = 16;

impl Draft {
    /// Readies the draft for a transaction.
    pub(in crate::storage) fn begin(&mut self) {
        self.pinned.refresh(&self.cache);
        self.shortcuts.cover(self.page_count, self.cache.budget_frames);
    }

    pub(in crate::storage) fn has_changes(&self) -> bool {
        !self.changed.is_empty() || !self.unnoted.is_empty()
    }

    /// The commit that the changes are going to be, with room for later ones if the file grows.
    pub(in crate::storage) fn plan_commit(&mut self) -> Commit {
        self.note_writes();
        let old_count = self.committed.page_count;
        if self.page_count > old_count {
            self.page_count = grown_page_count(old_count, self.page_count);
        }
        Commit { txn: self.committed.txn.next(), page_count: self.page_count }
    }

    /// The contents of a page past the committed end of the file, unless it is all zeros.
    pub(in crate::storage) fn new_page(&self, page: PageNo) -> Option<&Page> {
        self.ask_ahead(page);
        // SAFETY: frames change only through `&mut self`.
        self.states.get(page)?.frame.map(|frame| unsafe { frame.0.as_ref() })
    }

    /// For a pass over all pages: has the system read the next ones' frames, if they have spilled.
    pub(in crate::storage) fn ask_ahead(&self, page: PageNo) {
        if page.0.is_multiple_of(ASKED_PAGES as u32) && self.cache.has_spilled() {
            self.states.ask_for((page.0..page.0.saturating_add(ASKED_PAGES as u32)).map(PageNo));
        }
    }

    /// Takes the CRCs of the pages past the committed end of the file.
    pub(in crate::storage) fn set_new_checksums(&mut self, checksums: &[(PageNo, u32)]) {
        for &(page, checksum) in checksums {
            self.states.known(page).checksum = checksum;
        }
    }

    /// Makes the changes commit `txn`, which new snapshots see from now on. The data file holds the
    /// commits up to `checkpoint`.
    pub(in crate::storage) fn publish(&mut self, txn: TxnId, checkpoint: TxnId) {
        let (old_count, commit) =
            (self.committed.page_count, Commit { txn, page_count: self.page_count });
        (old_count..commit.page_count).for_each(|page| self.states.set_blank(PageNo(page), true));
        let budget_frames = self.cache.budget_frames;
        if !self.shared_shortcuts.can_serve(txn, commit.page_count, budget_frames) {
            self.shared_shortcuts =
                Arc::new(SharedShortcuts::new(txn, commit.page_count, budget_frames));
        }
        for (index, &page) in self.changed.iter().enumerate() {
            if let Some(&later) = self.changed.get(index + LOOKAHEAD) {
                self.states.prefetch(later);
                prefetch(std::ptr::from_ref(slot(&self.cache, later)).cast());
            }
            self.states.set_blank(page, false);
            let state = self.states.known(page);
            state
                .frame
                .into_iter()
                .for_each(|frame| self.shared_shortcuts.set(page, txn, frame.0.as_ptr()));
            state.current = 1 - state.current;
            slot(&self.cache, page).0[usize::from(state.current)].reveal(txn);
            let is_listed = state.born > self.dirty_since && !state.is_written;
            (state.born, state.is_written) = (txn, page.0 >= old_count);
            if !is_listed && !state.is_written {
                self.dirty.push(page);
            }
        }
        self.committed = commit;
        let mut pins = self.cache.pins.lock();
        (pins.latest, pins.shortcuts) = (commit, self.shared_shortcuts.clone());
        self.cache.latest_txn.store(txn.0, SeqCst);
        drop(pins);
        self.pinned.refresh(&self.cache);
        self.catch_up_twins(old_count);
        let changed_pages = self.changed.len();
        self.changed.clear();
        self.reclaim(changed_pages, checkpoint);
    }

    /// Drops the changes.
    pub(in crate::storage) fn roll_back(&mut self) {
        self.note_writes();
        (self.committed.page_count..self.page_count)
            .for_each(|page| self.shortcuts.forget(PageNo(page)));
        let mut pool = self.cache.pool.lock();
        for page in self.changed.drain(..) {
            self.shortcuts.forget(page);
            let state = self.states.known(page);
            let versions = &slot(&self.cache, page).0;
            versions[usize::from(1 - state.current)].replace(None);
            state.frame.into_iter().for_each(|twin| pool.give_back(twin));
            state.frame = versions[usize::from(state.current)].frame();
            state.phase = Phase::Committed;
        }
        self.page_count = self.committed.page_count;
        self.needed_version = FormatVersion::First;
    }

    /// The pages that write-back must write to bring the data file up to the latest commit.
    /// Some may be listed twice.
    pub(in crate::storage) fn take_dirty(&mut self) -> Vec<PageNo> {
        self.dirty_since = self.committed.txn;
        std::mem::take(&mut self.dirty)
    }

    /// Whether frames that cannot be evicted, with their twins, fill what eviction leaves of the budget.
    pub(in crate::storage) fn is_too_dirty(&self) -> bool {
        self.dirty.len() > self.cache.budget_frames / 8 * 3
    }
}
