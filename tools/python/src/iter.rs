//! Iterating over a table.

use std::borrow::Cow;
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use self_cell::self_cell;
use sheafdb::Transaction;

use crate::codec::Field;
use crate::error::Result;
use crate::handle::Handle;
use crate::packed::Packed;
use crate::selection::Selection;
use crate::session::{OpenTable, RawTable, ReadTable, deleted};
use crate::table::Table;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Keys,
    Values,
    Pairs,
}

type Pair<'t> = sheafdb::Result<(Cow<'t, [u8]>, Cow<'t, [u8]>)>;
type Pairs<'t> = Box<dyn Iterator<Item = Pair<'t>> + Send + 't>;

/// A table's pairs, with empty values if only keys are wanted.
fn pairs_of<'t, T: Transaction>(
    table: &'t RawTable<'t, T>,
    part: Part,
) -> impl Iterator<Item = Pair<'t>> {
    let (keys, pairs) = match (table, part) {
        (RawTable::Multimap(table), Part::Keys) => (Some(table.keys()), None),
        (RawTable::Map(table), Part::Keys) => (Some(table.keys()), None),
        (RawTable::Multimap(table), _) => (None, Some(table.iter())),
        (RawTable::Map(table), _) => (None, Some(table.iter())),
    };
    let keys = keys.into_iter().flatten().map(|key| Ok((key?, Cow::default())));
    keys.chain(pairs.into_iter().flatten())
}

/// As [`pairs_of`], for the chosen keys. Only a map's come with their values.
fn chosen_pairs_of<'t, T: Transaction>(
    table: &'t RawTable<'t, T>,
    part: Part,
    chosen: &Selection,
) -> Result<impl Iterator<Item = Pair<'t>> + use<'t, T>> {
    Ok(chosen.each_key(table)?.map(move |key| {
        let key = key?;
        let value = match table {
            RawTable::Map(map) if part != Part::Keys => map.get(&key)?,
            _ => None,
        };
        Ok((key, value.unwrap_or_default()))
    }))
}

self_cell! {
    struct Cursor {
        owner: Arc<ReadTable>,
        #[not_covariant]
        dependent: Pairs,
    }
}

enum Walk {
    Reading(Cursor),
    /// A write transaction's table can change under an iterator, so it is copied at the start.
    Copied {
        pairs: Packed,
        next: usize,
    },
}

impl Walk {
    fn copy_of<'t>(source: impl Iterator<Item = Pair<'t>>) -> Result<Self> {
        let mut pairs = Packed::default();
        for pair in source {
            let (key, value) = pair?;
            pairs.push(&key)?;
            pairs.push(&value)?;
        }
        Ok(Self::Copied { pairs, next: 0 })
    }
}

#[pyclass(frozen, module = "sheafdb")]
pub struct TableIterator {
    walk: Arc<Handle<Walk>>,
    key: Field,
    value: Field,
    part: Part,
}

impl TableIterator {
    pub fn new(py: Python<'_>, table: &Table, part: Part) -> Result<Self> {
        let walk = table.session.run(py, true, |session| match session.table(table.id) {
            OpenTable::Read(table) => Ok(Walk::Reading(Cursor::new(table.clone(), |table| {
                Box::new(pairs_of(table.borrow_dependent(), part))
            }))),
            OpenTable::Write(table) => Walk::copy_of(pairs_of(table.borrow_dependent(), part)),
            OpenTable::Deleted(name) => Err(deleted(name)),
        })?;
        Self::over(py, table, part, walk)
    }

    pub fn of_range(py: Python<'_>, table: &Table, part: Part, chosen: &Selection) -> Result<Self> {
        let walk = table.session.run(py, true, |session| match session.table(table.id) {
            OpenTable::Read(table) => Cursor::try_new(table.clone(), |table| {
                Ok(Box::new(chosen_pairs_of(table.borrow_dependent(), part, chosen)?))
            })
            .map(Walk::Reading),
            OpenTable::Write(table) => {
                Walk::copy_of(chosen_pairs_of(table.borrow_dependent(), part, chosen)?)
            }
            OpenTable::Deleted(name) => Err(deleted(name)),
        })?;
        Self::over(py, table, part, walk)
    }

    fn over(py: Python<'_>, table: &Table, part: Part, walk: Walk) -> Result<Self> {
        Ok(Self { walk: table.session.adopt(py, walk)?, key: table.key, value: table.value, part })
    }
}

#[pymethods]
impl TableIterator {
    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> Result<Option<Bound<'py, PyAny>>> {
        let decode = |key: &[u8], value: &[u8]| -> Result<_> {
            Ok(match self.part {
                Part::Keys => (self.key.decode(py, key)?, None),
                Part::Values => (self.value.decode(py, value)?, None),
                Part::Pairs => (self.key.decode(py, key)?, Some(self.value.decode(py, value)?)),
            })
        };
        let item = match &mut *self.walk.lock(py)? {
            Walk::Reading(cursor) => cursor.with_dependent_mut(|_, pairs| {
                pairs.next().transpose()?.map(|(key, value)| decode(&key, &value)).transpose()
            })?,
            Walk::Copied { pairs, next } if *next == pairs.len() => None,
            Walk::Copied { pairs, next } => {
                *next += 2;
                Some(decode(pairs.get(*next - 2), pairs.get(*next - 1))?)
            }
        };
        Ok(match item {
            Some((key, Some(value))) => Some((key, value).into_bound_py_any(py)?),
            other => other.map(|(only, _)| only),
        })
    }
}
