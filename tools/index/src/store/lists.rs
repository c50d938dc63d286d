//! Changing a term's *list*: its postings, with their high counts.

use std::ops::RangeInclusive;

use sheafdb::{Bulk, MultimapMut, WriteTransaction};

use super::posting::{self, HIGH_COUNT, Posting};
use super::spread::Density;
use super::{DocumentNumber, HIGH_COUNTS, POSTINGS, champions};
use crate::Result;

/// Going over a whole list costs about as much as changing one in so many of its postings.
const WHOLE_LIST_FACTOR: u64 = 16;
/// For fewer terms than this, sizing the table beforehand gains nothing.
const RESERVE_FROM: usize = 10_000;

/// So many postings of short lists go to their table at once.
const MOST_WAITING: u64 = 1 << 16;

/// What is to become of a list. Each part is in order, and no posting is in two of the first three.
#[derive(Default)]
pub(crate) struct ListChange {
    pub added: Vec<Posting>,
    pub removed: Vec<Posting>,
    /// Postings that came as often as they went. Their documents may have other lengths now.
    pub undone: Vec<Posting>,
    /// Each posting that went, as it was then, whether or not it came back.
    pub former: Vec<(DocumentNumber, Density)>,
}

/// How many postings a list had before a change, and has after it.
#[derive(Clone, Copy)]
pub(crate) struct ListLengths {
    pub before: u64,
    pub after: u64,
}

/// Whether so many changes cost as much as going over a list of this length.
pub(super) fn is_much(changes: usize, length: u64) -> bool {
    changes as u64 * WHOLE_LIST_FACTOR >= length
}

pub(crate) struct ListTables<'t> {
    postings: MultimapMut<'t, &'static str, u32>,
    high_counts: MultimapMut<'t, &'static str, u64>,
    /// New lists that are too short for a summary. Many at once cost a fraction of a call for each.
    waiting: Option<Bulk<&'static str, u32>>,
}

