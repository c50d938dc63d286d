//! Frames, and the lists of those that are free.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::Arc;

use memmap2::MmapRaw;

use super::sync::{self, Mutex};
use crate::error::Result;
use crate::storage::cache::budget::{Budget, Chunk};
use crate::storage::cells::{CELL_BYTES, CellMask};
use crate::storage::layout::{PAGE_BYTES, Page, ZERO_PAGE};
use crate::storage::per_process::process_id;

/// What a free frame holds in debug builds, so that reading it gives plainly wrong answers.
static POISON: Page = [0xdb; PAGE_BYTES];

/// Stands for every page that is all zeros.
pub(super) fn zero_page() -> *const Page {
    #[repr(align(64))]
    struct Aligned(Page);
    static ZEROS: Aligned = Aligned(ZERO_PAGE);
    &raw const ZEROS.0
}

/// Where a frame is. It is valid while its pool lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Address(pub NonNull<Page>);

// SAFETY: it is only an address; whoever reads or writes through it says why that is sound.
unsafe impl Send for Address {}
// SAFETY: as above.
unsafe impl Sync for Address {}

impl Address {
    #[inline(always)]
    pub fn page(self) -> *mut Page {
        self.0.as_ptr()
    }

    /// Overwrites the frame with a page.
    ///
    /// # Safety
    ///
    /// Nobody else may be using the frame, and `from` must be another whole, readable page.
    pub unsafe fn copy_page(self, from: *const Page) {
        if cfg!(loom) {
            // SAFETY: as the caller promises.
            return unsafe { self.copy_cells(from, &CellMask::ALL) };
        }
        // SAFETY: as the caller promises.
        unsafe { self.page().copy_from_nonoverlapping(from, 1) };
    }

    /// # Safety
    ///
    /// Nobody else may be using these cells of the frame, or writing them in `from`, another page.
    #[inline]
    pub unsafe fn copy_cells(self, from: *const Page, cells: &CellMask) {
        // SAFETY: as the caller promises.
        cells
            .for_each(|cell| unsafe { copy_cell(cell_at(from, cell), cell_at(self.page(), cell)) });
    }
}

#[inline(always)]
pub(super) fn cell_at(page: *const Page, cell: usize) -> *mut u8 {
    page.cast::<u8>().cast_mut().wrapping_add(cell * CELL_BYTES)
}

/// # Safety
///
/// A cell's bytes must be readable at `from`, and be nobody else's at `to`.
#[inline(always)]
pub(super) unsafe fn copy_cell(from: *const u8, to: *mut u8) {
    sync::note_read(from);
    sync::note_write(to);
    // SAFETY: as the caller promises.
    unsafe { to.copy_from_nonoverlapping(from, CELL_BYTES) };
}

/// A page's worth of memory that counts against the budget. Dropping it gives it back.
pub(in crate::storage::cache) struct Frame {
    address: Address,
    pool: Arc<Pool>,
}

impl Frame {
    pub(super) fn address(&self) -> Address {
        self.address
    }

    /// Leaves it to the caller to give the frame back.
    pub(super) fn into_address(self) -> Address {
        let frame = ManuallyDrop::new(self);
        // SAFETY: the field is not used or dropped again.
        drop(unsafe { std::ptr::read(&frame.pool) });
        frame.address
    }

    pub fn place<T>(self, value: T) -> Placed<T> {
        const { assert!(size_of::<T>() <= PAGE_BYTES && align_of::<T>() <= PAGE_BYTES) };
        const { assert!(!std::mem::needs_drop::<T>()) };
        // SAFETY: the frame is this value's alone, and is large and aligned enough.
        unsafe { self.address.0.cast().write(value) };
        Placed(self, PhantomData)
    }
}

impl Deref for Frame {
    type Target = Page;

    #[inline]
    fn deref(&self) -> &Page {
        // SAFETY: the frame is this value's alone, which keeps its pool alive.
        unsafe { self.address.0.as_ref() }
    }
}

impl DerefMut for Frame {
    #[inline]
    fn deref_mut(&mut self) -> &mut Page {
        // SAFETY: as above, and `self` is borrowed exclusively.
        unsafe { self.address.0.as_mut() }
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        // A forked child leaves the lock alone, which a thread that it lacks may hold.
        if self.pool.process == process_id() {
            // SAFETY: the frame came from this pool, and was this value's alone.
            unsafe { self.pool.give_back(self.address) };
        }
    }
}

