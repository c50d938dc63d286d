//! Telling from the start of a file whether it holds JSON records, and how they are laid out.

use serde::de::IgnoredAny;

use super::value::with_finite_numbers;
use crate::Start;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// JSON Lines.
    Lines,
    /// One record after another, each over several lines, as `jq` prints them.
    Spread,
    /// The items of an array, or of several.
    Array,
}

/// Joining files leaves byte-order marks between records.
pub(crate) fn is_space(c: char) -> bool {
    c.is_ascii_whitespace() || c == '\u{feff}'
}

/// Follows brackets and strings, to find the end of a value without parsing it.
#[derive(Default)]
pub(super) struct Nesting {
    depth: usize,
    in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    /// Takes the next text of an object or array, and returns where in it that ends.
    pub fn find_end(&mut self, text: &str) -> Option<usize> {
        let bytes = text.as_bytes();
        let mut at = 0;
        loop {
            if self.in_string && !self.is_escaped {
                at += memchr::memchr2(b'"', b'\\', &bytes[at..])?;
            }
            match bytes.get(at)? {
                _ if self.is_escaped => self.is_escaped = false,
                b'\\' => self.is_escaped = self.in_string,
                b'"' => self.in_string = !self.in_string,
                b'{' | b'[' => self.depth += 1,
                b'}' | b']' if self.depth <= 1 => return Some(at + 1),
                b'}' | b']' => self.depth -= 1,
                _ => {}
            }
            at += 1;
        }
    }
}

/// The object or array that `text` starts with, and what follows it if its end is in sight.
fn split_value(text: &str) -> (&str, Option<&str>) {
    match Nesting::default().find_end(text) {
        Some(end) => (&text[..end], Some(text[end..].trim_start_matches(is_space))),
        None => (text, None),
    }
}

fn first_item(array: &str) -> &str {
    array[1..].trim_start_matches(is_space)
}

/// Whether all items that are in sight open with `bracket`.
fn has_only(array: &str, bracket: char) -> bool {
    let mut items = first_item(array);
    while items.starts_with(bracket) {
        match split_value(items).1.and_then(|rest| rest.strip_prefix(',')) {
            Some(rest) => items = rest.trim_start_matches(is_space),
            None => return true,
        }
    }
    // A comma before the end is a fault to report, in what is still an array of records.
    items.is_empty() || items.starts_with(']')
}

impl Layout {
    pub fn of(start: &Start, may_start_with_array: bool) -> Self {
        if !start.text().starts_with(['{', '[']) {
            return Self::Lines;
        }
        let (first, rest) = split_value(start.text());
        let is_spread = first.trim_end().contains(['\n', '\r']);
        let is_alone = rest.is_none_or(str::is_empty);
        let is_array = first.starts_with('[')
            && match first_item(first).bytes().next() {
                Some(b'{') => has_only(first, '{'),
                Some(b'[') if is_spread => has_only(first, '['),
                Some(b'[') => is_alone && !may_start_with_array && has_only(first, '['),
                Some(b']') => is_alone,
                _ => false,
            };
        match (is_array, is_spread) {
            (true, _) => Self::Array,
            (false, true) => Self::Spread,
            (false, false) => Self::Lines,
        }
    }
}

/// Whether `text` is JSON or, if it `may_be_cut`, could go on to be.
fn is_json(text: &str, may_be_cut: bool) -> bool {
    // A cut may fall within a number, or within `Infinity`.
    let is_in_word = |c: char| may_be_cut && (c.is_ascii_alphanumeric() || "+-.".contains(c));
    let text = text.trim_end_matches(is_in_word);
    let strict = with_finite_numbers(text);
    match serde_json::from_str::<IgnoredAny>(strict.as_deref().unwrap_or(text)) {
        Ok(_) => true,
        Err(cause) => may_be_cut && cause.is_eof() && text.contains([':', ',']),
    }
}

/// A fault further on does not make records into plain text: it is to be reported. A lone object
/// over several lines, such as a file of settings, is no record.
pub(crate) fn has_records(start: &Start) -> bool {
    let text = start.text();
    let Some(bracket) = text.chars().next().filter(|c| "{[".contains(*c)) else {
        return false;
    };
    let layout = Layout::of(start, false);
    if layout == Layout::Array {
        let (item, rest) = split_value(first_item(text));
        return item == "]" || is_json(item, rest.is_none());
    }
    let (first, rest) = split_value(text);
    let has_second = bracket == '{' && rest.is_some_and(|rest| rest.starts_with('{'));
    if layout == Layout::Spread && has_second && is_json(first, false) {
        return true;
    }
    let lines = text.split(['\n', '\r']).map(|line| line.trim_matches(is_space));
    let lines: Vec<_> = lines.filter(|line| !line.is_empty()).collect();
    let is_record = |at: usize| {
        lines.get(at).is_some_and(|line| {
            line.starts_with(bracket) && is_json(line, !start.is_whole && at + 1 == lines.len())
        })
    };
    let is_usual = 2 * lines.iter().filter(|line| line.starts_with(bracket)).count() >= lines.len();
    // Lines of prose start with a bracket too, as in `[1]`.
    is_usual
        && match bracket {
            '{' => is_record(0) || is_record(1),
            _ => is_record(0) && is_record(1),
        }
}
