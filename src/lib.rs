//! An embedded, crash-safe multimap storage engine.
//!
//! A [`Database`] is one file of named tables. A [`Multimap`] maps each key to a set of values, and
//! a [`Map`] to one. Adding a value, removing one, and removing a whole key each take constant work
//! in the worst case: for keys and values of bounded length, with overwhelming probability, and not
//! counting the commit. A key's values lie side by side. A table can also keep its keys or its
//! values sorted, for ranges, prefixes and quick intersections: see [`Layout`].
//!
//! ```
//! use sheafdb::{Database, MultimapDef};
//!
//! const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags");
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("photos.sheaf");
//! let db = Database::create(path)?;
//! let txn = db.begin_write()?;
//! txn.open_multimap(TAGS)?.extend([("cat", 1), ("cat", 2), ("dog", 2)])?;
//! txn.commit()?;
//!
//! let txn = db.begin_read()?;
//! let cats: u64 = txn.open_multimap(TAGS)?.get_all("cat")?.sum::<sheafdb::Result<_>>()?;
//! assert_eq!(cats, 3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `docs/guide.md` in the repository teaches the rest.
//!
//! # Errors
//!
//! A call that fails returns an [`Error`], and the docs name its [`ErrorKind`]. Beside those that a
//! method lists:
//!
//! - Any read can fail with `Damaged` or `Io`, since a page is checked when it is first touched,
//!   and with `Undecodable` if raw writes stored bytes that are not of the table's type.
//! - Any write can fail in the same ways, for instance when the disk has no room for what exceeds
//!   the memory budget. Its transaction can then only be rolled back, and says `TransactionFailed`.
//! - A handle that was inherited through `fork` says `Forked`, and so does a commit. The child should
//!   drop its handles, which hold the parent's locks, and must not use an inherited transaction.
//!
//! # Faults that are not errors
//!
//! A database's file, live or frozen, is mapped into memory. Sheaf's own handles, in any process,
//! keep that safe. It cannot guard against these, or turn them into an [`Error`]:
//!
//! | Cause | Effect |
//! |---|---|
//! | Another program shortens the open file, as `cp` onto it does | `SIGBUS` ends the process |
//! | The disk, or a network file system, fails to read a page | `SIGBUS` |
//! | Another program writes to the open file | Wrong answers or undefined behaviour, since a page is checked only once |
//! | A copy-on-write file system fills up while a transaction exceeds its memory budget | Possibly `SIGBUS` |
//!
//! No signal loses a commit that has returned. To replace a database that may be open, rename the new
//! file over it.
//!
//! # Compatibility
//!
//! Later releases keep what these docs show working, and open what this one stored. Items that
//! the docs hide carry no such promise.

#[cfg(not(all(
    any(target_os = "linux", target_os = "macos", windows),
    target_pointer_width = "64"
)))]
compile_error!("Sheaf needs Linux, macOS or Windows, and 64 bits");

#[macro_use]
mod example;

mod alloc;
mod bytes;
pub mod collections;
mod combine;
mod data_type;
mod database;
mod dictionary;
mod error;
mod frozen;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
pub mod limits;
mod multimap;
mod options;
mod order;
mod run;
mod salvage;
mod simd;
mod sorted;
mod source;
mod stats;
mod storable;
mod storage;
mod table;
mod transaction;
mod tuning;

#[doc(hidden)]
pub use bytes::Strings;
pub use data_type::DataType;
pub use database::Database;
pub use error::{Error, ErrorKind, Result};
pub use multimap::{Layout, StoredType, TableKind};
pub use options::Options;
pub use salvage::{Salvage, SalvagedTable};
pub use source::TableInfo;
pub use stats::{DictionaryStats, Stats, TableStats};
#[cfg(feature = "serde")]
pub use storable::Serde;
pub use storable::{Prefixed, Storable};
pub use table::{
    Bulk, Chunk, Chunks, Combination, Groups, Keys, Map, MapDef, MapMut, MapValues, Multimap,
    MultimapDef, MultimapMut, OwnedMap, OwnedMultimap, Pairs, RawTable, Sorted, SortedGroups,
    SortedPairs, Token, Values,
};
pub use transaction::{Owned, ReadTransaction, Savepoint, Snapshot, Transaction, WriteTransaction};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExample;

#[cfg(doctest)]
#[doc = include_str!("../docs/guide.md")]
struct GuideExamples;

#[cfg(doctest)]
#[doc = include_str!("../docs/sorted.md")]
struct SortedExample;