impl<'t> ListTables<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        Ok(Self {
            postings: transaction.open_multimap(POSTINGS)?,
            high_counts: transaction.open_multimap(HIGH_COUNTS)?,
            waiting: None,
        })
    }

    /// Prepares an empty index for so many terms.
    pub fn expect_terms(&mut self, terms: usize) -> Result<()> {
        if terms >= RESERVE_FROM && self.postings.is_empty() {
            self.postings.reserve(terms as u64, 0)?;
        }
        Ok(())
    }

    /// The term has no postings so far unless it `is_used`. Call [`finish`](Self::finish) before it
    /// is changed again.
    pub fn change(
        &mut self,
        term: &str,
        is_used: bool,
        change: &ListChange,
    ) -> Result<ListLengths> {
        let ListChange { added, removed, .. } = change;
        let before = if is_used { self.postings.count(term)? } else { 0 };
        let after = if before == 0 && (added.len() as u64) < champions::LEAST_DOCUMENTS {
            self.add_later(term, added)?
        } else if before == 0 {
            self.add(term, added)?
        } else if is_much(added.len() + removed.len(), before)
            && !self.only_appends(term, change)?
        {
            self.rewrite(term, change)?
        } else {
            before - self.remove(term, removed)? + self.add(term, added)?
        };
        Ok(ListLengths { before, after })
    }

    /// Completes the changes so far.
    pub fn finish(&mut self) -> Result<()> {
        if let Some(waiting) = self.waiting.take() {
            self.postings.extend_from(waiting)?;
        }
        Ok(())
    }

    /// For a term that has no postings. Returns how many it gets.
    fn add_later(&mut self, term: &str, postings: &[Posting]) -> Result<u64> {
        self.add_high(term, postings)?;
        let waiting = match &mut self.waiting {
            Some(waiting) => waiting,
            none => none.insert(self.postings.bulk()?),
        };
        postings.iter().try_for_each(|each| waiting.push(term, each.packed()))?;
        if waiting.len() >= MOST_WAITING {
            self.finish()?;
        }
        Ok(postings.len() as u64)
    }

    fn add_high(&mut self, term: &str, postings: &[Posting]) -> Result<()> {
        let mut high = postings.iter().filter(|each| each.is_high()).peekable();
        if high.peek().is_some() {
            self.high_counts.extend(high.map(|each| (term, each.0)))?;
        }
        Ok(())
    }

    /// Returns how many were new.
    fn add(&mut self, term: &str, postings: &[Posting]) -> Result<u64> {
        self.add_high(term, postings)?;
        Ok(match postings {
            [only] => self.postings.add(term, only.packed())?.into(),
            _ => self.postings.extend(postings.iter().map(|each| (term, each.packed())))?,
        })
    }

    /// Returns how many were there.
    fn remove(&mut self, term: &str, postings: &[Posting]) -> Result<u64> {
        let mut found = 0;
        for posting in postings {
            found += u64::from(self.postings.remove(term, posting.packed())?);
            if posting.is_high() {
                self.high_counts.remove(term, posting.0)?;
            }
        }
        Ok(found)
    }

    fn only_appends(&self, term: &str, change: &ListChange) -> Result<bool> {
        let first = change.added.first().map(|first| first.packed());
        Ok(change.removed.is_empty() && self.postings.last(term)? < first)
    }

    /// Writes the list anew, which also packs it tightly. Returns its length.
    fn rewrite(&mut self, term: &str, change: &ListChange) -> Result<u64> {
        let mut all = self.read(term)?;
        let mut removed = change.removed.iter().peekable();
        all.retain(|posting| {
            while removed.next_if(|&each| each < posting).is_some() {}
            removed.peek() != Some(&posting)
        });
        all.extend_from_slice(&change.added);
        // The stable sort merges the old and the new in one pass.
        all.sort();
        self.postings.remove_all(term)?;
        self.high_counts.remove_all(term)?;
        self.add(term, &all)
    }

    pub(super) fn read(&self, term: &str) -> Result<Vec<Posting>> {
        let high = posting::read_high(&self.high_counts, term)?;
        let mut high = &high[..];
        let values = self.postings.get_all(term)?;
        let mut all = Vec::with_capacity(values.len() as usize);
        for chunk in values.chunks() {
            for &packed in chunk?.as_bytes().as_chunks().0 {
                let (document, mut count) = posting::unpack(packed);
                if count == HIGH_COUNT {
                    count = posting::take_high(&mut high, document)?;
                }
                all.push(Posting::new(document, count));
            }
        }
        Ok(all)
    }

    /// The postings of some documents, in no order, unless they are more than `most`.
    pub(super) fn read_some(
        &self,
        term: &str,
        documents: RangeInclusive<DocumentNumber>,
        most: u64,
    ) -> Result<Option<Vec<Posting>>> {
        let (first, last) = documents.into_inner();
        let values =
            self.postings.range(term, posting::pack(first, 0)..=posting::pack(last, HIGH_COUNT))?;
        let wanted = values.len();
        if wanted > most {
            return Ok(None);
        }
        let mut some = Vec::with_capacity(wanted as usize);
        for packed in values {
            if let (document, count @ ..HIGH_COUNT) = posting::unpack(packed?.to_le_bytes()) {
                some.push(Posting::new(document, count));
            }
        }
        if some.len() < wanted as usize {
            let bounds = Posting::new(first, 0).0..=Posting::new(last, u32::MAX).0;
            for high in self.high_counts.range(term, bounds)? {
                some.push(Posting(high?));
            }
        }
        Ok(Some(some))
    }

    pub(super) fn contains(&self, term: &str, posting: Posting) -> Result<bool> {
        Ok(match posting.is_high() {
            true => self.high_counts.contains(term, posting.0)?,
            false => self.postings.contains(term, posting.packed())?,
        })
    }

    /// The terms with at least so many postings.
    pub(super) fn terms_with(&self, least: u64) -> Result<Vec<String>> {
        let mut terms = Vec::new();
        for group in self.postings.groups() {
            let (term, postings) = group?;
            if postings.len() >= least {
                terms.push(term.into_owned());
            }
        }
        Ok(terms)
    }
}
