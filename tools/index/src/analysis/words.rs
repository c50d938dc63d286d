//! Cutting a span into words.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    /// Joins its neighbours into a word.
    Letter,
    /// Is a word by itself, since its script does not mark where words end.
    Unspaced,
    /// Belongs to the character before it.
    Attached,
    Separator,
}

fn class(character: char) -> Class {
    match character {
        '\u{4e00}'..='\u{9fff}' => Class::Unspaced,
        _ if character.is_ascii_alphanumeric() => Class::Letter,
        // Unicode counts these apostrophes as letters.
        '\u{2bb}' | '\u{2bc}' => Class::Separator,
        // The vowels and finals of decomposed Hangul, and half-width voicing marks.
        '\u{1160}'..='\u{11ff}' | '\u{ff9e}' | '\u{ff9f}' => Class::Attached,
        _ if is_invisible(character) || is_combining_mark(character) => Class::Attached,
        _ if !character.is_alphanumeric() => Class::Separator,
        _ if is_unspaced(character) => Class::Unspaced,
        _ => Class::Letter,
    }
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
pub(super) fn split(text: &str, span: Range<usize>, mut visit: impl FnMut(Range<usize>)) {
    let mut current = Class::Separator;
    let mut start = span.start;
    for (offset, character) in text[span.clone()].char_indices() {
        let next = class(character);
        if next == Class::Attached || (next == Class::Letter && current == Class::Letter) {
            continue;
        }
        if current != Class::Separator {
            visit(start..span.start + offset);
        }
        (current, start) = (next, span.start + offset);
    }
    if current != Class::Separator {
        visit(start..span.end);
    }
}
