//! The class `Multimap`.

use pyo3::prelude::*;

use crate::bulk::{Source, unpack};
use crate::collect::{Items, Sink, collect};
use crate::combine::{Combined, Operation};
use crate::error::Result;
use crate::iter::{Part, TableIterator};
use crate::selection::{KeyRange, Selection, ValueRange};
use crate::session::{Session, TableId, read};
use crate::table::{LONG_BYTES, Table};
use crate::{adding, csr, many};

type Object<'py> = Bound<'py, PyAny>;

/// A table that maps each key to a set of values, in no order unless it is sorted. As a collection
/// it is a set of (key, value) tuples. A call for one key or pair takes constant time.
#[pyclass(frozen, generic, module = "sheafdb")]
pub struct Multimap(pub Table);

struct AllValues<'a> {
    table: TableId,
    key: &'a [u8],
}

impl Items for AllValues<'_> {
    #[inline(always)]
    fn read(&self, session: &Session, most_work: u64, sink: &mut impl Sink) -> Result<bool> {
        read!(session, self.table, table in place => {
            let values = table.get_all(self.key)?;
            if values.len() > most_work {
                return Ok(false);
            }
            sink.expect(values.len() as usize)?;
            values.chunks().try_for_each(|chunk| sink.take_chunk(chunk)).map(|()| true)
        })
    }
}

impl Multimap {
    fn combine<'py>(&self, py: Python<'py>, combined: Result<Combined>) -> Result<Object<'py>> {
        collect(py, &self.0, &self.0.value, &combined?)
    }

    /// Calls `work` with the bytes of a pair.
    #[inline(always)]
    fn with_pair(
        &self,
        (key, value): (&Object<'_>, &Object<'_>),
        work: impl FnOnce(&mut Session, &[u8], &[u8]) -> Result<bool> + Send,
    ) -> Result<bool> {
        let py = key.py();
        let key = self.0.key.encode(key)?;
        let value = self.0.value.encode(value)?;
        self.0.session.run(py, value.len() > LONG_BYTES, |session| work(session, &key, &value))
    }
}

#[pymethods]
impl Multimap {
    /// Add a pair, and say whether it is new.
    #[pyo3(signature = (key, value, /))]
    fn add(&self, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        self.with_pair((key, value), |session, key, value| {
            Ok(session.writable(self.0.id)?.insert(key, value)?)
        })
    }

    /// Add many pairs, and say how many were new.
    ///
    /// Pass an iterable of pairs, an array of shape (n, 2), or the keys and the values as two
    /// iterables or arrays. If an item is refused, the pairs before it have been added.
    #[pyo3(signature = (pairs, values = None, /))]
    fn extend(&self, pairs: &Object<'_>, values: Option<&Object<'_>>) -> Result<u64> {
        adding::add(pairs.py(), &self.0, Source::new(&self.0, pairs, values)?)
    }

    /// Add an iterable or an array of values to one key, and say how many were new.
    #[pyo3(signature = (key, values, /))]
    fn add_all(&self, key: &Object<'_>, values: &Object<'_>) -> Result<u64> {
        adding::add(key.py(), &self.0, Source::one_key(&self.0, key, values)?)
    }

    /// Remove a pair, and say whether it was there.
    #[pyo3(signature = (key, value, /))]
    fn remove(&self, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        self.with_pair((key, value), |session, key, value| {
            Ok(session.writable(self.0.id)?.remove(key, value)?)
        })
    }

    /// Remove a key with all its values, in constant time, and say how many it had.
    #[pyo3(signature = (key, /))]
    fn remove_all(&self, py: Python<'_>, key: &Object<'_>) -> Result<u64> {
        let key = self.0.key.encode(key)?;
        Ok(self.0.session.lock(py)?.writable(self.0.id)?.remove_all(&key)?)
    }

    /// Remove many pairs, passed as to `extend`, and say how many were there.
    #[pyo3(signature = (pairs, values = None, /))]
    fn remove_many(&self, pairs: &Object<'_>, values: Option<&Object<'_>>) -> Result<u64> {
        many::remove(pairs.py(), &self.0, Source::new(&self.0, pairs, values)?)
    }

    /// Remove many keys with all their values, and say how many values that was.
    #[pyo3(signature = (keys, /))]
    fn remove_keys(&self, keys: &Object<'_>) -> Result<u64> {
        many::remove_keys(&self.0, keys)
    }

