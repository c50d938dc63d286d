//! The languages that have a stemmer and a stop list.

use std::fmt;
use std::str::FromStr;

use frostem::Algorithm;
use rust_stemmers::Algorithm as First;

use crate::Error;

/// Name, ISO 639-1 code, stemmer, and the stemmer of the first term rules, which had no Greek.
const LANGUAGES: [(&str, &str, Algorithm, Option<First>); 18] = [
    ("arabic", "ar", Algorithm::Arabic, Some(First::Arabic)),
    ("danish", "da", Algorithm::Danish, Some(First::Danish)),
    ("dutch", "nl", Algorithm::Dutch, Some(First::Dutch)),
    ("english", "en", Algorithm::English, Some(First::English)),
    ("finnish", "fi", Algorithm::Finnish, Some(First::Finnish)),
    ("french", "fr", Algorithm::French, Some(First::French)),
    ("german", "de", Algorithm::German, Some(First::German)),
    ("greek", "el", Algorithm::Greek, None),
    ("hungarian", "hu", Algorithm::Hungarian, Some(First::Hungarian)),
    ("italian", "it", Algorithm::Italian, Some(First::Italian)),
    ("norwegian", "no", Algorithm::Norwegian, Some(First::Norwegian)),
    ("portuguese", "pt", Algorithm::Portuguese, Some(First::Portuguese)),
    ("romanian", "ro", Algorithm::Romanian, Some(First::Romanian)),
    ("russian", "ru", Algorithm::Russian, Some(First::Russian)),
    ("spanish", "es", Algorithm::Spanish, Some(First::Spanish)),
    ("swedish", "sv", Algorithm::Swedish, Some(First::Swedish)),
    ("tamil", "ta", Algorithm::Tamil, Some(First::Tamil)),
    ("turkish", "tr", Algorithm::Turkish, Some(First::Turkish)),
];

/// A language with a Snowball stemmer and an NLTK stop list.
///
/// Parse one from its English name or its two-letter code:
///
/// ```
/// let french: sheaf_index::Language = "fr".parse()?;
/// assert_eq!(french.name(), "french");
/// # Ok::<(), sheaf_index::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Language(usize);

impl Language {
    /// Every language, in order of name.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..LANGUAGES.len()).map(Self)
    }

    /// The English name, in lower case.
    pub fn name(self) -> &'static str {
        LANGUAGES[self.0].0
    }

    pub(crate) fn names() -> String {
        LANGUAGES.map(|(name, ..)| name).join(", ")
    }

    pub(super) fn algorithm(self) -> Algorithm {
        LANGUAGES[self.0].2
    }

    pub(super) fn first_algorithm(self) -> Option<First> {
        LANGUAGES[self.0].3
    }

    pub(super) fn stop_words(self) -> &'static [&'static str] {
        stop_words::get(LANGUAGES[self.0].1)
    }
}

impl FromStr for Language {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let wanted = text.to_ascii_lowercase();
        LANGUAGES
            .iter()
            .position(|&(name, code, ..)| wanted == name || wanted == code)
            .map(Self)
            .ok_or_else(|| Error::UnknownLanguage { name: text.to_owned() })
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
