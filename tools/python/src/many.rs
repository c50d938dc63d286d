//! The calls for many keys or pairs, of multimaps and maps.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::bulk::{BatchEnd, Source};
use crate::collect::{Items, Sink, collect, numpy_module};
use crate::error::Result;
use crate::packed::Packed;
use crate::session::{RawTable, Session, TableId, read, write_to};
use crate::table::Table;

type Object<'py> = Bound<'py, PyAny>;
type Bulk = sheafdb::Bulk<&'static [u8], &'static [u8]>;

/// Copying items of this size once more would cost more than grouping them saves.
const LARGE_ITEM_BYTES: usize = 16 << 10;

/// Evaluates `$body` with `$raw` bound to the table, whichever kind it is.
macro_rules! with_either {
    ($table:expr, $raw:ident => $body:expr) => {
        match $table {
            RawTable::Multimap($raw) => $body,
            RawTable::Map($raw) => $body,
        }
    };
}

/// Says how many pairs were new or, in a map, how many keys.
pub fn add(py: Python<'_>, table: &Table, source: Source<'_>) -> Result<u64> {
    let mut waiting = None;
    source.drain(py, table, true, |session, batch, end| {
        let open = session.table_mut(table.id)?;
        Ok(open.with_dependent_mut(|_, raw| add_batch(raw, &mut waiting, batch, end))?)
    })
}

fn add_batch(
    table: &mut RawTable<'_, sheafdb::WriteTransaction>,
    waiting: &mut Option<Bulk>,
    batch: &Packed,
    end: BatchEnd,
) -> sheafdb::Result<u64> {
    let is_last = end == BatchEnd::Last;
    let mut refusal = Ok(());
    let is_direct =
        (is_last && waiting.is_none()) || batch.bytes() > batch.len() * LARGE_ITEM_BYTES;
    if !is_direct {
        let bulk = match &mut *waiting {
            Some(bulk) => bulk,
            none => none.insert(with_either!(&*table, raw => raw.bulk())?),
        };
        refusal = batch.pairs().try_for_each(|(key, value)| bulk.push(key, value));
    }
    let mut added = 0;
    if let Some(bulk) = waiting.take_if(|_| is_last || is_direct || refusal.is_err()) {
        let extended = with_either!(&mut *table, raw => raw.extend_from(bulk));
        added = refusal.and(extended)?;
    }
    if is_direct {
        added += with_either!(table, raw => raw.extend(batch.pairs()))?;
    }
    Ok(added)
}

pub fn remove(py: Python<'_>, table: &Table, source: Source<'_>) -> Result<u64> {
    source.drain(py, table, true, |session, batch, _| {
        write_to!(session, table.id, Multimap(raw) => raw.remove_many(batch.pairs()))
    })
}

pub fn remove_keys(table: &Table, keys: &Object<'_>) -> Result<u64> {
    Source::keys(table, keys)?.drain(keys.py(), table, true, |session, batch, _| {
        let open = session.table_mut(table.id)?;
        Ok(open
            .with_dependent_mut(|_, raw| with_either!(raw, raw => raw.remove_keys(batch.iter())))?)
    })
}

pub fn contains<'py>(py: Python<'py>, table: &Table, source: Source<'_>) -> Result<Object<'py>> {
    let mut answers = Vec::new();
    source.drain(py, table, false, |session, batch, _| {
        answers.try_reserve(batch.len() / 2)?;
        answers
            .extend(read!(session, table.id, Multimap(raw) => raw.contains_many(batch.pairs()))?);
        Ok(0)
    })?;
    numpy_module(py)?;
    Ok(PyArray1::from_vec(py, answers).into_any())
}

pub fn count<'py>(table: &Table, keys: &Object<'py>) -> Result<Object<'py>> {
    let (py, mut counts) = (keys.py(), Vec::new());
    Source::keys(table, keys)?.drain(py, table, false, |session, batch, _| {
        counts.try_reserve(batch.len())?;
        let found = read!(session, table.id, Multimap(raw) => raw.count_many(batch.iter()))?;
        // NumPy's own counts and indexes are signed, and it turns a mix of the two into floats.
        counts.extend(found.into_iter().map(|count| count as i64));
        Ok(0)
    })?;
    numpy_module(py)?;
    Ok(PyArray1::from_vec(py, counts).into_any())
}

/// The values of many keys, one key's behind the other's.
struct ManyValues {
    table: TableId,
    keys: Packed,
    /// Where each key's values start, and where the last one's end.
    offsets: std::sync::OnceLock<Vec<i64>>,
}

impl Items for ManyValues {
    fn read(&self, session: &Session, most_work: u64, sink: &mut impl Sink) -> Result<bool> {
        // How much there is to read is known only afterwards.
        if most_work < u64::MAX {
            return Ok(false);
        }
        let mut offsets = vec![0];
        offsets.try_reserve_exact(self.keys.len())?;
        read!(session, self.table, Multimap(table) => {
            for values in table.get_all_many(self.keys.iter()) {
                let values = values?;
                offsets.push(offsets[offsets.len() - 1] + values.len() as i64);
                values.chunks().try_for_each(|chunk| sink.take_chunk(chunk))?;
            }
        });
        Ok(self.offsets.set(offsets).is_ok())
    }
}

pub fn get_all<'py>(table: &Table, keys: &Object<'py>) -> Result<(Object<'py>, Object<'py>)> {
    let (py, mut all) = (keys.py(), Packed::default());
    Source::keys(table, keys)?.drain(py, table, false, |_, batch, _| {
        batch.iter().try_for_each(|key| all.push(key))?;
        Ok(0)
    })?;
    let many = ManyValues { table: table.id, keys: all, offsets: Default::default() };
    let values = collect(py, table, table.value, &many)?;
    numpy_module(py)?;
    Ok((PyArray1::from_vec(py, many.offsets.into_inner().unwrap_or_default()).into_any(), values))
}

pub fn get<'py>(
    table: &Table,
    keys: &Object<'py>,
    default: Option<Object<'py>>,
) -> Result<Object<'py>> {
    let (py, mut found, mut are_there) = (keys.py(), Packed::default(), Vec::new());
    Source::keys(table, keys)?.drain(py, table, false, |session, batch, _| {
        read!(session, table.id, Map(raw) => {
            for value in raw.get_many(batch.iter()) {
                let value = value?;
                are_there.push(value.is_some());
                found.push(&value.unwrap_or_default())?;
            }
        });
        Ok(0)
    })?;
    let list = PyList::empty(py);
    for (value, is_there) in found.iter().zip(are_there) {
        list.append(if is_there { Some(table.value.decode(py, value)?) } else { default.clone() })?;
    }
    Ok(list.into_any())
}
