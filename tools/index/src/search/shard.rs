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
use crate::store::{DocumentNumber, HIGH_COUNTS, LEXICON, POSTINGS, TermNumber, lexicon};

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

    #[inline]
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

    /// Postings with a lower count may be left out. It is asked again as the scan goes on.
    fn least_count(&self) -> u32 {
        0
    }
}

impl<F: FnMut(DocumentNumber, u32) -> Result<()>> Visitor for F {
    #[inline]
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
        let (prefix, stem) = match leaf {
            Leaf::Term(term) => {
                let may_have =
                    self.shard.term_filter.as_ref().is_none_or(|filter| filter.contains(term));
                let documents = if may_have { self.postings.count(term)? } else { 0 };
                return Ok(List::Term { term, documents });
            }
            Leaf::Prefix { prefix, stem } => (prefix, stem),
        };
        let lexicon = self.shard.snapshot.open_map(LEXICON)?;
        let mut terms = lexicon::starting_with(&lexicon, prefix)?;
        if let Some(stem) = stem {
            terms.extend(lexicon::find(&lexicon, stem)?.map(|number| (stem.clone(), number)));
        }
        let mut sums = Vec::new();
        let mut slots = self.shard.slots(&sums)?;
        for (term, _) in &terms {
            self.scan_term(term, &mut |document, count: u32| {
                slots.add(&mut sums, Match { document, score: count.into() })
            })?;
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

    #[inline]
    pub fn scan(&self, list: &List, visitor: &mut impl Visitor) -> Result<()> {
        match list {
            List::Term { documents: 0, .. } => Ok(()),
            List::Term { term, .. } => self.scan_term(term, visitor),
            List::Merged { counts, .. } => {
                counts.iter().try_for_each(|&(document, count)| visitor.visit(document, count))
            }
        }
    }

    #[inline]
    fn scan_term(&self, term: &str, visitor: &mut impl Visitor) -> Result<()> {
        // High counts come first, since they soonest show a ranking what it can skip.
        for chunk in self.shard.snapshot.open_multimap(HIGH_COUNTS)?.get_all(term)?.chunks() {
            for &entry in chunk?.as_bytes().as_chunks().0 {
                let (document, count) = posting::unpack_high(entry);
                visitor.visit(document, count)?;
            }
        }
        for chunk in self.postings.get_all(term)?.chunks() {
            for group in chunk?.as_bytes().as_chunks().0.chunks(32) {
                let wanted = visitor.least_count()..HIGH_COUNT;
                let postings = || group.iter().map(|&bytes| posting::unpack(bytes));
                // Without an early exit, this test compiles to vector instructions.
                if wanted.start > 1
                    && !postings().fold(false, |any, (_, count)| any | (count >= wanted.start))
                {
                    continue;
                }
                for (document, count) in postings() {
                    if wanted.contains(&count) {
                        visitor.visit(document, count)?;
                    }
                }
            }
        }
        Ok(())
    }
}
