//! Cutting a span into words.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use super::Rules;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    /// Joins its neighbours into a word.
    Letter,
    /// Is a word by itself, since its script does not mark where words end.
    Unspaced,
    /// Is a word by itself.
    Emoji,
    /// Joins one more of its kind into a word: the two letters of a country's flag.
    FlagLetter,
    /// Belongs to the character before it.
    Attached,
    Separator,
}

fn class(character: char, rules: Rules) -> Class {
    match character {
        '\u{4e00}'..='\u{9fff}' => Class::Unspaced,
        _ if character.is_ascii_alphanumeric() => Class::Letter,
        // Unicode counts these apostrophes as letters.
        '\u{2bb}' | '\u{2bc}' => Class::Separator,
        // The vowels and finals of decomposed Hangul, and half-width voicing marks.
        '\u{1160}'..='\u{11ff}' | '\u{ff9e}' | '\u{ff9f}' => Class::Attached,
        _ if is_invisible(character) || is_combining_mark(character) => Class::Attached,
        _ if !character.is_alphanumeric() => match rules {
            Rules::First => Class::Separator,
            Rules::Second => symbol_class(character),
        },
        _ if is_unspaced(character) => Class::Unspaced,
        _ => Class::Letter,
    }
}

/// Whole blocks count as emoji, so that those which Unicode adds later are found too. `©`, `®` and
/// `™` do not: they stand inside names.
fn symbol_class(character: char) -> Class {
    match character {
        '\u{1f1e6}'..='\u{1f1ff}' => Class::FlagLetter,
        // Tags tell the flags of regions apart.
        '\u{e0020}'..='\u{e007f}' => Class::Attached,
        _ if is_skin_tone(character) => Class::Attached,
        // Ornamental quotes and brackets.
        '\u{275b}'..='\u{2762}' | '\u{2768}'..='\u{2775}' => Class::Separator,
        '\u{2194}'..='\u{2199}'
        | '\u{21a9}'
        | '\u{21aa}'
        | '\u{231a}'
        | '\u{231b}'
        | '\u{2328}'
        | '\u{23cf}'
        | '\u{23e9}'..='\u{23fa}'
        | '\u{25b6}'
        | '\u{25c0}'
        | '\u{25fb}'..='\u{25fe}'
        | '\u{2600}'..='\u{27bf}'
        | '\u{2934}'
        | '\u{2935}'
        | '\u{2b05}'..='\u{2b07}'
        | '\u{2b1b}'
        | '\u{2b1c}'
        | '\u{2b50}'
        | '\u{2b55}'
        | '\u{3297}'
        | '\u{3299}'
        | '\u{1f000}'..='\u{1faff}' => Class::Emoji,
        _ => Class::Separator,
    }
}

pub(super) fn is_skin_tone(character: char) -> bool {
    matches!(character, '\u{1f3fb}'..='\u{1f3ff}')
}

/// Whether it is a letter or a digit of a script that puts spaces between words.
pub(crate) fn is_spaced_letter(character: char) -> bool {
    class(character, Rules::LATEST) == Class::Letter
}

/// Soft hyphens, joiners, direction marks and variation selectors, which do not end a word.
pub(super) fn is_invisible(character: char) -> bool {
    matches!(character,
        '\u{ad}' | '\u{34f}' | '\u{200c}'..='\u{200f}' | '\u{2060}' | '\u{fe00}'..='\u{fe0f}'
        | '\u{feff}' | '\u{e0100}'..='\u{e01ef}')
}

/// Korean has spaces, but joins particles to its words, so it is cut up as well.
fn is_unspaced(character: char) -> bool {
    matches!(character,
        '\u{e00}'..='\u{eff}' // Thai, Lao
        | '\u{1000}'..='\u{109f}' // Myanmar
        | '\u{1100}'..='\u{115f}' // Hangul initials
        | '\u{1780}'..='\u{17ff}' // Khmer
        | '\u{3000}'..='\u{9fff}' // Kana, Bopomofo, Han
        | '\u{ac00}'..='\u{d7af}' // Hangul syllables
        | '\u{f900}'..='\u{faff}' // Han compatibility forms
        | '\u{ff66}'..='\u{ffdc}' // Half-width Kana and Hangul
        | '\u{20000}'..='\u{3ffff}') // Rare Han
}

/// Calls `visit` with the place of each word in `text[span]`.
pub(super) fn split(
    text: &str,
    span: Range<usize>,
    rules: Rules,
    mut visit: impl FnMut(Range<usize>),
) {
    let mut current = Class::Separator;
    let mut start = span.start;
    for (offset, character) in text[span.clone()].char_indices() {
        match (current, class(character, rules)) {
            (_, Class::Attached) | (Class::Letter, Class::Letter) => {}
            (Class::FlagLetter, Class::FlagLetter) => current = Class::Emoji,
            (_, next) => {
                if current != Class::Separator {
                    visit(start..span.start + offset);
                }
                current = next;
                start = span.start + offset;
            }
        }
    }
    if current != Class::Separator {
        visit(start..span.end);
    }
}

/// Whether punctuation parts the word at `start` from the one before, and both are characters of
/// unspaced scripts. White space does not count, since lines are wrapped inside such words.
pub(super) fn follows_pause(text: &str, start: usize) -> bool {
    let class = |character| class(character, Rules::Second);
    let (before, rest) = text.split_at(start);
    let Some(first) = rest.chars().next().filter(|&first| class(first) == Class::Unspaced) else {
        return false;
    };
    // In Katakana a middle dot stands, or not, between the parts of a name.
    let is_katakana = matches!(first, '\u{30a1}'..='\u{30ff}' | '\u{ff66}'..='\u{ff9d}');
    let mut has_punctuation = false;
    for character in before.chars().rev() {
        match class(character) {
            Class::Attached => {}
            Class::Separator if character.is_whitespace() || character == '\u{200b}' => {}
            Class::Separator if is_katakana && matches!(character, '・' | '･') => {}
            Class::Separator => has_punctuation = true,
            previous => return has_punctuation && previous == Class::Unspaced,
        }
    }
    false
}
