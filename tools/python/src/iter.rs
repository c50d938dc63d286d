//! Iterating over a whole table.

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
            OpenTable::Write(table) => {
                let mut pairs = Packed::default();
                for pair in pairs_of(table.borrow_dependent(), part) {
                    let (key, value) = pair?;
                    pairs.push(&key)?;
                    pairs.push(&value)?;
                }
                Ok(Walk::Copied { pairs, next: 0 })
            }
            OpenTable::Deleted(name) => Err(deleted(name)),
        })?;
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
