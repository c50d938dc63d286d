//! The next commit's pages, as the one writer reads and changes them.
#![allow(unsafe_code)]

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::frame::zero_page;
use super::in_place::InPlace;
use super::pins::PinnedCommits;
use super::retired::Retired;
use super::shortcuts::{Access, DraftShortcuts, SharedShortcuts, Shortcut};
use super::slot::HIDDEN;
use super::spares::Spares;
use super::table::OldVersion;
use crate::error::Result;
use crate::storage::cache::Cache;
use crate::storage::cells::{CellMask, STRIP_BYTES};
use crate::storage::layout::{Commit, Page, PageNo, TxnId};
use crate::storage::space::Offset;

/// How many pages ahead publishing prefetches their slots.
const LOOKAHEAD: usize = 16;

/// The right to change a cache's pages. It checks each step against the page table and the pins.
/// Only what the data file holds does it take on trust.
pub(in crate::storage::cache) struct Versions {
    cache: Arc<Cache>,
    shortcuts: DraftShortcuts,
    /// Those that snapshots of the latest commit get.
    shared_shortcuts: SharedShortcuts,
    in_place: InPlace,
    committed: Commit,
    pinned: PinnedCommits,
    retired: Retired,
}

/// What a page without a frame holds.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::storage::cache) enum Stored {
    Zeros,
    /// What the data file has, which must match its checksum.
    Checked,
    /// The same, for a replay of the log, which mends torn pages.
    Unchecked,
}

