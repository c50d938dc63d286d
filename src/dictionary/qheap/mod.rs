//! The Q*-heap: a B-tree of small height whose nodes rank a key in a fixed number of steps.
//!
//! Fredman and Willard rank by table look-ups, which on a 64-bit machine allows about two keys a
//! node. One vector comparison and a population count do the same for sixteen. Keys may repeat.

mod node;
#[cfg(test)]
mod tests;
mod walk;

use node::{Geometry, KEYS_BYTES, NO_KEY, Node, insert_first, remove_first};

use crate::alloc;
use crate::bytes::get_u32;
use crate::error::Result;
use crate::simd::rank;
use crate::storage::{Draft, Offset, Space};

/// With nodes at least half full, more than the space has room for. Real heaps have 1 to 3 levels.
const MAX_HEIGHT: usize = 15;
const MIN_PAYLOAD_BYTES: u64 = 8;

/// A heap of payloads under keys below `u32::MAX`.
pub(super) struct QHeap {
    /// Where the root's offset is stored, with the height in its low four bits; zero if empty.
    root_word: Offset,
    root: Offset,
    height: usize,
    leaf: Geometry,
}

/// An entry's place: a node and an index on each level, from the leaf up.
#[derive(Clone)]
pub(super) struct Path {
    /// Apart, they take half the room, and a path is moved often.
    nodes: [Offset; MAX_HEIGHT],
    indexes: [u8; MAX_HEIGHT],
    pub key: u32,
}

impl Path {
    #[inline(always)]
    fn step(&self, level: usize) -> (Offset, usize) {
        (self.nodes[level], self.indexes[level].into())
    }
}

impl QHeap {
    #[inline]
    pub fn open(space: &impl Space, root_word: Offset, payload_bytes: usize) -> Result<Self> {
        let word = space.word(root_word)?;
        let root = Offset(word & !15);
        let height = (word & 15) as usize;
        Ok(Self { root_word, root, height, leaf: Geometry::new(payload_bytes) })
    }

    fn geometry(&self, level: usize) -> Geometry {
        if level == 0 { self.leaf } else { Geometry::INNER }
    }

    fn set_root(&mut self, draft: &mut Draft, root: Offset, height: usize) -> Result<()> {
        draft.ensure(height <= MAX_HEIGHT, self.root, "a heap is too high")?;
        self.root = root;
        self.height = height;
        draft.put_word(self.root_word, root.0 | height as u64)
    }

    pub fn payload_at(&self, path: &Path) -> Offset {
        let (leaf, index) = path.step(0);
        leaf + self.leaf.payload_at(index) as u64
    }

