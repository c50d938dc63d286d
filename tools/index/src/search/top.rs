//! Finding the best matches without scoring or checking all of them.

use super::best::{Best, keep_best};
use super::evaluate::Evaluator;
use super::phrase::Pattern;
use super::plan::{Node, Phrase};
use super::sieve::Sieve;
use super::{Match, join};
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::posting::Packed;

/// Candidates are gathered in rounds. The first is small, to find a threshold soon; later ones
/// grow, since each costs a lookup in every other list.
const FIRST_ROUND: usize = 64;
const MOST_ROUND: usize = 4096;
/// A shorter list is gone through sooner than champions are looked up.
const SEEDED_POSTINGS: u64 = 2048;

/// An AND whose rarest part is a leaf: the *leader*, which gives the candidates.
struct Conjunction<'a> {
    leader: usize,
    /// Each of the other parts, with the most that it can score outside the seeds.
    others: Vec<(&'a Node, f64)>,
    phrase: Option<&'a Phrase>,
    /// Made when the first candidate needs it.
    pattern: Option<Pattern<'a>>,
    top: usize,
    best: Best,
    /// The matches among the leaves' champions, in order. They are taken first, which gives a high
    /// threshold at once, and leaves lower ceilings for all other documents.
    seeds: Vec<DocumentNumber>,
    /// Whether the rounds so far have found too few matches for scores to rule any out.
    is_rare: bool,
}

impl Conjunction<'_> {
    fn new(leader: usize, top: usize, threshold: f64) -> Self {
        let best = Best::new(top, threshold);
        Self {
            leader,
            others: Vec::new(),
            phrase: None,
            pattern: None,
            top,
            best,
            seeds: Vec::new(),
            is_rare: false,
        }
    }

    /// The most that the other parts from this one on can add.
    fn to_come(&self, first: usize) -> f64 {
        self.others[first..].iter().map(|&(_, ceiling)| ceiling).sum()
    }
}

