//! JSON values as they were written, with `NaN` and `Infinity` as Python writes them.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::table::find_name;

/// The fields of an object, or the items of an array, in the order written.
#[derive(Default)]
pub(super) struct Fields<'a> {
    pub names: Vec<String>,
    pub values: Vec<JsonValue<'a>>,
}

impl<'a> Fields<'a> {
    pub fn parse(text: &'a str) -> serde_json::Result<Self> {
        serde_json::from_str(text).or_else(|cause| {
            let strict = with_finite_numbers(text).ok_or(cause)?;
            let Fields { names, values } = serde_json::from_str(&strict)?;
            let original = |JsonValue(value): JsonValue| {
                JsonValue(&text[value.as_ptr().addr() - strict.as_ptr().addr()..][..value.len()])
            };
            Ok(Self { names, values: values.into_iter().map(original).collect() })
        })
    }

    pub fn get(&self, field: &str) -> Option<JsonValue<'a>> {
        let position = match self.names.as_slice() {
            [] => field.parse::<usize>().ok().and_then(|number| number.checked_sub(1)),
            names => find_name(names, field),
        };
        if let Some(position) = position {
            return self.values.get(position).copied();
        }
        let (outer, inner) = field.split_once('.')?;
        self.get(outer)?.get(inner)
    }
}

/// `text` with a number of the same length for each `NaN` and `Infinity`, if it has any. The parser
/// takes that, and all that it finds has the same place in `text`.
pub(super) fn with_finite_numbers(text: &str) -> Option<String> {
    let mut strict = String::new();
    let mut copied = 0;
    let mut in_string = false;
    let mut is_escaped = false;
    let mut may_be_value = false;
    for (at, byte) in text.bytes().enumerate() {
        if in_string {
            in_string = is_escaped || byte != b'"';
            is_escaped = !is_escaped && byte == b'\\';
            continue;
        }
        for (word, number) in [("NaN", "0.0"), ("Infinity", "0.000000")] {
            let rest = text.as_bytes()[at..].strip_prefix(word.as_bytes());
            if may_be_value && rest.is_some_and(|rest| rest.first().is_none_or(ends_value)) {
                strict.extend([&text[copied..at], number]);
                copied = at + word.len();
            }
        }
        in_string = byte == b'"';
        may_be_value = b":,[-".contains(&byte) || byte.is_ascii_whitespace();
    }
    (copied > 0).then(|| strict + &text[copied..])
}

fn ends_value(byte: &u8) -> bool {
    b",]}".contains(byte) || byte.is_ascii_whitespace()
}

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Fields<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry::<_, &RawValue>()? {
            self.names.push(name);
            self.values.push(JsonValue(value.get()));
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(value) = items.next_element::<&RawValue>()? {
            self.values.push(JsonValue(value.get()));
        }
        Ok(self)
    }
}

/// A JSON value that has been checked but not converted.
#[derive(Debug, Clone, Copy)]
pub struct JsonValue<'a>(&'a str);

impl<'a> JsonValue<'a> {
    /// Checks that `text` is one JSON value.
    pub fn parse(text: &'a str) -> Option<Self> {
        serde_json::from_str::<&RawValue>(text).ok().map(|value| Self(value.get()))
    }

    /// The JSON text as written.
    pub fn raw(self) -> &'a str {
        self.0
    }

    /// Whether this is a JSON string.
    pub fn is_string(self) -> bool {
        self.raw().starts_with('"')
    }

    /// A string's content, or any other value as written, so that `1.50` stays `1.50`.
    /// `None` for `null`, and for a string with half a surrogate pair.
    pub fn text(self) -> Option<Cow<'a, str>> {
        match self.raw() {
            "null" => None,
            raw if !self.is_string() => Some(Cow::Borrowed(raw)),
            raw if raw.contains('\\') => serde_json::from_str(raw).ok().map(Cow::Owned),
            raw => Some(Cow::Borrowed(&raw[1..raw.len() - 1])),
        }
    }

    /// The items, if this is an array.
    pub fn items(self) -> Option<Vec<Self>> {
        let fields = self.raw().starts_with('[').then(|| self.fields())??;
        Some(fields.values)
    }

    /// A field of this object or an item of this array, found as by [`JsonRecord::get`](super::JsonRecord::get).
    pub fn get(self, field: &str) -> Option<Self> {
        self.fields()?.get(field)
    }

    fn fields(self) -> Option<Fields<'a>> {
        self.0.starts_with(['[', '{']).then(|| Fields::parse(self.0).ok())?
    }
}
