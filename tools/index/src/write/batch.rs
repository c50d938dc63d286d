//! Analysing and inverting a batch of documents. It needs no database, so any thread can do it.

use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashSet, HashSetExt};

use super::batch_forms::BatchForms;
use super::word_map::{ShortWord, WordList, WordMap};
use crate::analysis::{self, Analyzer, FIELD_SEPARATOR, Word};
use crate::record::{Contents, Value};
use crate::schema::Scope;
use crate::store::sequence::{BREAK, FIRST_TERM, STOP_WORD};
use crate::store::{SourceNumber, stored};
use crate::{Error, Result, limits};

/// Analysing and storing ordinary text takes up to so many times its size.
const WORKING_FACTOR: usize = 4;
/// A length must fit in 32 bits, beside the keys of the document's fields.
const MOST_WEIGHTED_WORDS: usize = 1 << 31;

/// What a document adds to the size of its batch, so that empty documents fill one too.
pub(crate) fn batch_bytes(id: &str, contents: Contents) -> usize {
    id.len() + contents.bytes() + 32
}

#[derive(Default)]
pub(super) struct BatchDocument {
    pub id: String,
    pub source: SourceNumber,
    /// Its place in the batch's tokens: first its words, then those of separate fields once more
    /// as tokens of their fields' keys, then its keywords.
    pub tokens: Range<usize>,
    pub words_end: usize,
    /// Where each separate field's words are in the batch's tokens, and how many are terms.
    pub fields: Vec<(Range<usize>, u32)>,
    /// Each value's keyword and token.
    pub keywords: Vec<(u32, u32)>,
    /// Its row, if documents are stored.
    pub stored: Vec<u8>,
    /// Its place in the batch's uses of forms.
    pub forms: Range<usize>,
    /// How many of its words are terms, each counted by its field's share.
    pub length: u32,
}

/// Collects documents as tokens: numbers for terms that hold within this batch only.
pub(crate) struct BatchBuilder {
    analyzer: Arc<Analyzer>,
    words: WordMap,
    terms: WordMap,
    /// From a separate field and a word's token to the token of the word in that field.
    in_fields: HashMap<(usize, u32), u32>,
    shares: Vec<u32>,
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
        Self {
            shares: analyzer.schema.shares(),
            analyzer,
            words: WordMap::default(),
            terms: WordMap::default(),
            in_fields: HashMap::default(),
            batch,
            bytes: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// After a failure, the batch has the documents that it had.
    pub fn add(&mut self, id: &str, contents: Contents, source: SourceNumber) -> Result<()> {
        limits::check_document(id, contents.bytes())?;
        let copies = 1 + usize::from(!self.shares.is_empty());
        sheaf_input::memory::check_room(copies * WORKING_FACTOR * contents.bytes())
            .map_err(|_| Error::OutOfMemory { what: format!("the document {id:?}") })?;
        let start = self.batch.tokens.len();
        let mut document = BatchDocument { id: id.to_owned(), source, ..BatchDocument::default() };
        if contents.fields.is_empty() && self.shares.is_empty() {
            self.add_texts([contents.text]);
            document.words_end = self.batch.tokens.len();
        } else {
            self.add_values(&contents.values(&self.analyzer.schema)?, &mut document)?;
        }
        if self.analyzer.schema.stores() {
            document.stored = stored::encode(contents)?;
        }
        document.tokens = start..self.batch.tokens.len();
        self.batch.documents.push(document);
        self.bytes += batch_bytes(id, contents);
        Ok(())
    }

    fn add_texts<'a>(&mut self, texts: impl IntoIterator<Item = &'a str>) {
        let parts = texts.into_iter().flat_map(|text| text.split(FIELD_SEPARATOR));
        for (index, part) in parts.enumerate() {
            if index > 0 {
                self.batch.tokens.push(BREAK);
            }
            self.tokenize(&analysis::visible(part, self.analyzer.rules()));
        }
    }

    fn add_values(&mut self, values: &[Value], document: &mut BatchDocument) -> Result<()> {
        let texts_in =
            |scope| values.iter().filter(move |value| value.scope == scope).map(|value| value.text);
        self.add_texts(texts_in(Scope::Whole));
        for field in 0..self.shares.len() {
            let start = self.batch.tokens.len();
            self.add_texts(texts_in(Scope::Field(field)));
            document.fields.push((start..self.batch.tokens.len(), 0));
        }
        document.words_end = self.batch.tokens.len();
        let weighted = document.fields.iter().zip(&self.shares);
        let words: usize = weighted.map(|((words, _), &share)| words.len() * share as usize).sum();
        if words > MOST_WEIGHTED_WORDS {
            return Err(Error::too_large("the document", MOST_WEIGHTED_WORDS, "weighted words"));
        }

        for (field, (words, length)) in document.fields.iter_mut().enumerate() {
            for place in words.clone() {
                if let token @ FIRST_TERM.. = self.batch.tokens[place] {
                    let token = self.in_field(field, token);
                    self.batch.tokens.push(token);
                    *length += 1;
                }
            }
        }
        for value in values {
            let Scope::Keyword(keyword) = value.scope else { continue };
            if value.text.len() > limits::WORD_BYTES {
                self.batch.long_words += 1;
            } else {
                let token = self.token_of(&self.analyzer.schema.key(value.scope, value.text));
                document.keywords.push((keyword as u32, token));
            }
        }
        document.keywords.sort_unstable();
        document.keywords.dedup();
        self.batch.tokens.extend(document.keywords.iter().map(|&(_, token)| token));
        Ok(())
    }

    /// The token that stands for the same word as `token`, in a separate field.
    fn in_field(&mut self, field: usize, token: u32) -> u32 {
        if let Some(&known) = self.in_fields.get(&(field, token)) {
            return known;
        }
        let key = |text| self.analyzer.schema.key(Scope::Field(field), text);
        let new = match self.batch.forms.get(token) {
            Some((form, term_token)) => {
                let form = key(form);
                let term_token = self.in_field(field, term_token);
                self.batch.forms.learn(&form, term_token)
            }
            None => self.token_of(&key(self.batch.terms.get(token as usize))),
        };
        self.in_fields.insert((field, token), new);
        new
    }

    fn token_of(&mut self, key: &str) -> u32 {
        self.terms.get(key).unwrap_or_else(|| {
            let token = self.batch.terms.len() as u32;
            self.batch.terms.push(key);
            self.terms.insert(key, token);
            token
        })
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
            let token = self.token_of(&term);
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
        let documents =
            batch.documents.iter_mut().map(|each| (each.tokens.clone(), &mut each.forms));
        batch.forms.extract(documents, &mut batch.tokens);
        batch.invert(&self.shares);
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
    fn invert(&mut self, shares: &[u32]) {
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
            for ((words, _), share) in document.fields.iter().zip(shares) {
                self.tokens[words.clone()]
                    .iter()
                    .for_each(|&token| counts[token as usize] += share - 1);
            }
            for &token in &distinct[..found] {
                let count = std::mem::take(&mut counts[token as usize]);
                if token >= FIRST_TERM {
                    document.length += count;
                    places[token as usize] += 1;
                    by_document.push((token, index as u32, count));
                }
            }
            document.length -= (document.tokens.end - document.words_end) as u32;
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
