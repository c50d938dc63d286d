//! Adding, replacing and removing documents.

pub(crate) mod batch;
mod batch_forms;
mod editor;
mod forms;
mod ledger;
mod pending;
pub(crate) mod pipeline;
mod sizes;
mod vocabulary;
mod word_map;

use std::borrow::Borrow;
use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use sheafdb::{Database, WriteTransaction};

use crate::analysis::Analyzer;
use crate::record::Contents;
use crate::store::documents::NewKeys;
use crate::store::header::{Numbered, Totals, Version};
use crate::store::{FREE, MEMBERS, NO_SOURCE, SourceNumber, first, source};
use crate::{Error, Record, Result};
use batch::{Batch, BatchBuilder, batch_bytes};
use editor::Editor;
pub use ledger::Changes;
use ledger::Ledger;
pub(crate) use sizes::Sizes;

/// A transaction on an index. Searches see all of it once it commits; dropping it undoes it all.
///
/// The first change to an index of version 1 converts it, as a part of the transaction, in time
/// proportional to its size.
///
/// Every method can fail with [`Error::Database`]. After that the writer refuses further work,
/// with [`Error::WriterFailed`].
pub struct Writer {
    transaction: WriteTransaction,
    analyzer: Arc<Analyzer>,
    ledger: Ledger,
    new_keys: NewKeys,
    pending: BatchBuilder,
    pub(crate) sizes: Sizes,
    /// The database's folder.
    pub(crate) home: PathBuf,
    has_edited: bool,
    failed: bool,
}

impl Writer {
    pub(crate) fn begin(
        database: &Database,
        analyzer: Arc<Analyzer>,
        timeout: Duration,
    ) -> Result<Self> {
        let transaction = database.begin_write_timeout(timeout)?;
        let sizes = Sizes::for_this_process();
        let ledger = Ledger::new(Totals::read(&transaction)?, sizes.held_bytes);
        let pending = BatchBuilder::new(analyzer.clone());
        Ok(Self {
            transaction,
            analyzer,
            ledger,
            new_keys: NewKeys::default(),
            pending,
            sizes,
            home: source::home(database).to_owned(),
            has_edited: false,
            failed: false,
        })
    }

    /// Adds a document, replacing any that has the same id. The cost follows the length of the
    /// old and the new text, not the size of the index.
    ///
    /// # Errors
    /// [`Error::EmptyId`], [`Error::OutOfMemory`], or [`Error::TooLarge`] for the id or the text,
    /// after which the writer stays usable. Documents are stored in batches, so a call can also
    /// fail for earlier ones, and the writer with it: [`Error::TooLarge`] if the index is full,
    /// [`Error::Inconsistent`] or [`Error::Database`].
    pub fn add(&mut self, id: &str, text: &str) -> Result<()> {
        self.add_contents(id, Contents::of_text(text))
    }

    /// Adds a document with fields and keywords, as [`add`](Self::add) does.
    ///
    /// # Errors
    /// As for `add`, and [`Error::UnknownField`], after which the writer stays usable.
    pub fn add_record(&mut self, id: &str, record: &Record) -> Result<()> {
        self.add_contents(id, Contents::of_record(record))
    }

    pub(crate) fn add_contents(&mut self, id: &str, contents: Contents) -> Result<()> {
        self.pending.add(id, contents, NO_SOURCE)?;
        if self.pending.bytes() >= self.sizes.batch_bytes || self.failed {
            self.flush()?;
        }
        Ok(())
    }

    /// Adds pairs of id and text as [`add`](Self::add) does, analysing them on up to eight cores. Only a
    /// few megabytes of them are in memory at a time.
    ///
    /// # Errors
    /// As for `add`, but the writer then refuses further work, since it added some and not others.
    /// So it does after a panic in `documents`.
    pub fn add_all<I, Id, Text>(&mut self, documents: I) -> Result<()>
    where
        I: IntoIterator<Item = (Id, Text)> + Send,
        Id: AsRef<str> + Send,
        Text: AsRef<str> + Send,
    {
        self.add_many(documents, |text| Contents::of_text(text.as_ref()))
    }

