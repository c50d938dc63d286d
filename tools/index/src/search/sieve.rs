//! Dropping the postings that cannot score enough, without scoring them.

use std::ops::Range;

use super::bm25::Weight;
use super::ceilings::Ceilings;
use super::join::{self, Candidate};
use super::list::List;
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::bounds::Stretches;
use crate::store::lengths::{grade, least_length};
use crate::store::posting::{self, HIGH_COUNT, Packed};

/// After so many postings it is clear whether looking up the others' ceilings pays.
const TRIAL_POSTINGS: usize = 2048;
/// A high reach is one that is usually the highest among so many stretches.
const SAMPLED_STRETCHES: usize = 16;

/// The most that the other parts of a query can add to a posting's score.
#[derive(Default)]
pub(super) struct Others<'a> {
    /// In any document.
    most: f64,
    /// The share of that which those without ceilings have.
    flat: f64,
    ceilings: Vec<&'a Ceilings>,
}

impl<'a> Others<'a> {
    pub fn add(&mut self, most: f64, ceilings: Option<&'a Ceilings>) {
        self.most += most;
        match ceilings {
            Some(ceilings) => self.ceilings.push(ceilings),
            None => self.flat += most,
        }
    }

    #[inline(always)]
    pub fn of_document(&self, document: DocumentNumber) -> f64 {
        self.ceilings.iter().fold(self.flat, |sum, each| sum + each.of_document(document))
    }
}

/// It passes over whole stretches by their ceilings, and over single postings by their counts and
/// the grades of their lengths.
pub(super) struct Sieve<'a> {
    list: &'a List<'a>,
    weight: Weight,
    /// The list's stretches, if it has bounds, and the *reach* of each: the most that a document
    /// there can score.
    reach: Option<(Stretches, Vec<f64>)>,
    /// It takes only stretches whose reach lies in this range.
    wanted: Range<f64>,
    others: Others<'a>,
    threshold: f64,
    least_count: u32,
    /// For each rough count, the grade of length beyond which no document scores enough.
    longest: [u8; HIGH_COUNT as usize + 1],
    /// Empty if lengths are not to be looked at.
    grades: &'a [u8],
    /// No stretch before this one is of use any longer.
    stretch: usize,
    /// How many postings were held against the others' ceilings at this threshold, and how many stayed.
    tried: usize,
    stayed: usize,
}

impl<'a> Sieve<'a> {
    /// At first it drops only what lies in a stretch that lacks a required term.
    pub fn new(
        list: &'a List<'a>,
        weight: Weight,
        own: Option<Ceilings>,
        others: Others<'a>,
    ) -> Self {
        let reach = own.map(|own| {
            let mut sums: Vec<_> = own.by_stretch().map(|score| score + others.flat).collect();
            others.ceilings.iter().for_each(|other| other.add_to(&mut sums, own.stretches));
            (own.stretches, sums)
        });
        Self {
            list,
            weight,
            reach,
            wanted: 0.0..f64::INFINITY,
            others,
            threshold: 0.0,
            least_count: 0,
            longest: [u8::MAX; _],
            grades: &[],
            stretch: 0,
            tried: 0,
            stayed: 0,
        }
    }

    /// Drops from now on what cannot reach this score, even with the others.
    pub fn raise(&mut self, threshold: f64) -> Result<()> {
        if threshold <= self.threshold {
            return Ok(());
        }
        self.threshold = threshold;
        self.tried = 0;
        self.stayed = 0;
        let needed = threshold - self.others.most;
        if needed > 0.0 || !self.others.ceilings.is_empty() {
            self.grades = self.list.grades()?.unwrap_or_default();
        }
        if needed > 0.0 {
            let longest_with = self.weight.longest(needed);
            let mut longest: [_; HIGH_COUNT as usize + 1] =
                std::array::from_fn(|count| longest_with(count as u32));
            longest[HIGH_COUNT as usize] = u32::MAX;
            // A document is at least as long as any of its counts.
            let least_count = (1..HIGH_COUNT).find(|&count| longest[count as usize] >= count);
            self.least_count = least_count.unwrap_or(HIGH_COUNT);
            self.longest = longest.map(grade);
        }
        Ok(())
    }

