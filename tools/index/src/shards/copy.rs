//! Making a shard's files from a live index, and a live index from them.

use std::io::Write;
use std::path::Path;

use sheafdb::collections::Filter;
use sheafdb::{Database, Multimap};

use super::{Manifest, PREFIX, ShardFile, ShardFolder, random_name, shard_of};
use crate::search::Shard;
use crate::{Error, Index, Result, limits};

/// How often a term filter lets a search into a shard that lacks the term.
const FILTER_ERROR_RATE: f64 = 0.01;

impl ShardFolder {
    /// Freezes `index` into the folder as shard `shard` of `shard_count`, in time linear in its
    /// size. Searches do not see it until it is [published](Self::publish). Each call writes under
    /// a new name, so a task that stages can be run again, or twice at once.
    ///
    /// # Errors
    /// [`Error::Shards`] if a document belongs to another shard by [`shard_of`]; [`Error::Io`].
    pub fn stage(&self, index: &Index, shard: usize, shard_count: usize) -> Result<ShardFile> {
        if shard >= shard_count || shard_count > limits::SHARDS {
            return Err(self.error(format!("there can be no shard {shard} of {shard_count}")));
        }
        std::fs::create_dir_all(&self.path).map_err(Error::io(&self.path))?;
        let stem = format!("{PREFIX}{shard:05}-{}", random_name());
        let file = format!("{stem}.sheaf");
        let term_filter = self.term_filters.then(|| format!("{stem}.terms"));
        let mut staged = ShardFile { shard, shard_count, file, term_filter, documents: 0 };
        index.database.freeze(self.path.join(&staged.file))?;
        staged.documents = self.complete(&staged).inspect_err(|_| {
            for name in staged.names() {
                // The error that led here matters more than one from tidying up.
                let _ = std::fs::remove_file(self.path.join(name));
            }
        })?;
        Ok(staged)
    }

    /// Checks a frozen shard and writes its filter. Returns how many documents it has.
    fn complete(&self, staged: &ShardFile) -> Result<u64> {
        let ShardFile { shard, shard_count, .. } = *staged;
        // The copy is what gets described, since `index` may have changed meanwhile.
        let copy = Shard::open(&Database::open_read_only(self.path.join(&staged.file))?, None)?;
        for id in copy.ids() {
            let id = id?;
            let home = shard_of(&id, shard_count);
            if home != shard {
                return Err(self.error(format!("{id:?} belongs in shard {home}, not {shard}")));
            }
        }
        if let Some(name) = &staged.term_filter {
            let path = self.path.join(name);
            let bytes = self.filter_of(copy.view().postings())?.to_bytes();
            let written = std::fs::File::create_new(&path)
                .and_then(|mut file| file.write_all(&bytes).and_then(|()| file.sync_all()));
            written.map_err(Error::io(&path))?;
        }
        Ok(copy.documents())
    }

    fn filter_of(&self, postings: &Multimap<&str, u32>) -> Result<Filter> {
        // With an unlucky seed a filter fills early, so the next attempt takes another.
        'attempt: loop {
            let mut filter =
                Filter::with_capacity(postings.key_count() as usize, FILTER_ERROR_RATE)
                    .map_err(|cause| self.error(cause))?;
            for term in postings.keys() {
                if filter.insert(term?.as_bytes()).is_err() {
                    continue 'attempt;
                }
            }
            return Ok(filter);
        }
    }

    /// Makes a writable copy of one of the manifest's shards at `path`, on a local disk, in time
    /// linear in its size. Change it, then [stage](Self::stage) it.
    ///
    /// # Errors
    /// [`Error::Shards`] if there is no such shard, or if `path` exists.
    pub fn check_out(
        &self,
        manifest: &Manifest,
        shard: usize,
        path: impl AsRef<Path>,
    ) -> Result<Index> {
        let path = path.as_ref();
        let file =
            manifest.shards.get(shard).ok_or_else(|| self.error(format!("no shard {shard}")))?;
        if path.exists() {
            return Err(self.error(format!("cannot check out to {}, which exists", path.display())));
        }
        self.open_shard(file)?.database.thaw(path)?;
        Index::open(path)
    }
}
