//! Reading a snapshot of a live database, or a frozen file.

use std::borrow::Cow;
use std::fmt;
use std::hash::Hasher;
use std::ops::Range;
use std::sync::Arc;

use siphasher::sip::SipHasher13;

use super::LiveView;
use crate::bytes::Strings;
use crate::error::{Error, ErrorKind, Result};
use crate::frozen::{self, Frozen};
use crate::multimap::{Cursor, Scan, Schema, Sizes, Table, TableKind};
use crate::order::{SortForm, SortedSets, Sought, Unpacked};
use crate::sorted::SortedSet;
use crate::source::{Group, KeyAtHand, Lends, Source, TableInfo};
use crate::storage::Snapshot;

/// The database as one commit left it, whatever is committed later.
///
/// It never waits for the writer, nor the writer for it. While it lives, later commits stay in the
/// log, so one that is held for hours costs disk space.
///
#[doc = example!(snapshot)]
/// let change = db.begin_write()?;
/// change.open_multimap(TAGS)?.remove_all("cat")?;
/// change.commit()?;
///
/// assert_eq!(txn.open_multimap(TAGS)?.count("cat")?, 2);
/// assert_eq!(db.begin_read()?.open_multimap(TAGS)?.count("cat")?, 0);
#[doc = example!(end)]
pub struct ReadTransaction(Either<Arc<LiveView>, Arc<Frozen>>);

/// Something of a live database, or its counterpart of a frozen file.
#[derive(Clone, Copy)]
pub enum Either<L, F> {
    Live(L),
    Frozen(F),
}

pub type ReadTable = Either<Arc<Table>, frozen::Table>;

/// How far a listing of the keys has come. A table uses the half that is of its kind.
#[derive(Default)]
pub struct KeyCursor(pub(super) Cursor, pub(super) frozen::Cursor);

impl KeyCursor {
    pub(crate) fn within(sections: Range<u64>) -> Self {
        Self(Cursor::within(sections.clone()), frozen::Cursor::within(sections))
    }

    pub(crate) fn end_at(&mut self, section: u64) {
        self.0.end = section;
        self.1.end = section;
    }
}

#[cold]
fn mismatch() -> ! {
    unreachable!("a table and its scans stay with the transaction that opened it")
}

impl ReadTransaction {
    #[inline]
    pub(crate) fn live(view: Arc<LiveView>) -> Self {
        Self(Either::Live(view))
    }

    #[inline(never)]
    fn next_of_any_chunks(
        &self,
        scan: &mut <Self as Source>::Scan,
    ) -> Result<Option<Cow<'_, [u8]>>> {
        match (&self.0, scan) {
            (Either::Live(view), Either::Live(scan)) => scan.next_chunk(&view.snapshot),
            (Either::Frozen(file), Either::Frozen(scan)) => scan.next_chunk(file),
            _ => mismatch(),
        }
    }

    pub(crate) fn frozen(file: Arc<Frozen>) -> Self {
        Self(Either::Frozen(file))
    }

    /// Another transaction on the same snapshot.
    #[inline]
    pub(crate) fn share(&self) -> Self {
        Self(self.0.clone())
    }

    /// A hasher that is the same for all snapshots of this commit, and whose key only the file has.
    pub(crate) fn commit_hasher(&self) -> SipHasher13 {
        let snapshot = match &self.0 {
            Either::Live(view) => &view.snapshot,
            Either::Frozen(file) => return SipHasher13::new_with_key(file.seed()),
        };
        let mut hasher = SipHasher13::new_with_key(&snapshot.hash_seed());
        hasher.write(&snapshot.file_id().to_le_bytes());
        hasher.write(&snapshot.txn().0.to_le_bytes());
        hasher
    }
}

impl fmt::Debug for ReadTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = match &self.0 {
            Either::Live(view) => &view.store.folder,
            Either::Frozen(file) => &file.folder,
        };
        f.debug_struct("ReadTransaction").field("path", &folder.data_path()).finish_non_exhaustive()
    }
}

impl Lends<'_, '_> for ReadTransaction {}

/// Runs the same code on the place and the set, whether they are live or frozen.
macro_rules! with_set {
    ($txn:expr, $either:expr, |$sets:ident, $set:ident| $body:expr) => {
        match (&$txn.0, $either) {
            (Either::Live(view), Either::Live($set)) => {
                let $sets = &view.snapshot;
                $body
            }
            (Either::Frozen($sets), Either::Frozen($set)) => $body,
            _ => mismatch(),
        }
    };
}

