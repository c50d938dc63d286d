//! The lists of free frames.
#![allow(unsafe_code)]

use std::ptr::NonNull;
use std::sync::Arc;

use memmap2::MmapRaw;

use super::frame::{Address, Frame};
use super::sync::Mutex;
use crate::error::Result;
use crate::storage::cache::budget::{Budget, Chunk};
use crate::storage::layout::{PAGE_BYTES, Page};
use crate::storage::per_process::process_id;

/// What a free frame holds in debug builds, so that reading it gives plainly wrong answers.
static POISON: Page = [0xdb; PAGE_BYTES];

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
        Frame::take(self)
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

    /// Whether this process is a forked child of the one that made the pool.
    pub(super) fn is_inherited(&self) -> bool {
        self.process != process_id()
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
        if self.is_inherited() {
            // A forked child lacks these mappings, and may have used their addresses again.
            std::mem::forget(std::mem::take(&mut self.stock.get_mut().scratch));
        }
    }
}
