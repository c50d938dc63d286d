//! Finding the best matches without scoring or checking all of them.

use super::Match;
use super::bm25::Weight;
use super::evaluate::{Evaluator, all_words, keep};
use super::plan::Node;
use super::shard::{Shard, Visitor};
use super::slots::Slots;
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::posting::HIGH_COUNT;

/// Keeps the `top` best, with all that tie with the last of them, and returns that score.
/// With fewer than `top` matches it returns zero, which any document reaches.
pub(super) fn keep_best<T>(items: &mut Vec<T>, top: usize, score: impl Fn(&T) -> f64) -> f64 {
    if items.len() < top {
        return 0.0;
    }
    let (_, last, _) = items.select_nth_unstable_by(top - 1, |a, b| score(b).total_cmp(&score(a)));
    let threshold = score(last);
    items.retain(|item| score(item) >= threshold);
    threshold
}

/// Collects the best of a stream of matches.
pub(super) struct Best {
    pub matches: Vec<Match>,
    top: usize,
    /// A match that scores less is not among the best.
    pub threshold: f64,
    prune_at: usize,
}

impl Best {
    pub fn new(top: usize) -> Self {
        let prune_at = top.saturating_mul(2);
        Self { matches: Vec::with_capacity(prune_at.min(256)), top, threshold: 0.0, prune_at }
    }

    fn of(matches: &[Match], top: usize) -> Self {
        let mut best = Self::new(top);
        for &each in matches {
            best.offer(each);
        }
        best.prune();
        best
    }

    /// Says whether the threshold may have risen.
    #[inline(always)]
    pub fn offer(&mut self, new: Match) -> bool {
        if new.score < self.threshold {
            return false;
        }
        self.matches.push(new);
        let full = self.matches.len() >= self.prune_at;
        if full {
            self.prune();
        }
        full
    }

    #[inline(never)]
    fn prune(&mut self) {
        self.threshold = keep_best(&mut self.matches, self.top, |each| each.score);
        self.prune_at = self.prune_at.max(self.matches.len() * 2);
    }
}

/// The least count with which a term can score `needed`.
fn least_count(weight: Weight, needed: f64) -> u32 {
    (1..HIGH_COUNT).find(|&count| weight.best_score(count) >= needed).unwrap_or(HIGH_COUNT)
}

/// Ranks the postings of a single term.
struct OneTerm<'a> {
    shard: &'a Shard,
    weight: Weight,
    best: Best,
    least_count: u32,
    /// For each count, a length beyond which no document is among the best.
    longest: [u32; HIGH_COUNT as usize],
}

impl Visitor for OneTerm<'_> {
    #[inline(always)]
    fn wants(&self, _: DocumentNumber, count: u32) -> bool {
        count >= self.least_count
    }

    #[inline(always)]
    fn visit(&mut self, document: DocumentNumber, count: u32) -> Result<()> {
        let length = self.shard.length(document)?;
        if self.longest.get(count as usize).is_none_or(|&longest| length <= longest)
            && self.best.offer(Match { document, score: self.weight.score(count, length) })
        {
            self.tighten();
        }
        Ok(())
    }
}

impl OneTerm<'_> {
    #[inline(never)]
    fn tighten(&mut self) {
        self.least_count = least_count(self.weight, self.best.threshold);
        self.longest =
            std::array::from_fn(|count| self.weight.longest(count as u32, self.best.threshold));
    }
}

/// Adds one term of several to the candidates, admitting only documents that can still win.
struct OneOfMany<'a> {
    shard: &'a Shard,
    weight: Weight,
    candidates: &'a mut Vec<Match>,
    slots: Slots,
    /// What a new candidate must score, and the least count that can.
    needed: f64,
    least_count: u32,
}

impl Visitor for OneOfMany<'_> {
    #[inline(always)]
    fn wants(&self, document: DocumentNumber, count: u32) -> bool {
        self.slots.contains(document) | (count >= self.least_count)
    }

    #[inline(always)]
    fn visit(&mut self, document: DocumentNumber, count: u32) -> Result<()> {
        let score = self.weight.score(count, self.shard.length(document)?);
        if self.slots.contains(document) || score >= self.needed {
            self.slots.add(self.candidates, Match { document, score })?;
        }
        Ok(())
    }
}

