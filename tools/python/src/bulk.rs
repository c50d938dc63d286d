//! Taking many pairs from iterables and NumPy arrays, a batch at a time.

use numpy::prelude::*;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyList, PySlice, PyTuple};
use sheafdb::Strings;

use crate::codec::wrong_type;
use crate::column::{Column, as_array, each_of};
use crate::error::Result;
use crate::session::Session;
use crate::table::Table;

type Object<'py> = Bound<'py, PyAny>;

/// A batch is worth releasing the GIL for, and still fits in the cache.
pub const BATCH_ITEMS: usize = 1 << 15;
pub const BATCH_BYTES: usize = 1 << 20;

/// Whether working through so much takes long enough to let other threads run.
#[inline(always)]
pub fn is_long(items: usize, bytes: usize) -> bool {
    items >= BATCH_ITEMS / 32 || bytes >= BATCH_BYTES / 32
}

/// The two items of a tuple, or of another sequence that is not text.
#[inline(always)]
pub fn unpack<'py>(pair: &Object<'py>, what: &str) -> Result<(Object<'py>, Object<'py>)> {
    if let Ok(tuple) = pair.cast::<PyTuple>()
        && tuple.len() == 2
    {
        return Ok((tuple.get_item(0)?, tuple.get_item(1)?));
    }
    let is_row = pair.is_instance_of::<PyTuple>()
        || pair.is_instance_of::<PyList>()
        || as_array(pair)?.is_some();
    match is_row.then(|| pair.len()).transpose()? {
        Some(2) => Ok((pair.get_item(0)?, pair.get_item(1)?)),
        Some(len) => Err(PyValueError::new_err(format!("{what} has {len} items, not 2")).into()),
        None => Err(wrong_type(what, "a tuple of two", pair)),
    }
}

/// Where pairs come from, or keys alone.
pub struct Source<'py>(Shape<'py>);

enum Shape<'py> {
    Rows(Bound<'py, PyIterator>),
    Columns(Column<'py>, Column<'py>),
    OneKey(Vec<u8>, Column<'py>),
    Keys(Column<'py>),
}

impl<'py> Source<'py> {
    /// Pairs, or keys if there are `values` to go with them.
    pub fn new(table: &Table, first: &Object<'py>, values: Option<&Object<'py>>) -> Result<Self> {
        let Some(values) = values else {
            if as_array(first)?.is_some_and(|array| matches!(array.shape(), [_, 2])) {
                let column = |number| first.get_item((PySlice::full(first.py()), number));
                return Self::new(table, &column(0)?, Some(&column(1)?));
            }
            return Ok(Self(Shape::Rows(each_of(first, "the pairs")?)));
        };
        let key_column = Column::new(first, &table.key, "the keys")?;
        let value_column = Column::new(values, &table.value, "the values")?;
        if let (Ok(keys), Ok(values)) = (first.len(), values.len())
            && keys != values
        {
            return Err(PyValueError::new_err(format!("{keys} keys but {values} values")).into());
        }
        Ok(Self(Shape::Columns(key_column, value_column)))
    }

    pub fn one_key(table: &Table, key: &Object<'py>, values: &Object<'py>) -> Result<Self> {
        let key = table.key.encode(key)?.to_vec();
        Ok(Self(Shape::OneKey(key, Column::new(values, &table.value, "the values")?)))
    }

    pub fn keys(table: &Table, keys: &Object<'py>) -> Result<Self> {
        Ok(Self(Shape::Keys(Column::new(keys, &table.key, "the keys")?)))
    }

    /// Hands one pair to `take`, and says whether there was one. A key alone has an empty value.
    #[inline(always)]
    pub fn next_pair(
        &mut self,
        table: &Table,
        take: impl FnOnce(&[u8], &[u8]) -> Result<()>,
    ) -> Result<bool> {
        match &mut self.0 {
            Shape::Rows(rows) => {
                let Some(row) = rows.next() else { return Ok(false) };
                let (key, value) = unpack(&row?, "a pair")?;
                take(&table.key.encode(&key)?, &table.value.encode(&value)?)
            }
            Shape::Columns(keys, values) => {
                match (keys.next(&table.key)?, values.next(&table.value)?) {
                    (Some(key), Some(value)) => take(&key, &value),
                    (None, None) => return Ok(false),
                    _ => {
                        Err(PyValueError::new_err("the keys and the values differ in number")
                            .into())
                    }
                }
            }
            Shape::OneKey(key, values) => match values.next(&table.value)? {
                Some(value) => take(key, &value),
                None => return Ok(false),
            },
            Shape::Keys(keys) => match keys.next(&table.key)? {
                Some(key) => take(&key, &[]),
                None => return Ok(false),
            },
        }
        .map(|()| true)
    }

    /// Some pairs that need no Python object, if the next are such.
    pub fn next_numbers(
        &mut self,
        table: &Table,
    ) -> Result<Option<impl ExactSizeIterator<Item = (&[u8], &[u8])> + Send>> {
        // A key's place moves on by `step`, which is zero if all have the same.
        let (keys, key_width, step, values, value_width) = match &mut self.0 {
            Shape::Columns(Column::Numbers(keys), Column::Numbers(values)) => {
                let key_width = keys.width;
                let width = values.width;
                let count = keys.ready(&table.key)?.len() / key_width;
                let count = count.min(values.ready(&table.value)?.len() / width);
                (keys.take(count), key_width, key_width, values.take(count), width)
            }
            Shape::OneKey(key, Column::Numbers(values)) => {
                let width = values.width;
                let count = values.ready(&table.value)?.len() / width;
                (&key[..], key.len(), 0, values.take(count), width)
            }
            _ => return Ok(None),
        };
        let pairs = values.chunks_exact(value_width).enumerate();
        let pairs = pairs.map(move |(place, value)| (&keys[place * step..][..key_width], value));
        Ok((!values.is_empty()).then_some(pairs))
    }

    /// Fills the batch with keys and values in turn, and says whether there may be more.
    fn fill(&mut self, table: &Table, batch: &mut Strings) -> Result<bool> {
        let has_values = !matches!(self.0, Shape::Keys(_));
        while batch.len() < BATCH_ITEMS && batch.bytes() < BATCH_BYTES {
            let push = |key: &[u8], value: &[u8]| {
                batch.try_push(key)?;
                if has_values {
                    batch.try_push(value)?;
                }
                Ok(())
            };
            if !self.next_pair(table, push)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Gives every pair or key before the first bad one to `work`, in batches, and sums what that returns.
    pub fn drain(
        mut self,
        py: Python<'_>,
        table: &Table,
        writes: bool,
        mut work: impl FnMut(&mut Session, &Strings) -> Result<u64> + Send,
    ) -> Result<u64> {
        // Misuse is reported before any of the caller's iterator is used up.
        let session = table.session.lock(py)?;
        if writes {
            session.writable(table.id)?;
        }
        drop(session);
        let mut batch = Strings::default();
        let mut total = 0;
        loop {
            let has_more = self.fill(table, &mut batch);
            let is_long = is_long(batch.len(), batch.bytes());
            total += table.session.run(py, is_long, |session| work(session, &batch))?;
            if !has_more? {
                return Ok(total);
            }
            py.check_signals()?;
            batch.clear();
        }
    }
}
