//! Reading the postings of one leaf in one shard, in order of document.

use std::cell::OnceCell;

use sheafdb::ReadTransaction;

use super::bm25::Weight;
use super::ceilings::Ceilings;
use super::join::{self, Candidate};
use super::shard::Shard;
use crate::Result;
use crate::schema::Scope;
use crate::store::champions::{self, Champions};
use crate::store::lengths::{EXACT_GRADES, Lengths};
use crate::store::posting::{self, HIGH_COUNT, Packed, Posting};
use crate::store::{DocumentNumber, TermNumber, bounds};

/// Looking for one document costs about as much as going through so many postings.
const PROBE_POSTINGS: u64 = 40;
/// In a frozen file it costs more, since there a block must be unpacked to be searched.
const FROZEN_PROBE_POSTINGS: u64 = 200;
/// And a seek within a range costs about so many.
const SEEK_POSTINGS: u64 = 400;
/// A list of up to so many is unpacked once, and then held for the rest of the query.
const HELD_POSTINGS: u64 = 8192;

/// About so many documents' lengths stay in the processor's cache.
const CACHED_LENGTHS: usize = 1 << 16;

pub(super) struct List<'a> {
    shard: &'a Shard,
    lengths: &'a Lengths,
    pub kind: Kind<'a>,
    len: u64,
    held: OnceCell<Vec<Packed>>,
    high: OnceCell<Vec<Posting>>,
    champions: OnceCell<Option<Champions>>,
}

pub(super) enum Kind<'a> {
    Term(&'a str),
    /// Its postings are held from the start.
    Merged(MergedTerms),
}

pub(super) struct MergedTerms {
    /// In order.
    pub everywhere: Vec<TermNumber>,
    /// Those that count only in the documents, in order, that have them in a form which fits.
    pub by_form: Vec<(TermNumber, Vec<DocumentNumber>)>,
}

/// The cell's value, which is made by a step that can fail.
fn filled<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

impl<'a> List<'a> {
    pub fn of_term(shard: &'a Shard, scope: Scope, term: &'a str) -> Result<Self> {
        let len = if shard.may_have(term) { shard.view().postings().count(term)? } else { 0 };
        Self::new(shard, scope, Kind::Term(term), len)
    }

    /// Both are in order. `postings` has one for each document, and `high` those with high counts.
    pub fn merged(
        shard: &'a Shard,
        scope: Scope,
        terms: MergedTerms,
        (postings, high): (Vec<Packed>, Vec<Posting>),
    ) -> Result<Self> {
        let empty = Self::new(shard, scope, Kind::Merged(terms), postings.len() as u64)?;
        Ok(Self { held: postings.into(), high: high.into(), ..empty })
    }

    fn new(shard: &'a Shard, scope: Scope, kind: Kind<'a>, len: u64) -> Result<Self> {
        Ok(Self {
            shard,
            lengths: shard.lengths(scope)?,
            kind,
            len,
            held: OnceCell::new(),
            high: OnceCell::new(),
            champions: OnceCell::new(),
        })
    }

