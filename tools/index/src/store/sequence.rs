//! A document's words in order, as term numbers in [LEB128](super::varint).
//!
//! The sequence tells which postings to remove with the document, and a phrase is a substring of it.

use std::ops::Range;

use memchr::memmem::Finder;

use super::rows::{Row, Swaps};
use super::{TermNumber, varint};

/// Stands for any stop word.
pub(crate) const STOP_WORD: TermNumber = 0;
/// Stands where no phrase may cross: between fields, and for a word that was too long.
pub(crate) const BREAK: TermNumber = 1;
pub(crate) const FIRST_TERM: TermNumber = 2;
/// Stands between separate fields. It is too large to be swapped, so its bytes can be searched for.
pub(crate) const FIELD_END: TermNumber = TermNumber::MAX;
pub(crate) const FIELD_END_BYTES: [u8; 5] = [0xff, 0xff, 0xff, 0xff, 0x0f];
/// Those below this take one byte.
const SHORT_NUMBERS: TermNumber = 128;

#[inline]
pub(crate) fn numbers(mut sequence: &[u8]) -> impl Iterator<Item = TermNumber> {
    std::iter::from_fn(move || varint::take(&mut sequence))
}

/// The sequence of each separate field. Without any, it is the whole one.
pub(crate) fn fields(sequence: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_end = |&place: &usize| sequence[place..].starts_with(&FIELD_END_BYTES);
    let ends = memchr::memchr_iter(FIELD_END_BYTES[0], sequence).filter(is_end);
    let mut start = 0;
    ends.chain([sequence.len()])
        .map(move |end| &sequence[std::mem::replace(&mut start, end + FIELD_END_BYTES.len())..end])
}

/// Each term of a sequence with how often it occurs, in order of number.
pub(crate) fn count_terms(sequence: &[u8]) -> Vec<(TermNumber, u32)> {
    let mut terms: Vec<_> = numbers(sequence).filter(|&number| number >= FIRST_TERM).collect();
    terms.sort_unstable();
    terms.chunk_by(|a, b| a == b).map(|same| (same[0], same.len() as u32)).collect()
}

/// Words in a row, to look for in sequences.
pub(crate) struct InRow<'a> {
    head: Vec<TermNumber>,
    /// For the head without swaps.
    finder: Finder<'static>,
    last_terms: Option<&'a [TermNumber]>,
}

impl<'a> InRow<'a> {
    /// The terms of `head`, which is not empty, and then any of the sorted `last_terms`, if given.
    pub fn new(head: Vec<TermNumber>, last_terms: Option<&'a [TermNumber]>) -> Self {
        let mut bytes = Vec::new();
        head.iter().for_each(|&term| varint::push(&mut bytes, term));
        Self { head, finder: Finder::new(&bytes).into_owned(), last_terms }
    }

    /// Whether a sequence's swaps can matter, given that it has all the terms of the head. A short
    /// number that is in use is never swapped.
    pub fn needs_swaps(&self) -> bool {
        self.last_terms.is_some() || self.finder.needle().len() > self.head.len()
    }

    /// Appends whether each sequence has the phrase. Each has all the terms of the head.
    pub fn check(&self, sequences: &[Row], has_phrase: &mut Vec<bool>) {
        if !self.needs_swaps() {
            let swaps = Swaps::default();
            return has_phrase.extend(sequences.iter().map(|row| self.is_in(&row.bytes, swaps)));
        }
        let mut needle = Vec::new();
        let is_same_block = |a: &Row, b: &Row| std::ptr::eq(a.swaps.as_bytes(), b.swaps.as_bytes());
        for rows in sequences.chunk_by(is_same_block) {
            let swaps = rows[0].swaps.trimmed();
            needle.clear();
            let mut swapped_at = None;
            for &term in &self.head {
                let number = if term < SHORT_NUMBERS { term } else { swaps.apply(term) };
                swapped_at = if number == term { swapped_at } else { Some(needle.len()) };
                varint::push(&mut needle, number);
            }
            has_phrase.extend(rows.iter().map(|row| match swapped_at {
                None => self.is_in(&row.bytes, swaps),
                Some(place) => self.is_in_as(&row.bytes, swaps, &needle, place),
            }));
        }
    }

    /// For a head that the swaps leave as it is.
    #[inline]
    fn is_in(&self, sequence: &[u8], swaps: Swaps) -> bool {
        let mut from = 0;
        while let Some(distance) = self.finder.find(&sequence[from..]) {
            let start = from + distance;
            if self.is_match(sequence, start..start + self.finder.needle().len(), swaps) {
                return true;
            }
            from = start + 1;
        }
        false
    }

    /// For a head that they turn into `needle`, which is sought by its byte at `place`.
    #[inline]
    fn is_in_as(&self, sequence: &[u8], swaps: Swaps, needle: &[u8], place: usize) -> bool {
        let starts = memchr::memchr_iter(needle[place], sequence.get(place..).unwrap_or_default());
        starts.map(|start| start..start + needle.len()).any(|head| {
            sequence.get(head.clone()).is_some_and(|bytes| bytes.iter().eq(needle))
                && self.is_match(sequence, head, swaps)
        })
    }

    /// Given that the head's bytes are there.
    #[inline]
    fn is_match(&self, sequence: &[u8], head: Range<usize>, swaps: Swaps) -> bool {
        // Otherwise they begin inside a longer number.
        (head.start == 0 || varint::is_last(sequence[head.start - 1]))
            && self.may_follow(&sequence[head.end..], swaps)
    }

    #[inline]
    fn may_follow(&self, mut rest: &[u8], swaps: Swaps) -> bool {
        self.last_terms.is_none_or(|terms| {
            let next = varint::take(&mut rest);
            next.is_some_and(|next| terms.binary_search(&swaps.apply(next)).is_ok())
        })
    }
}
