//! Reading a snapshot.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::source::Group;
use super::{Lends, Source, TableInfo};
use crate::error::{ErrorKind, Result};
use crate::multimap::{Catalog, Context, Cursor, Scan, Schema, Sizes, Table, TableKind};
use crate::storage::{Snapshot, Store};

/// The database as one commit left it, whatever is committed later.
///
/// It never waits for the writer, nor the writer for it. While it lives, later commits stay in the
/// log, so one that is held for hours costs disk space.
pub struct ReadTransaction {
    pub(crate) snapshot: Snapshot,
    /// Keeps the database open, and so other writers away from the pages that the snapshot reads.
    store: Arc<Store>,
}

impl ReadTransaction {
    pub(crate) fn begin(store: &Arc<Store>) -> Result<Self> {
        Ok(Self { snapshot: store.snapshot()?, store: store.clone() })
    }

    pub(crate) fn catalog(&self) -> Result<Catalog> {
        let context = Context::new(&self.snapshot.hash_seed(), &self.store.settings.tuning);
        Catalog::open(&self.snapshot, context)
    }
}

impl fmt::Debug for ReadTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadTransaction")
            .field("path", &self.store.folder.data_path())
            .finish_non_exhaustive()
    }
}

impl Lends<'_, '_> for ReadTransaction {}

impl Source for ReadTransaction {
    type Table = Table;
    type Scan = Scan;
    type Cursor = Cursor;

    fn list_tables(&self) -> Result<Vec<TableInfo>> {
        let tables = self.catalog()?.list(&self.snapshot)?;
        Ok(tables.into_iter().map(|(name, schema, _)| TableInfo::new(name, schema)).collect())
    }

    fn open_table(
        &self,
        name: &str,
        kind: TableKind,
        requested: Option<Schema>,
    ) -> Result<(Table, Sizes)> {
        let found = self.catalog()?.get(&self.snapshot, name)?;
        let (schema, table) =
            found.ok_or_else(|| ErrorKind::TableNotFound { name: name.to_owned() })?;
        schema.check_opens_as(name, kind, requested.as_ref())?;
        Ok((table, schema.sizes()))
    }

    #[inline]
    fn close_table(&self, _: &Table) {}

    #[inline]
    fn counts(&self, table: &Table) -> (u64, u64) {
        (table.len(), table.key_count())
    }

    fn contains_pair(&self, table: &Table, key: &[u8], value: &[u8]) -> Result<bool> {
        table.contains(&self.snapshot, key, value)
    }

    fn scan(&self, table: &Table, key: &[u8]) -> Result<Scan> {
        table.scan(&self.snapshot, key)
    }

    #[inline]
    fn scan_len(scan: &Scan) -> u64 {
        scan.len()
    }

    fn next_chunk(&self, scan: &mut Scan) -> Result<Option<Cow<'_, [u8]>>> {
        scan.next_chunk(&self.snapshot)
    }

    fn next_key(&self, table: &Table, cursor: &mut Cursor) -> Result<Option<Group<'_, Scan>>> {
        table.next_key(&self.snapshot, cursor)
    }
}
