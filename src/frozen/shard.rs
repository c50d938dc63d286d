//! Finding a key's record.
//!
//! A shard's records lie end to end, and are thought of as lines of 64 bytes. The retrieval
//! structure gives the line in which a key's record starts, and a marker gives the first record that
//! starts in that line. An absent key leads to some line as well, but thanks to the markers only to
//! real records, whose keys then differ: bytes within a value are never taken for a record.

use std::borrow::Cow;

use siphasher::sip128::Hash128;

use super::Frozen;
use super::catalog::Table;
use super::coding::Coding;
use super::fields::{bits_at, put_field, put_number, take_field, take_number, take_size};
use super::file::{BodyWriter, Position};
use super::list::List;
use super::list_writer::Written;
use super::lookup::Scan;
use crate::bytes::{are_equal, get_u32, get_uint, set_uint};
use crate::collections::bits::width_of;
use crate::collections::mixing::{mix, reduce};
use crate::collections::retrieval::{self, slots_of};
use crate::error::{Error, Result};
use crate::simd::prefetch;

const LINE_BYTES: usize = 64;
/// The marker of a line in which no record starts.
const NO_RECORD: u8 = u8::MAX;

// A shard's descriptor.
const START_AT: usize = 0;
const ATTEMPT_AT: usize = 7;
const RECORDS_LEN_AT: usize = 8;
const THIRD_LEN_AT: usize = 12;
const DESCRIPTOR_BYTES: usize = 16;

/// Small shards need few bits to name a line, and little memory to build.
pub(super) fn shard_count(keys: u64, key_bytes: u64) -> usize {
    keys.div_ceil(2048).max(key_bytes.div_ceil(128 << 10)) as usize
}

#[inline(always)]
fn hash_for_attempt(hash: Hash128, attempt: u8) -> u64 {
    mix(hash.h2 ^ mix(hash.h1 ^ u64::from(attempt)))
}

#[inline(always)]
fn slot_bits(lines: usize) -> u32 {
    width_of(lines.saturating_sub(1) as u64)
}

impl Table {
    pub(super) fn descriptors_end(&self) -> Option<Position> {
        self.shards.checked_add(self.shard_count.checked_mul(DESCRIPTOR_BYTES)?)
    }
}

/// A shard whose bytes have been checked.
struct Shard<'a> {
    start: Position,
    attempt: u8,
    third_len: usize,
    records: &'a [u8],
    markers: &'a [u8],
    /// Runs on past the shard, so that whole words can be loaded.
    slots: &'a [u8],
}

impl<'a> Shard<'a> {
    /// Takes the record at the start of `rest`, which is an end of `self.records`.
    #[inline(always)]
    fn take_record(&self, table: &Table, rest: &mut &'a [u8]) -> Option<(&'a [u8], List)> {
        let key = take_field(rest, table.key_width)?;
        let count = if table.coding == Coding::Single { 1 } else { take_number(rest)? };
        let count = u32::try_from(count).ok().filter(|&count| count > 0)?;
        let head = take_size(rest)?;
        let size = head >> 1;
        let (start, blocks) = if head & 1 == 0 {
            let start = self.start + self.records.len() - rest.len();
            *rest = rest.get(size..)?;
            (start, 1)
        } else {
            (take_size(rest)?, take_number(rest)?.try_into().ok()?)
        };
        Some((key, List { start, size, count, blocks }))
    }
}

/// How far a listing of the keys has come.
pub struct Cursor {
    shard: usize,
    record: usize,
    /// How many of the shard's records have been listed.
    taken: u64,
    /// The first shard that is not to be listed.
    pub(crate) end: u64,
}

impl Default for Cursor {
    fn default() -> Self {
        Self::within(0..u64::MAX)
    }
}

impl Cursor {
    pub(crate) fn within(shards: std::ops::Range<u64>) -> Self {
        Self { shard: shards.start as usize, record: 0, taken: 0, end: shards.end }
    }

    /// The current shard, and how many of its keys have been listed.
    pub(crate) fn place(&self) -> (u64, u64) {
        (self.shard as u64, self.taken)
    }

    /// Gives up on the rest of the current shard.
    pub(super) fn skip_shard(&mut self) {
        *self = Self::within(self.shard as u64 + 1..self.end);
    }
}

