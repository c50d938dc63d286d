//! Taking many pairs from iterables and NumPy arrays, a batch at a time.

use numpy::prelude::*;
use numpy::{Element, PyArray1, PyUntypedArray};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator, PyList, PySlice, PyString, PyTuple};

use crate::acceptance::Acceptance;
use crate::codec::{Codec, Field, Integer, wrong_type};
use crate::error::Result;
use crate::packed::Packed;
use crate::session::Session;
use crate::table::Table;

type Object<'py> = Bound<'py, PyAny>;

/// How many numbers are converted at a time, so that an array is never copied whole.
const SLICE_LEN: usize = 1 << 14;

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

/// Iterates over a collection. Text would give its characters, which nobody means.
pub fn each_of<'py>(items: &Object<'py>, what: &str) -> Result<Bound<'py, PyIterator>> {
    if items.is_instance_of::<PyString>() || items.is_instance_of::<PyBytes>() {
        return Err(wrong_type(what, "a collection", items));
    }
    Ok(items.try_iter()?)
}

fn as_array<'a, 'py>(object: &'a Object<'py>) -> PyResult<Option<&'a Bound<'py, PyUntypedArray>>> {
    // Testing the type imports NumPy, which a program without arrays should not wait for.
    let is_plausible = object.hasattr(intern!(object.py(), "__array_interface__"))?;
    Ok(is_plausible.then(|| object.cast().ok()).flatten())
}

/// An array of integers, read a slice at a time.
struct Numbers<'py> {
    array: Object<'py>,
    is_signed: bool,
    integer: Integer,
    unread: std::ops::Range<usize>,
    slice: std::vec::IntoIter<i128>,
}

impl Numbers<'_> {
    fn read_slice<T: Element + Copy + Into<i128>>(&mut self) -> PyResult<()> {
        let py = self.array.py();
        let (start, end) = (self.unread.start, self.unread.end.min(self.unread.start + SLICE_LEN));
        self.unread.start = end;
        let slice = self.array.get_item(PySlice::new(py, start as isize, end as isize, 1))?;
        // The copy is contiguous, aligned, in native byte order, and out of other threads' reach.
        let copy = slice.call_method1(intern!(py, "astype"), (numpy::dtype::<T>(py),))?;
        let copy = copy.cast::<PyArray1<T>>()?.try_readonly()?;
        self.slice = Vec::from_iter(copy.as_slice()?.iter().map(|&n| n.into())).into_iter();
        Ok(())
    }

    #[inline(always)]
    fn next(&mut self) -> PyResult<Option<i128>> {
        if self.slice.len() == 0 && !self.unread.is_empty() {
            if self.is_signed { self.read_slice::<i64>() } else { self.read_slice::<u64>() }?;
        }
        Ok(self.slice.next())
    }
}

