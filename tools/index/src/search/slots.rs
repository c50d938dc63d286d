//! A dense map from documents to places in a list of matches.

use std::cell::Cell;

use super::Match;
use crate::Result;
use crate::store::{DocumentNumber, bad};

thread_local! {
    /// All zeros. It is kept between queries so that none pays for the size of the index.
    static SPARE: Cell<Vec<u32>> = const { Cell::new(Vec::new()) };
}

/// Each slot holds a place plus one, or zero.
pub(super) struct Slots(Vec<u32>);

impl Slots {
    /// Maps each of `matches` to its place.
    pub fn of(matches: &[Match], document_numbers: usize) -> Result<Self> {
        let mut slots = Self(SPARE.take());
        if slots.0.len() < document_numbers {
            slots.0 = vec![0; document_numbers.next_power_of_two()];
        }
        for (place, each) in matches.iter().enumerate() {
            slots.set(each.document, place)?;
        }
        Ok(slots)
    }

    #[inline]
    pub fn get(&self, document: DocumentNumber) -> Option<usize> {
        Some(self.0.get(document as usize)?.checked_sub(1)? as usize)
    }

    #[inline(always)]
    pub fn contains(&self, document: DocumentNumber) -> bool {
        self.0.get(document as usize).copied().unwrap_or(0) != 0
    }

    #[inline]
    pub fn set(&mut self, document: DocumentNumber, place: usize) -> Result<()> {
        let Some(slot) = self.0.get_mut(document as usize) else { return Err(bad::POSTINGS) };
        *slot = place as u32 + 1;
        Ok(())
    }

    /// Adds to a document's score in `matches`, appending the document if it is new.
    #[inline]
    pub fn add(&mut self, matches: &mut Vec<Match>, new: Match) -> Result<()> {
        match self.get(new.document) {
            Some(place) => matches[place].score += new.score,
            None => {
                self.set(new.document, matches.len())?;
                matches.push(new);
            }
        }
        Ok(())
    }

    /// Gives the array back for reuse. `matches` must hold every document that was set.
    pub fn release(mut self, matches: &[Match]) {
        matches.iter().for_each(|each| self.0[each.document as usize] = 0);
        SPARE.set(self.0);
    }
}
