//! The memory that frames come from: anonymous up to the budget, and a scratch file beyond it.

use std::ptr::NonNull;
use std::sync::Arc;

use memmap2::MmapRaw;
use parking_lot::Mutex;

use super::chunks::{self, CHUNK_FRAMES, SUPPLY_FRAMES, Supply};
use crate::error::{Error, Result};
use crate::storage::file::{Folder, ScratchFile};
use crate::storage::layout::{PAGE_BYTES, Page};
use crate::storage::memory::{self, Claim};

const FIRST_CHUNK_FRAMES: usize = 16;

const MAX_SPILL_CHUNK_FRAMES: usize = 1 << 16;

/// A page's worth of aligned memory, valid while its pool lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Frame(pub NonNull<Page>);

// SAFETY: a frame is only an address; whoever reads or writes through it says why that is sound.
unsafe impl Send for Frame {}

pub(super) struct Pool {
    claim: Claim,
    /// The part of the claim that serves loans.
    lent_frames: usize,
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
    pub fn new(claim: Claim, folder: Folder) -> Self {
        Self {
            claim,
            lent_frames: 0,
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
        let held = self.memory.frames;
        let wanted = held.clamp(FIRST_CHUNK_FRAMES, CHUNK_FRAMES);
        // Only a pool that is in heavy use, and has the budget for it, takes memory ahead of need.
        let with_supply = held + wanted + SUPPLY_FRAMES;
        let has_supply = held + wanted >= 2 * CHUNK_FRAMES
            && self.claim_for_frames(with_supply) == with_supply
            && memory::has_room_for_frames((wanted + SUPPLY_FRAMES) * PAGE_BYTES);
        // A pool that is not in heavy use gains less from a huge page than its fault costs one write.
        let is_huge = self.supply.is_some();
        let chunk = if has_supply {
            let supplied = self.supply.get_or_insert_with(Supply::start).take();
            supplied.or_else(|| chunks::map(wanted, is_huge))
        } else {
            self.supply = None;
            let frames = self.claim_for_frames(held + wanted).saturating_sub(held);
            let may_grow = frames > 0 && memory::has_room_for_frames(frames * PAGE_BYTES);
            may_grow.then(|| chunks::map(frames, is_huge)).flatten()
        };
        let Some(chunk) = chunk else {
            self.stop_supply();
            return false;
        };
        self.memory.add(chunk.into());
        true
    }

    /// Gives back the memory that was taken ahead of need, and ends the thread that takes it.
    pub fn stop_supply(&mut self) {
        self.supply = None;
        self.claim_for_frames(self.memory.frames);
    }

    /// Claims `wanted` frames beside those that are lent, or as many as there are.
    fn claim_for_frames(&mut self, wanted: usize) -> usize {
        self.claim.set(wanted + self.lent_frames).saturating_sub(self.lent_frames)
    }

    /// Sets up to `wanted` frames of the budget aside, and says how many.
    pub fn lend(&mut self, wanted: usize) -> usize {
        let before = self.claim.frames();
        let lent = self.claim.set(before + wanted).saturating_sub(before);
        self.lent_frames += lent;
        lent
    }

    pub fn take_back(&mut self, lent: usize) {
        self.lent_frames -= lent;
        self.claim.set(self.claim.frames().saturating_sub(lent));
    }

    fn grow_spill(&mut self) -> std::io::Result<()> {
        let file = match &mut self.spill_file {
            Some(file) => file,
            none => none.insert(self.folder.create_scratch_file()?),
        };
        let frames = (self.spill.frames / 4).clamp(FIRST_CHUNK_FRAMES, MAX_SPILL_CHUNK_FRAMES);
        if !memory::has_room_to_map((frames * PAGE_BYTES) as u64) {
            return Err(crate::storage::system::out_of_memory());
        }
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
        used.saturating_sub(self.claim.budget_frames / 4 * 3)
    }

    pub fn is_empty(&self) -> bool {
        self.memory.frames + self.spill.frames == 0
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
