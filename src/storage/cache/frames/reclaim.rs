//! Gives frames back between transactions, once no snapshot can be reading them.

use std::collections::BTreeMap;

use super::shortcuts::{DraftShortcuts, SharedShortcuts};
use super::states::Phase;
use super::table::OldVersion;
use super::twins::slot;
use super::versions::Versions;
use crate::storage::layout::{PageNo, TxnId};

/// Frames that new snapshots cannot find.
#[derive(Default)]
pub(super) struct Retired {
    /// Each is filed under one pinned commit that may read it.
    versions: BTreeMap<TxnId, Vec<OldVersion>>,
    /// While there are dropped patched pages: the last commit whose snapshots may read them.
    patched_until: Option<TxnId>,
}

impl Retired {
    pub fn keep_for(&mut self, pin: TxnId, version: OldVersion) {
        self.versions.entry(pin).or_default().push(version);
    }
}

impl Versions {
    fn assert_between_transactions(&self) {
        assert!(!self.has_changes() && !self.in_place.is_on(), "a transaction is open");
    }

    /// Has the data file read as it is from now on. The backlog must be gone.
    pub fn drop_patched_pages(&mut self) {
        self.assert_between_transactions();
        let shared = &self.cache.frames;
        let patched = std::mem::take(&mut *shared.patched.lock());
        shared.dropped_patched.lock().extend(patched.into_values());
        self.retired.patched_until = Some(self.committed.txn);
        self.shortcuts = DraftShortcuts::default();
        self.shared_shortcuts = SharedShortcuts::new(self.committed, shared.budget_frames);
        shared.pins.lock().shortcuts = self.shared_shortcuts.clone();
    }

    /// Gives back those of so many retired frames that are not read any more.
    pub fn release_retired(&mut self, mut steps: usize) {
        if self.retired.versions.is_empty() && self.retired.patched_until.is_none() {
            return;
        }
        self.assert_between_transactions();
        // Snapshots that began since the pins were copied may have seen frames that were evicted since.
        self.pinned.refresh(&self.cache.frames.pins.lock());
        if let Some(last) = self.retired.patched_until
            && self.pinned.first_in(TxnId(0), last.next()).is_none()
        {
            let mut frames = self.cache.frames.dropped_patched.lock();
            let left = frames.len().saturating_sub(steps);
            frames.truncate(left);
            self.retired.patched_until = (left > 0).then_some(last);
        }
        while steps > 0
            && let Some((&ended, versions)) =
                self.retired.versions.iter_mut().find(|(pin, _)| !self.pinned.contains(**pin))
        {
            let batch = versions.split_off(versions.len().saturating_sub(steps));
            if versions.is_empty() {
                self.retired.versions.remove(&ended);
            }
            steps -= batch.len();
            batch.into_iter().for_each(|version| self.release(version));
        }
    }

    fn release(&mut self, version: OldVersion) {
        if let Some(pin) = self.pinned.first_in(version.born, version.died) {
            return self.retired.keep_for(pin, version);
        }
        // Snapshots of the latest commit that have begun since cannot have found it.
        self.cache.assert_unread(version.page, version.born, version.died.min(self.committed.txn));
        let shared = &self.cache.frames;
        shared.table.leaf(version.page).forget(&version);
        // SAFETY: every snapshot that could find the frame has ended.
        unsafe { shared.pool.give_back(version.frame) };
    }

    /// Looks at so many pages, and retires the frames of up to `wanted` that the data file has as
    /// they are. It holds the commits up to `checkpoint`.
    pub fn evict(&mut self, steps: usize, mut wanted: usize, checkpoint: TxnId) {
        self.assert_between_transactions();
        for _ in 0..steps.min(self.resident.len()) {
            let Some(page) = self.resident.pop_front_if(|_| wanted > 0) else { break };
            let state = self.states.known(page);
            if (state.is_written || state.born <= checkpoint) && self.evict_page(page) {
                wanted -= 1;
            } else {
                self.resident.push_back(page);
            }
        }
    }

    /// Refuses while a snapshot sees an older version, though write-back has waited for those.
    fn evict_page(&mut self, page: PageNo) -> bool {
        let state = self.states.known(page);
        let shared = &self.cache.frames;
        let versions = &slot(shared, page).0;
        let current = &versions[usize::from(state.current)];
        let spare = &versions[usize::from(1 - state.current)];
        if spare.frame().is_some() && self.pinned.first_in(spare.born(), state.born).is_some() {
            return false;
        }
        let frame = current.frame();
        if let Some(twin) = spare.frame() {
            self.cache.assert_unread(page, spare.born(), state.born);
            spare.replace(None);
            // SAFETY: no snapshot sees the twin.
            unsafe { shared.pool.give_back(twin) };
        }
        current.drop_frame();
        // SAFETY: a null address sends readers to the page table.
        unsafe { self.shared_shortcuts.set(page, state.born, std::ptr::null()) };
        self.shortcuts.forget(page);
        state.frame = None;
        state.phase = Phase::Committed;
        state.is_queued = false;
        if let Some(frame) = frame {
            let died = self.committed.txn.next();
            self.retired.keep_for(
                self.committed.txn,
                OldVersion { page, born: current.born(), died, frame },
            );
        }
        true
    }
}
