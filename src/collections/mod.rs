//! In-memory hash structures that never pause, or that take close to the least possible space.
//!
//! | Type | Use it for |
//! |---|---|
//! | [`BackyardMap`] | A map of known capacity with constant-time operations and little slack |
//! | [`CuckooMap`] | A map whose lookups examine two slots, at 2.4 slots per entry |
//! | [`IntSet`] | An exact set of integers in fewer bits than the integers themselves |
//! | [`Filter`] | Approximate membership, smaller than a Bloom filter at low error rates |
//! | [`Retrieval`] | A fixed function from keys to small values, stored without the keys |
//! | [`HashFunction`] | Hashing with proven independence, for these maps or `std`'s |
//!
//! The maps, the set and the filter take all their memory when they are made, and never rehash.
//! An insert that does not fit returns [`Full`], which holds the entry.
//!
//! ```
//! use sheafdb::collections::BackyardMap;
//!
//! let mut ports = BackyardMap::with_capacity(2);
//! ports.insert("http", 80)?;
//! ports.insert("ssh", 22)?;
//! assert_eq!(ports.get("ssh"), Some(&22));
//!
//! let refused = ports.insert("smtp", 25).unwrap_err();
//! assert_eq!(refused.into_entry(), ("smtp", 25));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod bits;
mod cuckoo;
mod error;
mod filter;
mod hash;
mod int_set;
mod map;
pub(crate) mod mixing;
pub(crate) mod retrieval;
mod succinct;

pub use error::{Error, Full};
pub use filter::Filter;
pub use hash::{HashFunction, HashFunctionHasher};
pub use int_set::IntSet;
pub use map::{BackyardMap, CuckooMap, IntoIter, Iter};
pub use retrieval::Retrieval;

/// How a map or a set uses its memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Occupancy {
    /// Places for an entry, used or not, in the bins, the cuckoo tables and the queue together.
    pub slots: usize,
    /// Entries that are in the cuckoo tables or the queue, and not in a bin.
    pub outside_bins: usize,
    /// The most entries that have waited in the queue between two operations.
    pub largest_queue: usize,
    /// Bytes allocated, not counting what the keys, the values and the hasher own.
    pub heap_bytes: usize,
}
