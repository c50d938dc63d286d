//! The one error type.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of any call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Match on [`Error::kind`]; the message says what to do next.
pub struct Error(Box<ErrorKind>);

/// The cause of an [`Error`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused a call, for instance because the disk is full.
    #[error("cannot {action} {}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What was being done, as a verb.
        action: &'static str,
        /// The system's error.
        source: io::Error,
    },
    /// There is no file at the path, and creating one was not asked for.
    #[error("there is no database at {}; check the path, or create it first", path.display())]
    #[non_exhaustive]
    NotFound {
        /// The path as given.
        path: PathBuf,
    },
    /// A file would have been overwritten.
    #[error("{} already exists; choose another path or move it away", path.display())]
    #[non_exhaustive]
    AlreadyExists {
        /// The file that is in the way.
        path: PathBuf,
    },
    /// The path leads to something else. It was left unchanged.
    #[error("{} is not a Sheaf database ({reason}); check the path", path.display())]
    #[non_exhaustive]
    NotADatabase {
        /// The path.
        path: PathBuf,
        /// What was found instead.
        reason: &'static str,
    },
    /// The file was written by a later release. It was left unchanged.
    #[error(
        "{} has format version {version} with features {features:#x}, which this release cannot use; upgrade Sheaf",
        path.display()
    )]
    #[non_exhaustive]
    UnsupportedFormat {
        /// The file.
        path: PathBuf,
        /// Its format version.
        version: u32,
        /// Its feature flags that this release does not know.
        features: u64,
    },
    /// Another writer has the database open.
    #[error(
        "{} is locked by another writer; wait for it to finish, or open read-only",
        path.display()
    )]
    #[non_exhaustive]
    Locked {
        /// The database.
        path: PathBuf,
    },
    /// A write was asked of a handle that only reads.
    #[error("{} was opened read-only; open it for writing to change it", path.display())]
    #[non_exhaustive]
    ReadOnly {
        /// The database.
        path: PathBuf,
    },
    /// A write was asked of a frozen file.
    #[error(
        "{} is a frozen file, which cannot be changed; open it read-only, or thaw it into a new database",
        path.display()
    )]
    #[non_exhaustive]
    Frozen {
        /// The file.
        path: PathBuf,
    },
    /// A checksum or an invariant does not hold.
    #[error("{} is damaged at byte {offset}: {problem}; restore it from a backup", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The data file or the log.
        path: PathBuf,
        /// The place in that file.
        offset: u64,
        /// What is wrong there, for people to read.
        problem: String,
    },
    /// The database needs its log, which is not beside it. It was left unchanged.
    #[error(
        "{} is missing, and holds the database's latest commits; bring the log along whenever you move or copy a database, or salvage the rest",
        path.display()
    )]
    #[non_exhaustive]
    MissingLog {
        /// Where the log belongs.
        path: PathBuf,
    },
    /// The data file or the log was deleted, renamed or replaced while this handle had it open. The
    /// handle writes no more, and leaves alone what is there now. It still reads, and makes copies.
    #[error(
        "{} was deleted, renamed or replaced while it was open, so this handle takes no more writes; open the database again",
        path.display()
    )]
    #[non_exhaustive]
    Replaced {
        /// The name that no longer leads to the open file.
        path: PathBuf,
    },
    /// An earlier write or sync failed, so this handle writes no more. Reading still works.
    #[error(
        "{} takes no more writes after an earlier failure ({cause}); remove the cause and reopen it",
        path.display()
    )]
    #[non_exhaustive]
    Poisoned {
        /// The database.
        path: PathBuf,
        /// The message of the first failure.
        cause: String,
    },
    /// The handle was inherited through `fork`. Its locks and threads are the parent's.
    #[error("{} was opened before this process was forked; open it again", path.display())]
    #[non_exhaustive]
    Forked {
        /// The database.
        path: PathBuf,
    },
    /// An operation of this write transaction stopped half way, so it can only be rolled back.
    #[error("an earlier operation of this transaction failed; roll it back and begin another")]
    #[non_exhaustive]
    TransactionFailed,
    /// The savepoint was ended together with an earlier one, or is another transaction's.
    #[error("the savepoint has ended, or is another transaction's; take a new one")]
    #[non_exhaustive]
    SavepointEnded,
    /// No table has this name.
    #[error("there is no table named {name:?}; check the name, or create it by writing to it")]
    #[non_exhaustive]
    TableNotFound {
        /// The name asked for.
        name: String,
    },
    /// The write transaction has this table open already.
    #[error("table {name:?} is already open in this transaction; use or drop that handle")]
    #[non_exhaustive]
    TableAlreadyOpen {
        /// The table.
        name: String,
    },
    /// A table would have been overwritten.
    #[error("there is already a table named {name:?}; choose another name, or delete that table")]
    #[non_exhaustive]
    TableExists {
        /// The table that is in the way.
        name: String,
    },
    /// No built-in type has this name.
    #[error(
        "there is no type {name:?}; the types are str, bytes, u8 to u128, i8 to i128, f32, f64, bool, char, (), cbor, [u8; N], options such as Option<u32>, and tuples such as (u32, str)"
    )]
    #[non_exhaustive]
    UnknownType {
        /// The name as given.
        name: String,
    },
    /// A [`Token`](crate::Token) is of another commit, table or kind of iterator, or was altered.
    #[error(
        "the token is not of this iterator, table and snapshot; keep the snapshot that it came from, or start again"
    )]
    #[non_exhaustive]
    WrongToken,
    /// The table exists with another kind or other types.
    #[error("table {name:?} is a {stored}, not a {requested}; open it with its own types, or raw")]
    #[non_exhaustive]
    TypeMismatch {
        /// The table.
        name: String,
        /// What it is, such as `multimap<str, u64>`.
        stored: String,
        /// What it was opened as.
        requested: String,
    },
    /// A table was asked for an order that its layout does not keep.
    #[error(
        "table {name:?} does not have sorted {what}; create it with that layout, or convert it with `convert_table` or `sheaf convert --sorted-{what}`"
    )]
    #[non_exhaustive]
    NotSorted {
        /// The table.
        name: String,
        /// `"keys"` or `"values"`.
        what: &'static str,
    },
    /// Raw bytes have no place in a sorted table's order, or a layout does not suit the table.
    /// Nothing was changed.
    #[error("cannot sort {what}: {reason}")]
    #[non_exhaustive]
    Unsortable {
        /// What was to be sorted, for people to read.
        what: String,
        /// Why that is impossible.
        reason: &'static str,
    },
    /// A [limit](crate::limits) would have been passed.
    #[error("{what} would be {size}, and the limit is {limit}; split the data")]
    #[non_exhaustive]
    TooLarge {
        /// The limited quantity.
        what: &'static str,
        /// What it would have been.
        size: u64,
        /// Its greatest value.
        limit: u64,
    },
    /// A key or value does not have its table's fixed width. Nothing was changed.
    #[error("the {what} has {found} bytes; this table takes exactly {expected}")]
    #[non_exhaustive]
    WrongWidth {
        /// `"key"` or `"value"`.
        what: &'static str,
        /// The table's width in bytes.
        expected: usize,
        /// The width that was given.
        found: usize,
    },
    /// Stored bytes are not a value of the table's type, as can happen after raw writes.
    #[error("stored bytes are not a valid {type_name}; open the table raw to read them")]
    #[non_exhaustive]
    Undecodable {
        /// The type's stored name.
        type_name: String,
    },
}