impl Evaluator<'_> {
    /// Matches of `node`, in no order, that include its `top` best and all that tie with those.
    /// `top` is not zero.
    pub fn best(&self, node: &Node, top: usize) -> Result<Vec<Match>> {
        match node {
            _ if top as u64 >= self.most_matches(node) => self.matches(node),
            Node::Leaf(leaf) => self.best_of_term(*leaf, top),
            Node::Phrase(phrase) => self.best_of_all(&phrase.all_words(), Some(phrase), top),
            Node::All(nodes) if self.rarest_first(nodes)[0].as_leaf().is_some() => {
                self.best_of_all(nodes, None, top)
            }
            Node::Any(nodes) if nodes.iter().all(|node| node.as_leaf().is_some()) => {
                self.best_of_any(nodes.iter().filter_map(Node::as_leaf).collect(), top)
            }
            _ => self.matches(node),
        }
    }

    /// The leaf's champions in order, and what no other document scores more than.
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
            Node::Phrase(phrase) => phrase.all_words().iter().map(|node| self.ceiling(node)).sum(),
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
        self.rank(Conjunction::new(leaf, top, threshold))
    }

    /// The rarest of `nodes` is a leaf.
    fn best_of_all(
        &self,
        nodes: &[Node],
        phrase: Option<&Phrase>,
        top: usize,
    ) -> Result<Vec<Match>> {
        let nodes = self.rarest_first(nodes);
        let leader = nodes[0].wanted_leaves()[0];
        let mut all = Conjunction::new(leader, top, 0.0);
        all.phrase = phrase;
        let has_seeds = self.lists[leader].len() >= SEEDED_POSTINGS;
        // A single round has no use for bounds.
        let has_rounds = self.lists[leader].len() > FIRST_ROUND as u64;
        let mut seeds = Vec::new();
        let mut leader_ceiling = f64::INFINITY;
        for (place, &node) in nodes.iter().enumerate() {
            let ceiling = match node {
                Node::Leaf(leaf) if has_seeds => {
                    let (champions, rest) = self.champions(*leaf)?;
                    seeds = join::merge(seeds, champions, |_, _| 0.0);
                    rest
                }
                _ if has_rounds && place > 0 => self.ceiling(node)?,
                _ => f64::INFINITY,
            };
            match place {
                0 => leader_ceiling = ceiling,
                _ => all.others.push((node, ceiling)),
            }
        }
        seeds.iter_mut().for_each(|seed| seed.score = 0.0);
        nodes.iter().try_for_each(|node| self.narrow(node, &mut seeds))?;
        let seeded = seeds.iter().map(|seed| seed.document).collect();
        self.offer(&mut all, seeds)?;
        all.seeds = seeded;
        match all.best.threshold > leader_ceiling + all.to_come(0) {
            true => Ok(all.best.matches),
            false => self.rank(all),
        }
    }

    /// Only those of the leader's postings become candidates that the others could lift among the
    /// best so far.
    fn rank<'a>(&'a self, mut all: Conjunction<'a>) -> Result<Vec<Match>> {
        let weight = self.weights[all.leader];
        let to_come = all.to_come(0);
        let list = &self.lists[all.leader];
        let mut sieve = Sieve::new(list, weight, all.best.threshold - to_come)?;
        let mut round = Vec::new();
        let mut round_size = FIRST_ROUND.max(all.top);
        list.scan(|mut chunk| {
            while !chunk.is_empty() {
                let (some, rest) = chunk.split_at(round_size.min(chunk.len()));
                chunk = rest;
                sieve.sift(some, &mut round);
                if round.len() >= round_size {
                    self.finish_round(&mut all, &mut round)?;
                    all.is_rare = all.best.threshold == 0.0;
                    sieve = Sieve::new(list, weight, all.best.threshold - to_come)?;
                    round_size = round_size.max(MOST_ROUND.min(round_size * 2));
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
        let mut done = 0;
        if all.is_rare && all.others.len() > 1 {
            for leaf in all.others.iter().filter_map(|(node, _)| node.as_leaf()) {
                let counts = self.lists[leaf].look_up(round)?;
                join::compact(round, |place, _| counts[place] > 0);
            }
        }
        // The next list rules out the most, so it is asked before anything is scored.
        if let Some(&(&Node::Leaf(next), _)) = all.others.first() {
            let mut counts = self.lists[next].look_up(round)?;
            join::compact(round, |place, _| counts[place] > 0);
            join::compact(&mut counts, |_, count| count > 0);
            self.score_postings(all.leader, round, &mut matches)?;
            self.add_scores(next, &counts, &mut matches)?;
            done = 1;
        } else {
            self.score_postings(all.leader, round, &mut matches)?;
        }
        round.clear();
        for (place, (node, _)) in all.others.iter().enumerate().skip(done) {
            let to_come = all.to_come(place);
            join::compact(&mut matches, |_, each| each.score + to_come >= all.best.threshold);
            self.narrow(node, &mut matches)?;
        }
        self.offer(all, matches)
    }

    /// Takes documents that have all the parts.
    fn offer<'a>(&'a self, all: &mut Conjunction<'a>, mut matches: Vec<Match>) -> Result<()> {
        if !all.seeds.is_empty() {
            join::compact(&mut matches, |_, each| each.score >= all.best.threshold);
            matches.retain(|each| all.seeds.binary_search(&each.document).is_err());
        }
        match all.phrase {
            Some(phrase) => self.offer_with_phrase(all, phrase, matches),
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
        phrase: &Phrase,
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
                None => all.pattern.insert(self.pattern(phrase)?),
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
            let sieve = Sieve::new(&self.lists[leaf], self.weights[leaf], needed)?;
            let mut postings = Vec::new();
            self.lists[leaf].scan(|chunk| {
                sieve.sift(chunk, &mut postings);
                Ok(())
            })?;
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
