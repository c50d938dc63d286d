//! The pages of a draft: which have changed, what a commit logs of them, and when their frames go.
//!
//! This is safe code on top of [`Versions`]. A fault here could give wrong bytes, but could not free
//! or change a frame that a snapshot reads.

mod notes;
mod passes;
mod publish;
mod states;

use std::sync::Arc;

pub(in crate::storage) use passes::ChangeLog;

use super::Cache;
use super::frames::{Stored, Versions, Write};
use crate::error::Result;
use crate::storage::cells::CellMask;
use crate::storage::layout::{Commit, Page, PageNo, TxnId};
use crate::storage::space::Offset;
use crate::storage::{checksum, cold};
use notes::Notes;

/// The latest commit's pages, and the changes made to them so far.
pub(super) struct DraftPages {
    versions: Versions,
    notes: Notes,
    /// From so many changed pages on, two threads share a commit.
    shared_commit_pages: usize,
    /// The pages that logged commits after `dirty_since` changed.
    dirty: Vec<PageNo>,
    dirty_since: TxnId,
}

impl DraftPages {
    pub fn new(cache: Arc<Cache>, shared_commit_pages: usize) -> Self {
        let versions = Versions::new(cache);
        let committed = versions.committed();
        Self {
            versions,
            notes: Notes::new(committed.page_count.max(1)),
            shared_commit_pages,
            dirty: Vec::new(),
            dirty_since: committed.txn,
        }
    }

    #[inline(always)]
    pub fn cache(&self) -> &Arc<Cache> {
        self.versions.cache()
    }

    pub fn committed(&self) -> Commit {
        self.versions.committed()
    }

    #[inline(always)]
    pub fn page_count(&self) -> u32 {
        self.notes.page_count
    }

    /// Makes the space at least so long. New pages are zero.
    #[inline]
    pub fn grow(&mut self, page_count: u32) {
        self.notes.page_count = self.notes.page_count.max(page_count);
        self.versions.cover(self.notes.page_count);
    }

    /// Takes the file to have `page_count` pages, as the log says.
    pub fn adopt_pages(&mut self, page_count: u32) {
        self.notes.page_count = self.notes.page_count.max(page_count);
        self.versions.adopt_pages(self.notes.page_count);
    }

    /// The page that holds `at`.
    #[inline(always)]
    pub fn page(&self, at: Offset) -> Result<&Page> {
        match self.versions.by_shortcut(at) {
            Some(page) => Ok(page),
            None => self.look_up(at),
        }
    }

    #[cold]
    #[inline(never)]
    fn look_up(&self, at: Offset) -> Result<&Page> {
        let page = at.page();
        self.notes.ensure_has(&self.versions, page)?;
        self.versions.page(page, self.notes.stored(&self.versions, page))
    }

    /// The page that holds `at`, unless it has yet to be checked.
    #[inline(always)]
    pub fn page_at_hand(&self, at: Offset) -> Option<&Page> {
        self.versions.by_shortcut(at).or_else(|| self.look_up_at_hand(at))
    }

    #[cold]
    #[inline(never)]
    fn look_up_at_hand(&self, at: Offset) -> Option<&Page> {
        let page = Some(at.page()).filter(|page| page.0 < self.page_count())?;
        self.versions.page_at_hand(page, self.notes.stored(&self.versions, page))
    }

    /// The page, if it has a frame.
    pub fn framed_page(&self, page: PageNo) -> Option<&Page> {
        Some(page)
            .filter(|page| page.0 < self.page_count())
            .and_then(|page| self.versions.framed_page(page))
    }

    /// Has the system read the frames of some pages from the scratch file.
    pub fn ask_for(&self, pages: impl Iterator<Item = PageNo>) {
        cold::ask_for(pages.filter_map(|page| self.framed_page(page)).map(std::ptr::from_ref));
    }

    /// Starts to load what a change to the page is going to look up first.
    pub fn prefetch_state(&self, page: PageNo) {
        self.notes.states.prefetch(page);
    }

    #[inline(always)]
    pub fn prefetch_slip(&self, at: Offset) {
        self.versions.in_place().prefetch(at);
    }

    /// The `len` bytes from `at`, for writing. They must lie within one strip.
    #[inline(always)]
    pub fn bytes_mut(&mut self, at: Offset, len: usize) -> Result<&mut [u8]> {
        match self.versions.bytes_mut(at, len) {
            Write::InPlace(bytes) => Ok(bytes),
            Write::InTwin(bytes) => {
                self.notes.note_later(at, len);
                Ok(bytes)
            }
            Write::Refused(versions) => self.notes.prepare_write(versions, at, len),
        }
    }

    /// The page, for a replay of the log that changes `cells` and leads to `checksum`.
    pub fn page_to_redo(
        &mut self,
        page: PageNo,
        cells: &CellMask,
        checksum: u32,
    ) -> Result<&mut Page> {
        let stored = match self.notes.stored(&self.versions, page) {
            Stored::Zeros => Stored::Zeros,
            _ => Stored::Unchecked,
        };
        let twin = self.notes.twin(&mut self.versions, page, stored)?;
        let state = self.notes.states.known_mut(page);
        cells.for_each(|cell| state.cells.insert(cell));
        state.set_checksum(checksum);
        Ok(twin)
    }

    /// Fails unless each page that was redone has its checksum.
    pub fn check_redone(&self) -> Result<()> {
        let is_wrong = |&&page: &&PageNo| {
            let expected = self.notes.states.known(page).checksum();
            self.framed_page(page).map(checksum::of_page) != Some(expected)
        };
        let wrong = self.notes.twins.iter().find(is_wrong);
        wrong.map_or(Ok(()), |&page| Err(self.cache().wrong_checksum(page)))
    }
}
