//! A commit's two passes over the changed cells: into the log, and then into the twins.
//!
//! Both wait for memory, and a core has only so many loads under way. So a second thread takes a
//! share of a large commit.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::in_place::InPlace;
use super::states::{PageState, Phase, States};
use super::twins::slot;
use super::versions::Versions;
use crate::error::Result;
use crate::simd::prefetch;
use crate::storage::cells::CellMask;
use crate::storage::checksum;
use crate::storage::layout::{Page, PageNo, ZERO_PAGE};

/// How many pages ahead a pass prefetches their cells.
const LOOKAHEAD: usize = 8;
/// A thread takes this share of the least number of pages that is worth two.
const PARTS: usize = 8;
/// A page with so many changed cells is going to outgrow its slip again, and so keeps its twin.
const BUSY_CELLS: usize = 40;

/// One thread's way into the log.
pub(in crate::storage) trait ChangeLog {
    /// Takes a page's changed cells, and its CRC afterwards.
    fn add(&mut self, page: PageNo, checksum: u32, cells: &CellMask, contents: &Page)
    -> Result<()>;
    fn finish(self) -> Result<()>;
}

/// The changed pages that no thread has taken yet.
struct Pass<'a> {
    states: &'a States,
    in_place: &'a InPlace,
    /// Each is listed once.
    pages: &'a [PageNo],
    taken: AtomicUsize,
    part_pages: usize,
    /// Whether frames may have to come from the disk.
    has_spilled: bool,
}

// SAFETY: a pass borrows the states exclusively, and each goes to the one thread that took its page.
unsafe impl Sync for Pass<'_> {}

