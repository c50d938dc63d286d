//! An index spread over the files of a folder, so that many machines can build it.
//!
//! Each worker indexes the documents that [`shard_of`] gives it, on its own disk, and *stages* the
//! result in the shared folder. Then one process *publishes* the list of those files, atomically.
//! Until it does, searches see the previous index whole.
//!
//! ```
//! use sheaf_index::shards::{ShardFolder, shard_of};
//! use sheaf_index::{Index, Query, Searcher, Settings};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let local = |name: &str| scratch.path().join(name);
//! let folder = ShardFolder::new(local("shared"));
//! let documents = [("a", "red fox"), ("b", "grey fox"), ("c", "red kite")];
//! let mut staged = Vec::new();
//! for shard in 0..2 {
//!     let index = Index::create(local(&format!("{shard}.sheaf")), Settings::default())?;
//!     let mut writer = index.writer()?;
//!     writer.add_all(documents.into_iter().filter(|(id, _)| shard_of(id, 2) == shard))?;
//!     writer.commit_relaxed()?;
//!     staged.push(folder.stage(&index, shard, 2)?);
//! }
//! let manifest = folder.publish(staged)?;
//!
//! let shard = shard_of("a", 2);
//! let index = folder.check_out(&manifest, shard, local("update.sheaf"))?;
//! index.forget("a")?;
//! folder.publish_update(&manifest, [folder.stage(&index, shard, 2)?])?;
//! folder.remove_unlisted()?;
//!
//! let hits = Searcher::open(folder.path())?.search(&Query::parse("fox")?, 10)?;
//! assert_eq!((hits.len(), hits[0].id.as_str()), (1, "b"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod copy;
mod disk;
mod manifest;
mod spool;

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use sheafdb::collections::Filter;

use crate::search::Shard;
pub use crate::store::documents::shard_of;
use crate::{Error, Index, Result, Searcher};
use disk::{Lock, sync_folder, sync_folders_above};
pub use manifest::{Manifest, ShardFile};
pub use spool::{Spool, Spooled};

const MANIFEST: &str = "manifest.json";
const NEXT_MANIFEST: &str = "manifest.json.new";
const LOCK: &str = "manifest.lock";
const PREFIX: &str = "shard-";

impl Searcher {
    /// Opens an index file or a folder of shards, without changing it. Over shards, hits and scores
    /// are those of a single index of the same documents.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](sheafdb#faults-that-are-not-errors).
    ///
    /// # Errors
    /// Those of [`Index::open_read_only`] or [`ShardFolder::manifest`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            ShardFolder::new(path).open_searcher()
        } else {
            Index::open_read_only(path)?.searcher()
        }
    }
}

/// Sixteen hexadecimal digits that no other call, in any process, is likely to give.
fn random_name() -> String {
    format!("{:016x}", RandomState::new().hash_one(std::process::id()))
}

/// Whether `stage` could have made this name, which keeps a manifest from pointing elsewhere and a
/// clean-up from taking other files.
fn is_shard_name(name: &str) -> bool {
    let is_id = |id: &str| id.len() == 22 && id.bytes().all(|b| b == b'-' || b.is_ascii_hexdigit());
    let parts = name.strip_prefix(PREFIX).and_then(|rest| rest.split_once('.'));
    parts.is_some_and(|(id, extension)| is_id(id) && !extension.contains(['/', '\\']))
}

/// A folder of shards. Every method can fail with [`Error::Io`] or [`Error::Database`].
#[derive(Clone, Debug)]
pub struct ShardFolder {
    path: PathBuf,
    term_filters: bool,
}

