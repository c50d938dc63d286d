//! A dense array of a tree's blocks. It moves to larger or smaller room a few blocks at a time:
//! those below the *crossover* are still in the old room, and the others in the new.
//!
//! Moving a loaded array for the sake of a few more blocks would leave a hole as large as itself. So
//! the first room that it outgrows stays, as its *base*, and only the blocks after those move.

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

/// The record has two bytes for a base's size, and only in the array of small blocks.
const MAX_BASE_BLOCKS: u32 = u16::MAX as u32;
const BASE_CAPACITY_AT: usize = 5;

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
    /// It is full, or has no room at all.
    base: Room,
    new: Room,
    old: Room,
    /// Counted from the end of the base. Zero unless a copy is under way.
    crossover: u32,
}

impl BlockArray {
    pub const BYTES: usize = 26;
    pub const BASE_BYTES: usize = 7;

    pub fn empty(block_bytes: usize) -> Self {
        let none = Room::default();
        let block_bytes = block_bytes as u64;
        Self { block_bytes, len: 0, base: none, new: none, old: none, crossover: 0 }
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
            base: Room::default(),
            new: room(AT, CAPACITY_AT),
            old: room(OLD_AT, OLD_CAPACITY_AT),
            crossover: get_u32(bytes, CROSSOVER_AT),
        }
    }

    #[inline(always)]
    pub fn with_base(self, bytes: &[u8; Self::BASE_BYTES]) -> Self {
        let at = Offset(get_uint::<5>(bytes, AT) * ALIGNMENT.bytes());
        Self { base: Room { at, capacity: get_uint::<2>(bytes, BASE_CAPACITY_AT) as u32 }, ..self }
    }

    pub fn encode_base(&self, bytes: &mut [u8]) {
        set_uint::<5>(bytes, AT, self.base.at.0 / ALIGNMENT.bytes());
        set_uint::<2>(bytes, BASE_CAPACITY_AT, self.base.capacity);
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
        self.len <= MAX_BLOCKS
            && (self.base.capacity == 0 || self.base.capacity < self.len)
            && self.movable() <= self.new.capacity
            && self.extent(self.new).bytes <= space.size()
            && self.crossover <= self.movable().min(self.old.capacity)
    }

    /// How many blocks there are after the base.
    #[inline(always)]
    fn movable(&self) -> u32 {
        self.len.saturating_sub(self.base.capacity)
    }

    pub fn is_copying(&self) -> bool {
        self.crossover > 0
    }

    #[inline(always)]
    fn extent(&self, room: Room) -> Extent {
        Extent { at: room.at, bytes: u64::from(room.capacity) * self.block_bytes }
    }

    pub fn rooms(&self) -> impl Iterator<Item = Extent> + use<> {
        let rooms = [self.base, self.new, self.old].map(|room| self.extent(room));
        rooms.into_iter().filter(|room| room.bytes > 0)
    }

    #[inline(always)]
    pub fn block_at(&self, ordinal: u32) -> Offset {
        let (room, place) = match ordinal.checked_sub(self.base.capacity) {
            None => (self.base.at, ordinal),
            Some(place) => (if place < self.crossover { self.old.at } else { self.new.at }, place),
        };
        room + u64::from(place) * self.block_bytes
    }

    /// Adds `count` blocks with arbitrary contents, and returns the first one's ordinal. If the array
    /// has to grow, it also makes room for those that are `expected` next.
    pub fn push(&mut self, draft: &mut Draft, count: u32, expected: u32) -> Result<u32> {
        let first = self.len;
        let len = first + count;
        Error::check_limit("a sorted set's number of blocks", len.into(), MAX_BLOCKS.into())?;
        let movable = len - self.base.capacity;
        if movable > self.new.capacity {
            let spare = len / LOADED_PACE;
            let bytes = u64::from(movable + spare) * self.block_bytes;
            if self.new.capacity > 0 && alloc::lengthen_last(draft, self.extent(self.new), bytes)? {
                self.new.capacity = movable + spare;
            } else {
                // At most `PACE * count` blocks are left, since the earlier pushes paid for the rest.
                self.copy(draft, u32::MAX)?;
                if self.can_keep_room() {
                    self.base = std::mem::take(&mut self.new);
                }
                let lacking = len - self.base.capacity - self.movable();
                self.start_copy(draft, lacking + expected + spare)?;
            }
        }
        self.len = len;
        self.copy(draft, count.saturating_mul(PACE)).map(|()| first)
    }

    fn can_keep_room(&self) -> bool {
        self.base.capacity == 0
            && self.block_bytes == SMALL_BYTES as u64
            && self.new.capacity <= MAX_BASE_BLOCKS
    }

    /// Drops the last block.
    pub fn pop(&mut self, draft: &mut Draft) -> Result<()> {
        self.len -= 1;
        self.crossover = self.crossover.min(self.movable());
        self.copy(draft, PACE)?;
        if self.base.capacity > 0 && self.movable() == 0 {
            alloc::free_extent(draft, self.extent(self.new))?;
            self.new = std::mem::take(&mut self.base);
        }
        // What a push leaves to spare for the base's sake must not start a copy back.
        let wanted = self.movable() + self.base.capacity / LOADED_PACE;
        if !self.is_copying() && 2 * wanted < self.new.capacity {
            self.start_copy(draft, 0)?;
            self.copy(draft, PACE)?;
        }
        Ok(())
    }

    fn start_copy(&mut self, draft: &mut Draft, spare: u32) -> Result<()> {
        let movable = self.movable();
        let mut room = Room { at: Offset::NONE, capacity: movable + spare.max(movable / PACE) };
        if room.capacity > 0 {
            room.at = alloc::allocate_aligned(draft, self.extent(room).bytes, ALIGNMENT)?.at;
        }
        self.old = std::mem::replace(&mut self.new, room);
        self.crossover = movable;
        Ok(())
    }

    /// Takes a copy that is under way `count` blocks further, and frees the old room at its end.
    pub fn copy(&mut self, draft: &mut Draft, count: u32) -> Result<()> {
        let end = self.crossover;
        let start = self.crossover.saturating_sub(count);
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
