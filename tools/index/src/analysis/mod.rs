//! Turning text into terms: split into words, normalise, drop stop words, stem, fold accents.

mod fold;
mod language;
mod spans;
mod words;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use foldhash::HashSet;

use crate::limits::WORD_BYTES;
pub(crate) use fold::fold;
pub use language::Language;
pub(crate) use spans::for_each_span;

/// Separates the fields of a document's text. No phrase crosses it.
pub const FIELD_SEPARATOR: char = '\u{1f}';

/// Stored in every index. Other rules need another version, offered beside this one.
pub(crate) const VERSION: u32 = 1;

/// How an index analyses text. They are fixed when it is created, and apply to its queries too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The language in which words are reduced to their stems. None by default.
    pub stem: Option<Language>,
    /// The language whose commonest words are left out. None by default.
    pub stop_words: Option<Language>,
}

impl Settings {
    /// These settings, with stemming in `language`.
    #[must_use]
    pub fn with_stem(self, language: impl Into<Option<Language>>) -> Self {
        Self { stem: language.into(), ..self }
    }

    /// These settings, with the stop words of `language`.
    #[must_use]
    pub fn with_stop_words(self, language: impl Into<Option<Language>>) -> Self {
        Self { stop_words: language.into(), ..self }
    }

    /// The terms that an index with these settings makes of `text`, in order.
    pub fn analyze(self, text: &str) -> Vec<String> {
        let analyzer = Analyzer::new(self);
        let mut terms = Vec::new();
        for_each_word(text, |_, word| {
            terms.extend(word.and_then(|word| analyzer.term(word)).map(Cow::into_owned));
        });
        terms
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |language: Option<Language>| language.map_or("no", Language::name);
        write!(f, "{} stemming and {} stop words", name(self.stem), name(self.stop_words))
    }
}

/// Calls `visit` with each word's place and normal form, which is `None` if it is too long.
pub(crate) fn for_each_word(text: &str, mut visit: impl FnMut(Range<usize>, Option<&str>)) {
    let mut buffer = String::new();
    for_each_span(text, |span| for_each_word_in(text, span, &mut buffer, &mut visit));
}

/// Like [`for_each_word`], within one span.
pub(crate) fn for_each_word_in(
    text: &str,
    span: Range<usize>,
    buffer: &mut String,
    mut visit: impl FnMut(Range<usize>, Option<&str>),
) {
    words::split(text, span, |place| match fold::normalize(&text[place.clone()], buffer) {
        Some("") => {}
        word => visit(place, word),
    });
}

/// The steps of analysis that depend on the settings.
pub(crate) struct Analyzer {
    pub settings: Settings,
    stemmer: Option<rust_stemmers::Stemmer>,
    stop_words: HashSet<String>,
}

impl Analyzer {
    pub fn new(settings: Settings) -> Self {
        let mut stop_words = HashSet::default();
        for entry in settings.stop_words.map_or(&[][..], Language::stop_words) {
            // An entry such as "don't" is two words here; the lists also have such parts alone.
            let mut words = Vec::new();
            for_each_word(entry, |_, word| words.extend(word.map(str::to_owned)));
            if words.len() == 1 {
                stop_words.extend(words);
            }
        }
        Self { settings, stemmer: settings.stem.map(Language::stemmer), stop_words }
    }

    /// The term for a normalised word, or `None` for a stop word.
    pub fn term<'a>(&self, word: &'a str) -> Option<Cow<'a, str>> {
        if self.stop_words.contains(word) {
            return None;
        }
        if !word.is_ascii() && self.settings.stem.is_some_and(Language::ignores_accents) {
            let plain = fold(word.into());
            if plain.is_ascii() {
                return self.term(&plain).map(|term| term.into_owned().into());
            }
        }
        let stem = self.stemmer.as_ref().map(|stemmer| stemmer.stem(word));
        let term = fold(stem.filter(|stem| !stem.is_empty()).unwrap_or(word.into()));
        // Folding can leave nothing of a word, or lengthen one that was at the limit.
        (1..=WORD_BYTES).contains(&term.len()).then_some(term)
    }
}
