//! What tables, iterators and copies ask of a transaction, in bytes. Users cannot name these traits,
//! so the docs of `Transaction` say what they are.

use std::borrow::Cow;

use crate::bytes::Strings;
use crate::error::Result;
use crate::multimap::{Layout, Schema, Sizes, StoredType, TableKind};
use crate::order::{SortedSets, Unpacked};

/// A table's name, kind, types and layout.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableInfo {
    /// The name that it is opened by.
    pub name: String,
    /// Multimap or map.
    pub kind: TableKind,
    /// The type of its keys.
    pub key_type: StoredType,
    /// The type of its values.
    pub value_type: StoredType,
    /// What it keeps in order.
    pub layout: Layout,
}

impl TableInfo {
    pub(crate) fn new(name: String, schema: Schema) -> Self {
        Self {
            name,
            kind: schema.kind,
            key_type: schema.key,
            value_type: schema.value,
            layout: schema.layout,
        }
    }

    pub(crate) fn schema(&self) -> Schema {
        Schema {
            kind: self.kind,
            key: self.key_type.clone(),
            value: self.value_type.clone(),
            layout: self.layout,
        }
    }
}

/// A key's bytes, and its values.
pub(crate) type Group<'t, Scan> = (Cow<'t, [u8]>, Scan);

/// A key's bytes, and its values side by side.
pub(crate) type KeyAtHand<'t> = (&'t [u8], &'t [[u8; 8]]);

#[doc(hidden)]
pub trait Source: SortedSets + Sized + 'static {
    /// An open table.
    type Table: Clone;
    /// A key's values that have not been read yet.
    type Scan;
    /// How far a listing of the keys has come.
    type Cursor: Default;

    fn list_tables(&self) -> Result<Vec<TableInfo>>;
    fn describe_table(&self, name: &str) -> Result<Option<TableInfo>>;
    /// Opens a table of `kind` and with the types of `schema`, as far as those are given.
    fn open_table(
        &self,
        name: &str,
        kind: Option<TableKind>,
        schema: Option<Schema>,
    ) -> Result<(Self::Table, Sizes)>;
    fn close_table(&self, table: &Self::Table);
    /// How many pairs and keys there are.
    fn counts(&self, table: &Self::Table) -> (u64, u64);
    /// The table is a multimap, and the value has its width.
    fn contains_pair(&self, table: &Self::Table, key: &[u8], value: &[u8]) -> Result<bool>;
    /// Sets the mark of each of `values`, which are stored bytes, that the key has. The table's values
    /// are not sorted.
    fn mark_pairs(
        &self,
        table: &Self::Table,
        key: &[u8],
        values: &Unpacked,
        marks: &mut [bool],
    ) -> Result<()>;
    /// The table has sorted values.
    fn sorted_values(&self, table: &Self::Table, key: &[u8]) -> Result<Self::Set>;
    /// The table has sorted keys.
    fn sorted_keys(&self, table: &Self::Table) -> Self::Set;
    fn scan(&self, table: &Self::Table, key: &[u8]) -> Result<Self::Scan>;
    #[inline(always)]
    fn count(&self, table: &Self::Table, key: &[u8]) -> Result<u64> {
        Ok(Self::scan_len(&self.scan(table, key)?))
    }
    /// Whether a map's key has this value.
    #[inline(never)]
    fn map_has(&self, table: &Self::Table, key: &[u8], value: &[u8]) -> Result<bool> {
        Ok(self.next_chunk(&mut self.scan(table, key)?)?.is_some_and(|stored| *stored == *value))
    }
    /// Hands over the values of each of a stage's keys. It is told whether they are going to be read.
    fn scan_many(
        &self,
        table: &Self::Table,
        keys: &Strings,
        reads_values: bool,
        take: impl FnMut(Self::Scan),
    ) -> Result<()>;
    /// Sets the mark of each of a stage's pairs that is there. The values have the table's width.
    fn contains_many(
        &self,
        table: &Self::Table,
        pairs: (&Strings, &Strings),
        marks: &mut [bool],
    ) -> Result<()>;
    fn scan_len(scan: &Self::Scan) -> u64;
    /// Some whole fixed-width values of a multimap, or else one value.
    fn next_chunk(&self, scan: &mut Self::Scan) -> Result<Option<Cow<'_, [u8]>>>;
    /// The keys come in no particular order, even if the table has them sorted.
    fn next_key(
        &self,
        table: &Self::Table,
        cursor: &mut Self::Cursor,
        reads_values: bool,
    ) -> Result<Option<Group<'_, Self::Scan>>>;
    /// The next key with all its values, if they are words and both are at hand. Otherwise the cursor stays.
    #[inline(always)]
    fn next_key_at_hand(&self, _: &Self::Table, _: &mut Self::Cursor) -> Option<KeyAtHand<'_>> {
        None
    }
}

/// A table that is borrowed for `'table` can hand out iterators that live for `'iter`. In a read
/// transaction they may outlive the table; in a write transaction they keep it from being changed.
#[doc(hidden)]
pub trait Lends<'table, 'iter> {}
