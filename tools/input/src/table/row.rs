//! Splitting lines into fields.

use crate::{Line, Lines, Result, memory};

/// Bounds the memory that a line of nothing but separators takes.
const MOST_FIELDS: usize = 1 << 20;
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

    fn end_field(&mut self, quoted: bool) {
        let start = self.fields.last().map_or(0, |field| field.end);
        self.fields.push(Field { start, end: self.text.len(), quoted });
    }
}

pub(super) struct Splitter {
    pub(super) lines: Lines,
    line: Line,
    separator: char,
    verbatim: bool,
}

impl Splitter {
    pub(super) fn new(lines: Lines, separator: u8, verbatim: bool) -> Self {
        Self { lines, line: Line::default(), separator: separator.into(), verbatim }
    }

    pub(super) fn read(&mut self, row: &mut Row) -> Result<bool> {
        if !self.lines.read(&mut self.line)? {
            return Ok(false);
        }
        row.text.clear();
        row.fields.clear();
        row.line = self.line.number;
        let quotes_count = !(self.verbatim && self.separator == '\t');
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
                let field = rest.split(self.separator).next().unwrap_or(rest);
                row.text.push_str(if self.verbatim { field } else { field.trim_end_matches(' ') });
                start + field.len()
            });
            row.end_field(closed.is_some());
            at = end + self.separator.len_utf8();
        }
        memory::check_room(row.text.len()).map_err(self.lines.out_of_memory(row.line))?;
        Ok(true)
    }

    fn skip_spaces(&self, at: usize) -> usize {
        if self.verbatim || self.separator == ' ' {
            return at;
        }
        self.line.text.len() - self.line.text[at..].trim_start_matches(' ').len()
    }

    /// Appends the field whose content starts at `at`, and returns where it ends in the line that
    /// is then current. Many TSV files know no quoting, so there a quote that does not open a
    /// well-formed field is ordinary text: the result is `None`, and nothing is consumed.
    fn read_quoted(&mut self, mut at: usize, row: &mut Row) -> Result<Option<usize>> {
        let tabs = self.separator == '\t';
        let field_start = row.text.len();
        let mut passed = Vec::new();
        let problem = loop {
            let rest = &self.line.text[at..];
            let quote = rest.find('"');
            let content = &rest[..quote.unwrap_or(rest.len())];
            // A tab in a field of several lines more likely means two rows with a stray quote each.
            let spans_rows = (quote.is_none() || !passed.is_empty()) && content.contains('\t');
            if tabs && (spans_rows || passed.len() > MOST_QUOTED_TSV_LINES) {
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
                passed.extend(tabs.then_some(previous));
                at = 0;
            } else if self.line.text[at..].starts_with('"') {
                row.text.push('"');
                at += 1;
            } else {
                let end = self.skip_spaces(at);
                if self.line.text[end..].chars().next().is_none_or(|next| next == self.separator) {
                    return Ok(Some(end));
                }
                let line = self.line.number;
                break format!(
                    "text follows a closing quote on line {line}; write a quote inside quotes twice"
                );
            }
        };
        if !tabs {
            return Err(self.lines.error(row.line, problem));
        }
        row.text.truncate(field_start);
        while let Some(previous) = passed.pop() {
            self.lines.unread(std::mem::replace(&mut self.line, previous));
        }
        Ok(None)
    }
}
