//! A posting says how often a term occurs in a document.
//!
//! It is a `u32`: the document's number, then four bits of count. The few counts that do not fit
//! are kept exactly in a second table.

use super::DocumentNumber;

const COUNT_BITS: u32 = 4;

/// In a posting, this count means "at least so many; see the table of high counts".
pub(crate) const HIGH_COUNT: u32 = (1 << COUNT_BITS) - 1;

pub(crate) fn pack(document: DocumentNumber, count: u32) -> u32 {
    document << COUNT_BITS | count.min(HIGH_COUNT)
}

#[inline]
pub(crate) fn unpack(bytes: [u8; 4]) -> (DocumentNumber, u32) {
    let posting = u32::from_le_bytes(bytes);
    (posting >> COUNT_BITS, posting & HIGH_COUNT)
}

/// The entry in the table of high counts, if this count needs one.
pub(crate) fn pack_high(document: DocumentNumber, count: u32) -> Option<u64> {
    (count >= HIGH_COUNT).then(|| u64::from(count) << 32 | u64::from(document))
}

#[inline]
pub(crate) fn unpack_high(bytes: [u8; 8]) -> (DocumentNumber, u32) {
    let entry = u64::from_le_bytes(bytes);
    (entry as u32, (entry >> 32) as u32)
}