impl Frozen {
    #[inline(always)]
    fn shard(&self, table: &Table, number: usize) -> Result<Shard<'_>> {
        let descriptor =
            self.body.read(table.shards + number * DESCRIPTOR_BYTES, DESCRIPTOR_BYTES)?;
        let start = get_uint::<7>(descriptor, START_AT) as usize;
        let attempt = descriptor[ATTEMPT_AT];
        let len = get_u32(descriptor, RECORDS_LEN_AT) as usize;
        let third_len = get_u32(descriptor, THIRD_LEN_AT) as usize;
        let lines = len.div_ceil(LINE_BYTES);
        let slot_bytes = (3 * third_len as u64 * u64::from(slot_bits(lines))).div_ceil(8);
        let size = usize::try_from(len as u64 + lines as u64 + slot_bytes).unwrap_or(usize::MAX);
        let (records, rest) = self.body.read_on(start, size)?.split_at(len);
        let (markers, slots) = rest.split_at(lines);
        Ok(Shard { start, attempt, third_len, records, markers, slots })
    }

    #[cold]
    fn malformed_record(&self, shard: &Shard) -> Error {
        self.body.damaged(shard.start, "a key's record is malformed")
    }

    #[inline]
    pub(super) fn find(&self, table: &Table, key: &[u8]) -> Result<Option<List>> {
        if table.shard_count == 0 {
            return Ok(None);
        }
        let hash = self.hasher.hash(key);
        let shard = self.shard(table, reduce(hash.h1, table.shard_count))?;
        let width = slot_bits(shard.markers.len());
        let slots = slots_of(hash_for_attempt(hash, shard.attempt), shard.third_len);
        let read = |slot: usize| bits_at(shard.slots, slot * width as usize, width) as usize;
        let line = read(slots[0]) ^ read(slots[1]) ^ read(slots[2]);

        // The line arrives together with its marker, and so does the end of its last record.
        let address = shard.records.as_ptr().wrapping_add(line * LINE_BYTES);
        (0..3).for_each(|next| prefetch(address.wrapping_add(next * LINE_BYTES)));
        let Some(&marker) = shard.markers.get(line) else { return Ok(None) };
        let mut rest =
            shard.records.get(line * LINE_BYTES + usize::from(marker)..).unwrap_or_default();
        let after_line = shard.records.len().saturating_sub((line + 1) * LINE_BYTES);
        while rest.len() > after_line {
            let record = shard.take_record(table, &mut rest);
            let (stored, list) = record.ok_or_else(|| self.malformed_record(&shard))?;
            if are_equal(stored, key) {
                return Ok(Some(list));
            }
        }
        Ok(None)
    }

    pub(super) fn next_record(
        &self,
        table: &Table,
        cursor: &mut Cursor,
    ) -> Result<Option<(&[u8], List)>> {
        while cursor.shard < table.shard_count.min(cursor.end as usize) {
            let shard = self.shard(table, cursor.shard)?;
            if let Some(mut rest @ [_, ..]) = shard.records.get(cursor.record..) {
                let record = shard.take_record(table, &mut rest);
                cursor.taken += 1;
                cursor.record = shard.records.len() - rest.len();
                return record.map(Some).ok_or_else(|| self.malformed_record(&shard));
            }
            cursor.skip_shard();
        }
        Ok(None)
    }

    /// The next key in the table's own order, and its values.
    pub fn next_key(
        &self,
        table: &Table,
        cursor: &mut Cursor,
    ) -> Result<Option<(Cow<'_, [u8]>, Scan)>> {
        let record = self.next_record(table, cursor)?;
        Ok(record.map(|(key, list)| (key.into(), Scan::new(table, list))))
    }
}

/// Collects one shard's records.
#[derive(Default)]
pub(super) struct ShardWriter {
    records: Vec<u8>,
    /// Each key's hash, and where its record starts.
    keys: Vec<(Hash128, usize)>,
}

impl ShardWriter {
    pub fn push(&mut self, table: &Table, hash: Hash128, key: &[u8], values: Written) {
        let records = &mut self.records;
        self.keys.push((hash, records.len()));
        put_field(records, key, table.key_width);
        let (Written::Inline { count, .. } | Written::Apart(List { count, .. })) = values;
        if table.coding != Coding::Single {
            put_number(records, count.into());
        }
        match values {
            Written::Inline { block, .. } => {
                put_number(records, (block.len() as u64) << 1);
                records.extend(block);
            }
            Written::Apart(List { start, size, blocks, .. }) => {
                for number in [(size as u64) << 1 | 1, start as u64, blocks.into()] {
                    put_number(records, number);
                }
            }
        }
    }

    /// Writes the shard and returns its descriptor, or `None` if a key was pushed twice.
    pub fn finish(self, body: &mut BodyWriter) -> Result<Option<[u8; DESCRIPTOR_BYTES]>> {
        let mut markers = vec![NO_RECORD; self.records.len().div_ceil(LINE_BYTES)];
        for &(_, start) in self.keys.iter().rev() {
            markers[start / LINE_BYTES] = (start % LINE_BYTES) as u8;
        }
        let width = slot_bits(markers.len());
        let third_len = retrieval::third_len(self.keys.len());
        let solve = |attempt| {
            let pair = |&(hash, start): &(Hash128, usize)| {
                (hash_for_attempt(hash, attempt), (start / LINE_BYTES) as u64)
            };
            Some((
                attempt,
                retrieval::solve(&self.keys.iter().map(pair).collect::<Vec<_>>(), width)?,
            ))
        };
        let Some((attempt, words)) = (0..retrieval::ATTEMPTS).find_map(solve) else {
            return Ok(None);
        };
        let slot_bytes = (3 * third_len * width as usize).div_ceil(8);
        let slots: Vec<u8> =
            words.into_iter().flat_map(u64::to_le_bytes).take(slot_bytes).collect();

        let mut descriptor = [0; DESCRIPTOR_BYTES];
        set_uint::<7>(&mut descriptor, START_AT, body.position() as u64);
        descriptor[ATTEMPT_AT] = attempt;
        set_uint::<4>(&mut descriptor, RECORDS_LEN_AT, self.records.len() as u64);
        set_uint::<4>(&mut descriptor, THIRD_LEN_AT, third_len as u64);
        [self.records, markers, slots].iter().try_for_each(|part| body.write(part))?;
        Ok(Some(descriptor))
    }
}