    /// Adds pairs of id and record as [`add_all`](Self::add_all) does.
    ///
    /// # Errors
    /// As for `add_all`, and [`Error::UnknownField`].
    pub fn add_records<I, Id, R>(&mut self, documents: I) -> Result<()>
    where
        I: IntoIterator<Item = (Id, R)> + Send,
        Id: AsRef<str> + Send,
        R: Borrow<Record> + Send,
    {
        self.add_many(documents, |record| Contents::of_record(record.borrow()))
    }

    fn add_many<T: Send>(
        &mut self,
        documents: impl IntoIterator<Item = (impl AsRef<str> + Send, T)> + Send,
        contents_of: fn(&T) -> Contents,
    ) -> Result<()> {
        self.flush()?;
        let add = AssertUnwindSafe(|| self.add_in_batches(documents, contents_of));
        let outcome = panic::catch_unwind(add);
        self.failed |= !matches!(outcome, Ok(Ok(())));
        outcome.unwrap_or_else(|panic| panic::resume_unwind(panic))
    }

    fn add_in_batches<T: Send>(
        &mut self,
        documents: impl IntoIterator<Item = (impl AsRef<str> + Send, T)> + Send,
        contents_of: fn(&T) -> Contents,
    ) -> Result<()> {
        let analyzer = self.analyzer.clone();
        let sizes = self.sizes;
        pipeline::run(
            sizes.workers(),
            |submit| {
                let mut job = Vec::new();
                let mut bytes = 0;
                for (id, text) in documents {
                    bytes += batch_bytes(id.as_ref(), contents_of(&text));
                    job.push((id, text));
                    if bytes >= sizes.batch_bytes {
                        submit(std::mem::take(&mut job))?;
                        bytes = 0;
                    }
                }
                submit(job)
            },
            |job| {
                let mut builder = BatchBuilder::new(analyzer.clone());
                for (id, text) in job {
                    builder.add(id.as_ref(), contents_of(&text), NO_SOURCE)?;
                }
                Ok(builder.finish())
            },
            |batch| self.write_batch(&batch),
        )
    }

    /// Removes a document and its postings, and says whether there was one with this id. The cost
    /// follows the document's length.
    pub fn forget(&mut self, id: &str) -> Result<bool> {
        self.flush()?;
        self.edit(|editor| editor.forget(id))
    }

    /// The underlying transaction, for changing tables of your own atomically with the index.
    /// The index owns `postings` and the tables whose names start with `index_`.
    pub fn transaction(&self) -> &WriteTransaction {
        &self.transaction
    }

    /// Makes the changes visible and durable.
    ///
    /// # Errors
    /// [`Error::Database`], or [`Error::TooLarge`] if the index would have too many documents.
    pub fn commit(mut self) -> Result<Changes> {
        self.settle()?;
        self.transaction.commit()?;
        Ok(self.ledger.changes)
    }

    /// Makes the changes visible without waiting for the disk. They survive a crash of the
    /// program; a power cut can lose them, though never a part of them.
    ///
    /// # Errors
    /// As for [`commit`](Self::commit).
    pub fn commit_relaxed(mut self) -> Result<Changes> {
        self.settle()?;
        self.transaction.commit_relaxed()?;
        Ok(self.ledger.changes)
    }

    /// Commits, and carries on in a new transaction with the same counts and written documents.
    pub(crate) fn checkpoint(mut self, database: &Database) -> Result<Self> {
        self.settle()?;
        self.transaction.commit()?;
        self.transaction = database.begin_write()?;
        self.ledger.totals = Totals::read(&self.transaction)?;
        Ok(self)
    }

    pub(crate) fn write_batch(&mut self, batch: &Batch) -> Result<()> {
        if batch.documents.is_empty() {
            return self.guarded(|_| Ok(()));
        }
        self.edit(|editor| editor.write_batch(batch))
    }

    pub(crate) fn new_source_number(&mut self) -> Result<SourceNumber> {
        self.begin_editing()?;
        let mut free = self.transaction.open_multimap(FREE)?;
        self.ledger.totals.take_number(Numbered::Source, &mut free)
    }

    pub(crate) fn put_source(
        &mut self,
        number: SourceNumber,
        record: &source::Source,
    ) -> Result<()> {
        self.begin_editing()?;
        source::put(&self.transaction, number, record)
    }

