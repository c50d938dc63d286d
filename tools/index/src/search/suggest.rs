//! Suggesting words of the index for those of a query that it lacks.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{Searcher, Shard};
use crate::analysis::Word;
use crate::fuzzy::{MOST_EDITS, Nearby};
use crate::query::{Clause, Spelling, Words};
use crate::schema::{Scope, without_name};
use crate::store::forms;
use crate::{Query, Result};

/// A word that no document has, and the nearest that some do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Suggestion {
    /// The query's word, in lower case.
    pub word: String,
    /// What may have been meant, in lower case and without accents.
    pub nearest: String,
}

impl Searcher {
    /// For each word that the query asks for and no document has, the nearest one within two edits,
    /// or within one if the word has up to four characters. Of several, it is the commonest.
    pub fn suggest(&self, query: &Query) -> Result<Vec<Suggestion>> {
        let clause = query.clause(&self.analyzer);
        let mut words = Vec::new();
        exact_words(&clause, &mut words);
        let mut suggestions = Vec::new();
        for (word, scope) in words {
            if !suggestions.iter().any(|earlier: &Suggestion| earlier.word == word)
                && self.lacks(word, scope)?
                && let Some(nearest) = self.nearest(&self.analyzer.form(word), scope)?
            {
                suggestions.push(Suggestion { word: word.to_owned(), nearest });
            }
        }
        Ok(suggestions)
    }

    fn lacks(&self, word: &str, scope: Scope) -> Result<bool> {
        let Some(term) = self.analyzer.term(word) else { return Ok(false) };
        let key = self.schema().key(scope, &term);
        for shard in &self.shards {
            if shard.view().postings().contains_key(&key)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn nearest(&self, form: &str, scope: Scope) -> Result<Option<String>> {
        let word = match form.chars().count() {
            // Any other character is one edit away.
            ..=1 => return Ok(None),
            2..=4 => Nearby::new(form, 1),
            _ => Nearby::new(form, MOST_EDITS),
        };
        let mut documents = BTreeMap::new();
        for shard in &self.shards {
            for (written, count) in self.written_near(shard, &word, scope)? {
                *documents.entry(written).or_insert(0) += count;
            }
        }
        let written = documents.into_iter().filter(|&(_, count)| count > 0);
        let best = written.min_by_key(|(each, count)| (word.distance(each), Reverse(*count)));
        Ok(best.map(|(nearest, _)| nearest))
    }

    /// The words near `word`, each with about how many documents have it written so.
    fn written_near(
        &self,
        shard: &Shard,
        word: &Nearby,
        scope: Scope,
    ) -> Result<Vec<(String, i64)>> {
        let keeps_forms = self.settings().keeps_forms();
        let mut found = Vec::new();
        for (term, _) in shard.view().terms_near(word)? {
            let key = self.schema().key(scope, &term);
            let mut count = shard.view().postings().count(&key)? as i64;
            if keeps_forms {
                // A stem is a word only where none of its forms accounts for it.
                let forms = forms::counts_of(shard.snapshot(), &key)?;
                count -= forms.iter().map(|&(_, count)| count as i64).sum::<i64>();
            }
            found.push((term, count));
        }
        if keeps_forms {
            for form in forms::near(shard.snapshot(), &self.schema().key(scope, ""), word)? {
                let count = forms::documents_with(shard.snapshot(), &form)?.len();
                found.push((without_name(&form.0).to_owned(), count as i64));
            }
        }
        Ok(found)
    }
}

/// The words that must or may be in a match just as they are spelled.
fn exact_words<'a>(clause: &'a Clause, found: &mut Vec<(&'a str, Scope)>) {
    match clause {
        Clause::Words(Words { words, scope, last, .. }) => {
            let exact = words.len().saturating_sub((*last != Spelling::Exact).into());
            for word in &words[..exact] {
                if let Word::Normal(word) = word {
                    found.push((word, *scope));
                }
            }
        }
        Clause::All(clauses) | Clause::Any(clauses) => {
            clauses.iter().for_each(|clause| exact_words(clause, found));
        }
        Clause::Value { .. } | Clause::Not(_) => {}
    }
}
