//! Brings a draft up to date from the log.

use super::draft::Draft;
use crate::error::Result;
use crate::storage::cells::{PageChange, set_cell};
use crate::storage::layout::TxnId;

impl Draft {
    /// Readies the draft for a replay of what another process has logged.
    pub(in crate::storage) fn begin_redo(&mut self) {
        self.pages.begin(false);
    }

    /// Takes the file to have `page_count` pages, as the log says.
    pub(in crate::storage) fn adopt_pages(&mut self, page_count: u32) {
        self.pages.adopt_pages(page_count);
    }

    /// Applies logged changes or, before there is any snapshot, keeps them for when they are needed.
    pub(in crate::storage) fn redo(&mut self, changes: &[PageChange<'_>]) -> Result<()> {
        for change in changes {
            self.pages.prefetch_state(change.page);
            if let Some(backlog) = &self.growing_backlog {
                backlog.prefetch(change.page);
            }
        }
        for change in changes {
            if let Some(page) = self.pages.framed_page(change.page) {
                change.cells.prefetch([page]);
            }
        }
        changes.iter().try_for_each(|change| self.redo_page(change))
    }

    fn redo_page(&mut self, change: &PageChange<'_>) -> Result<()> {
        let &PageChange { page, checksum, cells, contents } = change;
        let has_frame = self.pages.framed_page(page).is_some();
        if !has_frame
            && page.0 < self.pages.page_count()
            && let Some(backlog) = &mut self.growing_backlog
            && backlog.defer(change, self.pages.cache().frames.pool())?
        {
            return Ok(());
        }
        let cache = (!has_frame).then(|| self.cache().clone());
        let bytes = self.pages.page_to_redo(page, &cells, checksum)?;
        if let Some(cache) = cache
            && let Some(backlog) = self.growing_backlog.as_ref().or(cache.backlog.lock().as_ref())
        {
            backlog.patch(page, bytes);
        }
        let mut contents = contents.iter();
        cells.for_each(|index| {
            if let Some(cell) = contents.next() {
                set_cell(bytes, index, cell);
            }
        });
        Ok(())
    }

    /// Ends a replay that has reached `txn`, and checks the pages that it gave frames.
    pub(in crate::storage) fn finish_redo(&mut self, txn: TxnId) -> Result<()> {
        if let Some(mut backlog) = self.growing_backlog.take() {
            backlog.txn = txn;
            self.pages.add_dirty(backlog.pages());
            *self.cache().backlog.lock() = Some(backlog);
        }
        self.pages.check_redone()
    }
}
