//! The [forms](crate::store::forms) that the documents of one batch use.

use std::ops::Range;

use foldhash::HashSet;

use super::word_map::WordList;

/// While a batch is built, a token with this bit is a place in its forms. So a word costs one
/// lookup, whether or not it has a form to keep.
const FORM_TOKEN: u32 = 1 << 31;

/// The forms in one batch.
#[derive(Default)]
pub(super) struct BatchForms {
    pub texts: WordList,
    pub term_tokens: Vec<u32>,
    /// The places of each document's forms, one document after another.
    pub uses: Vec<u32>,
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

    /// Notes each document's forms, and leaves the tokens of their terms in their place. Each document
    /// gives its range of `tokens`, and gets its range of the uses.
    pub fn extract<'a>(
        &mut self,
        documents: impl Iterator<Item = (Range<usize>, &'a mut Range<usize>)>,
        tokens: &mut [u32],
    ) {
        if self.term_tokens.is_empty() {
            return;
        }
        let mut last_user = vec![usize::MAX; self.term_tokens.len()];
        for (user, (its_tokens, its_uses)) in documents.enumerate() {
            let start = self.uses.len();
            for token in &mut tokens[its_tokens] {
                let Some(place) = token.checked_sub(FORM_TOKEN) else { continue };
                *token = self.term_tokens[place as usize];
                if std::mem::replace(&mut last_user[place as usize], user) != user {
                    self.uses.push(place);
                }
            }
            *its_uses = start..self.uses.len();
        }
    }

    pub fn of(&self, uses: Range<usize>) -> HashSet<&str> {
        let places = self.uses[uses].iter();
        places.map(|&place| self.texts.get(place as usize)).collect()
    }
}
