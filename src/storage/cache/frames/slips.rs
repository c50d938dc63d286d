//! How readers still get the latest commit while the next transaction writes in place.
//!
//! Before the writer changes a cell in a committed frame, it saves the cell on the page's *slip*,
//! and counts it in the page's word. A reader marks that word first. From then on the writer saves,
//! and so changes, no further cell of that frame, and the reader takes the counted cells from the
//! slip and all others from the frame. Neither waits, and no byte is read while it is written.
#![allow(unsafe_code)]

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use memmap2::MmapMut;

use super::frame::{Address, Frame, cell_at, copy_cell};
use super::pool::Pool;
use super::shortcuts::{SharedShortcuts, zeroed_words};
use super::sync::{AtomicU64, Mutex, Site};
use crate::storage::cells::{CELL_BYTES, CellMask};
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo};

/// A slip is a mask of its cells, which only the writer uses, and then each cell with its number.
const ITEMS_AT: usize = size_of::<CellMask>();
const ITEM_BYTES: usize = CELL_BYTES + 1;
/// A slip starts small, and is copied to a large one when it is full.
pub(super) const SMALL_BYTES: usize = 256;
pub(super) const LARGE_BYTES: usize = 1024;
const SMALL_CELLS: usize = (SMALL_BYTES - ITEMS_AT) / ITEM_BYTES;
pub(super) const LARGE_CELLS: usize = (LARGE_BYTES - ITEMS_AT) / ITEM_BYTES;

/// A page's word: where its slip is, how many cells that holds, and the readers' marks.
#[derive(Clone, Copy)]
pub(super) struct Slip(pub u64);

impl Slip {
    const COUNT: u64 = 63;
    /// A snapshot reads the frame, for good.
    const SEALED: u64 = 64;
    /// A window is copying the frame.
    const BORROWED: u64 = 128;

    pub fn new(start: *mut u8, count: usize) -> Self {
        Self((start.expose_provenance() | count) as u64)
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        (self.0 & Self::COUNT) as usize
    }

    #[inline(always)]
    pub fn is_full(self) -> bool {
        self.count() == SMALL_CELLS || self.count() == LARGE_CELLS
    }

    #[inline(always)]
    pub fn unmarked(self) -> Self {
        Self(self.0 & !(Self::SEALED | Self::BORROWED))
    }

    #[inline(always)]
    pub fn start(self) -> *mut u8 {
        ptr::with_exposed_provenance_mut(self.0 as usize & !(SMALL_BYTES - 1))
    }

    #[inline(always)]
    pub fn mask(self) -> *mut CellMask {
        self.start().cast()
    }

    /// Where the bytes of the counted items end.
    #[inline(always)]
    pub fn len_bytes(self) -> usize {
        ITEMS_AT + self.count() * ITEM_BYTES
    }

    /// Saves one more cell, which no reader uses before the result is in the page's word.
    ///
    /// # Safety
    ///
    /// The slip must be the writer's and have room, and `frame` must be readable.
    #[inline(always)]
    pub unsafe fn with(self, frame: *const Page, cell: usize) -> Self {
        // SAFETY: as the caller promises.
        unsafe {
            let item = self.start().add(self.len_bytes());
            copy_cell(cell_at(frame, cell), item);
            item.add(CELL_BYTES).write(cell as u8);
        }
        Self(self.0 + 1)
    }

    /// Puts the saved cells into a page, and says which they are.
    ///
    /// # Safety
    ///
    /// The word must come from slips that still live, and nobody else may be using those cells of `to`.
    #[inline(always)]
    pub unsafe fn restore(self, to: *mut Page) -> CellMask {
        let mut cells = CellMask::default();
        for index in 0..self.count() {
            // SAFETY: an item does not change once it is counted.
            unsafe {
                let item = self.start().add(ITEMS_AT + index * ITEM_BYTES);
                let cell = item.add(CELL_BYTES).read().into();
                copy_cell(item, cell_at(to, cell));
                cells.insert(cell);
            }
        }
        cells
    }

