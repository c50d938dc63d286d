//! The intersection, union or difference of several keys' values.

use pyo3::prelude::*;
use sheafdb::{Combination, Strings, Transaction};

use crate::collect::{Items, Sink};
use crate::column::each_of;
use crate::error::Result;
use crate::session::{Readable, Session, TableId, read};
use crate::table::Table;

#[derive(Clone, Copy)]
pub enum Operation {
    Intersection,
    Union,
    Difference,
}

pub struct Combined {
    table: TableId,
    operation: Operation,
    keys: Strings,
}

impl Combined {
    /// A difference has a `first` key, and the others have none.
    pub fn new(
        table: &Table,
        operation: Operation,
        first: Option<&Bound<'_, PyAny>>,
        others: &Bound<'_, PyAny>,
    ) -> Result<Self> {
        let mut keys = Strings::default();
        for key in first.cloned().map(Ok).into_iter().chain(each_of(others, "the keys")?) {
            keys.try_push(&table.key.encode(&key?)?)?;
        }
        Ok(Self { table: table.id, operation, keys })
    }

    /// `None` if the keys have more than `most_work` values that it must read.
    fn start<'a, T: Transaction>(
        &self,
        table: &'a Readable<'_, T>,
        most_work: u64,
    ) -> sheafdb::Result<Option<Combination<'a, &'static [u8], T>>> {
        let keys = self.keys.iter();
        if most_work < u64::MAX && self.work(table)? > most_work {
            return Ok(None);
        }
        Ok(Some(match self.operation {
            Operation::Intersection => table.intersection(keys)?,
            Operation::Union => table.union(keys)?,
            Operation::Difference => table.difference(self.keys.get(0), keys.skip(1))?,
        }))
    }

    fn work<T: Transaction>(&self, table: &Readable<'_, T>) -> sheafdb::Result<u64> {
        let counts = self.keys.iter().map(|key| table.count(key));
        let counts = counts.collect::<sheafdb::Result<Vec<_>>>()?;
        Ok(match self.operation {
            Operation::Intersection => {
                counts.iter().min().map_or(0, |least| least * counts.len() as u64)
            }
            Operation::Union => counts.iter().sum(),
            Operation::Difference => counts[0] * counts.len() as u64,
        })
    }

    pub fn count(&self, py: Python<'_>, table: &Table) -> Result<u64> {
        table.read_briefly_or_detached(py, |session, most_work| {
            read!(session, self.table, table in place => {
                Ok(self.start(table, most_work)?.map(Combination::count_values).transpose()?)
            })
        })
    }
}

impl Items for Combined {
    fn read(&self, session: &Session, most_work: u64, sink: &mut impl Sink) -> Result<bool> {
        read!(session, self.table, table in place => {
            let Some(mut values) = self.start(table, most_work)? else { return Ok(false) };
            std::iter::from_fn(|| values.next_chunk()).try_for_each(|chunk| sink.take_chunk(chunk))?;
            Ok(true)
        })
    }
}
