//! What holds only where a table cannot change: its keys stay in their places.

use super::read::{Either, KeyCursor, ReadTable};
use super::{Owned, ReadTransaction, Transaction};

/// A [`ReadTransaction`] or [`Owned`]: what a table cannot change in. Iterators over such a table can
/// be [split](crate::Pairs::split) and [resumed](crate::Pairs::resume). It is sealed, and
/// `KeyCursor` belongs to the [hidden trait](Transaction#hidden-traits) `Source`.
pub trait Snapshot: Transaction<Cursor = KeyCursor> {
    #[doc(hidden)]
    fn behind<'a>(&'a self, table: &'a Self::Table) -> (&'a ReadTransaction, &'a ReadTable);
}

impl Snapshot for ReadTransaction {
    fn behind<'a>(&'a self, table: &'a ReadTable) -> (&'a Self, &'a ReadTable) {
        (self, table)
    }
}

impl Snapshot for Owned {
    fn behind<'a>(&'a self, table: &'a Self::Table) -> (&'a ReadTransaction, &'a ReadTable) {
        (&table.txn, &table.inner)
    }
}

/// How far a listing of keys has come. They lie in numbered *sections*: the bins of a live table, the
/// shards of a frozen one, or one for each sorted key.
#[derive(Clone, Copy, Default)]
pub(crate) struct Place {
    pub section: u64,
    /// How many of that section's keys have been listed.
    pub taken: u64,
    /// The first section that is not to be listed.
    pub end: u64,
}

impl ReadTable {
    pub(crate) fn place_of(&self, cursor: &KeyCursor) -> Place {
        let ((section, taken), end) = match self {
            Either::Live(table) => (cursor.0.place(), cursor.0.end.min(table.key_bins())),
            Either::Frozen(table) => (cursor.1.place(), cursor.1.end.min(table.shard_count as u64)),
        };
        Place { section, taken, end }
    }
}
