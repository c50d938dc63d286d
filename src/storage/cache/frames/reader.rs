//! The pages of one pinned commit.
#![allow(unsafe_code)]

use std::sync::Arc;

use super::pins::Pin;
use super::shortcuts::SharedShortcuts;
use super::slot::LEAF_PAGES;
use crate::error::{Error, Result};
use crate::storage::cache::Cache;
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo, TxnId};
use crate::storage::space::Offset;

pub(in crate::storage::cache) struct Reader {
    pin: Pin,
    shortcut_floor: u64,
}

impl Reader {
    /// Pins the latest commit.
    pub fn new(cache: &Arc<Cache>) -> Result<Self> {
        let mut pin = cache.pin(TxnId(0))?;
        if let Some(slips) = &pin.slips {
            pin.shortcuts = slips.shortcuts(pin.commit, cache.frames.budget_frames);
        }
        Ok(Self { shortcut_floor: pin.shortcuts.floor(pin.commit.txn), pin })
    }

    #[inline(always)]
    pub fn commit(&self) -> Commit {
        self.pin.commit
    }

    #[inline(always)]
    pub fn cache(&self) -> &Arc<Cache> {
        &self.pin.cache
    }

    /// The page that holds `at`.
    #[inline(always)]
    pub fn page(&self, at: Offset) -> Result<&Page> {
        let address = match self.pin.shortcuts.word(at) {
            Some(word) if word >= self.shortcut_floor => SharedShortcuts::address(word),
            _ => self.look_up(at)?,
        };
        // SAFETY: the pin keeps the cache, and so the frame or mapping, alive. By the rules nobody
        // writes or reuses what a pinned snapshot sees.
        Ok(unsafe { &*address })
    }

    /// The same, unless it has yet to be checked.
    #[inline(always)]
    pub fn page_at_hand(&self, at: Offset) -> Option<&Page> {
        let address = match self.pin.shortcuts.word(at) {
            Some(word) if word >= self.shortcut_floor => SharedShortcuts::address(word),
            _ => self.ready_page(at).ok()??,
        };
        // SAFETY: as in `page`. The hint spares the caller a test.
        Some(unsafe {
            std::hint::assert_unchecked(!address.is_null());
            &*address
        })
    }

    /// Where the page is, if it is in a frame or has been checked.
    #[cold]
    #[inline(never)]
    fn ready_page(&self, at: Offset) -> Result<Option<*const Page>> {
        let page = at.page();
        if page.0 >= self.pin.commit.page_count {
            return Ok(None);
        }
        let shared = &self.pin.cache.frames;
        let leaf = shared.table.leaf(page);
        Ok(match (leaf.frame_at(page, self.pin.commit.txn), &self.pin.slips) {
            (Some(frame), None) => Some(frame.page()),
            (Some(frame), Some(slips)) => {
                // A forked child must leave the pool and its locks alone.
                self.pin.cache.folder.check_process()?;
                // SAFETY: they are this pin's slips, and the table has just given the frame.
                let committed = unsafe { slips.committed(page, frame, &shared.pool) };
                let no_room =
                    |error| Error::io(self.pin.cache.path(), "find memory to read", error);
                Some(committed.map_err(no_room)?.page())
            }
            (None, _) => leaf.checked_page(page),
        })
    }

    /// The long way to a page.
    #[cold]
    #[inline(never)]
    fn look_up(&self, at: Offset) -> Result<*const Page> {
        let seen = self.pin.shortcuts.word(at).unwrap_or(0);
        if seen >= self.shortcut_floor {
            return Ok(SharedShortcuts::address(seen));
        }
        let page = at.page();
        let address = match self.ready_page(at)? {
            Some(address) => address,
            None if page.0 < self.pin.commit.page_count => self.pin.cache.check_page(page)?.0,
            None => return Err(self.pin.cache.past_the_end(page)),
        };
        // SAFETY: it has just been found there.
        unsafe { self.pin.shortcuts.learn(page, self.pin.commit.txn, seen, address) };
        Ok(address)
    }

    /// Checks the page against the checksum in the file, unless it is read from a frame.
    pub fn check_again(&self, page: PageNo) -> Result<()> {
        let leaf = self.pin.cache.frames.table.leaf(page);
        if page.0 < self.pin.commit.page_count && leaf.frame_at(page, self.pin.commit.txn).is_none()
        {
            self.pin.cache.check_page(page)?;
        }
        Ok(())
    }

    /// As many of the `len` bytes from `at` as adjoin in the mapping; none if `at` is elsewhere.
    pub fn mapped_span(&self, at: Offset, len: usize) -> Result<Option<&[u8]>> {
        let mut page = at.page();
        let leaf = self.pin.cache.frames.table.leaf(page);
        let in_mapping = |page: PageNo| {
            let bytes = self.page(page.start())?;
            Ok(leaf.checked_page(page).filter(|&mapped| std::ptr::eq(mapped, bytes)))
        };
        let start: Result<_> = in_mapping(page);
        let Some(start) = start? else { return Ok(None) };
        let mut reach = PAGE_BYTES - at.in_page();
        while reach < len && !(page.0 + 1).is_multiple_of(LEAF_PAGES) {
            page.0 += 1;
            // A page that the file got later may lie in another view.
            if in_mapping(page)? != Some(start.wrapping_add((page.0 - at.page().0) as usize)) {
                break;
            }
            reach += PAGE_BYTES;
        }
        // SAFETY: these pages adjoin in one mapping. This snapshot sees each of them
        // there, so by rule 3 nobody writes them while it lives.
        Ok(Some(unsafe {
            std::slice::from_raw_parts(start.cast::<u8>().add(at.in_page()), reach.min(len))
        }))
    }
}
