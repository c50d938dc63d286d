//! ANDs of terms that are common enough to spread over an array with a place for each document.
//! The loops here do not branch on whether a document matches, which no processor can predict.

use super::Match;
use super::bm25::Weight;
use super::evaluate::Evaluator;
use super::plan::Node;
use super::shard::{Shard, Visitor};
use super::top::Best;
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::posting::HIGH_COUNT;

/// Clearing so many places costs about as much as scanning one posting.
const PLACES_PER_POSTING: u64 = 16;

/// Ranks the postings of one term that another term has too.
struct Pair<'a> {
    shard: &'a Shard,
    weights: [Weight; 2],
    /// For each term and count, the most that it can score.
    bounds: [[f64; HIGH_COUNT as usize + 1]; 2],
    other_counts: Vec<u32>,
    best: Best,
}

impl Visitor for Pair<'_> {
    #[inline(always)]
    fn wants(&self, document: DocumentNumber, count: u32) -> bool {
        let other = self.other_counts.get(document as usize).copied().unwrap_or(0);
        let bound = |term: usize, count: u32| self.bounds[term][count.min(HIGH_COUNT) as usize];
        bound(0, count) + bound(1, other) >= self.best.threshold
    }

    #[inline(always)]
    fn visit(&mut self, document: DocumentNumber, count: u32) -> Result<()> {
        let (length, other) = (self.shard.length(document)?, self.other_counts[document as usize]);
        let score = self.weights[0].score(count, length) + self.weights[1].score(other, length);
        self.best.offer(Match { document, score });
        Ok(())
    }
}

impl Evaluator<'_> {
    /// The leaves that `nodes` are, if an array beats looking into `probes` documents.
    fn dense_leaves(&self, nodes: &[&Node], probes: u64) -> Option<Vec<usize>> {
        let leaves: Vec<_> = nodes.iter().map(|node| node.as_leaf()).collect::<Option<_>>()?;
        let longest = self.lists[*leaves.last()?].len();
        let places = self.reader.shard.totals.document_numbers() as u64;
        let pays =
            longest * PLACES_PER_POSTING >= places && longest <= self.probing_cost(probes as usize);
        (pays && leaves.len() <= u8::MAX.into()).then_some(leaves)
    }

    /// How many documents match all `nodes`, which are in order of rarity.
    pub fn count_densely(&self, nodes: &[&Node]) -> Result<Option<u64>> {
        let leaves = self.dense_leaves(nodes, self.most_matches(nodes[0]));
        let Some((&last, others)) = leaves.as_deref().and_then(<[_]>::split_last) else {
            return Ok(None);
        };
        let mut terms_found = vec![0u8; self.reader.shard.totals.document_numbers()];
        for &leaf in others {
            self.reader.scan_roughly(&self.lists[leaf], |document, _| {
                terms_found.get_mut(document as usize).into_iter().for_each(|found| *found += 1);
            })?;
        }
        let (mut total, wanted) = (0, others.len() as u8);
        self.reader.scan_roughly(&self.lists[last], |document, _| {
            total += u64::from(terms_found.get(document as usize) == Some(&wanted));
        })?;
        Ok(Some(total))
    }

    /// The best documents that match both of two `nodes`, which are in order of rarity.
    pub fn best_densely(&self, nodes: &[&Node], top: usize) -> Result<Option<Vec<Match>>> {
        // Ranking by probes gets by with looking into a small part of the candidates.
        let probes = top as u64 * 3 + self.most_matches(nodes[0]) / 64;
        let Some(&[rarer, commoner]) = self.dense_leaves(nodes, probes).as_deref() else {
            return Ok(None);
        };
        let shard = self.reader.shard;
        let mut other_counts = vec![0; shard.totals.document_numbers()];
        let mut note = |document: DocumentNumber, count| {
            other_counts.get_mut(document as usize).into_iter().for_each(|slot| *slot = count);
        };
        self.reader.scan_roughly(&self.lists[commoner], &mut note)?;
        self.reader.scan_high_counts(&self.lists[commoner], |document, count| {
            note(document, count);
            Ok(())
        })?;
        let weights = [self.weights[rarer], self.weights[commoner]];
        let bounds = weights.map(|weight| {
            std::array::from_fn(|count| match count as u32 {
                0 => f64::NEG_INFINITY,
                HIGH_COUNT => weight.ceiling(),
                count => weight.best_score(count),
            })
        });
        let mut pair = Pair { shard, weights, bounds, other_counts, best: Best::new(top) };
        self.reader.scan(&self.lists[rarer], &mut pair)?;
        Ok(Some(pair.best.matches))
    }
}
