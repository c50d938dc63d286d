//! A common term's *champions*: the few documents in which it is densest.
//!
//! They are its best hits, and they bound what any other document can score. Scores change with
//! the average length, so the choice goes by something that does not: a posting's *spread*, which is
//! `(length + offset) / count`. The champions are exactly the postings with a spread below the *cut*.
//! That holds after any change, though removals can leave too few to answer a query alone.

use super::posting::Posting;
use super::{DocumentNumber, bad, varint};
use crate::Result;

/// A term has champions if it is in at least so many documents.
pub(crate) const LEAST_DOCUMENTS: u64 = 128;
/// When there are more than the most, the cut is lowered to leave the usual number.
const USUAL: usize = 24;
const MOST: usize = 32;
/// Spreads are counted in units of one over this.
const SPREAD_UNITS: u64 = 1 << 12;

#[derive(Clone, Copy)]
pub(crate) struct Champion {
    pub document: DocumentNumber,
    pub count: u32,
    pub length: u32,
}

pub(crate) struct Champions {
    pub offset: u32,
    cut: u32,
    pub members: Vec<Champion>,
}

impl Champions {
    /// None so far. Spreads rank as BM25 does while the documents have this average length.
    pub fn new(average_length: u64) -> Self {
        let offset = u32::try_from(average_length / 3).unwrap_or(u32::MAX);
        Self { offset, cut: u32::MAX, members: Vec::new() }
    }

    /// No other posting of the term has a lesser spread.
    pub fn cut(&self) -> f64 {
        f64::from(self.cut) / SPREAD_UNITS as f64
    }

    /// Takes a posting that is not among the members, if it belongs there.
    #[inline]
    pub fn offer(&mut self, posting: Posting, length: u32) {
        let count = posting.count();
        if self.scaled(length) < u64::from(self.cut) * u64::from(count) {
            self.members.push(Champion { document: posting.document(), count, length });
            if self.members.len() > MOST {
                self.lower_cut();
            }
        }
    }

    #[inline]
    fn scaled(&self, length: u32) -> u64 {
        (u64::from(length) + u64::from(self.offset)) * SPREAD_UNITS
    }

    fn lower_cut(&mut self) {
        let spread = |each: &Champion| self.scaled(each.length) / u64::from(each.count.max(1));
        let spreads: Vec<u64> = self.members.iter().map(spread).collect();
        let cut = *spreads.clone().select_nth_unstable(USUAL).1;
        let mut spreads = spreads.into_iter();
        self.members.retain(|_| spreads.next() < Some(cut));
        self.cut = cut.min(self.cut.into()) as u32;
    }

    /// Numbers in [LEB128](varint): the offset and the cut, then for each member in order its
    /// distance from the document before, its count and its length.
    pub fn encode(&mut self) -> Vec<u8> {
        self.members.sort_unstable_by_key(|each| each.document);
        let mut bytes = Vec::new();
        varint::push(&mut bytes, self.offset);
        varint::push(&mut bytes, self.cut);
        let mut previous = 0;
        for &Champion { document, count, length } in &self.members {
            varint::push(&mut bytes, document - previous);
            varint::push(&mut bytes, count);
            varint::push(&mut bytes, length);
            previous = document;
        }
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Self::parse(bytes).ok_or(bad::CHAMPIONS)
    }

    fn parse(mut bytes: &[u8]) -> Option<Self> {
        let offset = varint::take(&mut bytes)?;
        let cut = varint::take(&mut bytes)?;
        let mut members = Vec::with_capacity(MOST + 1);
        let mut document: DocumentNumber = 0;
        while !bytes.is_empty() {
            document = document.checked_add(varint::take(&mut bytes)?)?;
            let count = varint::take(&mut bytes).filter(|&count| count > 0)?;
            members.push(Champion { document, count, length: varint::take(&mut bytes)? });
        }
        Some(Self { offset, cut, members })
    }
}
