//! Documents' lengths in words: one [column](super::columns) for whole documents, and one for each
//! separate field. A document number that is not in use has none.

use std::sync::OnceLock;

use sheafdb::ReadTransaction;

use super::columns::Column;
use super::{DocumentNumber, LENGTHS};
use crate::Result;
use crate::schema::Scope;

/// Numbers the scopes that have lengths. A keyword never needs any, and gets the whole document's.
#[inline]
pub(crate) fn column_of(scope: Scope) -> usize {
    if let Scope::Field(field) = scope { field + 1 } else { 0 }
}

/// A [grade] below this is the length itself.
pub(crate) const EXACT_GRADES: u8 = 128;

/// A byte that grows with a length: first with each word, then 16 times for each doubling.
#[inline(always)]
pub(crate) fn grade(length: u32) -> u8 {
    // These are a float's exponent and the high bits of its fraction.
    let bits = |length: u32| (length.min(32_000) as i32 as f32).to_bits() >> 19;
    let exact = u32::from(EXACT_GRADES);
    (length.min(exact) + bits(length.max(exact)) - bits(exact)) as u8
}

/// No length with this [grade] is less.
#[inline(always)]
pub(crate) fn least_length(grade: u8) -> u32 {
    const LEAST: [u16; 256] = {
        let mut lengths = [0; 256];
        let mut grade = 0;
        while grade < lengths.len() {
            lengths[grade] = match grade.checked_sub(EXACT_GRADES as usize) {
                Some(steps) => (16 + steps as u16 % 16) << (3 + steps / 16),
                None => grade as u16,
            };
            grade += 1;
        }
        lengths
    };
    LEAST[usize::from(grade)].into()
}

/// One scope's lengths in a snapshot.
pub(crate) struct Lengths {
    column: Column,
    grades: OnceLock<Vec<u8>>,
}

impl Lengths {
    pub fn new(column: usize, document_numbers: usize) -> Self {
        Self { column: Column::new(LENGTHS, column, document_numbers), grades: OnceLock::new() }
    }

    /// Every document's [grade], unless so few `postings` would not pay for loading them.
    pub fn grades(&self, snapshot: &ReadTransaction, postings: u64) -> Result<Option<&[u8]>> {
        if self.grades.get().is_none() && postings >= self.column.block_count() as u64 {
            let grades = self.column.map(snapshot, grade)?;
            self.grades.get_or_init(|| grades);
        }
        Ok(self.grades.get().map(Vec::as_slice))
    }

    #[inline(always)]
    pub fn get(&self, snapshot: &ReadTransaction, document: DocumentNumber) -> Result<u32> {
        self.column.get(snapshot, document)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_grade_starts_at_its_least_length() {
        for own in 1..=u8::MAX {
            assert_eq!([0, 1].map(|less| grade(least_length(own) - less)), [own, own - 1]);
        }
    }
}
