//! Choosing some of a table's sorted keys, or of a key's sorted values.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sheafdb::{Sorted, Transaction};

use crate::codec::Field;
use crate::collect::{Items, Sink};
use crate::error::Result;
use crate::session::{Session, TableId, read};

type Argument<'a, 'py> = Option<&'a pyo3::Bound<'py, PyAny>>;
type RawSorted<'t, T> = Sorted<'t, &'static [u8], T>;

/// The arguments of the `range` methods, in bytes.
pub struct Selection {
    start: Option<Vec<u8>>,
    stop: Option<Vec<u8>>,
    prefix: Option<Vec<u8>>,
    pub reverse: bool,
    skip: usize,
    limit: usize,
}

/// A count from Python, where a negative one must not pass for "from the end".
pub fn count(name: &str, count: i64) -> Result<usize> {
    let negative = |_| PyValueError::new_err(format!("{name} must be zero or more, not {count}"));
    Ok(usize::try_from(count).map_err(negative)?)
}

impl Selection {
    pub fn new(
        field: &Field,
        [start, stop, prefix]: [Argument; 3],
        reverse: bool,
        skip: i64,
        limit: Option<i64>,
    ) -> Result<Self> {
        let encode = |item: Argument| {
            item.map(|item| field.encode(item).map(|bytes| bytes.to_vec())).transpose()
        };
        Ok(Self {
            start: encode(start)?,
            stop: encode(stop)?,
            prefix: prefix.map(|prefix| field.encode_prefix(prefix)).transpose()?,
            reverse,
            skip: count("skip", skip)?,
            limit: limit.map_or(Ok(usize::MAX), |limit| count("limit", limit))?,
        })
    }

    pub fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        (
            self.start.as_deref().map_or(Unbounded, Included),
            self.stop.as_deref().map_or(Unbounded, Excluded),
        )
    }

    /// Leaves exactly the chosen ones of those within the bounds.
    pub fn narrow<'t, T: Transaction>(
        &self,
        mut items: RawSorted<'t, T>,
    ) -> Result<RawSorted<'t, T>> {
        if let Some(prefix) = &self.prefix {
            items = items.with_prefix(prefix)?;
        }
        let surplus = (items.len() as usize).saturating_sub(self.skip).saturating_sub(self.limit);
        let (front, back) = if self.reverse { (surplus, self.skip) } else { (self.skip, surplus) };
        if let Some(last) = front.checked_sub(1) {
            items.nth(last).transpose()?;
        }
        if let Some(last) = back.checked_sub(1) {
            items.nth_back(last).transpose()?;
        }
        Ok(items)
    }

    fn pour<T: Transaction>(
        &self,
        mut items: RawSorted<'_, T>,
        most: u64,
        sink: &mut impl Sink,
    ) -> Result<bool> {
        if items.len() > most {
            return Ok(false);
        }
        sink.expect(items.len() as usize)?;
        std::iter::from_fn(|| items.next_chunk()).try_for_each(|chunk| sink.take_chunk(chunk))?;
        if self.reverse {
            sink.reverse();
        }
        Ok(true)
    }
}

pub struct ValueRange<'a> {
    pub table: TableId,
    pub key: &'a [u8],
    pub chosen: Selection,
}

impl Items for ValueRange<'_> {
    fn read(&self, session: &Session, most_work: u64, sink: &mut impl Sink) -> Result<bool> {
        let chosen = &self.chosen;
        read!(session, self.table, table in place => {
            chosen.pour(chosen.narrow(table.range(self.key, chosen.bounds())?)?, most_work, sink)
        })
    }
}

pub struct KeyRange {
    pub table: TableId,
    pub chosen: Selection,
}

impl Items for KeyRange {
    fn read(&self, session: &Session, most_work: u64, sink: &mut impl Sink) -> Result<bool> {
        let chosen = &self.chosen;
        read!(session, self.table, table in place => {
            chosen.pour(chosen.narrow(table.key_range(chosen.bounds())?)?, most_work, sink)
        })
    }
}
