//! Keeping the best of a stream of matches.

use super::Match;

/// Keeps the `top` best, with all that tie with the last of them, and returns that score.
/// With fewer than `top` matches it returns zero, which any document reaches.
pub(super) fn keep_best<T>(items: &mut Vec<T>, top: usize, score: impl Fn(&T) -> f64) -> f64 {
    if items.len() < top {
        return 0.0;
    }
    // Scores are never negative, so their bits are in the same order.
    let (_, last, _) = items.select_nth_unstable_by_key(top - 1, |item| !score(item).to_bits());
    let threshold = score(last);
    items.retain(|item| score(item) >= threshold);
    threshold
}

pub(super) struct Best {
    /// In no order.
    pub matches: Vec<Match>,
    top: usize,
    /// A match that scores less is not among the best.
    pub threshold: f64,
    /// With many ties, pruning after every few matches would take quadratic time.
    prune_at: usize,
}

impl Best {
    /// `threshold` is a score that `top` documents are known to reach.
    pub fn new(top: usize, threshold: f64) -> Self {
        Self { matches: Vec::new(), top, threshold, prune_at: top }
    }

    /// The score that the `top` best of `matches` reach, if that is above `known`.
    pub fn threshold_of(matches: &[Match], top: usize, known: f64) -> f64 {
        let mut best = Self::new(top, known);
        matches.chunks(top.saturating_mul(8)).for_each(|some| best.offer(some));
        best.prune();
        best.threshold
    }

    pub fn offer(&mut self, new: &[Match]) {
        let threshold = self.threshold;
        self.matches.reserve(new.len());
        self.matches.extend(new.iter().filter(|each| each.score >= threshold));
        if self.matches.len() >= self.prune_at {
            self.prune();
        }
    }

    fn prune(&mut self) {
        let reached = keep_best(&mut self.matches, self.top, |each| each.score);
        self.threshold = self.threshold.max(reached);
        self.prune_at = self.top.max(self.matches.len() + self.matches.len() / 4);
    }
}
