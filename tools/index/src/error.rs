//! What can go wrong, and what to do about it.

use std::io;
use std::path::{Path, PathBuf};

use crate::{Language, Schema, Settings};

/// The result of this crate's operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The storage engine failed.
    #[error(transparent)]
    Database(#[from] sheafdb::Error),

    /// A file or folder could not be read or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },

    /// An input file is not in the format that it was read as.
    #[error("{message}")]
    #[non_exhaustive]
    Input {
        /// The file, unless the fault is in an option.
        path: Option<PathBuf>,
        /// The line, from 1, if the fault is on one.
        line: Option<u64>,
        /// The fault, after the file and the line.
        message: String,
    },

    /// An input file is not text.
    #[error("{}: {message}", path.display())]
    #[non_exhaustive]
    Binary {
        /// The file.
        path: PathBuf,
        /// What it is, for people to read, such as `a PDF file`.
        kind: &'static str,
        /// That, and what to do about it.
        message: String,
    },

    /// A query breaks the grammar.
    #[error("{problem}, at character {} of the query", position + 1)]
    #[non_exhaustive]
    Syntax {
        /// How many characters of the query come before the fault.
        position: usize,
        /// The fault.
        problem: &'static str,
    },

    /// One of the [`limits`](crate::limits) was passed.
    #[error("{what} is over the limit of {limit} {unit}; shorten or split it")]
    #[non_exhaustive]
    TooLarge {
        /// The thing that is too large.
        what: &'static str,
        /// The limit.
        limit: usize,
        /// What the limit counts.
        unit: &'static str,
    },

    /// A document was given the empty string as its id.
    #[error("a document's id cannot be empty")]
    #[non_exhaustive]
    EmptyId,

    /// No stemmer or stop list has this name.
    #[error("unknown language {name:?}; choose one of {}", Language::names())]
    #[non_exhaustive]
    UnknownLanguage {
        /// The name that was asked for.
        name: String,
    },

    /// The database holds no text index.
    #[error("{}: holds no text index; create one first", path.display())]
    #[non_exhaustive]
    NotAnIndex {
        /// The database.
        path: PathBuf,
    },

    /// The index was built with other settings than those asked for.
    #[error("the index was built with {stored}, not {wanted}; to change that, build a new index")]
    #[non_exhaustive]
    SettingsDiffer {
        /// The index's settings.
        stored: Settings,
        /// The settings asked for.
        wanted: Settings,
    },

    /// The index was built with another schema than the one asked for.
    #[error("the index was built with {stored}, not {wanted}; to change that, build a new index")]
    #[non_exhaustive]
    SchemaDiffers {
        /// The index's schema.
        stored: Box<Schema>,
        /// The schema asked for.
        wanted: Box<Schema>,
    },

    /// A record or a facet names something that the index's schema lacks.
    #[error("the index has no {what} {name:?}; it has {known}")]
    #[non_exhaustive]
    UnknownField {
        /// What the name should have been that of.
        what: &'static str,
        /// The name.
        name: String,
        /// The names that would have done.
        known: String,
    },

    /// A document's text was asked of an index that does not store it.
    #[error("the index does not store its documents; build a new one with the store option")]
    #[non_exhaustive]
    NotStored,

    /// The index was written by a release that stores or analyses text differently.
    #[error(
        "the index has {what} version {found} and this release knows version {known}; \
         upgrade Sheaf"
    )]
    #[non_exhaustive]
    Version {
        /// The part whose version differs.
        what: &'static str,
        /// The stored version.
        found: String,
        /// The latest version that this release reads and writes.
        known: u32,
    },

    /// The index's tables contradict each other, as after editing them by hand.
    #[error("the index's table {table:?} disagrees with the others; build the index again")]
    #[non_exhaustive]
    Inconsistent {
        /// The table in which something is missing or malformed.
        table: &'static str,
    },

    /// An earlier failure left this writer's transaction half done.
    #[error("an earlier operation of this writer failed; drop it and start a new one")]
    #[non_exhaustive]
    WriterFailed,

    /// The observer asked to stop. Commits that the run had made remain.
    #[error("interrupted; run it again to carry on")]
    #[non_exhaustive]
    Interrupted,

    /// Another update of a folder of shards was published first.
    #[error("{}: another update was published meanwhile; start again from it", folder.display())]
    #[non_exhaustive]
    Conflict {
        /// The folder.
        folder: PathBuf,
    },

    /// A database without an index has a table under a name that the index needs.
    #[error("the database already has a table named {table:?}; put the index in another one")]
    #[non_exhaustive]
    TableTaken {
        /// The table's name.
        table: String,
    },

    /// A document does not fit in the memory that the process may still take.
    #[error("{what} is too large for the memory that is left; split it, or raise the limit")]
    #[non_exhaustive]
    OutOfMemory {
        /// The document, or the place in a file.
        what: String,
    },

    /// A file of a [`Spool`](crate::shards::Spool) is not as it was written.
    #[error("{} is damaged; start again", path.display())]
    #[non_exhaustive]
    SpoolDamaged {
        /// The file.
        path: PathBuf,
    },

    /// A folder of shards is incomplete, or was used wrongly.
    #[error("{}: {problem}", folder.display())]
    #[non_exhaustive]
    Shards {
        /// The folder.
        folder: PathBuf,
        /// The fault.
        problem: String,
    },
}

impl Error {
    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn io(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { path: path.to_owned(), cause }
    }

    /// A fault in an option or argument.
    pub(crate) fn argument(message: String) -> Self {
        Self::Input { path: None, line: None, message }
    }

    pub(crate) fn schema_differs(stored: &Schema, wanted: &Schema) -> Self {
        Self::SchemaDiffers { stored: stored.clone().into(), wanted: wanted.clone().into() }
    }

    pub(crate) fn unknown_field<'a>(
        what: &'static str,
        name: &str,
        known: impl Iterator<Item = &'a str>,
    ) -> Self {
        let known: Vec<_> = known.collect();
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        Self::UnknownField { what, name: name.to_owned(), known }
    }

    pub(crate) fn too_large(what: &'static str, limit: usize, unit: &'static str) -> Self {
        Self::TooLarge { what, limit, unit }
    }
}
