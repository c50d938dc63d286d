//! Reading postings from one database.

use sheafdb::collections::Filter;
use sheafdb::{Database, Multimap, ReadTransaction};

use super::Match;
use super::plan::Leaf;
use super::slots::Slots;
use crate::Result;
use crate::store::header::Totals;
use crate::store::lengths::Lengths;
use crate::store::posting::{self, HIGH_COUNT};
use crate::store::{
    DocumentNumber, HIGH_COUNTS, LEXICON, POSTINGS, TermNumber, bad, forms, lexicon,
};

/// A snapshot of one database's index.
pub(crate) struct Shard {
    pub(super) snapshot: ReadTransaction,
    pub(super) totals: Totals,
    lengths: Lengths,
    term_filter: Option<Filter>,
}

impl Shard {
    pub fn open(database: &Database, term_filter: Option<Filter>) -> Result<Self> {
        let snapshot = database.begin_read()?;
        let totals = Totals::read(&snapshot)?;
        Ok(Self { snapshot, totals, lengths: Lengths::new(totals.document_numbers()), term_filter })
    }

    pub fn documents(&self) -> u64 {
        self.totals.documents
    }

    #[inline(always)]
    pub(super) fn length(&self, document: DocumentNumber) -> Result<u32> {
        self.lengths.get(&self.snapshot, document)
    }

    pub(super) fn slots(&self, matches: &[Match]) -> Result<Slots> {
        Slots::of(matches, self.totals.document_numbers())
    }
}

/// The postings of one leaf in one shard.
pub(super) enum List<'a> {
    Term {
        term: &'a str,
        documents: u64,
    },
    /// A prefix: its terms in order of number, and each document with their summed counts.
    Merged {
        terms: Vec<TermNumber>,
        counts: Vec<(DocumentNumber, u32)>,
    },
}

impl List<'_> {
    /// How many documents it has.
    pub fn len(&self) -> u64 {
        match self {
            Self::Term { documents, .. } => *documents,
            Self::Merged { counts, .. } => counts.len() as u64,
        }
    }
}

/// What a scan does with postings.
pub(super) trait Visitor {
    fn visit(&mut self, document: DocumentNumber, count: u32) -> Result<()>;

    /// Whether to visit a posting. It is asked of many at once, so it should not branch.
    #[inline(always)]
    fn wants(&self, _document: DocumentNumber, _count: u32) -> bool {
        true
    }
}

impl<F: FnMut(DocumentNumber, u32) -> Result<()>> Visitor for F {
    #[inline(always)]
    fn visit(&mut self, document: DocumentNumber, count: u32) -> Result<()> {
        self(document, count)
    }
}

/// A shard with its postings open.
pub(super) struct Reader<'a> {
    pub shard: &'a Shard,
    postings: Multimap<'a, &'static str, u32>,
}

impl<'a> Reader<'a> {
    pub fn open(shard: &'a Shard) -> Result<Self> {
        Ok(Self { shard, postings: shard.snapshot.open_multimap(POSTINGS)? })
    }

