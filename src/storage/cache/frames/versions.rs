//! The next commit's pages, as the one writer reads and changes them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::in_place::InPlace;
use super::pins::PinnedCommits;
use super::pool::zero_page;
use super::reclaim::Retired;
use super::shortcuts::{DraftShortcuts, SharedShortcuts};
use super::states::{Phase, States};
use super::twins::UnnotedWrites;
use crate::error::Result;
use crate::storage::cache::Cache;
use crate::storage::cells::{CellMask, STRIP_BYTES};
use crate::storage::checksum;
use crate::storage::layout::{Commit, Page, PageNo, TxnId};
use crate::storage::space::Offset;

/// The latest commit, and the changes made to it so far.
pub(in crate::storage::cache) struct Versions {
    pub(super) cache: Arc<Cache>,
    pub(super) states: States,
    pub(super) shortcuts: DraftShortcuts,
    /// Those that snapshots of the latest commit get.
    pub(super) shared_shortcuts: SharedShortcuts,
    pub(super) unnoted: UnnotedWrites,
    pub(super) in_place: InPlace,
    pub(super) committed: Commit,
    pub(super) page_count: u32,
    /// The pages that are in phase `Changed` or have a slip, each once.
    pub(super) changed: Vec<PageNo>,
    /// From so many changed pages on, two threads share a commit.
    pub(super) shared_commit_pages: usize,
    /// The pages that logged commits after `dirty_since` changed.
    pub(super) dirty: Vec<PageNo>,
    pub(super) dirty_since: TxnId,
    /// The pages that have frames, next to be evicted first.
    pub(super) resident: VecDeque<PageNo>,
    pub(super) pinned: PinnedCommits,
    pub(super) retired: Retired,
}

impl Versions {
    pub fn new(cache: Arc<Cache>, shared_commit_pages: usize) -> Self {
        assert!(!cache.frames.has_versions.swap(true, Relaxed), "a cache has one writer");
        let pins = cache.frames.pins.lock();
        let committed = pins.latest;
        let shared_shortcuts = pins.shortcuts.clone();
        drop(pins);
        Self {
            states: States::default(),
            shortcuts: DraftShortcuts::default(),
            shared_shortcuts,
            unnoted: UnnotedWrites::NONE,
            in_place: InPlace::new(cache.frames.pool.clone()),
            committed,
            page_count: committed.page_count.max(1),
            changed: Vec::new(),
            shared_commit_pages,
            dirty: Vec::new(),
            dirty_since: committed.txn,
            resident: VecDeque::new(),
            pinned: PinnedCommits::default(),
            retired: Retired::default(),
            cache,
        }
    }

    #[inline(always)]
    pub fn cache(&self) -> &Arc<Cache> {
        &self.cache
    }

    pub fn committed(&self) -> Commit {
        self.committed
    }

    #[inline(always)]
    pub fn page_count(&self) -> u32 {
        self.page_count
    }

    /// Makes the space at least so long. New pages are zero.
    #[inline]
    pub fn grow(&mut self, page_count: u32) {
        self.page_count = self.page_count.max(page_count);
        self.shortcuts.cover(self.page_count, self.cache.frames.budget_frames);
    }

    /// Takes the file to have `page_count` pages, as the log says.
    pub fn adopt_pages(&mut self, page_count: u32) {
        self.page_count = self.page_count.max(page_count);
        self.committed.page_count = self.page_count;
    }

    /// The page that holds `at`.
    #[inline(always)]
    pub fn page(&self, at: Offset) -> Result<&Page> {
        let mut address = self.shortcuts.get(at).page().cast_const();
        if address.is_null() {
            address = self.look_up(at)?;
        }
        // SAFETY: frames change only through `&mut self`. A page without a frame has not changed
        // since the checkpoint, so write-back leaves it alone.
        Ok(unsafe { &*address })
    }

    /// The same, unless it has yet to be checked.
    #[inline(always)]
    pub fn page_at_hand(&self, at: Offset) -> Option<&Page> {
        let address = match self.shortcuts.get(at).page() {
            address if address.is_null() => self.ready_page(at)?,
            address => address,
        };
        // SAFETY: as in `page`.
        Some(unsafe { &*address })
    }

    /// The page, if it has a frame.
    pub fn framed_page(&self, page: PageNo) -> Option<&Page> {
        // SAFETY: frames change only through `&mut self`.
        self.states.get(page)?.frame.map(|frame| unsafe { frame.0.as_ref() })
    }

    /// Has the system read the frames of some pages from the scratch file.
    pub fn ask_for(&self, pages: impl Iterator<Item = PageNo>) {
        self.states.ask_for(pages);
    }