/// The answer to a wish to write some bytes.
pub(in crate::storage::cache) enum Write<'a> {
    InPlace(&'a mut [u8]),
    InTwin(&'a mut [u8]),
    /// The page needs a twin first, or the bytes are not within one strip.
    Refused(&'a mut Versions),
}

pub(in crate::storage::cache) struct Twin<'a> {
    pub bytes: &'a mut Page,
    /// The CRC in the data file, if the twin was copied from there.
    pub stored_checksum: Option<u32>,
    /// The cells that had been changed in place, and now differ only in the twin.
    pub taken_over: Option<CellMask>,
}

impl Versions {
    pub fn new(cache: Arc<Cache>) -> Self {
        assert!(!cache.frames.has_versions.swap(true, Relaxed), "a cache has one writer");
        let pins = cache.frames.pins.lock();
        let committed = pins.latest;
        let shared_shortcuts = pins.shortcuts.clone();
        drop(pins);
        Self {
            shortcuts: DraftShortcuts::default(),
            shared_shortcuts,
            in_place: InPlace::new(cache.frames.pool.clone()),
            committed,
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
    pub fn in_place(&self) -> &InPlace {
        &self.in_place
    }

    /// Takes the file to have `page_count` pages, as the log says.
    pub fn adopt_pages(&mut self, page_count: u32) {
        self.committed.page_count = page_count;
    }

    /// Makes room for shortcuts to so many pages.
    #[inline]
    pub fn cover(&mut self, page_count: u32) {
        self.shortcuts.cover(page_count, self.cache.frames.budget_frames);
    }

    pub fn forget_shortcut(&mut self, page: PageNo) {
        self.shortcuts.forget(page);
    }

    /// The page that holds `at`, if it has a shortcut.
    #[inline(always)]
    pub fn by_shortcut(&self, at: Offset) -> Option<&Page> {
        // SAFETY: frames change, and shortcuts go stale, only through `&mut self`. A page without a
        // frame has not changed since the checkpoint, so write-back leaves it alone.
        unsafe { self.shortcuts.get(at).page().as_ref() }
    }

    /// The page, if it has a frame.
    #[inline]
    pub fn framed_page(&self, page: PageNo) -> Option<&Page> {
        let mut shortcut = self.shortcuts.get(page.start());
        if shortcut.access() == Access::Read {
            shortcut = self.find_frame(page);
        }
        // SAFETY: as in `by_shortcut`.
        unsafe { shortcut.page().as_ref() }
    }

    /// What the page's twin was copied from, unless that has yet to be checked.
    #[inline]
    pub fn original(&self, page: PageNo, stored: Stored) -> Option<&Page> {
        let leaf = self.cache.frames.table.leaf(page);
        let address = match leaf.slot(page).and_then(|slot| slot.split().0.frame()) {
            Some(frame) => frame.page(),
            None if stored == Stored::Zeros => zero_page(),
            None => leaf.checked_page(page)?,
        };
        // SAFETY: as in `by_shortcut`.
        Some(unsafe { &*address })
    }

    /// The long way to a page, unless it has yet to be checked.
    pub fn page_at_hand(&self, page: PageNo, stored: Stored) -> Option<&Page> {
        self.framed_page(page).or_else(|| Some(self.remember(page, self.original(page, stored)?)))
    }

    /// The long way to a page, which is checked if need be.
    pub fn page(&self, page: PageNo, stored: Stored) -> Result<&Page> {
        if let Some(bytes) = self.page_at_hand(page, stored) {
            return Ok(bytes);
        }
        self.ensure_in_file(page)?;
        // SAFETY: as in `by_shortcut`. Patched pages go only together with these shortcuts.
        Ok(self.remember(page, unsafe { &*self.cache.check_page(page)?.0 }))
    }

    fn ensure_in_file(&self, page: PageNo) -> Result<()> {
        if page.0 < self.committed.page_count { Ok(()) } else { Err(self.cache.past_the_end(page)) }
    }

    fn remember<'a>(&self, page: PageNo, bytes: &'a Page) -> &'a Page {
        // SAFETY: both callers have just found that the page has no frame, and lies there.
        unsafe { self.shortcuts.set_stored(page, bytes) };
        bytes
    }

    #[inline(never)]
    fn find_frame(&self, page: PageNo) -> Shortcut {
        let slot = self.cache.frames.table.leaf(page).slot(page);
        slot.map_or(Shortcut::NONE, |slot| self.shortcuts.follow(page, slot))
    }

    #[inline(always)]
    pub fn prefetch_slot(&self, page: PageNo) {
        self.cache.frames.table.prefetch_slot(page);
    }

    /// The `len` bytes from `at`, for writing.
    #[inline(always)]
    pub fn bytes_mut(&mut self, at: Offset, len: usize) -> Write<'_> {
        self.write_through(self.shortcuts.get(at), at, len)
    }

    /// The same, also for a page without a shortcut.
    pub fn find_bytes_mut(&mut self, at: Offset, len: usize) -> Write<'_> {
        self.write_through(self.find_frame(at.page()), at, len)
    }

    #[inline(always)]
    fn write_through(&mut self, shortcut: Shortcut, at: Offset, len: usize) -> Write<'_> {
        if len.wrapping_sub(1) >= STRIP_BYTES - at.in_page() % STRIP_BYTES {
            return Write::Refused(self);
        }
        let start = shortcut.page().cast::<u8>().wrapping_add(at.in_page());
        // SAFETY: the shortcut is this page's, and the bytes lie within it. No snapshot sees a twin,
        // or reads saved cells from a frame, and `self` is borrowed exclusively.
        unsafe {
            let bytes = || std::slice::from_raw_parts_mut(start, len);
            match shortcut.access() {
                Access::Sole if self.in_place.save(shortcut.page(), at, len) => {
                    Write::InPlace(bytes())
                }
                Access::Twin => Write::InTwin(bytes()),
                _ => Write::Refused(self),
            }
        }
    }

    /// The page's twin, which is made if need be. Its spare frame differs in the `lacking` cells.
    pub fn twin(&mut self, page: PageNo, stored: Stored, lacking: &CellMask) -> Result<Twin<'_>> {
        self.spares().catch_up(page, lacking);
        let shared = &self.cache.frames;
        let leaf = shared.table.leaf(page);
        let slot = leaf.make_slot(page, &shared.pool)?;
        let (current, spare) = slot.split();
        let mut stored_checksum = None;
        let mut taken_over = None;
        if spare.twin().is_none() {
            let original = match current.frame() {
                Some(frame) => frame.page(),
                None if stored == Stored::Zeros => zero_page(),
                None => {
                    self.ensure_in_file(page)?;
                    let checks = stored == Stored::Checked && leaf.checked_page(page).is_none();
                    let (address, checksum) = match checks {
                        true => self.cache.check_page(page)?,
                        false => self.cache.unchecked_page(page)?,
                    };
                    stored_checksum = Some(checksum);
                    address
                }
            };
            let twin = shared.pool.take_address()?;
            // SAFETY: the new frame is nobody else's, and `original` is a whole readable page. If
            // it is not checked, write-back may be changing it, so no reference to it is made.
            unsafe { twin.copy_page(original) };
            if let Some(frame) = spare.frame() {
                let old = OldVersion { page, born: spare.born(), died: current.born(), frame };
                leaf.remember(old);
                // SAFETY: its slot gives it up below, and later snapshots see a later version.
                unsafe { self.retired.add(old, &self.pinned) };
            }
            // SAFETY: the frame is new, and the history has the version that it replaces.
            unsafe { spare.replace(Some(twin)) };
            taken_over = self.undo_in_place(page);
        }
        let twin = self.find_frame(page).page();
        // SAFETY: no snapshot sees a twin, and `self` is borrowed exclusively.
        Ok(Twin { bytes: unsafe { &mut *twin }, stored_checksum, taken_over })
    }

    /// Puts back the cells that were changed in place, and says which they are.
    pub fn undo_in_place(&mut self, page: PageNo) -> Option<CellMask> {
        let slip = self.in_place.slip(page)?;
        let frame = self.cache.frames.table.leaf(page).slot(page)?.split().0.frame()?;
        // SAFETY: the slip lives, and no snapshot reads its cells from the frame.
        Some(unsafe { slip.restore(frame.page()) })
    }

    /// The right to reuse the frames that no snapshot sees.
    pub fn spares(&mut self) -> Spares<'_> {
        // SAFETY: these are the writer's, which stays borrowed exclusively.
        unsafe { Spares::new(&self.cache, &self.pinned, &self.shortcuts) }
    }

    /// Readies for a transaction, which writes in place if it `may` and no snapshot is open.
    pub fn begin(&mut self, page_count: u32, may_write_in_place: bool) {
        self.assert_not_in_place();
        self.cover(page_count);
        let shared = &self.cache.frames;
        let slips = may_write_in_place
            .then(|| self.in_place.prepare(page_count, shared.budget_frames).clone())
            .filter(|slips| !slips.words.is_empty());
        let mut pins = shared.pins.lock();
        self.pinned.refresh(&pins);
        let read_pages = self.pinned.read_pages();
        pins.was_read = read_pages.is_none();
        if let (Some(slips), Some(excluded)) = (slips, read_pages) {
            pins.slips = Some(slips);
            // SAFETY: the pins so far read only those pages, and later ones get the slips.
            unsafe { self.in_place.start(excluded) };
        }
    }

    /// Makes the `twins` of these pages, and all that was changed in place, the next `commit`. Says
    /// whether a snapshot was open during the transaction.
    pub fn publish(&mut self, commit: Commit, twins: &[PageNo]) -> bool {
        let is_same = commit.txn == self.committed.txn && twins.is_empty();
        assert!(commit.txn > self.committed.txn || is_same, "births never repeat");
        assert!(commit.txn.0 < HIDDEN, "a twin of such a birth would stay one");
        self.committed = commit;
        let shared = &self.cache.frames;
        if !self.shared_shortcuts.can_serve(commit, shared.budget_frames) {
            self.shared_shortcuts = SharedShortcuts::new(commit, shared.budget_frames);
        }
        for (index, &page) in twins.iter().enumerate() {
            if let Some(&later) = twins.get(index + LOOKAHEAD) {
                self.prefetch_slot(later);
            }
            let Some(slot) = shared.table.leaf(page).slot(page) else { continue };
            let (_, spare) = slot.split();
            let Some(twin) = spare.twin() else { continue };
            // SAFETY: the twin becomes the version from this commit on, which nobody has pinned yet.
            // The draft's shortcut no longer lets it be written as a twin.
            unsafe {
                self.shared_shortcuts.set(page, commit.txn, twin.page());
                spare.reveal(commit.txn);
            }
            self.shortcuts.follow(page, slot);
        }
        self.end()
    }

    /// Ends a transaction: new snapshots see `self.committed`, and get no slips.
    pub fn end(&mut self) -> bool {
        let shared = &self.cache.frames;
        let mut pins = shared.pins.lock();
        pins.latest = self.committed;
        pins.shortcuts = self.shared_shortcuts.clone();
        pins.slips = None;
        shared.latest_txn.store(self.committed.txn.0, SeqCst);
        self.pinned.refresh(&pins);
        let are_slips_shared = std::mem::take(&mut pins.are_slips_shared);
        let was_read = pins.was_read;
        drop(pins);
        // SAFETY: the pins have just said so.
        unsafe { self.in_place.end(are_slips_shared) };
        was_read
    }

    /// Sends readers of the page to the data file, which should hold the same bytes. Refuses while
    /// a snapshot may read its spare.
    pub fn evict(&mut self, page: PageNo) -> bool {
        self.assert_not_in_place();
        if !self.spares().give_back(page) {
            return false;
        }
        let Some(slot) = self.cache.frames.table.leaf(page).slot(page) else { return true };
        let (current, _) = slot.split();
        let Some(frame) = current.frame() else { return true };
        current.drop_frame();
        self.shortcuts.forget(page);
        let old = OldVersion { page, born: current.born(), died: self.committed.txn.next(), frame };
        // SAFETY: a null address sends readers to the page table, so nothing leads to the frame.
        unsafe {
            self.shared_shortcuts.set(page, old.born, std::ptr::null());
            self.retired.add(old, &self.pinned);
        }
        true
    }

    /// Has the data file read as it is from now on. The backlog should be gone.
    pub fn drop_patched_pages(&mut self) {
        self.assert_not_in_place();
        let shared = &self.cache.frames;
        let patched = std::mem::take(&mut *shared.patched.lock());
        self.shortcuts = DraftShortcuts::default();
        self.shared_shortcuts = SharedShortcuts::new(self.committed, shared.budget_frames);
        shared.pins.lock().shortcuts = self.shared_shortcuts.clone();
        let died = self.committed.txn.next();
        for (page, frame) in patched {
            let old = OldVersion { page, born: TxnId(0), died, frame: frame.into_address() };
            // SAFETY: only the old shortcuts lead to the frame, and new pins do not get those.
            unsafe { self.retired.add(old, &self.pinned) };
        }
    }

    /// Gives back those of so many retired frames that are not read any more.
    pub fn release_retired(&mut self, steps: usize) {
        self.retired.release(steps, &self.cache, &mut self.pinned);
    }

    fn assert_not_in_place(&self) {
        assert!(!self.in_place.is_on(), "a transaction is writing in place");
    }
}
