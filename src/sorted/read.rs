//! Searching and unpacking a set.

use std::ops::Range;

use super::array::SMALL_BYTES;
use super::block_id::BlockId;
use super::node::Node;
use super::tree::{RUN_AT, Tree};
use super::{Home, SortedSet, malformed};
use crate::error::{Error, Result};
use crate::order::{Rank, SortForm, SortedSets, Sought, Unpacked};
use crate::run::Run;
use crate::storage::Space;

/// How many children ahead a pass over a node loads them.
const LOOKAHEAD: usize = 6;

impl SortedSet {
    /// Starts to load the run, or the tree's record.
    #[inline(always)]
    pub(crate) fn prefetch(&self, space: &impl Space) {
        match self.home {
            Home::Entry | Home::Bare => {}
            Home::Tree => space.prefetch((self.at, (0..SMALL_BYTES).step_by(64))),
            Home::Extent => {
                // Repeating a line costs less than a loop whose length cannot be predicted.
                let last = usize::from(self.size).saturating_sub(1);
                space.prefetch((self.at, [0, 64, 128, 192].map(|distance| last.min(distance))));
                if last > 192 {
                    space.prefetch((
                        self.at,
                        [256, 320, 384, 448, 511].map(|distance| last.min(distance)),
                    ));
                }
            }
        }
    }