impl SortedSets for ReadTransaction {
    type Set = Either<SortedSet, frozen::SortedList>;

    #[inline]
    fn set_len(set: &Self::Set) -> u32 {
        match set {
            Either::Live(set) => Snapshot::set_len(set),
            Either::Frozen(set) => Frozen::set_len(set),
        }
    }

    fn seek_in_set(&self, set: &Self::Set, form: SortForm<'_>) -> Result<Sought<Self::Set>> {
        Ok(match (&self.0, set) {
            (Either::Live(view), Either::Live(set)) => {
                view.snapshot.seek_in_set(set, form)?.map(Either::Live)
            }
            (Either::Frozen(file), Either::Frozen(set)) => {
                file.seek_in_set(set, form)?.map(Either::Frozen)
            }
            _ => mismatch(),
        })
    }

    fn unpack_set(&self, set: &Self::Set, positions: Range<u32>, out: &mut Unpacked) -> Result<()> {
        with_set!(self, set, |sets, set| sets.unpack_set(set, positions, out))
    }

    fn mark_in_set(&self, set: &Self::Set, forms: &Unpacked, marks: &mut [bool]) -> Result<()> {
        with_set!(self, set, |sets, set| sets.mark_in_set(set, forms, marks))
    }

    fn floors_in_set(
        &self,
        set: &Self::Set,
        forms: &Unpacked,
        marks: &mut [bool],
        out: &mut Unpacked,
    ) -> Result<()> {
        with_set!(self, set, |sets, set| sets.floors_in_set(set, forms, marks, out))
    }

    fn malformed_set(&self, set: &Self::Set) -> Error {
        with_set!(self, set, |sets, set| sets.malformed_set(set))
    }
}

impl Source for ReadTransaction {
    type Table = ReadTable;
    type Scan = Either<Scan, frozen::Scan>;
    type Cursor = KeyCursor;

    fn list_tables(&self) -> Result<Vec<TableInfo>> {
        Ok(match &self.0 {
            Either::Live(view) => {
                let tables = view.catalog()?.list(&view.snapshot)?.into_iter();
                tables.map(|(name, schema, _)| TableInfo::new(name, schema)).collect()
            }
            Either::Frozen(file) => {
                let tables = file.tables().iter();
                tables
                    .map(|entry| TableInfo::new(entry.name.clone(), entry.schema.clone()))
                    .collect()
            }
        })
    }

    fn describe_table(&self, name: &str) -> Result<Option<TableInfo>> {
        let schema = match &self.0 {
            Either::Live(view) => {
                view.catalog()?.get(&view.snapshot, name)?.map(|(schema, _)| schema)
            }
            Either::Frozen(file) => file.table(name).map(|entry| entry.schema.clone()),
        };
        Ok(schema.map(|schema| TableInfo::new(name.to_owned(), schema)))
    }

    #[inline(always)]
    fn open_table(
        &self,
        name: &str,
        kind: Option<TableKind>,
        requested: Option<Schema>,
    ) -> Result<(Self::Table, Sizes)> {
        let not_found = || ErrorKind::TableNotFound { name: name.to_owned() };
        match &self.0 {
            Either::Live(view) => {
                let opened = view.table(name)?.ok_or_else(not_found)?;
                let kind = kind.unwrap_or(opened.schema.kind);
                opened.schema.check_opens_as(name, kind, requested.as_ref())?;
                Ok((Either::Live(opened.table.clone()), opened.sizes.clone()))
            }
            Either::Frozen(file) => {
                let entry = file.table(name).ok_or_else(not_found)?;
                let kind = kind.unwrap_or(entry.schema.kind);
                entry.schema.check_opens_as(name, kind, requested.as_ref())?;
                Ok((Either::Frozen(entry.table.clone()), entry.schema.sizes()))
            }
        }
    }

    #[inline]
    fn close_table(&self, _: &Self::Table) {}

    #[inline]
    fn counts(&self, table: &Self::Table) -> (u64, u64) {
        match table {
            Either::Live(table) => (table.len(), table.key_count()),
            Either::Frozen(table) => (table.pairs, table.keys),
        }
    }

    #[inline(always)]
    fn contains_pair(&self, table: &Self::Table, key: &[u8], value: &[u8]) -> Result<bool> {
        match (&self.0, table) {
            (Either::Live(view), Either::Live(table)) => table.contains(&view.snapshot, key, value),
            (Either::Frozen(file), Either::Frozen(table)) => file.contains(table, key, value),
            _ => mismatch(),
        }
    }

