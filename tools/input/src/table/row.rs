//! Splitting lines into fields.

use crate::{Line, Lines, Result, memory};

/// The most fields in a row. It bounds the memory that a line of nothing but separators takes.
pub const MOST_FIELDS: usize = 1 << 20;
/// How far a quote in TSV may be from its partner. The lines between are kept, to be read again.
const MOST_QUOTED_TSV_LINES: usize = 10_000;

/// One row of a table.
#[derive(Debug, Clone, Default)]
pub struct Row {
    text: String,
    fields: Vec<Field>,
    line: u64,
}

#[derive(Debug, Clone, Copy)]
struct Field {
    start: usize,
    end: usize,
    quoted: bool,
}

impl Row {
    /// The number of the line that the row starts on, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The field at a position counted from 0, if the row is that long.
    pub fn get(&self, column: usize) -> Option<&str> {
        self.fields.get(column).map(|field| &self.text[field.start..field.end])
    }

    /// Whether that field was written in quotes.
    pub fn is_quoted(&self, column: usize) -> bool {
        self.fields.get(column).is_some_and(|field| field.quoted)
    }

    /// The fields from left to right.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| &self.text[field.start..field.end])
    }

    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    pub(super) fn is_blank(&self) -> bool {
        self.text.is_empty()
    }

    /// The marker of the comment that this row may be. With no space after it and further fields,
    /// it is more likely data.
    pub(super) fn comment_marker(&self) -> Option<u8> {
        let (&marker @ (b'#' | b'%'), rest) = self.get(0)?.as_bytes().split_first()? else {
            return None;
        };
        let is_comment = rest.starts_with(b" ") || self.len() == 1;
        (is_comment && !self.is_quoted(0)).then_some(marker)
    }

    /// The words of the first field, as a row.
    pub(super) fn split_at_spaces(&self) -> Self {
        let mut row = Self { line: self.line, ..Self::default() };
        for word in self.get(0).unwrap_or_default().split_ascii_whitespace().take(MOST_FIELDS) {
            row.text.push_str(word);
            row.end_field(false);
        }
        row
    }

    fn end_field(&mut self, quoted: bool) {
        let start = self.fields.last().map_or(0, |field| field.end);
        self.fields.push(Field { start, end: self.text.len(), quoted });
    }
}

pub(super) struct Splitter<'a> {
    pub(super) lines: Lines<'a>,
    line: Line,
    /// ASCII, and not empty.
    separator: String,
    /// Whether a quote that opens no well-formed field is text. Those who separate fields with tabs
    /// or with several characters mostly do so to need no quoting.
    is_lenient: bool,
    pub(super) verbatim: bool,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(lines: Lines<'a>, separator: &str, verbatim: bool) -> Self {
        let is_lenient = separator == "\t" || separator.len() > 1;
        Self { lines, line: Line::default(), separator: separator.to_owned(), is_lenient, verbatim }
    }

    fn find_separator(&self, text: &str) -> Option<usize> {
        match self.separator.as_bytes() {
            &[byte] => text.find(char::from(byte)),
            _ => text.find(&self.separator),
        }
    }

    pub(super) fn read(&mut self, row: &mut Row) -> Result<bool> {
        if !self.lines.read(&mut self.line)? {
            return Ok(false);
        }
        row.text.clear();
        row.fields.clear();
        row.line = self.line.number;
        let quotes_count = !(self.verbatim && self.is_lenient);
        let mut at = 0;
        while at <= self.line.text.len() {
            if row.len() == MOST_FIELDS {
                let cause = format!("more than the limit of {MOST_FIELDS} fields");
                return Err(self.lines.error(row.line, cause));
            }
            let start = self.skip_spaces(at);
            let opens = quotes_count && self.line.text[start..].starts_with('"');
            let closed = if opens { self.read_quoted(start + 1, row)? } else { None };
            let end = closed.unwrap_or_else(|| {
                let rest = &self.line.text[start..];
                let field = &rest[..self.find_separator(rest).unwrap_or(rest.len())];
                row.text.push_str(if self.verbatim { field } else { field.trim_end_matches(' ') });
                start + field.len()
            });
            row.end_field(closed.is_some());
            at = end + self.separator.len();
        }
        memory::check_room(row.text.len()).map_err(self.lines.out_of_memory(row.line))?;
        Ok(true)
    }

    fn skip_spaces(&self, at: usize) -> usize {
        if self.verbatim || self.separator.starts_with(' ') {
            return at;
        }
        self.line.text.len() - self.line.text[at..].trim_start_matches(' ').len()
    }

    /// Appends the field whose content starts at `at`, and returns where it ends in the line that
    /// is then current. If the quote is ordinary text, the result is `None`, and nothing is consumed.
    fn read_quoted(&mut self, mut at: usize, row: &mut Row) -> Result<Option<usize>> {
        let field_start = row.text.len();
        let mut passed = Vec::new();
        let problem = loop {
            let rest = &self.line.text[at..];
            let quote = rest.find('"');
            let content = &rest[..quote.unwrap_or(rest.len())];
            // A separator in a field of several lines more likely means two rows with a stray quote.
            let spans_rows = || {
                (quote.is_none() || !passed.is_empty()) && self.find_separator(content).is_some()
            };
            if self.is_lenient && (spans_rows() || passed.len() > MOST_QUOTED_TSV_LINES) {
                break String::new();
            }
            // Room for the line ending or the quote that may follow, too.
            if row.text.try_reserve(content.len() + 2).is_err() {
                let cause = std::io::ErrorKind::OutOfMemory.into();
                return Err(self.lines.out_of_memory(row.line)(cause));
            }
            row.text.push_str(content);
            at += content.len() + 1;
            if quote.is_none() {
                row.text.push_str(self.line.ending);
                if row.text.len() > self.lines.limit_bytes() {
                    let limit = self.lines.limit_bytes();
                    let cause = format!("a quote is not closed within the limit of {limit} bytes");
                    return Err(self.lines.error(row.line, cause));
                }
                let mut next = Line::default();
                if !self.lines.read(&mut next)? {
                    break "a quote is never closed".to_owned();
                }
                let previous = std::mem::replace(&mut self.line, next);
                passed.extend(self.is_lenient.then_some(previous));
                at = 0;
            } else if self.line.text[at..].starts_with('"') {
                row.text.push('"');
                at += 1;
            } else {
                let end = self.skip_spaces(at);
                let after = &self.line.text[end..];
                if after.is_empty() || after.starts_with(&self.separator) {
                    return Ok(Some(end));
                }
                let line = self.line.number;
                break format!(
                    "text follows a closing quote on line {line}; write a quote inside quotes twice"
                );
            }
        };
        if !self.is_lenient {
            return Err(self.lines.error(row.line, problem));
        }
        row.text.truncate(field_start);
        while let Some(previous) = passed.pop() {
            self.lines.unread(std::mem::replace(&mut self.line, previous));
        }
        Ok(None)
    }
}
