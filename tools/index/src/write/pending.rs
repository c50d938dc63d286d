//! New postings, held back so that the engine gets each term's at once and can size its tables.

use foldhash::HashMap;
use sheafdb::MultimapMut;

use super::word_map::WordList;
use crate::Result;
use crate::store::{DocumentNumber, TermNumber, posting};

/// For fewer than this, sizing the tables beforehand gains nothing.
const RESERVE_FROM: usize = 100_000;
/// So many of a key's values need no room reserved.
const FREE_VALUES: usize = 32;

#[derive(Default)]
pub(super) struct PendingPostings {
    /// Each term's place in `terms` and `lists`.
    places: HashMap<TermNumber, u32>,
    terms: WordList,
    lists: Vec<Vec<u32>>,
    high_counts: Vec<(u32, u64)>,
    postings: usize,
}

impl PendingPostings {
    /// Takes a term's new documents, each with its count.
    pub fn add(
        &mut self,
        number: TermNumber,
        term: &str,
        documents: impl Iterator<Item = (DocumentNumber, u32)>,
    ) {
        let place = *self.places.entry(number).or_insert_with(|| {
            self.terms.push(term);
            self.lists.push(Vec::new());
            self.lists.len() as u32 - 1
        });
        let list = &mut self.lists[place as usize];
        list.reserve(documents.size_hint().1.unwrap_or(0));
        for (document, count) in documents {
            list.push(posting::pack(document, count));
            self.high_counts.extend(posting::pack_high(document, count).map(|high| (place, high)));
            self.postings += 1;
        }
    }

    pub fn len(&self) -> usize {
        self.postings
    }

    pub fn flush(
        &mut self,
        postings: &mut MultimapMut<'_, &str, u32>,
        high_counts: &mut MultimapMut<'_, &str, u64>,
    ) -> Result<()> {
        let Self { terms, lists, high_counts: mut high, postings: total, .. } =
            std::mem::take(self);
        if total >= RESERVE_FROM && postings.is_empty() {
            let pairs: usize =
                lists.iter().map(|list| list.len().saturating_sub(FREE_VALUES)).sum();
            postings.reserve(lists.len() as u64, pairs as u64)?;
        }
        postings.extend(lists.iter().enumerate().flat_map(|(place, list)| {
            let term = terms.get(place);
            list.iter().map(move |&posting| (term, posting))
        }))?;
        high.sort_unstable();
        high_counts
            .extend(high.into_iter().map(|(place, high)| (terms.get(place as usize), high)))?;
        Ok(())
    }
}
