//! Merging the terms of a prefix or a fuzzy word into one list.

use std::collections::BTreeMap;

use super::list::{List, MergedTerms};
use super::plan::{Several, Shape};
use super::shard::Shard;
use super::sums;
use crate::Result;
use crate::schema::{Scope, without_name};
use crate::store::posting::Posting;
use crate::store::{DocumentNumber, bad, forms};

pub(super) fn merge<'a>(shard: &'a Shard, scope: Scope, several: &Several) -> Result<List<'a>> {
    let view = shard.view();
    let mut terms = match &several.shape {
        Shape::Prefix(prefix) => view.terms_starting_with(prefix)?,
        Shape::Near(word) => view.terms_near(word)?,
    };
    if let Some(stem) = &several.stem {
        terms.extend(view.term_number(stem)?.map(|number| (stem.clone(), number)));
    }
    let mut lists = Vec::with_capacity(terms.len());
    let mut everywhere = Vec::with_capacity(terms.len());
    for (key, number) in &mut terms {
        key.insert_str(0, &several.name);
        lists.push(List::of_term(shard, scope, key)?);
        everywhere.push(*number);
    }
    everywhere.sort_unstable();
    let mut by_form = Vec::new();
    let mut loose = Vec::new();
    for (key, having) in found_by_form(shard, several)? {
        let list = List::of_term(shard, scope, &key)?;
        let mut counter = list.counter();
        for (&document, rough) in having.iter().zip(list.look_up(&having)?) {
            loose.push(Posting::new(document, counter.exact(document, rough.into())?));
        }
        by_form.push((view.term_number(without_name(&key))?.ok_or(bad::LEXICON)?, having));
    }
    let postings = sums::sum(lists, &loose, shard.totals.document_numbers())?;
    List::merged(shard, scope, MergedTerms { everywhere, by_form }, postings)
}

/// The keys of the other terms that have forms which fit, each with those forms' documents in order.
fn found_by_form(
    shard: &Shard,
    several: &Several,
) -> Result<BTreeMap<String, Vec<DocumentNumber>>> {
    let snapshot = shard.snapshot();
    let name = &several.name;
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
    for having in by_key.values_mut() {
        having.sort_unstable();
        having.dedup();
    }
    Ok(by_key)
}
