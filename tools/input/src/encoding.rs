//! Telling which encoding some bytes are in.

use std::borrow::Cow;
use std::str::FromStr;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(crate) type Charset = &'static encoding_rs::Encoding;

/// How much of a file's start decides whether it is binary or UTF-16.
pub(crate) const HEAD_BYTES: usize = 8 << 10;
/// The code page detector is slow, and sure of its answer long before this much.
const DETECTOR_BYTES: usize = 16 << 10;

/// A character encoding, parsed from a label such as `utf-8`, `latin1`, `cp1251` or `shift_jis`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Encoding(pub(crate) Charset);

impl Encoding {
    /// The standard name.
    pub fn name(self) -> &'static str {
        self.0.name()
    }
}

impl FromStr for Encoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        let lower = label.to_ascii_lowercase();
        // Names that Windows and Python use and the WHATWG list lacks.
        let known = match lower.replace(['-', '_'], "").as_str() {
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "cp874" => "windows-874",
            "latin1" => "latin1",
            "utf16" | "utf16le" => "utf-16le",
            "utf16be" => "utf-16be",
            _ => &lower,
        };
        encoding_rs::Encoding::for_label_no_replacement(known.as_bytes()).map(Self).ok_or_else(
            || "unknown encoding; try utf-8, utf-16le, windows-1252 or shift_jis".to_owned(),
        )
    }
}

/// A whole file as text.
#[derive(Debug)]
#[non_exhaustive]
pub struct Decoded<'a> {
    /// The text, without a byte-order mark. It is borrowed if the file was valid UTF-8.
    pub text: Cow<'a, str>,
    /// The encoding that it was read in.
    pub encoding: Encoding,
}

/// Decodes a whole file in linear time, or returns `None` if it is binary.
///
/// A byte-order mark settles the encoding, then `encoding`, then the content. Stray bytes in UTF-8
/// are read as Windows-1252; invalid bytes in other encodings become U+FFFD.
pub fn decode(bytes: &[u8], encoding: Option<Encoding>) -> Option<Decoded<'_>> {
    let (charset, body) = match inspect_head(bytes, encoding) {
        Head::Binary => return None,
        Head::Known { charset, mark_bytes } => (Some(charset), &bytes[mark_bytes..]),
        Head::AsciiCompatible => (None, bytes),
    };
    if charset.is_none_or(|charset| charset == UTF_8)
        && let Some(text) = UTF_8.decode_without_bom_handling_and_without_replacement(body)
    {
        return Some(Decoded { text, encoding: Encoding(UTF_8) });
    }
    let charset = charset.unwrap_or_else(|| guess(body));
    let text = if charset == UTF_8 {
        let mut text = String::with_capacity(body.len());
        push_mended_utf8(body, &mut text);
        Cow::Owned(text)
    } else {
        charset.decode_without_bom_handling(body).0
    };
    Some(Decoded { text, encoding: Encoding(charset) })
}

/// What the start of a file tells.
pub(crate) enum Head {
    Binary,
    Known { charset: Charset, mark_bytes: usize },
    AsciiCompatible,
}

pub(crate) fn inspect_head(bytes: &[u8], given: Option<Encoding>) -> Head {
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    let known = |charset| Head::Known { charset, mark_bytes: 0 };
    if let Some((charset, mark_bytes)) = encoding_rs::Encoding::for_bom(head) {
        let utf32 = head.starts_with(b"\xff\xfe\0\0");
        return if utf32 { Head::Binary } else { Head::Known { charset, mark_bytes } };
    }
    match given {
        Some(Encoding(charset)) if charset == UTF_16LE || charset == UTF_16BE => known(charset),
        None if is_utf16(head, u16::from_le_bytes) => known(UTF_16LE),
        None if is_utf16(head, u16::from_be_bytes) => known(UTF_16BE),
        _ if is_binary(head) => Head::Binary,
        Some(Encoding(charset)) => known(charset),
        None => Head::AsciiCompatible,
    }
}

/// Control characters other than white space, backspace and escape, which text does contain.
fn is_alien(byte: u8) -> bool {
    matches!(byte, 0..=7 | 0x0e..=0x1a | 0x1c..=0x1f)
}

/// A few NULs do not make a file binary: fixed-width exports leave them in text.
fn is_binary(head: &[u8]) -> bool {
    let aliens = head.iter().filter(|&&byte| is_alien(byte)).count();
    let unreadable = || head.contains(&0) && head.utf8_chunks().nth(2).is_some();
    head.starts_with(b"%PDF-") || (aliens > 1 && (aliens * 32 > head.len() || unreadable()))
}

/// UTF-16 in any script has some ASCII units, no control characters, and few units that read as
/// two ASCII characters.
fn is_utf16(head: &[u8], unit_of: fn([u8; 2]) -> u16) -> bool {
    if !head.contains(&0) {
        return false;
    }
    let pairs = head.as_chunks::<2>().0;
    let mut ascii = 0;
    let mut swapped = 0;
    let mut two_letters = 0;
    for &pair in pairs {
        match unit_of(pair).to_be_bytes() {
            [0, low] if is_alien(low) => return false,
            [0, low] if low.is_ascii() => ascii += 1,
            [_, 0] => swapped += 1,
            // Kana all read as "0" and another character.
            [0x30, 0x41..=0xff] => {}
            [0x09..=0x7e, 0x09..=0x7e] => two_letters += 1,
            _ => {}
        }
    }
    // The head may end inside a surrogate pair.
    let unpaired =
        char::decode_utf16(pairs.iter().map(|&pair| unit_of(pair))).filter(Result::is_err);
    ascii > swapped.max(1)
        && ascii * 64 > pairs.len()
        && two_letters * 2 < pairs.len()
        && unpaired.count() <= 1
}

/// Chooses between UTF-8, perhaps with stray bytes, and a legacy code page.
pub(crate) fn guess(bytes: &[u8]) -> Charset {
    let mut good = 0;
    let mut bad = 0;
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    // Legacy text forms a valid sequence by chance far less often than an invalid one.
    if good >= bad {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let mut budget = DETECTOR_BYTES;
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    for line in lines.filter(|line| !line.is_ascii()) {
        let context = encoding_rs::Encoding::ascii_valid_up_to(line).saturating_sub(16);
        let part = &line[context..line.len().min(context + budget)];
        detector.feed(part, false);
        budget -= part.len();
        if budget == 0 {
            break;
        }
    }
    detector.guess(None, Utf8Detection::Deny)
}

/// Appends `bytes` to `text`, reading what is not UTF-8 as Windows-1252, which keeps different
/// bytes different. Returns how many such bytes there were.
pub(crate) fn push_mended_utf8(bytes: &[u8], text: &mut String) -> usize {
    if let Ok(valid) = str::from_utf8(bytes) {
        text.push_str(valid);
        return 0;
    }
    let mut strays = 0;
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        strays += chunk.invalid().len();
    }
    strays
}
