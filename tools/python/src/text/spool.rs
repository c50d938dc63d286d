//! Getting documents from the tasks that read them to the tasks that build their shards.
//!
//! A reading task writes *runs*: temporary files, each of which has a table of one entry per shard
//! and then each shard's records in their original order. A shard's task reads its section of
//! every run. So there is one task per partition and one per shard, not one for each pair of them.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use sheaf_index::shards::shard_of;
use sheaf_index::{ReadOptions, Record};

use super::options::{FileOptions, Notes, Notice};
use super::record::{SchemaParts, bytes_of};
use super::shards::FoundFile;
use super::{in_batches, text_of};
use crate::bulk::each_of;
use crate::error::{DamagedError, Result, in_file};

/// A run is written when this much is waiting, which bounds a reading task's memory.
const RUN_BYTES: usize = 64 << 20;

/// A section's start, length and checksum, each a little-endian `u64`.
const ENTRY_BYTES: usize = 24;

/// An id, and its text and fields, or else nothing to forget it.
type Change<'a, Fields> = (&'a str, Option<(&'a str, Fields)>);

#[pyclass(module = "sheafdb._native")]
pub struct Spool {
    folder: PathBuf,
    shard_count: usize,
    run_bytes: usize,
    waiting: Vec<u8>,
    /// The shard of each waiting record, and its place.
    records: Vec<(usize, Range<usize>)>,
    runs: Vec<PathBuf>,
    touched: BTreeSet<usize>,
}

impl Spool {
    fn push(&mut self, id: &str, record: Option<&Record>) -> Result<()> {
        let (shard, start) = (shard_of(id, self.shard_count), self.waiting.len());
        self.waiting.try_reserve(id.len() + size_of::<String>() + record.map_or(0, bytes_of))?;
        let change: Change<'_, _> = (id, record.map(|record| (&*record.text, &record.fields)));
        self.waiting = postcard::to_extend(&change, std::mem::take(&mut self.waiting))
            .expect("strings can be encoded");
        self.records.push((shard, start..self.waiting.len()));
        if self.waiting.len() >= self.run_bytes { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if !self.records.is_empty() {
            self.records.sort_by_key(|(shard, _)| *shard);
            self.touched.extend(self.records.iter().map(|(shard, _)| *shard));
            let run = self.write_run().map_err(in_file(&self.folder))?;
            self.runs.push(run);
        }
        self.waiting.clear();
        self.records.clear();
        Ok(())
    }

    fn write_run(&self) -> std::io::Result<PathBuf> {
        let mut table = vec![[0; 3]; self.shard_count];
        let mut start = self.shard_count * ENTRY_BYTES;
        for section in self.records.chunk_by(|a, b| a.0 == b.0) {
            let mut checksum = crc32fast::Hasher::new();
            section.iter().for_each(|(_, place)| checksum.update(&self.waiting[place.clone()]));
            let len: usize = section.iter().map(|(_, place)| place.len()).sum();
            table[section[0].0] = [start as u64, len as u64, checksum.finalize().into()];
            start += len;
        }
        // Each attempt of a task writes under new names, so attempts cannot disturb each other.
        let (file, path) = tempfile::Builder::new()
            .prefix("run-")
            .make_in(&self.folder, |path| File::create_new(path))?
            .keep()?;
        let mut file = BufWriter::with_capacity(1 << 20, file);
        table.iter().flatten().try_for_each(|number| file.write_all(&number.to_le_bytes()))?;
        self.records
            .iter()
            .try_for_each(|(_, place)| file.write_all(&self.waiting[place.clone()]))?;
        file.flush().map(|()| path)
    }

    fn add_file(
        &mut self,
        file: FoundFile,
        options: &ReadOptions,
        notes: &mut Notes,
    ) -> Result<()> {
        let (name, location, takes_pre, in_folder, bytes) = file;
        let file =
            sheaf_index::FoundFile { name: name.into(), location, takes_pre, bytes, in_folder };
        // The file has a spool of its own, so that one which fails half way leaves nothing.
        let mut apart = Self::new(self.folder.clone(), self.shard_count);
        let push = |document: sheaf_index::Document| {
            let (id, record) = document.into_record();
            apart.push(&id, Some(&record))
        };
        match file.read(options, push)? {
            Ok(warnings) => {
                notes.1.extend(warnings.into_iter().map(Notice));
                self.append(apart)?;
            }
            Err(reason) => notes.0.push(Notice(reason)),
        }
        Ok(())
    }

    fn append(&mut self, mut later: Self) -> Result<()> {
        if !later.runs.is_empty() || self.waiting.len() + later.waiting.len() > self.run_bytes {
            self.flush()?;
        }
        let shift =
            |place: Range<usize>| place.start + self.waiting.len()..place.end + self.waiting.len();
        self.records.extend(later.records.into_iter().map(|(shard, place)| (shard, shift(place))));
        self.waiting.append(&mut later.waiting);
        self.runs.append(&mut later.runs);
        self.touched.append(&mut later.touched);
        Ok(())
    }
}

#[pymethods]
impl Spool {
    #[new]
    fn new(folder: PathBuf, shard_count: usize) -> Self {
        let (waiting, records, runs, touched) = Default::default();
        let run_bytes = RUN_BYTES / sheaf_input::memory::buffer_divisor();
        Self { folder, shard_count: shard_count.max(1), run_bytes, waiting, records, runs, touched }
    }

    fn add_all(&mut self, py: Python<'_>, documents: &Bound<'_, PyAny>) -> Result<()> {
        in_batches(documents, |batch| {
            py.detach(|| batch.iter().try_for_each(|(id, text)| self.push(id, Some(text))))
        })
    }

    fn forget_all(&mut self, ids: &Bound<'_, PyAny>) -> Result<()> {
        each_of(ids, "the ids")?.try_for_each(|id| self.push(&text_of(&id?, "an id")?, None))
    }

    fn add_files(
        &mut self,
        py: Python<'_>,
        files: Vec<FoundFile>,
        options: FileOptions,
        schema: SchemaParts,
    ) -> Result<Notes> {
        let (mut options, mut notes) = (options.parse()?.read, Notes::default());
        options.schema = schema.parse()?;
        py.detach(|| {
            files.into_iter().try_for_each(|file| self.add_file(file, &options, &mut notes))
        })?;
        Ok(notes)
    }

    /// Returns the runs in order, and the shards that they have records for.
    fn finish(&mut self, py: Python<'_>) -> Result<(Vec<PathBuf>, BTreeSet<usize>)> {
        py.detach(|| self.flush())?;
        Ok((std::mem::take(&mut self.runs), std::mem::take(&mut self.touched)))
    }
}

pub fn replay(run: &Path, shard: usize, writer: &mut sheaf_index::Writer) -> Result<()> {
    let damaged = || DamagedError::new_err(format!("{} is damaged; start again", run.display()));
    let file = File::open(run).map_err(in_file(run))?;
    let mut entry = [[0; 8]; 3];
    file.read_exact_at(entry.as_flattened_mut(), (shard * ENTRY_BYTES) as u64)
        .map_err(in_file(run))?;
    let [start, len, checksum] = entry.map(u64::from_le_bytes);
    if start.saturating_add(len) > file.metadata().map_err(in_file(run))?.len() {
        return Err(damaged().into());
    }
    let mut section = Vec::new();
    section.try_reserve_exact(len as usize)?;
    section.resize(len as usize, 0);
    file.read_exact_at(&mut section, start).map_err(in_file(run))?;
    if u64::from(crc32fast::hash(&section)) != checksum {
        return Err(damaged().into());
    }
    let mut rest = &section[..];
    while !rest.is_empty() {
        let change: Change<'_, Vec<(String, String)>>;
        (change, rest) = postcard::take_from_bytes(rest).map_err(|_| damaged())?;
        match change {
            (id, Some((text, fields))) if fields.is_empty() => writer.add(id, text)?,
            (id, Some((text, fields))) => {
                let mut record = Record::of_text(text);
                record.fields = fields;
                writer.add_record(id, &record)?;
            }
            (id, None) => drop(writer.forget(id)?),
        }
    }
    Ok(())
}
