//! Files with a document in each line, row or record.

use sheaf_input::{
    ID_FIELDS, JsonRecord, JsonRecords, JsonValue, Line, Lines, Table, TableOptions,
};

use super::fault::Result;
use super::named::Named;
use super::{Document, Format, ReadOptions, Sink};
use crate::FIELD_SEPARATOR;

/// A column whose values have so many words on average is text, and not ids.
const PROSE_WORDS: usize = 3;

pub(super) fn read_lines(mut lines: Lines, name: &str, sink: Sink) -> Result<Vec<String>> {
    let mut line = Line::default();
    while lines.read(&mut line)? {
        if !line.text.trim().is_empty() {
            let id = format!("{name}:{}", line.number);
            sink(Document {
                id,
                text: line.text.clone(),
                line: Some(line.number),
                fields: Vec::new(),
            })?;
        }
    }
    Ok(lines.warnings())
}

pub(super) fn read_table(
    mut lines: Lines,
    name: &str,
    format: Format,
    options: &ReadOptions,
    sink: Sink,
) -> Result<Vec<String>> {
    let id_field = match &options.id_field {
        Some(field) => Some(field.as_str()),
        None if options.header == Some(false) => None,
        None => id_in_first_row(&mut lines)?,
    };
    let table_options =
        if format == Format::Csv { TableOptions::csv() } else { TableOptions::tsv() };
    let fields = id_field.into_iter().chain(options.text_fields.iter().map(String::as_str));
    let fields = fields.chain(options.schema.names());
    let table_options = table_options.separator(options.any_separator()).header(options.header);
    let mut table = Table::new(lines, table_options.fields(fields))?;

    let text_columns = options.text_fields.iter().map(|field| table.column(field));
    let mut text_columns = text_columns.collect::<Result<Vec<_>, _>>()?;
    let named_columns = options.schema.names().map(|name| table.column(name));
    let named_columns = named_columns.collect::<Result<Vec<_>, _>>()?;
    let first_is_taken = text_columns.contains(&0) || named_columns.contains(&0);
    let mut warning = None;
    let id_column = match (id_field, table.header()) {
        (Some(field), _) => Some(table.column(field)?),
        (None, Some(_)) => ID_FIELDS.iter().find_map(|field| table.column(field).ok()),
        (None, None) if table.width() < 2 || first_is_taken => None,
        (None, None) => {
            let column;
            (column, warning) = judge_first_column(&table);
            column
        }
    };
    if text_columns.is_empty() && options.has_plain_text() {
        text_columns.extend((0..table.width()).filter(|&column| Some(column) != id_column));
    }

    let mut named = Named::new(options);
    let mut number = 0;
    while let Some(row) = table.next_row()? {
        number += 1;
        let id = match id_column {
            Some(column) => row.get(column).unwrap_or_default().to_owned(),
            None => format!("{name}:{number}"),
        };
        let mut text = String::new();
        for &column in &text_columns {
            push_field(&mut text, row.get(column).unwrap_or_default());
        }
        let fields =
            named.collect(|place, _| Some(vec![row.get(named_columns[place])?.to_owned()]));
        sink(Document { id, text, line: Some(row.line()), fields })?;
    }
    Ok(table.lines().warnings().into_iter().chain(warning.map(str::to_owned)).collect())
}

/// The column of ids in a table without a header, and a warning if that is not evident.
fn judge_first_column(table: &Table) -> (Option<usize>, Option<&'static str>) {
    // Scripts without spaces, from Thai on, take about two characters for a word.
    let words_in = |field: &str| {
        let unspaced = field.chars().filter(|&c| c >= '\u{e00}' && c.is_alphabetic()).count();
        field.split_whitespace().count().max(unspaced / 2)
    };
    let words: Vec<_> =
        table.sample().map(|row| words_in(row.get(0).unwrap_or_default())).collect();
    if 2 * words.iter().filter(|&&count| count > 1).count() < words.len().max(1) {
        (Some(0), None)
    } else if words.iter().sum::<usize>() >= PROSE_WORDS * words.len() {
        (
            None,
            Some("took the first column for text; if it has the ids, set the id field option to 1"),
        )
    } else {
        (
            Some(0),
            Some(
                "took the first column for ids, which are not searched; if it is text, name it in the text field option",
            ),
        )
    }
}

/// A cell named like an id shows that the first row of several cells is a header.
fn id_in_first_row(lines: &mut Lines) -> Result<Option<&'static str>> {
    let rows = lines.peek(10)?.iter().map(|line| {
        let cells =
            line.text.split([',', ';', '\t', '|']).map(|cell| cell.trim_matches([' ', '"']));
        cells.filter(|cell| !cell.is_empty()).collect::<Vec<_>>()
    });
    let first = rows.into_iter().find(|cells| cells.len() > 1).unwrap_or_default();
    // A sentence with ", id," in it is data.
    let is_label =
        |cell: &&str| cell.len() <= 40 && !cell.starts_with(|c: char| c.is_ascii_digit());
    let names = |field: &&str| first.iter().any(|cell| cell.eq_ignore_ascii_case(field));
    Ok(ID_FIELDS.into_iter().find(names).filter(|_| first.iter().all(is_label)))
}