    fn mark_pairs(
        &self,
        table: &Self::Table,
        key: &[u8],
        values: &Unpacked,
        marks: &mut [bool],
    ) -> Result<()> {
        match (&self.0, table) {
            (Either::Live(view), Either::Live(table)) => {
                table.mark_pairs(&view.snapshot, key, values, marks)
            }
            (Either::Frozen(file), Either::Frozen(table)) => {
                file.mark_pairs(table, key, values, marks)
            }
            _ => mismatch(),
        }
    }

    fn sorted_values(&self, table: &Self::Table, key: &[u8]) -> Result<Self::Set> {
        match (&self.0, table) {
            (Either::Live(view), Either::Live(table)) => {
                table.sorted_values(&view.snapshot, key).map(Either::Live)
            }
            (Either::Frozen(file), Either::Frozen(table)) => {
                file.sorted_values(table, key).map(Either::Frozen)
            }
            _ => mismatch(),
        }
    }

    fn sorted_keys(&self, table: &Self::Table) -> Self::Set {
        match table {
            Either::Live(table) => Either::Live(table.sorted_keys()),
            Either::Frozen(table) => Either::Frozen(table.sorted_keys()),
        }
    }

    #[inline(always)]
    fn scan(&self, table: &Self::Table, key: &[u8]) -> Result<Self::Scan> {
        match (&self.0, table) {
            (Either::Live(view), Either::Live(table)) => {
                table.scan(&view.snapshot, key).map(Either::Live)
            }
            (Either::Frozen(file), Either::Frozen(table)) => {
                file.scan(table, key).map(Either::Frozen)
            }
            _ => mismatch(),
        }
    }

    #[inline]
    fn scan_many(
        &self,
        table: &Self::Table,
        keys: &Strings,
        reads_values: bool,
        mut take: impl FnMut(Self::Scan),
    ) -> Result<()> {
        match (&self.0, table) {
            (Either::Live(view), Either::Live(table)) => {
                table.scan_many(&view.snapshot, keys, reads_values, |scan| take(Either::Live(scan)))
            }
            _ => keys.iter().try_for_each(|key| self.scan(table, key).map(&mut take)),
        }
    }

    fn contains_many(
        &self,
        table: &Self::Table,
        (keys, values): (&Strings, &Strings),
        marks: &mut [bool],
    ) -> Result<()> {
        if let (Either::Live(view), Either::Live(table)) = (&self.0, table) {
            return table.contains_many(&view.snapshot, (keys, values), marks);
        }
        for ((key, value), mark) in keys.iter().zip(values.iter()).zip(marks) {
            *mark = self.contains_pair(table, key, value)?;
        }
        Ok(())
    }

    #[inline]
    fn scan_len(scan: &Self::Scan) -> u64 {
        match scan {
            Either::Live(scan) => scan.len(),
            Either::Frozen(scan) => scan.len(),
        }
    }

    #[inline(always)]
    fn next_chunk(&self, scan: &mut Self::Scan) -> Result<Option<Cow<'_, [u8]>>> {
        if let (Either::Live(view), Either::Live(scan)) = (&self.0, &mut *scan)
            && let Some(rest) = scan.take_rest(&view.snapshot)
        {
            return Ok(Some(Cow::Borrowed(rest)));
        }
        self.next_of_any_chunks(scan)
    }

    #[inline(always)]
    fn next_key_at_hand(
        &self,
        table: &Self::Table,
        cursor: &mut Self::Cursor,
    ) -> Option<KeyAtHand<'_>> {
        let (Either::Live(view), Either::Live(table)) = (&self.0, table) else { return None };
        table.next_key_at_hand(&view.snapshot, &mut cursor.0)
    }

    #[inline(always)]
    fn next_key(
        &self,
        table: &Self::Table,
        cursor: &mut Self::Cursor,
        reads_values: bool,
    ) -> Result<Option<Group<'_, Self::Scan>>> {
        Ok(match (&self.0, table) {
            (Either::Live(view), Either::Live(table)) => {
                if reads_values {
                    table.load_upcoming(&view.snapshot, &mut cursor.0)?;
                }
                let next = table.next_key(&view.snapshot, &mut cursor.0)?;
                next.map(|(key, scan)| (key, Either::Live(scan)))
            }
            (Either::Frozen(file), Either::Frozen(table)) => (file
                .next_key(table, &mut cursor.1)?)
            .map(|(key, scan)| (key, Either::Frozen(scan))),
            _ => mismatch(),
        })
    }
}
