//! The handle to an index.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sheafdb::{Database, Options};

use crate::analysis::Analyzer;
use crate::search::Shard;
use crate::store::header::{self, Totals};
use crate::{Error, Hit, Query, Result, Schema, Searcher, Settings, Writer, store};

/// An index writes most pages once, so it gains little from keeping more of them in memory.
const MEMORY_CAP_BYTES: u64 = 160 << 20;

/// A text index in a Sheaf database. It is cheap to clone, and any thread may use it.
///
/// Every method can fail with [`Error::Database`].
#[derive(Clone)]
pub struct Index {
    pub(crate) database: Database,
    pub(crate) analyzer: Arc<Analyzer>,
}

impl Index {
    /// Opens the index at `path` for writing, creating it with `settings` if it is missing.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](sheafdb#faults-that-are-not-errors).
    ///
    /// # Errors
    /// [`Error::SettingsDiffer`] if it exists with other settings; [`Error::Version`];
    /// [`Error::TableTaken`].
    pub fn create(path: impl AsRef<Path>, settings: Settings) -> Result<Self> {
        Self::create_in(Self::database_options().create(true).open(path)?, settings)
    }

    /// Like [`create`](Self::create), in a database that may hold other tables too.
    ///
    /// # Errors
    /// As for `create`.
    pub fn create_in(database: Database, settings: Settings) -> Result<Self> {
        Self::create_with_schema_in(database, settings, Schema::default())
    }

    /// Like [`create`](Self::create), with fields, keywords or stored text. An index that exists
    /// keeps those parts of its schema that `schema` does not set.
    ///
    /// # Errors
    /// As for `create`, and [`Error::SchemaDiffers`].
    pub fn create_with_schema(
        path: impl AsRef<Path>,
        settings: Settings,
        schema: Schema,
    ) -> Result<Self> {
        let database = Self::database_options().create(true).open(path)?;
        Self::create_with_schema_in(database, settings, schema)
    }

    /// Like [`create_with_schema`](Self::create_with_schema), in a database that is already open.
    ///
    /// # Errors
    /// As for `create_with_schema`.
    pub fn create_with_schema_in(
        database: Database,
        settings: Settings,
        schema: Schema,
    ) -> Result<Self> {
        let transaction = database.begin_write()?;
        // Through the write transaction, looking for the settings would create their table.
        match Self::open_in(database.clone()) {
            Ok(index) if index.settings() != settings => {
                Err(Error::SettingsDiffer { stored: index.settings(), wanted: settings })
            }
            Ok(index) => index.check_schema(&schema).map(|()| index),
            Err(Error::NotAnIndex { .. }) => {
                let settings = settings.with_possible_rules();
                store::create_tables(&transaction, &[])?;
                if settings.keeps_forms() {
                    store::forms::create_tables(&transaction)?;
                }
                header::write_settings(&transaction, settings, &schema)?;
                Totals::empty(&schema).write(&transaction)?;
                transaction.commit()?;
                Ok(Self { database, analyzer: Arc::new(Analyzer::new(settings, schema)) })
            }
            Err(error) => Err(error),
        }
    }

    /// Opens an existing index for writing, with the settings that it has.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](sheafdb#faults-that-are-not-errors).
    ///
    /// # Errors
    /// [`Error::NotAnIndex`] or [`Error::Version`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_in(Self::database_options().open(path)?)
    }

    /// Opens an existing index for searching. It follows a writer in another process.
    ///
    /// The file is mapped into memory, so a failing disk, or another program that shortens the file or
    /// writes to it, can [end the process or give wrong answers](sheafdb#faults-that-are-not-errors).
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_in(Database::open_read_only(path)?)
    }

    /// The index in a database that is already open.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub fn open_in(database: Database) -> Result<Self> {
        let (settings, schema) = header::read_settings(&database.begin_read()?, database.path())?;
        Ok(Self { database, analyzer: Arc::new(Analyzer::new(settings, schema)) })
    }

    /// How [`create`](Self::create) and [`open`](Self::open) open the database: with its memory for
    /// changed pages capped at 160 MiB. Start from these to set other options.
    pub fn database_options() -> Options {
        Options::new().memory_cap(MEMORY_CAP_BYTES)
    }

    /// How this index analyses text.
    pub fn settings(&self) -> Settings {
        self.analyzer.settings
    }

    /// Its fields and keywords, and whether it stores documents.
    pub fn schema(&self) -> &Schema {
        &self.analyzer.schema
    }

    /// Checks that each part that `wanted` sets is the same in this index's schema.
    ///
    /// # Errors
    /// [`Error::SchemaDiffers`].
    #[doc(hidden)]
    pub fn check_schema(&self, wanted: &Schema) -> Result<()> {
        match wanted.clone().or(self.schema()) {
            wanted if wanted == *self.schema() => Ok(()),
            wanted => Err(Error::schema_differs(self.schema(), &wanted)),
        }
    }

    /// The database, for its statistics, backups and other tables.
    pub fn database(&self) -> &Database {
        &self.database
    }

    /// The database, to close it.
    pub fn into_database(self) -> Database {
        self.database
    }

    /// Whether the path no longer leads to the open file, as when a rebuilt index was renamed over
    /// it. Open the path again then; see [`Database::is_replaced`].
    pub fn is_replaced(&self) -> Result<bool> {
        Ok(self.database.is_replaced()?)
    }

    /// Starts a transaction, after waiting for any other writer of this handle. A thread that
    /// holds a writer and asks for another therefore waits forever.
    ///
    /// # Errors
    /// [`Error::Database`] if the database is read-only or frozen.
    pub fn writer(&self) -> Result<Writer> {
        self.writer_timeout(Duration::MAX)
    }

    /// As [`writer`](Self::writer), but waits no longer than `timeout`.
    ///
    /// # Errors
    /// Also [`Error::Database`] with `Locked`, when the time is up.
    pub fn writer_timeout(&self, timeout: Duration) -> Result<Writer> {
        Writer::begin(&self.database, self.analyzer.clone(), timeout)
    }

    /// A view of the latest commit. It neither waits for a writer nor holds one up.
    pub fn searcher(&self) -> Result<Searcher> {
        let shard = Shard::open(&self.database, None)?;
        // A read-only handle moves on to a file that has replaced its own, whatever its settings.
        let (settings, schema) = header::read_settings(shard.snapshot(), self.database.path())?;
        let analyzer = match settings.is_identical_to(self.settings()) && schema == *self.schema() {
            true => self.analyzer.clone(),
            false => Arc::new(Analyzer::new(settings, schema)),
        };
        Ok(Searcher::of_index(shard, analyzer))
    }

    /// Adds or replaces one document in a durable transaction of its own; see [`Writer::add`].
    pub fn add(&self, id: &str, text: &str) -> Result<()> {
        let mut writer = self.writer()?;
        writer.add(id, text)?;
        writer.commit().map(drop)
    }

    /// Removes one document in a durable transaction of its own; see [`Writer::forget`].
    pub fn forget(&self, id: &str) -> Result<bool> {
        let mut writer = self.writer()?;
        let found = writer.forget(id)?;
        writer.commit().map(|_| found)
    }

    /// Parses `query` and searches the latest commit; see [`Query::parse`] and [`Searcher::search`].
    pub fn search(&self, query: &str, top: usize) -> Result<Vec<Hit>> {
        self.searcher()?.search(&Query::parse(query)?, top)
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("settings", &self.settings()).finish_non_exhaustive()
    }
}
