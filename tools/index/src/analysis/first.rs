//! From a word to its term by the first rules, for the indexes that were made with them.

use std::borrow::Cow;

use foldhash::HashSet;
use rust_stemmers::{Algorithm, Stemmer};

use super::fold::fold;
use super::{Language, Settings, stop_list};

pub(super) struct FirstTerms {
    stemmer: Option<Stemmer>,
    /// The English stemmer has no rule about accents, which can then be removed beforehand.
    ignores_accents: bool,
    stop_words: HashSet<String>,
}

impl FirstTerms {
    pub fn new(settings: Settings) -> Self {
        let algorithm = settings.stem.and_then(Language::first_algorithm);
        Self {
            stemmer: algorithm.map(Stemmer::create),
            ignores_accents: algorithm == Some(Algorithm::English),
            stop_words: stop_list(settings).into_iter().collect(),
        }
    }

    /// The term for a normalised word, or `None` for a stop word.
    pub fn term<'a>(&self, word: &'a str) -> Option<Cow<'a, str>> {
        if self.stop_words.contains(word) {
            return None;
        }
        if !word.is_ascii() && self.ignores_accents {
            let plain = fold(word.into());
            if plain.is_ascii() {
                return self.term(&plain).map(|term| term.into_owned().into());
            }
        }
        let stem = self.stemmer.as_ref().map(|stemmer| stemmer.stem(word));
        Some(fold(stem.filter(|stem| !stem.is_empty()).unwrap_or(word.into())))
    }
}
