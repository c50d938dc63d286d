//! Changing a term's *list*: its postings, with their high counts and their champions.

use sheafdb::{MapMut, MultimapMut, WriteTransaction};

use super::champions::{Champions, LEAST_DOCUMENTS};
use super::header::Totals;
use super::lengths::LengthTable;
use super::posting::{self, HIGH_COUNT, Posting};
use super::{CHAMPIONS, HIGH_COUNTS, POSTINGS};
use crate::Result;
use crate::schema::Scope;

/// Going over a whole list costs about as much as changing one in so many of its postings.
const WHOLE_LIST_FACTOR: u64 = 16;
/// For fewer terms than this, sizing the table beforehand gains nothing.
const RESERVE_FROM: usize = 10_000;

/// What is to become of a list. Each part is in order, and no posting is in two.
#[derive(Default)]
pub(crate) struct ListChange {
    pub added: Vec<Posting>,
    pub removed: Vec<Posting>,
    /// Postings that came as often as they went. Their documents may have other lengths now.
    pub undone: Vec<Posting>,
}

pub(crate) struct ListTables<'t> {
    postings: MultimapMut<'t, &'static str, u32>,
    high_counts: MultimapMut<'t, &'static str, u64>,
    champions: MapMut<'t, &'static str, &'static [u8]>,
}

impl<'t> ListTables<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        Ok(Self {
            postings: transaction.open_multimap(POSTINGS)?,
            high_counts: transaction.open_multimap(HIGH_COUNTS)?,
            champions: transaction.open_map(CHAMPIONS)?,
        })
    }

    /// Prepares an empty index for so many terms.
    pub fn expect_terms(&mut self, terms: usize) -> Result<()> {
        if terms >= RESERVE_FROM && self.postings.is_empty() {
            self.postings.reserve(terms as u64, 0)?;
        }
        Ok(())
    }

    /// Says whether the term has postings afterwards. It has none so far unless `is_used`.
    pub fn change(
        &mut self,
        (term, scope, is_used): (&str, Scope, bool),
        change: &ListChange,
        lengths: &mut LengthTable,
        totals: &Totals,
    ) -> Result<bool> {
        let ListChange { added, removed, undone } = change;
        let before = if is_used { self.postings.count(term)? } else { 0 };
        let is_much = |postings: usize| postings as u64 * WHOLE_LIST_FACTOR >= before;
        let after = if before == 0 {
            self.add(term, added)?
        } else if is_much(added.len() + removed.len()) && !self.only_appends(term, change)? {
            self.rewrite(term, change)?
        } else {
            before - self.remove(term, removed)? + self.add(term, added)?
        };

        if matches!(scope, Scope::Keyword(_)) {
            // Its postings do not score.
        } else if after < LEAST_DOCUMENTS {
            if before >= LEAST_DOCUMENTS {
                self.champions.remove(term)?;
            }
        } else if before == 0 {
            self.choose_champions((term, scope), added, lengths, totals)?;
        } else if before < LEAST_DOCUMENTS || is_much(added.len() + removed.len() + undone.len()) {
            self.choose_champions((term, scope), &self.read(term)?, lengths, totals)?;
        } else {
            self.amend_champions((term, scope), change, lengths)?;
        }
        Ok(after > 0)
    }

    /// Returns how many were new.
    fn add(&mut self, term: &str, postings: &[Posting]) -> Result<u64> {
        let mut high = postings.iter().filter(|each| each.is_high()).peekable();
        if high.peek().is_some() {
            self.high_counts.extend(high.map(|each| (term, each.0)))?;
        }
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
        // The stable sort merges the two runs in one pass.
        all.sort();
        self.postings.remove_all(term)?;
        self.high_counts.remove_all(term)?;
        self.add(term, &all)
    }

    fn read(&self, term: &str) -> Result<Vec<Posting>> {
        let high = posting::read_high(&self.high_counts, term)?;
        let mut high = &high[..];
        let values = self.postings.get_all(term)?;
        let mut all = Vec::new();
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

    fn contains(&self, term: &str, posting: Posting) -> Result<bool> {
        Ok(match posting.is_high() {
            true => self.high_counts.contains(term, posting.0)?,
            false => self.postings.contains(term, posting.packed())?,
        })
    }

    /// Gives champions to every term that is due some, in an index without fields.
    pub fn choose_all_champions(
        &mut self,
        lengths: &mut LengthTable,
        totals: &Totals,
    ) -> Result<()> {
        let mut common = Vec::new();
        for group in self.postings.groups() {
            let (term, postings) = group?;
            if postings.len() >= LEAST_DOCUMENTS {
                common.push(term.into_owned());
            }
        }
        common.iter().try_for_each(|term| {
            self.choose_champions((term, Scope::Whole), &self.read(term)?, lengths, totals)
        })
    }

    fn choose_champions(
        &mut self,
        (term, scope): (&str, Scope),
        all: &[Posting],
        lengths: &mut LengthTable,
        totals: &Totals,
    ) -> Result<()> {
        let mut champions = Champions::new(totals.words_in(scope)? / totals.documents.max(1));
        for &posting in all {
            champions.offer(posting, lengths.get(scope, posting.document())?);
        }
        self.champions.insert(term, &champions.encode())?;
        Ok(())
    }

    fn amend_champions(
        &mut self,
        (term, scope): (&str, Scope),
        ListChange { added, removed, undone }: &ListChange,
        lengths: &mut LengthTable,
    ) -> Result<()> {
        // Searches do without champions that are missing, so a change can too.
        let Some(stored) = self.champions.get(term)? else { return Ok(()) };
        let mut champions = Champions::decode(&stored)?;
        champions.members.retain(|each| {
            let posting = Posting::new(each.document, each.count);
            removed.binary_search(&posting).is_err() && undone.binary_search(&posting).is_err()
        });
        for &posting in added {
            champions.offer(posting, lengths.get(scope, posting.document())?);
        }
        for &posting in undone {
            if self.contains(term, posting)? {
                champions.offer(posting, lengths.get(scope, posting.document())?);
            }
        }
        let amended = champions.encode();
        if amended != *stored {
            self.champions.insert(term, &amended)?;
        }
        Ok(())
    }
}
