//! How values of varying length lie in an array: each as an *item*, behind its length.

use crate::bytes::{MAX_VARINT_BYTES, decode_varint};
use crate::error::Result;
use crate::storage::{Offset, Space};

/// An item is a variable-length integer, twice the value's length plus one if it is a hole, and
/// then the value.
#[derive(Clone, Copy)]
pub(super) struct Item {
    pub prefix_len: u64,
    pub value_len: u64,
    pub is_hole: bool,
}

impl Item {
    #[inline(always)]
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (prefix, prefix_len) = decode_varint(bytes)?;
        Some(Self {
            prefix_len: prefix_len as u64,
            value_len: prefix >> 1,
            is_hole: prefix & 1 == 1,
        })
    }

    /// The item at `at`, which must end within `room` bytes.
    #[inline(always)]
    pub fn read(space: &impl Space, at: Offset, room: u64) -> Result<Self> {
        let item = Self::parse(&space.read(at, room.min(MAX_VARINT_BYTES as u64) as usize)?);
        item.filter(|item| item.len() <= room)
            .ok_or_else(|| space.damaged(at, "a value reaches past its array"))
    }

    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.prefix_len + self.value_len
    }
}

/// The values that lie wholly within `bytes`, each with its item and that item's position.
#[inline(always)]
pub(super) fn values_in(bytes: &[u8]) -> impl Iterator<Item = (usize, Item, &[u8])> {
    let mut next = 0;
    let items = std::iter::from_fn(move || {
        let start = next;
        let rest = bytes.get(next..)?;
        let item = Item::parse(rest)?;
        let value = rest.get(item.prefix_len as usize..usize::try_from(item.len()).ok()?)?;
        next += item.len() as usize;
        Some((start, item, value))
    });
    items.filter(|(_, item, _)| !item.is_hole)
}

/// How many values there are in some whole items, and the bytes that they take.
pub(super) fn count(bytes: &[u8]) -> (u32, u64) {
    values_in(bytes).fold((0, 0), |(count, live), (_, item, _)| (count + 1, live + item.len()))
}
