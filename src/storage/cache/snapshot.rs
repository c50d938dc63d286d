//! Reading one commit.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::Cache;
use super::pins::Pin;
use super::table::LEAF_PAGES;
use crate::error::Result;
use crate::storage::cold::ADVICE_PAGES;
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo, TxnId};
use crate::storage::space::{Offset, Pages, Space};

/// The longest run that is handed out at once, which bounds the work of one step of a scan.
const MAX_RUN_BYTES: u64 = 16 * PAGE_BYTES as u64;
/// How far a scan has the system read ahead of it.
const READ_AHEAD_PAGES: u32 = 4 * LEAF_PAGES;

/// The space as one commit left it.
pub(crate) struct Snapshot {
    pin: Pin,
    shortcut_limit: u64,
}

impl Cache {
    pub(in crate::storage) fn snapshot(self: &Arc<Self>) -> Result<Snapshot> {
        let pin = self.pin(TxnId(0))?;
        Ok(Snapshot { shortcut_limit: pin.shortcuts.limit(pin.commit.txn), pin })
    }
}

impl Snapshot {
    pub(in crate::storage) fn commit(&self) -> Commit {
        self.pin.commit
    }

    pub(in crate::storage) fn cache(&self) -> &Arc<Cache> {
        &self.pin.cache
    }

    pub fn txn(&self) -> TxnId {
        self.pin.commit.txn
    }

    /// Whether a new snapshot would be of the same commit.
    #[inline]
    pub(in crate::storage) fn is_latest(&self) -> bool {
        self.pin.cache.latest_txn.load(SeqCst) == self.txn().0
    }

    pub fn file_id(&self) -> u64 {
        self.cache().file_id
    }

    pub fn hash_seed(&self) -> [u8; 16] {
        self.pin.cache.hash_seed
    }

    /// Where the page is, if it is in a frame or has been checked.
    #[inline(never)]
    fn ready_page(&self, page: PageNo) -> Option<*const Page> {
        if page.0 >= self.pin.commit.page_count {
            return None;
        }
        let leaf = self.pin.cache.table.leaf(page);
        match leaf.frame_at(page, self.pin.commit.txn) {
            Some(frame) => Some(frame.0.as_ptr()),
            None => leaf.checked_page(page),
        }
    }

    /// The long way to a page, for which the shortcuts gave the word `seen`.
    #[cold]
    fn look_up(&self, page: PageNo, seen: u64) -> Result<*const Page> {
        let address = match self.ready_page(page) {
            Some(address) => address,
            None if page.0 < self.page_count() => self.pin.cache.check_page(page)?.0,
            None => return Err(self.pin.cache.past_the_end(page)),
        };
        self.pin.shortcuts.learn(page, self.shortcut_limit, seen, address);
        Ok(address)
    }

    /// Has the system read up to `last` from the disk, if `page` is new to this process.
    pub(in crate::storage) fn read_ahead(&self, page: PageNo, last: PageNo) {
        let last = last.0.min(page.0.saturating_add(READ_AHEAD_PAGES)).min(self.page_count() - 1);
        if page.0 < last && self.page_at_hand(page).is_none() {
            self.pin.cache.read_ahead(page, PageNo(last));
        }
    }

    /// Checks every page against the checksum in the file, even those checked before.
    pub fn verify_pages(&self) -> Result<()> {
        for page in (0..self.page_count()).map(PageNo) {
            if (page.0 as usize).is_multiple_of(ADVICE_PAGES) {
                self.read_ahead(page, PageNo(u32::MAX));
            }
            if self.pin.cache.table.leaf(page).frame_at(page, self.txn()).is_none() {
                self.pin.cache.check_page(page)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn long_run(&self, at: Offset, len: u64) -> Result<&[u8]> {
        let mut page = at.page();
        self.read_ahead(page, (at + (len - 1)).page());
        let first = self.page(page)?;
        let leaf = self.pin.cache.table.leaf(page);
        let wanted = len.min(MAX_RUN_BYTES) as usize;
        let in_mapping =
            |page, bytes| leaf.checked_page(page).filter(|&mapped| std::ptr::eq(mapped, bytes));
        let Some(start) = in_mapping(page, first) else {
            // The next frames lie elsewhere, where the processor would not look ahead by itself.
            for (ahead, lines) in [(3, 0..2), (1, 2..16)] {
                self.prefetch((
                    Offset(at.0 / PAGE_BYTES as u64 * PAGE_BYTES as u64)
                        + ahead * PAGE_BYTES as u64,
                    lines.map(|line| 64 * line),
                ));
            }
            return Ok(&first[at.in_page()..]);
        };
        let mut reach = PAGE_BYTES - at.in_page();
        while reach < wanted && !(page.0 + 1).is_multiple_of(LEAF_PAGES) {
            page.0 += 1;
            // A page that the file got later may lie in another view.
            let next = start.wrapping_add((page.0 - at.page().0) as usize);
            if in_mapping(page, self.page(page)?) != Some(next) {
                break;
            }
            reach += PAGE_BYTES;
        }
        // SAFETY: the pages of one leaf adjoin in one mapping. This snapshot sees each of these
        // there, so by rule 3 nobody writes them while it lives.
        Ok(unsafe {
            std::slice::from_raw_parts(start.cast::<u8>().add(at.in_page()), reach.min(wanted))
        })
    }
}

impl Pages for Snapshot {
    #[inline(always)]
    fn page(&self, page: PageNo) -> Result<&Page> {
        let address = match self.pin.shortcuts.get(page, self.shortcut_limit) {
            Ok(address) => address,
            Err(seen) => self.look_up(page, seen)?,
        };
        // SAFETY: the pin keeps the cache, and so the frame or mapping, alive. By the cache's rules
        // nobody writes or reuses what a pinned snapshot sees.
        Ok(unsafe { &*address })
    }

    #[inline(always)]
    fn page_at_hand(&self, page: PageNo) -> Option<&Page> {
        let address = match self.pin.shortcuts.get(page, self.shortcut_limit) {
            Ok(address) => address,
            Err(_) => self.ready_page(page)?,
        };
        // SAFETY: as in `page`.
        Some(unsafe { &*address })
    }

    fn ask_for_unchecked(&self, page: PageNo) {
        self.pin.cache.read_ahead(page, page);
    }

    #[inline(always)]
    fn page_count(&self) -> u32 {
        self.pin.commit.page_count
    }

    fn path(&self) -> &Path {
        self.pin.cache.path()
    }

    #[inline(always)]
    fn page_run(&self, at: Offset, len: u64) -> Result<&[u8]> {
        if len > (PAGE_BYTES - at.in_page()) as u64 {
            return self.long_run(at, len);
        }
        Ok(&self.page(at.page())?[at.in_page()..][..len as usize])
    }
}
