//! Okapi BM25, with exact counts and lengths.

use crate::store::champions::Champions;

const K1: f64 = 1.2;
const B: f64 = 0.75;
/// What damps a count even in a document without words.
const DAMPING: f64 = K1 * (1.0 - B);
/// More than any error in rounding a score.
const MARGIN: f64 = 1e-9;

/// Adding this and taking it away rounds to a multiple of 2^-32. Sums of such scores are exact, so
/// they do not depend on the order in which a plan or a shard happens to add them.
const GRID: f64 = (1 << 20) as f64;

/// Scores one term.
#[derive(Clone, Copy)]
pub(super) struct Weight {
    /// What the score approaches as the count grows.
    limit: f64,
    per_word: f64,
}

impl Weight {
    /// For a term that `frequency` of `documents` contain, which have `words` in all.
    pub fn new(frequency: u64, documents: u64, words: u64) -> Self {
        let others = documents.saturating_sub(frequency);
        let odds = (others as f64 + 0.5) / (frequency as f64 + 0.5);
        // Robertson and Spärck Jones's weight, bent so that the commonest terms stay above zero.
        let rarity = odds.max(1.0 + odds / 2.0).ln();
        Self {
            limit: rarity * (K1 + 1.0),
            per_word: K1 * B * documents as f64 / words.max(1) as f64,
        }
    }

    #[inline]
    pub fn score(self, count: u32, length: u32) -> f64 {
        let count = f64::from(count);
        let damping = DAMPING + self.per_word * f64::from(length);
        self.limit * count / (count + damping) + GRID - GRID
    }

    /// For a count, a length beyond which no document scores `needed`.
    pub fn longest(self, needed: f64) -> impl Fn(u32) -> u32 {
        // The margins cover the rounding of scores and of these sums.
        let per_count = (self.limit / (needed - MARGIN).max(MARGIN * MARGIN) - 1.0) / self.per_word;
        let start = 1.0 - DAMPING / self.per_word;
        move |count| (start + per_count * f64::from(count)) as u32
    }

    /// No document scores more than this.
    pub fn ceiling(self) -> f64 {
        self.limit + GRID - GRID
    }

    /// No document scores more than this, but for the champions.
    pub fn ceiling_beyond(self, champions: &Champions) -> f64 {
        // The damping of any length is at least this factor times the length plus the offset.
        let factor = self.per_word.min(DAMPING / f64::from(champions.offset));
        self.limit / (1.0 + factor * champions.cut()) + MARGIN + GRID - GRID
    }
}
