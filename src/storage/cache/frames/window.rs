//! Write-back's view of a commit. It gives up pages as it goes, so that the draft need not copy them
//! for its sake.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::Arc;

use super::frame::Address;
use super::pins::Pin;
use super::sync::ASSERTS_RULES;
use crate::error::Result;
use crate::storage::cache::Cache;
use crate::storage::cold;
use crate::storage::layout::{Commit, Page, PageNo, TxnId};

pub(in crate::storage) struct Window {
    pin: Pin,
    pages: Range<PageNo>,
}

impl Cache {
    /// Some pages of the latest commit.
    pub(in crate::storage) fn window(self: &Arc<Self>, pages: Range<PageNo>) -> Result<Window> {
        Ok(Window { pin: self.pin_pages(TxnId(0), Some(pages.clone()))?, pages })
    }
}

impl Window {
    pub fn commit(&self) -> Commit {
        self.pin.commit
    }

    /// Gives up all other pages, for good.
    pub fn narrow(&mut self, pages: Range<PageNo>) {
        self.pages = self.pages.start.max(pages.start)..self.pages.end.min(pages.end);
        self.pin.cache.frames.pins.lock().window = Some((self.pin.commit.txn, self.pages.clone()));
    }

    fn frame(&self, page: PageNo) -> Option<Address> {
        self.pin.cache.frames.table.leaf(page).frame_at(page, self.pin.commit.txn)
    }

    /// Has the system read the pages' frames from the scratch file.
    pub fn ask_for(&self, pages: &[PageNo]) {
        let frames = pages.iter().filter_map(|&page| self.frame(page));
        cold::ask_for(frames.map(|frame| frame.page().cast_const()));
    }

    /// Copies a page that is about to be written to the data file.
    pub fn copy(&self, page: PageNo, to: &mut Page) -> Result<()> {
        let Pin { cache, commit, slips, .. } = &self.pin;
        assert!(self.pages.contains(&page), "the draft may be writing to a page that was given up");
        if page.0 >= commit.page_count {
            return Err(cache.past_the_end(page));
        }
        let frame = self.frame(page);
        if ASSERTS_RULES {
            assert_eq!(cache.oldest_pin(), Some(commit.txn), "an older snapshot is open");
            let is_patched =
                || cache.backlog.lock().as_ref().and_then(|it| it.checksum(page)).is_some();
            assert!(frame.is_some() || is_patched(), "snapshots read {page:?} from the data file");
        }
        let from = match (frame, slips) {
            (Some(frame), Some(slips)) => {
                // SAFETY: they are this pin's slips, and the table has just given the frame.
                unsafe { slips.copy_committed(page, frame, to) };
                return Ok(());
            }
            (Some(frame), None) => frame.page(),
            (None, _) => cache.check_page(page)?.0,
        };
        // SAFETY: by the rules nobody writes or reuses what a pin sees.
        unsafe { Address(to.into()).copy_page(from) };
        Ok(())
    }
}
