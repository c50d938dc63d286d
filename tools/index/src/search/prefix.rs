//! Merging the terms of a prefix into one list.

use super::list::List;
use super::plan::Leaf;
use super::shard::Shard;
use crate::Result;
use crate::store::posting::{self, Posting};
use crate::store::{DocumentNumber, bad, forms};

/// Going over so many documents costs about as much as sorting one posting.
const DOCUMENTS_PER_POSTING: usize = 16;

pub(super) fn list_of<'a>(shard: &'a Shard, leaf: &'a Leaf) -> Result<List<'a>> {
    let (prefix, stem, by_form) = match leaf {
        Leaf::Term(term) => return List::of_term(shard, term),
        Leaf::Prefix { prefix, stem, by_form } => (prefix, stem, *by_form),
    };
    let view = shard.view();
    let mut terms = view.terms_starting_with(prefix)?;
    if let Some(stem) = stem {
        terms.extend(view.term_number(stem)?.map(|number| (stem.clone(), number)));
    }
    let mut sums = Sums { shard, loose: Vec::new(), by_document: Vec::new() };
    for (term, _) in &terms {
        sums.add_term(term, |_| true)?;
    }
    if by_form {
        let is_missing = |term: &str| !leaf.matches(term, "");
        for (term, having) in forms::starting_with(shard.snapshot(), prefix, is_missing)? {
            sums.add_term(&term, |document| having.binary_search(&document).is_ok())?;
            let number = view.term_number(&term)?.ok_or(bad::LEXICON)?;
            terms.push((term, number));
        }
    }
    let mut numbers: Vec<_> = terms.into_iter().map(|(_, number)| number).collect();
    numbers.sort_unstable();
    Ok(List::merged(shard, numbers, sums.into_postings()))
}

/// Each document's count over several terms.
struct Sums<'a> {
    shard: &'a Shard,
    /// The postings so far, while they are few.
    loose: Vec<Posting>,
    /// Takes their place once they are many.
    by_document: Vec<u32>,
}

impl Sums<'_> {
    fn add_term(&mut self, term: &str, is_wanted: impl Fn(DocumentNumber) -> bool) -> Result<()> {
        let list = List::of_term(self.shard, term)?;
        let mut counter = list.counter();
        let numbers = self.shard.totals.document_numbers();
        list.scan(|chunk| {
            for (document, rough) in chunk.iter().copied().map(posting::unpack) {
                if is_wanted(document) {
                    self.loose.push(Posting::new(document, counter.exact(document, rough)?));
                }
            }
            if self.loose.len() * DOCUMENTS_PER_POSTING >= numbers || !self.by_document.is_empty() {
                self.by_document.resize(numbers, 0);
                for posting in self.loose.drain(..) {
                    let sum = self.by_document.get_mut(posting.document() as usize);
                    let Some(sum) = sum else { return Err(bad::POSTINGS) };
                    *sum = sum.saturating_add(posting.count());
                }
            }
            Ok(())
        })
    }

    fn into_postings(mut self) -> Vec<Posting> {
        if !self.by_document.is_empty() {
            let counted = (0..).zip(self.by_document).filter(|&(_, count)| count > 0);
            return counted.map(|(document, count)| Posting::new(document, count)).collect();
        }
        self.loose.sort_unstable();
        let sum = |same: &[Posting]| {
            let count = same.iter().fold(0, |sum, each| each.count().saturating_add(sum));
            Posting::new(same[0].document(), count)
        };
        self.loose.chunk_by(|a, b| a.document() == b.document()).map(sum).collect()
    }
}
