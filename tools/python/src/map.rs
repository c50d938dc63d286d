//! The class `Map`.

use pyo3::exceptions::PyKeyError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::bulk::Source;
use crate::collect::collect;
use crate::error::{Failure, Result};
use crate::iter::{Part, TableIterator};
use crate::selection::{KeyRange, Selection};
use crate::session::read;
use crate::table::{LONG_BYTES, Table};
use crate::{adding, many};

type Object<'py> = Bound<'py, PyAny>;

/// A table that maps each key to one value, and is used like a dict. Keys have no order unless they
/// are sorted, and a call for one key takes constant time. A write transaction copies what it
/// iterates over first.
#[pyclass(frozen, generic, mapping, module = "sheafdb")]
pub struct Map(pub Table);

fn missing(key: &Object<'_>) -> Failure {
    PyKeyError::new_err((key.clone().unbind(),)).into()
}

#[pymethods]
impl Map {
    /// Set the key's value, and say whether the key is new.
    #[pyo3(signature = (key, value, /))]
    fn insert(&self, py: Python<'_>, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        let key = self.0.key.encode(key)?;
        let value = self.0.value.encode(value)?;
        self.0.session.run(py, value.len() > LONG_BYTES, |session| {
            Ok(session.writable(self.0.id)?.insert(&key, &value)?)
        })
    }

    /// Set many values, and say how many keys were new.
    ///
    /// Pass a mapping, or anything that `Multimap.extend` takes.
    #[pyo3(signature = (pairs, values = None, /))]
    fn update(&self, pairs: &Object<'_>, values: Option<&Object<'_>>) -> Result<u64> {
        let py = pairs.py();
        let source = match pairs.getattr_opt(intern!(py, "items"))? {
            Some(items) if values.is_none() => Source::new(&self.0, &items.call0()?, None)?,
            _ => Source::new(&self.0, pairs, values)?,
        };
        adding::add(py, &self.0, source)
    }

    /// Remove the pairs for which `keep(key, value)` is false, and say how many those were.
    ///
    /// It works on a copy of the table in memory, and nothing has changed if `keep` raises.
    #[pyo3(signature = (keep, /))]
    fn retain(&self, keep: &Object<'_>) -> Result<u64> {
        many::retain(&self.0, keep)
    }

    /// Remove all pairs, and say how many there were. The table keeps its types and order.
    fn clear(&self, py: Python<'_>) -> Result<u64> {
        self.0.clear(py)
    }

    /// Make room for so many more keys. It is never needed, and spares growing later.
    fn reserve(&self, py: Python<'_>, keys: u64) -> Result<()> {
        self.0.session.run(py, true, |session| Ok(session.writable(self.0.id)?.reserve(keys, 0)?))
    }

    /// Remove many keys, and say how many were there.
    #[pyo3(signature = (keys, /))]
    fn remove_keys(&self, keys: &Object<'_>) -> Result<u64> {
        many::remove_keys(&self.0, keys)
    }

    /// A list with each key's value, or `default` where it has none.
    #[pyo3(signature = (keys, default = None, /))]
    fn get_many<'py>(
        &self,
        keys: &Object<'py>,
        default: Option<Object<'py>>,
    ) -> Result<Object<'py>> {
        many::get(&self.0, keys, default)
    }

    /// The key's value, or `default` if it has none.
    #[pyo3(signature = (key, default = None, /))]
    fn get<'py>(
        &self,
        key: &Object<'py>,
        default: Option<Object<'py>>,
    ) -> Result<Option<Object<'py>>> {
        let py = key.py();
        let key = self.0.key.encode(key)?;
        let found = read!(self.0.session.lock(py)?, self.0.id, table in place => {
            table.get_all(&key)?.next().map(|value| self.0.value.take(py, &value?)).transpose()?
        });
        Ok(found.map(|value| value.finish(py)).transpose()?.or(default))
    }

    /// Remove the key, and say whether it was there.
    #[pyo3(signature = (key, /))]
    fn remove(&self, py: Python<'_>, key: &Object<'_>) -> Result<bool> {
        let key = self.0.key.encode(key)?;
        Ok(self.0.session.lock(py)?.writable(self.0.id)?.remove_all(&key)? > 0)
    }

    /// Iterate over the keys.
    fn keys(&self, py: Python<'_>) -> Result<TableIterator> {
        TableIterator::new(py, &self.0, Part::Keys)
    }

    /// Iterate over the values.
    fn values(&self, py: Python<'_>) -> Result<TableIterator> {
        TableIterator::new(py, &self.0, Part::Values)
    }

    /// Iterate over (key, value) tuples.
    fn items(&self, py: Python<'_>) -> Result<TableIterator> {
        TableIterator::new(py, &self.0, Part::Pairs)
    }

    /// A copy of some of the sorted keys, chosen and returned as by `Multimap.range`.
    #[pyo3(signature = (start = None, stop = None, *, prefix = None, reverse = false, skip = 0, limit = None))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn key_range<'py>(
        &self,
        py: Python<'py>,
        start: Option<&Object<'py>>,
        stop: Option<&Object<'py>>,
        prefix: Option<&Object<'py>>,
        reverse: bool,
        skip: i64,
        limit: Option<i64>,
    ) -> Result<Object<'py>> {
        let chosen = Selection::new(&self.0.key, [start, stop, prefix], reverse, skip, limit)?;
        collect(py, &self.0, &self.0.key, &KeyRange { table: self.0.id, chosen })
    }

    /// Iterate over the keys that `key_range` gives, each in a tuple with its value.
    #[pyo3(signature = (start = None, stop = None, *, prefix = None, reverse = false, skip = 0, limit = None))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn range<'py>(
        &self,
        py: Python<'py>,
        start: Option<&Object<'py>>,
        stop: Option<&Object<'py>>,
        prefix: Option<&Object<'py>>,
        reverse: bool,
        skip: i64,
        limit: Option<i64>,
    ) -> Result<TableIterator> {
        let chosen = Selection::new(&self.0.key, [start, stop, prefix], reverse, skip, limit)?;
        TableIterator::of_range(py, &self.0, Part::Pairs, &chosen)
    }

    fn __getitem__<'py>(&self, key: &Object<'py>) -> Result<Object<'py>> {
        self.get(key, None)?.ok_or_else(|| missing(key))
    }

    fn __setitem__(&self, key: &Object<'_>, value: &Object<'_>) -> Result<()> {
        self.insert(key.py(), key, value).map(drop)
    }

    fn __delitem__(&self, key: &Object<'_>) -> Result<()> {
        self.remove(key.py(), key)?.then_some(()).ok_or_else(|| missing(key))
    }

    fn __contains__(&self, py: Python<'_>, key: &Object<'_>) -> Result<bool> {
        let key = self.0.key.encode(key)?;
        Ok(read!(self.0.session.lock(py)?, self.0.id, table => table.contains_key(&key))?)
    }

    fn __iter__(&self, py: Python<'_>) -> Result<TableIterator> {
        self.keys(py)
    }

    fn __len__(&self, py: Python<'_>) -> Result<usize> {
        Ok(read!(self.0.session.lock(py)?, self.0.id, table => table.len() as usize))
    }

    fn __repr__(&self) -> String {
        self.0.describe("Map")
    }
}
