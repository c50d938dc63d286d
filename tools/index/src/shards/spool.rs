//! Getting documents from the tasks that read them to the tasks that build their shards.
//!
//! A spool file has a table of one entry per shard, and then each shard's *section*: its changes in
//! their original order, in the postcard format.

use std::collections::BTreeSet;
use std::fmt;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{random_name, shard_of};
use crate::record::Contents;
use crate::{Document, Error, FoundFile, Notice, ReadOptions, Record, Result, Writer};

/// A file is written when this much is waiting, which bounds a reading task's memory.
const FILE_BYTES: usize = 64 << 20;
/// More than postcard adds to a string or a list.
const OVERHEAD_BYTES: usize = 16;

/// A section's start, length and checksum, each a little-endian `u64`.
type Entry = [[u8; 8]; 3];

/// An id, and its text and fields, or else nothing to forget it.
type Change<'a, Fields> = (&'a str, Option<(&'a str, Fields)>);

/// Deals changes out by shard, into temporary files in a shared folder.
///
/// Each task that reads input fills a spool. Each task that builds a shard then
/// [replays](Self::replay) its part of all their files. So there is one task for each part of the
/// input and one for each shard, not one for each pair of them. The caller removes the files.
///
/// ```
/// use sheaf_index::shards::{Spool, shard_of};
/// use sheaf_index::{Index, Record, Settings};
///
/// # let scratch = tempfile::tempdir()?;
/// let mut spool = Spool::new(scratch.path(), 4);
/// spool.add("a", &Record::from_text("red fox"))?;
/// let spooled = spool.finish()?;
///
/// let index = Index::create(scratch.path().join("shard.sheaf"), Settings::default())?;
/// let mut writer = index.writer()?;
/// for file in &spooled.files {
///     Spool::replay(file, shard_of("a", 4), &mut writer)?;
/// }
/// assert_eq!(writer.commit()?.added, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "changes that are still waiting when a spool is dropped are lost"]
pub struct Spool {
    folder: PathBuf,
    shard_count: usize,
    file_bytes: usize,
    waiting: Vec<u8>,
    /// The shard of each waiting change, and its place.
    changes: Vec<(usize, Range<usize>)>,
    written: Spooled,
}

/// What a [`Spool`] has written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Spooled {
    /// In the order in which to replay them.
    pub files: Vec<PathBuf>,
    /// The shards that they have changes for.
    pub shards: BTreeSet<usize>,
}

impl Spool {
    /// A spool for so many shards, at least one, in a folder that exists.
    pub fn new(folder: impl Into<PathBuf>, shard_count: usize) -> Self {
        Self {
            folder: folder.into(),
            shard_count: shard_count.max(1),
            file_bytes: FILE_BYTES / sheaf_input::memory::buffer_divisor(),
            waiting: Vec::new(),
            changes: Vec::new(),
            written: Spooled::default(),
        }
    }

    /// Takes a document to add or replace. It is checked only when it is replayed.
    ///
    /// # Errors
    /// [`Error::Io`] or [`Error::OutOfMemory`].
    pub fn add(&mut self, id: &str, record: &Record) -> Result<()> {
        self.push(id, Some(Contents::of_record(record)))
    }

    /// Takes the id of a document to remove.
    ///
    /// # Errors
    /// As for [`add`](Self::add).
    pub fn forget(&mut self, id: &str) -> Result<()> {
        self.push(id, None)
    }

    /// Takes all of a file's documents and returns the warnings, or takes none and says why.
    #[doc(hidden)]
    pub fn add_file(
        &mut self,
        file: &FoundFile,
        options: &ReadOptions,
    ) -> Result<Result<Vec<Notice>, Notice>> {
        // The file has a spool of its own, so that one which fails half way leaves nothing.
        let mut apart = Self::new(&self.folder, self.shard_count);
        let outcome = file.read(options, |document: Document| {
            let (id, record) = document.into_record();
            apart.add(&id, &record)
        })?;
        if outcome.is_ok() {
            self.append(apart)?;
        }
        Ok(outcome)
    }

