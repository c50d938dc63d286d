//! Changing the database.

mod savepoint;
mod source;
mod tables;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::multimap::{Catalog, Context, Schema, Sizes, Table};
use crate::storage::{Draft, Store, WriteGuard};
pub use savepoint::Savepoint;

/// Changes to any number of tables, which take effect together or not at all.
///
/// It reads its own changes. Dropping it rolls them back. It may be of any size: what exceeds the
/// memory budget goes to a scratch file. It can move to another thread, but not be shared.
///
#[doc = example!(db)]
/// let txn = db.begin_write()?;
/// txn.open_multimap(MultimapDef::<&str, u64>::new("tags"))?.add("cat", 1)?;
/// txn.open_map(MapDef::<u64, &str>::new("titles"))?.insert(1, "Asleep")?;
/// assert_eq!(db.begin_read()?.tables()?.len(), 0);
/// txn.commit()?;
/// assert_eq!(db.begin_read()?.tables()?.len(), 2);
#[doc = example!(end)]
#[must_use = "a transaction that is not committed is rolled back"]
pub struct WriteTransaction(RefCell<State>);

struct State {
    draft: WriteGuard,
    catalog: Catalog,
    /// The tables that have been used. Their fields go to the catalog at the commit.
    tables: Vec<UsedTable>,
    by_name: BTreeMap<String, TableId>,
    /// Set while a change is under way, and so for good once one has failed.
    is_torn: bool,
    /// One for each savepoint that has not ended, oldest first.
    saved: Vec<savepoint::Saved>,
}

#[derive(Clone)]
struct UsedTable {
    schema: Schema,
    /// The schema's, kept so that opening the table again costs little.
    sizes: Sizes,
    table: Table,
    is_open: bool,
    is_changed: bool,
}

#[derive(Clone, Copy)]
pub struct TableId(usize);

impl State {
    #[inline(always)]
    fn check_whole(&self) -> Result<()> {
        if self.is_torn { Err(ErrorKind::TransactionFailed.into()) } else { Ok(()) }
    }

    #[inline(always)]
    fn change<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.check_whole()?;
        self.is_torn = true;
        change(self).inspect(|_| self.is_torn = false)
    }

    fn find(&mut self, name: &str) -> Result<Option<TableId>> {
        self.check_whole()?;
        if let Some(&id) = self.by_name.get(name) {
            return Ok(Some(id));
        }
        let found = self.catalog.get(&*self.draft, name)?;
        Ok(found.map(|(schema, table)| self.remember(name, schema, table)))
    }

    fn remember(&mut self, name: &str, schema: Schema, table: Table) -> TableId {
        let id = TableId(self.tables.len());
        self.tables.push(UsedTable {
            sizes: schema.sizes(),
            schema,
            table,
            is_open: false,
            is_changed: false,
        });
        self.by_name.insert(name.to_owned(), id);
        id
    }

    fn check_name(name: &str) -> Result<()> {
        let what = "the table name's length in bytes";
        Error::check_limit(what, name.len() as u64, limits::KEY_BYTES as u64)
    }

    fn create(&mut self, name: &str, schema: Schema) -> Result<TableId> {
        Self::check_name(name)?;
        schema.check()?;
        let table = self.catalog.new_table(&schema);
        self.change(|state| state.catalog.store(&mut state.draft, name, &schema, &table))?;
        Ok(self.remember(name, schema, table))
    }

    fn check_closed(&self, id: TableId, name: &str) -> Result<()> {
        match self.tables[id.0].is_open {
            true => Err(ErrorKind::TableAlreadyOpen { name: name.to_owned() }.into()),
            false => Ok(()),
        }
    }
}

impl WriteTransaction {
    pub(crate) fn begin(store: &Arc<Store>, deadline: Option<Instant>) -> Result<Self> {
        let draft = store.begin_write(deadline)?;
        let catalog =
            Catalog::open(&*draft, Context::new(&draft.hash_seed(), &store.settings.tuning))?;
        let (tables, by_name, saved) = Default::default();
        Ok(Self(RefCell::new(State { draft, catalog, tables, by_name, is_torn: false, saved })))
    }

