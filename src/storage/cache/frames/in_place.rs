//! The writer's side of the [slips](super::slips): it changes a page in its sole frame, which spares
//! the memory for a twin and the work of keeping that up.
#![allow(unsafe_code)]

use std::ops::Range;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::pool::Pool;
use super::shortcuts::is_outgrown;
use super::slips::{LARGE_BYTES, LARGE_CELLS, SMALL_BYTES, Slip, Slips};
use super::sync::{AtomicU64, CheckedArc, Site};
use crate::simd::prefetch;
use crate::storage::cells::{CELL_BYTES, CellMask, STRIP_BYTES, strip_cells};
use crate::storage::layout::{PAGE_BYTES, Page, PageNo};
use crate::storage::space::Offset;

pub(in crate::storage::cache) struct InPlace {
    /// The open transaction's, or else unused ones for the next.
    slips: Option<CheckedArc<Slips>>,
    /// Their words; none unless a transaction is writing in place.
    words: Arc<[AtomicU64]>,
    /// Those that have a slip, each once.
    pages: Vec<PageNo>,
    /// A window that has no slips, or older ones, reads these pages.
    excluded: Range<PageNo>,
    /// The addresses that are left in the newest frame of slips.
    room: Range<usize>,
    pool: Arc<Pool>,
}

impl InPlace {
    pub(super) fn new(pool: Arc<Pool>) -> Self {
        let excluded = PageNo(0)..PageNo(0);
        Self { slips: None, words: Arc::default(), pages: Vec::new(), excluded, room: 0..0, pool }
    }

    pub fn is_on(&self) -> bool {
        !self.words.is_empty()
    }

    /// The pages that the transaction has changed in place. Some may have got a twin since.
    pub fn pages(&self) -> &[PageNo] {
        &self.pages
    }

    /// Slips for a transaction that is about to begin.
    pub(super) fn prepare(&mut self, page_count: u32, budget_frames: usize) -> &CheckedArc<Slips> {
        debug_assert!(!self.is_on());
        self.slips.take_if(|slips| is_outgrown(&slips.words, page_count, budget_frames));
        self.slips.get_or_insert_with(|| CheckedArc::new(Slips::new(page_count, budget_frames)))
    }

    /// # Safety
    ///
    /// From now until [`Self::end`], each pin must either have the prepared slips or read only
    /// `excluded` pages.
    pub(super) unsafe fn start(&mut self, excluded: Range<PageNo>) {
        if let Some(slips) = &self.slips {
            self.words = slips.words.clone();
            self.excluded = excluded;
        }
    }

    /// Gives up the slips, or leaves them to the pins that share them.
    ///
    /// # Safety
    ///
    /// No pin may get the slips any more, and unless they `are_shared`, none may have got them.
    pub(super) unsafe fn end(&mut self, are_shared: bool) {
        let words = std::mem::take(&mut self.words);
        self.room = 0..0;
        self.slips.take_if(|_| are_shared);
        if let Some(slips) = self.slips.as_ref().filter(|_| !words.is_empty()) {
            for page in &self.pages {
                words[page.0 as usize].store(0, Relaxed);
            }
            slips.frames.lock().clear();
        }
        self.pages.clear();
    }

    /// The page's slip, if it has been changed in place.
    #[inline(always)]
    pub(super) fn slip(&self, page: PageNo) -> Option<Slip> {
        let slip = Slip(self.words.get(page.0 as usize)?.load(Relaxed));
        (slip.count() > 0).then_some(slip)
    }

    #[inline(always)]
    pub fn saved_cells(&self, page: PageNo) -> CellMask {
        // SAFETY: the slip lives until `end`, and changes only through `&mut self`.
        self.slip(page).map_or(CellMask::default(), |slip| unsafe { *slip.mask() })
    }

    /// Puts the page's saved cells into `to`, and says which they are.
    #[inline(always)]
    pub fn copy_saved_cells(&self, page: PageNo, to: &mut Page) -> CellMask {
        // SAFETY: the slip lives until `end`.
        self.slip(page).map_or(CellMask::default(), |slip| unsafe { slip.restore(to) })
    }

    /// Starts to load as much of the page's slip as a small one has.
    #[inline(always)]
    pub fn prefetch_whole(&self, page: PageNo) {
        if let Some(slip) = self.slip(page) {
            (0..SMALL_BYTES).step_by(64).for_each(|line| prefetch(slip.start().wrapping_add(line)));
        }
    }

    /// Starts to load the slip of the page that holds `at`: its mask, and the room for its next cell.
    #[inline(always)]
    pub fn prefetch(&self, at: Offset) {
        if let Some(word) = self.words.get(at.page_index()) {
            let slip = Slip(word.load(Relaxed));
            // A null address would cost a walk through the page tables.
            let start = if slip.0 < SMALL_BYTES as u64 {
                ptr::from_ref(word).cast()
            } else {
                slip.start().cast_const()
            };
            prefetch(start);
            prefetch(start.wrapping_add(slip.len_bytes() + CELL_BYTES));
        }
    }

