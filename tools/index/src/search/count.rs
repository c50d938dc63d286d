//! Counting matches without keeping them.

use super::evaluate::Evaluator;
use super::join::{self, Candidate};
use super::plan::Node;
use crate::Result;
use crate::store::bad;
use crate::store::posting::Packed;

/// So many of the rarest list's postings are looked up in the others at a time.
const ROUND_POSTINGS: usize = 1 << 14;
/// Clearing and counting the bits of so many documents costs about as much as merging one posting.
const BITS_PER_POSTING: u64 = 512;

impl Evaluator<'_> {
    pub fn count(&self, node: &Node) -> Result<u64> {
        let leaves = |nodes: &[Node]| nodes.iter().map(Node::as_leaf).collect::<Option<Vec<_>>>();
        let numbers = self.shard.totals.document_numbers() as u64;
        match node {
            _ if self.most_matches(node) == 0 => Ok(0),
            Node::Leaf(leaf) => Ok(self.lists[*leaf].len()),
            Node::Not(node) => Ok(self.shard.totals.documents.saturating_sub(self.count(node)?)),
            Node::All(nodes) if let Some(leaves) = leaves(nodes) => self.count_all(leaves, None),
            Node::Phrase(words) => self.count_all(node.wanted_leaves(), Some(words)),
            Node::Any(nodes)
                if self.most_matches(node) * BITS_PER_POSTING >= numbers
                    && let Some(leaves) = leaves(nodes) =>
            {
                self.count_any(&leaves)
            }
            _ => Ok(self.matches(node)?.len() as u64),
        }
    }

    /// How many documents have all the leaves, and the phrase if there is one.
    fn count_all(&self, mut leaves: Vec<usize>, phrase: Option<&[Option<usize>]>) -> Result<u64> {
        leaves.sort_unstable_by_key(|&leaf| self.lists[leaf].len());
        let mut pattern = None;
        let mut total = 0;
        let mut finish = |round: &mut Vec<Packed>| -> Result<()> {
            for (&leaf, later) in leaves[1..].iter().zip((0..leaves.len() - 1).rev()) {
                let counts = self.lists[leaf].look_up(round)?;
                if later == 0 && phrase.is_none() {
                    total += counts.iter().fold(0, |sum, &count| sum + u32::from(count > 0)) as u64;
                    round.clear();
                } else {
                    join::compact(round, |place, _| counts[place] > 0);
                }
            }
            if let Some(words) = phrase.filter(|_| !round.is_empty()) {
                let pattern = match &pattern {
                    Some(pattern) => pattern,
                    None => pattern.insert(self.pattern(words)?),
                };
                self.keep_with_phrase(pattern, round)?;
            }
            total += round.len() as u64;
            round.clear();
            Ok(())
        };
        let mut round = Vec::new();
        self.lists[leaves[0]].scan(|chunk| {
            round.extend_from_slice(chunk);
            if round.len() >= ROUND_POSTINGS { finish(&mut round) } else { Ok(()) }
        })?;
        finish(&mut round)?;
        Ok(total)
    }

    fn count_any(&self, leaves: &[usize]) -> Result<u64> {
        let mut words = vec![0u64; self.shard.totals.document_numbers().div_ceil(64)];
        for &leaf in leaves {
            self.lists[leaf].scan(|chunk| {
                for document in chunk.iter().map(|each| each.document() as usize) {
                    let Some(word) = words.get_mut(document / 64) else {
                        return Err(bad::POSTINGS);
                    };
                    *word |= 1 << (document % 64);
                }
                Ok(())
            })?;
        }
        Ok(words.iter().map(|word| u64::from(word.count_ones())).sum())
    }
}
