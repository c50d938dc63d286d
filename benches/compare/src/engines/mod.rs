//! The engines, behind one trait whose calls each take a whole batch, so that the loops inside
//! are compiled for the engine and pay for no dynamic dispatch.

#[cfg(feature = "fjall")]
mod fjall;
#[cfg(any(feature = "fjall", feature = "rocksdb"))]
mod joined;
#[cfg(feature = "lmdb")]
mod lmdb;
#[cfg(feature = "mdbx")]
mod mdbx;
#[cfg(feature = "redb")]
mod redb;
#[cfg(feature = "rocksdb")]
mod rocksdb;
mod sheaf;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use hdrhistogram::Histogram;

use crate::workload::{Digest, Item, Order};

pub const LMDB: &str = "LMDB";
pub const FJALL: &str = "fjall";
pub const SORTED_VALUES: &str = "Sheaf, sorted values";
pub const SORTED_BOTH: &str = "Sheaf, sorted both";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Engine {
    Sheaf,
    /// Sheaf with sorted values
    SheafSorted,
    /// Sheaf with sorted keys and values
    SheafSortedBoth,
    #[cfg(feature = "lmdb")]
    Lmdb,
    #[cfg(feature = "redb")]
    Redb,
    #[cfg(feature = "fjall")]
    Fjall,
    #[cfg(feature = "sqlite")]
    Sqlite,
    #[cfg(feature = "mdbx")]
    Mdbx,
    #[cfg(feature = "rocksdb")]
    Rocksdb,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sheaf => sheaf_compare::SHEAF,
            Self::SheafSorted => SORTED_VALUES,
            Self::SheafSortedBoth => SORTED_BOTH,
            #[cfg(feature = "lmdb")]
            Self::Lmdb => LMDB,
            #[cfg(feature = "redb")]
            Self::Redb => "redb",
            #[cfg(feature = "fjall")]
            Self::Fjall => FJALL,
            #[cfg(feature = "sqlite")]
            Self::Sqlite => "SQLite",
            #[cfg(feature = "mdbx")]
            Self::Mdbx => "libmdbx",
            #[cfg(feature = "rocksdb")]
            Self::Rocksdb => "RocksDB",
        }
    }

    /// Opens the database in the setup's folder, creating it if it is missing.
    pub fn open<T: Item>(self, setup: &Setup) -> Result<Box<dyn Store<T>>> {
        match self {
            Self::Sheaf | Self::SheafSorted | Self::SheafSortedBoth => sheaf::open(setup, self),
            #[cfg(feature = "lmdb")]
            Self::Lmdb => lmdb::open(setup),
            #[cfg(feature = "redb")]
            Self::Redb => redb::open(setup),
            #[cfg(feature = "fjall")]
            Self::Fjall => fjall::open(setup),
            #[cfg(feature = "sqlite")]
            Self::Sqlite => sqlite::open(setup),
            #[cfg(feature = "mdbx")]
            Self::Mdbx => mdbx::open(setup),
            #[cfg(feature = "rocksdb")]
            Self::Rocksdb => rocksdb::open(setup),
        }
    }
}

/// What an engine's user would know when setting it up.
#[derive(Clone)]
#[cfg_attr(not(feature = "lmdb"), allow(dead_code))]
pub struct Setup {
    pub folder: PathBuf,
    pub order: Order,
    /// The memory that the process may use, if it is capped.
    pub memory_cap_bytes: Option<u64>,
    /// Lookups will mostly miss the page cache.
    pub cold_lookups: bool,
    pub lmdb_writemap: bool,
}

impl Setup {
    /// Enough to hold the whole database, or a quarter of capped memory.
    fn cache_bytes(&self) -> u64 {
        self.memory_cap_bytes.map_or(2 << 30, |cap| cap / 4)
    }

    #[cfg(any(feature = "fjall", feature = "rocksdb"))]
    fn memtable_bytes(&self) -> u64 {
        (self.cache_bytes() / 2).clamp(8 << 20, 64 << 20)
    }
}

/// One multimap in one engine. Each call is one transaction, and each write is synced.
pub trait Store<T: Item>: Sync {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()>;

    /// Adds by the fastest way that there is. For a tree that means sorting the batch first.
    fn extend(&self, pairs: &mut [(T, T)]) -> Result<()> {
        pairs.sort_unstable();
        self.add(pairs, None)
    }

