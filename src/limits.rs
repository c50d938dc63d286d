//! The greatest sizes. Passing one is an [`ErrorKind::TooLarge`](crate::ErrorKind::TooLarge). A key
//! or value that is too long changes nothing; one value too many fails its transaction.

/// The longest key, table name or type name, in bytes: 64 KiB.
pub const KEY_BYTES: usize = 1 << 16;
/// The longest value in a multimap, in bytes: 16 MiB.
pub const MULTIMAP_VALUE_BYTES: usize = 1 << 24;
/// The longest value in a map, in bytes: 1 GiB.
pub const MAP_VALUE_BYTES: usize = 1 << 30;
/// The longest key of a table with sorted keys, and the longest sorted value, in bytes: 1 KiB.
pub const SORTED_BYTES: usize = 1 << 10;
/// The most values under one key, and the most keys of a table that has them sorted.
pub const VALUES_PER_KEY: u64 = u32::MAX as u64;
