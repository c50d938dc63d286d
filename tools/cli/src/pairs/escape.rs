//! Spelling any bytes as printable text.
//!
//! Ordinary text is never altered, so a backslash in a file is just a backslash. Only a field
//! written whole as `$'...'`, the form that shells read, holds escapes.

use std::borrow::Cow;
use std::fmt::Write;

use anyhow::{Context, Result};

use crate::output::is_unprintable;

/// `bytes` as text, if they can stand on a line as they are.
pub fn plain(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes)
        .ok()
        .filter(|text| !text.starts_with("$'") && !text.contains(is_unprintable))
}

/// `bytes` as they are if that is safe, else in the form `$'...'`.
pub fn shown(bytes: &[u8]) -> Cow<'_, str> {
    plain(bytes).map_or_else(|| escape(bytes, &[]).into(), Cow::Borrowed)
}

/// `bytes` in the form `$'...'`, with none of the `reserved` characters in it.
pub fn escape(bytes: &[u8], reserved: &[char]) -> String {
    let mut text = String::from("$'");
    let spell = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(text, "\\x{byte:02x}");
        }
    };
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\t' | '\n' | '\r' | '\\' | '\'' => text.extend(c.escape_default()),
                _ if is_unprintable(c) || reserved.contains(&c) => {
                    spell(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes())
                }
                _ => text.push(c),
            }
        }
        spell(&mut text, chunk.invalid());
    }
    text + "'"
}

/// The bytes that a field stands for. Anything but a well-formed `$'...'` stands for itself.
pub fn unescape(field: &str) -> Cow<'_, [u8]> {
    unescaped(field).map_or(Cow::Borrowed(field.as_bytes()), Cow::Owned)
}

fn unescaped(field: &str) -> Option<Vec<u8>> {
    let mut rest = field.strip_prefix("$'")?.strip_suffix('\'')?.bytes();
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        bytes.push(match byte {
            b'\'' => return None,
            b'\\' => match rest.next()? {
                b't' => b'\t',
                b'n' => b'\n',
                b'r' => b'\r',
                b'x' => hex_byte([rest.next()?, rest.next()?])?,
                same @ (b'\\' | b'\'') => same,
                _ => return None,
            },
            _ => byte,
        });
    }
    Some(bytes)
}

pub fn hex_byte(digits: [u8; 2]) -> Option<u8> {
    let [high, low] = digits.map(|digit| char::from(digit).to_digit(16));
    Some((high? * 16 + low?) as u8)
}

pub fn to_hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

pub fn from_hex(digits: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
    let (pairs, odd) = digits.as_chunks();
    let decoded = pairs.iter().try_for_each(|&pair| hex_byte(pair).map(|byte| bytes.push(byte)));
    decoded
        .filter(|()| odd.is_empty())
        .with_context(|| format!("{} is not pairs of hex digits", excerpt(digits)))
}

/// The start of some data, quoted for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    const MOST_BYTES: usize = 48;
    let start = &bytes[..bytes.len().min(MOST_BYTES)];
    let quoted = plain(start).map_or_else(|| escape(start, &[]), |text| format!("\"{text}\""));
    quoted + if bytes.len() > MOST_BYTES { "..." } else { "" }
}
