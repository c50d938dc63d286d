//! A dense array of a tree's blocks. It moves to larger or smaller room a few blocks at a time:
//! those below the *crossover* are still in the old room, and the others in the new.

use crate::alloc::{self, Extent, SizeClass};
use crate::bytes::{get_u32, get_uint, set_uint};
use crate::error::{Error, Result};
use crate::storage::{Draft, Offset, Space};

/// The size of most blocks.
pub(super) const SMALL_BYTES: usize = 512;
/// The size of those with long strings. Any three sort forms fit in one.
pub(super) const LARGE_BYTES: usize = 4096;
const ALIGNMENT: SizeClass = SizeClass::fitting(SMALL_BYTES as u64);

/// New room has one block to spare for every so many, and each new block pays for copying as many.
const PACE: u32 = 4;
/// Room that is sized for a load has one to spare for every so many. Otherwise the first value to go
/// between the loaded ones would start a copy.
const LOADED_PACE: u32 = 16;
const MAX_BLOCKS: u32 = i32::MAX as u32;

const AT: usize = 0;
const CAPACITY_AT: usize = 5;
const LEN_AT: usize = 9;
const OLD_AT: usize = 13;
const OLD_CAPACITY_AT: usize = 18;
const CROSSOVER_AT: usize = 22;

#[derive(Clone, Copy, Default)]
struct Room {
    at: Offset,
    capacity: u32,
}

#[derive(Clone, Copy)]
pub(super) struct BlockArray {
    block_bytes: u64,
    pub len: u32,
    new: Room,
    old: Room,
    /// Zero unless a copy is under way.
    crossover: u32,
}

impl BlockArray {
    pub const BYTES: usize = 26;

    pub fn empty(block_bytes: usize) -> Self {
        let (new, old) = Default::default();
        Self { block_bytes: block_bytes as u64, len: 0, new, old, crossover: 0 }
    }

    #[inline(always)]
    pub fn decode(bytes: &[u8; Self::BYTES], block_bytes: usize) -> Self {
        let room = |at, capacity_at| Room {
            at: Offset(get_uint::<5>(bytes, at) * ALIGNMENT.bytes()),
            capacity: get_u32(bytes, capacity_at),
        };
        Self {
            block_bytes: block_bytes as u64,
            len: get_u32(bytes, LEN_AT),
            new: room(AT, CAPACITY_AT),
            old: room(OLD_AT, OLD_CAPACITY_AT),
            crossover: get_u32(bytes, CROSSOVER_AT),
        }
    }

    pub fn encode(&self, bytes: &mut [u8]) {
        for (room, at, capacity_at) in
            [(self.new, AT, CAPACITY_AT), (self.old, OLD_AT, OLD_CAPACITY_AT)]
        {
            set_uint::<5>(bytes, at, room.at.0 / ALIGNMENT.bytes());
            set_uint::<4>(bytes, capacity_at, room.capacity);
        }
        set_uint::<4>(bytes, LEN_AT, self.len);
        set_uint::<4>(bytes, CROSSOVER_AT, self.crossover);
    }

    #[inline(always)]
    pub fn is_sane(&self, space: &impl Space) -> bool {
        self.len <= self.new.capacity.min(MAX_BLOCKS)
            && self.extent(self.new).bytes <= space.size()
            && self.crossover <= self.len.min(self.old.capacity)
    }

    pub fn is_copying(&self) -> bool {
        self.crossover > 0
    }

    #[inline(always)]
    fn extent(&self, room: Room) -> Extent {
        Extent { at: room.at, bytes: u64::from(room.capacity) * self.block_bytes }
    }

    pub fn rooms(&self) -> impl Iterator<Item = Extent> + use<> {
        [self.new, self.old].map(|room| self.extent(room)).into_iter().filter(|room| room.bytes > 0)
    }

    #[inline(always)]
    pub fn block_at(&self, ordinal: u32) -> Offset {
        let room = if ordinal < self.crossover { self.old } else { self.new };
        room.at + u64::from(ordinal) * self.block_bytes
    }

    /// Adds `count` blocks with arbitrary contents, and returns the first one's ordinal. If the array
    /// has to grow, it also makes room for those that are `expected` next.
    pub fn push(&mut self, draft: &mut Draft, count: u32, expected: u32) -> Result<u32> {
        let (first, len) = (self.len, self.len + count);
        Error::check_limit("a sorted set's number of blocks", len.into(), MAX_BLOCKS.into())?;
        if len > self.new.capacity {
            let spare = len / LOADED_PACE;
            let bytes = u64::from(len + spare) * self.block_bytes;
            if self.new.capacity > 0 && alloc::lengthen_last(draft, self.extent(self.new), bytes)? {
                self.new.capacity = len + spare;
            } else {
                // At most `PACE * count` blocks are left, since the earlier pushes paid for the rest.
                self.copy(draft, u32::MAX)?;
                self.start_copy(draft, count + expected + spare)?;
            }
        }
        self.len = len;
        self.copy(draft, count.saturating_mul(PACE)).map(|()| first)
    }

    /// Drops the last block.
    pub fn pop(&mut self, draft: &mut Draft) -> Result<()> {
        self.len -= 1;
        self.crossover = self.crossover.min(self.len);
        self.copy(draft, PACE)?;
        if !self.is_copying() && 2 * self.len < self.new.capacity {
            self.start_copy(draft, 0)?;
            self.copy(draft, PACE)?;
        }
        Ok(())
    }

    fn start_copy(&mut self, draft: &mut Draft, spare: u32) -> Result<()> {
        let mut room = Room { at: Offset::NONE, capacity: self.len + spare.max(self.len / PACE) };
        if room.capacity > 0 {
            room.at = alloc::allocate_aligned(draft, self.extent(room).bytes, ALIGNMENT)?.at;
        }
        self.old = std::mem::replace(&mut self.new, room);
        self.crossover = self.len;
        Ok(())
    }

    /// Takes a copy that is under way `count` blocks further, and frees the old room at its end.
    pub fn copy(&mut self, draft: &mut Draft, count: u32) -> Result<()> {
        let (end, start) = (self.crossover, self.crossover.saturating_sub(count));
        let distance = u64::from(start) * self.block_bytes;
        let bytes = u64::from(end - start) * self.block_bytes;
        draft.copy(self.old.at + distance, self.new.at + distance, bytes)?;
        self.crossover = start;
        if start == 0 && self.old.capacity > 0 {
            let old = std::mem::take(&mut self.old);
            alloc::free_extent(draft, self.extent(old))?;
        }
        Ok(())
    }
}
