//! What every command prints, and how the program ends.

use std::borrow::Cow;
use std::fmt::{Display, Write as _};
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::process::ExitCode;

use anyhow::Result;

/// How a command ended, if not with an error.
#[derive(Clone, Copy)]
pub enum Outcome {
    Done,
    NothingFound,
    /// It did what could be done, and has said what is missing.
    DoneInPart,
}

impl Outcome {
    pub fn found(found: bool) -> Self {
        if found { Self::Done } else { Self::NothingFound }
    }
}

/// Buffered standard output. Data goes through [`Self::line`] or [`Self::json`], which escape
/// control characters; `Write` passes bytes as they are.
pub struct Output {
    stdout: BufWriter<StdoutLock<'static>>,
    json: bool,
    pipe_closed: bool,
    must_be_delivered: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self {
            stdout: BufWriter::with_capacity(64 << 10, io::stdout().lock()),
            json,
            pipe_closed: false,
            must_be_delivered: false,
        }
    }

    /// Whether `--json` was given.
    pub fn wants_json(&self) -> bool {
        self.json
    }

    /// Makes a closed pipe an error, for output of which a part is worthless.
    pub fn require_delivery(&mut self) {
        self.must_be_delivered = true;
    }

    pub fn is_terminal(&self) -> bool {
        self.stdout.get_ref().is_terminal()
    }

    /// Prints one line. Tabs pass, so escape data that goes between tabs with [`printable`].
    pub fn line(&mut self, text: impl Display) -> io::Result<()> {
        writeln!(self, "{}", escape_controls(&text.to_string(), &['\t']))
    }

    /// Prints a JSON value on one line.
    pub fn json(&mut self, value: &serde_json::Value) -> io::Result<()> {
        self.json_text(&value.to_string())
    }

    /// Prints compact JSON text on one line.
    pub fn json_text(&mut self, json: &str) -> io::Result<()> {
        write_json_line(self, json)
    }

    /// Prints `json` under `--json`, else `text`.
    pub fn report(&mut self, text: impl Display, json: &serde_json::Value) -> io::Result<()> {
        if self.json { self.json(json) } else { self.line(text) }
    }

    /// Flushes, reports an error if there was one, and gives the exit status.
    pub fn finish(mut self, result: Result<Outcome>) -> ExitCode {
        let flushed = self.flush();
        if self.pipe_closed && matches!(result, Ok(Outcome::DoneInPart)) {
            return ExitCode::from(3);
        }
        match result.and_then(|outcome| Ok(flushed.map(|()| outcome)?)) {
            Ok(Outcome::Done) => ExitCode::SUCCESS,
            Ok(Outcome::NothingFound) => ExitCode::from(1),
            Ok(Outcome::DoneInPart) => ExitCode::from(3),
            Err(_) if self.pipe_closed && !self.must_be_delivered => ExitCode::SUCCESS,
            Err(error) => {
                note(format_args!("sheaf: {}", describe(&error)));
                ExitCode::from(2)
            }
        }
    }

    fn checked<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        result.map_err(|cause| {
            self.pipe_closed |= cause.kind() == io::ErrorKind::BrokenPipe;
            io::Error::new(cause.kind(), format!("standard output: {cause}"))
        })
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let result = self.stdout.write(bytes);
        self.checked(result)
    }

    fn flush(&mut self) -> io::Result<()> {
        let result = self.stdout.flush();
        self.checked(result)
    }
}

/// Writes compact JSON text and a line end, escaping the control characters that JSON allows raw.
pub fn write_json_line(out: &mut impl Write, json: &str) -> io::Result<()> {
    let mut rest = json;
    while let Some((at, control)) = rest.char_indices().find(|&(_, c)| is_unprintable(c)) {
        write!(out, "{}\\u{:04x}", &rest[..at], u32::from(control))?;
        rest = &rest[at + control.len_utf8()..];
    }
    writeln!(out, "{rest}")
}

/// An error and its causes, leaving out a cause that its parent already quotes.
fn describe(error: &anyhow::Error) -> String {
    let mut message = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        if !message.contains(&cause) {
            message = format!("{message}: {cause}");
        }
    }
    message
}

/// A number with its noun, as in `1 pair` and `2 pairs`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Prints a warning on standard error.
pub fn warn(message: impl Display) {
    note(format_args!("sheaf: warning: {message}"));
}

/// Prints a message, of one line or several, on standard error.
pub fn note(message: impl Display) {
    // There is nowhere left to report that standard error failed.
    let _ = writeln!(io::stderr(), "{}", escape_controls(&message.to_string(), &['\n']));
}

/// Characters that a terminal acts on, or that reorder or break the line around them.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// `text` with every control character spelled out, as in `\n` or `\u{1b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    escape_controls(text, &[])
}

fn escape_controls<'a>(text: &'a str, kept: &[char]) -> Cow<'a, str> {
    let must_escape = |c: char| is_unprintable(c) && !kept.contains(&c);
    if !text.contains(must_escape) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::new();
    for c in text.chars() {
        if must_escape(c) {
            let _ = write!(escaped, "{}", c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    Cow::Owned(escaped)
}
