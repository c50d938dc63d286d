//! What the collections refuse, and why.

use std::fmt;

/// An insert did not fit. The collection holds what it held before, and this holds the entry.
#[derive(Clone, PartialEq, Eq)]
pub struct Full<T> {
    entry: T,
    queue_overflow: bool,
}

impl<T> Full<T> {
    pub(super) fn at_capacity(entry: T) -> Self {
        Self { entry, queue_overflow: false }
    }

    pub(super) fn queue_overflow(entry: T) -> Self {
        Self { entry, queue_overflow: true }
    }

    pub(super) fn with_entry<U>(self, entry: U) -> Full<U> {
        Full { entry, queue_overflow: self.queue_overflow }
    }

    /// Gives the refused entry back.
    pub fn into_entry(self) -> T {
        self.entry
    }

    /// Whether the collection was below its capacity, but too many entries were waiting for a
    /// slot. That points to a hash function that spreads these keys badly.
    pub fn is_queue_overflow(&self) -> bool {
        self.queue_overflow
    }
}

// Written by hand so that entries need not be `Debug`.
impl<T> fmt::Debug for Full<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Full").field("queue_overflow", &self.queue_overflow).finish_non_exhaustive()
    }
}

impl<T> fmt::Display for Full<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.queue_overflow {
            "too many entries wait for a slot: the hash function spreads these keys badly; use another"
        } else {
            "the collection is at its capacity; remove an entry, or make a larger one"
        })
    }
}

impl<T> std::error::Error for Full<T> {}

/// A [`Filter`](super::Filter) or a [`Retrieval`](super::Retrieval) could not be built or read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The false-positive rate is not between `capacity / 2^64` and 1.
    #[error(
        "a filter of {capacity} keys needs a rate above {capacity}/2^64 and below 1, not {rate:e}"
    )]
    #[non_exhaustive]
    InvalidRate {
        /// The rate asked for.
        rate: f64,
        /// The capacity asked for.
        capacity: usize,
    },
    /// The width of the values is not between 1 and 64 bits.
    #[error("values must be 1 to 64 bits wide, not {bits}")]
    #[non_exhaustive]
    InvalidWidth {
        /// The width asked for.
        bits: u32,
    },
    /// A value is wider than the width given.
    #[error("the value {value} does not fit in {bits} bits")]
    #[non_exhaustive]
    ValueTooWide {
        /// The first such value.
        value: u64,
        /// The width given.
        bits: u32,
    },
    /// The hasher gives different keys the same hash, at every attempt.
    #[error("the hash function does not tell these keys apart; use another")]
    #[non_exhaustive]
    WeakHash,
    /// The bytes were written by a later release.
    #[error(
        "the filter has format version {found}, and this release reads up to {supported}; upgrade Sheaf"
    )]
    #[non_exhaustive]
    UnsupportedVersion {
        /// The version of the bytes.
        found: u32,
        /// The latest version that this release reads.
        supported: u32,
    },
    /// The bytes are not those of an intact filter.
    #[error("not an intact filter: {reason}; build it again")]
    #[non_exhaustive]
    Damaged {
        /// The check that failed.
        reason: &'static str,
    },
}
