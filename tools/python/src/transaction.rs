//! The class `Transaction`.

use std::sync::Arc;

use pyo3::prelude::*;
use sheafdb::{Layout, TableInfo, TableKind};

use crate::error::Result;
use crate::handle::{End, Handle};
use crate::map::Map;
use crate::multimap::Multimap;
use crate::result_class;
use crate::savepoint::Savepoint;
use crate::session::Session;
use crate::table::Table;

type Object<'py> = Bound<'py, PyAny>;

/// A snapshot to read, or changes that take effect together or not at all.
///
/// A `with` block commits it, or rolls it back on an exception. Its tables and iterators end with
/// it. Any thread may use it, and their calls take turns.
#[pyclass(frozen, module = "sheafdb")]
pub struct Transaction {
    pub session: Arc<Handle<Session>>,
    pub is_relaxed: bool,
}

pub fn table_info<'py>(py: Python<'py>, info: &TableInfo) -> PyResult<Object<'py>> {
    result_class(py, "TableInfo")?.call1((
        &info.name,
        info.kind.to_string(),
        info.key_type.name(),
        info.value_type.name(),
        info.layout.sorted_keys,
        info.layout.sorted_values,
    ))
}

#[pymethods]
impl Transaction {
    /// Open a multimap. A write transaction creates it if both types are given.
    ///
    /// A type is `str`, `bytes`, `int`, `float`, `bool`, a name such as "u32", a tuple of such types,
    /// or "raw" for the stored bytes. `int` creates "i64" and `float` "f64", and they open any width.
    /// Without a type, the stored one is used; but tuples come as bytes unless you pass `tuple`.
    ///
    /// `sorted_keys` and `sorted_values` give a new table that order, and require it of an old one.
    #[pyo3(signature = (name, key_type = None, value_type = None, *, sorted_keys = false, sorted_values = false))]
    fn open_multimap(
        &self,
        py: Python<'_>,
        name: &str,
        key_type: Option<&Object<'_>>,
        value_type: Option<&Object<'_>>,
        sorted_keys: bool,
        sorted_values: bool,
    ) -> Result<Multimap> {
        let layout =
            Layout::UNSORTED.with_sorted_keys(sorted_keys).with_sorted_values(sorted_values);
        Table::open(py, &self.session, (name, TableKind::Multimap), [key_type, value_type], layout)
            .map(Multimap)
    }

    /// Open a map, with arguments as for `open_multimap`.
    #[pyo3(signature = (name, key_type = None, value_type = None, *, sorted_keys = false))]
    fn open_map(
        &self,
        py: Python<'_>,
        name: &str,
        key_type: Option<&Object<'_>>,
        value_type: Option<&Object<'_>>,
        sorted_keys: bool,
    ) -> Result<Map> {
        let layout = Layout::UNSORTED.with_sorted_keys(sorted_keys);
        Table::open(py, &self.session, (name, TableKind::Map), [key_type, value_type], layout)
            .map(Map)
    }

    /// List the tables in order of name.
    fn tables<'py>(&self, py: Python<'py>) -> Result<Vec<Object<'py>>> {
        let tables = self.session.lock(py)?.list()?;
        tables.iter().map(|info| Ok(table_info(py, info)?)).collect()
    }

    /// Describe the table of this name, or return None, in constant time.
    fn table_info<'py>(&self, py: Python<'py>, name: &str) -> Result<Option<Object<'py>>> {
        let info = self.session.lock(py)?.find(name)?;
        Ok(info.map(|info| table_info(py, &info)).transpose()?)
    }

    /// Change what a table keeps in order, in time that follows its size, and say whether anything
    /// changed. An order that is not named stays as it is.
    #[pyo3(signature = (name, *, sorted_keys = None, sorted_values = None))]
    fn convert_table(
        &self,
        py: Python<'_>,
        name: &str,
        sorted_keys: Option<bool>,
        sorted_values: Option<bool>,
    ) -> Result<bool> {
        self.session.run(py, true, |session| {
            let mut layout = session.find(name)?.map(|info| info.layout).unwrap_or_default();
            layout.sorted_keys = sorted_keys.unwrap_or(layout.sorted_keys);
            layout.sorted_values = sorted_values.unwrap_or(layout.sorted_values);
            Ok(session.writer()?.convert_table(name, layout)?)
        })
    }

    /// Delete a table, in time that follows its size, and say whether there was one.
    fn delete_table(&self, py: Python<'_>, name: &str) -> Result<bool> {
        self.session.run(py, true, |session| {
            let was_there = session.writer()?.delete_table(name)?;
            session.forget(name);
            Ok(was_there)
        })
    }

    /// Give a table a name that no other has, in constant time. Then open it again, by that name.
    fn rename_table(&self, py: Python<'_>, name: &str, new_name: &str) -> Result<()> {
        let mut session = self.session.lock(py)?;
        session.writer()?.rename_table(name, new_name)?;
        if name != new_name {
            session.forget(name);
        }
        Ok(())
    }

    /// Mark the present state, so that what follows can be undone without losing the rest.
    fn savepoint(&self, py: Python<'_>) -> Result<Savepoint> {
        Savepoint::take(py, &self.session)
    }

    /// Make the changes visible and, unless the transaction is relaxed, durable.
    fn commit(&self, py: Python<'_>) -> Result<()> {
        self.session.end(py, End::Finished, |session| session.commit(self.is_relaxed))
    }

    /// Drop the changes, or the snapshot. It does nothing if the transaction has ended.
    fn rollback(&self, py: Python<'_>) -> Result<()> {
        self.session.close(py, End::Finished, |_| Ok(()))
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        this.get().session.check(this.py()).map(|()| this)
    }

    #[pyo3(signature = (kind, _error, _traceback, /))]
    fn __exit__(
        &self,
        kind: &Object<'_>,
        _error: &Object<'_>,
        _traceback: &Object<'_>,
    ) -> Result<bool> {
        self.session.exit(kind.py(), kind.is_none(), |session| session.commit(self.is_relaxed))
    }
}
