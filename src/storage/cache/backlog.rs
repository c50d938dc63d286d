//! Logged changes that are applied to a page only when it is first needed.
//!
//! A log of scattered updates touches far more bytes of pages than it has itself. So opening only
//! sorts its changes by page. Until the next checkpoint, "the page in the data file" then means that
//! page with these changes.

use std::sync::Arc;

use super::frames::{Frame, Pool};
use crate::bytes::{array_at, get_uint, set_uint};
use crate::error::Result;
use crate::storage::cells::{CELL_BYTES, CellMask, PageChange, set_cell};
use crate::storage::layout::{PAGE_BYTES, Page, PageNo, TxnId};

/// A page with more changed cells than this gets a frame at once, which bounds its first access.
const MAX_CELLS: usize = 96;
const BLOCK_PAGES: usize = 128;
/// A change is stored as the place of the page's previous one, a count, and that many cells, each
/// behind its number.
const COUNT_AT: usize = 7;
const CELLS_AT: usize = 8;
const ITEM_BYTES: usize = 1 + CELL_BYTES;

/// One page's changes.
#[derive(Clone, Copy, Default)]
struct Chain {
    /// Where the newest change is, plus one; zero if there is none.
    newest: u64,
    cells: u32,
    /// The page's CRC with all of them.
    checksum: u32,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// The commit that the changes lead to.
    pub txn: TxnId,
    chains: Vec<Option<Box<[Chain; BLOCK_PAGES]>>>,
    /// The changes. They lie in frames, so that they count against the memory budget.
    frames: Vec<Frame>,
    free_bytes: usize,
    /// Whether no page gets a frame at once, so that a damaged one fails only those who need it.
    pub takes_all: bool,
}

impl Backlog {
    fn chain(&self, page: PageNo) -> Option<&Chain> {
        let block = self.chains.get(page.0 as usize / BLOCK_PAGES)?.as_ref()?;
        Some(&block[page.0 as usize % BLOCK_PAGES]).filter(|chain| chain.newest != 0)
    }

    /// The page's CRC with its changes, if it has any.
    pub fn checksum(&self, page: PageNo) -> Option<u32> {
        self.chain(page).map(|chain| chain.checksum)
    }

    pub fn prefetch(&self, page: PageNo) {
        if let Some(Some(block)) = self.chains.get(page.0 as usize / BLOCK_PAGES) {
            crate::simd::prefetch((&raw const block[page.0 as usize % BLOCK_PAGES]).cast());
        }
    }

    /// Keeps a change for later, unless its page has too many.
    pub fn defer(&mut self, change: &PageChange<'_>, pool: &Arc<Pool>) -> Result<bool> {
        if self.takes_all && change.contents.len() > MAX_CELLS {
            // A change must fit a frame, and its count a byte.
            return change.strips().try_fold(true, |_, strip| self.defer(&strip, pool));
        }
        let (page, count) = (change.page.0 as usize, change.contents.len());
        if page / BLOCK_PAGES >= self.chains.len() {
            self.chains.resize(page / BLOCK_PAGES + 1, None);
        }
        let block = self.chains[page / BLOCK_PAGES]
            .get_or_insert_with(|| Box::new([Chain::default(); BLOCK_PAGES]));
        let (chain, len) = (&mut block[page % BLOCK_PAGES], CELLS_AT + count * ITEM_BYTES);
        if !self.takes_all && chain.cells as usize + count.max(1) > MAX_CELLS {
            return Ok(false);
        }
        if len > self.free_bytes {
            self.frames.push(pool.take()?);
            self.free_bytes = PAGE_BYTES;
        }
        let (frame, start) = (self.frames.len() - 1, PAGE_BYTES - self.free_bytes);
        let bytes = &mut self.frames[frame][start..start + len];
        set_uint::<COUNT_AT>(bytes, 0, chain.newest);
        bytes[COUNT_AT] = count as u8;
        let mut items =
            bytes[CELLS_AT..].as_chunks_mut::<ITEM_BYTES>().0.iter_mut().zip(change.contents);
        change.cells.for_each(|index| {
            if let Some((item, cell)) = items.next() {
                item[0] = index as u8;
                item[1..].copy_from_slice(cell);
            }
        });
        self.free_bytes -= len;
        chain.newest = (frame * PAGE_BYTES + start) as u64 + 1;
        chain.cells = chain.cells.saturating_add(count.max(1) as u32);
        chain.checksum = change.checksum;
        Ok(true)
    }

    /// Applies a page's changes, if it has any, to a copy of it from the data file.
    pub fn patch(&self, page: PageNo, copy: &mut Page) {
        let mut next = self.chain(page).map_or(0, |chain| chain.newest);
        let mut done = CellMask::default();
        while let Some(place) = (next as usize).checked_sub(1) {
            let bytes = &self.frames[place / PAGE_BYTES][place % PAGE_BYTES..];
            for item in bytes[CELLS_AT..].chunks_exact(ITEM_BYTES).take(bytes[COUNT_AT].into()) {
                if !done.contains(item[0].into()) {
                    done.insert(item[0].into());
                    set_cell(copy, item[0].into(), array_at(item, 1));
                }
            }
            next = get_uint::<COUNT_AT>(bytes, 0);
        }
    }

    /// The pages that have changes.
    pub fn pages(&self) -> impl Iterator<Item = PageNo> {
        let blocks = self
            .chains
            .iter()
            .enumerate()
            .filter_map(|(index, block)| Some((index, block.as_ref()?)));
        let chains = blocks.flat_map(|(index, block)| {
            ((index * BLOCK_PAGES) as u32..).map(PageNo).zip(block.iter())
        });
        chains.filter(|(_, chain)| chain.newest != 0).map(|(page, _)| page)
    }
}
