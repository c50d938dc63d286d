//! Turning text into terms: split into words, normalise, fold, drop stop words, stem.

mod accents;
mod escapes;
mod first;
mod fold;
mod language;
mod rules;
mod spans;
mod spelling;
mod terms;
mod words;

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use crate::Schema;
use crate::limits::WORD_BYTES;
use first::FirstTerms;
pub use language::Language;
pub(crate) use rules::Rules;
pub(crate) use spans::for_each_span;
use terms::Terms;
pub(crate) use words::is_spaced_letter;

/// Separates the fields of a document's text. No phrase crosses it.
pub const FIELD_SEPARATOR: char = '\u{1f}';

/// How an index analyses text. They are fixed when it is created, and apply to its queries too.
///
/// The settings that an index gives also carry the version of its term rules, which comparisons
/// ignore. Start from `default()` to give a new index the latest rules.
#[derive(Clone, Copy, Debug, Default, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The language in which words are reduced to their stems. None by default.
    pub stem: Option<Language>,
    /// The language whose commonest words are left out. None by default.
    pub stop_words: Option<Language>,
    pub(crate) rules: Rules,
}

impl PartialEq for Settings {
    fn eq(&self, other: &Self) -> bool {
        self.stem == other.stem && self.stop_words == other.stop_words
    }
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
        let analyzer = Analyzer::new(self, Schema::default());
        let mut terms = Vec::new();
        let rules = analyzer.rules();
        for_each_word(&visible(text, rules), rules, |_, word| {
            terms.extend(word.normal().and_then(|word| analyzer.term(word)).map(Cow::into_owned));
        });
        terms
    }

    /// Whether they are equal, and have the same term rules too.
    pub(crate) fn is_identical_to(self, other: Self) -> bool {
        self == other && self.rules == other.rules
    }

    /// These settings with rules that have their languages. The first had no Greek.
    pub(crate) fn with_possible_rules(self) -> Self {
        let mut languages = self.stem.into_iter().chain(self.stop_words);
        match languages.all(|language| language.first_algorithm().is_some()) {
            true => self,
            false => Self { rules: Rules::LATEST, ..self },
        }
    }

    /// Whether the index records in which forms its words were written, for prefixes to match.
    pub(crate) fn keeps_forms(self) -> bool {
        self.stem.is_some() && self.rules != Rules::First
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |language: Option<Language>| language.map_or("no", Language::name);
        write!(f, "{} stemming and {} stop words", name(self.stem), name(self.stop_words))
    }
}

/// One step of a text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Word<T> {
    /// A word in its normal form.
    Normal(T),
    /// A word that is too long to be in any index.
    TooLong,
    /// Punctuation between two characters that would otherwise read as one word. In a phrase it
    /// takes a place, as a stop word does.
    Pause,
}

impl<T> Word<T> {
    pub fn normal(self) -> Option<T> {
        if let Self::Normal(word) = self { Some(word) } else { None }
    }
}

/// What of `text` is to be split into words.
pub(crate) fn visible(text: &str, rules: Rules) -> Cow<'_, str> {
    match rules {
        Rules::First => text.into(),
        Rules::Second => escapes::without_escapes(text),
    }
}

/// Calls `visit` with each word of a [`visible`] text, and its place.
pub(crate) fn for_each_word(
    text: &str,
    rules: Rules,
    mut visit: impl FnMut(Range<usize>, Word<&str>),
) {
    let mut buffer = String::new();
    for_each_span(text, |span| for_each_word_in(text, span, rules, &mut buffer, &mut visit));
}

/// Like [`for_each_word`], within one span.
pub(crate) fn for_each_word_in(
    text: &str,
    span: Range<usize>,
    rules: Rules,
    buffer: &mut String,
    mut visit: impl FnMut(Range<usize>, Word<&str>),
) {
    words::split(text, span, rules, |place| {
        if rules != Rules::First && words::follows_pause(text, place.start) {
            visit(place.start..place.start, Word::Pause);
        }
        match fold::normalize(&text[place.clone()], buffer) {
            Some("") => {}
            Some(word) => visit(place, Word::Normal(word)),
            None => visit(place, Word::TooLong),
        }
    });
}

/// The normalised words of the settings' stop list.
fn stop_list(settings: Settings) -> Vec<String> {
    let mut list = Vec::new();
    for entry in settings.stop_words.map_or(&[][..], Language::stop_words) {
        // An entry such as "don't" is two words here; the lists also have such parts alone.
        let mut words = Vec::new();
        for_each_word(entry, settings.rules, |_, word| {
            words.extend(word.normal().map(str::to_owned));
        });
        if words.len() == 1 {
            list.extend(words);
        }
    }
    list
}

/// The steps of analysis that depend on the settings and the schema.
pub(crate) struct Analyzer {
    pub settings: Settings,
    pub schema: Schema,
    terms: TermsByRules,
}

enum TermsByRules {
    First(FirstTerms),
    Second(Terms),
}

impl Analyzer {
    pub fn new(settings: Settings, schema: Schema) -> Self {
        let settings = settings.with_possible_rules();
        let terms = match settings.rules {
            Rules::First => TermsByRules::First(FirstTerms::new(settings)),
            Rules::Second => TermsByRules::Second(Terms::new(settings)),
        };
        Self { settings, schema, terms }
    }

    pub fn rules(&self) -> Rules {
        self.settings.rules
    }

    /// The term for a normalised word, or `None` for a stop word.
    pub fn term<'a>(&self, word: &'a str) -> Option<Cow<'a, str>> {
        let term = match &self.terms {
            TermsByRules::First(terms) => terms.term(word),
            TermsByRules::Second(terms) => terms.term(word),
        };
        // Folding can leave nothing of a word, or lengthen one that was at the limit.
        term.filter(|term| (1..=WORD_BYTES).contains(&term.len()))
    }

    /// A normalised word's *form*: folded, but not stemmed. Prefixes are compared with it.
    pub fn form<'a>(&self, word: &'a str) -> Cow<'a, str> {
        match self.rules() {
            Rules::First => fold::fold(word.into()),
            Rules::Second => fold::fold_variants(word.into()),
        }
    }
}
