//! Folding away differences of case, accent and encoding.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

use super::words::{is_invisible, is_skin_tone};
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
        let counts = |&each: &char| !is_invisible(each) && !is_skin_tone(each) && each != ' ';
        let visible = word.nfkd().filter(counts);
        buffer.extend(visible.flat_map(char::to_lowercase).nfc());
        if buffer.contains('ß') {
            *buffer = buffer.replace('ß', "ss");
        }
    }
    (buffer.len() <= WORD_BYTES).then_some(buffer)
}

/// A normalised word without its accents, and with one spelling for letters that have two.
pub(super) fn fold(word: Cow<'_, str>) -> Cow<'_, str> {
    if word.is_ascii() || is_han(&word) { word } else { fold_decomposed(&word).nfc().collect() }
}

/// As [`fold`], which is all that the first rules do, and with one letter for each set of variants.
pub(super) fn fold_variants(word: Cow<'_, str>) -> Cow<'_, str> {
    if word.is_ascii() || is_han(&word) {
        return word;
    }
    let folded: String = fold_decomposed(&word).filter_map(usual_letter).nfc().collect();
    // The second is Tamil's syllable "shri", which has been encoded in two ways.
    folded.replace('þ', "th").replace("ஶ்ர", "ஸ்ர").into()
}

/// `None` for a mark that is often left out.
fn usual_letter(character: char) -> Option<char> {
    let digit = |zero: u32| char::from_digit(u32::from(character) - zero, 10);
    Some(match character {
        'ð' => 'd',
        'ŧ' => 't',
        // Cyrillic letters that went out of use.
        'ѣ' => 'е',
        'ѳ' => 'ф',
        'ѵ' => 'и',
        // Hebrew's final forms, so that a word is a prefix of its plural.
        'ך' => 'כ',
        'ם' => 'מ',
        'ן' => 'נ',
        'ף' => 'פ',
        'ץ' => 'צ',
        // Arabic, Persian and Urdu keyboards give these for the same letters, and dots get left out.
        '\u{671}' => '\u{627}',
        '\u{6a9}' | '\u{6aa}' => '\u{643}',
        '\u{649}' | '\u{6cc}' => '\u{64a}',
        '\u{629}' | '\u{6be}' | '\u{6c1}' | '\u{6c3}' | '\u{6d5}' => '\u{647}',
        // The marks of Koranic text, and Devanagari's dot below.
        '\u{610}'..='\u{61a}' | '\u{6d6}'..='\u{6ed}' | '\u{93c}' => return None,
        // Arabic, Persian, Devanagari, Bengali and Tamil digits.
        '\u{660}'..='\u{669}' => return digit(0x660),
        '\u{6f0}'..='\u{6f9}' => return digit(0x6f0),
        '\u{966}'..='\u{96f}' => return digit(0x966),
        '\u{9e6}'..='\u{9ef}' => return digit(0x9e6),
        '\u{be6}'..='\u{bef}' => return digit(0xbe6),
        other => other,
    })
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
