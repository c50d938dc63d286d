//! Finding the best matches without scoring or checking all of them.

use super::best::{Best, keep_best};
use super::evaluate::Evaluator;
use super::phrase::all_words;
use super::plan::Node;
use super::sieve::Sieve;
use super::{Match, join};
use crate::Result;
use crate::store::posting::Packed;
use crate::store::sequence::Pattern;

/// Candidates are gathered in rounds. The first is small, to find a threshold soon; later ones
/// grow, since each costs a lookup in every other list.
const FIRST_ROUND: usize = 64;
const MOST_ROUND: usize = 4096;

/// An AND whose rarest part is a leaf: the *leader*, which gives the candidates.
struct Conjunction<'a> {
    leader: usize,
    /// Each of the other parts, with the most that it can score.
    others: Vec<(&'a Node, f64)>,
    phrase: Option<&'a [Option<usize>]>,
    /// Made when the first candidate needs it.
    pattern: Option<Pattern<'a>>,
    top: usize,
    best: Best,
}

impl Evaluator<'_> {
    /// Matches of `node`, in no order, that include its `top` best and all that tie with those.
    /// `top` is not zero.
    pub fn best(&self, node: &Node, top: usize) -> Result<Vec<Match>> {
        match node {
            _ if top as u64 >= self.most_matches(node) => self.matches(node),
            Node::Leaf(leaf) => self.best_of_term(*leaf, top),
            Node::Phrase(words) => self.best_of_all(&all_words(words), Some(words), top),
            Node::All(nodes) if self.rarest_first(nodes)[0].as_leaf().is_some() => {
                self.best_of_all(nodes, None, top)
            }
            Node::Any(nodes) if nodes.iter().all(|node| node.as_leaf().is_some()) => {
                self.best_of_any(nodes.iter().filter_map(Node::as_leaf).collect(), top)
            }
            _ => self.matches(node),
        }
    }

    /// The leaf's champions, and what no other document scores more than.
    fn champions(&self, leaf: usize) -> Result<(Vec<Match>, f64)> {
        let weight = self.weights[leaf];
        let Some(champions) = self.lists[leaf].champions()? else {
            return Ok((Vec::new(), weight.ceiling()));
        };
        let scored = champions.members.iter().map(|each| Match {
            document: each.document,
            score: weight.score(each.count, each.length),
        });
        Ok((scored.collect(), weight.ceiling_beyond(champions)))
    }

    /// No document scores more than this for `node`.
    fn ceiling(&self, node: &Node) -> Result<f64> {
        match node {
            Node::Leaf(leaf) => {
                self.champions(*leaf).map(|(champions, rest)| highest(&champions, rest))
            }
            Node::Phrase(words) => all_words(words).iter().map(|node| self.ceiling(node)).sum(),
            Node::All(nodes) | Node::Any(nodes) => {
                nodes.iter().map(|node| self.ceiling(node)).sum()
            }
            Node::Not(_) => Ok(0.0),
        }
    }

    fn best_of_term(&self, leaf: usize, top: usize) -> Result<Vec<Match>> {
        let (mut champions, rest) = self.champions(leaf)?;
        let threshold = keep_best(&mut champions, top, |each| each.score);
        if threshold > rest {
            return Ok(champions);
        }
        let best = Best::new(top, threshold);
        self.rank(Conjunction {
            leader: leaf,
            others: Vec::new(),
            phrase: None,
            pattern: None,
            top,
            best,
        })
    }

    /// The rarest of `nodes` is a leaf.
    fn best_of_all(
        &self,
        nodes: &[Node],
        phrase: Option<&[Option<usize>]>,
        top: usize,
    ) -> Result<Vec<Match>> {
        let nodes = self.rarest_first(nodes);
        let leader = nodes[0].wanted_leaves()[0];
        // A single round has no use for bounds.
        let has_rounds = self.lists[leader].len() > FIRST_ROUND as u64;
        let mut others = Vec::with_capacity(nodes.len() - 1);
        for &node in &nodes[1..] {
            others.push((node, if has_rounds { self.ceiling(node)? } else { f64::INFINITY }));
        }
        let best = Best::new(top, 0.0);
        self.rank(Conjunction { leader, others, phrase, pattern: None, top, best })
    }

    /// Only those of the leader's postings become candidates that the others could lift among the
    /// best so far.
    fn rank<'a>(&'a self, mut all: Conjunction<'a>) -> Result<Vec<Match>> {
        let weight = self.weights[all.leader];
        let to_come: f64 = all.others.iter().map(|&(_, ceiling)| ceiling).sum();
        let mut sieve = Sieve::new(weight, all.best.threshold - to_come);
        let mut round = Vec::new();
        let mut round_size = FIRST_ROUND.max(all.top);
        self.lists[all.leader].scan(|mut chunk| {
            while !chunk.is_empty() {
                let (some, rest) = chunk.split_at(round_size.min(chunk.len()));
                chunk = rest;
                sieve.sift(self.shard, some, &mut round)?;
                if round.len() >= round_size.min(all.top.max(FIRST_ROUND) * 4) {
                    self.finish_round(&mut all, &mut round)?;
                    sieve = Sieve::new(weight, all.best.threshold - to_come);
                    round_size = round_size.max(MOST_ROUND.min(round_size * 4));
                }
            }
            Ok(())
        })?;
        self.finish_round(&mut all, &mut round)?;
        Ok(all.best.matches)
    }

    fn finish_round<'a>(
        &'a self,
        all: &mut Conjunction<'a>,
        round: &mut Vec<Packed>,
    ) -> Result<()> {
        let mut matches = Vec::new();
        let mut others = &all.others[..];
        // The next list rules out the most, so it is asked before anything is scored.
        if let Some(&(&Node::Leaf(next), _)) = others.first() {
            let mut counts = self.lists[next].look_up(round)?;
            join::compact(round, |place, _| counts[place] > 0);
            join::compact(&mut counts, |_, count| count > 0);
            self.score_postings(all.leader, round, &mut matches)?;
            self.add_scores(next, &counts, &mut matches)?;
            others = &others[1..];
        } else {
            self.score_postings(all.leader, round, &mut matches)?;
        }
        round.clear();
        for (place, (node, _)) in others.iter().enumerate() {
            let to_come: f64 = others[place..].iter().map(|&(_, ceiling)| ceiling).sum();
            join::compact(&mut matches, |_, each| each.score + to_come >= all.best.threshold);
            self.narrow(node, &mut matches)?;
        }
        match all.phrase {
            Some(words) => self.offer_with_phrase(all, words, matches),
            None => {
                all.best.offer(&matches);
                Ok(())
            }
        }
    }

    /// A phrase scores as its words do, so only the best candidates need their order checked.
    fn offer_with_phrase<'a>(
        &'a self,
        all: &mut Conjunction<'a>,
        words: &[Option<usize>],
        mut candidates: Vec<Match>,
    ) -> Result<()> {
        let mut wanted = all.top;
        loop {
            join::compact(&mut candidates, |_, each| each.score >= all.best.threshold);
            if candidates.is_empty() {
                return Ok(());
            }
            let least = Best::threshold_of(&candidates, wanted, 0.0);
            let mut some = candidates.clone();
            join::compact(&mut some, |_, each| each.score >= least);
            join::compact(&mut candidates, |_, each| each.score < least);
            let pattern = match &all.pattern {
                Some(pattern) => pattern,
                None => all.pattern.insert(self.pattern(words)?),
            };
            self.keep_with_phrase(pattern, &mut some)?;
            all.best.offer(&some);
            wanted = wanted.saturating_mul(4);
        }
    }

    /// MaxScore (Turtle and Flood): takes the rarest terms first. Once the others together cannot
    /// lift a new document among the best, they are only looked up for the candidates so far.
    fn best_of_any(&self, leaves: Vec<usize>, top: usize) -> Result<Vec<Match>> {
        let mut threshold: f64 = 0.0;
        let mut terms = Vec::with_capacity(leaves.len());
        for leaf in leaves.into_iter().filter(|&leaf| self.lists[leaf].len() > 0) {
            let (mut champions, rest) = self.champions(leaf)?;
            let ceiling = highest(&champions, rest);
            if ceiling > threshold {
                threshold = threshold.max(keep_best(&mut champions, top, |each| each.score));
            }
            terms.push((leaf, ceiling));
        }
        terms.sort_by_key(|&(leaf, _)| self.lists[leaf].len());
        let mut to_come: f64 = terms.iter().map(|&(_, ceiling)| ceiling).sum();
        let mut candidates: Vec<Match> = Vec::new();
        for (leaf, ceiling) in terms {
            let list = &self.lists[leaf];
            threshold = Best::threshold_of(&candidates, top, threshold);
            join::compact(&mut candidates, |_, each| each.score + to_come >= threshold);
            self.add_scores(leaf, &list.look_up(&candidates)?, &mut candidates)?;
            to_come -= ceiling;
            if ceiling + to_come >= threshold {
                threshold = Best::threshold_of(&candidates, top, threshold);
                let new = self.scoring_at_least(leaf, threshold - to_come)?;
                candidates = join::merge(candidates, new, |summed, _| summed);
            }
        }
        Ok(candidates)
    }

    fn scoring_at_least(&self, leaf: usize, needed: f64) -> Result<Vec<Match>> {
        let (mut matches, rest) = self.champions(leaf)?;
        if needed <= rest {
            let sieve = Sieve::new(self.weights[leaf], needed);
            let mut postings = Vec::new();
            self.lists[leaf].scan(|chunk| sieve.sift(self.shard, chunk, &mut postings))?;
            matches.clear();
            self.score_postings(leaf, &postings, &mut matches)?;
        }
        join::compact(&mut matches, |_, each| each.score >= needed);
        Ok(matches)
    }
}

fn highest(matches: &[Match], least: f64) -> f64 {
    matches.iter().fold(least, |most, each| most.max(each.score))
}
