//! The next version of the space, as a write transaction makes it.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Cache;
use super::pins::{PinnedCommits, Pins};
use super::pool::{Frame, Pool};
use super::reclaim::Retired;
use super::states::{PageState, Phase, States};
use super::table::{OldVersion, PageTable, Slot};
use crate::bytes::set_bits;
use crate::error::{Error, Result};
use crate::storage::cells::{CELL_BYTES, CellMask};
use crate::storage::file::Handle;
use crate::storage::header::Header;
use crate::storage::layout::{Commit, PAGE_BYTES, Page, PageNo, TxnId, ZERO_PAGE};
use crate::storage::space::{MAX_SPACE_BYTES, Offset, Pages, Space};
use crate::storage::{Settings, checksum, trace};

/// The latest commit, and the changes made to it so far.
pub(crate) struct Draft {
    pub(super) cache: Arc<Cache>,
    pub(super) states: States,
    pub(super) committed: Commit,
    pub(super) page_count: u32,
    /// The pages in phase `Changed`.
    pub(super) changed: Vec<PageNo>,
    /// The pages that logged commits after `dirty_since` changed.
    pub(super) dirty: Vec<PageNo>,
    pub(super) dirty_since: TxnId,
    /// The pages that have frames, next to be evicted first.
    pub(super) resident: VecDeque<PageNo>,
    pub(super) pinned: PinnedCommits,
    pub(super) retired: Retired,
}

impl Draft {
    /// A draft of the checkpoint in `file` or, without a file, of an empty space.
    pub(in crate::storage) fn new(
        path: &Path,
        file: Option<Arc<Handle>>,
        header: &Header,
        settings: &Settings,
    ) -> Self {
        let folder = path.parent().unwrap_or(path).to_owned();
        let cache = Cache {
            path: path.to_owned(),
            follows: settings.read_only,
            file,
            file_id: header.file_id,
            hash_seed: header.hash_seed,
            table: PageTable::new(),
            pins: Mutex::new(Pins::new(header.checkpoint)),
            pool: Mutex::new(Pool::new(settings.memory_budget_bytes, folder)),
        };
        Self {
            cache: Arc::new(cache),
            states: States::default(),
            committed: header.checkpoint,
            page_count: header.checkpoint.page_count.max(1),
            changed: Vec::new(),
            dirty: Vec::new(),
            dirty_since: header.checkpoint.txn,
            resident: VecDeque::new(),
            pinned: PinnedCommits::default(),
            retired: Retired::default(),
        }
    }

    pub(in crate::storage) fn cache(&self) -> &Arc<Cache> {
        &self.cache
    }

    pub(in crate::storage) fn committed(&self) -> Commit {
        self.committed
    }

    pub fn hash_seed(&self) -> [u8; 16] {
        self.cache.hash_seed
    }

    /// Makes the space at least `size` bytes long. New bytes are zero.
    #[inline]
    pub fn grow(&mut self, size: u64) -> Result<()> {
        Error::check_limit("the database's size in bytes", size, MAX_SPACE_BYTES)?;
        self.page_count = self.page_count.max(size.div_ceil(PAGE_BYTES as u64) as u32);
        Ok(())
    }

    /// The `len` bytes from `at`, for writing. They lie within one aligned block of at most 1 KiB,
    /// and `len` is not zero.
    #[inline(always)]
    pub fn block_mut(&mut self, at: Offset, len: usize) -> Result<&mut [u8]> {
        trace::write(at, len);
        let start = at.in_page();
        self.ensure(start + len <= PAGE_BYTES, at, "a block is not aligned")?;
        let (page, state) = self.page_mut(at.page(), true)?;
        state.cells.insert_bytes(start, len);
        Ok(&mut page[start..start + len])
    }

    /// Writes within one aligned block of at most 1 KiB.
    #[inline(always)]
    pub fn put<const N: usize>(&mut self, at: Offset, bytes: [u8; N]) -> Result<()> {
        self.block_mut(at, N)?.copy_from_slice(&bytes);
        Ok(())
    }

    #[inline(always)]
    pub fn put_word(&mut self, at: Offset, word: u64) -> Result<()> {
        self.put(at, word.to_le_bytes())
    }

