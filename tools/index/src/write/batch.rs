//! Analysing and inverting a batch of documents. It needs no database, so any thread can do it.

use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashSet, HashSetExt};

use super::forms::BatchForms;
use super::word_map::{ShortWord, WordList, WordMap};
use crate::analysis::{self, Analyzer, FIELD_SEPARATOR, Word};
use crate::store::SourceNumber;
use crate::store::sequence::{BREAK, FIRST_TERM, STOP_WORD};
use crate::{Error, Result, limits};

/// Analysing and storing ordinary text takes up to so many times its size.
const WORKING_FACTOR: usize = 4;

/// What a document adds to the size of its batch, so that empty documents fill one too.
pub(crate) fn batch_bytes(id: &str, text: &str) -> usize {
    id.len() + text.len() + 32
}

pub(super) struct BatchDocument {
    pub id: String,
    pub source: SourceNumber,
    /// Its place in the batch's tokens.
    pub tokens: Range<usize>,
    /// Its place in the batch's uses of forms.
    pub forms: Range<usize>,
    /// How many of its tokens are terms.
    pub length: u32,
}

/// Collects documents as tokens: numbers for terms that hold within this batch only.
pub(crate) struct BatchBuilder {
    analyzer: Arc<Analyzer>,
    words: WordMap,
    terms: WordMap,
    batch: Batch,
    bytes: usize,
}

/// Documents that are ready to be written.
#[derive(Default)]
pub(crate) struct Batch {
    /// Indexed by token.
    pub(super) terms: WordList,
    pub(super) tokens: Vec<u32>,
    pub(super) documents: Vec<BatchDocument>,
    /// Documents left out because a later one in the batch has the same id.
    pub(super) superseded: Vec<BatchDocument>,
    pub(super) forms: BatchForms,
    pub(super) long_words: u64,
    /// Pairs of an index into `documents` and a count, grouped by token.
    postings: Vec<(u32, u32)>,
    /// For each token, where its group ends.
    posting_ends: Vec<usize>,
}

impl BatchBuilder {
    pub fn new(analyzer: Arc<Analyzer>) -> Self {
        let mut batch = Batch::default();
        (0..FIRST_TERM).for_each(|_| batch.terms.push(""));
        Self { analyzer, words: WordMap::default(), terms: WordMap::default(), batch, bytes: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn add(&mut self, id: &str, text: &str, source: SourceNumber) -> Result<()> {
        limits::check_document(id, text)?;
        sheaf_input::memory::check_room(WORKING_FACTOR * text.len())
            .map_err(|_| Error::OutOfMemory { what: format!("the document {id:?}") })?;
        let start = self.batch.tokens.len();
        for (index, field) in text.split(FIELD_SEPARATOR).enumerate() {
            if index > 0 {
                self.batch.tokens.push(BREAK);
            }
            self.tokenize(&analysis::visible(field, self.analyzer.rules()));
        }
        let tokens = start..self.batch.tokens.len();
        self.batch.documents.push(BatchDocument {
            id: id.to_owned(),
            source,
            tokens,
            forms: 0..0,
            length: 0,
        });
        self.bytes += batch_bytes(id, text);
        Ok(())
    }

    fn tokenize(&mut self, text: &str) {
        let mut buffer = String::new();
        analysis::for_each_span(text, |span| {
            let short = ShortWord::from_ascii_span(text, &span);
            match short.and_then(|word| self.words.get_short(word)) {
                Some(token) => self.batch.tokens.push(token),
                None => self.tokenize_slowly(text, span, &mut buffer),
            }
        });
    }

    #[inline(never)]
    fn tokenize_slowly(&mut self, text: &str, span: Range<usize>, buffer: &mut String) {
        analysis::for_each_word_in(text, span, self.analyzer.rules(), buffer, |_, word| {
            let token = match word {
                Word::Normal(word) => self.words.get(word).unwrap_or_else(|| self.learn(word)),
                Word::Pause => STOP_WORD,
                Word::TooLong => {
                    self.batch.long_words += 1;
                    BREAK
                }
            };
            self.batch.tokens.push(token);
        });
    }

    /// The token for a word that is new to this batch.
    fn learn(&mut self, word: &str) -> u32 {
        let token = self.analyzer.term(word).map_or(STOP_WORD, |term| {
            let token = self.terms.get(&term).unwrap_or_else(|| {
                let token = self.batch.terms.len() as u32;
                self.batch.terms.push(&term);
                self.terms.insert(&term, token);
                token
            });
            let form = self.analyzer.settings.keeps_forms().then(|| self.analyzer.form(word));
            match form.filter(|form| !term.starts_with(&**form)) {
                Some(form) => self.batch.forms.learn(&form, token),
                None => token,
            }
        });
        self.words.insert(word, token);
        token
    }

    pub fn finish(self) -> Batch {
        let mut batch = self.batch;
        batch.set_aside_repeats();
        batch.forms.extract(&mut batch.documents, &mut batch.tokens);
        batch.invert();
        batch
    }
}

impl Batch {
    /// The documents that contain `token`, each with its count.
    pub(super) fn postings(&self, token: usize) -> &[(u32, u32)] {
        match token.checked_sub(1) {
            Some(previous) => &self.postings[self.posting_ends[previous]..self.posting_ends[token]],
            None => &[],
        }
    }

    /// The tokens that stand for terms of this batch's documents.
    pub(super) fn used_tokens(&self) -> impl Iterator<Item = usize> {
        (0..self.terms.len()).filter(|&token| !self.postings(token).is_empty())
    }

    fn set_aside_repeats(&mut self) {
        let mut later_ids = HashSet::with_capacity(self.documents.len());
        let from_last = self.documents.iter().rev();
        let mut repeated: Vec<bool> = from_last.map(|each| !later_ids.insert(&each.id)).collect();
        self.superseded = self.documents.extract_if(.., |_| repeated.pop() == Some(true)).collect();
    }

    /// Counts each document's terms, then groups the counts by term with a counting sort.
    fn invert(&mut self) {
        let mut counts = vec![0u32; self.terms.len()];
        let mut places = vec![0usize; self.terms.len()];
        let mut distinct = vec![0u32; self.terms.len() + 1];
        let mut by_document = Vec::with_capacity(self.tokens.len() / 2);
        for (index, document) in self.documents.iter_mut().enumerate() {
            let mut found = 0;
            for &token in &self.tokens[document.tokens.clone()] {
                distinct[found] = token;
                found += usize::from(counts[token as usize] == 0);
                counts[token as usize] += 1;
            }
            for &token in &distinct[..found] {
                let count = std::mem::take(&mut counts[token as usize]);
                if token >= FIRST_TERM {
                    document.length += count;
                    places[token as usize] += 1;
                    by_document.push((token, index as u32, count));
                }
            }
        }
        let mut total = 0;
        for place in &mut places {
            total += std::mem::replace(place, total);
        }
        self.postings = vec![(0, 0); total];
        for (token, index, count) in by_document {
            self.postings[places[token as usize]] = (index, count);
            places[token as usize] += 1;
        }
        self.posting_ends = places;
    }
}
