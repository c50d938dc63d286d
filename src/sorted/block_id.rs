//! How a tree names its blocks.

use super::array::{LARGE_BYTES, SMALL_BYTES};

/// The size of the blocks in each of a tree's two arrays.
pub(super) const BLOCK_BYTES: [usize; 2] = [SMALL_BYTES, LARGE_BYTES];

/// A block's ordinal in its array. The highest bit is set in the array of large blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BlockId(pub u32);

impl BlockId {
    /// A root that lies in the record, and in no array.
    pub const IN_RECORD: Self = Self(u32::MAX >> 1);

    pub fn new(array: usize, ordinal: u32) -> Self {
        Self((array as u32) << 31 | ordinal)
    }

    /// The array for a block with contents of `size` bytes.
    pub fn array_for(size: usize) -> usize {
        usize::from(size > SMALL_BYTES)
    }

    #[inline(always)]
    pub fn array(self) -> usize {
        (self.0 >> 31) as usize
    }

    #[inline(always)]
    pub fn ordinal(self) -> u32 {
        self.0 & !(1 << 31)
    }

    #[inline(always)]
    pub fn bytes(self) -> usize {
        BLOCK_BYTES[self.array()]
    }
}