    /// Makes the changes visible and durable: they, and all earlier commits, survive a power cut.
    ///
    /// It costs a write of the changed bytes and one sync; one more if a file has to grow.
    ///
    #[doc = example!(db)]
    /// let txn = db.begin_write()?;
    /// txn.open_map(MapDef::<&str, u8>::new("ages"))?.insert("ada", 36)?;
    /// txn.commit()?;
    /// assert!(db.begin_read()?.table_info("ages")?.is_some());
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `TransactionFailed` if an operation failed half way; nothing is committed then. `Io` if a
    /// write or sync fails: the database takes no more writes until it is reopened, and then has
    /// either all of this transaction or none of it. `Replaced` if the data file or the log has been
    /// deleted, renamed or replaced; nothing is committed then.
    pub fn commit(self) -> Result<()> {
        self.finish(true)
    }

    /// Makes the changes visible without waiting for the disk.
    ///
    /// They survive a crash of the program. A power cut can lose the latest relaxed commits, but
    /// never a part of one, nor one without those after it. The next [`commit`](Self::commit), even
    /// of an empty transaction, makes them durable, and so does closing the database.
    ///
    #[doc = example!(db)]
    /// let txn = db.begin_write()?;
    /// txn.open_map(MapDef::<&str, u8>::new("ages"))?.insert("ada", 36)?;
    /// txn.commit_relaxed()?;
    /// // This makes it durable.
    /// db.begin_write()?.commit()?;
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// As for [`commit`](Self::commit).
    pub fn commit_relaxed(self) -> Result<()> {
        self.finish(false)
    }

    /// Drops the changes, as dropping the transaction does, in time that follows their size.
    ///
    #[doc = example!(db)]
    /// let txn = db.begin_write()?;
    /// txn.open_map(MapDef::<&str, u8>::new("ages"))?.insert("ada", 36)?;
    /// txn.rollback();
    /// assert!(db.begin_read()?.tables()?.is_empty());
    #[doc = example!(end)]
    pub fn rollback(self) {}

    fn finish(self, durable: bool) -> Result<()> {
        let mut state = self.0.into_inner();
        state.draft.check_process()?;
        state.check_whole()?;
        for (name, id) in &state.by_name {
            let used = &state.tables[id.0];
            if used.is_changed {
                state.catalog.store(&mut state.draft, name, &used.schema, &used.table)?;
            }
        }
        state.draft.commit(durable)
    }

    /// Changes a table. If that fails, so does the transaction.
    #[inline(always)]
    pub(crate) fn change<T>(
        &self,
        id: TableId,
        change: impl FnOnce(&mut Table, &mut Draft) -> Result<T>,
    ) -> Result<T> {
        self.0.borrow_mut().change(|state| {
            let used = &mut state.tables[id.0];
            used.is_changed = true;
            change(&mut used.table, &mut state.draft)
        })
    }

    #[inline(always)]
    pub(crate) fn inspect<T>(
        &self,
        id: TableId,
        read: impl FnOnce(&Table, &Draft) -> Result<T>,
    ) -> Result<T> {
        self.read(|state, draft| read(&state.tables[id.0].table, draft))
    }

    /// Runs something that calls the program's own code while it holds changes back. If that
    /// panics, they are lost, and so the transaction fails.
    #[inline(always)]
    pub(crate) fn fail_on_panic<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Guard<'a>(&'a WriteTransaction);
        impl Drop for Guard<'_> {
            fn drop(&mut self) {
                self.0.0.borrow_mut().is_torn = true;
            }
        }
        let guard = Guard(self);
        let result = work();
        std::mem::forget(guard);
        result
    }

    #[inline(always)]
    fn read<T>(&self, read: impl FnOnce(&State, &Draft) -> Result<T>) -> Result<T> {
        let state = self.0.borrow();
        state.check_whole()?;
        read(&state, &state.draft)
    }
}

impl fmt::Debug for WriteTransaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WriteTransaction").finish_non_exhaustive()
    }
}