impl Evaluator<'_> {
    /// Matches of `node` that include its `top` best and all that tie with those. `top` is not zero.
    pub fn best(&self, node: &Node, top: usize) -> Result<Vec<Match>> {
        if top as u64 >= self.reader.shard.totals.documents {
            return self.matches(node);
        }
        let matches = match node {
            Node::Leaf(leaf) => return self.best_of_term(*leaf, top),
            Node::Phrase(words) => self.best_of_phrase(words, top)?,
            Node::All(nodes) => self.best_of_all(nodes, top)?,
            Node::Any(nodes) if nodes.iter().all(|node| node.as_leaf().is_some()) => {
                self.best_of_any(nodes.iter().filter_map(Node::as_leaf).collect(), top)?
            }
            _ => self.matches(node)?,
        };
        Ok(Best::of(&matches, top).matches)
    }

    fn best_of_term(&self, leaf: usize, top: usize) -> Result<Vec<Match>> {
        let (shard, weight) = (self.reader.shard, self.weights[leaf]);
        let longest = [u32::MAX; HIGH_COUNT as usize];
        let mut ranking = OneTerm { shard, weight, best: Best::new(top), least_count: 0, longest };
        self.reader.scan(&self.lists[leaf], &mut ranking)?;
        Ok(ranking.best.matches)
    }

    /// Takes the rarest part first, and tries its best candidates on the others. What those score
    /// rules out the candidates that the others could not lift as high.
    fn best_of_all(&self, nodes: &[Node], top: usize) -> Result<Vec<Match>> {
        let nodes = self.rarest_first(nodes);
        if let Some(best) = self.best_densely(&nodes, top)? {
            return Ok(best);
        }
        let (mut candidates, others) = (self.matches(nodes[0])?, &nodes[1..]);
        let sample_size = top.saturating_mul(3);
        if candidates.len() / 4 > sample_size
            && self.probing_cost(sample_size) * 2 < self.most_matches(others[0])
        {
            let mut sample = Best::of(&candidates, sample_size).matches;
            self.narrow(others, &mut sample)?;
            let threshold = keep_best(&mut sample, top, |each| each.score);
            let leaves = others.iter().flat_map(|node| node.wanted_leaves());
            let to_come: f64 = leaves.map(|leaf| self.weights[leaf].ceiling()).sum();
            candidates.retain(|each| each.score + to_come >= threshold);
        }
        self.narrow(others, &mut candidates)?;
        Ok(candidates)
    }

    /// A phrase scores as its words do, so only the best candidates need their order checked.
    fn best_of_phrase(&self, words: &[Option<usize>], top: usize) -> Result<Vec<Match>> {
        let mut candidates = self.matches(&all_words(words))?;
        let phrase = self.phrase(words)?;
        let mut found = Vec::new();
        let mut round_size = top;
        while found.len() < top && !candidates.is_empty() {
            let Best { matches: mut round, threshold, .. } = Best::of(&candidates, round_size);
            candidates.retain(|each| each.score < threshold);
            let verdicts = self.check_phrase(&phrase, &round)?;
            keep(&mut round, &verdicts);
            found.append(&mut round);
            round_size *= 3;
        }
        Ok(found)
    }

    /// MaxScore (Turtle and Flood): takes the rarest terms first. Once the others together cannot
    /// lift a new document among the best, they are only looked up for the candidates so far.
    fn best_of_any(&self, mut leaves: Vec<usize>, top: usize) -> Result<Vec<Match>> {
        let shard = self.reader.shard;
        let ceiling = |leaf: usize| self.weights[leaf].ceiling();
        leaves.retain(|&leaf| self.lists[leaf].len() > 0);
        leaves.sort_by(|&a, &b| ceiling(b).total_cmp(&ceiling(a)));
        let mut to_come: f64 = leaves.iter().map(|&leaf| ceiling(leaf)).sum();
        let mut candidates: Vec<Match> = Vec::new();
        for leaf in leaves {
            let threshold = Best::of(&candidates, top).threshold;
            let open_to_all = to_come >= threshold;
            candidates.retain(|each| each.score + to_come >= threshold);
            to_come -= ceiling(leaf);
            if open_to_all {
                let (weight, needed) = (self.weights[leaf], threshold - to_come);
                let mut term = OneOfMany {
                    shard,
                    weight,
                    slots: shard.slots(&candidates)?,
                    candidates: &mut candidates,
                    needed,
                    least_count: least_count(weight, needed),
                };
                self.reader.scan(&self.lists[leaf], &mut term)?;
                term.slots.release(term.candidates);
            } else {
                let verdicts = self.judge(&Node::Leaf(leaf), &candidates)?;
                for (each, verdict) in candidates.iter_mut().zip(verdicts) {
                    each.score += verdict.unwrap_or(0.0);
                }
            }
        }
        Ok(candidates)
    }
}