impl<'a> Pass<'a> {
    /// Runs `work` on this thread and, from `shared_pages` on, on another one too.
    ///
    /// # Safety
    ///
    /// No page may be listed twice.
    unsafe fn run(
        (states, in_place): (&'a mut States, &'a InPlace),
        pages: &'a [PageNo],
        (shared_pages, has_spilled): (usize, bool),
        work: impl Fn(&Self) -> Result<()> + Sync,
    ) -> Result<()> {
        let part_pages = shared_pages.div_ceil(PARTS);
        let taken = AtomicUsize::new(0);
        let pass = Self { states, in_place, pages, taken, part_pages, has_spilled };
        if pages.len() < shared_pages {
            return work(&pass);
        }
        thread::scope(|scope| {
            let builder = thread::Builder::new().name("sheaf-commit".into());
            // Without a thread, this one takes every part.
            let other = builder.spawn_scoped(scope, || work(&pass));
            let result = work(&pass);
            let joined = other.map_or(Ok(Ok(())), |other| other.join());
            result.and(joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })
    }

    /// Visits the pages that this thread gets. Those below `read_below` have their changed cells on
    /// the way from memory.
    #[inline(always)]
    fn for_each(
        &self,
        read_below: u32,
        mut visit: impl FnMut(PageNo, &mut PageState) -> Result<()>,
    ) -> Result<()> {
        let take = || self.taken.fetch_add(1, Ordering::Relaxed);
        while let Some(pages) = self.pages.chunks(self.part_pages).nth(take()) {
            if self.has_spilled {
                self.states.ask_for(pages.iter().copied().filter(|page| page.0 < read_below));
            }
            for (index, &page) in pages.iter().enumerate() {
                if let Some(&later) = pages.get(index + 2 * LOOKAHEAD) {
                    self.states.prefetch(later);
                    if let Some(slip) = self.in_place.slip(later) {
                        let lines = [0, 64, 128, 192];
                        lines
                            .into_iter()
                            .for_each(|line| prefetch(slip.start().wrapping_add(line)));
                    }
                }
                if let Some(&next) = pages.get(index + LOOKAHEAD).filter(|page| page.0 < read_below)
                {
                    self.prefetch_cells(next);
                }
                let mut state = self.states.address(page).expect("a changed page has a state");
                // SAFETY: this thread alone has taken the page.
                visit(page, unsafe { state.as_mut() })?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn prefetch_cells(&self, page: PageNo) {
        let Some(&PageState { frame: Some(frame), base, ref cells, phase, .. }) =
            self.states.get(page)
        else {
            return;
        };
        match self.in_place.slip(page).filter(|_| phase == Phase::Sole) {
            // SAFETY: the slip lives, and nothing changes it during a pass.
            Some(slip) => unsafe { &*slip.mask() }.prefetch([frame.page()]),
            None => cells.prefetch([frame.page(), base]),
        }
    }
}

impl Versions {
    /// Logs each changed page that the file has already, and updates its checksum. After this the
    /// changes must be published, or no further ones be made.
    pub fn log_changes<L: ChangeLog>(&mut self, open: impl Fn() -> L + Sync) -> Result<()> {
        self.note_writes();
        let old_count = self.committed.page_count;
        if self.changed.len() >= self.shared_commit_pages && !self.in_place.is_on() {
            // The states and the page table are then read in order. Slips are in order as it is.
            self.changed.sort_unstable();
        }
        let sharing = (self.shared_commit_pages, self.cache.has_spilled());
        let log_share = |pass: &Pass<'_>| {
            let mut log = open();
            let mut saved = ZERO_PAGE;
            pass.for_each(old_count, |page, state| {
                let Some(frame) = state.frame.filter(|_| page.0 < old_count) else { return Ok(()) };
                // SAFETY: no frame changes during this pass.
                let new = unsafe { frame.0.as_ref() };
                state.checksum = match pass.in_place.slip(page) {
                    Some(slip) if state.phase == Phase::Sole => {
                        // SAFETY: the slip lives, and `saved` is this thread's.
                        state.cells = unsafe { slip.restore(&mut saved) };
                        checksum::updated(state.checksum, &saved, new, &state.cells)
                    }
                    // The old page may be on the disk by now.
                    _ if pass.has_spilled => checksum::of_page(new),
                    // SAFETY: the base is a frame, the zero page, or a page in the mapping that is
                    // unchanged since the checkpoint.
                    _ => checksum::updated(
                        state.checksum,
                        unsafe { &*state.base },
                        new,
                        &state.cells,
                    ),
                };
                log.add(page, state.checksum, &state.cells, new)
            })?;
            log.finish()
        };
        // SAFETY: a page is listed when it first changes.
        unsafe { Pass::run((&mut self.states, &self.in_place), &self.changed, sharing, log_share) }
    }

    /// Deals with the previous version of each of the pages, if no snapshot sees that any more. It
    /// gets the latest commit's cells now that they can be prefetched, or it is given back.
    pub(super) fn catch_up_twins(&mut self, pages: &[PageNo], old_count: u32, keeps_twins: bool) {
        let (cache, pinned, shortcuts) = (&*self.cache, &self.pinned, &self.shortcuts);
        let has_spilled = cache.has_spilled();
        let catch_up = |page, state: &mut PageState| {
            let frame = state.frame.expect("a changed page has a frame");
            let previous = &slot(&cache.frames, page).0[usize::from(1 - state.current)];
            state.phase = match previous.frame() {
                None => Phase::Sole,
                Some(_) if pinned.first_to_read(page, previous.born(), state.born).is_some() => {
                    Phase::Committed
                }
                Some(twin) if !keeps_twins && state.cells.len() < BUSY_CELLS => {
                    cache.assert_unread(page, previous.born(), state.born);
                    previous.replace(None);
                    // SAFETY: no snapshot sees the previous version.
                    unsafe { cache.frames.pool.give_back(twin) };
                    Phase::Sole
                }
                // Frames that may be on the disk are better left until they are needed.
                Some(_) if has_spilled => Phase::Committed,
                Some(twin) => {
                    cache.assert_unread(page, previous.born(), state.born);
                    // SAFETY: no snapshot sees the previous version, and nobody writes the committed one.
                    unsafe { twin.copy_cells(frame.page(), &state.cells) };
                    state.frame = Some(twin);
                    state.base = frame.page();
                    state.cells = CellMask::default();
                    Phase::Ready
                }
            };
            // SAFETY: that is what the state says.
            unsafe { shortcuts.set(page, state.frame.unwrap_or(frame).page(), state.phase) };
            Ok(())
        };
        let read_below = if has_spilled { 0 } else { old_count };
        let sharing = (self.shared_commit_pages, has_spilled);
        let catch_up_share = |pass: &Pass<'_>| pass.for_each(read_below, catch_up);
        // SAFETY: these are some of the changed pages.
        let _cannot_fail = unsafe {
            Pass::run((&mut self.states, &self.in_place), pages, sharing, catch_up_share)
        };
    }
}