    /// Writes what is waiting, and hands over all that was written since the last call.
    ///
    /// # Errors
    /// [`Error::Io`].
    pub fn finish(&mut self) -> Result<Spooled> {
        self.flush()?;
        Ok(std::mem::take(&mut self.written))
    }

    /// Makes one shard's changes in a spool's file, on this thread alone.
    ///
    /// # Errors
    /// [`Error::Io`], [`Error::SpoolDamaged`], and those of [`Writer::add_record`].
    pub fn replay(file: impl AsRef<Path>, shard: usize, writer: &mut Writer) -> Result<()> {
        let path = file.as_ref();
        let section = read_section(path, shard)?;
        let mut rest = &section[..];
        while !rest.is_empty() {
            let change: Change<'_, Vec<(String, String)>>;
            (change, rest) = postcard::take_from_bytes(rest).map_err(|_| damaged(path))?;
            match change {
                (id, Some((text, fields))) => {
                    writer.add_contents(id, Contents { text, fields: &fields })?;
                }
                (id, None) => drop(writer.forget(id)?),
            }
        }
        Ok(())
    }

    fn push(&mut self, id: &str, contents: Option<Contents>) -> Result<()> {
        let start = self.waiting.len();
        let strings = 2 + 2 * contents.map_or(0, |each| each.fields.len());
        let bytes = id.len() + contents.map_or(0, |each| each.bytes()) + strings * OVERHEAD_BYTES;
        self.waiting
            .try_reserve(bytes)
            .map_err(|_| Error::OutOfMemory { what: format!("the document {id:?}") })?;
        let change: Change<'_, _> = (id, contents.map(|each| (each.text, each.fields)));
        self.waiting = postcard::to_extend(&change, std::mem::take(&mut self.waiting))
            .expect("strings can be encoded");
        self.changes.push((shard_of(id, self.shard_count), start..self.waiting.len()));
        if self.waiting.len() >= self.file_bytes { self.flush() } else { Ok(()) }
    }

    fn append(&mut self, mut later: Self) -> Result<()> {
        let bytes = self.waiting.len() + later.waiting.len();
        if !later.written.files.is_empty() || bytes > self.file_bytes {
            self.flush()?;
        }
        let shift = self.waiting.len();
        for (shard, place) in later.changes {
            self.changes.push((shard, place.start + shift..place.end + shift));
        }
        self.waiting.append(&mut later.waiting);
        self.written.files.append(&mut later.written.files);
        self.written.shards.append(&mut later.written.shards);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if !self.changes.is_empty() {
            self.changes.sort_by_key(|(shard, _)| *shard);
            // Each attempt of a task writes under new names, so attempts cannot disturb each other.
            let path = self.folder.join(format!("changes-{}", random_name()));
            self.write(&path).map_err(Error::io(&self.folder))?;
            self.written.files.push(path);
            self.written.shards.extend(self.changes.iter().map(|(shard, _)| *shard));
        }
        self.waiting.clear();
        self.changes.clear();
        Ok(())
    }

    fn write(&self, path: &Path) -> io::Result<()> {
        let mut table = vec![Entry::default(); self.shard_count];
        let mut start = size_of_val(&table[..]) as u64;
        for section in self.changes.chunk_by(|a, b| a.0 == b.0) {
            let mut checksum = crc32fast::Hasher::new();
            let mut len = 0;
            for (_, place) in section {
                checksum.update(&self.waiting[place.clone()]);
                len += place.len() as u64;
            }
            table[section[0].0] = [start, len, checksum.finalize().into()].map(u64::to_le_bytes);
            start += len;
        }
        let mut file = BufWriter::with_capacity(1 << 20, File::create_new(path)?);
        file.write_all(table.as_flattened().as_flattened())?;
        for (_, place) in &self.changes {
            file.write_all(&self.waiting[place.clone()])?;
        }
        file.flush()
    }
}

