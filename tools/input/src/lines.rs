use std::collections::VecDeque;
use std::fmt::Display;

use crate::decoder::Decoder;
use crate::{Error, Result, memory};

/// The longest line or table row unless [`Lines::with_limit`] says otherwise: 128 MiB of UTF-8.
pub const DEFAULT_LINE_LIMIT: usize = 128 << 20;
const PEEK_BYTES: usize = 1 << 20;

/// One line of a file.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// The text, without the line ending.
    pub text: String,
    /// `"\n"`, `"\r\n"`, `"\r"`, or nothing at the end of the file.
    pub ending: &'static str,
    /// The line's number, from 1.
    pub number: u64,
}

/// A file's lines, ended by LF, CRLF or CR. Memory follows the longest line.
pub struct Lines {
    name: String,
    decoder: Decoder,
    piece: String,
    offset: usize,
    lines_read: u64,
    ahead: VecDeque<Line>,
    limit_bytes: usize,
    warnings: Vec<String>,
}

impl Lines {
    pub(crate) fn new(name: String, decoder: Decoder) -> Self {
        Self {
            name,
            decoder,
            piece: String::new(),
            offset: 0,
            lines_read: 0,
            ahead: VecDeque::new(),
            limit_bytes: DEFAULT_LINE_LIMIT,
            warnings: Vec::new(),
        }
    }

    /// Refuses lines, and table rows, of more than `limit_bytes`.
    #[must_use]
    pub fn with_limit(mut self, limit_bytes: usize) -> Self {
        self.limit_bytes = limit_bytes;
        self
    }

    /// What errors call this file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Reads the next line into `line`, reusing its memory. Returns false at the end.
    ///
    /// Fails on a read error, on bytes that the encoding does not allow, and past the limit.
    pub fn read(&mut self, line: &mut Line) -> Result<bool> {
        match self.ahead.pop_front() {
            Some(next) => *line = next,
            None => return self.read_fresh(line),
        }
        Ok(true)
    }

    /// The next `count` lines, or as many as pass 1 MiB, left unread. Fails as [`Self::read`] does.
    pub fn peek(&mut self, count: usize) -> Result<&[Line]> {
        let mut bytes: usize = self.ahead.iter().map(|line| line.text.len()).sum();
        while self.ahead.len() < count && bytes < PEEK_BYTES {
            let mut line = Line::default();
            if !self.read_fresh(&mut line)? {
                break;
            }
            bytes += line.text.len();
            self.ahead.push_back(line);
        }
        let ahead = self.ahead.make_contiguous();
        Ok(&ahead[..count.min(ahead.len())])
    }

    /// An error about a line of this file.
    pub fn error(&self, line: u64, cause: impl Display) -> Error {
        Error::at(&self.name, line, cause)
    }

    /// For `map_err` on the functions of [`memory`]: names the line that needed it.
    pub fn out_of_memory(&self, line: u64) -> impl FnOnce(std::io::Error) -> Error {
        move |cause| Error::reading(&self.name, Some(line), cause)
    }

    /// The guesses made so far that the user should hear of, each starting with the file's name.
    pub fn warnings(&self) -> Vec<String> {
        let all = self.decoder.warning().into_iter().chain(self.warnings.iter().cloned());
        all.map(|warning| format!("{}: {warning}", self.name)).collect()
    }

    pub(crate) fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    pub(crate) fn unread(&mut self, line: Line) {
        self.ahead.push_front(line);
    }

    pub(crate) fn limit_bytes(&self) -> usize {
        self.limit_bytes
    }

    fn read_fresh(&mut self, line: &mut Line) -> Result<bool> {
        line.text.clear();
        line.ending = "";
        line.number = self.lines_read + 1;
        while line.ending.is_empty() && self.has_text()? {
            let rest = &self.piece[self.offset..];
            let length = memchr::memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
            if line.text.len() + length > self.limit_bytes {
                let cause = format!("longer than the limit of {} bytes", self.limit_bytes);
                return Err(self.error(line.number, cause));
            }
            memory::try_push(&mut line.text, &rest[..length])
                .map_err(self.out_of_memory(line.number))?;
            line.ending = match rest.as_bytes().get(length) {
                Some(b'\n') => "\n",
                Some(_) => "\r",
                None => "",
            };
            self.offset += length + line.ending.len();
        }
        if line.text.is_empty() && line.ending.is_empty() {
            return Ok(false);
        }
        // Whoever takes the line copies it: into fields, and those into pairs or a document.
        memory::check_room(2 * line.text.len()).map_err(self.out_of_memory(line.number))?;
        self.lines_read += 1;
        if line.ending == "\r" && self.has_text()? && self.piece.as_bytes()[self.offset] == b'\n' {
            line.ending = "\r\n";
            self.offset += 1;
        }
        Ok(true)
    }

    fn has_text(&mut self) -> Result<bool> {
        while self.offset == self.piece.len() {
            self.offset = 0;
            match self.decoder.next_piece(&mut self.piece) {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                Err(cause) => {
                    return Err(Error::reading(&self.name, Some(self.lines_read + 1), cause));
                }
            }
        }
        Ok(true)
    }
}

/// Allocates for each line, which [`Lines::read`] avoids. Stop at the first error.
impl Iterator for Lines {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Result<Line>> {
        let mut line = Line::default();
        self.read(&mut line).map(|more| more.then_some(line)).transpose()
    }
}