    /// Makes `to` the page as it was committed.
    ///
    /// # Safety
    ///
    /// The caller must have marked the word, and pin the commit that has the page in `frame`.
    unsafe fn rebuild(self, frame: Address, to: &mut Page) {
        let to = Address(to.into());
        // SAFETY: the mark keeps the writer from all cells but the saved ones.
        unsafe {
            match self.count() {
                0 => to.copy_page(frame.page()),
                _ => to.copy_cells(frame.page(), &self.restore(to.page()).others()),
            }
        }
    }
}

const _: () = assert!(LARGE_CELLS as u64 <= Slip::COUNT && Slip::BORROWED < SMALL_BYTES as u64);

#[derive(Default)]
struct Rebuilt {
    pages: foldhash::HashMap<PageNo, Address>,
    frames: Vec<Frame>,
    /// Memory beyond the budget, so that a full disk stops no reader.
    extra: Vec<MmapMut>,
}

impl Rebuilt {
    fn new_page(&mut self, pool: &Arc<Pool>) -> std::io::Result<&mut Page> {
        Ok(match pool.take() {
            Ok(frame) => self.frames.push_mut(frame),
            Err(_) => &mut self.extra.push_mut(MmapMut::map_anon(PAGE_BYTES)?).as_chunks_mut().0[0],
        })
    }
}

/// One transaction's slips.
pub(super) struct Slips {
    /// A page past their end is never changed in place.
    pub words: Arc<[AtomicU64]>,
    /// Where the slips lie.
    pub frames: Mutex<Vec<Frame>>,
    /// Where snapshots read the pages that have slips.
    rebuilt: Mutex<Rebuilt>,
    /// The usual ones would lead these snapshots past the words.
    shortcuts: Mutex<Option<SharedShortcuts>>,
}

impl Slips {
    pub fn new(page_count: u32, budget_frames: usize) -> Self {
        Self {
            words: zeroed_words(page_count, budget_frames),
            frames: Mutex::default(),
            rebuilt: Mutex::default(),
            shortcuts: Mutex::default(),
        }
    }

    pub fn shortcuts(&self, commit: Commit, budget_frames: usize) -> SharedShortcuts {
        let new = || SharedShortcuts::new(commit, budget_frames);
        self.shortcuts.lock().get_or_insert_with(new).clone()
    }

    fn mark(&self, page: PageNo, mark: u64) -> Slip {
        let word = self.words.get(page.0 as usize);
        Slip(word.map_or(0, |word| word.fetch_or(mark, Site::TakeSlip.orders(Acquire))))
    }

    /// Where the page stays as it was committed, for as long as these slips and the caller's pin live.
    ///
    /// # Safety
    ///
    /// That pin must have these slips, and its commit the page in `frame`.
    pub unsafe fn committed(
        &self,
        page: PageNo,
        frame: Address,
        pool: &Arc<Pool>,
    ) -> std::io::Result<Address> {
        let slip = self.mark(page, Slip::SEALED);
        if slip.count() == 0 {
            return Ok(frame);
        }
        let mut rebuilt = self.rebuilt.lock();
        if let Some(&copy) = rebuilt.pages.get(&page) {
            return Ok(copy);
        }
        let copy = rebuilt.new_page(pool)?;
        // SAFETY: the word is marked, and the caller promises the rest.
        unsafe { slip.rebuild(frame, copy) };
        let copy = Address(copy.into());
        rebuilt.pages.insert(page, copy);
        Ok(copy)
    }

    /// Copies the page as it was committed. Afterwards the writer may go on in place.
    ///
    /// # Safety
    ///
    /// As for [`Self::committed`].
    pub unsafe fn copy_committed(&self, page: PageNo, frame: Address, to: &mut Page) {
        let slip = self.mark(page, Slip::BORROWED);
        if slip.0 & Slip::BORROWED != 0 {
            // That mark is another window's, which may take it away.
            // SAFETY: the word is marked, and the caller promises the rest.
            return unsafe { self.mark(page, Slip::SEALED).rebuild(frame, to) };
        }
        // SAFETY: as above.
        unsafe { slip.rebuild(frame, to) };
        if let Some(word) = self.words.get(page.0 as usize) {
            word.fetch_and(!Slip::BORROWED, Site::ReturnPage.orders(Release));
        }
    }
}
