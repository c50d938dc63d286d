//! Sheaf, with its default settings.

use std::path::Path;

use anyhow::{Context, Result};
use sheaf_index::{Index, Searcher};

use super::{Engine, Prepared, query_text};
use crate::corpus::Documents;
use crate::queries::Operator;

pub struct Sheaf {
    /// Is missing if it is frozen.
    index: Option<Index>,
    searcher: Option<Searcher>,
}

pub fn build(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
    Ok(Box::new(Sheaf::build(folder, documents)?))
}

pub fn build_frozen(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
    let scratch = tempfile::tempdir()?;
    let path = folder.join("text.frozen");
    Sheaf::build(scratch.path(), documents)?.index()?.database().freeze(&path)?;
    Ok(Box::new(Sheaf { index: None, searcher: Some(Searcher::open(path)?) }))
}

impl Sheaf {
    pub fn build(folder: &Path, documents: &Documents) -> Result<Self> {
        let index = Index::create(folder.join("text.sheaf"), Default::default())?;
        let mut writer = index.writer()?;
        writer.add_all(documents.iter().map(|(id, text)| (id, text)))?;
        writer.commit()?;
        Ok(Self { index: Some(index), searcher: None })
    }

    pub fn index(&self) -> Result<&Index> {
        self.index.as_ref().context("no index")
    }
}

impl Engine for Sheaf {
    /// Nothing is compacted. Closing gives back the log, and the room that an open file keeps.
    fn optimize(&mut self) -> Result<()> {
        let Some(database) = self.index.take().map(Index::into_database) else { return Ok(()) };
        let path = database.path().to_owned();
        database.close()?;
        self.searcher = Some(self.index.insert(Index::open(path)?).searcher()?);
        Ok(())
    }

    fn frozen_bytes(&self) -> Result<Option<u64>> {
        let Some(index) = &self.index else { return Ok(None) };
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("frozen");
        index.database().freeze(&path)?;
        Ok(Some(path.metadata()?.len()))
    }

    fn is_frozen(&self) -> bool {
        self.index.is_none()
    }

    fn prepare(&self, operator: Operator, words: &[String], count: bool) -> Result<Prepared<'_>> {
        let searcher = self.searcher.as_ref().context("no searcher")?;
        let query = query_text(operator, words).parse()?;
        Ok(Box::new(move || {
            Ok(if count {
                searcher.count(&query)?
            } else {
                searcher.search(&query, 10)?.len() as u64
            })
        }))
    }

    fn replace(&mut self, _: usize, id: &str, text: &str) -> Result<()> {
        self.searcher = None;
        Ok(self.index()?.add(id, text)?)
    }
}
