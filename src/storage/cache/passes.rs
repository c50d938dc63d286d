//! A commit's two passes over the changed cells: into the log, and then into the other twin.
//!
//! Both wait for memory, and a core has only so many loads under way. So a second thread takes a
//! share of a large commit.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::draft::Draft;
use super::states::{PageState, Phase, States};
use super::twins::slot;
use crate::error::Result;
use crate::storage::cells::CellMask;
use crate::storage::checksum;
use crate::storage::layout::{Page, PageNo};

/// How many pages ahead a pass prefetches their cells.
const LOOKAHEAD: usize = 8;
/// A thread takes this share of the least number of pages that is worth two.
const PARTS: usize = 8;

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
    fn run(
        states: &'a mut States,
        pages: &'a [PageNo],
        (shared_pages, has_spilled): (usize, bool),
        work: impl Fn(&Self) -> Result<()> + Sync,
    ) -> Result<()> {
        let part_pages = shared_pages.div_ceil(PARTS);
        let pass = Self { states, pages, taken: AtomicUsize::new(0), part_pages, has_spilled };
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
                }
                let next = pages.get(index + LOOKAHEAD).filter(|page| page.0 < read_below);
                let next = next.and_then(|&page| self.states.get(page));
                if let Some(&PageState { frame: Some(frame), base, ref cells, .. }) = next {
                    cells.prefetch([frame.0.as_ptr(), base]);
                }
                let mut state = self.states.address(page).expect("a changed page has a state");
                // SAFETY: this thread alone has taken the page.
                visit(page, unsafe { state.as_mut() })?;
            }
        }
        Ok(())
    }
}

impl Draft {
    /// Logs each changed page that the file has already, and updates its checksum. After this the
    /// changes must be published, or the draft not be used again.
    pub(in crate::storage) fn log_changes<L: ChangeLog>(
        &mut self,
        open: impl Fn() -> L + Sync,
    ) -> Result<()> {
        let old_count = self.committed.page_count;
        if self.changed.len() >= self.shared_commit_pages {
            // The states and the page table are then read in order.
            self.changed.sort_unstable();
        }
        let sharing = (self.shared_commit_pages, self.cache.has_spilled());
        Pass::run(&mut self.states, &self.changed, sharing, |pass| {
            let mut log = open();
            pass.for_each(old_count, |page, state| {
                let Some(frame) = state.frame.filter(|_| page.0 < old_count) else { return Ok(()) };
                // SAFETY: no frame changes during this pass. The base is a frame, the zero page,
                // or a page in the mapping that is unchanged since the checkpoint.
                let (old, new) = unsafe { (&*state.base, frame.0.as_ref()) };
                state.checksum = match pass.has_spilled {
                    // The old page may be on the disk by now.
                    true => checksum::of_page(new),
                    false => checksum::updated(state.checksum, old, new, &state.cells),
                };
                log.add(page, state.checksum, &state.cells, new)
            })?;
            log.finish()
        })
    }

    /// Copies the latest commit's cells to each page's previous version, if no snapshot sees that
    /// any more. Now they can be prefetched; the next write to the page would have to wait for them.
    pub(super) fn catch_up_twins(&mut self, old_count: u32) {
        // Frames that may be on the disk are better left until they are needed.
        let has_spilled = self.cache.has_spilled();
        let (cache, pinned, shortcuts) = (&*self.cache, &self.pinned, &self.shortcuts);
        let _cannot_fail = Pass::run(
            &mut self.states,
            &self.changed,
            (self.shared_commit_pages, has_spilled),
            |pass| {
                pass.for_each(if has_spilled { 0 } else { old_count }, |page, state| {
                    let previous = &slot(cache, page).0[usize::from(1 - state.current)];
                    state.phase = Phase::Committed;
                    if let (Some(mut twin), Some(frame)) = (previous.frame(), state.frame)
                        && !has_spilled
                        && pinned.first_to_read(page, previous.born(), state.born).is_none()
                    {
                        // SAFETY: no snapshot sees the previous version, and nobody writes the committed one.
                        unsafe { state.cells.copy(frame.0.as_ref(), twin.0.as_mut()) };
                        (state.frame, state.base) = (Some(twin), frame.0.as_ptr());
                        (state.cells, state.phase) = (CellMask::default(), Phase::Ready);
                    }
                    if let Some(frame) = state.frame {
                        shortcuts.set(page, frame.0.as_ptr(), state.phase == Phase::Ready);
                    }
                    Ok(())
                })
            },
        );
    }
}