    /// As `add`, for an engine that otherwise would not learn whether a pair is new.
    fn add_checked(&self, pairs: &[(T, T)]) -> Result<()> {
        self.add(pairs, None)
    }

    /// As `extend`, into an empty database.
    fn load(&self, pairs: &mut [(T, T)]) -> Result<()> {
        self.extend(pairs)
    }

    /// The same for more pairs than fit in memory, in as many transactions as the engine needs.
    fn load_parts(&self, parts: &mut dyn Iterator<Item = Vec<(T, T)>>) -> Result<()> {
        for mut part in parts {
            self.extend(&mut part)?;
        }
        Ok(())
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()>;

    fn remove_all(&self, key: &T) -> Result<()>;

    /// How many of the pairs are there, or `None` if the engine has no such call.
    fn contains(&self, pairs: &[(T, T)]) -> Result<Option<u64>>;

    fn get_all(&self, keys: &[T]) -> Result<Digest>;

    /// As `get_all`, with a transaction for each key.
    fn get_each(&self, keys: &[T]) -> Result<Digest> {
        let mut digest = Digest::default();
        keys.chunks(1).try_for_each(|key| self.get_all(key).map(|found| digest.merge(found)))?;
        Ok(digest)
    }

    /// Begins so many read transactions and opens the table in each, if the benchmark has that.
    fn begin_reads(&self, _count: u64) -> Result<bool> {
        Ok(false)
    }

    /// As `contains`, by a call for many if there is one.
    fn contains_many(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        self.contains(pairs)
    }

    /// How many values the keys have together, if the engine knows without reading them.
    fn count_many(&self, _keys: &[T]) -> Result<Option<u64>> {
        Ok(None)
    }

    /// As `get_all`, by a call for many if there is one.
    fn get_all_many(&self, keys: &[T]) -> Result<Digest> {
        self.get_all(keys)
    }

    /// Sheaf goes value by value here. The peers keep their quickest way.
    fn get_all_plainly(&self, keys: &[T]) -> Result<Digest> {
        self.get_all(keys)
    }

    /// All values, in the same way, if the benchmark has that.
    fn scan(&self) -> Result<Option<Digest>> {
        Ok(None)
    }

    /// Its calls for order, if the benchmark has them for this engine. They take integers only.
    fn ordered(&self) -> Option<&dyn Ordered> {
        None
    }

    /// Makes the files as small as the engine can, and closes them.
    fn compact(self: Box<Self>) -> Result<()>;

    /// Waits for background work, so that reads are not charged for earlier writes.
    fn settle(&self) {}
}

/// One of a key's values, and how many are less.
pub struct Start {
    pub key: u64,
    pub value: u64,
    pub position: usize,
}

/// Each call is one transaction. It gives `None` if the engine cannot answer it that way.
pub trait Ordered {
    /// The values that a smaller and a larger key share, for each two. LMDB either merges or seeks.
    fn intersect(&self, keys: &[[u64; 2]], by_seeks: bool) -> Result<Option<Digest>>;
    /// `count` values from each start on.
    fn take_values(
        &self,
        starts: &[Start],
        count: usize,
        by_position: bool,
    ) -> Result<Option<Digest>>;
    /// `count` keys from each start on, or their values.
    fn take_keys(&self, starts: &[u64], count: usize, with_values: bool) -> Result<Option<Digest>>;
}

/// Where to record each operation's nanoseconds, if anywhere.
pub type Latencies<'a> = Option<&'a mut Histogram<u64>>;

fn each_pair<T>(
    pairs: &[(T, T)],
    latencies: Latencies<'_>,
    mut apply: impl FnMut(&T, &T) -> Result<()>,
) -> Result<()> {
    let Some(histogram) = latencies else {
        return pairs.iter().try_for_each(|(key, value)| apply(key, value));
    };
    for (key, value) in pairs {
        let start = Instant::now();
        apply(key, value)?;
        histogram.record(start.elapsed().as_nanos() as u64)?;
    }
    Ok(())
}

fn count_hits<T>(
    pairs: &[(T, T)],
    mut has: impl FnMut(&T, &T) -> Result<bool>,
) -> Result<Option<u64>> {
    pairs.iter().map(|(key, value)| has(key, value).map(u64::from)).sum::<Result<_>>().map(Some)
}
