//! What a search reads of a snapshot, whatever the version of its tables.

use std::ops::Range;

use sheafdb::{Map, Multimap, ReadTransaction};

use super::champions::Champions;
use super::documents::{self, Found, Id};
use super::header::{Totals, Version};
use super::posting::{self, Posting};
use super::rows::{Row, RowReader};
use super::{DocumentNumber, TermNumber, bounds, first, lexicon};
use crate::fuzzy::Nearby;
use crate::{Result, store};

pub(crate) trait View: Send + Sync {
    /// Its values are sorted, except in the first version.
    fn postings(&self) -> &Multimap<'_, &'static str, u32>;
    /// The term's postings that have high counts, in order.
    fn high_counts(&self, term: &str) -> Result<Vec<Posting>>;
    fn champions(&self, term: &str) -> Result<Option<Champions>>;
    /// The term's bounds, of which its champions say that there are so many.
    fn bounds(&self, term: &str, stretches: usize) -> Result<Vec<u8>>;
    fn term_number(&self, term: &str) -> Result<Option<TermNumber>>;
    /// Every term that starts with `prefix`, with its number.
    fn terms_starting_with(&self, prefix: &str) -> Result<Vec<(String, TermNumber)>>;
    /// Every term that is near a word, likewise.
    fn terms_near(&self, word: &Nearby) -> Result<Vec<(String, TermNumber)>>;
    fn find(&self, id: &str) -> Result<Option<Found>>;
    /// Puts the id of a document that exists at the end of `buffer`, and says where. It has not been
    /// checked to be UTF-8.
    fn id(&self, document: DocumentNumber, buffer: &mut Vec<u8>) -> Result<Range<usize>>;
    /// Appends the documents' sequences.
    fn sequences<'a>(
        &'a self,
        documents: &[DocumentNumber],
        sequences: &mut Vec<Row<'a>>,
    ) -> Result<()>;
    /// Appends the rows of documents that have several values of a keyword.
    fn keywords<'a>(&'a self, documents: &[DocumentNumber], rows: &mut Vec<Row<'a>>) -> Result<()>;
}

pub(crate) fn open<'t>(
    snapshot: &'t ReadTransaction,
    totals: &Totals,
) -> Result<Box<dyn View + 't>> {
    if Version::read(snapshot)? == Version::First {
        return Ok(Box::new(first::FirstView::open(snapshot)?));
    }
    Ok(Box::new(LatestView {
        postings: snapshot.open_multimap(store::POSTINGS)?,
        high_counts: snapshot.open_multimap(store::HIGH_COUNTS)?,
        champions: snapshot.open_map(store::CHAMPIONS)?,
        bounds: snapshot.open_map(store::BOUNDS)?,
        lexicon: snapshot.open_multimap(store::LEXICON)?,
        keys: snapshot.open_multimap(store::IDS)?,
        documents: RowReader::open(snapshot, store::DOCUMENTS, totals.document_numbers())?,
        sequences: RowReader::open(snapshot, store::SEQUENCES, totals.document_numbers())?,
        keywords: RowReader::open(snapshot, store::KEYWORD_LISTS, totals.document_numbers())?,
    }))
}

struct LatestView<'t> {
    postings: Multimap<'t, &'static str, u32>,
    high_counts: Multimap<'t, &'static str, u64>,
    champions: Map<'t, &'static str, &'static [u8]>,
    bounds: Map<'t, bounds::Key<'static>, &'static [u8]>,
    lexicon: Multimap<'t, u8, &'static [u8]>,
    keys: Multimap<'t, u8, u64>,
    documents: RowReader<'t>,
    sequences: RowReader<'t>,
    keywords: RowReader<'t>,
}

impl View for LatestView<'_> {
    fn postings(&self) -> &Multimap<'_, &'static str, u32> {
        &self.postings
    }

    fn high_counts(&self, term: &str) -> Result<Vec<Posting>> {
        posting::read_high(&self.high_counts, term)
    }

    fn champions(&self, term: &str) -> Result<Option<Champions>> {
        self.champions.get(term)?.map(|bytes| Champions::decode(&bytes)).transpose()
    }

    fn bounds(&self, term: &str, stretches: usize) -> Result<Vec<u8>> {
        bounds::read(&self.bounds, term, stretches)
    }

    fn term_number(&self, term: &str) -> Result<Option<TermNumber>> {
        lexicon::find(&self.lexicon, term)
    }

    fn terms_starting_with(&self, prefix: &str) -> Result<Vec<(String, TermNumber)>> {
        lexicon::starting_with(&self.lexicon, prefix)
    }

    fn terms_near(&self, word: &Nearby) -> Result<Vec<(String, TermNumber)>> {
        lexicon::near(&self.lexicon, word)
    }

    fn find(&self, id: &str) -> Result<Option<Found>> {
        Id::new(id).find(&self.keys, |number| {
            let mut row = Vec::new();
            self.documents.append(number, &mut row).map(|()| row.into())
        })
    }

    fn id(&self, document: DocumentNumber, buffer: &mut Vec<u8>) -> Result<Range<usize>> {
        let start = buffer.len();
        self.documents.append(document, buffer)?;
        Ok(buffer.len() - documents::parse(&buffer[start..])?.1.len()..buffer.len())
    }

    fn sequences<'a>(
        &'a self,
        documents: &[DocumentNumber],
        sequences: &mut Vec<Row<'a>>,
    ) -> Result<()> {
        self.sequences.get_many(documents, sequences)
    }

    fn keywords<'a>(&'a self, documents: &[DocumentNumber], rows: &mut Vec<Row<'a>>) -> Result<()> {
        self.keywords.get_many(documents, rows)
    }
}
