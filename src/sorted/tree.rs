//! A tree's record, and the way down from its root.

use std::borrow::Cow;

use super::array::{BlockArray, LARGE_BYTES, SMALL_BYTES};
use super::block_id::{BLOCK_BYTES, BlockId};
use super::node::{self, Node};
use super::{SortedSet, TreeShape, malformed};
use crate::alloc::{self, Block, Extent, SizeClass};
use crate::bytes::{array_at, get_u32, set_uint};
use crate::error::Result;
use crate::order::{Domain, SortForm};
use crate::storage::{Draft, Offset, Space};

/// The record's fields, and then room for the root. Both then load together.
const RECORD: SizeClass = SizeClass::fitting(SMALL_BYTES as u64);
const FIELDS_BYTES: usize = 64;
pub(super) const ROOT_ROOM_BYTES: usize = SMALL_BYTES - FIELDS_BYTES;
const ROOT_AT: usize = 0;
const HEIGHT_AT: usize = 4;
const BASE_AT: usize = 5;
const SMALL_AT: usize = BASE_AT + BlockArray::BASE_BYTES;
const ARRAYS_AT: [usize; 2] = [SMALL_AT, SMALL_AT + BlockArray::BYTES];

/// A node has at least two children, and a set fewer than `2^32` values.
pub(super) const MAX_HEIGHT: usize = 32;
/// A block's first byte is its level, which is zero for a leaf. A leaf's run follows.
pub(super) const RUN_AT: usize = 1;

/// The way from the root to a leaf. Item `l` is the block at level `l`, and the child taken there.
pub(super) type Path = [(BlockId, u16); MAX_HEIGHT + 1];

pub(super) struct Tree {
    pub domain: Domain,
    pub record: Offset,
    pub root: BlockId,
    /// The root's level.
    pub height: usize,
    /// The small blocks, and the large ones.
    pub arrays: [BlockArray; 2],
}

impl Tree {
    /// A tree that has no block yet.
    pub fn allocate(draft: &mut Draft, domain: Domain) -> Result<Self> {
        let record = alloc::allocate_aligned(draft, RECORD.bytes(), RECORD)?.at;
        let arrays = BLOCK_BYTES.map(BlockArray::empty);
        Ok(Self { domain, record, root: BlockId::default(), height: 0, arrays })
    }

    #[inline(always)]
    pub fn load(space: &impl Space, set: &SortedSet) -> Result<Self> {
        let bytes = space.block::<FIELDS_BYTES>(set.at)?;
        let array = |index: usize| {
            BlockArray::decode(array_at(bytes, ARRAYS_AT[index]), BLOCK_BYTES[index])
        };
        let tree = Self {
            domain: set.domain,
            record: set.at,
            root: BlockId(get_u32(bytes, ROOT_AT)),
            height: bytes[HEIGHT_AT].into(),
            arrays: [array(0).with_base(array_at(bytes, BASE_AT)), array(1)],
        };
        let [small, large] = &tree.arrays;
        let is_sane = (1..=MAX_HEIGHT).contains(&tree.height)
            && small.is_sane(space)
            && large.is_sane(space)
            && u64::from(set.count) <= space.size();
        space.ensure(is_sane, set.at, "a sorted set's record is impossible")?;
        Ok(tree)
    }

    pub fn store(&self, draft: &mut Draft) -> Result<()> {
        let mut bytes = [0; FIELDS_BYTES];
        set_uint::<4>(&mut bytes, ROOT_AT, self.root.0);
        bytes[HEIGHT_AT] = self.height as u8;
        self.arrays[0].encode_base(&mut bytes[BASE_AT..]);
        self.arrays.iter().zip(ARRAYS_AT).for_each(|(array, at)| array.encode(&mut bytes[at..]));
        draft.update(self.record, &bytes)
    }

    pub fn rooms(&self) -> impl Iterator<Item = Extent> + use<> {
        let [small, large] = &self.arrays;
        small.rooms().chain(large.rooms()).chain([Block { at: self.record, class: RECORD }.into()])
    }

