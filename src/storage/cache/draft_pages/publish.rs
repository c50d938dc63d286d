//! How a transaction begins, how its changes are shown to snapshots or dropped, and how frames go.

use super::DraftPages;
use crate::storage::layout::{Commit, PageNo, TxnId};

/// How many pages ahead publishing prefetches their states.
const LOOKAHEAD: usize = 16;

impl DraftPages {
    pub fn has_changes(&self) -> bool {
        self.notes.has_changes() || !self.versions.in_place().pages().is_empty()
    }

    /// Readies for a transaction, which writes in place if it `may` and no snapshot is open.
    pub fn begin(&mut self, may_write_in_place: bool) {
        let has_frames = !self.notes.resident.is_empty();
        self.versions.begin(self.page_count(), may_write_in_place && has_frames);
    }

    /// Takes the CRCs of the pages past the committed end of the file.
    pub fn set_new_checksums(&mut self, checksums: &[(PageNo, u32)]) {
        for &(page, checksum) in checksums {
            self.notes.states.known(page).set_checksum(checksum);
        }
    }

    /// Makes the changes commit `txn`, which new snapshots see from now on. Says how many pages
    /// changed, and whether a snapshot was open during the transaction.
    pub fn publish(&mut self, txn: TxnId) -> (usize, bool) {
        self.notes.note_writes();
        let old_count = self.committed().page_count;
        let commit = Commit { txn, page_count: self.page_count() };
        for page in old_count..commit.page_count {
            self.notes.states.set_blank(PageNo(page), true);
        }
        let changed_pages = self.note_births(txn, old_count);
        let was_in_place = self.versions.in_place().is_on();
        let was_read = self.versions.publish(commit, &self.notes.twins);
        self.catch_up_spares(was_read || !was_in_place);
        self.notes.twins.clear();
        (changed_pages, was_read)
    }

    /// Notes that commit `txn` changed the pages, and counts them.
    fn note_births(&mut self, txn: TxnId, old_count: u32) -> usize {
        let states = &mut self.notes.states;
        let mut count = 0;
        for pages in [&self.notes.twins, self.versions.in_place().pages()] {
            for (index, &page) in pages.iter().enumerate() {
                if let Some(&later) = pages.get(index + LOOKAHEAD) {
                    states.prefetch(later);
                }
                let state = states.known_mut(page);
                // A page that outgrew its slip is in both lists.
                count += usize::from(state.born != txn);
                let is_listed = state.born > self.dirty_since && !state.is_written;
                state.born = txn;
                state.is_written = page.0 >= old_count;
                if !is_listed && !state.is_written {
                    self.dirty.push(page);
                }
                if std::mem::take(&mut state.has_changed_twin) {
                    states.set_blank(page, false);
                }
            }
        }
        count
    }

    /// Drops the changes.
    pub fn roll_back(&mut self) {
        self.drop_twins(0);
        self.shorten(self.committed().page_count);
        if self.versions.in_place().is_on() {
            for index in 0..self.versions.in_place().pages().len() {
                self.versions.undo_in_place(self.versions.in_place().pages()[index]);
            }
            self.versions.end();
        }
    }

    /// Drops the pages from `page_count` on, unless they are committed.
    pub fn drop_new_pages(&mut self, page_count: u32) {
        let page_count = page_count.max(self.committed().page_count);
        if page_count < self.page_count() {
            self.drop_twins(page_count);
            self.shorten(page_count);
        }
    }

    fn shorten(&mut self, page_count: u32) {
        for page in page_count..self.page_count() {
            self.versions.forget_shortcut(PageNo(page));
        }
        self.notes.page_count = page_count;
    }

    /// Drops the changed twins of the pages from number `first` on.
    fn drop_twins(&mut self, first: u32) {
        self.notes.note_writes();
        let mut spares = self.versions.spares();
        for page in self.notes.twins.extract_if(.., |page| page.0 >= first) {
            assert!(spares.give_back(page), "no snapshot sees a twin");
            self.notes.states.known_mut(page).has_changed_twin = false;
        }
    }

    /// The pages that write-back must write to bring the data file up to the latest commit.
    /// Some may be listed twice.
    pub fn take_dirty(&mut self) -> Vec<PageNo> {
        self.dirty_since = self.committed().txn;
        std::mem::take(&mut self.dirty)
    }

    pub fn dirty_pages(&self) -> usize {
        self.dirty.len()
    }

    /// Notes that the data file lacks changes to these pages, though they have no frames.
    pub fn add_dirty(&mut self, pages: impl Iterator<Item = PageNo>) {
        self.dirty.extend(pages);
    }

    /// Has the data file read as it is from now on. The backlog must be gone.
    pub fn drop_patched_pages(&mut self) {
        self.versions.drop_patched_pages();
    }

    /// Gives back those of so many retired frames that are not read any more.
    pub fn release_retired(&mut self, steps: usize) {
        self.versions.release_retired(steps);
    }

    /// Looks at so many pages, and retires the frames of up to `wanted` that the data file has as
    /// they are. It holds the commits up to `checkpoint`.
    pub fn evict(&mut self, steps: usize, mut wanted: usize, checkpoint: TxnId) {
        assert!(!self.has_changes(), "a transaction is open");
        let resident = &mut self.notes.resident;
        for _ in 0..steps.min(resident.len()) {
            let Some(page) = resident.pop_front_if(|_| wanted > 0) else { break };
            let state = self.notes.states.known_mut(page);
            if (state.is_written || state.born <= checkpoint) && self.versions.evict(page) {
                state.is_queued = false;
                wanted -= 1;
            } else {
                resident.push_back(page);
            }
        }
    }
}