    /// Whether each of many pairs, passed as to `extend`, is there: a NumPy array of booleans.
    #[pyo3(signature = (pairs, values = None, /))]
    fn contains_many<'py>(
        &self,
        pairs: &Object<'py>,
        values: Option<&Object<'py>>,
    ) -> Result<Object<'py>> {
        many::contains(pairs.py(), &self.0, Source::new(&self.0, pairs, values)?)
    }

    /// How many values each of the keys has, as a NumPy array.
    #[pyo3(signature = (keys, /))]
    fn count_many<'py>(&self, keys: &Object<'py>) -> Result<Object<'py>> {
        many::count(&self.0, keys)
    }

    /// The values of many keys, as `(offsets, values)`. The values come as `get_all` returns them,
    /// and those of key `i` are `values[offsets[i]:offsets[i + 1]]`.
    #[pyo3(signature = (keys, /))]
    fn get_all_many<'py>(&self, keys: &Object<'py>) -> Result<(Object<'py>, Object<'py>)> {
        many::get_all(&self.0, keys)
    }

    /// A table of integers as the arrays `(data, indices, indptr)` that `scipy.sparse.csr_array` takes.
    ///
    /// Keys are rows, values are columns, and the data are ones. There are `rows` rows, by default
    /// just enough for the greatest key.
    #[pyo3(signature = (rows = None))]
    fn to_csr<'py>(this: &Bound<'py, Self>, rows: Option<usize>) -> Result<Object<'py>> {
        csr::to_csr(this, rows)
    }

    /// Add a pair of row and column for each stored entry of a matrix, and say how many were new.
    ///
    /// Pass one of SciPy's sparse matrices, or arrays as `to_csr` gives them. The data are not read.
    #[pyo3(signature = (matrix, /))]
    fn extend_csr<'py>(this: &Bound<'py, Self>, matrix: &Object<'py>) -> Result<u64> {
        csr::extend_csr(this, matrix)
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

    /// Make room for so many more keys and pairs. It is never needed, and spares growing later.
    fn reserve(&self, py: Python<'_>, keys: u64, pairs: u64) -> Result<()> {
        self.0
            .session
            .run(py, true, |session| Ok(session.writable(self.0.id)?.reserve(keys, pairs)?))
    }

    /// A copy of the key's values, in order if they are sorted: a NumPy array of numbers, or else a
    /// list.
    #[pyo3(signature = (key, /))]
    fn get_all<'py>(&self, py: Python<'py>, key: &Object<'py>) -> Result<Object<'py>> {
        let key = &*self.0.key.encode(key)?;
        collect(py, &self.0, &self.0.value, &AllValues { table: self.0.id, key })
    }

    /// Some of the key's sorted values, as `get_all` returns them.
    ///
    /// They are those from `start` on and before `stop` that begin with `prefix`, the greatest first
    /// with `reverse`. Of those it passes over `skip`, in constant time, and takes at most `limit`.
    #[pyo3(signature = (key, /, start = None, stop = None, *, prefix = None, reverse = false, skip = 0, limit = None))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn range<'py>(
        &self,
        key: &Object<'py>,
        start: Option<&Object<'py>>,
        stop: Option<&Object<'py>>,
        prefix: Option<&Object<'py>>,
        reverse: bool,
        skip: i64,
        limit: Option<i64>,
    ) -> Result<Object<'py>> {
        let chosen = Selection::new(&self.0.value, [start, stop, prefix], reverse, skip, limit)?;
        let values = ValueRange { table: self.0.id, key: &self.0.key.encode(key)?, chosen };
        collect(key.py(), &self.0, &self.0.value, &values)
    }

    /// The least of the key's sorted values, or None.
    #[pyo3(signature = (key, /))]
    fn first<'py>(&self, key: &Object<'py>) -> Result<Option<Object<'py>>> {
        self.nth(key, 0)
    }

    /// The greatest of the key's sorted values, or None.
    #[pyo3(signature = (key, /))]
    fn last<'py>(&self, key: &Object<'py>) -> Result<Option<Object<'py>>> {
        self.nth(key, -1)
    }

    /// The value at this position among the key's sorted values, or None. As in a list, a negative
    /// position counts from the end.
    #[pyo3(signature = (key, position, /))]
    fn nth<'py>(&self, key: &Object<'py>, position: i64) -> Result<Option<Object<'py>>> {
        let py = key.py();
        let key = self.0.key.encode(key)?;
        let found = read!(self.0.session.lock(py)?, self.0.id, table => {
            let mut values = table.range(&key, ..)?;
            match usize::try_from(position) {
                Ok(position) => values.nth(position),
                Err(_) => values.nth_back(position.unsigned_abs() as usize - 1),
            }
            .transpose()?
            .map(|value| value.into_owned())
        });
        found.map(|value| self.0.value.decode(py, &value)).transpose()
    }

    /// How many of the key's sorted values are less than this one, whether or not it is there.
    #[pyo3(signature = (key, value, /))]
    fn rank(&self, py: Python<'_>, key: &Object<'_>, value: &Object<'_>) -> Result<u64> {
        let key = self.0.key.encode(key)?;
        let value = self.0.value.encode(value)?;
        Ok(read!(self.0.session.lock(py)?, self.0.id, table => table.rank(&key, &value))?)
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

    /// Iterate over the keys that `key_range` gives, each in a tuple with its `get_all`.
    #[pyo3(signature = (start = None, stop = None, *, prefix = None, reverse = false, skip = 0, limit = None))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn group_range<'py>(
        this: &Bound<'py, Self>,
        start: Option<&Object<'py>>,
        stop: Option<&Object<'py>>,
        prefix: Option<&Object<'py>>,
        reverse: bool,
        skip: i64,
        limit: Option<i64>,
    ) -> Result<Object<'py>> {
        let py = this.py();
        let table = &this.get().0;
        let chosen = Selection::new(&table.key, [start, stop, prefix], reverse, skip, limit)?;
        let keys = TableIterator::of_range(py, table, Part::Keys, &chosen)?;
        let with_values = py.import("sheafdb._groups")?.getattr("with_values")?;
        Ok(with_values.call1((this, keys))?)
    }

    /// The values that all of the keys have, as `get_all` returns them. Sorted values make it many
    /// times quicker.
    #[pyo3(signature = (keys, /))]
    fn intersection<'py>(&self, py: Python<'py>, keys: &Object<'py>) -> Result<Object<'py>> {
        self.combine(py, Combined::new(&self.0, Operation::Intersection, None, keys))
    }

    /// How many values `intersection` would give.
    #[pyo3(signature = (keys, /))]
    fn count_intersection<'py>(&self, py: Python<'py>, keys: &Object<'py>) -> Result<u64> {
        Combined::new(&self.0, Operation::Intersection, None, keys)?.count(py, &self.0)
    }

    /// The values that any of the keys has, as `get_all` returns them.
    #[pyo3(signature = (keys, /))]
    fn union<'py>(&self, py: Python<'py>, keys: &Object<'py>) -> Result<Object<'py>> {
        self.combine(py, Combined::new(&self.0, Operation::Union, None, keys))
    }

    /// How many values `union` would give.
    #[pyo3(signature = (keys, /))]
    fn count_union<'py>(&self, py: Python<'py>, keys: &Object<'py>) -> Result<u64> {
        Combined::new(&self.0, Operation::Union, None, keys)?.count(py, &self.0)
    }

    /// The values of `key` that none of the `others` has, as `get_all` returns them.
    #[pyo3(signature = (key, others, /))]
    fn difference<'py>(
        &self,
        py: Python<'py>,
        key: &Object<'py>,
        others: &Object<'py>,
    ) -> Result<Object<'py>> {
        self.combine(py, Combined::new(&self.0, Operation::Difference, Some(key), others))
    }

    /// How many values `difference` would give.
    #[pyo3(signature = (key, others, /))]
    fn count_difference<'py>(
        &self,
        py: Python<'py>,
        key: &Object<'py>,
        others: &Object<'py>,
    ) -> Result<u64> {
        Combined::new(&self.0, Operation::Difference, Some(key), others)?.count(py, &self.0)
    }

    /// Whether the key has this value.
    #[pyo3(signature = (key, value, /))]
    fn contains(&self, key: &Object<'_>, value: &Object<'_>) -> Result<bool> {
        self.with_pair((key, value), |session, key, value| {
            Ok(read!(session, self.0.id, table => table.contains(key, value))?)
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
        Ok(read!(self.0.session.lock(py)?, self.0.id, table => table.count(&key))?)
    }

    /// How many keys there are.
    fn key_count(&self, py: Python<'_>) -> Result<u64> {
        Ok(read!(self.0.session.lock(py)?, self.0.id, table => table.key_count()))
    }

    /// Iterate over the keys. A write transaction copies them first, so you may change the table.
    fn keys(&self, py: Python<'_>) -> Result<TableIterator> {
        TableIterator::new(py, &self.0, Part::Keys)
    }

    fn __iter__(&self, py: Python<'_>) -> Result<TableIterator> {
        TableIterator::new(py, &self.0, Part::Pairs)
    }

    fn __len__(&self, py: Python<'_>) -> Result<usize> {
        Ok(read!(self.0.session.lock(py)?, self.0.id, table => table.len() as usize))
    }

    fn __contains__(&self, pair: &Object<'_>) -> Result<bool> {
        let (key, value) = unpack(pair, "what `in` looks for (contains_key() takes a key)")?;
        self.contains(&key, &value)
    }

    fn __repr__(&self) -> String {
        self.0.describe("Multimap")
    }
}
