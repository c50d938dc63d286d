//! Spellings that are variants in one language, and different words in others.

use std::borrow::Cow;

use frostem::Algorithm;

use super::Language;

/// A folded word in the one spelling that stands for all its variants.
pub(super) fn respell(language: Language, word: &str) -> Cow<'_, str> {
    match language.algorithm() {
        // `ä` is also typed `ae`. The u of `Quelle` and of `Feuer` is no `ü`.
        Algorithm::German => without(word, 'e', |before| {
            before.ends_with(['a', 'o'])
                || before.strip_suffix('u').is_some_and(|rest| !rest.ends_with(['q', 'a', 'e']))
        }),
        // `å` used to be `aa`, and still is in names.
        Algorithm::Danish | Algorithm::Norwegian => {
            without(word, 'a', |before| before.ends_with('a'))
        }
        // Before 1918, `и` was `і` in front of a vowel, and a final consonant took a hard sign.
        Algorithm::Russian if word.contains(['і', 'ъ']) => {
            let trimmed = Some(word.trim_end_matches('ъ')).filter(|rest| !rest.is_empty());
            trimmed.unwrap_or(word).replace('і', "и").into()
        }
        _ => word.into(),
    }
}

/// Drops `letter` wherever `is_spare` says so of the text that is kept before it.
fn without(word: &str, letter: char, is_spare: impl Fn(&str) -> bool) -> Cow<'_, str> {
    let mut kept = String::with_capacity(word.len());
    for character in word.chars() {
        if character != letter || !is_spare(&kept) {
            kept.push(character);
        }
    }
    kept.into()
}
