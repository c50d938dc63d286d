//! Gives frames back, a few after each commit.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::draft::Draft;
use super::shortcuts::{DraftShortcuts, SharedShortcuts};
use super::states::Phase;
use super::table::OldVersion;
use super::twins::slot;
use crate::storage::layout::{Commit, PageNo, TxnId};

/// A commit looks at this many frames, and at `STEPS_PER_PAGE` for each page that it changed.
const MIN_STEPS: usize = 64;
const STEPS_PER_PAGE: usize = 3;

/// Frames that have left the page table, each filed under one pinned commit that may read it.
#[derive(Default)]
pub(super) struct Retired(BTreeMap<TxnId, Vec<OldVersion>>);

impl Retired {
    pub fn keep_for(&mut self, pin: TxnId, version: OldVersion) {
        self.0.entry(pin).or_default().push(version);
    }
}

impl Draft {
    pub(super) fn reclaim(&mut self, changed_pages: usize, checkpoint: TxnId) {
        let steps = MIN_STEPS + STEPS_PER_PAGE * changed_pages;
        self.drop_backlog(checkpoint);
        self.release_retired(steps);
        let mut excess = self.cache.pool.lock().excess_frames();
        for _ in 0..steps.min(self.resident.len()) {
            if excess == 0 {
                break;
            }
            let Some(page) = self.resident.pop_front() else {
                break;
            };
            let state = self.states.known(page);
            if state.is_written || state.born <= checkpoint {
                self.evict(page);
                excess -= 1;
            } else {
                self.resident.push_back(page);
            }
        }
        // Snapshots that began since the pins were copied may have seen the evicted frames.
        self.pinned.refresh(&self.cache);
        self.release_retired(2 * steps);
    }

    /// Once the data file has the backlog's changes, it must be read as it is: later commits may
    /// have been written back too.
    fn drop_backlog(&mut self, checkpoint: TxnId) {
        let Some(backlog) = self.cache.backlog.lock().take_if(|backlog| backlog.txn <= checkpoint)
        else {
            return;
        };
        let Commit { txn, page_count } = self.committed;
        self.shortcuts = DraftShortcuts::default();
        self.shared_shortcuts =
            Arc::new(SharedShortcuts::new(txn, page_count, self.cache.budget_frames));
        self.cache.pins.lock().shortcuts = self.shared_shortcuts.clone();
        self.pinned.refresh(&self.cache);
        for frame in backlog.into_frames() {
            self.retired.keep_for(
                txn,
                OldVersion { page: PageNo(0), born: TxnId(0), died: txn.next(), frame },
            );
        }
    }

    fn release_retired(&mut self, mut steps: usize) {
        while steps > 0
            && let Some((&ended, versions)) =
                self.retired.0.iter_mut().find(|(pin, _)| !self.pinned.contains(**pin))
        {
            let batch = versions.split_off(versions.len().saturating_sub(steps));
            if versions.is_empty() {
                self.retired.0.remove(&ended);
            }
            steps -= batch.len();
            batch.into_iter().for_each(|version| self.release(version));
        }
    }

    /// Gives a frame back that new snapshots cannot find, or keeps it for those that may have.
    fn release(&mut self, version: OldVersion) {
        match self.pinned.first_in(version.born, version.died) {
            Some(pin) => self.retired.keep_for(pin, version),
            None => {
                self.cache.table.leaf(version.page).forget(&version);
                self.cache.pool.lock().give_back(version.frame);
            }
        }
    }

    /// Drops the frames of a page that the data file has as it is. No snapshot sees an older version
    /// of such a page: write-back waited for those, or the page did not exist for them.
    fn evict(&mut self, page: PageNo) {
        let state = self.states.known(page);
        let versions = &slot(&self.cache, page).0;
        let (current, twin) =
            (&versions[usize::from(state.current)], &versions[usize::from(1 - state.current)]);
        let (frame, twin_frame) = (current.frame(), twin.frame());
        twin.replace(None);
        current.drop_frame();
        self.shared_shortcuts.set(page, state.born, std::ptr::null());
        self.shortcuts.forget(page);
        (state.frame, state.phase, state.is_queued) = (None, Phase::Committed, false);
        twin_frame.into_iter().for_each(|frame| self.cache.pool.lock().give_back(frame));
        if let Some(frame) = frame {
            let version =
                OldVersion { page, born: state.born, died: self.committed.txn.next(), frame };
            self.retired.keep_for(self.committed.txn, version);
        }
    }
}
