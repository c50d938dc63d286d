//! Iterating over a table.

use std::borrow::Cow;
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use sheafdb::{Keys, Owned, OwnedMultimap, Pairs, Sorted, Strings, Token, Transaction};

use crate::error::{Failure, Result};
use crate::handle::Handle;
use crate::selection::Selection;
use crate::session::{Access, Bytes, Readable};
use crate::table::Table;

/// More parts than any machine has workers would only use up the memory.
const MOST_PARTS: i64 = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Keys,
    Values,
    Pairs,
}

/// Its value is empty if only keys are wanted.
type Pair<'t> = sheafdb::Result<(Cow<'t, [u8]>, Cow<'t, [u8]>)>;

/// Some of a table's sorted keys, with their values if it is a map and they are wanted.
struct Chosen<'t, T: Transaction> {
    keys: Sorted<'t, Bytes, T>,
    reverse: bool,
    has_values: bool,
}

impl<'t, T: Transaction> Chosen<'t, T> {
    fn next(&mut self, table: &Readable<'_, T>) -> Option<Pair<'t>> {
        let key = if self.reverse { self.keys.next_back() } else { self.keys.next() }?;
        Some(key.and_then(|key| {
            let value = match self.has_values {
                true => table.get_all(&key)?.next().transpose()?.unwrap_or_default().into_owned(),
                false => Vec::new(),
            };
            Ok((key, value.into()))
        }))
    }
}

#[allow(clippy::large_enum_variant, reason = "it lies in a handle, and is not moved about")]
enum Walk {
    Keys(Keys<'static, Bytes, Owned>),
    Pairs(Pairs<'static, Bytes, Bytes, Owned>),
    Chosen(Chosen<'static, Owned>, OwnedMultimap<Bytes, Bytes>),
    /// A write transaction's table can change under an iterator, so it is copied at the start.
    Copied {
        pairs: Strings,
        next: usize,
    },
}

pub fn copy_of<'t>(source: impl Iterator<Item = Pair<'t>>) -> Result<Strings> {
    let mut pairs = Strings::default();
    for pair in source {
        let (key, value) = pair?;
        pairs.try_push(&key)?;
        pairs.try_push(&value)?;
    }
    Ok(pairs)
}

fn without_value(key: sheafdb::Result<Cow<'_, [u8]>>) -> Pair<'_> {
    Ok((key?, Cow::default()))
}

impl Walk {
    fn copied(pairs: Strings) -> Self {
        Self::Copied { pairs, next: 0 }
    }

    fn next(&mut self) -> Option<Pair<'_>> {
        match self {
            Self::Keys(keys) => keys.next().map(without_value),
            Self::Pairs(pairs) => pairs.next(),
            Self::Chosen(chosen, table) => chosen.next(table),
            Self::Copied { pairs, next } if *next == pairs.len() => None,
            Self::Copied { pairs, next } => {
                *next += 2;
                Some(Ok((pairs.get(*next - 2).into(), pairs.get(*next - 1).into())))
            }
        }
    }
}

#[cold]
fn not_resumable() -> Failure {
    let message =
        "only an iterator over a whole table, in a read transaction, can be split or resumed";
    PyTypeError::new_err(message).into()
}

/// An iterator over a table. One over the whole table, in a read transaction, can be split among
/// threads and resumed from a token.
#[pyclass(frozen, generic, module = "sheafdb")]
pub struct TableIterator {
    walk: Arc<Handle<Walk>>,
    table: Table,
    part: Part,
    is_resumable: bool,
}

impl TableIterator {
    pub fn new(py: Python<'_>, table: &Table, part: Part) -> Result<Self> {
        Self::over(py, table, part, Self::start(py, table, part)?)
    }

    fn start(py: Python<'_>, table: &Table, part: Part) -> Result<Walk> {
        table.session.run(py, true, |session| {
            Ok(match (session.access(table.id)?, part) {
                (Access::Read(raw), Part::Keys) => {
                    Walk::Keys(raw.clone().into_multimap().into_keys())
                }
                (Access::Read(raw), _) => Walk::Pairs(raw.clone().into_multimap().into_iter()),
                (Access::Write(raw), Part::Keys) => {
                    Walk::copied(copy_of(raw.keys().map(without_value))?)
                }
                (Access::Write(raw), _) => Walk::copied(copy_of(raw.iter())?),
            })
        })
    }

    pub fn of_range(py: Python<'_>, table: &Table, part: Part, chosen: &Selection) -> Result<Self> {
        let reverse = chosen.reverse;
        let has_values = part != Part::Keys;
        let walk = table.session.run(py, true, |session| match session.access(table.id)? {
            Access::Read(raw) => {
                let keys = chosen.narrow(raw.key_range(chosen.bounds())?)?;
                Ok(Walk::Chosen(Chosen { keys, reverse, has_values }, raw.clone().into_multimap()))
            }
            Access::Write(raw) => {
                let keys = chosen.narrow(raw.key_range(chosen.bounds())?)?;
                let mut chosen = Chosen { keys, reverse, has_values };
                copy_of(std::iter::from_fn(|| chosen.next(&raw))).map(Walk::copied)
            }
        })?;
        Self::over(py, table, part, walk)
    }

    fn over(py: Python<'_>, table: &Table, part: Part, walk: Walk) -> Result<Self> {
        let is_resumable = matches!(walk, Walk::Keys(_) | Walk::Pairs(_));
        Ok(Self { walk: table.session.adopt(py, walk)?, table: table.clone(), part, is_resumable })
    }
}

#[pymethods]
impl TableIterator {
    /// Divide what is left into so many iterators, which have about equally many keys. One after the
    /// other they give what this one would have, and this one gives no more.
    #[pyo3(signature = (parts, /))]
    fn split(&self, py: Python<'_>, parts: i64) -> Result<Vec<Self>> {
        if !(1..=MOST_PARTS).contains(&parts) {
            let message = format!("parts must be from 1 to {MOST_PARTS}, not {parts}");
            return Err(PyValueError::new_err(message).into());
        }
        let walks: Vec<_> = {
            let mut walk = self.walk.lock(py)?;
            match std::mem::replace(&mut *walk, Walk::copied(Strings::default())) {
                Walk::Keys(keys) => {
                    keys.split(parts as usize).into_iter().map(Walk::Keys).collect()
                }
                Walk::Pairs(pairs) => {
                    pairs.split(parts as usize).into_iter().map(Walk::Pairs).collect()
                }
                other => {
                    *walk = other;
                    return Err(not_resumable());
                }
            }
        };
        walks.into_iter().map(|walk| Self::over(py, &self.table, self.part, walk)).collect()
    }

    /// A short text that stands for all that is left, for `resume`.
    fn token(&self, py: Python<'_>) -> Result<String> {
        match &*self.walk.lock(py)? {
            Walk::Keys(keys) => Ok(keys.token().to_string()),
            Walk::Pairs(pairs) => Ok(pairs.token().to_string()),
            _ => Err(not_resumable()),
        }
    }

    /// A new iterator like this one, over what the token stands for. It must be of the same table and
    /// commit, though it may come from another process; otherwise it raises `WrongTokenError`.
    #[pyo3(signature = (token, /))]
    fn resume(&self, py: Python<'_>, token: &str) -> Result<Self> {
        if !self.is_resumable {
            return Err(not_resumable());
        }
        let token: Token = token.parse()?;
        let start = Self::start(py, &self.table, self.part)?;
        let walk = py.detach(|| match start {
            Walk::Keys(keys) => Ok(Walk::Keys(keys.resume(&token)?)),
            Walk::Pairs(pairs) => Ok(Walk::Pairs(pairs.resume(&token)?)),
            _ => Err(not_resumable()),
        })?;
        Self::over(py, &self.table, self.part, walk)
    }

    fn __length_hint__(&self, py: Python<'_>) -> Result<usize> {
        Ok(match &*self.walk.lock(py)? {
            Walk::Keys(keys) => keys.size_hint().0,
            Walk::Pairs(pairs) => pairs.size_hint().0,
            Walk::Chosen(chosen, _) => chosen.keys.size_hint().0,
            Walk::Copied { pairs, next } => (pairs.len() - next) / 2,
        })
    }

    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> Result<Option<Bound<'py, PyAny>>> {
        let Table { key: key_field, value: value_field, .. } = &self.table;
        let (first, second) = match self.walk.lock(py)?.next().transpose()? {
            None => return Ok(None),
            Some((key, value)) => match self.part {
                Part::Keys => (key_field.take(py, &key)?, None),
                Part::Values => (value_field.take(py, &value)?, None),
                Part::Pairs => (key_field.take(py, &key)?, Some(value_field.take(py, &value)?)),
            },
        };
        Ok(Some(match second {
            Some(second) => (first.finish(py)?, second.finish(py)?).into_bound_py_any(py)?,
            None => first.finish(py)?,
        }))
    }
}
