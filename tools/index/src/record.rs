//! A document's contents.

use crate::schema::Scope;
use crate::{Error, Result, Schema};

/// What a document holds: text, values with names, or both.
///
/// In an index whose [`Schema`] has fields, every name must be a field's or a keyword's, and `text`
/// goes into the last field. In any other index, all but the keywords' values is text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// The text that has no name.
    pub text: String,
    /// Names and values. A name comes once for each of its values, and no phrase spans two.
    pub fields: Vec<(String, String)>,
}

impl Record {
    /// A record of text without a name.
    pub fn from_text(text: impl Into<String>) -> Self {
        Self { text: text.into(), fields: Vec::new() }
    }

    /// This record with one more value.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.fields.push((name.into(), value.into()));
        self
    }

    /// The first value with this name.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields.iter().find(|(own, _)| own == name).map(|(_, value)| &value[..])
    }

    /// Each name once, in order, with all its values.
    pub fn by_name(&self) -> Vec<(&str, Vec<&str>)> {
        let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
        for (name, value) in &self.fields {
            match groups.iter_mut().find(|(own, _)| own == name) {
                Some((_, values)) => values.push(value),
                None => groups.push((name, vec![value])),
            }
        }
        groups
    }
}

impl<Name: Into<String>, Value: Into<String>> FromIterator<(Name, Value)> for Record {
    fn from_iter<I: IntoIterator<Item = (Name, Value)>>(fields: I) -> Self {
        fields.into_iter().fold(Self::default(), |record, (name, value)| record.with(name, value))
    }
}

/// The parts of a record, borrowed from wherever they are.
#[derive(Clone, Copy)]
pub(crate) struct Contents<'a> {
    pub text: &'a str,
    pub fields: &'a [(String, String)],
}

/// One text or value of a record.
pub(crate) struct Value<'a> {
    pub scope: Scope,
    pub name: Option<&'a str>,
    pub text: &'a str,
}

impl<'a> Contents<'a> {
    pub fn of_text(text: &'a str) -> Self {
        Self { text, fields: &[] }
    }

    pub fn of_record(record: &'a Record) -> Self {
        Self { text: &record.text, fields: &record.fields }
    }

    pub fn bytes(self) -> usize {
        let named = self.fields.iter().map(|(name, value)| name.len() + value.len());
        self.text.len() + named.sum::<usize>()
    }

    /// Those that are not empty.
    pub fn values(self, schema: &Schema) -> Result<Vec<Value<'a>>> {
        let mut values =
            vec![Value { scope: schema.scope_of_plain_text(), name: None, text: self.text }];
        for (name, text) in self.fields {
            let scope = match schema.scope_named(name) {
                Some(scope) => scope,
                None if schema.fields().len() == 0 => Scope::Whole,
                None => return Err(Error::unknown_field("field or keyword", name, schema.names())),
            };
            values.push(Value { scope, name: Some(name), text });
        }
        values.retain(|value| !value.text.is_empty());
        Ok(values)
    }
}
