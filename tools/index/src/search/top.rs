//! Finding the best matches without scoring or checking all of them.

use super::best::{Best, keep_best};
use super::ceilings::Ceilings;
use super::evaluate::Evaluator;
use super::phrase::Pattern;
use super::plan::{Node, Phrase};
use super::sieve::{Others, Sieve};
use super::{Match, join};
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::champions::{Champion, Champions};
use crate::store::posting::Packed;
use crate::store::spread;

/// Candidates are gathered in rounds. The first is small, to find a threshold soon; later ones
/// grow, since each costs a lookup in every other list.
const FIRST_ROUND: usize = 64;
const MOST_ROUND: usize = 512;
/// While there are too few matches for a threshold, small rounds gain nothing.
const MOST_RARE_ROUND: usize = 4096;
/// A shorter list is gone through sooner than champions are looked up.
const SEEDED_POSTINGS: u64 = 512;
/// A shorter one is gone through sooner than other lists' bounds are read.
const BOUNDED_POSTINGS: u64 = 256;
/// A longer one is gone through twice, the first time for a few stretches alone.
const SCOUTED_POSTINGS: u64 = 1 << 13;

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
    /// Matches of `node`, in no order, that include its `top` best by score and then by id.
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
    pub fn champions(&self, leaf: usize) -> Result<(Vec<Match>, f64)> {
        let weight = self.weights[leaf];
        let Some(champions) = self.lists[leaf].champions()? else {
            return Ok((Vec::new(), weight.ceiling()));
        };
        let scored = champions.members.iter().map(|each| Match {
            document: each.document,
            score: weight.score(each.density.count, each.density.length),
        });
        let (beyond_cut, tied) = self.ceilings_beyond(leaf, champions);
        Ok((scored.collect(), beyond_cut.max(tied)))
    }

    /// What the postings that are not champions score at most: those beyond the cut, and the tied.
    fn ceilings_beyond(&self, leaf: usize, champions: &Champions) -> (f64, f64) {
        let weight = self.weights[leaf];
        let beyond_cut =
            weight.ceiling_by_spread(champions.offset)(spread::in_words(champions.cut));
        (beyond_cut, champions.tie.map_or(0.0, |tie| weight.score(tie.count, tie.length)))
    }

    /// Whether the leaf's `top` best are all champions, given the score that so many of them reach.
    fn are_champions_enough(&self, leaf: usize, top: usize, threshold: f64) -> Result<bool> {
        let Some(champions) = self.lists[leaf].champions()? else { return Ok(false) };
        let (beyond_cut, tied) = self.ceilings_beyond(leaf, champions);
        // Those in the tie have lesser ids than the postings that were left out of it.
        let is_ahead = |each: &&Champion| {
            Some(each.density) == champions.tie
                || self.weights[leaf].score(each.density.count, each.density.length) > tied
        };
        Ok(threshold > beyond_cut
            && (threshold > tied || champions.members.iter().filter(is_ahead).count() >= top))
    }

    /// The ceilings of a leaf that scores `most` at most, if they are worth reading in order to sift
    /// so many postings.
    pub fn ceilings(&self, leaf: usize, most: f64, postings: u64) -> Result<Option<Ceilings>> {
        if postings < BOUNDED_POSTINGS {
            return Ok(None);
        }
        self.lists[leaf].ceilings(self.weights[leaf], most)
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
        let (mut champions, _) = self.champions(leaf)?;
        let threshold = keep_best(&mut champions, top, |each| each.score);
        if self.are_champions_enough(leaf, top, threshold)? {
            return Ok(champions);
        }
        self.rank(Conjunction::new(leaf, top, threshold), f64::INFINITY)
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
            false => self.rank(all, leader_ceiling),
        }
    }

    /// Only those of the leader's postings become candidates that the others could lift among the
    /// best so far. Outside the seeds, it scores `most` at most.
    fn rank<'a>(&'a self, mut all: Conjunction<'a>, most: f64) -> Result<Vec<Match>> {
        let list = &self.lists[all.leader];
        let required = |leaf, most| -> Result<_> {
            Ok(self.ceilings(leaf, most, list.len())?.map(Ceilings::required))
        };
        let own = required(all.leader, most)?;
        let mut ceilings = Vec::with_capacity(all.others.len());
        for &(node, most) in &all.others {
            ceilings.push(node.as_leaf().map_or(Ok(None), |leaf| required(leaf, most))?);
        }
        let mut others = Others::default();
        for (&(_, most), ceilings) in all.others.iter().zip(&ceilings) {
            others.add(most, ceilings.as_ref());
        }
        let mut sieve = Sieve::new(list, self.weights[all.leader], own, others);
        sieve.raise(all.best.threshold)?;
        // The most promising stretches go first, since a high threshold rules out more of the others.
        if list.len() >= SCOUTED_POSTINGS
            && let Some(high) = sieve.high_reach().filter(|&high| high > all.best.threshold)
        {
            sieve.rewind(high..f64::INFINITY);
            self.go_through(&mut all, &mut sieve)?;
            if all.best.threshold >= high {
                return Ok(all.best.matches);
            }
            sieve.rewind(0.0..high);
        }
        self.go_through(&mut all, &mut sieve)?;
        Ok(all.best.matches)
    }

    /// Takes the leader's postings that pass the sieve.
    fn go_through<'a>(&'a self, all: &mut Conjunction<'a>, sieve: &mut Sieve) -> Result<()> {
        let list = &self.lists[all.leader];
        let mut round_size = FIRST_ROUND.max(all.top);
        let mut round = Vec::with_capacity(list.len().min(4 * round_size as u64) as usize);
        list.scan_skipping(|mut chunk| {
            while !chunk.is_empty() {
                let (some, rest) = chunk.split_at(round_size.min(chunk.len()));
                chunk = rest;
                sieve.sift(some, &mut round);
                if round.len() >= round_size {
                    self.finish_round(all, &mut round)?;
                    all.is_rare = all.best.threshold == 0.0;
                    sieve.raise(all.best.threshold)?;
                    let most = if all.is_rare { MOST_RARE_ROUND } else { MOST_ROUND };
                    round_size = round_size.max(most.min(round_size * 2));
                }
            }
            Ok(sieve.wanted_from())
        })?;
        self.finish_round(all, &mut round)?;
        sieve.raise(all.best.threshold)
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
}

pub(super) fn highest(matches: &[Match], least: f64) -> f64 {
    matches.iter().fold(least, |most, each| most.max(each.score))
}
