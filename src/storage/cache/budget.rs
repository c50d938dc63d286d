//! Where the memory for frames comes from: anonymous up to the budget, and a scratch file beyond it.

use std::sync::Arc;

use memmap2::MmapRaw;
use parking_lot::Mutex;

use super::supply::{self, CHUNK_FRAMES, SUPPLY_FRAMES, Supply};
use crate::error::{Error, Result};
use crate::storage::file::{Folder, ScratchFile};
use crate::storage::layout::PAGE_BYTES;
use crate::storage::memory::{self, Claim};
use crate::storage::system;

const FIRST_CHUNK_FRAMES: usize = 16;
const MAX_SCRATCH_CHUNK_FRAMES: usize = 1 << 16;

/// Room for more frames.
pub(super) enum Chunk {
    Memory(MmapRaw),
    Scratch(MmapRaw),
}

pub(super) struct Budget {
    claim: Claim,
    /// The part of the claim that serves loans.
    lent_frames: usize,
    memory_frames: usize,
    scratch_frames: usize,
    supply: Option<Supply>,
    folder: Folder,
    scratch_file: Option<Arc<Mutex<ScratchFile>>>,
    /// Stands for a full disk.
    #[cfg(test)]
    pub is_spent: bool,
}

impl Budget {
    pub fn new(claim: Claim, folder: Folder) -> Self {
        Self {
            claim,
            lent_frames: 0,
            memory_frames: 0,
            scratch_frames: 0,
            supply: None,
            folder,
            scratch_file: None,
            #[cfg(test)]
            is_spent: false,
        }
    }

    pub fn budget_frames(&self) -> usize {
        self.claim.budget_frames
    }

    pub fn is_untouched(&self) -> bool {
        self.memory_frames + self.scratch_frames == 0
    }

    pub fn next_chunk(&mut self) -> Result<Chunk> {
        #[cfg(test)]
        if self.is_spent {
            return Err(Error::io(
                self.folder.directory(),
                "spill pages into",
                system::out_of_memory(),
            ));
        }
        if let Some(chunk) = self.take_memory() {
            self.memory_frames += chunk.len() / PAGE_BYTES;
            return Ok(Chunk::Memory(chunk));
        }
        self.stop_supply();
        let chunk = self.grow_scratch_file();
        let chunk =
            chunk.map_err(|error| Error::io(self.folder.directory(), "spill pages into", error))?;
        self.scratch_frames += chunk.len() / PAGE_BYTES;
        Ok(Chunk::Scratch(chunk))
    }

    fn take_memory(&mut self) -> Option<MmapRaw> {
        let held = self.memory_frames;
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
            supplied.or_else(|| supply::map(wanted, is_huge))
        } else {
            self.supply = None;
            let frames = self.claim_for_frames(held + wanted).saturating_sub(held);
            let may_grow = frames > 0 && memory::has_room_for_frames(frames * PAGE_BYTES);
            may_grow.then(|| supply::map(frames, is_huge)).flatten()
        };
        chunk.map(MmapRaw::from)
    }

    /// Gives back the memory that was taken ahead of need, and ends the thread that takes it.
    pub fn stop_supply(&mut self) {
        self.supply = None;
        self.claim_for_frames(self.memory_frames);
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

    fn grow_scratch_file(&mut self) -> std::io::Result<MmapRaw> {
        let file = match &mut self.scratch_file {
            Some(file) => file,
            none => none.insert(self.folder.create_scratch_file()?),
        };
        let frames = (self.scratch_frames / 4).clamp(FIRST_CHUNK_FRAMES, MAX_SCRATCH_CHUNK_FRAMES);
        if !memory::has_room_to_map((frames * PAGE_BYTES) as u64) {
            return Err(system::out_of_memory());
        }
        file.lock().grow_mapped((self.scratch_frames * PAGE_BYTES) as u64, frames * PAGE_BYTES)
    }

    /// Fails if frames in the scratch file may have lost their contents.
    pub fn check_scratch(&mut self) -> Result<()> {
        self.scratch_file.as_ref().map_or(Ok(()), |file| file.lock().check_frames())
    }
}

impl Drop for Budget {
    fn drop(&mut self) {
        if self.folder.check_process().is_err() {
            // A forked child lacks the supply's thread.
            std::mem::forget(self.supply.take());
        }
    }
}