    /// How many documents it has.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// The term under which the postings can be read in order, unless they are held or must be.
    fn stored_term(&self) -> Option<&'a str> {
        let Kind::Term(term) = self.kind else { return None };
        let is_sorted = self.shard.view().postings().layout().sorted_values;
        (is_sorted && self.len > 0 && self.held.get().is_none()).then_some(term)
    }

    fn hold(&self) -> Result<&[Packed]> {
        let postings = filled(&self.held, || {
            let (Kind::Term(term), 1..) = (&self.kind, self.len) else { return Ok(Vec::new()) };
            let table = self.shard.view().postings();
            let mut all = Vec::with_capacity(self.len.min(HELD_POSTINGS) as usize);
            for chunk in table.get_all(term)?.chunks() {
                all.extend_from_slice(chunk?.as_bytes().as_chunks().0);
            }
            if !table.layout().sorted_values {
                // Most were added in order, and the stable sort makes use of that.
                all.sort_by_key(|&packed| u32::from_le_bytes(packed));
            }
            Ok(all)
        });
        Ok(postings?)
    }

    /// Visits all the postings, some thousands at a time.
    #[inline]
    pub fn scan(&self, mut visit: impl FnMut(&[Packed]) -> Result<()>) -> Result<()> {
        let Some(term) = self.stored_term() else {
            return self.hold()?.chunks(2048).try_for_each(visit);
        };
        let mut chunks = self.shard.view().postings().get_all(term)?.chunks();
        chunks.try_for_each(|chunk| visit(chunk?.as_bytes().as_chunks().0))
    }

    /// Like [`scan`](Self::scan), but `visit` says from which document on it wants more. What lies
    /// before that may be skipped.
    #[inline]
    pub fn scan_skipping(
        &self,
        mut visit: impl FnMut(&[Packed]) -> Result<DocumentNumber>,
    ) -> Result<()> {
        let Some(term) = self.stored_term().filter(|_| self.len > HELD_POSTINGS) else {
            return self.scan(|chunk| visit(chunk).map(drop));
        };
        let numbers = self.shard.totals.document_numbers() as u64;
        let mut postings = self.shard.view().postings().range(term, ..)?;
        while let Some(chunk) = postings.next_chunk() {
            let chunk = chunk?;
            let chunk = chunk.as_bytes().as_chunks().0;
            let wanted = visit(chunk)?;
            if u64::from(wanted) >= numbers {
                break;
            }
            let reached = chunk.last().map_or(0, |&latest| posting::unpack(latest).0);
            // The postings are taken to be spread evenly.
            if u64::from(wanted.saturating_sub(reached)) * self.len > SEEK_POSTINGS * numbers {
                postings.seek(posting::pack(wanted, 0))?;
            }
        }
        Ok(())
    }

    /// For each of the ascending candidates, its rough count, or zero. It skips what lies between
    /// those that are far apart.
    pub fn look_up(&self, candidates: &[impl Candidate]) -> Result<Vec<u8>> {
        let mut counts = vec![0; candidates.len()];
        let (Some(first), Some(last)) = (candidates.first(), candidates.last()) else {
            return Ok(counts);
        };
        let cost =
            if self.shard.database.is_frozen() { FROZEN_PROBE_POSTINGS } else { PROBE_POSTINGS };
        let probes_cost = cost * candidates.len() as u64;
        let is_worth_holding = self.len <= HELD_POSTINGS.min(probes_cost + SEEK_POSTINGS);
        let Some(term) = self.stored_term().filter(|_| !is_worth_holding) else {
            join::join(self.hold()?, candidates, &mut counts);
            return Ok(counts);
        };
        // The list's postings are taken to be spread evenly.
        let span = u64::from(last.document().saturating_sub(first.document()));
        let between = self.len * span / self.shard.totals.document_numbers().max(1) as u64;
        if probes_cost <= between + SEEK_POSTINGS {
            return self.probe(term, candidates);
        }
        let bounds =
            posting::pack(first.document(), 0)..=posting::pack(last.document(), HIGH_COUNT);
        let mut postings = self.shard.view().postings().range(term, bounds)?;
        if probes_cost <= postings.len() {
            return self.probe(term, candidates);
        }
        let mut done = 0;
        while let Some(chunk) = postings.next_chunk() {
            let chunk = chunk?;
            let chunk = chunk.as_bytes().as_chunks().0;
            done += join::join(chunk, &candidates[done..], &mut counts[done..]);
            let (Some(next), Some(&latest)) = (candidates.get(done), chunk.last()) else { break };
            // The postings that are left are taken to be spread evenly.
            let reached = posting::unpack(latest).0;
            let gap = u64::from(next.document().saturating_sub(reached));
            if gap * postings.len()
                > SEEK_POSTINGS * u64::from(last.document().saturating_sub(reached))
            {
                postings.seek(posting::pack(next.document(), 0))?;
            }
        }
        Ok(counts)
    }

    fn probe(&self, term: &str, candidates: &[impl Candidate]) -> Result<Vec<u8>> {
        let bounds = candidates.iter().map(|each| posting::pack(each.document(), HIGH_COUNT));
        let floors = self.shard.view().postings().floors(term, bounds)?;
        let counts = floors.into_iter().zip(candidates).map(|(floor, candidate)| {
            let (document, count) = posting::unpack(floor.unwrap_or(0).to_le_bytes());
            u8::from(document == candidate.document()) * count as u8
        });
        Ok(counts.collect())
    }

    /// The grades of all documents' lengths, if the list is long enough to need them.
    pub fn grades(&self) -> Result<Option<&'a [u8]>> {
        self.lengths.grades(self.shard.snapshot(), self.len)
    }

    /// For looking up the lengths of so many documents, or of the field that the list is about.
    pub fn measurer(&self, documents: usize) -> Result<Measurer<'a>> {
        // Grades are a quarter of the size, which matters only where lengths outgrow the cache.
        let snapshot = self.shard.snapshot();
        let is_large = self.shard.totals.document_numbers() > CACHED_LENGTHS;
        let grades = if is_large { self.lengths.grades(snapshot, documents as u64)? } else { None };
        Ok(Measurer { snapshot, lengths: self.lengths, grades: grades.unwrap_or_default() })
    }

    /// Makes rough counts exact, for one pass over ascending documents.
    pub fn counter(&self) -> Counter<'_> {
        Counter { list: self, high: None }
    }

    /// The postings with high counts, in order.
    #[inline(never)]
    pub fn high(&self) -> Result<&[Posting]> {
        let postings = filled(&self.high, || match self.kind {
            Kind::Term(term) => self.shard.view().high_counts(term),
            Kind::Merged(_) => Ok(Vec::new()),
        });
        Ok(postings?)
    }

    /// What it scores at most in each stretch, if it has bounds. None is higher than `most`.
    pub fn ceilings(&self, weight: Weight, most: f64) -> Result<Option<Ceilings>> {
        let (Kind::Term(term), bounds::LEAST_DOCUMENTS..) = (&self.kind, self.len) else {
            return Ok(None);
        };
        let Some(&Champions { offset, stretches: Some(stretches), .. }) = self.champions()? else {
            return Ok(None);
        };
        let count = stretches.count(self.shard.totals.document_numbers());
        let bounds = self.shard.view().bounds(term, count)?;
        let ceiling_of = weight.ceiling_by_spread(offset);
        Ok(Some(Ceilings::new(stretches, bounds, |spread| ceiling_of(spread).min(most))))
    }

    pub fn champions(&self) -> Result<Option<&Champions>> {
        let champions = filled(&self.champions, || match self.kind {
            Kind::Term(term) if self.len >= champions::LEAST_DOCUMENTS => {
                self.shard.view().champions(term)
            }
            _ => Ok(None),
        });
        Ok(champions?.as_ref())
    }
}

pub(super) struct Measurer<'a> {
    snapshot: &'a ReadTransaction,
    lengths: &'a Lengths,
    grades: &'a [u8],
}

impl Measurer<'_> {
    #[inline(always)]
    pub fn length(&self, document: DocumentNumber) -> Result<u32> {
        match self.grades.get(document as usize) {
            Some(&grade) if grade < EXACT_GRADES => Ok(grade.into()),
            _ => self.lengths.get(self.snapshot, document),
        }
    }
}

pub(super) struct Counter<'a> {
    list: &'a List<'a>,
    /// The high counts that are still to come. They are read when the first is needed.
    high: Option<&'a [Posting]>,
}

impl Counter<'_> {
    #[inline(always)]
    pub fn exact(&mut self, document: DocumentNumber, rough: u32) -> Result<u32> {
        if rough < HIGH_COUNT {
            return Ok(rough);
        }
        let high = match &mut self.high {
            Some(high) => high,
            unread => unread.insert(self.list.high()?),
        };
        posting::take_high(high, document)
    }
}