    /// Hands the one run of a small set to `read`, which gives none if it is malformed.
    #[inline(always)]
    pub(super) fn read_run<T>(
        &self,
        space: &impl Space,
        read: impl FnOnce(Run<'_>) -> Option<T>,
    ) -> Result<T> {
        let is_bare = self.home == Home::Bare;
        let bytes = space
            .read(self.at, if is_bare { 8 * self.count as usize } else { self.size.into() })?;
        let run = if is_bare { Run::of_words(&bytes) } else { Run::parse(self.domain, &bytes) };
        let run = run.filter(|run| run.count() == self.count as usize);
        run.and_then(read).ok_or_else(|| malformed(space, self.at))
    }

    #[inline(always)]
    pub(crate) fn contains(&self, space: &impl Space, form: SortForm<'_>) -> Result<bool> {
        let is_found = |run: Run<'_>| Some(run.rank(form)?.is_found);
        if self.home != Home::Tree {
            return Ok(self.count > 0 && self.read_run(space, is_found)?);
        }
        let tree = Tree::load(space, self)?;
        tree.read_leaf(space, tree.descend(space, form, |_, _, _| Some(()))?, is_found)
    }
}

impl Tree {
    #[inline(always)]
    pub(super) fn read_leaf<T>(
        &self,
        space: &impl Space,
        id: BlockId,
        read: impl FnOnce(Run<'_>) -> Option<T>,
    ) -> Result<T> {
        self.read(
            space,
            (id, 0),
            #[inline(always)]
            |bytes| read(Run::parse(self.domain, &bytes[RUN_AT..])?),
        )
    }

    /// Hands a node to `visit`, which may read its children.
    #[inline(always)]
    pub(super) fn visit_node<T>(
        &self,
        space: &impl Space,
        (id, level): (BlockId, usize),
        visit: impl FnOnce(&Node<'_>) -> Result<T>,
    ) -> Result<T> {
        self.read(space, (id, level), |bytes| Some(visit(&Node::parse(self.domain, bytes)?)))?
    }

    fn seek(&self, space: &impl Space, form: SortForm<'_>) -> Result<Sought<SortedSet>> {
        let mut before = 0u32;
        let leaf = self.descend(space, form, |_, node, child| {
            before = before.checked_add(node.count_before(child))?;
            Some(())
        })?;
        let (rank, count) =
            self.read_leaf(space, leaf, |run| Some((run.rank(form)?, run.count() as u32)))?;
        let at = self.block_at(leaf) + RUN_AT as u64;
        let size = (leaf.bytes() - RUN_AT) as u16;
        let run = SortedSet { domain: self.domain, home: Home::Extent, count, at, size };
        Ok(Sought {
            rank: Rank { position: before.saturating_add(rank.position), ..rank },
            run: Some((before, run)),
        })
    }

    /// Appends the values at `positions` below a node, counted from its first.
    fn unpack(
        &self,
        space: &impl Space,
        (id, level): (BlockId, usize),
        Range { mut start, mut end }: Range<usize>,
        out: &mut Unpacked,
    ) -> Result<()> {
        self.visit_node(space, (id, level), |node| {
            let mut child = 0;
            while child + 1 < node.len() && node.link(child).count as usize <= start {
                start -= node.link(child).count as usize;
                end -= node.link(child).count as usize;
                child += 1;
            }
            // The children from `ahead` on have not been asked for, and have `wanted` of the values.
            let mut ahead = child;
            let mut wanted = end;
            while end > 0 {
                space.ensure(
                    child < node.len(),
                    self.block_at(id),
                    "a sorted set's counts are wrong",
                )?;
                while wanted > 0 && ahead < node.len().min(child + LOOKAHEAD) {
                    self.prefetch(space, node.link(ahead).id);
                    wanted = wanted.saturating_sub(node.link(ahead).count as usize);
                    ahead += 1;
                }
                let link = node.link(child);
                let positions = start..end.min(link.count as usize);
                space.ensure(
                    !positions.is_empty(),
                    self.block_at(id),
                    "a sorted set's counts are wrong",
                )?;
                end -= positions.end;
                match level {
                    1 => self.read_leaf(space, link.id, |run| run.unpack(positions, out))?,
                    _ => self.unpack(space, (link.id, level - 1), positions, out)?,
                }
                start = 0;
                child += 1;
            }
            Ok(())
        })
    }

    /// Visits each leaf with the adjacent forms that belong in it. It goes down a level at a time, so
    /// that the blocks of each load side by side.
    #[inline(always)]
    fn visit_leaves(
        &self,
        space: &impl Space,
        forms: &Unpacked,
        mut visit: impl FnMut(BlockId, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        // Each block that some of the forms belong in, with those.
        let mut shares = vec![(self.root, 0..forms.len())];
        for level in (0..=self.height).rev() {
            let mut below =
                Vec::with_capacity(if level > 0 { forms.len().min(32 * shares.len()) } else { 0 });
            shares.iter().take(LOOKAHEAD).for_each(|(id, _)| self.prefetch(space, *id));
            for (index, (id, range)) in shares.iter().enumerate() {
                if let Some((later, _)) = shares.get(index + LOOKAHEAD) {
                    self.prefetch(space, *later);
                }
                if level == 0 {
                    visit(*id, range.clone())?;
                    continue;
                }
                self.read(space, (*id, level), |bytes| {
                    let node = Node::parse(self.domain, bytes)?;
                    let first = below.len();
                    for index in range.clone() {
                        let id = node.link(node.child_for(forms.get(index))?).id;
                        match below[first..].last_mut() {
                            Some((last, Range { end, .. })) if *last == id => *end += 1,
                            _ => below.push((id, index..index + 1)),
                        }
                    }
                    Some(())
                })?;
            }
            shares = below;
        }
        Ok(())
    }
}

impl<S: Space> SortedSets for S {
    type Set = SortedSet;

    #[inline(always)]
    fn set_len(set: &SortedSet) -> u32 {
        set.count
    }

    fn seek_in_set(&self, set: &SortedSet, form: SortForm<'_>) -> Result<Sought<SortedSet>> {
        let sought = match set.home {
            _ if set.count == 0 => Rank { position: 0, is_found: false }.into(),
            Home::Tree => Tree::load(self, set)?.seek(self, form)?,
            _ => set.read_run(self, |run| run.rank(form))?.into(),
        };
        let is_within =
            u64::from(sought.rank.position) + u64::from(sought.rank.is_found) <= set.count.into();
        self.ensure(is_within, set.at, "a sorted set's counts are wrong").map(|()| sought)
    }

    #[inline]
    fn unpack_set(&self, set: &SortedSet, positions: Range<u32>, out: &mut Unpacked) -> Result<()> {
        let positions = positions.start as usize..positions.end as usize;
        match set.home {
            _ if positions.is_empty() => Ok(()),
            Home::Tree => {
                let tree = Tree::load(self, set)?;
                tree.unpack(self, (tree.root, tree.height), positions, out)
            }
            _ => set.read_run(self, |run| run.unpack(positions, out)),
        }
    }

    fn mark_in_set(&self, set: &SortedSet, forms: &Unpacked, marks: &mut [bool]) -> Result<()> {
        match set.home {
            _ if set.count == 0 => Ok(()),
            Home::Tree => {
                let tree = Tree::load(self, set)?;
                tree.visit_leaves(self, forms, |leaf, range| {
                    tree.read_leaf(self, leaf, |run| run.mark(forms, range, marks))
                })
            }
            _ => set.read_run(self, |run| run.mark(forms, 0..forms.len(), marks)),
        }
    }

    fn floors_in_set(
        &self,
        set: &SortedSet,
        forms: &Unpacked,
        marks: &mut [bool],
        out: &mut Unpacked,
    ) -> Result<()> {
        let tree = (set.home == Home::Tree).then(|| Tree::load(self, set)).transpose()?;
        let mut take = |leaf: Option<(&Tree, BlockId)>, mut range: Range<usize>| {
            while !range.is_empty() {
                let floors = |run: Run<'_>| run.floors(forms, range.clone(), out);
                let done = match leaf {
                    _ if set.count == 0 => 0,
                    Some((tree, leaf)) => tree.read_leaf(self, leaf, floors)?,
                    None => set.read_run(self, floors)?,
                };
                marks[range.start..][..done].fill(true);
                range.start += done;
                // All of the run is above this one, but an earlier run need not be.
                if let Some(index) = range.next() {
                    marks[index] = self.floor_in_set(set, forms.get(index), out)?;
                }
            }
            Ok(())
        };
        match &tree {
            Some(tree) => {
                tree.visit_leaves(self, forms, |leaf, range| take(Some((tree, leaf)), range))
            }
            None => take(None, 0..forms.len()),
        }
    }

    fn malformed_set(&self, set: &SortedSet) -> Error {
        self.damaged(set.at, "a sorted set holds what is not of its type")
    }
}
