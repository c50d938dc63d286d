//! JSON records, with numbers kept as they were written.

mod layout;
mod value;

use std::fmt;

pub(crate) use layout::{has_records, is_space};
pub use value::JsonValue;

use crate::table::list_names;
use crate::{Error, Line, Lines, Result, memory};
use layout::{Layout, Nesting};
use value::Fields;

/// A file of JSON objects or arrays: one on each line, one after another over several lines, or as
/// the items of an array. Memory follows the longest record.
pub struct JsonRecords<'a> {
    lines: Lines<'a>,
    layout: Layout,
    /// Where in an array of records the text goes on.
    place: Place,
    record: Line,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    AtStart,
    AfterRecord,
    AfterComma,
}

impl<'a> JsonRecords<'a> {
    /// Reads records from `lines`. If their first fields may be arrays, then `[[1, 2], [3, 4]]` is
    /// one record and not two. Fails as [`Lines::read`] does.
    pub fn new(mut lines: Lines<'a>, may_start_with_array: bool) -> Result<Self> {
        let layout = Layout::of(&lines.start()?, may_start_with_array);
        Ok(Self { lines, layout, place: Place::Outside, record: Line::default() })
    }

    /// The lines below, for their name, errors and warnings.
    pub fn lines(&self) -> &Lines<'a> {
        &self.lines
    }

    /// The next record. Fails as [`Lines::read`] does, or if what comes is no JSON object or array.
    pub fn next_record(&mut self) -> Result<Option<JsonRecord<'_>>> {
        let is_found = match self.layout {
            Layout::Lines => self.read_line()?,
            Layout::Spread | Layout::Array => self.find_record()? && self.read_to_its_end()?,
        };
        if !is_found {
            return Ok(None);
        }
        let Line { text, number, .. } = &self.record;
        // Joining files leaves byte-order marks at the start of lines.
        match Fields::parse(text.trim_start_matches('\u{feff}')) {
            Ok(fields) => Ok(Some(JsonRecord { file: self.lines.name(), line: *number, fields })),
            Err(cause) => {
                let line = number + (cause.line() as u64).saturating_sub(1);
                Err(self.lines.error(line, self.explain(&cause)))
            }
        }
    }

    fn explain(&self, cause: &serde_json::Error) -> String {
        let message = cause.to_string();
        let reason = message.split(" at line ").next().unwrap_or_default();
        // Otherwise the column counts from the record's start, which may be anywhere in its line.
        match self.layout == Layout::Lines || cause.line() > 1 {
            true => format!("not a JSON record: {reason} at column {}", cause.column()),
            false => format!("not a JSON record: {reason}"),
        }
    }

    fn read_line(&mut self) -> Result<bool> {
        while self.lines.read(&mut self.record)? {
            if !self.record.text.trim().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Passes over what stands between records, and says whether one follows.
    fn find_record(&mut self) -> Result<bool> {
        loop {
            let text = self.lines.next_text()?;
            let rest = text.trim_start_matches(is_space);
            let spaces = text.len() - rest.len();
            let next = rest.bytes().next();
            if spaces > 0 {
                self.lines.consume(spaces);
                continue;
            }
            let problem = match (self.place, next) {
                (Place::Outside, None) => return Ok(false),
                (Place::Outside, Some(b'{' | b'[')) if self.layout == Layout::Spread => {
                    return Ok(true);
                }
                (Place::AtStart | Place::AfterComma, Some(b'{' | b'[')) => {
                    self.place = Place::AfterRecord;
                    return Ok(true);
                }
                (Place::Outside, Some(b'[')) => Ok(Place::AtStart),
                (Place::AtStart | Place::AfterRecord, Some(b']')) => Ok(Place::Outside),
                (Place::AfterRecord, Some(b',')) => Ok(Place::AfterComma),
                (_, None) => Err("the file ends before the array does"),
                (Place::AfterRecord, _) => Err("a comma or `]` must follow a record in an array"),
                (Place::Outside, _) => Err("something else follows the records"),
                _ => Err("not a JSON record: expected an object or an array"),
            };
            self.place =
                problem.map_err(|problem| self.lines.error(self.lines.current_line(), problem))?;
            self.lines.consume(1);
        }
    }

    fn read_to_its_end(&mut self) -> Result<bool> {
        let line = self.lines.current_line();
        let limit = self.lines.limit_bytes();
        let mut nesting = Nesting::default();
        let record = &mut self.record.text;
        self.record.number = line;
        record.clear();
        loop {
            let text = self.lines.next_text()?;
            let end = nesting.find_end(text);
            let part = &text[..end.unwrap_or(text.len())];
            let bytes = part.len();
            let pushed = memory::try_push(record, part);
            pushed.map_err(self.lines.out_of_memory(line))?;
            self.lines.consume(bytes);
            if record.len() > limit {
                let cause = format!("a record is longer than the limit of {limit} bytes");
                return Err(self.lines.error(line, cause));
            }
            // The parser says what is missing from a record that the file ends in.
            if end.is_some() || bytes == 0 {
                memory::check_room(2 * record.len()).map_err(self.lines.out_of_memory(line))?;
                return Ok(true);
            }
        }
    }
}

/// One record of [`JsonRecords`].
pub struct JsonRecord<'a> {
    file: &'a str,
    line: u64,
    fields: Fields<'a>,
}

impl<'a> JsonRecord<'a> {
    /// The number of the line that it starts on, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// An object's field names in the order written. An array has none.
    pub fn names(&self) -> &[String] {
        &self.fields.names
    }

    /// The values in the order written.
    pub fn values(&self) -> impl ExactSizeIterator<Item = JsonValue<'a>> + '_ {
        self.fields.values.iter().copied()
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
