//! The memory that frames come from: anonymous up to the budget, and a scratch file beyond it.

use std::ptr::NonNull;
use std::sync::Arc;

use memmap2::MmapRaw;
use parking_lot::Mutex;

use super::chunks::{self, CHUNK_FRAMES, SUPPLY_FRAMES, Supply};
use crate::error::{Error, Result};
use crate::storage::file::{Folder, ScratchFile};
use crate::storage::layout::{PAGE_BYTES, Page};

const FIRST_CHUNK_FRAMES: usize = 16;

const MAX_SPILL_CHUNK_FRAMES: usize = 1 << 16;

/// A page's worth of aligned memory, valid while its pool lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Frame(pub NonNull<Page>);

// SAFETY: a frame is only an address; whoever reads or writes through it says why that is sound.
unsafe impl Send for Frame {}

pub(super) struct Pool {
    budget_frames: usize,
    memory: Arena,
    supply: Option<Supply>,
    spill: Arena,
    folder: Folder,
    spill_file: Option<Arc<Mutex<ScratchFile>>>,
}

#[derive(Default)]
struct Arena {
    /// In order of address.
    chunks: Vec<MmapRaw>,
    free: Vec<Frame>,
    frames: usize,
}

impl Arena {
    fn add(&mut self, chunk: MmapRaw) {
        let frames = chunk.len() / PAGE_BYTES;
        let start = chunk.as_mut_ptr().cast::<Page>();
        let addresses = (0..frames).rev().map(|index| start.wrapping_add(index));
        self.free.extend(addresses.filter_map(NonNull::new).map(Frame));
        self.frames += frames;
        let place = self.chunks.partition_point(|other| other.as_ptr() < chunk.as_ptr());
        self.chunks.insert(place, chunk);
    }

    fn contains(&self, frame: Frame) -> bool {
        let address = frame.0.addr().get();
        let behind = self.chunks.partition_point(|chunk| chunk.as_ptr().addr() <= address);
        let last = self.chunks[..behind].last();
        last.is_some_and(|chunk| address < chunk.as_ptr().addr() + chunk.len())
    }

    fn used_frames(&self) -> usize {
        self.frames - self.free.len()
    }
}

impl Pool {
    pub fn new(budget_frames: usize, folder: Folder) -> Self {
        Self {
            budget_frames,
            memory: Arena::default(),
            supply: None,
            spill: Arena::default(),
            folder,
            spill_file: None,
        }
    }

    /// A frame with arbitrary contents.
    pub fn take(&mut self) -> Result<Frame> {
        loop {
            if let Some(frame) = self.memory.free.pop().or_else(|| self.spill.free.pop()) {
                return Ok(frame);
            }
            if !self.grow_memory() {
                let grown = self.grow_spill();
                grown.map_err(|error| {
                    Error::io(self.folder.directory(), "spill pages into", error)
                })?;
            }
        }
    }

    pub fn give_back(&mut self, frame: Frame) {
        let arena = if self.spill.contains(frame) { &mut self.spill } else { &mut self.memory };
        arena.free.push(frame);
    }

    fn grow_memory(&mut self) -> bool {
        let wanted = self.memory.frames.clamp(FIRST_CHUNK_FRAMES, CHUNK_FRAMES);
        let frames = wanted.min(self.budget_frames - self.memory.frames);
        if frames == 0 {
            return false;
        }
        let supplied = self.supply.as_ref().and_then(Supply::take);
        // A pool that is not in heavy use gains less from a huge page than its fault costs one write.
        let map = || chunks::map(frames, self.supply.is_some());
        let Some(chunk) = supplied.or_else(map) else { return false };
        // Only a pool that is in heavy use, and has the budget for it, takes memory ahead of need.
        let total = self.memory.frames + frames;
        if total < 2 * CHUNK_FRAMES || total + SUPPLY_FRAMES > self.budget_frames {
            self.supply = None;
        } else {
            self.supply.get_or_insert_with(Supply::start);
        }
        self.memory.add(chunk.into());
        true
    }

    fn grow_spill(&mut self) -> std::io::Result<()> {
        let file = match &mut self.spill_file {
            Some(file) => file,
            none => none.insert(self.folder.create_scratch_file()?),
        };
        let frames = (self.spill.frames / 4).clamp(FIRST_CHUNK_FRAMES, MAX_SPILL_CHUNK_FRAMES);
        let chunk = file
            .lock()
            .grow_mapped((self.spill.frames * PAGE_BYTES) as u64, frames * PAGE_BYTES)?;
        self.spill.add(chunk);
        Ok(())
    }

    pub fn check_spill(&mut self) -> Result<()> {
        self.spill_file.as_ref().map_or(Ok(()), |file| file.lock().check_frames())
    }

    /// How many frames should be given back, to leave the next transactions room in memory.
    pub fn excess_frames(&self) -> usize {
        let used = self.memory.used_frames() + self.spill.used_frames();
        used.saturating_sub(self.budget_frames / 4 * 3)
    }

    /// The bytes in use in memory, and in the scratch file.
    pub fn used_bytes(&self) -> (u64, u64) {
        let bytes = |arena: &Arena| (arena.used_frames() * PAGE_BYTES) as u64;
        (bytes(&self.memory), bytes(&self.spill))
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.folder.check_process().is_err() {
            // A forked child has neither these mappings, whose addresses it may have used again,
            // nor the supply's thread.
            std::mem::forget((std::mem::take(&mut self.spill), self.supply.take()));
        }
    }
}
