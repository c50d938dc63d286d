//! Finding all the documents of one shard that match a plan, a term at a time.

use super::Match;
use super::bm25::Weight;
use super::plan::{Node, Plan};
use super::shard::{List, Reader, Shard, Visitor};
use super::slots::Slots;
use crate::Result;
use crate::store::lengths::ABSENT;
use crate::store::sequence::{self, Pattern, STOP_WORD};
use crate::store::{DocumentNumber, SEQUENCES, TermNumber, bad};

/// Fetching a document's sequence costs about as much as scanning this many postings.
const PROBE_POSTINGS: u64 = 200;

/// For each of some candidates, its score if it matches.
pub(super) type Verdicts = Vec<Option<f64>>;

pub(super) struct Evaluator<'a> {
    pub reader: Reader<'a>,
    /// One for each leaf.
    pub lists: Vec<List<'a>>,
    /// One for each leaf, or none if scores are not wanted.
    pub weights: Vec<Weight>,
}

impl<'a> Evaluator<'a> {
    pub fn new(shard: &'a Shard, plan: &'a Plan) -> Result<Self> {
        let reader = Reader::open(shard)?;
        let lists = plan.leaves.iter().map(|leaf| reader.list(leaf)).collect::<Result<_>>()?;
        Ok(Self { reader, lists, weights: Vec::new() })
    }

    pub fn count(&self, node: &Node) -> Result<u64> {
        Ok(match node {
            Node::Leaf(leaf) => self.lists[*leaf].len(),
            Node::Not(node) => self.reader.shard.totals.documents.saturating_sub(self.count(node)?),
            Node::All(nodes)
                if let Some(count) = self.count_densely(&self.rarest_first(nodes))? =>
            {
                count
            }
            _ => self.matches(node)?.len() as u64,
        })
    }

    /// Every match of `node`, in no order.
    pub fn matches(&self, node: &Node) -> Result<Vec<Match>> {
        let shard = self.reader.shard;
        let mut matches = Vec::new();
        match node {
            Node::Leaf(leaf) => {
                matches.reserve(self.lists[*leaf].len() as usize);
                let weight = self.weights.get(*leaf).copied();
                self.reader.scan(&self.lists[*leaf], &mut |document, count| {
                    matches.push(Match { document, score: self.score(weight, document, count)? });
                    Ok(())
                })?;
            }
            Node::Phrase(words) => {
                matches = self.matches(&all_words(words))?;
                let phrase = self.phrase(words)?;
                let verdicts = self.check_phrase(&phrase, &matches)?;
                keep(&mut matches, &verdicts);
            }
            Node::All(nodes) => {
                let nodes = self.rarest_first(nodes);
                matches = self.matches(nodes[0])?;
                self.narrow(&nodes[1..], &mut matches)?;
            }
            Node::Any(nodes) => {
                let mut slots = shard.slots(&matches)?;
                for node in nodes {
                    self.matches(node)?
                        .into_iter()
                        .try_for_each(|new| slots.add(&mut matches, new))?;
                }
                slots.release(&matches);
            }
            Node::Not(_) => {
                for document in 0..shard.totals.document_numbers() as DocumentNumber {
                    if shard.length(document)? != ABSENT {
                        matches.push(Match { document, score: 0.0 });
                    }
                }
                self.narrow(&[node], &mut matches)?;
            }
        }
        Ok(matches)
    }

    /// Keeps the matches that also match all `nodes`, and adds their scores.
    pub fn narrow(&self, nodes: &[&Node], matches: &mut Vec<Match>) -> Result<()> {
        for node in nodes {
            let verdicts = self.judge(node, matches)?;
            keep(matches, &verdicts);
        }
        Ok(())
    }

    /// How `node` scores each of the candidates.
    pub fn judge(&self, node: &Node, candidates: &[Match]) -> Result<Verdicts> {
        if candidates.is_empty() {
            return Ok(Vec::new());
        }
        match node {
            Node::Leaf(leaf) => self.judge_leaf(*leaf, candidates),
            Node::Not(node) => {
                let verdicts = self.judge(node, candidates)?.into_iter();
                Ok(verdicts.map(|verdict| verdict.is_none().then_some(0.0)).collect())
            }
            Node::Any(nodes) => {
                let mut sums = vec![None; candidates.len()];
                for node in nodes {
                    for (sum, verdict) in sums.iter_mut().zip(self.judge(node, candidates)?) {
                        *sum = verdict.map(|score| score + sum.unwrap_or(0.0)).or(*sum);
                    }
                }
                Ok(sums)
            }
            Node::All(nodes) => judge_by_narrowing(candidates, |survivors| {
                self.narrow(&self.rarest_first(nodes), survivors)
            }),
            Node::Phrase(words) => judge_by_narrowing(candidates, |survivors| {
                self.narrow(&[&all_words(words)], survivors)?;
                let verdicts = self.check_phrase(&self.phrase(words)?, survivors)?;
                keep(survivors, &verdicts);
                Ok(())
            }),
        }
    }

