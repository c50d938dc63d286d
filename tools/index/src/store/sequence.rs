//! A document's words in order, as term numbers in [LEB128](super::varint).
//!
//! The sequence tells which postings to remove with the document, and a phrase is a substring of it.

use memchr::memmem::Finder;

use super::{TermNumber, varint};

/// Stands for any stop word.
pub(crate) const STOP_WORD: TermNumber = 0;
/// Stands where no phrase may cross: between fields, and for a word that was too long.
pub(crate) const BREAK: TermNumber = 1;
pub(crate) const FIRST_TERM: TermNumber = 2;

/// Each term of a sequence with how often it occurs, in order of number.
pub(crate) fn count_terms(mut sequence: &[u8]) -> Vec<(TermNumber, u32)> {
    let numbers = std::iter::from_fn(|| varint::take(&mut sequence));
    let mut terms: Vec<_> = numbers.filter(|&number| number >= FIRST_TERM).collect();
    terms.sort_unstable();
    terms.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as u32)).collect()
}

/// A phrase to look for in sequences.
pub(crate) struct Pattern<'a> {
    head: Finder<'static>,
    last_terms: Option<&'a [TermNumber]>,
}

impl<'a> Pattern<'a> {
    /// The terms of `head`, which is not empty, and then any of the sorted `last_terms`, if given.
    pub fn new(head: &[TermNumber], last_terms: Option<&'a [TermNumber]>) -> Self {
        let mut bytes = Vec::new();
        head.iter().for_each(|&term| varint::push(&mut bytes, term));
        Self { head: Finder::new(&bytes).into_owned(), last_terms }
    }

    #[inline]
    pub fn occurs_in(&self, sequence: &[u8]) -> bool {
        let mut from = 0;
        while let Some(distance) = self.head.find(&sequence[from..]) {
            let start = from + distance;
            // Otherwise the match begins inside a longer number.
            if (start == 0 || varint::is_last(sequence[start - 1]))
                && self.may_follow(&sequence[start + self.head.needle().len()..])
            {
                return true;
            }
            from = start + 1;
        }
        false
    }

    #[inline]
    fn may_follow(&self, mut rest: &[u8]) -> bool {
        self.last_terms.is_none_or(|terms| {
            varint::take(&mut rest).is_some_and(|next| terms.binary_search(&next).is_ok())
        })
    }
}