    pub fn list(&self, leaf: &'a Leaf) -> Result<List<'a>> {
        let (prefix, stem, by_form) = match leaf {
            Leaf::Term(term) => {
                let may_have =
                    self.shard.term_filter.as_ref().is_none_or(|filter| filter.contains(term));
                let documents = if may_have { self.postings.count(term)? } else { 0 };
                return Ok(List::Term { term, documents });
            }
            Leaf::Prefix { prefix, stem, by_form } => (prefix, stem, *by_form),
        };
        let lexicon = self.shard.snapshot.open_map(LEXICON)?;
        let mut terms = lexicon::starting_with(&lexicon, prefix)?;
        if let Some(stem) = stem {
            terms.extend(lexicon::find(&lexicon, stem)?.map(|number| (stem.clone(), number)));
        }
        let mut sums = Vec::new();
        let mut slots = self.shard.slots(&sums)?;
        for (term, _) in &terms {
            self.scan(
                &List::Term { term, documents: self.postings.count(term)? },
                &mut |document, count: u32| {
                    slots.add(&mut sums, Match { document, score: count.into() })
                },
            )?;
        }
        if by_form {
            let is_missing = |term: &str| !leaf.matches(term, "");
            for (term, having) in forms::starting_with(&self.shard.snapshot, prefix, is_missing)? {
                self.scan(
                    &List::Term { term: &term, documents: self.postings.count(&term)? },
                    &mut |document, count: u32| match having.binary_search(&document) {
                        Ok(_) => slots.add(&mut sums, Match { document, score: count.into() }),
                        Err(_) => Ok(()),
                    },
                )?;
                let number = lexicon::find(&lexicon, &term)?.ok_or(bad::LEXICON)?;
                terms.push((term, number));
            }
        }
        slots.release(&sums);
        let mut terms: Vec<_> = terms.into_iter().map(|(_, number)| number).collect();
        terms.sort_unstable();
        let counts = sums.iter().map(|sum| (sum.document, sum.score as u32)).collect();
        Ok(List::Merged { terms, counts })
    }

    pub fn term_number(&self, term: &str) -> Result<Option<TermNumber>> {
        lexicon::find(&self.shard.snapshot.open_map(LEXICON)?, term)
    }

    /// Visits the wanted postings, with exact counts.
    #[inline]
    pub fn scan(&self, list: &List, visitor: &mut impl Visitor) -> Result<()> {
        let mut offer = |document, count| match visitor.wants(document, count) {
            true => visitor.visit(document, count),
            false => Ok(()),
        };
        let term = match list {
            List::Term { documents: 0, .. } => return Ok(()),
            List::Term { term, .. } => term,
            List::Merged { counts, .. } => {
                return counts.iter().try_for_each(|&(document, count)| offer(document, count));
            }
        };
        // High counts come first, since they soonest show a ranking what it can skip.
        self.scan_high_counts(list, offer)?;
        for chunk in self.postings.get_all(term)?.chunks() {
            for group in chunk?.as_bytes().as_chunks().0.chunks(64) {
                let mut wanted = wanted_bits(group, visitor);
                while wanted != 0 {
                    let (document, count) =
                        posting::unpack(group[wanted.trailing_zeros() as usize]);
                    visitor.visit(document, count)?;
                    wanted &= wanted - 1;
                }
            }
        }
        Ok(())
    }

    /// Visits every posting, with counts that may stop at [`HIGH_COUNT`].
    #[inline]
    pub fn scan_roughly(
        &self,
        list: &List,
        mut visit: impl FnMut(DocumentNumber, u32),
    ) -> Result<()> {
        match list {
            List::Term { documents: 0, .. } => {}
            List::Term { term, .. } => {
                for chunk in self.postings.get_all(term)?.chunks() {
                    for &bytes in chunk?.as_bytes().as_chunks().0 {
                        let (document, count) = posting::unpack(bytes);
                        visit(document, count);
                    }
                }
            }
            List::Merged { counts, .. } => {
                counts.iter().for_each(|&(document, count)| visit(document, count))
            }
        }
        Ok(())
    }

    /// Visits the postings whose counts [`scan_roughly`](Self::scan_roughly) cuts short.
    #[inline]
    pub fn scan_high_counts(
        &self,
        list: &List,
        mut visit: impl FnMut(DocumentNumber, u32) -> Result<()>,
    ) -> Result<()> {
        let List::Term { term, .. } = list else { return Ok(()) };
        for chunk in self.shard.snapshot.open_multimap(HIGH_COUNTS)?.get_all(term)?.chunks() {
            for &entry in chunk?.as_bytes().as_chunks().0 {
                let (document, count) = posting::unpack_high(entry);
                visit(document, count)?;
            }
        }
        Ok(())
    }
}

/// A bit for each of up to 64 postings, set if it is wanted and has its exact count.
#[inline(always)]
fn wanted_bits(group: &[[u8; 4]], visitor: &impl Visitor) -> u64 {
    let mut flags = [0u8; 64];
    for (flag, &bytes) in flags.iter_mut().zip(group) {
        let (document, count) = posting::unpack(bytes);
        *flag = u8::from((count != HIGH_COUNT) & visitor.wants(document, count));
    }
    // The product gathers the low bits of eight bytes in its top byte.
    let gather =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rev().fold(0, |bits, eight| bits << 8 | gather(eight))
}
