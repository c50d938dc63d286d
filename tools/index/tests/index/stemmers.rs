//! No word makes a stemmer panic, and no way of typing a word changes its term.

use fastrand::Rng;
use sheaf_index::{Language, Settings};
use unicode_normalization::UnicodeNormalization;

/// A language's stop words supply its letters, and many of its endings.
#[test]
fn stemmers_take_any_word_of_their_script() {
    assert_eq!(crate::support::LANGUAGE_CODES.len(), Language::all().count());
    let mut random = Rng::with_seed(1);
    for (code, language) in crate::support::LANGUAGE_CODES.into_iter().zip(Language::all()) {
        let letters = |word: &&str| word.chars().filter(|c| c.is_alphabetic()).collect();
        let words: Vec<Vec<char>> = stop_words::get(code).iter().map(letters).collect();
        let mut text = String::new();
        for _ in 0..20_000 {
            for _ in 0..random.usize(1..5) {
                let word = &words[random.usize(..words.len())];
                text.extend(word.iter().skip(random.usize(..word.len().max(1))));
            }
            text.push(' ');
        }
        assert!(
            crate::support::first_rules().with_stem(language).analyze(&text).len() > 19_000,
            "{code}"
        );

        let settings = Settings::default().with_stem(language);
        let terms = settings.analyze(&text);
        assert!(terms.len() > 19_000, "{code}");
        // Russian's breve makes a letter of its own.
        let is_kept =
            |c: &char| !('\u{300}'..='\u{36f}').contains(c) || (code, *c) == ("ru", '\u{306}');
        let without_accents: String = text.nfd().filter(is_kept).collect();
        // The iota below a Greek letter counts as an accent, though it has a capital.
        let capitals = String::from_iter(text.nfd().filter(|&c| c != '\u{345}')).to_uppercase();
        for typed in [capitals, text.nfd().collect(), without_accents] {
            let other = settings.analyze(&typed);
            assert_eq!(other.iter().zip(&terms).find(|(a, b)| a != b), None, "{code}");
            assert_eq!(other.len(), terms.len());
        }
    }
}
