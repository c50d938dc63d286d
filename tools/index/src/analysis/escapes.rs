//! Taking a terminal's escape sequences, such as colour codes, out of a text.

use std::borrow::Cow;

const ESCAPE: u8 = 0x1b;
const BELL: u8 = 0x07;

/// The text as a terminal would show it. A change of colour inside a word does not end the word.
pub(super) fn without_escapes(text: &str) -> Cow<'_, str> {
    let mut shown = String::new();
    let mut done = 0;
    for start in memchr::memchr_iter(ESCAPE, text.as_bytes()) {
        if start >= done
            && let Some((length, stands_for)) = sequence(&text.as_bytes()[start + 1..])
        {
            shown.push_str(&text[done..start]);
            shown.push_str(stands_for);
            done = start + 1 + length;
        }
    }
    if done == 0 { text.into() } else { (shown + &text[done..]).into() }
}

/// How many bytes after an escape belong to it, by ECMA-48, and what they leave in the text.
fn sequence(bytes: &[u8]) -> Option<(usize, &'static str)> {
    let end_of = |inside: fn(u8) -> bool| (1..bytes.len()).find(|&at| !inside(bytes[at]));
    match bytes.first()? {
        b'[' => {
            let last = end_of(|byte| (0x20..0x40).contains(&byte))?;
            match bytes[last] {
                // These set a style, and clear the rest of the line. Most others move the cursor.
                b'm' | b'K' => Some((last + 1, "")),
                b'@'..=b'~' => Some((last + 1, " ")),
                _ => None,
            }
        }
        // A link's address, or a window's title.
        b']' => {
            let end = end_of(|byte| byte >= 0x20)?;
            match bytes[end..] {
                [BELL, ..] => Some((end + 1, "")),
                [ESCAPE, b'\\', ..] => Some((end + 2, "")),
                _ => None,
            }
        }
        // The choice of a character set, which `tput sgr0` writes.
        b'(' | b')' => bytes.get(1)?.is_ascii_alphanumeric().then_some((2, "")),
        _ => None,
    }
}
