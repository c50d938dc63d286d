//! The class `Multimap`.

use numpy::{Element, PyArray1};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyList;

use crate::bulk::{Source, unpack};
use crate::codec::{Codec, Integer};
use crate::error::Result;
use crate::iter::{Part, TableIterator};
use crate::packed::Packed;
use crate::regroup::Regrouper;
use crate::session::{Session, read, write_to};
use crate::table::{LONG_BYTES, Table};

type Object<'py> = Bound<'py, PyAny>;

/// Reading more values than this releases the GIL.
const LONG_VALUES: u64 = 1 << 13;

/// A table that maps each key to a set of values, in no order. As a collection it is a set of
/// (key, value) tuples. A call for one key or pair takes constant time.
#[pyclass(frozen, generic, module = "sheafdb")]
pub struct Multimap(pub Table);

/// Imports NumPy where a failure can be an exception; the `numpy` crate would panic.
fn numpy_module(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static NUMPY: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    Ok(NUMPY.get_or_try_init(py, || py.import("numpy").map(Bound::unbind))?.bind(py))
}

impl Multimap {
    /// Passes a key's values to `visit` in chunks, each with its own count and the total.
    fn visit_values(
        &self,
        py: Python<'_>,
        key: &[u8],
        mut visit: impl FnMut(&[u8], usize, usize) -> Result<()> + Send,
    ) -> Result<()> {
        let mut visit_up_to = |session: &mut Session, most: u64| {
            read!(session, self.0.id, Multimap(table) => {
                let values = table.get_all(key)?;
                let total = values.len();
                if total <= most {
                    for chunk in values.chunks() {
                        let chunk = chunk?;
                        visit(chunk.as_bytes(), chunk.len(), total as usize)?;
                    }
                }
                Ok(total <= most)
            })
        };
        if !self.0.session.run(py, false, |session| visit_up_to(session, LONG_VALUES))? {
            self.0.session.run(py, true, |session| visit_up_to(session, u64::MAX))?;
        }
        Ok(())
    }

    fn get_array<'py, T: Element, const WIDTH: usize>(
        &self,
        py: Python<'py>,
        key: &[u8],
        from_bytes: impl Fn([u8; WIDTH]) -> T + Sync,
    ) -> Result<Object<'py>> {
        let mut numbers = Vec::new();
        self.visit_values(py, key, |bytes, _, total| {
            numbers.try_reserve_exact(total - numbers.len())?;
            numbers.extend(bytes.as_chunks().0.iter().map(|&bytes| from_bytes(bytes)));
            Ok(())
        })?;
        numpy_module(py)?;
        // Handing over the vector takes a second Python object, which costs more than a short copy.
        Ok(match numbers.len() <= 256 {
            true => PyArray1::from_slice(py, &numbers).into_any(),
            false => PyArray1::from_vec(py, numbers).into_any(),
        })
    }

    fn get_list<'py>(&self, py: Python<'py>, key: &[u8]) -> Result<Object<'py>> {
        let mut values = Packed::default();
        self.visit_values(py, key, |bytes, len, _| {
            let width = bytes.len() / len;
            Ok((0..len).try_for_each(|place| values.push(&bytes[place * width..][..width]))?)
        })?;
        let list = PyList::empty(py);
        for value in values.iter() {
            list.append(self.0.value.decode(py, value)?)?;
        }
        Ok(list.into_any())
    }

    fn add_from(&self, py: Python<'_>, source: Source<'_>) -> Result<u64> {
        let mut waiting = Regrouper::new(&self.0.info);
        source.drain(py, &self.0, |session, batch, is_last| {
            write_to!(session, self.0.id, Multimap(table) => waiting.add(table, batch, is_last))
        })
    }

    /// Calls `work` with the bytes of a pair.
    #[inline(always)]
    fn with_pair(
        &self,
        (key, value): (&Object<'_>, &Object<'_>),
        work: impl FnOnce(&mut Session, &[u8], &[u8]) -> Result<bool> + Send,
    ) -> Result<bool> {
        let py = key.py();
        let (key, value) = (self.0.key.encode(key)?, self.0.value.encode(value)?);
        self.0.session.run(py, value.len() > LONG_BYTES, |session| work(session, &key, &value))
    }
}

#[pymethods]
impl Multimap {
    /// Add a pair, and say whether it is new.
    #[pyo3(signature = (key, value, /))]
    fn add(&self, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        self.with_pair((key, value), |session, key, value| {
            write_to!(session, self.0.id, Multimap(table) => table.add(key, value))
        })
    }