    /// Scans the leaf's postings, or looks into the candidates' own sequences if that is less work.
    fn judge_leaf(&self, leaf: usize, candidates: &[Match]) -> Result<Verdicts> {
        let (shard, list) = (self.reader.shard, &self.lists[leaf]);
        let weight = self.weights.get(leaf).copied();
        let mut verdicts = vec![None; candidates.len()];
        if let List::Term { term, .. } = list
            && self.probing_cost(candidates.len()) < list.len()
        {
            let pattern = Pattern::new(&[self.reader.term_number(term)?.ok_or(bad::LEXICON)?]);
            let sequences = shard.snapshot.open_map(SEQUENCES)?;
            for (verdict, &Match { document, .. }) in verdicts.iter_mut().zip(candidates) {
                let Some(sequence) = sequences.get(document)? else { return Err(bad::SEQUENCES) };
                let count = pattern.occurrences(&sequence).count() as u32;
                if count > 0 {
                    *verdict = Some(self.score(weight, document, count)?);
                }
            }
            return Ok(verdicts);
        }
        let slots = shard.slots(candidates)?;
        let visit = |document, count| {
            if let Some(place) = slots.get(document) {
                verdicts[place] = Some(self.score(weight, document, count)?);
            }
            Ok(())
        };
        self.reader.scan(list, &mut Among { slots: &slots, visit })?;
        slots.release(candidates);
        Ok(verdicts)
    }

    /// In postings scanned. Finding the term's number counts as a few documents.
    pub fn probing_cost(&self, candidates: usize) -> u64 {
        let totals = &self.reader.shard.totals;
        (candidates as u64 + 4) * (PROBE_POSTINGS + totals.words / totals.documents.max(1) / 2)
    }

    #[inline(always)]
    fn score(&self, weight: Option<Weight>, document: DocumentNumber, count: u32) -> Result<f64> {
        match weight {
            Some(weight) => Ok(weight.score(count, self.reader.shard.length(document)?)),
            None => Ok(0.0),
        }
    }

    pub fn rarest_first<'n>(&self, nodes: &'n [Node]) -> Vec<&'n Node> {
        let mut nodes: Vec<_> = nodes.iter().collect();
        nodes.sort_by_cached_key(|node| self.most_matches(node));
        nodes
    }

    pub fn most_matches(&self, node: &Node) -> u64 {
        match node {
            Node::Leaf(leaf) => self.lists[*leaf].len(),
            Node::Phrase(words) => self.most_matches(&all_words(words)),
            Node::All(nodes) => nodes.iter().map(|node| self.most_matches(node)).min().unwrap_or(0),
            Node::Any(nodes) => nodes.iter().map(|node| self.most_matches(node)).sum(),
            Node::Not(_) => self.reader.shard.totals.documents + 1,
        }
    }

    pub fn phrase(&self, words: &[Option<usize>]) -> Result<Phrase<'_>> {
        let mut head = Vec::new();
        let mut last_terms = None;
        for word in words {
            match word.map(|leaf| &self.lists[leaf]) {
                None => head.push(STOP_WORD),
                Some(List::Term { term, .. }) => {
                    head.push(self.reader.term_number(term)?.unwrap_or(TermNumber::MAX));
                }
                Some(List::Merged { terms, .. }) => last_terms = Some(&terms[..]),
            }
        }
        Ok(Phrase { head: Pattern::new(&head), last_terms })
    }

    pub fn check_phrase(&self, phrase: &Phrase, candidates: &[Match]) -> Result<Verdicts> {
        let sequences = self.reader.shard.snapshot.open_map(SEQUENCES)?;
        let check = |candidate: &Match| {
            let Some(sequence) = sequences.get(candidate.document)? else {
                return Err(bad::SEQUENCES);
            };
            Ok(phrase.occurs_in(&sequence).then_some(0.0))
        };
        candidates.iter().map(check).collect()
    }
}

/// Visits only the documents that have a slot.
struct Among<'a, F> {
    slots: &'a Slots,
    visit: F,
}

impl<F: FnMut(DocumentNumber, u32) -> Result<()>> Visitor for Among<'_, F> {
    #[inline(always)]
    fn wants(&self, document: DocumentNumber, _: u32) -> bool {
        self.slots.contains(document)
    }

    #[inline(always)]
    fn visit(&mut self, document: DocumentNumber, count: u32) -> Result<()> {
        (self.visit)(document, count)
    }
}

/// A phrase in one shard's term numbers.
pub(super) struct Phrase<'a> {
    head: Pattern,
    /// If the phrase ends in a prefix, the terms that may follow `head`.
    last_terms: Option<&'a [TermNumber]>,
}

impl Phrase<'_> {
    fn occurs_in(&self, sequence: &[u8]) -> bool {
        self.head.occurrences(sequence).any(|mut rest| {
            self.last_terms.is_none_or(|terms| {
                sequence::take_number(&mut rest)
                    .is_some_and(|next| terms.binary_search(&next).is_ok())
            })
        })
    }
}

/// What a document needs before it is worth checking for a phrase.
pub(super) fn all_words(phrase: &[Option<usize>]) -> Node {
    Node::All(phrase.iter().flatten().map(|&leaf| Node::Leaf(leaf)).collect())
}

/// Keeps the matches that have a verdict, and adds it to their scores.
pub(super) fn keep(matches: &mut Vec<Match>, verdicts: &[Option<f64>]) {
    let mut verdicts = verdicts.iter().copied();
    matches.retain_mut(|each| verdicts.next().flatten().map(|score| each.score += score).is_some());
}

/// Turns a filter that keeps the order of its input into verdicts.
fn judge_by_narrowing(
    candidates: &[Match],
    narrow: impl FnOnce(&mut Vec<Match>) -> Result<()>,
) -> Result<Verdicts> {
    let mut survivors = candidates.iter().map(|&each| Match { score: 0.0, ..each }).collect();
    narrow(&mut survivors)?;
    let mut survivors = survivors.into_iter().peekable();
    let verdict = |candidate: &Match| {
        survivors.next_if(|next| next.document == candidate.document).map(|next| next.score)
    };
    Ok(candidates.iter().map(verdict).collect())
}