impl ShardFolder {
    /// Names the folder. It is created when the first shard is staged.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), term_filters: false }
    }

    /// Whether to stage each shard with a filter of its terms; off by default. A searcher loads the
    /// filters when it opens, about 10 bits a term, and then reads nothing from a shard for a term
    /// that it lacks. That pays when one searcher runs many queries over a slow file system.
    #[must_use]
    pub fn with_term_filters(self, term_filters: bool) -> Self {
        Self { term_filters, ..self }
    }

    /// The folder's path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The latest manifest, or `None` if nothing has been published.
    ///
    /// # Errors
    /// [`Error::Shards`] if it is malformed; [`Error::Version`] if it is from a later release.
    pub fn manifest(&self) -> Result<Option<Manifest>> {
        let path = self.path.join(MANIFEST);
        match fs::read(&path) {
            Ok(json) => Manifest::from_json(&json).map(Some).map_err(|cause| {
                match cause.downcast::<Error>() {
                    Ok(error) => *error,
                    Err(cause) => self.error(format!("cannot use {MANIFEST}: {cause}")),
                }
            }),
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(Error::Io { path, cause }),
        }
    }

    /// Makes `shards` the folder's index, in place of any earlier one, atomically and durably.
    /// It replaces a malformed manifest too, and generations then start again from 1.
    ///
    /// # Errors
    /// [`Error::Shards`] unless they are a full set; [`Error::SettingsDiffer`];
    /// [`Error::SchemaDiffers`]; [`Error::Version`] if the folder's manifest is from a later release.
    pub fn publish(&self, shards: impl IntoIterator<Item = ShardFile>) -> Result<Manifest> {
        self.replace_manifest(None, shards.into_iter().collect())
    }

    /// Publishes `base` with the `changed` shards in place of its own.
    ///
    /// # Errors
    /// As for [`publish`](Self::publish), and [`Error::Conflict`] if `base` is no longer the latest.
    pub fn publish_update(
        &self,
        base: &Manifest,
        changed: impl IntoIterator<Item = ShardFile>,
    ) -> Result<Manifest> {
        self.replace_manifest(Some(base), base.shards.iter().cloned().chain(changed).collect())
    }

    fn replace_manifest(
        &self,
        base: Option<&Manifest>,
        shards: Vec<ShardFile>,
    ) -> Result<Manifest> {
        let by_number: BTreeMap<_, _> = shards.into_iter().map(|file| (file.shard, file)).collect();
        let shards: Vec<_> = by_number.into_values().collect();
        manifest::check_complete(&shards).map_err(|problem| self.error(problem))?;
        let _lock = self.lock()?;
        let latest = match self.manifest() {
            // A whole new index needs nothing from a damaged manifest, and is the way to mend it.
            Err(Error::Shards { .. } | Error::UnknownLanguage { .. }) if base.is_none() => None,
            latest => latest?,
        };
        if base.is_some_and(|base| latest.as_ref() != Some(base)) {
            return Err(Error::Conflict { folder: self.path.clone() });
        }
        let generation = latest.map_or(1, |latest| latest.generation.saturating_add(1));
        let manifest =
            Manifest { generation, settings: self.open_shard(&shards[0])?.settings(), shards };
        self.searcher_at(&manifest)?;

        if base.is_none() {
            // Whoever made the folder and its parents may not have put their names on the disk.
            sync_folders_above(&self.path).map_err(Error::io(&self.path))?;
        }
        let next = self.path.join(NEXT_MANIFEST);
        let write = || {
            let mut file = File::create(&next)?;
            file.write_all(&manifest.to_json()?)?;
            file.sync_all()?;
            // The shards' names must be on the disk before a manifest that lists them.
            sync_folder(&self.path)?;
            fs::rename(&next, self.path.join(MANIFEST))?;
            sync_folder(&self.path)
        };
        // The error that led here matters more than one from tidying up.
        write().inspect_err(|_| drop(fs::remove_file(&next))).map_err(Error::io(&next))?;
        Ok(manifest)
    }

    /// Deletes the shard files that the latest manifest does not list: those of earlier manifests
    /// and of failed tasks. Returns how many. Call it only when no build or update is under way,
    /// and no search of an earlier manifest is open on another machine: over NFS, a process that
    /// has mapped a deleted file is killed by `SIGBUS`.
    pub fn remove_unlisted(&self) -> Result<usize> {
        let _lock = self.lock()?;
        let shards = self.manifest()?.map(|manifest| manifest.shards).unwrap_or_default();
        let listed: HashSet<_> = shards.iter().flat_map(ShardFile::names).collect();
        let mut removed = 0;
        for entry in fs::read_dir(&self.path).map_err(Error::io(&self.path))? {
            let entry = entry.map_err(Error::io(&self.path))?;
            let name = entry.file_name().into_string().unwrap_or_default();
            if is_shard_name(&name) && !listed.contains(&name) {
                fs::remove_file(entry.path()).map_err(Error::io(&entry.path()))?;
                removed += 1;
            }
        }
        Ok(removed)
    }

    fn open_searcher(&self) -> Result<Searcher> {
        let missing = || self.error(format!("a folder without a {MANIFEST} is not an index"));
        let mut manifest = self.manifest()?.ok_or_else(missing)?;
        loop {
            let outcome = self.searcher_at(&manifest);
            // An update may have been published, and these files removed, while they were opened.
            match outcome.is_err().then(|| self.manifest()).transpose()?.flatten() {
                Some(latest) if latest != manifest => manifest = latest,
                _ => return outcome,
            }
        }
    }

    /// A searcher of this manifest's shards, even if a later one has been published. It fails once
    /// [`remove_unlisted`](Self::remove_unlisted) has deleted any of them.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](sheafdb#faults-that-are-not-errors).
    ///
    /// # Errors
    /// [`Error::Shards`] if the shards are incomplete or have changed; [`Error::SettingsDiffer`];
    /// [`Error::SchemaDiffers`].
    pub fn searcher_at(&self, manifest: &Manifest) -> Result<Searcher> {
        manifest::check_complete(&manifest.shards).map_err(|problem| self.error(problem))?;
        let analyzer = self.open_shard(&manifest.shards[0])?.analyzer;
        let mut shards = Vec::new();
        for file in &manifest.shards {
            let index = self.open_shard(file)?;
            if *index.schema() != analyzer.schema {
                return Err(Error::schema_differs(index.schema(), &analyzer.schema));
            }
            if index.settings() != manifest.settings {
                return Err(Error::SettingsDiffer {
                    stored: index.settings(),
                    wanted: manifest.settings,
                });
            }
            if index.settings().rules != manifest.settings.rules {
                return Err(self.error(format!(
                    "{} has other term rules than the rest; check a shard out to change it, or \
                     build all of them again",
                    file.file
                )));
            }
            let filter =
                file.term_filter.as_ref().map(|name| self.read_filter(name)).transpose()?;
            let shard = Shard::open(&index.database, filter)?;
            if shard.documents() != file.documents {
                return Err(self.error(format!("{} has changed since it was staged", file.file)));
            }
            shards.push(shard);
        }
        Ok(Searcher::of_shards(shards, analyzer, self, manifest))
    }

    fn open_shard(&self, shard: &ShardFile) -> Result<Index> {
        Index::open_read_only(self.path.join(&shard.file))
    }

    fn read_filter(&self, name: &str) -> Result<Filter> {
        let path = self.path.join(name);
        let bytes = fs::read(&path).map_err(Error::io(&path))?;
        Filter::from_bytes(&bytes).map_err(|cause| self.error(format!("{name}: {cause}")))
    }

    fn lock(&self) -> Result<Lock> {
        let path = self.path.join(LOCK);
        Lock::take(&path).map_err(Error::io(&path))
    }

    fn error(&self, problem: impl ToString) -> Error {
        Error::Shards { folder: self.path.clone(), problem: problem.to_string() }
    }
}