    /// Saves the cells of `len` bytes from `at`, within one strip, and says whether they may be
    /// overwritten.
    ///
    /// # Safety
    ///
    /// `frame` must be the page's sole frame.
    #[inline(always)]
    pub(super) unsafe fn save(&mut self, frame: *const Page, at: Offset, len: usize) -> bool {
        let Some(word) = self.words.get(at.page_index()) else { return false };
        let seen = Slip(word.load(Relaxed)).unmarked();
        let strip = at.in_page() / STRIP_BYTES;
        let mut missing = strip_cells(at.in_page() % STRIP_BYTES, len);
        if seen.0 != 0 {
            // SAFETY: the slip lives until `end`, and only the writer uses its mask.
            missing &= !unsafe { (*seen.mask()).0[strip] };
            if missing == 0 {
                return true;
            }
            if missing.is_power_of_two() && !seen.is_full() {
                // SAFETY: the slip has room, and the caller promises the rest.
                return unsafe { save_one(word, seen, frame, strip, missing) };
            }
        }
        // SAFETY: the word has just been found, and the caller promises the rest.
        unsafe { self.save_missing(frame, at, seen, missing) }
    }

    /// # Safety
    ///
    /// As for [`Self::save`], and the page's word must be `seen`, but for marks.
    #[inline(never)]
    unsafe fn save_missing(
        &mut self,
        frame: *const Page,
        at: Offset,
        seen: Slip,
        missing: u64,
    ) -> bool {
        let page = PageNo(at.page_index() as u32);
        let strip = at.in_page() / STRIP_BYTES;
        let mut slip = seen;
        if seen.0 == 0 {
            if self.excluded.contains(&page) {
                return false;
            }
            let Some(start) = self.allocate(SMALL_BYTES) else { return false };
            slip = Slip::new(start, 0);
            // SAFETY: the room is new, and aligned.
            unsafe { slip.mask().write(CellMask::default()) };
        }
        let mut left = missing;
        while left != 0 {
            if slip.is_full() {
                let Some(larger) = self.enlarged(slip, left) else { return false };
                slip = larger;
            }
            // SAFETY: the slip has room.
            slip = unsafe { slip.with(frame, first_cell(strip, left)) };
            left &= left - 1;
        }
        // SAFETY: the slip is the writer's, and has just got those cells.
        if !unsafe { count_cells(&self.words[at.page_index()], [seen, slip], strip, missing) } {
            return false;
        }
        if seen.0 == 0 {
            self.pages.push(page);
        }
        true
    }

    /// A large copy of a slip that is full, unless even that has no room for `cells` more.
    #[cold]
    #[inline(never)]
    fn enlarged(&mut self, slip: Slip, cells: u64) -> Option<Slip> {
        if slip.count() + cells.count_ones() as usize > LARGE_CELLS {
            return None;
        }
        let start = self.allocate(LARGE_BYTES)?;
        // SAFETY: the room is new, and only the writer changes a slip.
        unsafe { start.copy_from_nonoverlapping(slip.start(), slip.len_bytes()) };
        Some(Slip::new(start, slip.count()))
    }

    #[inline(always)]
    fn allocate(&mut self, bytes: usize) -> Option<*mut u8> {
        if self.room.start + bytes > self.room.end {
            self.add_frame()?;
        }
        let start = ptr::with_exposed_provenance_mut::<u8>(self.room.start);
        self.room.start += bytes;
        // Counting a cell waits for its store.
        prefetch(start.wrapping_add(bytes));
        prefetch(start.wrapping_add(bytes + 64));
        Some(start)
    }

    /// Without a frame the page gets a twin, and that reports the failure.
    #[inline(never)]
    fn add_frame(&mut self) -> Option<()> {
        let frame = self.pool.take().ok()?;
        let start = frame.address().page().expose_provenance();
        self.slips.as_ref()?.frames.lock().push(frame);
        self.room = start..start + PAGE_BYTES;
        Some(())
    }
}

#[inline(always)]
fn first_cell(strip: usize, cells: u64) -> usize {
    strip * (STRIP_BYTES / CELL_BYTES) + cells.trailing_zeros() as usize
}

/// The commonest case of [`InPlace::save_missing`], in a third of its instructions.
///
/// # Safety
///
/// As for that, and the slip must have room.
#[inline(never)]
unsafe fn save_one(
    word: &AtomicU64,
    seen: Slip,
    frame: *const Page,
    strip: usize,
    cell: u64,
) -> bool {
    // SAFETY: as the caller promises.
    unsafe { count_cells(word, [seen, seen.with(frame, first_cell(strip, cell))], strip, cell) }
}

/// Shows readers the cells that a slip has gained. It fails if one of them has marked the word.
///
/// # Safety
///
/// The slip must be the writer's, and hold those `cells` of the strip.
#[inline(always)]
unsafe fn count_cells(word: &AtomicU64, [seen, slip]: [Slip; 2], strip: usize, cells: u64) -> bool {
    let ordering = match (Site::CountCells.is_weakened(), Site::ClaimCells.is_weakened()) {
        (true, _) => Acquire,
        (_, true) => Release,
        _ => AcqRel,
    };
    let is_counted = word.compare_exchange(seen.0, slip.0, ordering, Relaxed).is_ok();
    if is_counted {
        // SAFETY: only the writer uses the mask.
        unsafe { (*slip.mask()).0[strip % (PAGE_BYTES / STRIP_BYTES)] |= cells };
    }
    is_counted
}