    /// Goes down from `node` on `level`, to the first entry that is not below `key`. If there is
    /// none, the path ends behind the last entry, and its key is `NO_KEY`.
    #[inline]
    fn descend(
        &self,
        space: &impl Space,
        path: &mut Path,
        mut node: Offset,
        level: usize,
        key: u32,
    ) -> Result<()> {
        for level in (0..=level).rev() {
            // The line with the keys and the one with the payload then load side by side.
            space.prefetch((node, [64, 128, 192]));
            let keys = space.block(node)?;
            let mut index = rank(keys, key);
            let len = rank(keys, NO_KEY);
            let is_sane = (1..=self.geometry(level).capacity).contains(&len);
            space.ensure(is_sane, node, "a heap node has a wrong size")?;
            path.key = if index < len { get_u32(keys, 4 * index) } else { NO_KEY };
            if level > 0 {
                index = index.min(len - 1);
            }
            path.nodes[level] = node;
            path.indexes[level] = index as u8;
            if level > 0 {
                node = Offset(space.word(node + Geometry::INNER.payload_at(index) as u64)?);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn seek(&self, space: &impl Space, key: u32) -> Result<Path> {
        let mut path = Path { nodes: [Offset::NONE; _], indexes: [0; _], key: NO_KEY };
        if self.height > 0 {
            self.descend(space, &mut path, self.root, self.height - 1, key)?;
        }
        Ok(path)
    }

    /// The first entry whose key is at least `key`.
    #[cfg(test)]
    pub fn successor(&self, space: &impl Space, key: u32) -> Result<Option<Path>> {
        Ok(Some(self.seek(space, key)?).filter(|path| path.key != NO_KEY))
    }

    /// The greatest key below `key`.
    pub fn predecessor(&self, space: &impl Space, key: u32) -> Result<Option<u32>> {
        let path = self.seek(space, key)?;
        // An inner node has its children's greatest keys, so there is no need to go down again.
        let step = (0..self.height).map(|level| path.step(level)).find(|(_, index)| *index > 0);
        step.map(|(node, index)| Ok(get_u32(space.block::<64>(node)?, 4 * index - 4))).transpose()
    }

    /// Moves to the next entry; false if there is none.
    fn advance(&self, space: &impl Space, path: &mut Path) -> Result<bool> {
        for level in 0..self.height {
            let (node, last_index) = path.step(level);
            let index = last_index + 1;
            let keys = space.block(node)?;
            if index < rank(keys, NO_KEY) {
                path.indexes[level] = index as u8;
                path.key = get_u32(keys, 4 * index);
                if level > 0 {
                    let child = space.word(node + Geometry::INNER.payload_at(index) as u64)?;
                    self.descend(space, path, Offset(child), level - 1, 0)?;
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first entry with a key in `keys` that `accept` takes.
    #[inline]
    pub fn find(
        &self,
        space: &impl Space,
        keys: std::ops::Range<u32>,
        mut accept: impl FnMut(&Path) -> Result<bool>,
    ) -> Result<Option<Path>> {
        let mut path = self.seek(space, keys.start)?;
        // Nodes of a damaged heap may be shared, and the walk would then be all but endless.
        for _ in 0..=space.size() / MIN_PAYLOAD_BYTES {
            if path.key >= keys.end {
                return Ok(None);
            }
            if accept(&path)? {
                return Ok(Some(path));
            }
            if !self.advance(space, &mut path)? {
                return Ok(None);
            }
        }
        Err(space.damaged(self.root, "a heap has more entries than fit in the file"))
    }

    fn payloads_mut<'a>(
        &self,
        draft: &'a mut Draft,
        leaf: Offset,
        indexes: std::ops::Range<usize>,
    ) -> Result<&'a mut [u8]> {
        let at = leaf + self.leaf.payload_at(indexes.start) as u64;
        draft.block_mut(at, indexes.len() * self.leaf.payload_bytes)
    }

    pub fn insert(&mut self, draft: &mut Draft, key: u32, payload: &[u8]) -> Result<()> {
        if self.height == 0 {
            let mut leaf = Node::allocate(draft, self.leaf)?;
            leaf.insert(0, key, payload);
            leaf.store(draft)?;
            return self.set_root(draft, leaf.at, 1);
        }
        let path = self.seek(draft, key)?;
        let (leaf, index) = path.step(0);
        let len = rank(draft.block(leaf)?, NO_KEY);
        if index <= len && len < self.leaf.capacity && (index < len || self.height == 1) {
            // No other node changes, as is usual.
            let keys = draft.block_mut(leaf + 4 * index as u64, 4 * (len + 1 - index))?;
            insert_first(keys, &key.to_le_bytes());
            let payloads = self.payloads_mut(draft, leaf, index..len + 1)?;
            insert_first(payloads, payload);
            return Ok(());
        }
        let mut node = Node::load(draft, leaf, self.leaf)?;
        let mut split_off = insert_or_split(draft, &mut node, index, key, payload)?;
        for (at, index) in (1..self.height).map(|level| path.step(level)) {
            if split_off.is_none() && path.key != NO_KEY {
                return Ok(());
            }
            let greatest = node.greatest_key();
            node = Node::load(draft, at, Geometry::INNER)?;
            node.set_key(index, greatest);
            split_off = match split_off {
                Some((key, child)) => {
                    insert_or_split(draft, &mut node, index + 1, key, &child.0.to_le_bytes())?
                }
                None => node.store(draft).map(|()| None)?,
            };
        }
        let Some((key, child)) = split_off else {
            return Ok(());
        };
        let mut root = Node::allocate(draft, Geometry::INNER)?;
        root.insert(0, node.greatest_key(), &node.at.0.to_le_bytes());
        root.insert(1, key, &child.0.to_le_bytes());
        root.store(draft)?;
        self.set_root(draft, root.at, self.height + 1)
    }

    /// Removes the entry that `path` leads to. The heap has not changed since the path was made.
    pub fn remove(&mut self, draft: &mut Draft, path: &Path) -> Result<()> {
        let (leaf, index) = path.step(0);
        let len = rank(draft.block::<KEYS_BYTES>(leaf)?, NO_KEY);
        draft.ensure(
            index < len && len <= self.leaf.capacity,
            leaf,
            "a heap's keys are out of order",
        )?;
        let stays_alone = match self.height {
            1 => len > 1,
            _ => len > self.leaf.capacity / 2 && index + 1 < len,
        };
        if stays_alone {
            let keys = draft.block_mut(leaf + 4 * index as u64, 4 * (len - index))?;
            remove_first(keys, 4).copy_from_slice(&NO_KEY.to_le_bytes());
            remove_first(self.payloads_mut(draft, leaf, index..len)?, self.leaf.payload_bytes);
            return Ok(());
        }
        let mut node = Node::load(draft, leaf, self.leaf)?;
        node.remove(index);
        for (at, index) in (1..self.height).map(|level| path.step(level)) {
            let mut parent = Node::load(draft, at, Geometry::INNER)?;
            draft.ensure(parent.len > index.max(1), at, "a heap node has a wrong size")?;
            if node.len < node.geometry.capacity / 2 {
                refill(draft, &mut parent, index, node)?;
            } else {
                node.store(draft)?;
                if parent.key(index) == node.greatest_key() {
                    return Ok(());
                }
                parent.set_key(index, node.greatest_key());
            }
            node = parent;
        }
        match (self.height, node.len) {
            (1, 0) => self.set_root(draft, Offset::NONE, 0)?,
            (2.., 1) => self.set_root(draft, node.child(0), self.height - 1)?,
            _ => return node.store(draft),
        }
        alloc::free(draft, node.block())
    }
}

/// Stores `node` with one more entry. If it was full, returns its new sibling's greatest key and place.
fn insert_or_split(
    draft: &mut Draft,
    node: &mut Node,
    index: usize,
    key: u32,
    payload: &[u8],
) -> Result<Option<(u32, Offset)>> {
    draft.ensure(index <= node.len, node.at, "a heap's keys are out of order")?;
    if node.len < node.geometry.capacity {
        node.insert(index, key, payload);
        return node.store(draft).map(|()| None);
    }
    let mut right = Node::allocate(draft, node.geometry)?;
    let half = node.len / 2;
    node.share(&mut right, half);
    match index.checked_sub(half) {
        Some(index) => right.insert(index, key, payload),
        None => node.insert(index, key, payload),
    }
    node.store(draft)?;
    right.store(draft)?;
    Ok(Some((right.greatest_key(), right.at)))
}

/// Merges a child that is less than half full with a sibling, or evens them out.
fn refill(draft: &mut Draft, parent: &mut Node, index: usize, child: Node) -> Result<()> {
    let left_index = index.saturating_sub(1);
    let geometry = child.geometry;
    let (mut left, mut right) = match index {
        0 => (child, Node::load(draft, parent.child(1), geometry)?),
        _ => (Node::load(draft, parent.child(left_index), geometry)?, child),
    };
    let total = left.len + right.len;
    if total <= geometry.capacity {
        left.share(&mut right, total);
        parent.remove(left_index + 1);
        alloc::free(draft, right.block())?;
    } else {
        left.share(&mut right, total / 2);
        parent.set_key(left_index + 1, right.greatest_key());
        right.store(draft)?;
    }
    parent.set_key(left_index, left.greatest_key());
    left.store(draft)
}
