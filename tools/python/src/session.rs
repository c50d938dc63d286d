//! A transaction together with the tables that are open in it, all in bytes.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use self_cell::self_cell;
use sheafdb::{Layout, ReadTransaction, TableInfo, TableKind, Transaction, WriteTransaction};

use crate::error::{Failure, ReadOnlyError, Result, TableNotFoundError};
use crate::gate::Turn;

type Bytes = &'static [u8];
pub type RawMultimap<'t, T = WriteTransaction> = sheafdb::Multimap<'t, Bytes, Bytes, T>;
pub type RawMap<'t, T = WriteTransaction> = sheafdb::Map<'t, Bytes, Bytes, T>;

pub enum RawTable<'t, T: Transaction> {
    Multimap(RawMultimap<'t, T>),
    Map(RawMap<'t, T>),
}

impl<'t, T: Transaction> RawTable<'t, T> {
    fn open(txn: &'t T, name: &str, kind: TableKind) -> sheafdb::Result<Self> {
        match kind {
            TableKind::Map => txn.open_raw_map(name).map(Self::Map),
            _ => txn.open_raw_multimap(name).map(Self::Multimap),
        }
    }
}

type BorrowedForReading<'t> = RawTable<'t, ReadTransaction>;
type BorrowedForWriting<'t> = RawTable<'t, WriteTransaction>;

self_cell! {
    pub struct ReadTable {
        owner: Arc<ReadTransaction>,
        #[covariant]
        dependent: BorrowedForReading,
    }
}

self_cell! {
    pub struct WriteTable {
        owner: Rc<WriteTransaction>,
        #[covariant]
        dependent: BorrowedForWriting,
    }
}

pub enum OpenTable {
    Read(Arc<ReadTable>),
    Write(WriteTable),
    Deleted(String),
}

enum Txn {
    Read(Arc<ReadTransaction>),
    Write(Rc<WriteTransaction>, Turn),
}

/// A table's place among those that a session has opened.
#[derive(Clone, Copy)]
pub struct TableId(usize);

pub struct Session {
    tables: Vec<OpenTable>,
    /// One for each of `tables`.
    infos: Vec<TableInfo>,
    by_name: BTreeMap<String, TableId>,
    txn: Txn,
}

// SAFETY: a write transaction is `Send`. The `Rc`s of it and the references to it, which are not,
// all live in the session, and no caller clones one. So they change threads together.
#[allow(unsafe_code)]
unsafe impl Send for Session {}

/// Evaluates `$body` with `$raw` bound to a table of the given kind, in either kind of transaction.
macro_rules! read {
    ($session:expr, $id:expr, $Kind:ident($raw:ident) => $body:expr) => {{
        use $crate::session::{OpenTable, RawTable, deleted};
        match $session.table($id) {
            OpenTable::Read(table) => match table.borrow_dependent() {
                RawTable::$Kind($raw) => $body,
                _ => unreachable!("the kind was checked on opening"),
            },
            OpenTable::Write(table) => match table.borrow_dependent() {
                RawTable::$Kind($raw) => $body,
                _ => unreachable!("the kind was checked on opening"),
            },
            OpenTable::Deleted(name) => return Err(deleted(name)),
        }
    }};
}

/// Evaluates `$body` with `$raw` bound to a table of the given kind, for writing.
macro_rules! write_to {
    ($session:expr, $id:expr, $Kind:ident($raw:ident) => $body:expr) => {
        $session.table_mut($id)?.with_dependent_mut(|_, table| match table {
            $crate::session::RawTable::$Kind($raw) => Ok($body?),
            _ => unreachable!("the kind was checked on opening"),
        })
    };
}

pub(crate) use {read, write_to};

#[cold]
pub fn deleted(name: &str) -> Failure {
    TableNotFoundError::new_err(format!("table {name:?} was deleted; open it again")).into()
}

#[cold]
fn read_only() -> Failure {
    ReadOnlyError::new_err("this transaction only reads; use begin_write()").into()
}

impl Session {
    pub fn reading(txn: ReadTransaction) -> Self {
        Self {
            tables: Vec::new(),
            infos: Vec::new(),
            by_name: BTreeMap::new(),
            txn: Txn::Read(Arc::new(txn)),
        }
    }

    pub fn writing(txn: WriteTransaction, turn: Turn) -> Self {
        Self {
            tables: Vec::new(),
            infos: Vec::new(),
            by_name: BTreeMap::new(),
            txn: Txn::Write(Rc::new(txn), turn),
        }
    }

    pub fn writer(&self) -> Result<&WriteTransaction> {
        match &self.txn {
            Txn::Read(_) => Err(read_only()),
            Txn::Write(txn, _) => Ok(txn),
        }
    }

    pub fn list(&self) -> sheafdb::Result<Vec<TableInfo>> {
        match &self.txn {
            Txn::Read(txn) => txn.tables(),
            Txn::Write(txn, _) => txn.tables(),
        }
    }

    pub fn find(&self, name: &str) -> sheafdb::Result<Option<TableInfo>> {
        match &self.txn {
            Txn::Read(txn) => txn.table_info(name),
            Txn::Write(txn, _) => txn.table_info(name),
        }
    }

    /// Opens a table as the kind that it has. The engine allows one handle to a table in a write
    /// transaction, so every Python object for that table shares it.
    pub fn open(&mut self, name: &str) -> Result<Option<TableId>> {
        if let Some(&known) = self.by_name.get(name) {
            return Ok(Some(known));
        }
        let Some(info) = self.find(name)? else { return Ok(None) };
        let id = TableId(self.tables.len());
        self.tables.push(self.open_raw(&info)?);
        self.infos.push(info);
        self.by_name.insert(name.to_owned(), id);
        Ok(Some(id))
    }

    fn open_raw(&self, TableInfo { name, kind, .. }: &TableInfo) -> sheafdb::Result<OpenTable> {
        match &self.txn {
            Txn::Read(txn) => {
                ReadTable::try_new(txn.clone(), |txn| RawTable::open(&**txn, name, *kind))
                    .map(|table| OpenTable::Read(Arc::new(table)))
            }
            Txn::Write(txn, _) => {
                WriteTable::try_new(txn.clone(), |txn| RawTable::open(&**txn, name, *kind))
                    .map(OpenTable::Write)
            }
        }
    }

    pub fn info(&self, id: TableId) -> &TableInfo {
        &self.infos[id.0]
    }

    /// The Python objects for the table stay usable.
    pub fn convert(&mut self, name: &str, layout: Layout) -> Result<bool> {
        self.writer()?;
        let Some(&TableId(place)) = self.by_name.get(name) else {
            return Ok(self.writer()?.convert_table(name, layout)?);
        };
        // The engine converts only a table that is closed.
        self.tables[place] = OpenTable::Deleted(name.to_owned());
        let converted = self.writer()?.convert_table(name, layout);
        let reopened = self.open_raw(&self.infos[place]).map(|table| self.tables[place] = table);
        let changed = converted?;
        self.infos[place].layout = layout;
        Ok(reopened.map(|()| changed)?)
    }

    pub fn delete(&mut self, name: &str) -> Result<bool> {
        self.writer()?;
        if let Some(TableId(place)) = self.by_name.remove(name) {
            self.tables[place] = OpenTable::Deleted(name.to_owned());
        }
        Ok(self.writer()?.delete_table(name)?)
    }

    #[inline(always)]
    pub fn table(&self, id: TableId) -> &OpenTable {
        &self.tables[id.0]
    }

    #[inline(always)]
    pub fn table_mut(&mut self, id: TableId) -> Result<&mut WriteTable> {
        match &mut self.tables[id.0] {
            OpenTable::Write(table) => Ok(table),
            OpenTable::Read(_) => Err(read_only()),
            OpenTable::Deleted(name) => Err(deleted(name)),
        }
    }

    pub fn commit(self, is_relaxed: bool) -> Result<()> {
        drop(self.tables);
        let Txn::Write(txn, _turn) = self.txn else { return Ok(()) };
        let txn = Rc::into_inner(txn).expect("only the tables shared the transaction");
        Ok(if is_relaxed { txn.commit_relaxed() } else { txn.commit() }?)
    }
}