    pub(crate) fn document_count(&self, source: SourceNumber) -> Result<u64> {
        // Raw, since version 1 has the table in another layout.
        Ok(self.transaction.open_raw_multimap(MEMBERS.name())?.count(&source.to_le_bytes()[..])?)
    }

    /// Each source that lost ids to another, that other, and how many.
    pub(crate) fn ids_taken(&self) -> impl Iterator<Item = (SourceNumber, SourceNumber, u64)> {
        self.ledger.ids_taken.iter().map(|(&(winner, loser), &count)| (loser, winner, count))
    }

    /// Removes the record of a source that has no documents.
    pub(crate) fn remove_source(&mut self, number: SourceNumber) -> Result<()> {
        self.begin_editing()?;
        source::remove(&self.transaction, number)
    }

    /// Removes the documents of `source` that this writer has not written.
    pub(crate) fn remove_unwritten(&mut self, source: SourceNumber) -> Result<()> {
        self.edit(|editor| editor.remove_unwritten(source))
    }

    fn flush(&mut self) -> Result<()> {
        if self.pending.is_empty() {
            return self.guarded(|_| Ok(()));
        }
        let fresh = BatchBuilder::new(self.analyzer.clone());
        let batch = std::mem::replace(&mut self.pending, fresh).finish();
        self.write_batch(&batch)
    }

    fn settle(&mut self) -> Result<()> {
        self.flush()?;
        if self.has_edited {
            self.edit(|editor| editor.settle())?;
        }
        self.guarded(|writer| writer.ledger.settle(&writer.transaction))
    }

    fn edit<T>(&mut self, change: impl FnOnce(&mut Editor) -> Result<T>) -> Result<T> {
        self.begin_editing()?;
        self.guarded(|Self { transaction, ledger, new_keys, analyzer, .. }| {
            let mut editor = Editor::open(transaction, ledger, new_keys, analyzer)?;
            let outcome = change(&mut editor)?;
            editor.close()?;
            Ok(outcome)
        })
    }

    /// Converts an index of an earlier version. A writer that is asked for nothing leaves it as it is.
    fn begin_editing(&mut self) -> Result<()> {
        self.guarded(|Self { transaction, ledger, has_edited, .. }| {
            if !*has_edited && Version::read(transaction)? == Version::First {
                first::convert(transaction, &ledger.totals)?;
            }
            *has_edited = true;
            Ok(())
        })
    }

    /// Runs a step that would leave the tables at odds with each other if it stopped half way.
    fn guarded<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.failed, true) {
            return Err(Error::WriterFailed);
        }
        let outcome = step(self)?;
        self.failed = false;
        Ok(outcome)
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("changes", &self.ledger.changes).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use crate::{Index, Result, Settings};

    /// Such a writer passes on what it holds after every batch, and within one too.
    #[test]
    fn a_writer_with_little_memory_gives_the_same_hits() -> Result<()> {
        let folder = tempfile::tempdir().unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let small = Index::create(folder.path().join("small"), Settings::default())?;
        let mut writer = small.writer()?;
        writer.ledger.most_held_bytes = 2000;
        let mut texts = BTreeMap::new();
        for _ in 0..3000 {
            let id = random.u32(..400).to_string();
            if random.u8(..40) == 0 {
                assert_eq!(writer.forget(&id)?, texts.remove(&id).is_some());
                continue;
            }
            let words = (0..random.usize(..60)).map(|_| 2000f64.powf(random.f64().powi(2)) as u32);
            let text: String = words.map(|word| format!("w{word} ")).collect();
            writer.add(&id, &text)?;
            texts.insert(id, text);
        }
        writer.commit_relaxed()?;

        let fresh = Index::create(folder.path().join("fresh"), Settings::default())?;
        let mut writer = fresh.writer()?;
        writer.add_all(&texts)?;
        writer.commit_relaxed()?;
        for query in (1..2000).map(|word| format!("w{word}")).chain(["w*".into()]) {
            for top in [3, usize::MAX] {
                assert_eq!(small.search(&query, top)?, fresh.search(&query, top)?, "{query}");
            }
        }
        Ok(())
    }
}
