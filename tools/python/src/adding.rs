//! Adding many pairs, by the engine's bulk path.

use pyo3::prelude::*;

use crate::bulk::{BATCH_BYTES, BATCH_ITEMS, Source, is_long};
use crate::error::Result;
use crate::session::{Bytes, Session};
use crate::table::{LONG_BYTES, Table};

struct Adder<'t> {
    table: &'t Table,
    /// It checks each pair as it takes it, so nothing is taken from the caller after a refusal.
    waiting: sheafdb::Bulk<Bytes, Bytes>,
    waiting_bytes: usize,
    added: u64,
}

/// Adds all pairs before the first bad one. Says how many were new or, in a map, how many keys.
pub fn add(py: Python<'_>, table: &Table, mut source: Source<'_>) -> Result<u64> {
    // Misuse is reported before any of the caller's iterator is used up.
    let waiting = table.session.lock(py)?.writable(table.id)?.bulk()?;
    let mut adder = Adder { table, waiting, waiting_bytes: 0, added: 0 };
    let taken = adder.take_all(py, &mut source);
    let written = adder.write(py);
    taken.and(written).map(|()| adder.added)
}

impl Adder<'_> {
    fn take_all(&mut self, py: Python<'_>, source: &mut Source<'_>) -> Result<()> {
        while self.take_numbers(py, source)? || self.take_batch(py, source)? {
            py.check_signals()?;
            self.table.session.check(py)?;
        }
        Ok(())
    }

    /// Takes some pairs if they come from arrays, and says whether it did.
    fn take_numbers(&mut self, py: Python<'_>, source: &mut Source<'_>) -> Result<bool> {
        let Some(mut pairs) = source.next_numbers(self.table)? else { return Ok(false) };
        let is_long = is_long(pairs.len(), 0);
        let mut push = move || pairs.try_for_each(|(key, value)| self.waiting.push(key, value));
        if is_long { py.detach(push) } else { push() }?;
        Ok(true)
    }

    /// Says whether there may be more.
    fn take_batch(&mut self, py: Python<'_>, source: &mut Source<'_>) -> Result<bool> {
        let table = self.table;
        let mut bytes = 0;
        for _ in 0..BATCH_ITEMS {
            let take = |key: &[u8], value: &[u8]| {
                bytes += key.len() + value.len();
                self.take(py, key, value)
            };
            if !source.next_pair(table, take)? {
                return Ok(false);
            }
            if bytes >= BATCH_BYTES {
                break;
            }
        }
        // Going through a list runs no Python code, so nothing else would let other threads run.
        py.detach(|| ());
        Ok(true)
    }

    #[inline(always)]
    fn take(&mut self, py: Python<'_>, key: &[u8], value: &[u8]) -> Result<()> {
        // Copying a long pair twice would cost more than grouping saves.
        if is_long(1, key.len() + value.len()) {
            return self.write_one(py, key, value);
        }
        self.waiting_bytes += key.len() + value.len();
        Ok(self.waiting.push(key, value)?)
    }

    fn write_one(&mut self, py: Python<'_>, key: &[u8], value: &[u8]) -> Result<()> {
        self.write(py)?;
        let Table { session, id, .. } = self.table;
        let insert = |session: &mut Session| Ok(session.writable(*id)?.insert(key, value)?);
        self.added += u64::from(session.run(py, value.len() > LONG_BYTES, insert)?);
        Ok(())
    }

    fn write(&mut self, py: Python<'_>) -> Result<()> {
        let is_long = is_long(self.waiting.len() as usize, std::mem::take(&mut self.waiting_bytes));
        self.added += self.table.session.run(py, is_long, |session| {
            let mut table = session.writable(self.table.id)?;
            let waiting = std::mem::replace(&mut self.waiting, table.bulk()?);
            Ok(table.extend_from(waiting)?)
        })?;
        Ok(())
    }
}
