//! Tables. A multimap is two dictionaries and an array for each key: the *key table* leads to a
//! key's array, and the *pair table* to a value's place in it. A map is a key table alone.
//!
//! With sorted values, the key table leads to a [sorted set](crate::sorted) in place of an array.

mod bulk;
mod catalog;
mod copy;
mod fixed;
mod items;
mod keys;
mod lookups;
mod map;
mod owners;
mod pairs;
mod salvage;
mod scan;
mod schema;
mod set;
mod sorted_keys;
mod sorted_values;
mod survey;
mod update;
mod varied;
mod verify;
mod words;

pub(crate) use bulk::Waiting;
pub(crate) use catalog::Catalog;
pub(crate) use copy::Filling;
pub(crate) use lookups::STAGE;
pub(crate) use scan::Scan;
pub use schema::{Layout, StoredType, TableKind};
pub(crate) use schema::{Schema, Sizes};

pub(crate) use crate::dictionary::{Cursor, Occupancy};
use crate::dictionary::{Dictionary, Hasher, Probe, Shape, Signature};
use crate::error::Result;
use crate::order::Order;
use crate::storage::{Draft, Offset, Space, are_cold};
use crate::tuning::Tuning;
use bulk::{Group, Links};
use keys::{KeyShape, MAX_INLINE_BYTES};
use owners::{Owner, Tint};
use pairs::{FixedShape, PairTable, Sought, VariedShape};
use set::Set;
use sorted_keys::SortedKeys;

/// How a key's values lie in its array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Packing {
    /// Side by side, each of this many bytes.
    Fixed(u32),
    /// Each behind its length, with holes where values were removed.
    Varied,
    /// A map's one value.
    Single,
    /// There is no array, but a sorted set.
    Sorted,
}

/// The values in a chunk of a scan: each of `width` bytes or, without one, the whole chunk.
pub(crate) fn values_in(chunk: &[u8], width: Option<usize>) -> impl Iterator<Item = &[u8]> {
    let (width, count) = width.map_or((chunk.len(), 1), |width| (width, chunk.len() / width));
    (0..count).map(move |index| &chunk[index * width..][..width])
}

/// What depends on an array's packing. It is implemented for the packing's shape of pair entries.
trait SetPacking: Shape + Sized {
    /// Where a pair entry leads, if it is one of the set's. The value has `len` bytes.
    fn value_at(set: &Set, entry: &[u8], len: usize) -> Offset;
    fn contains(
        table: &Table,
        space: &impl Space,
        set: &Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool>;
    /// Says whether the value is new.
    fn add(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool>;
    /// Adds values that are all new and different. Their entries may be left to `links`.
    fn append(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        group: Group<'_>,
        links: &mut Links,
    ) -> Result<()>;
    /// Says whether the value was there.
    fn remove(
        table: &mut Table,
        draft: &mut Draft,
        set: &mut Set,
        value: &Sought<'_, Self>,
    ) -> Result<bool>;
}

/// What all tables of a database share.
#[derive(Clone, Copy)]
pub(crate) struct Context {
    hasher: Hasher,
    scan_values: u32,
    scan_bytes: u32,
    copy_bytes: u64,
    sorted_block_entries: usize,
    bulk_bytes: usize,
}

impl Context {
    pub fn new(hash_seed: &[u8; 16], tuning: &Tuning) -> Self {
        let &Tuning {
            hash_mask,
            scan_values,
            scan_bytes,
            copy_bytes,
            sorted_block_entries,
            bulk_bytes,
            ..
        } = tuning;
        Self {
            hasher: Hasher::new(hash_seed, hash_mask),
            scan_values,
            scan_bytes,
            copy_bytes,
            sorted_block_entries,
            bulk_bytes,
        }
    }
}

/// A table's fixed fields, as a transaction holds them in memory.
#[derive(Clone)]
pub struct Table {
    context: Context,
    packing: Packing,
    /// How many of a key's first fixed-width values have no pair entry.
    scanned: u32,
    len: u64,
    keys: Dictionary,
    pairs: PairTable,
    value_order: Option<Order>,
    sorted_keys: Option<SortedKeys>,
}

impl Table {
    fn new(context: Context, packing: Packing) -> Self {
        let scanned = match packing {
            // Values within a key's entry have no owner, so all that fit there must be scanned.
            Packing::Fixed(width) => (context.scan_bytes / width)
                .clamp(1, context.scan_values)
                .max(MAX_INLINE_BYTES / width),
            _ => 0,
        };
        Self {
            context,
            packing,
            scanned,
            len: 0,
            keys: Dictionary::default(),
            pairs: PairTable::default(),
            value_order: None,
            sorted_keys: None,
        }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub(crate) fn key_bins(&self) -> u64 {
        self.keys.bin_count()
    }

    pub fn key_count(&self) -> u64 {
        self.keys.len()
    }

    #[inline(always)]
    pub(crate) fn contains(&self, space: &impl Space, key: &[u8], value: &[u8]) -> Result<bool> {
        match (key.as_array(), value.as_array(), self.has_short_path()) {
            (Some(key), Some(value), Some(recent)) => self.contains_word(recent, space, key, value),
            _ => self.contains_any(space, key, value),
        }
    }

    #[inline(never)]
    fn contains_any(&self, space: &impl Space, key: &[u8], value: &[u8]) -> Result<bool> {
        match self.packing {
            Packing::Fixed(_) => self.contains_as::<FixedShape>(space, key, value),
            Packing::Sorted => self.contains_sorted(space, key, value),
            _ => self.contains_as::<VariedShape>(space, key, value),
        }
    }

    #[inline(never)]
    fn contains_as<S: SetPacking>(
        &self,
        space: &impl Space,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        let signature = self.key_signature(key);
        let Some(probe) = self.keys.probe(space, signature)? else { return Ok(false) };
        let value = self.seek_beside(space, &probe, signature, value)?;
        let Some((found, entry)) = self.find_key(space, &probe, key)? else { return Ok(false) };
        S::contains(self, space, &self.decode_set(space, found.at, entry)?, &value)
    }

    /// Seeks a value, and starts to load its bin and its key's.
    #[inline(always)]
    fn seek_beside<'v, S: Shape>(
        &self,
        space: &impl Space,
        key: &Probe<KeyShape>,
        signature: Signature,
        value: &'v [u8],
    ) -> Result<Sought<'v, S>> {
        let value = self.seek(space, Tint::of(signature), value)?;
        load_bins(space, key, value.probe());
        Ok(value)
    }

    /// Hashes a value, and finds its bin.
    #[inline(always)]
    fn seek<'v, S: Shape>(
        &self,
        space: &impl Space,
        tint: Tint,
        value: &'v [u8],
    ) -> Result<Sought<'v, S>> {
        self.pairs.seek(space, tint, value, self.context.hasher.hash(value))
    }
}

/// Starts to load a key's bin and a pair's. A prefetch holds up the instructions behind it until its
/// address is translated, so the two overlap only if nothing lies between.
#[inline(always)]
fn load_bins<S: Shape>(space: &impl Space, key: &Probe<KeyShape>, pair: Option<&Probe<S>>) {
    if are_cold(1) {
        space.ask_for(key.bin_at());
        if let Some(pair) = pair {
            space.ask_for(pair.bin_at());
        }
    }
    space.prefetch(key.lines());
    if let Some(pair) = pair {
        space.prefetch(pair.lines());
    }
}
