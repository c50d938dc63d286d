//! What a database holds, and what that costs.

use crate::error::Result;
use crate::multimap::{Catalog, Occupancy};
use crate::source::TableInfo;
use crate::storage::{Snapshot, StoreStats};

/// The result of [`Database::stats`](crate::Database::stats). A frozen file has no log, free space
/// or dictionaries, so their figures are zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The data file's length.
    pub file_bytes: u64,
    /// The log's length, or zero if there is none.
    pub log_bytes: u64,
    /// The part of the data file that is in use.
    pub live_bytes: u64,
    /// The part of the data file that later writes can use, and that compaction gives back.
    pub free_bytes: u64,
    /// The changed pages that this handle keeps in memory.
    pub memory_bytes: u64,
    /// The changed pages that this handle keeps in its scratch file, for lack of memory.
    pub spilled_bytes: u64,
    /// How many commits ago the oldest snapshot in use, in any process, was taken. All of those
    /// commits stay in the log, so this explains a log that keeps growing.
    pub oldest_snapshot_age: u64,
    /// The tables, in order of name.
    pub tables: Vec<TableStats>,
}

/// One table's part of [`Stats`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableStats {
    /// Its name, kind and types.
    pub info: TableInfo,
    /// The number of keys.
    pub keys: u64,
    /// The number of pairs.
    pub pairs: u64,
    /// The space that it takes.
    pub bytes: u64,
    /// The dictionary of its keys.
    pub key_table: DictionaryStats,
    /// The dictionary of the values that are too far into their key's array to be found by a scan.
    pub pair_table: DictionaryStats,
    /// The pair table's entries that `remove_all` left behind, and later writes will drop.
    pub stale_entries: u64,
    /// The keys whose values are in the middle of being copied to a larger or smaller array.
    #[doc(hidden)]
    pub copying_keys: u64,
    /// The blocks of its large sorted sets.
    #[doc(hidden)]
    pub sorted_blocks: u64,
    /// The levels of the highest directory of those.
    #[doc(hidden)]
    pub sorted_height: u32,
    /// Item `i` counts the keys that have at least `2^i` values and fewer than `2^(i+1)`.
    pub values_per_key: Vec<u64>,
}

/// How full one of a table's two dictionaries is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DictionaryStats {
    /// The entries, in bins and in the backyard.
    pub entries: u64,
    /// The room for entries, in bins and in the backyard.
    pub slots: u64,
    /// The number of bins.
    #[doc(hidden)]
    pub bins: u64,
    /// The entries whose bins were full.
    pub backyard_entries: u64,
    /// The entries in the backyard's largest Q*-heap.
    #[doc(hidden)]
    pub largest_heap: u64,
    /// The levels of the backyard's highest Q*-heap.
    #[doc(hidden)]
    pub greatest_heap_height: u32,
    /// Whether a bin is in the middle of being added or taken away.
    #[doc(hidden)]
    pub is_resizing: bool,
}

impl DictionaryStats {
    fn new(occupancy: Occupancy) -> Self {
        let Occupancy {
            entries,
            bins,
            slots,
            backyard_entries,
            largest_heap,
            greatest_heap_height,
            is_resizing,
        } = occupancy;
        Self {
            entries,
            slots,
            bins,
            backyard_entries,
            largest_heap,
            greatest_heap_height,
            is_resizing,
        }
    }
}

impl Stats {
    pub(crate) fn collect(
        snapshot: &Snapshot,
        catalog: &Catalog,
        store: StoreStats,
    ) -> Result<Self> {
        let (census, surveys) = catalog.survey_all(snapshot)?;
        let tables = surveys.into_iter().map(|(name, schema, survey)| TableStats {
            info: TableInfo::new(name, schema),
            keys: survey.keys.entries,
            pairs: survey.len,
            bytes: survey.bytes,
            key_table: DictionaryStats::new(survey.keys),
            pair_table: DictionaryStats::new(survey.pairs),
            stale_entries: survey.stale_entries,
            copying_keys: survey.copying_keys,
            sorted_blocks: survey.sorted_blocks,
            sorted_height: survey.sorted_height,
            values_per_key: survey.histogram,
        });
        Ok(Self {
            file_bytes: store.file_bytes,
            log_bytes: store.log_bytes,
            live_bytes: census.used_bytes,
            free_bytes: census.free_bytes,
            memory_bytes: store.memory_bytes,
            spilled_bytes: store.spilled_bytes,
            oldest_snapshot_age: store.oldest_snapshot_age,
            tables: tables.collect(),
        })
    }
}
