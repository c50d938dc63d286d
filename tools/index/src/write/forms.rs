//! Keeping the [forms](crate::store::forms) of a stemmed index in step with its documents.

use foldhash::HashSet;

use super::batch::{Batch, BatchDocument};
use super::word_map::WordList;
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::forms::FormTables;

/// While a batch is built, a token with this bit is a place in its forms. So a word costs one
/// lookup, whether or not it has a form to keep.
const FORM_TOKEN: u32 = 1 << 31;

/// The forms in one batch.
#[derive(Default)]
pub(super) struct BatchForms {
    texts: WordList,
    term_tokens: Vec<u32>,
    /// The places of each document's forms, one document after another.
    uses: Vec<u32>,
}

impl BatchForms {
    /// The token for a new form of the term with this token.
    pub fn learn(&mut self, form: &str, term_token: u32) -> u32 {
        self.texts.push(form);
        self.term_tokens.push(term_token);
        FORM_TOKEN | (self.term_tokens.len() as u32 - 1)
    }

    /// The form and its term's token, if `token` stands for a form.
    pub fn get(&self, token: u32) -> Option<(&str, u32)> {
        let place = token.checked_sub(FORM_TOKEN)? as usize;
        Some((self.texts.get(place), self.term_tokens[place]))
    }

    /// Notes each document's forms, and leaves the tokens of their terms in their place.
    pub fn extract(&mut self, documents: &mut [BatchDocument], tokens: &mut [u32]) {
        if self.term_tokens.is_empty() {
            return;
        }
        let mut last_user = vec![usize::MAX; self.term_tokens.len()];
        for (user, document) in documents.iter_mut().enumerate() {
            let start = self.uses.len();
            for token in &mut tokens[document.tokens.clone()] {
                let Some(place) = token.checked_sub(FORM_TOKEN) else { continue };
                *token = self.term_tokens[place as usize];
                if std::mem::replace(&mut last_user[place as usize], user) != user {
                    self.uses.push(place);
                }
            }
            document.forms = start..self.uses.len();
        }
    }

    pub fn of(&self, document: &BatchDocument) -> HashSet<&str> {
        let places = self.uses[document.forms.clone()].iter();
        places.map(|&place| self.texts.get(place as usize)).collect()
    }
}

/// Adds the forms of those documents of `batch` that have a number in `changed`.
pub(super) fn add(
    tables: &mut FormTables,
    batch: &Batch,
    changed: &[Option<DocumentNumber>],
) -> Result<()> {
    let forms = &batch.forms;
    let mut having = vec![Vec::new(); forms.term_tokens.len()];
    for (document, number) in batch.documents.iter().zip(changed) {
        for &place in &forms.uses[document.forms.clone()] {
            having[place as usize].extend(*number);
        }
    }
    having.iter().zip(&forms.term_tokens).enumerate().try_for_each(|(place, (having, &token))| {
        tables.add(forms.texts.get(place), batch.terms.get(token as usize), having)
    })
}

/// Removes the forms of a stored document that are not `kept`. Says whether it had just those.
pub(super) fn retain<'a>(
    tables: &mut FormTables,
    document: DocumentNumber,
    terms: impl Iterator<Item = &'a str>,
    kept: &HashSet<&str>,
) -> Result<bool> {
    let mut had = 0;
    let mut removed = 0;
    for term in terms {
        for form in tables.of_document(document, term)? {
            had += 1;
            if !kept.contains(form.as_str()) {
                tables.remove(&form, term, document)?;
                removed += 1;
            }
        }
    }
    Ok(removed == 0 && had == kept.len())
}
