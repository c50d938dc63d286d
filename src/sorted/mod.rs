//! Sorted sets in the space: a key's values, or a table's keys.
//!
//! A small set is one [run](crate::run), in its key's entry or in an extent. A large one is a *tree*:
//! its runs are the *leaves*, and *nodes* that count the values below each child form its directory.
//! All of a tree's blocks lie in arrays of its own, so it is freed in constant time.

mod array;
mod block_id;
mod cut;
mod edit;
mod node;
mod read;
mod restructure;
mod tree;
mod verify;

pub(crate) use edit::Editor;

use crate::alloc::{self, Extent};
use crate::error::{Error, Result};
use crate::order::Domain;
use crate::storage::{Draft, Offset, Space};
use tree::Tree;

/// Where a set's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    /// One run, within the key's entry. An empty set is here too.
    Entry,
    /// Within the entry too: numbers of eight bytes each, which leave no room for a run's header.
    Bare,
    /// One run, in the smallest extent that holds it.
    Extent,
    Tree,
}

/// A set's fixed fields, which its owner stores.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SortedSet {
    pub(crate) domain: Domain,
    pub(crate) home: Home,
    pub(crate) count: u32,
    /// Where the run is, or the tree's record.
    pub(crate) at: Offset,
    /// The run's length in bytes, unless it is bare.
    pub(crate) size: u16,
}

/// A tree's shape, for statistics.
#[derive(Clone, Copy, Default)]
pub(crate) struct TreeShape {
    pub blocks: u64,
    pub height: u32,
    pub is_copying: bool,
}

impl SortedSet {
    #[inline(always)]
    pub(crate) fn empty(domain: Domain) -> Self {
        Self { domain, home: Home::Entry, count: 0, at: Offset::NONE, size: 0 }
    }

    fn extent(&self) -> Extent {
        Extent { at: self.at, bytes: Extent::fitting(self.size.into()) }
    }

    /// All that the set has allocated, and its shape.
    pub(crate) fn survey(&self, space: &impl Space) -> Result<(Vec<Extent>, TreeShape)> {
        Ok(match self.home {
            Home::Entry | Home::Bare => Default::default(),
            Home::Extent => (vec![self.extent().checked(space)?], TreeShape::default()),
            Home::Tree => {
                let tree = Tree::load(space, self)?;
                let rooms = tree.rooms().map(|room| room.checked(space));
                (rooms.collect::<Result<_>>()?, tree.shape())
            }
        })
    }

    pub(crate) fn free(&self, draft: &mut Draft) -> Result<()> {
        match self.home {
            Home::Entry | Home::Bare => Ok(()),
            Home::Extent => alloc::free_extent(draft, self.extent()),
            Home::Tree => Tree::load(draft, self)?
                .rooms()
                .try_for_each(|room| alloc::free_extent(draft, room)),
        }
    }
}

#[cold]
fn malformed(space: &impl Space, at: Offset) -> Error {
    space.damaged(at, "a sorted set's block is malformed")
}
