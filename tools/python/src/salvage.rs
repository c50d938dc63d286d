//! The function `salvage`.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sheafdb::SalvagedTable;

use crate::codec::Wanted;
use crate::database::options_with_budget;
use crate::error::Result;
use crate::result_class;
use crate::transaction::table_info;

/// Copy all that can be vouched for from a damaged database to a new one, and report what is lost.
///
/// The source, live or frozen, is never changed, and may lack its log.
#[pyfunction]
#[pyo3(signature = (source, target, *, memory_budget = None))]
pub fn salvage(
    py: Python<'_>,
    source: PathBuf,
    target: PathBuf,
    memory_budget: Option<u64>,
) -> Result<Bound<'_, PyAny>> {
    let report = py.detach(|| options_with_budget(memory_budget).salvage(source, target))?;
    let tables = report.tables.iter().map(|table| salvaged_table(py, table));
    Ok(result_class(py, "Salvage")?.call1((
        report.is_whole(),
        tables.collect::<Result<Vec<_>>>()?,
        report.lost_tables,
        report.damage.iter().map(ToString::to_string).collect::<Vec<_>>(),
        report.log_error.as_ref().map(ToString::to_string),
        report.is_mixed,
    ))?)
}

fn salvaged_table<'py>(py: Python<'py>, table: &SalvagedTable) -> Result<Bound<'py, PyAny>> {
    let field = Wanted::Stored.field(&table.info.name, "key", &table.info.key_type)?;
    // A key that was written raw need not be of its table's type.
    let decode =
        |key: &Vec<u8>| field.decode(py, key).unwrap_or_else(|_| PyBytes::new(py, key).into_any());
    Ok(result_class(py, "SalvagedTable")?.call1((
        table_info(py, &table.info)?,
        table.keys,
        table.pairs,
        table.lost_keys,
        table.lost_pairs,
        table.damaged_keys.iter().map(decode).collect::<Vec<_>>(),
        table.doubtful_table.as_deref(),
        table.doubtful_pairs,
    ))?)
}
