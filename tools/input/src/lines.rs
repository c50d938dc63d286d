use std::collections::VecDeque;
use std::fmt::Display;

use crate::decoder::Decoder;
use crate::kind::START_BYTES;
use crate::{Error, Result, SAMPLE_LINES, Start, memory};

/// The longest line or table row unless [`Lines::with_limit`] says otherwise: 128 MiB of UTF-8.
pub const DEFAULT_LINE_LIMIT: usize = 128 << 20;
const PEEK_BYTES: usize = 1 << 20;
const MOST_TOP_COMMENTS: usize = 2000;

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
pub struct Lines<'a> {
    name: String,
    decoder: Decoder<'a>,
    piece: String,
    offset: usize,
    lines_read: u64,
    ahead: VecDeque<Line>,
    limit_bytes: usize,
    warnings: Vec<String>,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(name: String, decoder: Decoder<'a>) -> Self {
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

    /// The lines that guesses look at, left unread: any comments at the top, and [`SAMPLE_LINES`]
    /// more. Fails as [`Self::read`] does.
    pub fn sample(&mut self) -> Result<&[Line]> {
        // With a tab and no space, it is more likely a row whose first field starts so.
        let is_comment = |line: &Line| {
            let rest = line.text.strip_prefix(['#', '%']);
            rest.is_some_and(|rest| rest.starts_with(' ') || !rest.contains('\t'))
        };
        let mut comments = 0;
        while self.peek(comments + 1)?.get(comments).is_some_and(is_comment) {
            comments += 1;
            if comments == MOST_TOP_COMMENTS {
                break;
            }
        }
        self.peek(comments + SAMPLE_LINES)
    }

    /// The start of the text that is yet to be read, however long its lines are. Fails as
    /// [`Self::read`] does.
    pub fn start(&mut self) -> Result<Start> {
        self.lines_read -= self.ahead.len() as u64;
        let mut text = String::new();
        self.ahead.drain(..).for_each(|line| text.extend([&line.text, line.ending]));
        let mut is_whole = false;
        loop {
            text.push_str(&self.piece[self.offset..]);
            self.offset = self.piece.len();
            if text.len() >= START_BYTES {
                break;
            }
            if !self.has_text().map_err(|error| error.further_on(count_line_ends(&text)))? {
                is_whole = true;
                break;
            }
        }
        let start = text[..text.floor_char_boundary(START_BYTES)].to_owned();
        self.piece = text;
        self.offset = 0;
        Ok(Start { text: start, is_whole })
    }

    /// Some of the text that comes next, or none at the end. It is for reading without regard to
    /// lines, once [`Self::start`] has put back those that were peeked at.
    pub(crate) fn next_text(&mut self) -> Result<&str> {
        debug_assert!(self.ahead.is_empty());
        Ok(if self.has_text()? { &self.piece[self.offset..] } else { "" })
    }

    /// Takes so many bytes of [`Self::next_text`].
    pub(crate) fn consume(&mut self, bytes: usize) {
        self.lines_read += count_line_ends(&self.piece[self.offset..][..bytes]);
        self.offset += bytes;
    }

    /// The number of the line that [`Self::next_text`] starts in.
    pub(crate) fn current_line(&self) -> u64 {
        self.lines_read + 1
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

fn count_line_ends(text: &str) -> u64 {
    memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64
}

/// Allocates for each line, which [`Lines::read`] avoids. Stop at the first error.
impl Iterator for Lines<'_> {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Result<Line>> {
        let mut line = Line::default();
        self.read(&mut line).map(|more| more.then_some(line)).transpose()
    }
}
