//! A document's values of keywords, to count them for facets and to remove their postings.
//!
//! Its [row](super::rows) has two numbers in [LEB128](super::varint) for each value, in order: the
//! keyword's, and the term number of the value's key.

use super::{TermNumber, varint};

pub(crate) fn encode(mut values: Vec<(u32, TermNumber)>) -> Vec<u8> {
    values.sort_unstable();
    let mut row = Vec::new();
    for (keyword, term) in values {
        varint::push(&mut row, keyword);
        varint::push(&mut row, term);
    }
    row
}

#[inline]
pub(crate) fn decode(mut row: &[u8]) -> impl Iterator<Item = (u32, TermNumber)> {
    std::iter::from_fn(move || Some((varint::take(&mut row)?, varint::take(&mut row)?)))
}