enum Column<'py> {
    Numbers(Numbers<'py>),
    Objects(Bound<'py, PyIterator>),
}

impl<'py> Column<'py> {
    fn new(items: &Object<'py>, field: Field, what: &str) -> Result<Self> {
        if let (Some(array), Codec::Int(integer)) = (as_array(items)?, field.codec)
            && let (&[len], kind @ (b'i' | b'u')) = (array.shape(), array.dtype().kind())
            // The numbers under a mask are not data.
            && !items.hasattr(intern!(items.py(), "mask"))?
        {
            let (array, slice) = (items.clone(), Default::default());
            let is_signed = kind == b'i';
            return Ok(Self::Numbers(Numbers { array, is_signed, integer, unread: 0..len, slice }));
        }
        each_of(items, what).map(Self::Objects)
    }

    /// Moves one item to the batch, and says whether there was one.
    #[inline(always)]
    fn advance(&mut self, field: Field, batch: &mut Packed) -> Result<bool> {
        match self {
            Self::Numbers(numbers) => match numbers.next()? {
                Some(number) => batch.push(&field.encode_integer(numbers.integer, number)?)?,
                None => return Ok(false),
            },
            Self::Objects(objects) => match objects.next() {
                Some(object) => batch.push(&field.encode(&object?)?)?,
                None => return Ok(false),
            },
        }
        Ok(true)
    }
}

/// Why a batch ends where it does.
#[derive(Clone, Copy, PartialEq)]
pub enum BatchEnd {
    Full,
    /// The table may refuse its last pair, so no more has been taken from the caller's iterator.
    Doubtful,
    Last,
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
        let key_column = Column::new(first, table.key, "the keys")?;
        let value_column = Column::new(values, table.value, "the values")?;
        if let (Ok(keys), Ok(values)) = (first.len(), values.len())
            && keys != values
        {
            return Err(PyValueError::new_err(format!("{keys} keys but {values} values")).into());
        }
        Ok(Self(Shape::Columns(key_column, value_column)))
    }

    pub fn one_key(table: &Table, key: &Object<'py>, values: &Object<'py>) -> Result<Self> {
        let key = table.key.encode(key)?.to_vec();
        Ok(Self(Shape::OneKey(key, Column::new(values, table.value, "the values")?)))
    }

    pub fn keys(table: &Table, keys: &Object<'py>) -> Result<Self> {
        Ok(Self(Shape::Keys(Column::new(keys, table.key, "the keys")?)))
    }

    /// Fills the batch. A key can be left without its value.
    fn fill(
        &mut self,
        table: &Table,
        accepted: Option<&Acceptance>,
        batch: &mut Packed,
    ) -> Result<BatchEnd> {
        while !batch.is_full() {
            let has_pair = match &mut self.0 {
                Shape::Rows(rows) => {
                    let Some(row) = rows.next() else { return Ok(BatchEnd::Last) };
                    let (key, value) = unpack(&row?, "a pair")?;
                    batch.push(&table.key.encode(&key)?)?;
                    batch.push(&table.value.encode(&value)?)?;
                    true
                }
                Shape::Columns(keys, values) => {
                    let has_key = keys.advance(table.key, batch)?;
                    let value_to = if has_key { &mut *batch } else { &mut Packed::default() };
                    if values.advance(table.value, value_to)? != has_key {
                        let message = "the keys and the values differ in number";
                        return Err(PyValueError::new_err(message).into());
                    }
                    has_key
                }
                Shape::OneKey(key, values) => {
                    batch.push(key)?;
                    values.advance(table.value, batch)?
                }
                Shape::Keys(keys) => match keys.advance(table.key, batch)? {
                    true => continue,
                    false => false,
                },
            };
            if !has_pair {
                return Ok(BatchEnd::Last);
            }
            let (key, value) = (batch.get(batch.len() - 2), batch.get(batch.len() - 1));
            if accepted.is_some_and(|accepted| !accepted.is_sure_of(key, value)) {
                return Ok(BatchEnd::Doubtful);
            }
        }
        Ok(BatchEnd::Full)
    }

    /// Gives every pair before the first bad one to `work`, in batches, and sums what that
    /// returns. It is told why each batch ends.
    pub fn drain(
        mut self,
        py: Python<'_>,
        table: &Table,
        writes: bool,
        mut work: impl FnMut(&mut Session, &Packed, BatchEnd) -> Result<u64> + Send,
    ) -> Result<u64> {
        // Misuse is reported before any of the caller's iterator is used up.
        let mut session = table.session.lock(py)?;
        let accepted = match writes {
            true => Some(
                session
                    .table_mut(table.id)
                    .map(drop)
                    .map(|()| Acceptance::of(session.info(table.id)))?,
            ),
            false => None,
        };
        drop(session);
        let (mut batch, mut total, mut is_long) = (Packed::default(), 0, false);
        loop {
            let filled = self.fill(table, accepted.as_ref(), &mut batch);
            let end = filled.as_ref().copied().unwrap_or(BatchEnd::Last);
            // A signal's exception ends the call, so all that waits must be written first.
            let signalled = py.check_signals();
            let end = if signalled.is_err() { BatchEnd::Last } else { end };
            is_long |= batch.is_long();
            total += table.session.run(py, is_long, |session| work(session, &batch, end))?;
            signalled?;
            if filled? == BatchEnd::Last {
                return Ok(total);
            }
            batch.clear();
        }
    }
}
