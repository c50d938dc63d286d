//! A folder of shards, for `sheafdb.dask`. Manifests and staged shards travel as their JSON.

use std::ffi::OsString;
use std::fs;
use std::iter::once;
use std::path::PathBuf;

use pyo3::prelude::*;
use sheaf_index::shards;

use super::index::IndexHandle;
use super::options::{FileOptions, Notes};
use super::searcher::Searcher;
use crate::error::{InputError, Result, TooLargeError, in_file};

/// A file's name in ids, its absolute path, whether it goes through `pre`, whether it was found in a
/// folder, and its size. The name is no `Path`, since Python would drop a leading `./` from one.
pub type FoundFile = (OsString, PathBuf, bool, bool, u64);

#[pyclass(frozen, module = "sheafdb._native")]
pub struct Manifest(shards::Manifest);

#[pymethods]
impl Manifest {
    #[new]
    fn new(json: &str) -> Result<Self> {
        Ok(Self(json.parse()?))
    }

    #[getter]
    fn generation(&self) -> u64 {
        self.0.generation
    }

    #[getter]
    fn shards(&self) -> usize {
        self.0.shards.len()
    }

    #[getter]
    fn documents(&self) -> u64 {
        self.0.shards.iter().map(|shard| shard.documents).sum()
    }

    #[getter]
    fn has_term_filters(&self) -> bool {
        self.0.shards.iter().any(|shard| shard.term_filter.is_some())
    }

    fn __getnewargs__(&self) -> (String,) {
        (self.0.to_string(),)
    }
}

#[pyclass(frozen, module = "sheafdb._native")]
pub struct ShardFolder(shards::ShardFolder);

#[pymethods]
impl ShardFolder {
    #[new]
    #[pyo3(signature = (path, term_filters = false))]
    fn new(path: PathBuf, term_filters: bool) -> Self {
        Self(shards::ShardFolder::new(path).with_term_filters(term_filters))
    }

    #[staticmethod]
    pub fn check_count(shards: usize) -> Result<()> {
        match sheaf_index::limits::SHARDS {
            most if shards > most => {
                Err(TooLargeError::new_err(format!("{shards} shards are over the limit of {most}"))
                    .into())
            }
            _ => Ok(()),
        }
    }

    /// The files that `sheaf index` would read.
    #[staticmethod]
    fn list_files(
        py: Python<'_>,
        paths: Vec<PathBuf>,
        options: FileOptions,
    ) -> Result<(Vec<FoundFile>, Notes)> {
        let options = options.parse()?;
        let mut notes = Notes::default();
        if let Some(stream) = paths.iter().find(|path| {
            path.as_os_str() == "-" || path.exists() && !path.is_file() && !path.is_dir()
        }) {
            let message = format!("{}: workers can read only files and folders", stream.display());
            return Err(InputError::new_err(message).into());
        }
        let found = py.detach(|| {
            notes.observe(|observer| sheaf_index::list_files(&paths, &options, observer))
        })?;
        let files = found.into_iter().map(|file| {
            (file.name.into(), file.location, file.takes_pre, file.in_folder, file.bytes)
        });
        Ok((files.collect(), notes))
    }

    fn manifest(&self, py: Python<'_>) -> Result<Option<Manifest>> {
        Ok(py.detach(|| self.0.manifest())?.map(Manifest))
    }

    fn searcher(&self, py: Python<'_>, manifest: &Manifest) -> Result<Searcher> {
        Ok(Searcher::standalone(py.detach(|| self.0.searcher_at(&manifest.0))?))
    }

    fn check_out(&self, py: Python<'_>, base: &Manifest, shard: usize, to: PathBuf) -> Result<()> {
        py.detach(|| Ok(self.0.check_out(&base.0, shard, to)?.into_database().close()?))
    }

    fn stage(
        &self,
        py: Python<'_>,
        index: &IndexHandle,
        shard: usize,
        of: usize,
    ) -> Result<String> {
        index.run(py, |index| Ok(self.0.stage(&index, shard, of)?.to_string()))
    }

    /// Moves the shards here from the folder that they were staged in, and publishes them.
    fn publish(
        &self,
        py: Python<'_>,
        base: Option<&Manifest>,
        staged_in: PathBuf,
        staged: Vec<String>,
    ) -> Result<Manifest> {
        let staged = staged.iter().map(|json| json.parse());
        let staged: Vec<shards::ShardFile> = staged.collect::<sheaf_index::Result<_>>()?;
        let names = || staged.iter().flat_map(|shard| once(&shard.file).chain(&shard.term_filter));
        let folder = self.0.path();
        py.detach(|| {
            for name in names() {
                let from = staged_in.join(name);
                fs::rename(&from, folder.join(name)).map_err(in_file(&from))?;
            }
            let published = match base {
                Some(base) => self.0.publish_update(&base.0, staged.clone()),
                None => self.0.publish(staged.clone()),
            };
            // After other errors the manifest may list them all the same.
            if let Err(sheaf_index::Error::Conflict { .. }) = published {
                names().for_each(|name| drop(fs::remove_file(folder.join(name))));
            }
            Ok(Manifest(published?))
        })
    }

    fn remove_unlisted(&self, py: Python<'_>) -> Result<usize> {
        Ok(py.detach(|| self.0.remove_unlisted())?)
    }
}
