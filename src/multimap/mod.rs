//! Tables. A multimap is two dictionaries and an array for each key: the *key table* leads to a
//! key's array, and the *pair table* to a value's place in it. A map is a key table alone.

mod batch;
mod catalog;
mod compact;
mod fixed;
mod keys;
mod map;
mod owners;
mod pairs;
mod scan;
mod schema;
mod set;
mod survey;
mod update;
mod varied;
mod verify;

pub(crate) use batch::Batch;
pub(crate) use catalog::Catalog;
pub(crate) use scan::Scan;
pub(crate) use schema::{Schema, Sizes};
pub use schema::{StoredType, TableKind};

pub(crate) use crate::dictionary::{Cursor, Occupancy};
use crate::dictionary::{Dictionary, Hasher};
use crate::error::Result;
use crate::storage::Space;
use crate::tuning::Tuning;
use keys::MAX_INLINE_BYTES;
use pairs::Pairs;

/// How a key's values lie in its array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Layout {
    /// Side by side, each of this many bytes.
    Fixed(u32),
    /// Each behind its length, with holes where values were removed.
    Varied,
    /// A map's one value.
    Single,
}

impl Layout {
    /// The values in a chunk of a scan.
    fn split(self, chunk: &[u8]) -> impl Iterator<Item = &[u8]> {
        let (width, count) = match self {
            Self::Fixed(width) => (width as usize, chunk.len() / width as usize),
            _ => (chunk.len(), 1),
        };
        (0..count).map(move |index| &chunk[index * width..][..width])
    }
}

/// What all tables of a database share.
#[derive(Clone, Copy)]
pub(crate) struct Context {
    hasher: Hasher,
    scan_values: u32,
    scan_bytes: u32,
    copy_bytes: u64,
}

impl Context {
    pub fn new(hash_seed: &[u8; 16], tuning: &Tuning) -> Self {
        let &Tuning { hash_mask, scan_values, scan_bytes, copy_bytes, .. } = tuning;
        Self { hasher: Hasher::new(hash_seed, hash_mask), scan_values, scan_bytes, copy_bytes }
    }
}

/// A table's fixed fields, as a transaction holds them in memory.
#[derive(Clone)]
pub struct Table {
    context: Context,
    layout: Layout,
    /// How many of a key's first fixed-width values have no pair entry.
    scanned: u32,
    len: u64,
    keys: Dictionary,
    pairs: Pairs,
}

impl Table {
    fn new(context: Context, layout: Layout) -> Self {
        let scanned = match layout {
            // Values within a key's entry have no owner, so all that fit there must be scanned.
            Layout::Fixed(width) => (context.scan_bytes / width)
                .clamp(1, context.scan_values)
                .max(MAX_INLINE_BYTES / width),
            _ => 0,
        };
        Self {
            context,
            layout,
            scanned,
            len: 0,
            keys: Dictionary::default(),
            pairs: Pairs::default(),
        }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn key_count(&self) -> u64 {
        self.keys.len()
    }

    #[inline]
    pub(crate) fn contains(&self, space: &impl Space, key: &[u8], value: &[u8]) -> Result<bool> {
        let Some(probe) = self.probe_key(space, self.key_signature(key))? else {
            return Ok(false);
        };
        // Hashing fills the time until the key's bin arrives.
        let hash = self.context.hasher.hash(value);
        let Some((found, entry)) = self.find_key(space, &probe, key)? else {
            return Ok(false);
        };
        let set = self.decode_set(space, found.at, entry)?;
        Ok(match self.layout {
            Layout::Fixed(_) => self.find_fixed(space, &set, value, hash)?.0.is_some(),
            _ => self.find_varied(space, &set, value, hash)?.is_some(),
        })
    }
}