    pub fn shape(&self) -> TreeShape {
        TreeShape {
            blocks: self.arrays.iter().map(|array| u64::from(array.len)).sum(),
            height: self.height as u32,
            is_copying: self.arrays.iter().any(BlockArray::is_copying),
        }
    }

    #[inline(always)]
    pub fn block_at(&self, id: BlockId) -> Offset {
        match id {
            BlockId::IN_RECORD => self.record + FIELDS_BYTES as u64,
            _ => self.arrays[id.array()].block_at(id.ordinal()),
        }
    }

    /// Starts to load a block's first lines, which are all of a small one.
    #[inline(always)]
    pub fn prefetch(&self, space: &impl Space, id: BlockId) {
        space.prefetch((self.block_at(id), (0..SMALL_BYTES).step_by(64)));
    }

    /// A block of any level, and where it is.
    #[inline(always)]
    pub fn any_block<'a>(
        &self,
        space: &'a impl Space,
        id: BlockId,
    ) -> Result<(Offset, Cow<'a, [u8]>)> {
        if id == BlockId::IN_RECORD {
            return Ok((self.block_at(id), space.part(self.block_at(id), ROOT_ROOM_BYTES)?.into()));
        }
        let is_there = id.ordinal() < self.arrays[id.array()].len;
        space.ensure(is_there, self.record, "a sorted set's directory leads past its array")?;
        let at = self.block_at(id);
        Ok((
            at,
            if id.array() == 0 {
                space.part(at, SMALL_BYTES)?.into()
            } else {
                space.read(at, LARGE_BYTES)?
            },
        ))
    }

    /// Hands a block's bytes to `read`, which gives none if they are malformed.
    #[inline(always)]
    pub fn read<T>(
        &self,
        space: &impl Space,
        (id, level): (BlockId, usize),
        read: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<T> {
        let (at, bytes) = self.any_block(space, id)?;
        let result = if usize::from(bytes[0]) == level { read(&bytes) } else { None };
        result.ok_or_else(|| malformed(space, at))
    }

    /// The leaf in which `form` belongs. `visit` sees each node's level, block and child on the way.
    #[inline(always)]
    pub fn descend(
        &self,
        space: &impl Space,
        form: SortForm<'_>,
        mut visit: impl FnMut((BlockId, usize), &Node<'_>, usize) -> Option<()>,
    ) -> Result<BlockId> {
        let mut id = self.root;
        for level in (1..=self.height).rev() {
            if id != BlockId::IN_RECORD {
                self.prefetch(space, id);
            }
            id = self.read(
                space,
                (id, level),
                #[inline(always)]
                |bytes| {
                    let node = Node::parse(self.domain, bytes)?;
                    let child = node.child_for(form)?;
                    visit((id, level), &node, child).map(|()| node.link(child).id)
                },
            )?;
        }
        self.prefetch(space, id);
        Ok(id)
    }

    /// Changes the counts on the way to a leaf, in the nodes from level `lowest` up.
    #[inline(always)]
    pub fn count(&self, draft: &mut Draft, path: &Path, lowest: usize, change: i32) -> Result<()> {
        for &(id, child) in &path[lowest..=self.height] {
            let bytes = draft
                .block_mut(self.block_at(id) + node::count_at(self.domain, child.into()), 4)?;
            let count = get_u32(bytes, 0).wrapping_add_signed(change);
            bytes.copy_from_slice(&count.to_le_bytes());
        }
        Ok(())
    }

    #[inline(always)]
    pub fn path_to(&self, space: &impl Space, form: SortForm<'_>) -> Result<Path> {
        let mut path: Path = [Default::default(); _];
        path[0].0 = self.descend(space, form, |(id, level), _, child| {
            path[level] = (id, child as u16);
            Some(())
        })?;
        Ok(path)
    }
}
