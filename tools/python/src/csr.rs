//! A multimap of integers as a sparse matrix. NumPy does the arithmetic, in `sheafdb._csr`.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use sheafdb::DataType;

use crate::collect::{Items, Sink, collect};
use crate::error::Result;
use crate::multimap::Multimap;
use crate::session::{Session, TableId, read};

type Object<'py> = Bound<'py, PyAny>;

struct AllKeys(TableId);

impl Items for AllKeys {
    fn read(&self, session: &Session, most_work: u64, sink: &mut impl Sink) -> Result<bool> {
        read!(session, self.0, table in place => {
            if table.key_count() > most_work {
                return Ok(false);
            }
            sink.expect(table.key_count() as usize)?;
            table.keys().try_for_each(|key| sink.take(&key?, 1)).map(|()| true)
        })
    }
}

fn helper<'py>(multimap: &Bound<'py, Multimap>, name: &str) -> Result<Object<'py>> {
    let table = &multimap.get().0;
    if !matches!(
        (&table.key.of, &table.value.of),
        (DataType::Integer { .. }, DataType::Integer { .. })
    ) {
        return Err(PyTypeError::new_err("a matrix needs a table of integers to integers").into());
    }
    Ok(multimap.py().import("sheafdb._csr")?.getattr(name)?)
}

pub fn to_csr<'py>(multimap: &Bound<'py, Multimap>, rows: Option<usize>) -> Result<Object<'py>> {
    let convert = helper(multimap, "to_csr")?;
    let table = &multimap.get().0;
    let keys = collect(multimap.py(), table, &table.key, &AllKeys(table.id))?;
    Ok(convert.call1((multimap, keys, rows))?)
}

pub fn extend_csr<'py>(multimap: &Bound<'py, Multimap>, matrix: &Object<'py>) -> Result<u64> {
    Ok(helper(multimap, "extend_csr")?.call1((multimap, matrix))?.extract()?)
}
