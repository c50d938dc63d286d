//! A transaction together with the tables that Python has opened in it, all in bytes.

use std::collections::BTreeMap;

use sheafdb::{Owned, RawTable, ReadTransaction, Savepoint, TableInfo, WriteTransaction};

use crate::error::{Failure, ReadOnlyError, Result, TableNotFoundError};
use crate::gate::Turn;

pub type Bytes = &'static [u8];

/// Either kind of table, for reading.
pub type Readable<'t, T> = sheafdb::Multimap<'t, Bytes, Bytes, T>;

#[allow(clippy::large_enum_variant, reason = "it lies in a handle, and is not moved about")]
enum Txn {
    Read(ReadTransaction),
    Write(WriteTransaction, Turn),
}

/// A table's place among those that a session has opened.
#[derive(Clone, Copy)]
pub struct TableId(usize);

struct Opened {
    /// As it was opened. The layout may have been converted since.
    info: TableInfo,
    /// A write transaction opens the table anew for each call, since a handle would borrow it.
    kept: Option<RawTable<'static, Owned>>,
    is_gone: bool,
}

/// A savepoint, and the tables that were open at it.
pub struct Mark(Savepoint, BTreeMap<String, TableId>);

/// How to get at a table.
pub enum Access<'s> {
    Read(&'s RawTable<'static, Owned>),
    Write(RawTable<'s, WriteTransaction>),
}

pub struct Session {
    tables: Vec<Opened>,
    by_name: BTreeMap<String, TableId>,
    txn: Txn,
}

/// Evaluates `$body` with `$table` bound to a [`Readable`], in either kind of transaction. With
/// `in place`, it reads keys and values without copying them, which takes longer to set up.
macro_rules! read {
    ($session:expr, $id:expr, $table:ident in place => $body:expr) => {
        match $session.access($id)? {
            $crate::session::Access::Read(owned) => {
                let $table = &owned.as_borrowed();
                $body
            }
            $crate::session::Access::Write(ref $table) => $body,
        }
    };
    ($session:expr, $id:expr, $table:ident => $body:expr) => {
        match $session.access($id)? {
            $crate::session::Access::Read($table) => $body,
            $crate::session::Access::Write(ref $table) => $body,
        }
    };
}

pub(crate) use read;

#[cold]
fn gone(name: &str) -> Failure {
    TableNotFoundError::new_err(format!(
        "table {name:?} was deleted, renamed or rolled back; open it again"
    ))
    .into()
}

#[cold]
fn read_only() -> Failure {
    ReadOnlyError::new_err("this transaction only reads; use begin_write()").into()
}

impl Session {
    pub fn reading(txn: ReadTransaction) -> Self {
        Self { tables: Vec::new(), by_name: BTreeMap::new(), txn: Txn::Read(txn) }
    }

    pub fn writing(txn: WriteTransaction, turn: Turn) -> Self {
        Self { tables: Vec::new(), by_name: BTreeMap::new(), txn: Txn::Write(txn, turn) }
    }

    #[inline(always)]
    pub fn writer(&self) -> Result<&WriteTransaction> {
        match &self.txn {
            Txn::Read(_) => Err(read_only()),
            Txn::Write(txn, _) => Ok(txn),
        }
    }

    fn writer_mut(&mut self) -> Result<&mut WriteTransaction> {
        match &mut self.txn {
            Txn::Read(_) => Err(read_only()),
            Txn::Write(txn, _) => Ok(txn),
        }
    }

    pub fn mark(&mut self) -> Result<Mark> {
        Ok(Mark(self.writer_mut()?.savepoint()?, self.by_name.clone()))
    }

    pub fn release(&mut self, Mark(savepoint, _): Mark) -> Result<()> {
        Ok(self.writer_mut()?.release(savepoint)?)
    }

    /// Tables that were open at the mark work again. Those opened since do if they are still there.
    pub fn go_back_to(&mut self, Mark(savepoint, by_name): Mark) -> Result<()> {
        self.writer_mut()?.rollback_to(savepoint)?;
        let later = std::mem::replace(&mut self.by_name, by_name);
        later.values().for_each(|id| self.tables[id.0].is_gone = true);
        self.by_name.values().for_each(|id| self.tables[id.0].is_gone = false);
        for (name, id) in later {
            let then = &self.tables[id.0].info;
            let is_alike = |now: TableInfo| {
                (now.kind, &now.key_type, &now.value_type)
                    == (then.kind, &then.key_type, &then.value_type)
            };
            if !self.by_name.contains_key(&name) && self.find(&name)?.is_some_and(is_alike) {
                self.tables[id.0].is_gone = false;
                self.by_name.insert(name, id);
            }
        }
        Ok(())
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

    /// All Python objects for one table get the same id.
    pub fn open(&mut self, info: &TableInfo) -> Result<TableId> {
        if let Some(&known) = self.by_name.get(&info.name) {
            return Ok(known);
        }
        let kept = match &self.txn {
            Txn::Read(txn) => Some(txn.open_raw_table(&info.name)?.into_owned()),
            Txn::Write(..) => None,
        };
        let id = TableId(self.tables.len());
        self.tables.push(Opened { info: info.clone(), kept, is_gone: false });
        self.by_name.insert(info.name.clone(), id);
        Ok(id)
    }

    /// Ends the Python objects for a table, so that they never reach another that gets its name.
    pub fn forget(&mut self, name: &str) {
        if let Some(TableId(place)) = self.by_name.remove(name) {
            self.tables[place].is_gone = true;
        }
    }

    #[inline(always)]
    pub fn access(&self, id: TableId) -> Result<Access<'_>> {
        match &self.tables[id.0].kept {
            Some(table) => Ok(Access::Read(table)),
            None => self.writable(id).map(Access::Write),
        }
    }

    #[inline(always)]
    pub fn writable(&self, id: TableId) -> Result<RawTable<'_, WriteTransaction>> {
        let Opened { info, is_gone, .. } = &self.tables[id.0];
        if *is_gone {
            return Err(gone(&info.name));
        }
        Ok(self.writer()?.open_raw_table(&info.name)?)
    }

    pub fn commit(self, is_relaxed: bool) -> Result<()> {
        let Txn::Write(txn, _turn) = self.txn else { return Ok(()) };
        Ok(if is_relaxed { txn.commit_relaxed() } else { txn.commit() }?)
    }
}
