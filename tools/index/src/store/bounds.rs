//! A very common term's *bounds*: how much it can score in each block of its postings.
//!
//! A block is the postings of one *stretch* of document numbers, so it stays where it is when others
//! come and go. Its bound is a byte that grows as its least [spread](super::spread) falls, and is
//! zero if it has no postings. The bytes are stored in *parts*, without the zeros at their ends, so
//! that a change rewrites few.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::RangeInclusive;

use sheafdb::{Map, MapMut, WriteTransaction};

use super::spread::{Density, Offset};
use super::{BOUNDS, DocumentNumber, bad};
use crate::{Result, limits};

/// A term has bounds if it is in at least so many documents.
pub(crate) const LEAST_DOCUMENTS: u64 = 4096;
/// On average, a stretch has from so many of the term's postings to twice as many.
const STRETCH_POSTINGS: u64 = 16;
const PART_STRETCHES: usize = 2048;
/// A bound has `2^STEP_BITS` values for each doubling of the spread.
const STEP_BITS: u32 = 4;

/// A term and the number of a part.
pub(super) type Key<'a> = (&'a str, u32);

/// How the document numbers are cut for one term: by all but their lowest bits.
#[derive(Clone, Copy)]
pub(crate) struct Stretches(u32);

impl Stretches {
    /// For a term with so many postings, if they are enough.
    pub fn for_list(postings: u64, document_numbers: usize) -> Option<Self> {
        let documents = (2 * STRETCH_POSTINGS * document_numbers as u64).checked_div(postings)?;
        Self::with_bits(documents.checked_ilog2()?).filter(|_| postings >= LEAST_DOCUMENTS)
    }

    pub fn with_bits(bits: u32) -> Option<Self> {
        (STRETCH_POSTINGS.ilog2()..limits::DOCUMENTS.ilog2()).contains(&bits).then_some(Self(bits))
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    #[inline(always)]
    pub fn of(self, document: DocumentNumber) -> usize {
        (document >> self.0) as usize
    }

    #[inline(always)]
    pub fn documents(self, stretch: usize) -> RangeInclusive<DocumentNumber> {
        let first = (stretch as DocumentNumber) << self.0;
        first..=first | ((1 << self.0) - 1)
    }

    pub fn count(self, document_numbers: usize) -> usize {
        document_numbers.div_ceil(1 << self.0)
    }
}

/// Of a float's bits, a bound keeps the exponent and the highest of the fraction.
const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 1 - STEP_BITS;

impl Offset {
    /// The least bound that holds for a posting. No spread is below one.
    #[inline]
    pub fn bound(self, Density { count, length }: Density) -> u8 {
        let spread = (f64::from(length) + self.words()) / f64::from(count);
        let steps = spread.to_bits().saturating_sub(1f64.to_bits()) >> DROPPED_BITS;
        u8::MAX - steps.min(u64::from(u8::MAX) - 1) as u8
    }
}

/// No posting within a bound has a lesser spread, but for an error in rounding.
#[inline]
pub(crate) fn least_spread(bound: u8) -> f64 {
    f64::from_bits(1f64.to_bits() + (u64::from(u8::MAX - bound) << DROPPED_BITS))
}

/// The bounds of so many stretches.
pub(crate) fn read(table: &Map<'_, Key, &[u8]>, term: &str, stretches: usize) -> Result<Vec<u8>> {
    let mut bounds = vec![0; stretches];
    for (number, part) in (0..).zip(bounds.chunks_mut(PART_STRETCHES)) {
        let stored = table.get((term, number))?.unwrap_or_default();
        part.get_mut(..stored.len()).ok_or(bad::BOUNDS)?.copy_from_slice(&stored);
    }
    Ok(bounds)
}

pub(super) struct BoundTable<'t>(MapMut<'t, Key<'static>, &'static [u8]>);

impl<'t> BoundTable<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        Ok(Self(transaction.open_map(BOUNDS)?))
    }

    /// Sets a term's bounds, from the first stretch on.
    pub fn write(&mut self, term: &str, bounds: &[u8]) -> Result<()> {
        let mut parts = (0..).zip(bounds.chunks(PART_STRETCHES));
        parts.try_for_each(|(number, part)| self.write_part((term, number), part))
    }

    pub fn remove(&mut self, term: &str, stretches: usize) -> Result<()> {
        let mut numbers = 0..stretches.div_ceil(PART_STRETCHES) as u32;
        numbers.try_for_each(|number| self.write_part((term, number), &[]))
    }

    fn write_part(&mut self, key: Key, part: &[u8]) -> Result<()> {
        match part.iter().rposition(|&bound| bound > 0) {
            Some(last) => self.0.insert(key, &part[..=last])?,
            None => self.0.remove(key)?,
        };
        Ok(())
    }

    pub fn edit<'a>(&'a mut self, term: &'a str) -> BoundEditor<'a, 't> {
        BoundEditor { table: self, term, parts: BTreeMap::new() }
    }
}

/// Changes some of one term's bounds. It reads and writes each part once.
pub(super) struct BoundEditor<'a, 't> {
    table: &'a mut BoundTable<'t>,
    term: &'a str,
    parts: BTreeMap<u32, OpenPart>,
}

struct OpenPart {
    bounds: Vec<u8>,
    has_changed: bool,
}

impl BoundEditor<'_, '_> {
    pub fn get(&mut self, stretch: usize) -> Result<u8> {
        Ok(self.part_of(stretch)?.bounds.get(stretch % PART_STRETCHES).copied().unwrap_or(0))
    }

    pub fn set(&mut self, stretch: usize, bound: u8) -> Result<()> {
        if self.get(stretch)? != bound {
            let part = self.part_of(stretch)?;
            part.bounds.resize(PART_STRETCHES, 0);
            part.bounds[stretch % PART_STRETCHES] = bound;
            part.has_changed = true;
        }
        Ok(())
    }

    fn part_of(&mut self, stretch: usize) -> Result<&mut OpenPart> {
        Ok(match self.parts.entry((stretch / PART_STRETCHES) as u32) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(closed) => {
                let stored = self.table.0.get((self.term, *closed.key()))?.unwrap_or_default();
                closed.insert(OpenPart { bounds: stored.into_owned(), has_changed: false })
            }
        })
    }

    pub fn close(self) -> Result<()> {
        let mut changed = self.parts.iter().filter(|(_, part)| part.has_changed);
        changed.try_for_each(|(&number, part)| {
            self.table.write_part((self.term, number), &part.bounds)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spread_lies_between_its_bound_and_the_next() {
        let offset = Offset::for_average(100, 3);
        for length in (1..3000).chain([1 << 16, 1 << 20, u32::MAX]) {
            for count in [1, 2, 7, 300, length].into_iter().filter(|&count| count <= length) {
                let spread = (f64::from(length) + offset.words()) / f64::from(count);
                let bound = offset.bound(Density { count, length });
                assert!(bound > 0 && least_spread(bound) <= spread, "{spread}");
                assert!(bound == 1 || spread < least_spread(bound - 1), "{spread}");
            }
        }
    }
}
