//! Okapi BM25, with exact counts and lengths.
//!
//! With fields it is BM25F as Robertson, Zaragoza and Taylor (2004) define it: a word adds its
//! field's weight to the count and to the length.

use crate::query::Bm25;
use crate::store::spread::Offset;

/// Stands in for a damping of zero, which would make a count of zero score 0 / 0.
const LEAST_DAMPING: f64 = 1e-30;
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
    /// What damps a count even in a document without words.
    damping: f64,
    per_word: f64,
}

/// What is known of a term in all shards together.
pub(super) struct Statistics {
    /// How many documents have it.
    pub frequency: u64,
    pub documents: u64,
    /// The sum of their lengths.
    pub words: u64,
    /// What a count of one stands for. At zero, the term does not score.
    pub unit: f64,
}

impl Weight {
    pub fn new(
        Bm25 { k1, b }: Bm25,
        Statistics { frequency, documents, words, unit }: Statistics,
    ) -> Self {
        let others = documents.saturating_sub(frequency);
        let odds = (others as f64 + 0.5) / (frequency as f64 + 0.5);
        // Robertson and Spärck Jones's weight, bent so that the commonest terms stay above zero.
        let rarity = odds.max(1.0 + odds / 2.0).ln();
        if unit == 0.0 {
            return Self { limit: 0.0, damping: 1.0, per_word: 1.0 };
        }
        Self {
            limit: rarity * (k1 + 1.0),
            damping: LEAST_DAMPING.max(k1 * (1.0 - b) / unit),
            per_word: LEAST_DAMPING.max(k1 * b * documents as f64 / words.max(1) as f64 / unit),
        }
    }

    #[inline]
    pub fn score(self, count: u32, length: u32) -> f64 {
        let count = f64::from(count);
        let damping = self.damping + self.per_word * f64::from(length);
        self.limit * count / (count + damping) + GRID - GRID
    }

    /// For a count, a length beyond which no document scores `needed`.
    pub fn longest(self, needed: f64) -> impl Fn(u32) -> u32 {
        // The margins cover the rounding of scores and of these sums.
        let per_count = (self.limit / (needed - MARGIN).max(MARGIN * MARGIN) - 1.0) / self.per_word;
        let start = 1.0 - self.damping / self.per_word;
        move |count| (start + per_count * f64::from(count)) as u32
    }

    /// No document scores more than this.
    pub fn ceiling(self) -> f64 {
        self.limit + GRID - GRID
    }

    /// For a spread with this offset, what no posting scores more than unless it has a lesser one.
    pub fn ceiling_by_spread(self, offset: Offset) -> impl Fn(f64) -> f64 {
        // The damping of any length is at least this factor times the length plus the offset.
        let factor = self.per_word.min(self.damping / offset.words());
        move |spread| self.limit / (1.0 + factor * spread) + MARGIN + GRID - GRID
    }

    /// Whether a posting may score `needed`. It spares the division.
    #[inline(always)]
    pub fn may_reach(self, count: u32, length: u32, needed: f64) -> bool {
        let count = f64::from(count);
        let damping = self.damping + self.per_word * f64::from(length);
        self.limit * count >= (needed - MARGIN) * (count + damping)
    }
}
