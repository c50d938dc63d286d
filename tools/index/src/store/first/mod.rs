//! The first version of the tables, which is searched as it is and converted by its first write.
//!
//! Nothing in it is sorted, each document has keys of its own, and terms have no summaries.

mod convert;
mod lexicon;

use std::ops::Range;

use sheafdb::{Map, MapDef, Multimap, MultimapDef, ReadTransaction};

use super::champions::Champions;
use super::documents::{Found, stable_hash};
use super::posting::Posting;
use super::rows::Row;
use super::view::View;
use super::{DocumentNumber, SourceNumber, TermNumber};
use crate::fuzzy::Nearby;
use crate::{Error, Result};
pub(crate) use convert::convert;

const POSTINGS: MultimapDef<&str, u32> = MultimapDef::new(super::POSTINGS.name());
/// The count, then 32 bits of the document's number.
const HIGH_COUNTS: MultimapDef<&str, u64> = MultimapDef::new("index_high_counts");
const LEXICON: MapDef<&[u8], &[u8]> = MapDef::new("index_lexicon");
/// From a term's number divided by [`BLOCK_TERMS`] to those terms, each followed by a space.
const NAMES: MapDef<u32, &str> = MapDef::new("index_terms");
/// From the hash of an id.
const IDS: MultimapDef<u64, DocumentNumber> = MultimapDef::new("index_ids");
const DOCUMENTS: MapDef<DocumentNumber, (SourceNumber, &str)> = MapDef::new("index_documents");
const SEQUENCES: MapDef<DocumentNumber, &[u8]> = MapDef::new("index_sequences");

const BLOCK_TERMS: u32 = 16;

const BAD_LEXICON: Error = Error::Inconsistent { table: LEXICON.name() };
const BAD_DOCUMENTS: Error = Error::Inconsistent { table: DOCUMENTS.name() };
const BAD_SEQUENCES: Error = Error::Inconsistent { table: SEQUENCES.name() };

/// The postings in these entries of the table of high counts, in order.
fn high_postings(entries: impl Iterator<Item = sheafdb::Result<u64>>) -> Result<Vec<Posting>> {
    let postings = entries.map(|entry| Ok(Posting(entry?.rotate_left(32))));
    let mut postings = postings.collect::<Result<Vec<_>>>()?;
    postings.sort_unstable();
    Ok(postings)
}

pub(super) struct FirstView<'t> {
    postings: Multimap<'t, &'static str, u32>,
    high_counts: Multimap<'t, &'static str, u64>,
    lexicon: Map<'t, &'static [u8], &'static [u8]>,
    ids: Multimap<'t, u64, DocumentNumber>,
    documents: Map<'t, DocumentNumber, (SourceNumber, &'static str)>,
    sequences: Map<'t, DocumentNumber, &'static [u8]>,
}

impl<'t> FirstView<'t> {
    pub fn open(snapshot: &'t ReadTransaction) -> Result<Self> {
        Ok(Self {
            postings: snapshot.open_multimap(POSTINGS)?,
            high_counts: snapshot.open_multimap(HIGH_COUNTS)?,
            lexicon: snapshot.open_map(LEXICON)?,
            ids: snapshot.open_multimap(IDS)?,
            documents: snapshot.open_map(DOCUMENTS)?,
            sequences: snapshot.open_map(SEQUENCES)?,
        })
    }
}

impl View for FirstView<'_> {
    fn postings(&self) -> &Multimap<'_, &'static str, u32> {
        &self.postings
    }

    fn high_counts(&self, term: &str) -> Result<Vec<Posting>> {
        high_postings(self.high_counts.get_all(term)?)
    }

    fn champions(&self, _: &str) -> Result<Option<Champions>> {
        Ok(None)
    }

    fn bounds(&self, _: &str, _: usize) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    fn term_number(&self, term: &str) -> Result<Option<TermNumber>> {
        lexicon::find(&self.lexicon, term)
    }

    fn terms_starting_with(&self, prefix: &str) -> Result<Vec<(String, TermNumber)>> {
        lexicon::starting_with(&self.lexicon, prefix)
    }

    fn terms_near(&self, word: &Nearby) -> Result<Vec<(String, TermNumber)>> {
        let mut terms = self.terms_starting_with("")?;
        terms.retain(|(term, _)| word.distance(term).is_some());
        Ok(terms)
    }

    fn find(&self, id: &str) -> Result<Option<Found>> {
        for number in self.ids.get_all(stable_hash(id))? {
            let number = number?;
            let (source, stored_id) = self.documents.get(number)?.ok_or(BAD_DOCUMENTS)?;
            if stored_id == id {
                return Ok(Some((number, source)));
            }
        }
        Ok(None)
    }

    fn id(&self, document: DocumentNumber, buffer: &mut Vec<u8>) -> Result<Range<usize>> {
        let start = buffer.len();
        buffer.extend_from_slice(self.documents.get(document)?.ok_or(BAD_DOCUMENTS)?.1.as_bytes());
        Ok(start..buffer.len())
    }

    fn sequences<'a>(
        &'a self,
        documents: &[DocumentNumber],
        sequences: &mut Vec<Row<'a>>,
    ) -> Result<()> {
        for &document in documents {
            sequences.push(Row::of(self.sequences.get(document)?.ok_or(BAD_SEQUENCES)?));
        }
        Ok(())
    }

    /// It has no keywords, and so no rows.
    fn keywords<'a>(&'a self, _: &[DocumentNumber], _: &mut Vec<Row<'a>>) -> Result<()> {
        Ok(())
    }
}
