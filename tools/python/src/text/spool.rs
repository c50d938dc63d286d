//! The class `Spool`, through which Dask's tasks hand documents to those that build the shards.

use std::collections::BTreeSet;
use std::path::PathBuf;

use pyo3::prelude::*;
use sheaf_index::shards;

use super::options::{FileOptions, Notes, Notice};
use super::record::SchemaParts;
use super::shards::FoundFile;
use super::{in_batches, text_of};
use crate::column::each_of;
use crate::error::Result;

#[pyclass(module = "sheafdb._native")]
pub struct Spool(shards::Spool);

#[pymethods]
impl Spool {
    #[new]
    fn new(folder: PathBuf, shard_count: usize) -> Self {
        Self(shards::Spool::new(folder, shard_count))
    }

    fn add_all(&mut self, py: Python<'_>, documents: &Bound<'_, PyAny>) -> Result<()> {
        in_batches(documents, |batch| {
            Ok(py.detach(|| batch.iter().try_for_each(|(id, record)| self.0.add(id, record)))?)
        })
    }

    fn forget_all(&mut self, ids: &Bound<'_, PyAny>) -> Result<()> {
        each_of(ids, "the ids")?.try_for_each(|id| Ok(self.0.forget(&text_of(&id?, "an id")?)?))
    }

    fn add_files(
        &mut self,
        py: Python<'_>,
        files: Vec<FoundFile>,
        options: FileOptions,
        schema: SchemaParts,
    ) -> Result<Notes> {
        let mut options = options.parse()?.read;
        options.schema = schema.parse()?;
        py.detach(|| {
            let mut notes = Notes::default();
            for (name, location, takes_pre, in_folder, bytes) in files {
                let name = name.into();
                let file = sheaf_index::FoundFile { name, location, takes_pre, bytes, in_folder };
                match self.0.add_file(&file, &options)? {
                    Ok(warnings) => notes.1.extend(warnings.into_iter().map(Notice)),
                    Err(reason) => notes.0.push(Notice(reason)),
                }
            }
            Ok(notes)
        })
    }

    /// Returns the files in order, and the shards that they have changes for.
    fn finish(&mut self, py: Python<'_>) -> Result<(Vec<PathBuf>, BTreeSet<usize>)> {
        let spooled = py.detach(|| self.0.finish())?;
        Ok((spooled.files, spooled.shards))
    }
}
