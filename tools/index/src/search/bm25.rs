//! Okapi BM25, with exact counts and lengths.

const K1: f64 = 1.2;
const B: f64 = 0.75;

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
        let damping = K1 * (1.0 - B) + self.per_word * f64::from(length);
        self.limit * count / (count + damping) + GRID - GRID
    }

    /// No document with this count that is longer than this scores `needed`.
    pub fn longest(self, count: u32, needed: f64) -> u32 {
        // The margins cover the rounding of scores and of this sum.
        let count = f64::from(count);
        let damping = self.limit * count / (needed - 1e-9).max(f64::MIN_POSITIVE) - count;
        ((damping - K1 * (1.0 - B)) / self.per_word + 1.0) as u32
    }

    /// No document scores more than this.
    pub fn ceiling(self) -> f64 {
        self.limit + GRID - GRID
    }

    /// No document with this count scores more than this, being at least that long.
    pub fn best_score(self, count: u32) -> f64 {
        self.score(count, count)
    }
}
