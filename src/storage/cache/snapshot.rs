//! Reading one commit.

use std::path::Path;
use std::sync::Arc;

use super::Cache;
use super::frames::{LEAF_PAGES, Reader};
use crate::error::Result;
use crate::storage::cold::ADVICE_PAGES;
use crate::storage::layout::{PAGE_BYTES, Page, PageNo, TxnId};
use crate::storage::space::{Offset, Pages, Space};

/// The longest span that is handed out at once, which bounds the work of one step of a scan.
const MAX_SPAN_BYTES: u64 = 16 * PAGE_BYTES as u64;
/// How far a scan has the system read ahead of it.
const READ_AHEAD_PAGES: u32 = 4 * LEAF_PAGES;

/// The space as one commit left it.
pub(crate) struct Snapshot(Reader);

impl Cache {
    pub(in crate::storage) fn snapshot(self: &Arc<Self>) -> Result<Snapshot> {
        Reader::new(self).map(Snapshot)
    }
}

impl Snapshot {
    #[inline]
    pub(in crate::storage) fn cache(&self) -> &Arc<Cache> {
        self.0.cache()
    }

    #[inline]
    pub fn txn(&self) -> TxnId {
        self.0.commit().txn
    }

    /// Whether a new snapshot would be of the same commit.
    #[inline]
    pub(in crate::storage) fn is_latest(&self) -> bool {
        self.cache().is_latest(self.txn())
    }

    pub fn file_id(&self) -> u64 {
        self.cache().file_id
    }

    pub fn hash_seed(&self) -> [u8; 16] {
        self.cache().hash_seed
    }

    /// Has the system read up to `last` from the disk, if `page` is new to this process.
    pub(in crate::storage) fn read_ahead(&self, page: PageNo, last: PageNo) {
        let last = last.0.min(page.0.saturating_add(READ_AHEAD_PAGES)).min(self.page_count() - 1);
        if page.0 < last && self.page_at_hand(page.start()).is_none() {
            self.cache().read_ahead(page, PageNo(last));
        }
    }

    /// Checks every page against the checksum in the file, even those checked before.
    pub fn verify_pages(&self) -> Result<()> {
        for page in (0..self.page_count()).map(PageNo) {
            if (page.0 as usize).is_multiple_of(ADVICE_PAGES) {
                self.read_ahead(page, PageNo(u32::MAX));
            }
            self.0.check_again(page)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn long_span(&self, at: Offset, len: u64) -> Result<&[u8]> {
        self.read_ahead(at.page(), (at + (len - 1)).page());
        if let Some(span) = self.0.mapped_span(at, len.min(MAX_SPAN_BYTES) as usize)? {
            return Ok(span);
        }
        // The next frames lie elsewhere, where the processor would not look ahead by itself.
        for (ahead, lines) in [(3, 0..2), (1, 2..16)] {
            let start = at.page().start() + ahead * PAGE_BYTES as u64;
            self.prefetch((start, lines.map(|line| 64 * line)));
        }
        Ok(&self.page_of(at)?[at.in_page()..])
    }
}

impl Pages for Snapshot {
    #[inline(always)]
    fn page_of(&self, at: Offset) -> Result<&Page> {
        self.0.page(at)
    }

    #[inline(always)]
    fn page_at_hand(&self, at: Offset) -> Option<&Page> {
        self.0.page_at_hand(at)
    }

    fn ask_for_unchecked(&self, page: PageNo) {
        self.cache().read_ahead(page, page);
    }

    #[inline(always)]
    fn page_count(&self) -> u32 {
        self.0.commit().page_count
    }

    fn path(&self) -> &Path {
        self.cache().path()
    }

    #[inline(always)]
    fn page_span(&self, at: Offset, len: u64) -> Result<&[u8]> {
        if len > (PAGE_BYTES - at.in_page()) as u64 {
            return self.long_span(at, len);
        }
        Ok(&self.page_of(at)?[at.in_page()..][..len as usize])
    }
}
