//! Merging the terms of a prefix or a fuzzy word into one list.

use std::collections::BTreeMap;

use super::list::{List, MergedTerms};
use super::plan::{Several, Shape};
use super::shard::Shard;
use crate::Result;
use crate::schema::{Scope, without_name};
use crate::store::posting::{self, Posting};
use crate::store::{DocumentNumber, bad, forms};

/// Going over so many documents costs about as much as sorting one posting.
const DOCUMENTS_PER_POSTING: usize = 16;

pub(super) fn merge<'a>(shard: &'a Shard, scope: Scope, several: &Several) -> Result<List<'a>> {
    let view = shard.view();
    let mut terms = match &several.shape {
        Shape::Prefix(prefix) => view.terms_starting_with(prefix)?,
        Shape::Near(word) => view.terms_near(word)?,
    };
    if let Some(stem) = &several.stem {
        terms.extend(view.term_number(stem)?.map(|number| (stem.clone(), number)));
    }
    let mut sums = Sums { shard, scope, loose: Vec::new(), by_document: Vec::new() };
    let mut numbers = Vec::with_capacity(terms.len());
    for (mut key, number) in terms {
        key.insert_str(0, &several.name);
        sums.add_term(&key, |_| true)?;
        numbers.push(number);
    }
    let mut by_form = Vec::new();
    for (key, having) in found_by_form(shard, several)? {
        sums.add_term(&key, |document| having.binary_search(&document).is_ok())?;
        by_form.push((view.term_number(without_name(&key))?.ok_or(bad::LEXICON)?, having));
    }
    numbers.sort_unstable();
    List::merged(shard, scope, MergedTerms { everywhere: numbers, by_form }, sums.into_postings())
}

/// The keys of the other terms that have forms which fit, each with those forms' documents in order.
fn found_by_form(
    shard: &Shard,
    several: &Several,
) -> Result<BTreeMap<String, Vec<DocumentNumber>>> {
    let (snapshot, name) = (shard.snapshot(), &several.name);
    let fitting = match &several.shape {
        _ if !several.by_form => Vec::new(),
        Shape::Prefix(prefix) => forms::starting_with(snapshot, &format!("{name}{prefix}"))?,
        Shape::Near(word) => forms::near(snapshot, name, word)?,
    };
    let mut by_key = BTreeMap::<_, Vec<_>>::new();
    for form in fitting.into_iter().filter(|(_, key)| !several.has_term(without_name(key))) {
        let documents = forms::documents_with(snapshot, &form)?;
        by_key.entry(form.1).or_default().extend(documents);
    }
    by_key.values_mut().for_each(|having| having.sort_unstable());
    Ok(by_key)
}

/// Each document's count over several terms.
struct Sums<'a> {
    shard: &'a Shard,
    scope: Scope,
    /// The postings so far, while they are few.
    loose: Vec<Posting>,
    /// Takes their place once they are many.
    by_document: Vec<u32>,
}

impl Sums<'_> {
    fn add_term(&mut self, term: &str, is_wanted: impl Fn(DocumentNumber) -> bool) -> Result<()> {
        let list = List::of_term(self.shard, self.scope, term)?;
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