impl fmt::Debug for Spool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Spool").field("folder", &self.folder).finish_non_exhaustive()
    }
}

fn damaged(path: &Path) -> Error {
    Error::SpoolDamaged { path: path.to_owned() }
}

fn read_section(path: &Path, shard: usize) -> Result<Vec<u8>> {
    let mut file = File::open(path).map_err(Error::io(path))?;
    let file_bytes = file.metadata().map_err(Error::io(path))?.len();
    let mut read = |start: u64, len: u64| {
        if start.saturating_add(len) > file_bytes {
            return Err(damaged(path));
        }
        let mut bytes = Vec::new();
        bytes
            .try_reserve_exact(len as usize)
            .map_err(|_| Error::OutOfMemory { what: path.display().to_string() })?;
        bytes.resize(len as usize, 0);
        file.seek(SeekFrom::Start(start)).map_err(Error::io(path))?;
        file.read_exact(&mut bytes).map_err(Error::io(path))?;
        Ok(bytes)
    };
    let entry_bytes = size_of::<Entry>() as u64;
    let mut entry = Entry::default();
    let stored = read(entry_bytes.saturating_mul(shard as u64), entry_bytes)?;
    entry.as_flattened_mut().copy_from_slice(&stored);
    let [start, len, checksum] = entry.map(u64::from_le_bytes);
    let section = read(start, len)?;
    if u64::from(crc32fast::hash(&section)) != checksum {
        return Err(damaged(path));
    }
    Ok(section)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::{Index, Schema, Settings};

    fn new_index(path: PathBuf) -> Result<Index> {
        let schema = Schema::default().with_keyword("step")?.with_store(true);
        Index::create_with_schema(path, Settings::default(), schema)
    }

    #[test]
    fn each_shard_gets_its_own_changes_in_order() -> Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let mut spool = Spool { file_bytes: 500, ..Spool::new(folder.path(), 3) };
        let mut model = BTreeMap::new();
        for step in 0..300 {
            let id = random.u8(..40).to_string();
            let record = Record::from_text("fox").with("step", step.to_string());
            let record = Some(record).filter(|_| random.u8(..4) > 0);
            match &record {
                Some(record) => spool.add(&id, record)?,
                None => spool.forget(&id)?,
            }
            model.insert(id, record);
        }
        let Spooled { files, shards } = spool.finish()?;
        assert!(files.len() > 5 && shards.len() == 3);
        for shard in shards {
            let index = new_index(folder.path().join(shard.to_string()))?;
            let mut writer = index.writer()?;
            files.iter().try_for_each(|file| Spool::replay(file, shard, &mut writer))?;
            writer.commit_relaxed()?;
            let searcher = index.searcher()?;
            for (id, record) in &model {
                assert_eq!(
                    searcher.stored(id)?,
                    record.clone().filter(|_| shard_of(id, 3) == shard)
                );
            }
        }
        Ok(())
    }

    #[test]
    fn a_changed_or_shortened_file_is_refused() -> Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let mut spool = Spool::new(folder.path(), 1);
        spool.add("a", &Record::from_text("red fox"))?;
        let file = spool.finish()?.files.remove(0);
        let whole = std::fs::read(&file).unwrap();
        let mut writer = new_index(folder.path().join("index"))?.writer()?;
        for place in 0..whole.len() {
            let mut changed = whole.clone();
            changed[place] ^= 1;
            for bytes in [&changed[..], &whole[..place]] {
                std::fs::write(&file, bytes).unwrap();
                let outcome = Spool::replay(&file, 0, &mut writer);
                assert!(matches!(outcome, Err(Error::SpoolDamaged { .. })), "{place}");
            }
        }
        Ok(())
    }
}
