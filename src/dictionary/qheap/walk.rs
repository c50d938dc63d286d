//! Goes through a heap from the top: to list a range of it, or to check its order and shape.

use std::ops::Range;

use super::QHeap;
use super::node::{KEYS_BYTES, NO_KEY, Node};
use crate::alloc::Block;
use crate::bytes::get_u32;
use crate::error::Result;
use crate::simd::rank;
use crate::storage::{Offset, Space};

#[derive(Default)]
pub(in crate::dictionary) struct HeapSize {
    pub entries: u64,
    /// The room for entries in the leaves.
    pub slots: u64,
    pub height: u32,
}

impl QHeap {
    /// Adds the places of the payloads within `keys`, in order. A damaged node costs only what lies
    /// below it, and the first error comes at the end.
    pub fn list(
        &self,
        space: &impl Space,
        keys: Range<u32>,
        payloads: &mut Vec<Offset>,
    ) -> Result<()> {
        // Nodes of a damaged heap may be shared, and the walk would then be all but endless.
        let mut nodes_left = space.size() / KEYS_BYTES as u64;
        match self.height.checked_sub(1) {
            Some(level) => {
                self.list_node(space, (self.root, level), &keys, &mut nodes_left, payloads)
            }
            None => Ok(()),
        }
    }

    fn list_node(
        &self,
        space: &impl Space,
        (at, level): (Offset, usize),
        keys: &Range<u32>,
        nodes_left: &mut u64,
        payloads: &mut Vec<Offset>,
    ) -> Result<()> {
        space.ensure(*nodes_left > 0, self.root, "a heap has more entries than fit in the file")?;
        *nodes_left -= 1;
        let stored = space.block::<KEYS_BYTES>(at)?;
        let geometry = self.geometry(level);
        let len = rank(stored, NO_KEY);
        space.ensure((1..=geometry.capacity).contains(&len), at, "a heap node has a wrong size")?;
        let mut result = Ok(());
        for index in rank(stored, keys.start)..len {
            let payload = at + geometry.payload_at(index) as u64;
            let is_past = get_u32(stored, 4 * index) >= keys.end;
            if level > 0 {
                let child = (Offset(space.word(payload)?), level - 1);
                result = result.and(self.list_node(space, child, keys, nodes_left, payloads));
            } else if !is_past {
                payloads.push(payload);
            }
            if is_past {
                break;
            }
        }
        result
    }

    pub fn walk(
        &self,
        space: &impl Space,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<HeapSize> {
        let mut size = HeapSize { height: self.height as u32, ..HeapSize::default() };
        if self.height > 0 {
            self.walk_node(space, (self.root, self.height - 1), 0, &mut size, visit)?;
        }
        Ok(size)
    }

    /// Returns the greatest key below a node whose keys must be at least `least`.
    fn walk_node(
        &self,
        space: &impl Space,
        (at, level): (Offset, usize),
        mut least: u32,
        size: &mut HeapSize,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<u32> {
        let node = Node::load(space, at, self.geometry(level))?;
        visit(node.block())?;
        let fewest = if at == self.root { 1 + level.min(1) } else { node.geometry.capacity / 2 };
        space.ensure(node.len >= fewest, at, "a heap node is less than half full")?;
        for index in 0..node.len {
            let key = node.key(index);
            let is_ordered = match level {
                0 => (least..NO_KEY).contains(&key),
                _ => {
                    key == self.walk_node(
                        space,
                        (node.child(index), level - 1),
                        least,
                        size,
                        visit,
                    )?
                }
            };
            space.ensure(is_ordered, at, "a heap's keys are out of order")?;
            least = key;
        }
        if level == 0 {
            size.entries += node.len as u64;
            size.slots += node.geometry.capacity as u64;
        }
        space.ensure(
            size.entries < space.size(),
            at,
            "a heap has more entries than fit in the file",
        )?;
        Ok(least)
    }
}
