//! Checking that documents have a phrase's words in a row.

use super::evaluate::Evaluator;
use super::join::{self, Candidate};
use super::list::Kind;
use super::plan::Node;
use crate::Result;
use crate::store::rows::Row;
use crate::store::sequence::{Pattern, STOP_WORD};
use crate::store::{DocumentNumber, TermNumber, bad};

/// So many sequences are asked for before the first is read, so that they load side by side.
const GROUP_DOCUMENTS: usize = 32;

/// What a document needs before it is worth checking for a phrase.
pub(super) fn all_words(phrase: &[Option<usize>]) -> Vec<Node> {
    phrase.iter().flatten().map(|&leaf| Node::Leaf(leaf)).collect()
}

impl Evaluator<'_> {
    /// A phrase in this shard's term numbers.
    pub fn pattern(&self, words: &[Option<usize>]) -> Result<Pattern<'_>> {
        let mut head = Vec::new();
        let mut last_terms = None;
        for word in words {
            match word.map(|leaf| &self.lists[leaf].kind) {
                None => head.push(STOP_WORD),
                Some(Kind::Term(term)) => {
                    head.push(self.shard.view().term_number(term)?.unwrap_or(TermNumber::MAX));
                }
                Some(Kind::Merged(terms)) => last_terms = Some(&terms[..]),
            }
        }
        Ok(Pattern::new(head, last_terms))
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
            pattern.check(&sequences, &mut has_phrase);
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
