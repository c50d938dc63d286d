//! A commit's two passes over the changed cells: into the log, and then into the spares.
//!
//! Both wait for memory, and a core has only so many loads under way. So a second thread takes a
//! share of a large commit.

use std::thread;

use parking_lot::Mutex;

use super::DraftPages;
use crate::error::Result;
use crate::storage::cells::CellMask;
use crate::storage::checksum;
use crate::storage::layout::{Page, PageNo, ZERO_PAGE};

/// How many pages ahead a pass prefetches their cells. What leads to those comes as far before.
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

/// Runs `work` on this thread and, if `is_large`, on another one too. Each of the `parts` goes to one.
fn share<P>(
    parts: impl Iterator<Item = P> + Send,
    is_large: bool,
    work: impl Fn(&mut dyn Iterator<Item = P>) -> Result<()> + Sync,
) -> Result<()> {
    let parts = Mutex::new(parts);
    let work = || work(&mut std::iter::from_fn(|| parts.lock().next()));
    if !is_large {
        return work();
    }
    thread::scope(|scope| {
        // Without a thread, this one takes every part.
        let other = thread::Builder::new().name("sheaf-commit".into()).spawn_scoped(scope, work);
        let result = work();
        let joined = other.map_or(Ok(Ok(())), |other| other.join());
        result.and(joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Each page, with the ones that lie once and twice the lookahead further on.
#[inline(always)]
fn with_next(pages: &[PageNo]) -> impl Iterator<Item = (PageNo, [Option<PageNo>; 2])> {
    let next = |index| [1, 2].map(|steps| pages.get(index + steps * LOOKAHEAD).copied());
    pages.iter().enumerate().map(move |(index, &page)| (page, next(index)))
}

impl DraftPages {
    fn part_pages(&self) -> usize {
        self.shared_commit_pages.div_ceil(PARTS)
    }

    /// Logs each changed page that the file has already, and updates its checksum. After this the
    /// changes must be published, or no further ones be made.
    pub fn log_changes<L: ChangeLog>(&mut self, open: impl Fn() -> L + Sync) -> Result<()> {
        self.notes.note_writes();
        // The states and the page table are then read in order. Slips are in order as it is.
        self.notes.twins.sort_unstable();
        let old_count = self.committed().page_count;
        let twins = &self.notes.twins;
        let twins = &twins[..twins.partition_point(|page| page.0 < old_count)];
        let in_place = self.versions.in_place().pages();
        let is_large = twins.len() + in_place.len() >= self.shared_commit_pages;
        let parts = (twins.chunks(self.part_pages()).map(|pages| (pages, true)))
            .chain(in_place.chunks(self.part_pages()).map(|pages| (pages, false)));
        let has_spilled = self.cache().has_spilled();
        share(parts, is_large, |parts| {
            let mut log = open();
            for (pages, are_twins) in parts {
                if has_spilled {
                    self.ask_for(pages.iter().copied());
                }
                match are_twins {
                    true => self.log_twins(pages, has_spilled, &mut log)?,
                    false => self.log_in_place(pages, &mut log)?,
                }
            }
            log.finish()
        })
    }

    #[inline(always)]
    fn changed_page(&self, page: PageNo) -> &Page {
        self.versions.framed_page(page).expect("a changed page has a frame")
    }

    fn log_twins(
        &self,
        pages: &[PageNo],
        has_spilled: bool,
        log: &mut impl ChangeLog,
    ) -> Result<()> {
        let (versions, states) = (&self.versions, &self.notes.states);
        // With frames on the disk, a page's original may be there too.
        let original = |page| match has_spilled {
            true => None,
            false => versions.original(page, self.notes.stored(versions, page)),
        };
        for (page, [next, later]) in with_next(pages) {
            if let Some(later) = later {
                states.prefetch(later);
                versions.prefetch_slot(later);
            }
            if let Some(next) = next {
                let new = self.changed_page(next);
                states.known(next).cells.prefetch([new, original(next).unwrap_or(new)]);
            }
            let state = states.known(page);
            let new = self.changed_page(page);
            state.set_checksum(match original(page) {
                Some(old) => checksum::updated(state.checksum(), old, new, &state.cells),
                None => checksum::of_page(new),
            });
            log.add(page, state.checksum(), &state.cells, new)?;
        }
        Ok(())
    }

    fn log_in_place(&self, pages: &[PageNo], log: &mut impl ChangeLog) -> Result<()> {
        let (in_place, states) = (self.versions.in_place(), &self.notes.states);
        let mut old = ZERO_PAGE;
        for (page, [next, later]) in with_next(pages) {
            if let Some(later) = later {
                states.prefetch(later);
                in_place.prefetch_whole(later);
            }
            if let Some(next) = next {
                in_place.saved_cells(next).prefetch([self.changed_page(next)]);
            }
            let state = states.known(page);
            if !state.has_changed_twin {
                let cells = in_place.copy_saved_cells(page, &mut old);
                let new = self.changed_page(page);
                state.set_checksum(checksum::updated(state.checksum(), &old, new, &cells));
                log.add(page, state.checksum(), &cells, new)?;
            }
        }
        Ok(())
    }

    /// Deals with the spares that a commit has left, if no snapshot sees them any more. Each gets the
    /// commit's cells now that they can be prefetched, or it is given back.
    pub(super) fn catch_up_spares(&mut self, keeps_twins: bool) {
        // Threads split the pages by number. A commit has sorted them already, but a replay has not.
        self.notes.twins.sort_unstable();
        let is_large = self.notes.twins.len() >= self.shared_commit_pages;
        let has_spilled = self.cache().has_spilled();
        let parts = self.notes.twins.chunks(self.part_pages());
        let mut spares = self.versions.spares();
        let parts = parts.map(|pages| (pages, spares.split_off(pages[pages.len() - 1])));
        let states = &self.notes.states;
        let is_kept = |cells: &CellMask| keeps_twins || cells.len() >= BUSY_CELLS;
        let _cannot_fail = share(parts, is_large, |parts| {
            for (pages, mut spares) in parts {
                for (page, [next, later]) in with_next(pages) {
                    if let Some(later) = later {
                        states.prefetch(later);
                        spares.prefetch_slot(later);
                    }
                    if let Some(next) = next.filter(|_| !has_spilled) {
                        spares.prefetch_cells(next, &states.known(next).cells);
                    }
                    let cells = &states.known(page).cells;
                    if !is_kept(cells) {
                        spares.give_back(page);
                    } else if !has_spilled {
                        // Frames that may be on the disk are better left until they are needed.
                        spares.catch_up(page, cells);
                    }
                }
            }
            Ok(())
        });
    }
}
