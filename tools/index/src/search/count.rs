//! Counting or visiting matches without keeping them.

use super::evaluate::Evaluator;
use super::join::{self, Candidate};
use super::plan::{Node, Phrase};
use crate::Result;
use crate::store::posting::Packed;
use crate::store::{DocumentNumber, bad};

/// So many of the rarest list's postings are looked up in the others at a time.
const ROUND_POSTINGS: usize = 1 << 14;
/// Clearing and counting the bits of so many documents costs about as much as merging one posting.
const BITS_PER_POSTING: u64 = 512;

fn leaves(nodes: &[Node]) -> Option<Vec<usize>> {
    nodes.iter().map(Node::as_leaf).collect()
}

impl Evaluator<'_> {
    /// Visits the documents that match, in order and some at a time.
    pub fn scan(
        &self,
        node: &Node,
        mut visit: impl FnMut(&[DocumentNumber]) -> Result<()>,
    ) -> Result<()> {
        fn documents(candidates: &[impl Candidate]) -> Vec<DocumentNumber> {
            candidates.iter().map(|each| each.document()).collect()
        }
        match node {
            Node::Leaf(leaf) => self.lists[*leaf].scan(|chunk| visit(&documents(chunk))),
            Node::All(nodes) if let Some(leaves) = leaves(nodes) => {
                self.in_rounds(leaves, |others, round| {
                    self.keep_with_all(others, round)?;
                    visit(&documents(round))
                })
            }
            _ => visit(&documents(&self.matches(node)?)),
        }
    }

    pub fn count(&self, node: &Node) -> Result<u64> {
        let numbers = self.shard.totals.document_numbers() as u64;
        match node {
            _ if self.most_matches(node) == 0 => Ok(0),
            Node::Leaf(leaf) => Ok(self.lists[*leaf].len()),
            Node::Not(node) => Ok(self.shard.totals.documents.saturating_sub(self.count(node)?)),
            Node::All(nodes) if let Some(leaves) = leaves(nodes) => self.count_all(leaves),
            Node::Phrase(phrase) => self.count_phrase(phrase),
            Node::Any(nodes)
                if self.most_matches(node) * BITS_PER_POSTING >= numbers
                    && let Some(leaves) = leaves(nodes) =>
            {
                self.count_any(&leaves)
            }
            _ => Ok(self.matches(node)?.len() as u64),
        }
    }

    /// Hands `finish` the postings of the rarest leaf, a round at a time, with the other leaves.
    fn in_rounds(
        &self,
        mut leaves: Vec<usize>,
        mut finish: impl FnMut(&[usize], &mut Vec<Packed>) -> Result<()>,
    ) -> Result<()> {
        leaves.sort_unstable_by_key(|&leaf| self.lists[leaf].len());
        let mut round = Vec::new();
        self.lists[leaves[0]].scan(|chunk| {
            round.extend_from_slice(chunk);
            if round.len() >= ROUND_POSTINGS {
                finish(&leaves[1..], &mut round)?;
                round.clear();
            }
            Ok(())
        })?;
        finish(&leaves[1..], &mut round)
    }

    fn keep_with_all(&self, leaves: &[usize], round: &mut Vec<Packed>) -> Result<()> {
        for &leaf in leaves {
            let counts = self.lists[leaf].look_up(round)?;
            join::compact(round, |place, _| counts[place] > 0);
        }
        Ok(())
    }

    /// How many documents have all the leaves, of which there are at least two.
    fn count_all(&self, leaves: Vec<usize>) -> Result<u64> {
        let mut total = 0;
        self.in_rounds(leaves, |others, round| {
            let last = others.len() - 1;
            self.keep_with_all(&others[..last], round)?;
            let counts = self.lists[others[last]].look_up(round)?;
            total += u64::from(counts.iter().fold(0, |sum, &count| sum + u32::from(count > 0)));
            Ok(())
        })?;
        Ok(total)
    }

    fn count_phrase(&self, phrase: &Phrase) -> Result<u64> {
        let mut pattern = None;
        let mut total = 0;
        self.in_rounds(phrase.leaves().collect(), |others, round| {
            self.keep_with_all(others, round)?;
            if !round.is_empty() {
                let pattern = match &pattern {
                    Some(pattern) => pattern,
                    None => pattern.insert(self.pattern(phrase)?),
                };
                self.keep_with_phrase(pattern, round)?;
            }
            total += round.len() as u64;
            Ok(())
        })?;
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
