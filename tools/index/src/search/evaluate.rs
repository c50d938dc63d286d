//! Finding all the documents of one shard that match a plan, a term at a time.

use super::bm25::Weight;
use super::list::List;
use super::plan::{Node, Plan, Terms};
use super::shard::Shard;
use super::{Match, join, several};
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::posting::{self, Packed};

/// Every list of matches that it takes or gives is in order of document.
pub(super) struct Evaluator<'a> {
    pub shard: &'a Shard,
    /// One for each leaf.
    pub lists: Vec<List<'a>>,
    /// One for each leaf, or none if scores are not wanted.
    pub weights: &'a [Weight],
}

impl<'a> Evaluator<'a> {
    pub fn new(shard: &'a Shard, plan: &'a Plan) -> Result<Self> {
        let mut lists = Vec::with_capacity(plan.leaves.len());
        for leaf in &plan.leaves {
            lists.push(match &leaf.terms {
                Terms::One(key) => List::of_term(shard, leaf.scope, key)?,
                Terms::Several(terms) => several::merge(shard, leaf.scope, terms)?,
            });
        }
        Ok(Self { shard, lists, weights: &[] })
    }

    /// Every match of `node`.
    pub fn matches(&self, node: &Node) -> Result<Vec<Match>> {
        let mut matches = Vec::new();
        match node {
            Node::Leaf(leaf) => {
                self.lists[*leaf].scan(|chunk| self.score_postings(*leaf, chunk, &mut matches))?;
            }
            Node::Phrase(phrase) => {
                matches = self.matches(&Node::All(phrase.all_words()))?;
                if !matches.is_empty() {
                    self.keep_with_phrase(&self.pattern(phrase)?, &mut matches)?;
                }
            }
            Node::All(nodes) => {
                let nodes = self.rarest_first(nodes);
                matches = self.matches(nodes[0])?;
                nodes[1..].iter().try_for_each(|node| self.narrow(node, &mut matches))?;
            }
            Node::Any(nodes) => matches = unite(nodes, &|node| self.matches(node))?,
            Node::Not(_) => {
                for document in 0..self.shard.totals.document_numbers() as DocumentNumber {
                    if self.shard.has(document)? {
                        matches.push(Match { document, score: 0.0 });
                    }
                }
                self.narrow(node, &mut matches)?;
            }
        }
        Ok(matches)
    }

    /// Appends a match for each of some postings of `leaf`.
    pub fn score_postings(
        &self,
        leaf: usize,
        postings: &[Packed],
        matches: &mut Vec<Match>,
    ) -> Result<()> {
        let postings = postings.iter().copied().map(posting::unpack);
        let Some(&weight) = self.weights.get(leaf) else {
            matches.extend(postings.map(|(document, _)| Match { document, score: 0.0 }));
            return Ok(());
        };
        let start = matches.len();
        matches.resize(start + postings.len(), Match { document: 0, score: 0.0 });
        let list = &self.lists[leaf];
        let mut counter = list.counter();
        let measurer = list.measurer(postings.len())?;
        for (each, (document, rough)) in matches[start..].iter_mut().zip(postings) {
            let score = weight.score(counter.exact(document, rough)?, measurer.length(document)?);
            *each = Match { document, score };
        }
        Ok(())
    }

    /// Adds what `leaf` scores to each of the matches, given their rough counts in it.
    pub fn add_scores(&self, leaf: usize, counts: &[u8], matches: &mut [Match]) -> Result<()> {
        let Some(&weight) = self.weights.get(leaf) else { return Ok(()) };
        let list = &self.lists[leaf];
        let mut counter = list.counter();
        let measurer = list.measurer(matches.len())?;
        for (counts, matches) in counts.chunks(join::GROUP).zip(matches.chunks_mut(join::GROUP)) {
            for place in join::places_where(counts, |count| count > 0) {
                let each = &mut matches[place];
                let count = counter.exact(each.document, counts[place].into())?;
                each.score += weight.score(count, measurer.length(each.document)?);
            }
        }
        Ok(())
    }

    /// Keeps the matches that also match `node`, and adds its scores.
    pub fn narrow(&self, node: &Node, matches: &mut Vec<Match>) -> Result<()> {
        if matches.is_empty() {
            return Ok(());
        }
        match node {
            Node::Leaf(leaf) => {
                let mut counts = self.lists[*leaf].look_up(matches)?;
                join::compact(matches, |place, _| counts[place] > 0);
                join::compact(&mut counts, |_, count| count > 0);
                self.add_scores(*leaf, &counts, matches)?;
            }
            Node::Phrase(phrase) => {
                self.narrow(&Node::All(phrase.all_words()), matches)?;
                if !matches.is_empty() {
                    self.keep_with_phrase(&self.pattern(phrase)?, matches)?;
                }
            }
            Node::All(nodes) => {
                self.rarest_first(nodes).iter().try_for_each(|node| self.narrow(node, matches))?;
            }
            Node::Any(nodes) => {
                let mut found =
                    unite(nodes, &|node| self.among(node, matches))?.into_iter().peekable();
                matches.retain_mut(|each| {
                    let same = found.next_if(|next| next.document == each.document);
                    same.inspect(|same| each.score += same.score).is_some()
                });
            }
            Node::Not(node) => {
                let mut found = self.among(node, matches)?.into_iter().peekable();
                matches
                    .retain(|each| found.next_if(|next| next.document == each.document).is_none());
            }
        }
        Ok(())
    }

    /// The candidates that match `node`, with its scores alone.
    fn among(&self, node: &Node, candidates: &[Match]) -> Result<Vec<Match>> {
        let mut matches = candidates.iter().map(|&each| Match { score: 0.0, ..each }).collect();
        self.narrow(node, &mut matches)?;
        Ok(matches)
    }

    pub fn rarest_first<'n>(&self, nodes: &'n [Node]) -> Vec<&'n Node> {
        let mut nodes: Vec<_> = nodes.iter().collect();
        if nodes.iter().all(|node| node.as_leaf().is_some()) {
            nodes.sort_unstable_by_key(|node| self.most_matches(node));
        } else {
            nodes.sort_by_cached_key(|node| self.most_matches(node));
        }
        nodes
    }

    pub fn most_matches(&self, node: &Node) -> u64 {
        match node {
            Node::Leaf(leaf) => self.lists[*leaf].len(),
            Node::Phrase(phrase) => {
                phrase.leaves().map(|leaf| self.lists[leaf].len()).min().unwrap_or(0)
            }
            Node::All(nodes) => nodes.iter().map(|node| self.most_matches(node)).min().unwrap_or(0),
            Node::Any(nodes) => nodes.iter().map(|node| self.most_matches(node)).sum(),
            Node::Not(_) => self.shard.totals.documents + 1,
        }
    }
}

/// The matches of any of `nodes`, with their scores summed. Halving keeps the merges few.
fn unite(nodes: &[Node], matches_of: &dyn Fn(&Node) -> Result<Vec<Match>>) -> Result<Vec<Match>> {
    match nodes {
        [] => Ok(Vec::new()),
        [only] => matches_of(only),
        _ => {
            let (left, right) = nodes.split_at(nodes.len() / 2);
            Ok(join::merge(unite(left, matches_of)?, unite(right, matches_of)?, |a, b| a + b))
        }
    }
}
