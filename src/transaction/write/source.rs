//! A write transaction reads its own changes.

use std::borrow::Cow;
use std::ops::Range;

use super::{TableId, WriteTransaction};
use crate::bytes::Strings;
use crate::error::{Error, ErrorKind, Result};
use crate::multimap::{Cursor, Scan, Schema, Sizes, TableKind};
use crate::order::{SortForm, SortedSets, Sought, Unpacked};
use crate::sorted::SortedSet;
use crate::source::{Group, Lends, Source, TableInfo};

impl SortedSets for WriteTransaction {
    type Set = SortedSet;

    #[inline]
    fn set_len(set: &SortedSet) -> u32 {
        set.count
    }

    fn seek_in_set(&self, set: &SortedSet, form: SortForm<'_>) -> Result<Sought<SortedSet>> {
        self.read(|_, draft| draft.seek_in_set(set, form))
    }

    fn unpack_set(&self, set: &SortedSet, positions: Range<u32>, out: &mut Unpacked) -> Result<()> {
        self.read(|_, draft| draft.unpack_set(set, positions, out))
    }

    fn mark_in_set(&self, set: &SortedSet, forms: &Unpacked, marks: &mut [bool]) -> Result<()> {
        self.read(|_, draft| draft.mark_in_set(set, forms, marks))
    }

    fn malformed_set(&self, set: &SortedSet) -> Error {
        self.0.borrow().draft.malformed_set(set)
    }
}

impl<'table: 'iter, 'iter> Lends<'table, 'iter> for WriteTransaction {}

/// Results are copies: a write to another table may change, or move, the page that they are on.
impl Source for WriteTransaction {
    type Table = TableId;
    type Scan = Scan;
    type Cursor = Cursor;

    fn list_tables(&self) -> Result<Vec<TableInfo>> {
        let tables = self.read(|state, draft| state.catalog.list(draft))?;
        Ok(tables.into_iter().map(|(name, schema, _)| TableInfo::new(name, schema)).collect())
    }

    fn describe_table(&self, name: &str) -> Result<Option<TableInfo>> {
        let state = &mut *self.0.borrow_mut();
        let id = state.find(name)?;
        Ok(id.map(|id| TableInfo::new(name.to_owned(), state.tables[id.0].schema.clone())))
    }

    #[inline]
    fn open_table(
        &self,
        name: &str,
        kind: Option<TableKind>,
        requested: Option<Schema>,
    ) -> Result<(TableId, Sizes)> {
        let state = &mut *self.0.borrow_mut();
        let id = match (state.find(name)?, requested) {
            (Some(id), requested) => {
                if let Some(kind) = kind {
                    state.tables[id.0].schema.check_opens_as(name, kind, requested.as_ref())?;
                }
                state.check_closed(id, name).map(|()| id)?
            }
            (None, Some(schema)) => state.create(name, schema)?,
            (None, None) => {
                return Err(ErrorKind::TableNotFound { name: name.to_owned() }.into());
            }
        };
        state.tables[id.0].is_open = true;
        Ok((id, state.tables[id.0].sizes.clone()))
    }

    #[inline]
    fn close_table(&self, id: &TableId) {
        self.0.borrow_mut().tables[id.0].is_open = false;
    }

    fn counts(&self, id: &TableId) -> (u64, u64) {
        let table = &self.0.borrow().tables[id.0].table;
        (table.len(), table.key_count())
    }

    fn contains_pair(&self, id: &TableId, key: &[u8], value: &[u8]) -> Result<bool> {
        self.inspect(*id, |table, draft| table.contains(draft, key, value))
    }

    fn mark_pairs(
        &self,
        id: &TableId,
        key: &[u8],
        values: &Unpacked,
        marks: &mut [bool],
    ) -> Result<()> {
        self.inspect(*id, |table, draft| table.mark_pairs(draft, key, values, marks))
    }

    fn sorted_values(&self, id: &TableId, key: &[u8]) -> Result<SortedSet> {
        self.inspect(*id, |table, draft| table.sorted_values(draft, key))
    }

    fn sorted_keys(&self, id: &TableId) -> SortedSet {
        self.0.borrow().tables[id.0].table.sorted_keys()
    }

    fn scan(&self, id: &TableId, key: &[u8]) -> Result<Scan> {
        self.inspect(*id, |table, draft| table.scan(draft, key))
    }

    fn scan_many(
        &self,
        id: &TableId,
        keys: &Strings,
        reads_values: bool,
        take: impl FnMut(Scan),
    ) -> Result<()> {
        self.inspect(*id, |table, draft| table.scan_many(draft, keys, reads_values, take))
    }

    fn contains_many(
        &self,
        id: &TableId,
        pairs: (&Strings, &Strings),
        marks: &mut [bool],
    ) -> Result<()> {
        self.inspect(*id, |table, draft| table.contains_many(draft, pairs, marks))
    }

    #[inline]
    fn scan_len(scan: &Scan) -> u64 {
        scan.len()
    }

    fn next_chunk(&self, scan: &mut Scan) -> Result<Option<Cow<'_, [u8]>>> {
        self.read(|_, draft| Ok(scan.next_chunk(draft)?.map(|chunk| chunk.into_owned().into())))
    }

    fn next_key(
        &self,
        id: &TableId,
        cursor: &mut Cursor,
        reads_values: bool,
    ) -> Result<Option<Group<'_, Scan>>> {
        self.inspect(*id, |table, draft| {
            if reads_values {
                table.load_upcoming(draft, cursor)?;
            }
            let next = table.next_key(draft, cursor)?;
            Ok(next.map(|(key, scan)| (key.into_owned().into(), scan)))
        })
    }
}
