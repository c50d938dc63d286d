//! From a word to its term. The term depends only on the folded word, so all spellings share it.

use std::borrow::Cow;

use foldhash::HashSet;
use unicode_normalization::UnicodeNormalization;

use super::accents::Accents;
use super::fold::fold_variants;
use super::spelling::respell;
use super::{Language, Settings, stop_list};

pub(super) struct Terms {
    stemmer: Option<Stemmer>,
    stop_list: Option<StopList>,
}

impl Terms {
    pub fn new(settings: Settings) -> Self {
        Self {
            stemmer: settings.stem.map(Stemmer::new),
            stop_list: settings.stop_words.map(|language| StopList::new(language, settings)),
        }
    }

    /// The term for a normalised word, or `None` for a stop word.
    pub fn term<'a>(&self, word: &'a str) -> Option<Cow<'a, str>> {
        let folded = fold_variants(word.into());
        if self.stop_list.as_ref().is_some_and(|list| list.contains(word, &folded)) {
            return None;
        }
        Some(match &self.stemmer {
            Some(stemmer) => stemmer.stem(&folded).into(),
            None => folded,
        })
    }
}

struct Stemmer {
    language: Language,
    accents: Accents,
    snowball: frostem::Stemmer,
}

impl Stemmer {
    fn new(language: Language) -> Self {
        let snowball = frostem::Stemmer::new(language.algorithm());
        Self { language, accents: Accents::of(language), snowball }
    }

    fn stem(&self, folded: &str) -> String {
        let plain = respell(self.language, folded);
        let accented = self.accents.restore(&plain);
        let stem = fold_variants(self.snowball.stem(&accented));
        if stem.is_empty() { plain.to_string() } else { stem.into_owned() }
    }
}

/// A listed word is a stop word with its accents and without them. With other accents it is
/// another word, which must stay findable: Swedish lists `har` and `här`, but not `hår`.
struct StopList {
    language: Language,
    plain: HashSet<String>,
    accented: HashSet<String>,
}

impl StopList {
    fn new(language: Language, settings: Settings) -> Self {
        let words = stop_list(settings);
        let plain = |word: &String| respell(language, &fold_variants(word.into())).into_owned();
        Self {
            language,
            plain: words.iter().map(plain).collect(),
            accented: words.iter().filter_map(|word| with_latin_accents(word)).collect(),
        }
    }

    fn contains(&self, word: &str, folded: &str) -> bool {
        // In the other scripts, marks come and go from one text to the next.
        match folded.is_ascii().then(|| with_latin_accents(word)).flatten() {
            Some(accented) => self.accented.contains(&accented),
            None => self.plain.contains(&*respell(self.language, folded)),
        }
    }
}

/// The word with one spelling for each accent, or `None` if it has no accents.
fn with_latin_accents(word: &str) -> Option<String> {
    if word.is_ascii() {
        return None;
    }
    let unify = |character| match character {
        // Turkish capitals leave no trace of which i they were.
        'ı' => Some('i'),
        '\u{307}' => None,
        // Romanian's comma below is often typed as a cedilla.
        '\u{326}' => Some('\u{327}'),
        other => Some(other),
    };
    Some(word.nfd().filter_map(unify).collect::<String>()).filter(|word| !word.is_ascii())
}
