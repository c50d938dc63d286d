//! CSV and TSV as people and spreadsheets write them.
//!
//! The `csv` crate is not used because it cannot say whether a field was quoted, which decides
//! whether its spaces count, and it accepts a quote that is never closed.

mod header;
mod row;
mod separator;

use std::collections::VecDeque;

pub(crate) use header::{find_name, list_names};
use row::Splitter;
pub use row::{MOST_FIELDS, Row};
pub use separator::{check_separator, has_double_colons};

use crate::{Error, Lines, Result};

/// How many lines at the start of a table the guesses about it look at.
pub const SAMPLE_LINES: usize = 100;

/// What is known about a table beforehand. The rest is guessed from its first lines.
#[derive(Debug, Clone)]
pub struct TableOptions {
    usual_separator: u8,
    separator: Option<String>,
    header: Option<bool>,
    names: Vec<String>,
    verbatim: bool,
}

impl TableOptions {
    /// A table that probably has commas and a header.
    pub fn csv() -> Self {
        Self {
            usual_separator: b',',
            separator: None,
            header: None,
            names: Vec::new(),
            verbatim: false,
        }
    }

    /// A table that probably has tabs and no header.
    pub fn tsv() -> Self {
        Self { usual_separator: b'\t', ..Self::csv() }
    }

    /// Sets a separator that [`check_separator`] accepts. `None` chooses among tab, `,`, `;`, `|`
    /// and `::`.
    #[must_use]
    pub fn separator(self, separator: Option<String>) -> Self {
        Self { separator, ..self }
    }

    /// Says whether the first row names the columns. `None` guesses.
    #[must_use]
    pub fn header(self, header: Option<bool>) -> Self {
        Self { header, ..self }
    }

    /// The fields that [`Table::column`] will be asked for. If any is a name and not a number,
    /// the header is the first row that has all the names, and rows above it are skipped.
    #[must_use]
    pub fn fields(self, fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names =
            fields.into_iter().map(Into::into).filter(|field| field.parse::<usize>().is_err());
        Self { names: names.collect(), ..self }
    }

    /// Keeps the spaces around fields, takes no row for a title or comment, and, with tabs,
    /// treats quotes as ordinary characters.
    #[must_use]
    pub fn verbatim(self, verbatim: bool) -> Self {
        Self { verbatim, ..self }
    }
}

/// The data rows of a CSV or TSV file.
///
/// Quoting follows RFC 4180. Spaces around a field that is not quoted are dropped. Blank rows are
/// skipped, and so are titles and comments above the table, with a warning. A comment starts with
/// `#` or `%`. Once there was one above the table, those with its marker are also skipped within it.
pub struct Table<'a> {
    splitter: Splitter<'a>,
    comment_markers: Vec<u8>,
    has_skipped_comment: bool,
    header: Option<Vec<String>>,
    width: usize,
    sample: VecDeque<Row>,
    row: Row,
}

impl<'a> Table<'a> {
    /// Reads the first lines and settles the separator and the header.
    ///
    /// Fails if those lines are malformed, if a named field is in no header, or if a guess would
    /// not be safe; the message then names the option that settles it.
    pub fn new(mut lines: Lines<'a>, options: TableOptions) -> Result<Self> {
        let separator = separator::choose(&mut lines, &options)?;
        let last_sampled = lines.sample()?.last().map_or(0, |line| line.number);
        let mut splitter = Splitter::new(lines, &separator, options.verbatim);
        let mut sample = VecDeque::new();
        let mut row = Row::default();
        while row.line() < last_sampled && splitter.read(&mut row)? {
            sample.push_back(row.clone());
        }
        let above = sample.iter().filter(|row| !row.is_blank() && !options.verbatim);
        let mut comment_markers: Vec<_> = above.map_while(Row::comment_marker).collect();
        comment_markers.dedup();
        let header = header::take(&mut sample, &options, &separator, &mut splitter.lines)?;
        let width = header.as_ref().map(Vec::len).or(sample.front().map(Row::len)).unwrap_or(0);
        Ok(Self {
            splitter,
            comment_markers,
            has_skipped_comment: false,
            header,
            width,
            sample,
            row,
        })
    }

    /// The column names, if there is a header.
    pub fn header(&self) -> Option<&[String]> {
        self.header.as_deref()
    }

    /// The first data rows, until they are read.
    pub fn sample(&self) -> impl Iterator<Item = &Row> {
        self.sample.iter()
    }

    /// How many columns the header, or else the first row, has. Zero for an empty file.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The position, from 0, of a field given by name (exact, else ignoring case, spaces, `_` and
    /// `-`) or by number from 1. Fails, listing the columns, if there is none such.
    pub fn column(&self, field: &str) -> Result<usize> {
        let named = self.header().and_then(|names| find_name(names, field));
        let numbered = || field.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < self.width);
        // An empty file has no row to look the column up in.
        named.or_else(numbered).or((self.width == 0).then_some(0)).ok_or_else(|| {
            let columns = match self.header() {
                Some(names) => format!("the columns are {}", list_names(names)),
                None => {
                    format!("there is no header, and the columns are numbered 1 to {}", self.width)
                }
            };
            Error::new(self.lines().name(), format!("no column {field:?}; {columns}"))
        })
    }

    /// The next data row, which may be shorter than the table is wide.
    ///
    /// Fails as [`Lines::read`] does, on a misplaced quote, or if the row has text beyond the
    /// table's width, which is what a separator in an unquoted field looks like.
    pub fn next_row(&mut self) -> Result<Option<&Row>> {
        loop {
            if let Some(row) = self.sample.pop_front() {
                self.row = row;
            } else if !self.splitter.read(&mut self.row)? {
                return Ok(None);
            }
            if self.is_at_comment() {
                if !std::mem::replace(&mut self.has_skipped_comment, true) {
                    let line = self.row.line();
                    self.splitter.lines.warn(format!("skipped comments, the first on line {line}"));
                }
            } else if !self.row.is_blank() {
                break;
            }
        }
        if self.row.iter().skip(self.width).any(|field| !field.is_empty()) {
            let found = self.row.len();
            let width = self.width;
            let cause = format!(
                "{found} fields where the first row has {width}; quote a field that holds the \
                 separator, or remove a title above the table"
            );
            return Err(self.lines().error(self.row.line(), cause));
        }
        Ok(Some(&self.row))
    }

    /// A line such as `% part 2` is too short for a row, so it needs no comment above the table.
    fn is_at_comment(&self) -> bool {
        self.row.comment_marker().is_some_and(|marker| {
            let is_spaced = self.row.get(0).is_some_and(|text| text[1..].starts_with(' '));
            let is_too_short = self.row.len() == 1 && self.width > 1 && !self.splitter.verbatim;
            self.comment_markers.contains(&marker) || (is_spaced && is_too_short)
        })
    }

    /// The lines below, for their name, errors and warnings.
    pub fn lines(&self) -> &Lines<'a> {
        &self.splitter.lines
    }
}
