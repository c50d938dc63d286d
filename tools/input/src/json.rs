//! JSON Lines, with numbers kept as they were written.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::table::{find_name, list_names};
use crate::{Error, Line, Lines, Result};

/// A file with one JSON object or array on each line. Blank lines are skipped.
pub struct JsonLines {
    lines: Lines,
    line: Line,
}

impl JsonLines {
    /// Reads records from `lines`.
    pub fn new(lines: Lines) -> Self {
        Self { lines, line: Line::default() }
    }

    /// The lines below, for their name, errors and warnings.
    pub fn lines(&self) -> &Lines {
        &self.lines
    }

    /// The next record. Fails as [`Lines::read`] does, or if the line is no JSON object or array.
    pub fn next_record(&mut self) -> Result<Option<JsonRecord<'_>>> {
        loop {
            if !self.lines.read(&mut self.line)? {
                return Ok(None);
            }
            if !self.line.text.trim().is_empty() {
                break;
            }
        }
        // Joining files leaves byte-order marks at the start of lines.
        let text = self.line.text.trim_start_matches('\u{feff}');
        match serde_json::from_str(text) {
            Ok(fields) => {
                Ok(Some(JsonRecord { file: self.lines.name(), line: self.line.number, fields }))
            }
            Err(cause) => Err(self.lines.error(self.line.number, explain(text, &cause))),
        }
    }
}

fn explain(text: &str, cause: &serde_json::Error) -> String {
    if matches!(text.trim(), "[" | "{") {
        return "JSON spread over several lines; JSON Lines has one record a line \
                (`jq -c '.[]'` converts an array)"
            .to_owned();
    }
    let message = cause.to_string();
    let reason = message.split(" at line ").next().unwrap_or_default();
    format!("not a JSON record: {reason} at column {}", cause.column())
}

/// The fields of an object, or the items of an array, in the order written.
struct Fields<'a> {
    names: Vec<String>,
    values: Vec<&'a RawValue>,
}

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(Self { names: Vec::new(), values: Vec::new() })
    }
}

impl<'de> Visitor<'de> for Fields<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry()? {
            self.names.push(name);
            self.values.push(value);
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> std::result::Result<Self, A::Error> {
        while let Some(value) = items.next_element()? {
            self.values.push(value);
        }
        Ok(self)
    }
}

/// One line of a JSON Lines file.
pub struct JsonRecord<'a> {
    file: &'a str,
    line: u64,
    fields: Fields<'a>,
}

impl<'a> JsonRecord<'a> {
    /// The line's number, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// An object's field names in the order written. An array has none.
    pub fn names(&self) -> &[String] {
        &self.fields.names
    }

    /// The values in the order written.
    pub fn values(&self) -> impl ExactSizeIterator<Item = JsonValue<'a>> + '_ {
        self.fields.values.iter().map(|&raw| JsonValue(raw))
    }

    /// An object's field by name (exact, else in any letter case), or an array's item by its
    /// number from 1. `a.b` also reaches into a nested object.
    pub fn get(&self, field: &str) -> Option<JsonValue<'a>> {
        self.fields.get(field)
    }

    /// Like [`Self::get`], but a missing field is an error that lists the fields there are.
    pub fn require(&self, field: &str) -> Result<JsonValue<'a>> {
        self.get(field).ok_or_else(|| match self.names() {
            [] => self
                .error(format!("no field {field:?} among {} unnamed items", self.values().len())),
            names => self.error(format!("no field {field:?}; there are {}", list_names(names))),
        })
    }

    /// An error about this line.
    pub fn error(&self, cause: impl fmt::Display) -> Error {
        Error::at(self.file, self.line, cause)
    }
}

impl<'a> Fields<'a> {
    fn get(&self, field: &str) -> Option<JsonValue<'a>> {
        let position = match self.names.as_slice() {
            [] => field.parse::<usize>().ok().and_then(|number| number.checked_sub(1)),
            names => find_name(names, field),
        };
        if let Some(position) = position {
            return self.values.get(position).map(|&raw| JsonValue(raw));
        }
        let (outer, inner) = field.split_once('.')?;
        self.get(outer)?.get(inner)
    }
}

/// A JSON value that has been checked but not converted.
#[derive(Debug, Clone, Copy)]
pub struct JsonValue<'a>(&'a RawValue);

impl<'a> JsonValue<'a> {
    /// Checks that `text` is one JSON value.
    pub fn parse(text: &'a str) -> Option<Self> {
        serde_json::from_str(text).ok().map(Self)
    }

    /// The JSON text as written.
    pub fn raw(self) -> &'a str {
        self.0.get()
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
        Some(fields.values.into_iter().map(Self).collect())
    }

    /// A field of this object or an item of this array, found as by [`JsonRecord::get`].
    pub fn get(self, field: &str) -> Option<Self> {
        self.fields()?.get(field)
    }

    fn fields(self) -> Option<Fields<'a>> {
        serde_json::from_str(self.raw()).ok()
    }
}
