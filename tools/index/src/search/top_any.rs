//! Finding the best matches of an OR of terms.

use super::best::{Best, keep_best};
use super::evaluate::Evaluator;
use super::sieve::{Others, Sieve};
use super::top::highest;
use super::{Match, join};
use crate::Result;

/// The bounds of the terms that are still to come are used if those are at most so many.
const MOST_BOUNDED: usize = 4;

impl Evaluator<'_> {
    /// MaxScore (Turtle and Flood): takes the rarest terms first. Once the others together cannot
    /// lift a new document among the best, they are only looked up for the candidates so far.
    pub fn best_of_any(&self, leaves: Vec<usize>, top: usize) -> Result<Vec<Match>> {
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
        for (place, &(leaf, ceiling)) in terms.iter().enumerate() {
            let list = &self.lists[leaf];
            threshold = Best::threshold_of(&candidates, top, threshold);
            join::compact(&mut candidates, |_, each| each.score + to_come >= threshold);
            self.add_scores(leaf, &list.look_up(&candidates)?, &mut candidates)?;
            to_come -= ceiling;
            if ceiling + to_come >= threshold {
                threshold = Best::threshold_of(&candidates, top, threshold);
                let new = self.able_to_reach(threshold, leaf, &terms[place + 1..])?;
                candidates = join::merge(candidates, new, |summed, _| summed);
            }
        }
        Ok(candidates)
    }

    /// The matches of `leaf` that the `later` leaves, each with its ceiling, may lift to `threshold`.
    fn able_to_reach(
        &self,
        threshold: f64,
        leaf: usize,
        later: &[(usize, f64)],
    ) -> Result<Vec<Match>> {
        let needed = threshold - later.iter().map(|&(_, ceiling)| ceiling).sum::<f64>();
        let (mut matches, rest) = self.champions(leaf)?;
        if needed <= rest {
            let list = &self.lists[leaf];
            let sifted = if threshold > 0.0 { list.len() } else { 0 };
            let own = self.ceilings(leaf, f64::INFINITY, sifted)?;
            // Each costs a lookup for every posting.
            let bounded = if later.len() <= MOST_BOUNDED { sifted } else { 0 };
            let ceilings = later.iter().map(|&(leaf, most)| self.ceilings(leaf, most, bounded));
            let ceilings = ceilings.collect::<Result<Vec<_>>>()?;
            let mut others = Others::default();
            for (&(_, most), ceilings) in later.iter().zip(&ceilings) {
                others.add(most, ceilings.as_ref());
            }
            let mut sieve = Sieve::new(list, self.weights[leaf], own, others);
            sieve.raise(threshold)?;
            let mut postings = Vec::new();
            list.scan_skipping(|chunk| {
                sieve.sift(chunk, &mut postings);
                Ok(sieve.wanted_from())
            })?;
            matches.clear();
            self.score_postings(leaf, &postings, &mut matches)?;
        }
        join::compact(&mut matches, |_, each| each.score >= needed);
        Ok(matches)
    }
}
