//! A posting says how often a term occurs in a document.
//!
//! It is stored *packed* in a `u32`: the document's number, then four bits of count. The few whose
//! counts do not fit are also kept whole, in the table of high counts.

use sheafdb::{Multimap, Transaction};

use super::{DocumentNumber, bad};
use crate::Result;

const COUNT_BITS: u32 = 4;

/// In a packed posting, this count means "at least so many; see the table of high counts".
pub(crate) const HIGH_COUNT: u32 = (1 << COUNT_BITS) - 1;

/// A packed posting, as the database hands it out.
pub(crate) type Packed = [u8; 4];

#[inline]
pub(crate) fn pack(document: DocumentNumber, count: u32) -> u32 {
    document << COUNT_BITS | count.min(HIGH_COUNT)
}

/// The document and the *rough* count, which stops at [`HIGH_COUNT`].
#[inline]
pub(crate) fn unpack(bytes: Packed) -> (DocumentNumber, u32) {
    let posting = u32::from_le_bytes(bytes);
    (posting >> COUNT_BITS, posting & HIGH_COUNT)
}

/// A posting with its exact count, as in the table of high counts. They sort by document.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Posting(pub u64);

impl Posting {
    #[inline]
    pub fn new(document: DocumentNumber, count: u32) -> Self {
        Self(u64::from(document) << 32 | u64::from(count))
    }

    #[inline]
    pub fn document(self) -> DocumentNumber {
        (self.0 >> 32) as DocumentNumber
    }

    #[inline]
    pub fn count(self) -> u32 {
        self.0 as u32
    }

    #[inline]
    pub fn is_high(self) -> bool {
        self.count() >= HIGH_COUNT
    }

    #[inline]
    pub fn packed(self) -> u32 {
        pack(self.document(), self.count())
    }
}

/// A term's postings that have high counts, in order.
pub(crate) fn read_high<T: Transaction>(
    table: &Multimap<'_, &str, u64, T>,
    term: &str,
) -> Result<Vec<Posting>> {
    let mut high = Vec::new();
    for chunk in table.get_all(term)?.chunks() {
        let chunk = chunk?;
        let entries = chunk.as_bytes().as_chunks().0.iter();
        high.extend(entries.map(|&entry| Posting(u64::from_le_bytes(entry))));
    }
    Ok(high)
}

/// Takes the exact count of `document` off a term's `high` postings, with all before it.
#[inline]
pub(crate) fn take_high(high: &mut &[Posting], document: DocumentNumber) -> Result<u32> {
    // Most are near the front, so the search doubles its reach from there.
    let mut reach = 1;
    while high.get(reach - 1).is_some_and(|each| each.document() < document) {
        reach *= 2;
    }
    let within = &high[reach / 2..high.len().min(reach - 1)];
    *high = &high[reach / 2 + within.partition_point(|each| each.document() < document)..];
    match high.split_off_first() {
        Some(found) if found.document() == document => Ok(found.count()),
        _ => Err(bad::HIGH_COUNTS),
    }
}
