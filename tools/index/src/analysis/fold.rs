//! Folding away differences of case, accent and encoding.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::words::is_invisible;
use crate::limits::WORD_BYTES;

/// Normalising shrinks ordinary text at most fourfold, so a longer word is not worth the work.
const RAW_WORD_BYTES: usize = 4 * WORD_BYTES;

/// `word` in lower case and NFKC, as stemmers and stop lists expect it, or `None` if it is too long.
pub(super) fn normalize<'a>(word: &'a str, buffer: &'a mut String) -> Option<&'a str> {
    if word.len() > RAW_WORD_BYTES {
        return None;
    }
    buffer.clear();
    if word.is_ascii() || is_han(word) {
        buffer.push_str(word);
        buffer.make_ascii_lowercase();
    } else {
        let visible = word.nfkd().filter(|&character| !is_invisible(character) && character != ' ');
        buffer.extend(visible.flat_map(char::to_lowercase).nfc());
        if buffer.contains('ß') {
            *buffer = buffer.replace('ß', "ss");
        }
    }
    (buffer.len() <= WORD_BYTES).then_some(buffer)
}

/// A normalised word without its accents, and with one spelling for letters that have two.
pub(crate) fn fold(word: Cow<'_, str>) -> Cow<'_, str> {
    if word.is_ascii() || is_han(&word) { word } else { fold_decomposed(&word).nfc().collect() }
}

fn is_han(word: &str) -> bool {
    word.chars().all(|character| matches!(character, '\u{4e00}'..='\u{9fff}'))
}

fn fold_decomposed(word: &str) -> impl Iterator<Item = char> {
    let mut base = ' ';
    word.nfd()
        .filter(move |&character| {
            // In Cyrillic the breve makes a letter of its own.
            let short_i = character == '\u{306}' && base == 'и';
            base = character;
            short_i || !is_accent(character)
        })
        // The way through upper case turns a final sigma into a plain one, and a dotless i too.
        .flat_map(char::to_uppercase)
        .flat_map(char::to_lowercase)
        .flat_map(|character| match character {
            'æ' => [Some('a'), Some('e')],
            'œ' => [Some('o'), Some('e')],
            'ø' => [Some('o'), None],
            'đ' => [Some('d'), None],
            'ħ' => [Some('h'), None],
            'ł' => [Some('l'), None],
            other => [Some(other), None],
        })
        .flatten()
}

/// Marks that writers often leave out. Others, such as Indic vowel signs, spell the word.
fn is_accent(character: char) -> bool {
    matches!(character,
        '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}'
        | '\u{20d0}'..='\u{20ff}' | '\u{fe20}'..='\u{fe2f}'
        | '\u{591}'..='\u{5c7}' // Hebrew points
        | '\u{640}' | '\u{64b}'..='\u{65f}' | '\u{670}') // Arabic stretching and vowels
}
