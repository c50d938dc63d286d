//! What the draft alone knows about each page that it has changed.

use std::ptr::NonNull;

use super::Shared;
use super::pool::Address;
use crate::error::Result;
use crate::storage::cells::CellMask;
use crate::storage::cold;
use crate::storage::layout::{PAGE_BYTES, Page, PageNo, TxnId};

const BLOCK_PAGES: u32 = (PAGE_BYTES / size_of::<PageState>()) as u32;

/// All zeros means that the page has no frame.
#[repr(C, align(64))]
pub(super) struct PageState {
    /// The frame in which the draft sees the page.
    pub frame: Option<Address>,
    /// The committed version, in phases `Ready` and `Changed`.
    pub base: *const Page,
    /// The cells that this transaction changed in the twin; in phase `Committed`, those that it lacks.
    pub cells: CellMask,
    /// The last commit that changed the page.
    pub born: TxnId,
    /// The committed version's CRC.
    pub checksum: u32,
    pub phase: Phase,
    /// Which version in the page's slot is the committed one.
    pub current: u8,
    /// Whether the committed version went straight to the data file.
    pub is_written: bool,
    /// Whether the page is in the queue for eviction.
    pub is_queued: bool,
}

const _: () = assert!(size_of::<PageState>() == 64, "a state takes one cache line");

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Phase {
    /// `frame`, if there is one, is the committed version, and the twin is behind.
    Committed = 0,
    /// `frame` is the committed version, and has no twin. It may have been changed in place.
    Sole,
    /// `frame` is a twin that equals the committed version, and that no snapshot sees.
    Ready,
    /// `frame` is a twin with this transaction's changes.
    Changed,
}

#[derive(Clone, Copy, Default)]
struct Block {
    states: Option<NonNull<PageState>>,
    /// Pages that this process added to the file and never wrote, which spares reading their zeros.
    blank: u64,
}

/// The states lie in frames, so that they count against the memory budget.
#[derive(Default)]
pub(super) struct States(Vec<Block>);

// SAFETY: the frames that hold the states belong to this value alone.
unsafe impl Send for States {}

impl States {
    #[inline(always)]
    pub fn address(&self, page: PageNo) -> Option<NonNull<PageState>> {
        let states = self.0.get((page.0 / BLOCK_PAGES) as usize)?.states?;
        // SAFETY: a block's frame holds `BLOCK_PAGES` states.
        Some(unsafe { states.add((page.0 % BLOCK_PAGES) as usize) })
    }

    #[inline(always)]
    pub fn get(&self, page: PageNo) -> Option<&PageState> {
        // SAFETY: zeros are a valid state, and the draft that owns `self` keeps the frames alive.
        self.address(page).map(|state| unsafe { state.as_ref() })
    }

    #[inline(always)]
    pub fn get_mut(&mut self, page: PageNo) -> Option<&mut PageState> {
        // SAFETY: as in `get`, and `self` is borrowed exclusively.
        self.address(page).map(|mut state| unsafe { state.as_mut() })
    }

    #[inline(always)]
    pub fn prefetch(&self, page: PageNo) {
        if let Some(state) = self.address(page) {
            crate::simd::prefetch(state.as_ptr().cast());
        }
    }

    /// Has the system read the frames of some pages from the scratch file.
    pub fn ask_for(&self, pages: impl Iterator<Item = PageNo>) {
        let frames = pages.filter_map(|page| self.get(page)?.frame);
        cold::ask_for(frames.map(|frame| frame.page().cast_const()));
    }

    /// The state of a page that has been changed at some time.
    #[inline(always)]
    pub fn known(&mut self, page: PageNo) -> &mut PageState {
        self.get_mut(page).expect("a changed page has a state")
    }

    fn block(&mut self, page: PageNo) -> &mut Block {
        let index = (page.0 / BLOCK_PAGES) as usize;
        if index >= self.0.len() {
            self.0.resize(index + 1, Block::default());
        }
        &mut self.0[index]
    }

    /// Makes sure that the page has a state and a slot.
    pub fn prepare(&mut self, page: PageNo, shared: &Shared) -> Result<()> {
        let leaf = shared.table.leaf(page);
        if leaf.slot(page).is_none() {
            // SAFETY: the frame is never given back.
            unsafe { leaf.set_slots(shared.pool.take_address()?) };
        }
        let block = self.block(page);
        if block.states.is_none() {
            let frame = shared.pool.take_address()?;
            // SAFETY: a frame from the pool is writable and nobody else's.
            unsafe { frame.0.write_bytes(0, 1) };
            block.states = Some(frame.0.cast());
        }
        Ok(())
    }

    pub fn is_blank(&self, page: PageNo) -> bool {
        let block = self.0.get((page.0 / BLOCK_PAGES) as usize);
        block.is_some_and(|block| block.blank >> (page.0 % BLOCK_PAGES) & 1 == 1)
    }

    pub fn set_blank(&mut self, page: PageNo, is_blank: bool) {
        let block = self.block(page);
        let bit = page.0 % BLOCK_PAGES;
        block.blank = block.blank & !(1 << bit) | u64::from(is_blank) << bit;
    }
}
