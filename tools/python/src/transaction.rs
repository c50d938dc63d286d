//! The class `Transaction`.

use std::sync::Arc;

use pyo3::prelude::*;
use sheafdb::{TableInfo, TableKind};

use crate::error::Result;
use crate::handle::{End, Handle};
use crate::map::Map;
use crate::multimap::Multimap;
use crate::result_class;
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
    let fields = (&info.name, info.kind.to_string(), info.key_type.name(), info.value_type.name());
    result_class(py, "TableInfo")?.call1(fields)
}

#[pymethods]
impl Transaction {
    /// Open a multimap. A write transaction creates it if both types are given.
    ///
    /// A type is `str`, `bytes`, `int`, a width such as "u32", or "raw" for the stored bytes.
    /// `int` creates "i64" and opens any width. Without a type, the stored one is used.
    #[pyo3(signature = (name, key_type = None, value_type = None))]
    fn open_multimap(
        &self,
        py: Python<'_>,
        name: &str,
        key_type: Option<&Object<'_>>,
        value_type: Option<&Object<'_>>,
    ) -> Result<Multimap> {
        Table::open(py, &self.session, (name, TableKind::Multimap), [key_type, value_type])
            .map(Multimap)
    }

    /// Open a map, with types as for `open_multimap`.
    #[pyo3(signature = (name, key_type = None, value_type = None))]
    fn open_map(
        &self,
        py: Python<'_>,
        name: &str,
        key_type: Option<&Object<'_>>,
        value_type: Option<&Object<'_>>,
    ) -> Result<Map> {
        Table::open(py, &self.session, (name, TableKind::Map), [key_type, value_type]).map(Map)
    }

    /// List the tables in order of name.
    fn tables<'py>(&self, py: Python<'py>) -> Result<Vec<Object<'py>>> {
        let tables = self.session.lock(py)?.list()?;
        tables.iter().map(|info| Ok(table_info(py, info)?)).collect()
    }

    /// Delete a table, in time that follows its size, and say whether there was one.
    fn delete_table(&self, py: Python<'_>, name: &str) -> Result<bool> {
        self.session.run(py, true, |session| session.delete(name))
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
