//! The class `Writer`.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyString;
use sheaf_index::Changes;
use sheaf_index::shards::Spool;

use super::in_batches;
use super::record::record_of;
use crate::error::Result;
use crate::gate::Turn;
use crate::handle::{End, Handle};

type Object<'py> = Bound<'py, PyAny>;

/// A transaction on a text index. A `with` block commits it, or rolls it back on an exception.
#[pyclass(frozen, module = "sheafdb")]
pub struct Writer {
    pub writer: Arc<Handle<(sheaf_index::Writer, Turn)>>,
    pub is_relaxed: bool,
}

impl Writer {
    fn finish(&self, (writer, _turn): (sheaf_index::Writer, Turn)) -> Result<Changes> {
        Ok(if self.is_relaxed { writer.commit_relaxed() } else { writer.commit() }?)
    }
}

#[pymethods]
impl Writer {
    /// Add a document, replacing any that has the same id.
    ///
    /// `text` is a str, or maps the names of fields and keywords to a str or a list of them.
    fn add(&self, py: Python<'_>, id: &str, text: &Object<'_>) -> Result<()> {
        if !text.is_instance_of::<PyString>() {
            let record = record_of(text)?;
            return self.writer.run(py, true, |(writer, _)| Ok(writer.add_record(id, &record)?));
        }
        let text: &str = text.extract()?;
        self.writer.run(py, true, |(writer, _)| Ok(writer.add(id, text)?))
    }

    /// Add an iterable of (id, text) tuples, analysing them on up to eight cores.
    ///
    /// If one is refused, roll back: some of the others have been added.
    fn add_all(&self, py: Python<'_>, documents: &Object<'_>) -> Result<()> {
        self.writer.check(py)?;
        in_batches(documents, |batch| {
            self.writer.run(py, true, |(writer, _)| Ok(writer.add_records(batch)?))
        })
    }

    /// Remove a document, and say whether there was one with this id.
    fn forget(&self, py: Python<'_>, id: &str) -> Result<bool> {
        self.writer.run(py, true, |(writer, _)| Ok(writer.forget(id)?))
    }

    /// Remove the documents of the files that no longer exist, and count them.
    ///
    /// With a `path`, only those at or below it, as after that folder was deleted or renamed.
    #[pyo3(signature = (path = None))]
    fn forget_gone_files(&self, py: Python<'_>, path: Option<PathBuf>) -> Result<u64> {
        let paths = [path.unwrap_or_default()];
        self.writer.run(py, true, |(writer, _)| Ok(writer.forget_gone_files(&paths)?.iter().sum()))
    }

    /// Applies one shard's part of a spool's file, on this thread alone.
    fn _replay(&self, py: Python<'_>, run: PathBuf, shard: usize) -> Result<()> {
        self.writer.run(py, true, |(writer, _)| Ok(Spool::replay(&run, shard, writer)?))
    }

    /// Make the changes visible and, unless the writer is relaxed, durable. Returns their counts.
    fn commit<'py>(&self, py: Python<'py>) -> Result<Object<'py>> {
        let changes = self.writer.end(py, End::Finished, |writer| self.finish(writer))?;
        Ok(super::changes(py, changes)?)
    }

    /// Drop the changes. It does nothing if the writer has ended.
    fn rollback(&self, py: Python<'_>) -> Result<()> {
        self.writer.close(py, End::Finished, |_| Ok(()))
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        this.get().writer.check(this.py()).map(|()| this)
    }

    #[pyo3(signature = (kind, _error, _traceback, /))]
    fn __exit__(
        &self,
        kind: &Object<'_>,
        _error: &Object<'_>,
        _traceback: &Object<'_>,
    ) -> Result<bool> {
        self.writer.exit(kind.py(), kind.is_none(), |writer| self.finish(writer).map(drop))
    }
}
