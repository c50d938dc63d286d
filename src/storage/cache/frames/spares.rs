//! What becomes of a page's *spare*: the older of the two versions in its slot.
#![allow(unsafe_code)]

use std::ops::Range;

use super::pins::PinnedCommits;
use super::shortcuts::DraftShortcuts;
use super::slot::Slot;
use crate::storage::cache::Cache;
use crate::storage::cells::CellMask;
use crate::storage::layout::PageNo;

/// The right to reuse the spares of a range of pages. It can be split between threads.
pub(in crate::storage::cache) struct Spares<'a> {
    cache: &'a Cache,
    pinned: &'a PinnedCommits,
    shortcuts: &'a DraftShortcuts,
    pages: Range<u32>,
}

impl<'a> Spares<'a> {
    /// # Safety
    ///
    /// The arguments must be those of the cache's writer, which must do nothing else meanwhile.
    pub(super) unsafe fn new(
        cache: &'a Cache,
        pinned: &'a PinnedCommits,
        shortcuts: &'a DraftShortcuts,
    ) -> Self {
        Self { cache, pinned, shortcuts, pages: 0..u32::MAX }
    }

    /// Gives away the pages up to `last`.
    pub fn split_off(&mut self, last: PageNo) -> Self {
        let end = last.0.saturating_add(1).clamp(self.pages.start, self.pages.end);
        Self { pages: std::mem::replace(&mut self.pages.start, end)..end, ..*self }
    }

    #[inline]
    fn slot(&self, page: PageNo) -> Option<&'a Slot> {
        assert!(self.pages.contains(&page.0), "the page is another thread's");
        self.cache.frames.table.leaf(page).slot(page)
    }

    #[inline]
    fn is_read(&self, page: PageNo, slot: &Slot) -> bool {
        let (current, spare) = slot.split();
        let is_read = self.pinned.may_read(page, spare.born(), current.born());
        if !is_read {
            self.cache.assert_unread(page, spare.born(), current.born());
        }
        is_read
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, page: PageNo) {
        self.cache.frames.table.prefetch_slot(page);
    }

    /// Starts to load what [`Self::catch_up`] is going to copy.
    #[inline(always)]
    pub fn prefetch_cells(&self, page: PageNo, cells: &CellMask) {
        if let Some((current, spare)) = self.slot(page).map(Slot::split)
            && let (Some(from), Some(to)) = (current.frame(), spare.frame())
        {
            cells.prefetch([from.page(), to.page()]);
        }
    }

    /// Turns the spare into a twin by copying the cells that it is `lacking`, unless a snapshot may read it.
    #[inline]
    pub fn catch_up(&mut self, page: PageNo, lacking: &CellMask) {
        let Some(slot) = self.slot(page) else { return };
        let (current, spare) = slot.split();
        if let (Some(from), Some(to), None) = (current.frame(), spare.frame(), spare.twin())
            && !self.is_read(page, slot)
        {
            // SAFETY: no snapshot sees the spare, and nobody writes the current version.
            unsafe {
                spare.replace(Some(to));
                to.copy_cells(from.page(), lacking);
            }
            self.shortcuts.follow(page, slot);
        }
    }

    /// Frees the spare or twin, unless a snapshot may read it. Says whether the page has none now.
    #[inline]
    pub fn give_back(&mut self, page: PageNo) -> bool {
        let Some(slot) = self.slot(page) else { return true };
        let (_, spare) = slot.split();
        let Some(frame) = spare.frame() else { return true };
        if self.is_read(page, slot) {
            return false;
        }
        // SAFETY: no snapshot sees the frame, and neither the slot nor the shortcut leads to it any more.
        unsafe {
            spare.replace(None);
            self.shortcuts.forget(page);
            self.cache.frames.pool.give_back(frame);
        }
        self.shortcuts.follow(page, slot);
        true
    }
}
