//! How a draft's changes end: logged and shown to snapshots, or dropped.

use std::sync::Arc;

use super::draft::Draft;
use super::shortcuts::SharedShortcuts;
use super::states::{PageState, Phase};
use super::twins::slot;
use crate::error::Result;
use crate::simd::prefetch;
use crate::storage::cells::CellMask;
use crate::storage::checksum;
use crate::storage::layout::{Commit, MAX_PAGES, Page, PageNo, TxnId};

/// How many pages ahead a pass over the changed pages prefetches their cells.
const LOOKAHEAD: usize = 8;
/// The file grows by this share, within these bounds, since growing costs a sync.
const GROWTH_DIVISOR: u32 = 64;
const MIN_GROWTH_PAGES: u32 = 8;
const MAX_GROWTH_PAGES: u32 = 16_384;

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
            let step = (old_count / GROWTH_DIVISOR).clamp(MIN_GROWTH_PAGES, MAX_GROWTH_PAGES);
            self.page_count = self.page_count.max(old_count.saturating_add(step).min(MAX_PAGES));
        }
        Commit { txn: self.committed.txn.next(), page_count: self.page_count }
    }

    /// Starts to load the cells of the changed page some way behind the one at `index`.
    #[inline(always)]
    fn look_ahead(&self, index: usize) {
        if let Some(&page) = self.changed.get(index + 2 * LOOKAHEAD) {
            self.states.prefetch(page);
        }
        let next = self.changed.get(index + LOOKAHEAD).and_then(|&page| self.states.get(page));
        if let Some(&PageState { frame: Some(frame), base, ref cells, .. }) = next {
            cells.prefetch(frame.0.as_ptr());
            cells.prefetch(base);
        }
    }

    /// Updates the checksum of each changed page that the file has already, and hands it to `log`.
    /// After this the changes must be published, or the draft not be used again.
    pub(in crate::storage) fn log_changes(
        &mut self,
        mut log: impl FnMut(PageNo, u32, &CellMask, &Page) -> Result<()>,
    ) -> Result<()> {
        for index in 0..self.changed.len() {
            self.look_ahead(index);
            let page = self.changed[index];
            let state = self.states.known(page);
            let Some(frame) = state.frame else { continue };
            // SAFETY: frames change only through `&mut self`. The base is a frame, the zero page,
            // or a page in the mapping that is unchanged since the checkpoint.
            let (old, new) = unsafe { (&*state.base, frame.0.as_ref()) };
            state.checksum = checksum::updated(state.checksum, old, new, &state.cells);
            if page.0 < self.committed.page_count {
                log(page, state.checksum, &state.cells, new)?;
            }
        }
        Ok(())
    }

    /// The contents of a page past the committed end of the file, unless it is all zeros.
    pub(in crate::storage) fn new_page(&self, page: PageNo) -> Option<&Page> {
        // SAFETY: frames change only through `&mut self`.
        self.states.get(page)?.frame.map(|frame| unsafe { frame.0.as_ref() })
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
            if let Some(&later) = self.changed.get(index + 2 * LOOKAHEAD) {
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
        drop(pins);
        self.pinned.refresh(&self.cache);
        for index in 0..self.changed.len() {
            self.look_ahead(index);
            self.catch_up_twin(self.changed[index]);
        }
        let changed_pages = self.changed.len();
        self.changed.clear();
        self.reclaim(changed_pages, checkpoint);
    }

    /// Copies a commit's cells to the previous version, if no snapshot sees that any more. Now they
    /// can be prefetched; the next write to the page would have to wait for them.
    #[inline(always)]
    fn catch_up_twin(&mut self, page: PageNo) {
        let state = self.states.known(page);
        let previous = &slot(&self.cache, page).0[usize::from(1 - state.current)];
        state.phase = Phase::Committed;
        if let (Some(mut twin), Some(frame)) = (previous.frame(), state.frame)
            && self.pinned.first_in(previous.born(), state.born).is_none()
        {
            // SAFETY: no snapshot sees the previous version, and nobody writes the committed one.
            unsafe { state.cells.copy(frame.0.as_ref(), twin.0.as_mut()) };
            (state.frame, state.base) = (Some(twin), frame.0.as_ptr());
            (state.cells, state.phase) = (CellMask::default(), Phase::Ready);
        }
        if let Some(frame) = state.frame {
            self.shortcuts.set(page, frame.0.as_ptr(), state.phase == Phase::Ready);
        }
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
    }

    /// The pages that write-back must write to bring the data file up to the latest commit.
    /// Some may be listed twice.
    pub(in crate::storage) fn take_dirty(&mut self) -> Vec<PageNo> {
        self.dirty_since = self.committed.txn;
        std::mem::take(&mut self.dirty)
    }

    /// Whether frames that cannot be evicted, with their twins, fill half of the budget.
    pub(in crate::storage) fn is_too_dirty(&self) -> bool {
        self.dirty.len() > self.cache.budget_frames / 4
    }
}
