//! Finding a document by its id.

use sheafdb::{Map, Multimap, Transaction};
use siphasher::sip::SipHasher13;

use super::{DocumentNumber, SourceNumber, bad};
use crate::Result;

/// SipHash-1-3 with a zero key. It is part of the format, and also picks a document's shard.
pub(crate) fn stable_hash(text: &str) -> u64 {
    SipHasher13::new_with_keys(0, 0).hash(text.as_bytes())
}

/// The number and source of the document with this id.
///
/// `ids` is keyed by hash so that a long id is stored only once.
pub(crate) fn find<T: Transaction>(
    ids: &Multimap<'_, u64, DocumentNumber, T>,
    documents: &Map<'_, DocumentNumber, (SourceNumber, &str), T>,
    id: &str,
) -> Result<Option<(DocumentNumber, SourceNumber)>> {
    for number in ids.get_all(stable_hash(id))? {
        let number = number?;
        let (source, stored_id) = documents.get(number)?.ok_or(bad::DOCUMENTS)?;
        if stored_id == id {
            return Ok(Some((number, source)));
        }
    }
    Ok(None)
}

/// The shard, from 0, that holds the document with this id: the id's SipHash-1-3 with a zero key,
/// modulo the count. It is the same on every platform and in every release.
pub fn shard_of(id: &str, shard_count: usize) -> usize {
    (stable_hash(id) % shard_count.max(1) as u64) as usize
}