    /// Starts to load what a change to the page is going to look up first.
    pub fn prefetch_state(&self, page: PageNo) {
        self.states.prefetch(page);
    }

    #[inline(always)]
    pub fn prefetch_slip(&self, at: Offset) {
        self.in_place.prefetch(at);
    }

    /// The `len` bytes from `at`, for writing; none unless there are some, within one strip.
    #[inline(always)]
    pub fn bytes_mut(&mut self, at: Offset, len: usize) -> Result<Option<&mut [u8]>> {
        if len.wrapping_sub(1) >= STRIP_BYTES - at.in_page() % STRIP_BYTES {
            return Ok(None);
        }
        let shortcut = self.shortcuts.get(at);
        let mut page = shortcut.page();
        // SAFETY: the shortcut says that this is the page's sole frame.
        let is_saved =
            unsafe { shortcut.is_sole() && self.in_place.save(page, (at, len), &mut self.changed) };
        if !is_saved {
            match shortcut.is_twin() {
                true => self.note_later(at, len),
                false => page = self.prepare_write(at, len)?,
            }
        }
        // SAFETY: the bytes lie within the page. No snapshot sees a twin, or reads saved cells from
        // a frame, and `self` is borrowed exclusively.
        Ok(Some(unsafe {
            std::slice::from_raw_parts_mut(page.cast::<u8>().add(at.in_page()), len)
        }))
    }

    /// The long way to the frame in which some bytes may be written.
    #[inline(never)]
    fn prepare_write(&mut self, at: Offset, len: usize) -> Result<*mut Page> {
        let page = at.page();
        if self.shortcuts.get(at).page().is_null()
            && let Some(state) = self.states.get(page).filter(|state| state.phase == Phase::Sole)
            && let Some(frame) = state.frame
            // SAFETY: the state says that this is the page's sole frame.
            && unsafe { self.in_place.save(frame.page(), (at, len), &mut self.changed) }
        {
            // SAFETY: as above.
            unsafe { self.shortcuts.set(page, frame.page(), Phase::Sole) };
            return Ok(frame.page());
        }
        let twin = self.twin(page, true)?;
        self.note_later(at, len);
        Ok(twin.page())
    }

    /// The page, for a replay of the log that changes `cells` and leads to `checksum`. It is not
    /// checked, since the log mends torn pages.
    pub fn page_to_redo(
        &mut self,
        page: PageNo,
        cells: &CellMask,
        checksum: u32,
    ) -> Result<&mut Page> {
        let mut twin = self.twin(page, false)?;
        let state = self.states.known(page);
        if std::mem::replace(&mut state.phase, Phase::Changed) == Phase::Ready {
            self.changed.push(page);
        }
        cells.for_each(|cell| state.cells.insert(cell));
        state.checksum = checksum;
        // SAFETY: no snapshot sees a twin, and `self` is borrowed exclusively.
        Ok(unsafe { twin.0.as_mut() })
    }

    /// Fails unless each page that was redone has its checksum.
    pub fn check_redone(&self) -> Result<()> {
        let is_wrong = |&&page: &&PageNo| {
            let expected = self.states.get(page).map(|state| state.checksum);
            self.framed_page(page).map(checksum::of_page) != expected
        };
        self.changed
            .iter()
            .find(is_wrong)
            .map_or(Ok(()), |&page| Err(self.cache.wrong_checksum(page)))
    }

    pub(super) fn is_zero(&self, page: PageNo) -> bool {
        page.0 >= self.committed.page_count || self.states.is_blank(page)
    }

    #[cold]
    #[inline(never)]
    fn ready_page(&self, at: Offset) -> Option<*const Page> {
        let page = at.page();
        let state = self.states.get(page);
        let address = match state.and_then(|state| state.frame) {
            Some(frame) => frame.page(),
            None if page.0 >= self.page_count => return None,
            None if self.is_zero(page) => zero_page(),
            None => self.cache.frames.table.leaf(page).checked_page(page)?,
        };
        // SAFETY: whatever changes the state sets or forgets the shortcut too.
        unsafe {
            self.shortcuts.set(page, address, state.map_or(Phase::Committed, |state| state.phase))
        };
        Some(address)
    }

    #[cold]
    #[inline(never)]
    fn look_up(&self, at: Offset) -> Result<*const Page> {
        let page = at.page();
        match self.ready_page(at) {
            Some(address) => Ok(address),
            None if page.0 < self.page_count => {
                let (address, _) = self.cache.check_page(page)?;
                // SAFETY: the page has no frame. Patched pages go only with these shortcuts.
                unsafe { self.shortcuts.set(page, address, Phase::Committed) };
                Ok(address)
            }
            None => Err(self.cache.past_the_end(page)),
        }
    }
}
