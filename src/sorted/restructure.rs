//! Gives a leaf contents that do not simply fit: blocks split, share with a neighbour or merge, up to
//! the root. The last block of an array then takes the place of each that is left over.

use std::ops::Range;

use super::block_id::BlockId;
use super::cut::{Capacity, Cause, Contents};
use super::node::{self, Link, Node};
use super::tree::{MAX_HEIGHT, Path, ROOT_ROOM_BYTES, Tree};
use crate::alloc;
use crate::error::Result;
use crate::order::{Domain, SortForm};
use crate::storage::{Draft, Space};

/// What stands for a node's first separator where nothing depends on it.
fn least_form(domain: Domain) -> SortForm<'static> {
    match domain {
        Domain::Numbers => SortForm::Number(0),
        Domain::Strings => SortForm::String(&[]),
    }
}

pub(super) struct Restructuring<'a> {
    pub draft: &'a mut Draft,
    pub tree: &'a mut Tree,
    pub capacity: Capacity,
    pub cause: Cause,
    /// The blocks whose contents have been taken out.
    pub unused: Vec<BlockId>,
}

impl Tree {
    /// Appends a block's entries. `first` is its separator in its parent.
    pub(super) fn unpack_block(
        &self,
        space: &impl Space,
        (id, first): (BlockId, SortForm<'_>),
        Contents { level, forms, links }: &mut Contents,
    ) -> Result<()> {
        match *level {
            0 => self.read_leaf(space, id, |run| run.unpack(0..run.count(), forms)),
            level => self.read(space, (id, level), |bytes| {
                Node::parse(self.domain, bytes)?.unpack(first, forms, links)
            }),
        }
    }
}

impl Restructuring<'_> {
    /// Replaces the contents of the leaf at the end of `path`. If they become all that the tree has,
    /// and fit in one run, they are returned and the tree must be freed.
    pub fn replace(mut self, path: &Path, mut contents: Contents) -> Result<Option<Contents>> {
        let domain = self.tree.domain;
        for level in 0..self.tree.height {
            self.unused.push(path[level].0);
            let mut parent = Contents::new(level + 1, domain);
            let child = usize::from(path[level + 1].1);
            self.tree.unpack_block(
                self.draft,
                (path[level + 1].0, least_form(domain)),
                &mut parent,
            )?;
            let mut replaced = child..child + 1;
            if let Some(neighbour) = self.neighbour_to_share(&parent, child, &contents) {
                replaced = child.min(neighbour)..child.max(neighbour) + 1;
                contents = self.joined(&parent, replaced.clone(), child, &contents)?;
            }
            let is_all = level == 0 && self.tree.height == 1 && replaced.len() == parent.len();
            if is_all && contents.fits(0..contents.len(), self.capacity) {
                return Ok(Some(contents));
            }
            let mut changed = Contents::new(level + 1, domain);
            changed.extend_from(&parent, 0..replaced.start);
            self.store(&contents, parent.forms.get(replaced.start), &mut changed)?;
            changed.extend_from(&parent, replaced.end..parent.len());
            if replaced.len() == 1
                && changed.len() == parent.len()
                && changed.links[child].id == path[level].0
            {
                // The block is where it was, so only the counts above it change.
                let change = changed.links[child].count.wrapping_sub(parent.links[child].count);
                self.tree.count(self.draft, path, level + 1, change as i32)?;
                return self.remove_unused().map(|()| None);
            }
            contents = changed;
        }
        self.unused.extend(Some(self.tree.root).filter(|&root| root != BlockId::IN_RECORD));
        self.make_root(contents).map(|()| None)
    }

    /// A thin block shares with its emptier neighbour, and so does a leaf before it splits. Otherwise
    /// one value would leave two halves of each full leaf.
    fn neighbour_to_share(&self, parent: &Contents, child: usize, own: &Contents) -> Option<usize> {
        let shares = match self.cause {
            Cause::Remove => own.is_thin(self.capacity),
            Cause::Insert => own.level == 0 && !own.fits(0..own.len(), self.capacity),
            Cause::Append | Cause::Prepend => false,
        };
        let neighbours = [child.wrapping_sub(1), child + 1].into_iter();
        let neighbours = neighbours.filter(|&neighbour| shares && neighbour < parent.len());
        neighbours.min_by_key(|&neighbour| parent.links[neighbour].count)
    }

    /// The contents of adjacent children, of which `child` has `own` as its new ones.
    fn joined(
        &mut self,
        parent: &Contents,
        children: Range<usize>,
        child: usize,
        own: &Contents,
    ) -> Result<Contents> {
        let mut joined = Contents::new(own.level, self.tree.domain);
        self.unused.pop();
        for index in children.clone() {
            let id = parent.links[index].id;
            let first = parent.forms.get(index);
            if index != child {
                self.tree.unpack_block(self.draft, (id, first), &mut joined)?;
            } else if own.level == 0 {
                joined.extend_from(own, 0..own.len());
            } else {
                joined.forms.push(first);
                joined.links.push(own.links[0]);
                joined.extend_from(own, 1..own.len());
            }
        }
        self.unused.extend(children.rev().map(|index| parent.links[index].id));
        Ok(joined)
    }