impl Error {
    /// The cause, to match on.
    pub fn kind(&self) -> &ErrorKind {
        &self.0
    }

    /// The cause, by value.
    pub fn into_kind(self) -> ErrorKind {
        *self.0
    }

    #[cold]
    pub(crate) fn io(path: &Path, action: &'static str, source: io::Error) -> Self {
        let path = path.to_owned();
        ErrorKind::Io { path, action, source }.into()
    }

    #[cold]
    pub(crate) fn damaged(path: &Path, offset: u64, problem: impl Into<String>) -> Self {
        let path = path.to_owned();
        let problem = problem.into();
        ErrorKind::Damaged { path, offset, problem }.into()
    }

    /// Whether the system failed at a call, and did not just lack the right to make it.
    pub(crate) fn is_io_other_than_denial(&self) -> bool {
        matches!(self.kind(), ErrorKind::Io { source, .. } if source.kind() != io::ErrorKind::PermissionDenied)
    }

    /// Refuses a `size` above `limit`.
    #[inline]
    pub(crate) fn check_limit(what: &'static str, size: u64, limit: u64) -> Result<()> {
        if size > limit {
            return Err(ErrorKind::TooLarge { what, size, limit }.into());
        }
        Ok(())
    }
}

impl From<ErrorKind> for Error {
    #[cold]
    fn from(kind: ErrorKind) -> Self {
        Self(Box::new(kind))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

// The message already includes the system's error, so `source` would print it twice in a chain.
impl std::error::Error for Error {}
