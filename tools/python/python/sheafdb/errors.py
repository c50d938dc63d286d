"""The exceptions. Each is an `Error`, and some are also the built-in one that you would expect."""


class Error(Exception):
    """The base of Sheaf's exceptions."""


class StorageError(Error, OSError):
    """The operating system refused a call, for instance because the disk is full."""


class NotFoundError(StorageError, FileNotFoundError):
    """There is no file at the path."""


class AlreadyExistsError(StorageError, FileExistsError):
    """A file would have been overwritten."""


class NotADatabaseError(Error):
    """The path leads to something else, which was left unchanged."""


class UnsupportedFormatError(Error):
    """The file was written by a later release."""


class DamagedError(Error):
    """A checksum or an invariant does not hold."""


class MissingLogError(DamagedError):
    """The database was moved or copied without its log, which holds its latest commits."""


class ReplacedError(Error):
    """The file or its log was deleted, renamed or replaced, so this handle takes no more writes."""


class LockedError(Error):
    """Another writer has the database open, or another write transaction is under way."""


class ReadOnlyError(Error):
    """A write was asked of a read transaction, a read-only database or a frozen file."""


class PoisonedError(Error):
    """An earlier write or sync failed, so the database takes no writes until it is reopened."""


class ClosedError(Error):
    """The database or the searcher has been closed."""


class ForkError(Error):
    """The object was made before a fork, and belongs to the parent process."""


class TransactionFinishedError(Error):
    """The transaction has been committed or rolled back."""


class TransactionFailedError(Error):
    """An operation stopped half way, so the transaction can only be rolled back."""


class SavepointEndedError(Error):
    """The savepoint, or an earlier one, has been rolled back to or released."""


class TableNotFoundError(Error, LookupError):
    """No table has this name."""


class TableExistsError(Error):
    """Another table has this name."""


class WrongTokenError(Error, ValueError):
    """An iterator's token is of another commit, table or kind of iterator, or was altered."""


class TypeMismatchError(Error, TypeError):
    """The table exists with another kind or other types."""


class NotSortedError(Error):
    """A table was asked for an order that it does not keep."""


class TooLargeError(Error, ValueError):
    """A limit would have been passed."""


class OutOfMemoryError(Error, MemoryError):
    """A document or a result does not fit in the memory that the process may still take."""


class NotAnIndexError(Error):
    """The database holds no text index."""


class SettingsError(Error, ValueError):
    """A language is unknown, or is not the one that the index was built with."""


class InputError(Error, ValueError):
    """A document or a file cannot be indexed."""


class QueryError(Error, ValueError):
    """A query breaks the grammar, after `position` characters."""

    def __init__(self, message: str, position: int) -> None:
        super().__init__(message, position)
        self.position = position

    def __str__(self) -> str:
        return str(self.args[0])


class ShardError(Error):
    """A folder of shards is incomplete, or another update of it came first."""