    #[inline]
    pub fn write(&mut self, mut at: Offset, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(PAGE_BYTES - at.in_page()));
            self.block_mut(at, now.len())?.copy_from_slice(now);
            (at, bytes) = (at + now.len() as u64, later);
        }
        Ok(())
    }

    /// Writes only the parts that differ, which keeps the log short. `at` starts a block.
    #[inline]
    pub fn update(&mut self, at: Offset, bytes: &[u8]) -> Result<()> {
        for (index, new) in bytes.chunks(64 * CELL_BYTES).enumerate() {
            let at = at + (index * 64 * CELL_BYTES) as u64;
            let pairs = self.part(at, new.len())?.chunks(CELL_BYTES).zip(new.chunks(CELL_BYTES));
            let differing = (0..).zip(pairs).fold(0, |bits, (cell, (old, new))| {
                let differs = match (old.first_chunk::<CELL_BYTES>(), new.first_chunk()) {
                    (Some(old), Some(new)) => old != new,
                    _ => old != new,
                };
                bits | u64::from(differs) << cell
            });
            for start in set_bits(differing).map(|cell| cell * CELL_BYTES) {
                self.write(at + start as u64, &new[start..new.len().min(start + CELL_BYTES)])?;
            }
        }
        Ok(())
    }

    /// Copies between ranges that do not overlap.
    pub fn copy(&mut self, mut from: Offset, mut to: Offset, mut len: u64) -> Result<()> {
        let mut buffer = [0; 256];
        while len > 0 {
            let run = self.run(from, len.min(buffer.len() as u64))?;
            let buffer = &mut buffer[..run.len()];
            buffer.copy_from_slice(run);
            self.write(to, buffer)?;
            let copied = buffer.len() as u64;
            (from, to, len) = (from + copied, to + copied, len - copied);
        }
        Ok(())
    }

    /// Starts to load what is needed to find the page of `at`, ahead of [`Space::prefetch`].
    #[inline(always)]
    pub fn prefetch_page_table(&self, at: Offset) {
        if let Some(state) = self.states.address(at.page()) {
            crate::simd::prefetch(state.as_ptr().cast());
        }
    }

    /// The page for writing. Recovery does not `check` it, since the log mends torn pages.
    #[inline(always)]
    pub(super) fn page_mut(
        &mut self,
        page: PageNo,
        check: bool,
    ) -> Result<(&mut Page, &mut PageState)> {
        if self.states.get(page).is_none_or(|state| state.phase == Phase::Committed) {
            self.make_twin(page, check)?;
        }
        let state = self.states.known(page);
        if state.phase == Phase::Ready {
            state.phase = Phase::Changed;
            self.changed.push(page);
        }
        let mut frame = state.frame.expect("a changed page has a frame");
        // SAFETY: no snapshot sees a twin, and `self` is borrowed exclusively.
        Ok((unsafe { frame.0.as_mut() }, state))
    }

    /// Brings a page from phase `Committed` to phase `Ready`.
    #[inline(never)]
    fn make_twin(&mut self, page: PageNo, check: bool) -> Result<()> {
        if page.0 >= self.page_count {
            return Err(self.cache.past_the_end(page));
        }
        self.states.prepare(page, &self.cache)?;
        let (base, checksum) = match self.states.get(page) {
            Some(&PageState { frame: Some(frame), checksum, .. }) => {
                (frame.0.as_ptr().cast_const(), checksum)
            }
            _ if self.is_zero(page) => (&raw const ZERO_PAGE, checksum::of_zero_page()),
            _ => {
                if check {
                    self.stored_page(page)?;
                }
                self.cache.unchecked_page(page)?
            }
        };
        let state = self.states.known(page);
        let leaf = self.cache.table.leaf(page);
        let spare = &slot(&self.cache, page).0[usize::from(1 - state.current)];
        let pin = self.pinned.first_in(spare.born(), state.born);
        let twin = match (spare.frame(), pin) {
            (Some(mut twin), None) => {
                // SAFETY: no snapshot sees the twin, and nobody writes the committed frame.
                unsafe { state.cells.copy(&*base, twin.0.as_mut()) };
                twin
            }
            (old, pin) => {
                let twin = self.cache.pool.lock().take()?;
                // SAFETY: the new frame is nobody else's, and `base` is a whole readable page. If
                // it is not checked, write-back may be changing it, so no reference to it is made.
                unsafe { twin.0.as_ptr().copy_from_nonoverlapping(base, 1) };
                if let (Some(frame), Some(pin)) = (old, pin) {
                    let old = OldVersion { page, born: spare.born(), died: state.born, frame };
                    leaf.remember(old);
                    self.retired.keep_for(pin, old);
                }
                spare.replace(Some(twin));
                twin
            }
        };
        if !std::mem::replace(&mut state.is_queued, true) {
            self.resident.push_back(page);
        }
        (state.frame, state.base, state.checksum) = (Some(twin), base, checksum);
        (state.cells, state.phase) = (CellMask::default(), Phase::Ready);
        Ok(())
    }

    fn is_zero(&self, page: PageNo) -> bool {
        page.0 >= self.committed.page_count || self.states.is_blank(page)
    }

    /// A page that has no frame.
    #[inline(never)]
    fn stored_page(&self, page: PageNo) -> Result<*const Page> {
        if page.0 >= self.page_count {
            return Err(self.cache.past_the_end(page));
        }
        if self.is_zero(page) {
            return Ok(&raw const ZERO_PAGE);
        }
        self.cache
            .table
            .leaf(page)
            .checked_page(page)
            .map_or_else(|| self.cache.check_page(page), Ok)
    }

    #[inline(always)]
    fn frame(&self, page: PageNo) -> Option<Frame> {
        self.states.get(page)?.frame
    }
}

/// The slot of a page that has a state.
#[inline]
pub(super) fn slot(cache: &Cache, page: PageNo) -> &Slot {
    cache.table.leaf(page).slot(page).expect("a page with a state has a slot")
}

impl Pages for Draft {
    #[inline(always)]
    fn page(&self, page: PageNo) -> Result<&Page> {
        let address = match self.frame(page) {
            Some(frame) => frame.0.as_ptr(),
            None => self.stored_page(page)?,
        };
        // SAFETY: frames change only through `&mut self`. A page without a frame has not changed
        // since the checkpoint, so write-back leaves it alone.
        Ok(unsafe { &*address })
    }

    #[inline(always)]
    fn page_hint(&self, page: PageNo) -> *const u8 {
        match self.frame(page) {
            Some(frame) => frame.0.as_ptr().cast(),
            None if page.0 >= self.committed.page_count => std::ptr::null(),
            None => self.cache.table.leaf(page).checked_page(page).unwrap_or_default().cast(),
        }
    }

    #[inline(always)]
    fn page_count(&self) -> u32 {
        self.page_count
    }

    fn path(&self) -> &Path {
        self.cache.path()
    }
}
