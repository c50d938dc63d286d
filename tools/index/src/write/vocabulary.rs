//! A writer's view of the terms: numbering new ones, and retiring those that lose their last posting.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;

use foldhash::HashMap;
use sheafdb::{MapMut, WriteTransaction};

use super::batch::Batch;
use super::word_map::{WordList, WordMap};
use crate::Result;
use crate::store::header::{Numbered, Totals};
use crate::store::sequence::FIRST_TERM;
use crate::store::{FREE, LEXICON, NAMES, POSTINGS, TermNumber, lexicon, names};

#[derive(Default)]
pub(super) struct Vocabulary {
    known: WordMap,
    /// Terms that the lexicon lacks so far, and their numbers.
    new_terms: WordList,
    new_numbers: Vec<TermNumber>,
    /// Terms that have lost a posting.
    thinned: HashMap<TermNumber, Box<str>>,
}

impl Vocabulary {
    /// The term number for each token of `batch`.
    pub fn number_terms(
        &mut self,
        transaction: &WriteTransaction,
        totals: &mut Totals,
        batch: &Batch,
    ) -> Result<Vec<TermNumber>> {
        let lexicon = transaction.open_map(LEXICON)?;
        let mut numbers: Vec<TermNumber> = (0..FIRST_TERM).collect();
        numbers.resize(batch.terms.len(), 0);
        let mut unknown = Vec::new();
        for token in batch.used_tokens() {
            let term = batch.terms.get(token);
            if let Some(number) = self.known.get(term) {
                numbers[token] = number;
            } else if !lexicon.is_empty()
                && let Some(number) = lexicon::find(&lexicon, term)?
            {
                self.known.insert(term, number);
                numbers[token] = number;
            } else {
                let occurrences: u32 = batch.postings(token).iter().map(|&(_, count)| count).sum();
                unknown.push((Reverse(occurrences), token));
            }
        }

        // Small numbers have short codes, so the commonest terms choose first.
        unknown.sort_unstable();
        let mut free = transaction.open_multimap(FREE)?;
        let mut named = Vec::with_capacity(unknown.len());
        for (_, token) in unknown {
            let term = batch.terms.get(token);
            let number = totals.take_number(Numbered::Term, &mut free)?;
            numbers[token] = number;
            named.push((number, term));
            self.known.insert(term, number);
            self.new_terms.push(term);
            self.new_numbers.push(number);
        }
        names::set(&mut transaction.open_map(NAMES)?, &mut named)?;
        Ok(numbers)
    }

    /// The term with this number, which is about to lose a posting.
    pub fn thin(&mut self, names: &MapMut<'_, u32, &str>, number: TermNumber) -> Result<&str> {
        Ok(match self.thinned.entry(number) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(names::get(names, number)?),
        })
    }

    /// How many terms it holds in memory.
    pub fn len(&self) -> usize {
        self.known.len() + self.thinned.len()
    }

    /// Makes the lexicon list exactly the terms that have postings.
    pub fn settle(self, transaction: &WriteTransaction) -> Result<()> {
        let mut lexicon = transaction.open_map(LEXICON)?;
        let numbered = self.new_numbers.iter().enumerate();
        let mut additions: Vec<_> = numbered
            .map(|(index, &number)| (self.new_terms.get(index).as_bytes(), number))
            .collect();
        lexicon::update(&mut lexicon, &mut additions)?;

        let postings = transaction.open_multimap(POSTINGS)?;
        let mut free = transaction.open_multimap(FREE)?;
        let (mut removals, mut unnamed) = (Vec::new(), Vec::new());
        for (&number, term) in &self.thinned {
            if !postings.contains_key(term)? {
                removals.push((term.as_bytes(), lexicon::NO_TERM));
                unnamed.push((number, ""));
                Numbered::Term.release(&mut free, number)?;
            }
        }
        lexicon::update(&mut lexicon, &mut removals)?;
        names::set(&mut transaction.open_map(NAMES)?, &mut unnamed)
    }
}
