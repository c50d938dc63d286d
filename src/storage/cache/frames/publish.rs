//! How a transaction begins, and how its changes end: shown to snapshots, or dropped.

use std::sync::atomic::Ordering::SeqCst;

use super::shortcuts::SharedShortcuts;
use super::states::Phase;
use super::twins::slot;
use super::versions::Versions;
use crate::simd::prefetch;
use crate::storage::layout::{Commit, PageNo, TxnId};

/// How many pages ahead publishing prefetches their states and slots.
const LOOKAHEAD: usize = 16;

impl Versions {
    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty() || !self.unnoted.is_empty()
    }

    /// Readies for a transaction, which writes in place if it `may` and no snapshot is open.
    pub fn begin(&mut self, may_write_in_place: bool) {
        assert!(!self.in_place.is_on(), "the last transaction has not ended");
        let shared = &self.cache.frames;
        self.shortcuts.cover(self.page_count, shared.budget_frames);
        let slips = (may_write_in_place && !self.resident.is_empty())
            .then(|| self.in_place.prepare(self.page_count, shared.budget_frames).clone());
        let mut pins = shared.pins.lock();
        self.pinned.refresh(&pins);
        let read_pages = self.pinned.read_pages();
        pins.was_read = read_pages.is_none();
        if let (Some(slips), Some(excluded)) = (slips, read_pages) {
            pins.slips = Some(slips);
            // SAFETY: the pins so far read only those pages, and later ones get the slips.
            unsafe { self.in_place.start(excluded) };
        }
    }

    /// Takes the CRCs of the pages past the committed end of the file.
    pub fn set_new_checksums(&mut self, checksums: &[(PageNo, u32)]) {
        for &(page, checksum) in checksums {
            self.states.known(page).checksum = checksum;
        }
    }

    /// Makes the changes commit `txn`, which new snapshots see from now on. Says how many pages
    /// changed, and whether a snapshot was open during the transaction.
    pub fn publish(&mut self, txn: TxnId) -> (usize, bool) {
        self.note_writes();
        let old = self.committed;
        assert!(
            txn > old.txn || (txn == old.txn && self.changed.is_empty()),
            "births never repeat"
        );
        self.committed = Commit { txn, page_count: self.page_count };
        (old.page_count..self.page_count)
            .for_each(|page| self.states.set_blank(PageNo(page), true));
        let twins = self.note_births(old.page_count);
        self.reveal(&twins);

        let shared = &self.cache.frames;
        let mut pins = shared.pins.lock();
        pins.latest = self.committed;
        pins.shortcuts = self.shared_shortcuts.clone();
        pins.slips = None;
        shared.latest_txn.store(txn.0, SeqCst);
        self.pinned.refresh(&pins);
        let are_slips_shared = std::mem::take(&mut pins.are_slips_shared);
        let was_read = pins.was_read;
        drop(pins);

        let keeps_twins = was_read || !self.in_place.is_on();
        // SAFETY: the pins have just said so.
        unsafe { self.in_place.end(&self.changed, are_slips_shared) };
        self.catch_up_twins(&twins, old.page_count, keeps_twins);
        let changed_pages = self.changed.len();
        self.changed.clear();
        (changed_pages, was_read)
    }

    /// Notes that the latest commit changed the pages, and lists those that it changed in twins. A
    /// page that was changed in place keeps its version, since no snapshot sees that as it was.
    fn note_births(&mut self, old_count: u32) -> Vec<PageNo> {
        let mut twins = Vec::new();
        for (index, &page) in self.changed.iter().enumerate() {
            if let Some(&later) = self.changed.get(index + LOOKAHEAD) {
                self.states.prefetch(later);
            }
            let state = self.states.known(page);
            let is_listed = state.born > self.dirty_since && !state.is_written;
            state.born = self.committed.txn;
            state.is_written = page.0 >= old_count;
            if !is_listed && !state.is_written {
                self.dirty.push(page);
            }
            if state.phase == Phase::Changed {
                state.current = 1 - state.current;
                twins.push(page);
            }
        }
        twins
    }

    fn reveal(&mut self, twins: &[PageNo]) {
        let shared = &self.cache.frames;
        let txn = self.committed.txn;
        if !self.shared_shortcuts.can_serve(self.committed, shared.budget_frames) {
            self.shared_shortcuts = SharedShortcuts::new(self.committed, shared.budget_frames);
        }
        for (index, &page) in twins.iter().enumerate() {
            if let Some(&later) = twins.get(index + LOOKAHEAD) {
                self.states.prefetch(later);
                prefetch(std::ptr::from_ref(slot(shared, later)).cast());
            }
            self.states.set_blank(page, false);
            let state = self.states.known(page);
            if let Some(frame) = state.frame {
                // SAFETY: the next line makes this the version from `txn` on.
                unsafe { self.shared_shortcuts.set(page, txn, frame.page()) };
            }
            slot(shared, page).0[usize::from(state.current)].reveal(txn);
        }
    }

    /// Drops the changes.
    pub fn roll_back(&mut self) {
        self.drop_changes(PageNo(0));
        self.shorten(self.committed.page_count);
        if self.in_place.is_on() {
            let mut pins = self.cache.frames.pins.lock();
            pins.slips = None;
            let are_shared = std::mem::take(&mut pins.are_slips_shared);
            drop(pins);
            // SAFETY: the pins have just said so.
            unsafe { self.in_place.end(&self.changed, are_shared) };
        }
        self.changed.clear();
    }

    /// Drops the pages from `page_count` on, unless they are committed.
    pub fn drop_new_pages(&mut self, page_count: u32) {
        let page_count = page_count.max(self.committed.page_count);
        if page_count < self.page_count {
            self.drop_changes(PageNo(page_count));
            self.changed.retain(|page| page.0 < page_count);
            self.shorten(page_count);
        }
    }

    fn shorten(&mut self, page_count: u32) {
        (page_count..self.page_count).for_each(|page| self.shortcuts.forget(PageNo(page)));
        self.page_count = page_count;
    }

    /// Brings the changed pages from `first` on back to their committed versions.
    fn drop_changes(&mut self, first: PageNo) {
        self.note_writes();
        let shared = &self.cache.frames;
        for &page in self.changed.iter().filter(|&&page| page >= first) {
            let state = self.states.known(page);
            let frame = state.frame.expect("a changed page has a frame");
            if let Some(slip) = self.in_place.slip(page).filter(|_| state.phase == Phase::Sole) {
                // SAFETY: no snapshot reads the saved cells from the frame.
                unsafe { slip.restore(frame.page()) };
                continue;
            }
            self.shortcuts.forget(page);
            let versions = &slot(shared, page).0;
            versions[usize::from(1 - state.current)].replace(None);
            // SAFETY: no snapshot sees a twin, and nothing leads to this one any more.
            unsafe { shared.pool.give_back(frame) };
            state.frame = versions[usize::from(state.current)].frame();
            state.phase = if state.frame.is_some() { Phase::Sole } else { Phase::Committed };
        }
    }

    /// The pages that write-back must write to bring the data file up to the latest commit.
    /// Some may be listed twice.
    pub fn take_dirty(&mut self) -> Vec<PageNo> {
        self.dirty_since = self.committed.txn;
        std::mem::take(&mut self.dirty)
    }

    pub fn dirty_pages(&self) -> usize {
        self.dirty.len()
    }

    /// Notes that the data file lacks changes to these pages, though they have no frames.
    pub fn add_dirty(&mut self, pages: impl Iterator<Item = PageNo>) {
        self.dirty.extend(pages);
    }
}