    /// Add many pairs, and say how many were new.
    ///
    /// Pass an iterable of pairs, an array of shape (n, 2), or the keys and the values as two
    /// iterables or arrays. If an item is refused, the pairs before it have been added.
    #[pyo3(signature = (pairs, values = None, /))]
    fn extend(&self, pairs: &Object<'_>, values: Option<&Object<'_>>) -> Result<u64> {
        self.add_from(pairs.py(), Source::new(&self.0, pairs, values)?)
    }

    /// Add an iterable or an array of values to one key, and say how many were new.
    #[pyo3(signature = (key, values, /))]
    fn add_all(&self, key: &Object<'_>, values: &Object<'_>) -> Result<u64> {
        self.add_from(key.py(), Source::one_key(&self.0, key, values)?)
    }

    /// Remove a pair, and say whether it was there.
    #[pyo3(signature = (key, value, /))]
    fn remove(&self, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        self.with_pair((key, value), |session, key, value| {
            write_to!(session, self.0.id, Multimap(table) => table.remove(key, value))
        })
    }

    /// Remove a key with all its values, in constant time, and say how many it had.
    #[pyo3(signature = (key, /))]
    fn remove_all(&self, py: Python<'_>, key: &Object<'_>) -> Result<u64> {
        let key = self.0.key.encode(key)?;
        write_to!(self.0.session.lock(py)?, self.0.id, Multimap(table) => table.remove_all(&key))
    }

    /// Make room for so many more keys and pairs. It is never needed, and spares growing later.
    fn reserve(&self, py: Python<'_>, keys: u64, pairs: u64) -> Result<()> {
        self.0.session.run(
            py,
            true,
            |session| write_to!(session, self.0.id, Multimap(table) => table.reserve(keys, pairs)),
        )
    }

    /// A copy of the key's values, in no order: a NumPy array of integers, or else a list.
    #[pyo3(signature = (key, /))]
    fn get_all<'py>(&self, py: Python<'py>, key: &Object<'py>) -> Result<Object<'py>> {
        let key = &*self.0.key.encode(key)?;
        let Codec::Int(Integer { width, is_signed, .. }) = self.0.value.codec else {
            return self.get_list(py, key);
        };
        match (width, is_signed) {
            (1, false) => self.get_array(py, key, u8::from_le_bytes),
            (2, false) => self.get_array(py, key, u16::from_le_bytes),
            (4, false) => self.get_array(py, key, u32::from_le_bytes),
            (8, false) => self.get_array(py, key, u64::from_le_bytes),
            (1, true) => self.get_array(py, key, i8::from_le_bytes),
            (2, true) => self.get_array(py, key, i16::from_le_bytes),
            (4, true) => self.get_array(py, key, i32::from_le_bytes),
            (8, true) => self.get_array(py, key, i64::from_le_bytes),
            _ => Ok(numpy_module(py)?.call_method1("array", (self.get_list(py, key)?, "object"))?),
        }
    }

    /// Whether the key has this value.
    #[pyo3(signature = (key, value, /))]
    fn contains(&self, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        self.with_pair((key, value), |session, key, value| {
            Ok(read!(session, self.0.id, Multimap(table) => table.contains(key, value))?)
        })
    }

    /// Whether the key has any value.
    #[pyo3(signature = (key, /))]
    fn contains_key(&self, py: Python<'_>, key: &Object<'_>) -> Result<bool> {
        Ok(self.count(py, key)? > 0)
    }

    /// How many values the key has.
    #[pyo3(signature = (key, /))]
    fn count(&self, py: Python<'_>, key: &Object<'_>) -> Result<u64> {
        let key = self.0.key.encode(key)?;
        Ok(read!(self.0.session.lock(py)?, self.0.id, Multimap(table) => table.count(&key))?)
    }

    /// How many keys there are.
    fn key_count(&self, py: Python<'_>) -> Result<u64> {
        Ok(read!(self.0.session.lock(py)?, self.0.id, Multimap(table) => table.key_count()))
    }

    /// Iterate over the keys. A write transaction copies them first, so you may change the table.
    fn keys(&self, py: Python<'_>) -> Result<TableIterator> {
        TableIterator::new(py, &self.0, Part::Keys)
    }

    fn __iter__(&self, py: Python<'_>) -> Result<TableIterator> {
        TableIterator::new(py, &self.0, Part::Pairs)
    }

    fn __len__(&self, py: Python<'_>) -> Result<usize> {
        Ok(read!(self.0.session.lock(py)?, self.0.id, Multimap(table) => table.len() as usize))
    }

    fn __contains__(&self, pair: &Object<'_>) -> Result<bool> {
        let (key, value) = unpack(pair, "what `in` looks for (contains_key() takes a key)")?;
        self.contains(&key, &value)
    }

    fn __repr__(&self) -> String {
        self.0.describe("Multimap")
    }
}
