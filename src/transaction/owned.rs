//! Reading without borrowing a transaction: each table, scan and set has its snapshot with it.

use std::borrow::Cow;
use std::ops::Range;

use super::read::{KeyCursor, ReadTable};
use super::{ReadTransaction, Transaction};
use crate::bytes::Strings;
use crate::error::{Error, ErrorKind, Result};
use crate::multimap::{Schema, Sizes, TableKind};
use crate::order::{SortForm, SortedSets, Sought, Unpacked};
use crate::source::{Group, Lends, Source, TableInfo};

/// Stands in place of the transaction in the type of a table or iterator that owns its snapshot,
/// such as `Pairs<'static, K, V, Owned>`. See [`Multimap::into_owned`](crate::Multimap::into_owned).
///
/// A program never has a value of this type.
#[derive(Debug)]
pub struct Owned(());

impl Owned {
    pub(crate) const ANY: &'static Self = &Self(());
}

/// Something of a snapshot, and that snapshot.
pub struct Kept<X> {
    pub(crate) txn: ReadTransaction,
    pub(crate) inner: X,
}

impl<X> Kept<X> {
    #[inline]
    fn keep<Y>(&self, inner: Y) -> Kept<Y> {
        Kept { txn: self.txn.share(), inner }
    }
}

impl<X: Clone> Clone for Kept<X> {
    fn clone(&self) -> Self {
        self.keep(self.inner.clone())
    }
}

impl Transaction for Owned {}

impl Lends<'_, '_> for Owned {}

impl SortedSets for Owned {
    type Set = Kept<<ReadTransaction as SortedSets>::Set>;

    #[inline]
    fn set_len(set: &Self::Set) -> u32 {
        ReadTransaction::set_len(&set.inner)
    }

    fn seek_in_set(&self, set: &Self::Set, form: SortForm<'_>) -> Result<Sought<Self::Set>> {
        Ok(set.txn.seek_in_set(&set.inner, form)?.map(|run| set.keep(run)))
    }

    fn unpack_set(&self, set: &Self::Set, positions: Range<u32>, out: &mut Unpacked) -> Result<()> {
        set.txn.unpack_set(&set.inner, positions, out)
    }

    fn mark_in_set(&self, set: &Self::Set, forms: &Unpacked, marks: &mut [bool]) -> Result<()> {
        set.txn.mark_in_set(&set.inner, forms, marks)
    }

    fn floors_in_set(
        &self,
        set: &Self::Set,
        forms: &Unpacked,
        marks: &mut [bool],
        out: &mut Unpacked,
    ) -> Result<()> {
        set.txn.floors_in_set(&set.inner, forms, marks, out)
    }

    fn malformed_set(&self, set: &Self::Set) -> Error {
        set.txn.malformed_set(&set.inner)
    }
}

/// Results are copies, since they may outlive the snapshot. It has no tables of its own to open.
impl Source for Owned {
    type Table = Kept<ReadTable>;
    type Scan = Kept<<ReadTransaction as Source>::Scan>;
    type Cursor = KeyCursor;

    fn list_tables(&self) -> Result<Vec<TableInfo>> {
        Ok(Vec::new())
    }

    fn describe_table(&self, _: &str) -> Result<Option<TableInfo>> {
        Ok(None)
    }

    fn open_table(
        &self,
        name: &str,
        _: Option<TableKind>,
        _: Option<Schema>,
    ) -> Result<(Self::Table, Sizes)> {
        Err(ErrorKind::TableNotFound { name: name.to_owned() }.into())
    }

    #[inline]
    fn close_table(&self, _: &Self::Table) {}

    #[inline]
    fn counts(&self, table: &Self::Table) -> (u64, u64) {
        table.txn.counts(&table.inner)
    }

    #[inline]
    fn contains_pair(&self, table: &Self::Table, key: &[u8], value: &[u8]) -> Result<bool> {
        table.txn.contains_pair(&table.inner, key, value)
    }

    fn mark_pairs(
        &self,
        table: &Self::Table,
        key: &[u8],
        values: &Unpacked,
        marks: &mut [bool],
    ) -> Result<()> {
        table.txn.mark_pairs(&table.inner, key, values, marks)
    }

    fn sorted_values(&self, table: &Self::Table, key: &[u8]) -> Result<Self::Set> {
        Ok(table.keep(table.txn.sorted_values(&table.inner, key)?))
    }

    fn sorted_keys(&self, table: &Self::Table) -> Self::Set {
        table.keep(table.txn.sorted_keys(&table.inner))
    }

    #[inline]
    fn scan(&self, table: &Self::Table, key: &[u8]) -> Result<Self::Scan> {
        Ok(table.keep(table.txn.scan(&table.inner, key)?))
    }

    #[inline]
    fn count(&self, table: &Self::Table, key: &[u8]) -> Result<u64> {
        table.txn.count(&table.inner, key)
    }

    fn scan_many(
        &self,
        table: &Self::Table,
        keys: &Strings,
        reads_values: bool,
        mut take: impl FnMut(Self::Scan),
    ) -> Result<()> {
        table.txn.scan_many(&table.inner, keys, reads_values, |scan| take(table.keep(scan)))
    }

    fn contains_many(
        &self,
        table: &Self::Table,
        pairs: (&Strings, &Strings),
        marks: &mut [bool],
    ) -> Result<()> {
        table.txn.contains_many(&table.inner, pairs, marks)
    }

    #[inline]
    fn scan_len(scan: &Self::Scan) -> u64 {
        ReadTransaction::scan_len(&scan.inner)
    }

    fn next_chunk(&self, scan: &mut Self::Scan) -> Result<Option<Cow<'_, [u8]>>> {
        Ok(scan.txn.next_chunk(&mut scan.inner)?.map(|chunk| chunk.into_owned().into()))
    }

    fn next_key(
        &self,
        table: &Self::Table,
        cursor: &mut KeyCursor,
        reads_values: bool,
    ) -> Result<Option<Group<'_, Self::Scan>>> {
        let next = table.txn.next_key(&table.inner, cursor, reads_values)?;
        Ok(next.map(|(key, scan)| (key.into_owned().into(), table.keep(scan))))
    }
}
