//! Looking up or removing many keys or pairs, of multimaps and maps.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyList;
use sheafdb::Strings;

use crate::bulk::Source;
use crate::collect::{Items, Sink, collect, numpy_module};
use crate::error::Result;
use crate::iter::copy_of;
use crate::session::{Session, TableId, read};
use crate::table::Table;

type Object<'py> = Bound<'py, PyAny>;

pub fn remove(py: Python<'_>, table: &Table, source: Source<'_>) -> Result<u64> {
    source.drain(py, table, true, |session, batch| {
        Ok(session.writable(table.id)?.remove_many(batch.pairs())?)
    })
}

pub fn remove_keys(table: &Table, keys: &Object<'_>) -> Result<u64> {
    Source::keys(table, keys)?.drain(keys.py(), table, true, |session, batch| {
        Ok(session.writable(table.id)?.remove_keys(batch.iter())?)
    })
}

pub fn contains<'py>(py: Python<'py>, table: &Table, source: Source<'_>) -> Result<Object<'py>> {
    let mut answers = Vec::new();
    source.drain(py, table, false, |session, batch| {
        answers.try_reserve(batch.len() / 2)?;
        answers.extend(read!(session, table.id, raw => raw.contains_many(batch.pairs()))?);
        Ok(0)
    })?;
    numpy_module(py)?;
    Ok(PyArray1::from_vec(py, answers).into_any())
}

pub fn count<'py>(table: &Table, keys: &Object<'py>) -> Result<Object<'py>> {
    let py = keys.py();
    let mut counts = Vec::new();
    Source::keys(table, keys)?.drain(py, table, false, |session, batch| {
        counts.try_reserve(batch.len())?;
        let found = read!(session, table.id, raw in place => raw.count_many(batch.iter()))?;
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
    keys: Strings,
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
        read!(session, self.table, table in place => {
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
    let py = keys.py();
    let mut all = Strings::default();
    Source::keys(table, keys)?.drain(py, table, false, |_, batch| {
        batch.iter().try_for_each(|key| all.try_push(key))?;
        Ok(0)
    })?;
    let many = ManyValues { table: table.id, keys: all, offsets: Default::default() };
    let values = collect(py, table, &table.value, &many)?;
    numpy_module(py)?;
    Ok((PyArray1::from_vec(py, many.offsets.into_inner().unwrap_or_default()).into_any(), values))
}

pub fn get<'py>(
    table: &Table,
    keys: &Object<'py>,
    default: Option<Object<'py>>,
) -> Result<Object<'py>> {
    let py = keys.py();
    let mut found = Strings::default();
    let mut are_there = Vec::new();
    Source::keys(table, keys)?.drain(py, table, false, |session, batch| {
        read!(session, table.id, raw in place => {
            for values in raw.get_all_many(batch.iter()) {
                let value = values?.next().transpose()?;
                are_there.push(value.is_some());
                found.try_push(&value.unwrap_or_default())?;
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

/// Removes the pairs for which `keep(key, value)` is false. Nothing changes if it raises.
pub fn retain(table: &Table, keep: &Object<'_>) -> Result<u64> {
    let py = keep.py();
    let pairs =
        table.session.run(py, true, |session| copy_of(session.writable(table.id)?.iter()))?;
    let mut are_kept = Vec::new();
    are_kept.try_reserve_exact(pairs.len() / 2)?;
    for (key, value) in pairs.pairs() {
        let pair = (table.key.decode(py, key)?, table.value.decode(py, value)?);
        are_kept.push(keep.call1(pair)?.is_truthy()?);
        py.check_signals()?;
    }
    let unwanted =
        pairs.pairs().zip(are_kept).filter(|(_, is_kept)| !is_kept).map(|(pair, _)| pair);
    table.session.run(py, true, |session| Ok(session.writable(table.id)?.remove_many(unwanted)?))
}
