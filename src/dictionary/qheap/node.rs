//! A Q*-heap's node: sixteen sorted keys in one line, then a payload for each.

use crate::alloc::{self, Block, SizeClass};
use crate::bytes::{array_at, get_u32, set_uint};
use crate::error::Result;
use crate::simd::rank;
use crate::storage::{Draft, Offset, Space};

pub(super) const KEYS_BYTES: usize = 64;
/// Stands in the places that hold no key, so that a node needs no count.
pub(super) const NO_KEY: u32 = u32::MAX;
const MAX_NODE_BYTES: usize = 512;

#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub payload_bytes: usize,
    pub capacity: usize,
    pub class: SizeClass,
}

impl Geometry {
    /// An inner node's payloads are its children, and each key is that child's greatest.
    pub const INNER: Self = Self::new(8);

    /// The smallest node that holds at least twelve payloads.
    pub const fn new(payload_bytes: usize) -> Self {
        let class = SizeClass::fitting((KEYS_BYTES + 12 * payload_bytes) as u64);
        let fitting = (class.bytes() as usize - KEYS_BYTES) / payload_bytes;
        Self { payload_bytes, capacity: if fitting < 16 { fitting } else { 16 }, class }
    }

    #[inline(always)]
    pub fn payload_at(&self, index: usize) -> usize {
        KEYS_BYTES + index * self.payload_bytes
    }
}

/// Puts an item before the others in `items`, whose last place is unused.
pub(super) fn insert_first(items: &mut [u8], item: &[u8]) {
    items.copy_within(..items.len() - item.len(), item.len());
    items[..item.len()].copy_from_slice(item);
}

/// Drops the first of some items, and returns the last place, which is then unused.
pub(super) fn remove_first(items: &mut [u8], item_bytes: usize) -> &mut [u8] {
    items.copy_within(item_bytes.., 0);
    let last = items.len() - item_bytes;
    &mut items[last..]
}

/// A copy of a node, to change and store.
pub(super) struct Node {
    pub at: Offset,
    pub geometry: Geometry,
    pub len: usize,
    /// The first place that differs from the stored node.
    changed_from: usize,
    bytes: [u8; MAX_NODE_BYTES],
}

impl Node {
    pub fn allocate(draft: &mut Draft, geometry: Geometry) -> Result<Self> {
        let at = alloc::allocate(draft, geometry.class)?.at;
        draft.put(at, [0xff; KEYS_BYTES])?;
        Ok(Self { at, geometry, len: 0, changed_from: 0, bytes: [0xff; MAX_NODE_BYTES] })
    }

    pub fn load(space: &impl Space, at: Offset, geometry: Geometry) -> Result<Self> {
        let len = rank(space.block(at)?, NO_KEY);
        space.ensure((1..=geometry.capacity).contains(&len), at, "a heap node has a wrong size")?;
        let mut bytes = [0; MAX_NODE_BYTES];
        let stored = space.part(at, geometry.payload_at(len))?;
        bytes[..stored.len()].copy_from_slice(stored);
        Ok(Self { at, geometry, len, changed_from: len, bytes })
    }

    pub fn store(&self, draft: &mut Draft) -> Result<()> {
        draft.update(self.at, &self.bytes[..KEYS_BYTES])?;
        let start = self.geometry.payload_at(self.changed_from);
        let end = self.geometry.payload_at(self.len);
        draft.write(self.at + start as u64, self.bytes.get(start..end).unwrap_or_default())
    }

    pub fn block(&self) -> Block {
        Block { at: self.at, class: self.geometry.class }
    }

    pub fn key(&self, index: usize) -> u32 {
        get_u32(&self.bytes, 4 * index)
    }

    pub fn set_key(&mut self, index: usize, key: u32) {
        set_uint::<4>(&mut self.bytes, 4 * index, key);
    }

    pub fn greatest_key(&self) -> u32 {
        self.key(self.len.saturating_sub(1))
    }

    pub fn payload(&self, index: usize) -> &[u8] {
        &self.bytes[self.geometry.payload_at(index)..][..self.geometry.payload_bytes]
    }

    pub fn child(&self, index: usize) -> Offset {
        Offset(u64::from_le_bytes(*array_at(&self.bytes, self.geometry.payload_at(index))))
    }

    /// The node must have room.
    pub fn insert(&mut self, index: usize, key: u32, payload: &[u8]) {
        self.len += 1;
        insert_first(&mut self.bytes[4 * index..4 * self.len], &key.to_le_bytes());
        insert_first(self.payloads_from(index), payload);
    }

    pub fn remove(&mut self, index: usize) {
        remove_first(&mut self.bytes[4 * index..4 * self.len], 4);
        let payload_bytes = self.geometry.payload_bytes;
        remove_first(self.payloads_from(index), payload_bytes);
        self.len -= 1;
        self.set_key(self.len, NO_KEY);
    }

    fn payloads_from(&mut self, index: usize) -> &mut [u8] {
        self.changed_from = self.changed_from.min(index);
        &mut self.bytes[self.geometry.payload_at(index)..self.geometry.payload_at(self.len)]
    }

    /// Moves entries between this node and the one after it, until this one has `len`.
    pub fn share(&mut self, right: &mut Self, len: usize) {
        while self.len > len {
            right.insert(0, self.greatest_key(), self.payload(self.len - 1));
            self.remove(self.len - 1);
        }
        while self.len < len {
            self.insert(self.len, right.key(0), right.payload(0));
            right.remove(0);
        }
    }
}
