//! Bringing together the pairs of each key before they are added.
//!
//! The engine adds adjacent pairs with one key several times faster than scattered ones, and fills
//! an empty table faster if it knows the size. Pairs are dealt by a hash of their key into piles,
//! each of which is then small enough to be grouped within the processor's cache.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use sheaf_input::memory;

use crate::bulk::BatchEnd;
use crate::packed::{Packed, append};
use crate::session::RawMultimap;

const PILES: usize = 256;
/// The piles are added to the table when they hold this much, or less if memory is limited.
const MOST_BYTES: usize = 64 << 20;
/// A key's first so many values need no reservation; see `Multimap::reserve`.
const UNINDEXED_VALUES: u64 = 32;

/// Records of a key's length and a value's, each a `u32`, then the key and the value.
#[derive(Clone, Default)]
struct Pile {
    bytes: Vec<u8>,
    /// Where the records start, once they are grouped.
    order: Vec<u32>,
}

const HEADER_BYTES: usize = 8;

#[inline(always)]
fn record_at(bytes: &[u8], start: usize) -> (&[u8], &[u8]) {
    let (header, rest) = bytes[start..].split_first_chunk().expect("a record has a header");
    let lengths = u64::from_le_bytes(*header);
    let (key, rest) = rest.split_at(lengths as u32 as usize);
    (key, &rest[..(lengths >> 32) as usize])
}

impl Pile {
    /// Orders the records by key. Returns the number of keys, and of pairs that need room.
    fn group(&mut self, hasher: &RandomState) -> (u64, u64) {
        let mut numbers = HashMap::<&[u8], u32>::default();
        let (mut records, mut sizes, mut start) = (Vec::new(), Vec::<u32>::new(), 0);
        while start < self.bytes.len() {
            let (key, value) = record_at(&self.bytes, start);
            let number = *numbers.entry(key).or_insert_with(|| {
                sizes.push(0);
                sizes.len() as u32 - 1
            });
            sizes[number as usize] += 1;
            records.push((number, start as u32));
            start += HEADER_BYTES + key.len() + value.len();
        }
        let firsts = sizes.iter().scan(0, |sum, size| Some(std::mem::replace(sum, *sum + size)));
        let mut places: Vec<u32> = firsts.collect();
        self.order.resize(records.len(), 0);
        for (number, start) in records {
            self.order[places[number as usize] as usize] = start;
            places[number as usize] += 1;
        }
        let groups =
            places.iter().zip(&sizes).filter(|(_, size)| u64::from(**size) > UNINDEXED_VALUES);
        let indexed = groups.map(|(&end, &size)| {
            let distinct =
                self.at_least_distinct(&self.order[(end - size) as usize..end as usize], hasher);
            distinct.saturating_sub(UNINDEXED_VALUES)
        });
        (sizes.len() as u64, indexed.sum())
    }

    /// A close lower bound on the distinct values, so that repeated pairs reserve no room.
    fn at_least_distinct(&self, starts: &[u32], hasher: &RandomState) -> u64 {
        let mut seen = vec![0u32; starts.len().next_power_of_two()];
        let mask = seen.len() - 1;
        for &start in starts {
            let hash = hasher.hash_one(record_at(&self.bytes, start as usize).1);
            seen[hash as usize & mask] |= 1 << (hash >> 59);
        }
        seen.iter().map(|bits| u64::from(bits.count_ones())).sum()
    }
}

#[derive(Default)]
pub struct Regrouper {
    /// Empty while nothing waits.
    piles: Vec<Pile>,
    bytes: usize,
    most_bytes: usize,
    hasher: RandomState,
}

impl Regrouper {
    /// Takes a batch, and returns how many new pairs the table got. All are in it after the last.
    pub fn add(
        &mut self,
        table: &mut RawMultimap<'_>,
        batch: &Packed,
        end: BatchEnd,
    ) -> sheafdb::Result<u64> {
        // The engine must meet a pair that it refuses after all those before it, and no others.
        let is_last = end == BatchEnd::Last;
        if end == BatchEnd::Doubtful || is_last && self.piles.is_empty() {
            return Ok(self.flush(table)? + table.extend(batch.pairs())?);
        }
        if self.piles.is_empty() {
            self.piles.resize_with(PILES, Pile::default);
            self.most_bytes = MOST_BYTES / memory::buffer_divisor();
        }
        for (key, value) in batch.pairs() {
            let pile = &mut self.piles[self.hasher.hash_one(key) as usize % PILES].bytes;
            pile.extend_from_slice(&((value.len() as u64) << 32 | key.len() as u64).to_le_bytes());
            append(pile, key);
            append(pile, value);
            self.bytes += HEADER_BYTES + key.len() + value.len();
        }
        if is_last || self.bytes >= self.most_bytes { self.flush(table) } else { Ok(0) }
    }

    fn flush(&mut self, table: &mut RawMultimap<'_>) -> sheafdb::Result<u64> {
        let mut piles = std::mem::take(&mut self.piles);
        self.bytes = 0;
        let counts = piles.iter_mut().map(|pile| pile.group(&self.hasher));
        let (keys, pairs) = counts.fold((0, 0), |sum, pile| (sum.0 + pile.0, sum.1 + pile.1));
        // In a table that has pairs, these may be there already.
        if keys > 0 && table.is_empty() {
            table.reserve(keys, pairs)?;
        }
        let add = |pile: Pile| {
            table.extend(pile.order.iter().map(|&start| record_at(&pile.bytes, start as usize)))
        };
        piles.into_iter().map(add).sum()
    }
}
