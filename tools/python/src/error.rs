//! Turning Rust errors into the exceptions of `sheafdb.errors`.

use std::collections::TryReserveError;
use std::io;
use std::path::Path;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sheafdb::ErrorKind;

macro_rules! exceptions {
    ($($Name:ident)*) => { $(pyo3::import_exception!(sheafdb.errors, $Name);)* };
}

exceptions! {
    AlreadyExistsError ClosedError DamagedError Error ForkError InputError LockedError
    MissingLogError NotADatabaseError NotAnIndexError NotFoundError NotSortedError OutOfMemoryError
    PoisonedError QueryError ReadOnlyError ReplacedError SavepointEndedError SettingsError ShardError
    StorageError TableExistsError TableNotFoundError TooLargeError TransactionFailedError
    TransactionFinishedError TypeMismatchError UnsupportedFormatError WrongTokenError
}

pub type Result<T> = std::result::Result<T, Failure>;

/// An exception that `?` can make of any error here. Making one needs no GIL.
pub struct Failure(Box<PyErr>);

impl From<PyErr> for Failure {
    #[cold]
    fn from(error: PyErr) -> Self {
        Self(Box::new(error))
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        *failure.0
    }
}

impl From<TryReserveError> for Failure {
    #[cold]
    fn from(_: TryReserveError) -> Self {
        OutOfMemoryError::new_err("there is not enough memory left for a copy of this data").into()
    }
}

fn storage_error(cause: &io::Error, message: String) -> PyErr {
    match cause.raw_os_error() {
        Some(number) if cause.kind() == io::ErrorKind::NotFound => {
            NotFoundError::new_err((number, message))
        }
        Some(number) => StorageError::new_err((number, message)),
        None => StorageError::new_err(message),
    }
}

/// `what` is `"keys"` or `"values"`.
pub fn not_sorted(table: &str, what: &str) -> Failure {
    NotSortedError::new_err(format!(
        "table {table:?} does not have sorted {what}; create it with sorted_{what}=True, or call \
         convert_table({table:?}, sorted_{what}=True) in a write transaction"
    ))
    .into()
}

/// For `map_err`: names the file that an I/O error is about.
pub fn in_file(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |cause| storage_error(&cause, format!("{}: {cause}", path.display())).into()
}

impl From<sheafdb::Error> for Failure {
    #[cold]
    fn from(error: sheafdb::Error) -> Self {
        let message = error.to_string();
        Self::from(match error.kind() {
            ErrorKind::Io { source, .. } => storage_error(source, message),
            ErrorKind::NotFound { .. } => NotFoundError::new_err(message),
            ErrorKind::AlreadyExists { .. } => AlreadyExistsError::new_err(message),
            ErrorKind::NotADatabase { .. } => NotADatabaseError::new_err(message),
            ErrorKind::UnsupportedFormat { .. } => UnsupportedFormatError::new_err(message),
            ErrorKind::Forked { .. } => ForkError::new_err(message),
            ErrorKind::Locked { .. } => LockedError::new_err(message),
            ErrorKind::ReadOnly { .. } | ErrorKind::Frozen { .. } => {
                ReadOnlyError::new_err(message)
            }
            ErrorKind::Damaged { .. } => DamagedError::new_err(message),
            ErrorKind::MissingLog { .. } => MissingLogError::new_err(message),
            ErrorKind::Replaced { .. } => ReplacedError::new_err(message),
            ErrorKind::Poisoned { .. } => PoisonedError::new_err(message),
            ErrorKind::TransactionFailed { .. } => TransactionFailedError::new_err(message),
            ErrorKind::TableNotFound { .. } => TableNotFoundError::new_err(message),
            ErrorKind::SavepointEnded { .. } => SavepointEndedError::new_err(message),
            ErrorKind::TableExists { .. } => TableExistsError::new_err(message),
            ErrorKind::WrongToken { .. } => WrongTokenError::new_err(message),
            ErrorKind::TypeMismatch { .. } => TypeMismatchError::new_err(message),
            ErrorKind::TooLarge { .. } => TooLargeError::new_err(message),
            ErrorKind::NotSorted { name, what, .. } => return not_sorted(name, what),
            ErrorKind::WrongWidth { .. } | ErrorKind::Unsortable { .. } => {
                PyValueError::new_err(message)
            }
            _ => Error::new_err(message),
        })
    }
}

impl From<sheaf_index::Error> for Failure {
    #[cold]
    fn from(error: sheaf_index::Error) -> Self {
        use sheaf_index::Error as Cause;
        let message = error.to_string();
        Self::from(match error {
            Cause::Database(error) => return error.into(),
            Cause::Io { cause, .. } => storage_error(&cause, message),
            Cause::Input { .. }
            | Cause::Binary { .. }
            | Cause::EmptyId { .. }
            | Cause::UnknownField { .. } => InputError::new_err(message),
            Cause::Syntax { position, .. } => QueryError::new_err((message, position)),
            Cause::TooLarge { .. } => TooLargeError::new_err(message),
            Cause::UnknownLanguage { .. }
            | Cause::SettingsDiffer { .. }
            | Cause::SchemaDiffers { .. }
            | Cause::NotStored { .. } => SettingsError::new_err(message),
            Cause::OutOfMemory { .. } => OutOfMemoryError::new_err(message),
            Cause::NotAnIndex { .. } => NotAnIndexError::new_err(message),
            Cause::Version { .. } => UnsupportedFormatError::new_err(message),
            Cause::Inconsistent { .. } | Cause::SpoolDamaged { .. } => {
                DamagedError::new_err(message)
            }
            Cause::WriterFailed { .. } => TransactionFailedError::new_err(message),
            Cause::TableTaken { .. } => TypeMismatchError::new_err(message),
            Cause::Shards { .. } | Cause::Conflict { .. } => ShardError::new_err(message),
            _ => Error::new_err(message),
        })
    }
}
