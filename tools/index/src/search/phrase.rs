//! Checking that documents have a phrase's words in a row, or near each other.

use super::evaluate::Evaluator;
use super::join::{self, Candidate};
use super::list::Kind;
use super::near::Near;
use super::plan::Phrase;
use crate::Result;
use crate::schema::{Scope, without_name};
use crate::store::rows::Row;
use crate::store::sequence::{self, InRow, STOP_WORD};
use crate::store::{DocumentNumber, TermNumber, bad};

/// So many sequences are asked for before the first is read, so that they load side by side.
const GROUP_DOCUMENTS: usize = 32;

/// A phrase in one shard's term numbers.
pub(super) struct Pattern<'a> {
    order: Order<'a>,
    /// The same for each last term that only some documents may use, with those.
    by_form: Vec<(Order<'a>, &'a [DocumentNumber])>,
    scope: Scope,
}

#[allow(clippy::large_enum_variant, reason = "a query has few, and most are of the large kind")]
enum Order<'a> {
    InRow(InRow<'a>),
    Near(Near<'a>),
}

impl<'a> Order<'a> {
    fn new(head: &[TermNumber], last_terms: Option<&'a [TermNumber]>, slop: u32) -> Self {
        match slop {
            0 => Self::InRow(InRow::new(head.to_vec(), last_terms)),
            _ => Self::Near(Near::new(head, last_terms, slop)),
        }
    }

    fn check(&self, sequences: &[Row], has_phrase: &mut Vec<bool>) {
        match self {
            Self::InRow(phrase) => phrase.check(sequences, has_phrase),
            Self::Near(phrase) => {
                has_phrase.extend(sequences.iter().map(|row| phrase.occurs_in(&row.plain())));
            }
        }
    }
}

impl Pattern<'_> {
    fn needs_swaps(&self) -> bool {
        !matches!(&self.order, Order::InRow(phrase) if !phrase.needs_swaps())
    }

    /// Appends whether each document has the phrase, given their sequences.
    fn check(&self, documents: &[DocumentNumber], sequences: &[Row], has_phrase: &mut Vec<bool>) {
        let in_field: Vec<_>;
        let mut sequences = sequences;
        if let Scope::Field(field) = self.scope {
            in_field = sequences
                .iter()
                .map(|row| Row {
                    bytes: sequence::fields(&row.bytes).nth(field).unwrap_or_default().into(),
                    swaps: row.swaps,
                })
                .collect();
            sequences = &in_field;
        }
        let start = has_phrase.len();
        self.order.check(sequences, has_phrase);
        for (order, having) in &self.by_form {
            for (place, document) in documents.iter().enumerate() {
                if !has_phrase[start + place] && having.binary_search(document).is_ok() {
                    order.check(&sequences[place..=place], has_phrase);
                    // The new answer, which is the last, takes the old one's place.
                    has_phrase.swap_remove(start + place);
                }
            }
        }
    }
}

impl Evaluator<'_> {
    pub fn pattern(&self, phrase: &Phrase) -> Result<Pattern<'_>> {
        let mut head = Vec::new();
        let mut last_terms = None;
        for word in &phrase.words {
            match word.map(|leaf| &self.lists[leaf].kind) {
                None => head.push(STOP_WORD),
                Some(Kind::Term(key)) => {
                    let number = self.shard.view().term_number(without_name(key))?;
                    head.push(number.unwrap_or(TermNumber::MAX));
                }
                Some(Kind::Merged(terms)) => last_terms = Some(terms),
            }
        }
        let order = Order::new(&head, last_terms.map(|terms| &terms.everywhere[..]), phrase.slop);
        let by_form = last_terms.iter().flat_map(|terms| &terms.by_form).map(|(term, having)| {
            (Order::new(&head, Some(std::slice::from_ref(term)), phrase.slop), &having[..])
        });
        Ok(Pattern { order, by_form: by_form.collect(), scope: phrase.scope })
    }

    /// Keeps the candidates that have the phrase. Each has all of its words.
    pub fn keep_with_phrase(
        &self,
        pattern: &Pattern,
        candidates: &mut Vec<impl Candidate>,
    ) -> Result<()> {
        let documents: Vec<DocumentNumber> =
            candidates.iter().map(|each| each.document()).collect();
        let mut has_phrase = Vec::with_capacity(documents.len());
        let mut sequences = Vec::with_capacity(GROUP_DOCUMENTS.min(documents.len()));
        for group in documents.chunks(GROUP_DOCUMENTS) {
            sequences.clear();
            self.shard.view().sequences(group, &mut sequences)?;
            let mut touched = 0;
            for Row { bytes, swaps } in &sequences {
                if bytes.is_empty() {
                    return Err(bad::SEQUENCES);
                }
                touched ^= touch(bytes);
                if pattern.needs_swaps() {
                    touched ^= touch(swaps.as_bytes());
                }
            }
            std::hint::black_box(touched);
            pattern.check(group, &sequences, &mut has_phrase);
        }
        join::compact(candidates, |place, _| has_phrase[place]);
        Ok(())
    }
}

/// Reads a byte from each of the first three cache lines.
#[inline]
fn touch(bytes: &[u8]) -> u8 {
    let Some(last) = bytes.len().checked_sub(1) else { return 0 };
    bytes[0] ^ bytes[last.min(64)] ^ bytes[last.min(128)]
}
