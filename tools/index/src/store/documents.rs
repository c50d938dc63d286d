//! From a document's number to its id, and back.
//!
//! A document's [row](super::rows) is its source's number in [LEB128](super::varint), then its id.
//! The way back is one sorted set of *keys*: 32 bits of an id's hash, followed by the document's
//! number. So an id is stored only once.

use std::borrow::Cow;

use hashbrown::HashTable;
use sheafdb::{Multimap, MultimapMut, Transaction, WriteTransaction};
use siphasher::sip::SipHasher13;

use super::rows::RowWriter;
use super::{DOCUMENTS, DocumentNumber, IDS, ONLY_KEY, SourceNumber, bad, varint};
use crate::{Result, limits};

const NUMBER_BITS: u32 = limits::DOCUMENTS.ilog2();
const NUMBER_MASK: u64 = (1 << NUMBER_BITS) - 1;

/// A document's number and source.
pub(crate) type Found = (DocumentNumber, SourceNumber);

/// SipHash-1-3 with a zero key. It is part of the format, and also picks a document's shard.
pub(crate) fn stable_hash(text: &str) -> u64 {
    SipHasher13::new_with_keys(0, 0).hash(text.as_bytes())
}

/// The shard, from 0, that holds the document with this id: the id's SipHash-1-3 with a zero key,
/// modulo the count. It is the same on every platform and in every release.
pub fn shard_of(id: &str, shard_count: usize) -> usize {
    (stable_hash(id) % shard_count.max(1) as u64) as usize
}

/// An id, with the least key that its document can have.
#[derive(Clone, Copy)]
pub(crate) struct Id<'a> {
    text: &'a str,
    least_key: u64,
}

impl<'a> Id<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, least_key: stable_hash(text) >> 32 << NUMBER_BITS }
    }

    /// The document with this id, if one of `keys` leads to it.
    fn find_among<'r>(
        self,
        keys: impl Iterator<Item = sheafdb::Result<u64>>,
        row_of: impl Fn(DocumentNumber) -> Result<Cow<'r, [u8]>>,
    ) -> Result<Option<Found>> {
        for key in keys {
            let number = (key? & NUMBER_MASK) as DocumentNumber;
            let row = row_of(number)?;
            let (source, id) = parse(&row)?;
            if id == self.text.as_bytes() {
                return Ok(Some((number, source)));
            }
        }
        Ok(None)
    }

    /// The document with this id, if the table of keys has it.
    pub fn find<'r, T: Transaction>(
        self,
        keys: &Multimap<'_, u8, u64, T>,
        row_of: impl Fn(DocumentNumber) -> Result<Cow<'r, [u8]>>,
    ) -> Result<Option<Found>> {
        if keys.is_empty() {
            return Ok(None);
        }
        self.find_among(
            keys.range(ONLY_KEY, self.least_key..=self.least_key | NUMBER_MASK)?,
            row_of,
        )
    }
}

/// The source and the id in the row of a document that exists.
#[inline]
pub(crate) fn parse(mut row: &[u8]) -> Result<(SourceNumber, &[u8])> {
    match varint::take(&mut row) {
        Some(source) => Ok((source, row)),
        None => Err(bad::DOCUMENTS),
    }
}

/// Keys that the table lacks so far. In order and many at once, they are cheaper and pack tighter.
#[derive(Default)]
pub(crate) struct NewKeys(HashTable<u64>);

impl NewKeys {
    /// Spreads a key's hash over all the bits that the hash table uses.
    fn hash(key: &u64) -> u64 {
        (key >> NUMBER_BITS) * (1 << 32 | 1)
    }
}

/// The two tables, open for changes.
pub(crate) struct DocumentTables<'t> {
    rows: RowWriter<'t>,
    keys: MultimapMut<'t, u8, u64>,
    new_keys: &'t mut NewKeys,
    buffer: Vec<u8>,
}

impl<'t> DocumentTables<'t> {
    pub fn open(transaction: &'t WriteTransaction, new_keys: &'t mut NewKeys) -> Result<Self> {
        let rows = RowWriter::open(transaction, DOCUMENTS)?;
        Ok(Self { rows, keys: transaction.open_multimap(IDS)?, new_keys, buffer: Vec::new() })
    }

    pub fn find(&self, id: Id) -> Result<Option<Found>> {
        let row_of = |number| self.rows.get(number);
        let near = self.new_keys.0.iter_hash(NewKeys::hash(&id.least_key));
        let same_hash = near.filter(|&&key| key & !NUMBER_MASK == id.least_key);
        match id.find_among(same_hash.map(|&key| Ok(key)), row_of)? {
            None => id.find(&self.keys, row_of),
            found => Ok(found),
        }
    }

    /// The id of a document that exists.
    pub fn id(&self, number: DocumentNumber) -> Result<Vec<u8>> {
        Ok(parse(&self.rows.get(number)?)?.1.to_vec())
    }

    pub fn add(&mut self, id: Id, number: DocumentNumber, source: SourceNumber) -> Result<()> {
        let key = id.least_key | u64::from(number);
        self.new_keys.0.insert_unique(NewKeys::hash(&key), key, NewKeys::hash);
        self.set_source(id, number, source)
    }

    pub fn set_source(
        &mut self,
        id: Id,
        number: DocumentNumber,
        source: SourceNumber,
    ) -> Result<()> {
        self.buffer.clear();
        varint::push(&mut self.buffer, source);
        self.buffer.extend_from_slice(id.text.as_bytes());
        self.rows.set(number, &self.buffer)
    }

    /// Returns the source that the document had.
    pub fn remove(&mut self, number: DocumentNumber) -> Result<SourceNumber> {
        let row = self.rows.get(number)?;
        let (source, id) = parse(&row)?;
        let id = Id::new(str::from_utf8(id).map_err(|_| bad::DOCUMENTS)?);
        let key = id.least_key | u64::from(number);
        match self.new_keys.0.find_entry(NewKeys::hash(&key), |&new| new == key) {
            Ok(entry) => drop(entry.remove()),
            Err(_) => drop(self.keys.remove(ONLY_KEY, key)?),
        }
        self.rows.set(number, &[])?;
        Ok(source)
    }

    /// The memory that the new keys take.
    pub fn held_bytes(&self) -> usize {
        self.new_keys.0.allocation_size()
    }

    /// Moves the new keys into their table.
    pub fn settle(&mut self) -> Result<()> {
        let mut keys: Vec<u64> = std::mem::take(&mut self.new_keys.0).into_iter().collect();
        keys.sort_unstable();
        self.keys.extend(keys.into_iter().map(|key| (ONLY_KEY, key)))?;
        Ok(())
    }

    pub fn close(self) -> Result<()> {
        self.rows.close()
    }
}
