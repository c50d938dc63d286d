//! `sheafdb._native`: what the Python package needs from Rust.
//!
//! Two rules keep it free of deadlocks. Nothing waits while it holds the GIL. And no Python code
//! runs while a `Handle` is locked: arguments are converted before, and containers, whose
//! allocation can start the garbage collector, are built after.

mod adding;
mod bulk;
mod codec;
mod collect;
mod column;
mod combine;
mod csr;
mod database;
mod error;
mod file_object;
mod gate;
mod handle;
mod iter;
mod lock;
mod many;
mod map;
mod multimap;
mod salvage;
mod savepoint;
mod selection;
mod session;
mod table;
mod text;
mod transaction;

use pyo3::prelude::*;

/// One of the package's classes for results, which are written in Python.
fn result_class<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("sheafdb._results")?.getattr(name)
}

#[pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;
    use pyo3::types::IntoPyDict;

    #[pymodule_export]
    use crate::{
        database::{Database, default_memory_budget},
        iter::TableIterator,
        map::Map,
        multimap::Multimap,
        salvage::salvage,
        savepoint::Savepoint,
        text::index::{IndexHandle, read_topics},
        text::searcher::Searcher,
        text::shards::{Manifest, ShardFolder},
        text::spool::Spool,
        text::writer::Writer,
        transaction::Transaction,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        let py = module.py();
        let hooks = [("after_in_child", wrap_pyfunction!(crate::handle::note_fork, py)?)];
        py.import("os")?.call_method("register_at_fork", (), Some(&hooks.into_py_dict(py)?))?;
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
