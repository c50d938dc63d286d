//! Visits all of a heap, checking its order and shape.

use super::QHeap;
use super::node::{NO_KEY, Node};
use crate::alloc::Block;
use crate::error::Result;
use crate::storage::{Offset, Space};

#[derive(Default)]
pub(in crate::dictionary) struct HeapSize {
    pub entries: u64,
    /// The room for entries in the leaves.
    pub slots: u64,
    pub height: u32,
}

impl QHeap {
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
