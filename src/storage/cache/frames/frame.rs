//! A page's worth of memory: as a bare address, and as a value that owns it.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::sync::Arc;

use super::pool::Pool;
use super::sync;
use crate::error::Result;
use crate::storage::cells::{CELL_BYTES, CellMask};
use crate::storage::layout::{PAGE_BYTES, Page, ZERO_PAGE};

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
    pub(super) fn take(pool: &Arc<Pool>) -> Result<Self> {
        Ok(Self { address: pool.take_address()?, pool: pool.clone() })
    }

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
        if !self.pool.is_inherited() {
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
