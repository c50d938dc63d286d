//! The class `Searcher`.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sheaf_index::Query;

use crate::error::Result;
use crate::handle::{End, Handle};
use crate::result_class;

/// An unchanging view of an index file, a frozen one, or a folder of shards.
///
/// Searches release the GIL, and any number of threads can run them at once.
#[pyclass(frozen, module = "sheafdb")]
pub struct Searcher(pub Arc<Handle<Arc<sheaf_index::Searcher>>>);

impl Searcher {
    pub fn standalone(searcher: sheaf_index::Searcher) -> Self {
        Self(Handle::new(Arc::new(searcher)))
    }

    fn ask<R: Send>(
        &self,
        py: Python<'_>,
        (query, any_word): (&str, bool),
        answer: impl FnOnce(&sheaf_index::Searcher, &Query) -> sheaf_index::Result<R> + Send,
    ) -> Result<R> {
        let searcher = self.0.lock(py)?.clone();
        py.detach(move || {
            let query = if any_word { Query::any(query) } else { Query::parse(query) }?;
            Ok(answer(&searcher, &query)?)
        })
    }
}

#[pymethods]
impl Searcher {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> Result<Self> {
        Ok(Self::standalone(py.detach(|| sheaf_index::Searcher::open(path))?))
    }

    /// The `top` best matches by BM25, or all for None. Equal scores are in order of id.
    ///
    /// With `any_word`, the query is plain words of which any may match, and has no operators.
    #[pyo3(signature = (query, top = 10, *, any_word = false))]
    fn search<'py>(
        &self,
        py: Python<'py>,
        query: &str,
        top: Option<isize>,
        any_word: bool,
    ) -> Result<Vec<Bound<'py, PyAny>>> {
        let negative = |_| PyValueError::new_err("top must be zero or more, or None for all");
        let top = top.map_or(Ok(usize::MAX), usize::try_from).map_err(negative)?;
        let hits =
            self.ask(py, (query, any_word), |searcher, query| searcher.search(query, top))?;
        let class = result_class(py, "Hit")?;
        hits.into_iter().map(|hit| Ok(class.call1((hit.id, hit.score))?)).collect()
    }

    /// How many documents match.
    #[pyo3(signature = (query, *, any_word = false))]
    fn count(&self, py: Python<'_>, query: &str, any_word: bool) -> Result<u64> {
        self.ask(py, (query, any_word), sheaf_index::Searcher::count)
    }

    /// Whether the file is no longer at its path or, for shards, another manifest was published.
    fn is_replaced(&self, py: Python<'_>) -> Result<bool> {
        let searcher = self.0.lock(py)?.clone();
        py.detach(move || Ok(searcher.is_replaced()?))
    }

    /// Release the snapshot. Closing again does nothing.
    fn close(&self, py: Python<'_>) -> Result<()> {
        self.0.close(py, End::Closed("searcher"), |_| Ok(()))
    }

    fn __len__(&self, py: Python<'_>) -> Result<usize> {
        Ok(self.0.lock(py)?.len() as usize)
    }

    fn __contains__(&self, py: Python<'_>, id: &str) -> Result<bool> {
        Ok(self.0.lock(py)?.contains(id)?)
    }

    fn __enter__(this: Bound<'_, Self>) -> Result<Bound<'_, Self>> {
        this.get().0.check(this.py()).map(|()| this)
    }

    #[pyo3(signature = (*_exception))]
    fn __exit__(&self, py: Python<'_>, _exception: &Bound<'_, PyTuple>) -> Result<()> {
        self.close(py)
    }
}
