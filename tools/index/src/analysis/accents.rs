//! Giving a folded word the accents that its stemmer looks for.
//!
//! Words are folded before they are stemmed, so that it does not matter how they were typed. But
//! Snowball knows `informações` and not `informacoes`. The accents put back here are a guess that
//! only the stemmer sees. A wrong guess can part a word from its inflections, never from itself.

use std::borrow::Cow;
use std::cmp::Reverse;

use frostem::Algorithm;

use super::Language;
use super::fold::fold_variants;

pub(super) enum Accents {
    /// Endings, folded and as written, longest first.
    Endings(Vec<(Cow<'static, str>, &'static str)>),
    Arabic,
    Turkish,
}

/// The usual endings with accents. One without accents is an exception to a shorter one. The
/// stemmers of the other languages treat a word alike with and without them, or nearly so.
fn endings(algorithm: Algorithm) -> &'static str {
    match algorithm {
        Algorithm::French => {
            "ée ées èrent ière ières âmes âtes îmes îtes ité ités aite aites oite oites uite uites"
        }
        Algorithm::Hungarian => "ból ből ról ről tól től nál nél ért höz ként képp képpen ünk jük",
        Algorithm::Italian => "ità erà irà erò irò iera bero iero sero",
        Algorithm::Portuguese => {
            "ão ãos ões ães ção ções ância âncias ência ências ável áveis ível íveis ávamos \
             áramos éramos íramos íamos ássemos êssemos íssemos ará erá irá eira"
        }
        Algorithm::Romanian => {
            "ație ația ațiune ițiune ător ătoare ători ități ește ăște ești iști oși ați eți iți \
             ând ându ează ească ăm ară eră iră ăsc"
        }
        Algorithm::Spanish => {
            "ación ución ía ías ncia ncias ían íais íamos ábamos áramos iéramos ásemos iésemos \
             ió rio cio áis éis ará arás arán aré irá irás irán iré"
        }
        _ => "",
    }
}

impl Accents {
    pub fn of(language: Language) -> Self {
        match language.algorithm() {
            Algorithm::Arabic => Self::Arabic,
            Algorithm::Turkish => Self::Turkish,
            algorithm => {
                let written = endings(algorithm).split_whitespace();
                let mut endings: Vec<_> =
                    written.map(|ending| (fold_variants(ending.into()), ending)).collect();
                endings.sort_by_key(|(folded, _)| Reverse(folded.len()));
                Self::Endings(endings)
            }
        }
    }

    pub fn restore<'a>(&self, word: &'a str) -> Cow<'a, str> {
        let restored = match self {
            Self::Endings(endings) => endings.iter().find_map(|(folded, written)| {
                let start = word.strip_suffix(&**folded).filter(|start| !start.is_empty())?;
                Some([start, written].concat())
            }),
            Self::Arabic => with_feminine_ending(word),
            Self::Turkish => Some(in_vowel_harmony(word)),
        };
        restored.map_or(word.into(), Cow::Owned)
    }
}

/// A final heh is a pronoun or the feminine ending, and a noun with the article takes no pronoun.
fn with_feminine_ending(word: &str) -> Option<String> {
    let has_article = ["ال", "بال", "كال", "لل"].iter().any(|article| word.starts_with(article));
    word.strip_suffix('ه').filter(|_| has_article).map(|start| format!("{start}ة"))
}

/// A Turkish word's vowels are all front or all back. Folding leaves `a` and `e` to tell which.
fn in_vowel_harmony(word: &str) -> String {
    let tells = |letter: &char| matches!(letter, 'a' | 'e');
    let restore = |(at, letter): (usize, char)| {
        let (before, rest) = word.split_at(at);
        let follows = |endings: &[&str]| endings.iter().any(|ending| before.ends_with(ending));
        let nearest = rest.chars().find(tells).or_else(|| before.chars().rfind(tells));
        match (letter, nearest) {
            // The suffix `-ki` never changes.
            ('i', _) if follows(&["dak", "tak", "ink", "unk"]) => 'i',
            ('i', Some('a')) => 'ı',
            ('o', Some('e')) => 'ö',
            ('u', Some('e')) => 'ü',
            ('g', _) if before.ends_with(['a', 'e', 'i', 'o', 'u']) => 'ğ',
            // The suffixes `-miş` and `-daş`.
            ('s', _) if at > 2 && follows(&["mi", "mu"]) => 'ş',
            ('s', _) if at > 2 && follows(&["da"]) && !rest.starts_with("sin") => 'ş',
            _ => letter,
        }
    };
    word.char_indices().map(restore).collect()
}
