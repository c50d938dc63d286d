//! What `sheafdb.Index` is made of.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use sheaf_index::{Error, Index, Language, Settings, TopicPart};

use super::options::{FileOptions, Notes};
use super::record::SchemaParts;
use super::searcher::Searcher;
use super::writer::Writer;
use crate::database::{Database, is_locked};
use crate::error::Result;
use crate::handle::Handle;
use crate::result_class;

#[pyclass(frozen, module = "sheafdb._native")]
pub struct IndexHandle {
    database: Py<Database>,
    index: Arc<Handle<Index>>,
    settings: Settings,
}

pub fn parse_settings(stem: Option<&str>, stop_words: Option<&str>) -> Result<Settings> {
    let language = |name: Option<&str>| name.map(str::parse::<Language>).transpose();
    Ok(Settings::default().with_stem(language(stem)?).with_stop_words(language(stop_words)?))
}

impl IndexHandle {
    /// Works on the index without the GIL, and without keeping other threads from it.
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Index) -> Result<R> + Send,
    ) -> Result<R> {
        let index = self.index.lock(py)?.clone();
        py.detach(|| work(index))
    }
}

#[pymethods]
impl IndexHandle {
    #[new]
    fn new(
        py: Python<'_>,
        database: Py<Database>,
        create: bool,
        stem: Option<&str>,
        stop_words: Option<&str>,
        schema: SchemaParts,
    ) -> Result<Self> {
        let schema = schema.parse()?;
        let file = database.get();
        let wanted = parse_settings(stem, stop_words)?;
        let index = match file.run(py, |database| Ok(Index::open_in(database)))? {
            Err(Error::NotAnIndex { .. }) if create => {
                let _turn = file.wait_for_turn(py)?;
                file.run(py, |database| {
                    Ok(Index::create_with_schema_in(database, wanted, schema.clone())?)
                })?
            }
            opened => opened?,
        };
        index.check_schema(&schema)?;
        let settings = index.settings();
        let differs = |wanted: Option<Language>, stored| wanted.is_some() && wanted != stored;
        if differs(wanted.stem, settings.stem) || differs(wanted.stop_words, settings.stop_words) {
            let message =
                format!("the index was built with {settings}, not {wanted}; build a new one");
            return Err(crate::error::SettingsError::new_err(message).into());
        }
        Ok(Self { index: file.handle.adopt(py, index)?, database, settings })
    }

    /// Opens the database of an index that is given by its path.
    #[staticmethod]
    fn open_database(
        py: Python<'_>,
        path: PathBuf,
        create: bool,
        read_only: bool,
    ) -> Result<Database> {
        let options = Index::database_options().create(create).read_only(read_only);
        Ok(Database::of(py.detach(|| options.open(path))?, options, read_only))
    }

    /// Fails on an unknown language or a bad schema, before any file is made.
    #[staticmethod]
    fn check_settings(
        stem: Option<&str>,
        stop_words: Option<&str>,
        schema: SchemaParts,
    ) -> Result<()> {
        schema.parse()?;
        parse_settings(stem, stop_words).map(drop)
    }

    #[getter]
    fn stem(&self) -> Option<&'static str> {
        self.settings.stem.map(Language::name)
    }

    #[getter]
    fn stop_words(&self) -> Option<&'static str> {
        self.settings.stop_words.map(Language::name)
    }

    #[getter]
    fn schema(&self, py: Python<'_>) -> Result<SchemaParts> {
        Ok(SchemaParts::of(self.index.lock(py)?.schema()))
    }

    fn analyze(&self, py: Python<'_>, text: &str) -> Vec<String> {
        py.detach(|| self.settings.analyze(text))
    }

    fn is_replaced(&self, py: Python<'_>) -> Result<bool> {
        self.run(py, |index| Ok(index.is_replaced()?))
    }

    fn writer(&self, py: Python<'_>, relaxed: bool, timeout: Option<f64>) -> Result<Writer> {
        let (writer, turn) = self.database.get().in_turn(py, timeout, |step| {
            self.run(py, |index| match index.writer_timeout(step) {
                Err(Error::Database(error)) if is_locked(&error) => Ok(None),
                begun => Ok(Some(begun?)),
            })
        })?;
        Ok(Writer { writer: self.index.adopt(py, (writer, turn))?, is_relaxed: relaxed })
    }

    fn searcher(&self, py: Python<'_>) -> Result<Searcher> {
        let searcher = self.run(py, |index| Ok(index.searcher()?))?;
        Ok(Searcher(self.index.adopt(py, Arc::new(searcher))?, None))
    }

    fn update_from_files<'py>(
        &self,
        py: Python<'py>,
        paths: Vec<PathBuf>,
        options: FileOptions,
    ) -> Result<Bound<'py, PyAny>> {
        let options = options.parse()?;
        let mut notes = Notes::default();
        let _turn = self.database.get().wait_for_turn(py)?;
        let report = self.run(py, |index| {
            notes.observe(|observer| index.update_from_files(&paths, &options, observer))
        })?;
        let changes = super::changes(py, report.changes)?;
        let sheaf_index::FileReport { files_read, files_unchanged, files_ignored, .. } = report;
        let fields = (changes, files_read, files_unchanged, notes.0, notes.1, files_ignored);
        Ok(result_class(py, "FileReport")?.call1(fields)?)
    }
}

/// Read TREC topics, JSON records as BEIR has them, or rows of an id and a text, as (id, text) tuples.
///
/// `parts` has any of "title", "description" and "narrative". By default it is the title.
#[pyfunction]
#[pyo3(signature = (path, *, parts = None))]
pub fn read_topics(
    py: Python<'_>,
    path: PathBuf,
    parts: Option<Vec<String>>,
) -> Result<Vec<(String, String)>> {
    let parts: Vec<_> = match parts {
        Some(names) => names.iter().map(|name| name.parse()).collect::<sheaf_index::Result<_>>()?,
        None => vec![TopicPart::Title],
    };
    let topics = py.detach(|| sheaf_index::read_topics_with(path, &parts))?;
    Ok(topics.into_iter().map(|topic| (topic.id, topic.text)).collect())
}