    /// Stores the contents of the highest level, with as many nodes above as they need.
    pub fn make_root(mut self, mut contents: Contents) -> Result<()> {
        while contents.level == 0 || contents.len() > 1 {
            let is_low = contents.level <= MAX_HEIGHT;
            self.draft.ensure(is_low, self.tree.record, "a sorted set's record is impossible")?;
            if contents.level > 0 && contents.fits(0..contents.len(), self.capacity) {
                let bytes = contents.pack(0..contents.len());
                if bytes.len() <= ROOT_ROOM_BYTES {
                    alloc::overwrite(self.draft, self.tree.block_at(BlockId::IN_RECORD), &bytes)?;
                    self.tree.root = BlockId::IN_RECORD;
                    self.tree.height = contents.level;
                    return self.remove_unused();
                }
            }
            let mut parent = Contents::new(contents.level + 1, self.tree.domain);
            self.store(&contents, least_form(self.tree.domain), &mut parent)?;
            contents = parent;
        }
        self.tree.root = contents.links[0].id;
        self.tree.height = contents.level - 1;
        self.remove_unused()
    }

    fn remove_unused(&mut self) -> Result<()> {
        // From the last on, so that no block that is to go is moved.
        self.unused.sort_unstable();
        while let Some(id) = self.unused.pop() {
            self.remove_block(id)?;
        }
        Ok(())
    }

    /// Stores contents in as many blocks as they need, and appends those to `parent`.
    fn store(
        &mut self,
        contents: &Contents,
        first: SortForm<'_>,
        parent: &mut Contents,
    ) -> Result<()> {
        let pieces = contents.cut(self.cause, self.capacity);
        let blocks: Vec<_> = pieces.iter().map(|piece| contents.pack(piece.clone())).collect();
        let mut ids = [0, 1].map(|_| Vec::new());
        for (array, ids) in ids.iter_mut().enumerate() {
            let needed =
                blocks.iter().filter(|bytes| BlockId::array_for(bytes.len()) == array).count();
            // The latest are this level's, and hold much of what they are going to.
            while ids.len() < needed
                && let Some(index) = self.unused.iter().rposition(|id| id.array() == array)
            {
                ids.push(self.unused.remove(index));
            }
            if let new @ 1.. = (needed - ids.len()) as u32 {
                // Many new leaves are followed by the nodes above them.
                let nodes = if array == 0 && new > 24 { new.div_ceil(31) } else { 0 };
                let start = self.tree.arrays[array].push(self.draft, new, nodes)?;
                ids.extend((start..start + new).map(|ordinal| BlockId::new(array, ordinal)));
            }
        }
        let mut ids = ids.map(Vec::into_iter);
        for (piece, bytes) in pieces.into_iter().zip(blocks) {
            let id =
                ids[BlockId::array_for(bytes.len())].next().expect("each piece has got a block");
            self.draft.ensure(
                bytes.len() <= id.bytes(),
                self.tree.record,
                "a sorted value is too long",
            )?;
            alloc::overwrite(self.draft, self.tree.block_at(id), &bytes)?;
            parent.forms.push(if piece.start == 0 {
                first
            } else {
                contents.separator(piece.start)
            });
            parent.links.push(Link { id, count: contents.count(piece) });
        }
        Ok(())
    }

    fn remove_block(&mut self, id: BlockId) -> Result<()> {
        let tree = &mut *self.tree;
        let draft = &mut *self.draft;
        let len = tree.arrays[id.array()].len;
        draft.ensure(id.ordinal() < len, tree.record, "two blocks overlap")?;
        let last = BlockId::new(id.array(), len - 1);
        if last != id {
            if last == tree.root {
                tree.root = id;
            } else {
                // Any of a block's values or separators leads to it.
                let level = usize::from(tree.any_block(draft, last)?.1[0]);
                let mut moved = Contents::new(level, tree.domain);
                tree.unpack_block(draft, (last, least_form(tree.domain)), &mut moved)?;
                let path = tree.path_to(draft, moved.forms.get(moved.len() - 1))?;
                let is_reached = level < tree.height && path[level].0 == last;
                draft.ensure(
                    is_reached,
                    tree.block_at(last),
                    "a sorted set's directory does not lead to a block",
                )?;
                let (parent, child) = path[level + 1];
                let link = tree.block_at(parent) + node::id_at(tree.domain, child.into());
                draft.put(link, id.0.to_le_bytes())?;
            }
            draft.copy(tree.block_at(last), tree.block_at(id), id.bytes() as u64)?;
        }
        tree.arrays[id.array()].pop(draft)
    }
}