pub(super) fn read_json(
    lines: Lines,
    name: &str,
    options: &ReadOptions,
    sink: Sink,
) -> Result<Vec<String>> {
    let mut records = JsonRecords::new(lines, false)?;
    let mut fields = FieldsSeen::new(options);
    let mut named = Named::new(options);
    let mut number = 0;
    while let Some(record) = records.next_record()? {
        number += 1;
        let id_value = match &options.id_field {
            Some(field) => Some(record.require(field)?),
            None => ID_FIELDS.iter().find_map(|field| record.get(field)),
        };
        let id = match id_value {
            Some(value) => json_id(&record, value)?,
            None => format!("{name}:{number}"),
        };
        let mut text = String::new();
        for (index, field) in options.text_fields.iter().enumerate() {
            if let Some(value) = record.get(field) {
                fields.saw(index);
                push_json(&mut text, value.raw());
            }
        }
        if options.text_fields.is_empty() && options.has_plain_text() {
            let is_id =
                |value: &JsonValue| id_value.is_some_and(|id| std::ptr::eq(id.raw(), value.raw()));
            record
                .values()
                .filter(|value| !is_id(value))
                .for_each(|value| push_json(&mut text, value.raw()));
        }
        fields.saw_record();
        let fields =
            named.collect(|_, name| record.get(name).map(|value| json_values(value.raw())));
        sink(Document { id, text, line: Some(record.line()), fields })?;
    }
    fields.check(records.lines().name())?;
    named.finish(records.lines().name(), records.lines().warnings())
}

pub(super) fn json_id(record: &JsonRecord, value: JsonValue) -> Result<String> {
    let text =
        value.text().filter(|_| !value.raw().starts_with(['[', '{']) && value.raw() != "NaN");
    let unfit = || {
        record.error("the id must be a string or a number; choose another with the id field option")
    };
    Ok(text.ok_or_else(unfit)?.into_owned())
}

/// `true` and `false` are no text, but they are values to filter by.
fn json_values(json: &str) -> Vec<String> {
    let mut text = String::new();
    match json {
        "true" | "false" => text.push_str(json),
        _ => push_json(&mut text, json),
    }
    text.split(FIELD_SEPARATOR).map(str::to_owned).collect()
}

/// Appends each string and number of a valid JSON value as a field, at any depth, but no names.
fn push_json(text: &mut String, mut json: &str) {
    while let Some(start) = json.find(|c: char| c == '"' || c == '-' || c.is_ascii_digit()) {
        json = &json[start..];
        if !json.starts_with('"') {
            let end = json.find([',', ']', '}', ' ', '\t', '\r', '\n']).unwrap_or(json.len());
            if !json.starts_with("-Infinity") {
                push_field(text, &json[..end]);
            }
            json = &json[end..];
            continue;
        }
        let mut strings = serde_json::Deserializer::from_str(json).into_iter::<LossyString>();
        let Some(Ok(LossyString(string))) = strings.next() else { return };
        json = &json[strings.byte_offset()..];
        if !json.trim_start().starts_with(':') {
            push_field(text, &string);
        }
    }
}

/// A JSON string in which half a surrogate pair, as left by cutting text short, is no error.
struct LossyString(String);

impl<'de> serde::Deserialize<'de> for LossyString {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(Self(String::new()))
    }
}

impl serde::de::Visitor<'_> for LossyString {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(String::from_utf8_lossy(bytes).into_owned()))
    }
}

fn push_field(text: &mut String, field: &str) {
    if !text.is_empty() && !field.is_empty() {
        text.push(FIELD_SEPARATOR);
    }
    text.push_str(field);
}

/// A record may lack a text field, but a field that all of them lack was mistyped.
pub(super) struct FieldsSeen<'a> {
    unseen: Vec<Option<&'a String>>,
    any_record: bool,
}

impl<'a> FieldsSeen<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self { unseen: options.text_fields.iter().map(Some).collect(), any_record: false }
    }

    pub fn saw(&mut self, index: usize) {
        self.unseen[index] = None;
    }

    pub fn saw_record(&mut self) {
        self.any_record = true;
    }

    pub fn check(self, file: &str) -> Result<()> {
        match self.unseen.into_iter().flatten().find(|_| self.any_record) {
            Some(field) => {
                let cause =
                    format!("no record has the field {field:?}; check the text field option");
                Err(sheaf_input::Error::new(file, cause).into())
            }
            None => Ok(()),
        }
    }
}
