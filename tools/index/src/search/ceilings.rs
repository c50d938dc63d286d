//! A term's [bounds](crate::store::bounds), as scores of one query.

use crate::store::DocumentNumber;
use crate::store::bounds::{Stretches, least_spread};

/// The most that a term scores in each stretch.
pub(super) struct Ceilings {
    pub stretches: Stretches,
    bounds: Vec<u8>,
    /// For each bound. They ascend.
    scores: Box<[f64; 256]>,
}

impl Ceilings {
    /// `ceiling_of` takes a spread. A stretch without postings gets zero.
    pub fn new(stretches: Stretches, bounds: Vec<u8>, ceiling_of: impl Fn(f64) -> f64) -> Self {
        let mut scores =
            Box::new(std::array::from_fn(|bound| ceiling_of(least_spread(bound as u8))));
        scores[0] = 0.0;
        Self { stretches, bounds, scores }
    }

    /// For a term that every match must have: nothing can make up for a stretch without it.
    pub fn required(mut self) -> Self {
        self.scores[0] = f64::NEG_INFINITY;
        self
    }

    #[inline(always)]
    fn of_stretch(&self, stretch: usize) -> f64 {
        // A document that cannot exist stays, so that scoring it reports that.
        self.scores[usize::from(self.bounds.get(stretch).copied().unwrap_or(u8::MAX))]
    }

    #[inline(always)]
    pub fn of_document(&self, document: DocumentNumber) -> f64 {
        self.of_stretch(self.stretches.of(document))
    }

    pub fn by_stretch(&self) -> impl Iterator<Item = f64> {
        self.bounds.iter().map(|&bound| self.scores[usize::from(bound)])
    }

    /// Adds the most that the term scores in each of another term's stretches.
    pub fn add_to(&self, sums: &mut [f64], stretches: Stretches) {
        let Some(finer) = stretches.bits().checked_sub(self.stretches.bits()) else {
            let shares = sums.chunks_mut(1 << (self.stretches.bits() - stretches.bits()));
            for (share, score) in shares.zip(self.by_stretch()) {
                share.iter_mut().for_each(|sum| *sum += score);
            }
            return;
        };
        match finer {
            // The compiler unrolls these.
            0 => self.add_highest(sums, 1),
            1 => self.add_highest(sums, 2),
            2 => self.add_highest(sums, 4),
            3 => self.add_highest(sums, 8),
            _ => self.add_highest(sums, 1 << finer),
        }
    }

    #[inline(always)]
    fn add_highest(&self, sums: &mut [f64], bounds_each: usize) {
        let highest =
            |bounds: &[u8]| self.scores[usize::from(bounds.iter().fold(0, |a, &b| b.max(a)))];
        let whole = self.bounds.chunks_exact(bounds_each);
        if let Some(last) = sums.get_mut(whole.len()) {
            *last += highest(whole.remainder());
        }
        for (sum, bounds) in sums.iter_mut().zip(whole) {
            *sum += highest(bounds);
        }
    }
}
