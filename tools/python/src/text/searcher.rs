//! The class `Searcher`.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple};
use sheaf_index::{Excerpt, Query};

use super::record::{self, SchemaParts};
use crate::error::Result;
use crate::handle::{End, Handle};
use crate::result_class;

/// An unchanging view of an index file, a frozen one, or a folder of shards.
///
/// Searches release the GIL, and any number of threads can run them at once. One that was opened
/// by its path can be pickled, and works in a forked child: it takes a new view there.
///
/// The files are mapped into memory, with the risks that `Database` describes.
#[pyclass(frozen, module = "sheafdb")]
pub struct Searcher(pub Arc<Handle<Arc<sheaf_index::Searcher>>>, pub Option<PathBuf>);

impl Searcher {
    pub fn standalone(searcher: sheaf_index::Searcher) -> Self {
        Self(Handle::new(Arc::new(searcher)), None)
    }

    fn ask<R: Send>(
        &self,
        py: Python<'_>,
        (query, any_word): (&str, bool),
        answer: impl FnOnce(&sheaf_index::Searcher, Query) -> sheaf_index::Result<R> + Send,
    ) -> Result<R> {
        let searcher = self.0.lock(py)?.clone();
        py.detach(move || {
            let query = if any_word { Query::any(query) } else { Query::parse(query) }?;
            Ok(answer(&searcher, query)?)
        })
    }
}

fn excerpt_to_python(py: Python<'_>, excerpt: Option<Excerpt>) -> Result<Option<Bound<'_, PyAny>>> {
    let Some(Excerpt { text, highlights, line, field, .. }) = excerpt else { return Ok(None) };
    // Python counts characters, not bytes.
    let place = |offset: usize| text[..offset].chars().count();
    let highlights: Vec<_> =
        highlights.iter().map(|word| (place(word.start), place(word.end))).collect();
    Ok(Some(result_class(py, "Excerpt")?.call1((text, highlights, line, field))?))
}

#[pymethods]
impl Searcher {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> Result<Self> {
        let searcher = py.detach(|| sheaf_index::Searcher::open(&path))?;
        // A child may have another working folder.
        let path = std::path::absolute(&path).map_err(crate::error::in_file(&path))?;
        let reopened = path.clone();
        let reopen = move || Ok(Arc::new(sheaf_index::Searcher::open(&reopened)?));
        Ok(Self(Handle::renewable(Arc::new(searcher), reopen), Some(path)))
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> Result<(Bound<'py, PyAny>, (PathBuf,))> {
        let Self(handle, Some(path)) = this.get() else {
            let message = "a snapshot cannot be pickled; use Searcher(path), or a read-only Index";
            return Err(pyo3::exceptions::PyTypeError::new_err(message).into());
        };
        handle.check(this.py())?;
        Ok((this.get_type().into_any(), (path.clone(),)))
    }

    /// The `top` best matches by BM25, or all for None. Equal scores are in order of id.
    ///
    /// With `any_word`, the query is plain words of which any may match, and has no operators.
    /// `k1` and `b` are BM25's parameters.
    #[pyo3(signature = (query, top = 10, *, any_word = false, k1 = 1.2, b = 0.75))]
    fn search<'py>(
        &self,
        py: Python<'py>,
        query: &str,
        top: Option<isize>,
        any_word: bool,
        k1: f64,
        b: f64,
    ) -> Result<Vec<Bound<'py, PyAny>>> {
        let negative = |_| PyValueError::new_err("top must be zero or more, or None for all");
        let top = top.map_or(Ok(usize::MAX), usize::try_from).map_err(negative)?;
        let hits = self.ask(py, (query, any_word), |searcher, query| {
            searcher.search(&query.with_bm25(k1, b)?, top)
        })?;
        let class = result_class(py, "Hit")?;
        hits.into_iter().map(|hit| Ok(class.call1((hit.id, hit.score))?)).collect()
    }

    /// How many documents match.
    #[pyo3(signature = (query, *, any_word = false))]
    fn count(&self, py: Python<'_>, query: &str, any_word: bool) -> Result<u64> {
        self.ask(py, (query, any_word), |searcher, query| searcher.count(&query))
    }

    /// How many matches have each value of a keyword, the commonest first.
    #[pyo3(signature = (query, keyword, *, any_word = false))]
    fn facet<'py>(
        &self,
        py: Python<'py>,
        query: &str,
        keyword: &str,
        any_word: bool,
    ) -> Result<Bound<'py, PyDict>> {
        let counts =
            self.ask(py, (query, any_word), |searcher, query| searcher.facet(&query, keyword))?;
        Ok(counts.into_py_dict(py)?)
    }

    /// The stored document with this id, or None if there is none.
    ///
    /// It is a str, or a dict of fields and keywords in which several values make a list.
    fn stored<'py>(&self, py: Python<'py>, id: &str) -> Result<Option<Bound<'py, PyAny>>> {
        let searcher = self.0.lock(py)?.clone();
        let record = py.detach(move || searcher.stored(id))?;
        Ok(record.map(|record| record::to_python(py, record)).transpose()?)
    }

    /// For each id, the line that has the most of the query's words, or None.
    ///
    /// It comes from the stored text if the index has that, and otherwise from an unchanged file.
    #[pyo3(signature = (query, ids, *, any_word = false))]
    fn excerpts<'py>(
        &self,
        py: Python<'py>,
        query: &str,
        ids: Vec<String>,
        any_word: bool,
    ) -> Result<Vec<Option<Bound<'py, PyAny>>>> {
        let ids: Vec<_> = ids.iter().map(String::as_str).collect();
        let found =
            self.ask(py, (query, any_word), |searcher, query| searcher.excerpts(&query, &ids))?;
        found.into_iter().map(|excerpt| excerpt_to_python(py, excerpt)).collect()
    }

    /// The same, for a text that you keep yourself.
    #[pyo3(signature = (query, text, *, any_word = false))]
    fn excerpt<'py>(
        &self,
        py: Python<'py>,
        query: &str,
        text: &str,
        any_word: bool,
    ) -> Result<Option<Bound<'py, PyAny>>> {
        let found =
            self.ask(py, (query, any_word), |searcher, query| Ok(searcher.excerpt(&query, text)))?;
        excerpt_to_python(py, found)
    }

    /// For each word of the query that no document has, the nearest that some do.
    #[pyo3(signature = (query, *, any_word = false))]
    fn suggest<'py>(
        &self,
        py: Python<'py>,
        query: &str,
        any_word: bool,
    ) -> Result<Bound<'py, PyDict>> {
        let found = self.ask(py, (query, any_word), |searcher, query| searcher.suggest(&query))?;
        Ok(found.into_iter().map(|each| (each.word, each.nearest)).into_py_dict(py)?)
    }

    /// A message for each kind of syntax in the query that this index takes as plain text.
    fn hints(&self, py: Python<'_>, query: &str) -> Result<Vec<String>> {
        self.ask(py, (query, false), |searcher, query| Ok(searcher.hints(&query)))
    }

    #[getter]
    fn _schema(&self, py: Python<'_>) -> Result<SchemaParts> {
        Ok(SchemaParts::of(self.0.lock(py)?.schema()))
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