/// Like a `Box`, but in a frame.
pub(in crate::storage::cache) struct Placed<T>(Frame, PhantomData<T>);

impl<T> Deref for Placed<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `place` put a value in the frame, which is used for nothing else.
        unsafe { self.0.address.0.cast().as_ref() }
    }
}

impl<T> DerefMut for Placed<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above, and `self` is borrowed exclusively.
        unsafe { self.0.address.0.cast().as_mut() }
    }
}

#[derive(Default)]
struct Arena {
    /// In order of address.
    chunks: Vec<MmapRaw>,
    free: Vec<Address>,
    frames: usize,
}

impl Arena {
    fn add(&mut self, chunk: MmapRaw) {
        let frames = chunk.len() / PAGE_BYTES;
        let start = chunk.as_mut_ptr().cast::<Page>();
        assert!(start.addr().is_multiple_of(PAGE_BYTES), "an address's low bits are used for tags");
        let addresses = (0..frames).rev().map(|index| start.wrapping_add(index));
        self.free.extend(addresses.filter_map(NonNull::new).map(Address));
        self.frames += frames;
        let place = self.chunks.partition_point(|other| other.as_ptr() < chunk.as_ptr());
        self.chunks.insert(place, chunk);
    }

    fn contains(&self, frame: Address) -> bool {
        let address = frame.0.addr().get();
        let behind = self.chunks.partition_point(|chunk| chunk.as_ptr().addr() <= address);
        let last = self.chunks[..behind].last();
        last.is_some_and(|chunk| address < chunk.as_ptr().addr() + chunk.len())
    }

    fn used_frames(&self) -> usize {
        self.frames - self.free.len()
    }
}

/// Hands out frames: in memory up to the budget, and in a scratch file beyond it.
pub(in crate::storage::cache) struct Pool {
    stock: Mutex<Stock>,
    process: u32,
}

struct Stock {
    memory: Arena,
    scratch: Arena,
    budget: Budget,
}

impl Pool {
    pub(super) fn new(budget: Budget) -> Self {
        let stock = Stock { memory: Arena::default(), scratch: Arena::default(), budget };
        Self { stock: Mutex::new(stock), process: process_id() }
    }

    /// A frame with arbitrary contents.
    pub fn take(self: &Arc<Self>) -> Result<Frame> {
        Ok(Frame { address: self.take_address()?, pool: self.clone() })
    }

    /// The same, for one that the page table is going to own.
    pub(super) fn take_address(&self) -> Result<Address> {
        let stock = &mut *self.stock.lock();
        loop {
            if let Some(frame) = stock.memory.free.pop().or_else(|| stock.scratch.free.pop()) {
                return Ok(frame);
            }
            match stock.budget.next_chunk()? {
                Chunk::Memory(chunk) => stock.memory.add(chunk),
                Chunk::Scratch(chunk) => stock.scratch.add(chunk),
            }
        }
    }

    /// # Safety
    ///
    /// The frame must have come from this pool, and nobody may use it any more.
    pub(super) unsafe fn give_back(&self, frame: Address) {
        if cfg!(any(debug_assertions, loom)) {
            // SAFETY: as the caller promises.
            unsafe { frame.copy_page(&POISON) };
        }
        let Stock { memory, scratch, .. } = &mut *self.stock.lock();
        let arena = if scratch.contains(frame) { scratch } else { memory };
        debug_assert!(arena.contains(frame) && arena.used_frames() > 0, "not this pool's frame");
        arena.free.push(frame);
    }

    pub fn with_budget<T>(&self, use_budget: impl FnOnce(&mut Budget) -> T) -> T {
        use_budget(&mut self.stock.lock().budget)
    }

    /// How many frames are in use in memory, and in the scratch file.
    pub fn used_frames(&self) -> (usize, usize) {
        let stock = self.stock.lock();
        (stock.memory.used_frames(), stock.scratch.used_frames())
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.process != process_id() {
            // A forked child lacks these mappings, and may have used their addresses again.
            std::mem::forget(std::mem::take(&mut self.stock.get_mut().scratch));
        }
    }
}