    /// Appends the postings that may score enough. They come after those of the call before.
    pub fn sift(&mut self, postings: &[Packed], kept: &mut Vec<Packed>) {
        let start = kept.len();
        self.take_wanted_stretches(postings, kept);
        if self.threshold > self.others.most {
            let len = self.keep_dense(&mut kept[start..]);
            kept.truncate(start + len);
        }
        let pays = self.tried < TRIAL_POSTINGS || self.stayed < self.tried / 4 * 3;
        if !self.others.ceilings.is_empty() && pays {
            let len = keep(&mut kept[start..], |packed| self.may_reach_with_others(packed));
            self.tried += kept.len() - start;
            self.stayed += len;
            kept.truncate(start + len);
        }
    }

    fn take_wanted_stretches(&mut self, mut postings: &[Packed], kept: &mut Vec<Packed>) {
        let Some((stretches, reach)) = &self.reach else { return kept.extend_from_slice(postings) };
        let wanted = self.wanted.start.max(self.threshold)..self.wanted.end;
        let last = postings.last().map_or(0, |last| stretches.of(last.document()));
        while let Some(first) = postings.first() {
            let mut stretch = self.stretch.max(stretches.of(first.document()));
            while reach.get(stretch).is_some_and(|reach| !wanted.contains(reach)) {
                stretch += 1;
            }
            self.stretch = stretch;
            postings = &postings[join::gallop(postings, *stretches.documents(stretch).start())..];
            while stretch < last && reach.get(stretch + 1).is_some_and(|next| wanted.contains(next))
            {
                stretch += 1;
            }
            let end = join::gallop(postings, stretches.documents(stretch).end() + 1);
            kept.extend_from_slice(&postings[..end]);
            postings = &postings[end..];
        }
    }

    /// It would keep no further posting of a document before this one.
    pub fn wanted_from(&self) -> DocumentNumber {
        self.reach.as_ref().map_or(0, |(stretches, _)| *stretches.documents(self.stretch).start())
    }

    /// A reach that only a few of the stretches have.
    pub fn high_reach(&self) -> Option<f64> {
        let (_, reach) = self.reach.as_ref()?;
        let highest = |some: &[f64]| some.iter().copied().fold(0.0, f64::max);
        let mut sample: Vec<_> = reach.chunks(SAMPLED_STRETCHES).map(highest).collect();
        let middle = sample.len().checked_sub(1)? / 2;
        Some(*sample.select_nth_unstable_by(middle, f64::total_cmp).1)
    }

    /// Starts again from the list's first posting, for the stretches with such a reach.
    pub fn rewind(&mut self, wanted: Range<f64>) {
        self.wanted = wanted;
        self.stretch = 0;
    }

    /// A document without a grade stays. If it cannot exist, scoring it reports that.
    #[inline(always)]
    fn grade_of(&self, document: DocumentNumber) -> u8 {
        self.grades.get(document as usize).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn may_reach_with_others(&self, packed: Packed) -> bool {
        let (document, rough) = posting::unpack(packed);
        let count = if rough == HIGH_COUNT { u32::MAX } else { rough };
        let needed = self.threshold - self.others.of_document(document);
        self.weight.may_reach(count, least_length(self.grade_of(document)), needed)
    }

    /// Keeps what is dense enough if the others add the most that they can anywhere, as [`keep`] does.
    fn keep_dense(&self, postings: &mut [Packed]) -> usize {
        let is_short_enough = |packed| {
            let (document, count) = posting::unpack(packed);
            self.grade_of(document) <= self.longest[count as usize]
        };
        if self.least_count <= 1 {
            return keep(postings, is_short_enough);
        }
        let is_enough = |packed| posting::unpack(packed).1 as u8 >= self.least_count as u8;
        let mut len = 0;
        for first in (0..postings.len()).step_by(join::GROUP) {
            let group = &postings[first..postings.len().min(first + join::GROUP)];
            for place in join::places_where(group, is_enough) {
                postings[len] = postings[first + place];
                len += 1;
            }
        }
        keep(&mut postings[..len], is_short_enough)
    }
}

/// Moves the postings that are kept to the front, and says how many they are.
#[inline(always)]
fn keep(postings: &mut [Packed], is_kept: impl Fn(Packed) -> bool) -> usize {
    let mut len = 0;
    for place in 0..postings.len() {
        let packed = postings[place];
        postings[len] = packed;
        len += usize::from(is_kept(packed));
    }
    len
}
